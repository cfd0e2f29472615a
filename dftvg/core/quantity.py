"""Reads a quantity as users write it: literals with units, parameters, and arithmetic over them."""

import math
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from functools import lru_cache
from numbers import Rational, Real
from typing import Literal, NamedTuple, TypeAlias

import attrs

from dftvg.core.errors import InputError, Problem
from dftvg.core.expression import OPERATORS, Expression, Number, evaluate, parameters_in

Unit: TypeAlias = Literal["rate", "time", "fraction"]
_EXAMPLES: dict[Unit, str] = {"rate": "'{0} FIT' or '{0} /h'", "time": "'{0} h' or '{0} min'", "fraction": "'99 %'"}

#: The parameter by which a calendar time is multiplied: the operating hours in one hour of the calendar.
CALENDAR_HOUR = "calendar_hour"
HOURS_A_YEAR = 8760
_CALENDAR_UNITS = {
    **dict.fromkeys(("d", "day", "days"), Fraction(24)),
    **dict.fromkeys(("month", "months"), Fraction(HOURS_A_YEAR, 12)),
    **dict.fromkeys(("year", "years"), Fraction(HOURS_A_YEAR)),
}
_UNITS: dict[str, tuple[Unit, Fraction]] = {
    "fit": ("rate", Fraction(1, 10**9)),
    "/h": ("rate", Fraction(1)),
    "1/h": ("rate", Fraction(1)),
    "%": ("fraction", Fraction(1, 100)),
    "ms": ("time", Fraction(1, 3_600_000)),
    "s": ("time", Fraction(1, 3600)),
    "min": ("time", Fraction(1, 60)),
    "h": ("time", Fraction(1)),
    **{word: ("time", hours) for word, hours in _CALENDAR_UNITS.items()},
}
_KNOWN_UNITS = "FIT, /h, %, ms, s, min, h, days, months and years"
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
        (?:\s*(?:\^|\*\*)\s*(?P<power>[-+]?[0-9]+(?![.0-9])|\(\s*[-+]?[0-9]+\s*\)))?
        (?:\s*(?P<unit>%|1?\s*/\s*h\b|[^\W\d]\w*))?
      | (?P<name>[^\W\d]\w*)
      | (?P<symbol>\*\*|\S)
    )""",
    re.VERBOSE | re.IGNORECASE,
)
_DOT_AND_THREE_DIGITS = re.compile(r"\.\d{3}(?!\d)")
_DOTTED_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}\.[0-9]{3}")
_LIKELY_THOUSANDS = re.compile(r"Write '[0-9]+0' if thousands are meant")
_TIMES_POWER_OF_TEN = re.compile(r"\s*\*\s*10\s*(?:\^|\*\*)")
_POW_PUNCTUATION = re.compile(r"(\bpow\s*\(|[(),])")
_POWER_OF_POWER = "a power of a power needs parentheses."
_LARGEST_EXPONENT = 400  # beyond any double, and small enough to compute exactly
_SMALLEST, _LARGEST = Fraction(sys.float_info.min), Fraction(sys.float_info.max)
MAX_LENGTH = 2000
MAX_NESTING = 50

_NEGATE = "~"
_BINDING = {"(": 0, "+": 1, "-": 1, "*": 2, "/": 2, _NEGATE: 3, "^": 4}
_POWER_OF_HOURS: dict[Unit | None, int] = {"rate": -1, "fraction": 0, "time": 1, None: 0}
_UNIT_OF_POWER = {power: unit for unit, power in _POWER_OF_HOURS.items() if unit}


class Constant(NamedTuple):
    """An exact value in hours, per hour or as a share of 1."""

    value: Fraction
    unit: Unit | None
    is_calendar_time: bool = False


@lru_cache(maxsize=4096)  # each variant of a system asks again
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
    after_power = False
    for token in _TOKEN.finditer(text.translate(_SYMBOLS).strip()):
        is_power = bool(token["power"]) or token["symbol"] in ("^", "**")
        if is_power and after_power:
            raise InputError(_POWER_OF_POWER)
        after_power = is_power or (after_power and not token["digits"] and token["symbol"] in ("+", "-"))
        if token["digits"]:
            yield _constant(token)
        elif name := token["name"]:
            if fault := parameter_name_fault(name):
                raise InputError(f"'{name}' {fault}.")
            yield name
        elif token["symbol"] in ("^", "**"):
            yield "^"
        elif token["symbol"] in "+-*/()":
            yield token["symbol"]
        else:
            advice = " Write a temperature as a plain number of degrees Celsius." if token["symbol"] == "°" else ""
            raise InputError(f"{token['symbol']!r} is out of place.{advice}")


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
    return Constant(shortened(in_range(value * factor)), unit, written.lower() in _CALENDAR_UNITS)


def _exponent(text: str) -> int:
    exponent = int(text.strip())
    if abs(exponent) > _LARGEST_EXPONENT:
        raise InputError("it is too large." if exponent > 0 else "it is so small that it would be read as 0.")
    return exponent


def shortened(value: Fraction) -> Fraction:
    """The value itself, or the nearest double once exact arithmetic on it would become slow."""
    return value if value.denominator.bit_length() < 1200 else Fraction(float(value))


class Quantity(NamedTuple):
    """A number in hours, per hour or as a share of 1. `unit` is None where the text does not settle which."""

    number: Number
    unit: Unit | None = None


class _Operand(NamedTuple):
    value: Fraction | Expression
    unit: Unit | None


class _NoSuchUnit(InputError):
    pass


def parse_quantity(written: object, *, calendar: bool = False) -> Quantity:
    """The value of a Python number, or of text such as `100 FIT`, `99 %` or `2 * base_rate`.

    Only a caller that can give `CALENDAR_HOUR` its value allows `calendar` times. They are expressions over it.
    """
    if isinstance(written, Expression):
        return Quantity(written)
    try:
        found = _parse_text(written) if isinstance(written, str) else Quantity(_plain_number(written))
    except InputError as cause:
        raise InputError(f"cannot read {_shown(written)} as a number: {cause}") from None
    if not calendar and CALENDAR_HOUR in parameters_in(found.number):
        raise InputError(f"{_shown(written)} is in calendar time, which is not converted here. Give operating hours.")
    return found


def unit_of(text: str, units: Mapping[str, Unit | None]) -> Unit | None:
    """The unit of a readable number whose parameters have these units. Refuses a sum of unlike things."""
    try:
        return _evaluate(text, units).unit
    except _NoSuchUnit:  # a step such as the product of two rates, which a later factor may mend
        return None


def require_unit(text: str, unit: Unit | None, declared: Unit | None) -> None:
    """For text that replaces a number. Beside '100 FIT', a bare 200 would be 200 per hour."""
    if declared and unit is None:
        example = _EXAMPLES[declared].format(text.strip())
        raise InputError(
            f"it is declared with a unit, so the bare number '{text}' is ambiguous. Write, say, {example}."
        )
    if declared and unit != declared:
        raise InputError(f"it is a {declared}, but '{text}' is a {unit}.")


def dotted_thousands(written: object, *, is_share: bool = False) -> str | None:
    """The first literal in the text such as `2.500`, which many write for 2500.

    There is none where thousands make no sense: in a percentage, in a share by itself, and before a power of ten.
    """
    if not isinstance(written, str) or not _DOT_AND_THREE_DIGITS.search(written):
        return None
    text = written.translate(_SYMBOLS).strip()
    if is_share and _DOTTED_THOUSANDS.fullmatch(text):
        return None
    for token in _TOKEN.finditer(text.replace("..", " : ")):  # the dots of a range belong to no number
        is_scientific = token["exponent"] or _TIMES_POWER_OF_TEN.match(token.string, token.end())
        if _DOTTED_THOUSANDS.fullmatch(token["digits"] or "") and token["unit"] != "%" and not is_scientific:
            return token["digits"]
    return None


def dotted_thousands_warning(written: object, subject: str, *, is_share: bool = False) -> str | None:
    if (digits := dotted_thousands(written, is_share=is_share)) is None:
        return None
    decimal = f"{float(digits):g}" if digits.endswith("0") else f"{digits}0"
    advice = f"Write '{digits.replace('.', '')}' if thousands are meant, and '{decimal}' if not."
    return f"{subject} is {_shown(written)}, where the dot is read as a decimal point. {advice}"


def refuse_likely_thousands(warnings: Iterable[str]) -> None:
    """For a verdict. With a final 0, as in `2.500 FIT`, such a number is too likely thousands to be judged."""
    if likely := [
        Problem(f"{text} Until then there is no verdict.") for text in filter(_LIKELY_THOUSANDS.search, warnings)
    ]:
        raise InputError(likely)


def argument_warnings(given: object, subject: str = "") -> tuple[str, ...]:
    """Of dotted thousands in the arguments of a call, by their names. They may hold lists, dicts and records."""
    if attrs.has(type(given)):
        given = attrs.asdict(given, recurse=False)  # type: ignore[arg-type]
    if isinstance(given, Mapping):
        found = [argument_warnings(entry, f"{subject}.{key}".lstrip(".")) for key, entry in given.items()]
    elif isinstance(given, list | tuple):
        found = [argument_warnings(entry, subject) for entry in given if not isinstance(entry, float)]
    else:
        return (warning,) if (warning := dotted_thousands_warning(given, f"the argument '{subject}'")) else ()
    return tuple(dict.fromkeys(warning for warnings in found for warning in warnings))


def _shown(written: object) -> str:
    if isinstance(written, str):
        return repr(written if len(written) <= 60 else written[:57] + "...")
    return str(written) if isinstance(written, bool | float) else "this value"


def _plain_number(number: object) -> float:
    if isinstance(number, bool):
        raise InputError("it is a truth value.")
    if isinstance(number, Rational):
        return float(in_range(Fraction(int(number.numerator), int(number.denominator))))
    if not isinstance(number, Real):
        raise InputError("it is empty." if number is None else f"it is of the type {type(number).__name__}.")
    if not math.isfinite(number):
        raise InputError("it is not finite.")
    return float(in_range(Fraction(float(number))))


def _parse_text(text: str) -> Quantity:
    value, unit = _evaluate(text, {})
    return Quantity(_rounded(value), unit)


def _rounded(value: Fraction | Expression) -> Number:
    return float(value) if isinstance(value, Fraction) else value


def _evaluate(text: str, units: Mapping[str, Unit | None]) -> _Operand:
    """Constants stay exact until the end, so that the result is rounded once."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"it is longer than {MAX_LENGTH} characters.")
    text = _without_pow(text)
    if re.search(r"[0-9]\.[0-9]{3}\.[0-9]{3}", text):
        raise InputError("a dot is a decimal point. Write '1 000 000' or '1000000' for thousands.")
    if "," in text:
        raise InputError("a comma is ambiguous. Write '0.99' for decimals and '10 000' or '10000' for thousands.")
    if not text.strip():
        raise InputError("it is empty.")
    stack: list[_Operand] = []
    for step in _postfix(text):
        if isinstance(step, Constant):
            constant = float(step.value) * Expression((CALENDAR_HOUR,)) if step.is_calendar_time else step.value
            stack.append(_Operand(constant, step.unit))
        elif step == _NEGATE:
            value, unit = stack.pop()
            stack.append(_Operand(-value if isinstance(value, Fraction) else -1.0 * value, unit))
        elif step == "^":
            exponent = stack.pop()
            stack.append(_power(stack.pop(), exponent))
        elif step in OPERATORS:
            right = stack.pop()
            stack.append(_apply(step, stack.pop(), right))
        else:
            stack.append(_Operand(Expression((step,)), units.get(step)))
    return stack[0]


