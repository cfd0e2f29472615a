"""`margins`: for each credit, one at a time, the worst value at which the whole verdict is a pass."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import attrs
import numpy as np

from dftvg.analysis.check import demands_on
from dftvg.analysis.criteria import Targets, asil_named
from dftvg.analysis.limit_search import Boundary, LimitSearch, factor_to, periods_set_by, points_from
from dftvg.analysis.parameters import (
    CALENDAR_LIFE,
    Input,
    at,
    inputs_of,
    kind_of,
    opened,
    refuse_void,
    rounded_as_written,
    written,
)
from dftvg.analysis.requirements import Requirement, requirements_of
from dftvg.analysis.study import Names, Study, counted, name_list, one_study, study_of
from dftvg.core.budget import Budget, Limits, TimeLimitError, seldom_collecting
from dftvg.core.document import (
    Document,
    Documented,
    Number,
    Paragraph,
    Row,
    Table,
    frame_of,
    listed,
    record,
    remarks,
    unused,
)
from dftvg.core.errors import InputError
from dftvg.core.measures import MEASURES
from dftvg.core.options import DEFAULT_PRECISION, Degraded, Engine, Hours, Options, documented
from dftvg.core.quantity import Unit
from dftvg.core.spread import spread
from dftvg.core.workers import checked_workers
from dftvg.model import System
from dftvg.sources import Source
from dftvg.tree.elements import MISSION_TIME

if TYPE_CHECKING:
    import pandas

_WORSE_IF_LOWER = ("coverage", "reported", "perceived", "safe_fraction", ".repair", ".ftti", "weibull.scale")
#: Beside the rates, these move faults between the totals of SPFM and LFM, so that a better one may harm.
_MOVING = (".coverage", ".supply_coverage", ".beta", ".weibull.scale", ".ftti", ".handling_time", ".takeover_time")
#: A perfect number has a circuit of its own, so the estimates start from next to it.
_NO_BETA = 1e-30
_ALL_BUT_PERFECT: dict[tuple[Unit | None, float], float] = {("rate", 0): 1e-30, ("fraction", 1): 1 - 1e-9}
_NOTICEABLE = 1e-3  # a relative change of a risk
_ROWS_SHOWN = 12


class Margin(NamedTuple):
    """`value` and `limit` are per hour, in hours or shares of 1. `goal` and `measure` end the pass, or keep it off."""

    name: str
    value: float
    #: None if nothing ends the pass, or for a design that misses, if no value would make it pass.
    limit: float | None
    goal: str | None
    measure: str | None
    #: The side of the limit on which the design passes.
    relation: Literal["<=", ">="]
    #: By which the number may get worse, or must get better. For a coverage, it is that on the uncovered share.
    factor: float | None
    unit: Unit | None
    #: If not, the limit comes from a bound. It holds, and the true one may lie beyond it.
    exact: bool

    @property
    def value_text(self) -> str:
        return written(self.value, self.unit)

    @property
    def limit_text(self) -> str:
        """Rounded to the side on which the design passes."""
        if self.limit is None:
            return "none"
        nines = -math.log10(1 - self.limit) if self.unit == "fraction" and 0.9 < self.limit < 1 else 1
        limit = rounded_as_written(self.limit, self.unit, 3 + int(nines), up=self.relation == ">=")
        return f"{self.relation} {written(limit, self.unit)}"

    @property
    def cause(self) -> str:
        """The measure and the goal, in words."""
        label = MEASURES[self.measure].label if self.measure else ""
        return f"{label} of {self.goal}" if self.goal and label else label


@attrs.frozen(kw_only=True, repr=False)
class Margins(Documented):
    """What `margins` gives: the `rows` from the tightest on, also by name. `met` is the verdict as the design is."""

    name: str
    met: bool
    rows: tuple[Margin, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    #: The credits that the time limit left no time for.
    untried: tuple[str, ...] = ()

    def __getitem__(self, name: str) -> Margin:
        return {row.name: row for row in self.rows}[name]

    def tightest(self, count: int | None = None) -> tuple[Margin, ...]:
        """Of those that have a limit. For a design that misses, they are the smallest changes that make it pass."""
        return tuple(row for row in self.rows if row.limit is not None)[:count]

    @property
    def summary(self) -> str:
        if self.met:
            return "Meets its targets, and still does with any one number at its limit."
        if self.tightest():
            return "Does not meet its targets, but would with any one number at its limit."
        return "Does not meet its targets, and would not with a better value for any one number that was tried."

    def table(self, rows: Sequence[Margin], title: str = "") -> Table:
        cells: list[Row] = [
            [row.name, row.value_text, row.limit_text, Number(row.factor, 3), row.cause] for row in rows
        ]
        return Table(title, ("name", "value", "limit", "factor", "set by"), cells, (0, 4))

    def document(self, *, verbose: bool = False) -> Document:
        rows = self.rows if verbose else self.tightest(_ROWS_SHOWN)
        notes = ["The factor is that on a rate or a time, or on the share that a coverage leaves."] * bool(rows)
        if not all(row.exact for row in rows if row.limit is not None):
            notes.append("Some limits come from bounds. They hold, and the true ones may lie beyond them.")
        if more := len(self.rows) - len(rows):
            endless = sum(row.limit is None for row in self.rows)
            notes.append(
                f"--verbose shows {more:,} more" + (f", with {endless:,} that nothing limits." if endless else ".")
            )
        blocks = remarks([*notes, *self.notes], self.warnings)
        return Document(self.name, [Paragraph(self.summary), self.table(rows), *blocks])

    def to_pandas(self) -> "pandas.DataFrame":
        """A row for each credit."""
        return frame_of(Margin, self.rows)

    def to_dict(self) -> dict[str, Any]:
        """What `dftvg margins --json` prints."""
        rows = {row.name: dict(zip(row._fields[1:], row[1:], strict=True)) for row in self.rows}
        return record(self, "name", "met", margins=rows, untried=self.untried, notes=self.notes)


@documented
def margins(
    source: Source,
    asil: str | None = None,
    *,
    parameters: Names = None,
    targets: Targets | None = None,
    goal: str | None = None,
    degraded: Degraded = None,
    lifetime: Hours | None = None,
    drive_cycle: Hours | None = None,
    engine: Engine = "split",
    precision: float = DEFAULT_PRECISION,
    limits: Limits | None = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> Margins:
    """For each coverage, time and rate, one at a time, the worst value at which `check` is met on all goals.

    For a design that misses, it is the nearest value that makes it pass.

    Args:
        asil: As in `check`.
        parameters: Only these, by the names that `dftvg.parameters` lists. Default: all credits.
        targets: As in `check`.
        goal: One of the system's safety goals. Default: all of them.
    """
    options = Options(degraded, lifetime, drive_cycle, engine, precision, limits, progress, goal=goal)
    budget = options.budget()
    study = one_study(source, options.noting(targets=targets), budget)
    level = None if asil is None else asil_named(asil)
    return margins_of(study, level, targets, budget, parameters, workers=checked_workers(workers), patient=True)


@seldom_collecting()
def margins_of(
    study: Study,
    asil: str | None,
    targets: Targets | None,
    budget: Budget,
    names: Names = None,
    *,
    reach: float = math.inf,
    workers: int | None = None,
    patient: bool = False,
    meanwhile: Callable[[], object] = lambda: None,
) -> Margins:
    """A limit with a factor beyond `reach` may be taken for none. A `patient` call answers at the time limit."""
    wanted = None if names is None else name_list(names, "parameter")
    search = _Search(study, asil, targets, wanted, reach, budget)
    limits = attrs.evolve(budget.limits, seconds=None)
    options = study.options.replacing(limits=limits, progress=False)
    elsewhere = partial(_search_in_worker, study.source, options, asil, targets, wanted, reach)
    found = spread(search.margin, elsewhere, len(search.credits), workers, budget, meanwhile=meanwhile)
    rows, fixed = [], []
    with closing(found), suppress(*[TimeLimitError] * patient):
        for _, varied in counted(search.credits, "Varying credits", study.options.progress):
            if margin := next(found):
                rows.append(margin)
            else:
                fixed.append(varied.name)
    rows.sort(key=lambda row: float(f"{row.factor or math.inf:.7g}"))  # so that equals keep their order
    notes = [f"{listed(fixed, len(fixed))} cannot be varied alone, and so have no margin here."] * bool(fixed)
    if untried := tuple(varied.name for _, varied in search.credits[len(rows) + len(fixed) :]):
        notes.append(f"The time ran out before {listed(untried)}, so the tightest margin may be missing.")
    return Margins(
        name=study.name, met=search.met, rows=tuple(rows), notes=tuple(notes), warnings=search.warnings, untried=untried
    )


class _Search:
    """Finds the margin of any credit by its number."""

    def __init__(
        self,
        study: Study,
        asil: str | None,
        targets: Targets | None,
        names: list[str] | None,
        reach: float,
        budget: Budget,
    ) -> None:
        demands, self.warnings = demands_on(study, asil, targets, budget)
        self._requirements, self._reach = requirements_of(demands, budget), reach
        self.met = all(requirement.today.holds for requirement in self._requirements)
        self.credits = list(_credits(study, names, self.met))

    @seldom_collecting()
    def margin(self, number: int) -> Margin | None:
        (variant, varied), concerned = self.credits[number], self._requirements
        if self.met and _is_checkers(varied):
            concerned = [each for each in concerned if each.study.is_against_errors]
        return _margin(variant, varied, concerned, self.met, self._reach)


@seldom_collecting()
def _search_in_worker(
    source: Source, options: Options, asil: str | None, targets: Targets | None, names: list[str] | None, reach: float
) -> Callable[[int], Margin | None]:
    return _Search(study_of(source, options), asil, targets, names, reach, options.budget()).margin


def _is_checkers(varied: Input) -> bool:
    """Such a coverage plays no part against loss."""
    is_in_function = varied.name.startswith("function.") and varied.name.endswith(".coverage")
    return varied.is_literal and (is_in_function or varied.name.endswith(".supply_coverage"))


def _credits(study: Study, names: list[str] | None, met: bool) -> Iterator[tuple[Study, Input]]:
    """Each with a study that has a parameter for it. A checker's has its own, as each such parameter grows the tree."""
    source, offered = study.source, {each.name: each for each in inputs_of(study.source)}
    mission = source.parameters_behind(source.mission.lifetime) if isinstance(source, System) else frozenset()
    betas = _unstated_betas(source) if isinstance(source, System) and met else {}
    if names is None:
        usual = (each for each in offered.values() if each.standing != "detail" and not each.structural)
        credited = (each.name for each in usual if each.is_linear or not each.is_literal)
        names = [*(name for name in credited if name not in (*mission, CALENDAR_LIFE, MISSION_TIME)), *betas]
    refuse_void(source, names, study.options.fixed_times)
    for name in names:
        if name in mission or (name in offered and offered[name].structural):
            advice = (
                "lifetime. 'dftvg longest' finds that" if name in mission else "structure. 'dftvg sweep' varies that"
            )
            raise InputError(f"'{name}' has no margin, as it sets the {advice}.")
    apart = [name for name in names if name in offered and _is_checkers(offered[name])]
    for group in ([name for name in names if name not in (*apart, *betas)], *([name] for name in apart)):
        variant, inputs = opened(study, group) if group else (study, [])
        for varied in inputs:
            # A parameter that is defined from others is cut loose from them here, once.
            loose = variant if varied.key in variant.tree.parameters else at(variant, {varied: varied.value})
            if varied.is_literal and (near := _ALL_BUT_PERFECT.get((varied.unit, varied.value))):
                loose = at(loose, {varied: near})
            is_share = varied.unit is None and not varied.is_literal and kind_of(loose, varied) == "share"
            yield loose, attrs.evolve(varied, unit="fraction") if is_share else varied
    if isinstance(source, System) and (betas := {name: betas[name] for name in names if name in betas}):
        causes = {place: {"platforms": platforms, "beta": _NO_BETA} for place, platforms in betas.values()}
        variant, inputs = opened(study_of(source.with_changes(causes), study.options), list(betas))
        yield from ((variant, attrs.evolve(varied, value=0.0)) for varied in inputs)


