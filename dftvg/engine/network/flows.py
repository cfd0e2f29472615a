"""Bounds on the density of the first failure, from the flows out of sets of down units.

If the system ran on, its failure frequency would be the sum over all sets of their probability times the rate of the
units that are critical in them. The likeliest sets are taken one by one, each with bounds on the chance that the system
has not failed before. The diagram gives the sum over all others. docs/internals/frequency.md has the proofs.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dftvg.core.arrays import Floats, Indices, Mask, batches, run_starts
from dftvg.core.budget import Budget
from dftvg.engine.bdd.builder import Ordered
from dftvg.engine.composition.bdd import FAILED
from dftvg.engine.network.curves import Ends, Quadrature, Rates
from dftvg.engine.network.down_sets import DownSets

_PERIODS = 16  # of the lifetime, within each of which the diagram takes the extremes of the curves
_ROUNDING = 1e-11  # relative, of what the diagram leaves after the sets
_ARRAYS_PER_SET = 8


def frequency(bdd: Ordered, down: Floats, flows: Floats) -> tuple[Floats, Floats]:
    """The probability to be failed and the failure frequency, for each column of the units' probabilities and rates."""
    diagram, order = bdd.structure.diagram, list(bdd.order)
    pieces = [
        diagram.slope(down[order, columns], (flows[:, columns] * (1 - down[:, columns]))[order], FAILED)
        for columns in batches(down.shape[1], 4 * diagram.size)
    ]
    failed, slope = np.concatenate(pieces, axis=1)
    return failed, slope


def _with_nobody(rows: Floats, value: float) -> Floats:
    """With a row for what fills up the members of a set."""
    return np.vstack((rows, np.full(rows.shape[1], value)))


def _share_that_occurs(expected: Floats) -> Floats:
    """At most the chance of any point over the expected number of them. With fewer points that ratio is higher."""
    return np.asarray(12 / (12 + expected * (6 + expected)))


def earlier_failures(
    sets: DownSets, early: tuple[Mask, Mask], passing: Floats, pending: Floats, ages: Floats, times: Floats
) -> Floats:
    """For each set, the most faults to expect that are gone, and were critical for the members of their time."""
    (always, alone), members, critical = early, sets.members, sets.critical
    ages = ages[members]
    harmful = np.einsum("smt,smt->st", (alone @ passing)[members], ages)
    harmful += always @ passing * times + (critical @ pending)[:, None]
    if (together := (critical & ~always & ~alone[members].any(axis=1)) @ passing).any():
        harmful += together * np.minimum(ages.sum(axis=1) - ages.max(axis=1), times)
    return np.asarray(harmful)


class SetTerm(NamedTuple):
    """For some `rows` of the sets: the units that fail the system there, and the chance at each time to be there."""

    rows: Indices
    movers: Mask
    weights: Floats


