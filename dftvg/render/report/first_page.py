"""The first page: the verdict, how near it is to a miss, what it assumes, and the second opinion."""

from collections.abc import Sequence

from dftvg.analysis.assumptions import Assumption
from dftvg.analysis.explain import Explanation
from dftvg.analysis.margins import Margins
from dftvg.analysis.simulate import percent
from dftvg.analysis.verdict import Verdict, each_once
from dftvg.core.document import Cell, Paragraph, Row, Table, capital, listed, printed_ends
from dftvg.model import System
from dftvg.render.report.blocks import Block, Bullets, Refusal, Section, capitalised
from dftvg.render.report.dossier import REACH, Case, Dossier
from dftvg.render.report.verdict import (
    DISCLAIMER,
    METRIC_TITLES,
    as_shown,
    asil_text,
    bounds_note,
    goal_cell,
    goal_facts,
    metric_cells,
    outcome,
    shortfall,
    tally,
    verdict_blocks,
)

_MARGINS = 6


def opening_section(dossier: Dossier, alerts: Sequence[Block]) -> Section:
    """`alerts` are for whoever reads no further."""
    cases, system = dossier.cases, dossier.study.source
    verdicts = {case.name: verdict for case in cases if (verdict := as_shown(case)) is not None}
    blocks = _overview(cases, verdicts) if cases[1:] else [*goal_facts(cases[0]), *verdict_blocks(cases[0])]
    goals = system.goals if isinstance(system, System) else {}
    if others := [name for name in goals if all(case.name != name for case in cases)]:
        blocks.append(Paragraph(f"This report has no verdict on the file's other goals: {listed(others, 12)}.", "lead"))
    assumed = {
        case.name: [each.text for each in case.verdict.assumptions if _matters(each, case.verdict, case)]
        for case in cases
        if isinstance(case.verdict, Verdict)
    }
    blocks += [*alerts, *_margins(dossier.margins), Bullets("The verdict assumes", each_once(assumed))]
    blocks += [*_second_opinion(verdicts), DISCLAIMER]
    return Section("Safety goals" if dossier.has_goals else "Verdict", blocks)


def _overview(cases: Sequence[Case], verdicts: dict[str, Verdict]) -> list[Block]:
    banner = tally({case.name: case for case in cases})
    misses = [
        f"{case.name}: {shortfall(verdicts[case.name])}"
        for case in cases
        if case.name in verdicts and len(case.asils) < 2 and not verdicts[case.name].met
    ]
    rows: list[Row] = [[goal_cell(case), asil_text(case), *metric_cells(case), outcome(case)] for case in cases]
    header = ("Goal", "ASIL", *METRIC_TITLES.values(), "Verdict")
    notes = {name: verdict.caveats for name, verdict in verdicts.items()}
    slow = {name: [reaction.text for reaction in verdict.too_slow] for name, verdict in verdicts.items()}
    return [
        banner._replace(details=[*banner.details, *misses]),
        Table("", header, rows, (0, 1, 6), bounds_note(list(verdicts.values()))),
        *(Paragraph(note, "lead") for note in each_once(notes)),
        Bullets("Too slow", each_once(slow)),
    ]


def _margins(margins: Margins | Refusal | None) -> list[Block]:
    if not isinstance(margins, Margins):
        return [margins] if margins else []
    rows = [row for row in margins.tightest(_MARGINS) if row.factor is not None and row.factor <= REACH]
    if margins.met:
        title, note = "The tightest margins", "The targets are still met with any one of these at its limit."
    else:
        title, note = "The smallest changes that would pass", "Any one of these at its limit would meet the targets."
    note += " The factor is that on a rate or a time, or on the share that a coverage leaves."
    if not rows:
        note = f"No one number changes the verdict within a factor of {REACH}."
    table = capitalised(margins.table(rows, title))
    cells = [
        [name, value, str(limit).replace("<=", "≤").replace(">=", "≥"), *rest]
        for name, value, limit, *rest in table.rows
    ]
    return [table._replace(rows=cells, notes=[f"{note} 'dftvg margins' lists all."])]


def _matters(assumption: Assumption, verdict: Verdict, case: Case) -> bool:
    """Not if its hardware is in no metric, and could fail outright without moving the PMHF by the precision."""
    if not assumption.subjects or not isinstance(case.explanation, Explanation):
        return True
    counted = {mode.owner for mode in verdict.modes if mode.not_counted_fit < mode.rate_fit}
    harmless = {
        cause.name
        for cause in case.explanation.components
        if cause.owner not in counted and cause.raw is not None and cause.raw <= 1 + case.study.options.precision
    }
    return not harmless.issuperset(assumption.subjects)


def _second_opinion(verdicts: dict[str, Verdict]) -> list[Table]:
    opinions = {name: verdict.cross_check for name, verdict in verdicts.items() if verdict.cross_check}
    if not opinions:
        return []
    rows: list[Row] = [
        [
            name or "The system",
            f"{' to '.join(printed_ends(opinion.interval))} FIT",
            Cell("✓ agrees", tone="good") if opinion.agrees else Cell(f"✗ {capital(opinion.objection)}", tone="bad"),
        ]
        for name, opinion in opinions.items()
    ]
    confidence = percent(min(opinion.confidence for opinion in opinions.values()))
    notes = [f"A simulator that shares no code with the engine finds these, at {confidence} confidence."]
    notes += [f"{name}: {it.note()}".removeprefix(": ") for name, it in opinions.items() if not it.agrees]
    return [Table("Second opinion", ("Of", "PMHF by simulation", "Result"), rows, (0, 2), notes)]
