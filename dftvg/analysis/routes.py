"""`routes`: the buses and platforms that each channel passes."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import chain, product
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs

from dftvg.core.document import Document, Documented, Row, Table, counted, record, remarks
from dftvg.core.errors import InputError, checked_whole, did_you_mean
from dftvg.model import Layout, System
from dftvg.model.layout import Steps
from dftvg.model.network import Topology
from dftvg.model.schema_types import described
from dftvg.sources import Source, loaded, with_values

if TYPE_CHECKING:
    import pandas


class ChannelRoutes(NamedTuple):
    """The channel works while any of its routes does. `complete` is false if it has more than those listed."""

    source: str
    target: str
    source_platform: str
    target_platform: str
    #: Buses and platforms in turn, shortest first. A channel inside one platform has one route, which is empty.
    routes: tuple[tuple[str, ...], ...]
    complete: bool

    def texts(self) -> list[str]:
        """Each route with both its ends."""
        ends = self.source_platform, self.target_platform
        return [" > ".join((ends[0], *route, ends[1])) if route else f"inside {ends[0]}" for route in self.routes]


@attrs.frozen(repr=False)
class Routes(Documented):
    """The routes of some `channels`. Iterating gives the channels."""

    name: str
    routing: str
    channels: tuple[ChannelRoutes, ...]
    warnings: tuple[str, ...]

    def __iter__(self) -> Iterator[ChannelRoutes]:
        return iter(self.channels)

    def to_pandas(self) -> "pandas.DataFrame":
        """A row for each route, with the number of its `buses`."""
        from dftvg.analysis.study import framed  # brings the engine along, which nothing else here needs

        rows = [
            (
                channel.source,
                channel.target,
                channel.source_platform,
                channel.target_platform,
                text,
                (len(route) + 1) // 2,
                channel.complete,
            )
            for channel in self.channels
            for route, text in zip(channel.routes, channel.texts(), strict=True)
        ]
        return framed(rows, self.warnings, columns=[*ChannelRoutes._fields[:4], "route", "buses", "complete"])

    def to_dict(self) -> dict[str, Any]:
        """What `dftvg routes --json` prints."""
        return record(self, "name", "routing", "channels")

    def document(self) -> Document:
        rows: list[Row] = []
        for channel in self.channels:
            texts = channel.texts() + ["and more"] * (not channel.complete)
            rows += (
                ["" if place else f"{channel.source} -> {channel.target}", text] for place, text in enumerate(texts)
            )
        notes = []
        if any(channel.routes[1:] or not channel.complete for channel in self.channels):
            notes.append("A channel works while any of its routes does.")
        if not all(channel.complete for channel in self.channels):
            notes.append("Only the shortest are listed; 'most' (--most) lists more. An analysis counts them all.")
        summary = f"{counted(len(self.channels), 'channel')} with routing: {self.routing}"
        table = Table("", ("channel", "route"), rows, (0, 1))
        return Document(f"{self.name}: {summary}" if self.name else summary, [table, *remarks(notes, self.warnings)])


def routes(
    source: Source,
    from_: str | None = None,
    to: str | None = None,
    *,
    most: int = 10,
    parameters: Mapping[str, float | str] | None = None,
) -> Routes:
    """The routes that each channel of a system has.

    Args:
        source: A system, its file, or "scenario:NAME".
        from_: Only the channels from this block, or from its copies.
        to: Only the channels to this block, or to its copies.
        most: How many routes to list for each channel, shortest first. A mesh can have billions.
        parameters: Other values for some parameters.
    """
    checked_whole(most, "'most'", 1)
    system = with_values(loaded(source), parameters or {})
    if not isinstance(system, System):
        raise InputError("a fault tree has no channels, and so no routes. That needs a system.")
    layout = system.layout
    sources, targets = _blocks(layout, from_), _blocks(layout, to)
    first_routes = cache(Topology(layout.platforms, layout.buses).first_routes)
    found = []
    for pair, routing in layout.routings.items():
        if pair[0] in sources and pair[1] in targets:
            start, end = (layout.blocks[block].platform for block in pair)
            found_routes, complete = first_routes(start, end, most) if routing.any_route else (routing.routes, True)
            singles = _singles(found_routes, most + 1)
            found.append(ChannelRoutes(*pair, start, end, singles[:most], complete and len(singles) <= most))
    if not found and (from_ is not None or to is not None):
        ends = [f"{word} '{name}'" for word, name in (("from", from_), ("to", to)) if name is not None]
        raise InputError(f"there is no channel {' '.join(ends)}.")
    return Routes(system.name, system.assignment.routing, tuple(found), system.warnings)


def _singles(routes: Sequence[Steps], most: int) -> tuple[tuple[str, ...], ...]:
    """With one bus or platform in each step. Redundant steps multiply, so no more are made than are asked for."""
    found: dict[tuple[str, ...], None] = {}
    for single in chain.from_iterable(product(*steps) for steps in sorted(routes, key=len)):
        found[single] = None
        if len(found) == most:
            break
    return tuple(found)


def _blocks(layout: Layout, name: str | None) -> set[str]:
    if name is None:
        return set(layout.blocks)
    known = layout.names["block"]
    if not isinstance(name, str) or (name not in known and name.removeprefix("block:") not in known):
        raise InputError(f"{described(name)} is not a block.{did_you_mean(str(name), known)}")
    return set(layout.expand("block", name))
