"""Adaptive integrals from 0 to many ends at once, each to a relative accuracy of its own."""

from collections.abc import Callable
from functools import cache

import numpy as np

from dftvg.markov.arrays import Floats, batches
from dftvg.markov.effort import NEGLIGIBLE, Checkpoint, UnconvergedError
from dftvg.markov.panels import antiderivative, geometric_edges, legendre_values, power_of_four_below

_NODES = 32
_TOLERANCE = 1e-10  # on the last coefficients, which overstate the error by far
_ROUNDING = 1e-15
_MOST_PANELS = 20_000
_MOST_ROUNDS = 600


@cache
def _rule() -> tuple[Floats, Floats]:
    """Gauss's nodes on [0, 1], and the matrix that takes values there to Legendre coefficients."""
    degrees = np.arange(1, _NODES)
    nodes = (np.linalg.eigvalsh(np.diag(degrees / np.sqrt(4 * degrees**2 - 1), -1)) + 1) / 2
    return nodes, np.asarray(np.linalg.inv(legendre_values(nodes, _NODES)), float)


def integrate(
    integrand: Callable[[Floats], Floats],
    ends: Floats,
    fastest: float,
    checkpoint: Checkpoint,
    *,
    offset: Floats | float = 0.0,
    elements_per_time: int = 1,
) -> Floats:
    """`offset` plus the integral of each row of a nonnegative integrand up to each end. Ends ascend, the last above 0.

    `fastest` bounds the rates at which the integrand changes, so that no early feature slips between the nodes.
    """
    horizon = float(ends[-1])
    shortest = float(ends[ends.searchsorted(0, side="right")])
    first = 8 / fastest if fastest else horizon
    edges = geometric_edges(power_of_four_below(min(first, 4 * shortest)), horizon, octaves=2)
    lows, highs = edges[:-1], edges[1:]

    def expand(lows: Floats, highs: Floats) -> Floats:
        nodes, to_coefficients = _rule()
        widths = np.minimum(highs, horizon) - lows
        found = []
        for batch in batches(len(lows), _NODES * elements_per_time):
            checkpoint()
            values = integrand((lows[batch, None] + widths[batch, None] * nodes).ravel())
            found.append(values.reshape(len(values), -1, _NODES) @ to_coefficients * widths[batch, None])
        return np.concatenate(found, axis=1)

    coefficients = expand(lows, highs)
    for _ in range(_MOST_ROUNDS):
        totals = _running_integrals(coefficients, lows, np.minimum(highs, horizon), ends) + offset
        errors = abs(coefficients[:, :, -2:]).sum(axis=2) + _ROUNDING * abs(coefficients[:, :, 0])
        # The integrals grow, so the first end that a panel contributes to is the most demanding.
        allowed = _TOLERANCE * abs(totals[:, ends.searchsorted(lows, side="right")]) + NEGLIGIBLE
        rough = (errors > allowed).any(axis=0)
        if not rough.any():
            return totals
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
    weights = legendre_values(fractions, _NODES + 1).T @ antiderivative(_NODES)
    weights[ends == 0] = 0
    before = np.concatenate((np.zeros((len(whole), 1)), whole), axis=1)
    totals: Floats = before[:, panel] + np.einsum("rek,ek->re", coefficients[:, panel], weights)
    return totals
