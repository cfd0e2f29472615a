"""Independent members under a BDD, none of them with a transient fault."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from dftvg.core.arrays import Floats
from dftvg.engine.composition.bdd import BDD, DEGRADED, FAILED, INTACT, UNKNOWN, by_columns
from dftvg.engine.composition.diagram import Weights
from dftvg.engine.composition.parts import FR, HIGH, NOT_ASKED, Composite, Move, Part, Snapshot
from dftvg.engine.composition.timeline import Timeline
from dftvg.engine.composition.unrepaired import Unrepaired
from dftvg.engine.composition.worst_sets import bounded_worst, enumerated_worst
from dftvg.engine.composition.worst_state import WorstStates
from dftvg.engine.markov.chain import Solved
from dftvg.engine.markov.solvers import CTMCReader, states_at

#: By a member's outputs before, after and a drive cycle later: a probability, or a density if the first two differ.
_Letters = dict[tuple[int, int, int], Floats]


class StaticModule(Composite):
    structure: BDD

    def __init__(self, structure: BDD, members: Sequence[Part]) -> None:
        super().__init__(structure, members)
        self.solved = Solved(1 << 22)
        start, ever, proven_end, possible_end = zip(*map(outputs_of, members, structure.patterns), strict=True)
        at_start, reached = structure.possible(start), structure.possible(ever)
        self.can_fail, self.can_start_failed = FAILED in reached, FAILED in at_start
        self.can_start_alive = at_start != {FAILED}
        self.can_degrade, self.can_start_degraded = DEGRADED in reached, DEGRADED in at_start
        self.conclude(structure.possible(proven_end), structure.possible(possible_end))

    def conclude(self, proven: set[int], possible: set[int]) -> None:
        """From the outcomes in which it can stay for ever."""
        self.lasts = bool(proven - {FAILED})
        self.lifespan = math.inf if possible - {FAILED} else self.settled
        self.can_stay_degraded = DEGRADED in proven, DEGRADED in possible

    @property
    def exact_drive(self) -> bool:
        return not self._needs_triples or self.structure.follows_all_changes

    @property
    def _needs_triples(self) -> bool:
        return self.can_degrade or not self.structure.binary

    def snapshot(self, timeline: Timeline, times: Floats, flows: bool, inputs: list[Snapshot]) -> Snapshot:
        structure, check = self.structure, timeline.effort.checkpoint
        now, densities, later = self._members(timeline, times, flows, inputs)
        intact, degraded, failed = structure.outcomes(now, check)
        occupancy = failed, intact, degraded if self.can_degrade else NOT_ASKED
        if not flows:
            return Snapshot(*occupancy)
        ends, moves = [structure.pairs(check).ends(INTACT, FAILED)], [list(density) for density in densities]
        moving = np.array([each for density in densities for each in density.values()])
        failing = (structure.decisive(now, now, ends, moves, check)[0] * moving).sum(axis=0)
        if not len(timeline.drives):
            return Snapshot(*occupancy, failing)
        if not self._needs_triples:
            return Snapshot(*occupancy, failing, *self._one_by_one(timeline, inputs))
        drive = self._drive(timeline, later, [(INTACT, INTACT), (INTACT, DEGRADED)][: 1 + self.can_degrade])
        return Snapshot(*occupancy, failing, *drive)

    def degraded_at_start(self, timeline: Timeline) -> Floats:
        inputs = timeline.at(np.zeros(1), flows=True, parts=self.inputs)
        return self._drive(timeline, self._members(timeline, np.zeros(1), True, inputs)[2], [(DEGRADED, DEGRADED)])

    def worst(self, states: WorstStates) -> dict[str, FR]:
        found = enumerated_worst(self, states)
        return bounded_worst(self, states) if found is None else found

    def _members(
        self, timeline: Timeline, times: Floats, flows: bool, inputs: list[Snapshot]
    ) -> tuple[Weights, list[dict[Move, Floats]], list[_Letters]]:
        now, densities, later = [], [], []
        for part, patterns, snapshot in zip(self.parts, self.structure.patterns, inputs, strict=True):
            if patterns > 2 and isinstance(part, Unrepaired):
                present, density, letters = _several_outputs(part, patterns, timeline, times)
            else:
                present = np.array([snapshot.intact, snapshot.failed])
                density = {(0, 1): snapshot.failing} if flows else {}
                letters = {
                    (0, 0, 0): snapshot.survives,
                    (0, 0, 1): snapshot.fails,
                    (0, 1, 1): snapshot.failing,
                    (1, 1, 1): snapshot.failed,
                }
            now.append(present)
            densities.append(density)
            later.append(letters)
        return now, densities, later

    def _one_by_one(self, timeline: Timeline, inputs: list[Snapshot]) -> tuple[Floats, Floats]:
        """With no degraded state, to be intact now and failed later is just a change in the probability."""
        shape, check = inputs[0].fails.shape, timeline.effort.checkpoint
        now = [{0: np.tile(snapshot.intact, shape[0]), 1: np.tile(snapshot.failed, shape[0])} for snapshot in inputs]
        later = [{0: snapshot.survives.ravel(), 1: (snapshot.failed + snapshot.fails).ravel()} for snapshot in inputs]
        fails = self.structure.change(now, later, [{1: snapshot.fails.ravel()} for snapshot in inputs], check)
        return self.structure.distribution(later, check)[0].reshape(shape), fails.reshape(shape)

    def _drive(self, timeline: Timeline, members: list[_Letters], cases: Sequence[tuple[int, int]]) -> Floats:
        """For each outcome before and after: to survive the drive cycle, and to fail within it."""
        check = timeline.effort.checkpoint
        triples = self.structure.triples(check)
        shape = np.broadcast_shapes(*(each.shape for each in members[0].values()))
        weights = [
            np.array([np.broadcast_to(member.get(letter, 0.0), shape).ravel() for letter in letters])
            for member, letters in zip(members, triples.letters, strict=True)
        ]
        unknown = [UNKNOWN] * (timeline.side == HIGH)
        ends = [triples.ends(*case, [*later, *unknown]) for case in cases for later in ([INTACT, DEGRADED], [FAILED])]
        diagram = triples.diagram

        def terminals() -> Floats:
            return by_columns(
                lambda columns: diagram.forward(columns)[: diagram.terminals], diagram.size, check, weights
            )

        masses = self.solved.once((np.concatenate(weights).tobytes(),), terminals)  # both sides read the same
        return np.asarray(ends @ masses).reshape(-1, *shape)


def outputs_of(part: Part, patterns: int) -> list[list[int]]:
    """The sets of failed outputs that it can have at the start, ever, and in the end: for certain, and possibly."""
    if patterns > 2 and isinstance(part, Unrepaired):
        parametric = part.parametric
        first, resting = int(not part.can_fail), parametric.level_ends[0]
        outputs = parametric.outputs
        each = outputs[parametric.initial > 0], outputs[first:], outputs[first:resting], outputs[first:resting]
        return [patterns_of_member.tolist() for patterns_of_member in each]
    works = part.can_start_alive, part.can_start_alive, part.lasts, part.lifespan == math.inf
    fails = part.can_start_failed, part.can_fail, part.can_fail, part.can_fail
    return [[0] * first + [1] * second for first, second in zip(works, fails, strict=True)]


def _several_outputs(
    chain: Unrepaired, patterns: int, timeline: Timeline, times: Floats
) -> tuple[Floats, dict[Move, Floats], _Letters]:
    parametric, drives = chain.parametric, timeline.drives
    outputs, source, target = parametric.outputs, parametric.source, parametric.target
    present = sorted(set(outputs.tolist()))
    moves = sorted(
        {move for move in zip(outputs[source].tolist(), outputs[target].tolist(), strict=True) if move[0] != move[1]}
    )
    letters = [(*move, later) for move in (*zip(present, present, strict=True), *moves) for later in present]

    def weighted(before: int, after: int, values: Floats) -> Floats:
        if before == after:
            return np.asarray(values * (outputs == before))
        rates = chain.link_rates * (outputs[source] == before) * (outputs[target] == after)
        return np.asarray(np.bincount(source, rates * values[target], parametric.size), float)

    def readout() -> Floats:
        anything = np.ones(parametric.size)
        rows = [weighted(*move, anything) for move in (*((pattern, pattern) for pattern in range(patterns)), *moves)]
        if len(drives):
            solve = partial(states_at, chain, times=drives, effort=timeline.effort, forward=False)
            ahead = {later: solve((outputs == later) * 1.0).T for later in present}
            rows += [weighted(before, after, values) for before, after, later in letters for values in ahead[later]]
        return np.array(rows)

    key = "outputs", drives.tobytes(), timeline.effort.level
    rows = CTMCReader(chain, key, readout, timeline.horizon, timeline.effort).at(times)
    driven = rows[patterns + len(moves) :].reshape(len(letters), len(drives), len(times))
    return rows[:patterns], dict(zip(moves, rows[patterns:], strict=False)), dict(zip(letters, driven, strict=True))
