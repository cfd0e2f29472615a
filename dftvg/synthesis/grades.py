"""How hard an error is to notice, in a tree of errors.

Each fault has a grade from 0 to 1, and a checker misses those above its coverage. So the coverages cut the grades into
bands, each fault into one event for each band, and what a checker misses is a copy of the tree over the upper bands.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import cast

import attrs

from dftvg.core.expression import evaluate
from dftvg.core.graphs import reachable
from dftvg.model import Layout
from dftvg.model.amounts import Amount
from dftvg.synthesis.builder import OF_USERS, Builder, Grades, PieceBuilder, product
from dftvg.synthesis.fault_table import mechanisms
from dftvg.tree import Dependency, Element, Event, FaultTree, Gate, Origin, Restriction
from dftvg.tree.elements import NEGATING, children_of
from dftvg.tree.erlang import earlier_phases


def grades_of(layout: Layout, goal: str | None, values: Mapping[str, float]) -> Grades:
    """A coverage that a parameter sets always has a band, so that the tree is right at other values or refuses them."""
    if goal is None or layout.goals[goal].against != "error":
        return Grades()
    supplied = (device for device in (*layout.platforms.values(), *layout.buses.values()) if device.supply.members)
    stated: set[Amount | None] = {coverage for _, coverage in layout.checkers(goal)}
    stated.update(layout.supply_coverage_of(device.hardware) for device in supplied)
    coverages = {layout.symbolic(coverage) for coverage in stated} - {0.0, 1.0}
    ranked = sorted(coverages, key=lambda coverage: (evaluate(coverage, values), str(coverage)))
    return Grades(tuple(ranked), sum(evaluate(coverage, values) < 1 for coverage in ranked))


def has_grades(tree: FaultTree) -> bool:
    """Then only a fault says how wrong its owner is: every checker would catch an owner that is failed by force."""
    return any(element.origin and element.origin.role == "grade" for element in tree.elements.listed)


def split_events(builder: Builder, grades: Grades, top: str) -> None:
    """Gives the events of makers' and custom trees their bands. Mechanisms and early phases make nothing wrong."""
    if not grades.coverages:
        return
    faults = {
        element.name: element
        for element in builder.elements
        if isinstance(element, Event) and element.rate != 0 and cast(Origin, element.origin).role in OF_USERS
    }
    if not faults:
        return
    tree = FaultTree(top, builder.elements)
    harmless = earlier_phases(tree).union(mechanisms(tree).values())
    pieces: dict[str, list[Event]] = {}
    for name in (name for name in faults if name not in harmless):
        pieces[name] = []
        for band in grades.bands():
            rate = product(faults[name].rate, band.share)
            pieces[name].append(attrs.evolve(faults[name], name=builder.fresh(band.named(name)), rate=rate))
            builder.levels[pieces[name][-1].name] = band.level
    forced = {name for element in builder.elements if isinstance(element, Dependency) for name in element.dependents}

    def replaced(element: Element) -> Iterator[Element]:
        if element.name in pieces:
            yield from pieces[element.name]
            yield Gate(element.name, "or", [piece.name for piece in pieces[element.name]], origin=element.origin)
        elif isinstance(element, Restriction) and element.kind == "seq" and forced.isdisjoint(element.children):
            # A SEQ on events is a mere guard, while one on a gate ties all its events into one module.
            for left, right in pairwise(element.children):
                for name in [piece.name for piece in pieces[right]] if right in pieces else [right]:
                    yield attrs.evolve(element, name=builder.fresh(element.name), children=(left, name))
        else:
            yield element

    builder.elements[:] = [new for element in builder.elements for new in replaced(element)]


