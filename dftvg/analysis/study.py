"""A system or tree with the options of one analysis: where every public function starts."""

import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar, cast

import attrs
import numpy as np
from cachetools import LRUCache
from numpy.typing import ArrayLike

from dftvg import engine
from dftvg.analysis.classification import Classification
from dftvg.analysis.metrics import HardwareMetrics
from dftvg.core.arrays import Floats
from dftvg.core.budget import READING, SYNTHESIS, Budget, progress_bar
from dftvg.core.child import start_storm
from dftvg.core.document import listed, printed_ends
from dftvg.core.errors import InputError, LimitError
from dftvg.core.expression import evaluate
from dftvg.core.files import labels_of
from dftvg.core.graphs import reachable
from dftvg.core.measures import FIT, HEADLINE, MEASURES, METRICS, OPPOSITE, RATIOS, Estimate, Interval, measure_named
from dftvg.core.options import Options
from dftvg.core.quantity import CALENDAR_HOUR
from dftvg.model import Goal, System
from dftvg.model.mission import DEFAULT_DRIVE_CYCLE, DEFAULT_LIFETIME
from dftvg.sources import Source, loaded, with_values
from dftvg.synthesis import synthesis_of
from dftvg.synthesis.fault_table import FaultTable, TreeFaults, at_mean_rates
from dftvg.synthesis.layers import Synthesis
from dftvg.tree import Event, FaultTree
from dftvg.tree.elements import MISSION_TIME, never_repaired
from dftvg.tree.validation import SMALLEST_RATE, negated
from dftvg.tree.values import Values

if TYPE_CHECKING:
    import pandas

Item = TypeVar("Item")
Names: TypeAlias = str | Iterable[str] | None
Several: TypeAlias = Sequence[Source] | Mapping[str, Source]
Sources: TypeAlias = Source | Several
#: A measure that is undefined is left out.
Intervals: TypeAlias = Mapping[str, Interval]

#: In the column `note`, since neither a CSV file nor a notebook shows a table's `attrs`.
NOT_EXACT = "not exact: of the unfavourable end"


