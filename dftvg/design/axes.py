"""What a varied name or dotted path means in one system or tree, and what its values become."""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import combinations
from typing import Any, NamedTuple, cast

from dftvg.analysis.parameters import declared_inputs, refuse_void
from dftvg.batch.jobs import Recipe
from dftvg.core.errors import InputError, did_you_mean
from dftvg.core.expression import Expression, parameters_in
from dftvg.core.options import TIMES, Options, mission_time
from dftvg.core.quantity import CALENDAR_HOUR, Unit, dotted_thousands_warning, parse_quantity, require_unit
from dftvg.core.value_lists import listed_names, listed_numbers
from dftvg.model import System
from dftvg.model.amounts import ANY, DURATION, WHOLE, normal, quantity
from dftvg.model.places import BLOCKS, Spot, spot_at
from dftvg.model.system import diagnostics_of_changes
from dftvg.tree import FaultTree


def overridden(system: System, spot: Spot) -> list[tuple[str, ...]]:
    """The assignments of single copies that must go if their block as a whole is to move."""
    if spot.path[:-1] != BLOCKS:
        return []
    block = spot.path[-1].removeprefix("block:")
    meant = {block, *system.layout.names["block"].get(block, ())}
    return [
        (*BLOCKS, name)
        for name in system.assignment.blocks
        if name.removeprefix("block:") in meant and name != spot.path[-1]
    ]


class Setting(NamedTuple):
    """One value of an axis: what the table shows, and what the variant gets or why it cannot."""

    shown: Any
    value: Any


class Axis:
    def __init__(self, base: System | FaultTree, name: str) -> None:
        self.base, self.name = base, name
        #: On values whose text does not reach the variant, which would warn of them itself.
        self.warnings: list[str] = []
        self._parameters = declared_inputs(base)
        self.spot = self._find(name)
        self.path = self.spot.path
        self._is_parameter = len(self.path) == 2 and self.path[0] == "parameters"
        self._amount = self.spot.amount
        self.overridden = overridden(base, self.spot) if isinstance(base, System) else []

    def _find(self, name: str) -> Spot:
        if (parameter := name.removeprefix("parameters.")) in self._parameters:
            return Spot(("parameters", parameter), ANY, self._parameters[parameter].value)
        if (time := name.replace("-", "_")) in TIMES:
            return Spot((time,), DURATION, None)
        if isinstance(self.base, System):
            return spot_at(self.base, name)
        raise InputError(f"the tree has no such parameter.{did_you_mean(name, [*self._parameters, *TIMES])}")

    def listed(self, text: str) -> Sequence[Any]:
        """The values that a user has written as one text."""
        if self._amount is None:
            return listed_names(text)
        self._note(item for item in text.split(",") if ".." in item)
        return listed_numbers(
            text,
            below_one=self._is_share_or_rate() if self._is_parameter else self._amount.meaning in ("share", "rate"),
            counts=self._amount.meaning in WHOLE or (self._is_parameter and self._parameters[self.path[1]].structural),
            check=self._check_number,
        )

    def setting(self, value: Any) -> Setting:
        """Refuses text that is no number where one is needed. Any other fault belongs to the points with this value."""
        shown = self._check_number(value) if self._amount and isinstance(value, str) else value
        try:
            prepared = self._prepared(value)
        except InputError as error:
            return Setting(shown, error)
        if self._amount and isinstance(value, str) and not isinstance(prepared, str):
            self._note([value])
        return Setting(shown, prepared)

    def _note(self, texts: Iterable[str]) -> None:
        is_share = self._amount is not None and self._amount.meaning == "share"
        found = (dotted_thousands_warning(text, f"a value of '{self.name}'", is_share=is_share) for text in texts)
        self.warnings += filter(None, found)

    def _is_share_or_rate(self) -> bool:
        return self._declared_unit() in ("fraction", "rate") or math.isnan(self.spot.value) or 0 <= self.spot.value < 1

    def _check_number(self, text: str) -> float | str:
        """The number in the units of the results, or the text itself if it depends on parameters."""
        if self._amount and self._amount.or_all and text.strip().lower() == "all":
            return "all"
        number, unit = parse_quantity(text, calendar=True)
        for name in sorted(parameters_in(number) - self._parameters.keys() - {CALENDAR_HOUR}):
            raise InputError(f"'{name}' is not a number or a parameter.{did_you_mean(name, self._parameters)}")
        if isinstance(number, Expression):
            return text
        require_unit(text, unit, self._declared_unit())
        return int(number) if text.strip().isdecimal() and number < 2**53 else number

    def _declared_unit(self) -> Unit | None:
        if self._is_parameter:
            return self._parameters[self.path[1]].unit
        is_rate = self._amount and self._amount.meaning == "rate" and isinstance(self.spot.value, str)
        return quantity(self.spot.value).unit if is_rate else None

    def _prepared(self, value: Any) -> Any:
        """The value as it can go to any worker: plain, and with the files that it names read in."""
        if self.path[0] in TIMES:
            return mission_time(value, self.path[0].replace("_", " "))
        if self._is_parameter:
            with suppress(InputError):
                return value if isinstance(value, str) else normal(value)
            raise InputError(f"the parameter '{self.path[1]}' must be a finite number, not {value!r}.")
        if value is None:
            return None
        diagnostics = diagnostics_of_changes(cast(System, self.base))
        read = self.spot.form.read(value, self.path, diagnostics)
        diagnostics.refuse_if_wrong()
        return read


def check_apart(axes: Sequence[Axis], options: Options) -> None:
    """Refuses names of which one would silently undo another."""
    places = {axis: ("mission", *axis.path) if axis.path[0] in TIMES else axis.path for axis in axes}
    for (one, here), (other, there) in combinations(places.items(), 2):
        if here[: len(there)] == there[: len(here)]:
            raise InputError(f"'{one.name}' and '{other.name}' change the same thing. Vary only one of them.")
    varied = [time for time in TIMES if {("mission",), ("mission", time)} & {*places.values()}]
    for axis, place in places.items():
        for time in options.fixed_times:
            if place in (("mission",), ("mission", time)):
                raise InputError(f"'{axis.name}' is varied, but the {time.replace('_', ' ')} is also given as fixed.")
        if options.degraded is not None and place[:2] == ("function", "degraded"):
            raise InputError(f"'{axis.name}' is varied, but the degraded element is also given as fixed.")
        if place[0] == "parameters":
            refuse_void(axis.base, place[1:2] or getattr(axis.base, "parameters", ()), [*options.fixed_times, *varied])


def variant_of(base: System | FaultTree, chosen: Sequence[tuple[Axis, Setting]]) -> Recipe | InputError:
    changes: dict[Any, Any] = {path: None for axis, _ in chosen for path in axis.overridden}
    times = {}
    for axis, (_, value) in chosen:
        if isinstance(value, InputError):
            return value
        if axis.path[0] in TIMES:
            times[axis.path[0]] = value
        elif value is not None or axis.spot.value is not None:
            changes[axis.path] = value
    return Recipe(base, changes, **times)
