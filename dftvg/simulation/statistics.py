"""From the scores of independent runs to a confidence interval."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import ndtri, stdtrit

from dftvg.core.arrays import Floats
from dftvg.core.measures import Interval

#: From the mean of each score, a value and its derivative by each of those means.
Formula: TypeAlias = Callable[[Floats], tuple[float, Floats]]
#: With fewer effective samples, the spread of the scores says nothing about their mean.
FEWEST_SAMPLES = 200


class SampledValue(NamedTuple):
    """An estimate. `samples` is the number of unweighted hits that would be worth as much as the `runs`.

    The interval leaves room for the risk that is `unreached`.
    """

    value: float
    interval: Interval
    runs: int = 0
    samples: float = math.inf
    unreached: float = 0.0

    @property
    def precision(self) -> float:
        """How far the interval reaches on either side, relative to the value."""
        low, high = self.interval
        if low == high:
            return 0.0
        return max(high - self.value, self.value - low) / self.value if 0 < self.value < math.inf else math.inf

    def widened(self, risk: float, *, is_time: bool) -> "SampledValue":
        """For a mean time, the risk is the number of further failures within it."""
        low, high = self.interval
        ends = Interval(low / (1 + risk), high) if is_time else Interval(low, min(high + risk, 1.0))
        return self._replace(interval=ends, unreached=risk)

    def over(self, divisor: float) -> "SampledValue":
        return self._replace(value=self.value / divisor, interval=Interval(*(end / divisor for end in self.interval)))

    def complement(self) -> "SampledValue":
        return self._replace(value=1 - self.value, interval=Interval(1 - self.interval.high, 1 - self.interval.low))


class Tally:
    """The value lies between 0 and `most`."""

    def __init__(self, formula: Formula, most: float) -> None:
        self._formula, self._most = formula, most
        self._runs, self._value, self._unit = 0, 0.0, 0.0
        self._sums: Floats | float = 0.0
        self._squares = self._cubes = self._fourth_powers = 0.0

    def add(self, scores: Floats) -> None:
        """A column for each run."""
        self._runs += scores.shape[1]
        self._sums = sums = self._sums + scores.sum(axis=1)
        self._value, gradient = self._formula(sums / self._runs)
        if 0 < self._value < math.inf:
            self._unit = self._unit or self._value  # or the powers would underflow
            used = np.flatnonzero(gradient)
            centred = scores[used] - sums[used, None] / self._runs
            deviations = (gradient[used, None] / self._unit * centred).sum(axis=0)
            self._squares += float(np.sum(deviations**2))
            self._cubes += float(np.sum(deviations**3))
            self._fourth_powers += float(np.sum(deviations**4))

    def finding(self, confidence: float) -> SampledValue:
        """Student's interval, with as many degrees of freedom as the runs that make up the variance are worth."""
        value, runs = self._value, self._runs
        if value == math.inf:  # one run that never ends is a proof
            return SampledValue(value, Interval(value, value), runs)
        error = math.sqrt(self._squares) / runs * self._unit / value if value else math.inf
        samples = 1 / (error**2 + 1 / runs)
        if value and self._fourth_powers:  # the same for unweighted hits, but far less if a few runs outweigh the rest
            samples = min(samples, (self._fourth_powers**0.25 / runs * self._unit / value) ** (-4 / 3))
        if samples < FEWEST_SAMPLES:
            return SampledValue(min(value, self._most), Interval(0.0, self._most), runs, samples)
        freedom = 2 * self._squares**2 / self._fourth_powers if self._fourth_powers else runs
        # However alike the runs were, a kind that is this rare may not have been among them.
        unseen = -math.log1p(-confidence) / runs
        reach = math.hypot(float(stdtrit(freedom, (1 + confidence) / 2)) * error, unseen)
        # Too few of the rare, large scores lower both the mean and its error. This is Johnson's term for that skew.
        skew = max(self._cubes, 0.0) / self._squares**1.5 if self._fourth_powers else 0.0
        high = min(value * (1 + reach + error * skew * (2 * ndtri((1 + confidence) / 2) ** 2 + 1) / 6), self._most)
        low = min(max(value * (1 - reach), 0.0), self._most * (1 - unseen))
        return SampledValue(min(value, self._most), Interval(low, float(high)), runs, samples)
