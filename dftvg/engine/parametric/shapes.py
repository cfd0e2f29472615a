"""A tree as one shape that holds for all values of its variables."""

from collections.abc import Sequence
from typing import cast

import attrs

from dftvg.engine.circuit import CHANCE, COIN, EVENT, Circuit, Node, Source, Term
from dftvg.engine.lowering import REDUCE, rewrite
from dftvg.engine.parametric.symbolic import ONE, ZERO, Symbolic
from dftvg.engine.rules.counting import count_copies, count_mechanisms
from dftvg.engine.shape import Toss
from dftvg.engine.translate import translate
from dftvg.engine.values import Numbers, Values
from dftvg.parameters import Expression, Number
from dftvg.tree import Dependency, Event, FaultTree


class _GenericValues(Values):
    """A number counts as 0 or 1 only if it is so for all values of the variables, whatever they are now."""

    def __init__(self, tree: FaultTree, variables: Sequence[str]) -> None:  # the variables need no values
        self._elements = tree.elements
        self._symbols = {name: Symbolic.of(value) for name, value in tree.parameters.items()}
        self._symbols |= {name: Symbolic.variable(number) for number, name in enumerate(variables)}

    def _symbolic(self, number: Number) -> Symbolic:
        return number.compute(self._symbols, Symbolic.of) if isinstance(number, Expression) else Symbolic.of(number)

    def exactly(self, name: str) -> tuple[Symbolic, Symbolic, Symbolic]:
        element = cast(Event | Dependency, self._elements[name])
        rate, dormancy = (element.rate, element.dormancy) if isinstance(element, Event) else (0.0, 1.0)
        return self._symbolic(rate), self._symbolic(dormancy), self._symbolic(element.probability or 0.0)

    def __getitem__(self, name: str) -> Numbers:
        return Numbers(*({ZERO: 0.0, ONE: 1.0}.get(number, 0.5) for number in self.exactly(name)))

    def exact_term(self, term: Term) -> Symbolic:
        rate, dormancy, _ = self.exactly(term.event)
        return rate if term.share == "all" else rate * (dormancy if term.share == "dormant" else ONE - dormancy)


def generic_shape(tree: FaultTree, variables: Sequence[str]) -> tuple[Circuit, list[Symbolic]]:
    """The shape, whose tosses have symbolic probabilities, and the rate of each of its symbols."""
    values = _GenericValues(tree, variables)
    circuit = rewrite(translate(tree, values, ()), REDUCE)
    nodes = list(circuit.nodes)
    symbols: dict[Symbolic, int] = {}
    for number, (kind, args, data) in enumerate(nodes):
        if kind is EVENT:
            symbol = symbols.setdefault(sum(map(values.exact_term, data.terms), ZERO), len(symbols))
            nodes[number] = Node(kind, args, Source((symbol,), data.transient, data.multiple))
        elif kind is CHANCE or kind is COIN:
            nodes[number] = Node(kind, args, Toss(number, cast(float, values.exactly(data)[2])))
    return count_mechanisms(count_copies(attrs.evolve(circuit, nodes=tuple(nodes)))), list(symbols)