@attrs.frozen(eq=False)
class Study:
    """`degraded` holds names of the tree's elements."""

    source: System | FaultTree
    tree: FaultTree
    name: str
    degraded: tuple[str, ...]
    options: Options
    table: FaultTable = ()
    _compiled: dict[Budget, engine.Compiled] = attrs.field(factory=dict, init=False)
    _solutions: dict[tuple[tuple[str, ...], Budget], engine.Solution] = attrs.field(factory=dict, init=False)
    _variants: "LRUCache[object, Study]" = attrs.field(factory=lambda: LRUCache(4), init=False)
    _metrics: list[HardwareMetrics] = attrs.field(factory=list, init=False)

    @property
    def goal(self) -> Goal | None:
        name = self.options.goal
        return self.source.goals[name] if name is not None and isinstance(self.source, System) else None

    @property
    def calendar_hour(self) -> float:
        """In operating hours. It is the system's own whatever the options say, and a tree runs round the clock."""
        return self.source.calendar_hour if isinstance(self.source, System) else 1.0

    @property
    def lifetime(self) -> float:
        if self.options.lifetime is not None:
            return evaluate(self.options.lifetime, {CALENDAR_HOUR: self.calendar_hour})
        return self.source.lifetime if isinstance(self.source, System) else DEFAULT_LIFETIME

    @property
    def emergency_operation(self) -> float | None:
        stated = self.goal.emergency_operation if self.goal else None
        return None if stated is None else cast(System, self.source).value(stated)

    @property
    def lifetime_has_unit(self) -> bool:
        if self.options.lifetime is not None or not isinstance(self.source, System):
            return self.options.lifetime_has_unit
        return self.source.lifetime_has_unit

    @property
    def is_against_errors(self) -> bool:
        return self.goal is not None and self.goal.against == "error"

    @property
    def perceived(self) -> float:
        """The share of degradations that the driver notices. A tree cannot state any."""
        return self.source.value(self.source.function.perceived or 0) if isinstance(self.source, System) else 0.0

    @property
    def drive_cycle(self) -> float:
        if self.options.drive_cycle is not None:
            return evaluate(self.options.drive_cycle, {CALENDAR_HOUR: self.calendar_hour})
        if (emergency := self.emergency_operation) is not None:
            return emergency
        return self.source.drive_cycle if isinstance(self.source, System) else DEFAULT_DRIVE_CYCLE

    @property
    def degraded_names(self) -> tuple[str, ...]:
        """`degraded` for the user: a system's own list, and not the gate that joins it."""
        if isinstance(self.source, System) and self.options.degraded is None:
            layout, goal = self.source.layout, self.options.goal
            return tuple(map(str, (layout if goal is None else layout.goals[goal]).degraded))
        return self.degraded

    def with_parameters(self, values: Mapping[str, float | str]) -> "Study":
        """The same study at other parameter values, with no new synthesis unless they change the structure."""
        if (key := tuple(values.items())) not in self._variants:
            self._variants[key] = attrs.evolve(study_of(with_values(self.source, values), self.options), name=self.name)
        return self._variants[key]

    @property
    def is_repaired(self) -> bool:
        return bool(self.tree.elements.repairable)

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.tree.warnings

    def unrepaired(self) -> "Study":
        """The same faults with nothing repaired and at their mean rates. They have the same cut sets."""
        return self._unrepaired or self

    @cached_property
    def _synthesised_without_repair(self) -> tuple[FaultTree, FaultTable]:
        is_guarded = any(event.only_while or event.unless for event in self.tree.events)
        if isinstance(self.source, System) and (self.is_repaired or is_guarded):
            tree, table = synthesised(self.source, self.options.goal, repaired=False)
            return _at_lifetime(tree, self.lifetime), table
        return self.tree, self.table

    @cached_property
    def _unrepaired(self) -> "Study | None":
        tree, table = self._synthesised_without_repair
        tree, table = lasting(tree, self.lifetime), at_mean_rates(table, tree.parameters, self.lifetime)
        watched = tuple(name for name in self.degraded if name in tree.elements)
        is_same = tree is self.tree and table is self.table
        return None if is_same else attrs.evolve(self, tree=tree, table=table, degraded=watched)

    @cached_property
    def values(self) -> Values:
        return Values(self.tree)

    def faults(self) -> TreeFaults:
        return self._faults

    @cached_property
    def _faults(self) -> TreeFaults:
        return TreeFaults(self.tree, self.values, self.table)

    def compiled(self, budget: Budget) -> engine.Compiled:
        if budget not in self._compiled:
            options = self.options.replacing(lifetime=self.lifetime, drive_cycle=self.drive_cycle)
            self._compiled[budget] = engine.Compiled(self.tree, options, budget, self.values)
        return self._compiled[budget]

    def solution(self, names: Iterable[str], budget: Budget) -> engine.Solution:
        """Only for a measure of degradation does it follow the degraded element, which takes more states."""
        degraded = self.degraded if any(MEASURES[name].needs_degraded for name in names) else ()
        if (key := (degraded, budget)) not in self._solutions:
            self._solutions[key] = engine.Solution(engine.Subject(self.compiled(budget), degraded))
        return self._solutions[key]

    def unguarded_suppliers(self) -> set[str]:
        """The platforms whose errors pass through a supply only because no `supply_coverage` is stated."""
        if not isinstance(self.source, System) or not self.is_against_errors:
            return set()
        layout = self.source.layout
        devices = (*layout.platforms.values(), *layout.buses.values())
        supplies = {device.supply for device in devices if layout.supply_coverage_of(device.hardware) is None}
        direct = {name for supply in supplies for name in supply.suppliers()}
        return set(reachable(direct, lambda name: layout.platforms[name].supply.suppliers()))

    def metrics(self, budget: Budget) -> HardwareMetrics:
        """SPFM and LFM, for every analysis that gives them."""
        if not self._metrics:
            with budget.stage("classifying the faults"):
                studies, system = [self], self.source if isinstance(self.source, System) else None
                if system and self.unguarded_suppliers():
                    studies.append(study_of(system.with_changes({"architecture.supply_coverage": 1}), self.options))
                classifications = [study._classified(budget) for study in studies]
                self._metrics.append(HardwareMetrics(classifications, system.function.higher_order if system else None))
        return self._metrics[0]

    def _classified(self, budget: Budget) -> Classification:
        study = self.unrepaired()
        if (timed := _at_nominal_rates(study.tree)) is not study.tree:
            study = attrs.evolve(study, tree=timed)
        return Classification(
            study.source,
            study.compiled(budget),
            study.faults(),
            study.degraded,
            study.lifetime,
            stated=self._synthesised_without_repair[0],
            perceived=study.perceived,
            against_errors=study.is_against_errors,
        )

    def estimates(
        self,
        names: Collection[str],
        budget: Budget,
        solution: engine.Solution | None = None,
        *,
        lifetimes: ArrayLike | None = None,
        drive_cycles: ArrayLike | None = None,
    ) -> dict[str, Estimate | None]:
        """Any measures, by default for the study's own mission. One that is undefined is None."""
        times = (
            self.lifetime if lifetimes is None else lifetimes,
            self.drive_cycle if drive_cycles is None else drive_cycles,
        )
        if MISSION_TIME in self.tree.elements.parameters and np.any(np.asarray(times[0]) != self.lifetime):
            raise InputError(
                "a probability of this tree is a rate times the lifetime, so analyse one lifetime at a time."
            )
        found: dict[str, Estimate | None] = {}
        if solved := solved_for(names):
            found = (solution or self.solution(solved, budget)).estimates(solved, *times)
        if not np.any(times[0]):  # an average over no time
            found["afh"] = None
        found["pmhf_fit"] = (afh := found.get("afh")) and afh.mapped(lambda end: end / FIT)
        for name in (name for name in names if name in RATIOS):
            found[name] = None
            if interval := self.metrics(budget).intervals.get(name):
                low, high = (np.full(max(map(np.size, times)), end) for end in interval)
                found[name] = Estimate(low, high if interval.width else low)
        inexact = [name for name in names if (estimate := found[name]) and not estimate.exact]
        if inexact and not self.options.precision:
            raise LimitError(
                f"{listed(inexact)} cannot be computed exactly within the limits. Allow a precision above 0."
            )
        return {name: found[name] for name in names}

    def intervals(
        self, names: Collection[str], budget: Budget, solution: engine.Solution | None = None
    ) -> dict[str, Interval]:
        return {
            name: estimate.first() for name, estimate in self.estimates(names, budget, solution).items() if estimate
        }


