"""The measures over time."""

from itertools import cycle
from typing import TYPE_CHECKING, Literal

from dftvg.reporting.content import Block, Figure, Paragraph, Refusal, Section
from dftvg.reporting.gathering import Dossier
from dftvg.reporting.plots import plotted

if TYPE_CHECKING:
    import matplotlib.figure
    import pandas

#: They tell curves apart in black and white, and where one lies on another.
_DASHES: tuple[Literal["-", "--", "-.", ":"], ...] = ("-", "--", "-.", ":")


def section(dossier: Dossier) -> Section:
    study, blocks = dossier.study, list[Block]()
    table = dossier.over_lifetime
    if isinstance(table, Refusal):
        blocks.append(table)
    elif not table.drop(columns=["system", "lifetime"]).any(axis=None):
        return Section("Curves", [Paragraph("Every risk is 0 at all times, so there is nothing to plot.")])
    else:
        caption = "The measures for other lifetimes. The dotted line marks the lifetime of this report."
        blocks.append(figure(table, study.lifetime, caption))
    table = dossier.over_drive_cycle
    if isinstance(table, Refusal):
        blocks.append(table)
    elif table is not None and table["flod"].any():
        caption = "The risk of driving on for longer after a degradation."
        caption += " The dotted line marks the drive cycle of this report." if study.drive_cycle else ""
        blocks.append(figure(table, study.drive_cycle, caption))
    elif table is not None:
        blocks.append(Paragraph("FLOD is 0 for every drive cycle, so it has no curve."))
    return Section("Curves", blocks)


def figure(table: "pandas.DataFrame", marked: float | None, caption: str) -> Figure:
    def draw() -> "matplotlib.figure.Figure":
        from dftvg.plot.canvas import COLOURS
        from dftvg.plot.lines import curves

        drawn = curves(table)
        drawn.set_figheight(max(0.85 * drawn.get_figheight(), 0.22 * table["system"].nunique() + 0.5))
        if table["system"].nunique() <= len(COLOURS):  # with more, the plot has dashes of its own
            for lines in [own.get_lines() for own in drawn.axes] + [own.get_lines() for own in drawn.legends]:
                for line, dashes in zip(lines, cycle(_DASHES)):
                    line.set_linestyle(dashes)
        for axes in drawn.axes if marked else ():
            axes.axvline(marked or 0, color="#555555", linewidth=1, linestyle=":")
        return drawn

    return plotted(draw, caption)
