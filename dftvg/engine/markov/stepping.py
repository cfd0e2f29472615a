"""The solver for large chains with tests: uniformisation from test to test."""

import math
from collections.abc import Hashable
from fractions import Fraction
from itertools import pairwise

import numpy as np

from dftvg.core.arrays import WORKING_ELEMENTS, Floats, run_starts
from dftvg.engine.markov.convergence import Checkpoint
from dftvg.engine.markov.generator import Generator
from dftvg.engine.markov.schedule import TimeGrid
from dftvg.engine.markov.uniformisation import JUMPS_AT_ONCE, Uniformisation, advance, terms_needed

_MOST_TERMS = 3e6  # each may add a rounding error


def terms_over(generator: Generator, span: float, pieces: float) -> float:
    """Of uniformisation over a span that the tests cut into so many pieces."""
    jumps = generator.fastest * span
    pieces += jumps / JUMPS_AT_ONCE
    return pieces * terms_needed(jumps / pieces, 0)


def cost_of_term(generator: Generator) -> float:
    return 6e-6 + 1e-9 * (generator.links + 3 * generator.size)


def stepping_cost(generator: Generator, horizon: float) -> float:
    """In rough seconds. It is infinite where the solver cannot keep its accuracy."""
    pieces = 8 + sum(horizon / float(interval) for interval in generator.schedule.intervals)
    jumps = generator.fastest * horizon
    if not (jumps < _MOST_TERMS and pieces < _MOST_TERMS):
        return math.inf
    terms, pieces = terms_over(generator, horizon, pieces), pieces + jumps / JUMPS_AT_ONCE
    return terms * cost_of_term(generator) + pieces * 5e-5 if terms < _MOST_TERMS else math.inf


class Stepping:
    """It goes only as far as it is asked, keeps the distribution at the start of some pieces, and follows again those
    that are read.
    """

    def __init__(self, generator: Generator, state: Floats, time: Fraction = Fraction(0)) -> None:
        self._generator, self._state = generator, state
        self._edges, self._stride = [time], 1
        self._kept: dict[int, Floats] = {}
        self._curves: dict[tuple[Hashable, int], Uniformisation] = {}

    def on(self, grid: TimeGrid, key: Hashable, readout: Floats, check: Checkpoint) -> Floats:
        """The readout that goes by this key, with a column for each time."""
        times = grid.times()
        while float(self._edges[-1]) <= times[-1]:
            self._extend(check)
        starts = np.array(self._edges, float)
        pieces = starts.searchsorted(times, side="right") - 1
        found, at, state = np.empty((len(readout), len(times))), 0, self._kept[0]
        for low, high in pairwise([*np.flatnonzero(run_starts(pieces)).tolist(), len(times)]):
            if (key, piece := int(pieces[low])) not in self._curves:
                if at < (nearest := piece - piece % self._stride):
                    at, state = nearest, self._kept[nearest]
                for earlier in range(at, piece):
                    state = self._followed(state, earlier, check)
                at = piece
                self._curves[key, piece] = Uniformisation(self._generator, state, readout, self._span(piece), check)
            found[:, low:high] = self._curves[key, piece].at(times[low:high] - starts[piece], check)
        return found

    def _span(self, piece: int) -> float:
        return float(self._edges[piece + 1] - self._edges[piece])

    def _followed(self, state: Floats, piece: int, check: Checkpoint) -> Floats:
        generator = self._generator
        return generator.tested(advance(generator, state, self._span(piece), check), self._edges[piece + 1])

    def _extend(self, check: Checkpoint) -> None:
        generator, piece, now = self._generator, len(self._edges) - 1, self._edges[-1]
        if piece:
            self._state = self._followed(self._state, piece - 1, check)
        if not piece % self._stride:
            self._kept[piece] = self._state
        if len(self._kept) > 8 and len(self._kept) * generator.size > WORKING_ELEMENTS:
            self._stride *= 2
            self._kept = {at: state for at, state in self._kept.items() if not at % self._stride}
        jumps = min(JUMPS_AT_ONCE, max(1.0, float(now - self._edges[0]) * generator.fastest))
        self._edges.append(min([now + Fraction(jumps / generator.fastest), *generator.schedule.next_tests(now)]))