def _without_pow(text: str) -> str:
    """The text with Storm's `pow(a, b)` as `((a)^(b))`."""
    if "pow" not in text or "," not in text:
        return text
    pieces, opened = _POW_PUNCTUATION.split(text), []
    for index in range(1, len(pieces), 2):
        if pieces[index].endswith("("):
            opened.append(index)
        elif opened and pieces[index] == "," and pieces[opened[-1]].startswith("pow"):
            pieces[opened[-1]], pieces[index] = "((", ")^("
        elif opened and pieces[index] == ")" and pieces[opened.pop()] == "((":
            pieces[index] = "))"
    return "".join(pieces)


def _postfix(text: str) -> Iterator[Constant | str]:
    """Dijkstra's shunting yard, which needs no recursion."""
    waiting: list[str] = []
    wants_value, depth = True, 0
    for token in tokens(text):
        if isinstance(token, Constant) or token.isidentifier():
            if not wants_value:
                raise InputError("two values follow each other with no operator between them.")
            yield token
            wants_value = False
        elif wants_value and token in "+-":
            waiting += [_NEGATE] if token == "-" else []
        elif wants_value != (token == "("):
            raise InputError(f"{'a value' if wants_value else 'an operator'} is missing before '{token}'.")
        elif token == "(":
            depth += 1
            if depth > MAX_NESTING:
                raise InputError(f"its parentheses are nested more than {MAX_NESTING} deep.")
            waiting.append(token)
        elif token == "^" and waiting[-1:] in (["^"], [_NEGATE]):
            # Storm reads -x^2 as (-x)^2, and mathematics as -(x^2).
            signed = "a minus sign before a power is ambiguous. Write '-(x^2)' or '(-x)^2'."
            raise InputError(_POWER_OF_POWER if waiting[-1] == "^" else signed)
        else:
            while waiting and _BINDING[waiting[-1]] >= _BINDING.get(token, 1):
                yield waiting.pop()
            if token != ")":
                waiting.append(token)
                wants_value = True
            elif depth:
                waiting.pop()
                depth -= 1
            else:
                raise InputError("a parenthesis is closed that was never opened.")
    if wants_value:
        raise InputError("a value is missing at its end.")
    if depth:
        raise InputError("a parenthesis is never closed.")
    yield from reversed(waiting)