def solved_for(names: Iterable[str]) -> list[str]:
    """The measures that the engine must give for these."""
    return list(dict.fromkeys("afh" if name == "pmhf_fit" else name for name in names if name not in RATIOS))


def lasting(tree: FaultTree, lifetime: float) -> FaultTree:
    """Each fault stays for good, and one that wears out has its mean hazard over the lifetime."""
    if not (names := [*tree.elements.repairable, *tree.elements.wearing]):
        return tree
    values, events = Values(tree), {}
    values.check_ages(lifetime)
    for name in names:
        event = never_repaired(cast(Event, tree[name]))
        rate = max(values.mean_rate(name, lifetime), SMALLEST_RATE) if name in values.wear else event.rate
        events[name] = attrs.evolve(event, rate=rate, weibull=None, replace_interval=None)
    return attrs.evolve(tree, elements={**tree.elements, **events})


def synthesised(system: System, goal: str | None, *, repaired: bool = True, findable: bool = False) -> Synthesis:
    """With the mission time left free to follow the lifetime, also where it is defined from other parameters."""
    if MISSION_TIME in system.layout.derived:
        system = system.with_parameters({MISSION_TIME: system.parameter_values[MISSION_TIME]})
    return synthesis_of(system, goal, repaired=repaired, findable=findable)


def _at_lifetime(tree: FaultTree, lifetime: float) -> FaultTree:
    return tree.with_parameters({MISSION_TIME: lifetime}) if MISSION_TIME in tree.elements.parameters else tree


