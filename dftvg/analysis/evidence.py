"""`evidence`: the measures from here on, given what has already failed."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, cast

import attrs

from dftvg.analysis.analyze import Studied, facts_of, headline, measures_table
from dftvg.analysis.importance import lost_twins
from dftvg.analysis.study import (
    Intervals,
    Study,
    are_exact,
    elements_named,
    interval_columns,
    one_study,
    unfavourable,
    width_warnings,
)
from dftvg.core.budget import Limits
from dftvg.core.document import Document, Paragraph, Row, Table, measured, record, remarks, unused
from dftvg.core.errors import InputError, Problem
from dftvg.core.measures import CTMC_MEASURES, MEASURES, Interval
from dftvg.core.options import DEFAULT_PRECISION, Degraded, Engine, Hours, Options, documented
from dftvg.engine import ChainSize, Solution, Subject, states_after
from dftvg.io.exclusive_gates import gates_taken_apart
from dftvg.model import System
from dftvg.sources import Source
from dftvg.synthesis.grades import has_grades
from dftvg.tree import Event, Gate

if TYPE_CHECKING:
    import pandas

_MOST_SHOWN = 12


@attrs.frozen(unsafe_hash=False)
class EvidenceState:
    """`order` is one of the orders that lead here. `by_chance` names the constant events and PDEPs that hit."""

    order: tuple[str, ...]
    by_chance: tuple[str, ...]
    failed: bool
    degraded: bool
    measures: Mapping[str, float | None]
    chains: tuple[ChainSize, ...] = attrs.field(repr=False)
    intervals: Intervals = attrs.field(repr=False)

    @property
    def status(self) -> str:
        return "failed" if self.failed else "degraded" if self.degraded else "working"


@attrs.frozen(kw_only=True, repr=False, unsafe_hash=False)
class EvidenceResult(Studied):
    """The distinct states that the evidence leads to, from the highest unreliability down."""

    evidence: tuple[str, ...]
    states: tuple[EvidenceState, ...]

    @property
    def worst(self) -> dict[str, float | None]:
        """Each measure's worst value, among the states in which it is defined."""
        return unfavourable(self.intervals, CTMC_MEASURES)

    @property
    def intervals(self) -> Intervals:
        """Of the worst case."""
        return self._extremes(best=False)

    @property
    def exact(self) -> bool:
        """Whether every measure is, from every state."""
        return all(are_exact(state.intervals) for state in self.states)

    @property
    def best(self) -> dict[str, float | None]:
        return unfavourable(self._extremes(best=True), CTMC_MEASURES)

    @property
    def system_failed(self) -> bool:
        """Whether the system has failed in every state. If it has in some only, the worst case shows that."""
        return all(state.failed for state in self.states)

    def to_pandas(self) -> "pandas.DataFrame":
        """A row for each state: its order, what hit by chance, its status, and the measures (NaN if undefined)."""
        import pandas

        ends = interval_columns([state.intervals for state in self.states])
        numbers = [*CTMC_MEASURES, *ends[0]]
        rows = [
            [*_described(state), *state.measures.values(), *state_ends.values()]
            for state, state_ends in zip(self.states, ends, strict=True)
        ]
        index = pandas.RangeIndex(1, len(rows) + 1, name="state")
        frame = pandas.DataFrame(rows, index=index, columns=["order", "by_chance", "status", *numbers])
        return frame.astype(dict.fromkeys(numbers, float))

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. Its "measures" are the worst case."""
        fields = ("order", "by_chance", "status", "measures", "intervals", "chains")
        states = [{name: getattr(state, name) for name in fields} for state in self.states]
        settings = {name: getattr(self, name) for name in ("lifetime", "drive_cycle", "degraded", "parameters")}
        names = ("name", "evidence", "system_failed", "exact", "intervals", "best")
        return record(self, *names, measures=self.worst, states=states, settings=settings)

    def _summary(self) -> str:
        size, failed = len(self.states), sum(state.failed for state in self.states)
        given = f"Evidence: {', '.join(self.evidence) or 'none'}."
        if self.system_failed:
            return f"{given} The evidence fails the system."
        if size == 1:
            return f"{given} It leads to one state, in which the system is {self.states[0].status}."
        return f"{given} It leads to {size:,} states" + (". In one of them the system has failed." if failed else ".")

    def document(self) -> Document:
        several, by_chance = len(self.states) > 1, any(state.by_chance for state in self.states)
        cases = {"worst": self.intervals, "best": self._extremes(best=True)} if several else {"value": self.intervals}
        header = ["state", "status", "unreliability", "MTTF", "order", *["by chance"] * by_chance]
        rows: list[Row] = [
            [
                str(number),
                status,
                *(measured(name, state.intervals[name]) for name in ("unreliability", "mttf")),
                order,
                *[chance] * by_chance,
            ]
            for number, state in enumerate(self.states[:_MOST_SHOWN], 1)
            for order, chance, status in [_described(state)]
        ]
        notes = [f"Only the first {_MOST_SHOWN} states are shown."] * (len(self.states) > _MOST_SHOWN)
        notes.append(f"Time restarts at 0. {self.mission}.")
        tables = [
            measures_table(cases, headline(degradable=bool(self.degraded))),
            *[Table("", header, rows, (1, 4, 5))] * several,
        ]
        return Document(self.name, [Paragraph(self._summary()), *tables, *remarks(notes, self.warnings)])

    def _extremes(self, *, best: bool) -> dict[str, Interval]:
        found = {}
        for name in CTMC_MEASURES:
            if each := [state.intervals[name] for state in self.states if name in state.intervals]:
                pick = max if MEASURES[name].higher_is_better == best else min
                found[name] = Interval(
                    pick(interval.low for interval in each), pick(interval.high for interval in each)
                )
        return found


def _described(state: EvidenceState) -> tuple[str, str, str]:
    return " > ".join(state.order), ", ".join(state.by_chance), state.status


@documented
def evidence(
    source: Source,
    failed: str | Iterable[str],
    *,
    goal: str | None = None,
    degraded: Degraded = None,
    lifetime: Hours | None = None,
    drive_cycle: Hours | None = None,
    engine: Engine = "split",
    precision: float = DEFAULT_PRECISION,
    limits: Limits | None = None,
    progress: bool | None = None,
) -> EvidenceResult:
    """The measures from each state that some order of the `failed` elements leads to, with the worst and best case.

    Time restarts at 0. If no order allows the evidence, an InputError says why.

    Args:
        failed: A name or a list of names. A platform, bus, block or gate is forced to fail for good. A basic event
            must be able to fail as the tree describes it.
    """
    options = Options(degraded, lifetime, drive_cycle, engine, precision, limits, progress, goal=goal)
    budget = options.budget()
    study = one_study(source, options, budget)
    forced, states = _forced(study, failed), []
    study, stand_ins = _with_stand_ins(study, forced)
    compiled, meant = study.compiled(budget), {stand_ins.get(name, name): name for name in forced}
    with budget.stage("following the evidence"):
        reached = states_after(compiled, study.degraded, {element: forced[name] for element, name in meant.items()})
    for state in reached:
        solution = Solution(Subject(compiled, study.degraded, state.circuit))
        intervals = study.intervals(CTMC_MEASURES, budget, solution)
        measures, sizes = unfavourable(intervals, CTMC_MEASURES), tuple(solution.sizes)
        order = tuple(meant[element] for element in state.order)
        states.append(EvidenceState(order, state.by_chance, state.failed, state.degraded, measures, sizes, intervals))
    states.sort(key=lambda state: (not state.failed, -(state.measures["unreliability"] or 0), state.order))
    warnings = *_spared_outputs(study, forced), *width_warnings(states[0].intervals, precision)
    return EvidenceResult(**facts_of(study, (), warnings), evidence=tuple(forced), states=tuple(states))


def _forced(study: Study, failed: str | Iterable[str]) -> dict[str, bool]:
    """For each element meant, whether it is forced. A platform with no failure data is an event, and is forced too."""
    if not isinstance(failed, Iterable):
        raise InputError(f"the evidence must be a name or a list of names, not {failed!r}.")
    references = [failed] if isinstance(failed, str) else list(failed)
    if any(isinstance(name, str) and ": " in name for name in references):  # as `check` and `explain` print a fault
        printed = {fault.name: fault.element for fault in study.faults().listed}
        references = [printed.get(name, name) if isinstance(name, str) else name for name in references]
    elements = [study.tree[name] for name in elements_named(study.source, study.tree, references)]
    transient = [element.name for element in elements if isinstance(element, Event) and element.transient]
    if transient:
        raise InputError(
            Problem(f"'{name}' is a transient event, which does not stay failed and cannot be evidence.", subject=name)
            for name in transient
        )
    if apart := sorted(gates_taken_apart(study.tree).intersection(element.name for element in elements)):
        cause = "lies below an exclusive gate, which follows the basic events. Give those as the evidence."
        raise InputError(Problem(f"'{name}' {cause}", subject=name) for name in apart)
    if has_grades(study.tree):
        faults = {name for fault in study.faults().listed for name in (fault.element, *fault.events)}
        cause = (
            "can be wrong with any grade, and a checker misses only some. Name one of its faults, as 'explain' does."
        )
        if ungraded := [element.name for element in elements if element.name not in faults]:
            raise InputError(Problem(f"'{name}' {cause}", subject=name) for name in ungraded)
    return {
        element.name: not isinstance(element, Event) or (element.origin is not None and element.origin.role == "self")
        for element in elements
    }


def _with_stand_ins(study: Study, names: Iterable[str]) -> tuple[Study, dict[str, str]]:
    """A block or path that is forced to be wrong is lost too, so one event fails both of its gates."""
    twins, elements, stand_ins = lost_twins(study.tree), dict(study.tree.elements), {}
    for name in filter(twins.__contains__, names):
        stand_ins[name] = event = unused(f"{name}/forced", elements)
        elements[event] = Event(event)
        for gate in cast(list[Gate], [elements[name], elements[twins[name]]]):
            elements[gate.name] = attrs.evolve(gate, children=(*gate.children, event))
    return attrs.evolve(study, tree=attrs.evolve(study.tree, elements=elements)) if stand_ins else study, stand_ins


def _spared_outputs(study: Study, names: Iterable[str]) -> list[str]:
    if not isinstance(study.source, System):
        return []
    blocks, origins = study.source.layout.blocks, (study.tree[name].origin for name in names)
    return [
        f"the named outputs of block '{origin.owner}' follow its own tree, and the evidence on the block does not "
        "fail them. Give the events of that tree, or the block's platform, to include them."
        for origin in origins
        if origin and (origin.kind, origin.role) == ("block", "self")
        if (tree := blocks[origin.owner].block.tree) and tree.outputs
    ]
