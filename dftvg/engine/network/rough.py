"""Estimates of the unreliability of many variants of a network, from one pass of its diagram over a few times."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from dftvg.core.arrays import Floats, batches
from dftvg.engine.network.curves import Rates
from dftvg.engine.network.flows import frequency
from dftvg.engine.network.prepared import Prepared

_TINY = 1e-300


class Variant(NamedTuple):
    """The events that never occur, and those that have from the start, as nodes of the network's circuit."""

    never: Collection[int] = ()
    failed: Collection[int] = ()
    #: On the rate of each event of the network's table.
    factors: Floats | float = 1.0


def rough_unreliabilities(prepared: Prepared, rates: Rates, variants: Sequence[Variant]) -> Floats:
    """Each takes the failures as a Poisson stream. That is off by the share of them that are repeats."""
    network, grid = prepared.network, rates.grid(np.array([rates.lifetime]), 0)
    table, used = network.table, grid.weights[1] > 0
    weights, times = grid.weights[1][used], grid.times[used]
    shapes, by_unit = rates.shapes(grid, used), rates.by_unit
    condition_of, wakers = np.array(network.condition_of), prepared.smallest.surely[:, 0, :-1]
    amounts, rows = rates.streams(np.zeros(len(table.streams), bool))
    stated_flow = amounts * (shapes[1] @ weights)[rows]
    place = {event: at for at, event in enumerate(table.events)}

    def columns(variant: Variant) -> Floats:
        never, failed = np.zeros((2, len(place) + 1), bool)  # the last is for no partner
        never[[place[event] for event in variant.never if event in place]] = True
        failed[[place[event] for event in variant.failed if event in place]] = True
        is_gone = never[table.streams] | never[table.partners]
        is_gone[table.inhibited[failed[table.inhibitors]]] = True
        factors = np.append(np.broadcast_to(variant.factors, len(place)), 1)
        growth = factors[table.streams] * np.where(failed[table.partners], 1, factors[table.partners])
        amounts, rows = rates.streams(failed[table.partners])
        present, flow = rates.summed(amounts * growth * ~is_gone, rows, shapes)
        forced = by_unit(failed[table.streams] & ((table.partners < 0) | failed[table.partners])) > 0
        if network.conditions:
            gates = network.evaluate(forced.astype(int).tolist(), 1)
            waking = rates.repaired.high * by_unit(stated_flow * growth) / np.fmax(by_unit(stated_flow), _TINY)
        for number, condition in enumerate(network.conditions):
            # The chance that it held when a fault came, if the variant does not decide it.
            usual = 1 if condition.kind == "bar" else -np.expm1(-(wakers[number] @ waking) * times / 2)
            present[condition_of == number] *= 0 if gates[condition.barred] else gates[condition.surely] or usual
            flow[condition_of == number] *= condition.kind != "bar"  # it is critical only where it is barred
        down = np.where(forced[:, None], 1, -np.expm1(-present))
        at_start = np.where(forced, 1, rates.at_start * (by_unit(rates.is_constant & is_gone) == 0))
        return np.array([np.column_stack((down, at_start)), np.column_stack((flow, 0 * at_start))])

    found = []
    for batch in batches(len(variants), 2 * network.size * (len(times) + 1)):
        prepared.budget.check()
        down, flows = np.concatenate([columns(variant) for variant in variants[batch]], axis=2)
        failed, slope = (each.reshape(-1, len(times) + 1) for each in frequency(prepared.bdd, down, flows))
        # What is failed at one time has failed once. Only the other failures may be repeats.
        once = failed.max(axis=1)
        others, alive = np.maximum(failed[:, -1] + slope[:, :-1] @ weights - once, 0), 1 - once
        found.append(once - alive * np.expm1(-others / np.where(alive > 0, alive, 1)))
    return np.concatenate(found)
