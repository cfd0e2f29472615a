"""How the plots of studies label and scale a measure."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from numpy.typing import ArrayLike

from dftvg.analysis.catalogue import MEASURES
from dftvg.errors import InputError

if TYPE_CHECKING:
    import pandas


def measure_label(name: str) -> str:
    measure = MEASURES[name]
    label = measure.label[0].upper() + measure.label[1:].replace(" - ", " − ")
    return f"{label} ({measure.unit})" if measure.unit else label


def number(value: float, digits: int = 3) -> str:
    """Short, but a value near 1 keeps the digits that tell it from 1."""
    if 0.9 < value < 1:
        digits += min(int(-np.log10(1 - value)), 12)
    if 1000 <= abs(value) < 1e7:
        return f"{float(f'{value:.{digits}g}'):,.0f}"
    if 0 < abs(value) < 1e-3 or 1e7 <= abs(value) < np.inf:
        return _scientific(value, digits)
    return f"{value:.{digits}g}"


def _scientific(value: float, digits: int) -> str:
    return np.format_float_scientific(float(f"{value:.{digits}g}"), trim="-", exp_digits=1).replace("+", "")


def spans_decades(values: ArrayLike, ratio: float) -> bool:
    """Whether the positive values differ by more than this ratio."""
    array = np.asarray(values, float)
    positive = array[np.isfinite(array) & (array > 0)]
    return bool(len(positive) and positive.max() > ratio * positive.min())


def plain_ticks(axis: Axis) -> None:
    """Each tick shows its whole value: no offset or power of ten hides in a corner. Call it after drawing."""
    low, high = sorted(axis.get_view_interval())
    if axis.get_scale() == "log":
        if high < 300 * low:
            crowded = high > 40 * low or high > 1e5  # large numbers have long labels
            axis.set_major_locator(LogLocator(subs=(1, 3) if crowded else (1, 2, 5)))
        axis.set_minor_formatter(NullFormatter())
    extreme = not 1e-3 <= max(abs(low), abs(high)) < 1e7 or (axis.get_scale() == "log" and low < 1e-4)

    def text(value: float, _: Any) -> str:
        return _scientific(value, 12) if value and extreme else f"{value:,.14g}"

    axis.set_major_formatter(FuncFormatter(text))


def shown_measures(available: Iterable[str], wanted: str | Iterable[str] | None) -> list[str]:
    names = [name for name in dict.fromkeys(available) if name in MEASURES]
    chosen = names if wanted is None else [wanted] if isinstance(wanted, str) else list(wanted)
    for name in chosen:
        if name not in names:
            raise InputError(f"the table has no measure {name!r}. It has: {', '.join(names) or 'none'}.")
    if not chosen:
        raise InputError("the table holds nothing to plot.")
    return chosen


def require_columns(table: "pandas.DataFrame", columns: Iterable[str], maker: str) -> None:
    if not set(columns) <= set(getattr(table, "columns", ())):
        raise InputError(f"this plot takes the table that {maker} returns.")
