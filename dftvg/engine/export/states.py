"""Writes a Markov chain as a circuit: a gate for each state, and an event for each transition."""

from collections import defaultdict
from math import fsum

import numpy as np

from dftvg.engine.circuit import CHANCE, EVENT, FALSE, OR, POR, TRUE, Circuit, Draft, Node, Source
from dftvg.engine.edges import Edges
from dftvg.engine.normalise import normalise
from dftvg.engine.shape import Toss


def circuit_of_chain(edges: Edges, rates: tuple[float, ...], name: str) -> tuple[Circuit, tuple[float, ...]]:
    """A shape, with its rates, whose top fails when the chain does. The chain has one failed state."""
    outgoing: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for source, target, symbol, factor in zip(*(column.tolist() for column in edges[1:5]), strict=True):
        outgoing[source][target] += factor * rates[symbol]
    draft = Draft()
    entered = [draft.add(OR, label=f"{name} in state {state}") for state in range(edges.size)]
    entries: dict[int, list[int]] = defaultdict(list)
    listed: list[float] = []

    def leave(state: int, guard: int, overruled_by: list[int]) -> None:
        """The first of the state's events to strike decides where the chain goes."""
        events = {}
        for target, rate in outgoing[state].items():
            events[target] = draft.add(EVENT, (guard,), Source((len(listed),)), f"{name} from {state} to {target}")
            listed.append(rate)
        for target, event in events.items():
            entries[target].append(draft.add(POR, (event, *events.values(), *overruled_by)))

    for state in list(outgoing):
        leave(state, entered[state], [])
    # The chain starts in the first of these whose mark has failed.
    starts = sorted(np.flatnonzero(edges.initial).tolist(), key=lambda state: not edges.failed[state])
    marks: list[int] = []
    for place, state in enumerate(starts):
        chance = float(edges.initial[state] / fsum(edges.initial[starts[place:]]))
        mark = TRUE if chance == 1 else draft.add(CHANCE, (), Toss(place, chance), f"{name} starts in {state}")
        if edges.failed[state]:
            entries[state].append(mark)
        leave(state, mark, marks)
        marks.append(mark)
    for state, moves in entries.items():
        draft.nodes[entered[state]] = Node(OR, tuple(moves))
    top = draft.add(OR, [entered[state] for state in np.flatnonzero(edges.failed)], label=name)
    return normalise(Circuit(draft.nodes, draft.labels, top, FALSE)), tuple(listed)
