"""The numbers of a system: how each is written, and the range in which it must lie."""

import math
import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias, cast

import attrs

from dftvg.core.errors import InputError
from dftvg.core.expression import Expression
from dftvg.core.quantity import Quantity, Unit, dotted_thousands, dotted_thousands_warning, parse_quantity
from dftvg.model.diagnostics import Diagnostics, Place, Use, dotted
from dftvg.model.schema_types import Schema, SchemaType, described
from dftvg.tree.validation import LARGEST_RATE, LARGEST_SHAPE, SMALLEST_RATE, SMALLEST_SHAPE

Amount: TypeAlias = float | str

_PLAIN = re.compile(r"[0-9]{1,20}(\.[0-9]{0,30})?([eE][-+]?[0-9]{1,2})?")


class Range(NamedTuple):
    wanted: str
    units: tuple[Unit, ...]
    holds: Callable[[float], bool]
    #: A unit that only this kind of number has, and that may be left out.
    suffix: str = ""


_POSITIVE_TIME = Range("a time above 0", ("time",), lambda value: 1e-100 <= value <= 1e100)
RANGES = {
    "rate": Range(
        f"a rate: 0, or from {SMALLEST_RATE:g} to {LARGEST_RATE:g} per hour",
        ("rate",),
        lambda value: value == 0 or SMALLEST_RATE <= value <= LARGEST_RATE,
    ),
    "share": Range("a share from 0 to 1, or from 0 % to 100 %", ("fraction",), lambda value: 0 <= value <= 1),
    "count": Range(
        "a whole number of at least 1", (), lambda value: 0.5 < value < 1e15 and abs(value - round(value)) < 1e-9
    ),
    "duration": Range("a time of at least 0", ("time",), lambda value: value == 0 or 1e-100 <= value <= 1e100),
    "tolerance": Range(
        "a whole number of at least 0", (), lambda value: -0.5 < value < 1e15 and abs(value - round(value)) < 1e-9
    ),
    "size": Range("a plain number of at least 0", ("fraction",), lambda value: 0 <= value < math.inf),
    "factor": Range("a plain number of at least 1", (), lambda value: 1 <= value < math.inf),
    "price": Range("a plain number", (), math.isfinite),
    "any": Range("a finite number", ("rate", "time", "fraction"), math.isfinite),
    "period": _POSITIVE_TIME,
    "life": _POSITIVE_TIME,
    "deadline": _POSITIVE_TIME,
    "shape": Range(
        f"a Weibull shape from {SMALLEST_SHAPE:g} to {LARGEST_SHAPE:g}",
        (),
        lambda value: SMALLEST_SHAPE <= value <= LARGEST_SHAPE,
    ),
    # The coldest day, -40 °C, is 233 K.
    "temperature": Range(
        "a temperature from -100 to 225 °C, and not in kelvin", (), lambda value: -100 <= value <= 225, "°C"
    ),
    "heating": Range("a rise in temperature from 0 to 150 K", (), lambda value: 0 <= value <= 150, "K"),
    "energy": Range("an activation energy from 0 to 3 eV", (), lambda value: 0 <= value <= 3, "eV"),
}


#: The meanings of whole numbers, which decide a system's structure.
WHOLE = ("count", "tolerance")


def quantity(amount: Amount) -> Quantity:
    return _parsed(amount) if isinstance(amount, str) else Quantity(float(amount))


@lru_cache(maxsize=2**17)  # the rates of the largest FMEDA sheet, which are read in turn several times
def _parsed(text: str) -> Quantity:
    return parse_quantity(text, calendar=True)


def normal(value: object) -> Amount:
    """A plain number where that says it all, and else the text."""
    if isinstance(value, Expression):
        value = str(value)
    if isinstance(value, str):
        if _PLAIN.fullmatch(value):
            return float(value)
        number, unit = _parsed(value)
        return " ".join(value.split()) if unit or isinstance(number, Expression) else number
    if type(value) in (float, int) and (value == 0 or 1e-300 < value < 1e300):  # type: ignore[operator]
        return float(value) + 0.0  # type: ignore[arg-type]
    return float(parse_quantity(value).number)  # type: ignore[arg-type]


@attrs.frozen
class AmountType(SchemaType):
    """Its range is checked later, once the parameters have values."""

    meaning: str
    or_all: bool = False

    def read(self, value: Any, place: Place, diagnostics: Diagnostics) -> Any:
        if self.or_all and isinstance(value, str) and value.strip().lower() == "all":
            return "all"
        if value is None or isinstance(value, list | tuple | dict):
            return diagnostics.reject(place, f"must be a number, but is {described(value)}.")
        if isinstance(value, str):
            value = value.removesuffix(RANGES[self.meaning].suffix)
        try:
            amount = normal(value)
        except InputError as error:
            return diagnostics.reject(place, f"is wrong: {error}")
        if self.meaning in WHOLE and isinstance(amount, float) and RANGES[self.meaning].holds(amount):
            amount = round(amount)
        use, is_share = Use(place, amount, self.meaning), self.meaning == "share"
        if not isinstance(value, str):
            warning = diagnostics.dotted.get(use)
        elif dotted_thousands(value, is_share=is_share):
            warning = diagnostics.dotted[use] = cast(
                str, dotted_thousands_warning(value, dotted(place), is_share=is_share)
            )
        else:
            warning = None
            diagnostics.dotted.pop(use, None)
        if warning:
            diagnostics.warn(place, warning)
        diagnostics.uses.append(use)
        return amount

    def schema(self, definitions: Schema) -> Schema:
        bounds: dict[str, Schema] = {
            "share": {"minimum": 0, "maximum": 1},
            "count": {"exclusiveMinimum": 0.5},  # a count may be off a whole number by a rounding error
            "factor": {"minimum": 1},
            "price": {},
            "any": {},
            "temperature": {},
        }
        return {"type": ["number", "string"], **bounds.get(self.meaning, {"minimum": 0})}


RATE, SHARE, COUNT, DURATION, TOLERANCE, SIZE, FACTOR, PRICE, ANY, *_OF_LIFE = map(AmountType, RANGES)
#: A `LIFE` is a Weibull scale, and a `DEADLINE` a fault tolerant time interval. Each has checks of its own.
PERIOD, LIFE, DEADLINE, SHAPE, TEMPERATURE, HEATING, ENERGY = _OF_LIFE
NEED = AmountType("count", or_all=True)
