"""What a search can claim, and its account of the designs that it left out."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from dftvg.explore.design_space.census import Stage
from dftvg.explore.design_space.feasible import Count
from dftvg.explore.design_space.goals import Goals, excess, holds
from dftvg.explore.design_space.space import Space
from dftvg.explore.design_space.trials import Trial


class Removal(NamedTuple):
    """What a constraint removed of the designs that those before it left. None stands for too many to count."""

    constraint: str
    removed: int | None
    left: int | None
    note: str = ""


def removals(stages: Sequence[Stage], trials: Collection[Trial], goals: Goals) -> list[Removal]:
    """Leaves out the constraints that removed nothing. Limits on measures are counted over the evaluated designs."""
    found = [Removal(stages[0].label, None, _exactly(stages[0].left))]
    for before, stage in pairwise(stages):
        if before.left != stage.left:
            removed = before.left.designs - stage.left.designs if before.left.complete else None
            note = f"for example, {stage.example}" if stage.example else ""
            found.append(Removal(stage.label, removed, _exactly(stage.left), note))
    left = [trial for trial in trials if trial.values]
    if goals.limits and stages[-1].left != Count(len(left), True):
        found.append(Removal("evaluated", None, len(left)))
    for limit in goals.limits:
        if not left:
            break
        kept = [trial for trial in left if holds(limit, trial.values)]
        note = ""
        if not kept:
            closest = min(left, key=lambda trial: excess(limit, trial.values)).values[limit.measure]
            note = f"the closest has {closest:.6g}" if closest is not None else "it is undefined for all"
        found.append(
            Removal(f"{limit.measure} {limit.relation} {limit.limit:.12g}", len(left) - len(kept), len(kept), note)
        )
        left = kept
    return found


def _exactly(count: Count) -> int | None:
    return count.designs if count.complete else None


def doubts(feasible: Count, trials: Collection[Trial], stopped_by: str) -> tuple[str, ...]:
    """Why the front is not proven; nothing if it is."""
    found = []
    if feasible != Count(len(trials), True):
        total = f"{feasible.designs:,}" if feasible.complete else "an unknown number of"
        found.append(f"{stopped_by} after {len(trials):,} of {total} feasible designs")
    refusals = Counter(trial.refusal for trial in trials if trial.refusal)
    if refusals:
        count, reason = refusals.total(), str(refusals.most_common(1)[0][0]).rstrip(".")
        found.append(f"{count:,} of the designs could not be analysed{', for example' * (count > 1)}: {reason}")
    return tuple(found)


def space_warnings(space: Space, stages: Sequence[Stage]) -> Iterator[str]:
    unpriced = {
        f"hardware '{option.kind}'" if option.kind else f"platform '{space.platforms[platform]}'": None
        for platform in space.open_platforms
        for option in space.options[platform]
        if option.hardware.cost is None
    }
    if unpriced:
        yield f"no cost is given for {', '.join(unpriced)}, which the search takes to be free."
    for before, stage in pairwise(stages):
        if stage.kind == "several buses" and before.left.designs > stage.left.designs:
            yield "designs with several buses for a channel are left out. Pick one under assignment.channels."
