"""Splits the text of a number into literals, names and operators."""

import re
import sys
from collections.abc import Iterator
from fractions import Fraction
from typing import Literal, NamedTuple, TypeAlias

from dftvg.errors import InputError

Unit: TypeAlias = Literal["rate", "time", "fraction"]

_UNITS: dict[str, tuple[Unit, Fraction]] = {
    "fit": ("rate", Fraction(1, 10**9)),
    "/h": ("rate", Fraction(1)),
    "1/h": ("rate", Fraction(1)),
    "%": ("fraction", Fraction(1, 100)),
    "s": ("time", Fraction(1, 3600)),
    "min": ("time", Fraction(1, 60)),
    "h": ("time", Fraction(1)),
}
_KNOWN_UNITS = "FIT, /h, %, s, min and h"
_RESERVED = {
    "h": "is a unit, which must follow a literal such as '10 h' or '1e-7 /h'",
    **dict.fromkeys(("inf", "infinity", "nan"), "is not a finite number"),
    **dict.fromkeys(("true", "false"), "is a truth value, not a number"),
}
_SYMBOLS = str.maketrans({"\N{MINUS SIGN}": "-", "\N{MULTIPLICATION SIGN}": "*", "\N{MIDDLE DOT}": "*"})
_GAP = "[ _\N{NO-BREAK SPACE}\N{FIGURE SPACE}\N{THIN SPACE}\N{NARROW NO-BREAK SPACE}]"  # between groups of digits
_WHOLE = rf"[0-9]{{1,3}}(?:{_GAP}[0-9]{{3}})+(?![0-9])|[0-9]+"
_DECIMALS = rf"(?:[0-9]{{3}}{_GAP})+[0-9]{{1,3}}(?![0-9/])|[0-9]+"
_TOKEN = re.compile(
    rf"""\s*(?:
        (?P<digits>(?:{_WHOLE})(?:\.(?:{_DECIMALS})?)?|\.(?:{_DECIMALS})) (?:e(?P<exponent>[-+]?[0-9]+))?
        (?:\s*(?:\^|\*\*)\s*(?P<power>[-+]?[0-9]+|\(\s*[-+]?[0-9]+\s*\)))?
        (?:\s*(?P<unit>%|1?\s*/\s*h\b|[^\W\d]\w*))?
      | (?P<name>[^\W\d]\w*)
      | (?P<symbol>\*\*|\S)
    )""",
    re.VERBOSE | re.IGNORECASE,
)
_LARGEST_EXPONENT = 400  # beyond any double, and small enough to compute exactly
_SMALLEST, _LARGEST = Fraction(sys.float_info.min), Fraction(sys.float_info.max)


class Constant(NamedTuple):
    """An exact value in hours, per hour or as a share of 1."""

    value: Fraction
    unit: Unit | None


def parameter_name_fault(name: str) -> str | None:
    """Why a number could not refer to a parameter of this name, as the rest of a sentence; None if it could."""
    if not name.isidentifier() or not re.fullmatch(r"\w+", name):
        return "is no valid name: use letters, digits and '_', and no digit first"
    return _RESERVED.get(name.lower())


def in_range(value: Fraction) -> Fraction:
    if value and not _SMALLEST <= abs(value) <= _LARGEST:
        raise InputError("it is too large." if abs(value) > 1 else "it is so small that it would be read as 0.")
    return value


def tokens(text: str) -> Iterator[Constant | str]:
    for token in _TOKEN.finditer(text.translate(_SYMBOLS).strip()):
        if token["digits"]:
            yield _constant(token)
        elif name := token["name"]:
            if fault := parameter_name_fault(name):
                raise InputError(f"'{name}' {fault}.")
            yield name
        elif token["symbol"] in ("^", "**"):
            raise InputError("a power needs a literal base and a whole exponent, as in '10^-7'.")
        elif token["symbol"] in "+-*/()":
            yield token["symbol"]
        else:
            raise InputError(f"{token['symbol']!r} is out of place.")


def _constant(token: re.Match[str]) -> Constant:
    value = Fraction(re.sub(_GAP, "", token["digits"])) * Fraction(10) ** _exponent(token["exponent"] or "0")
    if token["power"]:
        power = _exponent(token["power"].strip("()"))
        if not value and power <= 0:
            raise InputError("it divides by zero.")
        value = shortened(in_range(value)) ** power
    if not token["unit"]:
        return Constant(shortened(in_range(value)), None)
    written = "".join(token["unit"].split())
    if written.lower() not in _UNITS:
        raise InputError(f"'{written}' is not a unit. The units are {_KNOWN_UNITS}; to multiply, write '*'.")
    unit, factor = _UNITS[written.lower()]
    return Constant(shortened(in_range(value * factor)), unit)


def _exponent(text: str) -> int:
    exponent = int(text.strip())
    if abs(exponent) > _LARGEST_EXPONENT:
        raise InputError("it is too large." if exponent > 0 else "it is so small that it would be read as 0.")
    return exponent


def shortened(value: Fraction) -> Fraction:
    """The value itself, or the nearest double once exact arithmetic on it would become slow."""
    return value if value.denominator.bit_length() < 1200 else Fraction(float(value))
