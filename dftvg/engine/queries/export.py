"""A tree that has the same time to failure, made only of what every tool for Galileo trees reads alike."""

from collections import defaultdict
from collections.abc import Mapping
from math import fsum

import attrs
import numpy as np

from dftvg.core.budget import Budget, Limits
from dftvg.core.errors import InputError, LimitError, enumeration
from dftvg.core.graphs import reachable
from dftvg.engine.backends.interface import ParametricModule
from dftvg.engine.backends.native import Native
from dftvg.engine.ir.circuit import (
    AND,
    CONSTANT,
    EVENT,
    FALSE,
    NOT,
    OR,
    PAND,
    PDEP,
    POR,
    PROBABILITY,
    STATIC,
    TRUE,
    Circuit,
    Draft,
    Node,
    Probability,
    Source,
    parametrise,
)
from dftvg.engine.ir.normalisation import normalise
from dftvg.engine.ir.translation import translate
from dftvg.engine.ir.tree_writer import KINDS, ElementWriter
from dftvg.engine.markov.parametric import Transitions
from dftvg.engine.modules import Module, independent_modules
from dftvg.engine.queries.relevance import in_worst_order
from dftvg.engine.rewrite.pipeline import SIMPLIFY, rewrite
from dftvg.engine.statespace.symmetry import symmetric_modules
from dftvg.tree import Event, FaultTree
from dftvg.tree.values import Values

MOST_EXPORTED_STATES = 5_000
_PORTABLE = (CONSTANT, EVENT, PROBABILITY, PDEP, *STATIC, PAND, POR)


def circuit_of_chain(edges: Transitions, rates: tuple[float, ...], name: str) -> tuple[Circuit, tuple[float, ...]]:
    """A parametric module, with its rates, whose top fails when the chain does. The chain has one failed state."""
    outgoing: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for source, target, symbol, factor in zip(*(column.tolist() for column in edges[1:5]), strict=True):
        outgoing[source][target] += factor * rates[symbol]
    draft = Draft()
    entered = [draft.add(OR, label=f"{name} in state {state}") for state in range(edges.size)]
    entries: dict[int, list[int]] = defaultdict(list)
    listed: list[float] = []

    def leave(state: int, guard: int, overruled_by: list[int]) -> None:
        """The first of the state's events to occur decides where the chain goes."""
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
        mark = (
            TRUE if chance == 1 else draft.add(PROBABILITY, (), Probability(place, chance), f"{name} starts in {state}")
        )
        if edges.failed[state]:
            entries[state].append(mark)
        leave(state, mark, marks)
        marks.append(mark)
    for state, moves in entries.items():
        draft.nodes[entered[state]] = Node(OR, tuple(moves))
    top = draft.add(OR, [entered[state] for state in np.flatnonzero(edges.failed)], label=name)
    return normalise(Circuit(draft.nodes, draft.labels, top, FALSE)), tuple(listed)


def guard_transients(circuit: Circuit) -> Circuit | None:
    """None if some transient event would be fatal for a while and harmless again later, which no guard can say."""
    nodes = circuit.nodes
    transients = [number for number in circuit.numbers_of(EVENT) if nodes[number].data.transient]
    parents, draft = circuit.parents(), Draft(circuit)

    def above(numbers: list[int]) -> list[int]:
        found = reachable(
            numbers, lambda n: [user for user in parents[n] if user >= 0 and nodes[user].kind is not EVENT]
        )
        return sorted(found.difference(numbers))

    # Until the top fails, no transient event has failed. Guards read a copy without them, and so form no cycle.
    lasting = dict.fromkeys(transients, FALSE)
    for number in above(transients):
        kind, args, data = nodes[number]
        if kind not in (*STATIC, PAND, POR):
            return None
        label = circuit.labels[number] and f"{circuit.labels[number]} for good"
        lasting[number] = draft.add(kind, (lasting.get(arg, arg) for arg in args), data, label)
    below_top = circuit.cone([circuit.top])  # other gates feed only guards, which are not read within an instant
    for event in transients:
        if_occurred = {event: TRUE}  # for each node: it has failed, or would if the event occurred now
        for number in filter(below_top.__contains__, above([event])):
            kind, args, data = nodes[number]
            now = [lasting.get(arg, arg) for arg in args]
            if kind in STATIC and not if_occurred.keys().isdisjoint(args):
                if_occurred[number] = draft.add(kind, map(if_occurred.get, args, now), data)
            elif kind is POR and args[0] in if_occurred:
                return None
            elif kind is PAND and args[-1] in if_occurred:
                if not if_occurred.keys().isdisjoint(args[:-1]):
                    return None
                in_order = draft.add(PAND, now[:-1]), draft.add(POR, now[-2:])
                if_occurred[number] = draft.add(AND, (*in_order, if_occurred[args[-1]]))
        _, (guard,), source = nodes[event]
        fatal = draft.add(
            AND, (guard, if_occurred.get(circuit.top, FALSE)), label=f"{circuit.labels[event]} would be fatal"
        )
        draft.nodes[event] = Node(EVENT, (fatal,), source._replace(transient=False))
    return normalise(draft.replacing(circuit))


