"""Turns the explored part of a space into a chain, by passing over the places in which no time is spent."""

import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from dftvg.engine.bounding.space import FAILED_AT, PASSING, START_AT, UNDONE_AT, UNKNOWN_AT, Space
from dftvg.engine.circuit import EVENT
from dftvg.engine.edges import Edges
from dftvg.engine.graphs import postorder
from dftvg.engine.stepping.equivalence import Lottery

_SAME_CHANCE = 1e-14  # relative; the same coins tossed in another order differ by less
_LEAST_CHANCE = math.ulp(0.0)  # an outcome must not underflow to nothing, as it may make the MTTF infinite
_MOVES_PER_CHECK = 50_000


def edges_of(space: Space, checkpoint: Callable[[], None]) -> tuple[Edges, bool]:
    """The frontier is left absorbing. The flag says whether any outcome depends on an order, and so is unknown."""
    source, action, _, target = space.steps()
    passing = space.status == PASSING
    lotteries = _lotteries(space, checkpoint)
    timed = ~passing[source]
    source, action, target = source[timed], action[timed], target[timed]
    factor = np.ones(len(source))
    if (through := passing[target]).any():
        entries, which = np.unique(target[through], return_inverse=True)
        listed = [lotteries[entry] for entry in entries.tolist()]
        sizes = np.array([len(lottery) for lottery in listed])
        ends = np.fromiter((end for lottery in listed for end in lottery), np.int32)
        chances = np.fromiter((chance for lottery in listed for chance in lottery.values()), float)
        counts = sizes[which]
        picks = np.arange(counts.sum()) + (sizes.cumsum()[which] - counts.cumsum()).repeat(counts)
        source, action = (np.append(each[~through], each[through].repeat(counts)) for each in (source, action))
        target, factor = np.append(target[~through], ends[picks]), np.append(factor[~through], chances[picks])
        kept = (target != UNDONE_AT) & (factor > 0)
        source, action, target, factor = source[kept], action[kept], target[kept], factor[kept]
    symbols, multiples = np.zeros((2, len(space.shape.nodes)), np.int32)
    for number in space.shape.numbers_of(EVENT):
        (symbols[number],), _, multiples[number] = space.shape.nodes[number].data
    initial = np.zeros(space.size)
    initial[list(lotteries[START_AT])] = list(lotteries[START_AT].values())
    failed = np.arange(space.size) == FAILED_AT
    races = bool(initial[UNKNOWN_AT] > 0 or (target == UNKNOWN_AT).any())
    columns = source, target, symbols[action], factor * multiples[action]
    return Edges(space.size, *columns, initial, failed, np.zeros_like(failed)), races


def _lotteries(space: Space, checkpoint: Callable[[], None]) -> dict[int, Lottery]:
    """Where each passing place leads, as far as the space is explored."""
    steps = space.steps()
    instant = np.flatnonzero(space.status[steps.source] == PASSING)
    options: dict[int, dict[int, list[tuple[int, float]]]] = defaultdict(lambda: defaultdict(list))
    for first in range(0, len(instant), _MOVES_PER_CHECK):
        checkpoint()
        columns = (column[instant[first : first + _MOVES_PER_CHECK]].tolist() for column in steps)
        for source, action, chance, target in zip(*columns, strict=True):
            options[source][action].append((target, chance))

    def successors(place: int) -> list[int]:
        checkpoint()
        return [target for moves in options[place].values() for target, _ in moves if target in options]

    lotteries: dict[int, Lottery] = {}
    for place in postorder(list(options), successors):
        checkpoint()
        lotteries[place] = _agreed([_mixed(moves, lotteries) for moves in options[place].values()])
    return lotteries


def _mixed(moves: list[tuple[int, float]], lotteries: dict[int, Lottery]) -> Lottery:
    if len(moves) == 1 and moves[0][1] == 1 and moves[0][0] in lotteries:
        return lotteries[moves[0][0]]
    mixed: Lottery = defaultdict(float)
    for target, chance in moves:
        for end, further in lotteries.get(target, {target: 1.0}).items():
            mixed[end] += max(chance * further, _LEAST_CHANCE)
    return dict(mixed)


def _agreed(options: list[Lottery]) -> Lottery:
    """Each outcome with the chance that it has in every order. The rest is unknown."""
    first, *others = options
    if all(
        other.keys() == first.keys()
        and all(math.isclose(other[end], first[end], rel_tol=_SAME_CHANCE) for end in first)
        for other in others
    ):
        return first
    agreed = {end: least for end in first if (least := min(option.get(end, 0.0) for option in options))}
    rest = max(math.fsum(chance - agreed.get(end, 0.0) for end, chance in option.items()) for option in options)
    agreed[UNKNOWN_AT] = agreed.get(UNKNOWN_AT, 0.0) + rest
    return agreed
