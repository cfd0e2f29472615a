"""The design space: what a search may choose from. Blocks and platforms go by their place in the system's layout."""

import copy
import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Literal, NamedTuple, TypeVar

from dftvg.core.errors import InputError
from dftvg.core.graphs import reachable
from dftvg.design.options import DEVICES, Frame, Thing, hardware_of
from dftvg.model import ASILS, Channel, Device, Hardware, Layout, NoBusError, Search, Supply, System
from dftvg.model.architecture import written_routes
from dftvg.model.diagnostics import Diagnostics
from dftvg.model.layout import Carriers, Kind
from dftvg.model.names import Names
from dftvg.model.network import Topology
from dftvg.model.routing import Router
from dftvg.model.valuation import Valuation
from dftvg.synthesis.fault_table import Owner

_Reach = Mapping[tuple[str, bool], frozenset[str]]
Value = TypeVar("Value")

UNUSED = -1
_ROUNDING = 1e-12  # loads of 0.1 and 0.2 fit a capacity of 0.3


class Passage(NamedTuple):
    """What carries a channel, or why nothing does. "several buses" also stands for a tie between routes."""

    carriers: Carriers = Carriers()
    fault: Literal["no bus", "several buses"] | None = None
    message: str = ""


class Passages:
    """Blocks and platforms go by their place in the system's layout."""

    def __init__(self, system: System) -> None:
        layout = system.layout
        self._buses, self._assignment = layout.buses, system.assignment
        self._blocks, self._platforms = tuple(layout.blocks), tuple(layout.platforms)
        number = {name: index for index, name in enumerate(self._blocks)}
        self.channels = tuple((number[source], number[target]) for source, target in layout.routings)
        self._network = Topology(layout.platforms, layout.buses)
        self._known: dict[tuple[int, int, int, int], Passage] = {}
        self._names = Names(Valuation(), Diagnostics())
        self._declare("block", system, system.function.blocks)
        self._declare("platform", system, system.architecture.platforms)
        self._declare("bus", system, system.architecture.buses)

    def _declare(self, kind: Kind, system: System, declared: Iterable[str]) -> None:
        copies = {name: system.layout.names[kind][name] for name in declared}
        self._names.declare(
            kind, (), {name: None if members == (name,) else len(members) for name, members in copies.items()}
        )

    def way(self, source: int, target: int, start: int, end: int) -> Passage:
        """Of the channel from the block `source` on the platform `start` to the block `target` on `end`."""
        key = source, target, start, end
        if key not in self._known:
            self._known[key] = Passage() if start == end else self._find(*key)
        return self._known[key]

    def _find(self, source: int, target: int, start: int, end: int) -> Passage:
        pair = self._blocks[source], self._blocks[target]
        names = copy.copy(self._names)
        names.diagnostics = Diagnostics()
        ends = self._platforms[start], self._platforms[end]
        router = Router(self._network, self._buses, dict(zip(pair, ends, strict=True)), names)
        try:
            routing = router.routings([Channel(*pair)], self._assignment, False)[pair]
            names.diagnostics.refuse_if_wrong()
        except InputError as error:
            return Passage(fault="no bus" if isinstance(error, NoBusError) else "several buses", message=str(error))
        return Passage(self._network.carriers(*ends) if routing.any_route else routing.carriers())


def symmetric_platforms(system: System, traits: Sequence[Hashable]) -> tuple[tuple[int, ...], ...]:
    """The classes of two or more. `traits` holds, for each platform, the blocks it may run and what it may be."""
    layout = system.layout
    names = tuple(layout.platforms)
    roles = [frozenset(group) for group in _named_groups(system)]
    alike: dict[Hashable, list[int]] = defaultdict(list)
    for platform, name in enumerate(names):
        device = layout.platforms[name]
        alike[
            traits[platform], device.forwards, _unordered(device.supply), tuple(name in group for group in roles)
        ].append(platform)
    found: list[list[int]] = []
    for candidates in (platforms for platforms in alike.values() if len(platforms) > 1):
        reach = {names[platform]: _reach(layout, names[platform]) for platform in candidates}
        classes: list[list[int]] = []
        for platform in candidates:
            # Swaps compose, so one member speaks for its class.
            fitting = next(
                (members for members in classes if _wired_alike(names[members[0]], names[platform], reach)), None
            )
            fitting.append(platform) if fitting else classes.append([platform])
        found += classes
    return tuple(sorted(tuple(members) for members in found if len(members) > 1))


