"""A module with tests and repair, as a part.

Its chain may be explored only in part. A run that leaves the explored states is then known to last until its next
fault, and counts both ways from there.
"""

import copy
import math
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property

import numpy as np

from dftvg.core.arrays import Floats, batches
from dftvg.core.errors import LimitError
from dftvg.engine.composition.parts import FR, HIGH, LOW, Leaf, LeafEdges, Part, snapshot_rows
from dftvg.engine.composition.timeline import Timeline
from dftvg.engine.composition.worst_state import WorstStates
from dftvg.engine.markov import solvers
from dftvg.engine.markov.chain import CTMC, UNTIL_UNDERFLOW
from dftvg.engine.markov.convergence import FOR_PROBABILITIES, Checkpoint, Effort, UnconvergedError, converged
from dftvg.engine.markov.lumping import Edges, lump
from dftvg.engine.markov.parametric import ParametricCTMC
from dftvg.engine.markov.repair_chain import DEGRADED_BIT, FAILED_BIT, LEFT_BIT, LOST_BIT, RepairChain, Symbol
from dftvg.engine.markov.repair_solvers import LONG, MOST_COST, Solver
from dftvg.engine.markov.schedule import Schedule, TimeGrid
from dftvg.engine.markov.solvers import Reader
from dftvg.engine.markov.squaring import Squaring

#: In the rough seconds of `Solver.cost`, for the matrix of one period of all the tests.
_COST_OF_PERIOD = 20.0
_MOST_SEGMENTS = 4000
_COUNTING = 1e-140  # per hour


