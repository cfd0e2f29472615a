"""What goes by the time: hazards that change with age, tests, repairs and replacements."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from numpy.random import Generator

from dftvg.core.arrays import Floats
from dftvg.simulation.instant import Indices
from dftvg.simulation.logic import FaultGroup

SAME_TIME = 1 + 1e-15  # multiples of different intervals may be rounded apart
_LONGEST, _FASTEST = 1e150, 1e100  # a span and a pace, whose product is still a double
_BRIEF = 1e-8  # in so small a part of its age a hazard does not change, and a difference would have no digits
#: For this part of its interval, the hazard of a new part is at its mean. A time could not tell its ages apart.
_NEW = 1e-9
_MOST_STAGES_PASSED = 1e12  # by then, each stage of an inspection is as likely as any other


class Timing:
    """A Weibull hazard is a constant rate on a *clock* whose pace changes with age, and whose hours are *ticks*.

    The groups of one clock lie together. The first clock is that of the constant rates, and shows the true time.
    """

    def __init__(self, groups: Sequence[FaultGroup]) -> None:
        laws = list(dict.fromkeys(group.wear for group in groups if group.wear))
        self.clock_of = np.array([1 + laws.index(group.wear) if group.wear else 0 for group in groups], np.intp)
        self._first_groups = np.searchsorted(self.clock_of, range(1, 1 + len(laws)))
        self._scale, self._shape, renewal = np.reshape(laws, (-1, 3)).T[:, :, None]
        self._new, self._oldest = _NEW * renewal, np.where(renewal > 0, renewal, _LONGEST)
        self.wears, self.renews = bool(laws), bool(renewal.any())
        upkeeps = [group.upkeep for group in groups]
        most_tests = max((len(upkeep.tests) for upkeep in upkeeps), default=1)
        self._tests = np.array([np.resize(upkeep.tests, most_tests) for upkeep in upkeeps]).reshape(-1, most_tests)
        self._first_test = np.array([upkeep.first_test for upkeep in upkeeps])
        self._repair_time = np.array([upkeep.repair_time for upkeep in upkeeps])
        self._replacement = np.array([upkeep.replacement for upkeep in upkeeps])
        self.inspections = list(dict.fromkeys(upkeep.inspection for upkeep in upkeeps if upkeep.inspection))
        self._inspected = [np.array([upkeep.inspection == each for upkeep in upkeeps]) for each in self.inspections]
        intervals = [{*upkeep.tests, upkeep.replacement} - {0.0} for upkeep in upkeeps]
        #: Of the faults that are due together, those of the shortest interval go first.
        self.turn = np.array([min(each, default=0.0) for each in intervals])
        #: After this time all tests and replacements repeat together. It is 0 if there are none.
        self.period = _common_multiple(set().union(*intervals))

    def by_clock(self, rates: Floats) -> Floats:
        """Adds up the rows of the groups."""
        return np.array([each.sum(axis=0) for each in np.split(rates, self._first_groups)])

    @np.errstate(all="ignore")
    def ticks(self, times: Floats, spans: Floats) -> Floats:
        """Of each clock, in the spans that start at these times. The spans may have a row for each clock."""
        spans = np.asarray(np.minimum(spans, np.full((1 + len(self._shape), 1), _LONGEST)))
        if self.wears:
            ages, worn = times * SAME_TIME % self._oldest, spans[1:]
            passed = self._shown(ages + worn) - self._shown(ages)
            spans[1:] = np.where(worn < _BRIEF * ages, worn * self._shape * self._mean_pace(ages), passed)
        return spans

    @np.errstate(all="ignore")
    def spans(self, times: Floats, ticks: Floats) -> Floats:
        """The inverse of `ticks`, which have a row for each clock."""
        if not self.wears:
            return ticks
        ages, worn = times * SAME_TIME % self._oldest, ticks[1:]
        before = self._shown(ages)
        parts, rest = np.divmod(before + worn, self._shown(self._oldest))
        later = parts * self._oldest + rest / self._mean_pace(self._scale * (rest / self._scale) ** (1 / self._shape))
        spans = np.where(worn < _BRIEF * before, worn / (self._shape * self._mean_pace(ages)), later - ages)
        return np.vstack([ticks[0], np.where(worn < math.inf, np.fmin(spans, _LONGEST), math.inf)])

    def _mean_pace(self, ages: Floats) -> Floats:
        """From an age of 0 up to these."""
        return np.asarray(np.minimum((np.maximum(ages, self._new) / self._scale) ** (self._shape - 1), _FASTEST))

    def _shown(self, times: Floats) -> Floats:
        """The ticks of all the parts that are used up to these times."""
        parts, ages = np.divmod(times, self._oldest)
        return np.asarray(parts * self._oldest * self._mean_pace(self._oldest) + ages * self._mean_pace(ages))

    @np.errstate(divide="ignore")
    def waits(self, times: Floats, rates: Floats, random: Generator) -> Floats:
        """For each clock, the time until a fault comes at these rates."""
        return self.spans(times, random.standard_exponential(rates.shape) / rates)

    @np.errstate(divide="ignore")
    def horizon(self, times: Floats, rates: Floats) -> Floats:
        """When a hazard that falls for ever will have added up to 1. Rare, long waits make up most of its mean wait."""
        falls = (self._shape < 1) & (self._oldest == _LONGEST)
        return np.asarray(times + self.spans(times, 1 / rates)[1:].min(axis=0, where=falls, initial=math.inf))

    def due(self, times: Floats, groups: Indices, rounds: Floats, random: Generator) -> Floats:
        """When the faults that occur at these times are gone. They come after a test of the same time.

        `rounds` has, for each inspection, the time of the last one that was drawn. If that is past, it gets the next.
        """
        times = np.maximum(times * SAME_TIME, 1 / _LONGEST)  # time 0 has no test
        first, replacement = self._first_test[groups], self._replacement[groups]
        found = first + _next_multiple(np.maximum(times - first, 0.0), self._tests[groups].T).min(axis=0)
        for inspection, is_inspected, latest in zip(self.inspections, self._inspected, rounds, strict=True):
            stale = np.flatnonzero(is_inspected[groups] & (latest < times))
            passed = random.poisson(np.minimum(inspection.rate * (times - latest)[stale], _MOST_STAGES_PASSED))
            stages_left = inspection.stages - passed % inspection.stages
            latest[stale] = times[stale] + random.gamma(stages_left) / inspection.rate
            found = np.where(is_inspected[groups], latest, found)
        repaired: Floats = found + self._repair_time[groups] * random.standard_exponential(len(groups))
        return np.where(replacement > 0, np.minimum(repaired, _next_multiple(times, replacement)), repaired)

    def next_period(self, times: Floats) -> Floats:
        """The first start of a period from these times on. Periods are alike only once all tests have begun."""
        return _next_multiple(np.maximum(times, self._first_test.max(initial=0.0)), self.period)


def _next_multiple(times: Floats, intervals: Floats | float) -> Floats:
    """For an interval of 0, that is the time itself."""
    return np.where(intervals > 0, np.ceil(times / np.where(intervals > 0, intervals, 1.0)) * intervals, times)


def _common_multiple(intervals: set[float]) -> float:
    shortest = Fraction(min(intervals, default=0.0))
    ratios = ((Fraction(interval) / shortest).limit_denominator(10**6) for interval in intervals)
    return float(shortest * math.lcm(*(ratio.numerator for ratio in ratios)))
