"""Chooses the cheapest solver for a chain. The choice depends on the question alone, never on what is cached."""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Literal, Protocol

import numpy as np

from dftvg.core.arrays import WORKING_ELEMENTS, Floats, Indices
from dftvg.engine.markov import collocation, squaring, uniformisation
from dftvg.engine.markov.chain import CTMC
from dftvg.engine.markov.convergence import FOR_PROBABILITIES, Checkpoint, Effort
from dftvg.engine.markov.generator import Generator

Algorithm = Literal["uniformisation", "squaring", "collocation"]

_FEW_JUMPS = 8


class Reader(Protocol):
    def at(self, times: Floats) -> Floats:
        """Linear functions (rows) of a chain's distribution at these times."""


class Curve(Protocol):
    nbytes: int

    def at(self, times: Floats, checkpoint: Checkpoint) -> Floats:
        """A row for each output, and a column for each time."""


def costs(chain: CTMC, horizon: float, level: int) -> dict[Algorithm, float]:
    """Rough seconds for each method that applies."""
    size, links, depth = chain.parametric.size, chain.parametric.transitions, chain.parametric.depth
    jumps = chain.fastest * min(horizon, chain.at_rest)
    found: dict[Algorithm, float] = {}
    if jumps <= _FEW_JUMPS:
        return {"uniformisation": 0.0}
    if jumps <= uniformisation.MOST_JUMPS:
        found["uniformisation"] = uniformisation.terms_needed(jumps, depth) * (3e-6 + 2e-9 * (links + 2 * size))
    if size <= squaring.MOST_STATES and jumps < 1e300:
        products = math.log2(jumps) + 8 + min(depth, 170) / 6
        found["squaring"] = products * (1e-5 + 5e-11 * size * size * (size + 200))
    octaves = max(1.0, math.log2(chain.fastest) + math.log2(horizon))
    panels = octaves if level < FOR_PROBABILITIES else octaves * 3 * 2 ** (level - FOR_PROBABILITIES)
    passes = 2 + min(panels, panels * 64 * size / WORKING_ELEMENTS)
    found["collocation"] = passes * (depth + 3) * 7e-5 + panels * 16 * (2e-8 * size + 1e-9 * links)
    return found


def choose(chain: CTMC, horizon: float, effort: Effort) -> tuple[Algorithm, int]:
    """The method, and the level of effort that its result depends on."""
    estimates = costs(chain, horizon, effort.level)
    method = min(estimates, key=estimates.__getitem__)
    if method != "collocation":
        return method, 0
    effort.approximate = True
    return method, effort.level


def forward_curve(chain: CTMC, method: Algorithm, readout: Floats, horizon: float, effort: Effort) -> Curve:
    """`readout` times the distribution over the states, at any time up to the horizon."""
    generator, start = chain.generator(forward=True), chain.parametric.initial
    if method == "collocation":
        return collocation.Piecewise(generator, start, readout, horizon, effort)
    solver = uniformisation.Uniformisation if method == "uniformisation" else squaring.Squared
    return solver(generator, start, readout, min(horizon, chain.at_rest), effort.checkpoint)


def backward_fr(chain: CTMC, times: Floats, effort: Effort, classes: Sequence[Indices] | None = None) -> Floats:
    """The chances to fail and to survive (first axis) from each state (second) within each ascending time (third).

    With the chain's `classes` of living states, the second axis has the worst of each class instead.
    """
    method, level = choose(chain, float(times[-1]), effort)
    key = "backward", times.tobytes(), classes is None, method, level
    return chain.solved.once(key, lambda: _backward_fr(chain, method, times, effort, classes))


def _backward_fr(
    chain: CTMC, method: Algorithm, times: Floats, effort: Effort, classes: Sequence[Indices] | None
) -> Floats:
    generator, alive = chain.generator(forward=False), chain.parametric.sets.alive
    if method != "collocation":
        times = np.minimum(times, chain.at_rest)

    def solve(start: Floats, sign: int) -> Floats:
        if classes is not None and method == "uniformisation" and uniformisation.prunes(generator, times):
            return sign * uniformisation.maxima(generator, sign * start, times, classes, effort.checkpoint)
        found = np.empty((generator.size if classes is None else len(classes), len(times)))
        for batch, values in _states_at(method, generator, start, times, effort):
            if method == "collocation":
                values = abs(values)  # a negative residue must neither win a minimum nor pass for an exact 0
            if classes is None:
                found[:, batch] = values
            else:
                worst = np.maximum if sign > 0 else np.minimum
                found[:, batch] = [worst.reduce(values.take(states, axis=0)) for states in classes]
        return found

    fails = solve((~alive).astype(float), 1)
    # Subtraction must leave 2e-11 of relative accuracy, and a series' rounding errors grow with its length.
    least_survival = min(0.5, 1e-4 * (5 + chain.fastest * times[-1])) if method == "uniformisation" else 0.1
    if (fails[alive] if classes is None else fails).max(initial=0) < 1 - least_survival:
        return np.array([fails, 1 - fails])
    return np.array([fails, solve(alive.astype(float), -1)])


def states_at(chain: CTMC, start: Floats, times: Floats, effort: Effort, *, forward: bool) -> Floats:
    """For each state (rows) and time: its probability from `start`, or backwards the expected `start` from it."""
    distinct, which = np.unique(times, return_inverse=True)
    found = np.repeat(start[:, None], len(distinct), axis=1)
    if chain.parametric.depth and distinct[-1] > 0:
        method, _ = choose(chain, float(distinct[-1]), effort)
        distinct = distinct if method == "collocation" else np.minimum(distinct, chain.at_rest)
        for batch, values in _states_at(method, chain.generator(forward=forward), start, distinct, effort):
            found[:, batch] = abs(values)
    return found[:, which]


def _states_at(
    method: Algorithm, generator: Generator, start: Floats, times: Floats, effort: Effort
) -> Iterator[tuple[slice, Floats]]:
    if method == "collocation":
        return collocation.states_at(generator, start, times, effort)
    if method == "squaring":
        return squaring.Squaring(generator).states_at(start, times, effort.checkpoint)
    return uniformisation.states_at(generator, start, times, effort.checkpoint)


class CTMCReader:
    """It solves its chain at most once."""

    def __init__(
        self, chain: CTMC, key: tuple[Hashable, ...], readout: Callable[[], Floats], horizon: float, effort: Effort
    ) -> None:
        self._chain, self._readout, self._horizon, self._effort = chain, readout, horizon, effort
        self._method, level = choose(chain, horizon, effort)
        self._key = (*key, horizon, self._method, level)
        self._curve: Curve | None = None

    def at(self, times: Floats) -> Floats:
        return self._chain.solved.once((*self._key, times.tobytes()), lambda: self._evaluate(times))

    def _evaluate(self, times: Floats) -> Floats:
        if self._chain.parametric.is_exponential:
            exponent = times * -self._chain.fastest
            return np.asarray(self._readout() @ np.array([-np.expm1(exponent), np.exp(exponent)]))
        if self._curve is None:
            self._curve = self._chain.solved.once(self._key, self._solve)
        return self._curve.at(times, self._effort.checkpoint)

    def _solve(self) -> Curve:
        return forward_curve(self._chain, self._method, self._readout(), self._horizon, self._effort)
