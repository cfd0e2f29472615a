"""Runs the analyses behind a report. One that is refused leaves its reason, and the others go on."""

import shlex
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import attrs
import numpy as np

from dftvg.analysis.analyze import Result, result_of
from dftvg.analysis.check import Demand, verdict_of, verdicts_due
from dftvg.analysis.criteria import Targets, lifetime_fault, own_limits
from dftvg.analysis.curves import DEFAULT_LIFETIMES, Grid, curves_of
from dftvg.analysis.explain import Explanation, explanation_of
from dftvg.analysis.margins import Margins, margins_of
from dftvg.analysis.parameters import Input, inputs_of, opened
from dftvg.analysis.sensitivity import sensitivity_of
from dftvg.analysis.study import Study, study_of, title_of
from dftvg.analysis.verdict import ANY_TASK, Verdict
from dftvg.core.budget import READING, Budget, TimeLimitError
from dftvg.core.child import start_storm
from dftvg.core.errors import AnalysisError, DftvgError, LimitError
from dftvg.core.files import labels_of
from dftvg.core.measures import CTMC_MEASURES
from dftvg.core.options import Options
from dftvg.engine import ChainSize, Solution, narrow_flows
from dftvg.model.mission import DEFAULT_LIFETIME
from dftvg.render.report.blocks import Refusal
from dftvg.sources import Source, loaded, with_values

if TYPE_CHECKING:
    import pandas

_MOST_INPUTS, _MOST_ROUGH_INPUTS, _FEWEST_INPUTS = 40, 150, 2
#: Each input costs about ten solutions. This bounds inputs × (transitions + weighted elements).
_EFFORT, _ELEMENT_WEIGHT = 2_400_000, 40
#: A solution with tests and repair costs about so many times more.
_REPAIR_WEIGHT = 30
#: In its place, where the failure frequency gives the sensitivity.
_ROUGH_ELEMENT_WEIGHT = 4
#: Beyond these, with repair or with several goals, a tree counts as large.
_LARGE_ELEMENTS, _LARGE_TRANSITIONS = 250, 5000
#: The factor up to which a margin counts as tight.
REACH = 10
Found = TypeVar("Found")
_POINTS, _FEW_POINTS = 100, 20
_OVER_LIFETIME, _WITH_DEGRADATION = ["unreliability", "afh"], ["ffa_complement", "silfo_complement"]
#: Where a value is not exact, these take the longest and come out the widest.
_DEAR = [name for name in CTMC_MEASURES if name.startswith(("mttf", "mtdf", "mdr"))]
#: For curves, on which the band shows the width.
_BY_FREQUENCY = {"engine": "frequency", "precision": 0.05}
_OVER_DRIVE_CYCLE = ["flod", "silfo_complement"]


class Request(NamedTuple):
    """The arguments of `report`, so that the page can repeat them."""

    sources: tuple[Source, ...]
    labels: tuple[str, ...] | None
    parameters: Mapping[str, float | str]
    asil: str | None
    targets: Targets | None
    options: Options
    #: The keywords of `load`.
    choices: Mapping[str, object]
    cross_check: bool


class Choice(NamedTuple):
    """`counts` set the structure and have no derivative. `skipped` are the inputs beyond the effort allowed."""

    varied: list[str]
    counts: list[str]
    skipped: list[str]


def _affordable_inputs(case: "Case") -> int:
    study = case.study
    if case.is_estimated:
        return _EFFORT // (_ROUGH_ELEMENT_WEIGHT * len(study.tree.elements))
    each = case.transitions + _ELEMENT_WEIGHT * len(study.tree.elements)
    return _EFFORT // (each * (_REPAIR_WEIGHT if study.is_repaired else 1))


def chosen_inputs(case: "Case") -> Choice:
    """Declared parameters come first, then the literals of the faults that matter most."""
    study, explanation = case.study, case.explanation
    is_quick = case.is_estimated and not study.values.ageing
    most = max(_FEWEST_INPUTS, min(_affordable_inputs(case), _MOST_ROUGH_INPUTS if is_quick else _MOST_INPUTS))
    symbolic, inputs = opened(study, None)
    shares = _shares_by_parameter(symbolic, explanation) if isinstance(explanation, Explanation) else {}

    def rank(varied: Input) -> tuple[bool, float]:
        share = float(f"{shares.get(varied.key, 0.0):.7e}")  # rounded, so that equals keep their order
        return varied.key != varied.name, -share

    names = [varied.name for varied in sorted(inputs, key=rank) if not varied.structural]
    return Choice(names[:most], [varied.name for varied in inputs if varied.structural], names[most:])


def _shares_by_parameter(study: Study, explanation: Explanation) -> dict[str, float]:
    """The part of the risk in which its faults take part, also where they never come last."""
    names, by_event = defaultdict[str, dict[str, None]](dict), study.faults().by_event
    for event, parameters in study.tree.elements.symbolic.items():
        for parameter in parameters if event in by_event else ():
            names[parameter][by_event[event].name] = None
    shares = {cause.name: max(cause.share or 0.0, 1 - 1 / (cause.rrw or 1)) for cause in explanation.faults}
    return {parameter: sum(shares.get(name, 0.0) for name in faults) for parameter, faults in names.items()}


