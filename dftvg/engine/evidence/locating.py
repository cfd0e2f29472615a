"""Finds the state that given events lead to within a chain that has already been built.

A lumped chain does not say which event an edge stands for, only which rate. After an event, the chain is in the
target of one of the edges with that rate, or as good as where it was. Of these candidates, we rule out all whose
first moves differ from the circuit's. If one is left, it is the state.
"""

from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np
from numpy.typing import NDArray

from dftvg.engine.budget import Budget
from dftvg.engine.stepping.moves import FAILED, UNDONE, Mover
from dftvg.markov import Skeleton, make_skeleton

_Words = NDArray[np.uint64]
_DEEPEST, _MOST_CELLS = 4, 2**28  # past these, building is the better bet
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def started_at(skeleton: Skeleton, mover: Mover, path: Sequence[tuple[int, bytes]], budget: Budget) -> Skeleton | None:
    """The skeleton from the end of `path`: each EVENT that strikes, with the mover's state after it.

    The mover's shape is the skeleton's, and has no chances, delays or pools.
    """
    lengths = np.diff(skeleton.link_starts, append=len(skeleton.symbol))
    source, target = skeleton.source.repeat(lengths), skeleton.target.repeat(lengths)
    failed = np.arange(skeleton.size) == 0
    weights = _weights(skeleton.symbol, skeleton.factor)
    prints = [_labels(failed, skeleton.degraded)]
    for _ in range(_DEEPEST):
        prints.append(_derivative(prints[-1], source, target, weights))
    candidates = skeleton.initial > 0
    for event, key in path:
        candidates[target[candidates[source] & (skeleton.symbol == mover.shape.nodes[event].data.terms[0])]] = True
        for known, own in zip(prints, _fingerprints(mover, key, budget), strict=False):
            candidates &= known == own
            if candidates.sum() <= 1:
                break
    if candidates.sum() != 1:
        return None
    return make_skeleton(
        skeleton.size, source, target, skeleton.symbol, skeleton.factor, candidates, failed, skeleton.degraded
    )


def _fingerprints(mover: Mover, key: bytes, budget: Budget) -> Iterator[np.uint64]:
    """The time derivatives of a state's expected label, with arbitrary whole rates and modulo 2^64.

    States that behave alike have equal ones, exactly, however many moves without effect a chain keeps.
    """
    shape, numbers, level = mover.shape, {FAILED: 0, key: 1}, [key]
    degraded = [False, bool(mover.stepper.batch(level)[shape.degraded, 0])]
    edges: list[tuple[int, int, int, int]] = []
    for depth in range(_DEEPEST + 1):
        source, target, symbol, factor = np.array(edges, np.intp).reshape(-1, 4).T
        values = _labels(np.arange(len(numbers)) == 0, np.array(degraded))
        for _ in range(depth):
            values = _derivative(values, source, target, _weights(symbol, factor))
        yield values[1]
        budget.check()
        if len(level) * mover.stepper.rows * mover.stepper.size > _MOST_CELLS:
            return
        if level:
            moves = mover.moves(level)
            targets = cast(list[bytes], moves.target)
            origins = [numbers[level[origin]] for origin in moves.origin.tolist()]
            level = [place for place in dict.fromkeys(targets) if place not in numbers and place != UNDONE]
            numbers.update(zip(level, range(len(numbers), len(numbers) + len(level)), strict=True))
            degraded += mover.stepper.batch(level)[shape.degraded].tolist() if level else []
            for origin, event, place in zip(origins, moves.action.tolist(), targets, strict=True):
                if place != UNDONE:
                    data = shape.nodes[event].data
                    edges.append((origin, numbers[place], data.terms[0], data.multiple))


def _labels(failed: NDArray[np.bool_], degraded: NDArray[np.bool_]) -> _Words:
    return np.asarray(failed * _MIXER + degraded, np.uint64)


def _weights(symbol: NDArray[np.integer], factor: NDArray[np.number]) -> _Words:
    rate = (symbol.astype(np.uint64) + np.uint64(1)) * _MIXER
    return np.asarray((rate ^ rate >> np.uint64(29) | np.uint64(1)) * factor.astype(np.uint64), np.uint64)


def _derivative(values: _Words, source: NDArray[np.integer], target: NDArray[np.integer], weights: _Words) -> _Words:
    result = np.zeros_like(values)
    np.add.at(result, source, weights * (values[target] - values[source]))
    return result
