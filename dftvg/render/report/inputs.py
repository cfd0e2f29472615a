"""The section on what was analysed: in tables with every expression worked out, and as the full text."""

import json
import math
import os
from collections.abc import Collection, Iterable, Iterator, Sequence

import attrs

from dftvg.analysis.conversions import conversion_table, conversions_of
from dftvg.core.document import Cell, Row, Table, counted, duration, exact, listed
from dftvg.core.files import file_names, read_text
from dftvg.core.measures import FIT
from dftvg.model import Block, Device, Hardware, Layout, Mechanism, Mode, Supply, System, Uncertain
from dftvg.model.amounts import Amount
from dftvg.model.architecture import written_routes
from dftvg.model.embedded_sheets import SheetModes
from dftvg.model.embedded_trees import tree_in_place
from dftvg.model.failure_modes import FailureMode, failure_modes
from dftvg.model.system_file import system_text
from dftvg.model.valuation import definition
from dftvg.render.report.blocks import Listing, Section, capitalised, capped, remark_on
from dftvg.render.report.dossier import Dossier
from dftvg.tree import FaultTree
from dftvg.tree.values import Values

_NAMES = 24
_SHARES = ("dormancy", "safe_fraction", "latent_coverage", "supply_coverage")
_TIMES = {"replace_interval": "replaced each", "handling_time": "reacts within", "takeover_time": "takes over within"}
_ROUTINGS = {
    "shortest": "the one shortest route over buses and platforms that forward",
    "any": "any route that works, over buses and platforms that forward",
}
_MOST_CHARACTERS = 2_000_000
#: The text holds the same in full, so the tables can be short.
_ROWS = 150


def title_facts(source: System | FaultTree) -> list[tuple[str, str]]:
    keys = ("description", "source", "author", "revision", "date") if isinstance(source, System) else ()
    return [(key.capitalize(), getattr(source, key)) for key in keys if getattr(source, key)]


def _table(title: str, header: Sequence[str], rows: Iterable[tuple[Row, object]], left: Collection[int]) -> Table:
    """Each row comes with the record that it shows. If any has a description or a source, they get a column."""
    remarked = [[*row, remark_on(record)] for row, record in rows]
    if any(row[-1] for row in remarked):
        return Table(title, [*header, "Description and source"], remarked, [*left, len(header)])
    return Table(title, header, [row[:-1] for row in remarked], left)


def system_tables(system: System) -> list[Table]:
    layout, function, architecture = system.layout, system.function, system.architecture
    platforms = (
        (
            [platform.name, _kind(platform), listed(platform.blocks, _NAMES) or "none"],
            architecture.platforms[platform.declared],
        )
        for platform in layout.platforms.values()
    )
    buses = (
        ([bus.name, _kind(bus), "; ".join(map(_link, bus.links))], architecture.buses[bus.declared])
        for bus in layout.buses.values()
    )
    causes = (
        (
            [
                cause.name,
                "shared part" if cause.beta is None else f"beta factor {_percent(system, cause.beta)}",
                listed(cause.platforms, _NAMES),
            ],
            architecture.common_causes.get(cause.name),
        )
        for cause in layout.common_causes.values()
    )
    tasks = (
        (
            [
                task.name,
                listed([member.name for member in task.members], _NAMES),
                f"{task.need} of {len(task.members)}",
                "standby" if task.standby else "all run",
            ],
            function.tasks.get(task.name),
        )
        for task in layout.tasks.values()
    )
    blocks = (
        ([name, _block_faults(system, block) or "none"], block)
        for name, block in function.blocks.items()
        if _block_faults(system, block) or remark_on(block)
    )
    paths = (([name, listed(blocks, _NAMES)], function.paths.get(name)) for name, blocks in layout.paths.items())
    rates = ("Hardware", "Faults", "Rate (FIT)", "Coverage", "Mechanism (FIT)")
    return [
        _table("Parameters", ("Parameter", "Given as", "Value"), _parameters(system), (0, 1)),
        Table("Hardware and its rates", rates, list(_hardware(system)), (0, 1)),
        Table("Temperatures", ("Of", "Share of the operating hours"), list(_temperatures(system)), (0, 1)),
        *_mode_tables(system),
        _table("Platforms, and the blocks assigned to them", ("Platform", "Hardware", "Blocks"), platforms, range(3)),
        _table("Buses", ("Bus", "Hardware", "Joins"), buses, range(3)),
        Table("Routing", ("Channels", "Take"), list(_routing(system)), (0, 1)),
        Table("Supplies", ("Supplied by", "Fail without it"), _supplies(layout), (0, 1)),
        _table("Common causes", ("Cause", "Kind", "Fails"), causes, range(3)),
        _table("Blocks with faults of their own or a description", ("Block", "Own faults"), blocks, (0, 1)),
        _table("Tasks", ("Task", "Done by", "Needs", "Mode"), tasks, range(4)),
        _table("Paths", ("Path", "Blocks"), paths, (0, 1)),
        Table("Further credits that the file states", ("For", "Credit"), list(_credits(system)), (0, 1)),
    ]