def _apply(symbol: str, left: _Operand, right: _Operand) -> _Operand:
    if symbol == "/" and right.value == 0:
        raise InputError("it divides by zero.")
    unit = _unit_of_sum(left, right) if symbol in "+-" else _unit_of_product(symbol, left.unit, right.unit)
    if isinstance(left.value, Fraction) and isinstance(right.value, Fraction):
        return _Operand(shortened(in_range(OPERATORS[symbol](left.value, right.value))), unit)
    return _Operand(OPERATORS[symbol](_rounded(left.value), _rounded(right.value)), unit)


def _power(base: _Operand, exponent: _Operand) -> _Operand:
    """Written out as a product, so that whatever computes with the four operators can compute it."""
    if not isinstance(exponent.value, Fraction) or exponent.value.denominator != 1 or exponent.unit:
        raise InputError("the exponent of a power must be a whole number with no unit and no parameter.")
    count = abs(exponent.value.numerator)
    if count > _LARGEST_EXPONENT or (count * (len(str(base.value)) + 5) > MAX_LENGTH):
        raise InputError(f"its power, written out as a product, is longer than {MAX_LENGTH} characters.")
    one = _Operand(Fraction(1), None)
    product = base if count else one
    for _ in range(count - 1):
        product = _apply("*", product, base)
    return _apply("/", one, product) if exponent.value < 0 else product


