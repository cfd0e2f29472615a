"""Draws the architecture: two rows of platforms, and between them a lane for each bus and common cause."""

import math
from collections import Counter
from itertools import accumulate, cycle
from statistics import fmean
from typing import NamedTuple

from dftvg.errors import LimitError
from dftvg.model import System
from dftvg.pictures import palette
from dftvg.pictures.architecture_graph import ArchitectureGraph, Host, Rail, Tap
from dftvg.pictures.legend import Sample, captioned, stroke, swatch
from dftvg.pictures.lettering import NAME, NOTE, PLAIN, Line, height_of, listed, width_of, wrapped
from dftvg.pictures.palette import Paint, marked
from dftvg.pictures.picture import PART_ADVICE
from dftvg.pictures.scene import Rect, Scene, shelved, stacked

MAX_PLATFORMS, MAX_RAILS, MAX_GUESTS = 80, 60, 600
_TEXT_WIDTH, _PADDING, _GAP = 150, 10, 24
#: Taps lie on multiples of this. Those from below move halfway between where they would overlap one from above.
_PITCH = 20
_MOST_IN_ONE_ROW = 3


class _Lane(NamedTuple):
    rail: Rail
    paint: Paint
    lines: list[Line]
    y: float


def architecture_view(system: System, title: str) -> Scene:
    graph = ArchitectureGraph(system)
    for count, limit, what in (
        (len(graph.hosts), MAX_PLATFORMS, "platforms"),
        (len(graph.rails), MAX_RAILS, "buses and common causes"),
        (sum(len(host.guests) for host in graph.hosts.values()), MAX_GUESTS, "blocks"),
    ):
        if count > limit:
            raise LimitError(
                f"the architecture is too large to draw: with copies stacked it has {count} {what}, and the limit is "
                f"{limit}. {PART_ADVICE}"
            )
    view = _ArchitectureView(graph)
    diagram, notes = view.diagram(), Scene()
    texts = [f"Links of {bus}: {listed(links, 12)}." for bus, links in graph.links.items()]
    texts += [f"Through gateways: {listed(graph.routes(), 8)}."] if graph.routes() else []
    width = max(diagram.bounds().width, 420)
    if texts:
        notes.write([line for text in texts for line in wrapped(text, NOTE, width, 8)], 0, 0, centred=False)
    return captioned(stacked([diagram, notes], 14), title, view.legend)


