"""The objectives and limits of a search, and the task that holds one design to them."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from dftvg.analysis.check import Judge
from dftvg.analysis.criteria import (
    Criterion,
    Limit,
    Status,
    Targets,
    asil_limits,
    asil_named,
    goal_limits,
    judged,
    lifetime_fault,
    own_limits,
)
from dftvg.analysis.study import Intervals, Study, checked_measures, study_of, unfavourable
from dftvg.analysis.unnoticed import DRIVEN, RULE
from dftvg.batch.jobs import Evaluation, Identity, Recipe
from dftvg.core.budget import Budget
from dftvg.core.document import listed
from dftvg.core.errors import InputError
from dftvg.core.measures import MEASURES, OPPOSITE, RATIOS, Interval
from dftvg.core.options import Options
from dftvg.design.points import budget_of, identity_of, states_of
from dftvg.model import Search, System
from dftvg.tree import FaultTree

_ROUGH = 0.09  # relative; a car reaches it with no chain, and still gets the finer grid of times


def of_goal(goal: str | None, measure: str) -> str:
    """The name of a measure among a design's values."""
    return measure if goal is None else f"{goal}: {measure}"


class _MeasureGroup(NamedTuple):
    """Measures that one computation gives. With no `goal`, they are those that the search is about."""

    goal: str | None
    names: tuple[str, ...]
    limits: tuple[Limit, ...]


