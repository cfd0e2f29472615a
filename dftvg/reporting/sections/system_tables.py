"""A system's inputs as tables, with every expression worked out."""

from collections.abc import Iterator

from dftvg.analysis.sheets import listed
from dftvg.analysis.verdict.classification import FIT
from dftvg.model import Device, Hardware, System, Uncertain
from dftvg.model.amounts import Amount
from dftvg.reporting.content import Cell, Row, Table, counted, exact

_NAMES = 24
_SHARES = {"dormancy": "dormancy", "safe_fraction": "safe fraction", "latent_coverage": "latent coverage"}


def system_tables(system: System) -> list[Table]:
    layout = system.layout
    platforms = [[own.name, _kind(own), listed(own.blocks, _NAMES) or "none"] for own in layout.platforms.values()]
    buses = [[own.name, _kind(own), "; ".join(map(_link, own.links))] for own in layout.buses.values()]
    causes = [
        [
            own.name,
            "shared part" if own.beta is None else f"beta factor {_percent(system, own.beta)}",
            listed(own.platforms, _NAMES),
        ]
        for own in layout.common_causes.values()
    ]
    tasks = [
        [
            own.name,
            listed([member.name for member in own.members], _NAMES),
            f"{own.need} of {len(own.members)}",
            "standby" if own.standby else "all run",
        ]
        for own in layout.tasks.values()
    ]
    blocks = [
        [name, _fit(system, own.rate), _fit(system, own.switching), "its own" if own.tree else ""]
        for name, own in system.function.blocks.items()
        if own.rate is not None or own.switching is not None or own.tree
    ]
    rates = ("Hardware", "Faults", "Rate (FIT)", "Coverage", "Mechanism (FIT)")
    return [
        Table("Parameters", ("Parameter", "Given as", "Value"), list(_parameters(system)), (0, 1)),
        Table("Hardware and its rates", rates, list(_hardware(system)), (0, 1)),
        Table("Platforms, and the blocks assigned to them", ("Platform", "Hardware", "Blocks"), platforms, range(3)),
        Table("Buses", ("Bus", "Hardware", "Joins"), buses, range(3)),
        Table("Common causes", ("Cause", "Kind", "Fails"), causes, range(3)),
        Table("Faults of blocks", ("Block", "Internal (FIT)", "Switching (FIT)", "Tree"), blocks),
        Table("Tasks", ("Task", "Done by", "Needs", "Mode"), tasks, range(4)),
        Table("Paths", ("Path", "Blocks"), [[name, listed(own, _NAMES)] for name, own in layout.paths.items()], (0, 1)),
    ]


def _parameters(system: System) -> Iterator[Row]:
    units = system.parameter_units
    for name, value in system.parameter_values.items():
        given = system.parameters[name]
        unit = {"rate": " /h", "time": " h"}.get(units[name] or "", "")
        written = (
            "a distribution" if isinstance(given, Uncertain) else given if isinstance(given, str) else exact(given)
        )
        yield [name, written, exact(value) + unit]


def _hardware(system: System) -> Iterator[Row]:
    """Each kind that is in use, and each piece of hardware that is given in place."""
    layout, used = system.layout, dict[str, Hardware]()
    for kind, devices in (("platform", layout.platforms), ("bus", layout.buses)):
        for device in devices.values():
            if _can_fail(device.hardware):
                used.setdefault(device.hardware_kind or f"{kind} {device.declared}", device.hardware)
    used |= {f"common cause {name}": own.hardware for name, own in layout.common_causes.items() if own.beta is None}
    for name, hardware in used.items():
        shares = {words: getattr(hardware, key) for key, words in _SHARES.items()}
        note = ", ".join(f"{words} {_percent(system, own)}" for words, own in shares.items() if own is not None)
        for place, row in enumerate(_faults(system, hardware)):
            yield [Cell(name, "" if place else note), *row]


def _faults(system: System, hardware: Hardware) -> Iterator[list[str]]:
    if hardware.rate is not None:
        yield ["permanent", _fit(system, hardware.rate), "none", ""]
    for kind, own in hardware.faults().items():
        covered = own.coverage is not None and system.value(own.coverage) > 0
        mechanism = _fit(system, own.mechanism) or ("never fails" if covered else "")
        yield [
            kind,
            _fit(system, own.rate),
            "none" if own.coverage is None else _percent(system, own.coverage),
            mechanism,
        ]
    if hardware.tree:
        yield [f"its maker's tree of {counted(len(hardware.tree.events), 'event')}; see the text below", "", "", ""]


def _can_fail(hardware: Hardware) -> bool:
    return hardware.rate is not None or bool(hardware.faults()) or hardware.tree is not None


def _kind(device: Device) -> str:
    if not _can_fail(device.hardware):
        return "never fails"
    return (device.hardware_kind or "its own") + (", starts in standby" if device.waits else "")


def _link(link: tuple[tuple[str, ...], tuple[str, ...]]) -> str:
    senders, receivers = (listed(names, _NAMES) for names in link)
    return senders if link[0] == link[1] else f"{senders} → {receivers}"


def _fit(system: System, rate: Amount | None) -> str:
    return "" if rate is None else exact(system.value(rate) / FIT)


def _percent(system: System, share: Amount) -> str:
    return f"{exact(100 * system.value(share))} %"
