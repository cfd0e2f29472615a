"""MTTF and MTDF: the expected times that a series system is alive, and that it is degraded."""

import math
from collections.abc import Sequence

import numpy as np

from dftvg.core.arrays import Floats
from dftvg.engine.composition.k_of_n import Vote
from dftvg.engine.composition.parts import HIGH, Part
from dftvg.engine.composition.series import grouped, occupancy
from dftvg.engine.composition.timeline import Timeline
from dftvg.engine.composition.unrepaired import Unrepaired
from dftvg.engine.markov.chain import SETTLING_EXPONENT, UNTIL_UNDERFLOW
from dftvg.engine.markov.convergence import FOR_MEAN_TIMES, Checkpoint, Effort, converged
from dftvg.engine.markov.repair_solvers import integrator
from dftvg.engine.markov.schedule import Schedule

_TAIL = 1e-12
_STEPS, _FEW_STEPS, _HALVINGS = 1000, 200, 100
_FEW_SEGMENTS = 400


def _schedule_of(parts: Sequence[Part]) -> Schedule:
    return Schedule(interval for part in parts if part.schedule for interval in part.schedule.intervals)


def can_follow_tests(parts: Sequence[Part]) -> bool:
    """Whether the tests of a series repeat together soon enough for its mean times to be solved exactly."""
    schedule, is_alone = _schedule_of(parts), sum(part.rate is None for part in parts) == 1
    return all(part.is_periodic for part in parts) and (is_alone or schedule.effort(schedule.period) <= _FEW_SEGMENTS)


def mean_times(
    parts: Sequence[Part], names: Sequence[str], checkpoint: Checkpoint | None, side: int
) -> dict[str, float]:
    """Those of "mttf" and "mtdf" that are named. Whether one is 0 or infinite follows from the structure."""
    if not all(part.can_start_alive for part in parts):
        return dict.fromkeys(names, 0.0)
    others = [part for part in parts if part.rate is None]
    is_rough = len(others) > 1 and any(part.schedule and not part.exact for part in others)
    if is_rough or not can_follow_tests(parts):
        return _by_steps(parts, names, checkpoint, side, _FEW_STEPS if is_rough else _STEPS)
    if len(others) == 1 and (found := others[0].mean_times(math.fsum(part.rate or 0.0 for part in parts), side)):
        return {name: found[name] for name in names}
    degradable = [part for part in parts if part.can_degrade]
    horizon = min((part.lifespan for part in parts), default=math.inf)
    known = {} if degradable else {"mtdf": 0.0}
    if horizon == math.inf:
        lasts = side == HIGH or all(part.lasts for part in parts)
        if lasts:
            known["mttf"] = math.inf
            if any(part.can_stay_degraded[side] for part in degradable):
                known["mtdf"] = math.inf
        horizon = max((part.settled for part in (degradable if lasts else parts)), default=0.0)
    if open_names := [name for name in names if name not in known]:
        # Each row picks from the times spent intact and degraded.
        picks = np.array([[name == "mttf", True] for name in open_names], float)
        values = _solve(_flatten(parts), picks, horizon, checkpoint, side) if horizon else np.zeros(len(picks))
        known.update(zip(open_names, values.tolist(), strict=True))
    return {name: known[name] for name in names}


