"""The look that all plots share, how they label and scale a measure, and their saving."""

import io
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import matplotlib
import numpy as np
from cycler import cycler
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from numpy.typing import ArrayLike

from dftvg.core.errors import InputError
from dftvg.core.files import PICTURE, format_of, write_atomically
from dftvg.core.measures import MEASURES

if TYPE_CHECKING:
    import pandas

#: Okabe and Ito's, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#8C8C8C")
_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(linestyle=["-", "--", ":"]) * cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#E4E4E4",
    "font.size": 10,
    "legend.frameon": False,
}


class _ShownFigure(Figure):
    """Shows in a notebook whether or not pyplot is in use."""

    def _repr_png_(self) -> bytes:
        return rendered(self, "png", dpi=110)


@contextmanager
def canvas(width: float = 7.0, height: float = 4.0) -> Iterator[Figure]:
    """A figure to draw on within the block. It is not one of pyplot's, so nothing keeps it alive."""
    with matplotlib.rc_context(_STYLE):
        yield _ShownFigure(figsize=(width, height), layout="constrained")


def literal(text: object) -> str:
    """A user's text as a label: no dollar sign starts a formula, and no leading underscore hides a legend entry."""
    shown = "".join(char if char.isprintable() else " " for char in str(text)).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown


def rendered(figure: Figure, file_format: str, dpi: int = 160) -> bytes:
    """The same figure always gives the same bytes."""
    content = io.BytesIO()
    undated: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
    with matplotlib.rc_context({"svg.hashsalt": "dftvg"}):
        figure.savefig(content, format=file_format, dpi=dpi, metadata=undated.get(file_format))
    return content.getvalue()


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Writes the figure as SVG, PNG or PDF, by the suffix.

    Args:
        figure: What a plot function returns.
        path: The file, which is replaced if it exists.
    """
    write_atomically(path, rendered(figure, format_of(path, *PICTURE)))


def bound_note(name: str, inexact: bool) -> str:
    """A second line for the label of a measure of which the unfavourable end is drawn."""
    return f"\nnot exact: {'lower' if MEASURES[name].higher_is_better else 'upper'} bound" if inexact else ""


def has_interval(table: "pandas.DataFrame", name: str) -> bool:
    return f"{name}_low" in table.columns and bool((table[f"{name}_low"] < table[f"{name}_high"]).any())


def measure_label(name: str) -> str:
    measure = MEASURES[name]
    label = measure.label[0].upper() + measure.label[1:].replace(" - ", " − ")
    return f"{label} ({measure.unit})" if measure.unit not in ("", "%") else label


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
