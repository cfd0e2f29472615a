"""What a search returns: the front, what it can claim, and its account of the designs that it left out."""

import os
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs

from dftvg.analysis.study import interval_columns, unfavourable
from dftvg.core.document import Document, Documented, Number, Row, Table, listed, record, remarks, with_unit
from dftvg.core.errors import InputError, Problem
from dftvg.core.files import guarding, note_output
from dftvg.design.demands import Demands, of_goal
from dftvg.design.feasible import Count, Feasible, Stage
from dftvg.design.options import Frames, Picks, named
from dftvg.design.space import UNUSED, Space
from dftvg.design.systems import system_of
from dftvg.design.trials import Trial
from dftvg.model import System
from dftvg.model.system_file import write_system

if TYPE_CHECKING:
    import pandas


class Removal(NamedTuple):
    """What a constraint removed of the designs that those before it left. None stands for too many to count."""

    constraint: str
    removed: int | None
    left: int | None
    note: str = ""


def removals(stages: Sequence[Stage], trials: Collection[Trial], demands: Demands) -> list[Removal]:
    """Leaves out the constraints that removed nothing. Limits on measures are counted over the evaluated designs."""
    found = [Removal(stages[0].label, None, _exactly(stages[0].left))]
    for before, stage in pairwise(stages):
        if before.left != stage.left:
            removed = before.left.designs - stage.left.designs if before.left.complete else None
            note = f"for example, {stage.example}" if stage.example else ""
            found.append(Removal(stage.label, removed, _exactly(stage.left), note))
    left = [trial for trial in trials if not trial.refusal]
    if demands.limits and stages[-1].left != Count(len(left), True):
        found.append(Removal("evaluated", None, len(left)))
    for limit in demands.limits:
        if not left:
            break
        kept = [trial for trial in left if limit not in trial.unmet]
        note = ""
        if not kept:
            closest = demands.criterion(
                limit, min(left, key=lambda trial: demands.excess(limit, trial.values)).values
            ).value
            note = f"the closest has {closest:.6g}" if closest is not None else "it is undefined for all"
        label = f"{of_goal(limit.goal, limit.measure)} {limit.relation} {limit.limit:.12g}"
        if limit.goal is None or len(kept) < len(left):
            found.append(Removal(label, len(left) - len(kept), len(kept), note))
        left = kept
    return found


def _exactly(count: Count) -> int | None:
    return count.designs if count.complete else None


def doubts(
    feasible: Count,
    trials: Collection[Trial],
    points: Sequence[Sequence[Trial]],
    demands: Demands,
    stopped_by: str | None,
    untried: Sequence[Picks],
) -> tuple[str, ...]:
    """Why the front is not proven; nothing if it is."""
    found = []
    if stopped_by:
        total = f"{feasible.designs:,}" if feasible.complete else "an unknown number of"
        found.append(f"{stopped_by} after {len(trials):,} of {total} feasible designs")
    if untried:
        found.append(
            f"{len(untried):,} of the combinations of options, such as {named(untried[0])}, give no valid system with "
            "the file's own assignment and hardware, and were tried with no other"
        )
    if demands.cost_alone and points:
        trials = [trial for trial in trials if trial.cost < points[0][0].cost]
    refusals = Counter(trial.refusal for trial in trials if trial.refusal)
    if refusals:
        count, reason = refusals.total(), str(refusals.most_common(1)[0][0]).rstrip(".")
        found.append(f"{count:,} of the designs could not be analysed{', for example' if count > 1 else ''}: {reason}")
    if undecided := [trial for trial in trials if trial.is_undecided]:
        names = sorted({of_goal(limit.goal, limit.measure) for trial in undecided for limit in trial.unmet})
        found.append(f"{len(undecided):,} of the designs may or may not pass, as {listed(names)} stayed undecided")
    compared = ((name, ends) for trial in trials if trial.passes for name, ends in trial.values.items())
    if inexact := sorted({name for name, ends in compared if ends.width and name in demands.ranked_by}):
        found.append(f"the designs are compared by the unfavourable ends of {listed(inexact)}, which is not exact")
    return tuple(found)