def _at_nominal_rates(tree: FaultTree) -> FaultTree:
    """Each constant event with a nominal rate occurs at that rate, unless a NOT or an XOR needs it constant."""
    if not (derived := [event for event in tree.events if event.nominal_rate]):
        return tree
    constant = negated(tree.elements)
    timed = {
        event.name: attrs.evolve(event, rate=event.nominal_rate or 0.0, probability=None, nominal_rate=None)
        for event in derived
        if event.name not in constant
    }
    return attrs.evolve(tree, elements={**tree.elements, **timed})


def title_of(name: str, goal: str | None) -> str:
    """So that no result of one goal passes for that of another."""
    return name if goal is None else f"{name}, goal {goal}"


def study_of(source: Source, options: Options | None = None, budget: Budget | None = None) -> Study:
    options, budget = options or Options(), budget or Budget()
    with budget.stage(READING):
        subject = loaded(source)
    if options.goal is not None and not isinstance(subject, System):
        raise InputError(f"{options.goal!r} is not a goal: only a system has goals, and this is a fault tree.")
    with budget.stage(SYNTHESIS):
        tree, table = synthesised(subject, options.goal) if isinstance(subject, System) else (subject, ())
    if options.degraded is None:
        watched: tuple[str, ...] = () if tree.degraded is None else (tree.degraded,)
    else:
        watched = elements_named(subject, tree, options.degraded)
    unnamed = "system" if isinstance(subject, System) else tree.top
    name = tree.name or (os.fspath(source) if isinstance(source, str | os.PathLike) else unnamed)
    study = Study(subject, tree.with_warnings(options.warnings), title_of(name, options.goal), watched, options, table)
    study = attrs.evolve(study, tree=_at_lifetime(study.tree, study.lifetime))
    if watched and study.is_against_errors:
        raise InputError(f"the goal '{options.goal}' is against errors, but 'degraded' always means a loss.")
    return study


def are_several(sources: object) -> bool:
    return isinstance(sources, list | tuple | Mapping)


def each_source(sources: Any) -> list[Source]:
    each = list(sources.values() if isinstance(sources, Mapping) else sources if are_several(sources) else [sources])
    if not each:
        raise InputError("the list of systems is empty.")
    return each


def labelled_studies(sources: Any, options: Options, budget: Budget | None = None) -> dict[str, Study]:
    """Of one source, a list of them, or a dict from labels to them."""
    start_storm()  # it loads while we read and rewrite
    each = each_source(sources)
    studies = [study_of(source, options, budget) for source in each]
    labels = map(str, sources) if isinstance(sources, Mapping) else labels_of(each, [study.name for study in studies])
    return dict(zip(labels, studies, strict=True))


def one_study(source: Source, options: Options, budget: Budget | None = None) -> Study:
    start_storm()
    return study_of(source, options, budget)


def elements_named(source: System | FaultTree, tree: FaultTree, references: Iterable[str]) -> tuple[str, ...]:
    """The events and gates that a user means. In a system, the bare name of copies stands for each of them."""
    names: list[str] = []
    for reference in references:
        if not isinstance(reference, str):
            raise InputError(f"expected the name of an element, not {reference!r}.")
        copies = _copies(source, reference) if isinstance(source, System) else None
        names += map(tree.find, copies or [reference])
    return tuple(dict.fromkeys(names))


def _copies(system: System, reference: str) -> list[str] | None:
    meant = {
        f"{kind}:{name}": [f"{kind}:{copy}" for copy in names[name]]
        for kind, names in system.layout.names.items()
        for name in {reference, reference.removeprefix(f"{kind}:")} & names.keys()
    }
    if len(meant) > 1 and reference not in meant:
        raise InputError(f"'{reference}' could mean {' or '.join(meant)}. Write one of these.")
    return meant.get(reference) or next(iter(meant.values()), None)


def no_goal_warnings(source: System | FaultTree, options: Options, measures: Iterable[str]) -> list[str]:
    """The metrics of ISO 26262 are those of a goal, so one of the whole system is easily taken for a goal's."""
    if options.goal is not None or not isinstance(source, System) or not source.goals or not {*measures} & {*METRICS}:
        return []
    return [f"no goal is named, so this is about the loss of any task, and not about {listed(list(source.goals))}."]