def _unstated_betas(system: System) -> dict[str, tuple[tuple[str, str, str], list[str]]]:
    """For the platforms of each kind that no common cause joins: the place of a new one, and the platforms."""
    layout, alike, found = system.layout, dict[tuple[str, bool], list[str]](), {}
    for platform in layout.platforms.values():
        if platform.hardware.has_failure_data and not platform.hardware.tree:
            kind = platform.hardware_kind
            alike.setdefault((kind or platform.declared, kind is None), []).append(platform.name)
    joined, taken = [set(cause.platforms) for cause in layout.common_causes.values()], set(layout.common_causes)
    for (kind, _), platforms in alike.items():
        if platforms[1:] and not any(struck.issuperset(platforms) for struck in joined):
            taken.add(name := unused(kind, taken, "{}_{}"))
            found[f"architecture.common_causes.{name}.beta"] = ("architecture", "common_causes", name), platforms
    return found


def _margin(study: Study, varied: Input, requirements: Sequence[Requirement], met: bool, reach: float) -> Margin | None:
    """None if the system allows it no other value.

    A better number can end a pass too, as SPFM and LFM are ratios. So the other way is tried if the first has no end.
    """
    worse = _worse_direction(study, varied, requirements)
    directions, periods, wear = [worse if met else -worse], periods_set_by(study, varied), study.values.wear.values()
    sets_an_age = "replace_interval" in periods and bool(wear)
    moves_a_total = varied.unit in ("rate", None) or (varied.name.endswith(_MOVING) and ".tests." not in varied.name)
    if (met and (moves_a_total or sets_an_age)) or not (varied.is_literal or periods):
        directions.append(-directions[0])
    tried: list[tuple[int, Boundary]] = []
    for direction in directions:
        if (points := points_from(study, varied, direction)) is None:
            continue
        if sets_an_age and direction == -worse and met:  # a new part is worse only if it has early failures
            requirements = [each for each in requirements if each.is_ratio or any(law.shape < 1 for law in wear)]
        elif varied.is_literal and direction == -worse and met:  # where there are estimates, no fault is rewarded
            requirements = [each for each in requirements if not each.has_estimates]
        near = sum(factor_to(varied, point, direction if met else -direction) < reach for point in points)
        search = LimitSearch(study, varied, requirements, points[: near + 1])
        found = search.last_pass() if met else search.first_pass()
        if tried and met and found.criterion and found.criterion.status == "undecided":
            break  # it is only the bounds that end on the better side
        tried.append((direction if met else -direction, found))
        if found.limit is not None:
            break
    if not tried:
        return None
    worse, (limit, goal, criterion, exact) = tried[0 if tried[-1][1].limit is None else -1]
    factor = None if limit is None else factor_to(varied, limit, worse)
    measure = criterion.measure if criterion else None
    relation: Literal["<=", ">="] = "<=" if worse > 0 else ">="
    return Margin(varied.name, varied.value, limit, goal, measure, relation, factor, varied.unit, exact)


def _worse_direction(study: Study, varied: Input, requirements: Sequence[Requirement]) -> int:
    """A literal's key says it. For a parameter, it is the way in which the risks grow, if they clearly do."""
    if varied.is_literal:
        return -1 if varied.name.endswith(_WORSE_IF_LOWER) else 1
    if periods_set_by(study, varied):
        return 1
    ends = [[varied.value, *(points_from(study, varied, direction) or ())][:3][-1] for direction in (-1, 1)]
    risks = np.zeros(2)
    for requirement in (each for each in requirements if not each.is_ratio):
        if requirement.has_estimates:
            risks += requirement.estimated(study, {varied.key: np.array(ends)}).sum(axis=0)
        else:
            risks += [requirement.at_value(study, varied, end).usages.sum() for end in ends]
    if math.isclose(*risks, rel_tol=_NOTICEABLE):
        return -1 if varied.unit == "fraction" else 1
    return 1 if risks[1] > risks[0] else -1
