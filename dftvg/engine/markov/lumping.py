"""Exact lumping: of an acyclic chain level by level from the absorbing states up, and of any other by refinement."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dftvg.core.arrays import Floats, Indices, Mask, run_starts, spans
from dftvg.core.errors import AnalysisError

FAILED_STATE = 0
_MIXERS = np.array([0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB], np.uint64)


class Edges(NamedTuple):
    source: Indices
    target: Indices
    symbol: Indices
    factor: Floats

    def pick(self, which: Indices | Mask | slice) -> "Edges":
        return Edges(self.source[which], self.target[which], self.symbol[which], self.factor[which])

    @staticmethod
    def joined(pieces: Sequence["Edges"]) -> "Edges":
        return Edges(*map(np.concatenate, zip(*pieces, strict=True)))


class Quotient(NamedTuple):
    """Blocks are numbered level by level, and edges, sorted by source and target, lead to lower levels."""

    block: Indices  # of each reachable state
    level_ends: list[int]
    edges: Edges
    reached: Mask


def lump(edges: Edges, starts: Mask, failed: Mask, labels: Indices) -> Quotient:
    """The coarsest bisimulation of the states that `starts` reach. No edge may leave a failed state."""
    height = _heights(edges, len(starts))
    if (height[starts] < 0).any():
        raise AnalysisError("the chain has a cycle, but this solver assumes that nothing is repaired.")
    levels, reached = _reachable_levels(edges, height, starts)

    block = np.full(len(starts), FAILED_STATE, np.int64)
    count = 1
    absorbing = reached & (height == 0) & ~failed
    for label in sorted(set(labels[absorbing].tolist()), reverse=True):
        block[absorbing & (labels == label)] = count
        count += 1
    degraded = (labels & 1).astype(bool)
    level_ends, kept = [count], [edges.pick(slice(0))]
    symbols = int(edges.symbol.max(initial=0)) + 1
    while levels:
        level = edges.pick(levels.pop())
        if (degraded[level.source] & ~(degraded[level.target] | failed[level.target])).any():
            raise AnalysisError("the chain leaves its degraded states without failing.")
        merged = _merge_parallel(level._replace(target=block[level.target]), count, symbols)
        first = run_starts(merged.source).nonzero()[0]
        states = merged.source[first]
        lengths = np.concatenate((first[1:], [len(merged.source)])) - first
        leader = _leaders(merged, first, lengths, labels[states])
        leads = leader == np.arange(len(states))
        block[states] = (leads.cumsum() + (count - 1))[leader]
        merged = merged.pick(leads.repeat(lengths))
        kept.append(Edges(block[merged.source].astype(np.int32), merged.target.astype(np.int32), *merged[2:]))
        count += int(np.count_nonzero(leads))
        level_ends.append(count)
    return Quotient(block, level_ends, Edges.joined(kept), reached)


def refine(edges: Edges, labels: Indices) -> tuple[Indices, Edges]:
    """The coarsest bisimulation of a chain with cycles: each state's block, and the edges between the blocks."""
    size, symbols = len(labels), int(edges.symbol.max(initial=0)) + 1
    states = np.arange(size)
    # A loop gives each state an edge, and stands for all that stay within its block.
    loops = Edges(states, states, np.zeros(size, np.int64), np.ones(size))
    block, blocks = np.unique(labels, return_inverse=True)[1], 0
    while True:
        leaving = edges.pick(block[edges.source] != block[edges.target])
        listed = Edges.joined([leaving, loops])
        merged = _merge_parallel(listed._replace(target=block[listed.target].astype(np.int64)), size, symbols)
        first = run_starts(merged.source).nonzero()[0]
        leader = _leaders(merged, first, np.diff(first, append=len(merged.source)), block)
        leads = leader == states
        refined = (leads.cumsum() - 1)[leader]
        if blocks == (blocks := int(leads.sum())):  # so the numbers have not changed either
            kept = merged.pick(leads[merged.source] & (merged.target != block[merged.source]))
            return block, kept._replace(source=block[kept.source])
        block = refined


