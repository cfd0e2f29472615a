"""Graph walks with no recursion, and with none of networkx's import and per-node cost."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeVar

from dftvg.core.budget import checkpoint, paced

Vertex = TypeVar("Vertex", bound=Hashable)


def reachable(roots: Iterable[Vertex], successors: Callable[[Vertex], Iterable[Vertex]]) -> set[Vertex]:
    seen = set(roots)
    found = list(seen)
    for vertex in paced(found):  # grows while it is walked
        for successor in successors(vertex):
            if successor not in seen:
                seen.add(successor)
                found.append(successor)
    return seen


def postorder(roots: Iterable[Vertex], successors: Callable[[Vertex], Iterable[Vertex]]) -> list[Vertex]:
    """Each vertex after its successors, but for those edges that close a cycle."""
    order: list[Vertex] = []
    seen: set[Vertex] = set()
    for root in roots:
        if root in seen:
            continue
        seen.add(root)
        stack = [(root, iter(successors(root)))]
        while stack:
            for successor in stack[-1][1]:
                if successor not in seen:
                    seen.add(successor)
                    stack.append((successor, iter(successors(successor))))
                    break
            else:
                order.append(stack.pop()[0])
                if not len(order) % 1024:
                    checkpoint()
    return order


def cycle_entries(order: list[Vertex], successors: Callable[[Vertex], Iterable[Vertex]]) -> set[Vertex]:
    """The targets of the edges that close a cycle, given a postorder."""
    position = {vertex: index for index, vertex in enumerate(order)}
    return {other for vertex in paced(order) for other in successors(vertex) if position[other] >= position[vertex]}


def cycles(roots: Iterable[Vertex], successors: Callable[[Vertex], Iterable[Vertex]]) -> list[set[Vertex]]:
    """The strongly connected components that hold a cycle (Kosaraju)."""
    order = postorder(roots, successors)
    entries = cycle_entries(order, successors)
    if not entries:
        return []
    predecessors: dict[Vertex, list[Vertex]] = {vertex: [] for vertex in order}
    for vertex in paced(order):
        for successor in successors(vertex):
            predecessors[successor].append(vertex)
    assigned: set[Vertex] = set()
    found = []
    for vertex in reversed(order):
        if vertex not in assigned:
            component = reachable([vertex], lambda v: [p for p in predecessors[v] if p not in assigned])
            assigned.update(component)
            if vertex in entries:
                found.append(component)
    return found


class Groups:
    """Disjoint sets of integers."""

    def __init__(self, size: int) -> None:
        self._leader = list(range(size))

    def find(self, member: int) -> int:
        leader = self._leader
        while leader[member] != member:
            leader[member] = leader[leader[member]]
            member = leader[member]
        return member

    def join(self, first: int, second: int) -> None:
        self._leader[self.find(first)] = self.find(second)


def overlapping(sets: Sequence[Iterable[Hashable]]) -> list[list[int]]:
    """The places of these sets, in groups of which no two share a member."""
    groups, first_holder = Groups(len(sets)), dict[Hashable, int]()
    for place, members in enumerate(sets):
        for member in members:
            groups.join(place, first_holder.setdefault(member, place))
    found: dict[int, list[int]] = {}
    for place in range(len(sets)):
        found.setdefault(groups.find(place), []).append(place)
    return list(found.values())


def merged(sets: Sequence[Iterable[Vertex]]) -> list[set[Vertex]]:
    """The union of each group of overlapping sets."""
    return [{member for place in group for member in sets[place]} for group in overlapping(sets)]
