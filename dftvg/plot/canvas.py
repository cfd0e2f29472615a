"""The look that all plots share, and their saving."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from cycler import cycler
from matplotlib.figure import Figure

from dftvg.formats.images import image_format
from dftvg.formats.text import write_atomically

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
    """Writes the figure as SVG, PNG or PDF, by the suffix."""
    write_atomically(path, rendered(figure, image_format(path)))
