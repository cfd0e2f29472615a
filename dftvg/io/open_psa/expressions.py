"""Open-PSA's expressions, as the rate or the probability of a basic event."""

import math
import operator
import re
from collections.abc import Callable, Iterator, Sequence, Set
from functools import reduce
from itertools import pairwise
from typing import Any, Literal, NamedTuple

from dftvg.core.document import counted
from dftvg.core.errors import InputError
from dftvg.core.expression import OPERATORS, Expression, Number, evaluate, parameters_in
from dftvg.core.graphs import postorder
from dftvg.core.quantity import HOURS_A_YEAR, parameter_name_fault
from dftvg.io.open_psa import laws
from dftvg.io.open_psa.definitions import Definition, Definitions, Refused
from dftvg.io.xml_document import XmlElement
from dftvg.tree import Event

#: The factor that brings each unit to hours, per hour or a plain number.
_UNITS = {
    **dict.fromkeys(("bool", "int", "float", "demands", "hours", "hours-1"), 1.0),
    "years": HOURS_A_YEAR,
    "years-1": 1 / HOURS_A_YEAR,
    "fit": 1e-9,
}
TIME_UNITS, RATE_UNITS = ("hours", "years"), ("hours-1", "years-1", "fit")
_LONGEST_FORMULA = 60  # steps; one parameter may use another twice, and so double the length
_DECIMAL = re.compile(r"[-+]?(?P<digits>[0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
TRUTH = {"true": True, "1": True, "false": False, "0": False}

_ARITHMETIC = {"add": "+", "sub": "-", "mul": "*", "div": "/"}
_UNARY = ("acos", "asin", "atan", "cos", "cosh", "exp", "log", "log10", "sin", "sinh", "tan", "tanh", "sqrt", "ceil")
_COMPARISONS = {"eq": "eq", "df": "ne", "lt": "lt", "gt": "gt", "leq": "le", "geq": "ge"}
#: The least and the most arguments of each function that no formula over parameters can hold.
_FUNCTIONS: dict[str, tuple[int, int | None, Callable[..., Any]]] = {
    **{name: (1, 1, getattr(math, name)) for name in (*_UNARY, "floor")},
    **{tag: (2, 2, getattr(operator, name)) for tag, name in _COMPARISONS.items()},
    "pi": (0, 0, lambda: math.pi),
    "abs": (1, 1, abs),
    "pow": (2, 2, math.pow),
    "mod": (2, 2, lambda a, b: math.fmod(int(a), int(b))),
    "min": (1, None, lambda *values: min(values)),
    "max": (1, None, lambda *values: max(values)),
    "not": (1, 1, operator.not_),
    "and": (1, None, lambda *values: all(values)),
    "or": (1, None, lambda *values: any(values)),
}
_MEANS: dict[str, tuple[int, int | None, Callable[..., Number]]] = {
    "mean": (1, None, lambda *values: reduce(operator.add, values) / len(values)),
    "uniform-deviate": (2, 2, lambda low, high: (low + high) / 2),
    "normal-deviate": (2, 2, lambda mean, _: mean),
    "gamma-deviate": (2, 2, lambda shape, scale: shape * scale),
    "beta-deviate": (2, 2, lambda alpha, beta: alpha / (alpha + beta)),
}
#: What the arguments of each deviate must be, in words and as a test.
_DOMAINS: dict[str, tuple[str, Callable[..., bool]]] = {
    "uniform-deviate": ("its lower end first", operator.le),
    "normal-deviate": ("a standard deviation of 0 or more", lambda _, spread: spread >= 0),
    "lognormal-deviate": (
        "a sigma of 0 or more, or else a mean of 0 or more, an error factor of 1 or more and a level between 0 and 1",
        lambda first, spread, *level: first >= 0 and spread >= 1 and 0 < level[0] < 1 if level else spread >= 0,
    ),
    **dict.fromkeys(("gamma-deviate", "beta-deviate"), ("arguments above 0", lambda *values: min(values) > 0)),
}


class TimedValue(NamedTuple):
    """With t the mission time: `number` itself, `number` * t, exp(-`number` * t), or 1 - exp(-`number` * t).

    Or else it is the probability that the event `law` is down at t.
    """

    number: Number
    form: Literal["constant", "time", "survival", "failure", "law"] = "constant"
    #: As the file states it. `number` is in hours or per hour all the same.
    unit: str | None = None
    #: For the constant that a law over a fixed time gives, its rate.
    nominal_rate: float | None = None
    law: Event | None = None
    #: If such a law also fails on demand, the constant that it would give without that.
    running: float | None = None

    @property
    def is_converted(self) -> bool:
        return _UNITS[self.unit or "float"] != 1


class Expressions:
    """A parameter that is a plain number stays one of the tree, unless it is `fixed`."""

    def __init__(self, definitions: Definitions, fixed: Set[str]) -> None:
        self._definitions, self._fixed = definitions, fixed
        self._known: dict[str, TimedValue | None] = {}
        self.values: dict[str, float] = {}
        #: Parameters that went into a function, so that a new value would no longer reach all their uses.
        self.folded: set[str] = set()
        self.converted: list[Definition] = []

    def value(self, element: XmlElement, owner: Definition) -> TimedValue:
        tag, file = element.tag, self._definitions
        if tag in ("float", "int", "bool"):
            file.arguments(element, owner.name, 0, 0)
            return TimedValue(self._literal(element, owner))
        if tag == "parameter":
            return self._reference(element, owner)
        if tag in ("system-mission-time", "mission-time"):  # the second is XFTA's
            file.arguments(element, owner.name, 0, 0)
            if (unit := element.attributes.get("unit", "hours")) not in TIME_UNITS:
                raise file.refusal(element, f"the mission time in '{owner.name}' has the unit '{unit}'.")
            return TimedValue(1.0, "time", unit)
        try:
            value = self._operation(element, owner)
            if isinstance(value.number, Expression) and len(value.number.program) > _LONGEST_FORMULA:
                value = value._replace(number=self.settled(value.number))
            if math.isfinite(evaluate(value.number, self.values)):
                return value
        except (ArithmeticError, ValueError, InputError):
            pass
        raise file.refusal(element, f"<{tag}> in '{owner.name}' has no finite value for its arguments.")

    def settled(self, number: Number) -> float:
        self.folded |= parameters_in(number)
        return evaluate(number, self.values)

    def constant(self, element: XmlElement, owner: Definition) -> Number:
        value = self.value(element, owner)
        self._require_plain([value], element, owner)
        return value.number

    def _literal(self, element: XmlElement, owner: Definition) -> float:
        text = self._definitions.attribute(element, "value")
        if element.tag == "bool":
            if text in TRUTH:
                return float(TRUTH[text])
            fault = "must be true or false"
        elif not (found := _DECIMAL.fullmatch(text)):
            fault = "must be a number, such as 0.001 or 1e-3"
        elif not math.isfinite(number := float(text)) or (number == 0 and found["digits"].strip("0.")):
            fault = "is too large or too small"
        elif element.tag == "int" and not number.is_integer():
            fault = "must be a whole number"
        else:
            return number
        raise self._definitions.refusal(element, f"<{element.tag}> in '{owner.name}' is '{text}', but {fault}.")

    def _operation(self, element: XmlElement, owner: Definition) -> TimedValue:
        tag, file = element.tag, self._definitions

        def arguments(least: int, most: int | None) -> list[TimedValue]:
            return [self.value(child, owner) for child in file.arguments(element, owner.name, least, most)]

        def plain(values: Sequence[TimedValue]) -> list[Number]:
            self._require_plain(values, element, owner)
            if tag in _DOMAINS and not _DOMAINS[tag][1](*(evaluate(value.number, self.values) for value in values)):
                raise file.refusal(element, f"<{tag}> in '{owner.name}' needs {_DOMAINS[tag][0]}.")
            return [value.number for value in values]

        if tag in laws.SIGNATURES:
            return self._law(element, owner)
        if tag in _ARITHMETIC:
            return self._arithmetic(_ARITHMETIC[tag], arguments(1, None), element, owner)
        if tag == "neg":
            return self._arithmetic("*", [*arguments(1, 1), TimedValue(-1.0)], element, owner)
        if tag in _FUNCTIONS:
            least, most, function = _FUNCTIONS[tag]
            values = arguments(least, most)
            if tag == "exp" and values[0].form == "time" and not values[0].is_converted:
                return TimedValue(-1.0 * values[0].number, "survival")
            return TimedValue(float(function(*map(self.settled, plain(values)))))
        if tag in _MEANS:
            least, most, mean = _MEANS[tag]
            return TimedValue(mean(*plain(arguments(least, most))))
        if tag == "lognormal-deviate":
            first, second, *level = plain(arguments(2, 3))
            # With a level, the first is the mean and the second an error factor. Without, they are mu and sigma.
            return TimedValue(first if level else math.exp(self.settled(first) + self.settled(second) ** 2 / 2))
        if tag == "histogram":
            return self._histogram(element, owner)
        if tag == "ite":
            condition, then, otherwise = file.arguments(element, owner.name, 3, 3)
            return self.value(then if self.settled(self.constant(condition, owner)) else otherwise, owner)
        if tag == "switch":
            *cases, default = file.arguments(element, owner.name, 1, None)
            pairs = self._pairs(cases, "case", owner)
            return self.value(
                next((then for on, then in pairs if self.settled(self.constant(on, owner))), default), owner
            )
        raise file.unsupported(element, owner.name)

    def _pairs(self, elements: Sequence[XmlElement], tag: str, owner: Definition) -> Iterator[list[XmlElement]]:
        for element in elements:
            if element.tag != tag:
                raise self._definitions.unsupported(element, owner.name)
            yield self._definitions.arguments(element, owner.name, 2, 2)

    def _histogram(self, element: XmlElement, owner: Definition) -> TimedValue:
        """Each bin has its upper end and a number, which to the format is its value and to SCRAM its weight."""
        start, *bins = self._definitions.arguments(element, owner.name, 2, None)
        pairs = [
            [self.settled(self.constant(part, owner)) for part in pair] for pair in self._pairs(bins, "bin", owner)
        ]
        ends, weights = [self.settled(self.constant(start, owner)), *(end for end, _ in pairs)], [w for _, w in pairs]
        if min(weights) < 0 or any(low >= high for low, high in pairwise(ends)):
            message = f"<histogram> in '{owner.name}' needs ends that rise, and weights of 0 or more."
            raise self._definitions.refusal(element, message)
        middles = ((low + high) / 2 for low, high in pairwise(ends))
        weighted = math.fsum(map(operator.mul, middles, weights)) / math.fsum(weights)
        widths = (high - low for low, high in pairwise(ends))
        valued = math.fsum(map(operator.mul, widths, weights)) / (ends[-1] - ends[0])
        if not math.isclose(weighted, valued):
            message = (
                f"<histogram> in '{owner.name}' has two readings. If the second number of a bin is its value, as the "
                f"format says, the mean is {valued:.6g}. If it is a weight, as in SCRAM, the mean is {weighted:.6g}. "
                "Write the one that is meant as a <float>."
            )
            raise self._definitions.refusal(element, message)
        return TimedValue(valued)

    def _require_plain(self, values: Sequence[TimedValue], element: XmlElement, owner: Definition) -> None:
        for value in values:
            if value.form != "constant":
                fault = (
                    "depends on the mission time, which is not supported here. "
                    "Only a constant probability, a rate times the time, or one of the format's laws is"
                )
            elif value.is_converted:
                fault = (
                    f"computes with a value in the unit '{value.unit}', so it is unclear whether the file converts "
                    "that itself. Give the value in hours or per hour"
                )
            else:
                continue
            raise self._definitions.refusal(element, f"<{element.tag}> in '{owner.name}' {fault}.")

    def _arithmetic(self, symbol: str, values: list[TimedValue], element: XmlElement, owner: Definition) -> TimedValue:
        forms, units = [value.form for value in values], {value.unit for value in values}
        if symbol == "-" and forms == ["constant", "survival"] and values[0].number == 1:
            return TimedValue(values[1].number, "failure")
        if symbol in "+-":
            timed = set(forms) == {"time"}
        else:
            timed = forms.count("time") == 1 and (symbol == "*" or forms[0] == "time")
        unit = units.pop() if symbol in "+-" and len(units) == 1 else None
        rest = [value._replace(form="constant") if timed and value.form == "time" else value for value in values]
        self._require_plain([value._replace(unit=None) if unit else value for value in rest], element, owner)
        number = values[0].number
        for value in values[1:]:
            if symbol != "*" or 1 not in (number, value.number):
                number = OPERATORS[symbol](number, value.number)
            elif number == 1:
                number = value.number
            if isinstance(number, Expression) and len(number.program) > _LONGEST_FORMULA:
                number = self.settled(number)
        return TimedValue(number, "time" if timed else "constant", unit)

    def _law(self, element: XmlElement, owner: Definition) -> TimedValue:
        arguments = self._arguments_of_law(element, owner)
        time, numbers = arguments["time"], {key: value.number for key, value in arguments.items()}
        if time.form != "time":
            values = {key: self.settled(number) for key, number in numbers.items()}
            probability, rate = laws.at_fixed_time(values)
            if not values.get("probability on demand"):
                return TimedValue(probability, nominal_rate=rate)
            running, _ = laws.at_fixed_time(values | {"probability on demand": 0.0})
            return TimedValue(probability, nominal_rate=rate, running=running if running < probability else None)
        # A law over a multiple of the mission time runs so many times as fast.
        for key in numbers.keys() & {*laws.RATES, *laws.TIMES} if time.number != 1 else ():
            pair = [TimedValue(numbers[key]), TimedValue(time.number)]
            numbers[key] = self._arithmetic("*" if key in laws.RATES else "/", pair, element, owner).number
        if element.tag == "exponential":
            return TimedValue(numbers["rate"], "failure")
        return TimedValue(0.0, "law", law=laws.event_of(numbers, self.settled))

    def _arguments_of_law(self, element: XmlElement, owner: Definition) -> dict[str, TimedValue]:
        file, signatures = self._definitions, laws.SIGNATURES[element.tag]

        def refusal(fault: str) -> Refused:
            return file.refusal(element, f"<{element.tag}> in '{owner.name}' {fault}.")

        file.check(element)
        if (count := len(element.children)) not in signatures:
            raise refusal(f"has {counted(count, 'argument')}, but takes {' or '.join(map(str, signatures))}")
        values = (self.value(child, owner) for child in element.children)
        found = dict(zip((*signatures[count], "time"), values, strict=True))
        is_timed = found["time"].form == "time"
        neutral = laws.NEUTRAL | {"time shift": 0} if is_timed else laws.NEUTRAL
        for key, value in found.items():
            form = "constant" if key == "time" and is_timed else value.form
            self._require_plain([value._replace(form=form, unit=None)], element, owner)
            number = evaluate(value.number, self.values)
            if (value.unit in TIME_UNITS and key not in laws.TIMES) or (
                value.unit in RATE_UNITS and key not in laws.RATES
            ):
                raise refusal(f"takes its {key} where the units say otherwise: that is in '{value.unit}'")
            if number < 0 or (key in laws.POSITIVE and not number):
                raise refusal(f"has a negative {key}" if number else f"has a {key} of 0")
            if key.startswith("probability") and number > 1:
                raise refusal(f"has a {key} above 1")
            if key in neutral and self.settled(value.number) != neutral[key]:
                raise refusal(f"has a {key} of {number:g}, and only {neutral[key]} is supported")
        units = {value.unit for key, value in found.items() if key in (*laws.RATES, *laws.TIMES) and value.number}
        if None in units and units & {"years", "years-1"}:
            raise refusal("has years in one argument and no unit on another. State both units")
        return found

    def _reference(self, element: XmlElement, owner: Definition) -> TimedValue:
        file = self._definitions
        parameter = file.find(element, owner)
        if parameter.name not in self._known:
            self._define_all(parameter)
        if (value := self._known.get(parameter.name)) is None:
            raise Refused
        stated = element.attributes.get("unit", value.unit)
        if stated != value.unit and (value.is_converted or _UNITS.get(stated or "") != 1):
            defined = f"in '{value.unit}'" if value.unit else "with no unit"
            message = f"'{owner.name}' takes '{parameter.name}' in the unit '{stated}', but it is defined {defined}."
            raise file.refusal(element, message)
        return value._replace(unit=stated)

    def _define_all(self, wanted: Definition) -> None:
        """Those that it uses come first, so that a long chain of parameters needs no recursion."""
        by_name, uses = {wanted.name: wanted}, dict[str, list[str]]()

        def used_by(name: str) -> list[str]:
            uses[name], elements = [], list(by_name[name].element.children)
            for element in elements:  # grows as it is walked
                elements += element.children
                if element.tag == "parameter":
                    try:
                        other = self._definitions.find(element, by_name[name])
                    except Refused:
                        self._known[name] = None
                        continue
                    if other.name not in self._known:
                        uses[name].append(by_name.setdefault(other.name, other).name)
            return uses[name]

        for name in postorder([wanted.name], used_by):
            try:
                if not all(other in self._known for other in uses[name]):
                    raise self._definitions.refusal(by_name[name].element, f"the parameter '{name}' depends on itself.")
                if name not in self._known:
                    self._known[name] = self._define(by_name[name], is_plain=not uses[name])
            except Refused:
                self._known[name] = None

    def _define(self, parameter: Definition, *, is_plain: bool) -> TimedValue:
        file, element = self._definitions, parameter.element
        value = self.value(file.only_child(element, parameter.name, "expression"), parameter)
        unit = element.attributes.get("unit", value.unit)
        if unit is not None and unit not in _UNITS:
            raise file.refusal(element, f"'{parameter.name}' has the unit '{unit}'. The units are {', '.join(_UNITS)}.")
        if unit != value.unit and (value.is_converted or _UNITS[unit or "float"] != 1):
            if value.unit or value.form != "constant":
                raise file.refusal(element, f"'{parameter.name}' has the unit '{unit}', but its value has another.")
            value = TimedValue(value.number * _UNITS[unit or "float"])
            self.converted.append(parameter)
        if is_plain and value.form == "constant" and not value.nominal_rate and isinstance(value.number, float):
            name = re.sub(r"\W", "_", parameter.name, flags=re.ASCII * (not parameter.name.isidentifier()))
            name = f"_{name}" if parameter_name_fault(name) else name
            # Of two names that would become one, neither can be set.
            if name in self.values or parameter_name_fault(name):
                self.folded.add(name)
            elif name not in self._fixed:
                self.values[name] = value.number
                value = TimedValue(Expression((name,)))
        return value._replace(unit=unit)
