"""The numbers that a study can vary: the declared parameters, and the literal rates and shares beside them."""

import math
import re
from collections.abc import Callable, Collection, Container, Iterable, Iterator, Mapping, Sequence
from itertools import count, product
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import attrs

from dftvg.analysis.study import Names, Study, framed, name_list, study_of
from dftvg.core.document import rounded
from dftvg.core.errors import InputError, did_you_mean
from dftvg.core.expression import Expression, Number, evaluate, parameters_in
from dftvg.core.quantity import CALENDAR_HOUR, Unit, constant_quantity
from dftvg.model import Hardware, System
from dftvg.model.amounts import normal, quantity
from dftvg.model.places import Spot, inside, spot_at
from dftvg.model.warnings import all_hardware, hardware_in_use
from dftvg.sources import Source, loaded
from dftvg.tree import Dependency, Element, Event, FaultTree, Weibull
from dftvg.tree.elements import MISSION_TIME, REPAIR_FIELDS

if TYPE_CHECKING:
    import pandas

Kind: TypeAlias = Literal["amount", "share", "count"]
_Path: TypeAlias = tuple[str, ...]
#: An unstated number is a default that earns credit. A detail is one of many modes, or of hardware that is not used.
Standing: TypeAlias = Literal["usual", "unstated", "detail"]
#: Turns a literal, given with its name, value and unit, into a parameter if it is wanted.
_Promote: TypeAlias = Callable[[str, float, Unit | None, Standing], Expression | None]

_LAW, _SERVICE_FIELDS = ("scale", "shape"), (*REPAIR_FIELDS, "replace_interval")
_REACTION_TIMES = ("ftti", "handling_time", "takeover_time")
#: By the meaning of a system's number. One with no entry, such as a count or a cost, is not offered.
_UNITS: dict[str, Unit | None] = {
    "rate": "rate",
    "share": "fraction",
    **dict.fromkeys(("duration", "period", "life", "deadline"), "time"),
    **dict.fromkeys(("shape", "temperature", "heating", "energy")),
}
_FIXED = ("lifetime", "drive_cycle", "share")
#: By the field of an event. Any other holds a time.
_UNITS_OF_EVENTS: dict[str, Unit | None] = {"rate": "rate", "repair": "rate", "shape": None}
_UNITS_OF_EVENTS |= dict.fromkeys(("probability", "dormancy", "down_at_start"), "fraction")
_SECTIONS = "hardware", "function", "architecture", "goals", "mission"
_DECIDES_METRICS = re.compile(
    rf"\.(latent_coverage|reported|perceived|tests\.[0-9]+\.coverage|{'|'.join(_REACTION_TIMES)})$"
)
CALENDAR_LIFE = "mission.calendar_life"
#: With more failure modes, hardware has one factor on all their rates, and each literal counts only if it is named.
_MOST_MODES = 12
_MINUTES = 0.1  # hours; a shorter time is written in seconds


@attrs.frozen(eq=False)
class Input:
    """`name` is the user's; `key` is the parameter that stands for it, which differs for a literal.

    `value` is NaN for a parameter of a tree that has been given none.
    """

    name: str
    key: str
    value: float
    unit: Unit | None
    structural: bool = False
    #: What an hour of a calendar time counts for it. With None, such a time is refused.
    calendar_hour: float | None = None
    standing: Standing = "usual"

    @property
    def is_literal(self) -> bool:
        return self.key != self.name

    @property
    def is_linear(self) -> bool:
        """Whether it is a literal that acts on the sums of SPFM and LFM linearly, or by one step."""
        return self.is_literal and (self.unit is not None or self.name.endswith(".scale"))

    def read(self, written: object) -> float:
        """Another value for it, as a number or as text with a unit."""
        number, unit = constant_quantity(written, f"the value for '{self.name}'", self.calendar_hour)
        if unit and self.unit and unit != self.unit:
            raise InputError(f"'{self.name}' is a {self.unit}, but {written!r} is a {unit}.")
        if number and isinstance(written, str) and self.unit and not unit and not self.is_literal:
            raise InputError(f"'{self.name}' is declared with a unit, so the bare number '{written}' is ambiguous.")
        return number


def declared_inputs(source: System | FaultTree) -> dict[str, Input]:
    if isinstance(source, FaultTree):
        unset = sorted(source.elements.parameters.difference(source.parameters))
        values = {**source.parameters, **dict.fromkeys(unset, math.nan)}
        return {name: Input(name, name, value, None) for name, value in values.items()}
    units, structural = source.parameter_units, source.structural_parameters
    return {
        name: Input(name, name, value, units[name], name in structural, _calendar_hour(source, name))
        for name, value in source.parameter_values.items()
    }