class Repaired(Leaf):
    """No state has faults at more than `fault_rate`. The `chain` is lumped from so many explored `states`.

    `finer` gives the module with more states, and `coarser` with fewer, for a horizon and a cost.
    `outliving` has parts that fail no sooner.
    """

    schedule: Schedule

    def __init__(
        self,
        chain: RepairChain,
        *,
        name: str,
        states: int,
        degradable: bool,
        fault_rate: float,
        cost_of_means: float,
        memory: float,
        coarser: "Callable[[float, float], Repaired | None]",
        finer: "Callable[[], Repaired | None]",
        outliving: Callable[[], list[Part]],
    ) -> None:
        self.present, self.chain = chain, once_marked(chain, DEGRADED_BIT)
        self.name, self.states, self.fault_rate, self._cost_of_means = name, states, fault_rate, cost_of_means
        self._coarser, self._finer, self._outliving = coarser, finer, outliving
        labels, starts = self.chain.labels, self.chain.initial > 0
        self._failed, self._degraded, self._lost = (labels & bit > 0 for bit in (FAILED_BIT, DEGRADED_BIT, LOST_BIT))
        self._moving = self.chain.reached(self._failed | self._lost, forward=False) & ~(self._failed | self._lost)
        endless = ~(self._moving | self._failed | self._lost)
        self.exact = not self._lost.any()
        self.solver = Solver(self.chain, memory, None if self.exact else self._lost)
        self.can_fail = bool(self._failed.any()) or not self.exact
        self.can_start_failed, self.can_start_alive = (
            bool(states[starts].any()) for states in (self._failed, ~self._failed)
        )
        self.can_degrade = bool(self._degraded.any()) or (degradable and not self.exact)
        self.can_start_degraded = bool(self._degraded[starts].any())
        self.lasts, stays = bool(endless.any()), bool(self._degraded[endless].any())
        self.can_stay_degraded = stays, stays or (self.can_degrade and not self.exact)
        self.fastest, self.schedule = self.solver.generator.fastest, self.solver.schedule
        self._readouts: dict[bytes, Floats] = {}
        self._drive_fr: dict[bytes, Floats] = {}
        self._stays: dict[float, Floats] = {}
        self._checkpoint: Checkpoint = lambda: None

    def refined(self, members: Sequence[Part], *, mean_times: bool, most_sets: float, fully: bool) -> Part:
        if not mean_times:
            return self if self.exact or fully else self._finer() or self
        if self.solver.cost(math.inf) <= self._cost_of_means:
            return self if self.exact else self._finer() or self
        if self._cost_of_means >= MOST_COST:
            return self
        patient = copy.copy(self)
        patient._cost_of_means *= 8
        return patient

    def within(self, horizon: float, checkpoint: Checkpoint | None, cost: float = 0.0) -> "Repaired":
        self._checkpoint = checkpoint or self._checkpoint
        cost = cost or (MOST_COST if horizon < math.inf else self._cost_of_means)
        if self.solver.cost(horizon) <= cost:
            return self
        if coarser := self._coarser(horizon, cost):
            return coarser.within(horizon, checkpoint, cost)
        if horizon == math.inf:
            return self
        raise LimitError(
            f"the module '{self.name}' has too many tests within {horizon:g} h that never repeat together. "
            "Give it test intervals that have a small common multiple."
        )

    def outliving(self) -> list[Part]:
        return self._outliving()

    @property
    def is_periodic(self) -> bool:
        size, pieces = self.chain.size, self.schedule.pieces()
        return pieces * (5e-4 + 6e-10 * size**2 * (size + 100)) <= max(_COST_OF_PERIOD, self._cost_of_means)

    @property
    def followed_until(self) -> float:
        if self.is_periodic:
            return min(self.lifespan, UNTIL_UNDERFLOW * self.settled + LONG)
        horizon = float(self.schedule.intervals[0])
        while self.schedule.effort(2 * horizon, 4) < _MOST_SEGMENTS:
            horizon *= 2
        return horizon

    def mean_times(self, shift: float, side: int) -> dict[str, float]:
        """Counters fill at so low a rate that they take nothing from the runs."""
        if shift not in self._stays:
            chain, size = self.chain, self.chain.size
            counted = np.flatnonzero(~self._failed if shift else self._moving)
            counter = size + np.where(self._lost, 2, self._degraded)[counted]
            symbol, ones = np.full(len(counted), len(chain.symbols)), np.ones(len(counted))
            edges = [
                chain.edges,
                Edges(counted, counter, symbol, ones),
                Edges(counted, counted * 0 + size + 3, symbol + 1, ones),
            ]
            symbols = [*chain.symbols, Symbol("fault", _COUNTING), Symbol("fault", shift)]
            counting = RepairChain(
                symbols, Edges.joined(edges), np.pad(chain.initial, (0, 4)), np.zeros(size + 4, np.int64)
            )
            solver = Squaring(counting.generator())
            with np.errstate(all="ignore"):
                end = 2 * solver.settled(np.isin(np.arange(size + 4), counted), self._checkpoint)
                if not end * _COUNTING < 1e-12:
                    raise UnconvergedError("the rates and times are too extreme for floating-point numbers.")
                counters = np.eye(3, size + 4, size)
                stays = solver.on(TimeGrid.of(np.array([end])), counting.initial, counters, self._checkpoint)
            self._stays[shift] = stays[:, 0] / _COUNTING
        intact, degraded, lost = self._stays[shift].tolist()
        if side == LOW or self.exact:
            lost = 0.0
        elif not shift:
            lost = math.inf
        mttf = math.inf if self.lasts and not shift else intact + degraded + lost
        mtdf = math.inf if self.can_stay_degraded[LOW] and not shift else degraded + lost
        return {"mttf": mttf, "mtdf": mtdf if self.can_degrade else 0.0}

    @cached_property
    def settled(self) -> float:  # type: ignore[override]
        can_degrade = self.chain.reached(self._degraded, forward=False) & ~(self._degraded | self._lost)
        return self.solver.squaring.settled(self._moving | can_degrade, self._checkpoint)

    @property
    def lifespan(self) -> float:  # type: ignore[override]
        return self.settled if self.exact and not self.lasts else math.inf

    @property
    def at_rest(self) -> float:  # type: ignore[override]
        part = self.within(math.inf, None)
        return UNTIL_UNDERFLOW * part.settled if part.is_periodic else LONG

    def reader(self, timeline: Timeline) -> Reader:
        drives, check = timeline.drives, timeline.effort.checkpoint
        if (key := drives.tobytes()) not in self._readouts:
            self._readouts[key] = np.vstack([self._readout(drives, side, check) for side in self._sides])
        count = len(self._readouts[key]) // len(self._sides)
        first = 0 if self.exact else count * timeline.side
        rows = slice(first, first + (3 if timeline.survival_only else count))
        lean = 0 if timeline.survival_only else -1 if timeline.side == LOW else 1
        return self.solver.reader(key, self._readouts[key], rows, timeline.horizon, check, lean)

    @property
    def _sides(self) -> tuple[int, ...]:
        return (LOW,) if self.exact else (LOW, HIGH)

    def _readout(self, drives: Floats, side: int, check: Checkpoint) -> Floats:
        """HIGH counts a lost run in each field."""
        chain, lost = self.chain, self._lost & (side == HIGH)
        known = ~(self._failed | self._lost)
        intact = (known | lost) & ~self._degraded
        occupancy = np.array([self._failed | lost, intact, known & self._degraded | lost])
        fr = self._fr(drives, check)[side] if len(drives) else np.zeros((0, chain.size))
        rows = snapshot_rows(*chain.edges[:2], chain.rates, occupancy, fr, self._degraded if self.can_degrade else None)
        if self.can_degrade and len(drives) and side == HIGH:  # any fault of a run that has left may degrade it
            unexplored = intact & (chain.labels & (LEFT_BIT | LOST_BIT) > 0)
            rows[-2 * len(drives) :] += np.outer(self._any_fr(drives), unexplored * self.fault_rate)
        return rows

    def _any_fr(self, times: Floats) -> Floats:
        """No state is likelier to survive and to fail (first axis) within these times."""
        return np.array([np.ones(len(times)), -np.expm1(-self.fault_rate * times)])

    def _fr(self, drives: Floats, check: Checkpoint) -> Floats:
        """For each side, the chances to survive and to fail (second axis) within each drive cycle, from each state."""
        if (key := drives.tobytes()) not in self._drive_fr:
            fr = converged(lambda effort: _without_repair(self.chain, drives, effort), FOR_PROBABILITIES, check)
            fr[HIGH][:, :, self._lost] = self._any_fr(drives)[:, :, None]
            self._drive_fr[key] = fr
        return self._drive_fr[key]

    def edges(self) -> LeafEdges:
        """Its symbols are the events, where the chain keeps those apart."""
        chain, events = self.chain, np.array([symbol.event for symbol in self.chain.symbols], np.intp)
        source, target, symbol, _ = chain.edges
        return LeafEdges(source, target, events[symbol], chain.rates, int(events.max(initial=0)) + 1, self._failed * 1)

    def reader_of(self, key: Hashable, readout: Floats, horizon: float, effort: Effort) -> Reader:
        return self.solver.reader(key, readout, slice(None), horizon, effort.checkpoint)

    def degraded_at_start(self, timeline: Timeline) -> Floats:
        fr = self._fr(timeline.drives, timeline.effort.checkpoint)[timeline.side]
        return np.asarray(fr @ (self.chain.initial * self._degraded)[:, None])

    def worst(self, states: WorstStates) -> dict[str, FR]:
        chain, times = self.present, states.lifetimes
        source, target = chain.edges[:2]
        starts, alive, degraded = chain.initial > 0, chain.labels & FAILED_BIT == 0, chain.labels & DEGRADED_BIT > 0
        intact = chain.reached(starts & ~degraded, among=~degraded[target]) & alive
        entered = np.zeros(chain.size, bool)
        entered[target[intact[source]]] = True
        explored = chain.labels & (LEFT_BIT | LOST_BIT) == 0
        # A run that has left may come to any state, degraded or not.
        sets = {
            "alive": alive,
            "undegraded": intact,
            "initial": starts & alive,
            "degraded": degraded | ~explored & self.can_degrade,
            "entered": entered & degraded | intact & ~explored & self.can_degrade,
            "initial_degraded": starts & degraded,
        }
        found = {name: (np.zeros(len(times)), np.ones(len(times))) for name, chosen in sets.items() if chosen.any()}
        states.exact &= self.exact
        for batch in batches(len(times), 4 * chain.size):
            fr = _without_repair(chain, times[batch], states.effort)
            for name, (fails, survives) in found.items():
                if states.side == LOW and not explored[sets[name]].all():
                    fails[batch], survives[batch] = (
                        self._any_fr(times[batch])[1],
                        np.exp(-self.fault_rate * times[batch]),
                    )
                elif (chosen := sets[name] & explored).any():
                    fails[batch] = fr[HIGH - states.side, 1][:, chosen].max(axis=1)
                    survives[batch] = fr[states.side, 0][:, chosen].min(axis=1)
        return found


