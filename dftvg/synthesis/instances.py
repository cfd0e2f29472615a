"""Puts an instance of a maker's or custom tree into the system's tree."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import attrs

from dftvg.core.graphs import reachable
from dftvg.model import Layout
from dftvg.model.amounts import Amount
from dftvg.synthesis.builder import PieceBuilder, View
from dftvg.tree import Activation, Dependency, Element, Event, FaultTree, Gate, Restriction
from dftvg.tree.elements import CONDITION_FIELDS, children_of, never_repaired, states_repair, with_numbers
from dftvg.tree.erlang import earlier_phases
from dftvg.tree.validation import negated


def instance(
    tree: FaultTree, names: dict[str, str], owner: PieceBuilder, role: str, layout: Layout, *, repaired: bool
) -> Iterator[Element]:
    """The tree's elements under their new names, in the tree's order."""
    origin = owner.origin(role)
    for element in tree.elements.listed:
        name = names[element.name]
        if isinstance(element, Event):
            event = with_numbers(element if repaired else never_repaired(element), layout.symbolic)
            renamed: dict[str, Any] = {
                key: names[stated] for key in CONDITION_FIELDS if (stated := getattr(event, key))
            }
            if event.inspection:  # each instance has its own
                renamed["inspection"] = attrs.evolve(event.inspection, name=f"{owner.name}/{event.inspection.name}")
            yield attrs.evolve(event, name=name, origin=origin, **renamed)
        elif isinstance(element, Dependency):
            dependents = tuple(names[dependent] for dependent in element.dependents)
            yield Dependency(
                name, names[element.trigger], dependents, layout.symbolic(element.probability), origin=origin
            )
        elif isinstance(element, Activation):
            yield Activation(
                name, names[element.source], tuple(names[target] for target in element.targets), origin=origin
            )
        else:
            children = tuple(names[child] for child in element.children)
            yield attrs.evolve(element, name=name, children=children, origin=origin)


def in_time(view: View, owner: PieceBuilder, tree: FaultTree, handling_time: Amount | None) -> FaultTree:
    """If the tree's mechanisms are too slow for the goal, what they cover no longer waits for them to fail.

    A tree that has a handling time and shows no mechanism may have one under any gate or PDEP.
    """
    if not view.has_ftti:
        return tree
    phases = earlier_phases(tree)
    sequences = {each.name: each.children for each in tree.of_kind("seq") if each.name not in phases}
    conditions = {
        it.name: (it.only_while, it.name) for it in tree.events if it.only_while and it.only_while not in phases
    }
    orders = [*sequences.values(), *conditions.values(), *(gate.children for gate in tree.of_kind("pand"))]
    unclear = () if orders or handling_time is None else ("and", "vote", "spare", "por")
    loosened = {gate.name for kind in unclear for gate in tree.of_kind(kind)}.difference(negated(tree.elements))
    loosened.update(each.name for each in tree.dependencies if unclear and each.probability != 1)
    if not (orders or loosened) or view.is_in_time(
        "mechanism", owner.thing, "each mechanism of the tree", handling_time
    ):
        return tree
    guarding = _guarding_children(tree, orders)
    elements: list[Element] = []
    for element in tree.elements.listed:
        if isinstance(element, Event) and element.name in conditions:
            elements.append(attrs.evolve(element, only_while=None))
        elif isinstance(element, Dependency) and element.name in loosened:
            elements.append(attrs.evolve(element, probability=1.0))
        elif isinstance(element, Gate) and element.kind == "pand":
            elements.append(Gate(element.name, "or", element.children[-1:]))
        elif isinstance(element, Gate) and (element.name in loosened or element.name in guarding):
            faults = [name for name in element.children if name not in guarding.get(element.name, ())]
            is_and = element.kind == "and" and faults and not loosened
            elements.append(Gate(element.name, "and", faults) if is_and else Gate(element.name, "or", element.children))
        elif element.name not in sequences:
            elements.append(element)
    return attrs.evolve(tree, elements=elements)


def _guarding_children(tree: FaultTree, orders: Iterable[Sequence[str]]) -> dict[str, set[str]]:
    """For each gate at which a fault waits for what comes before it, the children that stand for the latter."""
    users: dict[str, list[str]] = defaultdict(list)
    for element in tree.elements.connecting:
        if isinstance(element, Dependency):
            users[element.trigger] += element.dependents
        for child in children_of(element):
            users[child].append(element.name)
    covered: dict[str, list[str]] = defaultdict(list)
    for order in orders:
        for place, mechanism in enumerate(order[:-1], 1):
            covered[mechanism] += order[place:]
    found: dict[str, set[str]] = defaultdict(set)
    for mechanism, faults in covered.items():
        harmed = reachable(faults, users.__getitem__)
        for name in reachable(tree.below([mechanism]), users.__getitem__) - harmed:
            for gate in map(tree.elements.__getitem__, harmed.intersection(users[name])):
                if isinstance(gate, Gate) and gate.kind != "or" and name in gate.children:
                    found[gate.name].add(name)
    return found


def without_replaced_sequences(elements: Sequence[Element]) -> Sequence[Element]:
    """A replacement undoes the events of a SEQ all at once. So each can occur only while the one before is there."""
    if not (sequences := [each for each in elements if isinstance(each, Restriction) and each.kind == "seq"]):
        return elements
    found = {element.name: element for element in elements}
    forced = {name for element in elements if isinstance(element, Dependency) for name in element.dependents}
    for sequence in sequences:
        members = (found[name] for name in sequence.children if name not in forced)
        events = [each for each in members if isinstance(each, Event) and not states_repair(each)]
        if len(events) < len(sequence.children) or (interval := events[0].replace_interval) is None:
            continue
        if all(not each.only_while and (each.transient or each.replace_interval == interval) for each in events[1:]):
            found |= {later.name: attrs.evolve(later, only_while=before.name) for before, later in pairwise(events)}
            del found[sequence.name]
    return list(found.values())


def has_dormancy(tree: FaultTree) -> bool:
    return any(event.dormancy != 1 for event in tree.events)


def dormant_at_start(tree: FaultTree) -> set[str]:
    """The elements that wait for a spare or an ADEP of the tree itself."""
    spares = tree.of_kind("spare")
    woken: dict[str, list[str]] = {}
    for element in tree.elements.connecting:
        if isinstance(element, Activation):
            woken.setdefault(element.source, []).extend(element.targets)
    targets = {target for wakes in woken.values() for target in wakes}
    dormant = tree.below(targets.union(*(spare.children for spare in spares)))
    drivers = tree.below([tree.top]).union(spare.name for spare in spares) | dormant

    def activated_by(name: str) -> Iterator[str]:
        yield from woken.get(name, ())
        if isinstance(gate := tree[name], Gate) and name in drivers:
            running = gate.children[: gate.need] if gate.kind == "spare" else gate.children
            yield from (child for child in running if child not in targets)

    return dormant - reachable({tree.top, *woken, *(spare.name for spare in spares)} - dormant, activated_by)


def outside_top(tree: FaultTree) -> list[str]:
    """The events and spares that run from the start without lying below the top, such as an FDEP's trigger."""
    running = {element.name for element in (*tree.events, *tree.of_kind("spare"))} - dormant_at_start(tree)
    outside = running - tree.below([tree.top])
    return [name for name in tree.elements if name in outside]
