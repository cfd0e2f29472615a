"""The verdict on each goal, and the cut sets and the classification of the faults behind it."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import attrs

from dftvg.analysis.classification import ClassifiedMode
from dftvg.analysis.criteria import Criterion, asil_limits, judged, lifetime_fault
from dftvg.analysis.explain import Explanation
from dftvg.analysis.verdict import Verdict, interval_notes, limit_text
from dftvg.core.document import MOST_ROWS, SIGNS, Cell, Number, Paragraph, Row, Table, capital, duration, exact, listed
from dftvg.core.measures import MEASURES, METRICS
from dftvg.core.options import DEFAULT_PRECISION
from dftvg.model import System
from dftvg.render.report.blocks import Banner, Block, Bullets, Facts, Refusal, Section, capitalised, capped
from dftvg.render.report.dossier import Case

_SPELT_OUT = {
    "pmhf_fit": "Probabilistic metric for random hardware failures; 1 FIT is 1e-9 per hour",
    "spfm": "Single-point fault metric, of the permanent faults",
    "lfm": "Latent fault metric",
    "transient_spfm": "Single-point fault metric, of the transient faults",
}
METRIC_TITLES = {name: capital(MEASURES[name].label) for name in METRICS}
DISCLAIMER = Paragraph(
    "This report supports an assessment. dftvg is not a certified or qualified tool, and meeting these hardware "
    "targets does not by itself show compliance with ISO 26262. The targets are those commonly quoted from part 5 of "
    "the standard, taken from secondary sources: confirm them against your copy.",
    "note",
)
_MARKS = {
    "met": Cell("✓ met", tone="good"),
    "missed": Cell("✗ missed", tone="bad"),
    "undecided": Cell("✗ undecided", tone="bad"),
    "undefined": Cell("✗ undefined", tone="bad"),
    "not applicable": Cell("no such faults"),
}
NO_VERDICT = Cell("no verdict", tone="bad")
_CUT_SETS = 20
_BOUND = "A value marked ≤ or ≥ is not exact, but the unfavourable end of an interval."
_RATES = {
    "rate_fit": "Rate",
    "single_point_fit": "Single-point",
    "residual_fit": "Residual",
    "latent_fit": "Latent",
    "tested_fit": "Found by test",
    "perceived_fit": "Perceived",
    "detected_fit": "Detected",
    "multiple_point_fit": "Multiple-point",
    "safe_fit": "Safe",
    "not_counted_fit": "Not counted",
}


class _ModeRow(NamedTuple):
    name: str
    rates: tuple[float, ...]


def by_level(verdict: Verdict, asils: str) -> dict[str, Verdict]:
    return {
        level: attrs.evolve(
            verdict,
            asil=level,
            criteria=tuple(judged(limit, verdict.intervals, verdict.lifetime) for limit in asil_limits(level)),
        )
        for level in asils
    }


def on_own_limits(verdict: Verdict) -> Verdict:
    return attrs.evolve(
        verdict, asil=None, criteria=tuple(criterion for criterion in verdict.criteria if criterion.source == "own")
    )


def worded(verdict: Verdict) -> list[tuple[str, str, str, Criterion]]:
    """Each criterion's measure, value and target."""
    return [
        (
            MEASURES[criterion.measure].label,
            verdict.amount(criterion.measure).text(typeset=True),
            f"{SIGNS[criterion.relation]} {limit_text(criterion)}",
            criterion,
        )
        for criterion in verdict.criteria
    ]


def mark(verdict: Verdict) -> Cell:
    return _MARKS["met"] if verdict.met else _MARKS["undecided"] if verdict.undecided else Cell("✗ not met", tone="bad")


def as_shown(case: Case) -> Verdict | None:
    """With the criteria of every level that the page shows."""
    if isinstance(verdict := case.verdict, Refusal):
        return None
    each = (*by_level(verdict, case.asils).values(), on_own_limits(verdict))
    return attrs.evolve(
        verdict, criteria=tuple(criterion for judged_alone in each for criterion in judged_alone.criteria)
    )


