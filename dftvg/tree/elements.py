"""The elements of a dynamic fault tree. They refer to each other by name."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from operator import attrgetter
from typing import Any, Literal, TypeAlias

import attrs

from dftvg.core.expression import Number

GateKind: TypeAlias = Literal["and", "or", "vote", "pand", "por", "spare", "not", "xor"]
#: The gates that a failure can mend. They stand over constant probabilities only, and so never change in time.
NEGATING = ("not", "xor")
STATIC = ("and", "or", "vote", *NEGATING)
#: The fields of an `Event` that hold one number each, and those that name other elements.
REPAIR_FIELDS = ("repair", "repair_time", "test_interval", "first_test", "down_at_start")
NUMBER_FIELDS = ("rate", "dormancy", "probability", "nominal_rate", *REPAIR_FIELDS, "replace_interval")
CONDITION_FIELDS = ("only_while", "unless")
#: All that an `Event` states of its tests, its repair and its replacement.
SERVICE_FIELDS = (*REPAIR_FIELDS, "further_tests", "inspection", "replace_interval")
service_of = attrgetter(*SERVICE_FIELDS)
_numbers_in = attrgetter(*NUMBER_FIELDS)
#: The parameter of a tree that each analysis sets to its lifetime.
MISSION_TIME = "system_mission_time"


def _names(names: Iterable[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)


@attrs.frozen
class Origin:
    """Which thing of the user's system an element stands for, or is a piece of."""

    layer: Literal["system", "block", "hardware"]
    kind: Literal["system", "task", "path", "block", "platform", "bus", "common_cause"]
    owner: str
    #: "self" for the element that fails when the owner does; else the piece, such as "covered" or "mechanism".
    role: str = "self"
    #: Whether an event's `repair_time` is the emergency operation of a safety goal.
    is_emergency: bool = False


@attrs.frozen
class Weibull:
    """A life that has ended by the age t with the chance 1 - exp(-(t / scale) ** shape). A shape above 1 is wear."""

    scale: Number
    shape: Number


@attrs.frozen
class Inspection:
    """A test whose period is the time of so many exponential `stages`, each of this `rate`.

    Events with equal inspections are tested at the same instants.
    """

    name: str
    stages: int
    rate: float

    @property
    def mean_period(self) -> float:
        return self.stages / self.rate


def _intervals(intervals: Iterable[Number]) -> tuple[Number, ...]:
    return tuple(intervals)


def _inspection(inspection: Inspection | Mapping[str, Any] | None) -> Inspection | None:
    return Inspection(**inspection) if isinstance(inspection, Mapping) else inspection


def _weibull(law: Weibull | Mapping[str, Number] | None) -> Weibull | None:
    return Weibull(**law) if isinstance(law, Mapping) else law


def _whole_rate(event: "Event") -> Number:
    return 1 / event.weibull.scale if event.weibull and event.weibull.scale else 0.0


@attrs.frozen
class Event:
    """A basic event. With `probability`, it is failed from the start with that chance and has no rate.

    A fault with a `repair` rate, or else a mean `repair_time`, is found at the next multiple of its `test_interval`,
    or with none at once, and is then repaired. A `repair_time` of 0 repairs it on being found.

    With `weibull`, the hazard at the age t is rate × shape × (t / scale) ** (shape - 1). The rate is then 1 / scale by
    default, and less for a share of such faults. A repair leaves the age as it is.
    """

    name: str
    weibull: Weibull | None = attrs.field(default=None, converter=_weibull, kw_only=True, repr=False)
    rate: Number = attrs.field(default=attrs.Factory(_whole_rate, takes_self=True))
    dormancy: Number = 1.0
    transient: bool = False
    probability: Number | None = None
    origin: Origin | None = attrs.field(default=None, kw_only=True, repr=False)
    repair: Number | None = attrs.field(default=None, kw_only=True, repr=False)
    repair_time: Number | None = attrs.field(default=None, kw_only=True, repr=False)
    test_interval: Number | None = attrs.field(default=None, kw_only=True, repr=False)
    #: The intervals of other tests that find it too.
    further_tests: tuple[Number, ...] = attrs.field(default=(), converter=_intervals, kw_only=True, repr=False)
    #: The time of the first test, if that is not `test_interval`. The others follow at that interval.
    first_test: Number | None = attrs.field(default=None, kw_only=True, repr=False)
    #: In place of a `test_interval`, tests at random times.
    inspection: Inspection | None = attrs.field(default=None, converter=_inspection, kw_only=True, repr=False)
    #: The probability that a fault which is repaired is present at time 0.
    down_at_start: Number | None = attrs.field(default=None, kw_only=True, repr=False)
    #: At each multiple, the fault is gone and the age is 0, whether or not anything finds or repairs it.
    replace_interval: Number | None = attrs.field(default=None, kw_only=True, repr=False)
    #: The event can occur only while this element is failed. Once it has occurred, it no longer depends on that.
    only_while: str | None = attrs.field(default=None, kw_only=True, repr=False)
    #: The event can occur only while this element works.
    unless: str | None = attrs.field(default=None, kw_only=True, repr=False)
    #: The rate from which a constant `probability` was derived. It counts in SPFM and LFM, and never acts in time.
    nominal_rate: Number | None = attrs.field(default=None, kw_only=True, repr=False)


