"""What a search may choose from, by numbers: blocks and platforms go by their place in the system's layout."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeVar

import attrs

from dftvg.errors import InputError
from dftvg.explore.design_space.routes import Routes
from dftvg.explore.design_space.twins import gateway_groups, twin_classes
from dftvg.model import ASILS, Device, Hardware, Search, System
from dftvg.model.layout import Kind

Value = TypeVar("Value")

UNUSED = -1
_ROUNDING = 1e-12  # loads of 0.1 and 0.2 fit a capacity of 0.3


class Design(NamedTuple):
    """The platform of each block, and the option that each platform is, or UNUSED."""

    hosts: tuple[int, ...]
    kinds: tuple[int, ...]


class Option(NamedTuple):
    """One thing that a platform may be. `hardware` has the platform's own cost, capacity and ASIL filled in."""

    kind: str | None
    hardware: Hardware
    cost: float
    capacity: float
    asil: int

    def carries(self, load: float, asil: int) -> bool:
        return asil <= self.asil and load <= self.capacity * (1 + _ROUNDING)


class Usage(NamedTuple):
    """What an assignment needs: its platforms, and the cost of the buses and shared parts that go with them."""

    platforms: frozenset[int]
    other_costs: float


class Space:
    def __init__(self, system: System) -> None:
        layout, search = system.layout, system.search or Search()
        self.system, self.routes = system, Routes(system)
        self.blocks, self.platforms = tuple(layout.blocks), tuple(layout.platforms)
        self.block_number = {name: index for index, name in enumerate(self.blocks)}
        self.platform_number = number = {name: index for index, name in enumerate(self.platforms)}

        places, kinds = _by_copy(system, "block", search.blocks), _by_copy(system, "platform", search.hardware)
        self.allowed = tuple(
            tuple(sorted({number[own] for entry in entries for own in layout.expand("platform", entry)}))
            for name, placed in layout.blocks.items()
            for entries in [places.get(name, [f"platform:{placed.platform}"])]
        )
        self.options = tuple(self._options(device, kinds.get(name)) for name, device in layout.platforms.items())
        self.loads = tuple(system.value(placed.block.load or 0) for placed in layout.blocks.values())
        self.asils = tuple(ASILS.index(placed.block.asil or "QM") for placed in layout.blocks.values())

        #: The blocks and platforms that the search decides on. All others stay as the file has them.
        self.open_blocks = tuple(index for index, name in enumerate(self.blocks) if name in places)
        named = [*kinds, *(layout.blocks[name].platform for name in places)]
        named += [name for group in gateway_groups(system) for name in group]
        betas = (cause for cause in layout.common_causes.values() if cause.beta is not None)
        named += [name for cause in betas for name in cause.platforms if not layout.platforms[name].blocks]
        reachable = (platform for block in self.open_blocks for platform in self.allowed[block])
        self.open_platforms = tuple(sorted({*reachable, *(number[name] for name in named)}))

        welcome: list[list[int]] = [[] for _ in self.platforms]
        for block, platforms in enumerate(self.allowed):
            for platform in platforms:
                welcome[platform].append(block)
        self.twins = twin_classes(system, list(zip(map(tuple, welcome), self.options, strict=True)))
        self._class_of = {platform: own for own in self.twins for platform in own}
        self._watched = frozenset(number[name] for kind, name in layout.degraded if kind == "platform")
        self._bus_costs = {name: system.value(bus.hardware.cost or 0) for name, bus in layout.buses.items()}
        self._shared_parts = [
            ({number[name] for name in cause.platforms}, system.value(cause.hardware.cost or 0))
            for cause in layout.common_causes.values()
            if cause.beta is None
        ]

    def _options(self, device: Device, kinds: Sequence[str] | None) -> tuple[Option, ...]:
        system = self.system
        if kinds is None:
            choices = [(device.hardware_kind, device.hardware)]
        else:
            platform = system.architecture.platforms[device.declared]
            own = {key: value for key in ("cost", "capacity", "asil") if (value := getattr(platform, key)) is not None}
            choices = [(name, attrs.evolve(kind, **own)) for name, kind in system.hardware.items() if name in kinds]
        return tuple(
            Option(
                kind,
                hardware,
                system.value(hardware.cost or 0),
                math.inf if hardware.capacity is None else system.value(hardware.capacity),
                ASILS.index(hardware.asil or "QM"),
            )
            for kind, hardware in choices
        )

    def usage(self, hosts: Sequence[int]) -> Usage:
        way = self.routes.way
        routes = {way(source, target, hosts[source], hosts[target]).steps for source, target in self.routes.channels}
        gateways = (self.platform_number[name] for steps in routes for step in steps[1::2] for name in step)
        used = self._watched.union(hosts, gateways)
        costs = [self._bus_costs[bus] for bus in {bus for steps in routes for step in steps[::2] for bus in step}]
        costs += [cost for platforms, cost in self._shared_parts if not used.isdisjoint(platforms)]
        return Usage(used, math.fsum(costs))

    def cost(self, design: Design, usage: Usage) -> float:
        own = (self.options[platform][design.kinds[platform]].cost for platform in usage.platforms)
        return float(f"{math.fsum([usage.other_costs, *own]):.14g}")  # 0.1 + 0.2 costs as much as 0.3

    def canonical(self, design: Design) -> Design:
        """The one of all its swaps that fills identical platforms in the order of the blocks."""
        renamed = self._renaming(design.hosts)
        kinds = list(design.kinds)
        for own in self.twins:
            hosting = sorted((platform for platform in own if platform in renamed), key=renamed.__getitem__)
            idle = sorted(design.kinds[platform] for platform in own if platform not in renamed)
            for platform, kind in zip(own, [*(design.kinds[platform] for platform in hosting), *idle], strict=True):
                kinds[platform] = kind
        return Design(tuple(renamed[host] for host in design.hosts), tuple(kinds))

    def canonical_hosts(self, hosts: Sequence[int]) -> tuple[int, ...]:
        renamed = self._renaming(hosts)
        return tuple(renamed[host] for host in hosts)

    def _renaming(self, hosts: Sequence[int]) -> dict[int, int]:
        free = {own: iter(own) for own in self.twins}
        return {
            host: next(free[self._class_of[host]]) if host in self._class_of else host for host in dict.fromkeys(hosts)
        }


def _by_copy(system: System, kind: Kind, entries: Mapping[str, Value]) -> dict[str, Value]:
    """As in an assignment, an entry for one copy goes before the entry for all of them."""
    found: dict[bool, dict[str, Value]] = {False: {}, True: {}}
    layout = system.layout
    for written, value in entries.items():
        for name in layout.expand(kind, written):
            declared = (layout.blocks if kind == "block" else layout.platforms)[name].declared
            own = found[written not in (declared, f"{kind}:{declared}")]
            if name in own:
                raise InputError(f"the search names the {kind} '{name}' twice.")
            own[name] = value
    return found[False] | found[True]