class Sensitivity(NamedTuple):
    choice: Choice
    table: "pandas.DataFrame | None"


@attrs.define(kw_only=True)
class Case:
    """One safety goal, or a whole system or tree, and all that was found out about it. None is what is not shown."""

    #: The goal's name. It is empty for a source that is judged as a whole and nothing else.
    name: str
    #: Among those of all the systems.
    label: str
    study: Study
    #: The levels whose targets the page shows: one, all three if none is named, or none.
    asils: str
    verdict: Verdict | Refusal
    result: Result | Refusal | None
    #: None if it has no model within the limits.
    chains: Sequence[ChainSize] | None
    #: If so, it has fewer curves.
    is_large: bool = False
    #: Whether it has no exact solution, and the failure frequency suits it.
    is_estimated: bool = False
    explanation: Explanation | Refusal
    over_lifetime: "pandas.DataFrame | Refusal"
    over_drive_cycle: "pandas.DataFrame | Refusal | None" = None
    #: Over the same lifetimes as the other systems of a comparison.
    shared_curves: "pandas.DataFrame | Refusal"
    sensitivity: Sensitivity | Refusal

    @property
    def transitions(self) -> int:
        return sum(chain.transitions for chain in self.chains or ())

    @property
    def goal_flag(self) -> str:
        """To end a command with."""
        return f" --goal {shlex.quote(self.name)}" if self.study.goal else ""

    def titled(self, title: str) -> str:
        return f"{self.name}: {title[0].lower()}{title[1:]}" if self.name else title


class Dossier(NamedTuple):
    """One source. `study` is that of the goal which was named, or else of the whole."""

    source: Source
    label: str
    study: Study
    cases: Sequence[Case]
    #: About the input.
    warnings: tuple[str, ...]
    #: None without a verdict on stated targets.
    margins: Margins | Refusal | None = None

    @property
    def has_goals(self) -> bool:
        return any(case.name for case in self.cases)


def gathered(request: Request) -> list[Dossier]:
    start_storm()
    budget = request.options.budget(patient=True)
    studies = [_study(source, request, budget) for source in request.sources]
    labels = request.labels or labels_of(request.sources, [study.name for study in studies])
    run = _Gathering(request, studies, budget)
    # Where time is limited, every verdict comes before any detail.
    dossiers = [
        run.judged(*source_of_dossier) for source_of_dossier in zip(request.sources, labels, studies, strict=True)
    ]
    solvable = [
        (case, len(dossier.cases) == 1) for dossier in dossiers for case in dossier.cases if case.chains is not None
    ]
    for case, is_alone in solvable:
        run.measure(case, is_alone=is_alone)

    @cache
    def explore() -> None:
        for case, _ in solvable:
            run.explore(case)

    if budget.limits.seconds is not None:  # or else workers may find the margins meanwhile
        explore()
    dossiers = [dossier._replace(margins=run.margins(dossier, explore)) for dossier in dossiers]
    explore()
    return dossiers


def _study(source: Source, request: Request, budget: Budget) -> Study:
    with budget.stage(READING):
        subject = with_values(loaded(source, **request.choices), request.parameters)
    own_limits(subject, request.targets)  # mistakes in them are refused before any work
    study = study_of(subject, request.options, budget)
    name = study.tree.name or labels_of([source], [subject.name or "Unnamed system"])[0]
    return attrs.evolve(study, name=name)


def _solved(study: Study, budget: Budget) -> Solution:
    solution = study.solution((), budget)
    solution.prepare(["unreliability"], insist=False)
    return solution


