"""The static gates above independent members, and what they tell of the guards."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from dftvg.core.graphs import postorder
from dftvg.engine.ir.circuit import AND, BEFORE, FALSE, MEMORY, NOT, OR, PAND, POR, TRUE, Node
from dftvg.engine.ir.normalisation import Folder


class StructureFunction(NamedTuple):
    """Static gates over the members' outputs, each a PROBABILITY whose data is the member and the output's number.

    `guards` has, for each guarded member, the gates that say that it surely can occur, and that it possibly can.
    """

    nodes: tuple[Node, ...]
    top: int
    degraded: int
    outputs: tuple[int, ...]
    guards: tuple[tuple[int, int, int], ...] = ()
    has_transients: bool = False

    @property
    def is_coupled(self) -> bool:
        return self.has_transients or bool(self.guards)

    @property
    def is_coherent(self) -> bool:
        return bool(self.guards) or not any(node.kind is NOT for node in self.nodes)


def gates_above(nodes: Sequence[Node], known: Mapping[int, int], roots: Iterable[int]) -> list[int]:
    """From the `known` nodes up to the roots."""
    order = postorder(roots, lambda number: () if number in known else nodes[number].args)
    return [number for number in order if number > TRUE and number not in known]


def copied(nodes: Sequence[Node], draft: Folder, known: Mapping[int, int], roots: Iterable[int]) -> dict[int, int]:
    """For each static gate or NOT above the `known` nodes, its copy over what stands for those in the draft."""
    new = {FALSE: FALSE, TRUE: TRUE, **known}
    for number in gates_above(nodes, known, roots):
        new[number] = draft.fold(nodes[number], [new[arg] for arg in nodes[number].args], "")
    return new


def setters(nodes: Sequence[Node], memory: int) -> list[int]:
    """What sets a MEMORY for good. There is nothing if it is no latch."""
    kind, args, _ = nodes[nodes[memory].args[0]]
    return [arg for arg in args if arg != memory] if kind is OR and memory in args else []


class Certainty:
    """A set of failed members does not tell their order. So each node gets two gates over the members: one is true if
    it `surely` is failed, and one if it `possibly` is.
    """

    def __init__(self, nodes: Sequence[Node], draft: Folder, known: Mapping[int, int], roots: Iterable[int]) -> None:
        self._nodes, self._draft = nodes, draft
        self.surely, self.possibly = {FALSE: FALSE, TRUE: TRUE, **known}, {FALSE: FALSE, TRUE: TRUE, **known}
        for number in postorder(roots, lambda number: () if number in known else self._inputs(number)):
            if number > TRUE and number not in known:
                self._add(number)

    def _inputs(self, number: int) -> Sequence[int]:
        return setters(self._nodes, number) if self._nodes[number].kind is MEMORY else self._nodes[number].args

    def gate(self, node: Node, args: Iterable[int]) -> int:
        return self._draft.fold(node, list(args), "")

    def _add(self, number: int) -> None:
        node, inputs = self._nodes[number], self._inputs(number)
        # A memory may close a cycle, so that an input is not known yet.
        surely = [self.surely.get(arg, FALSE) for arg in inputs]
        possibly = [self.possibly.get(arg, TRUE) for arg in inputs]
        if node.kind is MEMORY:
            found = self.gate(Node(OR), surely), TRUE
        elif node.kind is NOT:
            found = self.gate(node, possibly), TRUE
        elif node.kind is PAND:
            found = FALSE, self.gate(Node(AND), possibly)
        elif node.kind in (POR, BEFORE):
            unrivalled = self.gate(Node(NOT), [self.gate(Node(OR), possibly[1:])])
            found = self.gate(Node(AND), [surely[0], unrivalled]), possibly[0]
        else:
            found = self.gate(node, surely), self.gate(node, possibly)
        self.surely[number], self.possibly[number] = found
