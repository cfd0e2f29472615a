"""The values and units of a system's parameters, and the checks of every number against them."""

import math
from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import cast

import attrs

from dftvg.core.errors import InputError
from dftvg.core.expression import Expression, Number, evaluate, parameters_in, settled
from dftvg.core.graphs import reachable
from dftvg.core.measures import MEASURES
from dftvg.core.quantity import CALENDAR_HOUR, Unit, parameter_name_fault, unit_of
from dftvg.model.amounts import RANGES, Amount, quantity
from dftvg.model.diagnostics import Diagnostics, Place, Use, dotted
from dftvg.model.mission import DEFAULT_LIFETIME, Mission, Target, Uncertain
from dftvg.tree import FaultTree
from dftvg.tree.validation import value_or_nan, value_problems

_LONGEST_PROGRAM = 2000
_RATE_LIKE_FIT = 0.1  # no part of a vehicle fails every ten hours
#: In hours. Beyond these, a bare number is more likely in years, or in seconds or milliseconds.
_SHORT_LIFE, _LONG_DEADLINE = 100.0, 0.01
_CALENDAR_LIFE = "mission", "calendar_life"
NEEDS_ITS_UNIT = "is 0.1 or more with no unit. Write the unit, as in '10 FIT' or '10 /h'."


@attrs.frozen
class Valuation:
    """A parameter that is wrong has no entry. `derived` holds those defined from others, over the rest alone.

    Each also has `CALENDAR_HOUR`, which the mission defines.
    """

    values: dict[str, float] = attrs.field(factory=dict)
    units: dict[str, Unit | None] = attrs.field(factory=dict)
    derived: dict[str, Expression] = attrs.field(factory=dict)
    #: Those that are written in calendar time, and of these the ones that define the calendar life and are not scaled.
    calendar: set[str] = attrs.field(factory=set)
    unscaled: set[str] = attrs.field(factory=set)

    def is_calendar_time(self, amount: Amount | None) -> bool:
        return not self.calendar.isdisjoint(parameters_in(quantity(amount or 0).number))

    def value(self, amount: Amount) -> float:
        return evaluate(quantity(amount).number, self.values)

    def value_or_nan(self, amount: Amount) -> float:
        """For checks that go on after a mistake which has been reported already."""
        try:
            return self.value(amount)
        except InputError:
            return math.nan

    def unit(self, amount: Amount) -> Unit | None:
        number, unit = quantity(amount)
        if any(self.units.get(name) for name in parameters_in(number)):
            return unit_of(str(amount), self.units)
        return unit


def inlined(number: Number, derived: Mapping[str, Expression]) -> Number:
    if not isinstance(number, Expression) or derived.keys().isdisjoint(number.program):
        return number
    pieces = (
        derived[step].program if isinstance(step, str) and step in derived else (step,) for step in number.program
    )
    return Expression(tuple(step for piece in pieces for step in piece))


def definition(declared: Amount | Uncertain) -> Amount | Uncertain:
    """A parameter as it is declared, but without the remarks on a plain value."""
    return declared.value if isinstance(declared, Uncertain) and declared.is_fixed else declared  # type: ignore[return-value]


def valuation_of(parameters: Mapping[str, Amount | Uncertain], mission: Mission, diagnostics: Diagnostics) -> Valuation:
    valuation = Valuation({CALENDAR_HOUR: 1.0}, {CALENDAR_HOUR: "fraction"}, calendar={CALENDAR_HOUR})
    written: dict[str, Amount] = {}
    for name, declared in zip(parameters, map(definition, parameters.values()), strict=True):
        if diagnostics.is_damaged(("parameters", name)):
            continue
        if fault := parameter_name_fault(name) or (name.lower() == "all" and "is a word that 'need' uses"):
            diagnostics.complain(("parameters", name), f"the parameter '{name}' {fault}.")
        elif name == CALENDAR_HOUR:
            diagnostics.complain(("parameters", name), f"the parameter '{name}' is set by the mission. Rename it.")
        elif isinstance(declared, Uncertain):
            _add_uncertain(name, declared, valuation, diagnostics)
        elif isinstance((stated := quantity(declared)).number, Expression):
            written[name] = declared
        else:
            valuation.values[name], valuation.units[name] = stated.number, stated.unit
    if written:
        _add_derived(written, valuation, diagnostics)
    valuation.calendar.update(
        [name for name, whole in valuation.derived.items() if whole.parameters & valuation.calendar]
    )

    def definers(name: str) -> frozenset[str]:
        return parameters_in(quantity(written.get(name, 0)).number)

    behind = reachable(parameters_in(quantity(mission.calendar_life or 0).number), definers)
    valuation.unscaled.update(valuation.calendar & behind - {CALENDAR_HOUR})
    share = _operating_share(mission, valuation, diagnostics)
    valuation.values[CALENDAR_HOUR] = evaluate(share, valuation.values)
    for name in valuation.calendar - valuation.unscaled - written.keys() - {CALENDAR_HOUR}:
        _add_uncertain(name, cast(Uncertain, parameters[name]), valuation, diagnostics)  # now in operating hours
    _convert_derived(share, valuation)
    return valuation


