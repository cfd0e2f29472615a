"""What the architecture shows: stacks of platforms with their blocks, and the buses and common causes between them."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import NamedTuple

from dftvg.model import Reference, System
from dftvg.model.architecture import Hardware
from dftvg.model.layout import Device, Kind
from dftvg.pictures.lettering import listed
from dftvg.pictures.numbers import rate_text, share_text
from dftvg.pictures.stacks import Wire, counted_name, joint_name, stacks


class Guest(NamedTuple):
    """Blocks on a platform."""

    title: str
    degraded: bool
    waits: bool


class Host(NamedTuple):
    title: str
    notes: list[str]
    copies: int
    guests: list[Guest]
    degraded: bool
    waits: bool


class Tap(NamedTuple):
    host: str
    sends: bool
    receives: bool


class Rail(NamedTuple):
    """A bus with its redundant copies, or a common cause."""

    title: str
    notes: list[str]
    copies: int
    taps: list[Tap]
    is_bus: bool


class ArchitectureGraph:
    """A stack of platforms goes by the name of its first member."""

    def __init__(self, system: System) -> None:
        self._system, layout = system, system.layout
        self._layout = layout
        self._degraded = set(layout.degraded)
        for path in (name for kind, name in layout.degraded if kind == "path"):
            self._degraded.update(Reference("block", name) for name in layout.paths[path])
        self._gateways = {name for steps in layout.routes.values() for step in steps[1::2] for name in step}
        # All copies of a bus have the same links.
        self._buses = {bus.declared: bus for bus in layout.buses.values()}
        #: Who reaches whom, for each bus of several links.
        self.links: dict[str, list[str]] = {}
        self._stack_of = self._stacks()
        order = {name: place for place, name in enumerate(layout.blocks)}
        firsts = [layout.platforms[name] for name, members in self._stack_of.items() if name == members[0]]
        firsts.sort(key=lambda own: min(map(order.__getitem__, own.blocks), default=len(order) / 2))
        self.hosts = {platform.name: self._host(platform) for platform in firsts}
        self.rails = [*map(self._bus, self._buses.values()), *self._causes()]

    def routes(self) -> list[str]:
        """A sentence for each way through gateways."""
        channels: dict[str, dict[str, None]] = defaultdict(dict)
        for (source, target), steps in self._layout.routes.items():
            if len(steps) > 1:
                channels[" › ".join(map(listed, steps))][f"{source} → {target}"] = None
        return [f"{listed(list(own), 4)} via {way}" for way, own in channels.items()]

    def _stacks(self) -> dict[str, tuple[str, ...]]:
        layout = self._layout
        ties: dict[str, list[Hashable]] = defaultdict(list)
        for bus in self._buses.values():
            for index, link in enumerate(bus.links):
                for end, names in enumerate(link):
                    for name in names:
                        ties[name].append((bus.declared, index, end))
        for cause in layout.common_causes.values():
            for name in cause.platforms:
                ties[name].append(cause.name)
        looks: dict[str, Hashable] = {}
        for name, own in layout.platforms.items():
            marks = own.waits, name in self._gateways, Reference("platform", name) in self._degraded
            looks[f"p{name}"] = own.declared, *marks, tuple(ties[name])
        for name, placed in layout.blocks.items():
            looks[f"b{name}"] = placed.declared, placed.waits, Reference("block", name) in self._degraded
        found = stacks(looks, (Wire(f"b{name}", f"p{placed.platform}") for name, placed in layout.blocks.items()))
        plain = {members: tuple(name[1:] for name in members) for members in set(found.values())}
        self._block_stack_of = {name: plain[found[f"b{name}"]] for name in layout.blocks}
        return {name: plain[found[f"p{name}"]] for name in layout.platforms}

    def _title(self, kind: Kind, members: tuple[str, ...], declared: str) -> str:
        return counted_name(members, declared, self._layout.expand(kind, declared))

    def _host(self, platform: Device) -> Host:
        members, guests = self._stack_of[platform.name], []
        for blocks in dict.fromkeys(self._block_stack_of[name] for name in platform.blocks):
            placed = self._layout.blocks[blocks[0]]
            title = joint_name(blocks) if len(members) > 1 else self._title("block", blocks, placed.declared)
            guests.append(Guest(title, Reference("block", placed.name) in self._degraded, placed.waits))
        notes = [self._hardware(platform.hardware_kind, platform.hardware)]
        notes += ["gateway"] * (platform.name in self._gateways)
        degraded = Reference("platform", platform.name) in self._degraded
        title = self._title("platform", members, platform.declared)
        return Host(title, notes, len(members), guests, degraded, platform.waits)

    def _hardware(self, kind: str | None, hardware: Hardware) -> str:
        if kind is not None:
            return kind
        if hardware.tree:
            return "maker's tree"
        if hardware.rate is not None:
            return rate_text(self._system.value(hardware.rate))
        rates = (f"{name} {rate_text(self._system.value(own.rate))}" for name, own in hardware.faults().items())
        return ", ".join(rates) or "never fails"

    def _bus(self, bus: Device) -> Rail:
        senders, receivers = ({self._stack_of[name][0] for link in bus.links for name in link[end]} for end in (0, 1))
        taps = [
            Tap(name, name in senders, name in receivers) for name in self.hosts if name in senders or name in receivers
        ]
        copies = self._layout.expand("bus", bus.declared)
        notes = [self._hardware(bus.hardware_kind, bus.hardware) + ", redundant" * (len(copies) > 1)]
        title = self._title("bus", copies, bus.declared)
        if len(bus.links) > 1:  # the arrows alone would not say who reaches whom
            self.links[title] = [self._link(*link) for link in bus.links]
        return Rail(title, notes, len(copies), taps, is_bus=True)

    def _link(self, senders: tuple[str, ...], receivers: tuple[str, ...]) -> str:
        left, right = (
            list(dict.fromkeys(self.hosts[self._stack_of[name][0]].title for name in end))
            for end in (senders, receivers)
        )
        return " ↔ ".join(left) if len(left) > 1 and left == right else f"{' + '.join(left)} → {' + '.join(right)}"

    def _causes(self) -> Iterator[Rail]:
        for name, cause in self._layout.common_causes.items():
            written = self._system.architecture.common_causes[name].hardware
            if cause.beta is not None:
                note = f"β = {share_text(self._system.value(cause.beta))}"
            else:
                note = self._hardware(written if isinstance(written, str) else None, cause.hardware)
            struck = dict.fromkeys(self._stack_of[platform][0] for platform in cause.platforms)
            yield Rail(name, [note], 1, [Tap(host, sends=False, receives=True) for host in struck], is_bus=False)
