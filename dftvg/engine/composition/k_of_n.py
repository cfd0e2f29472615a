"""The k-out-of-n gate over independent parts, from sums and products of nonnegative numbers alone."""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dftvg.core.arrays import Floats
from dftvg.core.errors import AnalysisError
from dftvg.engine.composition.parts import FR, NOT_ASKED, Composite, Move, Outputs, Part, Snapshot
from dftvg.engine.markov.chain import SETTLING_EXPONENT
from dftvg.engine.markov.convergence import Checkpoint

if TYPE_CHECKING:
    from dftvg.engine.composition.timeline import Timeline
    from dftvg.engine.composition.worst_state import WorstStates


class KOutOfN(NamedTuple):
    """The structure that fails once `needed` of its members have."""

    needed: int

    def part(self, members: Sequence[Part]) -> Part:
        return Vote(self.needed, members)

    def distribution(self, members: Sequence[Outputs], checkpoint: Checkpoint) -> Outputs:
        failed, alive = vote_fr(self.needed, _frs(members), checkpoint)
        return {0: alive, 1: failed}

    def criticality(
        self, members: Sequence[Outputs], moves: Sequence[Sequence[Move]], checkpoint: Checkpoint
    ) -> Sequence[Sequence[Floats]]:
        found = vote_sensitivities(self.needed, _frs(members), checkpoint)
        return [[critical] * len(asked) for critical, asked in zip(found, moves, strict=True)]

    def change(
        self,
        before: Sequence[Outputs],
        after: Sequence[Outputs],
        differences: Sequence[Outputs],
        checkpoint: Checkpoint,
    ) -> Floats:
        return vote_change(
            self.needed, _frs(before), _frs(after), [difference[1] for difference in differences], checkpoint
        )


SERIES = KOutOfN(1)


class Vote(Composite):
    """Fails when `needed` of its parts have. A part that is listed twice stands for two independent copies."""

    def __init__(self, needed: int, parts: Iterable[Part]) -> None:
        self.needed = needed
        parts = tuple(parts)
        if not 1 <= needed <= len(parts):
            raise AnalysisError(f"a vote cannot need {needed} of {len(parts)} parts.")
        if any(part.can_degrade for part in parts):
            raise AnalysisError("a part of a vote cannot have degraded states.")
        super().__init__(KOutOfN(needed), parts)
        self.can_fail = sum(part.can_fail for part in parts) >= needed
        self.can_start_failed = sum(part.can_start_failed for part in parts) >= needed
        self.can_start_alive = sum(not part.can_start_alive for part in parts) < needed
        self.lasts = sum(part.lasts for part in parts) > len(parts) - needed
        self.lifespan = sorted(part.lifespan for part in parts)[needed - 1]
        # Exponential parts of an OR are one exponential part.
        if needed == 1:
            exponential = [part for part in parts if part.rate is not None]
            if len(exponential) == len(parts):
                self.rate = math.fsum(part.rate or 0.0 for part in parts)
                self.lifespan = 2 * (1 + SETTLING_EXPONENT) / self.rate
                self.inputs = ()
            elif len(exponential) > 1:
                self.inputs = (*(part for part in parts if part.rate is None), Vote(1, exponential))

    def snapshot(self, timeline: "Timeline", times: Floats, flows: bool, inputs: list[Snapshot]) -> Snapshot:
        needed, checkpoint = self.needed, timeline.effort.checkpoint
        now = [(part.failed, part.intact) for part in inputs]
        failed, alive = vote_fr(needed, now, checkpoint)
        if not flows:
            return Snapshot(failed, alive)
        density = vote_change(needed, now, now, [part.failing for part in inputs], checkpoint)
        if not len(timeline.drives):
            return Snapshot(failed, alive, failing=density)
        later = [(part.failed + part.fails, part.survives) for part in inputs]
        fails = vote_change(needed, now, later, [part.fails for part in inputs], checkpoint)
        return Snapshot(failed, alive, NOT_ASKED, density, vote_fr(needed, later, checkpoint)[1], fails)

    def worst(self, states: "WorstStates") -> dict[str, FR]:
        found = dict.fromkeys(("alive", "undegraded"), self._worst(states, "alive"))
        return found | {"initial": self._worst(states, "initial")} if states.starts_degraded else found

    def _worst(self, states: "WorstStates", name: str) -> FR:
        """As many parts have failed as the vote survives: those that would otherwise be the most reliable."""
        living = [part for part in self.inputs if part.can_start_alive]
        spare = self.needed - 1 - (len(self.inputs) - len(living))
        fr = [states.found[part][name] for part in living]
        if spare == 0:
            return vote_fr(1, fr, states.effort.checkpoint)
        mortal = [part.can_start_failed if name == "initial" else part.can_fail for part in living]
        kept = [each for each, can_fail in zip(fr, mortal, strict=True) if not can_fail]
        if len(candidates := [each for each, can_fail in zip(fr, mortal, strict=True) if can_fail]) > spare:
            fails, survives = np.array(candidates).transpose(1, 0, 2)
            rest = (np.log(np.maximum(fails, 0)) - np.log(np.maximum(survives, 0))).argsort(axis=0)[spare:]
            kept += zip(np.take_along_axis(fails, rest, 0), np.take_along_axis(survives, rest, 0), strict=True)
        return vote_fr(spare + 1 - (len(living) - len(kept)), kept, states.effort.checkpoint)


