"""Reads an FMEDA: first what its columns hold, and then its rows."""

import os
from collections.abc import Collection, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

from dftvg.core.budget import paced
from dftvg.core.errors import enumeration
from dftvg.core.files import guarding
from dftvg.io.fmeda.columns import Columns
from dftvg.io.fmeda.findings import Findings
from dftvg.io.fmeda.goals import Goals
from dftvg.io.fmeda.harms import Harms, SheetMode
from dftvg.io.fmeda.header import HEADER_ROWS, find_header
from dftvg.io.fmeda.meanings import Meaning, meaning_named
from dftvg.io.fmeda.modes import Modes
from dftvg.io.fmeda.numbers import NumberReader
from dftvg.io.fmeda.rates import RateReader
from dftvg.io.fmeda.sums import StatedSums
from dftvg.io.fmeda.table import SheetTable
from dftvg.io.sheets import MAX_ROWS, read_sheets


class SheetOrigin(NamedTuple):
    """Where the modes stand: the real path of the file with its SHA-256, the sheet, and the row of each."""

    path: str
    sha256: str
    sheet: str | None
    rows: Mapping[str, int]


class Fmeda(NamedTuple):
    """`goals` are those that the sheet names. `notes` say what was passed over, and why."""

    modes: dict[str, dict[str, Any]]
    mechanisms: list[str]
    goals: list[str]
    has_plain_marks: bool
    rows: Sequence[SheetMode]
    notes: list[str]
    warnings: list[str]
    origin: SheetOrigin


class FmedaReader:
    """With `goals` None, the sheet stands by itself. Its `columns` can be looked at even if `read` refuses it."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        goals: Collection[str] | None,
        sheet: str | None = None,
        columns: Mapping[str, str] | None = None,
        ignore: Sequence[str] = (),
    ) -> None:
        file = os.fspath(path)
        chosen = {meaning_named(text) or Meaning(text): name for text, name in (columns or {}).items()}
        with guarding() as files:
            sheets = read_sheets(path)
        [self._file] = files.items()
        header, others = find_header(sheets, file, sheet, chosen)
        self._others = [other for other in sheets if other.name != header.sheet.name]
        self._unheaded = [other for other in self._others if other.name not in others and sheet is None]
        self._findings = Findings(file, header.sheet.name, chosen, ignore)
        if others:
            message = f"only this sheet is read. The header of {enumeration(others, 5)} lacks a column of an FMEDA."
            self._findings.warn(None, None, message)
        self._goals, self._rows = Goals(goals), list(paced(header.sheet.rows(MAX_ROWS)))
        self.columns = Columns(header.widened_to(self._rows), self._rows, self._findings, self._goals)

    def read(self) -> Fmeda:
        """An `InputError` lists all mistakes of the header, or else all those of the rows."""
        columns, findings = self.columns, self._findings
        findings.refuse_if_wrong()
        table = SheetTable(columns, self._rows)
        for other in self._unheaded:
            if any(table.looks_like_a_mode(cells) for _, cells in islice(other.rows(HEADER_ROWS), 2)):  # after a title
                message = f"the rows of sheet '{other.name}' seem to continue these. Move them here, or to leave them"
                findings.complain(None, None, f"{message} out, name this sheet with --sheet or under 'fmeda'.")
        numbers = NumberReader(columns, table.titles, self._others)
        kinds = (RateReader(columns, table, numbers, beside) for beside in (False, True) if columns.rates(beside))
        rated = sorted((row for rates in kinds for row in rates.rows()), key=lambda row: row.number)
        harms = Harms(columns, rated, numbers, self._goals)
        rows = harms.modes()
        written = Modes(columns, rows, harms.goals)
        modes = written.modes()
        findings.refuse_if_wrong()
        if modes:
            StatedSums(columns, rows, harms.keys, numbers).check(table)
        else:
            findings.complain(columns.header.last, None, "no safety-related failure mode stands below this header.")
        findings.refuse_if_wrong()
        mechanisms, notes = list(written.mechanisms.values()), findings.notes()
        origin = SheetOrigin(*self._file, columns.header.sheet.name, written.row_numbers)
        return Fmeda(modes, mechanisms, harms.goals, harms.has_plain_marks, rows, notes, findings.warnings(), origin)
