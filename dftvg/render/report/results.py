"""The sections on the measures, their curves, the causes and the sensitivity."""

import math
from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Literal

from dftvg.analysis.analyze import Result
from dftvg.analysis.explain import Explanation
from dftvg.analysis.sensitivity import ESTIMATED
from dftvg.analysis.study import NOT_EXACT, Study
from dftvg.core.document import (
    Cell,
    Paragraph,
    Row,
    Table,
    bounded,
    capital,
    counted,
    exact,
    listed,
    measured,
    printed_ends,
)
from dftvg.core.measures import HEADLINE, MEASURES
from dftvg.model import System
from dftvg.render.report.blocks import Block, Bullets, Figure, Refusal, Section, capitalised, number
from dftvg.render.report.dossier import Case, Choice, Sensitivity
from dftvg.render.report.page import plotted

if TYPE_CHECKING:
    import matplotlib.figure
    import pandas

_SPELT_OUT = {
    "ffa_complement": "FFA: full function availability",
    "fwd": "FWD: failure without degradation",
    "mdr_complement": "MDR: minimal degraded reliability, over one more lifetime",
    "flod": "FLOD: failure under limited operation in degradation",
    "silfo_complement": "SILFO: system integrity under limited fail-operation",
}
GLOSSARY = f"{'. '.join(_SPELT_OUT.values())}. A measure near 1 is given as 1 minus it, which keeps its digits."
#: They tell curves apart in black and white, and where one lies on another.
_DASHES: tuple[Literal["-", "--", "-.", ":"], ...] = ("-", "--", "-.", ":")
_ROWS, _FEWEST_INPUTS = 20, 12
_TERMS = Paragraph(
    "A share is the part of the failure probability in which this is the last fault. Birnbaum importance is the "
    "unreliability with it failed from the start, less that with it never failing. RAW, the risk achievement worth, is "
    "the factor by which the first raises the unreliability, and RRW, the risk reduction worth, the factor by which "
    "the second lowers it. These are undefined for transient and covered faults. A minimal "
    "cut set is a smallest set that fails the system; its members are numbered from the left. "
    "'dftvg explain --json' lists what these tables leave out.",
    "note",
)
_LEAD = Paragraph(
    "Each input is varied alone. Its elasticity is the change of the unreliability, in per cent, for one per cent of "
    "the input; PMHF has the same. The low and high values lie a factor of 2 away, and for a share from 0.5 up that "
    "factor applies to 1 minus it. Rates are per hour. The last two columns give the unreliability."
)
_HEADER = ("Input", "Value", "Elasticity", "Low", "High", "At low", "At high")


def measure_title(name: str) -> str:
    return capital(MEASURES[name].label.replace(" - ", " − "))


def measure_meaning(name: str) -> str:
    return capital(MEASURES[name].meaning)


def degraded_names(study: Study) -> str:
    if isinstance(study.source, System) and study.degraded == (study.tree.degraded,):
        layout, goal = study.source.layout, study.options.goal
        names = [f"{each.kind} {each.name}" for each in (layout if goal is None else layout.goals[goal]).degraded]
    else:
        origins = {name: study.tree[name].origin for name in study.degraded}
        names = [
            f"{origin.kind} {origin.owner}" if origin and origin.role == "self" else name
            for name, origin in origins.items()
        ]
    return f"any of {listed(names, 12)}" if len(names) > 1 else "".join(names)


def measure_names(cases: Sequence[Case]) -> list[str]:
    """A goal has its PMHF, so only the measures of degraded operation are added to it."""
    wanted = {True} if any(case.study.degraded for case in cases) else set()
    wanted |= {False} if any(not case.name for case in cases) else set()
    return [name for name in HEADLINE if MEASURES[name].needs_degraded in wanted]


def measures_section(case: Case) -> Section | None:
    result, study, title = case.result, case.study, case.titled("Degraded operation" if case.name else "Measures")
    if not isinstance(result, Result):
        return result and Section(title, [result])
    names = [name for name in measure_names([case]) if name in result.measures]
    spans = {
        name: " to ".join(printed_ends(interval))
        for name in names
        if (interval := result.intervals.get(name)) and interval.width
    }
    rows: list[Row] = [
        [
            measure_title(name),
            Cell(measured(name, result.intervals.get(name)).text(typeset=True), spans.get(name, "")),
            MEASURES[name].unit,
            measure_meaning(name),
        ]
        for name in names
    ]
    mission = f"The lifetime is {exact(study.lifetime)} h"
    if study.degraded:
        mission += (
            f" and the drive cycle {exact(study.drive_cycle)} h. The system is degraded while it still works but has "
            f"lost {degraded_names(study)}."
        )
    else:
        mission += ". No degraded element is named, so the measures of degradation do not apply."
    notes = [GLOSSARY, *result.notes] if study.degraded else []
    notes += ["A value with ≤ or ≥ is not exact. The true one lies in the interval below it."] * bool(spans)
    if "mttf" in names and result.mttf == float("inf"):
        notes.append("The MTTF is infinite because the system may never fail.")
    if "mdr" not in result.measures:
        notes.append(f"MTDF and MDR take long and are only bounded here. 'dftvg analyze{case.goal_flag}' gives them.")
    elif study.degraded and result.mdr is None:
        notes.append("MDR is undefined because no run reaches a degraded state.")
    table = Table("", ("Measure", "Value", "Unit", "Meaning"), rows, (0, 2, 3), notes)
    return Section(title, [Paragraph(mission), table])