def _frs(members: Sequence[Outputs]) -> list[FR]:
    return [(outputs[1], outputs[0]) for outputs in members]


def _shorter_count(needed: int, fr: Sequence[FR]) -> tuple[int, Sequence[FR], bool]:
    """A vote fails with `needed` failures, and lives with `len - needed + 1` survivors. Count the fewer."""
    survivors = len(fr) - needed + 1
    if needed <= survivors:
        return needed, fr, False
    return survivors, [(alive, failed) for failed, alive in fr], True


def _with_part(counts: Floats, hit: Floats, miss: Floats) -> Floats:
    """The distribution of a count after one more part. What passes the last row is dropped."""
    result = counts * miss
    result[1:] += counts[:-1] * hit
    return result


def _nothing_counted(limit: int, shape: tuple[int, ...]) -> Floats:
    counts = np.zeros((limit, *shape))
    counts[0] = 1
    return counts


def vote_fr(needed: int, fr: Sequence[FR], checkpoint: Checkpoint) -> FR:
    limit, fr, swapped = _shorter_count(needed, fr)
    if limit == 1:
        reached, short = fr[0]
        for hit, miss in fr[1:]:
            reached, short = reached + short * hit, short * miss
    else:
        counts, reached = _nothing_counted(limit, fr[0][0].shape), np.zeros(fr[0][0].shape)
        for hit, miss in fr:
            checkpoint()
            reached += counts[-1] * hit
            counts = _with_part(counts, hit, miss)
        short = counts.sum(axis=0)
    return (short, reached) if swapped else (reached, short)


def vote_change(
    needed: int, before: Sequence[FR], after: Sequence[FR], changes: Sequence[Floats], checkpoint: Checkpoint
) -> Floats:
    """How much likelier the vote has failed `after` than `before`, given how much likelier each part has.

    The parts move one by one, and each move counts where that part decides the vote. With `after` the same as
    `before` and the parts' densities as `changes`, this is the vote's density.
    """
    limit, before, _ = _shorter_count(needed, before)
    _, after, _ = _shorter_count(needed, after)
    if limit == 1:
        change, moved = changes[0], after[0][1]
        for (_, miss), (_, later_miss), step in zip(before[1:], after[1:], changes[1:], strict=True):
            change, moved = change * miss + moved * step, moved * later_miss
        return change
    moved = _nothing_counted(limit, changes[0].shape)
    change = np.zeros_like(moved)
    for earlier, later, step in zip(before, after, changes, strict=True):
        checkpoint()
        change = _with_part(change, *earlier)
        change += moved * step
        moved = _with_part(moved, *later)
    decisive: Floats = change[-1].copy()
    return decisive


def vote_sensitivities(needed: int, fr: Sequence[FR], checkpoint: Checkpoint) -> list[Floats]:
    """For each part, the probability that exactly `needed - 1` of the others have failed."""
    limit, fr, _ = _shorter_count(needed, fr)
    earlier = [_nothing_counted(limit, fr[0][0].shape)]
    for part in fr[:-1]:
        checkpoint()
        earlier.append(_with_part(earlier[-1], *part))
    later, found = earlier[0], []
    for part in reversed(fr):
        checkpoint()
        found.append((earlier.pop() * later[::-1]).sum(axis=0))
        later = _with_part(later, *part)
    return found[::-1]
