"""The solver for large stiff chains: Radau collocation on geometric panels, one level of states at a time.

Within a level the states are independent, and in Legendre's basis the equations of each are tridiagonal.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from dftvg.core.arrays import Floats, Indices, batches
from dftvg.engine.markov import uniformisation
from dftvg.engine.markov.convergence import FOR_PROBABILITIES, Checkpoint, Effort
from dftvg.engine.markov.generator import Generator
from dftvg.engine.markov.parametric import link_levels
from dftvg.engine.markov.quadrature import antiderivative, geometric_edges, legendre_values, power_of_four_below

_EARLY_JUMPS = 32  # polynomials cannot follow a high power of t from 0 in relative terms, so a series covers the start
_LARGEST_WITHOUT_SCIPY = 1000  # states; importing scipy.sparse takes longer than solving such a chain


class _Level(NamedTuple):
    """States with no edge between them. Their inflow is `matrix @ y[feeders]`."""

    states: slice
    feeders: slice
    matrix: Any


def _levels(generator: Generator) -> list[_Level]:
    """In an order in which each is fed by earlier ones only."""
    matrix, found = generator.matrix(generator.rates, generator.rows, generator.columns, _LARGEST_WITHOUT_SCIPY), []
    for low, high in pairwise([0, *generator.level_ends]):
        if generator.size > _LARGEST_WITHOUT_SCIPY:
            found.append(_Level(slice(low, high), slice(None), matrix[low:high]))
        else:
            feeders = slice(high, None) if generator.forward else slice(low)
            found.append(_Level(slice(low, high), feeders, matrix[low:high, feeders]))
    return found[::-1] if generator.forward else found


def _vanishing_times(generator: Generator, start: Floats) -> Floats:
    """For each state, a time from which its value has underflowed; infinite where it never does.

    No path to it takes longer than one step for each level, at the slowest rate upstream.
    """
    exits, rows, levels = generator.exits, generator.rows, link_levels(generator.source, generator.level_ends)
    slowest = np.where(start > 0, exits, np.inf)
    for links in reversed(levels) if generator.forward else levels:
        upstream = slowest[generator.columns[links]]
        upstream = np.where(upstream < np.inf, np.minimum(upstream, exits[rows[links]]), np.inf)
        np.minimum.at(slowest, rows[links], upstream)
    return (750 + 2 * len(levels) + math.sqrt(1500 * len(levels))) / slowest


def grid(fastest: float, horizon: float, level: int) -> tuple[Floats, int]:
    """The edges of the panels, and the number of coefficients on each."""
    first = power_of_four_below(6 / fastest)
    if level < FOR_PROBABILITIES:
        return geometric_edges(first, horizon, octaves=2), (12, 16)[level]
    edges = geometric_edges(first, horizon, octaves=1)
    pieces = 1 << (level - FOR_PROBABILITIES)
    edges = np.append(edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(pieces) / pieces), edges[-1])
    return edges[: max(1, int(edges.searchsorted(horizon))) + 1], 16


class Piecewise:
    """`readout @ y(t)` for any t up to the horizon."""

    def __init__(self, generator: Generator, start: Floats, readout: Floats, horizon: float, effort: Effort) -> None:
        self._edges, count = grid(generator.fastest, horizon, effort.level)
        pieces = [
            (readout @ solution.reshape(generator.size, -1)).reshape(len(readout), count, -1)
            for _, solution in _march(generator, start, self._edges, count, effort)
        ]
        self._coefficients = np.concatenate(pieces, axis=2)
        self.nbytes = self._coefficients.nbytes
        self._early = None
        self._seam = _seam(generator)
        if effort.level >= FOR_PROBABILITIES:
            self._early = uniformisation.Uniformisation(generator, start, readout, self._seam, effort.checkpoint)
            self.nbytes += self._early.nbytes

    def at(self, times: Floats, checkpoint: Checkpoint) -> Floats:
        outputs, count, _ = self._coefficients.shape
        values = np.empty((outputs, len(times)))
        for batch in batches(len(times), outputs * count):
            values[:, batch] = _evaluate(self._coefficients, self._edges, times[batch])
        if self._early is not None and (early := times <= self._seam).any():
            values[:, early] = self._early.at(times[early], checkpoint)
        return values


def states_at(generator: Generator, start: Floats, times: Floats, effort: Effort) -> Iterator[tuple[slice, Floats]]:
    """y at ascending times, a column each, in batches."""
    done = int(times.searchsorted(_seam(generator), side="right"))
    if done:
        yield from uniformisation.states_at(generator, start, times[:done], effort.checkpoint)
    edges, count = grid(generator.fastest, times[-1], effort.level)
    for covered, solution in _march(generator, start, edges, count, effort):
        for panel, stop in enumerate(times.searchsorted(covered[1:], side="right").tolist()):
            for batch in batches(stop - done, generator.size):
                chosen = slice(done + batch.start, done + batch.stop)
                fractions = (times[chosen] - covered[panel]) / (covered[panel + 1] - covered[panel])
                yield chosen, np.ascontiguousarray(solution[:, :, panel]) @ legendre_values(fractions, count)
            done = max(done, stop)


def _seam(generator: Generator) -> float:
    return power_of_four_below(_EARLY_JUMPS / generator.fastest)


def _evaluate(coefficients: Floats, edges: Floats, times: Floats) -> Floats:
    panel: Indices = edges[1:-1].searchsorted(times)
    fractions = (times - edges[panel]) / (edges[panel + 1] - edges[panel])
    values: Floats = (coefficients[:, :, panel] * legendre_values(fractions, coefficients.shape[1])).sum(axis=1)
    return values


@lru_cache(maxsize=4)
def _radau_integral(count: int) -> Floats:
    """Integration, with the highest polynomial folded into the next: the two agree at Radau's points."""
    exact = antiderivative(count)
    matrix = exact[:-1].copy()
    matrix[-1] += exact[-1]
    return matrix


