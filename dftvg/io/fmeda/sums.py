"""The usual sums over the rows of an FMEDA. Those that the sheet states itself are a check on the reading."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, groupby
from typing import NamedTuple

from dftvg.core.budget import paced
from dftvg.io.fmeda.cells import WrittenNumber, is_blank, is_number
from dftvg.io.fmeda.columns import Columns
from dftvg.io.fmeda.findings import Findings
from dftvg.io.fmeda.harms import SheetMode
from dftvg.io.fmeda.header import Column
from dftvg.io.fmeda.meanings import RATES, STATED_SUMS, Meaning
from dftvg.io.fmeda.numbers import NumberReader
from dftvg.io.fmeda.table import SheetTable
from dftvg.io.fmeda.wording import Wording, wording_of
from dftvg.io.sheets import Row

#: A share that is shown as 33.3 % leaves a row's product this open.
_OF_SHARES = 2e-3
#: A subtotal starts at one of so many titles and totals above it.
_LEVELS = 50
#: A partial rate is that of the first of these that its header names.
_PARTS = ("safe", "detected", "multi", "violates", "related")


class SheetSums(NamedTuple):
    """Of the permanent or the transient faults that are related to a goal, in FIT. Plain marks have the goal None."""

    goal: str | None
    faults: str
    total_fit: float
    safe_fit: float
    residual_fit: float
    latent_fit: float | None

    @property
    def spfm(self) -> float | None:
        return 1 - self.residual_fit / self.total_fit if self.total_fit else None

    @property
    def lfm(self) -> float | None:
        rest = self.total_fit - self.residual_fit
        return 1 - self.latent_fit / rest if self.latent_fit is not None and rest > 0 else None


def _share(mode: SheetMode, goal: str | None, what: str) -> float:
    """Of the row's rate."""
    if (harm := mode.harms.get(goal)) is None:
        return 1.0 if what in ("all", "unrelated") else 0.0
    harmful = 1 - (harm.safe_fraction or 0) if harm.is_harmful else 0.0
    residual = harmful * (1 - (harm.coverage or 0)) if harm.violates else 0.0
    latent = (harmful - residual) * (1 - (harm.latent_coverage or 0)) if harm.multi_point else 0.0
    shares = {
        "all": 1.0,
        "related": 1.0,
        "unrelated": 0.0,
        "safe": 1 - harmful,
        "residual rate": residual,
        "uncovered": 0.0 if harm.coverage else residual,
        "partly covered": residual if harm.coverage else 0.0,
        "latent rate": latent,
        "violates": harmful if harm.violates else 0.0,
        "detected": harmful - residual if harm.violates else 0.0,
        "multi": harmful - residual,
        "revealed": harmful - residual - latent,
    }
    return shares[what]


def usual_sums(modes: Sequence[SheetMode], goals: Iterable[str | None]) -> Iterator[SheetSums]:
    for goal in goals:
        for faults in ("permanent", "transient"):
            if rows := [it for it in modes if goal in it.harms and it.row.transient == (faults == "transient")]:
                total, safe, residual, latent = (
                    math.fsum(mode.row.rate * _share(mode, goal, what) for mode in rows)
                    for what in ("related", "safe", "residual rate", "latent rate")
                )
                yield SheetSums(goal, faults, total, safe, residual, latent if faults == "permanent" else None)


class _SumReading(NamedTuple):
    """One thing that a figure of the sheet may be the sum of."""

    goal: str | None
    what: str
    #: Whether transient faults are summed, or permanent ones. None is both.
    transient: bool | None

    def of(self, mode: SheetMode) -> tuple[float, float]:
        """The rate, and how far rounding leaves it open."""
        share = _share(mode, self.goal, self.what) if self.transient in (None, mode.row.transient) else 0.0
        open_by = mode.row.rounding + (0 if share == 1 else _OF_SHARES * mode.row.rate)
        return share * mode.row.rate, share * open_by


