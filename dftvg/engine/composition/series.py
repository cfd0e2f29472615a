"""The system that fails when any of its parts does, and is degraded when any is. No probability is subtracted."""

from collections.abc import Sequence

import numpy as np

from dftvg.core.arrays import Floats
from dftvg.engine.composition.k_of_n import Vote
from dftvg.engine.composition.parts import Part, Snapshot
from dftvg.engine.composition.timeline import Timeline
from dftvg.engine.markov.repair_solvers import integrator


def grouped(parts: Sequence[Part]) -> list[Part]:
    """The same series system, with one part for all that are exact and cannot degrade."""
    plain, others = list[Part](), list[Part]()
    for part in parts:
        (plain if part.exact and not part.can_degrade and part.schedule is None else others).append(part)
    return others + (plain if len(plain) < 2 else [Vote(1, plain)])


def occupancy(parts: Sequence[Snapshot]) -> Floats:
    """Rows: the probabilities that the system has failed, is intact and is degraded."""
    failed, intact, degraded = parts[0][:3]
    if not len(degraded):
        degraded = np.zeros(len(failed))
    for part in parts[1:]:
        failed = failed + (intact + degraded) * part.failed
        if len(part.degraded):
            degraded = degraded * (part.intact + part.degraded) + intact * part.degraded
        else:
            degraded = degraded * part.intact
        intact = intact * part.intact
    return np.array([failed, intact, degraded])


def first_exits(timeline: Timeline, lifetimes: Floats) -> Floats:
    """How the system has first left its intact states, by each ascending lifetime (columns).

    Row 0: by failing. Then a row for each drive cycle: by degrading, to fail within that cycle. Then again a row for
    each: by degrading, to survive it.
    """
    at_start = _exits_at_start(timeline)
    if lifetimes[-1] == 0:
        return at_start.repeat(len(lifetimes), axis=1)
    return integrator(timeline.readers.values())(
        lambda times: _exit_densities(timeline.at(times, flows=True), len(timeline.drives)),
        lifetimes,
        sum(root.fastest for root in timeline.roots),
        timeline.effort.checkpoint,
        offset=at_start,
        elements_per_time=timeline.elements_per_time,
        bound=timeline.bound,
    )


def _exit_densities(parts: Sequence[Snapshot], drives: int) -> Floats:
    _, intact, _, failing, survives, fails, degrading_survives, degrading_fails = parts[0]
    if not len(degrading_fails):
        degrading_survives = degrading_fails = np.zeros((drives, len(intact)))
    for part in parts[1:]:
        if drives:
            degrading_fails = degrading_fails * part.intact + degrading_survives * part.fails
            degrading_survives = degrading_survives * part.survives
            if len(part.degrading_fails):
                degrading_fails += intact * part.degrading_fails + fails * part.degrading_survives
                degrading_survives += survives * part.degrading_survives
            survives, fails = survives * part.survives, fails * part.intact + survives * part.fails
        intact, failing = intact * part.intact, failing * part.intact + intact * part.failing
    return np.concatenate((failing[None], degrading_fails, degrading_survives))


def _exits_at_start(timeline: Timeline) -> Floats:
    drives = len(timeline.drives)
    if not any(root.can_start_failed or root.can_start_degraded for root in timeline.roots):
        return np.zeros((1 + 2 * drives, 1))
    parts = timeline.at(np.zeros(1), flows=True)
    survives, fails, degraded_survives, degraded_fails = np.ones((drives, 1)), *np.zeros((3, drives, 1))
    for root, part in zip(timeline.roots, parts, strict=True) if drives else ():
        survives_degraded, fails_degraded = np.zeros((2, drives, 1))
        if root.can_start_degraded:
            survives_degraded, fails_degraded = root.degraded_at_start(timeline)
        any_survives, any_fails = part.survives + survives_degraded, part.fails + fails_degraded
        degraded_fails = degraded_fails * (any_survives + any_fails) + degraded_survives * any_fails
        degraded_fails += (survives + fails) * fails_degraded + fails * survives_degraded
        degraded_survives = degraded_survives * any_survives + survives * survives_degraded
        survives, fails = survives * part.survives, fails * part.intact + survives * part.fails
    return np.concatenate((occupancy(parts)[:1], degraded_fails, degraded_survives))
