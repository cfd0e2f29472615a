"""Members under a BDD that transient faults or guards tie together, so that the order of their failures matters.

This chooses the working sets and concludes what can last. `set_sums` solves those sets, and `coupled_bounds` the rest.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from dftvg.core.arrays import Floats, batches
from dftvg.core.cache import Cache
from dftvg.engine.composition.bdd import BDD, DEGRADED, FAILED, INTACT
from dftvg.engine.composition.coupled_bounds import ALIVE, DRIVE, FAILING, FAILING_INTACT, CoupledBounds
from dftvg.engine.composition.diagram import Diagram
from dftvg.engine.composition.parts import FR, HIGH, NOT_ASKED, Move, Outputs, Part, Snapshot
from dftvg.engine.composition.set_sums import Roles, TakenSets, as_if_independent
from dftvg.engine.composition.static_module import StaticModule, outputs_of
from dftvg.engine.composition.timeline import NO_DRIVES, Timeline
from dftvg.engine.composition.working_sets import Guards, WorkingSets, costs_of, likeliest_sets
from dftvg.engine.composition.worst_sets import bounded_worst
from dftvg.engine.composition.worst_state import WorstStates
from dftvg.engine.markov.convergence import Checkpoint, Effort
from dftvg.engine.markov.quadrature import integrate

FIRST_SETS = 2500
_WITHIN_REACH = 150_000  # of so many sets, the likeliest soon leave next to nothing
_GROWTH = 4
_EXACT, _FINE, _ROUGH = 1e-9, 5e-8, 1e-4  # on the last coefficients, which overstate the error by far
_SETS: Cache[tuple[object, WorkingSets]] = Cache("working sets", capacity=128 * 2**20)  # bytes


class Coupling(BDD):
    """A guarded member is one exponential event that can occur only while its guard holds."""

    def __init__(self, diagram: Diagram, name: str, most_nodes: int, guards: Guards) -> None:
        super().__init__(diagram, name, most_nodes)
        self.guards = guards

    def part(self, members: Sequence[Part]) -> Part:
        return CoupledModule(self, members)

    def working_sets(self, mortal: Sequence[bool]) -> float:
        """How many there are."""
        weights = [np.array([[0.5], [0.5]] if can_fail else [[1.0], [0.0]]) for can_fail in mortal]
        share = float(self.outcomes(weights, lambda: None)[:FAILED].sum())
        return round(math.ldexp(share, sum(mortal))) if sum(mortal) < 1000 else math.inf


class CoupledModule(StaticModule):
    """`sizes` has about how many sets it takes, for the measures of the lifetime and for the mean times."""

    structure: Coupling

    def __init__(
        self,
        structure: Coupling,
        members: Sequence[Part],
        sizes: tuple[float, float] = (FIRST_SETS, _GROWTH * FIRST_SETS),
    ) -> None:
        super().__init__(structure, members)
        self.sizes = sizes
        self._roles = roles = Roles(self.parts, structure.guards)
        self.sets = structure.working_sets([part.can_fail for part in members])
        self.fastest = roles.fastest
        self.settled += max(part.settled for part in roles.when_critical)
        self.at_rest += max(part.at_rest for part in roles.when_critical)
        pulses = [[0, 1] if at in roles.transient else outputs_of(part, 2)[1] for at, part in enumerate(members)]
        self.can_fail = FAILED in structure.possible(pulses)
        self.exact = not structure.guards and self.sets <= min(sizes)
        if self.sets <= _WITHIN_REACH and not structure.guards:
            self.wanted_precision = 5e-7
        self._conclude()

    @property
    def exact_drive(self) -> bool:
        return False

    def refined(self, members: Sequence[Part], *, mean_times: bool, most_sets: float, fully: bool) -> Part:
        for_lifetime, for_means = self.sizes
        if fully and min(self.sizes) < self.sets <= most_sets:
            return CoupledModule(self.structure, members, (self.sets, self.sets))
        size = for_means if mean_times else for_lifetime
        if fully or size >= min(self.sets, most_sets / 2):
            return self
        size = min(size * _GROWTH, most_sets / 2)
        return CoupledModule(self.structure, members, (for_lifetime, size) if mean_times else (size, for_means))

    def _conclude(self) -> None:
        """It lasts if it can with as few members failed as may be, as that makes the fewest critical."""
        ends = [outputs_of(part, 2)[2] for part in self.parts]
        unguarded = [
            [0] if at in self.structure.guards and part.can_start_alive else outputs
            for at, (part, outputs) in enumerate(zip(self.parts, ends, strict=True))
        ]
        proven = {self._resting([min(outputs) for outputs in ends], ())}
        least = [min(outputs) for outputs in unguarded]
        if proven == {DEGRADED} and self.structure.diagram.outcome(self._surely_reached(least)) != DEGRADED:
            proven = {INTACT}  # it lasts, but perhaps no run lets those guarded members fail that degrade it
        possible = {self._resting(least, self.structure.guards)}
        if possible != {FAILED}:
            possible |= self.structure.possible([sorted({*a, *b}) for a, b in zip(ends, unguarded, strict=True)])
        if self.exact and DEGRADED in possible - proven:
            sets = self._sets([0.5] * len(self.parts), [0.5] * len(self.parts), math.inf, lambda: None)
            doomed, restless = (
                np.array([not part.lasts for part in members]) for members in (self.parts, self._roles.when_critical)
            )
            stays = sets.degraded & ~(sets.critical & restless).any(axis=1)
            found = any(
                (stays[layer.kinds] & (doomed[layer.members].sum(axis=0) == doomed.sum())).any()
                for layer in sets.layers
            )
            proven = possible = proven | ({DEGRADED} if found else set())
        self.conclude(proven, possible)

    def _surely_reached(self, failed: list[int]) -> list[int]:
        """With the guarded members that surely can fail, before or after these."""
        reached = [int(not part.can_start_alive) for part in self.parts]
        for more in (reached, failed):
            reached = list(map(max, reached, more))
            while enabled := [
                at
                for at, (surely, _) in self.structure.guards.items()
                if not reached[at] and self.parts[at].can_fail and surely.outcome(reached) == FAILED
            ]:
                reached[enabled[0]] = 1
        return reached

    def _resting(self, failed: list[int], idle: Sequence[int] | Guards) -> int:
        outcome = self.structure.diagram.outcome
        restless = [at for at, part in self._roles.transient.items() if not part.critical.lasts and at not in idle]
        fails = any(outcome([*failed[:at], 1, *failed[at + 1 :]]) == FAILED for at in restless)
        return FAILED if fails else outcome(failed)

    def snapshot(self, timeline: Timeline, times: Floats, flows: bool, inputs: list[Snapshot]) -> Snapshot:
        side, drives = timeline.side, len(timeline.drives)
        rows = self._solution(timeline, times, flows, timeline.drives if flows else NO_DRIVES)
        intact, degraded, alive = rows[side, :FAILING]
        if timeline.merged or not self.can_degrade:
            intact, degraded = alive, np.zeros(len(times))
        if timeline.survival_only or (flows and self in timeline.roots and times.any()):
            failed = np.maximum(1 - rows[1 - side, ALIVE], 0)  # its digits are not needed
        else:
            failed = self._failed(timeline, times)
        occupancy = failed, intact, degraded if self.can_degrade else NOT_ASKED
        if not flows:
            return Snapshot(*occupancy)
        drive = rows[side, DRIVE:].reshape(6, drives, len(times))[: 4 if self.can_degrade else 2]
        return Snapshot(*occupancy, rows[side, FAILING_INTACT], *drive)

    def degraded_at_start(self, timeline: Timeline) -> Floats:
        rows = self._solution(timeline, np.zeros(1), True, timeline.drives)[timeline.side, DRIVE:]
        return rows.reshape(6, -1, 1)[4:]

    def worst(self, states: WorstStates) -> dict[str, FR]:
        critical = {
            at: part.critical.worst(states)["alive"]
            for at, part in self._roles.transient.items()
            if part.can_start_alive
        }
        return bounded_worst(self, states, critical, self.structure.guards)

    def criticality(
        self, horizon: float, times: Floats, effort: Effort, members: Sequence[Outputs], moves: Sequence[Sequence[Move]]
    ) -> Sequence[Sequence[Floats]]:
        """An estimate, in which the sets that are taken count with their own probabilities."""
        timeline = Timeline([self], horizon, effort)
        taken, weights = self._taken(timeline), self.structure.weights(members)
        sets = taken.sets
        found = np.array(
            [
                critical[0]
                for critical in self.structure.criticality(members, [[(0, 1)]] * len(members), effort.checkpoint)
            ]
        )
        present = taken.sums(times, False, np.full(len(times), 1e-300))[HIGH].present
        counts = sets.critical.copy()
        counts[:, self._roles.guarded] &= sets.enabled[HIGH]
        alive = np.maximum([weight[0] for weight in weights], 1e-300)
        rest = np.maximum(found - sets.critical.T @ as_if_independent(sets, weights)[0] / alive, 0)
        return [[chance] * len(asked) for chance, asked in zip(rest + counts.T @ present / alive, moves, strict=True)]

    def _failed(self, timeline: Timeline, times: Floats) -> Floats:
        start = self.structure.outcomes(self._roles.at_start, timeline.effort.checkpoint)[FAILED]
        ends, which = np.unique(times, return_inverse=True)
        if not ends[-1]:
            return np.asarray(start.repeat(len(times)))
        bound = 0.0 if self.exact else self._tolerance(timeline) / 10 * (2 * timeline.side - 1)
        found = integrate(
            lambda nodes: self._solution(timeline, nodes, True, NO_DRIVES)[timeline.side, FAILING, None],
            ends,
            self._roles.pace,
            timeline.effort.checkpoint,
            offset=start[:, None],
            bound=bound,
        )
        return np.asarray(np.minimum(found[0, which], 1))

    def _size(self, timeline: Timeline) -> float:
        for_lifetime, for_means = self.sizes
        return for_means if timeline.survival_only else for_lifetime

    def _tolerance(self, timeline: Timeline) -> float:
        """Of the integrals, so that their errors stay below what the sets leave open."""
        size = self._size(timeline)
        if self.exact or (self.sets <= size and not timeline.survival_only):
            return _EXACT
        if timeline.survival_only:
            return _ROUGH
        return _FINE if self.wanted_precision < math.inf or size > 4 * FIRST_SETS else _ROUGH

    def _taken(self, timeline: Timeline) -> TakenSets:
        sets, tolerance = self._chosen(timeline), self._tolerance(timeline)
        return TakenSets(self._roles, sets, timeline, tolerance, self.exact, self.can_degrade)

    def _chosen(self, timeline: Timeline) -> WorkingSets:
        size = self._size(timeline)
        if self.sets <= size:
            return self._sets([0.5] * len(self.parts), [0.5] * len(self.parts), math.inf, timeline.effort.checkpoint)
        moment = min(timeline.horizon, self._median_life) if timeline.survival_only else timeline.horizon
        inputs = timeline.at(np.array([moment]), flows=False, parts=self.parts)
        failed, alive = ([float(member[field][0]) for member in inputs] for field in (0, 1))
        return self._sets(failed, alive, size, timeline.effort.checkpoint)

    @cached_property
    def _median_life(self) -> float:
        """Roughly, as if transient faults lasted."""
        times = 2.0 ** np.arange(40) / self.fastest
        inputs = Timeline(self._roles.when_critical, float(times[-1]), Effort(0, None)).at(times, flows=False)
        weights = [np.array([member.intact, member.failed]) for member in inputs]
        failed = self.structure.outcomes(weights, lambda: None)[FAILED]
        return float(times[min(len(times) - 1, failed.searchsorted((failed[0] + failed[-1]) / 2))])

    def _sets(self, failed: Sequence[float], alive: Sequence[float], about: float, check: Checkpoint) -> WorkingSets:
        structure = self.structure
        costs = costs_of(np.array(failed), np.array(alive), [part.can_fail for part in self.parts])
        if (known := _SETS.get(key := (id(structure), costs, about))) is None:
            sets = likeliest_sets(structure.diagram, structure.guards, costs, about, check)
            known = _SETS.put(key, (structure, sets), sets.nbytes + 40 * structure.diagram.size)
        return known[1]

    def _solution(self, timeline: Timeline, times: Floats, flows: bool, drives: Floats) -> Floats:
        """The low and the high end of each row."""
        key = times.tobytes(), flows, drives.tobytes(), timeline.horizon, timeline.survival_only, timeline.effort.level
        approximate = np.zeros(1, bool)

        def solve() -> Floats:
            taken = self._taken(timeline)
            pieces = batches(len(times), len(taken.sets.degraded) * (4 + 4 * len(drives)) + taken.sets.size)
            with np.errstate(all="ignore"):
                found = np.concatenate(
                    [
                        CoupledBounds(self.structure, taken, times[batch]).rows(flows, bool(len(drives)))
                        for batch in pieces
                    ],
                    axis=2,
                )
            approximate[0] = timeline.effort.approximate
            return found

        found = self.solved.once(key, solve)
        timeline.effort.approximate |= bool(self.solved.once((*key, "approximate"), lambda: approximate)[0])
        return found
