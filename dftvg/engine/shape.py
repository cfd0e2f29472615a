"""A part with its rates replaced by symbols, so that one chain serves all parts and parameter values of that shape."""

from typing import NamedTuple

from dftvg.engine.circuit import CHANCE, COIN, EVENT, Circuit, Node, Source
from dftvg.engine.values import Values


class Toss(NamedTuple):
    """The data of a CHANCE or COIN in a shape. The number keeps coins of equal probability apart."""

    number: int
    probability: float


def shape_of(circuit: Circuit, values: Values, *, distinct: bool = False) -> tuple[Circuit, tuple[float, ...]]:
    """The shape, and each symbol's rate. Equal rates share a symbol; with `distinct`, symbol i is the i-th EVENT."""
    nodes = list(circuit.nodes)
    symbols: dict[tuple[float, int], int] = {}
    for number, (kind, args, data) in enumerate(nodes):
        if kind is EVENT:
            symbol = symbols.setdefault((values.rate(data.terms), number if distinct else 0), len(symbols))
            nodes[number] = Node(kind, args, Source((symbol,), data.transient, data.multiple))
        elif kind is CHANCE or kind is COIN:
            nodes[number] = Node(kind, args, Toss(number, values[data].probability))
    shape = Circuit(tuple(nodes), circuit.labels, circuit.top, circuit.degraded, circuit.bans, circuit.observed)
    return shape, tuple(rate for rate, _ in symbols)


def shape_key(shape: Circuit) -> tuple[object, ...]:
    return tuple(shape.nodes), shape.top, shape.degraded, shape.bans
