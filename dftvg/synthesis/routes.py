"""The gates that fail when a channel has lost its routes, and the FDEPs from them to its input events.

No block reads these gates as children, so they lie below no spare and activate nothing.
"""

from collections import defaultdict
from functools import cache, lru_cache

from dftvg.model import Channel, Layout
from dftvg.model.layout import Carriers, Steps
from dftvg.model.network import Topology
from dftvg.synthesis.builder import Builder, PieceBuilder
from dftvg.synthesis.connectivity import Connectivity


@lru_cache(maxsize=2)  # it keeps its searches, which every tree of a layout repeats
def _topology(layout: Layout) -> Topology:
    return Topology(layout.platforms, layout.buses)


class RouteLayer:
    """A route's gates belong to its first bus."""

    def __init__(self, layout: Layout, builder: Builder) -> None:
        self._layout, self._builder = layout, builder
        # The input events behind fixed routes, and behind any route between two platforms, in dicts as ordered sets.
        self._fixed: dict[tuple[Steps, ...], dict[str, None]] = defaultdict(dict)
        self._free: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)
        self._routes: dict[Steps, str] = {}

    def carry(self, channel: Channel, event: str) -> None:
        routing, blocks = self._layout.routings[channel.source, channel.target], self._layout.blocks
        if routing.any_route:
            self._free[blocks[channel.source].platform, blocks[channel.target].platform][event] = None
        elif routing.routes[0]:
            self._fixed[routing.routes][event] = None

    def add(self) -> None:
        for routes, events in self._fixed.items():
            owner, lost = self._owner(routes[0][0]), [self._route(steps) for steps in routes]
            label = f"all of {len(routes)} routes"
            trigger = owner.gate("redundant", "and", lost, label=label) if len(lost) > 1 else lost[0]
            owner.dependency("carries", trigger, events)
        if self._free:
            self._add_network(_topology(self._layout))

    def _owner(self, buses: tuple[str, ...]) -> PieceBuilder:
        return self._builder.owner("bus", buses[0])

    def _route(self, steps: Steps) -> str:
        if steps not in self._routes:
            owner = self._owner(steps[0])
            lost = [_step(owner, "platform" if index % 2 else "bus", step) for index, step in enumerate(steps)]
            label = f"route via {' > '.join(map(_listed, steps))}"
            self._routes[steps] = owner.gate("route", "or", lost, label=label) if len(lost) > 1 else lost[0]
        return self._routes[steps]

    def _add_network(self, network: Topology) -> None:
        connectivity = Connectivity(network, self._free)
        names: dict[int, str] = {}
        first_bus: dict[int, tuple[str, ...]] = {}

        def element(term: int) -> str:
            if term not in names:  # a vertex
                members = network.members[term]
                names[term] = (
                    self._route((members,)) if network.is_hub(term) else self._builder.element("platform", members[0])
                )
                first_bus[term] = members if network.is_hub(term) else network.members[network.successors[term][0]]
            return names[term]

        for term, (kind, children) in connectivity.gates.items():
            lost = [element(child) for child in children]
            first_bus[term] = first_bus[min(children, key=lambda child: not network.is_hub(child))]
            ends = [network.members[vertex][0] for vertex in connectivity.ends.get(term, ())]
            label = f"routes between {ends[0]} and {ends[1]}" if ends else "stretch" if kind == "or" else "stretches"
            names[term] = self._owner(first_bus[term]).gate("route", kind, lost, label=label)
        carried: dict[int, dict[str, None]] = defaultdict(dict)
        for pair, events in self._free.items():
            carried[connectivity.lost[pair]] |= events
        for term, events in carried.items():
            trigger = element(term)
            self._owner(first_bus[term]).dependency("carries", trigger, events)


class ErrorRoutes:
    """A channel is wrong when any bus or forwarding platform is, on any route that it may take."""

    def __init__(self, layout: Layout, builder: Builder) -> None:
        self._layout, self._builder = layout, builder
        self._free = cache(_topology(layout).carriers)
        #: The input events behind each set of buses and platforms.
        self._carried: dict[Carriers, dict[str, None]] = defaultdict(dict)

    def carry(self, channel: Channel, event: str) -> None:
        routing, blocks = self._layout.routings[channel.source, channel.target], self._layout.blocks
        if routing.any_route:
            self._carried[self._free(blocks[channel.source].platform, blocks[channel.target].platform)][event] = None
        elif routing.routes[0]:
            self._carried[routing.carriers()][event] = None

    def add(self) -> None:
        for carriers, events in self._carried.items():
            buses, platforms = tuple(sorted(carriers.buses)), tuple(sorted(carriers.platforms))
            wrong = [*(f"bus:{name}" for name in buses), *(f"platform:{name}" for name in platforms)]
            owner, label = self._builder.owner("bus", buses[0]), f"any of {_listed(buses + platforms)}"
            owner.dependency(
                "carries", owner.gate("route", "or", wrong, label=label) if wrong[1:] else wrong[0], events
            )


def _step(owner: PieceBuilder, kind: str, names: tuple[str, ...]) -> str:
    carriers = [owner.builder.element(kind, name) for name in names]
    return owner.gate("redundant", "and", carriers, label=f"all of {_listed(names)}") if names[1:] else carriers[0]


def _listed(names: tuple[str, ...]) -> str:
    return ", ".join(names if len(names) <= 4 else (names[0], "...", names[-1]))