def metric_cells(case: Case) -> list[str]:
    verdict = as_shown(case)
    if verdict is None:
        return ["-"] * len(METRICS)
    absent = {criterion.measure for criterion in verdict.criteria if criterion.status == "not applicable"}
    return ["no such faults" if name in absent else amount(verdict, name).text(typeset=True) for name in METRICS]


def amount(verdict: Verdict, measure: str) -> Number:
    """A bound on the PMHF has no more digits than its interval leaves."""
    interval = verdict.intervals.get(measure)
    if measure != "pmhf_fit" or interval is None or not interval.width:
        return verdict.amount(measure)
    return verdict.amount(measure, min(6, max(3, math.ceil(-math.log10(interval.width)))))


def outcome(case: Case) -> Cell:
    """The verdict in a few words."""
    if (verdict := as_shown(case)) is None:
        return NO_VERDICT
    if not verdict.criteria:
        return Cell("no targets")
    if len(case.asils) < 2 or verdict.met or not on_own_limits(verdict).met:
        return mark(verdict)
    levels = by_level(verdict, case.asils)
    if met := [level for level, at_level in levels.items() if at_level.met]:
        return Cell(f"meets {listed(met)}")
    return mark(levels[case.asils[0]])._replace(note=f"for ASIL {_either(list(levels))}")


def goal_cell(case: Case) -> Cell:
    return Cell(case.name, case.study.goal.description if case.study.goal else "")


def asil_text(case: Case) -> str:
    stated = case.study.goal and case.study.goal.asil
    return case.asils if len(case.asils) == 1 else stated or "none"


def verdict_section(case: Case) -> Section:
    """For one of several goals."""
    blocks = [*goal_facts(case), *verdict_blocks(case)]
    if isinstance(case.verdict, Verdict):
        blocks.append(Bullets("This verdict assumes", [assumption.text for assumption in case.verdict.assumptions]))
    return Section(case.titled("Verdict"), blocks)


def tally(cases: Mapping[str, Case]) -> Banner:
    """Of several goals, by what to call them. With no ASIL, only a goal's own limits judge it."""
    groups: dict[str, list[str]] = {key: [] for key in ("not met", "not shown to be met", "met", "free")}
    for name, case in cases.items():
        verdict = as_shown(case)
        if verdict is not None and len(case.asils) > 1:
            verdict = on_own_limits(verdict)
        if verdict is None or verdict.undecided:
            groups["not shown to be met"].append(name)
        else:
            groups["free" if not verdict.criteria else "met" if verdict.met else "not met"].append(name)
    free = groups.pop("free")
    lines = [f"The targets are {words} for {listed(names, 8)}." for words, names in groups.items() if names]
    is_good = len(groups["met"]) == len(cases)
    headline, *details = ["All targets are met."] if is_good else lines or ["There are no targets to meet."]
    details += [f"Neither an ASIL from B to D nor a limit is given for {listed(free, 8)}."] * bool(free)
    return Banner(headline, details, "good" if is_good else "bad" if len(groups["met"] + free) < len(cases) else "")


def goal_facts(case: Case) -> list[Facts]:
    goal, system = case.study.goal, case.study.source
    if goal is None or not isinstance(system, System):
        return []
    tasks = listed(system.layout.goals[case.name].tasks, 12).replace(" and ", " or ")
    asil = goal.asil or "not stated"
    asil += f"; held here to the targets of {case.asils}" * (len(case.asils) == 1 and case.asils != goal.asil)
    pairs = [
        ("Description", goal.description or "not stated"),
        ("ASIL", asil),
        ("Safe state", goal.safe_state or "not stated"),
        ("Violated by", f"the loss of {tasks}" if goal.against == "loss" else f"a wrong output of {tasks}"),
    ]
    times = {"Fault tolerant time interval": goal.ftti, "Emergency operation": goal.emergency_operation}
    pairs += [(title, duration(system.value(time))) for title, time in times.items() if time is not None]
    return [Facts(pairs + [("Source", goal.source)] * bool(goal.source))]


