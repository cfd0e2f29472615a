"""MDR under a BDD: the worst states of a module, by trying all of them or from its minimal path sets."""

import math
from collections.abc import Collection, Mapping, Sequence
from itertools import compress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dftvg.core.arrays import Floats, Indices, Mask
from dftvg.engine.composition.bdd import BDD, DEGRADED, FAILED, INTACT
from dftvg.engine.composition.diagram import EMPTY_FAMILY, EMPTY_SET, LONGEST_PATH, Diagram
from dftvg.engine.composition.parts import FR, LOW, Part
from dftvg.engine.composition.unrepaired import Unrepaired
from dftvg.engine.composition.worst_state import WorstStates
from dftvg.engine.markov.solvers import states_at

if TYPE_CHECKING:
    from dftvg.engine.composition.static_module import StaticModule

_MOST_STATES = 20_000


class _Options(NamedTuple):
    """The states of a member that may be part of a worst state."""

    outputs: Indices
    ahead: Floats  # for each set of failed outputs, each state and each lifetime
    initial: Mask
    links: list[tuple[int, int]]


def enumerated_worst(module: "StaticModule", states: WorstStates) -> dict[str, FR] | None:
    """None if there are too many states."""
    structure, count = module.structure, len(states.lifetimes)
    sizes = [
        part.parametric.size if patterns > 2 and isinstance(part, Unrepaired) else 2 + states.starts_degraded
        for part, patterns in zip(module.parts, structure.patterns, strict=True)
    ]
    if math.prod(sizes) > _MOST_STATES:
        return None
    options = [
        _options(part, patterns, states) for part, patterns in zip(module.parts, structure.patterns, strict=True)
    ]
    shape = [len(option.outputs) for option in options]
    chosen = np.indices(shape).reshape(len(shape), -1)
    each = list(zip(options, chosen, structure.patterns, strict=True))
    check = states.effort.checkpoint
    now = [np.eye(size)[option.outputs[at]].T for option, at, size in each]
    outcome = structure.outcomes(now, check).argmax(axis=0)
    ahead = structure.outcomes([option.ahead[:, at].reshape(size, -1) for option, at, size in each], check)
    intact, degraded, failed = ahead.reshape(3, -1, count)
    initial = np.logical_and.reduce([option.initial[at] for option, at, _ in each])
    entered = np.zeros(shape, bool)
    for axis, option in enumerate(options):
        for source, target in option.links:
            np.moveaxis(entered, axis, 0)[target] |= (outcome == INTACT).reshape(shape).take(source, axis)
    sets = {
        "alive": outcome != FAILED,
        "undegraded": outcome == INTACT,
        "initial": initial & (outcome != FAILED),
        "degraded": outcome == DEGRADED,
        "entered": entered.ravel() & (outcome == DEGRADED),
        "initial_degraded": initial & (outcome == DEGRADED),
    }
    return {
        name: (failed[chosen].max(0), (intact + degraded)[chosen].min(0))
        for name, chosen in sets.items()
        if chosen.any()
    }


def _options(part: Part, patterns: int, states: WorstStates) -> _Options:
    if patterns > 2 and isinstance(part, Unrepaired):
        parametric, first = part.parametric, int(not part.can_fail)
        ends = [(parametric.outputs == pattern) * 1.0 for pattern in range(patterns)]
        ahead = np.array([states_at(part, end, states.lifetimes, states.effort, forward=False) for end in ends])
        links = list(zip((parametric.source - first).tolist(), (parametric.target - first).tolist(), strict=True))
        return _Options(parametric.outputs[first:], ahead[:, first:], parametric.initial[first:] > 0, links)
    names = ["alive", *["initial"] * states.starts_degraded] * part.can_start_alive
    ones = np.ones(len(states.lifetimes))
    fr = [states.found[part][name] for name in names] + [(ones, 0 * ones)] * part.can_fail
    return _Options(
        np.array([0] * len(names) + [1] * part.can_fail),
        np.array(fr).transpose(1, 0, 2)[::-1],
        np.array([name == "initial" for name in names] + [part.can_start_failed] * part.can_fail),
        [(0, len(names))] * (part.can_fail and _fails_later(part, states)),
    )


def _fails_later(part: Part, states: WorstStates) -> bool:
    return part.can_start_alive and bool(states.found[part]["alive"][0][-1] > 0)


