"""Orders of a formula's members, on which the size of its BDD depends. No one heuristic suits all trees."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import chain, zip_longest
from typing import Any, TypeAlias

import numpy as np

from dftvg.core.budget import checkpoint
from dftvg.core.graphs import postorder
from dftvg.engine.bdd.structure_function import StructureFunction
from dftvg.engine.ir.circuit import FALSE, PROBABILITY, TRUE, VOTE

#: The member of each level.
Order: TypeAlias = tuple[int, ...]

_FORCE_ROUNDS, _FORCE_ORDERS = 40, 3
_WIDE_GATE = 1500  # arguments; to rank them anew after each takes the square of that
#: Measured on the Aralia trees: a level doubles with about so many further signals that cross it.
_SIGNALS_PER_DOUBLING = 5


class MemberOrders:
    """Members that meet in gates should be neighbours, and those that many gates share should come first."""

    def __init__(self, formula: StructureFunction) -> None:
        self._formula, self._nodes = formula, formula.nodes
        self._roots = [formula.top, formula.degraded, *(guard[2] for guard in formula.guards)]
        every = [*self._roots, *(guard[1] for guard in formula.guards)]
        #: All that the roots depend on, each after its arguments.
        self.gates = [gate for gate in postorder(every, lambda node: self._nodes[node].args) if gate > TRUE]

    def as_written(self) -> Order:
        return self._members(self.gates)

    def others(self) -> list[Order]:
        """The most promising first. Walks suit vehicles and most trees, and FORCE those whose events are all shared."""
        nodes, support = self._nodes, {FALSE: 0, TRUE: 0}
        for gate in self.gates:
            kind, args, data = nodes[gate]
            support[gate] = 1 << data[0] if kind is PROBABILITY else 0
            for arg in args:
                support[gate] |= support[arg]
        users = Counter(arg for gate in self.gates for arg in nodes[gate].args)
        weights = defaultdict(float, dict.fromkeys(self._roots, 1.0))  # each gate shares its own among its arguments
        for gate in reversed(self.gates):
            for arg in nodes[gate].args:
                weights[arg] += weights[gate] / len(nodes[gate].args)
        walks = [
            self._fewest_new_first(support, users),
            self._depth_first(lambda arg: (nodes[arg].kind is PROBABILITY, -users[arg])),
            self._depth_first(lambda arg: -weights[arg]),
            self._depth_first(lambda arg: -support[arg].bit_count()),
            self._depth_first(lambda arg: support[arg].bit_count()),
        ]
        pulled = self._pulled_together([*walks[:4], self.as_written()])
        pulled = sorted(dict.fromkeys([*pulled, *(order[::-1] for order in pulled)]), key=self._estimated_size)
        return list(dict.fromkeys(filter(None, chain(*zip_longest(walks, pulled[:_FORCE_ORDERS])))))

    def _members(self, visited: Iterable[int]) -> Order:
        seen = (self._nodes[node].data[0] for node in visited if self._nodes[node].kind is PROBABILITY)
        return tuple(dict.fromkeys([*seen, *range(len(self._formula.outputs))]))

    def _depth_first(self, rank: Callable[[int], Any]) -> Order:
        checkpoint()
        return self._members(postorder(self._roots, lambda node: sorted(self._nodes[node].args, key=rank)))

    def _fewest_new_first(self, support: dict[int, int], users: Counter[int]) -> Order:
        """A walk that always goes on with the argument that adds the fewest members, and so soon finishes gates."""
        unplaced = -1

        def rank(arg: int) -> tuple[int, int]:
            return (support[arg] & unplaced).bit_count(), -users[arg]

        def arguments(number: int) -> Iterable[int]:
            nonlocal unplaced
            left = sorted(self._nodes[number].args, key=rank)
            if len(left) > _WIDE_GATE:
                yield from left
                left.clear()
            while left:
                yield left.pop(0)
                left.sort(key=rank)
            unplaced &= ~support[number]

        return self._members(postorder(self._roots, arguments))

    def _pulled_together(self, starts: Sequence[Order]) -> list[Order]:
        """The FORCE heuristic: each gate and its arguments move to their centre of gravity."""
        nodes, count = self._nodes, len(self._formula.outputs)
        vertex = {
            gate: nodes[gate].data[0] if nodes[gate].kind is PROBABILITY else count + at
            for at, gate in enumerate(self.gates)
        }
        inner = [(vertex[gate], [vertex[arg] for arg in nodes[gate].args if arg > TRUE]) for gate in self.gates]
        inner = [(gate, args) for gate, args in inner if args]
        if not inner:
            return []
        edges, ends = np.array([(gate, end) for gate, args in inner for end in (gate, *args)]).T
        size = count + len(self.gates)
        pins, degrees, found = np.maximum(np.bincount(edges), 1), np.bincount(ends, minlength=size), []
        for start in starts:
            checkpoint()
            listed = [*np.argsort(start).tolist(), *[0.0] * len(self.gates)]
            for gate, args in inner:
                listed[gate] = sum(listed[arg] for arg in args) / len(args)
            place = np.array(listed, float)
            for _ in range(_FORCE_ROUNDS):
                centres = np.bincount(edges, place[ends]) / pins
                pulled = np.where(degrees, np.bincount(ends, centres[edges], size) / np.maximum(degrees, 1), -1)
                place[pulled.argsort(kind="stable")] = np.arange(size)
            found.append(tuple(place[:count].argsort(kind="stable").tolist()))
        return found

    def _estimated_size(self, order: Order) -> float:
        """A logarithm. Below a level, one must know the nodes that are decided, or else the gates that are half so."""
        level = np.argsort(order).tolist()
        decided_at, needed_until = {FALSE: 0, TRUE: 0}, dict[int, int]()
        decided, begun = [0] * len(order), [0] * len(order)  # as differences
        for gate in self.gates:
            kind, args, data = self._nodes[gate]
            if not args:
                decided_at[gate] = level[data[0]] if kind is PROBABILITY else 0
                continue
            levels = [decided_at[arg] for arg in args]
            last = decided_at[gate] = max(levels)
            bits = min(data, len(args) - data + 1).bit_length() if kind is VOTE else 1
            begun[min(levels)] += bits
            begun[last] -= bits
            for arg in args:
                if needed_until.get(arg, -1) < last:
                    needed_until[arg] = last
        for number, last in needed_until.items():
            decided[decided_at[number]] += 1
            decided[last] -= 1
        signals = np.minimum(np.cumsum(decided), np.cumsum(begun))
        return round(float(np.logaddexp2.reduce(signals / _SIGNALS_PER_DOUBLING)), 9)
