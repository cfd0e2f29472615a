"""A whole fault tree, valid by construction."""

import copy
from collections.abc import ItemsView, Iterable, Iterator, Mapping
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple

import attrs

from dftvg.core.errors import InputError, Problem, checked_mapping, did_you_mean
from dftvg.core.expression import Expression, Number
from dftvg.core.graphs import reachable
from dftvg.core.quantity import dotted_thousands_warning, parse_quantity
from dftvg.tree.elements import (
    Dependency,
    Element,
    Event,
    Gate,
    Restriction,
    children_of,
    distinct_numbers,
    is_repaired,
    numbers_of,
    service_of,
)
from dftvg.tree.validation import duplicate_problems, range_fault, structure_problems, value_or_nan, value_problems


class Evaluated(NamedTuple):
    """Each expression whose parameters have `values`. `by_element` keeps what has been worked out from them."""

    values: Mapping[str, float]
    expressions: Mapping[Expression, float]
    by_element: dict[str, Any]


class Elements(Mapping[str, Element]):
    """Elements by name. Trees that differ only in parameter values share one, and with it all that is cached for it."""

    def __init__(self, elements: Iterable[Element]) -> None:
        listed = list(elements)
        self._by_name = {element.name: element for element in listed}
        self.duplicates = duplicate_problems(listed) if len(listed) > len(self._by_name) else []
        self._latest = Evaluated({}, {}, {})

    def __getitem__(self, name: str) -> Element:
        return self._by_name[name]

    def __contains__(self, name: object) -> bool:
        return name in self._by_name

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_name)

    def __len__(self) -> int:
        return len(self._by_name)

    def items(self) -> ItemsView[str, Element]:
        return self._by_name.items()

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Elements) and self._by_name == other._by_name)

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[Any, ...]:
        # A string's hash differs between processes, so the cached one must not travel.
        return Elements, (self.listed,)

    @cached_property
    def _hash(self) -> int:
        return hash(frozenset(self._by_name))

    @cached_property
    def listed(self) -> tuple[Element, ...]:
        return tuple(self._by_name.values())

    @cached_property
    def events(self) -> tuple[Event, ...]:
        return tuple(element for element in self.listed if isinstance(element, Event))

    @cached_property
    def connecting(self) -> tuple[Element, ...]:
        """All but the events."""
        return tuple(element for element in self.listed if not isinstance(element, Event))

    @cached_property
    def numbers(self) -> list[tuple[str, Number]]:
        return distinct_numbers(self.listed)

    @cached_property
    def expressions(self) -> dict[tuple[str, Expression], frozenset[str]]:
        """Each distinct expression of a field, with its parameters."""
        return {(field, number): number.parameters for field, number in self.numbers if isinstance(number, Expression)}

    @cached_property
    def symbolic(self) -> dict[str, frozenset[str]]:
        """For each element that depends on parameters, their names."""
        found = {}
        for element in self.listed if self.parameters else ():
            stated = numbers_of(element)
            if used := [self.expressions[field, each] for field, each in stated if isinstance(each, Expression)]:
                found[element.name] = frozenset[str]().union(*used)
        return {name: used for name, used in found.items() if used}

    @cached_property
    def parameters(self) -> frozenset[str]:
        return frozenset[str]().union(*self.expressions.values())

    def evaluated(self, values: Mapping[str, float]) -> Evaluated:
        """A number out of its range is refused.

        A study changes few parameters from one call to the next, so only what depends on those is computed anew.
        """
        earlier, known, by_element = latest = self._latest
        if values == earlier and (known or not self.expressions):
            return latest
        if values.keys() != earlier.keys():
            known, by_element = {}, {}
        changed, found = {name for name in values if values[name] != earlier.get(name)}, dict(known)
        for (field, expression), names in self.expressions.items():
            if (not known or not changed.isdisjoint(names)) and names <= values.keys():
                found[expression] = value_or_nan(expression, values)
                if range_fault(field, found[expression], {}):
                    raise InputError(value_problems(self.listed, values))
        kept = dict(by_element)
        for name, used in self.symbolic.items() if kept else ():
            if not changed.isdisjoint(used):
                kept.pop(name, None)
        self._latest = latest = Evaluated(dict(values), found, kept)
        return latest

    @cached_property
    def repairable(self) -> tuple[str, ...]:
        """The events that state a repair or a replacement."""
        return tuple(event.name for event in self.events if is_repaired(event))

    @cached_property
    def serviced_alike(self) -> list[list[Event]]:
        """The repairable events, in groups that state the same tests, repair and replacement."""
        groups: dict[object, list[Event]] = {}
        for service, run in groupby(self.events, service_of):
            groups.setdefault(service, []).extend(run)
        return [alike for alike in groups.values() if is_repaired(alike[0])]

    @cached_property
    def shifted(self) -> tuple[str, ...]:
        """The events that state the time of a first test."""
        return tuple(event.name for event in self.events if event.first_test is not None and is_repaired(event))

    @cached_property
    def wearing(self) -> tuple[str, ...]:
        """The events that state a Weibull law."""
        return tuple(event.name for event in self.events if event.weibull)


def _elements(elements: Iterable[Element] | Mapping[str, Element]) -> Elements:
    if isinstance(elements, Elements):
        return elements
    given = elements.values() if isinstance(elements, Mapping) else elements
    listed = list(given) if isinstance(given, Iterable) else [given]
    for kind in dict.fromkeys(map(type, listed)):
        if not issubclass(kind, Element):
            raise InputError(f"the elements of a tree are those of dftvg.tree, not a {kind.__name__}.")
    return Elements(listed)


