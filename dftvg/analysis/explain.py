"""`explain`: why the system fails, in shares, importance measures, cut sets and shared hardware."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias, get_args

import attrs

from dftvg.analysis.contributions import contributions
from dftvg.analysis.cut_sets import CutSearch, CutSet, cut_text
from dftvg.analysis.importance import Cause, ranking, unranked
from dftvg.analysis.shared_hardware import SharedHardware, Sharing, suspects_in
from dftvg.analysis.study import Study, one_study
from dftvg.core.budget import Budget, Limits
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
    record,
    remarks,
)
from dftvg.core.errors import InputError, LimitError, checked_whole
from dftvg.core.expression import evaluate
from dftvg.core.options import DEFAULT_PRECISION, Engine, Hours, Options, documented
from dftvg.engine import EventShares, event_shares
from dftvg.sources import Source
from dftvg.synthesis.fault_table import HARDWARE, TreeFaults
from dftvg.tree.erlang import as_single_faults

if TYPE_CHECKING:
    import pandas

TableName: TypeAlias = Literal["components", "faults", "cut_sets", "hardware_cut_sets", "shared", "modes"]
_FEW_ROWS, _ROWS_SHOWN = 3, 12
DEFAULT_ORDER, HIGHEST_ORDER = 3, 8
#: In steps of a `StepLimit`, for an order that was asked for and for one that was not.
_STEPS, _STEPS_BY_DEFAULT = 30e6, 3e6


class _CutRow(NamedTuple):
    order: int
    members: tuple[str, ...]
    order_matters: bool
    condition: str
    fit: float | None


class ModeShare(NamedTuple):
    """A failure mode's part in the share of a fault that stands for several."""

    name: str
    owner: str
    kind: str
    probability: float
    share: float


