"""Ordered decision diagrams as arrays, evaluated level by level for many times or states at once."""

import sys
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dftvg.core.arrays import Floats, Indices, run_starts
from dftvg.core.errors import LimitError
from dftvg.engine.markov.convergence import Checkpoint

#: For each level, a row for each of its letters. The further axes are the same for all, and are carried along.
Weights: TypeAlias = Sequence[NDArray[Any]]

EMPTY_FAMILY, EMPTY_SET = 0, 1  # the terminals of a family of sets


class Semiring(NamedTuple):
    add: np.ufunc
    multiply: np.ufunc
    zero: Any
    one: Any


PROBABILITIES = Semiring(np.add, np.multiply, 0.0, 1.0)
#: Each bit is a state of its own.
BITS = Semiring(np.bitwise_or, np.bitwise_and, np.uint64(0), ~np.uint64(0))
LONGEST_PATH = Semiring(np.maximum, np.add, -np.inf, 0.0)


class DiagramTooLarge(LimitError):
    """A decision diagram has outgrown its limit."""


class Diagram:
    """The first nodes are the terminals, and the others follow level by level, from the root's.

    `children[level]` has a row for each letter and a column for each node. A level that is skipped weighs 1.
    """

    def __init__(self, terminals: int, children: Sequence[Indices], root: int) -> None:
        self.terminals, self.children, self.root = terminals, children, root
        ends = np.cumsum([terminals, *(level_children.shape[1] for level_children in children)]).tolist()
        self.size: int = ends[-1]
        self.nodes = [slice(*ends[level : level + 2]) for level in range(len(children))]
        self.used = [level for level, level_children in enumerate(children) if level_children.shape[1]]

    @classmethod
    def of(
        cls, terminals: int, letters: Sequence[int], nodes: Sequence[Sequence[int]], roots: Sequence[int]
    ) -> list["Diagram"]:
        """One for each root, from nodes in any order: each is its level and children, numbered after the terminals."""
        by_level: list[list[int]] = [[] for _ in letters]
        for at, node in enumerate(nodes):
            by_level[node[0]].append(at)
        new = np.arange(terminals + len(nodes))
        new[[terminals + at for numbers in by_level for at in numbers]] = np.arange(terminals, len(new))
        children = [
            new[np.array([nodes[at] for at in numbers], np.intp).reshape(-1, count + 1).T[1:]]
            for numbers, count in zip(by_level, letters, strict=True)
        ]
        return [cls(terminals, children, int(new[root])) for root in roots]

    @cached_property
    def levels(self) -> Indices:
        """Of each node. The terminals lie below the last."""
        counts = [level_children.shape[1] for level_children in self.children]
        return np.append(np.full(self.terminals, len(counts)), np.repeat(np.arange(len(counts)), counts))

    @cached_property
    def listed(self) -> list[list[int]]:
        """Each node's level and children, for walks in Python."""
        inner = [[level, *row] for level in self.used for row in self.children[level].T.tolist()]
        return [[len(self.children)]] * self.terminals + inner

    def outcome(self, letters: Sequence[int]) -> int:
        """The terminal that these letters, one for each level, lead to."""
        node, listed = self.root, self.listed
        while node >= self.terminals:
            node = listed[node][1 + letters[listed[node][0]]]
        return node

    def backward(self, weights: Weights, ends: NDArray[Any], ring: Semiring = PROBABILITIES) -> NDArray[Any]:
        """For each node, the sum over its paths of their weight times that of their terminal in `ends`."""
        values = np.empty((self.size, *np.broadcast_shapes(ends.shape[1:], weights[0].shape[1:])), ends.dtype)
        values[: self.terminals] = ends
        for level in reversed(self.used):
            level_values = values[self.nodes[level]]
            (first, weight), *others = zip(self.children[level], weights[level], strict=True)
            ring.multiply(values[first], weight, out=level_values)
            for children, weight in others:
                if (weight != ring.zero).any():
                    term = values[children]
                    ring.add(level_values, ring.multiply(term, weight, out=term), out=level_values)
        return values

    def forward(self, weights: Weights, ring: Semiring = PROBABILITIES) -> NDArray[Any]:
        """For each node, the sum of the weights of the paths to it."""
        masses = np.full((self.size, *weights[0].shape[1:]), ring.zero)
        masses[self.root] = ring.one
        for level, (letters, sources, starts, targets) in zip(self.used, self._edges_by_target, strict=True):
            terms = masses[sources]
            ring.multiply(terms, weights[level][letters], out=terms)
            masses[targets] = ring.add(masses[targets], ring.add.reduceat(terms, starts))
        return masses

    def slope(self, chances: Floats, direction: Floats, terminal: int) -> tuple[Floats, Floats]:
        """The probability of a terminal, and its derivative as the `chances` of the second of two letters move."""
        pairs = np.empty((2, self.size, *chances.shape[1:]))  # each node's value and slope
        pairs[:, : self.terminals] = 0
        pairs[0, terminal] = 1
        for level in reversed(self.used):
            without, gain = (pairs.take(children, axis=1) for children in self.children[level])
            gain -= without
            without[1] += direction[level] * gain[0]
            gain *= chances[level]
            np.add(without, gain, out=pairs[:, self.nodes[level]])
        value, slope = pairs[:, self.root].copy()  # views would keep all nodes
        return value, slope

    @cached_property
    def _edges_by_target(self) -> list[tuple[Indices, Indices, Indices, Indices]]:
        found: list[tuple[Indices, Indices, Indices, Indices]] = []
        for level in self.used:
            targets = self.children[level].ravel()
            order = targets.argsort(kind="stable")
            letters, sources = np.divmod(order, self.children[level].shape[1])
            starts = run_starts(targets[order]).nonzero()[0]
            found.append((letters, sources + self.nodes[level].start, starts, targets[order][starts]))
        return found

    def through(
        self, masses: NDArray[Any], values: NDArray[Any], level: int, letter: int, ring: Semiring = PROBABILITIES
    ) -> NDArray[Any]:
        """The sum over the paths that take this letter, without its own weight."""
        terms = values[self.children[level][letter]]
        return np.asarray(ring.add.reduce(ring.multiply(terms, masses[self.nodes[level]], out=terms)))

    def minimal_sets(
        self,
        letter: int,
        goals: Collection[int],
        check: Checkpoint,
        *,
        fixed: Mapping[int, int] | None = None,
        longest: int | None = None,
        among: Sequence[Collection[int]] = (),
    ) -> list["Diagram"]:
        """The minimal sets of levels that, by taking `letter` of two, lead to `goals`, which more of them would too.

        Then, for each of `among`, those that lead there. This is Rauzy's algorithm. Each result is a zero-suppressed
        diagram: a set holds the levels at which its path takes letter 1.
        """
        listed, bottom, pinned = self.listed, len(self.children), fixed or {}
        family: list[tuple[int, int, int]] = [(bottom, 0, 0)] * 2
        unique: dict[tuple[int, int, int], int] = {}
        solved: dict[tuple[int, int], int] = {}

        def made(level: int, without: int, within: int) -> int:
            if within == EMPTY_FAMILY:
                return without
            if (node := (level, without, within)) not in unique:
                unique[node] = len(family)
                family.append(node)
                if not len(family) % 4096:
                    check()
            return unique[node]

        def selector(ends: Collection[int]) -> Callable[[int, int], int]:
            known: dict[tuple[int, int], int] = {}

            def selected(sets: int, node: int) -> int:
                """Those of the sets that lead from the node to one of the ends."""
                level, without, within = family[sets]
                while sets != EMPTY_FAMILY and (at := listed[node][0]) < level:
                    node = listed[node][1 + pinned.get(at, 1 - letter)]
                if sets == EMPTY_FAMILY or node < self.terminals:
                    return sets if node in ends else EMPTY_FAMILY
                if (sets, node) not in known:
                    off, on = (listed[node][2 - letter], listed[node][1 + letter]) if at == level else (node, node)
                    known[sets, node] = made(level, selected(without, off), selected(within, on))
                return known[sets, node]

            return selected

        insufficient = selector(set(range(self.terminals)).difference(goals))

        def minimal(node: int, room: int) -> int:
            while listed[node][0] in pinned:
                node = listed[node][1 + pinned[listed[node][0]]]
            if node < self.terminals:
                return EMPTY_SET if node in goals else EMPTY_FAMILY
            if (node, room) not in solved:
                level, off, on = listed[node][0], listed[node][2 - letter], listed[node][1 + letter]
                within = insufficient(minimal(on, room - (room > 0)), off) if room else EMPTY_FAMILY
                solved[node, room] = made(level, minimal(off, room), within)
            return solved[node, room]

        with _recursion(2 * bottom):
            root = minimal(self.root, -1 if longest is None else longest)
            roots = [root, *(selector(ends)(root, self.root) for ends in among)]
        return Diagram.of(2, [2] * bottom, family[2:], roots)

    def sets(self) -> Iterator[tuple[int, ...]]:
        """Those of a zero-suppressed diagram."""
        stack: list[tuple[int, tuple[int, ...]]] = [(self.root, ())]
        while stack:
            node, chosen = stack.pop()
            if node == EMPTY_SET:
                yield chosen
            elif node != EMPTY_FAMILY:
                level, without, within = self.listed[node]
                stack += (without, chosen), (within, (*chosen, level))


@contextmanager
def _recursion(depth: int) -> Iterator[None]:
    """Calls between Python functions take no room on the C stack."""
    limit = sys.getrecursionlimit()
    if depth < limit // 2:
        yield
        return
    sys.setrecursionlimit(limit + depth)
    try:
        yield
    finally:
        sys.setrecursionlimit(limit)
