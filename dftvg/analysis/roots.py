"""Where a function first passes a limit. Each answer lies on the side on which the limit holds."""

import math
from collections.abc import Callable

import numpy as np

from dftvg.core.arrays import Floats

Curve = Callable[[Floats], Floats]

_ROUNDING = 1e-13  # a curve that only touches the limit may seem to pass it by this much
_RESOLUTION = 1e-11
_MOST_STEPS = 200
_POINTS = 33  # of one zoom
_DECADES_AT_ONCE = 4  # late times can be dear, and are often not needed
# A time to failure of n stages has a relative spread of at least 1 / sqrt(n), so no peak fits between such points.
_POINTS_PER_DECADE = 128


def first_crossing(curve: Curve, limit: float, start: float, end: float, *, monotone: bool) -> float:
    """The last time before the limit is first passed: 0 if that is by `start`, infinity if it is not by `end`."""
    ceiling = limit + _ROUNDING * abs(limit)
    decades = max(1, math.ceil(math.log10(end) - math.log10(start)))
    density = 1 if monotone else _POINTS_PER_DECADE
    grid = np.geomspace(start, end, decades * density + 1)
    values = np.zeros(0)
    while (known := len(values)) < len(grid):
        values = np.concatenate((values, curve(grid[known : known + _DECADES_AT_ONCE * density])))
        above = np.flatnonzero(values > ceiling)
        kept = int(above[0]) if len(above) else len(values)
        for peak in () if monotone else peaks(values[:kept], ceiling):
            if peak >= known - 1 and (top := summit(curve, grid[peak - 1], grid[peak + 1], ceiling)):
                return _narrowed(curve, limit, grid[peak - 1], top)
        if len(above):
            below = np.flatnonzero(values[:kept] <= limit)
            return _narrowed(curve, limit, grid[below[-1]], grid[kept]) if len(below) else 0.0
    return math.inf


def peaks(values: Floats, ceiling: float) -> list[int]:
    """The local maxima that may pass the ceiling between two points. A parabola gains at most an eighth of its drop."""
    before, middle, after = values[:-2], values[1:-1], values[2:]
    drop = middle - np.minimum(before, after)
    return [int(at) + 1 for at in np.flatnonzero((middle >= np.maximum(before, after)) & (middle + drop > ceiling))]


def summit(curve: Curve, low: float, high: float, ceiling: float) -> float | None:
    """A time between the two at which the curve is above the ceiling, if its one peak there gets that far."""
    while high - low > math.sqrt(_ROUNDING) * abs(low):
        times = np.linspace(low, high, _POINTS)
        values = curve(times)
        best = int(values.argmax())
        if values[best] > ceiling:
            return float(times[best])
        low, high = times[max(best - 1, 0)], times[min(best + 1, _POINTS - 1)]
    return None


def _narrowed(curve: Curve, limit: float, low: float, high: float) -> float:
    """The limit holds at `low`, and not at `high`."""
    while high - low > _RESOLUTION * low:
        times = np.geomspace(low, high, _POINTS)
        first = int(np.append(curve(times[1:-1]) > limit, True).argmax())
        low, high = times[first], times[first + 1]
    return float(low)


def last_holding(excess: Callable[[float], float], good: float, bad: float, *, width: float, near: float = 0) -> float:
    """For a function that is dear. The `excess` is at most 0 at `good` and at the answer, and above 0 at `bad`.

    The answer is within `width` of a value that does not hold, or its excess is `near` 0.
    """
    from scipy.optimize import brenth

    known: dict[float, float] = {}

    def signed(x: float) -> float:
        known[x] = excess(x)
        return known[x] if known[x] > 0 else 0.0 if known[x] > -near else min(known[x], -_ROUNDING)

    brenth(signed, good, bad, xtol=width, maxiter=_MOST_STEPS, disp=False)
    broken = min(abs(x - good) for x, found in known.items() if found > 0)
    return max((x for x in known if abs(x - good) < broken), key=lambda x: abs(x - good))
