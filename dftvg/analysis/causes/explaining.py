"""`explain`: shares, importance, cut sets and shared hardware."""

import math
from numbers import Integral

from dftvg.analysis.causes.cut_sets import CutSearch, CutSet
from dftvg.analysis.causes.importance import ranking
from dftvg.analysis.causes.result import Explanation
from dftvg.analysis.causes.sharing import Sharing, suspects_in
from dftvg.analysis.faults import Faults
from dftvg.analysis.sheets import listed
from dftvg.analysis.study import Hours, Source, study_of
from dftvg.engine.budget import Budget
from dftvg.engine.causes.sequences import TooManyCutSets
from dftvg.engine.causes.shares import event_shares
from dftvg.engine.storm import worker
from dftvg.engine.values import Values
from dftvg.errors import AnalysisError, InputError
from dftvg.limits import Limits

DEFAULT_ORDER, HIGHEST_ORDER = 3, 8
#: In steps of an `Allowance`, for an order that was asked for and for one that was not.
_STEPS, _STEPS_BY_DEFAULT = 30e6, 3e6
_AGREEMENT = 1e-7


def explain(
    source: Source,
    *,
    order: int | None = None,
    lifetime: Hours | None = None,
    limits: Limits | None = None,
    progress: bool | None = None,
) -> Explanation:
    """Why the system fails: the share and importance of each piece of hardware and each fault, the minimal cut sets,
    the single points of failure, and the hardware that redundant members share.

    `order` is the most members of a cut set. By default it is 3, or less where there would be too many.
    """
    if order is not None and (isinstance(order, bool) or not isinstance(order, Integral) or order < 1):
        raise InputError(f"the order of cut sets must be a whole number of at least 1, not {order!r}.")
    if order is not None and order > HIGHEST_ORDER:
        raise InputError(f"the order of cut sets can be at most {HIGHEST_ORDER}, not {order}.")
    worker.start()
    study, budget = study_of(source, None, lifetime), Budget(limits, progress)
    tree, values = study.tree, Values(study.tree)
    found = study.measures(study.model(budget, degraded=False), budget, ["unreliability"])["unreliability"]
    unreliability = 0.0 if found is None else float(found[0])
    faults = Faults(tree, values)
    reached, cut_sets, hardware_cut_sets = _cut_sets(CutSearch(study, faults, values), order, budget)
    shares = event_shares(tree, values, study.lifetime, budget)
    total = math.fsum([shares.at_start, *shares.by_event.values()])
    if not math.isclose(total, unreliability, rel_tol=_AGREEMENT, abs_tol=1e-280):
        raise AnalysisError(f"the shares add up to {total:.9g}, but the unreliability is {unreliability:.9g}.")
    ranked = ranking(study, faults, shares, unreliability, budget)
    sharing = Sharing(tree, values, suspects_in(faults), budget)
    notes = []
    if order is None and reached < DEFAULT_ORDER:
        notes.append(
            f"Cut sets stop at order {reached}, as there are very many beyond. Ask for a higher one to try it."
        )
    if unclear := [fault.name for fault in ranked.faults if fault.probability is None]:
        notes.append(f"The order within an instant may decide which fault is last, so {listed(unclear)} have no share.")
    if ranked.meaningless:
        notes.append(
            f"There is no importance for {listed(ranked.meaningless)}: failing from the start, or never, breaks a "
            "restriction or makes the order within an instant matter."
        )
    if not sharing.complete:
        notes.append("The search for shared hardware stopped early, as there are very many redundant members.")
    return Explanation(
        name=study.name,
        unreliability=unreliability,
        at_start=shares.at_start,
        components=ranked.components,
        faults=ranked.faults,
        order=reached,
        cut_sets=cut_sets,
        hardware_cut_sets=hardware_cut_sets,
        shared=tuple(sharing.rows),
        lifetime=study.lifetime,
        notes=tuple(notes),
        warnings=tree.warnings,
    )


def _cut_sets(
    search: CutSearch, order: int | None, budget: Budget
) -> tuple[int, tuple[CutSet, ...], tuple[CutSet, ...]]:
    if order is not None:
        return int(order), *search.up_to(int(order), _STEPS, budget)
    for lower in range(DEFAULT_ORDER, 1, -1):
        try:
            return lower, *search.up_to(lower, _STEPS_BY_DEFAULT, budget)
        except TooManyCutSets:
            continue
    return 1, *search.up_to(1, math.inf, budget)
