"""The whole verdict, in pieces that can be asked at many values of the parameters."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Literal, NamedTuple, TypeAlias

import attrs
import numpy as np
from cachetools import LRUCache

from dftvg import engine
from dftvg.analysis.check import Demand, Judge
from dftvg.analysis.criteria import Criterion, Limit, judged, own_limits
from dftvg.analysis.parameters import Input, at, behind_exponentials
from dftvg.analysis.rate_sums import RateSums
from dftvg.analysis.study import Study, solved_for, study_of
from dftvg.analysis.unnoticed import JudgedMeasures
from dftvg.core.arrays import Floats
from dftvg.core.budget import Budget, TimeLimitError
from dftvg.core.errors import Declined, LimitError
from dftvg.core.measures import FIT, MEASURES, RATIOS, Interval
from dftvg.sources import with_values
from dftvg.tree.values import Time

#: How far the bounds of a car are narrowed: not at all, until they decide, or near a limit to the precision.
Effort: TypeAlias = Literal["first", "decided", "sharp"]

_OF_FAILURE = frozenset({"unreliability", "reliability", "afh"})
_FEW_EVENTS = 40  # an exact solve is then as quick as an estimate
_ANY_WIDTH, _REMEMBERED = 1e9, 16
#: In the rough seconds of the engine's steps. A value that needs dearer ones stays undecided.
_MOST_COST = 0.5
#: The usages between which a sharp value is worth its cost, and that above which no step would bring a pass.
_NEAR, _HOPELESS = (0.75, 1.5), 10.0
_ROUNDING, _LARGEST = 1e-12, 1e30


def has_estimates(solution: engine.Solution, names: Collection[str]) -> bool:
    """Whether the failure frequency gives a good estimate of all of these that take a solve."""
    solved = solved_for(names)
    return bool(solved) and _OF_FAILURE.issuperset(solved) and engine.narrow_flows(solution) is not None


def of_failure(failed: Time, lifetime: float) -> dict[str, Time]:
    afh = failed / lifetime
    return {"unreliability": failed, "reliability": 1 - failed, "afh": afh, "pmhf_fit": afh / FIT}


def usage_at(limit: Limit | Criterion, value: Time) -> Floats:
    """The risk as a multiple of that which the limit allows. Under a floor on a share, the risk is what it leaves."""
    if limit.relation != ">=":
        risk, allowed = value, limit.limit
    elif MEASURES[limit.measure].higher_is_better and MEASURES[limit.measure].unit != "h":
        risk, allowed = 1 - value, 1 - limit.limit
    else:
        risk, allowed = limit.limit, value  # type: ignore[assignment]
    return np.asarray(np.minimum(np.add(risk, 1 / _LARGEST) / np.add(allowed, 1 / _LARGEST), _LARGEST))


def usage_of(criterion: Criterion) -> float:
    """At most 1 just if it holds."""
    if criterion.value is None:
        return 0.0 if criterion.status == "not applicable" else _LARGEST
    usage = float(usage_at(criterion, criterion.value))
    return min(usage, 1.0) if criterion.status == "met" else max(usage, 1 + _ROUNDING)


class Finding(NamedTuple):
    """How the limits of a requirement fare."""

    criteria: tuple[Criterion, ...]
    exact: bool

    @property
    def usages(self) -> Floats:
        return np.array([usage_of(criterion) for criterion in self.criteria])

    @property
    def holds(self) -> bool:
        return all(usage_of(criterion) <= 1 for criterion in self.criteria)


class Requirement:
    """Those limits of one goal that are judged together: its ratios, or all that take a solve."""

    def __init__(
        self, demand: Demand, limits: Sequence[Limit], intervals: Mapping[str, Interval], budget: Budget
    ) -> None:
        self.study, self._targets, self._limits, self._budget = demand.study, demand.targets, limits, budget
        self.goal, self._names = self.study.options.goal, list(dict.fromkeys(limit.measure for limit in limits))
        self.is_ratio = self._names[0] in RATIOS
        self.today = self._finding(self.study, intervals)
        self._rough = lru_cache(2)(lambda variant: engine.RoughUnreliability(self._compiled(variant, {})))
        self._sums = lru_cache(2)(lambda variant: RateSums(self._classified(variant), budget))
        self._findings: LRUCache[object, Finding] = LRUCache(_REMEMBERED)
        #: The high end of the unreliability over its estimate, if there is a good one.
        self._calibration: float | None = None
        solution = self.study.solution(self._names, budget)
        if self.is_ratio or (solution.is_exact and len(self.study.tree.events) <= _FEW_EVENTS):
            return
        if has_estimates(solution, self._names) and (rough := engine.rough_unreliability(self.study.compiled(budget))):
            self._calibration = solution.unreliability().high / rough

    @property
    def has_estimates(self) -> bool:
        return self._calibration is not None

    def _limits_of(self, study: Study) -> Sequence[Limit]:
        """A parameter may set the user's own."""
        if len(fixed := [limit for limit in self._limits if limit.source != "own"]) == len(self._limits):
            return fixed
        stated = own_limits(study.source, self._targets, self.goal)
        return fixed + [limit for limit in stated if (limit.measure in RATIOS) == self.is_ratio]

    def _finding(self, study: Study, intervals: Mapping[str, Interval]) -> Finding:
        limits = self._limits_of(study)
        exact = not any(intervals[name].width for name in self._names if name in intervals)
        return Finding(tuple(judged(limit, intervals, study.lifetime) for limit in limits), exact)

    def at(self, variant: Study, effort: Effort = "decided") -> Finding:
        """For the source of another study."""
        self._budget.check()
        try:
            if self.has_estimates and not self.today.exact:
                return self._by_frequency(variant, effort)
            if self.is_ratio:
                return self._finding(study := self._classified(variant), study.intervals(RATIOS, self._budget))
            study = study_of(variant.source, self.study.options)
            study.solution(self._names, self._budget).prepare(solved_for(self._names), insist=False)
            return self._finding(study, JudgedMeasures(study, self._names, self._budget).intervals())
        except TimeLimitError:
            raise
        except LimitError:
            return Finding(tuple(each._replace(value=None, status="undecided") for each in self.today.criteria), False)

    def _classified(self, variant: Study) -> Study:
        """What degrades the system matters to a ratio only if the driver perceives some of it."""
        study = study_of(variant.source, self.study.options)
        return study if study.perceived else attrs.evolve(study, degraded=())

    def at_value(self, study: Study, varied: Input, value: float, effort: Effort = "decided") -> Finding:
        """A literal stands in one place, so that it sets nothing else if it sets a rate."""
        with suppress(Declined):
            is_quick = self.is_ratio and varied.is_linear and varied.unit != "time"
            if is_quick and (varied.unit != "fraction" or self._sums(study).sets_a_rate(varied.key)):
                return self._by_sums(study, {varied.key: np.array([value])})[0]
        return self.at(at(study, {varied: value}), effort)

    def _by_frequency(self, variant: Study, effort: Effort) -> Finding:
        """Most credits play no part in most goals, and a time that is only compared changes no number."""
        study = study_of(variant.source, self.study.options.replacing(engine="frequency", precision=_ANY_WIDTH))
        key = engine.network_key(study.compiled(self._budget)), tuple(self._limits_of(study)), effort
        if key not in self._findings:
            self._findings[key] = self._narrowed(study, effort)
        return self._findings[key]

    def _narrowed(self, study: Study, effort: Effort) -> Finding:
        options, solution = self.study.options, study.solution(self._names, self._budget)

        def found() -> Finding:
            return self._finding(study, study.intervals(self._names, self._budget))

        def still_open() -> list[str]:
            criteria, is_wide = found().criteria, solution.unreliability().width > options.precision
            is_near = effort == "sharp" and any(_NEAR[0] < usage_of(each) < _NEAR[1] for each in criteria)
            may_pass = any(each.status == "undecided" and usage_of(each) < _HOPELESS for each in criteria)
            return solved_for(self._names) if is_wide and (is_near or may_pass) else []

        solution.narrow(still_open, 0 if effort == "first" else _MOST_COST)
        return found()

    def estimated(self, variant: Study, points: Mapping[str, Floats]) -> Floats:
        """The usages, with a row for each limit and a column for each point. They are sound unless it has estimates.

        For ratios, the parameters must be factors on rates.
        """
        if self._calibration is not None:
            failed = np.minimum(self._unreliabilities(variant, points) * self._calibration, 1)
            values = of_failure(failed, self.study.lifetime)
            return np.array([usage_at(limit, values[limit.measure]) for limit in self._limits])
        self._budget.check()
        with suppress(Declined):
            if self.is_ratio:
                return np.array([finding.usages for finding in self._by_sums(variant, points)]).T
        return np.array([self.at(variant.with_parameters(row)).usages for row in _rows(points)]).T

    def _by_sums(self, variant: Study, points: Mapping[str, Floats]) -> list[Finding]:
        limits, rows = self._limits_of(variant), _rows(self._sums(variant).at(points)) or [{}] * len(_rows(points))
        intervals = ({name: Interval(value, value) for name, value in row.items()} for row in rows)
        return [
            Finding(tuple(judged(limit, each, self.study.lifetime) for limit in limits), True) for each in intervals
        ]

    def _unreliabilities(self, variant: Study, points: Mapping[str, Floats]) -> Floats:
        rows = _rows(points)
        if behind_exponentials(variant.source).isdisjoint(points):
            with suppress(Declined):
                return self._rough(variant).at(points)
            with suppress(Declined):  # a rate that is 0 in the variant may not be so at the points
                return engine.RoughUnreliability(self._compiled(variant, rows[0])).at(points)
        failed = np.ones(len(rows))
        for place, row in enumerate(rows):
            with suppress(Declined):
                failed[place] = engine.rough_unreliability(self._compiled(variant, row))
        return failed

    def _compiled(self, variant: Study, values: Mapping[str, float]) -> engine.Compiled:
        return study_of(with_values(variant.source, values), self.study.options).compiled(self._budget)


def _rows(columns: Mapping[str, Floats]) -> list[dict[str, float]]:
    return [dict(zip(columns, row, strict=True)) for row in np.array([*columns.values()]).T.tolist()]


def requirements_of(demands: Sequence[Demand], budget: Budget) -> list[Requirement]:
    """Each is judged `today` just as `check` does."""
    found = []
    for demand in demands:
        judge = Judge(*demand, budget)
        intervals, _ = judge.decided()
        for is_ratio in (False, True):
            if limits := [limit for limit in judge.limits if (limit.measure in RATIOS) == is_ratio]:
                found.append(Requirement(demand, limits, intervals, budget))
    return found
