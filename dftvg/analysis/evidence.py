"""`evidence`: the measures from here on, given what has already failed."""

from collections.abc import Iterable

from dftvg.analysis.evidence_result import EvidenceResult, EvidenceState
from dftvg.analysis.faults import Faults
from dftvg.analysis.study import Degraded, Hours, Source, Study, elements_named, study_of
from dftvg.engine.budget import Budget
from dftvg.engine.evidence.reuse import Builder
from dftvg.engine.evidence.states import Reached, model_from, states_after
from dftvg.engine.storm import worker
from dftvg.engine.values import Values
from dftvg.errors import InputError, Problem
from dftvg.limits import Limits
from dftvg.model import System
from dftvg.tree import Event


def evidence(
    source: Source,
    failed: str | Iterable[str],
    *,
    degraded: Degraded = None,
    lifetime: Hours | None = None,
    drive_cycle: Hours | None = None,
    limits: Limits | None = None,
    progress: bool | None = None,
) -> EvidenceResult:
    """The measures from each state that some order of the `failed` elements leads to, with the worst and best case.

    Time restarts at 0. A platform, bus, block or gate is forced to fail for good. A basic event must be able to fail
    as the tree describes it; if no order allows that, the evidence is impossible and an InputError says why.
    """
    worker.start()
    budget = Budget(limits, progress)
    study = study_of(source, degraded, lifetime, drive_cycle)
    forced, values = _forced(study, failed), Values(study.tree)
    reached = states_after(study.tree, values, study.degraded, forced, budget)
    builder = Builder(study.tree, values, study.degraded, budget)
    states = [_solved(study, state, builder, budget) for state in reached]
    states.sort(key=lambda state: (not state.failed, -(state.measures["unreliability"] or 0), state.order))
    return EvidenceResult(
        name=study.name,
        evidence=tuple(forced),
        states=tuple(states),
        lifetime=study.lifetime,
        drive_cycle=study.drive_cycle,
        degraded=study.degraded_names,
        parameters=dict(study.tree.parameters),
        warnings=(*study.tree.warnings, *_spared_outputs(study, forced)),
    )


def _forced(study: Study, failed: str | Iterable[str]) -> dict[str, bool]:
    """For each element meant, whether it is forced. A platform with no failure data is an event, and is forced too."""
    if not isinstance(failed, Iterable):
        raise InputError(f"the evidence must be a name or a list of names, not {failed!r}.")
    references = [failed] if isinstance(failed, str) else list(failed)
    if any(isinstance(name, str) and ": " in name for name in references):  # as `check` and `explain` print a fault
        printed = {fault.name: fault.element for fault in Faults(study.tree, Values(study.tree)).listed}
        references = [printed.get(name, name) if isinstance(name, str) else name for name in references]
    elements = [study.tree[name] for name in elements_named(study.source, study.tree, references)]
    transient = [element.name for element in elements if isinstance(element, Event) and element.transient]
    if transient:
        raise InputError(
            Problem(f"'{name}' is a transient event, which does not stay failed and cannot be evidence.", subject=name)
            for name in transient
        )
    return {
        element.name: not isinstance(element, Event) or (element.origin is not None and element.origin.role == "self")
        for element in elements
    }


def _solved(study: Study, state: Reached, builder: Builder, budget: Budget) -> EvidenceState:
    model = model_from(state, builder)
    measures = {name: None if row is None else float(row[0]) for name, row in study.measures(model, budget).items()}
    return EvidenceState(state.order, state.by_chance, state.failed, state.degraded, measures, tuple(model.sizes))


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
