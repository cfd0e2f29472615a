"""Chooses the cheapest solver for a chain. The choice depends on the question alone, never on what is cached."""

import math
from collections.abc import Iterator
from typing import Literal, Protocol

import numpy as np

from dftvg.markov import collocation, squaring, uniformisation
from dftvg.markov.arrays import WORKING_ELEMENTS, Floats
from dftvg.markov.effort import FOR_PROBABILITIES, Checkpoint, Effort
from dftvg.markov.parts import Chain

Method = Literal["uniformisation", "squaring", "collocation"]

_FEW_JUMPS = 8


class Curve(Protocol):
    nbytes: int

    def at(self, times: Floats, checkpoint: Checkpoint) -> Floats:
        """A row for each output, and a column for each time."""


def costs(chain: Chain, horizon: float, level: int) -> dict[Method, float]:
    """Rough seconds for each method that applies."""
    size, links, depth = chain.skeleton.size, chain.skeleton.transitions, chain.skeleton.depth
    jumps = chain.fastest * min(horizon, chain.at_rest)
    found: dict[Method, float] = {}
    if jumps <= _FEW_JUMPS:
        return {"uniformisation": 0.0}
    if jumps <= uniformisation.MOST_JUMPS:
        found["uniformisation"] = uniformisation.terms_needed(jumps, depth) * (3e-6 + 2e-9 * (links + 2 * size))
    if size <= squaring.MOST_STATES and jumps < 1e300:
        products = math.log2(jumps + 1) + 8 + min(depth, 170) / 6
        found["squaring"] = products * (1e-5 + 5e-11 * size * size * (size + 200))
    octaves = max(1.0, math.log2(chain.fastest) + math.log2(horizon))
    panels = octaves if level < FOR_PROBABILITIES else octaves * 3 * 2 ** (level - FOR_PROBABILITIES)
    passes = 2 + min(panels, panels * 64 * size / WORKING_ELEMENTS)
    found["collocation"] = passes * (depth + 3) * 7e-5 + panels * 16 * (2e-8 * size + 1e-9 * links)
    return found


def choose(chain: Chain, horizon: float, effort: Effort) -> tuple[Method, int]:
    """The method, and the level of effort that its result depends on."""
    estimates = costs(chain, horizon, effort.level)
    method = min(estimates, key=estimates.__getitem__)
    if method != "collocation":
        return method, 0
    effort.approximate = True
    return method, effort.level


def forward_curve(chain: Chain, method: Method, readout: Floats, horizon: float, effort: Effort) -> Curve:
    """`readout` times the distribution over the states, at any time up to the horizon."""
    generator, start = chain.generator(forward=True), chain.skeleton.initial
    if method == "collocation":
        return collocation.Piecewise(generator, start, readout, horizon, effort)
    solver = uniformisation.Series if method == "uniformisation" else squaring.Ladder
    return solver(generator, start, readout, min(horizon, chain.at_rest), effort.checkpoint)


def backward_odds(
    chain: Chain, method: Method, times: Floats, effort: Effort
) -> Iterator[tuple[slice, Floats, Floats | None]]:
    """From each state (row), the probabilities to fail and to survive within each ascending time, in batches.

    The survivals are None where subtracting from 1 keeps their digits.
    """
    generator, alive = chain.generator(forward=False), chain.skeleton.sets.alive

    def solve(values: Floats) -> Iterator[tuple[slice, Floats]]:
        if method == "collocation":
            return collocation.states_at(generator, values, times, effort)
        states_at = uniformisation.states_at if method == "uniformisation" else squaring.states_at
        return states_at(generator, values, np.minimum(times, chain.at_rest), effort.checkpoint)

    survivals = solve(alive.astype(float))  # lazy: it runs only if some survival is too small to get by subtraction
    for batch, fails in solve((~alive).astype(float)):
        if fails[1:].max(initial=0) < 0.99:
            yield batch, fails, None
        else:
            # Collocation's residue may be negative. It must neither win a minimum nor pass for an exact 0.
            yield batch, fails, next(abs(values) for other, values in survivals if other == batch)
