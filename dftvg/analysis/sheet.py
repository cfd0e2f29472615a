"""`sheet`: what each column of an FMEDA was taken for, the usual sums, and the entry that names it in a system file."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs

from dftvg.core.document import (
    Document,
    Documented,
    Number,
    Paragraph,
    Row,
    Table,
    frame_of,
    record,
    remarks,
    shortened,
)
from dftvg.core.errors import InputError
from dftvg.io.fmeda.columns import Columns
from dftvg.io.fmeda.findings import in_yaml
from dftvg.io.fmeda.reader import FmedaReader
from dftvg.io.fmeda.sums import SheetSums, usual_sums
from dftvg.model.embedded_sheets import FmedaFile, fmeda_file

if TYPE_CHECKING:
    import pandas

_LONGEST_HEADER = 70


class ColumnReading(NamedTuple):
    """A column is "read", "ignored" or "refused". Only one that is read has a `meaning`."""

    letter: str
    header: str
    status: str
    meaning: str | None = None
    reason: str = ""


@attrs.frozen(repr=False)
class SheetReading(Documented):
    """How an FMEDA was read. With `mistakes`, it has no `sums`, and no other function takes it."""

    file: str
    sheet: str | None
    columns: tuple[ColumnReading, ...]
    sums: tuple[SheetSums, ...]
    #: The value of `fmeda` that gives this reading.
    entry: Mapping[str, Any]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    mistakes: tuple[str, ...]

    def to_pandas(self) -> "pandas.DataFrame":
        """A row for each of the sheet's columns."""
        return frame_of(ColumnReading, self.columns)

    def to_dict(self) -> dict[str, Any]:
        """What `dftvg sheet --json` prints."""
        sums = [sums._asdict() | {"spfm": sums.spfm, "lfm": sums.lfm} for sums in self.sums]
        return record(self, "file", "sheet", "columns", "entry", "notes", "mistakes", sums=sums)

    def document(self) -> Document:
        columns = [
            [
                it.letter,
                shortened(it.header, _LONGEST_HEADER),
                it.meaning or ": ".join(filter(None, (it.status, it.reason))),
            ]
            for it in self.columns
        ]
        blocks: list[Table | Paragraph] = [Table("", ("column", "header", "read as"), columns, range(3))]
        if self.sums:
            blocks.append(self._sums_table())
        blocks += [*map(Paragraph, self._entry_lines()), *remarks(self.notes, self.warnings)]
        blocks += (Paragraph(f"Mistake: {mistake}", "lead") for mistake in self.mistakes)
        return Document(self.file + (f", sheet '{self.sheet}'" if self.sheet else ""), blocks)

    def _sums_table(self) -> Table:
        header = (
            "faults",
            "total (FIT)",
            "safe (FIT)",
            "single-point or residual (FIT)",
            "latent (FIT)",
            "SPFM",
            "LFM",
        )
        rows: list[Row] = [
            [
                f"{sums.goal}, {sums.faults}" if sums.goal else sums.faults,
                *map(Number, (sums.total_fit, sums.safe_fit, sums.residual_fit, sums.latent_fit)),
                *(Number(None if share is None else 100 * share, unit="%") for share in (sums.spfm, sums.lfm)),
            ]
            for sums in self.sums
        ]
        return Table("", header, rows)

    def _entry_lines(self) -> Iterator[str]:
        yield "fmeda:"
        for key, value in self.entry.items():
            if isinstance(value, Mapping):
                yield f"  {key}:"
                yield from (f"    {in_yaml(meaning)}: {in_yaml(column)}" for meaning, column in value.items())
            elif isinstance(value, str):
                yield f"  {key}: {in_yaml(value)}"
            else:
                yield f"  {key}: [{', '.join(map(in_yaml, value))}]"


def _readings(columns: Columns) -> Iterator[ColumnReading]:
    for column in columns.header.columns:
        header = " / ".join((*column.groups, *column.lines))
        if meanings := [str(meaning) for meaning, its in columns.read.items() if column in its]:
            yield ColumnReading(column.letter, header, "read", " and ".join(meanings))
        elif column in columns.ignored:
            yield ColumnReading(column.letter, header, "ignored", None, columns.ignored[column])
        elif column.lines or columns.contents[column.at].cells:
            yield ColumnReading(column.letter, header, "refused")


def _entry(given: FmedaFile, columns: Columns, goals: Sequence[str]) -> dict[str, Any]:
    """Several columns of one meaning are left to their headers, since `columns` takes one."""
    in_order = sorted(columns.read.items(), key=lambda pair: pair[1][0].at)
    entry = {
        "file": given.file,
        "sheet": columns.header.sheet.name,
        "columns": {str(meaning): its[0].handle for meaning, its in in_order if len(its) == 1},
        "ignore": list(given.ignore),
        "against": None if goals else ["error"],
    }
    return {key: value for key, value in entry.items() if value}


def sheet(
    source: str | os.PathLike[str],
    *,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    ignore: str | Sequence[str] | None = None,
) -> SheetReading:
    """How an FMEDA sheet is read. Once its header is found, mistakes are listed in the result, and not raised.

    Args:
        source: A `.csv` or `.xlsx` file.
        sheet: As in `load`.
        columns: As in `load`.
        ignore: As in `load`.
    """
    given = fmeda_file(source, sheet, columns, ignore)
    reader = FmedaReader(os.path.expanduser(given.file), None, given.sheet, given.columns, given.ignore)
    found = reader.columns
    head = given.file, found.header.sheet.name, tuple(_readings(found))
    try:
        fmeda = reader.read()
    except InputError as error:
        mistakes = tuple(problem.message for problem in error.problems)
        return SheetReading(*head, (), _entry(given, found, found.goals), (), (), mistakes)
    sums = tuple(usual_sums(fmeda.rows, fmeda.goals or [None]))
    return SheetReading(*head, sums, _entry(given, found, fmeda.goals), tuple(fmeda.notes), tuple(fmeda.warnings), ())
