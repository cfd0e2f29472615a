"""A static structure as a binary decision diagram over independent members. No probability is subtracted.

Each member is one level, whose letters are the sets of its outputs that can have failed, as bits.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dftvg.core.arrays import Floats, Indices, batches
from dftvg.engine.composition.diagram import Diagram, DiagramTooLarge, Weights
from dftvg.engine.composition.parts import Move, Outputs, Part
from dftvg.engine.markov.convergence import Checkpoint

INTACT, DEGRADED, FAILED = range(3)  # the terminals
UNKNOWN = 3  # where a product has stopped following the later state
_OUTCOMES = (3, 3, 4)
_DROPPED = 36
_ANY = 3  # further changes, without counting them
_FEW_NODES = 40_000


class ProductDiagram(NamedTuple):
    """Follows the structure in three states at once: before one member's move, after it, and some time later.

    Each level's letters are the member's outputs in these three. At most one member moves.
    """

    diagram: Diagram
    letters: list[list[tuple[int, int, int]]]
    changes: int | None  # how many it follows up to the later state

    def ends(self, before: int, after: int | Sequence[int], later: int | Sequence[int] | slice = slice(None)) -> Floats:
        """1 for each terminal that stands for these outcomes."""
        chosen = np.zeros(_OUTCOMES)
        chosen[before, after, later] = 1
        return np.append(chosen, 0)

    def unmoved(self, weights: Weights) -> Weights:
        return [
            np.array([chances[before] * (before == after) for before, after, _ in letters])
            for chances, letters in zip(weights, self.letters, strict=True)
        ]


class BDD:
    """`most_nodes` limits the diagrams that are derived from it. With a NOT, it is not `coherent`."""

    def __init__(self, diagram: Diagram, name: str, most_nodes: int, *, coherent: bool = True) -> None:
        self.diagram, self.name, self.most_nodes, self.coherent = diagram, name, most_nodes, coherent
        self.patterns = [len(children) for children in diagram.children]
        self.binary = set(self.patterns) == {2}
        self._products: dict[str, ProductDiagram] = {}
        self._path_sets: dict[object, list[Diagram]] = {}

    def part(self, members: Sequence[Part]) -> Part:
        from dftvg.engine.composition.static_module import StaticModule

        return StaticModule(self, members)

    def weights(self, members: Sequence[Outputs]) -> Weights:
        never = np.zeros(np.shape(next(iter(members[0].values()))))
        return [
            np.array([member.get(pattern, never) for pattern in range(count)])
            for member, count in zip(members, self.patterns, strict=True)
        ]

    def outcomes(self, weights: Weights, check: Checkpoint) -> Floats:
        """Rows: the probabilities to be intact, degraded and failed."""
        diagram, ends = self.diagram, np.eye(3)[:, self._terminals, None]

        def solve(columns: Weights) -> Floats:
            found = np.zeros((3, columns[0].shape[-1]))
            found[self._terminals] = diagram.backward(columns, ends)[diagram.root]
            return found

        return by_columns(solve, 3 * diagram.size, check, weights)

    @cached_property
    def _terminals(self) -> list[int]:
        degrades = self.diagram.root == DEGRADED or any(
            (children == DEGRADED).any() for children in self.diagram.children
        )
        return [INTACT, DEGRADED, FAILED] if degrades else [INTACT, FAILED]

    def possible(self, allowed: Sequence[Sequence[int]]) -> set[int]:
        """The outcomes that the members can bring about, each with one of its `allowed` sets of failed outputs."""
        weights = [
            np.array([[at in allowed_patterns] for at in range(count)])
            for allowed_patterns, count in zip(allowed, self.patterns, strict=True)
        ]
        return set(np.flatnonzero(self.diagram.backward(weights, np.eye(3, dtype=bool))[self.diagram.root]).tolist())

    def distribution(self, members: Sequence[Outputs], checkpoint: Checkpoint) -> Outputs:
        intact, degraded, failed = self.outcomes(self.weights(members), checkpoint)
        return {0: intact + degraded, 1: failed}

    def criticality(
        self, members: Sequence[Outputs], moves: Sequence[Sequence[Move]], checkpoint: Checkpoint
    ) -> Sequence[Sequence[Floats]]:
        weights = self.weights(members)
        rows = iter(self.decisive(weights, weights, [self.failing(checkpoint)], moves, checkpoint)[0])
        return [[next(rows) for _ in asked] for asked in moves]

    def change(
        self,
        before: Sequence[Outputs],
        after: Sequence[Outputs],
        differences: Sequence[Outputs],
        checkpoint: Checkpoint,
    ) -> Floats:
        """The members change one by one. As a member's differences add up to 0, each counts as a move from 0."""
        moves = [
            [(0, pattern) for pattern in difference if pattern and difference[pattern].any()]
            for difference in differences
        ]
        steps = [
            difference[pattern] for difference, listed in zip(differences, moves, strict=True) for _, pattern in listed
        ]
        if not steps:
            return np.zeros_like(next(iter(before[0].values())))
        found = self.decisive(self.weights(after), self.weights(before), [self.failing(checkpoint)], moves, checkpoint)
        return np.asarray((found[0] * steps).sum(axis=0))

    def failing(self, check: Checkpoint) -> Floats:
        """The ends of `pairs` at which the move has failed the system, less those at which it has mended it."""
        pairs = self.pairs(check)
        return pairs.ends(INTACT, FAILED) + pairs.ends(DEGRADED, FAILED) - pairs.ends(FAILED, [INTACT, DEGRADED])

    def decisive(
        self, above: Weights, below: Weights, ends: Sequence[Floats], moves: Sequence[Sequence[Move]], check: Checkpoint
    ) -> Floats:
        """For each of the `ends` of `pairs` and each move, the probability that the other members lead there."""
        pairs = self.pairs(check)
        diagram = pairs.diagram
        letters = [(at, pairs.letters[at].index((*move, move[1]))) for at, asked in enumerate(moves) for move in asked]

        def solve(earlier: Weights, later: Weights) -> Floats:
            masses = self.diagram.forward(earlier)
            weights, found = pairs.unmoved(later), np.zeros((len(ends), len(letters), masses.shape[1]))
            for rows, end in zip(found, ends, strict=True):
                values = diagram.backward(weights, end[:, None])
                for row, (level, letter) in zip(rows, letters, strict=True):
                    # The nodes at which nothing has moved yet come first, in the structure's own order.
                    sources = masses[self.diagram.nodes[level]]
                    row[:] = np.einsum("nt,nt->t", sources, values[diagram.children[level][letter, : len(sources)]])
            return found

        return by_columns(solve, diagram.size, check, above, below)

    def pairs(self, check: Checkpoint) -> ProductDiagram:
        """The product that does not look at a later state."""
        if "pairs" not in self._products:
            self._products["pairs"] = self._product(None, self.most_nodes, check)
        return self._products["pairs"]

    def triples(self, check: Checkpoint) -> ProductDiagram:
        """The product that follows as many later changes as it can afford to: all, two or one."""
        if "triples" not in self._products:
            try:
                found = self._product(_ANY, _FEW_NODES, check)
            except DiagramTooLarge:
                found = self._product(1, self.most_nodes, check)
                first_order = found.ends(INTACT, DEGRADED if DEGRADED in self._terminals else INTACT, FAILED)
                is_seen = any(np.isin(children, first_order.nonzero()).any() for children in found.diagram.children)
                if not is_seen or found.diagram.size < _FEW_NODES:
                    with suppress(DiagramTooLarge):
                        found = self._product(2, self.most_nodes // 2, check)
            self._products["triples"] = found
        return self._products["triples"]

    @property
    def follows_all_changes(self) -> bool:
        """Whether the triples never lose the later state. A lifetime of 0 may have needed none."""
        if "triples" not in self._products:
            return True
        lost = np.zeros(_OUTCOMES, bool)
        lost[..., UNKNOWN] = True
        return not any(
            np.isin(children, np.flatnonzero(lost)).any() for children in self._products["triples"].diagram.children
        )

    def path_sets(self, fixed: Mapping[int, int], check: Checkpoint) -> list[Diagram]:
        """The minimal sets of members that keep it alive while some are `fixed`, and those that leave it degraded."""
        if (key := tuple(fixed.items())) not in self._path_sets:
            self._path_sets[key] = self.diagram.minimal_sets(
                0, (INTACT, DEGRADED), check, fixed=fixed, among=[[DEGRADED]]
            )
        return self._path_sets[key]

    def _product(self, changes: int | None, most_nodes: int, check: Checkpoint) -> ProductDiagram:
        source, size = self.diagram, self.diagram.size + 1
        lost, bottom = source.size, len(source.children)  # `lost` stands for UNKNOWN among the source's nodes
        too_large = DiagramTooLarge(
            f"the decision diagram of the module {self.name} needs more than the limit of {most_nodes:,} nodes to "
            "follow which failures are decisive. Ask for the unreliability alone, or raise the limit on states."
        )
        if changes is not None and 4 * size**3 >= 2**62:
            raise too_large
        levels = np.append(source.levels, bottom)

        def packed(before: Indices, after: Indices, later: Indices, left: Indices) -> Indices:
            """Sorted, the nodes at which nothing has moved come first."""
            pair = (after - before) % size * size + before
            return np.asarray(pair if changes is None else (pair * size + later) * 4 + left)

        def unpacked(keys: Indices) -> tuple[Indices, Indices, Indices, Indices]:
            pair, rest = (keys, keys * 0) if changes is None else np.divmod(keys, 4 * size)
            offset, before = np.divmod(pair, size)
            after = (before + offset) % size
            return before, after, after if changes is None else rest // 4, rest % 4

        def level_of(keys: Indices) -> Indices:
            before, after, later, _ = unpacked(keys)
            return np.asarray(np.minimum(np.minimum(levels[before], levels[after]), levels[later]))

        root = packed(*np.array([[source.root]] * 3 + [[changes or 0]], np.int64))
        waiting, waiting_at, count = root, level_of(root), 0
        keys, children = [], []
        letters = [_letters(pattern_count, changes is not None) for pattern_count in self.patterns]
        for level in range(bottom):
            check()
            keys.append(np.unique(waiting[waiting_at == level]))
            if (count := count + len(keys[-1])) > most_nodes:
                raise too_large
            *tracks, left = unpacked(keys[-1])
            steps = [_step(source, track, levels, level) for track in tracks]
            rows = np.empty((len(letters[level]), len(left)), np.int64)
            for row, (first, second, third) in zip(rows, letters[level], strict=True):
                before, after, later, left_after = steps[0][first], steps[1][second], steps[2][third], left
                if third != second and changes != _ANY:
                    # A change counts only where the later state's own path looks at it.
                    counts = later != steps[2][second]
                    later, left_after = np.where(counts & (left == 0), lost, later), left - (counts & (left > 0))
                if changes not in (None, _ANY):
                    left_after = left_after * (levels[later] < bottom)
                has_moved = tracks[0] != tracks[1]
                drop = has_moved | (before == after) if first != second else has_moved & (before == after)
                if changes is not None:
                    drop |= (before != after) & ((before == DEGRADED) | (after == FAILED))
                row[:] = np.where(drop, -1, packed(before, after, later, left_after))
            children.append(rows)
            fresh, kept = np.unique(rows[rows >= 0]), waiting_at > level
            waiting, waiting_at = np.append(waiting[kept], fresh), np.append(waiting_at[kept], level_of(fresh))

        before, after, later, _ = unpacked(waiting := np.unique(waiting))
        outcomes = np.ravel_multi_index((before, after, np.where(later == lost, UNKNOWN, later)), _OUTCOMES)
        known = np.concatenate(([-1], waiting, *keys))
        numbers, order = np.concatenate(([_DROPPED], outcomes, _DROPPED + 1 + np.arange(count))), known.argsort()
        known, numbers = known[order], numbers[order]
        numbered = [numbers[known.searchsorted(row)] for row in children]
        return ProductDiagram(
            Diagram(_DROPPED + 1, numbered, int(numbers[known.searchsorted(root[0])])), letters, changes
        )


def _letters(patterns: int, with_later: bool) -> list[tuple[int, int, int]]:
    """What has failed stays so."""

    def from_(pattern: int) -> list[int]:
        return [other for other in range(patterns) if other & pattern == pattern]

    return [(a, b, c) for a in range(patterns) for b in from_(a) for c in (from_(b) if with_later else [b])]


def _step(diagram: Diagram, nodes: Indices, levels: Indices, level: int) -> Indices:
    """Where each letter of a level takes these nodes. Those of lower levels stay."""
    here = levels[nodes] == level
    found = np.repeat(nodes[None], len(diagram.children[level]), axis=0)
    found[:, here] = diagram.children[level][:, nodes[here] - diagram.nodes[level].start]
    return found


def by_columns(solve: Callable[..., Floats], rows: int, check: Checkpoint, *weights: Weights) -> Floats:
    """In batches along the last axis, so that an array of so many rows stays small."""
    found = []
    for batch in batches(weights[0][0].shape[-1], rows):
        check()
        # A copy, since a view of one row would keep the whole working array.
        found.append(solve(*([weight[..., batch] for weight in each] for each in weights)).copy())
    return np.concatenate(found, axis=-1)
