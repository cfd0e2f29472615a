"""`budget`: how high each supplier's rates may be, with the caps that keep SPFM and LFM."""

import math
import os
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import attrs

from dftvg.analysis.check import Demand, demands_on, verdicts_on
from dftvg.analysis.criteria import Targets, asil_named
from dftvg.analysis.metrics import sums_of
from dftvg.analysis.requirements import Requirement, requirements_of
from dftvg.analysis.study import Study, one_study, study_of
from dftvg.analysis.suppliers import Supplied, scale_changes, supplied_hardware, tied, unsupplied, with_factors
from dftvg.analysis.verdict import GoalVerdicts, Verdict, limit_text
from dftvg.core.budget import Budget, Limits, seldom_collecting
from dftvg.core.document import Document, Documented, Number, Paragraph, Row, Table, frame_of, listed, record, remarks
from dftvg.core.errors import AnalysisError, InputError, is_number
from dftvg.core.measures import FIT, MEASURES, RATIOS
from dftvg.core.options import DEFAULT_PRECISION, Degraded, Engine, Hours, Options, documented
from dftvg.model import System
from dftvg.sources import Source
from dftvg.synthesis.builder import OF_USERS
from dftvg.synthesis.fault_table import Owner
from dftvg.tree.elements import NEGATING

if TYPE_CHECKING:
    import pandas

    from dftvg.analysis.allocation import Obstacle

#: Stands for the faults of blocks, and of common causes that have a plain rate.
NO_SUPPLIER = "(no supplier)"
_LARGEST_FACTOR, _PRECISION_OF_THE_PROOF = 1e6, 0.05
_REWARDING = ("pand", "por", "mutex", *NEGATING)


class Allowance(NamedTuple):
    """What one unit of some hardware may have, per operating hour and in the mean over the lifetime."""

    supplier: str
    hardware: str
    units: int
    factor: float
    permanent_fit: float
    transient_fit: float


class Cap(NamedTuple):
    """`against_fit` less (1 - `target`) times `total_fit` must not exceed `cap_fit`. The caps of a reading add up to 0.

    The first is the supplier's residual rate, and the second its counted rate. For the LFM they are its latent rate,
    and the counted rate less the residual one. Both are those of the budget, over all the supplier's units.
    """

    supplier: str
    goal: str | None
    measure: str
    reading: str
    target: float
    against_fit: float
    total_fit: float
    cap_fit: float


class Presupposed(NamedTuple):
    """What the budget takes a failure mode's mechanism and tests to achieve, for some goals. `fit` is of one unit."""

    supplier: str
    hardware: str
    mode: str
    transient: bool
    fit: float
    safe: bool
    mechanism: str | None
    coverage: float
    reaction: str | None
    #: The coverage and the interval of each test, in hours. One with no interval counts only in the LFM.
    tests: tuple[tuple[float, float | None], ...]
    goals: tuple[str, ...]


