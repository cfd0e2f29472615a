"""Cuts a tree into parts that transfer symbols join, and places the nodes of each part.

Whatever is reached twice gets a part of its own, so each part is a true tree, and no line crosses another.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import zip_longest

import attrs

from dftvg.errors import LimitError
from dftvg.pictures.tree_graph import ADVICE, Branch, TreeGraph
from dftvg.tree import Element

MAX_NODES = 1500
_MOST_COLUMNS, _MOST_LEVELS = 14, 9
_FEW_PARTS = 5
_GAP = 12.0


@attrs.define(eq=False)
class Node:
    name: str
    parent: "Node | None" = None
    branch: Branch | None = None
    level: int = 0
    #: Whether what lies below it is in another part.
    transfers: bool = False
    below: "list[Node]" = attrs.Factory(list)
    x: float = 0.0

    def walk(self) -> Iterator["Node"]:
        """Level by level."""
        nodes = [self]
        for node in nodes:
            yield node
            nodes += node.below


def parts_of(graph: TreeGraph) -> list[Node]:
    """The first node of each part."""
    uses = Counter(branch.target for branches in graph.branches.values() for branch in branches)
    if (count := graph.symbols) > MAX_NODES:
        raise LimitError(
            f"the tree is too large to draw: with copies stacked it has {count} symbols, and the limit is {MAX_NODES}. "
            + ADVICE
        )
    heads = {name for name, count in uses.items() if count > 1 and graph.branches[name]} | set(graph.roots)
    if len(heads) > _FEW_PARTS or _too_large(graph, heads):
        heads |= {name for name, branches in graph.branches.items() if _deserves_a_part(graph.tree[name], branches)}
        heads |= _too_large(graph, heads)
    return _grown(graph, heads)


def _deserves_a_part(element: Element, branches: list[Branch]) -> bool:
    """Blocks, and hardware with more than one fault, are where a reader expects a cut."""
    origin = element.origin
    if origin is None or origin.role != "self":
        return False
    return origin.layer == "block" or (origin.layer == "hardware" and len(branches) > 1)


def _grown(graph: TreeGraph, heads: set[str]) -> list[Node]:
    parts = [Node(name) for name in graph.roots]
    started = set(graph.roots)
    for part in parts:
        for node in part.walk():
            if node.transfers and node.name not in started:
                started.add(node.name)
                parts.append(Node(node.name))
            for branch in () if node.transfers else graph.branches[node.name]:
                transfers = branch.target in heads and bool(graph.branches[branch.target])
                node.below.append(Node(branch.target, node, branch, node.level + 1, transfers))
    return parts


def _too_large(graph: TreeGraph, heads: set[str]) -> set[str]:
    """Where to cut, so that no part is too wide or too deep for a page."""
    cuts = set()
    for part in _grown(graph, heads):
        columns: dict[Node, int] = {}
        levels: dict[Node, int] = {}
        for node in reversed(list(part.walk())):
            width = sum(columns[own] for own in node.below)
            for own in sorted(node.below, key=lambda own: -columns[own]):
                if (width > _MOST_COLUMNS and columns[own] > 1) or levels[own] >= _MOST_LEVELS:
                    cuts.add(own.name)
                    width -= columns[own] - 1
                    levels[own] = 1
            columns[node], levels[node] = max(width, 1), 1 + max((levels[own] for own in node.below), default=0)
    return cuts


def place(part: Node, reaches: Mapping[Node, tuple[float, float]]) -> None:
    """Sets each `x`: subtrees as close as their outlines allow, and each gate over the middle of its children.

    `reaches` says how far a node extends to its left and to its right.
    """
    nodes = list(part.walk())
    outlines: dict[Node, list[tuple[float, float]]] = {}
    for node in reversed(nodes):
        joint: list[tuple[float, float]] = []
        for own in node.below:
            outline = outlines.pop(own)
            own.x = max((taken[1] + _GAP - new[0] for taken, new in zip(joint, outline, strict=False)), default=0.0)
            moved = [(left + own.x, right + own.x) for left, right in outline]
            joint = [((taken or new)[0], (new or taken)[1]) for taken, new in zip_longest(joint, moved)]
        inputs = [own for own in node.below if own.branch and own.branch.kind == "child"] or node.below
        middle = (inputs[0].x + inputs[-1].x) / 2 if inputs else 0.0
        for own in node.below:
            own.x -= middle
        left, right = reaches[node]
        # A dependency's line leaves a gate sideways.
        right = max(right, node.below[-1].x) if len(inputs) < len(node.below) else right
        outlines[node] = [(-left, right), *((left - middle, right - middle) for left, right in joint)]
    for node in nodes:
        node.x += node.parent.x if node.parent else 0.0
