"""Finds the sheet and the rows that head an FMEDA, and the words that stand above each column."""

import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from dftvg.core.budget import paced
from dftvg.core.document import shortened
from dftvg.core.errors import did_you_mean, enumeration
from dftvg.io.fmeda.cells import filled_in, is_blank, is_number, mark_of
from dftvg.io.fmeda.meanings import RATES, Meaning
from dftvg.io.fmeda.units import header_unit, title_unit, unit_alone, unit_in
from dftvg.io.fmeda.wording import Wording, letters, meanings_of, wording_of
from dftvg.io.sheets import BLANK, Row, Sheet, SheetCell, column_name, refuse

HEADER_ROWS = 100
_MOST_LINES = 4
_FEWEST_HEADERS = 3
_NAMES = {"component", "failure mode"}


class Column(NamedTuple):
    """`lines` stand above this column alone, and `groups` above others too."""

    at: int
    lines: tuple[str, ...] = ()
    groups: tuple[str, ...] = ()
    #: Whether a group is only taken to reach this far, because the cells to its right are blank.
    is_group_assumed: bool = False
    #: Whether its last line is part of a row of headers, and so no unit that stands below one.
    is_translated: bool = False
    #: By which `columns` and `ignore` can name it, and no other.
    handle: str = ""

    @property
    def letter(self) -> str:
        return column_name(self.at)

    @property
    def header(self) -> str:
        return " ".join(self.lines)

    def __str__(self) -> str:
        return f"column {self.letter}" + (f" ('{shortened(self.header, 80)}')" if self.lines else "")

    @property
    def wording(self) -> Wording:
        wording = wording_of(self.header)
        for group in reversed(self.groups):
            wording = wording.under(wording_of(group))
        return wording

    @property
    def is_percent(self) -> bool:
        return any(wording_of(text).has("percent") for text in (*self.lines, *self.groups))

    @property
    def unit(self) -> float | None:
        return header_unit((self.header,) if self.is_translated else self.lines) or unit_in(" ".join(self.groups))


def columns_named(name: str, columns: Sequence[Column]) -> list[Column]:
    """By the header, or else by the letter, by a header without its unit, or by the header of a group."""
    wanted = letters(name) or name
    tests: tuple[Callable[[Column], bool], ...] = (
        lambda column: name == f"column {column.letter}",
        lambda column: " ".join(name.split()) == column.header,
        lambda column: wanted in (letters(text) or text for text in (column.header, *column.lines)),
        lambda column: name == column.letter,
        lambda column: wanted in (letters(text.replace("[", "(").partition("(")[0]) for text in column.lines),
        lambda column: wanted in map(letters, column.groups),
    )
    return next(filter(None, (list(filter(test, columns)) for test in tests)), [])


def _with_handles(columns: Sequence[Column]) -> list[Column]:
    """A header goes first, since it still holds once columns are inserted."""

    def handle(column: Column) -> str:
        is_handy = 0 < len(column.header) <= 32 and column.header.isprintable() and not column.header.startswith("-")
        names = [column.header, column.letter] if is_handy else [column.letter]
        return next((name for name in names if columns_named(name, columns) == [column]), f"column {column.letter}")

    return [column._replace(handle=handle(column)) for column in columns]


class Header(NamedTuple):
    sheet: Sheet
    rows: Sequence[Row]
    columns: Sequence[Column]
    #: Those of each of its rows.
    texts: Sequence[list[str]]

    @property
    def first(self) -> int:
        return self.rows[0][0]

    @property
    def last(self) -> int:
        return self.rows[-1][0]

    def is_repeated_in(self, cells: Sequence[SheetCell]) -> bool:
        """Or its columns are numbered there."""
        texts = [cell.text for cell in cells if cell.text]
        return texts in self.texts or (len(texts) > 4 and all(it == str(at) for at, it in enumerate(texts, 1)))

    def widened_to(self, rows: Sequence[Row]) -> "Header":
        """A workbook may have cells to the right of its header. In a CSV file, they are a mistake of their row."""
        width = max(len(cells) for _, cells in rows) if self.sheet.separator is None else 0
        return self._replace(columns=_with_handles([*self.columns, *map(Column, range(len(self.columns), width))]))


