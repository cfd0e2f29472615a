"""Leaps over many periods of the tests at once, in the Krylov space of one period (Arnoldi's method).

It subtracts, so it has no relative accuracy. But a stochastic matrix makes no error grow in the 1-norm, so the defects
of all the periods add up to a bound. That serves a chain which is explored only in part, and is inexact anyway.
"""

import math
from bisect import bisect_right
from collections.abc import Hashable
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dftvg.core.arrays import Floats, run_starts
from dftvg.engine.markov.convergence import Checkpoint
from dftvg.engine.markov.generator import Generator
from dftvg.engine.markov.schedule import Segment, TimeGrid
from dftvg.engine.markov.stepping import Stepping, cost_of_term, terms_over
from dftvg.engine.markov.uniformisation import JUMPS_AT_ONCE, advance

_FEWEST_VECTORS, _USUAL_VECTORS, _MOST_VECTORS, _BETWEEN_TRIALS = 24, 60, 120, 8
_LONGEST_LEAP, _MOST_PERIODS = 2**14, 1e9
_JUMPS_PER_PERIOD = 4  # where no test sets the period
_ROUNDING = 2.0**-52


class Plan(NamedTuple):
    """The tests of the shortest `regular` intervals repeat with the `period`, and each other one ends a leap."""

    cost: float
    period: Fraction
    regular: int
    terms: float  # of one period


def cheapest_plan(generator: Generator, fault_rate: float, horizon: float, memory: float) -> Plan | None:
    schedule, plans = generator.schedule, []
    for regular, period in enumerate([Fraction(_JUMPS_PER_PERIOD / generator.fastest), *schedule.periods]):
        if not period < horizon < period * Fraction(_MOST_PERIODS):
            continue
        periods, others = horizon / float(period), sum(horizon // each for each in schedule.intervals[regular:])
        leaps = 1 + fault_rate * horizon / 4 + periods / _LONGEST_LEAP + others
        vectors = min(periods, leaps * _USUAL_VECTORS)
        tests = sum(float(period / interval) for interval in schedule.intervals[:regular])
        terms = terms_over(generator, float(period), tests or 1)
        if 8 * vectors * generator.size <= memory / 2:
            cost = vectors * (terms * cost_of_term(generator) + 4e-9 * _USUAL_VECTORS * generator.size) + leaps * 0.05
            plans.append(Plan(cost, period, regular, terms))
    return min(plans, default=None)


class _Leap(NamedTuple):
    """After n periods, the distribution is `matrix` to the power n times `start`, in the rows of the `basis`."""

    basis: Floats
    matrix: Floats
    start: Floats

    def after(self, periods: int) -> Floats:
        return np.asarray(np.linalg.matrix_power(self.matrix, periods) @ self.start @ self.basis).clip(0)


class Projection:
    """Up to the horizon, no distribution is further off than `drift` times its time, in all its states together."""

    def __init__(self, generator: Generator, state: Floats, plan: Plan, horizon: float, checkpoint: Checkpoint) -> None:
        self._generator, self._plan, self.drift = generator, plan, 0.0
        self._firsts: list[int] = []
        self._leaps: list[_Leap] = []
        self._known: dict[Hashable, Floats] = {}
        period, error, number, last = plan.period, 0.0, 0, int(horizon / float(plan.period))
        while number <= last:
            due = generator.schedule.next_tests(number * period)[plan.regular :]
            end = min(last, number + _LONGEST_LEAP, *(math.ceil(test_time / period) - 1 for test_time in due))
            leap, errors = self._leap(state, end - number, checkpoint)
            periods, totals = len(errors), error + np.append(errors, _ROUNDING * plan.terms).cumsum()
            hours = (number + 1 + np.arange(periods + 1)) * float(period)
            self.drift, error = max(self.drift, float((totals / hours).max())), totals[-1]
            self._firsts.append(number)
            self._leaps.append(leap)
            state = self._period_later(leap.after(periods), number + periods, None, checkpoint)
            number += periods + 1

    def _period_later(self, state: Floats, number: int, count: int | None, check: Checkpoint) -> Floats:
        """With the tests of all intervals, or of the shortest `count`."""
        generator, now, end = self._generator, number * self._plan.period, (number + 1) * self._plan.period
        while now < end:
            due = generator.schedule.next_tests(now)[:count]
            later = min(end, now + Fraction(JUMPS_AT_ONCE / generator.fastest), *due)
            state = generator.tested(advance(generator, state, float(later - now), check, signed=True), later, count)
            now = later
        return state

    def _leap(self, state: Floats, wanted: int, check: Checkpoint) -> tuple[_Leap, Floats]:
        """Also the error of each period over which it holds."""
        most = min(_MOST_VECTORS, wanted + 1)
        basis, matrix, start = np.empty((most + 1, len(state))), np.zeros((most + 1, most)), np.zeros(most)
        start[0] = np.linalg.norm(state)
        basis[0], count = state / start[0], 0
        while True:
            count += 1
            rest = self._period_later(basis[count - 1], 0, self._plan.regular, check)
            for _ in range(2):  # once leaves it far from orthogonal
                matrix[:count, count - 1] += (along := basis[:count] @ rest)
                rest -= along @ basis[:count]
            matrix[count, count - 1] = length = np.linalg.norm(rest)
            is_last = count == most or length < _ROUNDING**2 or count == len(state)
            if is_last or (count >= _FEWEST_VECTORS and not count % _BETWEEN_TRIALS):
                leap = _Leap(basis[:count], matrix[:count, :count], start[:count])
                errors = self._errors(leap, float(abs(rest).sum()), wanted)
                if is_last or len(errors) == wanted:
                    return leap._replace(basis=leap.basis.copy()), errors
            basis[count] = rest / length

    def _errors(self, leap: _Leap, rest: float, wanted: int) -> Floats:
        """What each period adds, for as long as what the basis leaves out is no worse than rounding."""
        rounding, columns, power = _ROUNDING * (self._plan.terms + len(leap.start)), leap.start[:, None], leap.matrix
        with np.errstate(all="ignore"):  # too small a basis may diverge
            while columns.shape[1] < wanted:
                columns, power = np.hstack([columns, power @ columns]), power @ power
            columns = abs(columns[:, :wanted])
            left_out = rest * columns[-1]
            holds = np.logical_and.accumulate(left_out.cumsum() <= rounding * np.arange(1, wanted + 1))
            return np.asarray(left_out + rounding * (abs(leap.basis).sum(axis=1) @ columns))[holds]

    def on(self, grid: TimeGrid, key: Hashable, readout: Floats, checkpoint: Checkpoint) -> Floats:
        """The readout that goes by this key, with a column for each time."""
        times, period = grid.times(), self._plan.period
        if (key := (key, times.tobytes())) not in self._known:
            numbers, found = (times / float(period)).astype(np.int64), []
            for low, high in pairwise([*np.flatnonzero(run_starts(numbers)).tolist(), len(times)]):
                at = bisect_right(self._firsts, number := int(numbers[low])) - 1
                stepping = Stepping(self._generator, self._leaps[at].after(number - self._firsts[at]), number * period)
                offsets = np.maximum(times[low:high], float(number * period))
                found.append(
                    stepping.on(TimeGrid([Fraction(0)], [Segment(Fraction(0), offsets)]), 0, readout, checkpoint)
                )
            self._known[key] = np.hstack(found)
        return self._known[key]
