"""The rate of each failure mode: from its component's rate, quantity and distribution, or as its row gives it."""

import math
import re
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from dftvg.core.budget import paced
from dftvg.io.fmeda.cells import WrittenNumber, is_blank, mark_of
from dftvg.io.fmeda.columns import Columns
from dftvg.io.fmeda.findings import rows_named
from dftvg.io.fmeda.header import Column
from dftvg.io.fmeda.meanings import RATES, Meaning
from dftvg.io.fmeda.numbers import NumberReader
from dftvg.io.fmeda.table import SheetComponent, SheetTable
from dftvg.io.fmeda.wording import letters, names_transients, says_transient
from dftvg.io.sheets import Row, SheetCell

#: Thirds that are written as 33.3 % miss by this much.
_ROUNDING = 1.001e-3
#: A sheet whose rates all lie below this many FIT has them per hour.
_FEWEST_FIT = 1e-4
#: As "R1, R2" and "C3-C6". A slash also stands in names such as "L1/L2 cache".
_DESIGNATORS = re.compile(r"\b([A-Z]{1,3})[0-9]{1,5}([^\w/]{1,5}|/(?=\S+$)| (to|and|bis|und) )\1[0-9]{1,5}\b")


class RatedRow(NamedTuple):
    """In FIT. The `rounding` is how far the digits of the sheet leave the rate open."""

    number: int
    cells: list[SheetCell]
    component: SheetComponent
    is_related: bool
    rate: float
    rounding: float
    transient: bool
    #: Whether the rate comes from a column of transient rates.
    is_beside: bool


class _Part(NamedTuple):
    """The rows that share out one rate: all those of a component, or those of one kind of its faults."""

    component: SheetComponent
    rows: list[Row]
    shares: list[float | None]
    #: By row, with the headings.
    stated: dict[int, WrittenNumber]

    @property
    def varies(self) -> bool:
        return any(abs(one.value - other.value) > 1e-9 * one.value for one, other in pairwise(self.stated.values()))


def _adds_up(shares: Sequence[float | None]) -> bool:
    return None not in shares and abs(math.fsum(share or 0 for share in shares) - 1) <= _ROUNDING