@attrs.frozen
class Gate:
    """A vote fails once `threshold` children have. A spare keeps `need` children in use.

    A "not" has one child and an "xor" has two. Only static gates and constant probabilities may lie below them.
    """

    name: str
    kind: GateKind
    children: tuple[str, ...] = attrs.field(converter=_names)
    threshold: int | None = None
    need: int = 1
    origin: Origin | None = attrs.field(default=None, kw_only=True, repr=False)


@attrs.frozen
class Dependency:
    """An FDEP, or with a probability below 1 a PDEP, which fails all its dependents or none."""

    name: str
    trigger: str
    dependents: tuple[str, ...] = attrs.field(converter=_names)
    probability: Number = 1.0
    origin: Origin | None = attrs.field(default=None, kw_only=True, repr=False)


@attrs.frozen
class Activation:
    """An ADEP: once the source is active, so are the targets' subtrees."""

    name: str
    source: str
    targets: tuple[str, ...] = attrs.field(converter=_names)
    origin: Origin | None = attrs.field(default=None, kw_only=True, repr=False)


@attrs.frozen
class Restriction:
    """A SEQ or a MUTEX."""

    name: str
    kind: Literal["seq", "mutex"]
    children: tuple[str, ...] = attrs.field(converter=_names)
    origin: Origin | None = attrs.field(default=None, kw_only=True, repr=False)


Element: TypeAlias = Event | Gate | Dependency | Activation | Restriction


def references(element: Element) -> tuple[str, ...]:
    """The names of all elements that this one mentions."""
    if isinstance(element, Event):
        if element.only_while is None:
            return () if element.unless is None else (element.unless,)
        return (element.only_while,) if element.unless is None else (element.only_while, element.unless)
    if isinstance(element, Dependency):
        return (element.trigger, *element.dependents)
    if isinstance(element, Activation):
        return (element.source, *element.targets)
    return element.children


def children_of(element: Element) -> tuple[str, ...]:
    """Those of a gate. A restriction has nothing below it."""
    return element.children if isinstance(element, Gate) else ()


def numbers_of(element: Element) -> list[tuple[str, Number]]:
    """Each number that it states, with its field. Those of a Weibull law go by "scale" and "shape"."""
    if not isinstance(element, Event):
        return [("probability", element.probability)] if isinstance(element, Dependency) else []
    numbers = [stated for stated in zip(NUMBER_FIELDS, _numbers_in(element), strict=True) if stated[1] is not None]
    if element.further_tests:
        numbers += (("test_interval", interval) for interval in element.further_tests)
    if element.weibull:
        numbers += ("scale", element.weibull.scale), ("shape", element.weibull.shape)
    return numbers


def distinct_numbers(elements: Sequence[Element]) -> list[tuple[str, Number]]:
    """The `numbers_of` all of them, most only once. A sheet's thousands of modes share theirs."""
    events = [each for each in elements if isinstance(each, Event)]
    numbers = [
        (field, number)
        for field, column in ((field, list(map(attrgetter(field), events))) for field in NUMBER_FIELDS)
        for number in dict(zip(map(id, column), column, strict=True)).values()
        if number is not None
    ]
    others = (each for each in elements if not isinstance(each, Event) or each.weibull or each.further_tests)
    return numbers + [stated for each in others for stated in numbers_of(each)]


def with_numbers(event: Event, change: Callable[[Number], Number]) -> Event:
    """The event with each number that it states changed."""
    numbers: dict[str, Any] = {
        field: change(number) for field in NUMBER_FIELDS if (number := getattr(event, field)) is not None
    }
    numbers["further_tests"] = map(change, event.further_tests)
    weibull = event.weibull and Weibull(change(event.weibull.scale), change(event.weibull.shape))
    return attrs.evolve(event, weibull=weibull, **numbers)


def states_repair(event: Event) -> bool:
    return event.repair is not None or event.repair_time is not None


def is_repaired(element: Element) -> bool:
    """Whether a repair or a replacement can end its fault."""
    return isinstance(element, Event) and (states_repair(element) or element.replace_interval is not None)


def never_repaired(event: Event) -> Event:
    """Only a replacement ends its fault."""
    if not states_repair(event):
        return event
    unstated: dict[str, Any] = dict.fromkeys(REPAIR_FIELDS)
    return attrs.evolve(event, further_tests=(), inspection=None, **unstated)