def verdict_blocks(case: Case) -> list[Block]:
    if (verdict := as_shown(case)) is None:
        return [
            Banner("There is no verdict.", ["No target is shown to be met."], "bad"),
            *_refusal(case, "The verdict"),
        ]
    levels, limited = by_level(verdict, case.asils), on_own_limits(verdict)
    fault = lifetime_fault(case.study.lifetime, has_unit=case.study.lifetime_has_unit)
    blocks: list[Block] = [_banner(levels, limited, fault), _metrics(verdict, levels)]
    if limited.criteria:
        rows: list[Row] = [[*words, _MARKS[criterion.status]] for *words, criterion in worded(limited)]
        title = f"The {'goal' if case.study.goal else 'system'}'s own limits"
        blocks.append(Table(title, ("Measure", "Value", "Limit", "Result"), rows))
    blocks += (Paragraph(note, "lead") for note in verdict.caveats)
    blocks += map(capitalised, verdict.unstated_tables())
    blocks.append(Bullets("Too slow for this goal", [reaction.text for reaction in verdict.too_slow]))
    if isinstance(case.explanation, Explanation):
        blocks.append(Paragraph(case.explanation.summary))
    return blocks


def _refusal(case: Case, subject: str) -> list[Block]:
    return [case.verdict._replace(subject=subject)] if isinstance(case.verdict, Refusal) else []


def _banner(levels: dict[str, Verdict], limited: Verdict, fault_of_lifetime: str | None) -> Banner:
    met, missed = ([level for level in levels if levels[level].met == wanted] for wanted in (True, False))
    if not levels:
        headline = (
            "No ASIL is judged over this lifetime." if fault_of_lifetime else "No ASIL sets hardware targets for this."
        )
    elif not met:
        verb = "Is not shown to meet" if any(levels[level].undecided for level in missed) else "Does not meet"
        headline = f"{verb} the hardware targets of ASIL {_either(missed)}."
    else:
        headline = f"Meets the hardware targets of ASIL {listed(met)}"
        but = "but is not shown to meet" if any(levels[level].undecided for level in missed) else "but not"
        headline += f", {but} those of {_either(missed)}." if missed else "."
    details = [f"ASIL {missed[0]}: {shortfall(levels[missed[0]])}"] if missed else []
    details += [capital(fault_of_lifetime)] if fault_of_lifetime else []
    if limited.criteria:
        keeps = "keeps" if limited.met else "is not shown to keep" if limited.undecided else "does not keep"
        headline += f" It {keeps} its own limits."
        details += [] if limited.met else [f"Own limits: {shortfall(limited)}"]
    if len(levels) > 1:
        details.append("No ASIL was named, so the metrics are set against the targets of each.")
    is_bad = not limited.met or (missed and not met)
    return Banner(headline, details, "bad" if is_bad else "good" if not missed and (met or limited.criteria) else "")


def _either(levels: Sequence[str]) -> str:
    return listed(levels).replace(" and ", " or ")


def shortfall(verdict: Verdict) -> str:
    failing = (
        words for *words, criterion in worded(verdict) if criterion.status in ("missed", "undecided", "undefined")
    )
    causes = [f"{measure} is {value} (target {target})" for measure, value, target in failing]
    if verdict.cross_check and not verdict.cross_check.agrees:
        causes.append(verdict.cross_check.objection)
    return f"{'; '.join(causes)}."


def _metrics(verdict: Verdict, levels: dict[str, Verdict]) -> Table:
    rows: list[Row] = [
        [
            Cell(METRIC_TITLES[name], _SPELT_OUT[name]),
            amount(verdict, name),
            *(
                _MARKS[criterion.status]._replace(note=target)
                for each in levels.values()
                for *_, target, criterion in worded(each)
                if criterion.measure == name
            ),
        ]
        for name in METRICS
    ]
    header = ("Metric", "Value", *(f"ASIL {level}" for level in levels))
    return Table(
        f"ISO 26262 hardware metrics over {exact(verdict.lifetime)} h", header, rows, notes=bounds_note([verdict])
    )


def bounds_note(verdicts: Sequence[Verdict]) -> list[str]:
    """The intervals themselves stand here only if they are wide, or keep a verdict open."""
    notes = [] if all(verdict.exact for verdict in verdicts) else [_BOUND]
    for verdict in verdicts:
        if verdict.undecided or any(each.width > DEFAULT_PRECISION for each in verdict.intervals.values()):
            notes += (f"{verdict.goal}: {note}" if verdicts[1:] else note for note in interval_notes(verdict.intervals))
    return notes