def inputs_of(source: System | FaultTree) -> list[Input]:
    """All that can be varied. A literal has no key until it is `opened`."""
    found = declared_inputs(source)

    def note(name: str, value: float, unit: Unit | None, standing: Standing) -> None:
        name = _distinct(name, found)
        found[name] = Input(name, "", value, unit, standing=standing)

    if isinstance(source, System):
        dict(_system_changes(source, note, None))
    else:
        for element in source.elements.listed:
            _with_symbols(element, note)
    return list(found.values())


def parameters(source: Source, *, every: bool = False) -> "pandas.DataFrame":
    """The numbers that a study can vary, with the name by which it takes each.

    A `value` is per hour, in hours or a share of 1. Its `origin` is "parameter", "count" for a parameter that sets the
    structure, "literal" for a number that no parameter sets, or "default" for one that is not stated.

    Args:
        source: A system, a fault tree, the file of either, or "scenario:NAME".
        every: Whether to list each mode of a long sheet too, and hardware that is not used.
    """

    def origin(each: Input) -> str:
        if each.is_literal:
            return "default" if each.standing == "unstated" else "literal"
        return "count" if each.structural else "parameter"

    subject = loaded(source)
    inputs = (each for each in inputs_of(subject) if every or each.standing != "detail")
    rows = [(each.name, each.value, each.unit, written(each.value, each.unit), origin(each)) for each in inputs]
    return framed(rows, subject.warnings, columns=["name", "value", "unit", "written", "origin"])


def _written_in(value: float, unit: Unit | None) -> tuple[str, float]:
    """A unit that suits it, and how many of those make 1."""
    if unit == "time":
        return ("h", 1) if not 0 < value < _MINUTES else ("s", 3600) if value * 3600 >= 1 else ("ms", 3_600_000)
    return ("%", 100) if unit == "fraction" else ("FIT", 10**9) if unit == "rate" else ("", 1)


def written(value: float, unit: Unit | None) -> str:
    """As in a system file."""
    name, count = _written_in(value, unit)
    return f"{value * count:.{12 if unit == 'fraction' else 7}g} {name}".strip()


def rounded_as_written(value: float, unit: Unit | None, digits: int, *, up: bool) -> float:
    _, count = _written_in(value, unit)
    is_short = float(f"{value * count:.{digits}g}") / count == value
    return value if is_short else rounded(value * count, digits, up=up) / count


def _distinct(name: str, taken: Container[str]) -> str:
    """An event may have the name of a parameter."""
    return _distinct(f"{name}.rate", taken) if name in taken else name


def _calendar_hour(source: System | FaultTree, name: str) -> float | None:
    if not isinstance(source, System):
        return None
    is_scaled = name != CALENDAR_LIFE and name not in source.parameters_behind(source.mission.calendar_life)
    return source.calendar_hour if is_scaled else 1.0


def behind_exponentials(source: System | FaultTree) -> set[str]:
    """The parameters that act through an exponential function: on a thermal factor or a scaled probability."""
    if not isinstance(source, System):
        return set()
    amounts: list[Any] = []
    for _, _, hardware in all_hardware(source):
        if heat := source.layout.heat_of(hardware):
            amounts += heat.amounts()
        events = hardware.tree.events if hardware.tree and hardware.is_converted else ()
        if derived := [normal(event.probability) for event in events if event.nominal_rate and event.probability]:
            calendar = (source.mission.lifetime, source.mission.calendar_life) if hardware.counts_parked_hours else ()
            amounts += hardware.scale, *derived, *calendar
    return set[str]().union(*map(source.parameters_behind, amounts))


def refuse_void(source: System | FaultTree, varied: Collection[str], replaced_times: Iterable[str]) -> None:
    """A parameter that defines a time cannot be varied where the call puts another in that time's place."""
    of_lifetime = source.parameters_behind(source.mission.lifetime) if isinstance(source, System) else ()
    if MISSION_TIME in varied and MISSION_TIME not in of_lifetime:
        raise InputError(f"'{MISSION_TIME}' cannot be varied, as each analysis sets it to the lifetime. Vary that.")
    for time, name in product(replaced_times, varied):
        if isinstance(source, System) and name in source.parameters_behind(getattr(source.mission, time)):
            noun = time.replace("_", " ")
            raise InputError(
                f"'{name}' is varied, but the {noun} that it defines is also given. Leave one of them out."
            )


