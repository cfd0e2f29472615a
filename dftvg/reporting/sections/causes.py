"""Why the system fails."""

from typing import TYPE_CHECKING

from dftvg.analysis.causes import Explanation
from dftvg.reporting.content import Block, Bullets, Paragraph, Refusal, Section, from_sheet
from dftvg.reporting.gathering import Dossier
from dftvg.reporting.plots import plotted

if TYPE_CHECKING:
    import matplotlib.figure

_ROWS = 20
_TERMS = Paragraph(
    "A share is the part of the failure probability in which this is the last fault. Birnbaum importance is the "
    "unreliability with it failed from the start, less that with it never failing. RAW, the risk achievement worth, is "
    "the factor by which the first raises the unreliability, and RRW, the risk reduction worth, the factor by which "
    "the second lowers it. A dash stands where these are undefined, as for transient and covered faults. A minimal "
    "cut set is a smallest set that fails the system; its members are numbered from the left. "
    "'dftvg explain --json' lists what these tables leave out.",
    "note",
)


def section(dossier: Dossier) -> Section:
    explanation = dossier.explanation
    if isinstance(explanation, Refusal):
        return Section("Causes", [explanation])
    blocks: list[Block] = [Paragraph(explanation.summary, "lead")]
    if any(cause.share for cause in explanation.components):
        blocks.append(plotted(lambda: _shares(explanation), "Where the failures come from."))
    if explanation.faults:
        blocks += [_TERMS, *map(from_sheet, explanation._tables(_ROWS))]
    return Section("Causes", [*blocks, Bullets("Notes", explanation.notes)])


def _shares(explanation: Explanation) -> "matplotlib.figure.Figure":
    from dftvg.plot.causes import shares

    figure = shares(explanation)
    figure.set_figheight(0.75 * figure.get_figheight())
    for axes in figure.axes:
        axes.set_xlabel(axes.get_xlabel(), loc="right")  # long names leave no room to centre it
    return figure