class MissedErrors:
    """Fails the placeholders in `builder.missed`. What is wrong has the highest grade among its causes."""

    def __init__(self, builder: Builder, grades: Grades) -> None:
        self._builder, self._grades = builder, grades
        self._elements = {element.name: element for element in builder.elements}
        #: For each dependent, its triggers, the level that gets through from each, and whether that is certain.
        self._triggers: dict[str, list[tuple[str, int, bool]]] = defaultdict(list)
        for element in builder.elements:
            if isinstance(element, Dependency):
                for name in (name for name in element.dependents if name not in builder.selectors):
                    self._triggers[name].append((element.trigger, 0, element.probability == 1))
        for (source, level), placeholders in builder.missed.items():
            for name in placeholders:
                self._triggers[name].append((source, level, True))
        #: For each level, the elements that can be wrong with such a grade.
        self._graded = self._with_each_grade()
        self._copies: dict[tuple[str, int], str] = {}
        self._pending: list[tuple[str, int]] = []
        self._dependents: dict[str, list[str]] = defaultdict(list)

    def add(self) -> None:
        for (source, level), placeholders in self._builder.missed.items():
            self._dependents[self._above(source, level) or source] += placeholders  # with no such grade it cannot fail
        while self._pending:
            self._copy(*self._pending.pop())
        origins = {element.name: cast(Origin, element.origin) for element in self._builder.elements}
        for trigger, dependents in self._dependents.items():
            self._owner(origins[trigger]).dependency("missed", trigger, dict.fromkeys(dependents))

    def _with_each_grade(self) -> list[set[str]]:
        users: dict[str, list[str]] = defaultdict(list)
        for element in self._elements.values():
            for child in children_of(element):
                users[child].append(element.name)
        for name, triggers in self._triggers.items():
            for trigger, _, _ in triggers:
                users[trigger].append(name)
        constants = [name for name, element in self._elements.items() if _is_constant(element)]
        bands = self._builder.levels.items()
        return [
            reachable([*constants, *(name for name, band in bands if band >= level)], users.__getitem__)
            for level in range(len(self._grades.coverages) + 1)
        ]

    def _owner(self, origin: Origin) -> PieceBuilder:
        return self._builder.owner(origin.kind, origin.owner)

    def _above(self, name: str, level: int) -> str | None:
        """The element that says that this one is wrong with a grade of that level, if it can be."""
        if name not in self._graded[level]:
            return None
        if level == 0 or name in self._builder.levels:
            return name
        if (name, level) not in self._copies:
            self._copies[name, level] = self._builder.fresh(f"{name}/{self._grades.label(level)}")
            self._pending.append((name, level))
        return self._copies[name, level]

    def _copy(self, name: str, level: int) -> None:
        element, copy = self._elements[name], self._copies[name, level]
        origin = attrs.evolve(cast(Origin, element.origin), role="grade")

        def add(piece: Element) -> str:
            return self._owner(origin).add(attrs.evolve(piece, origin=origin))

        def fresh(label: str) -> str:
            return self._builder.fresh(f"{copy}/{label}")

        causes: list[str] = []
        #: Whether the causes can be there while the element works.
        is_conditional = False
        if _is_constant(element):  # it occurs once at most, so a coin for each level draws its grade
            low, high = (0.0, *self._grades.coverages)[level - 1 : level + 1]
            chance = (1 - high) / (1 - low) if level <= self._grades.imperfect + 1 else 0.0
            coin = add(Event(fresh("chance"), probability=chance))
            causes.append(add(Gate(fresh("drawn"), "and", (cast(str, self._above(name, level - 1)), coin))))
        elif isinstance(element, Gate):
            causes += filter(None, (self._above(child, level) for child in element.children))
            is_conditional = element.kind != "or"
        triggers = [
            (above, is_certain)
            for trigger, lowest, is_certain in self._triggers.get(name, ())
            if (above := self._above(trigger, max(level, lowest)))
        ]
        is_conditional |= not all(is_certain for _, is_certain in triggers)
        if triggers or not causes:
            causes.append(add(Event(fresh("forced") if causes or is_conditional else copy)))
            for trigger, _ in triggers:
                self._dependents[trigger].append(causes[-1])
        if is_conditional:
            add(Gate(copy, "and", (name, add(Gate(fresh("causes"), "or", causes)))))
        elif causes != [copy]:
            add(Gate(copy, "or", causes))


def _is_constant(element: Element) -> bool:
    if isinstance(element, Gate):
        return element.kind in NEGATING
    return isinstance(element, Event) and element.probability is not None
