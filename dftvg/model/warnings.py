"""Finds what is probably a slip in a system, though each value is legal."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from dftvg.core.errors import enumeration
from dftvg.core.expression import parameters_in
from dftvg.core.graphs import reachable
from dftvg.core.measures import FIT
from dftvg.model.amounts import Amount, quantity
from dftvg.model.architecture import Hardware
from dftvg.model.diagnostics import Diagnostics, Note, Place
from dftvg.model.embedded_sheets import SheetModes
from dftvg.model.failure_modes import failure_modes
from dftvg.model.layout import Device, Layout
from dftvg.model.valuation import Valuation, definition
from dftvg.tree.warnings import FINE_FOR_OUTPUTS

if TYPE_CHECKING:
    from dftvg.model.system import System

_MOST_NAMES = 3
#: No unit of a vehicle is this reliable, and each of its rates per hour is this small when it is read as FIT.
_LEAST_FIT = 1e-3


def system_warnings(system: "System", layout: Layout, used_parameters: frozenset[str]) -> Iterator[Note]:
    for name in system.parameters:
        if name not in used_parameters:
            yield Note(("parameters", name), f"nothing uses the parameter '{name}'.")
    if system.mission.temperatures and not any(hardware.thermal for _, _, hardware in all_hardware(system)):
        yield Note(("mission", "temperatures"), "the mission has 'temperatures', but no hardware has 'thermal'.")
    yield from _idle_blocks(layout)
    for name, block in system.function.blocks.items():
        for warning in block.tree.file.warnings if block.tree else ():
            if not warning.endswith(FINE_FOR_OUTPUTS):
                yield Note(("function", "blocks", name, "tree"), f"block '{name}' has a tree with a warning: {warning}")
    gateways, suppliers = layout.gateways(), layout.suppliers()
    for platform in layout.platforms.values():
        faults = list(_platform_faults(platform, platform.name in gateways, platform.name in suppliers))
        if platform.forwards and system.assignment.routing == "direct" and platform.name not in gateways:
            faults.append("forwards, but no channel is routed through it unless the assignment has a 'routing'")
        for fault in faults:
            yield Note(("architecture", "platforms", platform.declared), f"platform '{platform.declared}' {fault}.")
    for place, owner, hardware in all_hardware(system):
        for fault in _hardware_faults(hardware, layout):
            yield Note(place, f"{owner} {fault}.")
        for warning in hardware.modes.warnings if isinstance(hardware.modes, SheetModes) else ():
            yield Note((*place, "fmeda"), warning)
    for name, cause in layout.common_causes.items():
        if cause.beta is not None and all(mode.transient for mode in failure_modes(cause.hardware)):
            message = f"the beta factor '{name}' has no effect, as its platforms have no permanent faults."
            yield Note(("architecture", "common_causes", name), message)
    guarded = {task for goal in layout.goals.values() for task in goal.tasks}
    for name in layout.tasks if layout.goals else ():
        if name not in guarded:
            yield Note(("function", "tasks", name), f"task '{name}' is in no goal.")


def _idle_blocks(layout: Layout) -> Iterator[Note]:
    members = {member for task in layout.tasks.values() for member in task.members}
    # What only degrades the system, such as a comfort function, is there on purpose.
    members.update(watched for watched in layout.watched() if watched.kind != "platform")
    needed = layout.upstream(block for member in members for block in layout.blocks_of(member))
    for declared in dict.fromkeys(block.declared for name, block in layout.blocks.items() if name not in needed):
        copies = layout.names["block"][declared]
        for name in [declared] if needed.isdisjoint(copies) else [copy for copy in copies if copy not in needed]:
            yield Note(("function", "blocks", declared), f"no task depends on block '{name}'.")


def _platform_faults(platform: Device, is_gateway: bool, is_supplier: bool) -> Iterator[str]:
    hardware = platform.hardware
    if not hardware.has_failure_data:
        # A rail that only joins feeds is there to give them one name.
        if not (is_supplier and platform.supply.members) or platform.blocks or platform.forwards or is_gateway:
            yield "has no failure data, so it never fails by itself"
    elif platform.waits and hardware.dormancy is None:
        yield "starts in standby but has no 'dormancy', so it fails at its full rate while it waits"


def all_hardware(system: "System") -> Iterator[tuple[Place, str, Hardware]]:
    """Each piece of hardware that the file writes out: its place, what to call it, and itself."""
    for name, hardware in system.hardware.items():
        yield ("hardware", name), f"hardware '{name}'", hardware
    for section in ("platforms", "buses", "common_causes"):
        for name, owner in getattr(system.architecture, section).items():
            if isinstance(owner.hardware, Hardware):
                yield ("architecture", section, name, "hardware"), f"the hardware of '{name}'", owner.hardware


def hardware_in_use(system: "System") -> Iterator[tuple[Place, str, Hardware]]:
    """The same without the kinds that nothing is made of."""
    devices = (*system.layout.platforms.values(), *system.layout.buses.values())
    kinds: list[object] = [device.hardware_kind for device in devices]
    kinds += (cause.hardware for cause in system.architecture.common_causes.values())
    return (each for each in all_hardware(system) if each[0][0] != "hardware" or each[0][1] in kinds)


def _hardware_faults(hardware: Hardware, layout: Layout) -> Iterator[str]:
    modes = [mode for goal in (None, *layout.goals) for mode in failure_modes(hardware, goal) if mode.coverage]
    if hardware.reported is not None and all(mode.reaction != "mask" for mode in modes):
        yield "has 'reported', which applies only to the reaction 'mask'"
    covering = {name for mode in modes for name in (mode.by, *hardware.members_of(mode.by))}
    if idle := [name for name in hardware.mechanisms if name not in covering]:
        yield f"has no mode that is covered by {enumeration(idle, _MOST_NAMES)}"
    if hardware.tree and (hardware.reaction is not None or hardware.repair_time is not None):
        yield "has a maker's tree, on which 'reaction' and 'repair_time' have no effect: its events have their own"
    coverages = [test.coverage for test in hardware.tests] or [hardware.latent_coverage or 1.0]
    is_repaired = hardware.tree and any(event.repair or event.repair_time is not None for event in hardware.tree.events)
    if is_repaired and 1 not in map(layout.symbolic, coverages):
        yield "has a maker's tree that repairs all faults of an event, so the coverage of a test acts only on the LFM"
    events = hardware.tree.events if hardware.tree and hardware.is_converted else ()
    if any(event.probability and not event.nominal_rate for event in events):
        yield "has a factor on its rates, which leaves the probabilities that its tree states with no rate as they are"
    faults = hardware.faults().values()
    if any(kind.mechanism for kind in faults) and all(kind.coverage is None for kind in faults):
        yield "has a 'mechanism' but no 'coverage', so the mechanism covers nothing"
    for warning in hardware.tree.warnings if hardware.tree else ():
        yield f"has a tree with a warning: {warning.rstrip('.')}"


def check_tiny_rates(system: "System", valuation: Valuation, diagnostics: Diagnostics) -> None:
    """A rate per hour with the unit FIT behind it takes its unit out of the analysis."""

    def behind(amount: Amount) -> list[Amount]:
        declared = (definition(system.parameters.get(name, 0.0)) for name in parameters_in(quantity(amount).number))
        return [written for written in declared if isinstance(written, str)]

    def check(place: Place, unit: str, rates: Iterable[Amount | None], *, is_sheet: bool = False) -> None:
        tiny = []
        for rate in rates:  # one that is missing has been reported
            if rate is None or not (value := valuation.value_or_nan(rate)) < _LEAST_FIT * FIT:
                return
            if value > 0:
                tiny.append(rate)
        if tiny and (is_sheet or any("FIT" in str(written).upper() for written in reachable(tiny, behind))):
            largest = max(map(valuation.value, tiny)) / FIT
            diagnostics.defer(
                place,
                f"{unit} has no rate above {largest:.3g} FIT, which looks like a rate per hour. If it is one, give it "
                "the unit '/h'. If it is meant, convert it to a rate per hour.",
            )

    for place, owner, hardware in all_hardware(system):
        rates = (mode.rate for mode in failure_modes(hardware))
        check(place, owner, rates, is_sheet=isinstance(hardware.modes, SheetModes))
    for name, cause in system.architecture.common_causes.items():
        check(("architecture", "common_causes", name, "rate"), f"common cause '{name}'", [cause.rate or 0.0])
    for name, block in system.function.blocks.items():
        if block.rate or block.switching:
            check(("function", "blocks", name), f"block '{name}'", [block.rate or 0.0, block.switching or 0.0])
