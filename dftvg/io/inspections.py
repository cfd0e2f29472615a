"""DFTCalc's inspections, as the tests of their events, and its phases. What DFTCalc would read otherwise is refused."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from typing import NamedTuple

import attrs

from dftvg.core.graphs import reachable
from dftvg.tree import Element, Event, FaultTree, Gate, Inspection
from dftvg.tree.elements import children_of
from dftvg.tree.erlang import phases_of
from dftvg.tree.warnings import Written


class InspectionGate(NamedTuple):
    """With no `stages`, `number` is its period. Otherwise it is the rate of each stage."""

    stages: int
    number: float
    children: tuple[str, ...]


#: Takes the name of an element, and the rest of a sentence about it.
Complain = Callable[[str, str], None]


def inspected_events(
    gates: Mapping[str, InspectionGate], elements: Mapping[str, Element], written: Written, complain: Complain
) -> dict[str, Event]:
    """An inspection that finds anything renews all its events: at once, unless they state a repair rate."""
    by_event: dict[str, list[str]] = defaultdict(list)
    for name, gate in gates.items():
        for child in dict.fromkeys(gate.children):
            if isinstance(elements.get(child), Event):
                by_event[child].append(name)
            elif not isinstance(elements.get(child), Gate):
                complain(
                    name, f"inspects '{child}', which is {'no basic event' if child in elements else 'not defined'}."
                )
    found = {}
    for name, inspections in by_event.items():
        event, (first, *others) = elements[name], (gates[inspection] for inspection in inspections)
        assert isinstance(event, Event)
        if name in written.phases and written.thresholds.get(name) != 1:
            fault = "has several phases, so it needs 'interval=1'. With any other, one event's wear renews the rest."
        elif written.thresholds.get(name, 1) != 1:
            fault = "has one phase, so it needs 'interval=1'. With any other, no inspection sees its fault."
        elif event.weibull:
            fault = "has a Weibull distribution, and the file does not say whether an inspection makes it new."
        elif others and any(gate.stages for gate in (first, *others)):
            fault = f"also by '{inspections[1]}'. Only inspections with fixed periods may share an event."
        else:
            event = attrs.evolve(event, repair_time=None if event.repair else 0.0)
            if first.stages:
                found[name] = attrs.evolve(event, inspection=Inspection(inspections[0], first.stages, first.number))
            else:
                further = tuple(gate.number for gate in others)
                found[name] = attrs.evolve(event, test_interval=first.number, further_tests=further)
            continue
        complain(name, f"is inspected by '{inspections[0]}' and {fault}")
    return found


def gate_over_phases(event: Event, phases: int, unused_name: Callable[[str], str]) -> list[Element]:
    """DFTCalc's Erlang event. Below one AND, all its phases wait together, and a dependency need not wait for them."""
    last = attrs.evolve(event, name=unused_name(f"{event.name}/wear"))
    *earlier, order = phases_of(last, phases, unused_name)
    events = [*(attrs.evolve(last, name=phase.name) for phase in earlier), last]
    return [*events, order, Gate(event.name, "and", [phase.name for phase in events])]


def check_reach(gates: Mapping[str, InspectionGate], tree: FaultTree, written: Written, complain: Complain) -> None:
    """Order gates and shared spares are left to the analyses, which refuse them above any repair."""
    parents: dict[str, list[str]] = defaultdict(list)
    for element in tree.elements.connecting:
        for child in children_of(element):
            parents[child].append(element.name)
    spares = tree.of_kind("spare")
    users = Counter(child for spare in spares for child in spare.children)
    for name, gate in gates.items():
        below = tree.below(gate.children).difference(gate.children)
        if unlisted := [event.name for event in tree.events if event.name in below]:  # else the gate adds nothing
            complain(name, f"inspects a gate, but not '{unlisted[0]}' below it. List each event that it renews.")
        reached = reachable(gate.children, parents.__getitem__)
        above = [spare for spare in spares if spare.name in reached]
        if any(users[child] > 1 for spare in above for child in spare.children):
            continue
        for spare in above:
            waiting = (tree[other] for other in tree.below(spare.children[1:]))
            events = (event for event in waiting if isinstance(event, Event) and event.rate != 0)
            if any(event.dormancy != 1 or event.name not in written.dormancies for event in events):
                fault = "DFTCalc puts a spare back to rest after a repair, which is not supported. Only 'dorm=1' is."
                complain(spare.name, f"is a spare gate that the inspection '{name}' reaches. {fault}")
        for dependency in tree.dependencies:
            if dependency.trigger in reached:
                fault = "The file does not say whether its dependents recover with their trigger."
                complain(dependency.name, f"is a dependency whose trigger the inspection '{name}' reaches. {fault}")
