"""The rows of an FMEDA: which of them are titles, which are totals, and which are the failure modes of a component."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple
from unicodedata import normalize

from dftvg.core.budget import paced
from dftvg.io.fmeda.cells import is_blank, is_number, mark_of, relevance_of
from dftvg.io.fmeda.columns import Columns
from dftvg.io.fmeda.header import Column, is_header
from dftvg.io.fmeda.meanings import MARKS, MEANINGS, RATES, STATED_SUMS
from dftvg.io.fmeda.wording import heads_transients, is_summary, names_a_share, says_transient, wording_of
from dftvg.io.sheets import BLANK, Row, SheetCell

_OF_THE_COMPONENT = ("component", *RATES, "unit", "quantity", "safety related", "transient", *STATED_SUMS)
_TOTAL_FAILURE = re.compile(r"\b(loss\b|(outage|failure|fault)$)", re.I)
_ALL_MODES = ("all", "all modes", "all failure modes", "alle", "alle ausfallarten")
#: Has had its complaint.
_UNUSABLE = SheetCell("?", "unusable")


class SheetComponent(NamedTuple):
    """A row of its `headings` has no failure mode. What continues from above is filled in."""

    name: str
    headings: list[Row]
    modes: list[Row]

    @property
    def first(self) -> Row:
        return min(rows[0] for rows in (self.headings, self.modes) if rows)


class SheetTable:
    def __init__(self, columns: Columns, rows: Sequence[Row]) -> None:
        self._columns, self._header, self._findings = columns, columns.header, columns.findings
        self._read = sorted(set(columns.named(*MEANINGS)))
        self._names, self._mode = columns.every("component"), columns.every("failure mode")[0]
        self._marks, self._related = columns.named(*MARKS, "classification"), columns.named("safety related")
        self._summed = {*columns.named(*RATES, *STATED_SUMS, "quantity")}
        self._rates, self._shares = columns.named(*RATES), columns.named("distribution")
        #: Above the header and below it.
        self.titles: list[Row] = []
        self.totals: list[Row] = []
        self.components = self._components(self._data_rows(rows))
        self.titles.sort(key=lambda row: row[0])
        #: The titles that say whether the rows below are transient. None leaves it open. The sheet's name is row 0.
        self.sections = list(self._sections())

    def _sections(self) -> Iterator[tuple[int, bool | None]]:
        """Above the header, titles of both kinds belong to a summary."""
        titles = ((number, {cell.text for cell in cells if cell.text}) for number, cells in self.titles)
        alone = [(number, texts.pop()) for number, texts in titles if len(texts) == 1]
        for number, text in () if self._related else alone:
            if (wording := wording_of(text)).concepts >= {"related", "negation"} and not wording.unknown:
                message = "no column marks the rows that are not safety related. Add one, or if there are none"
                self._findings.doubt_row(number, None, message)
        first, named = self._header.first, [(0, self._header.sheet.name or ""), *alone]
        kinds = {number: heads_transients(text, with_aside=number > first) for number, text in named}
        above = {number: kind for number, kind in kinds.items() if number < first and kind is not None}
        if {*above.values()} == {True} and not (self._columns.get("transient") or self._columns.rates(True)):
            self._findings.warn(min(above), None, "by its name or its title, this is a sheet of transient faults.")
        yield from above.items() if len({*above.values()}) == 1 else ()
        may_end = False
        for number, kind in kinds.items():
            if number > first and (kind is not None or may_end):
                yield number, kind
                may_end = kind is None or (kind and number + 1 not in kinds)  # unless it has titles within it

    def is_related(self, cells: Sequence[SheetCell]) -> bool:
        """For some goal."""
        return not self._related or any(mark_of(cells[column.at]) is not False for column in self._related)

    def _skip(self, row: Row, kept: list[Row]) -> None:
        kept.append(row)
        self._findings.note(row[0], "skipped as a title, a note or a total.")

    def _data_rows(self, rows: Sequence[Row]) -> Iterator[Row]:
        header, findings, width = self._header, self._findings, len(self._header.columns)
        complained: set[int] = set()  # a merged cell is one mistake
        checks, backwards = self._columns.named(*STATED_SUMS), self._read[::-1]
        for number, row in paced(it for it in rows if not header.first <= it[0] <= header.last):
            cells = row + [BLANK] * (width - len(row))
            # A merged cell counts once, for its first column.
            filled = list({id(cell): it for it in backwards if not is_blank(cell := cells[it.at])}.values())
            if number in self._columns.ignored_rows:
                findings.note(number, "ignored, as asked.")
            elif number < header.first:
                self.titles.append((number, cells))
                if self.looks_like_a_mode(cells):
                    message = f"this row stands above the header, which is row {header.first}."
                    findings.doubt_row(number, None, f"{message} If it is no failure mode")
            elif self._is_total(cells, filled):
                self._skip((number, cells), self.totals)
            elif self._is_note(cells, filled):
                self._skip((number, cells), self.titles)
            elif header.is_repeated_in(row):
                findings.note(number, "skipped as a title, a note or a total.")
            elif any(cells[column.at].is_struck for column in filled):
                findings.doubt_row(number, None, "a cell is struck out. If the row does not count")
            elif len(filled) == 1 and cells[filled[0].at].kind != "unusable":  # which may be merged
                yield number, [cell if at == filled[0].at else BLANK for at, cell in enumerate(cells)]
            elif not any(is_number(cells[it.at]) for it in self._rates) and is_header(row):
                findings.complain(number, None, f"this header differs from that in row {header.first}.")
            else:
                self._check_width(number, row)
                for column in self._read:
                    if (cell := cells[column.at]).kind == "unusable" and column not in checks:
                        if id(cell) not in complained:
                            findings.complain(number, column, f"the cell holds {cell.text}.")
                        complained.add(id(cell))
                        cells[column.at] = _UNUSABLE
                yield number, cells

    def looks_like_a_mode(self, row: Sequence[SheetCell]) -> bool:
        cells = [*row, *[BLANK] * len(self._header.columns)]
        has_share = any(is_number(cells[it.at]) for it in self._columns.named("distribution", "safe fraction"))
        has_marks = any(cells[it.at].text and mark_of(cells[it.at]) is not None for it in self._marks)
        return (has_share or has_marks) and is_number(cells[self._rates[0].at]) and bool(cells[self._mode.at].text)

    def _is_total(self, cells: Sequence[SheetCell], filled: Sequence[Column]) -> bool:
        component, mode = cells[self._names[0].at], cells[self._mode.at]
        if not is_blank(mode) and mode is not component and not is_number(mode):
            # With only a rate, a sum would pass for a safe mode. A row with more needs a label that says nothing else.
            is_bare = {*self._summed, *self._names, self._mode}.issuperset(filled)
            is_labelled = any(is_summary(it.text) and not wording_of(it.text).unknown for it in (component, mode))
            is_labelled |= is_bare and (is_summary(mode.text) or mode.text.lower() in _ALL_MODES)
            is_labelled &= not _TOTAL_FAILURE.search(mode.text)
        elif filled and self._summed.issuperset(filled) and all(is_number(cells[it.at]) for it in filled):
            return True
        else:
            label = component.text or next((cell.text for cell in cells if cell.text), "")
            is_labelled = is_summary(label) or (len(filled) > 1 and names_a_share(label))
        marks = (cells[column.at] for column in self._marks)
        words = (it.text for it in marks if it.kind == "text" and not (is_blank(it) or is_number(it)))
        return is_labelled and all(is_summary(word) or wording_of(word).has("other") for word in words)

    def _is_note(self, cells: Sequence[SheetCell], filled: Sequence[Column]) -> bool:
        """A component's name may head the rows below, and a lone mark is a slip."""
        if len(filled) > 1:
            has_rated_mode = cells[self._mode.at].text and any(is_number(cells[it.at]) for it in self._rates)
            if has_rated_mode or any(cells[column.at].text for column in (*self._shares, *self._marks)):
                return False
            label = cells[filled[-1].at].text
            return label.endswith(":") or wording_of(label) == (frozenset({"remark"}), 0)
        if not filled:
            return True
        cell = cells[filled[0].at]
        return filled[0] not in self._names and cell.kind != "unusable" and (is_number(cell) or not mark_of(cell))

    def _check_width(self, number: int, row: list[SheetCell]) -> None:
        if self._header.sheet.separator is None:
            return
        if any(cell.text for cell in row[len(self._header.columns) :]):
            advice = "Put quotation marks around a cell that holds the separator, such as a decimal comma."
            self._findings.complain(number, None, f"the row has more cells than the header. {advice}")
        elif len(row) <= self._read[-1].at:
            self._findings.warn(number, None, "fewer cells than the header has. The missing ones count as blank.")

    def _continued(self) -> list[Column]:
        """A blank cell in these stands for that above, within a component. Among marks of transients it is a no."""
        columns = self._columns
        kinds = columns.named("transient")
        worded = [it for it in kinds if columns.contents[it.at].any(lambda cell: says_transient(cell.text) is False)]
        return [*columns.named("safety related", "quantity", "unit"), *worded]

    def _components(self, rows: Iterator[Row]) -> list[SheetComponent]:
        findings, continued = self._findings, self._continued()
        of_a_mode = self._columns.named(*(name for name in MEANINGS if name not in _OF_THE_COMPONENT))
        found: dict[tuple[str, ...], SheetComponent] = {}
        last: dict[tuple[str, ...], list[SheetCell]] = {}
        names = ("",) * len(self._names)
        for number, cells in rows:
            written = zip((cells[column.at] for column in self._names), names, strict=True)
            names = tuple(above if is_blank(cell) else normalize("NFC", cell.text) for cell, above in written)
            if cells[self._names[0].at] is _UNUSABLE:
                names = (f"row {number}", *names[1:])
            if not any(names):
                findings.complain(number, self._names[0], "the cell is blank, and has none above to continue.")
                names = ("?", *names[1:])
            if names not in found:
                found[names] = SheetComponent(next(filter(None, names)), [], [])
            for column in continued if names in last else ():
                if not cells[column.at].text:
                    cells[column.at] = last[names][column.at]
            last[names] = cells
            for column in self._related:
                cell = cells[column.at] = relevance_of(cells[column.at]) or cells[column.at]
                if mark_of(cell) is None and cell is not _UNUSABLE:
                    findings.complain(number, column, f"'{cell.text[:60]}' is not yes, no or x.")
            is_mode = any(cells[column.at].text for column in of_a_mode)
            (found[names].modes if is_mode else found[names].headings).append((number, cells))
        return [component for component in found.values() if component.modes or self._has_rate(component)]

    def _has_rate(self, component: SheetComponent) -> bool:
        """For one with no modes, which is a title unless it has."""
        number, cells = component.headings[-1]
        has_rate = any(not is_blank(row[column.at]) for _, row in component.headings for column in self._rates)
        is_stated = any(cells[column.at].text for column in self._related)
        if is_stated and not self.is_related(cells):
            return True
        if has_rate or is_stated:
            message = f"'{component.name[:100]}' has no failure mode. If this row is a sum or a note"
            self._findings.doubt_row(number, self._mode, message)
        else:
            for row in component.headings:
                self._skip(row, self.titles)
        return False
