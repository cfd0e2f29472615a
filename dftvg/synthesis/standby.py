"""A running block starts an input in standby once it has to use it, though no member of a task may have failed.

It may have lost a bus, one output of a source, or a part of its own. So each of its gates that can do with some of its
children gets a twin: a spare gate that takes them into use in turn. A twin lies below nothing, and only activates.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

from dftvg.core.graphs import reachable
from dftvg.model import Channel, Layout, PlacedBlock
from dftvg.synthesis.builder import TOP, PieceBuilder
from dftvg.tree import Dependency, Element, Gate
from dftvg.tree.consequences import fatal_count, sure_failures


def start_inputs(
    layout: Layout,
    placed: PlacedBlock,
    owner: PieceBuilder,
    elements: Sequence[Element],
    outputs: Collection[str],
    channels: Mapping[str, Channel],
) -> None:
    """`elements` are the block's, `outputs` those that others read, and `channels` what fails each input event."""
    waiting = layout.waiting_inputs(placed)
    sources = {event: channel.source for event, channel in channels.items() if channel in waiting}
    unstarted = sure_failures(elements, dict.fromkeys(sources, 1))
    #: What each element cannot work without, and for a gate with a choice how many of which children it uses.
    outright: dict[str, list[str]] = defaultdict(list)
    choices: dict[str, tuple[int, Sequence[str]]] = {}
    for element in elements:
        role = element.origin.role.removeprefix(owner.prefix) if element.origin else ""
        if isinstance(element, Dependency):
            for dependent in element.dependents:
                outright[dependent].append(element.trigger)
        elif isinstance(element, Gate) and role != "stuck":
            need = len(element.children) - fatal_count(element) + 1
            is_ordered = element.kind == "spare" or (role == "inputs" and placed.block.switching is not None)
            children = element.children if is_ordered else sorted(element.children, key=unstarted.__contains__)
            if need == len(children):
                outright[element.name] += children
            elif not _follows_a_task(layout, [channels.get(child) for child in children], need):
                choices[element.name] = need, children

    def below(name: str) -> list[str]:
        return [*outright[name], *(choices[name][1] if name in choices else ())]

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
            owner.add(
                Gate(starter, "or", [owner.builder.element("block", sources[name])], origin=owner.origin("needs"))
            )
            continue
        need, ranked = choices[name]
        uses = [owner.event("needs", label="use") for _ in ranked]
        owner.add(Gate(starter, "spare", uses, need=need, origin=owner.origin("needs")))
        for child, use in zip(ranked, uses, strict=True):
            owner.dependency("needs", child, [use])
            start([child], use)
    start(outputs, owner.name if placed.waits else TOP)


def needed_outright(layout: Layout, blocks: Collection[str]) -> set[str]:
    """The other blocks of which the loss of any one loses one of these."""

    def sources(block: str) -> list[str]:
        return [channel.source for channel in layout.blocks[block].outright() if channel.output is None]

    return reachable(blocks, sources).difference(blocks)


def _follows_a_task(layout: Layout, inputs: Sequence[Channel | None], need: int) -> bool:
    """Whether the inputs are lost only all at once, or just when a task's members are, which then starts the next."""
    channels = [channel for channel in inputs if channel and channel.output is None]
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