def portable_tree(tree: FaultTree) -> tuple[FaultTree, list[str]]:
    """The tree at its parameters' values, and the names of the modules that had to be written state by state."""
    values = Values(tree)
    if values.repairs:
        raise InputError(
            f"an export cannot keep the repair of {enumeration(list(values.repairs))}: Storm does not analyse repair, "
            "and the formats have no tests. Remove the repair to export the rest, or export with --static."
        )
    modules = independent_modules(rewrite(translate(tree, values, [tree.degraded] if tree.degraded else []), SIMPLIFY))
    writer = ElementWriter()
    top = writer.reserve(tree.top)
    tops, unfolded = [], []
    degraded: list[str | None] = []  # for each module that can degrade, its element, if that is exported
    for module in modules:
        circuit, rates = parametrise(module.circuit, values)
        if circuit.degraded != FALSE and circuit.degraded not in circuit.cone([circuit.top]) - {TRUE}:
            circuit = normalise(attrs.evolve(circuit, degraded=FALSE))  # Storm would pay for it in states
            degraded.append(None)
        portable = guard_transients(circuit) if _is_portable(circuit) else None
        if portable is None:
            degraded += [None] * (circuit.degraded != FALSE)
            portable, rates = _state_by_state(module, circuit, rates)
            unfolded.append(module.name)
        if portable.top != FALSE:
            portable = normalise(portable)  # drops the gates that the last folding left unused
            names = writer.add(
                portable, {n: rates[portable.nodes[n].data.terms[0]] for n in portable.numbers_of(EVENT)}
            )
            tops.append(names[portable.top])
            degraded += [names[portable.degraded]] * (portable.degraded != FALSE)
    writer.gate(top, "or", tops or [writer.constant(failed=False)])
    watched = degraded[0] if len(degraded) == 1 else None
    return FaultTree(top, writer.elements, degraded=watched, name=tree.name), unfolded


def static_tree(tree: FaultTree, events: Mapping[str, Event]) -> FaultTree:
    """Static gates that fail with a set of events if some order of them can fail the tree. `events` are the leaves."""
    values = Values(tree)
    bare = {
        event.name: Event(event.name, float(values[event.name].rate > 0), only_while=event.only_while)
        for event in tree.events
        if event.probability is None
    }
    lasting = attrs.evolve(tree, elements={**tree.elements, **bare})
    circuit = translate(lasting, Values(lasting), ())
    draft = Draft(circuit)
    for number in circuit.numbers_of(EVENT, PDEP):
        kind, args, data = circuit.nodes[number]
        leaf = draft.add(PROBABILITY, data=data if kind is PDEP else data.terms[0].event)
        draft.nodes[number], draft.labels[number] = Node(AND, (leaf, *args)), ""
    circuit, writer = in_worst_order(draft, circuit), ElementWriter()
    names = {number: writer.reserve(circuit.nodes[number].data) for number in circuit.numbers_of(PROBABILITY)}
    for name in names.values():
        writer.elements.append(events.get(name) or Event(name, probability=values[name].probability))
    if circuit.top <= TRUE:
        names[circuit.top] = writer.constant(failed=circuit.top == TRUE)
    top = writer.reserve(tree.top) if circuit.top not in names else names[circuit.top]
    for number in sorted(circuit.cone([circuit.top]) - names.keys()):
        kind, args, data = circuit.nodes[number]
        name = top if number == circuit.top else writer.reserve(circuit.labels[number] or kind.name.lower())
        names[number] = writer.gate(name, "not" if kind is NOT else KINDS[kind], [names[arg] for arg in args], data)
    return FaultTree(top, writer.elements, name=tree.name)


def _is_portable(circuit: Circuit) -> bool:
    order_gates = circuit.numbers_of(PAND, POR)
    return (
        all(node.kind in _PORTABLE for node in circuit.nodes)
        and not circuit.restrictions
        # Storm lets constant events and PDEPs fall one by one, in an order that an order gate could see.
        and circuit.cone(order_gates).isdisjoint(circuit.numbers_of(PROBABILITY, PDEP))
        # It can also fire a dependency whose trigger has become unable to fail.
        and circuit.cone(circuit.numbers_of(PDEP)).isdisjoint(order_gates)
    )


def _state_by_state(module: Module, circuit: Circuit, rates: tuple[float, ...]) -> tuple[Circuit, tuple[float, ...]]:
    circuit = normalise(attrs.evolve(circuit, degraded=FALSE))
    budget = Budget(Limits(states=MOST_EXPORTED_STATES), False)
    try:
        edges, _ = Native().build(ParametricModule(circuit, rates, symmetric_modules(circuit)), budget)
    except LimitError:
        raise LimitError(
            f"cannot export the module {module.name}. Storm would misread its gates, and with more than "
            f"{MOST_EXPORTED_STATES:,} states it is too large to be written state by state."
        ) from None
    return circuit_of_chain(edges, rates, circuit.labels[circuit.top] or "module")
