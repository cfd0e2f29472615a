"""Reads a sheet's rates, shares and quantities, each in its unit, and refuses those that are ambiguous."""

import math
import re
from collections.abc import Sequence
from itertools import chain, pairwise

from dftvg.core.budget import paced
from dftvg.io.fmeda.cells import WrittenNumber, figure_of, in_percent, is_blank, is_number
from dftvg.io.fmeda.columns import Columns
from dftvg.io.fmeda.header import HEADER_ROWS, Column
from dftvg.io.fmeda.meanings import NUMBERS, RATES
from dftvg.io.fmeda.units import KNOWN_UNITS, PER_HOUR, title_unit, unit_alone
from dftvg.io.fmeda.wording import wording_of
from dftvg.io.sheets import BLANK, Row, Sheet, SheetCell
from dftvg.tree.validation import LARGEST_RATE, SMALLEST_RATE

_WRONG = WrittenNumber(math.nan, "", 0.0)
_OF_RATES = re.compile("unit|einheit|rate", re.I)
_INTO_HEADER = f"{KNOWN_UNITS} Write one into the header."
_OF_OTHERS = "If it does not speak of the rates"


def _phrases(cells: Sequence[SheetCell]) -> list[str]:
    """A row's texts, each also after its label."""
    texts = list(dict.fromkeys(cell.text for cell in cells if cell.text))
    return [*texts, *(f"{label} {text}" for label, text in pairwise(texts) if len(label) < 30)]


