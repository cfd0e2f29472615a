"""The solver for small stiff chains: the matrices of 1, 2, 4, ... units of time, or periods of the tests.

No probability is subtracted, and a long time costs as little as its logarithm.
"""

import math
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from dftvg.core.arrays import WORKING_ELEMENTS, Floats, Mask, batches
from dftvg.engine.markov.chain import SETTLING_EXPONENT
from dftvg.engine.markov.convergence import NEGLIGIBLE, Checkpoint, UnconvergedError
from dftvg.engine.markov.generator import Generator
from dftvg.engine.markov.schedule import TimeGrid
from dftvg.engine.markov.uniformisation import advance, poisson_weights, series, terms_needed

MOST_STATES = 2000
_MOST_DOUBLINGS, _TERMS_AT_ONCE = 900, 6
_FEW_JUMPS = 30  # these cost less than a first matrix
_NO_TESTS = -1  # the level below that of the shortest interval


class _Ladder:
    """The powers 1, 2, 4, ... of the matrix of a span. Without cycles, `decays` are the exit rates times that span."""

    def __init__(self, matrix: Floats, decays: Floats | None) -> None:
        self._decays = decays
        self._kept = [self._corrected(matrix, 0)]
        #: Without cycles no limit on memory has counted the rungs, so the higher ones are made anew for each use.
        self.most_kept = math.inf if decays is None else max(1, WORKING_ELEMENTS // matrix.size)

    def _corrected(self, matrix: Floats, number: int) -> Floats:
        """Left to squaring, the error of the diagonal would double on every rung."""
        if self._decays is None:
            matrix[matrix < NEGLIGIBLE] = 0  # subnormal numbers slow a product down
            matrix /= matrix.sum(axis=0)
        else:
            matrix.flat[:: len(matrix) + 1] = np.exp(self._decays * -math.ldexp(1, number))
        return matrix

    def rungs(self, wanted: int, check: Checkpoint) -> Iterator[Floats]:
        for number in range(wanted):
            if number < len(self._kept):
                matrix = self._kept[number]
            else:
                check()
                matrix = self._corrected(matrix @ matrix, number)
                if number < self.most_kept:
                    self._kept.append(matrix)
            yield matrix

    def power(self, exponent: int, states: Floats, check: Checkpoint) -> Floats:
        for number, matrix in enumerate(self.rungs(exponent.bit_length(), check)):
            if exponent >> number & 1:
                states = matrix @ states
        return states

    def powers(self, exponents: Floats, rows: Floats, check: Checkpoint, *, transposed: bool = False) -> Floats:
        """Changes `rows`, which has some for each whole exponent (first axis), with the states on the last axis."""
        if (largest := exponents.max()) == math.inf:
            raise UnconvergedError("the rates and times are too extreme for floating-point numbers.")
        bits = math.frexp(largest)[1]
        halves = np.floor(exponents * np.ldexp(1.0, -np.arange(bits + 1))[:, None])
        for digits, matrix in zip(halves[:-1] != 2 * halves[1:], self.rungs(bits, check), strict=True):
            moved = rows.take(chosen := digits.nonzero()[0], axis=0)
            rows[chosen] = moved.reshape(-1, len(matrix)).dot(matrix if transposed else matrix.T).reshape(moved.shape)
        return rows


def _matrix_after(generator: Generator, span: float, check: Checkpoint) -> Floats:
    """Over a short span. A dense chain without cycles takes Paterson and Stockmeyer's scheme, with few products."""
    jump, jumps, size = generator.jump_matrix, span * generator.fastest, generator.size
    if generator.depth is None or not isinstance(jump, np.ndarray):
        return advance(generator, np.eye(size), span, check)
    count = math.ceil(terms_needed(jumps, generator.depth) / _TERMS_AT_ONCE) * _TERMS_AT_ONCE
    last, *earlier = poisson_weights(np.array([jumps]), 0, count).reshape(-1, _TERMS_AT_ONCE)[::-1]
    low = np.empty((_TERMS_AT_ONCE, size, size))
    low[0], low[1] = np.eye(size), jump
    for power in range(2, _TERMS_AT_ONCE):
        np.matmul(low[power - 1], jump, out=low[power])
    stride, flat = low[-1] @ jump, low.reshape(_TERMS_AT_ONCE, -1)
    total: Floats = (last @ flat).reshape(size, size)
    for weights in earlier:
        total = total @ stride + (weights @ flat).reshape(size, size)
    return total


class Squaring:
    """It keeps the matrices that it has made. At a `level`, the tests of the intervals up to that one count."""

    def __init__(self, generator: Generator) -> None:
        self._generator, self._schedule = generator, generator.schedule
        self._top_level = len(self._schedule.intervals) - 1
        span = (self._schedule.intervals or [Fraction(1)])[0]
        self._unit = span / Fraction(2) ** math.frexp(float(span) * generator.fastest)[1]
        if self._schedule.intervals:
            self._unit = min(self._unit, span)
        self._ladders: dict[int, _Ladder] = {}

    def _span(self, level: int) -> Fraction:
        return self._unit if level == _NO_TESTS else self._schedule.periods[level]

    def _ladder(self, level: int, check: Checkpoint) -> _Ladder:
        if level not in self._ladders:
            generator = self._generator
            if level == _NO_TESTS:
                first = _matrix_after(generator, float(self._unit), check)
            else:
                first = self._test_by_test(np.eye(generator.size), Fraction(0), self._span(level), level, check)
            self._ladders[level] = _Ladder(
                first, None if generator.depth is None else generator.exits * float(self._unit)
            )
        return self._ladders[level]

    def climb(self, horizon: float, check: Checkpoint) -> int:
        """Makes all the matrices that a chain without tests keeps up to a time, and gives their bytes."""
        ladder, needed = self._ladder(_NO_TESTS, check), max(1, math.frexp(horizon // float(self._unit))[1])
        return sum(matrix.nbytes for matrix in ladder.rungs(int(min(needed, ladder.most_kept)), check))

    def advance(self, state: Floats, start: Fraction, end: Fraction, check: Checkpoint) -> Floats:
        """The distribution at the end, after any test there."""
        return self._advanced(state[:, None], start, end, self._top_level, check)[:, 0]

    def _advanced(self, states: Floats, start: Fraction, end: Fraction, level: int, check: Checkpoint) -> Floats:
        if start == end:
            return states
        generator = self._generator
        if not self._schedule.intervals and (end - start) * generator.fastest < _FEW_JUMPS:
            return advance(generator, states, float(end - start), check)
        if level == _NO_TESTS:
            units, rest = divmod(end - start, self._unit)
            states = advance(generator, states, float(rest), check) if rest else states
            return self._ladder(level, check).power(units, states, check) if units else states
        whole, period = self._schedule.whole_periods(start, end, level), self._span(level)
        periods = whole.stop - whole.start
        if periods < 1 or (level and periods * states.shape[1] < len(states) / 8):
            return self._test_by_test(states, start, end, level, check)
        states = self._test_by_test(states, start, whole.start * period, level, check)
        states = self._ladder(level, check).power(periods, states, check)
        return self._test_by_test(states, whole.stop * period, end, level, check)

    def _test_by_test(self, states: Floats, start: Fraction, end: Fraction, level: int, check: Checkpoint) -> Floats:
        for low, high, tested in self._schedule.between_tests(start, end, level):
            check()
            states = self._advanced(states, low, high, level - 1, check)
            states = self._generator.tests[level] @ states if tested else states
        return states

    def spread(self, columns: Floats, offsets: Floats, check: Checkpoint, *, transposed: bool = False) -> Floats:
        """For each offset, the columns as rows after so long without a test."""
        if not offsets.any():
            return np.repeat(columns.T[None], len(offsets), axis=0)
        fastest, jump = self._generator.fastest, self._generator.jump_matrix
        units, rests = np.divmod(offsets, float(self._unit))
        terms = series((jump.T if transposed else jump).dot, columns, float(rests.max()) * fastest)
        powers = np.array([power.T for power, _ in terms])
        rows = poisson_weights(rests * fastest, 0, len(powers)).T @ powers.reshape(len(powers), -1)
        rows = rows.reshape(len(offsets), *powers.shape[1:])
        return self._ladder(_NO_TESTS, check).powers(units, rows, check, transposed=transposed) if units.any() else rows

    def states_at(self, start: Floats, times: Floats, check: Checkpoint) -> Iterator[tuple[slice, Floats]]:
        """Of a chain without tests: y at these times, a column each, in batches."""
        for batch in batches(len(times), max(self._generator.size, _MOST_DOUBLINGS)):
            yield batch, self.spread(start[:, None], times[batch], check)[:, 0].T

    def on(self, grid: TimeGrid, start: Floats, readout: Floats, check: Checkpoint) -> Floats:
        """The readout, with a column for each time."""
        level, states = self._top_level, start[:, None]
        if level == _NO_TESTS:
            states = self.spread(states, np.array(grid.origins, float), check)[:, 0].T
        elif any(grid.origins):
            periods = np.array([origin // self._span(level) for origin in grid.origins], float)
            states = self._ladder(level, check).powers(periods, states.T.repeat(len(periods), 0), check).T
        # Where many segments are alike, it is cheaper to carry the readout back over them once.
        uses = Counter(offsets.tobytes() for _, offsets in grid.segments)
        tables: dict[bytes, Floats] = {}
        now, found = Fraction(0), []
        for begin, offsets in grid.segments:
            states, now = self._advanced(states, now, begin, level, check), begin
            if uses[key := offsets.tobytes()] * states.shape[1] <= len(readout):
                found.append((self.spread(states, offsets, check) @ readout.T).transpose(2, 1, 0))
                continue
            if key not in tables:
                pieces = (readout[batch].T for batch in batches(len(readout), 40 * len(states)))
                tables[key] = np.hstack([self.spread(piece, offsets, check, transposed=True) for piece in pieces])
            values = tables[key].reshape(-1, len(states)) @ states
            found.append(values.reshape(len(offsets), len(readout), -1).transpose(1, 2, 0))
        return np.concatenate(found, axis=2).reshape(len(readout), -1)

    def settled(self, moving: Mask, check: Checkpoint) -> float:
        """A time by which a run from any state has all but surely left the `moving` states, for good."""
        ladder, span = self._ladder(self._top_level, check), self._span(self._top_level)
        for number, matrix in enumerate(ladder.rungs(_MOST_DOUBLINGS, check)):
            staying = float((moving @ matrix).max())
            if staying <= 0.1:
                return float(span * 2**number) * math.ceil(SETTLING_EXPONENT / -math.log(max(staying, NEGLIGIBLE)))
        return math.inf


class Squared:
    """`readout @ y(t)` of a chain without tests, for any t up to the horizon. Reading it changes nothing."""

    def __init__(self, generator: Generator, start: Floats, readout: Floats, horizon: float, check: Checkpoint) -> None:
        self._squaring, self._start, self._readout, self._horizon = Squaring(generator), start, readout, horizon
        self.nbytes = self._squaring.climb(horizon, check) + readout.nbytes

    def at(self, times: Floats, check: Checkpoint) -> Floats:
        pieces = self._squaring.states_at(self._start, np.minimum(times, self._horizon), check)
        return np.concatenate([self._readout @ states for _, states in pieces], axis=1)
