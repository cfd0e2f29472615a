"""The cells of a CSV file or an .xlsx workbook, as its user sees them, within limits."""

import csv
import io
import os
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO, Any, Literal, NamedTuple, NoReturn, TypeAlias

from dftvg.core.budget import paced
from dftvg.core.document import printable
from dftvg.core.errors import DftvgError, InputError, Problem
from dftvg.core.files import read_bytes, read_text, suffix_of
from dftvg.io.xml_document import MAX_ELEMENTS, XmlScanner

MAX_ROWS, MAX_COLUMNS, MAX_CELLS = 100_000, 256, 2_000_000
MAX_UNPACKED_BYTES = 64 * 2**20
MAX_SHEETS = 200
#: In all parts of a kind together. openpyxl streams the sheets, but keeps the rest, and styles weigh the most.
_MOST_ELEMENTS = {"sheets": 4_000_000, "styles": 100_000, "others": MAX_ELEMENTS}
_SEPARATORS = ",;\t|"
_WORKSHEET = re.compile(rb"<(\w{1,20}:)?worksheet[\s>]")
_FORMAT_TEXT = re.compile(r'"[^"]*"|\\.|[_*].|\[[^\]]*\]')
_FIRST_SECTION = re.compile(rf"^(?:{_FORMAT_TEXT.pattern}|[^;])*")
_REMARK_PARTS = re.compile(r"xl/(comments|drawings/drawing).*\.xml")
_REMARK_TAGS = ("comment", "txBody", "oddHeader", "oddFooter")
_STRICT = b"http://purl.oclc.org/ooxml/spreadsheetml/main"


class SheetCell(NamedTuple):
    """A "number" is written as in Python, and a "percent" is such a number that is shown times 100.

    The text of an "unusable" cell says what it is.
    """

    text: str
    kind: Literal["text", "number", "percent", "unusable"] = "text"
    #: What its format writes beside a number.
    unit: str = ""
    is_struck: bool = False


#: A row's number, and its cells. All cells of a merged range are one object.
Row: TypeAlias = tuple[int, list[SheetCell]]
BLANK = SheetCell("")
UNSOLVED = SheetCell("a formula with no stored value. Open the workbook, and save it", "unusable")


class Sheet(NamedTuple):
    """A CSV file has no `name`, and is offered once for each `separator` that it may have."""

    name: str | None
    separator: str | None
    #: Gives the rows up to a number.
    rows: Callable[[int], Iterator[Row]]
    #: Gives the comments, text boxes, page headers and page footers of the whole workbook.
    remarks: Callable[[], list[str]] = list