def space_warnings(frames: Frames, feasibles: Sequence[Feasible], stages: Sequence[Stage]) -> Iterator[str]:
    unpriced = {
        f"hardware '{option.kind}'" if option.kind else f"platform '{space.platforms[platform]}'": None
        for space in (feasible.space for feasible in feasibles)
        for platform in space.open_platforms
        for option in space.options[platform]
        if option.hardware.cost is None
    }
    if unpriced:
        yield f"no cost is given for {', '.join(unpriced)}, which the search takes to be free."
    for picks, error in frames.invalid[:1]:
        count = len(frames.invalid)
        yield f"{count:,} of the combinations of options give no valid system, such as {named(picks)}: {error}"
    for before, stage in pairwise(stages):
        if stage.kind == "several buses" and before.left.designs > stage.left.designs:
            yield "designs with several buses for a channel are left out. Pick one under assignment.channels."


def _standing(trial: Trial) -> str:
    if trial.refusal or trial.is_undecided:
        return "refused" if trial.refusal else "undecided"
    return "dominated" if trial.passes else "misses limits"


def _hosts(trial: Trial) -> dict[str, str]:
    space = trial.space
    return {space.blocks[block]: space.platforms[trial.design.hosts[block]] for block in space.open_blocks}


def _kinds(trial: Trial) -> dict[str, str]:
    """Of the used platforms. Hardware that is given in place has no name."""
    space, kinds = trial.space, trial.design.kinds
    used = (platform for platform in space.open_platforms if kinds[platform] != UNUSED)
    found = {space.platforms[platform]: space.options[platform][kinds[platform]].kind for platform in used}
    for place, local in space.local.items():
        platforms = local.systems[kinds[place]].layout.platforms
        changed = (name for name in found if ("platforms", platforms[name].declared) in local.devices)
        found |= {name: platforms[name].hardware_kind for name in changed}
    return {name: kind or "own hardware" for name, kind in found.items()}


def _choices(trial: Trial) -> Iterator[str]:
    hosts, options = _hosts(trial), trial.space.frame.options
    for platform, kind in _kinds(trial).items():
        guests = ", ".join(block for block, host in hosts.items() if host == platform)
        yield f"{platform} ({kind}): {guests}" if guests else f"{platform} ({kind})"
    for name, pick in trial.space.picks(trial.design).items():
        yield f"{name}: {options[name][pick - 1].description or f'entry {pick}' if pick else 'none'}"


