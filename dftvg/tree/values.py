"""A tree's numbers at its current parameter values."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeVar, cast

from dftvg.core.errors import InputError, Problem
from dftvg.core.expression import Expression, Number, evaluate
from dftvg.tree import Dependency, Event, FaultTree, Inspection, Weibull

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Time = TypeVar("Time", float, "NDArray[np.float64]")

#: The role of an OR over failure modes that differ only in their rates, and that are each repaired by itself.
ALIKE_MODES = "modes"
#: The fields for which a value of 1 changes the circuit.
_SPECIAL_AT_ONE = "dormancy", "probability", "shape"
_ROUNDING, _MOST_HAZARD = 1e-12, 1e60


class Term(NamedTuple):
    """All of a basic event's rate, the share that applies while dormant, or the rest."""

    event: str
    share: Literal["all", "dormant", "rest"]


class Numbers(NamedTuple):
    rate: float
    dormancy: float
    probability: float


class Repair(NamedTuple):
    """A fault is found at the next multiple of `interval`, or with 0 at once. `rate` is infinite for a time of 0."""

    rate: float
    interval: float
    #: The longer intervals of other tests that find it. None is a multiple of a shorter one.
    further: tuple[float, ...] = ()
    #: At each multiple, it is gone whether or not it was found. 0 stands for never.
    replacement: float = 0.0
    #: The time of the first test, if that is not `interval`. 0 stands for no such time.
    first: float = 0.0
    #: If its tests come at random times. `interval` is then their mean period.
    inspection: Inspection | None = None
    #: The probability that it is present at time 0.
    at_start: float = 0.0

    @property
    def is_instant(self) -> bool:
        """Such a fault acts like a transient one."""
        return self.rate == math.inf and not self.interval


class Wear(NamedTuple):
    """How a hazard depends on the age, which is 0 again at each multiple of `replacement` unless that is 0."""

    scale: float
    shape: float
    replacement: float

    @property
    def oldest(self) -> float:
        """Beyond this age, the hazard leaves the range of rates that can be solved."""
        return float(self.scale * _MOST_HAZARD ** (1 / max(self.shape, 1)))

    def aged(self, age: Time) -> Time:
        """The cumulative hazard up to an age, for a rate of 1."""
        hazard: Time = self.scale * (age / self.scale) ** self.shape
        return hazard

    def scale_at(self, rate: float) -> float:
        """The scale of the Weibull law of an event with this rate, which may be a share of all such faults."""
        share = rate * self.scale
        return (
            self.scale if math.isclose(share, 1, rel_tol=_ROUNDING) else self.scale * math.pow(share, -1 / self.shape)
        )

    def cumulative(self, time: Time) -> Time:
        """The same over all the parts that are used up to a time."""
        if not self.replacement:
            return self.aged(time)
        return time // self.replacement * self.aged(self.replacement) + self.aged(time % self.replacement)

    def mean(self, lifetime: float) -> float:
        """The mean hazard, for a rate of 1."""
        if self.shape == 1:
            return 1.0
        return self.cumulative(lifetime) / lifetime if lifetime else 0.0


def _is_multiple(longer: float, shorter: float) -> bool:
    return abs(math.remainder(longer, shorter)) <= _ROUNDING * longer


def _repair(rate: float, intervals: Sequence[float], replacement: float, first: float) -> Repair:
    """In its simplest form, so that equal ones compare equal."""
    if not rate:
        return Repair(math.inf, replacement)
    if not min(intervals):
        return Repair(rate, 0.0, replacement=replacement if rate < math.inf else 0.0)
    if first and not math.isclose(first, intervals[0], rel_tol=_ROUNDING):
        return Repair(rate, intervals[0], (), replacement, first)
    if replacement and rate == math.inf:
        intervals, replacement = [*intervals, replacement], 0.0
    kept: list[float] = []
    for interval in sorted(intervals):
        if not any(_is_multiple(interval, shorter) for shorter in kept):
            kept.append(interval)
    return Repair(rate, kept[0], tuple(kept[1:]), replacement)