@attrs.frozen(kw_only=True, repr=False, eq=False)
class FitBudget(Documented):
    """What `budget` gives. It is true if there is one, and else `obstacles` say what stands in the way.

    `system` has the `factors` applied, and `verdict` is what `check` says of it.
    """

    name: str
    met_today: bool
    most: float
    warnings: tuple[str, ...]
    system: System | None = None
    verdict: Verdict | GoalVerdicts | None = None
    allowances: tuple[Allowance, ...] = ()
    caps: tuple[Cap, ...] = ()
    presupposed: tuple[Presupposed, ...] = ()
    obstacles: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def met(self) -> bool:
        return self.system is not None

    def __bool__(self) -> bool:
        return self.met

    @property
    def factors(self) -> dict[str, float]:
        """For each supplier, the factor on all its rates."""
        return {each.supplier: each.factor for each in self.allowances}

    @property
    def fit(self) -> dict[str, float]:
        """For each supplier, the rate that all its units together may have."""
        found = dict.fromkeys(self.factors, 0.0)
        for each in self.allowances:
            found[each.supplier] += each.units * (each.permanent_fit + each.transient_fit)
        return found

    @property
    def summary(self) -> str:
        if not self.met:
            return f"Does not meet its targets, even with rates up to {self.most:g} times lower."
        if self.met_today:
            return "Meets its targets, and still does with each supplier's rates times its factor."
        return "Does not meet its targets, but does with each supplier's rates times its factor."

    def verdicts(self) -> dict[str, Verdict]:
        """Those on the budgeted system, by their goals."""
        if isinstance(self.verdict, Verdict):
            return {self.verdict.goal or "": self.verdict}
        return dict(self.verdict.each()) if self.verdict is not None else {}

    def document(self) -> Document:
        if not self.met:
            blocks = remarks([*self.obstacles, *self.notes], self.warnings)
            return Document(self.name, [Paragraph(self.summary), *blocks])
        fit, verdicts = self.fit, self.verdicts()
        rows: list[Row] = [
            [name, Number(fit[name] / factor, 4), f"{factor:.10g}", Number(fit[name], 4)]
            for name, factor in self.factors.items()
        ]
        names = list(dict.fromkeys(each.measure for verdict in verdicts.values() for each in verdict.criteria))
        results: list[Row] = [[goal or "-", *map(verdict.amount, names)] for goal, verdict in verdicts.items()]
        tables = [
            Table("", ("supplier", "today, FIT", "factor", "budget, FIT"), rows),
            Table("With these budgets", ("goal", *(MEASURES[name].label for name in names)), results),
        ]
        notes = ["The rates are over all units of a supplier. They presuppose its coverages and tests."]
        notes += ["The workbook and --json list these, and the caps that keep SPFM and LFM."] * bool(self.caps)
        return Document(self.name, [Paragraph(self.summary), *tables, *remarks([*notes, *self.notes], self.warnings)])

    def to_pandas(self) -> "pandas.DataFrame":
        """A row for each kind of hardware."""
        return frame_of(Allowance, self.allowances)

    def to_dict(self) -> dict[str, Any]:
        """What `dftvg budget --json` prints."""
        names = ("name", "met", "met_today", "summary", "most", "factors", "fit", "obstacles", "notes")
        criteria = [{"goal": it.goal, **each._asdict()} for it in self.verdicts().values() for each in it.criteria]
        return record(self, *names, "allowances", "caps", "presupposed", criteria=criteria)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a `.xlsx` workbook with a sheet for each supplier, or the allowances as a `.csv` file."""
        from dftvg.analysis.budget_workbook import write_budget

        if not self.met:
            raise AnalysisError(f"there is no budget to write. {' '.join(self.obstacles)}")
        write_budget(path, self)


@seldom_collecting()
@documented
def budget(
    source: Source,
    asil: str | None = None,
    *,
    most: float = 10,
    targets: Targets | None = None,
    goal: str | None = None,
    degraded: Degraded = None,
    lifetime: Hours | None = None,
    drive_cycle: Hours | None = None,
    engine: Engine = "split",
    precision: float = DEFAULT_PRECISION,
    limits: Limits | None = None,
    progress: bool | None = None,
) -> FitBudget:
    """A factor on each supplier's rates, so that their product is the largest with which `check` is met on all goals.

    Of several such, the most even factors are taken.

    Args:
        source: A system, its file, or "scenario:NAME".
        asil: As in `check`.
        most: The factors lie between 1 and this if the design meets its targets today, and else from 1 / `most` to 1.
        targets: As in `check`.
        goal: One of the system's safety goals. Default: all of them.
    """
    from dftvg.analysis.allocation import Allocation

    if not is_number(most) or not 1 <= most <= _LARGEST_FACTOR:
        raise InputError(f"'most' must be a factor from 1 to {_LARGEST_FACTOR:,.0f}, not {most!r}.")
    options = Options(degraded, lifetime, drive_cycle, engine, precision, limits, progress, goal=goal)
    level, clock = None if asil is None else asil_named(asil), options.budget()
    study = one_study(source, options.noting(targets=targets), clock)
    if not (kinds := supplied_hardware(study.source, "a budget")):
        raise InputError("no platform, bus or common cause has hardware that can fail, so there is nothing to budget.")
    demands, warnings = demands_on(study, level, targets, clock)
    requirements, groups = requirements_of(demands, clock), tied(kinds, lambda kind: kind.supplier)
    met = all(requirement.today.holds for requirement in requirements)
    result = FitBudget(name=study.name, met_today=met, most=float(most), warnings=warnings)
    allocation = Allocation(*with_factors(study, groups), requirements, *((1, most) if met else (1 / most, 1)))
    fixed = unsupplied(cast(System, study.source))
    notes = (f"The rates of {listed(fixed)} have no supplier, and stay as they are.",) if fixed else ()
    if (factors := allocation.factors()) is None:
        return attrs.evolve(result, obstacles=tuple(_in_words(allocation.obstacles())), notes=notes)
    system = cast(System, study.source).with_changes(scale_changes(groups, factors))
    # The steps that decide the verdict are those of any precision. Only the dear ones that narrow it further are saved.
    wider = study.options.replacing(precision=precision and max(precision, _PRECISION_OF_THE_PROOF))
    budgeted = attrs.evolve(study_of(system, wider, clock), name=study.name)
    demands, warnings = demands_on(budgeted, level, targets, clock)
    if not (verdict := verdicts_on(budgeted, demands, warnings, clock)):
        raise AnalysisError("the budget that was found is too near a target for 'check' to confirm it.")
    by_kind = {kind.name: factor for group, factor in zip(groups, factors, strict=True) for kind in group}
    # A supplier delivers the whole rate of each mode, of which a beta factor would move a share elsewhere.
    betas = (("architecture", "common_causes", beta.name) for kind in kinds for beta in kind.betas)
    whole = system.with_changes(dict.fromkeys(betas))
    return attrs.evolve(
        result,
        system=system,
        verdict=verdict,
        allowances=tuple(_allowances(whole, study.lifetime, kinds, by_kind)),
        caps=tuple(cap for demand in demands for cap in _caps(demand, kinds, verdict, clock)),
        presupposed=_presupposed(whole, [demand.study for demand in demands], kinds, clock),
        notes=(*notes, *_notes(demands, requirements, groups, clock)),
    )


def _in_words(obstacles: Sequence["Obstacle"]) -> Iterator[str]:
    names = [f"the {MEASURES[each.measure].label}{f' of {goal}' if goal else ''}" for goal, each in obstacles]
    if all(criterion.status == "met" for _, criterion in obstacles):
        yield f"No factors were found that keep {listed(names, len(names))}{' at once' * (len(names) > 1)}."
        return
    for name, (_, criterion) in zip(names, obstacles, strict=True):
        unit = MEASURES[criterion.measure].unit
        value = Number(criterion.value and criterion.value * (100 if unit == "%" else 1), unit=unit).text()
        best = f"is {criterion.status}" if criterion.value is None else f"is {value} at best"
        yield f"T{name[1:]} {best}, and must be {criterion.relation} {limit_text(criterion)}."
    yield "'dftvg margins' shows whether a coverage or a time can mend that."


def _kind_by_owner(kinds: Sequence[Supplied]) -> dict[Owner, Supplied]:
    return {owner: kind for kind in reversed(kinds) for owner in (*kind.units, *kind.betas)}


def _allowances(
    system: System, lifetime: float, kinds: Sequence[Supplied], factors: Mapping[str, float]
) -> Iterator[Allowance]:
    """From the tree of the loss of any task, which has every mode."""
    lasting = study_of(system, Options(lifetime=lifetime)).unrepaired()
    rates: dict[tuple[Owner, bool], float] = defaultdict(float)
    for outcome in lasting.table:
        rates[outcome.owner, outcome.transient] += sum(lasting.values.number(each.rate) for each in outcome.portions)
    for fault in (fault for fault in lasting.faults().listed if not fault.outcome):
        rates[fault.owner, fault.transient] += fault.rate
    for kind in kinds:
        fit = (rates[kind.units[0], transient] / FIT for transient in (False, True))
        yield Allowance(kind.supplier, kind.name, len(kind.units), factors[kind.name], *fit)


def _caps(demand: Demand, kinds: Sequence[Supplied], whole: Verdict | GoalVerdicts, clock: Budget) -> Iterator[Cap]:
    """A metric's reserve goes to the suppliers that carry it, who may deliver that much less harmless rate."""
    goal, metrics, by_owner = demand.study.options.goal, demand.study.metrics(clock), _kind_by_owner(kinds)
    verdict = whole if isinstance(whole, Verdict) else whole.goals[goal] if goal else cast(Verdict, whole.system)
    floors = [each for each in verdict.criteria if each.relation == ">=" and each.value is not None]
    for measure in (measure for measure in RATIOS if any(each.measure == measure for each in floors)):
        target, seen = max(each.limit for each in floors if each.measure == measure), []
        for scope in [metrics.holding[measure]] if metrics.is_rough else metrics.scopes:
            portions = defaultdict(list)
            for portion in scope.portions(measure):
                kind = by_owner.get(portion.outcome.owner)
                portions[kind.supplier if kind else NO_SUPPLIER].append(portion)
            sums = {name: found for name, each in portions.items() if (found := sums_of(each, measure))[1]}
            if sums in seen:
                continue
            seen.append(sums)
            excess = {name: (target * total - good) / FIT for name, (good, total) in sums.items()}
            above, below = (math.fsum(max(sign * each, 0) for each in excess.values()) for sign in (1, -1))
            for name, (good, total) in sums.items():
                cap = excess[name] * above / below + 0.0 if excess[name] < 0 else excess[name]
                words = ", and ".join(scope.words)
                yield Cap(name, goal, measure, words, target, (total - good) / FIT, total / FIT, cap)