class Flows:
    """All densities are at the times of the grid. A set has failed where the function of the diagram is true."""

    def __init__(self, rates: Rates, grid: Quadrature, sets: DownSets, bdd: Ordered, budget: Budget) -> None:
        self.rates, self.grid, self.sets, self._times, self._budget = rates, grid, sets, grid.times, budget
        self.curves = curves = rates.curves(grid)
        self._condition_of = np.array([*rates.network.condition_of, -1])
        self._is_free = self._condition_of[:-1] < 0
        low, high = curves.present
        certain = low * self._is_free[:, None]  # a unit with a condition may have no faults at all
        self._all_up = Ends(np.exp(-high.sum(axis=0)), np.exp(-certain.sum(axis=0)))
        odds = -np.expm1(-low) * np.exp(high), -np.expm1(-high) * np.exp(certain)
        self._odds = Ends(*(_with_nobody(end, 1) for end in odds))
        self._age = Ends(*(_with_nobody(end, 0) for end in curves.age))
        self._passing = rates.passing(grid.times)
        #: The chance that no fault at all has come and gone, and the expected number of pairs of such faults that met.
        self._untouched = np.exp(-self._passing.high.sum(axis=0) * self._times)
        self._meetings = self._passing.high.sum(axis=0) * rates.time_present(grid).sum(axis=0)
        if rates.network.conditions:
            self._waking, further = rates.waking(curves.enabled)
            self._waking_together = self._waking.high.sum() * (rates.pending + further).sum() * self._times
        self.always, self.alone = sets.critical_early()
        #: For each unit and time, the chance that a fault of it would be the first to fail the system.
        self.criticality = Ends(*np.zeros((2, *low.shape)))
        for side, total in enumerate(self.criticality):
            for _, movers, weights in self.terms(side):
                total += movers.T @ weights
        constants = rates.at_start[:, None]
        #: The probability to be failed from the start.
        self.at_start = float(frequency(bdd, constants, 0 * constants)[0][0]) if constants.any() else 0.0
        #: The density out of all other sets, and the whole.
        self.rest = self._rest(bdd)
        sides = zip(self.criticality, curves.flow, self.rest, strict=True)
        self.density = Ends(*((chance * flow).sum(axis=0) + rest for chance, flow, rest in sides))

    def probability(self, density: Floats) -> Ends[Floats]:
        return self.grid.probability(density, self._all_up.high)

    def terms(self, side: int) -> Iterator[SetTerm]:
        """Those of the low end for 0, and of the high end for 1."""
        rows = np.flatnonzero(self.sets.critical.any(axis=1))
        for batch in batches(len(rows), _ARRAYS_PER_SET * len(self._times) * self.sets.members.shape[1]):
            self._budget.check()
            for movers, weights in (self._highest if side else self._lowest)(self.sets.pick(rows[batch])):
                yield SetTerm(rows[batch], movers, weights)

    def _lowest(self, sets: DownSets) -> Iterator[tuple[Mask, Floats]]:
        rates, members, critical = self.rates, sets.members, sets.critical
        # An earlier failure took such a fault, or two that met and are gone.
        early = self.always, self.alone
        harmful = earlier_failures(sets, early, self._passing.high, rates.pending, self._age.high, self._times)
        unharmed = np.maximum(np.exp(-harmful) - self._meetings, self._untouched)
        if (rows := np.flatnonzero((self._condition_of[members] >= 0).any(axis=1))).size:
            unharmed[rows] = np.maximum(1 - harmful[rows] - self._meetings, 0) * self._surely_let_in(sets.pick(rows))
        weights = self._odds.low[members].prod(axis=1) * unharmed * self._all_up.low
        yield critical & self.surely_enabled(sets), weights

    def surely_enabled(self, sets: DownSets) -> Mask:
        """For each set, the units whose condition holds there, if they have any."""
        holds = np.vstack((sets.surely[:, :, -1], np.ones(len(sets.members), bool)))
        return np.asarray(holds[self._condition_of[:-1]].T)

    def _surely_let_in(self, sets: DownSets) -> Floats:
        """The chance that the condition of a member held when its fault came. It is 0 if several members have one."""
        rates, members, times = self.rates, sets.members, self._times
        conditions, found = self._condition_of[members], np.zeros((len(members), len(times)))
        is_only = (conditions >= 0).sum(axis=1) == 1
        for number, condition in enumerate(rates.network.conditions):
            rows = np.flatnonzero((conditions == number).any(axis=1) & is_only)
            if condition.kind == "bar":
                found[rows] = sets.surely[number, rows, -1:] * max(1 - rates.pending.sum(), 0)
            elif condition.kind == "latch":
                # A fault that wakes it by itself came and went before any member, and met no other fault.
                wakers = self.sets.surely[number, 0, :-1] & ~self.always
                rate, pending = wakers @ self._waking.low, wakers @ rates.pending
                disturbed = pending + times * (self._passing.high.sum(axis=0) * pending + rate * rates.pending.sum())
                expected = rate * (times - self._age.high[members[rows]].sum(axis=1)) - disturbed
                found[rows] = np.maximum(expected, 0) * _share_that_occurs(rate * times)
        return found

    def _highest(self, sets: DownSets) -> Iterator[tuple[Mask, Floats]]:
        """First for the units that have no condition, and then for those with each."""
        rates, members, critical, times = self.rates, sets.members, sets.critical, self._times
        passing, conditions = self._passing.low, self._condition_of[members]
        # A fault that is gone has failed the system if it came while it was critical for any one member.
        since = _with_nobody((self.alone @ passing)[:-1] * self._is_free[:, None], 0)[members] * self._age.low[members]
        harmful = since.max(axis=1) + self.always @ passing * times - (critical @ rates.pending)[:, None]
        unharmed = 1 - np.maximum(harmful, 0) * _share_that_occurs(critical @ passing * times)
        weights = self._odds.high[members].prod(axis=1) * unharmed * self._all_up.high
        let_in = np.ones(weights.shape if len(sets.possibly) else 1)
        for number, possibly in enumerate(sets.possibly):
            for place in range(members.shape[1]):
                rows = np.flatnonzero((conditions[:, place] == number) & ~possibly[:, -1])
                units = members[rows, place]
                began = np.minimum(times * (1 + self.curves.present.high[units]) ** 2 - self._age.low[units], times)
                let_in[rows] = np.minimum(let_in[rows], self.possibly_met(possibly[rows], began))
        yield critical & self._is_free, weights * let_in
        for number, (possibly, barred) in enumerate(zip(sets.possibly, sets.barred, strict=True)):
            movers = critical & (self._condition_of[:-1] == number) & ~barred[:, -1:]
            yield movers, weights * np.minimum(let_in, self.possibly_met(possibly, times))

    def possibly_met(self, possibly: Mask, until: Floats) -> Floats:
        """The chance that a condition had been met by then: by the members of each set, or by faults that are gone."""
        expected = (possibly[:, :-1] @ self._waking.high)[:, None] * until
        return np.asarray(np.where(possibly[:, -1:], 1, np.minimum(-np.expm1(-expected) + self._waking_together, 1)))

    def _rest(self, bdd: Ordered) -> Ends[Floats]:
        """The sum over the other sets grows with each unit's odds and flow, so their extremes in a period bound it."""
        order = self._times.argsort(kind="stable")
        periods = (self._times * (_PERIODS / self.rates.lifetime)).astype(np.intp) + self.grid.spans
        periods = np.unique(periods, return_inverse=True)[1]
        starts, free = np.flatnonzero(run_starts(periods[order])), self._is_free[:, None]

        def extremes(low: Floats, high: Floats) -> Floats:
            least, most = np.minimum.reduceat(low[:, order], starts, 1), np.maximum.reduceat(high[:, order], starts, 1)
            return np.hstack((least * free, most))

        odds, flows = extremes(self._odds.low[:-1], self._odds.high[:-1]), extremes(*self.curves.flow)
        whole = frequency(bdd, odds / (1 + odds), flows)[1] * (1 + odds).prod(axis=0)
        taken = (_with_nobody(odds, 1)[self.sets.members].prod(axis=1) * (self.sets.critical @ flows)).sum(axis=0)
        least, most = np.maximum(whole * (1 + _ROUNDING * np.repeat([-1, 1], len(starts))) - taken, 0).reshape(2, -1)
        return Ends(least[periods] * self._all_up.low * self._untouched, most[periods] * self._all_up.high)
