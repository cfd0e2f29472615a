"""Every measure of a system that fails when any of its independent parts does."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from dftvg.core.arrays import Floats, Indices, batches
from dftvg.core.errors import InputError
from dftvg.core.measures import CTMC_MEASURES, MEASURES, SOLVER_ERROR, Estimate, measure_named
from dftvg.engine.composition.mean_times import can_follow_tests, mean_times
from dftvg.engine.composition.parts import FR, HIGH, LOW, Part, bottom_up
from dftvg.engine.composition.series import first_exits, grouped, occupancy
from dftvg.engine.composition.timeline import NO_DRIVES, Timeline, checked_times, stable_complement
from dftvg.engine.composition.unrepaired import Unrepaired
from dftvg.engine.composition.worst_state import ANY_DEGRADED, FIRST_DEGRADED, WorstStates, can_be_degraded
from dftvg.engine.markov.convergence import FOR_PROBABILITIES, Checkpoint, Effort, converged
from dftvg.engine.markov.parametric import parametric_ctmc

_AS_GOOD_AS_EXACT = 1e-10  # relative; an interval this narrow lies within that promise

_WITH_DRIVE = frozenset(name for name in CTMC_MEASURES if "drive_cycle" in MEASURES[name].varies_with)
_WORST = {"mdr": ANY_DEGRADED, "mdr_on_entry": FIRST_DEGRADED}
_FORWARD = frozenset(name for name in CTMC_MEASURES if MEASURES[name].varies_with and not name.startswith("mdr"))


def measures(
    parts: Sequence[Part],
    lifetimes: ArrayLike,
    drive_cycle: ArrayLike,
    *,
    degraded: bool,
    names: Iterable[str] | None = None,
    checkpoint: Checkpoint | None = None,
) -> dict[str, Estimate | None]:
    """The measures in `names` (all by default), with a value for each lifetime, or for each of several drive cycles.

    Without `degraded`, those from `ffa` on are None. `checkpoint` is called often, and may raise to stop the work.
    """
    asked = CTMC_MEASURES if names is None else tuple(names)
    wanted = {name for name in asked if not measure_named(name).needs_degraded or degraded}
    times, time_index = _distinct(checked_times(lifetimes, "lifetime"))
    drives, drive_index = _distinct(checked_times(drive_cycle, "drive cycle"))
    if not len(times) or not len(drives) or min(len(time_index), len(drive_index)) > 1:
        raise InputError("give several lifetimes and one drive cycle, or one lifetime and several drive cycles.")
    roots = grouped([part.within(float(times[-1]), checkpoint) for part in parts])
    roots = roots or [resting(failed=False, degraded=False)]

    # Each end broadcasts to a row for each drive cycle and a column for each lifetime.
    found: dict[str, Estimate] = {}
    if wanted & _FORWARD:
        found |= _forward_measures(roots, times, drives, wanted, checkpoint)
    if means := sorted(wanted & {"mttf", "mtdf"}):
        parts = [part.within(math.inf, checkpoint) for part in parts]
        if all(part.exact for part in parts) and can_follow_tests(parts):
            low = high = mean_times(parts, means, checkpoint, LOW)
        else:  # one by one, as the bounds on a sum may be tighter than the sum of the bounds
            low, high = (
                {name: mean_times(parts, [name], checkpoint, side)[name] for name in means} for side in (LOW, HIGH)
            )
            is_explored_in_part = any(part.schedule and not part.exact for part in parts)
            if is_explored_in_part and (longer := [each for part in parts for each in part.outliving()]):
                most = mean_times(longer, ["mttf"], checkpoint, HIGH)["mttf"]
                high = {name: min(mean, most) for name, mean in high.items()}
        found |= {name: _estimate(np.array(low[name]), np.array(high[name])) for name in means}
    if (worst := [name for name in _WORST if wanted & {name, f"{name}_complement"}]) and can_be_degraded(roots):
        found |= _worst_measures(roots, times, worst, checkpoint)

    def spread(end: Floats) -> Floats:
        table = np.empty((len(drives), len(times)))
        table[:] = end
        return table[drive_index, time_index]

    return {name: found[name].mapped(spread) if name in wanted & found.keys() else None for name in asked}


def hull(first: Estimate | None, second: Estimate | None) -> Estimate | None:
    """For a measure that lies between those of two systems."""
    if first is None or second is None:
        return first or second
    return _estimate(np.minimum(first.low, second.low), np.maximum(first.high, second.high))


def resting(*, failed: bool, degraded: bool) -> Unrepaired:
    """A CTMC that stays in one state for ever."""
    return Unrepaired(parametric_ctmc(1, [], [], [], [], [1], [failed], [degraded]), [])


def _distinct(values: Floats) -> tuple[Floats, Indices]:
    if len(values) == 1:
        return values, np.zeros(1, np.intp)
    return np.unique(values, return_inverse=True)


def _estimate(low: Floats, high: Floats) -> Estimate:
    if low is high or (high <= low * (1 + _AS_GOOD_AS_EXACT)).all():
        return Estimate(high, high)
    return Estimate(low * (1 - SOLVER_ERROR), high * (1 + SOLVER_ERROR))


def _with_complement(low: FR, high: FR) -> tuple[Estimate, Estimate]:
    """A probability and its complement, each with its own digits, from the two ends of each."""
    probability, other = (_estimate(*ends) for ends in zip(low, high, strict=True))
    if np.where(probability.high < other.high, probability.exact, other.exact).all():
        first, second = stable_complement(probability.high, other.high), stable_complement(other.high, probability.high)
        return Estimate(first, first), Estimate(second, second)

    def narrowed(which: int) -> Estimate:
        (least, opposite_least), (most, opposite_most) = (ends[:: 1 - 2 * which] for ends in (low, high))
        lower = np.maximum(least * (1 - SOLVER_ERROR), np.nextafter(1 - opposite_most * (1 + SOLVER_ERROR), -1))
        upper = np.minimum(most * (1 + SOLVER_ERROR), np.nextafter(1 - opposite_least * (1 - SOLVER_ERROR), 2))
        return Estimate(np.maximum(lower, 0), np.minimum(upper, 1))

    return narrowed(0), narrowed(1)


def _forward_measures(
    roots: Sequence[Part], times: Floats, drives: Floats, wanted: Collection[str], checkpoint: Checkpoint | None
) -> dict[str, Estimate]:
    can_degrade = any(root.can_degrade for root in roots)
    with_drive = can_degrade and not _WITH_DRIVE.isdisjoint(wanted)
    with_exits = with_drive or (can_degrade and "fwd" in wanted)
    parts = bottom_up(roots)

    def solve(chosen: Floats, side: int) -> Floats:
        def compute(effort: Effort) -> Floats:
            timeline = Timeline(roots, float(times[-1]), effort, chosen, side)
            pieces = batches(len(times), timeline.elements_per_time)
            rows = np.concatenate([occupancy(timeline.at(times[piece], flows=False)) for piece in pieces], axis=1)
            return np.concatenate((rows, first_exits(timeline, times))) if with_exits else rows

        return converged(compute, FOR_PROBABILITIES, checkpoint)

    def outcomes(side: int) -> tuple[Floats, ...]:
        if with_drive:
            states = sum(part.parametric.size if isinstance(part, Unrepaired) else 24 for part in parts)
            tables = [solve(drives[batch], side) for batch in batches(len(drives), 2 * states)]
            flod, driven_home = np.concatenate([table[4:].reshape(2, -1, len(times)) for table in tables], axis=1)
        else:
            tables = [solve(NO_DRIVES, side)]
            flod = driven_home = np.zeros(len(times))
        failed, intact, degraded = tables[0][:3]
        return (
            failed,
            intact,
            degraded,
            np.maximum(tables[0][3 if with_exits else 0], 0),
            np.clip(flod, 0, 1),
            driven_home,
        )

    low = outcomes(LOW)
    high = low if all(part.exact and (not with_drive or part.exact_drive) for part in parts) else outcomes(HIGH)

    def pair(split: Callable[..., FR]) -> tuple[Estimate, Estimate]:
        return _with_complement(split(*low), split(*high))

    found = {"flod": _estimate(low[4], high[4])}
    found["unreliability"], found["reliability"] = pair(
        lambda failed, intact, degraded, *_: (failed, intact + degraded)
    )
    found["ffa"], found["ffa_complement"] = pair(lambda failed, intact, degraded, *_: (intact, failed + degraded))
    found["silfo"], found["silfo_complement"] = pair(lambda _, intact, __, fwd, flod, home: (intact + home, fwd + flod))
    unreliability = found["unreliability"]
    fwd = _estimate(low[3], high[3]).mapped(lambda end: np.minimum(end, unreliability.high))
    afh = unreliability.mapped(lambda end: end / np.where(times > 0, times, np.nan))
    return found | {"afh": afh, "fwd": fwd if with_exits else unreliability}


def _worst_measures(
    roots: Sequence[Part], times: Floats, names: Sequence[str], checkpoint: Checkpoint | None
) -> dict[str, Estimate]:
    def compute(effort: Effort) -> Floats:
        low = WorstStates(roots, times, effort, LOW)
        sides = low, low if low.exact else WorstStates(roots, times, effort, HIGH)
        return np.array([[states.of_system(_WORST[name]) for states in sides] for name in names])

    found = {}
    for name, (worse, better) in zip(names, converged(compute, FOR_PROBABILITIES, checkpoint), strict=True):
        found[f"{name}_complement"], found[name] = _with_complement((better[0], worse[1]), (worse[0], better[1]))
    return found