def _unit_of_sum(left: _Operand, right: _Operand) -> Unit | None:
    if left.unit and right.unit:
        if left.unit != right.unit:
            raise InputError(f"it adds or subtracts a {left.unit} and a {right.unit}.")
        return left.unit
    marked, bare = (left, right) if left.unit else (right, left)
    # In '100 + 50 FIT' the first literal is bare, which checks for a forgotten unit must get to see.
    return None if isinstance(bare.value, Fraction) and marked.unit != "fraction" else marked.unit


def _unit_of_product(symbol: str, left: Unit | None, right: Unit | None) -> Unit | None:
    power = _POWER_OF_HOURS[left] + _POWER_OF_HOURS[right] * (1 if symbol == "*" else -1)
    if power not in _UNIT_OF_POWER:
        raise _NoSuchUnit("its units combine to neither a rate, a time nor a fraction.")
    return _UNIT_OF_POWER[power] if power or (left and right) else None  # a share of something bare is bare


def constant_quantity(written: object, subject: str, calendar_hour: float | None = None) -> tuple[float, str | None]:
    """The number and the unit of an argument that may name no parameter. A refusal begins with the `subject`."""
    try:
        number, unit = parse_quantity(written, calendar=calendar_hour is not None)
        if calendar_hour is not None and parameters_in(number) == {CALENDAR_HOUR}:
            number = evaluate(number, {CALENDAR_HOUR: calendar_hour})
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None
    if isinstance(number, Expression):
        raise InputError(f"{subject} must be a number, not {written!r}.")
    return number, unit
