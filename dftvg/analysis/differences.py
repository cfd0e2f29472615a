"""Derivatives from difference quotients, with an estimate of their error.

Each side is extrapolated on its own. So a point at the edge of its range needs no other method, and a corner, where
central differences would quietly average two slopes, shows as a disagreement.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dftvg.analysis.asking import Floats

#: Gives several values at once, or None outside its range.
Function = Callable[[float], Floats | None]

_SHRINK = 4.0
_MOST_STEPS, _MOST_REFUSED_STEPS, _HIGHEST_ORDER = 30, 6, 4
_ROUNDING = 2e-15  # of a value, relatively
_GOAL, _ACCEPTED = 1e-7, 1e-4  # of a slope, relatively
_SOLVER_ERROR = 1e-9


class Slopes(NamedTuple):
    """NaN where there is no derivative."""

    values: Floats
    errors: Floats


def slopes(function: Function, x: float, at_x: Floats, step: float) -> Slopes | None:
    """The derivatives at `x`, from steps of at most `step`. None if the range has no room on either side."""
    with np.errstate(all="ignore"):
        sides = [side for sign in (1, -1) if (side := _one_sided(function, x, at_x, sign * step))]
        if not sides:
            return None
        values, errors = np.array(sides).transpose(1, 0, 2)
        value, error = values[errors.argmin(axis=0), np.arange(len(at_x))], errors.min(axis=0)
        gap = np.ptp(values, axis=0)
        agreed = gap <= 10 * errors.sum(axis=0) + _ACCEPTED * abs(value)
        error = np.maximum(error, gap - errors.max(axis=0))
        value = np.where(abs(value) <= error, 0.0, value)
    return Slopes(np.where(agreed, value, np.nan), np.where(agreed, error, np.nan))


def _one_sided(function: Function, x: float, at_x: Floats, step: float) -> Slopes | None:
    """Neville's extrapolation to a step of 0. Each value keeps its estimate with the least error."""
    best, least = np.full(len(at_x), np.nan), np.full(len(at_x), np.inf)
    settled = ~np.isfinite(at_x)
    steps: list[float] = []
    row: list[Floats] = []
    for level in range(_MOST_STEPS):
        moved = x + step / _SHRINK**level
        if moved == x or (steps and moved - x == steps[-1]):
            break
        if (values := function(moved)) is None:
            if steps or level >= _MOST_REFUSED_STEPS:
                break
            continue
        steps.append(moved - x)
        noise = 2 * _ROUNDING * np.maximum(abs(at_x), abs(values)) / abs(steps[-1])
        earlier, row = row, [(values - at_x) / steps[-1]]
        for order, previous in enumerate(earlier[:_HIGHEST_ORDER], 1):
            row.append(row[-1] + (row[-1] - previous) / (steps[-1 - order] / steps[-1] - 1))
            error = abs(row[-1] - row[-2]) + (abs(row[-1] - previous) if order == 1 else 0) + noise
            # Across a jump the quotients grow without end, and no estimate is small beside its error.
            harmless = _SOLVER_ERROR * abs(at_x / steps[0]) if order > 1 else 0
            credible = error <= _ACCEPTED * abs(row[-1]) + np.maximum(harmless, 4 * noise * (len(steps) < 4))
            better = credible & (error < least) & ~settled
            best, least = np.where(better, row[-1], best), np.where(better, error, least)
        if len(steps) > 2:
            settled |= (least <= _GOAL * abs(best)) | (least <= _SHRINK * noise)
        if settled.all():
            break
    return Slopes(best, least) if len(steps) > 1 or (steps and settled.all()) else None