def _heights(edges: Edges, size: int) -> Indices:
    """The longest path from each state to an absorbing one; -1 where a cycle can be reached."""
    packed = edges.target.astype(np.int64) << 32 | edges.source
    packed.sort()
    predecessors = packed.astype(np.int32)
    del packed
    incoming = np.bincount(edges.target, minlength=size)
    first = incoming.cumsum() - incoming
    waiting = np.bincount(edges.source, minlength=size)
    height = np.full(size, -1, np.int32)
    frontier, level = (waiting == 0).nonzero()[0], 0
    while len(frontier):
        height[frontier] = level
        found = predecessors[spans(first[frontier], incoming[frontier])]
        if 8 * len(found) > size:
            waiting -= np.bincount(found, minlength=size)
            frontier = ((waiting == 0) & (height < 0)).nonzero()[0]
        else:
            np.subtract.at(waiting, found, 1)
            ready = np.sort(found[waiting[found] == 0])
            frontier = ready[run_starts(ready)]
        level += 1
    return height


def _reachable_levels(edges: Edges, height: Indices, starts: Mask) -> tuple[list[Indices], Mask]:
    """The reachable edges by the height of their source, highest first, and the reachable states."""
    top = int(height.max())
    edge_height = np.maximum(height, 0).astype(np.min_scalar_type(top))[edges.source]  # small integers sort by radix
    order = edge_height.argsort(kind="stable")
    ends = np.bincount(edge_height, minlength=top + 1).cumsum().tolist()
    reached = starts.copy()
    levels: list[Indices] = []
    for level in range(int(height[starts].max()), 0, -1):
        chosen = order[ends[level - 1] : ends[level]]
        chosen = chosen[reached[edges.source[chosen]]]
        reached[edges.target[chosen]] = True
        levels.append(chosen)
    return levels, reached


def _merge_parallel(edges: Edges, targets: int, symbols: int) -> Edges:
    """Sorts by source, target and symbol, and adds up the factors of edges that agree in all three."""
    label = edges.target * symbols + edges.symbol
    if (int(edges.source.max()) + 1) * targets * symbols < 2**63:
        order = (edges.source.astype(np.int64) * (targets * symbols) + label).argsort(kind="stable")
    else:
        order = np.lexsort((label, edges.source))
    first = (run_starts(edges.source[order]) | run_starts(label[order])).nonzero()[0]
    if len(first) == len(order):
        return edges.pick(order)
    return edges.pick(order[first])._replace(factor=np.add.reduceat(edges.factor[order], first))


def _leaders(edges: Edges, first: Indices, lengths: Indices, labels: Indices) -> Indices:
    """For each state, one with the same label and edges. A hash proposes it, and a full comparison decides."""
    identity = np.arange(len(first))
    if len(first) == 1:
        return identity
    label = edges.target << 32 | edges.symbol
    digest = _digests(label, edges.factor, first) + labels.astype(np.uint64)
    order = digest.argsort(kind="stable")
    new = run_starts(digest[order])
    if new.all():
        return identity
    leader = np.empty_like(identity)
    leader[order] = order[new][new.cumsum() - 1]
    leader = np.where((lengths[leader] == lengths) & (labels[leader] == labels), leader, identity)
    of_leader = spans(first[leader], lengths)
    differs = np.logical_or.reduceat((label[of_leader] != label) | (edges.factor[of_leader] != edges.factor), first)
    return np.where(differs, identity, leader)


def _digests(label: Indices, factor: Floats, first: Indices) -> Indices:
    mixed = label.astype(np.uint64) * _MIXERS[0] + factor.view(np.uint64)
    for mixer in _MIXERS[1:]:
        mixed ^= mixed >> np.uint64(31)
        mixed *= mixer
    mixed ^= mixed >> np.uint64(29)
    digests: Indices = np.add.reduceat(mixed, first)
    return digests
