"""The block layer, and the FDEPs and ADEPs that tie it to itself and to the hardware."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Literal

import attrs

from dftvg.core.document import listed
from dftvg.core.errors import InputError
from dftvg.model import BlockTree, Channel, Hardware, InputGroup, PlacedBlock
from dftvg.synthesis.builder import Band, Builder, PieceBuilder, View, product
from dftvg.synthesis.errors import compared, selected
from dftvg.synthesis.fault_table import DESCRIPTIONS, Outcome, Portion
from dftvg.synthesis.instances import has_dormancy, in_time, instance, outside_top
from dftvg.synthesis.loops import LoopLayer, is_static
from dftvg.synthesis.routes import ErrorRoutes, RouteLayer
from dftvg.synthesis.service import Service
from dftvg.synthesis.standby import start_inputs
from dftvg.tree import Gate


class BlockFaults:
    """The faults of the blocks themselves, each added when it is first needed."""

    def __init__(self, view: View, builder: Builder) -> None:
        self._view, self._builder = view, builder
        self._elements: dict[tuple[str, str], str] = {}
        #: For each custom block, the names in its first instance.
        self.custom: dict[str, dict[str, str]] = {}
        #: In a tree of errors, the names that each switch's inputs get in the layer of losses.
        self.lost_inputs: dict[str, list[str]] = {}

    def element(self, placed: PlacedBlock, role: Literal["internal", "switching"]) -> str:
        if (placed.name, role) not in self._elements:
            owner, block, number = self._builder.owner("block", placed.name), placed.block, self._view.layout.symbolic
            rate, dormancy = (block.rate, float(not placed.waits)) if role == "internal" else (block.switching, 1.0)
            service, elements = Service(self._view, owner, Hardware(test_interval=block.test_interval), dormancy), []
            for band in self._view.grades.bands() if role == "internal" else (Band(),):  # sticking is no error
                label, share = DESCRIPTIONS[role], product(number(rate), band.share)
                tests = service.tests(block.latent_coverage)
                portions = (Portion(label, role, share, tests, repair_time=service.repair_time()),)
                element, events = service.add_events(role, band.named(role), portions)
                outcome = Outcome(owner.thing, "uncovered", portions, False, band.named(label, ", "), element, events)
                self._builder.table.append(outcome)
                self._builder.levels[element] = band.level
                elements.append(element)
            self._elements[placed.name, role] = owner.gate(role, "or", elements) if elements[1:] else elements[0]
        return self._elements[placed.name, role]

    def of_custom(self, placed: PlacedBlock, tree: BlockTree) -> dict[str, str]:
        """The events that a second instance of a custom block's tree takes from the first."""
        if placed.name not in self.custom:
            return {}
        faults = [event.name for event in tree.file.events if event.rate != 0 or event.probability is not None]
        if faults and not (is_static(tree.file) and {tree.hardware, *tree.inputs.values()}.isdisjoint(faults)):
            raise InputError(
                f"a goal against errors cannot yet be analysed with both a fallback and the custom block "
                f"'{placed.declared}'. Give its tree only AND, OR and vote gates, and no rate on its hardware and "
                "input events."
            )
        return {name: self.custom[placed.name][name] for name in faults}


