"""What the shape of a tree settles before any run: what wakes what, and which spares compete."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import NoReturn

from dftvg.core.errors import InputError, Problem
from dftvg.core.graphs import cycles, postorder, reachable
from dftvg.tree import Activation, FaultTree, Gate


class TreeStructure:
    def __init__(self, tree: FaultTree) -> None:
        self._tree = tree
        self.gates = {element.name: element for element in tree.elements.listed if isinstance(element, Gate)}
        self._spares = {name: gate for name, gate in self.gates.items() if gate.kind == "spare"}
        self._targets: dict[str, list[str]] = defaultdict(list)
        self._parents: dict[str, list[str]] = defaultdict(list)
        for element in tree.elements.listed:
            if isinstance(element, Activation):
                self._targets[element.source] += element.targets
            elif isinstance(element, Gate):
                for child in element.children:
                    self._parents[child].append(element.name)
        self._find_wakers()

    def wakers(self, name: str) -> tuple[tuple[str, str], ...] | None:
        """Each spare, with the child by whose use it activates the element. None if that is active from the start."""
        return None if name in self._active else tuple(self._wakers[name])

    def pool_of(self, spare: str) -> tuple[str, ...]:
        """The spares that compete with this one, directly or not, and itself. It is empty if there are none."""
        pool = reachable([spare], self._rivals)
        return tuple(sorted(pool)) if len(pool) > 1 else ()

    def spares_in_turn(self, spares: Collection[str]) -> list[str]:
        """Each after those below it, and the spares of a pool together."""
        for name in spares:
            if name in reachable(self._children(name), lambda other: (*self._children(other), *self._targets[other])):
                self._refuse(name, f"the activation of the spare '{name}' depends on itself.")
        leader = {name: min(self.pool_of(name), default=name) for name in spares}
        below: dict[str, set[str]] = defaultdict(set)
        for name in spares:
            inner = reachable(self._children(name), self._children) & leader.keys()
            below[leader[name]] |= {leader[other] for other in inner} - {leader[name]}
        for cycle in cycles(sorted(below), below.__getitem__):
            self._refuse(
                min(cycle), f"the choice of the spare '{min(cycle)}' depends on itself, through shared children."
            )
        pools = postorder(sorted(below), lambda name: sorted(below[name]))
        inner_first = [name for name in postorder(self.gates, self._children) if name in leader]
        return sorted(inner_first, key=lambda name: pools.index(leader[name]))

    def _children(self, name: str) -> tuple[str, ...]:
        return self.gates[name].children if name in self.gates else ()

    def _rivals(self, spare: str) -> Iterable[str]:
        return (other for child in self._children(spare) for other in self._parents[child] if other in self._spares)

    def _find_wakers(self) -> None:
        targets = {target for each in self._targets.values() for target in each}
        spare_children = (child for spare in self._spares.values() for child in spare.children)
        waiting = reachable([*targets, *spare_children], self._children)
        passing_on = (waiting | reachable([self._tree.top], self._children)) - self._spares.keys()

        def woken(name: str) -> list[str]:
            children = self._children(name) if name in passing_on else ()
            return [*(child for child in children if child not in targets), *self._targets[name]]

        from_the_start = (self._tree.elements.keys() - waiting) | ({self._tree.top} - targets)
        self._active = reachable(from_the_start, woken)
        self._wakers: dict[str, list[tuple[str, str]]] = defaultdict(list)
        for name, spare in self._spares.items():
            for child in spare.children:
                for element in reachable({child} - targets, woken):
                    self._wakers[element].append((name, child))

    def _refuse(self, name: str, message: str) -> NoReturn:
        raise InputError([Problem(message, self._tree.file, self._tree.lines.get(name), name)])
