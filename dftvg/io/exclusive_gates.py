"""Builds exclusive PANDs and PORs, for which failures in one step are out of order, from inclusive gates.

All rests on `before(a, b)`, an element that fails with a if b has not failed by the end of that step. A step has one
cause, so this is the inclusive POR unless a and b share a basic event. If they do, b and then a are taken apart until
each pair of pieces either shares nothing or is one element twice, which never fails before itself.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import NoReturn, TypeAlias

import attrs

from dftvg.core.errors import InputError, Problem
from dftvg.core.graphs import postorder, reachable
from dftvg.tree import Activation, Dependency, Element, Event, FaultTree, Gate
from dftvg.tree.consequences import fatal_count
from dftvg.tree.elements import GateKind, children_of

Pair: TypeAlias = tuple[str, str]

_MOST_PAIRS = 50_000
_TIME_ZERO = 1  # the cause that all constant events share


class StrictOrder:
    """Changes `elements` in place. Among the pieces that it builds, None stands for one that never fails."""

    def __init__(self, elements: dict[str, Element], unused_name: Callable[[str], str]) -> None:
        self._elements, self._unused_name = elements, unused_name
        spares = (element for element in elements.values() if isinstance(element, Gate) and element.kind == "spare")
        self._users = Counter(child for spare in spares for child in spare.children)
        self._forced = {
            name for element in elements.values() if isinstance(element, Dependency) for name in element.dependents
        }
        self._causes: dict[str, int] = {}  # a bit for each cause of a step in which the element can fail
        self._views: set[str] = set()
        self._pairs_seen = 0
        # For the gate at hand:
        self._gate = ""
        self._pieces: dict[str, Gate] = {}
        self._before: dict[Pair, str | None] = {}

    def enforce(self, exclusive: Sequence[str]) -> list[str]:
        """Rebuilds those of the gates whose children can fail in one step, and returns their names."""
        wanted, tied = set(exclusive), []
        for name in postorder(exclusive, self._children):  # an outer gate takes apart what an inner one has become
            gate = self._elements[name]
            if name in wanted and isinstance(gate, Gate) and any(self._can_tie(*pair) for pair in _in_order(gate)):
                tied.append(name)
                self._rebuild(gate)
        return tied

    def _children(self, name: str) -> tuple[str, ...]:
        return children_of(self._elements[name])

    def _can_tie(self, first: str, second: str) -> bool:
        causes = self._causes
        for name in postorder((first, second), lambda name: () if name in causes else self._children(name)):
            if name not in causes:
                element = self._elements[name]
                bits = 2 << len(causes) if isinstance(element, Event) or name in self._forced else 0
                for child in self._children(name):
                    bits |= causes[child]
                causes[name] = bits | (_TIME_ZERO if isinstance(element, Event) and element.probability else 0)
        return bool(causes[first] & causes[second])

    def _rebuild(self, gate: Gate) -> None:
        self._gate, self._pieces, self._before = gate.name, {}, {}
        self._force_events_instead(reachable(gate.children, self._children))
        pairs = [pair for pair in _in_order(gate) if self._can_tie(*pair)]
        for pair in postorder(pairs, self._needs):
            self._before[pair] = self._built(*pair)
        strict = self._at_least(len(pairs), map(self._before.__getitem__, pairs))
        # The inclusive gate stays, as the way by which activation reaches the children.
        inclusive = self._add(attrs.evolve(gate, name=self._unused_name(f"{gate.name}/inclusive")))
        if strict is None:
            strict = self._add(Event(self._unused_name(f"{gate.name}/never")))
        else:
            self._keep_pieces(strict, inclusive)
        self._elements[gate.name] = Gate(gate.name, "and", (inclusive, strict))

    def _force_events_instead(self, names: set[str]) -> None:
        """A dependency fails a gate without its children. An event beside the gate makes that a cause like others."""
        events = {}
        for name in sorted(names & self._forced):
            if isinstance(gate := self._elements[name], Gate):
                inner = self._add(attrs.evolve(gate, name=self._unused_name(f"{name}/by itself")))
                events[name] = self._add(Event(self._unused_name(f"{name}/forced")))
                self._elements[name] = Gate(name, "or", (inner, events[name]))
        if events:
            self._forced.difference_update(events)
            self._causes.clear()
            for dependency in list(self._elements.values()):
                if isinstance(dependency, Dependency):
                    self._add(
                        attrs.evolve(dependency, dependents=[events.get(name, name) for name in dependency.dependents])
                    )

    def _needs(self, pair: Pair) -> list[Pair]:
        """The pairs from which `before` of this one is built."""
        self._pairs_seen += 1
        if self._pairs_seen > _MOST_PAIRS:
            self._refuse(f"telling their failures apart takes more than {_MOST_PAIRS} comparisons")
        a, b = pair
        if a == b or not self._can_tie(a, b):
            return []
        early, late = self._elements[a], self._elements[b]
        if isinstance(late, Gate) and late.kind in ("pand", "por"):
            return [(a, _deciding(late)), *((right, left) for left, right in _in_order(late))]
        if isinstance(late, Gate):
            return [(a, child) for child in late.children]
        if isinstance(early, Gate) and early.kind in ("pand", "por"):
            return [(_deciding(early), b)]
        return [(child, b) for child in self._children(a)]

    def _built(self, a: str, b: str) -> str | None:
        early, late, before = self._elements[a], self._elements[b], self._before
        if a == b or (isinstance(late, Event) and late.probability == 1):
            return None
        if not self._can_tie(a, b):
            return self._piece("por", (a, b))
        if isinstance(late, Gate) and late.kind in ("pand", "por"):
            # It has not failed if the child that it fails with has not, or if its order is broken.
            broken = self._at_least(1, (before[right, left] for left, right in _in_order(late)))
            return self._at_least(1, (before[a, _deciding(late)], self._at_least(2, (a, broken))))
        if isinstance(late, Gate):
            if self._competes(late):
                self._refuse(f"whether the spare gate '{b}' fails then depends on what other spare gates have taken")
            working = len(late.children) - fatal_count(late) + 1
            return self._at_least(working, (before[a, child] for child in late.children))
        if not isinstance(early, Gate):
            self._refuse(f"no gate fails when the constant event '{a}' has failed and '{b}' has not")
        if early.kind in ("pand", "por"):
            return self._at_least(2, (a, before[_deciding(early), b]))
        if self._competes(early):
            # Whatever it has taken, it fails in the step of one of its children.
            ways = (self._at_least(2, (self._piece("por", (a, child)), before[child, b])) for child in early.children)
            return self._at_least(1, ways)
        return self._at_least(fatal_count(early), (before[child, b] for child in early.children))

    def _competes(self, gate: Gate) -> bool:
        return gate.kind == "spare" and any(self._users[child] > 1 for child in gate.children)

    def _at_least(self, count: int, pieces: Iterable[str | None]) -> str | None:
        children = [piece for piece in pieces if piece is not None]
        if len(children) < count:
            return None
        if len(children) == 1:
            return children[0]
        if count in (1, len(children)):
            return self._piece("or" if count == 1 else "and", children)
        # A vote lists no child twice.
        distinct = [
            self._piece("or", [child]) if child in children[:at] else child for at, child in enumerate(children)
        ]
        return self._piece("vote", distinct, count)

    def _piece(self, kind: GateKind, children: Sequence[str], threshold: int | None = None) -> str:
        name = self._unused_name(f"{self._gate}/strict{len(self._pieces) + 1}")
        self._pieces[name] = Gate(name, kind, children, threshold)
        return name

    def _keep_pieces(self, root: str, inclusive: str) -> None:
        """Adds the pieces that `root` needs, in such a way that they activate nothing that `inclusive` does not."""

        def activated_by(name: str) -> tuple[str, ...]:
            is_closed = name in self._views or getattr(self._elements[name], "kind", "") == "spare"
            return () if is_closed else self._children(name)

        pieces = self._pieces
        seen_as = {name: name for name in reachable([inclusive], activated_by) | pieces.keys()}
        for name in postorder([root], lambda name: [child for child in pieces[name].children if child in pieces]):
            for child in pieces[name].children:
                if child not in seen_as:
                    seen_as[child] = self._view(child)
            self._add(attrs.evolve(pieces[name], children=[seen_as[child] for child in pieces[name].children]))

    def _view(self, name: str) -> str:
        """A gate that fails with an element below a spare. As an ADEP's target, it passes no activation down."""
        view = self._add(Gate(self._unused_name(f"{name}/seen"), "or", [name]))
        self._add(Activation(self._unused_name(f"{name}/unwoken"), name, [view]))
        self._views.add(view)
        return view

    def _add(self, element: Element) -> str:
        self._elements[element.name] = element
        return element.name

    def _refuse(self, reason: str) -> NoReturn:
        message = f"'{self._gate}' is an exclusive gate whose children can fail in one step, and {reason}."
        raise InputError([Problem(f"{message} This is not supported.", subject=self._gate)])


def gates_taken_apart(tree: FaultTree) -> set[str]:
    """The gates below a rebuilt exclusive gate. That follows their events, and would miss it if one were forced."""
    inclusive = (
        gate.children[0] for gate in tree.of_kind("and") if gate.children[0].startswith(f"{gate.name}/inclusive")
    )
    return {name for name in tree.below(inclusive) if isinstance(tree[name], Gate)}


def _in_order(gate: Gate) -> list[Pair]:
    """The pairs of children that a PAND or POR wants to fail from left to right."""
    first, *others = gate.children
    return list(pairwise(gate.children)) if gate.kind == "pand" else [(first, other) for other in others]


def _deciding(gate: Gate) -> str:
    """The child with which a PAND or POR fails, if it ever does."""
    return gate.children[-1 if gate.kind == "pand" else 0]