def gateway_groups(system: System) -> list[tuple[str, ...]]:
    """The platforms of each step of each route that the assignment writes out, whether or not it is in use."""
    routes = (steps for choice in system.assignment.channels.values() for steps in written_routes(choice))
    return [
        tuple(platform for name in step for platform in system.layout.expand("platform", name))
        for steps in routes
        for step in steps[1::2]
    ]


def _named_groups(system: System) -> list[tuple[str, ...]]:
    layout = system.layout
    lists = layout.degraded, *(goal.degraded for goal in layout.goals.values())
    watched = [tuple(name for kind, name in degraded if kind == "platform") for degraded in lists]
    groups = (group for supply in layout.supplies() for group in supply.groups())
    feeds = [tuple(member for member in group.members if isinstance(member, str)) for group in groups]
    return [*watched, *gateway_groups(system), *feeds, *(cause.platforms for cause in layout.common_causes.values())]


def _unordered(supply: Supply) -> Hashable:
    return supply.need, frozenset(
        Counter(member if isinstance(member, str) else _unordered(member) for member in supply.members).items()
    )


def _reach(layout: Layout, platform: str) -> _Reach:
    """For each bus, whom the platform sends to (True) and hears (False)."""
    reach = {}
    for name, links in {bus.declared: bus.links for bus in layout.buses.values()}.items():
        reach[name, True] = frozenset().union(*(targets for sources, targets in links if platform in sources))
        reach[name, False] = frozenset().union(*(sources for sources, targets in links if platform in targets))
    return reach


def _wired_alike(first: str, second: str, reach: Mapping[str, _Reach]) -> bool:
    swap = {first: second, second: first}
    return all(
        {swap.get(name, name) for name in reached} == reach[second][key] for key, reached in reach[first].items()
    )


class Design(NamedTuple):
    """The platform of each block; and the kind that each platform is, or UNUSED, and then each local option's pick."""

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
    #: How many copies of each device it has, where a local option asks for that.
    copies: Counter[Thing]


