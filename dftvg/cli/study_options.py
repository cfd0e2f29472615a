"""The options that the commands for studies share, and their reading."""

import re
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from dftvg.cli import options
from dftvg.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from dftvg.analysis.study import Study

_DEFAULT_COUNT = 200
_GRID_HELP = "A list T1,T2,... or a range FROM:TO[:COUNT[:log]]."

MeasureOption = Annotated[
    list[str] | None, typer.Option("--measure", "-m", metavar="NAME", help="A measure, such as afh. Repeatable.")
]
LifetimesOption = Annotated[str | None, typer.Option("--lifetimes", metavar="TIMES", help=_GRID_HELP)]
DriveCyclesOption = Annotated[
    str | None, typer.Option("--drive-cycles", metavar="TIMES", help=f"For FLOD and SILFO. {_GRID_HELP}")
]
CsvOption = Annotated[str | None, typer.Option("--output", "-o", metavar="FILE", help="Write the table as CSV.")]
PlotOption = Annotated[str | None, typer.Option("--plot", metavar="FILE", help="Draw an .svg, .png or .pdf file.")]
FactorOption = Annotated[
    float, typer.Option("--factor", metavar="X", help="How far the low and high values lie from the nominal one.")
]


def read_studies(
    sources: Sequence[str],
    settings: Sequence[str] | None,
    degraded: Sequence[str] | None,
    lifetime: str | None,
    drive_cycle: str | None,
) -> "dict[str, Study]":
    systems = [options.read_source(source, settings) for source in sources]
    from dftvg.analysis.study import labels_of, study_of

    studies = [study_of(system, degraded, lifetime, drive_cycle) for system in systems]
    return dict(zip(labels_of(sources, [study.name for study in studies]), studies, strict=True))


def times_from(text: str | None, option: str) -> list[float] | None:
    if text is None:
        return None
    import numpy as np

    from dftvg.analysis.curves import MOST_POINTS
    from dftvg.analysis.study import hours

    what = f"time in {option}"
    if ":" not in text:
        if re.search(r",0[0-9]", text):
            raise InputError(f"{option} reads each comma as the end of a time. Write 10000 for ten thousand.")
        return [hours(piece.strip(), what, zero=True) for piece in text.split(",")]
    match = re.fullmatch(r"([^:]+):([^:]+)(?::\s*([0-9]{1,9})\s*(:log)?)?", text)
    if not match:
        raise InputError(f"{option} takes T1,T2,... or FROM:TO[:COUNT[:log]], not {text!r}.")
    start, stop = (hours(end.strip(), what, zero=not match[4]) for end in match.group(1, 2))
    count = int(match[3] or _DEFAULT_COUNT + 1)
    if not 2 <= count <= MOST_POINTS or start >= stop:
        raise InputError(f"{option} needs a range that rises, with 2 to {MOST_POINTS:,} points, not {text!r}.")
    return [float(f"{time:.15g}") for time in (np.geomspace if match[4] else np.linspace)(start, stop, count)]


def plotter(path: str | None) -> "Callable[[Callable[[], Figure]], None]":
    """Refuses a wrong suffix before any work is done. What it returns draws and saves, if a plot is asked for."""
    if path is None:
        return lambda _: None
    from dftvg.plot.canvas import format_of, save

    format_of(path)
    return lambda draw: save(draw(), path)