def _operating_share(mission: Mission, valuation: Valuation, diagnostics: Diagnostics) -> Number:
    """The lifetime over the calendar life. So far, the valuation has each calendar time in calendar hours."""
    if mission.calendar_life is None:
        return 1.0
    amounts = DEFAULT_LIFETIME if mission.lifetime is None else mission.lifetime, mission.calendar_life
    lifetime, calendar_life = map(valuation.value_or_nan, amounts)
    if valuation.is_calendar_time(mission.lifetime):
        message = "beside a 'calendar_life', the lifetime is the operating time within it. Give it in hours."
        diagnostics.complain(("mission", "lifetime"), message)
    elif lifetime == 0:
        diagnostics.complain(("mission", "lifetime"), "beside a 'calendar_life', the lifetime must be above 0.")
    elif 0 < calendar_life < lifetime:
        diagnostics.complain(
            _CALENDAR_LIFE,
            f"the calendar life of {calendar_life:g} h is shorter than the lifetime of {lifetime:g} operating hours. "
            "Write its unit, as in '15 years'.",
        )
    elif 0 < lifetime <= calendar_life < math.inf:  # else the check of each number says what is wrong
        operating, whole = (inlined(quantity(amount).number, valuation.derived) for amount in amounts)
        return settled(operating / inlined(whole, {CALENDAR_HOUR: Expression((1.0,))}))
    return 1.0


def _convert_derived(share: Number, valuation: Valuation) -> None:
    """A calendar time that then depends on no parameter is as quick to change as any other plain value."""
    values, derived = valuation.values, valuation.derived
    factor = share if isinstance(share, Expression) else Expression((share,))
    for name in valuation.calendar & derived.keys():
        whole = inlined(derived[name], {CALENDAR_HOUR: Expression((1.0,)) if name in valuation.unscaled else factor})
        values[name] = value_or_nan(cast(Expression, whole), values)
        if parameters_in(whole):
            derived[name] = cast(Expression, whole)
        else:
            del derived[name]
    derived[CALENDAR_HOUR] = factor


def _add_derived(written: Mapping[str, Amount], valuation: Valuation, diagnostics: Diagnostics) -> None:
    needs = {name: sorted(parameters_in(quantity(amount).number)) for name, amount in written.items()}
    try:
        order = [name for name in TopologicalSorter(needs).static_order() if name in written]
    except CycleError as error:
        cycle = error.args[1][::-1]
        diagnostics.complain(("parameters", cycle[0]), f"parameters are defined in a circle: {' -> '.join(cycle)}.")
        return
    for name in order:
        try:
            value, unit = valuation.value(written[name]), valuation.unit(written[name])
        except InputError:
            continue  # the check of its use says why
        whole = inlined(quantity(written[name]).number, valuation.derived)
        if isinstance(whole, Expression) and len(whole.program) <= _LONGEST_PROGRAM:
            valuation.values[name], valuation.units[name], valuation.derived[name] = value, unit, whole
        else:
            message = f"the parameter '{name}', written out, passes the limit of {_LONGEST_PROGRAM} terms."
            diagnostics.complain(("parameters", name), message)


def _add_uncertain(name: str, declared: Uncertain, valuation: Valuation, diagnostics: Diagnostics) -> None:
    def complain(fault: str) -> None:
        diagnostics.complain(("parameters", name), f"the parameter '{name}' {fault}.")

    if (declared.uniform is None) == (declared.lognormal is None):
        return complain("needs one distribution: 'uniform' or 'lognormal'")
    anchors = [declared.lognormal.median] if declared.lognormal else list(declared.uniform or ())
    amounts = anchors if declared.value is None else [*anchors, declared.value]
    factors = [declared.lognormal.error_factor] if declared.lognormal else []
    if any(parameters_in(quantity(amount).number) - {CALENDAR_HOUR} for amount in amounts + factors):
        return complain("has a distribution, whose numbers cannot depend on other parameters")
    if any(map(valuation.is_calendar_time, amounts)):
        valuation.calendar.add(name)
    units = {quantity(amount).unit for amount in amounts if valuation.value(amount)} or {quantity(amounts[0]).unit}
    if len(units) > 1:
        return complain("mixes units, or numbers with and without a unit")
    low, high = valuation.value(anchors[0]), valuation.value(anchors[-1])
    if low > high:
        return complain("has a lower bound above its upper bound")
    if declared.lognormal and low <= 0:
        return complain("needs a median above 0")
    valuation.values[name] = low / 2 + high / 2 if declared.value is None else valuation.value(declared.value)
    valuation.units[name] = units.pop()
    return None


