"""The hardware layer: a tree for each platform, bus and common cause, and the supplies between them."""

from collections import defaultdict
from typing import Any

import attrs

from dftvg.core.document import listed
from dftvg.core.errors import InputError
from dftvg.core.expression import Number
from dftvg.model import Device, Hardware, ResolvedCause, Supply
from dftvg.model.failure_modes import failure_modes
from dftvg.synthesis.builder import Builder, PieceBuilder, View, product, total
from dftvg.synthesis.fault_table import Ageing, Outcome, Portion
from dftvg.synthesis.instances import dormant_at_start, has_dormancy, in_time, instance, outside_top
from dftvg.synthesis.modes import ModeEvents
from dftvg.tree import Event, FaultTree, Gate
from dftvg.tree.elements import states_repair, with_numbers


def add_hardware(view: View, builder: Builder, losses: Builder | None) -> dict[str, list[str]]:
    """Returns, for each platform, what a block activates when it starts to run on it.

    `losses` takes what says that a thing is lost: it is `builder` itself, or in a tree of errors its twin or None.
    """
    layout = view.layout
    causes: dict[str, list[ResolvedCause]] = defaultdict(list)
    for cause in layout.common_causes.values():
        for name in cause.platforms:
            causes[name].append(cause)
    struck: dict[tuple[str, Builder], list[str]] = defaultdict(list)
    woken, supplies = {}, _Supplies(losses or builder)

    def finish(part: _HardwareFaults, owner: PieceBuilder, faults: list[str], device: Device | None) -> list[str]:
        """The element for the thing's failure, and in a tree of errors perhaps another for its loss."""
        elements: list[str] = []
        for side in dict.fromkeys((builder, losses or builder)):
            pieces = side.owner(*owner.thing)
            faults = [*elements, *part.silenced] if elements else faults
            for cause in causes[owner.thing.name] if owner.thing.kind == "platform" else ():
                faults.append(pieces.event("common_cause_input", label=f"from {cause.name}"))
                struck[cause.name, side].append(faults[-1])
            if device and device.supply.members:
                faults += supplies.inputs(device, pieces) if side is losses else _wrong_supplies(view, device, pieces)
            elements.append(pieces.gate("self", "or", faults) if faults else pieces.event("self"))
        return elements

    for name, platform in layout.platforms.items():
        owner = builder.owner("platform", name)
        unwatched = platform.waits and not platform.hardware.monitored_at_rest
        part = _HardwareFaults(view, owner, platform.hardware, waits=platform.waits, unwatched=unwatched)
        betas = [layout.symbolic(cause.beta) for cause in causes[name] if cause.beta is not None]
        faults = part.faults(1 - sum(betas[1:], betas[0]) if betas else 1.0)
        woken[name] = [*finish(part, owner, faults, platform), *part.woken]
    for name, bus in layout.buses.items():
        owner = builder.owner("bus", name)
        part = _HardwareFaults(view, owner, bus.hardware)
        finish(part, owner, part.faults(), bus)
    for name, cause in layout.common_causes.items():
        owner = builder.owner("common_cause", name)
        at_rest = all(layout.platforms[platform].waits for platform in cause.platforms)
        is_monitored = any(layout.platforms[platform].hardware.monitored_at_rest for platform in cause.platforms)
        part = _HardwareFaults(
            view, owner, cause.hardware, unwatched=cause.beta is not None and at_rest and not is_monitored
        )
        elements = finish(part, owner, part.faults() if cause.beta is None else part.common_share(cause), None)
        for side, element in zip((builder, losses or builder), elements, strict=False):
            side.owner(*owner.thing).dependency("fails", element, struck[name, side])
    supplies.add()
    return woken


def _wrong_supplies(view: View, device: Device, owner: PieceBuilder) -> list[str]:
    """Any supplier can pass an error on, however many others there are."""
    level = view.grades.missed_by(view.layout.symbolic(view.layout.supply_coverage_of(device.hardware)))
    if level != 0 and not view.is_in_time("checker", owner.thing, "the supply coverage", device.hardware.handling_time):
        level = 0
    suppliers = [f"platform:{name}" for name in device.supply.suppliers()]
    return [] if level is None else [owner.missed("supply_input", suppliers, level, label="supply")]


class _Supplies:
    """Each supplier and each group fails placeholder events by an FDEP, so activation never passes between the two."""

    def __init__(self, builder: Builder) -> None:
        self._builder = builder
        self._supplied: dict[str | Supply, list[str]] = defaultdict(list)
        self._groups: dict[Supply, str] = {}

    def inputs(self, device: Device, owner: PieceBuilder) -> list[str]:
        events = [owner.event("supply_input", label="supply")]
        for entry in device.supply.members:
            self._supplied[entry] += events
        return events

    def add(self) -> None:
        for entry, events in self._supplied.items():
            self._owner(entry).dependency("supplies", self._lost(entry), events)

    def _owner(self, entry: str | Supply) -> PieceBuilder:
        """A group belongs to its first supplier."""
        return self._builder.owner("platform", entry if isinstance(entry, str) else entry.suppliers()[0])

    def _lost(self, entry: str | Supply) -> str:
        if isinstance(entry, str):
            return self._builder.element("platform", entry)
        if entry not in self._groups:
            members, label = (
                [self._lost(member) for member in entry.members],
                f"supply from {listed(entry.suppliers(), 4)}",
            )
            self._groups[entry] = self._owner(entry).too_few("supply", members, entry.need, label=label)
        return self._groups[entry]


