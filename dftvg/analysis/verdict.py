"""What `check` gives: the verdict on a goal, on all goals and on several systems."""

import os
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import attrs

from dftvg.analysis import classification as classes
from dftvg.analysis.analyze import Labelled, labelled_frame
from dftvg.analysis.assumptions import Assumption
from dftvg.analysis.classification import ClassifiedFault, ClassifiedMode, rate_fit
from dftvg.analysis.contributions import Contribution, PmhfParts
from dftvg.analysis.conversions import Conversion, conversion_table
from dftvg.analysis.criteria import RELATIONS, Criterion
from dftvg.analysis.cross_check import CrossCheck
from dftvg.analysis.cut_sets import cut_text
from dftvg.analysis.metrics import AGAINST, Reading
from dftvg.analysis.pmhf_terms import PmhfTerms
from dftvg.analysis.study import Intervals, are_exact, title_of, unfavourable
from dftvg.analysis.too_slow import TooSlow
from dftvg.analysis.unstated import UnstatedKey, unstated_table
from dftvg.core.document import (
    Document,
    Documented,
    Number,
    Paragraph,
    Row,
    Table,
    few_of_each,
    frame_of,
    listed,
    printed_ends,
    record,
    remarks,
    with_unit,
)
from dftvg.core.errors import InputError
from dftvg.core.files import named_hashes
from dftvg.core.measures import MEASURES, METRICS
from dftvg.model import System
from dftvg.tree import FaultTree

if TYPE_CHECKING:
    import pandas

    from dftvg.analysis.miss_chance import MissChance

DISCLAIMER = "This supports an assessment. dftvg is not a certified tool."
_CATEGORIES = {
    classes.SINGLE_POINT: "fails the system alone",
    classes.RESIDUAL: "fails the system alone, and its hardware's mechanism misses it",
    classes.LATENT: "needs another fault, and goes unnoticed",
    classes.TESTED: "would be latent, but a test finds it",
    classes.PERCEIVED: "degrades the system, which the driver is told",
    classes.DETECTED: "a safety mechanism covers it",
    classes.MULTIPLE_POINT: "needs another fault, and passes",
    classes.SAFE: "cannot harm",
}
_PARTS = {
    "single-point": "one fault that no mechanism looks for, or that shuts the unit down",
    "residual": "one fault that its mechanism misses",
    "dual-point": "cut sets of two faults",
    "higher": "larger cut sets",
}
_ESTIMATED = "The parts add up to the PMHF. How it divides among them is an estimate."
TableName: TypeAlias = Literal["criteria", "faults", "modes", "cut_sets"]
_ROW_TYPES: dict[str, type[Any]] = {
    "criteria": Criterion,
    "faults": ClassifiedFault,
    "modes": ClassifiedMode,
    "cut_sets": Contribution,
}
_CAUSES_SHOWN, _FAULTS_SHOWN = 5, 60
_BOUND = "A value after <= or >= is not exact, but the unfavourable end of an interval."
ANY_TASK = "(any task)"
SATURATED = (
    "The system more likely than not fails within the lifetime. PMHF cannot exceed 1 / lifetime, "
    "so here it may understate the rate of failure."
)


