"""Circuits in which chosen elements can be failed by hand, and chosen events are left out."""

from collections.abc import Callable, Collection, Iterable, Sequence
from typing import NamedTuple

import attrs

from dftvg.engine.circuit import CHANCE, EVENT, FALSE, Circuit, Draft, Node, Source, Term, alias
from dftvg.engine.normalise import normalise
from dftvg.engine.translate import translate
from dftvg.engine.values import Values
from dftvg.tree import FaultTree


class Handle(NamedTuple):
    """Stands among an EVENT's terms for a failure of this element that has no rate, and ignores dormancy."""

    event: str


def with_handles(
    tree: FaultTree,
    values: Values,
    elements: Iterable[str],
    *,
    transient: Collection[str] = (),
    instead_of_top: Sequence[str] = (),
) -> Circuit:
    """The tree with a handle on each of `elements`. With `instead_of_top`, its top is the OR of those elements."""
    forced = dict.fromkeys(elements, True)
    circuit = translate(tree, values, instead_of_top, forced)
    draft = Draft(circuit)
    for name, number in zip(forced, circuit.observed[1::2], strict=True):
        if number != FALSE:
            draft.nodes[number] = Node(EVENT, circuit.nodes[number].args, Source((Handle(name),), name in transient))
    top = circuit.degraded if instead_of_top else circuit.top
    return normalise(attrs.evolve(draft.replacing(circuit), top=top, degraded=FALSE, observed=()))


def without(circuit: Circuit, unwanted: Callable[[Term | Handle], bool]) -> Circuit:
    """For a circuit whose events are not merged yet. A constant event is asked about as a term of its name."""
    draft = Draft(circuit)
    for number in circuit.numbers_of(EVENT, CHANCE):
        kind, _, data = circuit.nodes[number]
        if unwanted(data.terms[0] if kind is EVENT else Term(data, "all")):
            draft.nodes[number] = alias(FALSE)
    return normalise(draft.replacing(circuit))


def one_node_each(circuit: Circuit) -> Circuit:
    """For asking what can happen, not how often: a warm event's dormant part can strike whenever the rest can."""
    return without(circuit, lambda term: isinstance(term, Term) and term.share == "rest")


def names_at(circuit: Circuit, number: int) -> list[str]:
    """The events or handles that an EVENT or a CHANCE stands for."""
    kind, _, data = circuit.nodes[number]
    return [data] if kind is CHANCE else [term.event for term in data.terms]


def names_in(circuit: Circuit) -> set[str]:
    return {name for number in circuit.numbers_of(EVENT, CHANCE) for name in names_at(circuit, number)}
