"""Bounds from the failure frequency of independent units: the main road for a car with tests and repair."""

import math
from collections.abc import Collection, Iterator
from functools import cached_property

import numpy as np

from dftvg.core.arrays import Floats
from dftvg.core.errors import Declined
from dftvg.core.measures import Estimate
from dftvg.engine.ir.circuit import TRUE
from dftvg.engine.methods.interface import (
    LIFETIME,
    OF_DEGRADATION,
    OF_FAILURE,
    Estimates,
    Method,
    MethodUse,
    Subject,
    complement_of,
    of_failure,
)
from dftvg.engine.modules import plain_name
from dftvg.engine.network.curves import Ends, Rates
from dftvg.engine.network.degradation import Exits
from dftvg.engine.network.down_sets import likeliest_sets
from dftvg.engine.network.flows import Flows
from dftvg.engine.network.prepared import Prepared, prepared

_FIRST_COST, _GROWTH = 0.01, 4  # in rough seconds, and from each step to the next
_ROUGH = 0.1  # a precision that the single units may reach on the coarsest grid
_FIRST_SETS, _MOST_EFFORT = 256, 6
_BYTES_PER_SET_AND_UNIT = 40
#: A part of the width below this share is not worth a further step.
_MINOR = 0.2
_ROUNDING = 1e-7  # relative


class FailureFrequency(Method):
    name, gives = "frequency", OF_FAILURE | OF_DEGRADATION
    flows: Flows

    def __init__(self, subject: Subject, first_cost: float = _FIRST_COST) -> None:
        super().__init__(subject, first_cost)
        #: For the next step: how many sets it takes beside the single units, and how fine its grid of times is.
        self._next: tuple[int, int] | None = (0, 0) if self.compiled.options.precision >= _ROUGH else (_FIRST_SETS, 1)

    @cached_property
    def _prepared(self) -> Prepared:
        return prepared(*self.subject)

    def cost(self, names: Collection[str]) -> float:
        return _FIRST_COST * _GROWTH ** self.steps[LIFETIME] if self._next else math.inf

    def start(self, names: Collection[str]) -> None:
        if not self.compiled.lifetime:
            raise Declined("it needs a lifetime above 0")
        if not self.steps:
            self.step(names)

    def step(self, names: Collection[str]) -> None:
        compiled, network, (count, effort) = self.compiled, self._prepared.network, self._next or (0, 0)
        rates, ends = Rates(network, compiled.values, compiled.lifetime), np.array([compiled.lifetime])
        sets = self._prepared.smallest
        if count:
            grid = rates.grid(ends, 0)
            curves, weights = rates.curves(grid), grid.weights[0] / compiled.lifetime
            odds, flows = np.expm1(curves.present.high) @ weights, curves.flow.high @ weights
            sets = likeliest_sets(network, sets, odds, flows, count, compiled.budget)
        self.flows = Flows(rates, rates.grid(ends, effort), sets, self._prepared.bdd, compiled.budget)
        self.steps[LIFETIME] += 1
        self._effort, self._next = effort, self._finer(count, effort)

    def _finer(self, count: int, effort: int) -> tuple[int, int] | None:
        """More sets or more times, where these would narrow the interval. The rest of the width is the method's own."""
        flows, limits = self.flows, self.compiled.budget.limits
        low, high = map(flows.probability, flows.density)
        minor = _MINOR * (high.high - low.low)[0]
        most = min(limits.states, limits.memory_mb * 2**20 / (_BYTES_PER_SET_AND_UNIT * flows.rates.network.size))
        more = max(_FIRST_SETS, _GROWTH * count)
        takes_more = flows.grid.weights[0] @ (flows.rest.high - flows.rest.low) > minor and more <= most
        takes_finer = (high.high - high.low)[0] > minor and effort < _MOST_EFFORT
        if not (takes_more or takes_finer):
            return None
        return more if takes_more else count, effort + 1 if takes_finer else effort

    def estimates(self, names: Collection[str], lifetimes: Floats, drive_cycles: Floats) -> Estimates:
        ends, flows, budget = np.unique(lifetimes[lifetimes > 0]), self.flows, self.compiled.budget
        if not len(ends):
            return {}
        if ends.tolist() != [self.compiled.lifetime]:
            rates = Rates(self._prepared.network, self.compiled.values, float(ends[-1]))
            flows = Flows(rates, rates.grid(ends, self._effort), flows.sets, self._prepared.bdd, budget)
        places = ends.searchsorted(lifetimes, side="right")

        def probability(*densities: Ends[Floats], at_start: float = 0.0) -> Estimate:
            """From one density, or from one for each drive cycle."""
            low, high = (
                np.hstack([np.append(0, flows.probability(density[side])[side])[places] for density in densities])
                for side in range(2)
            )
            low, high = (at_start + low) * (1 - _ROUNDING), (at_start + high) * (1 + _ROUNDING)
            return Estimate(np.minimum(low, 1), np.minimum(high, 1))

        found = of_failure(probability(flows.density, at_start=flows.at_start), lifetimes)
        starts_intact = self._prepared.network.degraded != TRUE and not flows.rates.at_start.any()
        if starts_intact and not OF_DEGRADATION.isdisjoint(names):
            exits = Exits(flows, self._prepared.bdd_of_leaving, budget)
            left, fwd = probability(exits.density), probability(exits.failing())
            flod = probability(*map(Ends, *exits.failing_within(drive_cycles)))
            risk = Estimate(fwd.low + flod.low, np.minimum(fwd.high + flod.high, 1))
            found |= {"ffa_complement": left, "ffa": complement_of(left), "fwd": fwd, "flod": flod}
            found |= {"silfo_complement": risk, "silfo": complement_of(risk)}
        return {name: found[name] for name in names if name in found}

    def uses(self) -> Iterator[MethodUse]:
        reason = f"it is {self._prepared.network.size:,} independent units under static gates"
        yield MethodUse(plain_name(self._prepared.bdd.structure.name), "failure frequency", reason)
