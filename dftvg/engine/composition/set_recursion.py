"""The probability that just the members of each working set have failed, and that no transient fault has counted.

A run adds one member after another to its set. Each time, more members become critical and guards change, which
scales the run's weight by a factor that depends on that moment and on the end alone.
docs/internals/bdd.md has the formulas.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from dftvg.core.arrays import Floats, Indices
from dftvg.engine.composition.working_sets import Layer, WorkingSets
from dftvg.engine.markov.convergence import Checkpoint
from dftvg.engine.markov.quadrature import antiderivative, gauss_rule, legendre_values

LEAST_LOGARITHM = -600.0  # what is less likely counts as this, so that no quotient is 0/0
_SINGLE_PANELS = (6, 8, 12, 20, 32, 48)
_GRADED_NODES = 28
FINEST_GRID = len(_SINGLE_PANELS) + 24


class GaussGrid(NamedTuple):
    """Gauss's nodes on [0, 1]. Values times `running` give the integral up to each node, and times `tail` its error."""

    nodes: Floats
    weights: Floats
    running: Floats
    tail: Floats

    @property
    def spans(self) -> Floats:
        """Rows: from 0 to 0 and to each node, and from there to 1. By symmetry, the short ones keep their digits."""
        return np.array([np.append(0, self.nodes), np.append(1, self.nodes[::-1])])


def first_grid(jumps: float, tolerance: float) -> int:
    """The number of a grid that should do for exponentials that decay so many times over, at either end."""
    needed = math.sqrt(-math.log(tolerance) * jumps) - math.log(tolerance) / 4
    fitting = [number for number, count in enumerate(_SINGLE_PANELS) if count >= needed]
    return fitting[0] if fitting else min(FINEST_GRID, len(_SINGLE_PANELS) + max(0, int(math.log(jumps / 100, 4))))


@cache
def grid(number: int) -> GaussGrid:
    """Past the single panels, each has one more panel at both ends, a quarter as wide."""
    depth = number - len(_SINGLE_PANELS) + 1
    count = _GRADED_NODES if depth > 0 else _SINGLE_PANELS[number]
    inner = 0.25 ** np.arange(max(depth, 0), 0, -1) / 2
    edges = np.concatenate(([0], inner, [0.5] * (depth > 0), 1 - inner[::-1], [1]))
    widths, (nodes, to_coefficients) = np.diff(edges), gauss_rule(count)
    weights = np.outer(widths, to_coefficients[:, 0]).ravel()
    within = to_coefficients @ antiderivative(count).T @ legendre_values(nodes, count + 1)
    earlier = np.kron(np.triu(np.ones((len(widths),) * 2), 1), np.ones((count, count)))
    running = np.kron(np.diag(widths), within) + earlier * weights[:, None]
    tail = np.kron(np.diag(widths), to_coefficients[:, -2:])
    return GaussGrid((edges[:-1, None] + np.outer(widths, nodes)).ravel(), weights, running, tail)


class Members(NamedTuple):
    """What the members do up to each end (an axis), at 0 and at the nodes of a grid (the last axis)."""

    at_start: Floats  # the probability to be failed
    density: Floats  # of failure for good, times the end. A guarded member has its rate.
    log_alive: Floats  # also at the end, which comes last; a guarded member's rate is left out
    transient: Indices  # the members that have the next two fields
    log_spared: Floats
    hazard: Floats


class Weighed(NamedTuple):
    """For each layer, a row for each set."""

    present: list[Floats]
    failing: list[Floats]  # the density of failure through a member that has transient faults
    errors: Floats  # relative, for each layer and end
    escaped: Floats  # for each end, no less than the probability of all other working sets


