"""One low end for the unreliability of all combinations of some choices. docs/internals/frequency.md has the proof."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np

from dftvg.core.arrays import Floats, Indices
from dftvg.core.errors import Declined
from dftvg.engine.compiled import Compiled
from dftvg.engine.ir.circuit import names_at
from dftvg.engine.ir.translation import translate
from dftvg.engine.network.curves import Rates
from dftvg.engine.network.down_sets import likeliest_sets
from dftvg.engine.network.flows import earlier_failures
from dftvg.engine.network.prepared import Prepared
from dftvg.engine.network.units import Network

_SETS, _MOST_MEMBERS = 512, 2
_NONE = -1


def unreliability_tables(
    variants: Sequence[Compiled], decision_of: Mapping[str, int | None], sizes: Sequence[int]
) -> dict[tuple[int, ...], Floats]:
    """Tables with an axis for each of some decisions. The entries of a combination add up to at most its unreliability.

    The variants have one circuit. In variant n, the events of each decision have the numbers of its choice n.
    """
    first, lifetime = variants[0], variants[0].lifetime
    prepared = Prepared(translate(first.tree, first.values, (), recurring=True), first.budget, decision_of.get)
    network, decisions = prepared.network, _decisions_of_units(prepared.network, decision_of)
    mendings = [mending for each in variants for mending in Rates(network, each.values, lifetime).mendings]
    rates = [Rates(network, each.values, lifetime, mendings) for each in variants]
    grid = max((each.grid(np.array([lifetime]), 1) for each in rates), key=lambda grid: len(grid.times))
    curves, times = [each.curves(grid) for each in rates], grid.times
    low, high = np.stack([each.present for each in curves], axis=2)  # by unit, choice and time
    odds, flows = -np.expm1(-low) * np.exp(high), np.stack([each.flow.low for each in curves], axis=1)

    mean = grid.weights[0] / lifetime
    sets = likeliest_sets(network, prepared.smallest, odds.max(1) @ mean, flows.max(1) @ mean, _SETS, first.budget)
    is_free = np.append(np.array(network.condition_of) < 0, True)
    is_small = (sets.members < network.size).sum(axis=1) <= _MOST_MEMBERS
    taken = sets.pick(np.flatnonzero(is_small & is_free[sets.members].all(axis=1)))

    # All that lowers a term is taken at each unit's worst choice.
    passing = np.max([np.broadcast_to(each.passing(times).high, high[:, 0].shape) for each in rates], axis=0)
    pending = np.max([each.pending for each in rates], axis=0)
    ages = np.vstack((np.max([each.age.high for each in curves], axis=0), 0 * times))
    harmful = earlier_failures(taken, sets.critical_early(), passing, pending, ages, times)
    meetings = passing.sum(axis=0) * np.max([each.time_present(grid) for each in rates], axis=0).sum(axis=0)
    weights = np.maximum(np.exp(-harmful) - meetings, np.exp(-passing.sum(axis=0) * times))
    weights *= np.exp(-high.max(axis=1).sum(axis=0))
    # As e^x >= 1 + x, a better choice wins back at least this share of that. It is added where an axis is left for it.
    spared = high.max(axis=1, keepdims=True) - high
    gains = [[(spared[decisions == decision].sum(axis=0), decision)] for decision in range(len(sizes))]

    def choices(curve: Floats, decision: int) -> Floats:
        return curve.min(axis=0, keepdims=True) if decision == _NONE else curve[: sizes[decision]]

    tables: dict[tuple[int, ...], Floats] = defaultdict(lambda: np.zeros(()))
    for members, critical, weight in zip(taken.members, taken.critical & is_free[:-1], weights, strict=True):
        first.budget.check()
        down = [(odds[unit], int(decisions[unit])) for unit in members if unit < network.size]
        movers = [(flows[critical & (decisions == each)].sum(axis=0), each) for each in {*decisions[critical].tolist()}]
        for mover, gain in product(movers, [[], *(gains if len(down) < _MOST_MEMBERS else ())]):
            factors = [*down, mover, *gain]
            axes = tuple(sorted({decision for _, decision in factors} - {_NONE}))
            density = weight
            for curve, decision in factors:
                density = density * choices(curve, decision).reshape(
                    *(sizes[axis] if axis == decision else 1 for axis in axes), -1
                )
            tables[axes] = tables[axes] + density @ grid.weights.T
    return {axes: grid.widened(table[..., :1], table[..., 1:]).low[..., 0] for axes, table in tables.items()}


def _decisions_of_units(network: Network, decision_of: Mapping[str, int | None]) -> Indices:
    found: list[set[int | None]] = [set() for _ in range(network.size)]
    for unit, event, partner, inhibitors, *_ in network.streams:
        for node in (event, *inhibitors, *(() if partner is None else (partner,))):
            found[unit].update(map(decision_of.get, names_at(network.circuit, node)))
    if any(len(decisions) > 1 for decisions in found):
        raise Declined("a mechanism ties the faults of several decisions together")
    return np.array(
        [_NONE if decision is None else decision for decisions in found for decision in decisions or [None]]
    )
