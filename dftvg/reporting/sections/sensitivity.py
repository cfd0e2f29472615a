"""How the unreliability moves with each input."""

import math
from typing import TYPE_CHECKING

from dftvg.analysis.sheets import listed
from dftvg.reporting.content import Block, Cell, Paragraph, Refusal, Row, Section, Table, counted, number
from dftvg.reporting.gathering import Dossier
from dftvg.reporting.plots import plotted
from dftvg.reporting.varied import Choice

if TYPE_CHECKING:
    import matplotlib.figure
    import pandas

_TITLE = "Sensitivity"
_LEAD = Paragraph(
    "Each input is varied alone. Its elasticity is the change of the unreliability, in per cent, for one per cent of "
    "the input; PMHF has the same. The low and high values lie a factor of 2 away, and for a share from 0.5 up that "
    "factor applies to 1 minus it. Rates are per hour. The last two columns give the unreliability."
)
_HEADER = ("Input", "Value", "Elasticity", "Low", "High", "At low", "At high")


def section(dossier: Dossier) -> Section:
    if isinstance(dossier.sensitivity, Refusal):
        return Section(_TITLE, [dossier.sensitivity])
    choice, table = dossier.sensitivity
    if table is None:
        text = "The input has no rate, share or parameter to vary."
        return Section(_TITLE, [Paragraph(text), *(Paragraph(note, "note") for note in _left_out(choice))])
    blocks: list[Block] = [_LEAD]
    if any((table[end].notna() & (table[end] != table["nominal"])).any() for end in ("at_low", "at_high")):
        caption = "The unreliability between each input's low and high value, which stand at the ends of the bars."
        blocks.append(plotted(lambda: _tornado(table), caption))
    else:
        blocks.append(Paragraph("None of these inputs moves the unreliability."))
    rows: list[Row] = [
        [
            Cell(row.parameter, row.note),
            _input(row.value),
            number(row.elasticity, 3),
            *map(_input, (row.low, row.high)),
            *(number(value, 4) for value in (row.at_low, row.at_high)),
        ]
        for row in table.itertuples()
    ]
    return Section(_TITLE, [*blocks, Table("", _HEADER, rows, notes=_left_out(choice))])


def _input(value: float) -> str:
    return "-" if math.isnan(value) else f"{value:.8g}"


def _left_out(choice: Choice) -> list[str]:
    notes = []
    if choice.skipped:
        skipped = f"{counted(len(choice.skipped), 'input')} ({listed(choice.skipped)})"
        notes.append(
            f"Left out for the time they would take: {skipped}. "
            "Parameters were taken first, then the inputs of the largest causes. 'dftvg sensitivity' varies them all."
        )
    if choice.counts:
        notes.append(f"Not varied, as they set the structure: {listed(choice.counts, 12)}.")
    return notes


def _tornado(table: "pandas.DataFrame") -> "matplotlib.figure.Figure":
    from dftvg.plot.bars import tornado

    figure = tornado(table)
    figure.set_figheight(0.85 * figure.get_figheight())
    return figure
