"""`analyze`: every measure of one or several systems."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Unpack, overload

import attrs

from dftvg.analysis.study import (
    Intervals,
    Item,
    Names,
    Several,
    Sources,
    Study,
    are_exact,
    are_several,
    chosen_measures,
    interval_columns,
    labelled_studies,
    no_goal_warnings,
    unfavourable,
    width_warnings,
)
from dftvg.core.budget import Budget, Limits
from dftvg.core.document import Document, Documented, Row, Table, measured, printed_ends, record, remarks
from dftvg.core.files import suffix_of
from dftvg.core.measures import CTMC_MEASURES, FIT, HEADLINE, MEASURES, UNAVAILABILITY, Basis
from dftvg.core.options import DEFAULT_PRECISION, Degraded, Engine, Hours, Options, Solving, documented
from dftvg.engine import ChainSize, MethodUse
from dftvg.io.tree_files import OPEN_PSA
from dftvg.sources import Source
from dftvg.tree import FaultTree
from dftvg.version import installed_versions

if TYPE_CHECKING:
    import pandas

FIRST_DEGRADATION = (
    "FLOD and SILFO see only the first degradation of a life, although a repaired system can degrade again. Nothing is "
    "tested or repaired during the drive cycle, or over the horizon of the MDR."
)
AUTHORS_NUMBER = (
    "Other Open-PSA tools give the unavailability as the probability of the top event. The unreliability also counts "
    "the failures that a repair has ended since."
)


@attrs.frozen(kw_only=True, repr=False, unsafe_hash=False)
class Studied(Documented):
    """What a result says of the study that it comes from. `facts_of` gives these."""

    name: str
    lifetime: float
    drive_cycle: float
    degraded: tuple[str, ...]
    goal: str | None = None
    parameters: Mapping[str, float]
    warnings: tuple[str, ...]
    versions: Mapping[str, str] = attrs.field(factory=lambda: dict(installed_versions()))

    @property
    def mission(self) -> str:
        more = f", drive cycle {self.drive_cycle:g} h, degraded by {' or '.join(self.degraded)}"
        return f"Lifetime {self.lifetime:g} h{more if self.degraded else ''}"


def facts_of(study: Study, measures: Iterable[str], warnings: Iterable[str]) -> dict[str, Any]:
    warnings = (*study.warnings, *no_goal_warnings(study.source, study.options, measures), *warnings)
    facts = {name: getattr(study, name) for name in ("name", "lifetime", "drive_cycle")}
    facts |= {"degraded": study.degraded_names, "goal": study.options.goal, "parameters": dict(study.tree.parameters)}
    return facts | {"warnings": warnings}


def degradation_notes(study: Study, measures: Iterable[str]) -> tuple[str, ...]:
    is_driven = any(name.startswith(("flod", "silfo")) for name in measures)
    return (FIRST_DEGRADATION,) if study.is_repaired and is_driven else ()


@attrs.frozen(kw_only=True, repr=False, unsafe_hash=False)
class Measured(Studied):
    """Has each measure as an attribute. One that is undefined, or was not asked for, is None."""

    unreliability: float | None = None
    reliability: float | None = None
    afh: float | None = None
    pmhf_fit: float | None = None
    mttf: float | None = None
    ffa: float | None = None
    ffa_complement: float | None = None
    fwd: float | None = None
    mtdf: float | None = None
    mdr: float | None = None
    mdr_complement: float | None = None
    mdr_on_entry: float | None = None
    mdr_on_entry_complement: float | None = None
    flod: float | None = None
    silfo: float | None = None
    silfo_complement: float | None = None
    unavailability: float | None = None
    mean_unavailability: float | None = None
    spfm: float | None = None
    lfm: float | None = None
    transient_spfm: float | None = None
    intervals: Intervals = attrs.field(factory=dict)
    #: On what the measures mean for this system.
    notes: tuple[str, ...] = ()


@attrs.frozen(kw_only=True, repr=False, unsafe_hash=False)
class Result(Measured):
    """The measures of one system, each also an attribute, and how they were obtained. Times are in hours.

    `intervals` has `(low, high)` for each measure that is defined. One that is not exact is the unfavourable end.
    A measure that is undefined, or was not asked for, is None.
    """

    #: Those that were asked for.
    measures: dict[str, float | None]
    engine: str
    chains: tuple[ChainSize, ...]
    #: Which method took which module, and why.
    methods: tuple[MethodUse, ...]

    @property
    def exact(self) -> bool:
        """Whether every measure is."""
        return are_exact(self.intervals)

    @property
    def basis(self) -> dict[str, Basis]:
        """For each measure that is defined, whether it is "exact" or a "bound"."""
        return {name: interval.basis for name, interval in self.intervals.items()}

    @property
    def settings(self) -> dict[str, Any]:
        names = ["lifetime", "drive_cycle", "degraded", "engine", "parameters", *["goal"] * (self.goal is not None)]
        return {name: getattr(self, name) for name in names}

    def to_pandas(self) -> "pandas.Series":
        """The measures by name; an undefined one is NaN. One that is not exact also has NAME_low and NAME_high."""
        import pandas

        return pandas.Series(self.measures | interval_columns([self.intervals])[0], name=self.name, dtype=float)

    def to_dict(self) -> dict[str, Any]:
        """What `dftvg analyze --json` prints."""
        names = ("name", "measures", "settings", "notes", "exact", "basis", "intervals", "chains", "methods")
        return record(self, *names)

    def shown(self) -> list[str]:
        """Of all measures, a table shows one of each two opposites."""
        names = list(self.measures)
        if tuple(names[: len(CTMC_MEASURES)]) != CTMC_MEASURES:
            return names
        return headline(degradable=bool(self.degraded)) + names[len(CTMC_MEASURES) :]

    def document(self) -> Document:
        note = f"{self.mission}."
        if self.chains:
            size = f"{len(self.chains)} chains, the largest of" if len(self.chains) != 1 else "One chain of"
            note += f" {size} {max(chain.states for chain in self.chains):,} states."
        table = measures_table({"value": self.intervals}, self.shown())
        return Document(self.name, [table, *remarks([note, *self.notes], self.warnings)])


@attrs.frozen(repr=False, unsafe_hash=False)
class Labelled(Documented, Sequence[Item]):
    """The results of several systems, each with a distinct label."""

    labels: tuple[str, ...]
    results: tuple[Item, ...]

    @overload
    def __getitem__(self, index: int) -> Item: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Item]: ...
    def __getitem__(self, index: int | slice) -> Item | Sequence[Item]:
        return self.results[index]

    def __len__(self) -> int:
        return len(self.results)

    def _labelled(self) -> Iterator[tuple[str, Item]]:
        return zip(self.labels, self.results, strict=True)


def labelled_frame(
    labels: Sequence[str], rows: Iterable[Mapping[str, Any]], intervals: Sequence[Intervals], index: str = "system"
) -> "pandas.DataFrame":
    import pandas

    wide = [{**row, **ends} for row, ends in zip(rows, interval_columns(intervals), strict=True)]
    frame = pandas.DataFrame(wide, index=pandas.Index(labels, name=index))
    return frame.astype({name: float for name in frame.columns if name != "met"})


class Comparison(Labelled[Result]):
    """What `analyze` gives for several systems: a sequence of results, with `labels`."""

    def to_pandas(self) -> "pandas.DataFrame":
        """A row for each system and a column for each measure."""
        return labelled_frame(self.labels, [result.measures for result in self], [result.intervals for result in self])

    def to_dict(self) -> dict[str, Any]:
        """What `dftvg analyze --json` prints for several sources."""
        return {"results": [{"source": label, **result.to_dict()} for label, result in self._labelled()]}

    def document(self) -> Document:
        names = list(dict.fromkeys(name for result in self for name in result.shown() if name in result.intervals))
        rows: list[Row] = [
            [
                label,
                *(measured(name, result.intervals.get(name), 4) for name in names),
                f"{sum(c.states for c in result.chains):,}",
            ]
            for label, result in self._labelled()
        ]
        missions: dict[str, list[str]] = {}
        for label, result in self._labelled():
            missions.setdefault(f"{result.lifetime:g} h, drive cycle {result.drive_cycle:g} h", []).append(label)
        notes = [
            f"Lifetime {mission}{': ' + ', '.join(labels) if len(missions) > 1 else ''}."
            for mission, labels in missions.items()
        ]
        notes += dict.fromkeys(note for result in self for note in result.notes)
        warnings = (f"{label}: {text}" for label, result in self._labelled() for text in result.warnings)
        table = Table("", ["system", *(MEASURES[name].label for name in names), "states"], rows)
        return Document("", [table, *remarks([*notes, "MTTF and MTDF are in hours, AFH is per hour."], warnings)])


def headline(*, degradable: bool) -> list[str]:
    return [name for name in HEADLINE if degradable or not MEASURES[name].needs_degraded]


def measures_table(cases: Mapping[str, Intervals], names: Sequence[str]) -> Table:
    """A column for each case, and one with the intervals of the first if it has any."""
    first = next(iter(cases.values()))
    spans = {name: " to ".join(printed_ends(interval)) for name, interval in first.items() if interval.width}
    rows: list[Row] = [
        [
            name,
            *(measured(name, case.get(name)) for case in cases.values()),
            *[spans.get(name, "exact" if name in first else "")] * bool(spans),
            MEASURES[name].unit,
            MEASURES[name].meaning,
        ]
        for name in names
    ]
    header = ["measure", *cases, *["interval"] * bool(spans), "unit", "meaning"]
    return Table("", header, rows, (0, *range(len(cases) + 1, len(header))))


@overload
def analyze(  # type: ignore[overload-overlap]
    source: Source,
    degraded: Degraded = ...,
    lifetime: Hours | None = ...,
    drive_cycle: Hours | None = ...,
    *,
    measures: Names = ...,
    **options: Unpack[Solving],
) -> Result: ...
@overload
def analyze(
    source: Several,
    degraded: Degraded = ...,
    lifetime: Hours | None = ...,
    drive_cycle: Hours | None = ...,
    *,
    measures: Names = ...,
    **options: Unpack[Solving],
) -> Comparison: ...
@documented
def analyze(
    source: Sources,
    degraded: Degraded = None,
    lifetime: Hours | None = None,
    drive_cycle: Hours | None = None,
    *,
    measures: Names = None,
    goal: str | None = None,
    engine: Engine = "split",
    precision: float = DEFAULT_PRECISION,
    limits: Limits | None = None,
    progress: bool | None = None,
) -> Result | Comparison:
    """The measures of a system or a tree; for a list or a dict of them, a comparison.

    Args:
        measures: The name of a measure, such as "pmhf_fit", or a list of names. Default: all but SPFM, LFM and the
            unavailability. An Open-PSA tree with tests or repair gets that too.
    """
    options = Options(degraded, lifetime, drive_cycle, engine, precision, limits, progress, goal=goal)
    budget = options.budget()
    studies = labelled_studies(source, options, budget)
    names = None if measures is None else chosen_measures(measures, (), studies.values())
    results = tuple(result_of(study, budget, names or _usual_measures(study)) for study in studies.values())
    return Comparison(tuple(studies), results) if are_several(source) else results[0]


def _is_repaired_open_psa(study: Study) -> bool:
    file = study.source.file if isinstance(study.source, FaultTree) else None
    return file is not None and suffix_of(file) == OPEN_PSA and bool(study.values.repairs)


def _usual_measures(study: Study) -> Sequence[str]:
    return (*CTMC_MEASURES, *UNAVAILABILITY) if _is_repaired_open_psa(study) else CTMC_MEASURES


def result_of(study: Study, budget: Budget, names: Sequence[str] = CTMC_MEASURES) -> Result:
    intervals, solution = study.intervals(names, budget), study.solution(names, budget)
    measures: dict[str, Any] = unfavourable(intervals, names)
    pmhf: dict[str, Any] = {"pmhf_fit": intervals["afh"].high / FIT} if "afh" in intervals else {}
    notes = (FIRST_DEGRADATION,) if solution.subject.degraded and study.is_repaired else ()
    return Result(
        **facts_of(study, names, width_warnings(intervals, study.options.precision)),
        measures=measures,
        **(pmhf | measures),
        intervals=intervals,
        engine=study.options.engine,
        notes=(*notes, AUTHORS_NUMBER) if "unreliability" in names and _is_repaired_open_psa(study) else notes,
        chains=tuple(solution.sizes),
        methods=tuple(solution.uses()),
    )