def _values(values: Mapping[str, float]) -> Mapping[str, float]:
    return dict(checked_mapping(values, "the parameters of a tree"))


def _constant(name: str, value: object) -> float:
    try:
        number = parse_quantity(value).number
    except InputError as error:
        raise InputError(f"the parameter '{name}' cannot be set: {error}") from None
    if isinstance(number, Expression):
        raise InputError(f"the parameter '{name}' cannot be set: '{value}' is not a number.")
    return number


@attrs.frozen(repr=False)
class FaultTree:
    """A dynamic fault tree. Rates may be expressions over `parameters`, which holds their current values."""

    top: str
    elements: Elements = attrs.field(converter=_elements)
    parameters: Mapping[str, float] = attrs.field(factory=dict, converter=_values, hash=False, kw_only=True)
    degraded: str | None = attrs.field(default=None, kw_only=True)
    name: str = attrs.field(default="", eq=False, kw_only=True)
    warnings: tuple[str, ...] = attrs.field(default=(), eq=False, kw_only=True)
    #: For a tree from a file: its name, and the line of each element that an analysis may find fault with.
    file: str | None = attrs.field(default=None, eq=False, init=False)
    lines: Mapping[str, int | None] = attrs.field(factory=dict, eq=False, init=False)
    #: The SHA-256 of each file that was read for it, by its real path.
    files: Mapping[str, str] = attrs.field(factory=dict, eq=False, init=False)

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.top, str) or not isinstance(self.degraded, str | None):
            raise InputError("'top' and 'degraded' of a tree must be the names of elements.")
        problems = self.elements.duplicates + structure_problems(self.top, self.degraded, self.elements)
        if any(range_fault(field, number, self.parameters) for field, number in self.elements.numbers):
            problems += value_problems(self.elements.listed, self.parameters)
        if problems:
            raise InputError(problems)

    def __getitem__(self, name: str) -> Element:
        return self.elements[name]

    def __repr__(self) -> str:
        return f"<FaultTree {self.name or self.top!r}: {len(self.elements)} elements, {len(self.events)} basic events>"

    @property
    def events(self) -> tuple[Event, ...]:
        return self.elements.events

    def of_kind(self, kind: str) -> list[Gate | Restriction]:
        """The gates or restrictions of one kind, such as "spare" or "seq"."""
        return [each for each in self.elements.connecting if isinstance(each, Gate | Restriction) and each.kind == kind]

    @property
    def dependencies(self) -> list[Dependency]:
        return [element for element in self.elements.connecting if isinstance(element, Dependency)]

    def below(self, roots: Iterable[str]) -> set[str]:
        """The roots, and all that their gates lead down to."""
        return reachable(roots, lambda name: children_of(self[name]))

    def below_spares(self) -> set[str]:
        """All that lies below a spare gate's later children."""
        return self.below(child for spare in self.of_kind("spare") for child in spare.children[1:])

    def with_parameters(self, values: Mapping[str, float | str] | None = None, /, **named: float | str) -> "FaultTree":
        """The same tree with other values for some parameters: numbers, or text such as `100 FIT`."""
        given = {**checked_mapping(values, "the parameter values"), **named}
        changes = {name: _constant(name, value) for name, value in given.items()}
        known = self.elements.parameters.union(self.parameters)
        problems = [
            Problem(f"'{name}' is not a parameter.{did_you_mean(name, known)}") for name in changes if name not in known
        ]
        merged = {**self.parameters, **changes}
        if problems:
            raise InputError(problems)
        self.elements.evaluated(merged)
        variant = copy.copy(self)  # skips the structural checks, which no value can affect
        object.__setattr__(variant, "parameters", merged)
        dotted = (dotted_thousands_warning(value, f"the parameter '{name}'") for name, value in given.items())
        return variant.with_warnings(filter(None, dotted))

    def with_warnings(self, warnings: Iterable[str]) -> "FaultTree":
        """The same tree with further warnings."""
        if not (added := tuple(warnings)):
            return self
        variant = copy.copy(self)
        object.__setattr__(variant, "warnings", tuple(dict.fromkeys((*self.warnings, *added))))
        return variant

    def find(self, reference: str) -> str:
        """The name of the event or gate that a user means by `NAME` or by `KIND:NAME`, such as `platform:ecu`."""
        if reference in self.elements:
            if not isinstance(self[reference], Event | Gate):
                raise InputError(f"'{reference}' is a dependency or restriction, which cannot fail.")
            return reference
        owners = {
            f"{origin.kind}:{origin.owner}": (origin.owner, element.name)
            for element in self.elements.listed
            if (origin := element.origin) and origin.role == "self"
        }
        if reference in owners:
            return owners[reference][1]
        meant = [qualified for qualified, (owner, _) in owners.items() if owner == reference]
        if len(meant) == 1:
            return owners[meant[0]][1]
        if meant:
            raise InputError(f"'{reference}' could mean {' or '.join(meant)}. Write one of these.")
        known = owners if ":" in reference else [owner for owner, _ in owners.values()]
        hint = did_you_mean(reference, known) or did_you_mean(reference, self.elements)
        raise InputError(f"nothing is named '{reference}'.{hint}")
