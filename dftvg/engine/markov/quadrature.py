"""Gauss quadrature on panels of time whose edges are powers of four, with polynomials in Legendre's basis.

The solvers cut time at the same places, so that no panel has to resolve a seam.
"""

import math
from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np

from dftvg.core.arrays import Floats, batches
from dftvg.engine.markov.convergence import NEGLIGIBLE, Checkpoint, UnconvergedError

_NODES, _FAIR_NODES, _ROUGH_NODES = 32, 16, 12
_TOLERANCE = 1e-10  # on the last coefficients, which overstate the error by far
_ROUNDING = 1e-15
_MOST_PANELS = 20_000
_MOST_ROUNDS, _ROUGH_ROUNDS = 600, 8


def power_of_four_below(value: float) -> float:
    return math.ldexp(1.0, (math.frexp(min(max(value, 1e-305), 1e305))[1] - 1) // 2 * 2)


def geometric_edges(first: float, horizon: float, *, octaves: int) -> Floats:
    """0, `first`, and on in steps of so many octaves until the horizon is reached."""
    edges = [0.0, first]
    while edges[-1] < horizon:
        edges.append(edges[-1] * 2**octaves)
    return np.array(edges)


@lru_cache(maxsize=16)
def _cosine_series(count: int) -> Floats:
    """Row n: P_n(cos a) as a sum of cos(k a). The weights are positive and add up to 1."""
    central = np.array([math.comb(2 * k, k) / 4**k for k in range(count)])
    degree, k = np.tril_indices(count)
    series = np.zeros((count, count))
    np.add.at(series, (degree, abs(degree - 2 * k)), central[k] * central[degree - k])
    return series


def legendre_values(fractions: Floats, count: int) -> Floats:
    """Row n: the Legendre polynomial of degree n, at these fractions of a panel."""
    turns = np.empty((count, len(fractions)), complex)
    turns[0] = 1
    turns[1:] = (2 * fractions - 1) + 2j * np.sqrt(fractions * (1 - fractions))
    values: Floats = _cosine_series(count) @ np.ascontiguousarray(turns.cumprod(axis=0).real)
    return values


@lru_cache(maxsize=8)
def antiderivative(count: int) -> Floats:
    """Takes `count` coefficients on [0, 1] to the `count + 1` of their integral from 0."""
    matrix = np.zeros((count + 1, count))
    for degree in range(count):
        matrix[degree + 1, degree] = 1 / (4 * degree + 2)
        matrix[max(degree - 1, 0), degree] = -1 / (4 * degree + 2) if degree else 0.5
    return matrix


@cache
def gauss_rule(count: int) -> tuple[Floats, Floats]:
    """Gauss's nodes on [0, 1], and the matrix that takes values there to Legendre coefficients."""
    degrees = np.arange(1, count)
    nodes = (np.linalg.eigvalsh(np.diag(degrees / np.sqrt(4 * degrees**2 - 1), -1)) + 1) / 2
    return nodes, np.asarray(np.linalg.inv(legendre_values(nodes, count)), float)


def integrate(
    integrand: Callable[[Floats], Floats],
    ends: Floats,
    fastest: float,
    checkpoint: Checkpoint,
    *,
    offset: Floats | float = 0.0,
    elements_per_time: int = 1,
    bound: float = 0.0,
) -> Floats:
    """`offset` plus the integral of each row of a nonnegative integrand up to each end. Ends ascend, the last above 0.

    `fastest` bounds the rates at which the integrand changes, so that no early feature slips between the nodes.
    With a `bound`, that is the tolerance, and the result is moved by its error in the direction of that sign.
    """
    horizon, count = float(ends[-1]), _NODES if not bound else _ROUGH_NODES if abs(bound) > 1e-6 else _FAIR_NODES
    shortest = float(ends[ends.searchsorted(0, side="right")])
    first = 8 / fastest if fastest else horizon
    edges = geometric_edges(power_of_four_below(min(first, 4 * shortest)), horizon, octaves=2)
    lows, highs = edges[:-1], edges[1:]

    def expand(lows: Floats, highs: Floats) -> Floats:
        nodes, to_coefficients = gauss_rule(count)
        widths = np.minimum(highs, horizon) - lows
        found = []
        for batch in batches(len(lows), count * elements_per_time):
            checkpoint()
            values = integrand((lows[batch, None] + widths[batch, None] * nodes).ravel())
            found.append(values.reshape(len(values), -1, count) @ to_coefficients * widths[batch, None])
        return np.concatenate(found, axis=1)

    coefficients = expand(lows, highs)
    for rounds in range(_MOST_ROUNDS):
        totals = _running_integrals(coefficients, lows, np.minimum(highs, horizon), ends) + offset
        errors = abs(coefficients[:, :, -2:]).sum(axis=2) + _ROUNDING * abs(coefficients[:, :, 0])
        # The integrals grow, so the first end that a panel contributes to is the most demanding.
        allowed = (abs(bound) or _TOLERANCE) * abs(totals[:, ends.searchsorted(lows, side="right")]) + NEGLIGIBLE
        rough = (errors > allowed).any(axis=0)
        # A bound on a smooth function may have steps of its own, which are not worth resolving.
        if not rough.any() or (bound and rounds == _ROUGH_ROUNDS):
            return np.maximum(totals + np.sign(bound) * errors @ (lows[:, None] < ends), 0) if bound else totals
        if len(lows) > _MOST_PANELS:
            break
        new_lows, new_highs = _split(lows[rough], highs[rough], horizon)
        lows, highs = np.concatenate((lows[~rough], new_lows)), np.concatenate((highs[~rough], new_highs))
        coefficients = np.concatenate((coefficients[:, ~rough], expand(new_lows, new_highs)), axis=1)
        order = lows.argsort()
        lows, highs, coefficients = lows[order], highs[order], coefficients[:, order]
    raise UnconvergedError


def _split(lows: Floats, highs: Floats, horizon: float) -> tuple[Floats, Floats]:
    cuts = np.where(lows == 0, highs / 4, np.minimum(2 * lows, (lows + highs) / 2))
    if (cuts - lows <= 1e-9 * lows).any():
        raise UnconvergedError
    lows, highs = np.concatenate((lows, cuts)), np.concatenate((cuts, highs))
    return lows[lows < horizon], highs[lows < horizon]


def _running_integrals(coefficients: Floats, lows: Floats, highs: Floats, ends: Floats) -> Floats:
    whole = coefficients[:, :, 0].cumsum(axis=1)
    if len(ends) == 1:
        return whole[:, -1:]
    panel = highs.searchsorted(ends)
    fractions = (ends - lows[panel]) / (highs[panel] - lows[panel])
    weights = legendre_values(fractions, coefficients.shape[2] + 1).T @ antiderivative(coefficients.shape[2])
    weights[ends == 0] = 0
    before = np.concatenate((np.zeros((len(whole), 1)), whole), axis=1)
    totals: Floats = before[:, panel] + np.einsum("rek,ek->re", coefficients[:, panel], weights)
    return totals