def opened(study: Study, names: Names, *, classified: bool = False) -> tuple[Study, list[Input]]:
    """The same study with a parameter for each named input. By default, for all but literals that are 0 or unused.

    What is not in the tree, as a safe mode or a latent coverage, counts only where the faults are `classified`.
    """
    wanted = None if names is None else name_list(names, "parameter")
    inputs = declared_inputs(study.source)
    if wanted is not None and inputs.keys() >= set(wanted):
        return study, [inputs[name] for name in wanted]
    taken = study.tree.elements.parameters.union(inputs)
    keys = (key for number in count() if (key := f"literal_{number}") not in taken)
    literals: dict[str, Input] = {}
    offered = dict.fromkeys(inputs)

    def promote(name: str, value: float, unit: Unit | None, standing: Standing) -> Expression | None:
        name = _distinct(name, offered)
        offered[name] = None
        if not (value and standing == "usual" if wanted is None else name in wanted):
            return None
        literals[name] = Input(name, next(keys), value, unit, calendar_hour=_calendar_hour(study.source, name))
        return Expression((literals[name].key,))

    source = study.source
    if isinstance(source, System):
        changes: dict[_Path, object] = dict(_system_changes(source, promote, wanted))
        changes["parameters",] = {**source.parameters, **{each.key: each.value for each in literals.values()}}
        source = source.with_changes(changes)
    else:
        elements = [_with_symbols(element, promote) for element in source.elements.listed]
        values = {**source.parameters, **{each.key: each.value for each in literals.values()}}
        source = attrs.evolve(source, elements=elements, parameters=values)
    fresh = study_of(source, study.options)
    study = attrs.evolve(fresh, name=study.name, tree=attrs.evolve(fresh.tree, warnings=study.tree.warnings))
    if wanted is None:
        used = study.tree.elements.parameters | behind_exponentials(source)
        used |= {each.key for each in literals.values() if classified and _DECIDES_METRICS.search(each.name)}
        for portion in (portion for row in study.table for portion in row.portions) if classified else ():
            used = used.union(parameters_in(portion.rate), *(parameters_in(test.interval) for test in portion.tests))
        return study, [*inputs.values(), *(each for each in literals.values() if each.key in used)]
    for name in wanted:
        if name not in offered:
            hint = did_you_mean(name, offered) or f" There are: {', '.join([*offered][:12]) or 'none'}."
            hint += " 'dftvg parameters' lists all." * bool(offered)
            raise InputError(f"'{name}' is neither a parameter nor a literal rate, share or time.{hint}")
    return study, [(inputs | literals)[name] for name in wanted]


def at(study: Study, values: Mapping[Input, float]) -> Study:
    """The study at other values. A refusal speaks of the inputs by the user's names."""
    try:
        return study.with_parameters({each.key: value for each, value in values.items()})
    except InputError as error:
        message = str(error)
        for each in sorted(values, key=lambda each: -len(each.key)):
            message = message.replace(each.key, each.name)
        raise InputError(message) from None


def allows(study: Study, varied: Input, value: float) -> bool:
    try:
        at(study, {varied: value})
    except InputError:
        return False
    return True


def within_range(study: Study, varied: Input, wish: float) -> float:
    """The wish, or else the value nearest to it that the system allows."""
    if allows(study, varied, wish):
        return wish
    allowed = varied.value
    for _ in range(20):
        middle = (allowed + wish) / 2
        allowed, wish = (middle, wish) if allows(study, varied, middle) else (allowed, middle)
    return allowed


def kind_of(study: Study, varied: Input) -> Kind:
    """A share is whatever may be 1 and no more, however it reaches a coverage, a dormancy or a probability."""
    if varied.structural:
        return "count"
    if varied.unit in ("rate", "time") or not 0 <= varied.value <= 1:
        return "amount"
    return "share" if not allows(study, varied, 1 + 1e-6) and allows(study, varied, 1.0) else "amount"


