"""The usual sums over the rows of an FMEDA. Those that the sheet states itself are a check on the reading."""

import math
import re
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, groupby, pairwise, product
from typing import NamedTuple, TypeAlias

from dftvg.core.budget import paced
from dftvg.io.fmeda.cells import WrittenNumber, figure_of, filled_in, is_number
from dftvg.io.fmeda.columns import Columns
from dftvg.io.fmeda.harms import SheetMode
from dftvg.io.fmeda.header import Column
from dftvg.io.fmeda.meanings import RATES, STATED_SUMS, Meaning
from dftvg.io.fmeda.numbers import NumberReader
from dftvg.io.fmeda.table import SheetTable
from dftvg.io.fmeda.units import unit_in
from dftvg.io.fmeda.wording import Wording, metric_of, names_a_total, wording_of
from dftvg.io.sheets import Row, SheetCell

#: A share that is shown as 33.3 % leaves a row's product this open.
_OF_SHARES = 2e-3
#: A subtotal starts at one of so many titles and totals above it.
_LEVELS = 50
#: A partial rate is that of the first of these that its header names.
_PARTS = ("safe", "detected", "multi", "violates", "related")
_TARGET = re.compile(r"[<>≤≥]|target|requir|zielwert|soll", re.I)
_ASIL_TARGETS = (0.6, 0.8, 0.9, 0.97, 0.99)
_ENDS_IN_A_FIGURE = re.compile(r"(.{1,200}?)[:= ]{1,4}([0-9][0-9.,]{0,20} ?(?:%|FIT))")
#: The first row of each run of rows that a figure may sum, and the row after it.
_Spans: TypeAlias = Sequence[tuple[int, int]]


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


def _labelled(cells: Sequence[SheetCell]) -> Iterator[tuple[str, list[WrittenNumber]]]:
    """Each text of a row, with the figures at its end and after it."""
    pieces: list[SheetCell] = []
    for cell in filled_in(cells).values():
        if cell.kind == "percent":
            cell = SheetCell(f"{100 * float(cell.text):.12g}%")
        found = None if is_number(cell) else _ENDS_IN_A_FIGURE.fullmatch(cell.text)
        pieces += map(SheetCell, found.groups()) if found else [cell]
    labels = [at for at, cell in enumerate(pieces) if not is_number(cell)]
    for at, end in pairwise([*labels, len(pieces)]):
        yield pieces[at].text, list(filter(None, map(figure_of, pieces[at + 1 : end])))