class NumberReader:
    """After a complaint, a number is NaN. That of a blank cell is None."""

    def __init__(self, columns: Columns, titles: Sequence[Row], others: Sequence[Sheet]) -> None:
        self._findings, self._unit_column = columns.findings, columns.get("unit")
        self._header_units = {column: column.unit for column in columns.named(*NUMBERS)}
        self._in_percent = {column.at for column in columns.named(*NUMBERS) if column.is_percent}
        self._shares: dict[tuple[SheetCell, int], float] = {}
        self._marks: set[str] = set()
        #: For each column, half a unit of the last digit of its finest cell.
        self._finest: dict[Column, float] = {}
        #: The columns with a cell that states a larger unit than FIT.
        self._not_in_fit: set[Column] = set()
        for column in columns.named(*NUMBERS):
            figures = list(filter(None, map(figure_of, set(columns.contents[column.at].cells))))
            self._marks |= {figure.mark for figure in figures if figure.mark and not figure.may_be_thousands}
            self._finest[column] = min((figure.rounding for figure in figures), default=0.5)
            self._not_in_fit.update(column for figure in figures if unit_alone(figure.unit) > 1)
        rates = columns.named(*RATES)
        for column in rates:
            if math.isnan(column.unit or 0):
                self._findings.complain(columns.header.last, column, f"the unit is not known. {_INTO_HEADER}")
        self._title_unit = self._unit_in_titles(titles, [column.unit for column in rates])
        if self._title_unit is None and not (self._unit_column or all(column.unit for column in rates)):
            self._title_unit = self._unit_on_covers(columns.header.sheet, others)
        self._findings.refuse_if_wrong()

    def _unit_on_covers(self, sheet: Sheet, others: Sequence[Sheet]) -> float | None:
        """Or in the sheet's name. Any such unit is larger than FIT, so that to miss it would earn a pass."""
        rows = [(other.name, cells) for other in others for _, cells in other.rows(HEADER_ROWS)]
        for name, cells in chain([(sheet.name, [SheetCell(sheet.name or "")])], rows):
            texts = list(dict.fromkeys(cell.text for cell in cells if cell.text))
            text = " ".join(texts) if len(texts) < 3 and not any(map(is_number, cells)) else ""
            unit = title_unit(text) or 0
            if math.isnan(unit) and wording_of(text).has("unit"):
                message = f"the unit that sheet '{name}' gives is not known: '{text[:80]}'. {_INTO_HEADER}"
                self._findings.complain(None, None, message)
            elif unit > 1 and (name == sheet.name or _OF_RATES.search(text)):  # and no glossary
                message = f"the rates have the unit that sheet '{name}' gives: '{text[:80]}'."
                self._findings.warn(None, None, f"{message} If that is wrong, put [FIT] into the header.")
                return unit
        # These may speak of other rates. Rates per hour give themselves away by their size.
        phrases = chain((text for _, cells in paced(rows) for text in _phrases(cells)), sheet.remarks())
        if found := next((text for text in phrases if 1 < (title_unit(text) or 0) < PER_HOUR), None):
            message = f"the rates state no unit, but the workbook elsewhere says '{found[:80]}'. {_INTO_HEADER}"
            self._findings.complain(None, None, message)
        return None

    def _unit_in_titles(self, titles: Sequence[Row], of_headers: Sequence[float | None]) -> float | None:
        found: float | None = None
        doubt = self._findings.doubt_row
        for number, cells in paced(titles):
            is_result = any(cell.text.startswith("PMHF") for cell in cells) and any(map(is_number, cells))
            for text in () if is_result else _phrases(cells):
                if (unit := title_unit(text)) is None:
                    continue
                if None not in of_headers:
                    if max(filter(None, of_headers), default=PER_HOUR) < unit < PER_HOUR:
                        doubt(number, None, f"this names a larger unit than the header. {_OF_OTHERS}")
                    elif not math.isnan(unit) and unit not in of_headers:
                        self._findings.warn(number, None, "this names another unit than the header, which counts.")
                elif math.isnan(unit):
                    doubt(number, None, f"the unit in '{text[:80]}' is not known. {KNOWN_UNITS} {_OF_OTHERS}")
                elif found not in (None, unit):
                    doubt(number, None, f"an earlier title names another unit. {_OF_OTHERS}")
                else:
                    found = unit
                    self._findings.note(number, "gives the unit of the rates.")
                break
        return found

    def _read(self, cell: SheetCell, row: int, column: Column, what: str, *, is_share: bool = False) -> WrittenNumber:
        if not (figure := figure_of(cell)):
            if cell.kind != "unusable":  # which has had its complaint
                self._wrong(cell, row, column, f"is not a {what}")
            return _WRONG
        if is_share or not figure.may_be_thousands or self._marks == {figure.mark}:
            return figure
        if len(self._marks) == 1:
            message = f"'{figure.mark}' is taken to separate thousands, as other cells have another decimal mark."
            self._findings.warn(row, column, message)
            return figure._replace(value=round(figure.value * 1000), rounding=0.5)
        readings = f"{figure.value:g} or {figure.value * 1000:g}"
        self._wrong(cell, row, column, f"could mean {readings}. Write it with no separator, or with a further decimal")
        return _WRONG

    def _wrong(self, cell: SheetCell, row: int, column: Column, fault: str) -> float:
        self._findings.complain(row, column, f"'{cell.text[:60]}' {fault}.")
        return math.nan

    def unit(self, row: Row, column: Column) -> float | None:
        """That which a rate's cell, its format, its row, its header or a title states."""
        number, cell = row[0], row[1][column.at]
        written = figure.unit if (figure := figure_of(cell)) else ""
        if in_percent(cell):
            return self._wrong(cell, number, column, "is in per cent, and no failure rate")
        beside = row[1][self._unit_column.at] if self._unit_column else BLANK
        texts = [text for text in (written, "" if is_blank(beside) else beside.text) if text]
        for text in texts:
            if math.isnan(unit_alone(text)):
                self._findings.complain(number, column, f"the unit '{text[:40]}' is not known. {KNOWN_UNITS}")
                return math.nan
        units = set(map(unit_alone, texts))
        if (above := self._header_units[column]) and not math.isnan(above) and not (written and cell.kind == "text"):
            units.add(above)
        if len(units) > 1:
            return self._wrong(cell, number, column, f"has two units: '{texts[0]}', and that of its row or header")
        return units.pop() if units else self._title_unit

    def rate(self, row: Row, column: Column) -> WrittenNumber:
        """In FIT, of a cell that is not blank. The figure has a unit if the sheet states one."""
        number, cell = row[0], row[1][column.at]
        figure, unit = self._read(cell, number, column, "failure rate"), self.unit(row, column)
        if unit is None and self._unit_column:
            self._findings.complain(number, self._unit_column, "the cell is blank, so the rate has no unit.")
        elif unit is None and figure.value and column in self._not_in_fit:
            self._wrong(cell, number, column, "has no unit, though other cells have one. Write it into the header")
        rate = figure.value * (unit or 1)
        if rate and not math.isnan(rate) and not SMALLEST_RATE * 1e40 <= rate <= LARGEST_RATE:
            rate = self._wrong(cell, number, column, "is too large or too small for a failure rate")
        # Among whole numbers, none is taken to be rounded.
        finest = self._finest[column] if self._finest[column] < 0.5 else 0.0
        rounding = min(figure.rounding, max(finest, 0.005 * figure.value)) if finest else 0.0
        return WrittenNumber(rate, "FIT" if unit else "", rounding * (unit or 1))

    def stated(self, row: Row, column: Column, rates: Column) -> WrittenNumber | None:
        """A result of the sheet, in FIT. Unless it has a unit, it has that of the `rates`."""
        number, cell = row[0], row[1][column.at]
        if is_blank(cell) or in_percent(cell):
            return None
        figure = self._read(cell, number, column, "failure rate")
        unit = self.unit(row, column) or self.unit(row, rates) or 1.0
        # A 0 beside 0.125 has lost its zeros, and is not rounded from 0.4.
        rounding = min(figure.rounding, max(self._finest[column], 0.05 * figure.value))
        return WrittenNumber(figure.value * unit, "FIT", rounding * unit)

    def quantity(self, cell: SheetCell, row: int, column: Column) -> float | None:
        if is_blank(cell):
            return None
        figure = self._read(cell, row, column, "quantity")
        is_whole = figure.value < 1e12 and figure.value % 1 == 0 and cell.kind != "percent"
        if math.isnan(figure.value) or (is_whole and not (figure.unit and cell.kind == "text")):
            return figure.value
        return self._wrong(cell, row, column, "is not a whole number, and no quantity")

    def share(self, place: Row, column: Column | None, *, may_be_small: bool = False) -> float | None:
        """Unless it `may_be_small`, a bare number up to 1 under a header with a per cent sign is ambiguous."""
        if column is None or is_blank(cell := place[1][column.at]):
            return None
        if (key := (cell, column.at)) not in self._shares or math.isnan(self._shares[key]):  # each mistake is told
            self._shares[key] = self._share(cell, place[0], column, may_be_small)
        return self._shares[key]

    def _share(self, cell: SheetCell, row: int, column: Column, may_be_small: bool) -> float:
        if not may_be_small:  # a credit of at least so much
            cell = cell._replace(text=cell.text.lstrip("≥>= "))
        number, unit, *_ = self._read(cell, row, column, "share, such as 0.3 or 30 %", is_share=True)
        if unit not in ("", "%"):
            return self._wrong(cell, row, column, "is a rate, and no share")
        is_scaled = unit == "%" or (column.at in self._in_percent and cell.kind != "percent")
        share = float(f"{number / 100 if is_scaled else number:.15g}")
        if share > 1:
            if is_scaled or cell.kind == "percent" or share > 100:
                self._findings.complain(row, column, f"the share is {100 * share:g} %, which is more than 100 %.")
                return math.nan
            fault = f"has no per cent sign, and is more than 1. Write '{number:g} %', or put [%] into the header"
            return self._wrong(cell, row, column, fault)
        if 0 < share < 1e-30:
            return self._wrong(cell, row, column, "is too small for a share")
        if is_scaled and not unit and 0 < number <= 1 and not may_be_small:
            fault = f"could mean {number:g} % or {100 * number:g} %. Write a per cent sign"
            return self._wrong(cell, row, column, fault)
        return share