def _march(
    generator: Generator, start: Floats, edges: Floats, count: int, effort: Effort
) -> Iterator[tuple[Floats, Floats]]:
    """Some panels' edges and the coefficients on them (by state, degree and panel), until all are done."""
    vanishing = _vanishing_times(generator, start)[:, None] if effort.level >= FOR_PROBABILITIES else None
    levels = _levels(generator)
    for batch in batches(len(edges) - 1, 4 * generator.size * count):
        covered = edges[batch.start : batch.stop + 1]
        solution, start = _solve(generator, levels, start, np.diff(covered), count, effort.checkpoint)
        if vanishing is not None and (gone := vanishing < covered[:-1]).any():
            # Polynomials leave a residue of a fast decay, which would take very fine grids to push below 1e-300.
            solution *= ~gone[:, None]
            start[gone[:, -1]] = 0
        yield covered, solution


def _factorise(decays: Floats, count: int) -> tuple[Floats, Floats, Floats]:
    """Eliminates I + decay * integral from the highest degree down. Every pivot is a sum of positive terms."""
    integral = _radau_integral(count)
    inverse_pivots = np.empty((count, *decays.shape))
    ratios = np.empty_like(inverse_pivots)  # decay / pivot
    pivot = 1 + decays * integral[-1, -1]
    for degree in range(count - 1, -1, -1):
        np.divide(1, pivot, out=inverse_pivots[degree])
        np.multiply(decays, inverse_pivots[degree], out=ratios[degree])
        if degree:
            pivot = ratios[degree] * (-integral[degree - 1, degree] * integral[degree, degree - 1])
            if degree == 1:
                pivot += integral[0, 0]
            pivot *= decays
            pivot += 1
    downward = ratios[1:] * -integral.diagonal(1)[:, None, None]
    ratios[1:] *= -integral.diagonal(-1)[:, None, None]
    return inverse_pivots, downward, ratios[1:]


def _solve(
    generator: Generator, levels: list[_Level], start: Floats, widths: Floats, count: int, checkpoint: Checkpoint
) -> tuple[Floats, Floats]:
    size, panels = generator.size, len(widths)
    integral = _radau_integral(count)
    inverse_pivots, downward, upward = _factorise(np.minimum(generator.exits[:, None] * widths, 1e280), count)
    free = np.empty_like(inverse_pivots)  # the solution that starts at 1 and has no inflow
    free[0] = inverse_pivots[0]
    for degree in range(1, count):
        np.multiply(free[degree - 1], upward[degree - 1], out=free[degree])
    kept = free.sum(axis=0)

    solution = np.zeros((size, count, panels))
    flat = solution.reshape(size, -1)
    end = np.empty(size)
    for states, feeders, matrix in levels:
        checkpoint()
        inflow = (matrix @ flat[feeders]).reshape(-1, count, panels).transpose(1, 0, 2)
        forced = (integral @ inflow.reshape(count, -1)).reshape(count, -1, panels)
        forced *= widths
        rows = list(forced)
        for row, above, factor in zip(rows[-2::-1], rows[:0:-1], downward[::-1, states], strict=True):
            row += factor * above
        forced *= inverse_pivots[:, states]
        for row, below, factor in zip(rows[1:], rows[:-1], upward[:, states], strict=True):
            row += factor * below
        at_edges = _carry(start[states], kept[states], forced.sum(axis=0))
        forced += free[:, states] * at_edges[:, :-1]
        solution[states] = forced.transpose(1, 0, 2)
        end[states] = at_edges[:, -1]
    return solution, end


def _carry(start: Floats, kept: Floats, gained: Floats) -> Floats:
    """The values y[0] = start and y[k + 1] = kept[k] * y[k] + gained[k], by doubling."""
    values = np.concatenate((start[None], gained.T))
    factors, reach = kept.T, 1
    while reach < len(values):
        values[reach:] += factors * values[:-reach]
        factors = factors[reach:] * factors[:-reach]
        reach *= 2
    return values.T
