"""The times of the tests, and quadrature between them. Times are fractions, so that tests coincide exactly."""

import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from functools import lru_cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dftvg.core.arrays import Floats, Indices
from dftvg.engine.markov.quadrature import gauss_rule, geometric_edges

_LONGEST_PERIOD = Fraction(10**300)


def lcm(intervals: Iterable[Fraction]) -> Fraction:
    listed = list(intervals)
    return Fraction(
        math.lcm(*(interval.numerator for interval in listed)), math.gcd(*(interval.denominator for interval in listed))
    )


@lru_cache(maxsize=256)
def as_written(interval: float) -> Fraction:
    """The decimal, or a simple fraction such as 1/60 that was rounded on the way."""
    decimal = Fraction(repr(float(interval)))
    simple = decimal.limit_denominator(10**5)
    return simple if abs(simple - decimal) <= decimal / 10**15 else decimal


class Segment(NamedTuple):
    """The times at `offsets` from a start, with no test between."""

    start: Fraction
    offsets: Floats


class TimeGrid(NamedTuple):
    """The times of all the segments, which ascend, from each origin. At an origin, all tests coincide."""

    origins: Sequence[Fraction]
    segments: Sequence[Segment]

    @staticmethod
    def of(times: Floats) -> "TimeGrid":
        return TimeGrid([Fraction(0)], [Segment(Fraction(time), np.zeros(1)) for time in times.tolist()])

    def times(self) -> Floats:
        """Origin by origin."""
        within = np.concatenate([float(start) + offsets for start, offsets in self.segments])
        return np.asarray(np.array(self.origins, float)[:, None] + within).ravel()


