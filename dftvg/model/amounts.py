"""Numbers as a system holds them: a plain number, or the text of one with a unit or with parameters."""

import math
import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import attrs

from dftvg.errors import InputError
from dftvg.model.findings import Findings, Place, Use, dotted
from dftvg.model.forms import Form, Schema, described
from dftvg.parameters import Expression, Quantity, Unit, parse_quantity
from dftvg.tree.validation import LARGEST_RATE, SMALLEST_RATE

Amount: TypeAlias = float | str

_PLAIN = re.compile(r"[0-9]{1,20}(\.[0-9]{0,30})?([eE][-+]?[0-9]{1,2})?")
_DOTTED_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}\.[0-9]{2}0\s*h?")


class Range(NamedTuple):
    wanted: str
    units: tuple[Unit, ...]
    holds: Callable[[float], bool]


RANGES = {
    "rate": Range(
        f"a rate: 0, or from {SMALLEST_RATE:g} to {LARGEST_RATE:g} per hour",
        ("rate",),
        lambda value: value == 0 or SMALLEST_RATE <= value <= LARGEST_RATE,
    ),
    "share": Range("a share from 0 to 1, or from 0 % to 100 %", ("fraction",), lambda value: 0 <= value <= 1),
    "time": Range("a time above 0", ("time",), lambda value: 0 < value < math.inf),
    "count": Range(
        "a whole number of at least 1", (), lambda value: 0.5 < value < 1e15 and abs(value - round(value)) < 1e-9
    ),
    "size": Range("a plain number of at least 0", ("fraction",), lambda value: 0 <= value < math.inf),
    "factor": Range("a plain number of at least 1", (), lambda value: 1 <= value < math.inf),
    "any": Range("a finite number", ("rate", "time", "fraction"), math.isfinite),
}


def quantity(amount: Amount) -> Quantity:
    return _parsed(amount) if isinstance(amount, str) else Quantity(float(amount))


@lru_cache(maxsize=4096)
def _parsed(text: str) -> Quantity:
    return parse_quantity(text)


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
class AmountForm(Form):
    """Its range is checked later, once the parameters have values."""

    meaning: str
    or_all: bool = False

    def read(self, value: Any, place: Place, findings: Findings) -> Any:
        if self.or_all and isinstance(value, str) and value.strip().lower() == "all":
            return "all"
        if value is None or isinstance(value, list | tuple | dict):
            return findings.reject(place, f"must be a number, but is {described(value)}.")
        try:
            amount = normal(value)
        except InputError as error:
            return findings.reject(place, f"is wrong: {error}")
        if self.meaning == "count" and isinstance(amount, float) and RANGES["count"].holds(amount):
            amount = round(amount)
        if self.meaning == "time" and isinstance(value, str) and _DOTTED_THOUSANDS.fullmatch(value):
            findings.warn(place, f"{dotted(place)} is '{value}', where the dot is read as a decimal point.")
        findings.uses.append(Use(place, amount, self.meaning))
        return amount

    def schema(self, definitions: Schema) -> Schema:
        bounds = {"share": {"minimum": 0, "maximum": 1}, "count": {"minimum": 1}, "factor": {"minimum": 1}, "any": {}}
        kinds = ["integer" if self.meaning == "count" else "number", "string"]
        return {"type": kinds, **bounds.get(self.meaning, {"minimum": 0})}


RATE, SHARE, TIME, COUNT, SIZE, FACTOR, ANY = map(AmountForm, RANGES)
NEED = AmountForm("count", or_all=True)