def _by_steps(
    parts: Sequence[Part], names: Sequence[str], checkpoint: Checkpoint | None, side: int, steps: int
) -> dict[str, float]:
    """Bounds where to follow the tests for ever is not possible or not worth it, as the chance to survive only falls.

    What lives at the horizon fails no slower than by the constant rates.
    """
    roots, shift = grouped(parts), math.fsum(part.rate or 0.0 for part in parts)
    horizon = min(part.followed_until for part in parts)
    period = _schedule_of(parts).period

    def at_tests(times: Floats) -> Floats:
        """Where all tests coincide, if they do so often enough."""
        return np.unique(np.floor(times / period) * period if 0 < period * steps < times[-1] else times)

    def compute(effort: Effort) -> Floats:
        timelines = [Timeline(roots, horizon, effort, side=end, survival_only=True) for end in (side, HIGH - side)]
        # The steps are even until little is left, and then double.
        edges = at_tests(np.append(0, horizon / 2.0 ** np.arange(_HALVINGS)[::-1]))
        alive = occupancy(timelines[0].at(edges, flows=False))[1:].sum(axis=0)
        end = edges[1:][alive[1:] <= max(alive[0] / 1000, alive[-1])][0]
        edges = np.union1d(edges, at_tests(np.linspace(0, end, steps)))
        _, intact, degraded = occupancy(timelines[0].at(edges, flows=False))
        other = intact if all(root.exact for root in roots) else occupancy(timelines[1].at(edges, flows=False))[1]
        alive, starts, ends = intact + degraded, slice(-1), slice(1, None)
        near, far = (starts, ends) if side == HIGH else (ends, starts)
        return np.append(np.array([alive[near], np.maximum(alive[near] - other[far], 0)]) @ np.diff(edges), alive[-1])

    *spent, left = converged(compute, FOR_MEAN_TIMES, checkpoint).tolist()
    ends = horizon == min((part.lifespan for part in parts if part.is_periodic), default=0)
    tail = 0.0 if side != HIGH or not left else left / shift if shift else left * horizon if ends else math.inf
    found = {"mttf": spent[0] + tail, "mtdf": spent[1] + tail if any(part.can_degrade for part in parts) else 0.0}
    return {name: found[name] for name in names}


def _flatten(parts: Sequence[Part]) -> list[Part]:
    """Opens an OR that hides a lone chain among exponentials, and leaves out parts that change nothing."""
    relevant = [part for part in parts if part.can_fail or part.can_degrade]
    while True:
        others = [part for part in relevant if part.rate is None]
        if len(others) != 1 or not isinstance(others[0], Vote) or others[0].needed != 1:
            return relevant
        relevant = [part for part in relevant if part.rate is not None] + list(others[0].inputs)


def _solve(parts: Sequence[Part], picks: Floats, horizon: float, checkpoint: Checkpoint | None, side: int) -> Floats:
    shift = math.fsum(part.rate for part in parts if part.rate is not None)
    others = [part for part in parts if part.rate is None]
    if not others:
        return picks[:, 0] / shift
    if len(others) == 1 and isinstance(chain := others[0], Unrepaired):
        return converged(
            lambda effort: picks @ chain.solved.once(("stays", shift), lambda: chain.stays(shift, effort)),
            FOR_MEAN_TIMES,
            checkpoint,
        )
    roots = grouped(parts)
    values = _integrate(roots, picks, horizon, checkpoint, side)
    tail = sum(part.leaves for part in parts) * math.exp(-SETTLING_EXPONENT) * horizon
    if tail > _TAIL * values.min() and (side == HIGH or all(root.exact for root in roots)):
        return _integrate(roots, picks, horizon * UNTIL_UNDERFLOW, checkpoint, side)
    return values


def _integrate(
    roots: Sequence[Part], picks: Floats, horizon: float, checkpoint: Checkpoint | None, side: int
) -> Floats:
    # A round horizon keeps the nodes, and so what the unchanged parts remember, while another part changes.
    end = math.ldexp(1.0, (math.frexp(horizon)[1] + 1) // 2 * 2)

    def compute(effort: Effort) -> Floats:
        timeline = Timeline(roots, end, effort, side=side, survival_only=True, merged=bool(picks.all()))
        return integrator(timeline.readers.values(), to_the_end=True)(
            lambda times: picks @ occupancy(timeline.at(times, flows=False))[1:],
            np.array([end]),
            sum(root.fastest for root in roots),
            effort.checkpoint,
            elements_per_time=timeline.elements_per_time,
            bound=timeline.bound,
        )[:, 0]

    return converged(compute, FOR_MEAN_TIMES, checkpoint)
