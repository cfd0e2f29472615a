"""The probability of being failed at a time, and its mean, if the system ran on. docs/internals/repair.md says how."""

import math
from collections.abc import Callable, Collection, Iterator
from typing import TYPE_CHECKING, cast

import numpy as np

from dftvg.core.arrays import Floats
from dftvg.core.budget import REWRITING
from dftvg.core.errors import Declined, LimitError
from dftvg.core.measures import UNAVAILABILITY, Estimate
from dftvg.engine.down_members import DownMembers, regular_times
from dftvg.engine.ir.circuit import EVENT, FALSE, TRUE
from dftvg.engine.ir.normalisation import never_failing
from dftvg.engine.ir.translation import translate
from dftvg.engine.markov.repair_solvers import GridReader, integrator
from dftvg.engine.markov.schedule import Schedule
from dftvg.engine.methods.interface import Estimates, Method, MethodUse, Subject, estimate_of
from dftvg.engine.network.curves import Rates, grid_at
from dftvg.engine.network.prepared import prepared
from dftvg.engine.rewrite.dependencies import lower_fdeps
from dftvg.tree.down import JUST_BEFORE

if TYPE_CHECKING:
    from dftvg.engine.solution import Solution

_MOST_SEGMENTS = 30_000
_TOLERANCE = 1e-4  # of the integral of a bound
#: In units of 1 / lifetime. The first panels after an age of 0 are that short, where a Weibull hazard is not smooth.
_EARLY = 2.0**24
_SOON = 1e-30  # hours


class Unavailability(Method):
    """It never counts as exact, which would speak for the other measures too. `solve` gives a first failure."""

    name, gives = "unavailability", frozenset(UNAVAILABILITY)
    #: Both ends at each time.
    _curve: Callable[[Floats], Floats]

    def __init__(self, subject: Subject, solve: Callable[[Subject], "Solution"]) -> None:
        super().__init__(subject, 0.0)
        self._solve, self._readers, self._use = (
            solve,
            list[GridReader](),
            "it has no repair, so it is the unreliability",
        )

    def cost(self, names: Collection[str]) -> float:
        return math.inf

    def step(self, names: Collection[str]) -> None:
        """It has only one."""

    def start(self, names: Collection[str]) -> None:
        compiled = self.compiled
        with compiled.budget.stage(REWRITING), compiled.placing_errors():
            whole = self.subject.circuit or translate(compiled.tree, compiled.values, (), ageing=True)
            transient = [number for number in whole.numbers_of(EVENT) if whole.nodes[number].data.transient]
            circuit = never_failing(whole, transient, degraded=FALSE)  # they are there for no time
        if not circuit.repaired or circuit.top <= TRUE:
            is_whole = self.subject.circuit is None and not transient
            self._curve = _first_failure(self._solve(Subject(compiled, (), None if is_whole else circuit)))
            return
        try:
            members = DownMembers(lower_fdeps(circuit), compiled)
        except Declined as reason:
            try:
                self._curve, self._use = self._bounds(), f"{reason}, so each unit has bounds"
            except Declined as other:
                raise Declined(f"{reason}, and {other}") from None
        else:
            self._curve, self._readers = members.at, members.readers
            self._use = f"it is {len(members.bdd.order):,} independent members under static gates"
        # This reader only tells the quadrature where the tests are.
        schedule = Schedule(regular_times(compiled.values))
        self._readers = [*self._readers, GridReader(schedule, lambda grid: grid.times()[None])]

    def _bounds(self) -> Callable[[Floats], Floats]:
        """From the units of the failure frequency. One with a condition may never be down."""
        compiled, found = self.compiled, prepared(self.compiled, (), self.subject.circuit)
        is_free = np.array(found.network.condition_of)[:, None] < 0
        Rates(found.network, compiled.values, compiled.lifetime or _SOON)  # so that it declines at once

        def curve(times: Floats) -> Floats:
            times = np.maximum(times, _SOON)
            rates = Rates(found.network, compiled.values, max(compiled.lifetime, float(times.max())))
            low, high = rates.curves(grid_at(rates.mendings, rates.pairs, times)).present
            return np.array(
                [found.bdd.failed_and_alive(end, compiled.budget.check)[0] for end in (low * is_free, high)]
            )

        return curve

    def estimates(self, names: Collection[str], lifetimes: Floats, drive_cycles: Floats) -> Estimates:
        last = self._curve(lifetimes * JUST_BEFORE if self._readers else lifetimes)
        found = {"unavailability": last}
        if "mean_unavailability" in names:
            found["mean_unavailability"] = self._mean(lifetimes, last)
        return {name: estimate_of(*found[name]) for name in names}

    def _mean(self, lifetimes: Floats, last: Floats) -> Floats:
        values, horizon = self.compiled.values, float(lifetimes.max())
        if not horizon:
            return last
        repairs = set(values.repairs.values())
        shifted = {(repair.first, repair.interval) for repair in repairs if repair.first}
        segments = Schedule(regular_times(values)).effort(horizon) + sum(horizon / interval for _, interval in shifted)
        if segments > _MOST_SEGMENTS:
            raise LimitError("too many of its tests never repeat together to take a mean")
        tests = [np.arange(first, horizon, interval) for first, interval in shifted]
        ends = np.unique(np.concatenate([lifetimes[lifetimes > 0], *tests]))
        rates = [values.mean_rate(event.name, horizon) for event in self.compiled.tree.events if not event.transient]
        rates += [repair.rate for repair in repairs if repair.rate < math.inf]
        rates += [repair.inspection.rate for repair in repairs if repair.inspection]
        fastest = math.fsum(rates) + (_EARLY if values.wear else 1) / horizon
        bound = 0.0 if (last[0] == last[1]).all() else _TOLERANCE
        integrals = integrator(self._readers)(
            self._curve, ends, fastest, self.compiled.budget.check, elements_per_time=len(rates), bound=bound
        )
        means = integrals[:, ends.searchsorted(lifetimes)] * [[1 - 2 * bound], [1]] / np.maximum(lifetimes, _SOON)
        return np.minimum(np.where(lifetimes > 0, means, last), 1)

    def uses(self) -> Iterator[MethodUse]:
        yield MethodUse(self.compiled.tree.top, self.name, self._use)


def _first_failure(solution: "Solution") -> Callable[[Floats], Floats]:
    def curve(times: Floats) -> Floats:
        return np.array(cast(Estimate, solution.estimates(["unreliability"], times, 0.0)["unreliability"]))

    return curve