class _Gathering:
    def __init__(self, request: Request, studies: Sequence[Study], budget: Budget) -> None:
        self._request, self._studies, self._budget = request, studies, budget

    def _attempt(
        self, subject: str, work: Callable[[Budget], Found], tolerated: type[DftvgError] = DftvgError
    ) -> Found | Refusal:
        try:
            self._budget.check()
            return work(self._budget)
        except TimeLimitError:
            return Refusal(subject, f"the report's time limit of {self._budget.limits.seconds:g} s ran out.")
        except tolerated as error:
            return Refusal(subject, str(error))

    def judged(self, source: Source, label: str, study: Study) -> Dossier:
        demands, warnings = verdicts_due(study, self._request.asil, self._request.targets, self._budget)
        unnamed = ANY_TASK if demands[1:] else ""
        cases = [self._case(demand.study.options.goal or unnamed, label, demand) for demand in demands]
        warnings += tuple(text for case in cases for text in case.study.warnings)
        return Dossier(source, label, study, cases, tuple(dict.fromkeys(warnings)))

    def _case(self, name: str, label: str, demand: Demand) -> Case:
        study, asil, targets = demand
        needs_none = study.goal.asil if study.goal else name == ANY_TASK
        fault = lifetime_fault(study.lifetime, has_unit=study.lifetime_has_unit)
        asils = asil or ("" if needs_none or fault else "BCD")
        model = self._attempt("The verdict", partial(_solved, study), AnalysisError)
        judge = partial(verdict_of, study, asils[-1:] or None, targets, cross_check=self._request.cross_check)
        # Without a model, each section gives this reason. With one, `explore` replaces them.
        refusal = model if isinstance(model, Refusal) else Refusal("", "")
        return Case(
            name=name,
            label=title_of(label, name if study.goal else None),
            study=study,
            asils=asils,
            verdict=model if isinstance(model, Refusal) else self._attempt("The verdict", judge, AnalysisError),
            chains=None if isinstance(model, Refusal) else model.sizes,
            result=refusal._replace(subject="The measures") if study.degraded or not name else None,
            explanation=refusal._replace(subject="The causes"),
            over_lifetime=refusal._replace(subject="The curves"),
            shared_curves=refusal._replace(subject="The curves"),
            sensitivity=refusal._replace(subject="The sensitivity"),
        )

    def measure(self, case: Case, *, is_alone: bool) -> None:
        study, solution = case.study, case.study.solution((), self._budget)
        is_wide, is_deep = len(study.tree.elements) > _LARGE_ELEMENTS, case.transitions > _LARGE_TRANSITIONS
        case.is_large = not solution.is_exact or (
            (is_wide or is_deep) if study.is_repaired else is_wide and not is_alone
        )
        flows = None if solution.is_exact else self._attempt("", lambda _: narrow_flows(solution))
        case.is_estimated = flows is not None and not isinstance(flows, Refusal)
        if case.result is not None:
            names = [name for name in CTMC_MEASURES if name not in _DEAR or solution.is_exact or not case.name]
            case.result = self._attempt("The measures", partial(result_of, study, names=names), AnalysisError)
            case.chains = case.result.chains if isinstance(case.result, Result) else case.chains

    def explore(self, case: Case) -> None:
        study, options = case.study, case.study.options
        quick = attrs.evolve(study, options=options.replacing(**_BY_FREQUENCY))

        def curves(subject: str, grid: Grid) -> "pandas.DataFrame | Refusal":
            if case.is_estimated and options.engine == "split":
                found = self._attempt(subject, partial(curves_of, {case.label: quick}, grid))
                if not isinstance(found, Refusal):
                    return found
            return self._attempt(subject, partial(curves_of, {case.label: study}, grid))

        def over(lifetime: float) -> "pandas.DataFrame | Refusal":
            degrades = bool(study.degraded) and isinstance(case.result, Result) and not case.is_large
            points = _FEW_POINTS if case.is_large else _POINTS
            times = np.linspace(0, DEFAULT_LIFETIMES * (lifetime or DEFAULT_LIFETIME), points + 1)[1:]
            return curves("The curves", Grid("lifetime", times, _OVER_LIFETIME + _WITH_DEGRADATION * degrades))

        def vary(budget: Budget) -> Sensitivity:
            choice = chosen_inputs(case)
            if not choice.varied:
                return Sensitivity(choice, None)
            return Sensitivity(choice, sensitivity_of(study, ["unreliability"], choice.varied, 2.0, budget))

        case.over_lifetime, longest = over(study.lifetime), max(other.lifetime for other in self._studies)
        case.shared_curves = case.over_lifetime if longest == study.lifetime else over(longest)
        subject = "The curves of the measures of degradation"
        if study.degraded and isinstance(case.result, Refusal):
            case.over_drive_cycle = case.result._replace(subject=subject)
        elif study.degraded:
            times = (study.drive_cycle or 1.0) * np.logspace(-1, 2, 7 if case.is_large else 25)
            case.over_drive_cycle = curves(subject, Grid("drive_cycle", times, _OVER_DRIVE_CYCLE))
        case.explanation = self._attempt("The causes", partial(explanation_of, study, None))
        case.sensitivity = self._attempt("The sensitivity", vary)

    def margins(self, dossier: Dossier, meanwhile: Callable[[], None]) -> Margins | Refusal | None:
        request, study, cases = self._request, dossier.study, dossier.cases
        for case in cases:
            if not isinstance(case.verdict, Verdict):
                return None
            if case.verdict.cross_check and not case.verdict.cross_check.agrees:  # then they are in doubt too
                return None
            if len(case.asils) > 1 and all(criterion.source != "own" for criterion in case.verdict.criteria):
                return None
        if not any(isinstance(case.verdict, Verdict) and case.verdict.criteria for case in cases):
            return None

        def find(budget: Budget) -> Margins:
            count = sum(each.standing != "detail" for each in inputs_of(study.source))
            if count > min(map(_affordable_inputs, cases)):
                raise LimitError(f"with {count:,} inputs they would take long. 'dftvg margins' finds them by itself.")
            return margins_of(study, request.asil, request.targets, budget, reach=REACH, meanwhile=meanwhile)

        return self._attempt("The margins", find)