def _with_symbols(element: Element, promote: _Promote) -> Element:
    """An event's rate or probability, or a PDEP's, goes by the element's name."""

    def symbolic(name: str, number: Number, field: str) -> Number:
        unit = _UNITS_OF_EVENTS.get(field, "time")
        return number if isinstance(number, Expression) else promote(name, number, unit, "usual") or number

    name = element.name
    if isinstance(element, Dependency) and element.probability != 1:
        return attrs.evolve(element, probability=symbolic(name, element.probability, "probability"))
    if not isinstance(element, Event):
        return element
    fields = {"rate" if element.probability is None else "probability": name}
    if element.dormancy != 1 and element.rate != 0:
        fields["dormancy"] = f"{name}.dormancy"
    fields |= {field: f"{name}.{field}" for field in _SERVICE_FIELDS if getattr(element, field) is not None}
    changes: dict[str, Any] = {field: symbolic(each, getattr(element, field), field) for field, each in fields.items()}
    changes["further_tests"] = [
        symbolic(f"{name}.further_tests.{place}", interval, "test_interval")
        for place, interval in enumerate(element.further_tests)
    ]
    if law := element.weibull:
        changes["weibull"] = varied = Weibull(*(symbolic(f"{name}.{key}", getattr(law, key), key) for key in _LAW))
        if varied.scale != law.scale:  # the rate is a share over the scale
            changes["rate"] = changes["rate"] * law.scale / varied.scale
    return attrs.evolve(element, **changes)


def _system_changes(system: System, promote: _Promote, wanted: Sequence[str] | None) -> Iterator[tuple[_Path, str]]:
    used = {place for place, _, _ in hardware_in_use(system)}
    spots: list[tuple[Spot, Standing]] = [(spot_at(system, section), "usual") for section in _SECTIONS]
    for spot, standing in spots:  # grows by what lies within them
        inner = inside(spot, system)
        if getattr(spot.value, "tolerates", None):  # with no coverage, it catches all
            coverage = inner.pop("coverage")
            rank = "unstated" if standing == "usual" and coverage.value is None else standing
            stated = coverage._replace(value=1.0) if coverage.value is None else coverage
            yield from _literal_change(system, stated, promote, rank)
        is_long = spot.path[-1] == "modes" and len(inner) > _MOST_MODES
        for each in inner.values():
            if isinstance(each.value, str | float):
                yield from _literal_change(system, each, promote, standing)
            elif each.value is not None:
                is_detail = is_long or (spot.path == ("hardware",) and each.path not in used)
                spots.append((each, "detail" if is_detail else standing))
        if isinstance(spot.value, Hardware) and spot.value.has_failure_data:
            yield from _scale_changes(spot.value, spot.path, promote, wanted, standing)


def _literal_change(system: System, spot: Spot, promote: _Promote, standing: Standing) -> Iterator[tuple[_Path, str]]:
    """A calendar time becomes an input in operating hours that still follows the calendar life."""
    if not spot.amount or spot.amount.meaning not in _UNITS or spot.path[-1] in _FIXED:
        return
    place, number, unit = spot.path, quantity(spot.value).number, _UNITS[spot.amount.meaning]
    name = ".".join(place)
    if isinstance(number, float):
        if symbol := promote(name, number, unit, standing):
            yield place, str(symbol)
    elif number.parameters == {CALENDAR_HOUR} and unit == "time":
        is_scaled = name != CALENDAR_LIFE
        hours = evaluate(number, {CALENDAR_HOUR: system.calendar_hour if is_scaled else 1.0})
        if symbol := promote(name, hours, unit, standing):
            yield place, f"{symbol} * ({CALENDAR_HOUR} / {system.calendar_hour!r})" if is_scaled else str(symbol)


def _scale_changes(
    hardware: Hardware, path: _Path, promote: _Promote, wanted: Sequence[str] | None, standing: Standing
) -> Iterator[tuple[_Path, str]]:
    """A scale that is not stated is a usual input only where it stands for a tree or for many modes."""
    prefix, stated = ".".join(path), 1.0 if hardware.scale is None else hardware.scale
    factors: list[object] = [stated]
    if standing == "usual" and hardware.scale is None and not hardware.tree and len(hardware.modes) <= _MOST_MODES:
        rates = [hardware.rate, *(faults.rate for faults in hardware.faults().values())]
        is_one_literal = [type(quantity(rate).number) for rate in rates if rate is not None] == [float]
        standing = "detail" if is_one_literal else "unstated"
    if isinstance(number := quantity(stated).number, float):
        factors = [promote(f"{prefix}.scale", number, None, standing) or stated]
    for key in ("tree", "modes"):  # either stands for a factor of 1 on the scale
        if wanted and getattr(hardware, key) and (factor := promote(f"{prefix}.{key}", 1.0, None, "detail")):
            factors.append(factor)
    if factors != [stated]:
        yield (*path, "scale"), " * ".join(f"({factor})" for factor in factors)
