"""What became of the times and rates that the input does not give in operating hours, or gives for another use."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import attrs

from dftvg.analysis.study import Study
from dftvg.core.document import Number, Row, Table, duration
from dftvg.core.expression import Expression, evaluate
from dftvg.core.options import TIMES
from dftvg.core.quantity import CALENDAR_HOUR, HOURS_A_YEAR
from dftvg.model import Hardware, System
from dftvg.model.amounts import quantity
from dftvg.model.diagnostics import dotted
from dftvg.model.warnings import hardware_in_use


class Conversion(NamedTuple):
    """`name` is "calendar time", "calendar hour", "temperature" or "scale"."""

    name: str
    place: str
    stated: str
    factor: float
    result: str


def conversions_of(study: Study) -> tuple[Conversion, ...]:
    system, factor, found = study.source, study.calendar_hour, []
    for name in TIMES:
        if isinstance(time := getattr(study.options, name), Expression):
            stated = _years(evaluate(time, {CALENDAR_HOUR: 1.0}))
            found.append(Conversion("calendar time", name, stated, factor, duration(getattr(study, name))))
    return tuple(found + list(_of_system(system)) if isinstance(system, System) else found)


def _years(hours: float) -> str:
    return f"{hours / HOURS_A_YEAR:.7g} years"


def _of_system(system: System) -> Iterator[Conversion]:
    factor = system.calendar_hour
    if system.mission.calendar_life is not None:
        stated = _years(system.lifetime / factor)
        yield Conversion("calendar time", "mission.calendar_life", stated, factor, duration(system.lifetime))
    for name, stated in system.calendar_times.items():
        if quantity(stated).unit == "rate":
            yield Conversion("calendar time", name, stated, 1 / factor, f"{system.value(stated):.7g} /h")
        else:
            yield Conversion("calendar time", name, stated, factor, duration(system.value(stated)))
    for place, _, hardware in hardware_in_use(system):
        yield from _of_hardware(system, dotted(place), hardware)


def _of_hardware(system: System, place: str, hardware: Hardware) -> Iterator[Conversion]:
    if hardware.scale is not None:
        stated = hardware.scale if isinstance(hardware.scale, str) else f"{hardware.scale:.12g}"
        yield Conversion("scale", f"{place}.scale", stated, system.value(hardware.scale), "on all its rates")
    if hardware.counts_parked_hours:
        yield Conversion("calendar hour", f"{place}.per", hardware.per, 1 / system.calendar_hour, "on all its rates")
    if heat := system.layout.heat_of(hardware):
        rated, energy, heating = (system.value(each or 0.0) for each in attrs.astuple(heat.thermal))
        stated = f"rated at {rated:g} °C, {energy:g} eV, {heating:g} K of self-heating"
        yield Conversion("temperature", f"{place}.thermal", stated, heat.factor(system.value), "on its permanent rates")


def conversion_table(conversions: Sequence[Conversion]) -> Table:
    rows: list[Row] = [[each.place, each.stated, Number(each.factor), each.result] for each in conversions]
    return Table("Conversions", ("place", "stated", "factor", "result"), rows, (0, 1, 3))


def life_notes(study: Study) -> Iterator[str]:
    """How emergency operation and wear-out enter a verdict."""
    if (emergency := study.emergency_operation) is not None:
        yield (
            f"Emergency operation: the safe state is reached a mean of {duration(emergency)} after a fault is found "
            "that alone degrades the system."
        )
    if study.values.wear:
        yield "A fault that wears out counts in SPFM and LFM with its mean hazard over the lifetime."