def bounded_worst(
    module: "StaticModule",
    states: WorstStates,
    when_critical: Mapping[int, FR] | None = None,
    waiting: Collection[int] = (),
) -> dict[str, FR]:
    """In a largest working set every survivor is critical, so the worst state is the worst minimal path set.

    A state that is first degraded is no worse than that, and no better than one that is known to be reachable.
    `when_critical` has the members that then fail sooner, and `waiting` those that may never come to fail.
    """
    structure, parts, low = module.structure, module.parts, states.side == LOW
    nothing = np.zeros(len(states.lifetimes))
    if not structure.binary or not structure.coherent:
        states.exact = False
        exponent = -module.fastest * states.lifetimes * low
        found = {"alive": (-np.expm1(exponent), np.exp(exponent))}
        return (
            _no_worse(module, found | {"degraded": found["alive"]} if module.can_degrade else found)
            if low
            else found | {"initial": found["alive"]}
        )

    fixed = {at: int(part.can_fail) for at, part in enumerate(parts) if not (part.can_fail and part.can_start_alive)}
    fixed |= {at: 0 for at in waiting if not low and at not in fixed}
    frs = [states.found[part].get("alive", (nothing + 1, nothing)) for part in parts]
    hazards = np.array([_hazard((when_critical or {}).get(at, fr)) for at, fr in enumerate(frs)])
    # A member that cannot fail for good need not be critical, and yet may have transient faults.
    besides = sum((hazards[at] for at, letter in fixed.items() if not letter and low), nothing)
    found, worst_set = {}, {}
    for name, sets in zip(("alive", "degraded"), structure.path_sets(fixed, states.effort.checkpoint), strict=True):
        if sets.root != EMPTY_FAMILY:
            total, worst_set[name] = _longest(sets, hazards)
            found[name] = -np.expm1(-total - besides), np.exp(-total - besides)
    if not (module.can_degrade or waiting or besides.any()):
        if not states.starts_degraded:
            return found | {"undegraded": found["alive"]}
        if not when_critical and not any(part.can_start_failed for part in parts):
            starts = [np.array(states.found[part]["initial"][::-1]) for part in parts]
            intact, _, failed = structure.outcomes(starts, states.effort.checkpoint)
            return found | {"undegraded": found["alive"], "initial": (failed, intact)}
    states.exact = False
    if low:
        return _no_worse(module, found)
    found["initial"] = nothing, nothing + 1
    if not module.can_degrade:
        found["undegraded"] = found["alive"]
    frs = [(nothing, nothing + 1) if at in waiting else fr for at, fr in enumerate(frs)]
    movable = [at for at in range(len(parts)) if at not in fixed and at not in worst_set.get("degraded", [at])]
    start = [fixed.get(at, 0) for at in range(len(parts))]
    return found | _witnesses(structure, start, movable, [_fails_later(part, states) for part in parts], frs)


def _no_worse(module: "StaticModule", found: dict[str, FR]) -> dict[str, FR]:
    more = dict.fromkeys(("undegraded", "initial"), found["alive"])
    if "degraded" in found:
        more |= dict.fromkeys(("entered", *["initial_degraded"] * module.can_start_degraded), found["degraded"])
    return found | more


def _hazard(fr: FR) -> Floats:
    failed, alive = fr
    return np.minimum(np.where(failed < 0.5, -np.log1p(-failed), -np.log(alive)), 1e4)


def _longest(sets: Diagram, hazards: Floats) -> tuple[Floats, set[int]]:
    """The largest sum over a set for each lifetime, and the set that has it for the last."""
    values = sets.backward(
        [np.array([0 * hazard, hazard]) for hazard in hazards], np.array([[-np.inf], [0]]), LONGEST_PATH
    )
    node, chosen = sets.root, set()
    while node != EMPTY_SET:
        level, without, within = sets.listed[node]
        if values[within, -1] + hazards[level, -1] >= values[without, -1]:
            chosen.add(level)
            without = within
        node = without
    return values[sets.root], chosen


def _witnesses(
    structure: BDD, start: list[int], movable: Sequence[int], fails_later: Sequence[bool], frs: Sequence[FR]
) -> dict[str, FR]:
    """Fails as many of the `movable` members as leave the module intact, and then each one more."""
    if not movable or structure.diagram.outcome(start) != INTACT:
        return {}
    intact, last = list(start), []
    for at in sorted(movable, key=lambda at: frs[at][0][-1]):
        intact[at] = 1
        if structure.diagram.outcome(intact) != INTACT:
            intact[at] = 0
            last += [at] * fails_later[at]
    failed = np.array(intact, bool)[:, None] | (np.arange(len(start))[:, None] == [-1, *last])
    weights = [
        np.array([np.where(is_failed[:, None], 0, alive).ravel(), np.where(is_failed[:, None], 1, fails).ravel()])
        for is_failed, (fails, alive) in zip(failed, frs, strict=True)
    ]
    ahead = structure.outcomes(weights, lambda: None).reshape(3, 1 + len(last), -1)
    fails, survives = ahead[FAILED], ahead[INTACT] + ahead[DEGRADED]
    found = [
        ("undegraded", (fails[0], survives[0])),
        ("entered", (fails[1:].max(0, initial=0), survives[1:].min(0, initial=1))),
    ]
    return dict(compress(found, (True, last)))