class _HardwareFaults:
    """Adds the faults of one piece of hardware. Dormancy applies only to one that `waits`.

    If it is `unwatched`, even its shutdown waits for a test.
    """

    def __init__(
        self, view: View, owner: PieceBuilder, hardware: Hardware, *, waits: bool = False, unwatched: bool = False
    ) -> None:
        self._view, self._layout, self._owner, self._hardware, self._waits = view, view.layout, owner, hardware, waits
        self._dormancy = self._layout.symbolic(hardware.dormancy, 1.0) if waits else 1.0
        self._harmful = 1 - self._layout.symbolic(hardware.safe_fraction)
        self._modes = ModeEvents(view, owner, hardware, self._dormancy, unwatched=unwatched)
        self._factors, self._service, self.silenced = self._modes.factors, self._modes.service, self._modes.silenced
        #: Elements that activating the platform's own gate would not reach.
        self.woken: list[str] = []

    def faults(self, unshared: Number = 1.0) -> list[str]:
        """`unshared` is what beta factors leave of the rates that they share."""
        tree = self._hardware.tree
        causes = [self._makers_tree(tree)] if tree else self._modes.add(unshared)
        self.woken += self._modes.detached if self._waits else ()
        if self._hardware.safe_fraction:
            self._enter_safe_fraction()
        return causes

    def common_share(self, cause: ResolvedCause) -> list[str]:
        each = dict.fromkeys(self._layout.platforms[name].hardware for name in cause.platforms)
        others = [ModeEvents(self._view, self._owner, hardware) for hardware in each if hardware != self._hardware]
        return self._modes.add_common_share(self._layout.symbolic(cause.beta), others)

    def _enter_safe_fraction(self) -> None:
        hardware, number = self._hardware, self._layout.symbolic
        rates: dict[tuple[bool, Ageing | None], list[Number]] = defaultdict(list)
        for mode in failure_modes(hardware):
            rates[mode.transient, None].append(self._factors.on(number(mode.rate), transient=mode.transient))
        for stated in hardware.tree.events if hardware.tree else ():
            event = self._as_fitted(with_numbers(stated, number))
            ageing = Ageing(event.weibull, event.replace_interval) if event.weibull else None
            rates[event.transient, ageing].append(event.rate)
        for transient, word in ((False, "permanent"), (True, "transient")):
            portions = tuple(
                Portion(f"safe {word} faults", f"safe {word}", rate, ageing=ageing)
                for (is_transient, ageing), each in rates.items()
                if is_transient == transient and (rate := product(total(each), number(hardware.safe_fraction)))
            )
            self._owner.builder.table.append(Outcome(self._owner.thing, "safe", portions, transient))

    def _as_fitted(self, event: Event) -> Event:
        """An event of the maker's tree, with the hardware's factors, its best test and its replacement."""
        rate = self._factors.on(event.rate, transient=event.transient, wears=event.weibull is not None)
        changes: dict[str, Any] = {"rate": rate}
        if event.nominal_rate and event.probability and self._hardware.is_converted:
            changes["nominal_rate"] = self._factors.on(event.nominal_rate)
            changes["probability"] = self._factors.on_probability(event.probability)
        tests = self._service.best_first(self._service.tests())
        is_untested = event.test_interval is None and event.inspection is None
        if tests and is_untested and states_repair(event):
            changes["test_interval"] = tests[0][0]
        own, whole = event.replace_interval, self._service.replace_interval
        if own is None and event.rate != 0 and not event.transient:
            changes["replace_interval"] = whole
        elif event.weibull and own is not None and whole and not self._view.decisions.is_multiple(whole, own):
            raise InputError(
                f"'{event.name}' wears out, and both it and its hardware have a 'replace_interval'. Its age can follow "
                "only one: remove the event's, or make the hardware's a multiple of it."
            )
        return attrs.evolve(event, **changes)

    def _makers_tree(self, stated: FaultTree) -> str:
        tree = in_time(self._view, self._owner, stated, self._hardware.handling_time)
        names = {name: self._owner.piece(name) for name in tree.elements}
        spare = {names[name] for name in dormant_at_start(tree)} if self._waits else set()
        if spare or (has_dormancy(tree) and not self._waits):  # or the tree would wait for a block, or for ever
            self._owner.always_active()
        for element in instance(tree, names, self._owner, "maker", self._layout, repaired=self._view.repaired):
            element = self._as_fitted(element) if isinstance(element, Event) else element
            if isinstance(element, Event) and element.probability is None:
                element = attrs.evolve(element, rate=product(element.rate, self._harmful))
                if element.name in spare:
                    self._add_spare_event(element)
                    continue
                if self._waits:
                    element = attrs.evolve(element, dormancy=self._dormancy)
                    self.woken += [element.name] if spare else []  # the tree itself is always active
            self._owner.add(element)
        if self._waits and not spare:
            self.woken += [names[name] for name in outside_top(tree)]
        return names[tree.top]

    def _add_spare_event(self, event: Event) -> None:
        """An event that waits twice has a part that follows its platform, and one that follows the maker's spare."""
        if self._dormancy == 1 or event.dormancy == 0 or event.rate == 0:
            self._owner.add(event)
            return
        if states_repair(event):
            raise InputError(
                f"'{event.name}' is repaired, and waits both for its platform and for a spare of its maker's tree. "
                "That is not supported: give it a 'dorm' of 0, or its hardware a 'dormancy' of 1."
            )
        waiting, in_use = (self._owner.builder.fresh(f"{event.name}/{part}") for part in ("waiting", "in_use"))
        idle_rate, further_rate = product(event.rate, event.dormancy), product(event.rate, 1 - event.dormancy)
        self._owner.add(attrs.evolve(event, name=waiting, rate=idle_rate, dormancy=self._dormancy))
        self._owner.add(attrs.evolve(event, name=in_use, rate=further_rate, dormancy=0.0))
        self._owner.add(Gate(event.name, "or", (waiting, in_use), origin=event.origin))
        self.woken.append(waiting)