def warnings_of(studies: dict[str, Study], measures: Collection[str] = ()) -> tuple[str, ...]:
    return tuple(
        f"{label}: {text}" if len(studies) > 1 else text
        for label, study in studies.items()
        for text in (*study.warnings, *no_goal_warnings(study.source, study.options, measures))
    )


def name_list(names: Names, what: str) -> list[str]:
    each: list[Any] = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    if not each or not all(isinstance(name, str) for name in each):
        raise InputError(f"expected the name of a {what} or a list of such names, not {names!r}.")
    return list(dict.fromkeys(each))


def chosen_measures(measures: Names, default: Iterable[str], studies: Iterable[Study]) -> list[str]:
    """Of the `default` ones, only those that some study has."""
    degradable = any(study.degraded for study in studies)
    if measures is None:
        possible = [name for name in default if degradable or not MEASURES[name].needs_degraded]
        return possible or chosen_measures(default, (), studies)
    return checked_measures(measures, degradable=degradable)


def checked_measures(measures: Names, *, degradable: bool) -> list[str]:
    names = name_list(measures, "measure")
    for name in names:
        if measure_named(name).needs_degraded and not degradable:
            raise InputError(f"'{name}' needs a degraded element, but none is given. Name one, as in --degraded NAME.")
    return names


def counted(items: Sequence[Item], title: str, progress: bool | None) -> Iterator[Item]:
    with progress_bar(progress, total=len(items), desc=title, leave=False) as advance:
        for item in items:
            yield item
            advance()


def unfavourable(intervals: Intervals, names: Iterable[str]) -> dict[str, float | None]:
    return {name: intervals[name].unfavourable(name) if name in intervals else None for name in names}


def are_exact(intervals: Intervals) -> bool:
    return all(low == high for low, high in intervals.values())


def width_warnings(intervals: Intervals, precision: float) -> tuple[str, ...]:
    """For the measures that have not reached the precision. Of two opposites, one is named."""
    warnings = []
    for name, interval in intervals.items():
        if interval.width > precision and (name in HEADLINE or OPPOSITE.get(name) not in intervals):
            low, high = printed_ends(interval)
            advice = f" 'dftvg simulate -m {name}' estimates it." if MEASURES[name].unit == "h" else ""
            warnings.append(
                f"{name} is only known to lie between {low} and {high}. The unfavourable end is given.{advice}"
            )
    return tuple(warnings)


def values_of(estimates: Mapping[str, Estimate | None], count: int = 1) -> Floats:
    """A row for each measure with its unfavourable ends; NaN where it is undefined."""
    return np.array(
        [estimate.unfavourable(name) if estimate else np.full(count, np.nan) for name, estimate in estimates.items()]
    )


def inexact_warnings(names: Iterable[str]) -> list[str]:
    """For a table, which gives the unfavourable ends of these measures."""
    inexact = list(dict.fromkeys(names))
    verb = "is" if len(inexact) == 1 else "are"
    return (
        [f"{listed(inexact, 20)} {verb} not exact. The unfavourable end of each interval is given."] if inexact else []
    )


def framed(content: Any, warnings: Iterable[str], inexact: Iterable[str] = (), **options: Any) -> "pandas.DataFrame":
    """`inexact` names the measures that are not exact."""
    import pandas

    frame, inexact = pandas.DataFrame(content, **options), tuple(dict.fromkeys(inexact))
    frame.attrs = {"warnings": (*warnings, *inexact_warnings(inexact)), "inexact": inexact}
    return frame


def interval_columns(rows: Sequence[Intervals]) -> list[dict[str, float | None]]:
    """For each row of a table: NAME_low and NAME_high of the measures that are not exact in some row."""
    names = dict.fromkeys(name for row in rows for name, (low, high) in row.items() if low != high)
    return [
        {f"{name}_{end}": getattr(row.get(name), end, None) for name in names for end in Interval._fields}
        for row in rows
    ]
