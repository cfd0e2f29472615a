"""Panels of time whose edges are powers of four, and polynomials on them in Legendre's basis.

Solvers and quadrature cut time at the same places, so that no quadrature panel has to resolve a seam.
"""

import math
from functools import lru_cache

import numpy as np

from dftvg.markov.arrays import Floats


def power_of_four_below(value: float) -> float:
    return math.ldexp(1.0, (math.frexp(min(max(value, 1e-305), 1e305))[1] - 1) // 2 * 2)


def geometric_edges(first: float, horizon: float, *, octaves: int) -> Floats:
    """0, `first`, and on in steps of so many octaves until the horizon is reached."""
    edges = [0.0, first]
    while edges[-1] < horizon:
        edges.append(edges[-1] * 2**octaves)
    return np.array(edges)


@lru_cache(maxsize=8)
def _cosine_series(count: int) -> Floats:
    """Row n: P_n(cos a) as a sum of cos(k a). The weights are positive and add up to 1."""
    central = [math.comb(2 * k, k) / 4**k for k in range(count)]
    series = np.zeros((count, count))
    for degree in range(count):
        for k in range(degree + 1):
            series[degree, abs(degree - 2 * k)] += central[k] * central[degree - k]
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
