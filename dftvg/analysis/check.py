"""`check`: does the system meet the ISO 26262 hardware targets, and the user's own limits?"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack, cast, overload

import attrs

from dftvg.analysis.analyze import degradation_notes
from dftvg.analysis.assumptions import assumptions_of
from dftvg.analysis.classification import Classification
from dftvg.analysis.contributions import Contribution, PmhfParts, contributions
from dftvg.analysis.conversions import conversions_of, life_notes
from dftvg.analysis.criteria import (
    Criterion,
    Limit,
    Targets,
    asil_limits,
    asil_named,
    asil_with_targets,
    is_saturated,
    judged,
    lifetime_fault,
    own_limits,
)
from dftvg.analysis.cross_check import cross_checked
from dftvg.analysis.cut_sets import CutSearch
from dftvg.analysis.pmhf_terms import PmhfTerms, pmhf_terms, undivided_terms
from dftvg.analysis.study import (
    Several,
    Sources,
    Study,
    are_several,
    labelled_studies,
    solved_for,
    study_of,
    title_of,
    unfavourable,
)
from dftvg.analysis.too_slow import too_slow_of
from dftvg.analysis.unnoticed import DRIVEN, JudgedMeasures
from dftvg.analysis.unstated import unstated_keys
from dftvg.analysis.verdict import SATURATED, GoalVerdicts, Verdict, Verdicts, interval_notes
from dftvg.core.budget import Budget, Limits, TimeLimitError, seldom_collecting
from dftvg.core.cache import Deferred
from dftvg.core.document import listed
from dftvg.core.errors import DftvgError, InputError
from dftvg.core.measures import METRICS, RATIOS, Interval
from dftvg.core.options import DEFAULT_PRECISION, Degraded, Engine, Hours, Options, Solving, documented
from dftvg.core.quantity import refuse_likely_thousands
from dftvg.engine import Solution, event_shares
from dftvg.model import Goal, System
from dftvg.sources import Source

if TYPE_CHECKING:
    from dftvg.analysis.miss_chance import MissChance

_CUTS_KEPT, _SAMPLES = 100, 512
#: In steps of a `StepLimit`, for the cut sets of three faults.
_STEPS = 5e5


class _Checking(Solving, total=False):
    targets: Targets | None
    cross_check: bool
    degraded: Degraded
    lifetime: Hours | None
    drive_cycle: Hours | None
    error_factor: float | None
    samples: int
    seed: int
    distributions: Mapping[str, Any] | None


@overload
def check(source: Source, asil: str | None = ..., **options: Unpack[_Checking]) -> Verdict | Any: ...  # type: ignore[overload-overlap]
@overload
def check(source: Several, asil: str | None = ..., **options: Unpack[_Checking]) -> Verdicts: ...
@seldom_collecting()
@documented
def check(
    source: Sources,
    asil: str | None = None,
    *,
    targets: Targets | None = None,
    cross_check: bool = False,
    error_factor: float | None = None,
    samples: int = _SAMPLES,
    seed: int = 0,
    distributions: Mapping[str, Any] | None = None,
    goal: str | None = None,
    degraded: Degraded = None,
    lifetime: Hours | None = None,
    drive_cycle: Hours | None = None,
    engine: Engine = "split",
    precision: float = DEFAULT_PRECISION,
    limits: Limits | None = None,
    progress: bool | None = None,
) -> Verdict | GoalVerdicts | Verdicts:
    """PMHF, SPFM and LFM against the targets of an ASIL, and any measure against your own limits.

    A system with safety goals gives `GoalVerdicts`, unless one `goal` is named. This supports an assessment; it is no
    certified tool.

    Args:
        source: A system, a fault tree, the file of either or "scenario:NAME"; or a list or a dict of these.
        asil: "B", "C" or "D". It may be left out if there are limits of your own. A goal has its own, which this
            replaces only if the goal is named.
        goal: One of the system's safety goals. Default: all of them.
        targets: Limits as in the system file, such as `{"mttf": {"min": 1e5}}`. They add to the file's own.
        cross_check: Whether to simulate each PMHF too. Unless the simulator agrees, a verdict is not met.
        error_factor: With it, each verdict has a `chance_of_miss`, which does not change whether it is met. Each kind
            of hardware gets a lognormal factor with median 1 and this 95th percentile, and each parameter its
            distribution. At the time limit, the samples so far count.
        samples: How many to draw for that; best a power of 2.
        seed: The same seed gives the same sample.
        distributions: As in `uncertainty`.
    """
    level, options = (
        None if asil is None else asil_named(asil),
        Options(degraded, lifetime, drive_cycle, engine, precision, limits, progress, goal=goal).noting(
            targets=targets
        ),
    )
    sampling = None
    if error_factor is not None:
        from dftvg.analysis.miss_chance import RateSampling

        sampling = RateSampling(error_factor, samples, seed, distributions)
    elif samples != _SAMPLES or seed or distributions:
        raise InputError("samples are drawn only with an error factor. Give one, as in --error-factor 3.")
    budget = options.budget()
    studies = labelled_studies(source, options, budget)
    asked = [(study, *demands_on(study, level, targets, budget)) for study in studies.values()]
    verdicts = [verdicts_on(*each, budget, cross_check=cross_check) for each in asked]
    if sampling:  # last, as the time may run out
        chances = (sampling.chances(study, demands, budget) for study, demands, _ in asked)
        verdicts = list(map(_with_chances, verdicts, chances))
    return Verdicts(tuple(studies), tuple(verdicts)) if are_several(source) else verdicts[0]


def _with_chances(whole: Verdict | GoalVerdicts, chances: Mapping[str | None, "MissChance"]) -> Verdict | GoalVerdicts:
    def sampled(verdict: Verdict) -> Verdict:
        return attrs.evolve(verdict, sampling=chances[verdict.goal])

    if isinstance(whole, Verdict):
        return sampled(whole)
    goals = {name: sampled(verdict) for name, verdict in whole.goals.items()}
    return attrs.evolve(whole, goals=goals, system=None if whole.system is None else sampled(whole.system))


class Demand(NamedTuple):
    """What one verdict judges."""

    study: Study
    asil: str | None
    targets: Targets | None


def demands_on(
    study: Study, asil: str | None, targets: Targets | None, budget: Budget
) -> tuple[list[Demand], tuple[str, ...]]:
    """As `verdicts_due`, but each must have something to check."""
    system, goals = study.source, _goals_to_judge(study)
    if not (goals or asil or (study.goal and study.goal.asil) or own_limits(system, targets, study.options.goal)):
        raise InputError("there is nothing to check: give an ASIL, as in --asil D, or limits of your own.")
    if unlimited := [name for name, goal in goals.items() if not (goal.asil or asil or goal.targets)]:
        advice = "give each goal an 'asil' or 'targets', or give an ASIL, as in --asil D"
        raise InputError(f"there is nothing to check for {listed(unlimited)}: {advice}.")
    return verdicts_due(study, asil, targets, budget)


def _goals_to_judge(study: Study) -> Mapping[str, Goal]:
    return study.source.goals if isinstance(study.source, System) and not study.goal else {}


def verdicts_due(
    study: Study, asil: str | None, targets: Targets | None, budget: Budget
) -> tuple[list[Demand], tuple[str, ...]]:
    """The whole verdict: one demand, or that of each goal and any on the loss of any task. Also its warnings."""
    if not (goals := _goals_to_judge(study)):
        level = asil or asil_with_targets(study.goal.asil if study.goal else None)
        return [Demand(study, level, targets)], study.warnings
    demands, warnings = [], study.warnings
    if others := [name for name, goal in goals.items() if asil and goal.asil not in (None, asil)]:
        warnings += (
            f"each goal keeps its own ASIL, so {listed(others)} is not held to ASIL {asil}. Name one goal for that.",
        )
    for name, goal in goals.items():
        degraded = study.options.degraded if goal.against == "loss" else None
        of_goal = study_of(study.source, study.options.replacing(goal=name, degraded=degraded), budget)
        of_goal = attrs.evolve(of_goal, name=title_of(study.name, name))
        demands.append(Demand(of_goal, asil_with_targets(goal.asil or asil), None))
    return demands + [Demand(study, None, targets)] * bool(own_limits(study.source, targets)), warnings


def verdicts_on(
    study: Study, demands: Sequence[Demand], warnings: tuple[str, ...], budget: Budget, *, cross_check: bool = False
) -> Verdict | GoalVerdicts:
    verdicts = {demand.study.options.goal: verdict_of(*demand, budget, cross_check=cross_check) for demand in demands}
    if demands[0].study is study:
        return verdicts[study.options.goal]
    whole = verdicts.pop(None, None)
    return GoalVerdicts(name=study.name, goals=cast(dict[str, Verdict], verdicts), system=whole, warnings=warnings)


def _divided(
    study: Study, classification: Classification, solution: Solution, budget: Budget
) -> tuple[PmhfParts | None, Sequence[PmhfTerms], tuple[Contribution, ...], list[str]]:
    """The parts and the terms of the PMHF, its cut sets from the largest on, and a note if they are not all there."""
    if not study.lifetime or not classification.has_rates:
        return None, (), (), []
    lasting = study.unrepaired()
    terms: Sequence[PmhfTerms] = ()
    try:
        search = CutSearch(lasting.compiled(budget), lasting.faults(), study.lifetime, hardware=False)
        if search.negations:
            return None, (), (), ["The PMHF is not divided into parts, since the tree has a NOT or an XOR."]
        order, cuts, _ = search.as_far_as(3, _STEPS, budget)
        terms = Deferred(lambda: [undivided_terms(study, classification, cuts)])
        shares = event_shares(solution, roughly=True)
    except TimeLimitError:
        raise
    except DftvgError as error:
        return None, terms, (), [f"The PMHF is not divided into parts: {error}"]
    parts, fit = contributions(study, classification, cuts, shares)
    ranked = sorted(zip(cuts, fit, strict=True), key=lambda pair: -float(f"{pair[1]:.7e}"))
    notes = ["There are too many cut sets of two faults to list, so their part of the PMHF counts as higher."] * (
        order < 2
    )
    largest = tuple(Contribution(cut.members, part) for cut, part in ranked if part)
    return parts, Deferred(lambda: [pmhf_terms(study, classification, ranked)]), largest, notes


class Judge:
    """Holds one study to its limits. It does no more than these need, so that a search or a margin can ask often."""

    def __init__(
        self,
        study: Study,
        asil: str | None,
        targets: Targets | None,
        budget: Budget,
        *,
        limits: Sequence[Limit] | None = None,
        measures: Sequence[str] = METRICS,
    ) -> None:
        """A caller that has checked the study can give the `limits` itself, and further `measures`."""
        self._study, self._budget = study, budget
        if limits is None:
            limits = (asil_limits(asil) if asil else []) + own_limits(study.source, targets, study.options.goal)
            refuse_likely_thousands(study.warnings)
        if asil and (fault := lifetime_fault(study.lifetime, has_unit=study.lifetime_has_unit)):
            raise InputError(fault)
        self.limits, wanted = list(limits), dict.fromkeys([*measures, *(limit.measure for limit in limits)])
        self.names = [name for name in wanted if name not in RATIOS]
        self._ratios = RATIOS if len(wanted) > len(self.names) else ()
        self.solution, self.measures = study.solution(self.names, budget), JudgedMeasures(study, self.names, budget)

    def _at_present(self) -> tuple[dict[str, Interval], tuple[Criterion, ...]]:
        intervals = self.measures.intervals() | self._study.intervals(self._ratios, self._budget)
        return intervals, tuple(judged(limit, intervals, self._study.lifetime) for limit in self.limits)

    def decided(self) -> tuple[dict[str, Interval], tuple[Criterion, ...]]:
        """A value that is not exact is narrowed for as long as a limit lies inside its interval."""

        def still_open() -> list[str]:
            return solved_for(each.measure for each in self._at_present()[1] if each.status == "undecided")

        self.solution.prepare(solved_for(self.names), insist=False)
        self.solution.decide(still_open)
        return self._at_present()


def verdict_of(
    study: Study, asil: str | None, targets: Targets | None, budget: Budget, *, cross_check: bool = False
) -> Verdict:
    judge = Judge(study, asil, targets, budget)
    wanted, names, solution, measures = judge.limits, judge.names, judge.solution, judge.measures
    intervals, criteria = judge.decided()
    metrics = study.metrics(budget)
    classification = metrics.classification
    paper = study.intervals([name for name in names if name in DRIVEN], budget)
    pmhf_fit = intervals["pmhf_fit"].high if study.lifetime else None
    parts, terms, cut_sets, more_notes = _divided(study, classification, solution, budget)
    driving, saturated = measures.notes(paper), [SATURATED] * is_saturated(pmhf_fit or 0, study.lifetime)
    second = cross_checked(study, intervals.get("pmhf_fit"), budget) if cross_check else None
    readings = {scope: scope.reading() for scope in {metrics.stated, *metrics.holding.values()}}
    return Verdict(
        name=study.name,
        asil=asil,
        pmhf_fit=pmhf_fit,
        **unfavourable(intervals, RATIOS),
        intervals=intervals,
        criteria=criteria,
        faults=readings[metrics.stated].faults,
        lifetime=study.lifetime,
        drive_cycle=study.drive_cycle,
        degraded=study.degraded_names,
        notes=(
            *([second.note()] if second else []),
            *interval_notes(intervals),
            *driving,
            *life_notes(study),
            *metrics.notes(),
            *classification.notes(),
            *more_notes,
            *degradation_notes(study, names),
            *saturated,
        ),
        caveats=(*driving, *saturated),
        warnings=study.warnings,
        goal=study.options.goal,
        pmhf_parts=parts,
        pmhf_terms=terms,
        cut_sets=cut_sets[:_CUTS_KEPT],
        modes=readings[metrics.stated].modes,
        assumptions=assumptions_of(study, classification, [limit.measure for limit in wanted]),
        too_slow=too_slow_of(study, classification),
        conversions=conversions_of(study),
        readings={name: readings[scope] for name, scope in metrics.holding.items()},
        unstated=unstated_keys(study, metrics, criteria, cut_sets, pmhf_fit, measures.shares(intervals, paper)),
        cross_check=second,
        sampling=None,
        source=study.source,
    )
