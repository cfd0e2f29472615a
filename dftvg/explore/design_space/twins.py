"""Finds the platforms that are identical: swapping two of them maps every design to one of equal cost and measures."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence

from dftvg.model import Layout, Route, System

_Reach = Mapping[tuple[str, bool], frozenset[str]]


def twin_classes(system: System, traits: Sequence[Hashable]) -> tuple[tuple[int, ...], ...]:
    """The classes of two or more. `traits` holds, for each platform, the blocks it may run and what it may be."""
    layout = system.layout
    names = tuple(layout.platforms)
    roles = [frozenset(group) for group in _named_groups(system)]
    alike: dict[Hashable, list[int]] = defaultdict(list)
    for platform, name in enumerate(names):
        alike[traits[platform], tuple(name in group for group in roles)].append(platform)
    found: list[list[int]] = []
    for candidates in (platforms for platforms in alike.values() if len(platforms) > 1):
        reach = {names[platform]: _reach(layout, names[platform]) for platform in candidates}
        classes: list[list[int]] = []
        for platform in candidates:
            # Swaps compose, so one member speaks for its class.
            own = next((own for own in classes if _wired_alike(names[own[0]], names[platform], reach)), None)
            own.append(platform) if own else classes.append([platform])
        found += classes
    return tuple(sorted(tuple(own) for own in found if len(own) > 1))


def gateway_groups(system: System) -> list[tuple[str, ...]]:
    """The platforms of each step of each route that the assignment writes out, whether or not it is in use."""
    routes = (choice for choice in system.assignment.channels.values() if isinstance(choice, Route))
    return [
        tuple(platform for name in step for platform in system.layout.expand("platform", name))
        for route in routes
        for step in route.via[1::2]
    ]


def _named_groups(system: System) -> list[tuple[str, ...]]:
    layout = system.layout
    watched = tuple(name for kind, name in layout.degraded if kind == "platform")
    return [watched, *gateway_groups(system), *(cause.platforms for cause in layout.common_causes.values())]


def _reach(layout: Layout, platform: str) -> _Reach:
    """For each bus, whom the platform sends to (True) and hears (False)."""
    reach = {}
    for name, links in {bus.declared: bus.links for bus in layout.buses.values()}.items():
        reach[name, True] = frozenset().union(*(targets for sources, targets in links if platform in sources))
        reach[name, False] = frozenset().union(*(sources for sources, targets in links if platform in targets))
    return reach


def _wired_alike(first: str, second: str, reach: Mapping[str, _Reach]) -> bool:
    swap = {first: second, second: first}
    return all({swap.get(name, name) for name in own} == reach[second][key] for key, own in reach[first].items())
