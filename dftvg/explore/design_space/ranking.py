"""Pareto dominance that neither rounding noise nor infinite and undefined values can upset."""

import numpy as np
from numpy.typing import NDArray

#: Values closer than this, relatively, count as equal. The solvers are more accurate.
TOLERANCE = 1e-9


def ranks(values: NDArray[np.float64]) -> NDArray[np.intp]:
    """0 for the lowest value and so on, with NaN last. Unlike closeness, equal rank is transitive."""
    distinct, inverse = np.unique(values, return_inverse=True)
    steps = ~np.isclose(distinct[1:], distinct[:-1], rtol=TOLERANCE, atol=0)
    return np.concatenate(([0], np.cumsum(steps))).astype(np.intp)[inverse]


def undominated(scores: NDArray[np.float64]) -> list[list[int]]:
    """The points of the front in the order of their scores, each as the rows that tie on it. Lower is better."""
    if not len(scores):
        return []
    ranked = np.column_stack([ranks(column) for column in scores.T])
    left = np.lexsort(ranked.T[::-1])
    points = []
    while len(left):  # nothing dominates the first that is left
        best, rest = ranked[left[0]], ranked[left]
        points.append(left[(rest == best).all(axis=1)].tolist())
        left = left[(rest < best).any(axis=1)]
    return points
