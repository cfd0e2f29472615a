"""Makes a design into a system, which holds only the platforms that the design uses."""

from collections.abc import Iterable, Mapping
from typing import Any

import attrs

from dftvg.explore.design_space.space import UNUSED, Design, Space
from dftvg.model import Bus, CommonCause, Hardware, Platform, Route, System


def system_of(space: Space, design: Design, title: str) -> System:
    kinds = {platform: space.options[platform][design.kinds[platform]].kind for platform in space.open_platforms}
    hardware = {platform: kind for platform, kind in kinds.items() if kind is not None}
    return space.system.with_changes(design_changes(space, design, hardware) | {"name": title})


def design_changes(space: Space, design: Design, hardware: Mapping[int, str | Hardware]) -> dict[str, Any]:
    """The changes that make the space's system this design. The platforms in `hardware` get that in place of theirs."""
    system, layout = space.system, space.system.layout
    absent = {space.platforms[platform] for platform in space.open_platforms if design.kinds[platform] == UNUSED}
    wiring = _Wiring(space, absent)
    platforms: dict[str, Platform] = {}
    for name, platform in system.architecture.platforms.items():
        if name not in wiring.written_out:
            platforms[name] = platform
            continue
        for copy in wiring.members([name]):
            own = hardware.get(space.platform_number[copy], platform.hardware)
            platforms[copy] = attrs.evolve(platform, copies=None, hardware=own)
    buses = {name: kept for name, bus in system.architecture.buses.items() if (kept := wiring.bus(bus))}
    causes = {name: wiring.cause(cause) for name, cause in system.architecture.common_causes.items()}
    changes: dict[str, Any] = {
        "architecture": {
            "platforms": platforms,
            "buses": buses,
            "common_causes": {name: cause for name, cause in causes.items() if cause},
        },
        "assignment": {"blocks": _placements(space, design, wiring.written_out), "channels": wiring.channels(buses)},
        "search": None,
    }
    if any(kind == "platform" for kind, _ in layout.degraded):
        changes["function.degraded"] = [str(reference) for reference in layout.degraded]
    return changes


def _placements(space: Space, design: Design, written_out: set[str]) -> dict[str, str]:
    """Keeps each entry that is still true as the user wrote it, so that counts of copies can still be changed."""
    layout = space.system.layout
    spelled = {layout.blocks[space.blocks[block]].declared for block in space.open_blocks}
    spelled |= {
        own.declared for own in layout.blocks.values() if layout.platforms[own.platform].declared in written_out
    }
    for block, platform in space.system.assignment.blocks.items():
        if layout.platforms[layout.expand("platform", platform)[0]].declared in written_out:
            spelled.add(layout.blocks[layout.expand("block", block)[0]].declared)
    kept = {
        block: platform
        for block, platform in space.system.assignment.blocks.items()
        if layout.blocks[layout.expand("block", block)[0]].declared not in spelled
    }
    return kept | {
        name: space.platforms[host]
        for name, host in zip(space.blocks, design.hosts, strict=True)
        if layout.blocks[name].declared in spelled
    }


class _Wiring:
    """Rewrites what refers to platforms, now that copies may differ and some are `absent`."""

    def __init__(self, space: Space, absent: set[str]) -> None:
        self._system, self._layout, self._absent = space.system, space.system.layout, absent
        self.written_out = {self._layout.platforms[space.platforms[own]].declared for own in space.open_platforms}

    def members(self, names: Iterable[str]) -> list[str]:
        found: list[str] = []
        for name in names:
            copies = self._layout.expand("platform", name)
            if self._layout.platforms[copies[0]].declared in self.written_out:
                found += (copy for copy in copies if copy not in self._absent)
            else:
                found.append(name)
        return found

    def bus(self, bus: Bus) -> Bus | None:
        connects = self.members(bus.connects)
        links = [
            (start, end) for pair in bus.links for start in self.members(pair[:1]) for end in self.members(pair[1:])
        ]
        return attrs.evolve(bus, connects=connects, links=links) if connects or links else None

    def cause(self, cause: CommonCause) -> CommonCause | None:
        platforms = self.members(cause.platforms)
        left = {copy for name in platforms for copy in self._layout.expand("platform", name)}
        return attrs.evolve(cause, platforms=platforms) if len(left) >= (1 if cause.beta is None else 2) else None

    def channels(self, buses: Mapping[str, Bus]) -> dict[str, Any]:
        """A choice that names something absent is one that no channel between two platforms takes."""
        layout, kept = self._layout, dict[str, Any]()
        for key, choice in self._system.assignment.channels.items():
            steps = list(choice.via) if isinstance(choice, Route) else [choice]
            carriers = {layout.buses[layout.expand("bus", name)[0]].declared for step in steps[::2] for name in step}
            gateways = {copy for step in steps[1::2] for name in step for copy in layout.expand("platform", name)}
            if carriers <= buses.keys() and gateways.isdisjoint(self._absent):
                steps[1::2] = map(self.members, steps[1::2])
                kept[key] = Route(via=steps) if isinstance(choice, Route) else choice
        return kept
