"""A block of a closed loop works only if its work can be traced to blocks outside the loop.

The channels' FDEPs alone would let two blocks keep each other working. So copies of the blocks' gates start the loop in
rounds, from a state in which all of it is lost, and what has not started by the last round fails its readers.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import cast

from dftvg.core.errors import InputError, LimitError
from dftvg.core.graphs import cycle_entries, postorder, reachable
from dftvg.model import Channel, Layout
from dftvg.synthesis.builder import Builder, PieceBuilder
from dftvg.tree import Dependency, Event, FaultTree, Gate, Origin
from dftvg.tree.consequences import fatal_count
from dftvg.tree.elements import children_of, is_repaired

MAX_COPIED_CHANNELS = 100_000
#: A block, and one of its outputs or None for the whole.
Output = tuple[str, str | None]


class LoopLayer:
    """`outputs` has the element that fails with each output, and `inputs` the events that each channel fails."""

    def __init__(
        self, layout: Layout, builder: Builder, outputs: Mapping[Output, str], inputs: Mapping[Channel, Sequence[str]]
    ) -> None:
        self._layout, self._builder, self._outputs, self._inputs = layout, builder, outputs, inputs
        self._elements = {element.name: element for element in builder.elements}
        self._triggers: dict[str, list[str]] = defaultdict(list)
        for element in builder.elements:
            if isinstance(element, Dependency):
                for dependent in element.dependents:
                    self._triggers[dependent].append(element.trigger)

    def add(self, loop: Sequence[Channel]) -> None:
        read: dict[str, list[Channel]] = {}
        for channel in loop:
            read.setdefault(channel.target, []).append(channel)
        for placed in (self._layout.blocks[name] for name in read):
            if placed.block.tree and not is_static(placed.block.tree.file):
                raise InputError(
                    f"the custom block '{placed.declared}' lies in a loop that no feedback opens, so its tree may have "
                    "only AND, OR and vote gates."
                )

        def sources(output: Output) -> list[Output]:
            return [(channel.source, channel.output) for channel in read[output[0]]]

        order = postorder(((channel.source, channel.output) for channel in loop), sources)
        entries = cycle_entries(order, sources)
        if len(entries) * len(loop) > MAX_COPIED_CHANNELS:
            raise LimitError(
                f"the loop through block '{loop[0].target}' is so densely linked that tracing it takes more than "
                f"{MAX_COPIED_CHANNELS:,} copies of its channels."
            )
        #: For each output, what says that it has not started yet. None: it has not, whatever fails.
        unstarted: dict[Output, str | None] = dict.fromkeys(entries)
        for number in range(1, len(entries) + 1):  # each round starts a further entry, or none ever will
            for output in order:
                unstarted[output] = self._round(output, read[output[0]], unstarted, f"start {number}")
        for output in (output for output in order if output in entries):
            readers = [channel for channel in loop if (channel.source, channel.output) == output]
            events = [event for channel in readers for event in self._inputs[channel]]
            self._builder.owner("block", output[0]).dependency("untraced", cast(str, unstarted[output]), events)

    def _round(
        self, output: Output, channels: Sequence[Channel], unstarted: Mapping[Output, str | None], label: str
    ) -> str | None:
        """A copy of the output's gates, in which an input is also lost while its source has not started."""
        owner, root = self._builder.owner("block", output[0]), self._outputs[output]
        copies: dict[str, str | None] = {}
        for channel in channels:
            source = unstarted[channel.source, channel.output]
            for event in self._inputs[channel]:
                copies[event] = _vote(owner, label, 1, [copies.get(event, event), source])
        for name in postorder([root], lambda name: children_of(self._elements[name])):
            gate = self._elements[name]
            if not isinstance(gate, Gate) or copies.keys().isdisjoint(gate.children):
                continue
            children = [copies.get(child, child) for child in gate.children]
            if cast(Origin, gate.origin).role == "stuck":  # from then on it can start by its first input alone
                if isinstance(switching := self._elements[gate.children[0]], Event) and switching.rate == 0:
                    continue
                if self._is_reached_by_repair(name):
                    raise InputError(
                        f"the switch '{self._layout.blocks[output[0]].declared}' can stick, and lies in a loop whose "
                        "faults are repaired. That is not supported. Mark an input of the loop as feedback, or take "
                        "the switch out of the loop."
                    )
                children[0] = owner.gate("start", "por", gate.children, label=f"{label}/stuck in time")
            copies[name] = _vote(owner, label, fatal_count(gate), children)
        return copies.get(root, root)

    def _is_reached_by_repair(self, name: str) -> bool:
        causes = reachable([name], lambda name: [*children_of(self._elements[name]), *self._triggers[name]])
        events = (self._elements[cause] for cause in causes)
        repaired = (event for event in events if isinstance(event, Event) and is_repaired(event))
        # A fault that is found and repaired at once acts like a transient one.
        return any(event.rate != 0 and (event.repair_time != 0 or event.test_interval) for event in repaired)


def is_static(tree: FaultTree) -> bool:
    """Whether a copy of its gates, over the same events, behaves as it does."""
    return all(
        isinstance(element, Event) or (isinstance(element, Gate) and element.kind in ("and", "or", "vote"))
        for element in tree.elements.listed
    )


def _vote(owner: PieceBuilder, label: str, threshold: int, children: Sequence[str | None]) -> str | None:
    """Fails with so many children. None stands for one that has failed."""
    open_children = [child for child in children if child is not None]
    missing = threshold - (len(children) - len(open_children))
    if missing <= 0:
        return None
    if len(open_children) == 1:
        return open_children[0]
    return owner.too_few("start", open_children, len(open_children) - missing + 1, label=label)