def _temperatures(system: System) -> Iterator[Row]:
    profiles = {"the mission": system.mission, **_in_use(system)}
    for name, steps in ((name, each.temperatures) for name, each in profiles.items() if each.temperatures):  # type: ignore[attr-defined]
        shares = (f"{_percent(system, step.share)} at {exact(system.value(step.temperature))} °C" for step in steps)
        yield [name, ", ".join(shares)]


def _times(system: System, record: object) -> list[str]:
    stated = ((words, getattr(record, key, None)) for key, words in _TIMES.items())
    return [f"{words} {duration(system.value(time))}" for words, time in stated if time is not None]


def _credits(system: System) -> Iterator[Row]:
    function, layout = system.function, system.layout
    reacting: list[tuple[str, object]] = [(f"task {name}", task) for name, task in function.tasks.items()]
    for placed in layout.blocks.values():
        _, *groups = placed.inputs.groups()
        reacting.append((f"block {placed.declared}", placed.block))
        reacting += ((f"a group of block {placed.declared}", group) for group in groups)
    yield from dict.fromkeys((name, time) for name, record in reacting for time in _times(system, record))
    for name, coverage in dict.fromkeys(layout.checkers()):
        if coverage is not None:
            yield [name, f"catches {_percent(system, coverage)} of the wrong inputs that it tolerates"]
    for target, source in dict.fromkeys((it.target, it.source) for it in layout.channels if it.feedback):
        yield [f"block {target}", f"reads {source} as feedback, and starts without it"]
    if layout.supply_coverage is not None:
        yield ["supplied hardware", f"keeps out {_percent(system, layout.supply_coverage)} of its suppliers' errors"]
    if function.perceived is not None:
        yield ["the driver", f"notices {_percent(system, function.perceived)} of the degradations"]
    if function.higher_order is not None:
        counts = "counts" if function.higher_order == "count" else "does not count"
        yield ["hardware that is only in cut sets of three or more", f"{counts} in the metrics"]


def _block_faults(system: System, block: Block) -> str:
    rates = {"internal": block.rate, "switching": block.switching}
    faults = [f"{kind} {_fit(system, rate)} FIT" for kind, rate in rates.items() if rate is not None]
    tests = [*_shares(system, block, ["latent_coverage"]), *_test(system, block.test_interval)]
    return ", ".join(faults + ["its own tree"] * bool(block.tree) + tests)


def _routing(system: System) -> Iterator[Row]:
    assignment = system.assignment
    for key, choice in assignment.channels.items():
        routes = (" → ".join(" or ".join(step) for step in steps) for steps in written_routes(choice))
        yield [key, "; or ".join(routes)]
    if assignment.routing != "direct":
        yield ["all others" if assignment.channels else "all", _ROUTINGS[assignment.routing]]


def _supplies(layout: Layout) -> list[Row]:
    supplied: dict[Supply, list[str]] = {}
    for prefix, devices in (("", layout.platforms), ("bus ", layout.buses)):
        for name, device in devices.items():
            if device.supply.members:
                supplied.setdefault(device.supply, []).append(prefix + name)
    # This table is the only one that says what supplies a thing, so it names them all.
    return [[listed(_feeds(supply), _NAMES), listed(names, len(names))] for supply, names in supplied.items()]


def _feeds(supply: Supply) -> list[str]:
    return [
        member if isinstance(member, str) else f"{member.need} of ({', '.join(_feeds(member))})"
        for member in supply.members
    ]


def _parameters(system: System) -> Iterator[tuple[Row, object]]:
    units = system.parameter_units
    for name, value in system.parameter_values.items():
        given = definition(system.parameters[name])
        unit = {"rate": " /h", "time": " h"}.get(units[name] or "", "")
        written = (
            "a distribution" if isinstance(given, Uncertain) else given if isinstance(given, str) else exact(given)
        )
        yield [name, written, exact(value) + unit], system.parameters[name]


def _in_use(system: System) -> dict[str, Hardware]:
    """Each kind that is in use, and each piece of hardware that is given in place."""
    layout, used = system.layout, dict[str, Hardware]()
    for kind, devices in (("platform", layout.platforms), ("bus", layout.buses)):
        for device in devices.values():
            if device.hardware.has_failure_data:
                used.setdefault(device.hardware_kind or f"{kind} {device.declared}", device.hardware)
    causes = {
        f"common cause {name}": cause.hardware for name, cause in layout.common_causes.items() if cause.beta is None
    }
    return used | causes