def _is_figure(cell: SheetCell) -> bool:
    return is_number(cell) and math.isnan(unit_alone(cell.text))


def _meanings_in(cells: Sequence[SheetCell]) -> set[str]:
    return {meaning for cell in cells if cell.text for meaning in meanings_of(wording_of(cell.text))}


def is_header(cells: Sequence[SheetCell]) -> bool:
    return not any(is_number(cell) or mark_of(cell) for cell in cells) and len(_meanings_in(cells)) > _FEWEST_HEADERS


def _may_adjoin(cells: Sequence[SheetCell], main: Sequence[SheetCell]) -> bool:
    """Whether a row is neither one of data nor a title."""
    filled = filled_in(cells)
    if any(_is_figure(cell) or mark_of(cell) or cell.text.endswith(":") for cell in filled.values()):
        return False
    return len(filled) > 1 or min(filled, default=0) > min(filled_in(main))


def _continues(cells: Sequence[SheetCell], main: Sequence[SheetCell]) -> bool:
    """A row below holds units, the headers within groups, or all headers in another language."""
    if not _may_adjoin(cells, main):
        return False
    first, filled = min(filled_in(main)), filled_in(cells)
    if len(filled) == 1 and _meanings_in(main[min(filled) : min(filled) + 1]) & _NAMES:
        return False
    start = cells[first] if first < len(cells) else BLANK
    if is_blank(start) or start is main[first] or start.text[0] in "([" or len(_meanings_in(cells)) >= _FEWEST_HEADERS:
        return True
    texts = [cell.text for cell in filled.values() if not is_blank(cell) and mark_of(cell) is None]
    return len(set(texts)) >= len(filled_in(main))


def _precedes(cells: Sequence[SheetCell], main: Sequence[SheetCell]) -> bool:
    """A row above holds groups, headers that reach down, or all headers in another language."""
    if not _may_adjoin(cells, main):
        return False
    filled, below = filled_in(cells), filled_in(main)
    first = min(filled)
    label, *others = (cell.text for cell in filled.values())
    if len(others) == 1 and title_unit(others[0]) and re.search(r"(units?|einheit| in)$", label.lower()):
        return False
    if len(filled) == 1 and wording_of(cells[first].text).unknown and first in below:
        return bool(_meanings_in([main[first]]) - {*_NAMES, *RATES})
    if first > min(below) or first not in below or cells[first] is main[first]:
        return True
    # What starts above the first header may also be a line such as "Block, Brake, Author, N. N.", which has no gaps.
    has_groups = len(filled) < 4 or max(filled) - first >= len(filled)
    return filled.keys() >= below.keys() or (has_groups and not wording_of(cells[first].text).unknown)


def _columns(rows: Sequence[Row]) -> Iterator[Column]:
    width = max(len(cells) for _, cells in rows)
    grid = [[*cells, *[BLANK] * (width + 1 - len(cells))] for _, cells in rows]
    # A CSV file has no merged cells: there, a group reaches over the blank cells to its right.
    assumed: set[tuple[int, int]] = set()
    for level, cells in enumerate(grid[:-1]):
        if len(filled_in(cells)) == sum(bool(cell.text) for cell in cells):
            for at in range(1, width):
                starts_group = any(above[at] is not above[at - 1] for above in grid[:level])
                has_headers = all(any(below[place].text for below in grid[level + 1 :]) for place in (at - 1, at))
                starts_group |= bool(_meanings_in([below[at] for below in grid[level + 1 :]]) & _NAMES)
                if not cells[at].text and cells[at - 1].text and has_headers and not starts_group:
                    cells[at] = cells[at - 1]
                    assumed.add((level, at))
    is_translated = all(filled_in(cells).keys() == filled_in(grid[0]).keys() for cells in grid)
    for at in range(width):
        lines: dict[str, bool] = {}
        groups: dict[str, bool] = {}
        for cells in grid:
            if (cell := cells[at]).text and cell.text not in ("-", "[-]"):
                is_shared = cell is cells[at + 1] or cell is cells[at - 1]
                (groups if is_shared else lines)[cell.text] = cell is cells[at - 1]
        if not lines and groups:  # a header that is merely wide belongs to its first column
            text, is_continued = groups.popitem()
            lines, groups = ({}, {}) if is_continued else ({text: False}, groups)
        is_assumed = any((level, at) in assumed for level in range(len(grid)))
        yield Column(at, tuple(lines), tuple(groups), is_assumed, is_translated)


