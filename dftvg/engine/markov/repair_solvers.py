"""Chooses the solver of a chain with repair, and reads and integrates its distribution."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import partial
from typing import cast

import numpy as np

from dftvg.core.arrays import Floats, Mask, batches
from dftvg.engine.markov.convergence import NEGLIGIBLE, Checkpoint, UnconvergedError
from dftvg.engine.markov.projection import Plan, Projection, cheapest_plan
from dftvg.engine.markov.quadrature import integrate
from dftvg.engine.markov.repair_chain import RepairChain
from dftvg.engine.markov.schedule import Schedule, TimeGrid
from dftvg.engine.markov.solvers import Reader
from dftvg.engine.markov.squaring import MOST_STATES, Squaring
from dftvg.engine.markov.stepping import Stepping, stepping_cost

#: In the rough seconds of `Solver.cost`, for a lifetime.
MOST_COST = 300.0
LONG = 1e12  # hours; what the mean times cost hardly depends on it
_NODES, _ROUGH_NODES = (12, 16, 24, 32, 48), (4, 6, 8)
_AGREEMENT = 2e-10
_ERROR_OF_PROJECTION = 1e-3


class GridReader:
    """The reader of a chain with repair."""

    def __init__(self, schedule: Schedule, solve: Callable[[TimeGrid], Floats]) -> None:
        self.schedule, self.solve = schedule, solve
        #: For the times of a quadrature, which only their grid tells exactly.
        self.known: dict[bytes, Floats] = {}

    def at(self, times: Floats) -> Floats:
        if (key := times.tobytes()) in self.known:
            return self.known[key]
        distinct, which = np.unique(times, return_inverse=True)
        return self.solve(self.schedule.grid(distinct))[:, which]


def integrator(readers: Iterable[Reader], *, to_the_end: bool = False) -> Callable[..., Floats]:
    """`integrate`, or the same for an integrand that the tests of these readers' chains cut into pieces.

    With `to_the_end`, nothing is left to integrate beyond the one end.
    """
    tested = [reader for reader in readers if isinstance(reader, GridReader)]
    return partial(_integrate_tested, tested, to_the_end=to_the_end) if tested else integrate


def _integrate_tested(
    readers: Sequence[GridReader],
    integrand: Callable[[Floats], Floats],
    ends: Floats,
    fastest: float,
    checkpoint: Checkpoint,
    *,
    offset: Floats | float = 0.0,
    elements_per_time: int = 1,
    bound: float = 0.0,
    to_the_end: bool = False,
) -> Floats:
    schedule = Schedule(interval for reader in readers for interval in reader.schedule.intervals)
    previous = None
    for nodes in (*_ROUGH_NODES, *_NODES) if bound else _NODES:
        grid, weights, counts = schedule.quadrature(ends, fastest, nodes, rounded=to_the_end)
        times, values, terms = grid.times(), [reader.solve(grid) for reader in readers], []
        for batch in batches(len(times), elements_per_time):
            checkpoint()
            for reader, rows in zip(readers, values, strict=True):
                reader.known = {times[batch].tobytes(): rows[:, batch]}
            terms.append(integrand(times[batch]) * weights[batch])
        pieces = np.split(np.hstack(terms), counts[:-1], axis=1)
        totals = np.array([piece.sum(axis=1) for piece in pieces]).cumsum(axis=0).T + offset
        if previous is not None:
            errors = abs(totals - previous)
            if (errors <= (abs(bound) or _AGREEMENT) * totals + NEGLIGIBLE).all():
                return np.asarray(np.maximum(totals + np.sign(bound) * errors, 0))
        previous = totals
    raise UnconvergedError


class Solver:
    """Solves one chain by whichever method is the cheapest for a horizon. Only one with `lost` states is projected."""

    def __init__(self, chain: RepairChain, memory: float, lost: Mask | None = None) -> None:
        self._chain, self._memory, self._lost = chain, memory, lost
        self.generator = chain.generator()
        self.schedule, self.squaring = self.generator.schedule, Squaring(self.generator)
        self._stepping = Stepping(self.generator, chain.initial)
        self._projection: dict[float, Projection] = {}

    def cost(self, horizon: float) -> float:
        """In rough seconds, which depend on no machine. For an infinite horizon, without the tests' own share."""
        if horizon == math.inf:
            return self._squaring_cost(LONG, 0)
        return plan.cost if (plan := self._plan(horizon)) else min(self._costs(horizon))

    def _costs(self, horizon: float) -> tuple[float, float]:
        return stepping_cost(self.generator, horizon), self._squaring_cost(horizon, self.schedule.effort(horizon, 4))

    def _squaring_cost(self, horizon: float, segments: float) -> float:
        size, rungs = self.generator.size, math.log2(2 + self.generator.fastest * min(horizon, 1e200)) + 4
        if size > MOST_STATES or 8 * (rungs + 4) * size**2 > self._memory:
            return math.inf
        return (rungs + 8) * (2e-5 + 6e-11 * size**3) + segments * (3e-4 + 1e-8 * size**2)

    def _plan(self, horizon: float) -> Plan | None:
        """Of a projection, if that saves enough to be worth its wider bounds."""
        if self._lost is None:
            return None
        chain = self._chain
        fault_rate = np.bincount(chain.edges.source, chain.rates * ~chain.of_kind("repair"), chain.size).max()
        plan = cheapest_plan(self.generator, fault_rate, horizon, self._memory)
        return plan if plan and 2 * plan.cost < min(self._costs(horizon)) and plan.cost <= MOST_COST else None

    def reader(
        self, key: Hashable, readout: Floats, rows: slice, horizon: float, check: Checkpoint, lean: int = 0
    ) -> GridReader:
        """Of some `rows` of a readout. A large chain is solved once for all the rows that go by this key.

        With a `lean` of 1 or -1, it is read no later than the horizon, and may err a little in that direction.
        """
        stepping, squaring = self._costs(horizon)
        if lean and (projection := self._projected(key, readout, horizon, check)):
            drifts = projection.drift * readout[rows].max(axis=1)[:, None] * lean
            return GridReader(
                self.schedule,
                lambda grid: np.maximum(projection.on(grid, key, readout, check)[rows] + drifts * grid.times(), 0),
            )
        if stepping >= squaring:
            return GridReader(
                self.schedule, lambda grid: self.squaring.on(grid, self._chain.initial, readout[rows], check)
            )
        return GridReader(self.schedule, lambda grid: self._stepping.on(grid, key, readout, check)[rows])

    def _projected(self, key: Hashable, readout: Floats, horizon: float, check: Checkpoint) -> Projection | None:
        """None where its error would show beside the lost runs or any row, and another method can be afforded."""
        if not (plan := self._plan(horizon)):
            return None
        if horizon not in self._projection:
            self._projection = {horizon: Projection(self.generator, self._chain.initial, plan, horizon, check)}
        projection, rows = self._projection[horizon], np.vstack([readout, cast(Mask, self._lost)])
        last = projection.on(TimeGrid.of(np.array([horizon])), (key, "lost"), rows, check)[:, 0]
        is_fine = (projection.drift * horizon * rows.max(axis=1) <= _ERROR_OF_PROJECTION * last).all()
        return projection if is_fine or min(self._costs(horizon)) > MOST_COST else None