def _hardware(system: System) -> Iterator[Row]:
    layout = system.layout
    for name, hardware in _in_use(system).items():
        facts = [*_shares(system, hardware, _SHARES), *_test(system, hardware.test_interval)]
        for test in hardware.tests:
            facts.append(f"{_percent(system, test.coverage)} {_test(system, test.interval)[0]}")
        facts += [*_repair(system, layout.repair_time_of(hardware)), *_times(system, hardware)]
        facts += [f"from {hardware.supplier}"] if hardware.supplier else []
        if hardware.monitored_at_rest:
            facts.append("monitored at rest")
        note = " – ".join(filter(None, [remark_on(hardware), ", ".join(facts)]))
        for place, row in enumerate(_faults(system, hardware)):
            yield [Cell(name, "" if place else note), *row]


def _shares(system: System, record: object, keys: Sequence[str]) -> list[str]:
    stated = ((key.replace("_", " "), getattr(record, key)) for key in keys)
    return [f"{words} {_percent(system, share)}" for words, share in stated if share is not None]


def _test(system: System, interval: Amount | None) -> list[str]:
    if interval is None:
        return []
    return [f"tested each {duration(hours)}" if (hours := system.value(interval)) else "tested at once"]


def _repair(system: System, time: Amount | None) -> list[str]:
    return [] if time is None else [f"repaired in {duration(system.value(time))}"]


def _faults(system: System, hardware: Hardware) -> Iterator[list[str]]:
    if hardware.rate is not None:
        yield ["permanent", _fit(system, hardware.rate), "none", ""]
    for kind, faults in hardware.faults().items():
        covered = faults.coverage is not None and system.value(faults.coverage) > 0
        mechanism = _fit(system, faults.mechanism) or ("never fails" if covered else "")
        yield [
            _with_reaction(system, kind, (faults.reaction or "shutdown") if covered else None, faults.reported),
            _fit(system, faults.rate),
            "none" if faults.coverage is None else _percent(system, faults.coverage),
            mechanism,
        ]
    for kind, transient in (("permanent", False), ("transient", True)):
        if modes := [mode for mode in hardware.modes.values() if mode.transient == transient]:
            constant = exact(math.fsum(system.value(mode.rate or 0.0) for mode in modes) / FIT)
            wear = " and wear-out" if any(mode.weibull for mode in modes) else ""
            yield [f"{counted(len(modes), f'{kind} mode')}; see below", constant + wear, "", ""]
    if hardware.tree:
        yield [f"its maker's tree of {counted(len(hardware.tree.events), 'event')}; see the text below", "", "", ""]


def _mode_tables(system: System) -> Iterator[Table]:
    for name, hardware in _in_use(system).items():
        origin = hardware.modes.origin if isinstance(hardware.modes, SheetModes) else None
        as_written = failure_modes(attrs.evolve(hardware, written_for=None))
        modes = zip(as_written, hardware.modes.values(), strict=True) if hardware.modes else ()
        rows = (
            (
                [
                    mode.name,
                    _effect(system, mode, written),
                    _fit(system, written.rate) or "by its age",
                    _percent(system, mode.coverage) if mode.coverage else "none",
                    mode.by or "",
                    *([str(origin.rows[mode.name])] if origin else []),
                ],
                written,
            )
            for mode, written in modes
        )
        header = ("Mode", "Kind", "Rate (FIT)", "Coverage", "Mechanism", *(["Row"] if origin else []))
        yield _table(f"Failure modes of {name}", header, rows, (0, 1, 4))._replace(notes=[*_origin(system, hardware)])
        mechanisms = (
            (
                [
                    key,
                    _fit(system, mechanism.rate) or "none",
                    "" if mechanism.latent_coverage is None else _percent(system, mechanism.latent_coverage),
                    "" if mechanism.handling_time is None else duration(system.value(mechanism.handling_time)),
                ],
                mechanism,
            )
            for key, mechanism in hardware.mechanisms.items()
            if mechanism != Mechanism()
        )
        yield _table(
            f"Safety mechanisms of {name}",
            ("Mechanism", "Own rate (FIT)", "Latent coverage", "Handling time"),
            mechanisms,
            (0,),
        )


def _origin(system: System, hardware: Hardware) -> Iterator[str]:
    if scope := hardware.written_for:
        goals = [*scope.goals, *(f"goals against {kind}" for kind in scope.against)]
        yield (
            f"These modes speak of {listed(goals, _NAMES) or 'no goal'}. For any other goal, "
            "one that is safe or part of a mechanism counts as an uncovered fault."
        )
    if isinstance(hardware.modes, SheetModes):
        path, _, sheet, _ = hardware.modes.origin
        yield f"The rows are those of {file_names(system.files)[path]}{f', sheet {sheet}' if sheet else ''}."
        yield from (f"From the sheet: {note}" for note in hardware.modes.notes)


