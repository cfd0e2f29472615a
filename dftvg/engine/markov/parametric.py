"""A parametric CTMC has symbolic rates. It is built and lumped once, and instantiated for many values."""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dftvg.core.arrays import Floats, Indices, Mask, run_starts
from dftvg.core.errors import AnalysisError
from dftvg.engine.markov.lumping import FAILED_STATE, Edges, Quotient, lump


class Transitions(NamedTuple):
    """A CTMC as it is built. Edge i has the rate `factor[i]` times that of `symbol[i]`.

    Lumping keeps states with different labels apart. Bit 0 of a label says that the state is degraded. In a module
    with several outputs, the next bits say which of them have failed.
    """

    size: int
    source: Indices
    target: Indices
    symbol: Indices
    factor: Floats
    initial: Floats
    failed: Mask
    label: Indices


class StateSets(NamedTuple):
    """The sets of states over which a worst case is taken. None holds the failed state."""

    alive: Mask
    undegraded: Mask
    initial: Mask
    degraded: Mask
    entered: Mask  # degraded, and the target of an edge from an undegraded state
    initial_degraded: Mask


class ParametricCTMC:
    """A lumped acyclic chain. State 0 is the failed one, and every edge leads to a state of a lower level.

    Level 0 holds the absorbing states. A link is a pair of states, with all the edges between them.
    """

    def __init__(self, quotient: Quotient, initial: Floats, label: Indices, all_outputs: int = 1) -> None:
        edges = quotient.edges
        self.size = len(initial)
        self.initial = initial
        self.label = label
        self.degraded = degraded = (label & 1).astype(bool)
        #: For each state, the outputs that have failed, as bits. All have in the failed state.
        self.outputs = np.where(np.arange(self.size) == FAILED_STATE, all_outputs, label >> 1)
        self.level_ends = quotient.level_ends
        self.symbol = edges.symbol
        self.factor = edges.factor
        self.symbols = int(edges.symbol.max(initial=-1)) + 1
        self.link_starts = (run_starts(edges.source) | run_starts(edges.target)).nonzero()[0]
        self.source = edges.source[self.link_starts]
        self.target = edges.target[self.link_starts]

        absorbing = self.level_ends[0]
        self.depth = len(self.level_ends) - 1
        self.can_fail = bool(initial[FAILED_STATE] > 0 or (self.target == FAILED_STATE).any())
        self.can_degrade = bool(degraded.any())
        self.always_fails = absorbing == 1
        self.can_stay_degraded = bool(degraded[:absorbing].any())
        self.is_exponential = bool(
            self.size == 2 and self.depth == 1 and initial[FAILED_STATE] == 0 and not label[1] and all_outputs == 1
        )

    @property
    def states(self) -> int:
        return self.size - (not self.can_fail)

    @property
    def transitions(self) -> int:
        return len(self.source)

    @property
    def nbytes(self) -> int:
        arrays = (self.initial, self.symbol, self.factor, self.link_starts, self.source, self.target)
        return sum(array.nbytes for array in arrays) + self.size * (25 + len(StateSets._fields))

    def edge_ends(self) -> tuple[Indices, Indices]:
        """The source and the target of each edge."""
        lengths = np.diff(self.link_starts, append=len(self.symbol))
        return self.source.repeat(lengths), self.target.repeat(lengths)

    @cached_property
    def sets(self) -> StateSets:
        alive = np.arange(self.size) != FAILED_STATE
        initial = alive & (self.initial > 0)
        entered = np.zeros(self.size, bool)
        entered[self.target[~self.degraded[self.source]]] = True
        degraded = self.degraded
        return StateSets(alive, alive & ~degraded, initial, degraded, entered & degraded, initial & degraded)

    @cached_property
    def classes(self) -> tuple[list[Indices], dict[str, list[int]]]:
        """The living states in disjoint classes, and for each of `sets` that is not empty, the classes it unites."""
        sets = self.sets
        code = sets.alive * (1 + sets.degraded + 2 * sets.entered + 4 * sets.initial)
        members: list[Indices] = [(code == each).nonzero()[0] for each in np.bincount(code).nonzero()[0][1:]]
        unions = {
            name: [number for number, states in enumerate(members) if mask[states[0]]]
            for name, mask in zip(StateSets._fields, sets, strict=True)
        }
        return members, {name: union for name, union in unions.items() if union}


def link_levels(source: Indices, level_ends: list[int]) -> list[slice]:
    """The links out of each level, from level 1 up."""
    bounds = source.searchsorted(np.array(level_ends, source.dtype)).tolist()
    return [slice(low, high) for low, high in pairwise(bounds)]


def parametric_ctmc(
    size: int,
    source: ArrayLike,
    target: ArrayLike,
    symbol: ArrayLike,
    factor: ArrayLike,
    initial: ArrayLike,
    failed: ArrayLike,
    label: ArrayLike,
    *,
    outputs: int = 1,
) -> ParametricCTMC:
    """Lumps the chain whose edge i has the rate `factor[i] * rates[symbol[i]]`, for whatever rates.

    Self-loops, edges out of failed states and unreachable states are dropped. The rest must be acyclic.
    """
    edges = Edges(_indices(source), _indices(target), _indices(symbol), np.asarray(factor, float))
    start, is_failed = np.asarray(initial, float), np.asarray(failed, bool)
    labels = np.asarray(label, np.int64) * ~is_failed
    if start.shape != (size,) or not (start.min(initial=0) >= 0 and abs(start.sum() - 1) < 1e-9):
        raise AnalysisError("the initial probabilities of a chain must add up to 1.")
    if len(edges.factor) and not 0 < edges.factor.min() <= edges.factor.max() < np.inf:
        raise AnalysisError("the factors of a chain's rates must be positive and finite.")
    if not (kept := (edges.source != edges.target) & ~is_failed[edges.source]).all():
        edges = edges.pick(kept)

    quotient = lump(edges, start > 0, is_failed, labels)
    blocks = quotient.level_ends[-1]
    block_labels = np.zeros(blocks, np.int64)
    block_labels[quotient.block[quotient.reached]] = labels[quotient.reached]
    lumped_start = np.bincount(quotient.block, start, blocks) / start.sum()
    return ParametricCTMC(quotient, lumped_start, block_labels, 2**outputs - 1)


def _indices(values: ArrayLike) -> Indices:
    return np.asarray(values, np.int32)