@attrs.frozen(kw_only=True, repr=False)
class Verdict(Documented):
    """Whether a system meets its targets. SPFM and LFM are fractions, or None where no fault defines them.

    `intervals` has `(low, high)` for each measure that is defined. One that is not exact is the unfavourable end.
    """

    name: str
    asil: str | None
    pmhf_fit: float | None
    spfm: float | None
    lfm: float | None
    transient_spfm: float | None
    criteria: tuple[Criterion, ...]
    faults: Sequence[ClassifiedFault]
    lifetime: float
    drive_cycle: float
    degraded: tuple[str, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    intervals: Intervals = attrs.field(factory=dict, hash=False)
    #: Those of the `notes` without which the verdict could be misread.
    caveats: tuple[str, ...] = ()
    #: The name of the safety goal, or None for the loss of any task.
    goal: str | None = None
    #: Estimates that add up to `pmhf_fit`. They are None for a tree that has no cut sets or no constant rates.
    pmhf_parts: PmhfParts | None = None
    #: For the workbook: one, made when it is first read, or none where there are no cut sets.
    pmhf_terms: Sequence[PmhfTerms] = attrs.field(default=(), eq=False)
    #: The cut sets that contribute most to the PMHF, the largest first.
    cut_sets: tuple[Contribution, ...] = ()
    modes: Sequence[ClassifiedMode] = ()
    assumptions: tuple[Assumption, ...] = ()
    #: The mechanisms, checkers and takeovers that earn nothing, as they do not fit the goal's FTTI.
    too_slow: tuple[TooSlow, ...] = ()
    #: Each calendar time, and each factor on the rates of some hardware.
    conversions: tuple[Conversion, ...] = ()
    #: For SPFM, LFM and the transient SPFM, the reading that holds. `faults` and `modes` count all that is left open.
    readings: Mapping[str, Reading] = attrs.field(factory=dict, hash=False)
    #: If a target is missed, the keys whose defaults cost most, the costliest first.
    unstated: tuple[UnstatedKey, ...] = attrs.field(default=(), hash=False)
    #: What the simulator makes of the PMHF, if it was asked. Unless it agrees, the verdict is not met.
    cross_check: CrossCheck | None = None
    #: With an error factor, the sample behind the `chance_of_miss`.
    sampling: "MissChance | None" = attrs.field(default=None, hash=False)
    #: The system or tree that was checked.
    source: System | FaultTree | None = attrs.field(default=None, eq=False)

    @property
    def chance_of_miss(self) -> float | None:
        """An estimate, if an error factor was given."""
        return self.sampling.chance if self.sampling else None

    @property
    def exact(self) -> bool:
        """Whether every measure is."""
        return are_exact(self.intervals)

    @property
    def files(self) -> dict[str, str]:
        """The SHA-256 of each input file as it was read, by its name from the folder that holds them all."""
        return named_hashes(self.source.files if self.source else {})

    @property
    def met(self) -> bool:
        if self.cross_check and not self.cross_check.agrees:
            return False
        return all(criterion.status in ("met", "not applicable") for criterion in self.criteria)

    def __bool__(self) -> bool:
        """So that `assert dftvg.check(...)` cannot pass on a miss."""
        return self.met

    @property
    def goals(self) -> "dict[str, Verdict]":
        """Itself under the name of its goal, so that it reads like the verdicts on all goals."""
        return {} if self.goal is None else {self.goal: self}

    def __getitem__(self, goal: str) -> "Verdict":
        return self.goals[goal]

    @property
    def undecided(self) -> bool:
        """Whether it is not met only for a limit inside the interval of a value, or for its cross-check."""
        return not self.met and all(criterion.status not in ("missed", "undefined") for criterion in self.criteria)

    @property
    def summary(self) -> str:
        """The verdict in one sentence."""
        if self.cross_check and not self.cross_check.agrees:
            return f"Is no pass: {self.cross_check.objection}."
        named = [
            criterion
            for criterion in self.criteria
            if self.met or criterion.status in ("missed", "undecided", "undefined")
        ]
        subjects = (
            "your own limits" if criterion.source == "own" else f"the ASIL {self.asil} targets" for criterion in named
        )
        subject = " and ".join(sorted(set(subjects)))
        if not self.criteria:
            return "Has no hardware targets."
        if self.met:
            return f"Meets {subject}."
        causes = []
        for status in ("missed", "undecided", "undefined"):
            if names := list(dict.fromkeys(MEASURES[c.measure].label for c in self.criteria if c.status == status)):
                causes.append(f"{listed(names)} {'are' if len(names) > 1 else 'is'} {status}")
        if self.undecided:
            return f"Is not shown to meet {subject}: {'; '.join(causes)}."
        return f"Does not meet {subject}: {'; '.join(causes)}."

    def to_pandas(self, table: TableName = "criteria") -> "pandas.DataFrame":
        """A row for each limit, for each fault and category, for each failure mode, or for each leading cut set."""
        if table not in _ROW_TYPES:
            raise InputError(f"the table must be 'criteria' or 'faults', or 'modes' or 'cut_sets', not {table!r}.")
        return frame_of(_ROW_TYPES[table], getattr(self, table))

    def to_dict(self) -> dict[str, Any]:
        """What `dftvg check --json` prints."""
        content = self.content()
        return content if self.goal is None else content | {"goals": {self.goal: content}}

    def content(self) -> dict[str, Any]:
        names = ("name", "goal", "met", "summary", "asil", *METRICS, "exact", "intervals")
        tables = ("pmhf_parts", "assumptions", "too_slow", "conversions", "unstated", "criteria", "cut_sets")
        content: dict[str, Any] = {
            "readings": {name: reading.text for name, reading in self.readings.items() if reading.text}
        }
        content |= {"cross_check": self.cross_check.to_dict()} if self.cross_check else {}
        content |= self.sampling.to_dict() if self.sampling else {}
        settings = {name: getattr(self, name) for name in ("lifetime", "drive_cycle", "degraded")}
        # These may be long, and hold finite numbers and text alone.
        rows = {name: [row._asdict() for row in getattr(self, name)] for name in ("faults", "modes")}
        return record(self, *names, *tables, "files", "notes", **content, settings=settings) | rows

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the classification in the shape of an FMEDA, as a `.xlsx` or `.csv` file."""
        from dftvg.analysis.workbook import write_workbook

        write_workbook(path, [(self.goal or self.name, self)])

    def pmhf_tables(self, most: int) -> list[Table]:
        """The parts of the PMHF, and so many of its cut sets."""
        if self.pmhf_parts is None or not self.pmhf_fit:
            return []
        parts: list[Row] = [
            [name, Number(fit, 4), f"{100 * fit / self.pmhf_fit:.1f} %", meaning]
            for (name, meaning), fit in zip(_PARTS.items(), self.pmhf_parts, strict=True)
        ]
        cuts: list[Row] = [[cut_text(cut.members), Number(cut.fit, 3)] for cut in self.cut_sets[:most]]
        return [
            Table("PMHF by kind of failure", ("part", "FIT", "share", "from"), parts, (0, 3), [_ESTIMATED]),
            *[Table("Cut sets that contribute most", ("cut set", "FIT"), cuts)] * bool(cuts),
        ]

    def amount(self, measure: str, digits: int = 6) -> Number:
        """A measure's value with its unit, and with enough digits to show on which side of each limit it lies."""
        number = with_unit(measure, self.intervals.get(measure), digits)
        scale = 100 if number.unit == "%" else 1
        for criterion in self.criteria:
            if criterion.measure == measure:
                number = number.shown_to_be(
                    criterion.status == "met", RELATIONS[criterion.relation], criterion.limit * scale
                )
        return number

    def fault_tables(self, most: int | None = None) -> list[Table]:
        """The rates by class, and each fault or the `most` harmful."""
        columns = {"permanent": (self.faults, False), "transient": (self.faults, True)}
        for name, reading in self.readings.items():
            transient = name == "transient_spfm"
            if _sums(reading.faults, transient) != _sums(self.faults, transient):
                columns[f"for {MEASURES[name].label}"] = reading.faults, transient
        sums = zip(*(_sums(*column) for column in columns.values()), strict=True)
        totals = [
            [name, *rates, _CATEGORIES.get(name, "")]
            for name, rates in zip([*_CATEGORIES, "total"], sums, strict=True)
            if any(rates) or name == "total"
        ]
        severity = [*_CATEGORIES, *(row.category for row in self.faults)]
        faults = [
            [row.fault, "transient" if row.transient else "permanent", row.category, _fit(row.rate_fit)]
            for row in sorted(self.faults, key=lambda row: (severity.index(row.category), -row.rate_fit))[:most]
        ]
        more = [f"And {len(self.faults) - len(faults):,} more, which --json lists."] * (len(faults) < len(self.faults))
        return [
            Table("Rates by class, in FIT", ("class", *columns, "meaning"), totals, (0, len(columns) + 1)),
            Table("Each fault", ("fault", "type", "class", "FIT"), faults, (0, 1, 2), more if faults else ("None.",)),
        ]

    def unstated_tables(self) -> list[Table]:
        return [unstated_table(self.unstated)] if self.unstated else []

    def _harmful_faults(self, measure: str) -> Table:
        """Those that count most against SPFM or LFM, in the reading that holds."""
        transient = measure == "transient_spfm"
        faults = [
            fault
            for fault in self.readings[measure].faults
            if fault.category in AGAINST[measure] and fault.transient == transient
        ]
        faults.sort(key=lambda fault: -float(_fit(fault.rate_fit)))
        rows = [[fault.fault, fault.category, _fit(fault.rate_fit)] for fault in faults[:_CAUSES_SHOWN]]
        title = f"Faults that count most against the {MEASURES[measure].label}"
        return Table(title, ("fault", "class", "FIT"), rows, (0, 1))

    def tables(self, *, verbose: bool) -> list[Table]:
        """The limits, and then what lies behind a miss. With `verbose`, all that lies behind the metrics."""
        rows: list[Row] = [
            [
                MEASURES[criterion.measure].label,
                self.amount(criterion.measure),
                f"{criterion.relation} {limit_text(criterion)}",
                criterion.source,
                _status(criterion),
            ]
            for criterion in self.criteria
        ]
        unchecked = [name for name in METRICS if all(criterion.measure != name for criterion in self.criteria)]
        rows += [[MEASURES[name].label, self.amount(name), "", "", ""] for name in unchecked]
        tables = [Table("", ("measure", "value", "target", "of", "result"), rows, (0, 2, 3, 4))]
        tables += self.unstated_tables()
        if verbose:
            tables += [conversion_table(self.conversions)] if self.conversions else []
            return [*tables, *self.pmhf_tables(_CAUSES_SHOWN), *self.fault_tables(_FAULTS_SHOWN)]
        missed = dict.fromkeys(each.measure for each in self.criteria if each.status in ("missed", "undecided"))
        if any(name not in AGAINST for name in missed):
            tables += self.pmhf_tables(_CAUSES_SHOWN)[1:]
        causes = (self._harmful_faults(name) for name in missed if name in self.readings)
        return [*tables, *(table for table in causes if table.rows)]

    def remarks(self, *, verbose: bool = True) -> list[str]:
        """The notes and the assumptions. A pass keeps only the notes that qualify it, unless it is `verbose`."""
        qualifying = (SATURATED, self.cross_check.note() if self.cross_check else None)
        notes = [note for note in self.notes if verbose or not self.met or note in qualifying]
        notes += self.sampling.notes() if self.sampling else ()
        notes += (f"Too slow: {reaction.text}" for reaction in self.too_slow)
        return [*notes, *(f"Assumption: {assumption.text}" for assumption in self.assumptions)]

    def document(self, *, verbose: bool = False) -> Document:
        notes = self.remarks(verbose=verbose)
        if self.met and not verbose and self.cut_sets:
            members, fit = self.cut_sets[0]
            notes.insert(0, f"The largest part of the PMHF, {Number(fit, 3).text()} FIT, is {cut_text(members)}.")
        closing = [*_bounds([self], verbose), f"Lifetime {self.lifetime:g} h. {_last_word(verbose)}"]
        paragraphs = remarks([*notes, *closing], self.warnings if verbose else few_of_each(self.warnings))
        return Document(self.name, [Paragraph(self.summary), *self.tables(verbose=verbose), *paragraphs])


class _Tabulated(Documented):
    """Several verdicts in one table. It is true if all are met."""

    __slots__ = ()

    @abstractmethod
    def each(self) -> Iterator[tuple[str, Verdict]]:
        """Every single verdict, with a label."""

    @property
    def met(self) -> bool:
        return all(verdict for _, verdict in self.each())

    def __bool__(self) -> bool:
        return self.met

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes each classification in the shape of an FMEDA: as a sheet of a `.xlsx` file, or all in one `.csv`."""
        from dftvg.analysis.workbook import write_workbook

        write_workbook(path, list(self.each()))

    def _measures(self) -> list[str]:
        limited = (criterion.measure for _, verdict in self.each() for criterion in verdict.criteria)
        return list(dict.fromkeys([*METRICS, *limited]))

    def _to_pandas(self, index: str) -> "pandas.DataFrame":
        labels, verdicts = zip(*self.each(), strict=True)
        rows = [{"met": verdict.met, **unfavourable(verdict.intervals, self._measures())} for verdict in verdicts]
        return labelled_frame(labels, rows, [verdict.intervals for verdict in verdicts], index)

    def _document(self, title: str, first: str, warnings: Mapping[str, Iterable[str]], verbose: bool) -> Document:
        names, each = self._measures(), dict(self.each())
        rows: list[Row] = [[label, *map(verdict.amount, names), verdict.summary] for label, verdict in each.items()]
        table = Table("", [first, *(MEASURES[name].label for name in names), "verdict"], rows, (0, len(names) + 1))
        details = (
            detail._replace(title=f"{label}: {detail.title or 'Targets'}")
            for label, verdict in each.items()
            if verbose or not verdict.met
            for detail in verdict.tables(verbose=verbose)
        )
        notes = each_once({label: verdict.remarks(verbose=verbose) for label, verdict in each.items()})
        notes += [*_bounds(each.values(), verbose), _last_word(verbose)]
        once = each_once(warnings)
        return Document(title, [table, *details, *remarks(notes, once if verbose else few_of_each(once))])


@attrs.frozen(kw_only=True, repr=False, unsafe_hash=False)
class GoalVerdicts(_Tabulated):
    """What `check` gives for a system with safety goals: a verdict for each, by name. It is true if all are met.

    `system` is the verdict on the loss of any task, if the file or the call sets limits on that.
    """

    name: str
    goals: Mapping[str, Verdict]
    system: Verdict | None
    warnings: tuple[str, ...]

    def __getitem__(self, goal: str) -> Verdict:
        return self.goals[goal]

    def __getattr__(self, name: str) -> Any:
        """With one goal, as an FMEDA sheet has, `spfm` and the like are that goal's."""
        if name.startswith("_") or name in ("goals", "system") or len(self.goals) != 1 or self.system is not None:
            raise AttributeError(f"there is no '{name}' for several goals. Choose one, as in verdicts[GOAL].{name}.")
        return getattr(next(iter(self.goals.values())), name)

    def each(self) -> Iterator[tuple[str, Verdict]]:
        yield from self.goals.items()
        yield from [(ANY_TASK, self.system)] if self.system is not None else []

    def to_pandas(self) -> "pandas.DataFrame":
        """A row for each goal: whether it meets its targets, and the measures that they limit."""
        return self._to_pandas("goal")

    def to_dict(self) -> dict[str, Any]:
        """What `dftvg check --json` prints."""
        content = {"met": self.met, "goals": {name: verdict.content() for name, verdict in self.goals.items()}}
        content |= {} if self.system is None else {"system": self.system.to_dict()}
        return content | ({"warnings": list(self.warnings)} if self.warnings else {})

    def document(self, *, verbose: bool = False) -> Document:
        warnings = {label: (*self.warnings, *verdict.warnings) for label, verdict in self.each()}
        return self._document(self.name, "goal", warnings, verbose)


class Verdicts(_Tabulated, Labelled[Any]):
    """What `check` gives for several systems: a sequence of verdicts, with `labels`. It is true if all are met."""

    def each(self) -> Iterator[tuple[str, Verdict]]:
        for label, result in self._labelled():
            if isinstance(result, Verdict):
                yield label, result
            else:
                yield from ((title_of(label, goal), verdict) for goal, verdict in result.each())

    def to_pandas(self) -> "pandas.DataFrame":
        """A row for each system, or each of its goals: whether it meets its targets, and the measures they limit."""
        return self._to_pandas("system")

    def to_dict(self) -> dict[str, Any]:
        """What `dftvg check --json` prints for several sources."""
        return {
            "met": self.met,
            "results": [{"source": label, **result.to_dict()} for label, result in self._labelled()],
        }

    def document(self, *, verbose: bool = False) -> Document:
        return self._document("", "system", {label: result.warnings for label, result in self._labelled()}, verbose)


def each_once(texts: Mapping[str, Iterable[str]]) -> list[str]:
    """Each text with the labels that have it in front, unless all do."""
    labels: dict[str, list[str]] = {}
    for label, its_texts in texts.items():
        for text in dict.fromkeys(its_texts):
            labels.setdefault(text, []).append(label)
    return [
        text if len(names) == len(texts) else f"{listed(names, len(names))}: {text}" for text, names in labels.items()
    ]


def interval_notes(intervals: Intervals) -> list[str]:
    spans = {MEASURES[name]: " and ".join(printed_ends(ends)) for name, ends in intervals.items() if ends.width}
    return [f"{it.label} is not exact: it lies between {span} {it.unit}".strip() + "." for it, span in spans.items()]


def _bounds(verdicts: Iterable[Verdict], verbose: bool) -> list[str]:
    """In place of the notes that give each interval."""
    return [_BOUND] if not verbose and any(verdict.met and not verdict.exact for verdict in verdicts) else []


def _last_word(verbose: bool) -> str:
    return DISCLAIMER if verbose else f"{DISCLAIMER} --verbose shows more."


def limit_text(criterion: Criterion) -> str:
    unit = MEASURES[criterion.measure].unit
    return f"{criterion.limit * (100 if unit == '%' else 1):.15g} {unit}".strip()


def _fit(rate: float) -> str:
    return f"{rate:.8g}"


def _sums(faults: Sequence[ClassifiedFault], transient: bool) -> list[str]:
    """The rate of each category, and last their total."""
    rates = [
        *(rate_fit(faults, name, transient=transient) for name in _CATEGORIES),
        rate_fit(faults, transient=transient),
    ]
    return [_fit(rate) if rate else "" for rate in rates]


def _status(criterion: Criterion) -> str:
    if criterion.status == "not applicable":
        return "not applicable: no such faults"
    return {"missed": "MISSED", "undecided": "UNDECIDED, so not met", "undefined": "UNDEFINED, so not met"}.get(
        criterion.status, criterion.status
    )