class StatedSums:
    def __init__(
        self,
        columns: Columns,
        modes: Sequence[SheetMode],
        goals: Sequence[str | None],
        numbers: NumberReader,
        findings: Findings,
    ) -> None:
        self._columns, self._modes, self._goals = columns, modes, goals
        self._numbers, self._findings = numbers, findings
        self._rate = columns.named(*RATES)[0]
        self._rows = [mode.row.number for mode in modes]
        self._rounded: dict[Meaning, float] = {}
        self._running: dict[_SumReading, list[list[float]]] = {}

    def check(self, table: SheetTable) -> None:
        for meaning, columns in self._columns.read.items():
            if meaning.name in STATED_SUMS:
                for summed in [[column] for column in columns] if meaning.name == "partial rate" else [columns]:
                    self._check_rows(meaning, summed)
        breaks = sorted(number for number, _ in (*table.titles, *table.totals))
        for row in paced(table.totals):
            above = bisect_left(breaks, row[0])
            self._check_total(row, breaks[max(above - _LEVELS, 0) : above])

    def _readings(self, meaning: Meaning, wording: Wording) -> list[_SumReading]:
        """The likeliest comes first."""
        if meaning.name in RATES:
            whats = ["unrelated"] if wording.has("negation") else ["related", "all"]
        elif meaning.name == "partial rate":
            whats = [*filter(wording.has, _PARTS)][:1] or [*_PARTS]
            whats += ["revealed", "latent rate"] if wording.has("multi") else []
        elif meaning.name == "residual rate" and wording.has("single") != wording.has("residual"):
            whats = [meaning.name, "uncovered" if wording.has("single") else "partly covered"]
        else:
            whats = [meaning.name]
        kinds: list[bool | None] = [True] if meaning.transient or wording.is_transient else [None, False]
        if kinds != [True] and self._columns.rates(True):
            kinds.reverse()
        goals = [meaning.goal] if meaning.goal else self._goals
        return [_SumReading(goal, what, kind) for what in whats for kind in kinds for goal in goals]

    def _stated(self, row: Row, columns: Sequence[Column]) -> WrittenNumber | None:
        figures = list(filter(None, (self._numbers.stated(row, column, self._rate) for column in columns)))
        if not figures:
            return None
        return WrittenNumber(sum(it.value for it in figures), "FIT", sum(it.rounding for it in figures))

    def _check_rows(self, meaning: Meaning, columns: Sequence[Column]) -> None:
        column, findings = columns[0], self._findings
        readings = self._readings(meaning, Wording(frozenset(), 0) if columns[1:] else column.wording)

        def cell_of(mode: SheetMode) -> int:
            """A merged cell holds the sum of its rows."""
            cell = mode.row.cells[column.at]
            return id(cell) if cell.text else mode.row.number

        for _, group in groupby(paced(self._modes), cell_of):
            modes = list(group)
            row = modes[0].row
            if not any(mode.harms for mode in modes):
                continue
            if any(row.cells[it.at].kind == "unusable" for it in columns):
                findings.warn(row.number, column, "the cell holds no value, so it does not check the reading.")
            elif stated := self._stated((row.number, row.cells), columns):
                self._rounded[meaning] = self._rounded.get(meaning, 0.0) + (stated.rounding if stated.value else 0.0)
                sums = ([math.fsum(it) for it in zip(*map(reading.of, modes), strict=True)] for reading in readings)
                if stated.differs_from(*(ours := next(sums))) and all(stated.differs_from(*it) for it in sums):
                    message = f"the sheet has {stated.value:.6g} FIT, but the row's other cells give {ours[0]:.6g} FIT."
                    findings.doubt_columns(row.number, columns, f"{message} If those hold")

    def _sum(self, reading: _SumReading, first: int, last: int) -> tuple[float, float]:
        """Over the rows from `first`, and before `last`."""
        if reading not in self._running:
            terms = zip(*map(reading.of, self._modes), strict=True)
            self._running[reading] = [list(accumulate(each, initial=0.0)) for each in terms]
        rates, roundings = self._running[reading]
        start, end = bisect_left(self._rows, first), bisect_left(self._rows, last)
        return rates[end] - rates[start], roundings[end] - roundings[start] + 1e-12 * rates[-1]

    def _check_total(self, row: Row, breaks: Sequence[int]) -> None:
        number, cells = row
        label = wording_of(" ".join(dict.fromkeys(it.text for it in cells if it.kind == "text" and not is_number(it))))
        if label.has("other", "safe", "detected", "coverage", "violates") or (
            label.has("multi") and not label.has("latent")
        ):
            return
        above = self._modes[max(bisect_left(self._rows, number) - 1, 0)].row.component.first_row
        spans = [(0, self._rows[-1] + 1), *((first, number) for first in (above, *reversed(breaks), 0))]
        for meaning, columns in self._columns.read.items():
            if meaning.name not in (*RATES, "residual rate", "latent rate"):
                continue
            wording = Wording(label.concepts | (frozenset() if columns[1:] else columns[0].wording.concepts), 0)
            readings = self._readings(meaning, wording)
            if meaning.name in RATES and label.has("latent", "residual", "single"):
                # Further words may make it the name of a block, as in "Subtotal RF front end".
                labelled = meaning._replace(name="latent rate" if label.has("latent") else "residual rate")
                readings = self._readings(labelled, wording) + (readings if label.unknown else [])
            for summed in [columns] if meaning.name in STATED_SUMS else [[column] for column in columns]:
                usable = [it for it in summed if is_number(cells[it.at]) and not is_blank(cells[it.at])]
                stated = self._stated(row, usable)
                if stated:  # it may be the sum of rounded cells
                    stated = stated._replace(rounding=stated.rounding + self._rounded.get(meaning, 0.0))
                if stated and all(stated.differs_from(*self._sum(it, *span)) for span in spans for it in readings):
                    ours, remedy = self._sum(readings[0], *spans[0])[0], self._findings.remedy(ignore=[f"row {number}"])
                    message = f"this total is {stated.value:.6g} FIT, but the rows add up to {ours:.6g} FIT."
                    self._findings.complain(number, summed[0], f"{message} If the rows hold, {remedy}.")