class _ArchitectureView:
    def __init__(self, graph: ArchitectureGraph) -> None:
        self._graph, self._scene = graph, Scene()
        self.legend: dict[str, Sample] = {
            "platform, with its hardware": swatch(palette.HARDWARE),
            "block": swatch(palette.BLOCK),
        }
        self._tap_counts = Counter(tap.host for rail in graph.rails for tap in rail.taps)
        self._cards = {name: self._card(name, host) for name, host in graph.hosts.items()}
        self._upper = self._upper_row()

    def diagram(self) -> Scene:
        lanes, lower_edge = self._lanes()
        rects = self._rects(lower_edge)
        xs = self._tap_places(lanes, rects)
        for index, lane in enumerate(lanes):
            for tap in lane.rail.taps:
                self._tap(lane, tap, xs[index, tap.host], rects[tap.host])
        for index, lane in enumerate(lanes):
            crossing = [
                x for (other, host), x in xs.items() if (other > index if host in self._upper else other < index)
            ]
            self._rail(lane, [xs[index, tap.host] for tap in lane.rail.taps], crossing)
        for name, (content, _) in self._cards.items():
            host, rect = self._graph.hosts[name], rects[name]
            self._scene.box(rect, self._marked(palette.HARDWARE, host.degraded, host.waits), 7, copies=host.copies)
            self._scene.place(content, rect.centre[0] - content.bounds().width / 2, rect.top + _PADDING)
            if host.copies > 1:
                self.legend["copies, each with its own blocks"] = swatch(palette.HARDWARE, host.copies)
        return self._scene

    def _marked(self, paint: Paint, degraded: bool, standby: bool) -> Paint:
        if degraded:
            self.legend["loss degrades the system"] = swatch(palette.DEGRADED)
        if standby:
            self.legend["in standby"] = swatch(marked(palette.HARDWARE, standby=True))
        return marked(paint, degraded=degraded, standby=standby)

    def _card(self, name: str, host: Host) -> tuple[Scene, float]:
        """What a platform's box holds, and the width of the box."""
        heading = wrapped(host.title, NAME, _TEXT_WIDTH)
        heading += (line for note in host.notes for line in wrapped(note, NOTE, _TEXT_WIDTH))
        labels = [wrapped(guest.title, PLAIN, _TEXT_WIDTH - 12, 3) for guest in host.guests]
        chip_width = max(max(map(width_of, labels), default=0) + 14, 84)
        chips = []
        for guest, lines in zip(host.guests, labels, strict=True):
            chips.append(chip := Scene())
            rect = Rect(0, 0, chip_width, height_of(lines) + 8)
            chip.box(rect, self._marked(palette.BLOCK, guest.degraded, guest.waits), 4)
            chip.write_at(lines, rect.centre)
        content = Scene()
        content.write(heading, 0, 0)
        if chips:
            columns = 1 if len(chips) < 4 else round(len(chips) ** 0.5)
            grid = shelved(chips, columns * (chip_width + 5), 5, 5)
            content.place(grid, -grid.bounds().width / 2, height_of(heading) + 6)
        content.box(Rect(0, 0, 0, 0), Paint(None, None))  # holds the place of a blank name
        return content, max(content.bounds().width + 2 * _PADDING, (self._tap_counts[name] + 1.5) * _PITCH)

    def _upper_row(self) -> set[str]:
        """The first platforms along the flow, up to half of the width."""
        names = list(self._cards)
        if len(names) <= _MOST_IN_ONE_ROW:
            return set(names)
        ends = list(accumulate(width + _GAP for _, width in self._cards.values()))
        return set(names[: 1 + min(range(len(ends)), key=lambda place: abs(ends[place] - ends[-1] / 2))])

    def _lanes(self) -> tuple[list[_Lane], float]:
        """The upper row ends at y = 0. Also returns where the lower one starts."""
        colours = cycle(palette.BUSES)
        painted = [
            (own, Paint(None, next(colours)) if own.is_bus else palette.COMMON_CAUSE) for own in self._graph.rails
        ]
        painted.sort(key=lambda pair: -fmean([tap.host in self._upper for tap in pair[0].taps] or [0]))
        lanes, y = [], 14.0
        for rail, paint in painted:
            lines = wrapped(rail.title, NAME._replace(colour=paint.stroke or palette.INK), _TEXT_WIDTH, 2)
            lines += (line for note in rail.notes for line in wrapped(note, NOTE, 220, 5))
            height = height_of(lines) + 12
            lanes.append(_Lane(rail, paint._replace(fill=None), lines, y + height / 2))
            y += height
        return lanes, y + 20

    def _rects(self, lower_edge: float) -> dict[str, Rect]:
        rows = [[name for name in self._cards if (name in self._upper) == upper] for upper in (True, False)]
        widths = [sum(self._cards[name][1] + _GAP for name in row) for row in rows]
        rects = {}
        for upper, row, width in zip((True, False), rows, widths, strict=True):
            gap, left = _GAP + (max(widths) - width) / max(len(row) - 1, 1), 0.0
            for name in row:
                content, own_width = self._cards[name]
                height = content.bounds().height + 2 * _PADDING
                rects[name] = Rect(left, -height if upper else lower_edge, own_width, height)
                left += own_width + gap
        return rects

    def _tap_places(self, lanes: list[_Lane], rects: dict[str, Rect]) -> dict[tuple[int, str], float]:
        """The x of each lane's tap to each platform."""
        places: dict[tuple[int, str], float] = {}
        lane_from_above: dict[int, int] = {}
        for host, rect in rects.items():  # the upper row comes first
            own = [index for index, lane in enumerate(lanes) if any(tap.host == host for tap in lane.rail.taps)]
            ideal = rect.centre[0] / _PITCH - (len(own) - 1) / 2
            slots, shift = dict(enumerate(own, start=round(ideal))), 0.0
            if host in self._upper:
                lane_from_above |= slots
            elif any(lane_from_above.get(slot, index) != index for slot, index in slots.items()):
                shift = math.copysign(0.5, ideal - round(ideal))
            places |= {(index, host): (slot + shift) * _PITCH for slot, index in slots.items()}
        return places

    def _tap(self, lane: _Lane, tap: Tap, x: float, rect: Rect) -> None:
        above = tap.host in self._upper
        behind = 0 if above else 3 * (min(self._graph.hosts[tap.host].copies, 3) - 1)
        edge = (x, rect.bottom if above else rect.top - behind)
        self._scene.line([edge, (x, lane.y)], lane.paint._replace(width=1.5))
        if tap.sends != tap.receives:
            at_rail = (x, lane.y + (-4 if above else 4))
            self._scene.arrowhead(*((edge, at_rail) if tap.sends else (at_rail, edge)), lane.paint, 10)
            if lane.rail.is_bus:
                self.legend["one way"] = stroke(Paint(None, palette.BUSES[0], 1.5), arrow=True)

    def _rail(self, lane: _Lane, taps: list[float], crossing: list[float]) -> None:
        rail, paint, lines, y = lane
        width = width_of(lines) + 16
        left, right = min(taps, default=0) - 11, max(taps, default=0) + 11
        # The label goes to the end of the rail that is nearer to a stretch where no tap crosses the lane.
        before, after = left, right
        for x in sorted(crossing, reverse=True):
            before = min(before, x - 8) if before - width - 8 < x < before + 4 else before
        for x in sorted(crossing):
            after = max(after, x + 8) if after - 4 < x < after + width + 8 else after
        if left - before + max(width - before, 0) / 4 <= after - right + width / 4:
            left, label = before, before - width + 8
        else:
            right, label = after, after + 8
        self._scene.write(lines, label, y - height_of(lines) / 2, centred=False)

        strands = min(rail.copies, 3)
        offsets = [(strand - (strands - 1) / 2) * 6 for strand in range(strands)]
        for offset in offsets:
            thickness = (3.5 if strands == 1 else 2.6) if rail.is_bus else paint.width
            self._scene.line([(left, y + offset), (right, y + offset)], paint._replace(width=thickness))
        for x in taps:
            self._scene.box(Rect.centred((x, y), 9, 9 + 2 * offsets[-1]), Paint(paint.stroke, None), 4.5)
        if rail.is_bus:
            self.legend["bus, joined at the dots"] = stroke(Paint(None, palette.BUSES[0], 3.5))
        else:
            self.legend["common cause"] = stroke(paint, arrow=True)