def _presupposed(
    system: System, studies: Sequence[Study], kinds: Sequence[Supplied], clock: Budget
) -> tuple[Presupposed, ...]:
    """A mode that counts for no goal is listed too, since its loss may still select a fallback."""
    goals, by_owner = defaultdict[Presupposed, dict[str | None, None]](dict), _kind_by_owner(kinds)
    for study in (each if each.source == system else study_of(system, each.options, clock) for each in studies):
        classification, number = study.metrics(clock).classification, study.values.number
        tests = {
            (each.outcome.owner, each.portion.mode or each.portion.label): each.portion.tests
            for each in classification.portions
            if each.outcome.kind != "safe"
        }
        for mode in classification.modes():
            if kind := by_owner.get(owner := Owner(mode.kind, mode.owner)):
                stated = tests.get((owner, mode.mode), ())
                found = tuple((number(share), None if time is None else number(time)) for time, share in stated)
                rate = mode.mode, mode.transient, float(f"{mode.rate_fit:.10g}"), bool(mode.safe_fit)
                row = Presupposed(
                    kind.supplier, kind.name, *rate, mode.mechanism, mode.coverage, mode.reaction, found, ()
                )
                goals[row] |= {study.options.goal: None} if mode.not_counted_fit < mode.rate_fit else {}
    counted = {(row.hardware, row.mode) for row, names in goals.items() if names}
    rows = (row for row, names in goals.items() if names or (row.hardware, row.mode) not in counted)
    return tuple(row._replace(goals=tuple(filter(None, goals[row]))) for row in rows)


def _notes(
    demands: Sequence[Demand], requirements: Sequence[Requirement], groups: Sequence[Sequence[Supplied]], clock: Budget
) -> Iterator[str]:
    for group in groups:
        if len(names := list(dict.fromkeys(kind.supplier for kind in group))) > 1:
            yield f"{listed(names, len(names))} share their factor, since a beta factor keeps their rates equal."
    studies: list[Study] = [demand.study for demand in demands]
    inhibited = (event.origin for study in studies for event in study.tree.events if event.unless)
    is_inhibited = any(origin and origin.role in OF_USERS for origin in inhibited)
    if is_inhibited or any(study.tree.of_kind(kind) for study in studies for kind in _REWARDING):
        yield "An order gate, a negation or a restriction may reward a fault. Check again if a supplier delivers less."
    if any(MEASURES[limit.measure].needs_degraded for each in requirements for limit in each.today.criteria):
        yield "A lower rate may worsen a measure of degradation. Check again if a supplier delivers less."
    if any(study.metrics(clock).is_rough for study in studies):
        yield "The cut sets passed the limits, so the caps are of one reading only. Check again with what is delivered."