def _header_of(sheet: Sheet, chosen: Collection[str]) -> Header | None:
    rows = dict(islice(sheet.rows(HEADER_ROWS + _MOST_LINES), HEADER_ROWS + _MOST_LINES))

    def likeness(number: int) -> int:
        cells = {at: cell for at, cell in filled_in(rows[number]).items() if not _is_figure(cell)}
        if len(filled_in(rows[number])) - len(cells) > 2:  # a row of data, whose remarks take long to go through
            return 0
        columns = [Column(at, (cell.text,)) for at, cell in cells.items()]
        named = {column.at for name in chosen for column in columns_named(name, columns)}
        return len(named) + len(_meanings_in([cell for at, cell in cells.items() if at not in named]))

    main = max((number for number in paced(rows) if number <= HEADER_ROWS), key=likeness, default=None)
    if main is None or likeness(main) < _FEWEST_HEADERS - 1:
        return None
    first = last = main
    while last - first + 1 < _MOST_LINES and last + 1 in rows and _continues(rows[last + 1], rows[main]):
        last += 1
    while last - first + 1 < _MOST_LINES and first - 1 in rows and _precedes(rows[first - 1], rows[main]):
        first -= 1
    lines = [(number, rows[number]) for number in range(first, last + 1)]
    return Header(sheet, lines, list(_columns(lines)), [[it.text for it in cells if it.text] for _, cells in lines])


def find_header(
    sheets: Sequence[Sheet], file: str, wanted: str | None, chosen: Mapping[Meaning, str]
) -> tuple[Header, list[str]]:
    """The header of the FMEDA, and the names of other sheets whose header lacks a column to be one."""

    def meanings(header: Header) -> set[str]:
        found = {meaning for column in header.columns for meaning in meanings_of(column.wording)}
        return found | {meaning.name for meaning, name in chosen.items() if columns_named(name, header.columns)}

    def is_complete(header: Header) -> bool:
        needed = (["component"], ["failure mode"], RATES, ["violates goal", "classification", "safe fraction"])
        return not any(map(meanings(header).isdisjoint, needed))

    names = [sheet.name for sheet in sheets if sheet.name is not None]
    if wanted is not None:
        if not names:
            refuse(file, f"a CSV file has no sheets, but '{wanted}' is asked for.")
        sheets = [sheet for sheet in sheets if sheet.name == wanted] or [
            sheet for sheet in sheets if (sheet.name or "").strip().casefold() == wanted.strip().casefold()
        ]
        if not sheets:
            hint = did_you_mean(wanted, names) or f" The sheets are {enumeration(names, 10)}."
            refuse(file, f"no sheet is named '{wanted}'.{hint}")
    candidates = (_header_of(sheet, chosen.values()) for sheet in sheets)
    headers = [header for header in candidates if header and len(meanings(header)) >= _FEWEST_HEADERS]
    if not headers:
        where = f" of {enumeration([str(sheet.name) for sheet in sheets], 10)}" if names else ""
        message = f"none of the first {HEADER_ROWS} rows{where} is the header of an FMEDA. If its words are unusual,"
        entry = "columns: {component: A, failure rate: B, failure mode: C, distribution: D, violates goal: E}"
        refuse(file, f"{message} give the columns' letters with --columns, or under 'fmeda' as in {entry}.")
    complete = [str(header.sheet.name) for header in headers if is_complete(header)]
    if names and len(complete) > 1:
        advice = "Choose one with --sheet NAME, with sheet=NAME in dftvg.load, or with {file: FILE, sheet: NAME}."
        refuse(file, f"the sheets {enumeration(complete, 10)} each hold an FMEDA. {advice}")
    best = max(headers, key=lambda header: (is_complete(header), len(meanings(header))))
    return best, [str(header.sheet.name) for header in headers if header is not best and names]