class Values:
    def __init__(self, tree: FaultTree) -> None:
        self._tree = tree
        if unset := tree.elements.parameters - tree.parameters.keys():
            names = ", ".join(f"'{name}'" for name in sorted(unset))
            raise InputError(f"these parameters have no value: {names}. Give each one, as in --set NAME=VALUE.")
        evaluated = tree.elements.evaluated(tree.parameters)
        self._evaluated = evaluated.expressions
        self._known: dict[str, Numbers] = evaluated.by_element

    def number(self, number: Number | None) -> float:
        """Most are the tree's own, whose values are known."""
        if not isinstance(number, Expression):
            return number or 0.0
        return known if (known := self._evaluated.get(number)) is not None else evaluate(number, self._tree.parameters)

    def __getitem__(self, name: str) -> Numbers:
        if (numbers := self._known.get(name)) is None:
            element, value = self._tree.elements[name], self.number
            if isinstance(element, Event):
                numbers = Numbers(value(element.rate), value(element.dormancy), value(element.probability))
            else:  # a NOT may have a certain event of its own
                numbers = Numbers(0.0, 1.0, value(element.probability) if isinstance(element, Dependency) else 1.0)
            self._known[name] = numbers
        return numbers

    @cached_property
    def repairs(self) -> Mapping[str, Repair]:
        """For each event that can occur and is repaired or replaced."""
        found: dict[str, Repair] = {}
        for alike in self._tree.elements.serviced_alike:
            occurring = [event.name for event in alike if self.number(event.rate)]
            repair = self._repair_of(alike[0]) if occurring else None
            if at_start := self.number(alike[0].down_at_start):
                if not repair or repair.is_instant or len(occurring) < len(alike):
                    name = min(alike, key=lambda event: self.number(event.rate)).name
                    message = f"'{name}' may be down at the start, so its rate and its repair must be above 0."
                    raise InputError([Problem(message, subject=name)])
                repair = repair._replace(at_start=at_start)
            if repair:
                found |= dict.fromkeys(occurring, repair)
        return found

    def _repair_of(self, event: Event) -> Repair | None:
        numbers = event.repair, event.repair_time, event.test_interval, event.first_test, event.replace_interval
        rate, time, interval, first, replacement = map(self.number, numbers)
        if event.repair_time is not None:
            rate = 1 / time if time else math.inf
        if first and not interval:
            raise InputError("a 'first_test' needs a test interval above 0, with which a fault is not found at once.")
        if not (rate or replacement):
            return None
        repair = _repair(rate, [interval, *map(self.number, event.further_tests)], replacement, first)
        if event.inspection:
            return repair._replace(interval=event.inspection.mean_period, inspection=event.inspection)
        return repair

    @cached_property
    def wear(self) -> Mapping[str, Wear]:
        """For each event that can occur and whose hazard changes with age."""
        found, value = {}, self.number
        for name in self._tree.elements.wearing:
            event = cast(Event, self._tree[name])
            law = cast(Weibull, event.weibull)
            if (shape := value(law.shape)) != 1 and self[name].rate:
                found[name] = Wear(value(law.scale), shape, value(event.replace_interval))
            if shape < 1 and (event.repair_time is not None or value(event.repair)):
                message = (
                    f"'{name}' is repaired, and has the Weibull shape {shape:g}. A repair leaves the age as it is, "
                    "which is on the safe side only for a shape of 1 or more."
                )
                raise InputError([Problem(message, subject=name)])
        return found

    @cached_property
    def ageing(self) -> Collection[str]:
        """The events that do not behave alike in each period of their tests: by wear, or by a first test."""
        shifted = (name for name in self._tree.elements.shifted if name in self.repairs and self.repairs[name].first)
        return dict.fromkeys([*self.wear, *shifted])

    def check_ages(self, lifetime: float) -> None:
        for name, wear in self.wear.items():
            if min(lifetime, wear.replacement or lifetime) > wear.oldest:
                cause = (
                    f"has the Weibull scale {wear.scale:g} h, which is far too short for a lifetime of {lifetime:g} h."
                )
                raise InputError([Problem(f"'{name}' {cause}", subject=name)])

    def mean_rate(self, name: str, lifetime: float) -> float:
        """The mean hazard over a lifetime, replacements included."""
        if name not in self.wear:
            return self[name].rate
        return self[name].rate * self.wear[name].mean(lifetime)

    def term(self, term: Term) -> float:
        rate, dormancy, _ = self[term.event]
        return rate if term.share == "all" else rate * (dormancy if term.share == "dormant" else 1 - dormancy)

    def rate(self, terms: Iterable[Term]) -> float:
        return math.fsum(map(self.term, terms))

    @cached_property
    def regime(self) -> tuple[int, ...]:
        """Which of the expressions are 0, and which shares are 1. The circuit depends on the values only so."""
        shifted = (bool(self.repairs[name].first) for name in self._tree.elements.shifted if name in self.repairs)
        return *shifted, *(
            0 if not (value := self._evaluated[expression]) else 1 if value == 1 and field in _SPECIAL_AT_ONE else 2
            for field, expression in self._tree.elements.expressions
        )
