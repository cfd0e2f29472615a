"""Verdicts in the shape of an FMEDA: a row for each failure mode, from whose shares formulas reach SPFM and LFM."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Literal, NamedTuple

from dftvg.analysis.classification import ClassifiedMode
from dftvg.analysis.pmhf_sheet import SUM_CELL, PmhfSheet
from dftvg.analysis.verdict import DISCLAIMER, Verdict, limit_text
from dftvg.core.document import capital
from dftvg.core.files import WORKBOOK, format_of, guarding
from dftvg.core.measures import MEASURES, RATIOS
from dftvg.core.spreadsheet import CellFormula, Styled, Worksheet, sheet_titles, write_csv, write_xlsx
from dftvg.io.sheets import column_name
from dftvg.model import System, digest
from dftvg.synthesis.fault_table import Owner
from dftvg.version import __version__


class _WorkbookColumn(NamedTuple):
    """A `formula` names the cells of its row by the keys of their columns."""

    title: str
    meaning: str
    style: Literal["rate", "share"] | None = "share"
    formula: str = ""
    width: float = 14


_HARMFUL = "{counted}*(1-{safe})"
_COLUMNS = {
    "owner": _WorkbookColumn(
        "Component", "The platform, bus, common cause, block or event that fails.", None, width=22
    ),
    "mode": _WorkbookColumn(
        "Failure mode", "One way in which it fails, or the failure of a mechanism.", None, width=44
    ),
    "type": _WorkbookColumn("Type", "Permanent or transient. Each has its own SPFM.", None),
    "rate": _WorkbookColumn(
        "Failure rate (FIT)", "In active use, less what a beta factor moves to its common cause.", "rate"
    ),
    "related": _WorkbookColumn("Safety related", "0 % if it can never change whether the goal is violated."),
    "counted": _WorkbookColumn(
        "Safety-related rate (FIT)", "The rate that the metrics count.", "rate", "{rate}*{related}"
    ),
    "safe": _WorkbookColumn("Safe", "The share that cannot harm."),
    "mechanism": _WorkbookColumn(
        "Safety mechanism", "The mechanism that covers it, if that has a name.", None, width=24
    ),
    "coverage": _WorkbookColumn("Coverage", "The share of the rest that a safety mechanism covers."),
    "reaction": _WorkbookColumn(
        "Reaction", "A covered fault leaves no trace (recover), is masked, or shuts the unit down.", None
    ),
    "uncovered_alone": _WorkbookColumn("Violates alone if uncovered", "100 % if no redundancy makes up for the fault."),
    "covered_alone": _WorkbookColumn("Violates alone if covered", "100 % if the shutdown itself violates the goal."),
    "single": _WorkbookColumn(
        "Single-point or residual (FIT)",
        "The rate of the faults that violate the goal alone.",
        "rate",
        _HARMFUL + "*((1-{coverage})*{uncovered_alone}+{coverage}*{covered_alone})",
    ),
    "multiple": _WorkbookColumn(
        "Multiple-point (FIT)", "The rate of the faults that need another.", "rate", _HARMFUL + "-{single}"
    ),
    "reported": _WorkbookColumn("Reported", "The share of the covered faults that the mechanism tells of or removes."),
    "detected": _WorkbookColumn(
        "Detected (FIT)",
        "The rate of the multiple-point faults that are covered and reported.",
        "rate",
        _HARMFUL + "*{coverage}*(1-{covered_alone})*{reported}",
    ),
    "perceived": _WorkbookColumn("Perceived", "The share of the other multiple-point faults that the driver notices."),
    "tested": _WorkbookColumn("Found by test", "The share of the remainder that a test finds."),
    "latent": _WorkbookColumn(
        "Latent (FIT)",
        "The rate of the permanent multiple-point faults that nothing reveals.",
        "rate",
        'IF({type}="permanent",({multiple}-{detected})*(1-{perceived})*(1-{tested}),0)',
    ),
    "in_spfm": _WorkbookColumn(
        "In SPFM", "1 if the row counts in the reading that holds for its SPFM, and else 0.", None
    ),
    "in_lfm": _WorkbookColumn("In LFM", "1 if the row counts in the reading that holds for the LFM, and else 0.", None),
    "file": _WorkbookColumn("File", "The supplier's FMEDA from which the mode was read.", None, width=30),
    "sheet": _WorkbookColumn("Sheet", "Its sheet in that file.", None),
    "row": _WorkbookColumn("Row", "Its row in that sheet.", None, width=7),
}
#: Each has a title, the column that it adds up, the type of the faults, and the column that says which rows count.
_SUMS = {
    "A": ("Safety-related permanent rate (FIT)", "counted", "permanent", "in_spfm"),
    "B": ("Single-point or residual part (FIT)", "single", "permanent", "in_spfm"),
    "C": ("Latent part (FIT)", "latent", "permanent", "in_lfm"),
    "D": ("Safety-related transient rate (FIT)", "counted", "transient", "in_spfm"),
    "E": ("Single-point or residual part (FIT)", "single", "transient", "in_spfm"),
    "F": ("A, over the rows of the LFM (FIT)", "counted", "permanent", "in_lfm"),
    "G": ("B, over the rows of the LFM (FIT)", "single", "permanent", "in_lfm"),
}
#: Each is 1 less the first over the second.
_METRICS = {"spfm": ("{B}", "{A}"), "lfm": ("{C}", "({F}-{G})"), "transient_spfm": ("{E}", "{D}")}
_UNDEFINED = "undefined"
_HEADER_ROW = 3
_WHAT_IF = (
    "Shaded cells are formulas. The shares, the engine's PMHF and the verdicts come from the analysis of the whole "
    "system, and do not follow a change in this workbook."
)


def write_workbook(path: str | os.PathLike[str], verdicts: Sequence[tuple[str, Verdict]]) -> None:
    """Each verdict comes with its label."""
    with guarding(file for _, verdict in verdicts for file in (verdict.source.files if verdict.source else ())):
        if format_of(path, *WORKBOOK) == "csv":
            titles = (column.title for column in _COLUMNS.values())
            write_csv(path, ["Goal", *titles, "Result", "Value", "Formula", "Remark"], _flat_rows(verdicts))
        else:
            write_xlsx(path, _sheets(verdicts))


def _share(part: float, whole: float) -> float | None:
    """Without the last digits, which only the sums have blurred."""
    return min(1.0, float(f"{part / whole:.14g}")) if whole > 0 else None


def _values(mode: ClassifiedMode) -> dict[str, str | float | None]:
    """By column. Each share is the one with which the formulas give the rates of the classification."""
    single = mode.single_point_fit + mode.residual_fit
    unnoticed = mode.tested_fit + mode.latent_fit
    multiple = mode.detected_fit + mode.perceived_fit + unnoticed + mode.multiple_point_fit
    harmful = single + multiple
    silenced = mode.single_point_fit if mode.reaction == "shutdown" else 0.0
    may_hide = mode.reaction == "mask" or (mode.reaction == "shutdown" and not mode.detected_fit and unnoticed > 0)
    caught = max(harmful * mode.coverage - silenced if may_hide else 0.0, mode.detected_fit)
    covered = caught + silenced
    return {
        "owner": mode.unit,
        "mode": mode.mode,
        "type": "transient" if mode.transient else "permanent",
        "rate": float(f"{mode.rate_fit:.15g}"),
        "related": _share(harmful + mode.safe_fit, mode.rate_fit),
        "counted": harmful + mode.safe_fit,
        "safe": _share(mode.safe_fit, harmful + mode.safe_fit),
        "mechanism": mode.mechanism if covered else None,
        "coverage": _share(covered, harmful),
        "reaction": mode.reaction,
        "uncovered_alone": _share(single - silenced, harmful - covered),
        "covered_alone": _share(silenced, covered),
        "single": single,
        "multiple": multiple,
        "reported": _share(mode.detected_fit, caught),
        "detected": mode.detected_fit,
        "perceived": _share(mode.perceived_fit, mode.perceived_fit + unnoticed),
        "tested": _share(mode.tested_fit, unnoticed),
        "latent": mode.latent_fit,
    }


def _rows(verdict: Verdict) -> list[dict[str, str | float | None]]:
    """A row for each mode, and a second one where the reading of some metric classifies it otherwise."""

    def identity(mode: ClassifiedMode) -> tuple[object, ...]:
        return tuple(f"{field:.12g}" if isinstance(field, float) else field for field in mode)

    def counted(measure: str) -> dict[tuple[object, ...], ClassifiedMode]:
        modes = verdict.readings[measure].modes if measure in verdict.readings else verdict.modes
        transient = measure == "transient_spfm"
        return {
            identity(mode): mode
            for mode in modes
            if mode.transient == transient and mode.not_counted_fit < mode.rate_fit
        }

    in_spfm, in_lfm = counted("spfm") | counted("transient_spfm"), counted("lfm")
    modes = {identity(mode): mode for mode in verdict.modes} | in_lfm | in_spfm
    return [
        _values(mode)
        | {"in_spfm": int(key in in_spfm), "in_lfm": int(key in in_lfm)}
        | {"file": mode.file, "sheet": mode.sheet, "row": mode.row}
        for key, mode in modes.items()
    ]


class _ModeTable:
    """The modes of one verdict, whose first stands in the row `top`, after `left` other columns."""

    def __init__(self, verdict: Verdict, top: int, left: int) -> None:
        self.verdict, self._top, self.rows = verdict, top, _rows(verdict)
        self._letters = {key: column_name(place) for place, key in enumerate(_COLUMNS, left)}
        self._places = {(mode.kind, mode.owner, mode.mode): place for place, mode in enumerate(verdict.modes)}

    def references(self, title: str, owner: Owner, mode: str) -> dict[str, CellFormula]:
        """To the cells of a mode from another sheet, if it has a row."""
        if (place := self._places.get((*owner, mode))) is None:
            return {}
        return {
            key: CellFormula(f"'{title}'!{self._letters[key]}{self._top + place}", self.rows[place][key] or 0.0)
            for key in ("rate", "safe", "coverage", "reported", "tested")
        }

    def with_formulas(self) -> Iterator[list[object]]:
        for number, values in enumerate(self.rows, self._top):
            cells, row = {key: f"{letter}{number}" for key, letter in self._letters.items()}, list[object]()
            for key, (_, _, style, formula, _) in _COLUMNS.items():
                content = CellFormula(formula.format_map(cells), values[key] or 0.0) if formula else values[key]
                row.append(Styled(content, style) if style else content)
            yield row

    def results(self, column: str, top: int) -> dict[str, tuple[str, CellFormula]]:
        """The sums and the metrics with their titles, for cells that go down from this one."""
        last, found = self._top + len(self.rows) - 1, {}
        for name, (title, key, kind, flag) in _SUMS.items():
            types, rates, flags = (
                f"{letter}{self._top}:{letter}{last}" for letter in map(self._letters.get, ("type", key, flag))
            )
            total = math.fsum(float(row[key] or 0) for row in self.rows if row["type"] == kind and row[flag])
            text = f'SUMIFS({rates},{types},"{kind}",{flags},1)' if self.rows else "0"
            found[name] = f"{name}: {title}", CellFormula(text, total)
        cells = {name: f"{column}{number}" for number, name in enumerate(_SUMS, top)}
        for name, (part, whole) in _METRICS.items():
            text, value = f'IF({whole}>0,1-{part}/{whole},"{_UNDEFINED}")', getattr(self.verdict, name)
            found[name] = (
                capital(MEASURES[name].label),
                CellFormula(text.format_map(cells), _UNDEFINED if value is None else value),
            )
        return found


def _in_words(name: str, verdict: Verdict) -> str:
    """How a result comes about, and how it fares."""
    words = []
    if name in _METRICS:
        part, whole = (text.format_map({letter: letter for letter in _SUMS}) for text in _METRICS[name])
        words.append(f"1 - {part} / {whole.replace('-', ' - ')}.")
    if name in verdict.readings and verdict.readings[name].text:
        words.append(f"This is the reading {verdict.readings[name].text}.")
    if name in verdict.intervals and verdict.intervals[name].width:
        words.append(f"Not exact: this is {'a lower' if MEASURES[name].higher_is_better else 'an upper'} bound.")
    for criterion in (criterion for criterion in verdict.criteria if criterion.measure == name):
        target = "Your own limit" if criterion.source == "own" else f"The target of {criterion.source}"
        words.append(f"{target}, {criterion.relation} {limit_text(criterion)}, is {criterion.status}.")
    return " ".join(words)


def _solved(verdict: Verdict) -> Iterator[tuple[str, float | str, str]]:
    """The PMHF, and all else that has a limit and no formula."""
    for name in dict.fromkeys(
        ["pmhf_fit", *(criterion.measure for criterion in verdict.criteria if criterion.measure not in RATIOS)]
    ):
        value = verdict.intervals[name].unfavourable(name) if name in verdict.intervals else _UNDEFINED
        unit = f" ({MEASURES[name].unit})" if MEASURES[name].unit else ""
        yield capital(MEASURES[name].label) + unit, "infinite" if value == math.inf else value, _in_words(name, verdict)


def _remarks(verdict: Verdict) -> list[tuple[str, str]]:
    source = verdict.source
    facts = [("System", verdict.name)]
    if isinstance(source, System):
        goal = source.goals[verdict.goal] if verdict.goal is not None else None
        facts += [("Goal", goal.description), ("Safe state", goal.safe_state), ("Source", goal.source)] if goal else []
        facts += [("Author", source.author), ("Revision", source.revision), ("Date", source.date)]
    facts += [("Lifetime", f"{verdict.lifetime:g} h"), ("Input hash", digest(source) if source else "")]
    facts += [("Input file", f"{name}, with the SHA-256 {sha256}") for name, sha256 in verdict.files.items()]
    facts += [("Verdict", verdict.summary), *(("Warning", text) for text in verdict.warnings)]
    facts += [("Not stated", f"{each.key}: state {each.advice}.") for each in verdict.unstated]
    facts += [*(("Note", text) for text in verdict.remarks()), ("Note", DISCLAIMER)]
    return [(title, " ".join(text.split())) for title, text in facts if text]


def _flat_rows(verdicts: Sequence[tuple[str, Verdict]]) -> list[list[object]]:
    """The modes hold plain numbers, for programs. The results have columns of their own, with formula and value."""
    rows, blank, formulas = list[list[object]](), [None] * len(_COLUMNS), column_name(len(_COLUMNS) + 3)
    for label, verdict in verdicts:
        table = _ModeTable(verdict, len(rows) + 2, 1)
        rows += ([label, *values.values(), *[None] * 4] for values in table.rows)
        for name, (title, formula) in table.results(formulas, len(rows) + 2).items():
            value = None if formula.value == _UNDEFINED else formula.value
            rows.append([label, *blank, title, value, formula, _in_words(name, verdict)])
        for title, number, words in _solved(verdict):
            rows.append([label, *blank, title, None if number == _UNDEFINED else number, None, words])
        rows += ([label, *blank, title, None, None, text] for title, text in _remarks(verdict))
    return rows


def _sheets(verdicts: Sequence[tuple[str, Verdict]]) -> list[Worksheet]:
    labels, fmedas, pmhfs = [label for label, _ in verdicts], [], []
    *titles, last = sheet_titles([*labels, *(f"PMHF {label}" for label in labels), "Columns"])
    for title, pmhf_title, (label, verdict) in zip(titles, titles[len(labels) :], verdicts, strict=False):
        table, total = _ModeTable(verdict, _HEADER_ROW + 1, 0), None
        if not verdict.pmhf_terms:
            reason = f"No formula gives this PMHF. The sheet {title} has its value, and the notes."
            pmhfs.append(Worksheet(pmhf_title, [[Styled(f"PMHF of {label}", "title")], [reason]], ()))
        else:
            sheet = PmhfSheet(verdict.pmhf_terms[0], verdict.lifetime, partial(table.references, title))
            remark = _in_words("pmhf_fit", verdict)
            pmhfs.append(sheet.worksheet(pmhf_title, label, verdict.intervals["pmhf_fit"], remark))
            total = CellFormula(f"'{pmhf_title}'!{SUM_CELL}", sheet.total)
        fmedas.append(_sheet(title, label, table, total))
    names: Mapping[str, str] = {key: f"[{column.title.removesuffix(' (FIT)')}]" for key, column in _COLUMNS.items()}
    legend: list[list[object]] = [[Styled(title, "header") for title in ("Column", "Meaning", "Formula")]]
    legend += ([column.title, column.meaning, column.formula.format_map(names)] for column in _COLUMNS.values())
    notes = [_WHAT_IF, "FIT is one failure in 1e9 hours. A blank share has nothing to divide.", f"dftvg {__version__}"]
    return [*fmedas, *pmhfs, Worksheet(last, [*legend, [], *([note] for note in notes)], (30, 75, 130))]


def _sheet(title: str, label: str, table: _ModeTable, pmhf: CellFormula | None) -> Worksheet:
    verdict = table.verdict
    rows: list[list[object]] = [[Styled(label, "title")], [verdict.summary]]
    rows += [[Styled(column.title, "header") for column in _COLUMNS.values()], *table.with_formulas(), []]
    for name, (words, formula) in table.results("C", len(rows) + 1).items():
        value = Styled(formula, "metric" if name in RATIOS else "rate")
        rows.append([None, Styled(words, "label"), value, _in_words(name, verdict)])
    if pmhf:
        rows.append([None, Styled("PMHF by the formulas (FIT)", "label"), Styled(pmhf, "rate"), "To first order."])
    rows += ([None, Styled(words, "label"), value, note] for words, value, note in _solved(verdict))
    rows.append([])
    rows += ([Styled(words, "label"), text] for words, text in [*_remarks(verdict), ("Note", _WHAT_IF)])
    return Worksheet(title, rows, [column.width for column in _COLUMNS.values()], _HEADER_ROW)