def curves_section(case: Case) -> Section:
    study, title, blocks = case.study, case.titled("Curves"), list[Block]()
    table = case.over_lifetime
    if isinstance(table, Refusal):
        blocks.append(table)
    elif not table.drop(columns=["system", "lifetime"]).any(axis=None):
        return Section(title, [Paragraph("Every risk is 0 at all times, so there is nothing to plot.")])
    else:
        caption = "The measures for other lifetimes. The dotted line marks the lifetime of this report."
        blocks.append(curves_figure(table, study.lifetime, caption))
    table = case.over_drive_cycle
    if isinstance(table, Refusal):
        blocks.append(table)
    elif table is not None and table["flod"].any():
        caption = "The risk of driving on for longer after a degradation."
        caption += " The dotted line marks the drive cycle of this report." if study.drive_cycle else ""
        blocks.append(curves_figure(table, study.drive_cycle, caption))
    elif table is not None:
        blocks.append(Paragraph("FLOD is 0 for every drive cycle, so it has no curve."))
    return Section(title, blocks)


def curves_figure(table: "pandas.DataFrame", marked: float | None, caption: str) -> Figure:
    def draw() -> "matplotlib.figure.Figure":
        from dftvg.plot.canvas import COLOURS
        from dftvg.plot.lines import curves

        drawn = curves(table)
        drawn.set_figheight(max(0.85 * drawn.get_figheight(), 0.22 * table["system"].nunique() + 0.5))
        if table["system"].nunique() <= len(COLOURS):  # with more, the plot has dashes of its own
            for lines in [axes.get_lines() for axes in drawn.axes] + [legend.get_lines() for legend in drawn.legends]:
                for line, dashes in zip(lines, cycle(_DASHES)):
                    line.set_linestyle(dashes)
        for axes in drawn.axes if marked else ():
            axes.axvline(marked or 0, color="#555555", linewidth=1, linestyle=":")
        return drawn

    if any(f"{name}_low" in table.columns for name in MEASURES):
        caption += " Where a value is not exact, the line is its unfavourable end and the band its interval."
    return plotted(draw, caption)


def causes_section(case: Case) -> Section:
    title, explanation = case.titled("Causes"), case.explanation
    if isinstance(explanation, Refusal):
        return Section(title, [explanation])
    blocks: list[Block] = [Paragraph(explanation.summary, "lead")]
    if any(cause.share for cause in explanation.components):
        blocks.append(plotted(lambda: _shares(explanation), "Where the failures come from."))
    if explanation.faults:
        blocks += [_TERMS, *map(capitalised, explanation.tables(_ROWS))]
    return Section(title, [*blocks, Bullets("Notes", explanation.notes)])


def _shares(explanation: Explanation) -> "matplotlib.figure.Figure":
    from dftvg.plot.causes import shares

    figure = shares(explanation)
    figure.set_figheight(0.75 * figure.get_figheight())
    for axes in figure.axes:
        axes.set_xlabel(axes.get_xlabel(), loc="right")  # long names leave no room to centre it
    return figure


def sensitivity_section(case: Case) -> Section:
    title = case.titled("Sensitivity")
    if not isinstance(case.sensitivity, Sensitivity):
        return Section(title, [case.sensitivity])
    choice, table = case.sensitivity
    if table is None:
        text = "The input has no rate, share or parameter to vary."
        return Section(title, [Paragraph(text), *(Paragraph(note, "note") for note in _left_out(choice))])
    blocks: list[Block] = [_LEAD]
    if any((table[end].notna() & (table[end] != table["nominal"])).any() for end in ("at_low", "at_high")):
        caption = "The unreliability between each input's low and high value, which stand at the ends of the bars."
        blocks.append(plotted(lambda: _tornado(table), caption))
    else:
        blocks.append(Paragraph("None of these inputs moves the unreliability."))
    precision, is_bound = case.study.options.precision, bool(table.attrs["inexact"]) and not case.is_estimated
    moving = ((table["at_high"] - table["at_low"]).abs() >= precision * table["nominal"]).sum()
    rows: list[Row] = [
        [
            Cell(row.parameter, "; ".join(note for note in row.note.split("; ") if note not in (NOT_EXACT, ESTIMATED))),
            _input(row.value),
            number(row.elasticity, 3),
            *map(_input, (row.low, row.high)),
            *(bounded(row.measure, end, 4, exact=not is_bound) for end in (row.at_low, row.at_high)),
        ]
        for row in table.head(max(moving, _FEWEST_INPUTS)).itertuples()
    ]
    notes = ["These are not exact, but estimates from the failure frequency."] if case.is_estimated else []
    if rest := len(table) - len(rows):
        notes.append(f"Not shown, as each moves it by less than {100 * precision:g} %: {counted(rest, 'input')}.")
    return Section(title, [*blocks, Table("", _HEADER, rows, notes=[*notes, *_left_out(choice)])])


def _input(value: float) -> str:
    return "-" if math.isnan(value) else f"{value:.{8 if 0.999 < value < 1 else 5}g}"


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