def cut_sets_section(case: Case) -> Section:
    title, verdict = case.titled("Cut sets"), case.verdict
    if isinstance(verdict, Refusal):
        return Section(title, _refusal(case, "The cut sets"))
    if not verdict.cut_sets or not verdict.pmhf_fit:
        return Section(title, [Paragraph("No cut set with a part in the PMHF is known.")])
    lead = Paragraph(
        "A minimal cut set is a smallest set of faults that together cause the failure. Its FIT is its part of the "
        "PMHF, and an estimate."
    )
    parts, table = map(capitalised, verdict.pmhf_tables(_CUT_SETS))
    share = math.fsum(cut.fit for cut in verdict.cut_sets[:_CUT_SETS]) / verdict.pmhf_fit
    note = f"Together, these make up {100 * share:.1f} % of the PMHF."
    note += f" 'dftvg explain --json{case.goal_flag}' lists the others." * (len(verdict.cut_sets) > _CUT_SETS)
    return Section(
        title,
        [lead, parts._replace(notes=[*interval_notes(verdict.intervals), *parts.notes]), table._replace(notes=[note])],
    )


def classification_section(case: Case) -> Section:
    title, verdict = case.titled("Classification of faults"), case.verdict
    if isinstance(verdict, Refusal):
        return Section(title, _refusal(case, "The classification"))
    elsewhere = *interval_notes(verdict.intervals), *verdict.caveats, verdict.cross_check and verdict.cross_check.note()
    notes = Bullets("Notes", [note for note in verdict.notes if note not in elsewhere])
    if not verdict.faults:
        return Section(title, [Paragraph("No fault has a rate."), notes])
    totals = capitalised(verdict.fault_tables(0)[0])
    lead = Paragraph(
        "SPFM and LFM follow from these rates. SPFM is 1 − (single-point + residual) / total, and LFM is "
        "1 − latent / (total − single-point − residual). Each fault counts with its rate in active use."
    )
    return Section(title, [lead, totals, notes, _modes(verdict.modes)])


def _modes(modes: Sequence[ClassifiedMode]) -> Table:
    """As in an FMEDA. Units whose modes all fare alike share their rows."""
    by_unit: dict[str, list[_ModeRow]] = {}
    counted = {mode.unit for mode in modes if mode.not_counted_fit < mode.rate_fit}
    for counted_mode in (mode for mode in modes if mode.unit in counted):
        name = counted_mode.mode + " (transient)" * (counted_mode.transient and "transient" not in counted_mode.mode)
        rates = tuple(float(f"{getattr(counted_mode, field):.5g}") for field in _RATES)
        by_unit.setdefault(counted_mode.unit, []).append(_ModeRow(name, rates))
    alike: dict[tuple[_ModeRow, ...], list[str]] = {}
    for unit, rows in by_unit.items():
        alike.setdefault(tuple(rows), []).append(unit)
    lines = [(units, row) for rows, units in alike.items() for row in rows]
    if len(lines) > MOST_ROWS:
        lines.sort(key=lambda line: (-line[1].rates[1] - line[1].rates[2], -line[1].rates[3]))
    used = [place for place in range(len(_RATES)) if any(row.rates[place] for _, row in lines)]
    named = any(mode.kind != "event" for mode in modes)
    body: list[Row] = []
    for place, (units, row) in enumerate(lines):
        figures = [f"{row.rates[at]:.6g}" if row.rates[at] else "" for at in used]
        if named and (not place or lines[place - 1][0] is not units):
            body.append([", ".join(units)])
        body.append([row.name, *figures])
    header = ["Failure mode" if named else "Event", *(list(_RATES.values())[at] for at in used)]
    notes = ["Where units share rows, the rates are those of each."] * any(units[1:] for units in alike.values())
    if idle := list(dict.fromkeys(mode.unit for mode in modes if mode.unit not in counted)):
        notes.append(f"None of the faults of {listed(idle, 40)} counts.")
    where = "The most harmful come first, and the totals count all. 'dftvg check -o FILE.xlsx' writes every mode."
    return capped(Table("Each failure mode, in FIT", header, body, notes=notes), where)