def once_marked(chain: RepairChain, bit: int) -> RepairChain:
    """The chain whose labels keep a bit for good, but in the failed state. It is lumped."""
    size, marked = chain.size, chain.labels & bit > 0
    if not marked.any():
        return chain
    source, target, symbol, factor = chain.edges
    ends = np.append(source, source + size), np.append(target + size * marked[target], target + size)
    labels = np.append(chain.labels, np.where(chain.labels == FAILED_BIT, FAILED_BIT, chain.labels | bit))
    initial = np.append(chain.initial * ~marked, chain.initial * marked)
    doubled = RepairChain(chain.symbols, Edges(*ends, np.tile(symbol, 2), np.tile(factor, 2)), initial, labels)
    return doubled.reachable().lumped()


def _without_repair(chain: RepairChain, times: Floats, effort: Effort) -> Floats:
    """For each side, the chances to survive and to fail within each time, from each state (last axis)."""
    edges, lost = chain.edges.pick(chain.of_kind("fault", "transient")), chain.labels & LOST_BIT > 0
    found = []
    for failed in (chain.labels == FAILED_BIT, (chain.labels == FAILED_BIT) | lost)[: 1 + lost.any()]:
        quotient = lump(edges, np.ones(chain.size, bool), failed, np.zeros(chain.size, np.int64))
        blocks = np.arange(quotient.level_ends[-1])
        acyclic = CTMC(
            ParametricCTMC(quotient, np.zeros(len(blocks)), blocks * 0), [symbol.value for symbol in chain.symbols]
        )
        ends = (np.asarray(is_end, float) for is_end in (blocks > 0, blocks == 0))
        found.append([solvers.states_at(acyclic, end, times, effort, forward=False)[quotient.block].T for end in ends])
    (most_survive, least_fail), (least_survive, most_fail) = found[0], found[-1]
    return np.array([[least_survive, least_fail], [most_survive, most_fail]])