def _effect(system: System, mode: FailureMode, written: Mode) -> str:
    kind = "transient" if mode.transient else "permanent"
    traits = [_with_reaction(system, kind, (mode.reaction or "shutdown") if mode.coverage else None, mode.reported)]
    if mode.coverage and written.reaction not in (None, mode.reaction):
        traits.append(_with_reaction(system, "but against errors", written.reaction, mode.reported))
    traits += ["safe"] * mode.safe + [f"part of {listed(mode.part_of or ['no mechanism'])}"] * (
        mode.part_of is not None
    )
    if written.latent_coverage is not None:
        traits.append(f"latent coverage {_percent(system, written.latent_coverage)}")
    if law := written.weibull:
        traits.append(f"Weibull scale {duration(system.value(law.scale))} and shape {exact(system.value(law.shape))}")
    traits += [*_test(system, written.test_interval), *_repair(system, written.repair_time)]
    traits += [f"for {listed(written.goals or ())} only"] * (written.goals is not None)
    return ", ".join(traits + [f"otherwise for {listed(list(written.per_goal))}"] * bool(written.per_goal))


def _with_reaction(system: System, name: str, reaction: str | None, reported: Amount | None) -> str:
    if reaction == "mask":
        return f"{name}: masked, {_percent(system, reported or 0)} reported"
    return f"{name}: {reaction}" if reaction else name


def _kind(device: Device) -> str:
    if device.hardware.has_failure_data:
        kind = (device.hardware_kind or "its own") + (", starts in standby" if device.waits else "")
    else:
        kind = "fails only with its supply" if device.supply.members else "never fails"
    return kind + (", forwards" if device.forwards else "")


def _link(link: tuple[tuple[str, ...], tuple[str, ...]]) -> str:
    senders, receivers = (listed(names, _NAMES) for names in link)
    return senders if link[0] == link[1] else f"{senders} → {receivers}"


def _fit(system: System, rate: Amount | None) -> str:
    return "" if rate is None else exact(system.value(rate) / FIT)


def _percent(system: System, share: Amount) -> str:
    return f"{exact(100 * system.value(share))} %"


def tree_tables(tree: FaultTree) -> list[Table]:
    values, events = Values(tree), []
    for event in tree.events:
        rate, dormancy, probability = values[event.name]
        if wear := values.wear.get(event.name):
            law = f"Weibull scale {duration(wear.scale)} and shape {exact(wear.shape)}"
            events.append([event.name, law, "by its age", exact(dormancy)])
        elif event.probability is None:
            events.append(
                [event.name, "transient" if event.transient else "permanent", exact(rate / FIT), exact(dormancy)]
            )
        else:
            events.append([event.name, f"failed from the start with probability {exact(probability)}", "", ""])
    return [
        Table("Parameters", ("Parameter", "Value"), [[name, exact(value)] for name, value in tree.parameters.items()]),
        Table("Basic events", ("Event", "Type", "Rate (FIT)", "Dormancy"), events, (0, 1)),
    ]


def inputs_section(dossier: Dossier) -> Section:
    subject = dossier.study.source
    tables = system_tables(subject) if isinstance(subject, System) else tree_tables(subject)
    tables.insert(1, capitalised(conversion_table(conversions_of(dossier.study))))
    shown = [capped(table, "The text below has the rest.", _ROWS) for table in tables if table.rows]
    return Section("Inputs", [*shown, _within_size(_listing(dossier))])


def _listing(dossier: Dossier) -> Listing:
    subject = dossier.study.source
    if isinstance(subject, System):
        note = (
            "With any changed parameters and makers' trees in place. Saved as a .yaml file, it has the same input hash."
        )
        return Listing("The system in full", system_text(subject), [note])
    if isinstance(dossier.source, str | os.PathLike):
        notes = ["The table of parameters has the values that were used."] if subject.parameters else []
        return Listing("The tree file in full", read_text(os.path.expanduser(dossier.source)), notes)
    return Listing("The tree in full", _tree_text(subject))


def _tree_text(tree: FaultTree) -> str:
    """An element to a line, as in a system file. Neither format of tree files can hold every tree."""

    def dumped(value: object) -> str:
        return json.dumps(value, ensure_ascii=False)

    lines = (f"  {dumped(name)}: {dumped(element)}" for name, element in tree_in_place(tree)["elements"].items())
    return "\n".join([f"top: {dumped(tree.top)}", "elements:", *lines])


def _within_size(listing: Listing) -> Listing:
    text = listing.text.replace("\r\n", "\n").strip("\n")
    if len(text) <= _MOST_CHARACTERS:
        return listing._replace(text=text)
    note = (
        f"Only the first {_MOST_CHARACTERS:,} of {len(text):,} characters are shown. Keep the input with this report."
    )
    return Listing(listing.title.replace("in full", "in part"), text[:_MOST_CHARACTERS], [note])
