"""The evaluator's own description of a fault tree: plain tuples that refer to each other by name."""

from typing import NamedTuple


class Event(NamedTuple):
    rate: float = 0.0
    dormancy: float = 1.0
    transient: bool = False
    probability: float | None = None
    repair_time: float | None = None
    test_interval: float | None = None
    only_while: str | None = None
    unless: str | None = None


class Gate(NamedTuple):
    kind: str  # and, or, vote, pand, por, spare, not, xor, or switch: a PAND that repair may reach
    children: tuple
    k: int = 1  # a vote's threshold, or how many children a spare keeps in use


class Dependency(NamedTuple):
    trigger: str
    dependents: tuple
    probability: float = 1.0


class Activation(NamedTuple):
    source: str
    targets: tuple


class Restriction(NamedTuple):
    kind: str  # seq or mutex
    children: tuple


class Tree(NamedTuple):
    top: str
    elements: dict
    degraded: str | None = None

    def all(self, kind):
        return {name: element for name, element in self.elements.items() if isinstance(element, kind)}


class TooLarge(Exception):
    """Brute force would take more steps than it was allowed."""


class BrokenAtStart(Exception):
    """The constant events can break a restriction, so the tree has no meaning."""


def renamed(element, rename):
    """The element with `rename` applied to every name that it mentions."""
    if isinstance(element, Event):
        only_while, unless = (condition and rename(condition) for condition in (element.only_while, element.unless))
        return element._replace(only_while=only_while, unless=unless)
    if isinstance(element, Gate | Restriction):
        return element._replace(children=tuple(map(rename, element.children)))
    return type(element)(rename(element[0]), tuple(map(rename, element[1])), *element[2:])


def closure(names, successors):
    found = list(names)
    for name in found:  # grows on the way
        found += [other for other in dict.fromkeys(successors(name)) if other not in found]
    return set(found)


def threshold(gate):
    """How many failed children fail it, if their order does not matter."""
    return {"or": 1, "vote": gate.k}.get(gate.kind, len(gate.children))


def has_failed(elements, name, failed):
    if not isinstance(gate := elements[name], Gate):
        return name in failed
    return sum(has_failed(elements, child, failed) for child in gate.children) >= threshold(gate)
