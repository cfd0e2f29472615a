"""What the block diagram shows: stacks of blocks, the groups among their inputs, and the links between them."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from dftvg.model import Channel, Layout, PlacedBlock, Reference, Vote
from dftvg.pictures.flow import feedback
from dftvg.pictures.lettering import listed
from dftvg.pictures.stacks import Wire, counted_name, stacks


class Link(NamedTuple):
    source: str
    target: str
    words: tuple[str, ...]
    primary: bool
    #: The block that `target` is, or is a group of.
    reader: str


class BlockGraph:
    """A stack goes by the name of its first member."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.paths_of: dict[str, list[str]] = defaultdict(list)
        for path, blocks in layout.paths.items():
            for block in blocks:
                self.paths_of[block].append(path)
        self.stack_of = self._stacks()
        self.blocks = {name: members for name, members in self.stack_of.items() if name == members[0]}
        self.groups: dict[str, Vote] = {}
        self.links = [link for name in self.blocks for link in self._links_into(layout.blocks[name])]
        #: Paths that share no block get a frame. The others are named in their blocks.
        self.framed = {
            path: list(dict.fromkeys(self.stack_of[block][0] for block in blocks))
            for path, blocks in layout.paths.items()
            if all(len(self.paths_of[block]) == 1 for block in blocks)
        }

    def feedback(self) -> set[tuple[str, str]]:
        """By source and reader."""
        edges = dict.fromkeys((link.source, link.reader) for link in self.links if link.source in self.blocks)
        return feedback(list(self.blocks), list(edges))

    def title(self, name: str) -> str:
        declared = self.layout.blocks[name].declared
        return counted_name(self.stack_of[name], declared, self.layout.expand("block", declared))

    def notes(self, name: str) -> list[str]:
        placed = self.layout.blocks[name]
        inputs, notes = placed.inputs, []
        if placed.block.tree:
            notes.append("custom")
        elif placed.block.switching is not None:
            notes.append("switch")
        elif inputs.need < len(inputs.inputs):
            notes.append(f"needs {inputs.need} of {len(inputs.inputs)}")
        if paths := [path for path in self.paths_of[name] if path not in self.framed]:
            notes.append(f"in {listed(paths)}")
        return notes

    def _stacks(self) -> dict[str, tuple[str, ...]]:
        layout = self.layout
        roles: dict[Reference, list[object]] = defaultdict(list)
        for task in layout.tasks.values():
            for place, member in enumerate(task.members):
                roles[member].append((task.name, task.standby and place))
        for member in layout.degraded:
            roles[member].append("degraded")
        looks = {
            name: (placed.declared, placed.waits, tuple(self.paths_of[name]), tuple(roles[Reference("block", name)]))
            for name, placed in layout.blocks.items()
        }
        wires = (
            Wire(entry.source, name, (entry.output, group, primary))
            for name, placed in layout.blocks.items()
            for group, entry, primary in _entries(placed)
            if isinstance(entry, Channel)
        )
        return stacks(looks, wires)

    def _links_into(self, placed: PlacedBlock) -> Iterator[Link]:
        def node(group: tuple[int, ...]) -> str:
            return f"{placed.name}\0{group}" if group else placed.name

        read: Counter[tuple[str, str, str | None, bool]] = Counter()
        groups: Counter[tuple[int, ...]] = Counter()
        for group, entry, primary in _entries(placed):
            if isinstance(entry, Vote):
                own = node((*group, groups[group]))
                groups[group] += 1
                self.groups[own] = entry
                yield Link(own, node(group), (), primary, placed.name)
            else:
                read[self.stack_of[entry.source][0], node(group), entry.output, primary] += 1
        for (source, target, output, primary), count in read.items():
            paired = count < len(self.stack_of[source])
            yield Link(source, target, tuple(filter(None, (output, "1:1" * paired))), primary, placed.name)


def _entries(placed: PlacedBlock) -> Iterator[tuple[tuple[int, ...], Channel | Vote, bool]]:
    """Each input at any depth, with the place of its group, and whether it is a switch's primary."""
    pending: list[tuple[tuple[int, ...], Vote]] = [((), placed.inputs)]
    for group, vote in pending:
        inner = (entry for entry in vote.inputs if isinstance(entry, Vote))
        pending += (((*group, index), entry) for index, entry in enumerate(inner))
        for place, entry in enumerate(vote.inputs):
            yield group, entry, placed.block.switching is not None and not group and place == 0