class StatedSums:
    def __init__(
        self, columns: Columns, modes: Sequence[SheetMode], goals: Sequence[str | None], numbers: NumberReader
    ) -> None:
        self._columns, self._modes, self._goals = columns, modes, goals
        self._numbers, self._findings = numbers, columns.findings
        self._rate = columns.named(*RATES)[0]
        self._rows = [mode.row.number for mode in modes]
        self._rounded: dict[Meaning, float] = {}
        self._running: dict[_SumReading, list[list[float]]] = {}

    def check(self, table: SheetTable) -> None:
        for meaning, columns in self._columns.read.items():
            if meaning.name in STATED_SUMS:
                for summed in [[column] for column in columns] if meaning.name == "partial rate" else [columns]:
                    self._check_rows(meaning, summed)
        rows, totals = [*table.titles, *table.totals], dict(table.totals)
        breaks = sorted(number for number, _ in rows)
        summed = [it for it in self._columns.header.columns if self._columns.contents[it.at].are_numbers]
        targets = _ASIL_TARGETS if any(_TARGET.search(cell.text) for _, cells in rows for cell in cells) else ()
        for number, cells in paced(rows):
            above = bisect_left(breaks, number)
            component = self._modes[max(bisect_left(self._rows, number) - 1, 0)].row.component.first[0]
            starts = component, *reversed(breaks[max(above - _LEVELS, 0) : above]), 0
            spans = [(0, self._rows[-1] + 1), *((first, number) for first in starts)]
            # Below the header, a figure in a column of numbers is that column's total.
            is_in_columns = number > self._columns.header.last and any(is_number(cells[it.at]) for it in summed)
            if number in totals:
                self._check_columns((number, cells), spans)
            for label, figures in _labelled(cells):
                if (metric := metric_of(label)) and not _TARGET.search(label):
                    self._check_metric(number, metric, figures, spans, targets)
                elif names_a_total(label) and not is_in_columns:
                    rates = list(self._as_rates(figures, cells))
                    self._check_total(number, wording_of(label), Meaning("failure rate"), [], rates, spans)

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
        value, rounding = sum(it.value for it in figures), sum(it.rounding for it in figures)
        return WrittenNumber(value, "FIT", rounding) if figures else None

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

    def _check_columns(self, row: Row, spans: _Spans) -> None:
        number, cells = row
        label = wording_of(" ".join(dict.fromkeys(it.text for it in cells if it.kind == "text" and not is_number(it))))
        is_multi = label.has("multi") and not label.has("latent")
        if is_multi or label.has("other", "safe", "detected", "coverage", "violates"):
            return
        for meaning, columns in self._columns.read.items():
            if meaning.name in (*RATES, "residual rate", "latent rate"):
                for summed in [columns] if meaning.name in STATED_SUMS else [[column] for column in columns]:
                    if stated := self._stated(row, [it for it in summed if is_number(cells[it.at])]):
                        self._check_total(number, label, meaning, summed, [stated], spans)

    def _as_rates(self, figures: Sequence[WrittenNumber], cells: Sequence[SheetCell]) -> Iterator[WrittenNumber]:
        """What figures outside the columns may be: in the unit that their row names, or in that of the rates."""
        first = self._modes[0].row
        of_rates = self._numbers.unit((first.number, first.cells), self._rate) or 1.0
        named = [unit_in(cell.text) for cell in cells if not is_number(cell)]
        for figure in (figure for figure in figures if figure.unit != "%"):
            units = [unit_in(figure.unit)] if figure.unit else [*named, of_rates]
            for unit in (unit for unit in units if unit and not math.isnan(unit)):
                for factor in (unit, 1000 * unit) if figure.may_be_thousands else (unit,):
                    yield WrittenNumber(figure.value * factor, "FIT", figure.rounding * factor)

    def _check_total(
        self, row: int, label: Wording, meaning: Meaning, of: list[Column], stated: list[WrittenNumber], spans: _Spans
    ) -> None:
        wording = Wording(label.concepts | (of[0].wording.concepts if len(of) == 1 else frozenset()), 0)
        readings = self._readings(meaning, wording)
        if meaning.name in RATES and label.has("latent", "residual", "single"):
            # Further words may make it the name of a block, as in "Subtotal RF front end".
            meaning = meaning._replace(name="latent rate" if label.has("latent") else "residual rate")
            readings = self._readings(meaning, wording) + (readings if label.unknown else [])
        of_cells = self._rounded.get(meaning, 0.0)  # it may be the sum of rounded cells
        ours = (self._sum(reading, *span) for span in spans for reading in readings)
        if stated and all(it.differs_from(rate, rounding + of_cells) for rate, rounding in ours for it in stated):
            whole = self._sum(readings[0], *spans[0])[0]
            message = f"this total is {stated[0].value:.6g} FIT, but the rows add up to {whole:.6g} FIT."
            self._findings.doubt_row(row, next(iter(of), None), f"{message} If the rows hold")

    def _metrics(self, metric: str, spans: _Spans) -> Iterator[tuple[float, float]]:
        """Each that the sheet may mean, and how far rounding leaves it open."""
        for span, goal, transient in product(spans, self._goals, (False, True, None)):
            readings = (_SumReading(goal, what, transient) for what in ("related", "residual rate", "latent rate"))
            total, residual, latent = (self._sum(reading, *span) for reading in readings)
            whole, (rate, rounding) = (total[0], residual) if metric == "SPFM" else (total[0] - residual[0], latent)
            if whole > 0:
                yield 1 - rate / whole, (rounding + total[1] * rate / whole + sum(self._rounded.values())) / whole

    def _check_metric(
        self, row: int, metric: str, figures: Sequence[WrittenNumber], spans: _Spans, targets: Sequence[float]
    ) -> None:
        """The result may stand beside its target."""
        scales = ((it, 100 if it.unit or it.value > 1 else 1) for it in figures if it.unit in ("", "%"))
        shares = [WrittenNumber(it.value / scale, "", min(it.rounding / scale, 0.005)) for it, scale in scales]
        if all(share.value in targets for share in shares) or not (first := next(self._metrics(metric, spans), None)):
            return
        if all(share.differs_from(*ours) for ours in self._metrics(metric, spans) for share in shares):
            message = f"this {metric} is {100 * shares[0].value:.6g} %, but the rows give {100 * first[0]:.6g} %."
            self._findings.doubt_row(row, None, f"{message} If it is a target, or the rows hold")
