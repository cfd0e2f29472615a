"""The solver for short times: a Poisson mixture of the powers of a nonnegative matrix."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import count, islice

import numpy as np

from dftvg.core.arrays import WORKING_ELEMENTS, Floats, Indices, batches
from dftvg.engine.markov.convergence import NEGLIGIBLE, Checkpoint
from dftvg.engine.markov.generator import Generator

MOST_JUMPS = 20_000  # expected; the rounding error of the weights grows with it
JUMPS_AT_ONCE = 128  # the same for a chain with cycles, which is followed piece by piece
_LAST_TERM = 1e-16  # relative, in every entry
_BLOCK = 64


def terms_needed(jumps: float, depth: int) -> int:
    """Enough terms for a relative error of 1e-15 in every entry, however small.

    A path makes at most `depth` real jumps, and its idle ones are at most Poisson distributed with the mean `jumps`.
    """
    terms = depth + _poisson_quantile(jumps, 35)
    return 1 + (terms if depth < 100 else min(terms, _poisson_quantile(jumps, 745)))


def _poisson_quantile(mean: float, exponent: float) -> int:
    """A count that is passed with a probability below exp(-exponent), by Newton's method on Chernoff's bound."""
    if mean < 1e-300:
        return 1
    jumps = mean + math.sqrt(2 * mean * exponent) + exponent
    for _ in range(2):
        slope = math.log(jumps) - math.log(mean)
        jumps = (exponent + jumps - mean) / slope
    return math.ceil(jumps)


@lru_cache(maxsize=16)
def _log_factorials(bits: int) -> Floats:
    return np.array([math.lgamma(number + 1) for number in range(1 << bits)])


def poisson_weights(jumps: Floats, first: int, stop: int) -> Floats:
    """Row k, column j: the probability of `first + k` jumps, where `jumps[j]` are expected."""
    logs = np.maximum(np.log(jumps), -1e4)
    weights: Floats = np.arange(first, stop, dtype=float)[:, None] * logs
    weights -= jumps
    weights -= _log_factorials(stop.bit_length())[first:stop, None]
    np.exp(weights, out=weights)
    return weights


@lru_cache(maxsize=256)
def _series_weights(jumps: float) -> list[float]:
    weights = [math.exp(-jumps)]
    while len(weights) <= jumps or weights[-1] * jumps / len(weights) > _LAST_TERM / 10:
        weights.append(weights[-1] * jumps / len(weights))
    total = math.fsum(weights)
    return [weight / total for weight in weights]


def _jumping(jump: Callable[[Floats], Floats], power: Floats) -> Iterator[Floats]:
    while True:
        yield power
        power = jump(power)


def series(jump: Callable[[Floats], Floats], start: Floats, jumps: float) -> Iterator[tuple[Floats, float]]:
    """The powers of a jump applied to `start`, with their Poisson weights, until no entry gains a digit any more."""
    weights, jumping, some = _series_weights(jumps), _jumping(jump, start), start * 0.0
    for term, (weight, power) in enumerate(zip(weights, jumping, strict=False)):
        yield power, weight
        if 0 <= term - int(jumps) < 3 or term % 8 == 7:
            some += weight * power  # part of the sum is all that the test below needs
    for term, power in zip(count(len(weights)), jumping):
        weight *= jumps / term
        if (weight * power <= _LAST_TERM * some + NEGLIGIBLE).all():
            return
        yield power, weight
        some += weight * power


def advance(generator: Generator, start: Floats, span: float, check: Checkpoint, *, signed: bool = False) -> Floats:
    """A vector, or several as columns, after a short span with no test. A `signed` one has only absolute accuracy."""
    jump, jumps = generator.jump if start.ndim == 1 else generator.jump_matrix.dot, span * generator.fastest
    terms = zip(_jumping(jump, start), _series_weights(jumps), strict=False) if signed else series(jump, start, jumps)
    total = np.zeros(start.shape)
    for power, weight in terms:
        check()
        total += weight * power
    return total


def powers(
    generator: Generator, vector: Floats, jumps: float, checkpoint: Checkpoint, *, at_once: int = 0
) -> Iterator[tuple[int, Floats]]:
    """The vector after 0, 1, 2, ... jumps, as blocks of rows, each with the number of its first.

    With cycles no depth bounds the paths, so the terms themselves say when to stop.
    """
    if generator.depth is None:
        vectors: Iterator[Floats] = (power for power, _ in series(generator.jump, vector, jumps))
    else:
        vectors = islice(_jumping(generator.jump, vector), terms_needed(jumps, generator.depth))
    step = at_once or max(1, min(_BLOCK, WORKING_ELEMENTS // generator.size))
    for first in count(0, step):
        block, rows = np.empty((step, generator.size)), 0
        for rows, power in enumerate(islice(vectors, step), 1):
            checkpoint()
            block[rows - 1] = power
        if rows:
            yield first, block[:rows]
        if rows < step:
            return


class Uniformisation:
    """`readout @ y(t)` for any t up to the horizon."""

    def __init__(
        self, generator: Generator, start: Floats, readout: Floats, horizon: float, checkpoint: Checkpoint
    ) -> None:
        self._fastest, self._horizon = generator.fastest, horizon
        blocks = [readout @ block.T for _, block in powers(generator, start, generator.fastest * horizon, checkpoint)]
        self._coefficients = np.concatenate(blocks, axis=1)
        self.nbytes = self._coefficients.nbytes

    def at(self, times: Floats, checkpoint: Checkpoint) -> Floats:
        outputs, terms = self._coefficients.shape
        jumps = np.minimum(times, self._horizon) * self._fastest
        values = np.empty((outputs, len(times)))
        for batch in batches(len(times), terms):
            checkpoint()
            values[:, batch] = self._coefficients @ poisson_weights(jumps[batch], 0, terms)
        return values


def states_at(
    generator: Generator, start: Floats, times: Floats, checkpoint: Checkpoint
) -> Iterator[tuple[slice, Floats]]:
    """y at ascending times, a column each, in batches."""
    now = 0.0  # each batch goes on from the end of the one before
    for batch in batches(len(times), generator.size):
        jumps = (times[batch] - now) * generator.fastest
        values = np.zeros((generator.size, len(jumps)))
        for first, block in powers(generator, start, jumps[-1], checkpoint):
            values += block.T @ poisson_weights(jumps, first, first + len(block))
        start, now = values[:, -1].copy(), times[batch][-1]
        yield batch, values


def prunes(generator: Generator, times: Floats) -> bool:
    """Whether `maxima` pays, and has the room to keep all the powers."""
    kept = terms_needed(times[-1] * generator.fastest, generator.depth or 0) * generator.size
    return (
        len(times) > 4 and len(times) * generator.size > 20_000 and kept <= 4 * WORKING_ELEMENTS + 8 * generator.links
    )


def maxima(
    generator: Generator, start: Floats, times: Floats, classes: Sequence[Indices], checkpoint: Checkpoint
) -> Floats:
    """The largest entry of y in each class of states (rows), at ascending times.

    A state whose every term is at most that of another never has the largest, so only a few need all the times.
    """
    jumps = times * generator.fastest
    terms = terms_needed(jumps[-1], generator.depth or 0)
    _, block = next(powers(generator, start, jumps[-1], checkpoint, at_once=terms))
    at_ends = poisson_weights(jumps[[1, -1]], 0, terms).T @ block
    contenders = []
    for states in classes:
        champions = set(states[at_ends[:, states].argmax(axis=1)].tolist())
        for champion in sorted(champions):
            checkpoint()
            rivals = np.zeros(len(states), bool)
            for rows in batches(terms, len(states)):
                rivals |= (block[rows].take(states, axis=1) > block[rows, champion, None]).any(axis=0)
            states = states[rivals]
        contenders.append(block.take(np.concatenate((states, sorted(champions))), axis=1).T)
    found = np.empty((len(classes), len(times)))
    for batch in batches(len(times), max(terms, *map(len, contenders))):
        checkpoint()
        weights = poisson_weights(jumps[batch], 0, terms)
        found[:, batch] = [(rows @ weights).max(axis=0) for rows in contenders]
    return found
