"""Builds a shape's chain by following every order within each instant, and refuses it if the order matters."""

from collections import defaultdict
from collections.abc import Sequence
from math import fsum, ulp

import numpy as np

from dftvg.engine.budget import Budget
from dftvg.engine.circuit import Circuit
from dftvg.engine.edges import Edges
from dftvg.engine.graphs import postorder
from dftvg.engine.stepping.equivalence import Lottery, Rates, bisimulation, transforms
from dftvg.engine.stepping.graph import FAILED_AT, START_AT, UNDONE_AT, Graph
from dftvg.engine.stepping.moves import order_refusal
from dftvg.engine.stepping.symmetry import Twins


def stepped_edges(
    shape: Circuit, rates: Sequence[float], budget: Budget, *, degradable: bool, twins: Sequence[Twins] = ()
) -> tuple[Edges, bool]:
    """The chain, and whether it took these very `rates` to show that the order does not matter.

    In a `degradable` system the states on the way count; in any other, only the time of failure does.
    """
    graph = Graph(shape, twins)
    for _ in graph.explore(budget):
        pass
    actions: dict[int, dict[int, list[tuple[int, float]]]] = defaultdict(lambda: defaultdict(list))
    for arrays in graph.moves:
        budget.check()
        for source, action, chance, target in zip(*(array.tolist() for array in arrays), strict=True):
            actions[source][action].append((target, chance))
    stable = set(graph.stable)

    def successors(place: int) -> list[int]:
        budget.check()
        return [target for moves in actions[place].values() for target, _ in moves]

    ends: dict[int, Lottery] = {place: {place: 1.0} for place in (FAILED_AT, UNDONE_AT)}
    races: dict[int, list[Lottery]] = {}
    edges: list[tuple[int, int, int, float]] = []
    states: list[int] = []
    for place in postorder([START_AT], successors):
        budget.check()
        options = {action: _mixed(moves, ends) for action, moves in actions[place].items()}
        if place in stable:
            ends[place] = {place: 1.0}
            states.append(place)
            for event, lottery in options.items():
                (symbol,), _, multiple = shape.nodes[event].data
                edges += [(place, end, symbol, multiple * p) for end, p in lottery.items() if end != UNDONE_AT]
        elif options:
            ends[place], *others = options.values()
            if any(other != ends[place] for other in others):
                races[place] = list(options.values())
    if races:
        outgoing: Rates = {state: [] for state in states}
        for source, target, symbol, factor in edges:
            outgoing[source].append((target, factor, rates[symbol]))
        tests = [bisimulation(outgoing, set(graph.degraded), budget)]
        if not degradable and not all(map(tests[0], races.values())):
            tests.append(transforms(outgoing, budget))
        for place, lotteries in races.items():
            if not any(alike(lotteries) for alike in tests):
                raise order_refusal(shape, _first_cause(shape, place, actions, stable))
    initial = np.zeros(graph.size)
    initial[list(ends[START_AT])] = list(ends[START_AT].values())
    failed, degraded = np.zeros((2, graph.size), bool)
    failed[FAILED_AT] = degraded[graph.degraded] = True
    table = np.array(edges, float).reshape(-1, 4).T
    sources, targets, symbols = table[:3].astype(np.int64)
    return Edges(graph.size, sources, targets, symbols, table[3].copy(), initial, failed, degraded), bool(races)


def _mixed(moves: list[tuple[int, float]], ends: dict[int, Lottery]) -> Lottery:
    if len(moves) == 1 and moves[0][1] == 1:
        return ends[moves[0][0]]
    chances = defaultdict(list)
    for target, chance in moves:
        for end, further in ends[target].items():
            chances[end].append(chance * further)
    # An outcome whose chance underflows stays possible: it may decide whether the MTTF is finite.
    return {end: fsum(parts) or ulp(0) for end, parts in chances.items()}


def _first_cause(
    shape: Circuit, place: int, actions: dict[int, dict[int, list[tuple[int, float]]]], stable: set[int]
) -> str | None:
    """The name of an event whose instant passes through this place."""
    before = {to: (at, action) for at, listed in actions.items() for action, moves in listed.items() for to, _ in moves}
    while place in before:
        place, action = before[place]
        if place in stable:
            return shape.labels[action]
    return None
