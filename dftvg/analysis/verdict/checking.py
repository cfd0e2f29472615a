"""`check`: the metrics, the limits, and whether the one meets the other."""

from dftvg.analysis.catalogue import MEASURES
from dftvg.analysis.study import Degraded, Hours, Source, study_of
from dftvg.analysis.verdict.classification import FIT, Classification, metrics_of
from dftvg.analysis.verdict.criteria import Targets, asil_limits, asil_named, judged, own_limits
from dftvg.analysis.verdict.result import Verdict
from dftvg.engine.budget import Budget
from dftvg.engine.storm import worker
from dftvg.errors import InputError
from dftvg.limits import Limits

SATURATED = (
    "The system more likely than not fails within the lifetime. PMHF cannot exceed 1 / lifetime, "
    "so here it may understate the rate of failure."
)


def check(
    source: Source,
    asil: str | None = None,
    *,
    targets: Targets | None = None,
    degraded: Degraded = None,
    lifetime: Hours | None = None,
    drive_cycle: Hours | None = None,
    limits: Limits | None = None,
    progress: bool | None = None,
) -> Verdict:
    """PMHF, SPFM and LFM against the targets of `asil` ("B", "C" or "D"), and any measure against your own limits.

    `targets` is written as in the system file, such as `{"mttf": {"min": 1e5}}`, and adds to the file's own.
    With such limits, `asil` may be left out. This supports an assessment; it is no certified tool.
    """
    level = None if asil is None else asil_named(asil)
    worker.start()
    study, budget = study_of(source, degraded, lifetime, drive_cycle), Budget(limits, progress)
    wanted = (asil_limits(level) if level else []) + own_limits(study.source, targets)
    if not wanted:
        raise InputError("there is nothing to check: give an ASIL, as in --asil D, or limits of your own.")
    names = {"afh"} | {limit.measure for limit in wanted if limit.measure in MEASURES}
    model = study.model(budget, degraded=any(MEASURES[name].needs_degraded for name in names))
    arrays = study.measures(model, budget, names)
    values = {name: None if array is None else float(array[0]) for name, array in arrays.items()}
    classification = Classification(study, budget)
    metrics, pmhf_fit = metrics_of(classification.rows), (values["afh"] or 0.0) / FIT
    values |= {"pmhf_fit": pmhf_fit, **metrics._asdict()}
    return Verdict(
        name=study.name,
        asil=level,
        pmhf_fit=pmhf_fit,
        spfm=metrics.spfm,
        lfm=metrics.lfm,
        transient_spfm=metrics.transient_spfm,
        criteria=tuple(judged(limit, values) for limit in wanted),
        faults=tuple(classification.rows),
        lifetime=study.lifetime,
        drive_cycle=study.drive_cycle,
        degraded=study.degraded_names,
        notes=(*classification.notes(), *([SATURATED] if pmhf_fit * FIT * study.lifetime > 0.5 else [])),
        warnings=study.tree.warnings,
    )
