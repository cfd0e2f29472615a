"""`analyze`: every measure of one or several systems."""

from typing import Any, get_args, overload

from dftvg.analysis.result import Comparison, Result
from dftvg.analysis.study import Degraded, Hours, Source, Study, labels_of, study_of
from dftvg.engine.budget import Budget
from dftvg.engine.building import Model
from dftvg.engine.planning import Engine
from dftvg.engine.storm import worker
from dftvg.errors import InputError
from dftvg.limits import Limits


@overload
def analyze(
    system: Source,
    degraded: Degraded = None,
    lifetime: Hours | None = None,
    drive_cycle: Hours | None = None,
    *,
    engine: Engine = "split",
    limits: Limits | None = None,
    progress: bool | None = None,
) -> Result: ...
@overload
def analyze(
    system: list[Source] | tuple[Source, ...],
    degraded: Degraded = None,
    lifetime: Hours | None = None,
    drive_cycle: Hours | None = None,
    *,
    engine: Engine = "split",
    limits: Limits | None = None,
    progress: bool | None = None,
) -> Comparison: ...
def analyze(
    system: Source | list[Source] | tuple[Source, ...],
    degraded: Degraded = None,
    lifetime: Hours | None = None,
    drive_cycle: Hours | None = None,
    *,
    engine: Engine = "split",
    limits: Limits | None = None,
    progress: bool | None = None,
) -> Result | Comparison:
    """All measures of a system, a tree, a file or `"scenario:NAME"`; for a list of them, a comparison.

    `degraded` names the element, or a list of elements, whose failure is a degradation. It and the two times
    default to the system's own. `engine="flat"` builds one chain for the whole tree, as a slower second opinion.
    `progress` says whether long builds show on standard error; by default they do in a terminal or notebook.
    """
    if engine not in get_args(Engine):
        raise InputError(f"the engine must be 'split' or 'flat', not {engine!r}.")
    worker.start()  # Storm loads while we read and rewrite
    budget = Budget(limits, progress)
    if not isinstance(system, list | tuple):
        return result_of(study_of(system, degraded, lifetime, drive_cycle), budget, engine)
    studies = [study_of(source, degraded, lifetime, drive_cycle) for source in system]
    labels = labels_of(system, [study.name for study in studies])
    return Comparison(labels, tuple(result_of(study, budget, engine) for study in studies))


def result_of(study: Study, budget: Budget, engine: Engine = "split", model: Model | None = None) -> Result:
    """The study's result, from its own chains unless `model` has others."""
    model = model or study.model(budget, engine)
    arrays = study.measures(model, budget)
    measures: dict[str, Any] = {name: None if array is None else float(array[0]) for name, array in arrays.items()}
    return Result(
        name=study.name,
        **measures,
        lifetime=study.lifetime,
        drive_cycle=study.drive_cycle,
        degraded=study.degraded_names,
        engine=engine,
        parameters=dict(study.tree.parameters),
        warnings=study.tree.warnings,
        chains=tuple(model.sizes),
    )