class Space:
    """The designs of one frame. `options` has a row for each platform, and then one for each local option."""

    def __init__(self, frame: Frame) -> None:
        self.frame, self.system, self.routes = frame, frame.system, Passages(frame.system)
        system, layout, search = self.system, self.system.layout, self.system.search or Search()
        self.blocks, self.platforms = tuple(layout.blocks), tuple(layout.platforms)
        self.block_number = {name: index for index, name in enumerate(self.blocks)}
        self.platform_number = number = {name: index for index, name in enumerate(self.platforms)}

        places, kinds = _by_copy(system, "block", search.blocks), _by_copy(system, "platform", search.hardware)
        self.allowed = tuple(
            tuple(sorted({number[platform] for entry in entries for platform in layout.expand("platform", entry)}))
            for name, placed in layout.blocks.items()
            for entries in [places.get(name, [f"platform:{placed.platform}"])]
        )
        self.options = tuple(self._options(device, kinds.get(name)) for name, device in layout.platforms.items())
        self.fitted = frozenset(number[name] for name in kinds)
        self.local = dict(enumerate(frame.local, len(self.platforms)))
        for local in frame.local:
            prices = [self._entry_cost(local.name, pick) for pick in range(len(local.systems))]
            self.options += (tuple(Option(None, Hardware(), price, math.inf, 0) for price in prices),)
        self.loads = tuple(system.value(placed.block.load or 0) for placed in layout.blocks.values())
        self.asils = tuple(ASILS.index(placed.block.asil or "QM") for placed in layout.blocks.values())

        #: The blocks and platforms that the search decides on. All others stay as the file has them.
        self.open_blocks = tuple(index for index, name in enumerate(self.blocks) if name in places)
        named = [*kinds, *(layout.blocks[name].platform for name in places)]
        named += [name for group in gateway_groups(system) for name in group]
        betas = (cause for cause in layout.common_causes.values() if cause.beta is not None)
        named += [name for cause in betas for name in cause.platforms if not layout.platforms[name].blocks]
        self._watched = frozenset(number[name] for kind, name in layout.watched() if kind == "platform")
        self._suppliers = [[number[name] for name in device.supply.suppliers()] for device in layout.platforms.values()]
        self._bus_suppliers = {
            name: [number[supplier] for supplier in bus.supply.suppliers()] for name, bus in layout.buses.items()
        }
        possible = (platform for block in self.open_blocks for platform in self.allowed[block])
        self.open_platforms = tuple(sorted({*possible, *(number[name] for name in named), *self._optional_helpers()}))

        welcome: list[list[int]] = [[] for _ in self.platforms]
        for block, platforms in enumerate(self.allowed):
            for platform in platforms:
                welcome[platform].append(block)
        changed = {name for local in frame.local for section, name in local.devices if section == "platforms"}
        changes = (changed & {device.declared} for device in layout.platforms.values())
        traits = zip(map(tuple, welcome), self.options, map(frozenset, changes), strict=False)
        self.symmetric = symmetric_platforms(system, list(traits))
        self._class_of = {platform: identical for identical in self.symmetric for platform in identical}
        self._bus_costs = {name: system.value(bus.hardware.cost or 0) for name, bus in layout.buses.items()}
        self._shared_parts = {
            name: ({number[platform] for platform in cause.platforms}, system.value(cause.hardware.cost or 0))
            for name, cause in layout.common_causes.items()
            if cause.beta is None
        }
        self._entry_costs = math.fsum(self._entry_cost(*pick) for pick in frame.picks.items())

    def _entry_cost(self, name: str, pick: int) -> float:
        return self.frame.subject.value(self.frame.options[name][pick - 1].cost or 0) if pick else 0.0

    def picks(self, design: Design) -> dict[str, int]:
        """Of all options, in the order of the file."""
        picks = {**self.frame.picks, **{local.name: design.kinds[place] for place, local in self.local.items()}}
        return {name: picks[name] for name in self.frame.options}

    def owners(self, place: int) -> Iterator[Owner]:
        """All whose faults follow this place of a design's `kinds`."""
        layout = self.system.layout
        platforms = set() if place in self.local else {self.platforms[place]}
        for section, name in self.local[place].devices if place in self.local else ():
            if section == "platforms":
                platforms.update(layout.expand("platform", name))
            else:
                yield from (
                    Owner(DEVICES[section], copy)
                    for copy in (layout.expand("bus", name) if section == "buses" else [name])
                )
        yield from (Owner("platform", name) for name in platforms)
        for name, cause in layout.common_causes.items():
            if cause.beta is not None and not platforms.isdisjoint(cause.platforms):
                yield Owner("common_cause", name)

    def _options(self, device: Device, kinds: Sequence[str] | None) -> tuple[Option, ...]:
        system = self.system
        if kinds is None:
            choices = [(device.hardware_kind, device.hardware)]
        else:
            platform = system.architecture.platforms[device.declared]
            choices = [(name, platform.fitted(kind)) for name, kind in system.hardware.items() if name in kinds]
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

    def _optional_helpers(self) -> set[int]:
        """The forwarders and suppliers that the blocks which stay in place do not need anyway."""
        layout, number = self.system.layout, self.platform_number
        helpers = layout.suppliers() | {name for name, device in layout.platforms.items() if device.forwards}
        if not helpers:
            return set()
        hosts = {block: platforms[0] for block, platforms in enumerate(self.allowed) if block not in self.open_blocks}
        channels = [pair for pair in self.routes.channels if pair[0] in hosts and pair[1] in hosts]
        return {number[name] for name in helpers} - self._in_use(hosts, channels)[0]

    def _in_use(self, hosts: Mapping[int, int], channels: Iterable[tuple[int, int]]) -> tuple[frozenset[int], set[str]]:
        """The platforms and buses that run these blocks or carry these channels, and all that supplies them."""
        carriers = {
            self.routes.way(source, target, hosts[source], hosts[target]).carriers for source, target in channels
        }
        buses = {bus for passed in carriers for bus in passed.buses}
        gateways = (self.platform_number[name] for passed in carriers for name in passed.platforms)
        needed = self._watched.union(hosts.values(), gateways, *(self._bus_suppliers[bus] for bus in buses))
        return frozenset(reachable(needed, self._suppliers.__getitem__)), buses

    def usage(self, hosts: Sequence[int]) -> Usage:
        used, buses = self._in_use(dict(enumerate(hosts)), self.routes.channels)
        parts = {name: cost for name, (platforms, cost) in self._shared_parts.items() if not used.isdisjoint(platforms)}
        layout, copies = self.system.layout, Counter[Thing]()
        if self.local:
            copies.update(("platforms", layout.platforms[self.platforms[platform]].declared) for platform in used)
            copies.update(("buses", layout.buses[bus].declared) for bus in buses)
            copies.update(("common_causes", name) for name in parts)
        costs = [self._entry_costs, *parts.values(), *(self._bus_costs[bus] for bus in buses)]
        return Usage(used, math.fsum(costs), copies)

    def price(self, kinds: Sequence[int], usage: Usage) -> float:
        """Of the places that are not UNUSED. A local option also costs what it adds to the price of its devices."""
        prices = [self.options[place][kind].cost for place, kind in enumerate(kinds) if kind != UNUSED]
        for place, local in self.local.items():
            for device in local.devices if kinds[place] != UNUSED else ():
                old, new = (
                    each.value(hardware_of(each, device).cost or 0)
                    for each in (self.system, local.systems[kinds[place]])
                )
                prices.append(usage.copies[device] * (new - old))
        return math.fsum(prices)

    def cost(self, design: Design, usage: Usage) -> float:
        return float(f"{usage.other_costs + self.price(design.kinds, usage):.14g}")  # 0.1 + 0.2 costs as much as 0.3

    def canonical(self, design: Design) -> Design:
        """The one of all its swaps that fills identical platforms in the order of the blocks."""
        renamed = self._renaming(design.hosts)
        kinds = list(design.kinds)
        for identical in self.symmetric:
            hosting = sorted((platform for platform in identical if platform in renamed), key=renamed.__getitem__)
            idle = sorted(design.kinds[platform] for platform in identical if platform not in renamed)
            for platform, kind in zip(
                identical, [*(design.kinds[platform] for platform in hosting), *idle], strict=True
            ):
                kinds[platform] = kind
        return Design(tuple(renamed[host] for host in design.hosts), tuple(kinds))

    def canonical_hosts(self, hosts: Sequence[int]) -> tuple[int, ...]:
        renamed = self._renaming(hosts)
        return tuple(renamed[host] for host in hosts)

    def _renaming(self, hosts: Sequence[int]) -> dict[int, int]:
        free = {identical: iter(identical) for identical in self.symmetric}
        return {
            host: next(free[self._class_of[host]]) if host in self._class_of else host for host in dict.fromkeys(hosts)
        }


def _by_copy(system: System, kind: Kind, entries: Mapping[str, Value]) -> dict[str, Value]:
    """As in an assignment, an entry for one copy goes before the entry for all of them."""
    layout = system.layout
    of_all: dict[str, Value] = {}
    of_one: dict[str, Value] = {}
    for written, value in entries.items():
        for name in layout.expand(kind, written):
            declared = (layout.blocks if kind == "block" else layout.platforms)[name].declared
            found = of_all if written in (declared, f"{kind}:{declared}") else of_one
            if name in found:
                raise InputError(f"the search names the {kind} '{name}' twice.")
            found[name] = value
    return of_all | of_one