class Schedule:
    """The times of all tests, and quadrature between them.

    At one phase of a period, a chain's probabilities are smooth in the number of periods. So a sum over many periods
    needs only a few of them, like an integral.
    """

    def __init__(self, intervals: Iterable[Fraction]) -> None:
        self.intervals = sorted(set(intervals))
        #: With which the tests of the shortest one, two, ... intervals repeat.
        self.periods = [lcm(self.intervals[: level + 1]) for level in range(len(self.intervals))]

    @property
    def period(self) -> float:
        """Of all the tests; 0 if there is none."""
        return float(min(self.periods[-1], _LONGEST_PERIOD)) if self.periods else 0.0

    def grid(self, times: Floats) -> TimeGrid:
        """Of ascending times. Where all tests coincide at each, the solvers take them all at once."""
        periods = times / (self.period or math.inf)
        if not periods.any() or (abs(periods - periods.round()) > 1e-14 * periods).any():
            return TimeGrid.of(times)
        origins = [int(count) * self.periods[-1] for count in periods.round().tolist()]
        return TimeGrid(origins, [Segment(Fraction(0), np.zeros(1))])

    def pieces(self) -> float:
        """How many pieces the matrix of a period takes, beyond the powers of that of the shortest interval."""
        steps = zip(self.periods[1:], self.intervals[1:], strict=True)
        counts = [float(min(period / interval, _LONGEST_PERIOD)) for period, interval in steps]
        # A period of the shorter intervals that is cut in two is followed test by test.
        whole = [interval % period == 0 for interval, period in zip(self.intervals[1:], self.periods, strict=False)]
        total, inner = 0.0, 1.0
        for count, fits in zip(counts, whole, strict=True):
            total += (inner := count * (1 if fits else inner))
        return total

    def next_tests(self, now: Fraction) -> list[Fraction]:
        """For each interval."""
        return [(now // interval + 1) * interval for interval in self.intervals]

    def whole_periods(self, start: Fraction, end: Fraction, level: int) -> range:
        return range(math.ceil(start / self.periods[level]), math.floor(end / self.periods[level]))

    def between_tests(self, start: Fraction, end: Fraction, level: int) -> Iterator[tuple[Fraction, Fraction, bool]]:
        """The pieces into which one interval's tests cut a span, each with whether a test ends it."""
        interval = self.intervals[level]
        for number in range(start // interval + 1, end // interval + 1):
            yield start, (start := number * interval), True
        if start < end:
            yield start, end, False

    def effort(self, span: float, nodes: float = 12, level: int | None = None) -> float:
        """About how many segments it takes to cover a span, with so many for each doubling of the periods."""
        level = len(self.intervals) - 1 if level is None else level
        if level < 0:
            return 1.0
        interval, period = float(self.intervals[level]), float(min(self.periods[level], _LONGEST_PERIOD))
        tests = min(span, period) / interval
        once = max(1.0, tests) * self.effort(min(span, interval), nodes, level - 1)
        return once * max(1.0, min(span / period, 2 + nodes * math.log2(1 + span / period / nodes)))

    def segments(
        self, start: Fraction, end: Fraction, nodes: int, level: int, growth: int
    ) -> Iterator[tuple[Fraction, Fraction, float]]:
        """The start, length and weight of the segments whose integrals add up to that over a span."""
        if start >= end:
            return
        if level < 0:
            yield start, end - start, 1.0
            return
        whole, period = self.whole_periods(start, end, level), self.periods[level]
        if whole.stop - whole.start <= 2 * nodes:
            for low, high, _ in self.between_tests(start, end, level):
                yield from self.segments(low, high, nodes, level - 1, growth)
            return
        yield from self.segments(start, whole.start * period, nodes, level, growth)
        one = list(self.segments(Fraction(0), period, nodes, level, growth))
        for number, weight in _summation(whole.stop - whole.start, nodes, growth):
            origin = (whole.start + number) * period
            yield from ((origin + low, length, weight * share) for low, length, share in one)
        yield from self.segments(whole.stop * period, end, nodes, level, growth)

    def quadrature(
        self, ends: Floats, fastest: float, nodes: int, *, rounded: bool = False, octaves: int = 2
    ) -> tuple[TimeGrid, Floats, Indices]:
        """A grid, the weight of each of its times, and how many of them lie before each end.

        With `rounded`, the one end may be put off, as nothing is left to integrate there. Each panel of time is so
        many `octaves` longer than the one before.
        """
        level, edges = len(self.intervals) - 1, [Fraction(0), *map(Fraction, ends.tolist())]
        origins, growth = [(0, 1.0)], 2 ** (2 * octaves - 3)
        if rounded and self.intervals and edges[-1] > self.periods[-1]:
            origins, edges = (
                list(_summation(math.ceil(edges[-1] / self.periods[-1]), nodes, growth)),
                [edges[0], self.periods[-1]],
            )
        rule = lru_cache(maxsize=None)(partial(_gauss_panels, fastest=fastest, nodes=nodes, octaves=octaves))
        segments, weights, sizes, size = [], [], [], 0
        for start, end in pairwise(edges):
            for low, length, weight in self.segments(start, end, nodes, level, growth):
                offsets, rule_weights = rule(float(length))
                segments.append(Segment(low, offsets))
                weights.append(weight * rule_weights)
                size += len(offsets)
            sizes.append(size * len(origins))
        grid = TimeGrid([number * self.periods[-1] if number else Fraction(0) for number, _ in origins], segments)
        return (
            grid,
            np.outer([origin_weight for _, origin_weight in origins], np.concatenate(weights)).ravel(),
            np.array(sizes),
        )


def _gauss_panels(length: float, fastest: float, nodes: int, octaves: int) -> tuple[Floats, Floats]:
    fractions, to_coefficients = gauss_rule(nodes)
    edges = np.minimum(geometric_edges(4 / fastest if fastest else length, length, octaves=octaves), length)
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * fractions).ravel(), (widths * to_coefficients[:, 0]).ravel()


def _summation(terms: int, nodes: int, growth: int) -> Iterator[tuple[int, float]]:
    """Some numbers below `terms` with their weights, for a sum of smooth terms. The panels' ends grow by a factor."""
    low = 0
    while low < terms:
        length = min(max(low * (growth - 1), nodes), terms - low)
        yield from ((low + number, weight) for number, weight in _discrete_gauss(length, nodes))
        low += length


@lru_cache(maxsize=1024)
def _discrete_gauss(length: int, nodes: int) -> list[tuple[int, float]]:
    """Interpolates at the whole numbers nearest to the roots of Gram's polynomial."""
    if length <= nodes:
        return [(number, 1.0) for number in range(length)]
    degrees = np.arange(1, nodes)
    steps = degrees * np.sqrt((1 - (degrees / float(length)) ** 2) / (16 * degrees**2 - 4))
    roots = np.linalg.eigvalsh(np.diag(steps, -1))  # in units of the length, from the middle
    numbers = sorted({round(root * length + (length - 1) / 2) for root in roots.tolist()})
    points = np.array([(number - (length - 1) / 2) / length for number in numbers])
    values = [np.zeros(len(points)), np.ones(len(points))]
    for before, after in pairwise([0.0, *steps[: len(points) - 1]]):
        values.append((points * values[-1] - before * values[-2]) / after)
    weights = np.linalg.solve(values[1:], np.eye(len(points))[0]) * float(length)
    return list(zip(numbers, weights.tolist(), strict=True))