def weigh(
    sets: WorkingSets,
    members: Members,
    on: GaussGrid,
    waiting: Floats,
    blocked: list[Indices],
    check: Checkpoint,
    *,
    flows: bool,
) -> Weighed:
    """`waiting` has the sum of the guarded rates times the end, for each kind. `blocked` has each layer's members, with
    -1 for one that cannot have been the last.
    """
    ends, remaining = members.log_alive.shape[1], on.spans[1]
    density = np.concatenate((members.density[..., 1:], np.zeros((1, ends, len(on.nodes)))))
    found = Weighed([], [], np.zeros((len(sets.layers), ends)), np.zeros(ends))
    log_alive, escapes = members.log_alive[..., -1], not flows and not sets.exhausted
    flows = flows and len(members.transient) > 0
    earlier = earlier_flow = np.zeros(0)
    for size, layer in enumerate(sets.layers):
        check()
        kinds, kind_of = np.unique(layer.kinds, return_inverse=True)
        critical = sets.critical[np.ix_(kinds, members.transient)].astype(float)
        exponent = np.tensordot(critical, members.log_spared, 1) - waiting[kinds, :, None] * remaining
        spared = np.exp(np.maximum(exponent, LEAST_LOGARITHM))
        start = spared[kind_of, :, 0] * members.at_start[layer.members].prod(axis=0)[:, None]
        spared = spared[..., 1:][kind_of]
        entering = _entering(density, blocked[size], earlier, layer.parents, spared)
        others = np.exp(log_alive.sum(axis=0) - log_alive[layer.members].sum(axis=0))
        reached = start + entering @ on.weights
        found.present.append(others * reached)
        # Larger sets inherit the error, even where these are all but gone. Only the kink at the least weight is moot.
        shares = others / np.maximum(others.max(axis=0), 1e-300) + 1e-30
        error = abs(np.einsum("st,stx->tx", shares, entering) @ on.tail).sum(axis=1)
        found.errors[size] = found.errors[size - 1] + error / np.maximum(abs(shares * reached).sum(axis=0), 1e-200)
        if flows:
            hazard = np.tensordot(critical, members.hazard, 1)
            start_flow, hazard = start * hazard[kind_of, :, 0], hazard[..., 1:][kind_of]
            flow = _entering(density, blocked[size], earlier_flow, layer.parents, spared) + hazard * entering
            found.failing.append(others * (start_flow + flow @ on.weights))
        if escapes or size + 1 < len(sets.layers):
            earlier = _running(start, entering, on)
            if escapes:
                found.escaped[:] += _escaping(sets, layer, members, earlier, on)
            # Each is divided by its own factor, so that a larger set has only to multiply by its own.
            earlier /= spared
            if flows:
                earlier_flow = _running(start_flow, flow, on) / spared - hazard * earlier
    return found


def _escaping(sets: WorkingSets, layer: Layer, members: Members, weights: Floats, on: GaussGrid) -> Floats:
    """The runs that go from this layer to a set that is not taken. To the end, only what is critical here must last."""
    critical = sets.critical[layer.kinds]
    free = ~critical
    free[np.arange(len(free)), layer.members] = False
    leaving = free & (sets.costs > layer.room[:, None])
    at, log_alive = np.flatnonzero(leaving.any(axis=1)), members.log_alive[..., 1:-1]
    flow = np.tensordot(leaving[at].astype(float), members.density[..., 1:] * np.exp(-log_alive), 1)
    flow *= np.exp(np.tensordot(free[at].astype(float), log_alive, 1))
    flow *= weights[at]
    total = np.einsum("st,stx->tx", np.exp(critical[at] @ members.log_alive[..., -1]), flow)
    return np.asarray(total @ on.weights + abs(total @ on.tail).sum(axis=1))


def _entering(density: Floats, last: Indices, earlier: Floats, parents: Indices, spared: Floats) -> Floats:
    total = np.zeros_like(spared)
    for members, sets in zip(last, parents, strict=True):
        term = earlier[sets]
        term *= density[members]
        total += term
    total *= spared
    return total


def _running(start: Floats, values: Floats, on: GaussGrid) -> Floats:
    running: Floats = (values.reshape(-1, values.shape[-1]) @ on.running).reshape(values.shape)
    running += start[..., None]
    return running