def check_units(uses: Iterable[Use], valuation: Valuation, declared: Iterable[str], diagnostics: Diagnostics) -> None:
    """Checks what no change of a parameter's value can affect."""
    for place, amount, meaning in uses:
        if not isinstance(amount, str):
            continue
        names = parameters_in(quantity(amount).number)
        for name in sorted(name for name in names if name not in declared and name != CALENDAR_HOUR):
            diagnostics.reject(place, f"uses '{name}', which is not a parameter.{diagnostics.hint(name, declared)}")
        try:
            unit = valuation.unit(amount)
        except InputError as error:
            diagnostics.reject(place, f"is wrong: {error}")
            continue
        # A parameter with no unit may stand for any, so the unit of a product with it proves nothing.
        if unit and unit not in RANGES[meaning].units and all(valuation.units.get(name) for name in names):
            diagnostics.reject(place, f"must be {RANGES[meaning].wanted}, but '{amount}' is a {unit}.")


def check_ranges(uses: Iterable[Use], valuation: Valuation, diagnostics: Diagnostics) -> None:
    for place, amount, meaning in uses:
        number, unit = quantity(amount)
        if diagnostics.is_damaged(place) or not parameters_in(number) <= valuation.values.keys():
            continue
        try:
            value = evaluate(number, valuation.values)
        except InputError as error:
            diagnostics.reject(place, f"is wrong: {error}")
            continue
        if not RANGES[meaning].holds(value):
            diagnostics.reject(place, f"must be {RANGES[meaning].wanted}, but {_shown(amount, value)}.")
        elif meaning == "rate" and value >= _RATE_LIKE_FIT and unit is None:
            diagnostics.warn(
                place, f"{dotted(place)} {_shown(amount, value)} per hour. If FIT is meant, write the unit."
            )
        elif _is_likely_in_another_unit(meaning, value) and _is_bare(amount, valuation):
            diagnostics.warn(place, f"{dotted(place)} is {value:g} hours. If another unit is meant, write it.")


def _is_bare(amount: Amount, valuation: Valuation) -> bool:
    """Whether it is a number with no unit, or a parameter that is declared as one."""
    return not isinstance(amount, str) or valuation.units.get(amount, "time") is None


def _is_likely_in_another_unit(meaning: str, hours: float) -> bool:
    return hours >= _LONG_DEADLINE if meaning == "deadline" else meaning in ("period", "life") and hours < _SHORT_LIFE


def _shown(amount: Amount, value: float) -> str:
    return f"is '{amount}', which makes {value:.12g}" if isinstance(amount, str) else f"is {value:.12g}"


def is_fit_without_unit(limit: float, unit: str | None) -> bool:
    """Read as per hour, such a limit on a rate would be met by any design."""
    return unit is None and limit >= 0.1


def check_trees(trees: Iterable[tuple[Place, FaultTree]], valuation: Valuation, diagnostics: Diagnostics) -> None:
    """A parameter of a maker's or custom tree is the system's parameter of that name."""
    for place, tree in trees:
        for name in sorted(tree.elements.parameters.difference(valuation.values)):
            if not diagnostics.is_damaged(("parameters", name)):
                hint = diagnostics.hint(name, valuation.values)
                diagnostics.complain(
                    place, f"{dotted(place)} uses '{name}', which is not a parameter of the system.{hint}"
                )
        for problem in value_problems([tree[name] for name in tree.elements.symbolic], valuation.values):
            diagnostics.complain(place, f"in {dotted(place)}, {problem.message}")


def check_targets(
    targets: Mapping[str, Target], section: Place, valuation: Valuation, diagnostics: Diagnostics
) -> None:
    for measure, target in targets.items():
        place, wanted = (*section, measure), MEASURES[measure].limit_unit
        if diagnostics.is_damaged(place):
            continue
        limits = [limit for limit in (target.min, target.max) if limit is not None]
        values = [valuation.value_or_nan(limit) for limit in limits]
        highest = 1 if wanted == "fraction" else math.inf
        if not limits:
            diagnostics.complain(place, f"the limit on {measure} needs 'max' or 'min'.")
        elif any(valuation.unit(limit) not in (None, wanted) for limit in limits):
            what = f"a {wanted}" if wanted else "a plain number, which counts in FIT: 10 for 10 FIT"
            diagnostics.complain(place, f"the limit on {measure} must be {what}.")
        elif any(value < 0 or value > highest for value in values):
            diagnostics.complain(
                place, f"the limit on {measure} must be {'from 0 to 1' if highest == 1 else 'at least 0'}."
            )
        elif wanted == "rate" and any(map(is_fit_without_unit, values, map(valuation.unit, limits))):
            diagnostics.complain(place, f"the limit on {measure} {NEEDS_ITS_UNIT}")
        elif values[0] > values[-1]:
            diagnostics.complain(place, f"the limit on {measure} has 'min' above 'max'.")