class RateReader:
    """Those of one column, which is that of the transient rates if it `is_beside` another."""

    def __init__(self, columns: Columns, table: SheetTable, numbers: NumberReader, is_beside: bool) -> None:
        self._columns, self._table, self._numbers, self._findings = columns, table, numbers, columns.findings
        self._is_beside, self._others = is_beside, columns.rates(not is_beside)
        self._distribution = columns.get("distribution", None, is_beside)
        self._kind = None if is_beside else columns.get("transient")
        self._quantities, self._mode = columns.get("quantity"), columns.every("failure mode")[0]
        self._names = {it: name for name in RATES for it in columns.read.get(Meaning(name, None, is_beside), [])}
        plain, total, of_modes = ([it for it in self._names if self._names[it] == name] for name in RATES)
        references = [it for it in columns.ignored if letters(it.header) in ("ref", "reference", "referenz")]
        self._naming = [*columns.every("component"), *references]
        # Rates become finer from left to right. The columns that are not taken are checks.
        self._column = [*plain, *total, *of_modes][0] if self._distribution else [*total, *plain, *of_modes][-1]

    def rows(self) -> Iterator[RatedRow]:
        parts = [part for component in paced(self._table.components) for part in self._parts(component)]
        is_per_mode = self._is_per_mode(parts)
        whose = "failure mode" if is_per_mode else "component"
        self._findings.note(None, f"{self._column} is read as the rate of each {whose}.")
        if self._quantities and self._names == {self._column: "total rate"}:
            remedy = self._findings.remedy({str(Meaning("failure rate", None, self._is_beside)): self._column.handle})
            message = f"taken to include the quantity. If it is the rate of one piece, {remedy}."
            self._findings.warn(None, self._column, message)
        self._check_size(parts)
        is_one_whole = is_per_mode and _adds_up([share for part in parts for share in part.shares])
        for part in paced(parts):
            counts = any(self._table.is_related(cells) for _, cells in part.rows)
            if self._distribution and part.stated and not is_one_whole:
                self._check_distribution(part, self._distribution, is_needed=counts and not is_per_mode)
            if counts and self._names == {self._column: "failure rate"}:
                self._check_pieces(part)
            figures = self._of_modes(part) if is_per_mode else self._shared_out(part, counts)
            rated = []
            for (number, cells), figure in zip(part.rows, figures, strict=True):
                factor = 1.0 if self._names[self._column] == "total rate" else self._quantity(number, cells)
                if figure is not None:
                    transient = self._is_beside or self._is_transient(number, cells)
                    place = number, cells, part.component, self._table.is_related(cells)
                    rate, rounding = figure.value * factor, figure.rounding * factor
                    rated.append(RatedRow(*place, rate, rounding, transient, self._is_beside))
            if counts and len(self._names) > 1 and (is_per_mode or _adds_up(part.shares)):
                self._check_other_columns(part, rated)
            yield from rated

    def _is_transient(self, number: int, cells: Sequence[SheetCell]) -> bool:
        if self._kind is None:
            return self._is_below_transients(number, cells)
        if (cell := cells[self._kind.at]).kind == "unusable":
            return False
        if (said := says_transient(cell.text)) is not None or self._kind == self._mode:
            return said or names_transients(cell.text)
        if (mark := mark_of(cell)) is None:
            self._findings.complain(number, self._kind, f"'{cell.text[:60]}' is not permanent, transient, yes or no.")
        elif self._kind.wording.has("permanent") and not self._kind.wording.has("transient"):
            return not mark
        elif mark and self._kind.wording.has("permanent"):
            self._findings.complain(number, self._kind, f"'{cell.text}' is ambiguous. Write permanent or transient.")
        return bool(mark)

    def _is_below_transients(self, number: int, cells: Sequence[SheetCell]) -> bool:
        if self._is_beside or self._others:
            return False
        sections = self._table.sections
        above = bisect_left(sections, (number, False))
        title, is_transient = sections[above - 1] if above else (0, False)
        if is_transient is None:
            message = "this title may end the transient faults. If it does, put the title 'Permanent faults' below it."
            self._findings.doubt_row(title, None, f"{message} If not")
        if is_transient:
            self._findings.note(number, "transient, as the title says.")
            return True
        if not above and names_transients(cells[self._mode.at].text):
            remedy = self._findings.remedy(dict.fromkeys(("failure mode", "transient"), self._mode.handle))
            message = (
                "this names a transient fault, and no column is headed 'transient'. Add one, or to go by the names"
            )
            self._findings.complain_once(number, self._mode, f"{message}, {remedy}.")
        return False

    def _quantity(self, number: int, cells: Sequence[SheetCell]) -> float:
        if (column := self._quantities) is None:
            return 1.0
        if (quantity := self._numbers.quantity(cells[column.at], number, column)) is None:
            self._findings.warn(number, column, "no quantity, so 1.")
        return 1.0 if quantity is None else quantity

    def _check_pieces(self, part: _Part) -> None:
        """A sheet's own residual rates would show a factor that is missed."""
        number, cells = part.component.first
        if self._columns.named("residual rate") or (
            self._quantities and not is_blank(part.rows[0][1][self._quantities.at])
        ):
            return
        if listed := next(filter(None, (_DESIGNATORS.search(cells[it.at].text) for it in self._naming)), None):
            remedy = self._findings.remedy({str(Meaning("total rate", None, self._is_beside)): self._column.handle})
            message = f"'{listed[0]}' are several parts with no quantity. Give one, or if the rates are for all parts"
            self._findings.complain_once(number, self._column, f"{message}, {remedy}.")

    def _parts(self, component: SheetComponent) -> list[_Part]:
        def part(rows: list[Row], headings: list[Row]) -> _Part:
            shares = [self._numbers.share(row, self._distribution, may_be_small=True) for row in rows]
            rated = (row for row in (*headings, *rows) if not is_blank(row[1][self._column.at]))
            return _Part(component, rows, shares, {row[0]: self._numbers.rate(row, self._column) for row in rated})

        rows, column = component.modes or component.headings[:1], self._distribution
        other = self._columns.get("distribution", None, not self._is_beside)
        if column and self._others and other != column:
            rows = [row for row in rows if not (is_blank(row[1][column.at]) and other and row[1][other.at].text)]
        kinds = [self._is_transient(*row) for row in rows] if self._kind or self._table.sections else []
        if len(set(kinds)) > 1:
            of_kinds = ([row for row, it in zip(rows, kinds, strict=True) if it == kind] for kind in (False, True))
            apart = [part(its_rows, []) for its_rows in of_kinds]
            if all(each.stated and (not column or _adds_up(each.shares)) for each in apart):
                return apart
        return [part(rows, component.headings)] if rows else []

    def _is_per_mode(self, parts: Sequence[_Part]) -> bool:
        varying = sum(part.varies for part in parts)
        if self._names[self._column] == "mode rate":
            return True
        if self._distribution:  # if neither reading fits, the mistakes are those of the nearer one
            return varying > 0 and sum(self._misfit(part) is not None for part in parts) < varying
        if not varying and len(self._names) == 1 and any(part.stated and part.rows[1:] for part in parts):
            remedy = self._findings.remedy({str(Meaning("mode rate", None, self._is_beside)): self._column.handle})
            otherwise = f" Each component has one rate in {self._column}. If that is the rate of each mode, {remedy}."
            self._columns.ask_for(Meaning("distribution"), otherwise=otherwise)
            self._findings.refuse_if_wrong()
        return True

    def _misfit(self, part: _Part) -> int | None:
        """A row that shows the rates not to be those of the modes."""
        rows = [number for number, _ in part.rows]
        if not part.stated or not part.component.modes:
            return None
        if missing := [number for number in rows if number not in part.stated]:
            return None if self._others and not self._distribution else missing[0]
        total = math.fsum(part.stated[number].value for number in rows)
        rounding = math.fsum(part.stated[number].rounding for number in rows) + _ROUNDING * total
        for number, heading in part.stated.items():
            if number not in rows and heading.differs_from(total, rounding):
                return number
        whole = math.fsum(share or 0 for share in part.shares)
        for number, share in zip(rows, part.shares, strict=True) if whole and None not in part.shares else ():
            if abs(part.stated[number].value - total * (share or 0) / whole) > rounding + 0.005 * total:
                return number
        return None

    def _lacks_rate(self, part: _Part, rows: Sequence[Row]) -> bool:
        """Faults of one kind are enough."""
        headed = (*part.component.headings, *rows)
        has_others = any(not is_blank(cells[column.at]) for _, cells in headed for column in self._others)
        return not (self._is_beside or has_others) and any(self._table.is_related(cells) for _, cells in rows)

    def _of_modes(self, part: _Part) -> list[WrittenNumber | None]:
        findings, column, name = self._findings, self._column, part.component.name[:100]
        for row in part.rows:
            if row[0] not in part.stated and self._lacks_rate(part, [row]):
                findings.complain(row[0], column, f"'{name}' has no failure rate for this mode.")
        for (_, above), (number, cells) in pairwise(part.rows):
            if number in part.stated and cells[column.at] is above[column.at] and cells[column.at].kind != "unusable":
                findings.complain(number, column, "the sheet gives each mode a rate, but this cell spans several.")
        if all(row[0] in part.stated for row in part.rows) and (misfit := self._misfit(part)):
            what = "their distribution" if any(misfit == row[0] for row in part.rows) else "this sum"
            findings.complain(misfit, column, f"the rates of the modes of '{name}' do not fit {what}.")
        return [part.stated.get(number) for number, _ in part.rows]

    def _shared_out(self, part: _Part, counts: bool) -> list[WrittenNumber | None]:
        findings, name = self._findings, part.component.name[:100]
        if not part.stated:
            if self._lacks_rate(part, part.rows):
                remedy = findings.remedy(ignore=[f"row {number}" for number, _ in part.rows])
                message = f"'{name}' has no failure rate. If it is a note and no component, {remedy}."
                findings.complain(part.component.first[0], self._column, message)
            return [None] * len(part.rows)
        (first, rate), *others = part.stated.items()
        for number, other in others:
            if abs(other.value - rate.value) > 1e-9 * rate.value:
                message = f"'{name}' has {other.value:g} FIT here, but {rate.value:g} FIT in row {first}."
                message += " As rates of modes, they do not fit the distribution."
                findings.complain(number, self._column, message + self._without_distribution(part))
        for above, row in pairwise(part.rows) if self._quantities and counts else ():
            if abs(self._quantity(*row) - self._quantity(*above)) > 0:
                findings.complain(row[0], self._quantities, f"'{name}' has another quantity in row {above[0]}.")
        # Only a total needs the rate of what is left out, however that is shared.
        shares = [1 / len(part.rows) if None in part.shares else share or 0.0 for share in part.shares]
        return [WrittenNumber(rate.value * share, rate.unit, rate.rounding * share) for share in shares]

    def _check_distribution(self, part: _Part, column: Column, *, is_needed: bool) -> None:
        findings, name, rows = self._findings, part.component.name[:100], [number for number, _ in part.rows]
        if None in part.shares:
            for number, share in zip(rows, part.shares, strict=True):
                if share is None and is_needed:
                    findings.complain(number, column, f"this mode of '{name}' has no distribution.")
            return
        total = math.fsum(share or 0.0 for share in part.shares)
        if abs(total - 1) > _ROUNDING:
            message = f"the distribution of '{name}', in {rows_named(rows)}, adds up to {100 * total:.6g} %, not 100 %."
            findings.complain(rows[0], column, message + self._without_distribution(part))
        elif abs(total - 1) > 1e-6:
            findings.warn(rows[0], column, "the distribution misses 100 % by rounding, and counts as it is written.")

    def _without_distribution(self, part: _Part) -> str:
        """A remedy, where the modes may have rates that need none."""
        if self._distribution is None or not (part.varies or "mode rate" in self._names.values()):
            return ""
        return f" To go by the rates of the modes alone, {self._findings.remedy(ignore=[self._distribution.handle])}."

    def _check_other_columns(self, part: _Part, rated: Sequence[RatedRow]) -> None:
        """A further column of rates must follow from the one that is read."""
        whole = math.fsum(row.rate for row in rated), math.fsum(row.rounding for row in rated)
        for column, name in self._names.items():
            for row in rated if column != self._column else ():
                if is_blank(row.cells[column.at]) or not row.is_related:
                    continue
                stated = self._numbers.stated((row.number, row.cells), column, self._column)
                readings = [(row.rate, row.rounding)] if name == "mode rate" else [whole, (row.rate, row.rounding)]
                pieces = {1.0} if name == "total rate" else {1.0, self._quantity(row.number, row.cells) or 1.0}
                each = ((rate / n, (slack + 2 * _ROUNDING * rate) / n) for rate, slack in readings for n in pieces)
                if stated and all(stated.differs_from(*reading) for reading in each):
                    remedies = [self._findings.remedy(ignore=[it.handle]) for it in (column, self._column)]
                    message = f"this is {stated.value:g} FIT, but {self._column} gives {readings[0][0]:g} FIT."
                    message += f" If that column holds, {remedies[0]}. If this one does, {remedies[1]}."
                    message += " If they add up, write their sum into one column."
                    self._findings.complain_once(row.number, column, message)

    def _check_size(self, parts: Sequence[_Part]) -> None:
        rated = [(number, rate) for part in parts for number, rate in part.stated.items() if rate.value]
        if rated and not any(rate.unit for _, rate in rated):
            self._findings.note(None, f"{self._column} states no unit, and is read as FIT.")
        if rated and not self._is_beside and all(not rate.unit and rate.value < _FEWEST_FIT for _, rate in rated):
            message = "all rates are too small for FIT. If they are per hour, put [1/h] into the header, or else [FIT]."
            self._findings.complain(rated[0][0], self._column, message)