@attrs.frozen(kw_only=True, repr=False)
class Explanation(Documented):
    """Why a system fails. The probabilities of the `components`, or of the `faults`, and `at_start` add up to the
    unreliability. Components are platforms, buses, common causes and blocks, and in a plain tree the events.
    """

    name: str
    unreliability: float
    at_start: float
    components: tuple[Cause, ...]
    faults: tuple[Cause, ...]
    order: int
    cut_sets: tuple[CutSet, ...]
    hardware_cut_sets: tuple[CutSet, ...]
    shared: tuple[SharedHardware, ...]
    lifetime: float
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    #: If not, the unreliability is an upper bound, and `notes` says which other values are estimates.
    exact: bool = True
    #: Each cut set's part of the PMHF, in FIT. One of hardware has the sum over those of its faults that are listed.
    fit: Mapping[CutSet, float] = attrs.field(factory=dict, hash=False)
    #: Where some of the `faults` stand for several failure modes: the share of each mode.
    modes: tuple[ModeShare, ...] = ()
    #: Of "shares" and "importance measures", those that are not exact.
    estimated: tuple[str, ...] = ()

    @property
    def single_point_faults(self) -> tuple[str, ...]:
        """The faults that can fail the system alone."""
        return tuple(cut.members[0] for cut in self.cut_sets if len(cut.members) == 1)

    @property
    def single_points(self) -> tuple[str, ...]:
        """The components whose failure can fail the system alone, by falling share."""
        alone = {cut.members[0] for cut in self.hardware_cut_sets if len(cut.members) == 1}
        faults = set(self.single_point_faults)
        owners = {(fault.kind, fault.owner) for fault in self.faults if fault.name in faults}
        return tuple(
            cause.name for cause in self.components if cause.name in alone or (cause.kind, cause.owner) in owners
        )

    @property
    def summary(self) -> str:
        """The main cause, in a sentence or two."""
        if not self.unreliability:
            return "The system cannot fail." if self.lifetime else "The system cannot have failed at the start."
        first = self.components[0] if self.components else None
        if first is None or first.share is None or self.at_start > (first.probability or 0):
            if self.at_start > self.unreliability / 2:
                return f"{_percent(self.at_start / self.unreliability)} of the failures are there from the start."
            return "No single cause stands out." if self.at_start else "The causes cannot be ranked by share."
        equal = [cause.name for cause in self.components if cause.share and cause.share > first.share * (1 - 1e-6)]
        if len(equal) > 1:
            return f"The largest causes are {listed(equal)}, each with {_percent(first.share)} of the failures."
        text = f"The largest cause is {_kind(first)} {first.owner}, with {_percent(first.share)} of the failures."
        if first.name in self.single_points:
            text += " It is a single point of failure."
        row = next((row for row in self.shared if row.name == first.name and row.how != "through an input"), None)
        return text if row is None else f"{text} It is shared by {listed(row.members)} ({row.redundancy})."

    def to_pandas(self, table: TableName = "components") -> "pandas.DataFrame":
        """One of the tables, in full."""
        if table not in get_args(TableName):
            raise InputError(f"the table must be one of {', '.join(get_args(TableName))}, not {table!r}.")
        rows = getattr(self, table)
        if table.endswith("cut_sets"):
            return frame_of(_CutRow, map(self._cut_row, rows))
        return frame_of({"shared": SharedHardware, "modes": ModeShare}.get(table, Cause), rows)

    def to_dict(self) -> dict[str, Any]:
        """What `dftvg explain --json` prints."""
        names = ("name", "summary", "unreliability", "exact", "at_start", "single_points", "single_point_faults")
        cuts = {
            name: [{**self._cut_row(cut)._asdict(), "orders": cut.orders} for cut in getattr(self, name)]
            for name in ("hardware_cut_sets", "cut_sets")
        }
        tables, settings = ("components", "faults", "modes", "shared"), {"lifetime": self.lifetime, "order": self.order}
        return record(self, *names, *tables, **cuts, settings=settings, notes=self.notes)

    def document(self, *, verbose: bool = False, rows: int | None = _ROWS_SHOWN) -> Document:
        """With `verbose`, every table with so many `rows`, and every note."""
        value = Number(self.unreliability, relation="" if self.exact else "<=").text()
        lead = [Paragraph(f"Unreliability {value} over {self.lifetime:g} h."), Paragraph(self.summary)]
        tables, notes = (self.tables(rows), self.notes) if verbose else self._in_brief()
        return Document(
            self.name, [*lead, *tables, *remarks(notes, self.warnings if verbose else few_of_each(self.warnings))]
        )

    def _in_brief(self) -> tuple[list[Table], list[str]]:
        """The largest causes and cut sets. The notes stay if they say why some of these are missing."""
        tables = [self._ranking("", self.faults if self._is_plain else self.components, _FEW_ROWS)]
        if cuts := self._by_fit(self.hardware_cut_sets or self.cut_sets)[:_FEW_ROWS]:
            rows: list[Row] = [[cut_text(cut.members), Number(self.fit.get(cut), 3)] for cut in cuts]
            tables.append(Table("", ("minimal cut set", "FIT"), rows))
        notes = [f"Single points of failure: {listed(self.single_points) or 'none'}."]
        if not self.fit or any(cause.probability is None for cause in self.components):
            return tables, [*notes, *self.notes, "--verbose shows more."]
        estimates = f"The {' and the '.join(self.estimated)} are not exact. " if self.estimated else ""
        return tables, [*notes, f"{estimates}--verbose shows more."]

    @property
    def _is_plain(self) -> bool:
        return all(cause.kind == "event" for cause in self.components)

    def _by_fit(self, cuts: Sequence[CutSet]) -> list[CutSet]:
        return sorted(cuts, key=lambda cut: -float(f"{self.fit.get(cut, 0):.7e}"))  # so that equals keep their order

    def tables(self, most: int | None) -> list[Table]:
        """With at most so many rows each."""
        tables = [] if self._is_plain else [self._ranking("Share and importance by component", self.components, most)]
        tables.append(self._ranking("Share and importance by fault", self.faults, most))
        if self.modes:
            rows: list[Row] = [
                [mode.name, Number(mode.probability, 4), _percent(mode.share)] for mode in self.modes[:most]
            ]
            more = [f"And {len(self.modes) - len(rows):,} more."] * (len(rows) < len(self.modes))
            tables.append(Table("Share by failure mode", ("mode", "probability", "share"), rows, (0,), more))
        alone = listed(self.single_points, len(self.single_points) if most is None else 3 * most)
        tables.append(Table("Single points of failure", (), (), notes=[alone or "None."]))
        tables.append(_sharing(self.shared, "Events" if self._is_plain else "Hardware", most))
        if not self._is_plain:
            tables.append(self._cuts("Minimal cut sets of hardware", self.hardware_cut_sets, most))
        return [*tables, self._cuts("Minimal cut sets of faults", self.cut_sets, most)]

    def _cut_row(self, cut: CutSet) -> _CutRow:
        return _CutRow(len(cut.members), cut.members, bool(cut.orders), cut.condition, self.fit.get(cut))

    def _ranking(self, title: str, causes: Sequence[Cause], most: int | None) -> Table:
        with_kind = causes is self.components
        rows: list[Row] = [
            [
                cause.name,
                *[_kind(cause)] * with_kind,
                Number(cause.probability, 4),
                _percent(cause.share),
                *(Number(value, 4) for value in (cause.birnbaum, cause.raw, cause.rrw)),
            ]
            for cause in causes[:most]
        ]
        rest = causes[len(rows) :]
        first = ("component", "kind") if with_kind else ("fault",)
        header = (*first, "probability", "share", "Birnbaum", "RAW", "RRW")
        if self.at_start and all(cause.probability == 0 for cause in causes):  # no fault is the last of a run
            notes, rows = [f"And {len(rest):,} more."] if rest else [], [[*row[:-5], *row[-3:]] for row in rows]
            return Table(title, (*first, *header[-3:]), rows, range(len(first)), notes)
        known = [cause.probability for cause in rest if cause.probability is not None]
        others = {f"({len(rest)} more)": sum(known) if known else None} if rest else {}
        others |= {"(failed from the start)": self.at_start} if self.at_start else {}
        for name, probability in others.items():
            share = probability / self.unreliability if self.unreliability and probability is not None else None
            rows.append([name, *[""] * with_kind, Number(probability, 4), _percent(share), "", "", ""])
        return Table(title, header, rows, range(len(first)), () if rows else ("None.",))

    def _cuts(self, title: str, cuts: Sequence[CutSet], most: int | None) -> Table:
        """Those of order 1 are the single points. Each higher order gets its part of the rows."""
        counts = Counter(len(cut.members) for cut in cuts)
        each = None if most is None else max(2, most // max(1, len(counts)))
        cuts = self._by_fit(cuts)
        rows: list[Row] = [
            [
                str(size),
                cut_text(cut.members),
                cut.numbered_condition(),
                Number(self.fit.get(cut), 3),
            ]
            for size in counts
            for cut in [cut for cut in cuts if len(cut.members) == size][:each]
        ]
        census = ", ".join(f"{count:,} of order {size}" for size, count in counts.items()) or "None"
        note = f"{census}{'; the likeliest of each order are shown' if len(rows) < len(cuts) else ''}."
        return Table(
            f"{title}, up to order {self.order}", ("order", "members", "fails in", "FIT"), rows, (1, 2), [note]
        )


def _kind(cause: Cause) -> str:
    return cause.kind.replace("_", " ")


def _percent(share: float | None) -> str:
    return "-" if share is None else f"{100 * share:.2f} %" if share >= 5e-5 or not share else "< 0.01 %"


def _sharing(shared: Sequence[SharedHardware], subject: str, most: int | None) -> Table:
    """The worst first. Rows that differ only in the hardware, or then only in the redundancy, are shown as one."""

    def some(names: Sequence[str], count: int) -> str:
        return listed(names, len(names) if most is None else count)

    names: dict[SharedHardware, list[str]] = {}
    for row in sorted(shared, key=lambda row: (not row.defeats, not row.fails)):
        names.setdefault(row._replace(name="", kind=""), []).append(row.name)
    titles: dict[tuple[tuple[str, ...], SharedHardware], list[str]] = {}
    for row, members in names.items():
        titles.setdefault((tuple(members), row._replace(redundancy="")), []).append(row.redundancy)
    rows = []
    for (hardware, row), members in titles.items():
        effect = "defeats it" if row.defeats else f"fails {some(row.fails, 3) or 'none'}"
        rows.append([some(hardware, 3), some(list(dict.fromkeys(members)), 2), some(row.members, 3), row.how, effect])
    notes = ["None."] if not rows else [f"And {len(rows) - most} more."] if most and len(rows) > most else []
    header = (subject.lower(), "redundancy", "members", "how", "alone it")
    return Table(f"{subject} that redundant members share", header, rows[:most], range(5), notes)


@documented
def explain(
    source: Source,
    *,
    order: int | None = None,
    goal: str | None = None,
    lifetime: Hours | None = None,
    engine: Engine = "split",
    precision: float = DEFAULT_PRECISION,
    limits: Limits | None = None,
    progress: bool | None = None,
) -> Explanation:
    """Why the system fails: the share and importance of each piece of hardware and each fault, the minimal cut sets,
    the single points of failure, and the hardware that redundant members share.

    Args:
        order: The most members of a cut set. By default it is 3, or less where there would be too many.
    """
    order = None if order is None else checked_whole(order, "the order of cut sets", 1, HIGHEST_ORDER)
    options = Options(None, lifetime, None, engine, precision, limits, progress, goal=goal)
    budget = options.budget()
    return explanation_of(one_study(source, options, budget), order, budget)


def explanation_of(study: Study, order: int | None, budget: Budget) -> Explanation:
    interval, solution = study.intervals(["unreliability"], budget)["unreliability"], study.solution((), budget)
    faults, lasting = study.faults(), study.unrepaired()
    if (whole := as_single_faults(lasting.tree)) is not lasting.tree:
        lasting = attrs.evolve(lasting, tree=whole)
    structure = lasting.compiled(budget)
    with budget.stage("finding the cut sets"):
        search = CutSearch(structure, lasting.faults(), study.lifetime)
        if order is None:
            reached, cut_sets, hardware_cut_sets = search.as_far_as(DEFAULT_ORDER, _STEPS_BY_DEFAULT, budget)
        else:
            reached, (cut_sets, hardware_cut_sets) = order, search.up_to(order, _STEPS, budget)
    notes = list(search.notes())
    try:
        shares = event_shares(solution)
    except LimitError as error:
        budget.check()
        shares, ranked, fit = EventShares({}, 0.0, set()), unranked(faults), {}
        notes.append(f"No cause has a share or an importance measure: {error}")
    else:
        with budget.stage("finding the importance measures"):
            ranked = ranking(solution, faults, shares)
        fit = {} if search.negations else _fit_of_cut_sets(study, faults, cut_sets, hardware_cut_sets, shares, budget)
    sharing = Sharing(structure, suspects_in(faults), of_goal=study.goal is not None)
    if estimated := ["shares"] * (not shares.exact) + ["importance measures"] * (not ranked.exact):
        notes.append(
            f"The {' and the '.join(estimated)} are not exact. They are estimates, since the order of failures, "
            "or their repair, matters in a module that is too large for one Markov chain."
        )
    if order is None and reached < DEFAULT_ORDER:
        notes.append(
            f"Cut sets stop at order {reached}, as there are very many beyond. Ask for a higher one to try it."
        )
    if unclear := [fault.name for fault in ranked.faults if shares.ambiguous and fault.probability is None]:
        notes.append(f"The order within an instant may decide which fault is last, so {listed(unclear)} have no share.")
    if ranked.meaningless:
        notes.append(
            f"There is no importance for {listed(ranked.meaningless)}: failing from the start, or never, breaks a "
            "restriction or makes the order within an instant matter."
        )
    if ranked.withheld:
        notes.append(f"There are no importance measures: {ranked.withheld}")
    if ranked.too_large:
        notes.append(
            f"The importance of {listed(ranked.too_large)}, which never fail, cannot be found within the limits."
        )
    if not sharing.complete:
        notes.append("The search for shared hardware stopped early, as there are very many redundant members.")
    return Explanation(
        name=study.name,
        unreliability=interval.high,
        at_start=shares.at_start,
        components=ranked.components,
        faults=ranked.faults,
        order=reached,
        cut_sets=cut_sets,
        hardware_cut_sets=hardware_cut_sets,
        shared=tuple(sharing.rows),
        fit=fit,
        modes=_mode_shares(faults, ranked.faults, study.tree.parameters),
        lifetime=study.lifetime,
        notes=tuple(notes),
        warnings=study.warnings,
        exact=not interval.width and not estimated,
        estimated=tuple(estimated),
    )


def _fit_of_cut_sets(
    study: Study,
    faults: TreeFaults,
    cuts: Sequence[CutSet],
    of_hardware: Sequence[CutSet],
    shares: EventShares,
    budget: Budget,
) -> dict[CutSet, float]:
    if not cuts or not study.lifetime or not (classification := study.metrics(budget).classification).has_rates:
        return {}
    fit = dict(zip(cuts, contributions(study, classification, cuts, shares)[1], strict=True))
    units = {
        fault.name: faults.label(fault.owner) if fault.owner.kind in HARDWARE else fault.name for fault in faults.listed
    }
    sums: dict[frozenset[str], float] = defaultdict(float)
    for cut, amount in fit.items():
        sums[frozenset(map(units.__getitem__, cut.members))] += amount
    return {cut: sums[key] for cut in of_hardware if (key := frozenset(cut.members)) in sums} | fit


def _mode_shares(faults: TreeFaults, causes: Sequence[Cause], values: Mapping[str, float]) -> tuple[ModeShare, ...]:
    """Modes that behave alike are the last fault in proportion to their rates."""
    named = [
        fault for fault in faults.listed if fault.outcome and fault.outcome.hardware and fault.outcome.hardware.modes
    ]
    if all(len(fault.outcome.portions) < 2 for fault in named if fault.outcome):
        return ()
    by_name, parts = (
        {cause.name: cause for cause in causes},
        defaultdict[tuple[str, str, str], list[float]](lambda: [0.0, 0.0]),
    )
    for fault in named:
        cause = by_name[fault.name]
        for portion in fault.outcome.portions if fault.outcome and cause.share else ():
            part = evaluate(portion.rate, values) / fault.rate
            sums = parts[f"{faults.label(fault.owner)}: {portion.mode or portion.label}", cause.owner, cause.kind]
            sums[0] += part * (cause.probability or 0)
            sums[1] += part * (cause.share or 0)
    return tuple(sorted((ModeShare(*key, *sums) for key, sums in parts.items() if sums[1]), key=lambda row: -row.share))