def column_name(index: int) -> str:
    return (column_name(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def read_sheets(path: str | os.PathLike[str]) -> list[Sheet]:
    file = os.fspath(path)
    if suffix_of(path) == ".xlsx":
        return _workbook_sheets(read_bytes(path), file)
    if suffix_of(path) != ".csv":
        refuse(file, "the name of a sheet must end in .csv or .xlsx. Save it in one of these formats.")
    text = read_text(path)
    separators = (separator for separator in _SEPARATORS if separator in text)
    return [Sheet(None, separator, partial(_csv_rows, text, separator, file)) for separator in separators]


def refuse(file: str, message: str) -> NoReturn:
    raise InputError([Problem(printable(message), file)]) from None


def _csv_rows(text: str, separator: str, file: str, last: int) -> Iterator[Row]:
    is_whole, number, cells = last >= MAX_ROWS, 0, 0
    # A spreadsheet also saves rows that are only formatted.
    text = text[: text.find("\n", len(text.rstrip(f"{separator}\n"))) + 1 or None]
    records = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=is_whole)
    try:
        for number, record in paced(enumerate(records, 1)):
            if number > last and not is_whole:
                return
            cells += min(len(record), MAX_COLUMNS)
            if is_whole:
                _check_extent(file, "the sheet", number, len(record) if any(record[MAX_COLUMNS:]) else 0, cells)
                if any(_holds_rows(value, separator, len(record)) for value in record if "\n" in value):
                    refuse(file, f"row {number}: a quotation mark is not closed, and so takes in the rows below.")
            if any(record):
                yield number, [SheetCell(" ".join(it.split())) if it else BLANK for it in record[:MAX_COLUMNS]]
    except csv.Error as error:
        if is_whole:
            cause = "is longer than the limit" if "limit" in str(error) else "has a quotation mark out of place"
            refuse(file, f"row {number + 1}: a cell {cause}.")


def _holds_rows(text: str, separator: str, width: int) -> bool:
    return text.count(separator) >= max(width - 1, 4) and bool(re.search(rf"\{separator}[0-9]", text))


def _check_extent(file: str, sheet: str, rows: int, columns: int, cells: int) -> None:
    for size, limit, what in ((rows, MAX_ROWS, "rows"), (columns, MAX_COLUMNS, "columns"), (cells, MAX_CELLS, "cells")):
        if size > limit:
            refuse(file, f"{sheet} has more than the limit of {limit:,} {what}.")


class _Survey:
    """What openpyxl does not tell when it streams a sheet: its true extent, merged cells, formulas and remarks."""

    def __init__(self, file: str) -> None:
        from openpyxl.utils.cell import coordinate_to_tuple

        self._file, self._address = file, coordinate_to_tuple
        self.last_row = self.columns = 0
        #: Rows and columns count from 1, as in openpyxl.
        self.merged: list[tuple[int, int, int, int]] = []
        #: The cells of the formulas with no stored value, and of those that store 0.
        self.unsolved: set[tuple[int, int]] = set()
        self.zeros: set[tuple[int, int]] = set()
        self.has_results = False
        self.remarks: list[list[str]] = []
        self._row = self._column = 0
        self._is_sheet = self._is_formula = self._is_text = self._is_remark = False
        self._value: str | None = None

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if tag in _REMARK_TAGS:
            self._is_remark = True
            self.remarks.append([])
        elif not self._is_sheet:
            self._is_sheet = tag == "worksheet"
        elif tag == "c":
            row, column = self._address(attributes["r"]) if "r" in attributes else (self._row, self._column + 1)
            if row != self._row or column <= self._column:  # openpyxl would pass over such a cell
                raise ValueError("its cells are out of order")
            self._column, self._is_formula, self._value = column, False, None
            self._is_text = attributes.get("t") in ("str", "inlineStr")
        elif tag in ("v", "is", "f"):
            self._is_formula |= tag == "f"
            self._value = self._value if tag == "f" else ""
            if self._row > self.last_row or self._column > self.columns:
                self.last_row, self.columns = self._row, max(self.columns, self._column)
                _check_extent(self._file, "a sheet", self.last_row, self.columns, self.last_row * self.columns)
        elif tag == "row":
            if (row := int(attributes.get("r", self._row + 1))) <= self._row:
                raise ValueError("its rows are out of order")
            self._row, self._column = row, 0
        elif tag == "mergeCell":
            first, _, last = attributes.get("ref", "").replace("$", "").partition(":")
            self.merged.append((*self._address(first), *self._address(last or first)))

    def text(self, piece: str) -> None:
        if self._is_remark:
            self.remarks[-1].append(piece)
        if self._is_formula and self._value is not None:
            self._value += piece.strip()[:2]

    def end(self, tag: str) -> None:
        self._is_remark = self._is_remark and not tag.endswith(_REMARK_TAGS)
        if self._is_formula and tag.rpartition(":")[2] == "c":
            self._is_formula = False
            if self._value is None or not (self._value or self._is_text):
                self.unsolved.add((self._row, self._column))
            elif self._value == "0":
                self.zeros.add((self._row, self._column))
            else:
                self.has_results = True


class _Archive(zipfile.ZipFile):
    """Checks each part before openpyxl gets to see it."""

    def __init__(self, data: bytes, file: str) -> None:
        super().__init__(io.BytesIO(data))
        self._file = file
        self._parts: dict[str, bytes] = {}
        self._elements = dict.fromkeys(_MOST_ELEMENTS, 0)
        self.surveys: dict[str, _Survey] = {}
        self.opened = 0
        if sum(part.file_size for part in self.infolist()) > MAX_UNPACKED_BYTES:
            refuse(file, f"unpacked, the workbook is larger than the limit of {MAX_UNPACKED_BYTES // 2**20} MB.")

    def open(self, name: Any, *_: Any, **__: Any) -> IO[bytes]:
        self.opened += 1
        if self.opened > 8 * MAX_SHEETS:
            refuse(self._file, f"the workbook has more than the limit of {MAX_SHEETS} sheets.")
        if name not in self._parts:
            info = self.getinfo(name)
            if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # the others unpack with no bound
                raise ValueError("it is packed in a way that no spreadsheet uses")
            with super().open(info) as part:
                self._parts[name] = self._checked(name, part.read(info.file_size + 1))
        return io.BytesIO(self._parts[name])

    def remarks(self) -> list[str]:
        with _reading(self._file):
            for name in filter(_REMARK_PARTS.fullmatch, self.namelist()):
                self.open(name)
        texts = ("".join(pieces) for survey in self.surveys.values() for pieces in survey.remarks)
        return [" ".join(re.sub("&[A-Z]", " ", text).split()) for text in texts]  # without a page header's codes

    def _checked(self, name: str, data: bytes) -> bytes:
        if _STRICT in data[:4096]:
            refuse(self._file, "the format Strict Open XML is not read. Save the file as an ordinary Excel workbook.")
        is_sheet = bool(_WORKSHEET.search(data, 0, 4096)) and not name.endswith(("styles.xml", "Strings.xml"))
        kind = "sheets" if is_sheet else "styles" if name.endswith("styles.xml") else "others"
        scanner = XmlScanner(self._file, part=name[:100], most_elements=_MOST_ELEMENTS[kind])
        survey = self.surveys[name] = _Survey(self._file)
        scanner.elements = self._elements[kind]
        scanner.scan(data, survey.start, survey.end, survey.text)
        self._elements[kind] = scanner.elements
        return data


@contextmanager
def _reading(file: str) -> Iterator[None]:
    """openpyxl answers a damaged file with exceptions of any kind, and warns of features that we do not read."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (DftvgError, MemoryError):
        raise
    except zipfile.BadZipFile:
        refuse(file, "this is no .xlsx workbook, or it is damaged or has a password. Save it again, with none.")
    except Exception as error:
        refuse(file, f"the workbook is damaged ({str(error.__cause__ or error)[:120]}). Save it again.")


def _workbook_sheets(data: bytes, file: str) -> list[Sheet]:
    with _reading(file):
        archive = _Archive(data, file)
        from openpyxl.reader.excel import ExcelReader  # slow to import

        reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        reader.archive = archive
        reader.read()
        sheets: list[Any] = reader.wb.worksheets
        if len(sheets) > MAX_SHEETS:
            refuse(file, f"the workbook has more than the limit of {MAX_SHEETS} sheets.")
        surveys = [archive.surveys[sheet._worksheet_path] for sheet in sheets]
        if len(set(map(id, surveys))) < len(surveys):
            raise ValueError("two sheets are stored as one")
        # A library that cannot calculate stores 0 for each formula, and asks for all to be calculated on opening.
        asks = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read(reader.parser.workbook_part_name))
        for survey in surveys if asks and not any(survey.has_results for survey in surveys) else ():
            survey.unsolved |= survey.zeros
    return [
        Sheet(str(sheet.title), None, partial(_workbook_rows, sheet, survey, file), archive.remarks)
        for sheet, survey in zip(sheets, surveys, strict=True)
    ]


def _workbook_rows(sheet: Any, survey: _Survey, file: str, last: int) -> Iterator[Row]:
    last = min(last, survey.last_row)
    if not last:
        return iter(())
    with _reading(file):
        found = sheet.iter_rows(min_row=1, max_row=last, min_col=1, max_col=survey.columns)
        styles: dict[int, tuple[bool, str, bool]] = {}
        rows = [[BLANK if each.value is None else _cell(each, styles) for each in row] for row in paced(found)]
    for row, column in survey.unsolved:
        if row <= len(rows):
            rows[row - 1][column - 1] = UNSOLVED
    area = 0
    for top, left, bottom, right in survey.merged:
        if 0 < top <= len(rows) and left <= survey.columns:
            width = max(min(right, survey.columns) - left + 1, 0)
            area += max(width, 1) * max(min(bottom, len(rows)) - top + 1, 0)
            _check_extent(file, "a sheet", 0, 0, area)
            for cells in rows[top - 1 : bottom]:
                cells[left - 1 : left - 1 + width] = [rows[top - 1][left - 1]] * width
    return ((number, cells) for number, cells in enumerate(rows, 1) if any(cell.text for cell in cells))


def _cell(cell: Any, styles: dict[int, tuple[bool, str, bool]]) -> SheetCell:
    if cell._style_id not in styles:
        styles[cell._style_id] = *_number_format(cell.number_format), bool(cell.font.strike)
    value, (is_percent, unit, is_struck) = cell.value, styles[cell._style_id]
    if cell.data_type == "e":
        return SheetCell(f"the error {str(value)[:20]}", "unusable")
    if isinstance(value, str):
        if "_x" in value:
            from openpyxl.utils.escape import unescape

            value = unescape(value)
        return SheetCell(" ".join(value.split()), "text", "", is_struck)
    if isinstance(value, bool):
        return SheetCell("yes" if value else "no", "text", "", is_struck)
    if not isinstance(value, int | float):
        return SheetCell("a date or a time. Format the cell as a number or as text, and enter it again", "unusable")
    if is_percent:
        return SheetCell(repr(value), "percent", "", is_struck)
    return SheetCell(repr(value), "number", "%" if "%" in unit else unit, is_struck)


def _number_format(shown: str) -> tuple[bool, str]:
    """Whether it shows a number times 100, and the words that it adds. A per cent sign in quotation marks is a word."""
    positive = re.sub(r"\[\$([^\]-]*)[^\]]*\]", r'"\1"', _FIRST_SECTION.findall(shown)[0])  # as a currency is written
    words = "".join(piece.strip('"\\') for piece in _FORMAT_TEXT.findall(positive) if piece[0] in '"\\').strip()
    return "%" in _FORMAT_TEXT.sub("", positive), words if re.search(r"[\w%]", words) else ""