class Demands:
    """`targets` and the metrics of `asil` add to the limits that the system states, if those count.

    They and the objectives are measures of the goal of the `options`. With `all_goals`, each safety goal must also meet
    its own targets. As a task, it leaves a design at the first limit that this misses.
    """

    def __init__(
        self,
        system: System,
        targets: Targets | None,
        asil: str | None,
        options: Options,
        *,
        with_stated_limits: bool,
        all_goals: bool,
    ) -> None:
        search, goal, level = system.search or Search(), options.goal, None if asil is None else asil_named(asil)
        self.options, self.lifetime, self.all_goals = options, system.lifetime, all_goals
        degraded = system.layout.degraded if goal is None else study_of(system, Options(goal=goal)).degraded
        traded = tuple(name for name in dict.fromkeys(search.objectives) if name != "cost")
        #: With cost alone, the unreliability decides between equally cheap designs.
        self.cost_alone = bool(search.objectives) and not traded
        self.objectives = traded or ("unreliability",)
        stated = dict.fromkeys(limit for more in (None, search.limits) for limit in own_limits(system, more, goal))
        given = own_limits(system.with_changes({"targets": {}}), targets) if targets is not None else []
        replaced = {limit[:2] for limit in given}
        self.limits = [limit for limit in stated if with_stated_limits and limit[:2] not in replaced] + given
        is_for_goals = all_goals and goal is None  # as in `check`, it is then the level of those that state none
        self.limits += asil_limits(level) if level and not is_for_goals else []
        self.limits.sort(key=lambda limit: limit.measure in RATIOS)
        self.shown = tuple(dict.fromkeys([*self.objectives, *(limit.measure for limit in self.limits)]))
        self.ranked_by = tuple(map(_with_digits, self.objectives))
        checked_measures(self.shown, degradable=bool(degraded))
        if all_goals and not system.goals:
            raise InputError("all goals are demanded, but the system has no 'goals'.")
        for name in system.goals if all_goals else ():
            limits = goal_limits(system, name, level if is_for_goals else None)
            self.limits += [limit._replace(goal=name) for limit in limits]
        has_asil = any(limit.source != "own" for limit in self.limits)
        if has_asil and (fault := lifetime_fault(system.lifetime, has_unit=system.lifetime_has_unit)):
            raise InputError(fault)
        driven = [limit for limit in self.limits if limit.measure in DRIVEN]
        #: Whether FLOD and SILFO have a limit, and so are all taken as that is judged.
        self._judges_driving = any(limit.goal is None for limit in driven)
        self.warnings = [RULE] if driven and system.value(system.function.perceived or 0) < 1 else []
        if system.goals and not all_goals and goal is None:
            self.warnings.append("the designs are not held to the safety goals. --all-goals does that.")
        judged_goals = {limit.goal for limit in self.limits}
        if unjudged := [name for name in system.goals if all_goals and name not in judged_goals]:
            self.warnings.append(f"no design is held to {listed(unjudged)}, for lack of targets.")
        steps = (self._step(name, ratios) for ratios in (False, True) for name in (None, *system.goals))
        self._steps = [step for step in steps if step.names]
        self._steps.sort(key=lambda step: self.cost_alone and not step.limits)

    def _step(self, goal: str | None, ratios: bool) -> _MeasureGroup:
        limits = tuple(limit for limit in self.limits if limit.goal == goal and (limit.measure in RATIOS) == ratios)
        wanted = [*(self.shown + self.ranked_by if goal is None else ()), *(limit.measure for limit in limits)]
        names = tuple(dict.fromkeys(name for name in wanted if (name in RATIOS) == ratios))
        return _MeasureGroup(goal, RATIOS if ratios and names else names, limits)

    def try_first(self, limit: Limit) -> None:
        self._steps.sort(key=lambda step: limit not in step.limits)

    def study(self, design: System | FaultTree, goal: str | None, budget: Budget) -> Study:
        """Unless it gives objectives, it needs only as much precision as decides its limits."""
        options = self.options if goal is None else self.options.replacing(goal=goal)
        if options.precision and (goal is not None or self.cost_alone):
            options = options.replacing(precision=max(options.precision, _ROUGH))
        return study_of(design, options, budget)

    def identify(self, design: System | FaultTree, variant: Recipe) -> Identity:
        """The limits have no part in it, so that a store still serves after they change."""
        names = [of_goal(step.goal, name) for step in self._steps for name in step.names]
        return identity_of(design, self.options, [*names, "judged" if self._judges_driving else "searched"])

    def solve(self, design: System | FaultTree, variant: Recipe) -> Evaluation:
        budget, outcome = budget_of(self.options), Evaluation("ok", {})
        for goal, names, limits in self._steps:
            study = self.study(design, goal, budget)
            found = study.intervals(names, budget) if goal is None and not self.cost_alone else {}
            if limits or self.cost_alone:
                as_judged = [name for name in names if name not in DRIVEN or self._judges_driving]
                found |= Judge(study, None, None, budget, limits=limits, measures=as_judged).decided()[0]
            measures = {of_goal(goal, name): value for name, value in unfavourable(found, names).items()}
            inexact = {of_goal(goal, name): ends for name, ends in found.items() if ends.width}
            outcome = outcome._replace(
                measures={**outcome.measures, **measures},
                intervals={**outcome.intervals, **inexact},
                states=max(outcome.states, states_of(study, names, budget)),
            )
            if is_miss(self.unmet(outcome)):
                break
        return outcome

    def accepted(self, stored: Evaluation, variant: Recipe) -> Evaluation | None:
        """It may have been left at a limit that no longer holds, or be too wide for a new one."""
        is_whole = len(stored.measures) == sum(len(step.names) for step in self._steps)
        is_settled = stored.status != "ok" or is_miss(unmet := self.unmet(stored)) or (is_whole and not unmet)
        return stored if is_settled and stored.states <= self.options.limits.states else None

    def unmet(self, outcome: Evaluation) -> dict[Limit, Status]:
        """Of the limits whose measures it has."""
        values = values_of(outcome)
        reached = (limit for limit in self.limits if of_goal(limit.goal, limit.measure) in outcome.measures)
        statuses = {limit: self.criterion(limit, values).status for limit in reached}
        return {limit: status for limit, status in statuses.items() if status not in ("met", "not applicable")}

    def criterion(self, limit: Limit, values: Intervals) -> Criterion:
        of_its_goal = {
            name: values[key] for name in (limit.measure, *RATIOS) if (key := of_goal(limit.goal, name)) in values
        }
        return judged(limit, of_its_goal, self.lifetime)

    def scores(self, values: Intervals) -> list[float]:
        """For each objective a number that is lower where the design is better, or NaN."""
        return [
            math.nan
            if name not in values
            else -values[name].low
            if MEASURES[name].higher_is_better
            else values[name].high
            for name in self.ranked_by
        ]

    def excess(self, limit: Limit, values: Intervals) -> float:
        """0 if the limit holds, and otherwise from 1 to 2 as the value gets further off."""
        _, value, *_, status = self.criterion(limit, values)
        if status in ("met", "not applicable"):
            return 0.0
        if value is None or math.isinf(value):
            return 2.0
        return 1 + abs(value - limit.limit) / ((value + limit.limit) or 1)


def values_of(outcome: Evaluation) -> Intervals:
    exact = {name: Interval(value, value) for name, value in outcome.measures.items() if value is not None}
    return exact | dict(outcome.intervals)


def is_miss(unmet: Mapping[Limit, Status]) -> bool:
    return any(status != "undecided" for status in unmet.values())


def _with_digits(name: str) -> str:
    """Reliabilities of 1 - 1e-12 and 1 - 1e-15 are told apart by their complements."""
    return OPPOSITE[name] if name in OPPOSITE and MEASURES[name].higher_is_better else name