class BlockLayer:
    """Says when each block is lost, or with `errors` when it is wrong. Two layers of one tree share `faults`."""

    def __init__(self, view: View, builder: Builder, faults: BlockFaults, *, errors: bool = False) -> None:
        self._view, self._layout, self._builder, self._faults, self._errors = view, view.layout, builder, faults, errors
        self._outputs: dict[tuple[str, str | None], str] = {}
        # The placeholder events that each output and platform fails, in dicts as ordered sets.
        self._readers: dict[tuple[str, str | None], dict[str, None]] = defaultdict(dict)
        self._hosted: dict[str, list[str]] = defaultdict(list)
        self._wired: dict[Channel, list[str]] = defaultdict(list)
        self._routes = ErrorRoutes(self._layout, builder) if errors else RouteLayer(self._layout, builder)

    def add(self, woken: Mapping[str, list[str]]) -> None:
        for placed in self._layout.blocks.values():
            owner, tree = self._builder.owner("block", placed.name), placed.block.tree
            first = len(self._builder.elements)
            internal = [] if placed.block.rate is None else [self._faults.element(placed, "internal")]
            causes = self._standard(placed, owner) if self._errors or not tree else []
            causes += self._custom(placed, tree, owner, causes + internal) if tree else []
            self._outputs[placed.name, None] = owner.gate("self", "or", causes + internal)
            if self._errors or not self._view.errors:
                owner.activation("activates", woken[placed.platform])
            elif placed.waits:  # being wrong is no reason to start, so the block follows its twin for losses
                owner.activation("activates", [f"block:{placed.name}"])
            if placed.wakes and not self._errors:
                # The target of an ADEP follows its sources alone, so it is a gate above the blocks that it starts.
                sources = [self._builder.element("block", name) for name in placed.wakes]
                owner.activation("activates", [owner.gate("needs", "or", sources)])
            if not self._errors and self._layout.waiting_inputs(placed):
                outputs = [self._outputs[placed.name, output] for output in (None, *(tree.outputs if tree else ()))]
                start_inputs(self._view, placed, owner, self._builder.elements[first:], outputs, self._wired)
        for (block, output), events in self._readers.items():
            label = "feeds" if output is None else f"{output} feeds"
            self._builder.owner("block", block).dependency("feeds", self._outputs[block, output], events, label=label)
        for platform, hardware_events in self._hosted.items():
            owner = self._builder.owner("platform", platform)
            owner.dependency("hosts", owner.name, hardware_events)
        self._routes.add()
        if self._layout.closed_loops and not self._errors:
            loops = LoopLayer(self._layout, self._builder, self._outputs, self._wired)
            for loop in self._layout.closed_loops:
                loops.add(loop)

    def _standard(self, placed: PlacedBlock, owner: PieceBuilder) -> list[str]:
        hardware = owner.event("hardware")
        self._hosted[placed.platform].append(hardware)
        inputs, need = self._inputs(placed.inputs, owner), placed.inputs.need
        if self._errors and placed.block.switching is not None:
            lost = [self._builder.fresh(f"{owner.name}/lost/input {at}") for at in range(1, len(inputs))]
            self._faults.lost_inputs[placed.name] = lost
            return [hardware, *selected(owner, inputs, lost)]
        if self._errors:
            return [hardware, *compared(self._view, owner, inputs, placed.inputs)]
        if placed.block.switching is not None:
            for name, element in zip(self._faults.lost_inputs.get(placed.name, ()), inputs, strict=False):
                owner.add(Gate(name, "or", [element], origin=owner.origin("input")))
            switching = self._faults.element(placed, "switching")
            stuck = owner.gate("stuck", "pand", (switching, inputs[0]))
            return [hardware, stuck, owner.gate("inputs", "and", inputs[: self._reached(placed, owner)])]
        return [hardware, *inputs] if need == len(inputs) else [hardware, owner.too_few("inputs", inputs, need)]

    def _reached(self, placed: PlacedBlock, owner: PieceBuilder) -> int:
        """How many inputs a switch can use: up to the first from which it takes over too late."""
        for count, entry in enumerate(placed.inputs.inputs[:-1], 1):
            sources = [channel.source for channel in (entry.channels() if isinstance(entry, InputGroup) else [entry])]
            if not self._view.takes_over(owner.thing, placed.block.takeover_time, listed(sources), sources):
                return count
        return len(placed.inputs.inputs)

    def _inputs(self, vote: InputGroup, owner: PieceBuilder) -> list[str]:
        inputs = []
        for entry in vote.inputs:
            if isinstance(entry, InputGroup) and self._errors:
                causes = compared(self._view, owner, self._inputs(entry, owner), entry)
                inputs.append(owner.gate("group", "or", causes))
            elif isinstance(entry, InputGroup):
                inputs.append(owner.too_few("group", self._inputs(entry, owner), entry.need))
            else:
                source = entry.source if entry.output is None else f"{entry.source}.{entry.output}"
                inputs.append(owner.event("input", label=f"from {source}"))
                self._wire(entry, inputs[-1])
        return inputs

    def _custom(self, placed: PlacedBlock, tree: BlockTree, owner: PieceBuilder, whole: list[str]) -> list[str]:
        """`whole` are the causes that fail the block as a whole, and so each of its outputs."""
        tree = attrs.evolve(tree, file=in_time(self._view, owner, tree.file, placed.block.handling_time))
        shared = self._faults.of_custom(placed, tree)
        names = {name: shared.get(name) or owner.piece(name) for name in tree.file.elements}
        elements = instance(tree.file, names, owner, "custom", self._layout, repaired=self._view.repaired)
        for name, element in zip(tree.file.elements, elements, strict=True):
            if name not in shared:
                owner.add(element)
        self._faults.custom[placed.name] = names
        self._hosted[placed.platform].append(names[tree.hardware])
        for channel in placed.inputs.inputs:
            if isinstance(channel, Channel) and channel.event is not None:
                self._wire(channel, names[channel.event])
        for output, name in tree.outputs.items():
            output_element = owner.gate("output", "or", [names[name], *whole], label=output) if whole else names[name]
            self._outputs[placed.name, output] = output_element
        if placed.waits and (outside := outside_top(tree.file)):
            owner.activation("activates", (names[name] for name in outside))
        if has_dormancy(tree.file) and not placed.waits:  # a block that no task names would activate nothing
            owner.always_active()
        return [names[tree.file.top]]

    def _wire(self, channel: Channel, event: str) -> None:
        self._readers[channel.source, channel.output][event] = None
        self._wired[channel].append(event)
        self._routes.carry(channel, event)