@attrs.frozen(kw_only=True, repr=False, eq=False, slots=False)
class SearchResult(Documented):
    """The Pareto front over cost and the `objectives`. Its designs are numbered from 1, the cheapest first."""

    name: str
    #: "cheapest", "enumerate" or "optimise".
    method: str
    #: The number of distinct designs that meet all constraints but the limits on measures.
    feasible: int
    #: Whether that is all of them, or only as many as were counted.
    counted_all: bool
    #: Why the front is only the best found; empty if it is proven.
    doubts: tuple[str, ...]
    settings: Mapping[str, Any]
    _spaces: Sequence[Space]
    _demands: Demands
    _points: Sequence[Sequence[Trial]]
    _trials: Sequence[Trial]
    _removals: Sequence[Removal]
    _warnings: tuple[str, ...]

    @property
    def proven(self) -> bool:
        """Whether it is certain that no feasible design is better than those on the front."""
        return not self.doubts

    @property
    def objectives(self) -> tuple[str, ...]:
        return self._demands.objectives

    @property
    def evaluated(self) -> int:
        return len(self._trials)

    @property
    def refused(self) -> int:
        """How many of the evaluated designs could not be analysed."""
        return sum(trial.refusal is not None for trial in self._trials)

    @property
    def within_limits(self) -> int:
        """How many of the evaluated designs meet the limits on measures."""
        return sum(trial.passes for trial in self._trials)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """The system's, the search's, and those that a design on the front adds."""
        found = dict.fromkeys(self._warnings)
        # A parameter that only the search uses is no mistake of the design.
        added = (
            warning for system in self.systems.values() for warning in system.warnings if "nothing uses" not in warning
        )
        return tuple(found | dict.fromkeys(added))

    @cached_property
    def front(self) -> "pandas.DataFrame":
        """A row for each point. `ties` counts the other designs with the same cost and objectives."""
        frame = self._frame([point[0] for point in self._points])
        frame.insert(1 + len(self._demands.shown), "ties", [len(point) - 1 for point in self._points])
        return frame

    @cached_property
    def designs(self) -> "pandas.DataFrame":
        """Every evaluated design: those of `front` under the same numbers, and then the others by cost."""
        frame = self._frame(self._ordered)
        best = {trial[:2] for point in self._points for trial in point}
        status = ["front" if trial[:2] in best else _standing(trial) for trial in self._ordered]
        frame.insert(1 + len(self._demands.shown), "status", status)
        return frame.assign(reason=[trial.refusal for trial in self._ordered])

    @property
    def removed(self) -> "pandas.DataFrame":
        """What each constraint removed of the designs that those above it left. A number too large to count is NA."""
        import pandas

        columns = {"removed": "Int64", "left": "Int64"}
        if any((row.left or 0) + (row.removed or 0) >= 2**63 for row in self._removals):
            columns = dict.fromkeys(columns, "object")
        return pandas.DataFrame(self._removals, dtype=object).astype(columns).set_index("constraint")

    @cached_property
    def systems(self) -> dict[int, System]:
        """The designs on the front by their numbers."""
        return {number: self._system(number, point[0]) for number, point in enumerate(self._points, 1)}

    def system(self, number: int) -> System:
        """Any row of `front` or `designs` as a system."""
        if number not in range(1, self.evaluated + 1):
            raise InputError(f"there is no design {number!r}. The search has evaluated {self.evaluated:,}, from 1 up.")
        return self._system(int(number), self._ordered[int(number) - 1])

    def save_designs(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Writes each design on the front as `design-NUMBER.yaml`, and returns the paths."""
        try:
            Path(folder).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError([Problem(f"cannot make this folder: {error.strerror}.", os.fspath(folder))]) from None
        paths = [Path(folder, f"design-{number}.yaml") for number in self.systems]
        with guarding(file for system in self.systems.values() for file in system.files):
            for path in paths:  # all or none
                note_output(path)
            for system, path in zip(self.systems.values(), paths, strict=True):
                write_system(system, path)
        return paths

    def to_pandas(self) -> "pandas.DataFrame":
        return self.front.copy()

    def to_dict(self) -> dict[str, Any]:
        """What `dftvg search --json` prints."""
        front = [
            {"design": number, "cost": best.cost, "measures": self._measures(best), "ties": len(ties)}
            | {
                "intervals": best.values,
                "blocks": _hosts(best),
                "hardware": _kinds(best),
                "options": best.space.picks(best.design),
            }
            for number, (best, *ties) in enumerate(self._points, 1)
        ]
        names = ("name", "proven", "doubts", "method", "objectives", "feasible", "counted_all", "evaluated", "refused")
        return record(self, *names, "within_limits", front=front, removed=self._removals, settings=self.settings)

    @cached_property
    def _ordered(self) -> list[Trial]:
        first = {point[0][:2]: point[0] for point in self._points}
        others = (trial for trial in self._trials if trial[:2] not in first)
        return [*first.values(), *sorted(others, key=lambda trial: (trial.cost, trial.design))]

    def _system(self, number: int, trial: Trial) -> System:
        return system_of(trial.space, trial.design, f"{self.name[:400]}: design {number}")

    def _measures(self, trial: Trial) -> dict[str, float | None]:
        return unfavourable(trial.values, self._demands.shown)

    def _frame(self, trials: Sequence[Trial]) -> "pandas.DataFrame":
        import pandas

        numbers, spaces = ["cost", *self._demands.shown], self._spaces
        blocks = dict.fromkeys(space.blocks[block] for space in spaces for block in space.open_blocks)
        platforms = dict.fromkeys(space.platforms[platform] for space in spaces for platform in space.open_platforms)
        rows = [
            [
                trial.cost,
                *self._measures(trial).values(),
                *map(_hosts(trial).get, blocks),
                *map(_kinds(trial).get, platforms),
                *trial.space.picks(trial.design).values(),
            ]
            for trial in trials
        ]
        chosen = {"block": blocks, "platform": platforms, "option": spaces[0].frame.options}
        columns = [*numbers, *(f"{kind}:{name}" for kind, names in chosen.items() for name in names)]
        frame = pandas.DataFrame(rows, columns=columns, index=pandas.RangeIndex(1, len(rows) + 1, name="design"))
        ends = pandas.DataFrame(interval_columns([trial.values for trial in trials]), frame.index, dtype=float)
        return frame.astype(dict.fromkeys(numbers, float)).join(ends)

    def _table(self) -> Table:
        """A line for each used platform of each design, and for each option."""
        has_options = bool(self._spaces[0].frame.options)
        header = ["design", "cost", *self._demands.shown, "ties", "choices" if has_options else "platforms"]
        rows: list[Row] = []
        for number, (best, *ties) in enumerate(self._points, 1):
            values = (with_unit(name, best.values.get(name)) for name in self._demands.shown)
            figures: list[str | Number] = [str(number), f"{best.cost:.12g}", *values, str(len(ties))]
            for choice in _choices(best):
                rows.append([*figures, choice])
                figures = [""] * len(figures)
        is_of_all = self._spaces[0].system.goals and self._demands.options.goal is None
        notes = ["These measures are those of the loss of any task, and of no one goal."] if is_of_all else []
        return Table("", header, rows, (len(header) - 1,), notes)

    def _goals(self) -> Table:
        """The metrics of the cheapest design."""
        values, limits = self._points[0][0].values, [limit for limit in self._demands.limits if limit.goal]
        names = dict.fromkeys(limit.measure for limit in limits if of_goal(limit.goal, limit.measure) in values)
        rows: list[Row] = [
            [str(goal), *(with_unit(name, ends) if (ends := values.get(of_goal(goal, name))) else "" for name in names)]
            for goal in dict.fromkeys(limit.goal for limit in limits)
        ]
        return Table("", ["goal", *names], rows, (0,))

    def _removal_rows(self) -> list[list[str]]:
        def counted(number: int | None, otherwise: str) -> str:
            return otherwise if number is None else f"{number:,}"

        return [
            [row.constraint, counted(row.removed, ""), counted(row.left, "many"), row.note] for row in self._removals
        ]

    def _verdict(self) -> str:
        if self.proven and self._points and self._demands.cost_alone:
            return "The cheapest design is proven: every cheaper one misses a limit."
        if self.proven and self._points:
            return "The front is proven: every feasible design was analysed."
        if self.proven:
            return "No design meets all constraints. This is proven."
        found = "The front is only the best found" if self._points else "No design that meets all constraints was found"
        return f"{found}, and not proven: {'; '.join(self.doubts)}."

    def _counts(self) -> str:
        counts = f"{'' if self.counted_all else 'At least '}{self.feasible:,} distinct feasible designs"
        ways = {"cheapest": "cheapest first", "enumerate": "by enumeration"}
        how = ways.get(self.method, f"by the optimiser (seed {self.settings['seed']})")
        counts += f", {self.evaluated:,} evaluated {how}" if self.evaluated else ""
        counts += f", {self.within_limits:,} within the limits" if self.evaluated and self._demands.limits else ""
        return f"{counts}. Lifetime {self.settings['lifetime']:g} h."

    def document(self) -> Document:
        header = ("constraint", "removed", "left", "")
        tables = [self._table()] if self._points else []
        if self._points and self._demands.cost_alone and any(limit.goal for limit in self._demands.limits):
            tables.append(self._goals())
        if len(self._removals) > 1:
            tables.append(Table("", header, self._removal_rows(), (0, 3)))
        return Document(self.name, [*tables, *remarks([self._counts(), self._verdict()], self.warnings)])
