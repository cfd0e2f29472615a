"""A running block starts an input in standby once it has to use it, though no member of a task may have failed.

It may have lost a bus, one output of a source, or a part of its own. So each of its gates that can do with some of its
children gets a twin: a spare gate that takes them into use in turn. A twin lies below nothing, and only activates.
A gate loses the children that would start too late for the goal.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import cast

import attrs

from dftvg.core.document import listed
from dftvg.core.graphs import reachable
from dftvg.model import Channel, Layout, PlacedBlock
from dftvg.synthesis.builder import TOP, PieceBuilder, View
from dftvg.tree import Dependency, Element, Event, Gate, Restriction
from dftvg.tree.consequences import fatal_count, sure_failures


def start_inputs(
    view: View,
    placed: PlacedBlock,
    owner: PieceBuilder,
    elements: Sequence[Element],
    outputs: Collection[str],
    wired: Mapping[Channel, Sequence[str]],
) -> None:
    """`elements` are the block's, `outputs` those that others read, and `wired` the events that each channel fails."""
    layout, waiting = view.layout, view.layout.waiting_inputs(placed)
    channels: dict[str, list[Channel]] = defaultdict(list)
    sources: dict[str, dict[str, None]] = defaultdict(dict)
    for channel in dict.fromkeys(placed.inputs.channels()):
        for event in wired[channel]:
            channels[event].append(channel)
            if channel in waiting:
                sources[event][channel.source] = None
    unstarted = sure_failures(elements, dict.fromkeys(sources, 1))
    #: What each element cannot work without, and for a gate with a choice how many of which children it uses.
    outright: dict[str, list[str]] = defaultdict(list)
    choices: dict[str, tuple[int, Sequence[str]]] = {}
    for element in elements:
        role = element.origin.role.removeprefix(owner.prefix) if element.origin else ""
        if isinstance(element, Dependency):
            for dependent in element.dependents:
                outright[dependent].append(element.trigger)
        elif isinstance(element, Event) and element.only_while:
            outright[element.name].append(element.only_while)
        elif isinstance(element, Restriction) and element.kind == "seq":
            for guard, guarded in pairwise(element.children):
                outright[guarded].append(guard)
        elif isinstance(element, Gate) and role != "stuck":
            need = len(element.children) - fatal_count(element) + 1
            is_ordered = element.kind in ("spare", "pand") or (role == "inputs" and placed.block.switching is not None)
            children = element.children if is_ordered else sorted(element.children, key=unstarted.__contains__)
            if need == len(children):
                outright[element.name] += children
            # A custom tree has further ways to fail an input event.
            elif placed.block.tree or not _follows_a_task(layout, [channels.get(child) for child in children], need):
                choices[element.name] = need, children

    def below(name: str) -> list[str]:
        return [*outright[name], *(choices[name][1] if name in choices else ())]

    def read(names: Sequence[str]) -> list[Channel]:
        found = reachable(names, below)
        return [channel for event in channels if event in found for channel in channels[event]]

    for name, (need, ranked) in choices.items() if view.has_ftti else ():
        for count in range(need, len(ranked)):
            standbys = waiting.intersection(read([ranked[count]])) if ranked[count] in unstarted else ()
            if not _start_in_time(view, owner, standbys, read(ranked[:count])):
                _keep_first(owner.builder.elements, name, ranked[:count], need)
                choices[name] = need, ranked[:count]
                break
    used = reachable(outputs, below)
    gates = [name for name in choices if name in used and not sources.keys().isdisjoint(reachable([name], below))]
    # The target of an ADEP follows its sources alone, so it is a gate above the block that it starts.
    starters = {name: owner.piece("needs") for name in (*filter(used.__contains__, sources), *gates)}

    def start(names: Collection[str], user: str) -> None:
        needed = reachable(names, outright.__getitem__)
        if targets := [starter for name, starter in starters.items() if name in needed]:
            owner.activation("activates", targets, source=user)

    for name, starter in starters.items():
        if name in sources:
            blocks = [owner.builder.element("block", source) for source in sources[name]]
            owner.add(Gate(starter, "or", blocks, origin=owner.origin("needs")))
            continue
        need, ranked = choices[name]
        uses = [owner.event("needs", label="use") for _ in ranked]
        owner.add(Gate(starter, "spare", uses, need=need, origin=owner.origin("needs")))
        for child, use in zip(ranked, uses, strict=True):
            owner.dependency("needs", child, [use])
            start([child], use)
    start(outputs, owner.name if placed.waits else TOP)


def _start_in_time(view: View, owner: PieceBuilder, standbys: Iterable[Channel], replaced: Iterable[Channel]) -> bool:
    """A block takes as long to start for a reader as for the tasks in which it stands by."""
    layout, started = view.layout, {channel.source for channel in standbys}
    blocks = list(dict.fromkeys(channel.source for channel in replaced))
    return all(
        view.takes_over(owner.thing, task.takeover_time, listed(blocks) or "a part of its own", blocks)
        for task in layout.tasks.values()
        if not started.isdisjoint(layout.standby_blocks(task))
    )


def _keep_first(elements: list[Element], name: str, children: Sequence[str], need: int) -> None:
    """Leaves the gate of this name only these children."""
    place = next(place for place in reversed(range(len(elements))) if elements[place].name == name)
    gate, spared = cast(Gate, elements[place]), len(children) - need
    if not spared:
        elements[place] = Gate(name, "or", children, origin=gate.origin)
    else:
        elements[place] = attrs.evolve(gate, children=children, threshold=gate.threshold and spared + 1)


def needed_outright(layout: Layout, blocks: Collection[str]) -> set[str]:
    """The other blocks of which the loss of any one loses one of these."""

    def sources(block: str) -> list[str]:
        return [channel.source for channel in layout.blocks[block].outright() if channel.output is None]

    return reachable(blocks, sources).difference(blocks)


def _follows_a_task(layout: Layout, inputs: Sequence[Sequence[Channel] | None], need: int) -> bool:
    """Whether the inputs are lost only all at once, or just when a task's members are, which then starts the next."""
    channels = [channel for wired in inputs for channel in wired or () if channel.output is None]
    routings = {layout.routings[channel.source, channel.target] for channel in channels}
    if len(channels) < len(inputs) or len(routings) > 1 or routings.pop().any_route:
        return False
    return any(
        all(
            set(layout.blocks_of(member)) - needed_outright(layout, [channel.source]) == {channel.source}
            for channel, member in zip(channels, task.members, strict=False)
        )
        for task in layout.tasks.values()
        if task.standby and task.need == need and len(task.members) >= len(channels)
    )
