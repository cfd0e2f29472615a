"""Which units count, and which only in cut sets of three or more, against every state of random systems."""

import math
import os
import random
from collections import defaultdict
from functools import cache
from itertools import product

import pytest

import dftvg
from tests.oracle import NeedsMarks
from tests.oracle.effects import Damage, Effects
from tests.oracle.faults import faults_of
from tests.oracle.layout import Layout
from tests.oracle.random_architectures import GOALS
from tests.synthesis.agreement import FAMILIES

MOST_STATES = 1000


def smallest_orders(mapping, goal):
    """For each unit in a minimal cut set, the size of the smallest. None if there are too many states.

    It is also None where a fault may never get its turn, since it waits in cold standby.
    """
    effects = Effects(layout := Layout(mapping), goal)
    faults, harms = faults_of(layout, goal, effects.coverages(), set()), defaultdict(set)
    fallible = {(fault.owner, name) for fault in faults if not fault.transient for name in fault.mechanisms}
    for fault in faults:
        if fault.effect != "guard" and (fault.only_without is None or (fault.owner, fault.only_without) in fallible):
            harms[fault.owner].add((fault.owner, fault.effect.replace("masked", "wrong"), fault.grade))
    is_cold = any(not fault.dormancy and fault.owner not in layout.first_running for fault in faults)
    if is_cold or math.prod(len(each) + 1 for each in harms.values()) > MOST_STATES:
        return None

    @cache
    def violates(present):
        silent, stuck = (frozenset(unit for unit, harm, _ in present if harm == kind) for kind in ("silent", "stuck"))
        grades = frozenset((unit, grade) for unit, harm, grade in present if harm == "wrong")
        return effects.of(Damage(silent, grades, stuck, layout.first_running)).violated

    orders = {}
    for chosen in product(*([None, *each] for each in harms.values())):
        present = frozenset(filter(None, chosen))
        if violates(present) and not any(violates(present - {harm}) for harm in present):
            orders |= {unit: min(len(present), orders.get(unit, 3)) for unit, _, _ in present}
    return orders


def counted(mapping, goal, key):
    """For each unit, whether it counts. One that only a loss can strike has no rate against errors, and is not here."""
    system, found = dftvg.System(**mapping).with_changes({"function.higher_order": key}), defaultdict(bool)
    for row in dftvg.check(system, "B", goal=goal).faults:
        found[f"{row.kind.removeprefix('common_')}:{row.owner}"] |= row.category != "not counted"
    return found


@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("family", FAMILIES)
def test_the_units_that_count_are_those_of_the_cut_sets(family, goal):
    """`count` may add units that change only the order or timing of other failures, and `omit` adds none."""
    for seed in range(int(os.environ.get("DFTVG_SEEDS", "8"))):
        mapping = FAMILIES[family](random.Random(f"{family} {seed}"), False)
        try:
            orders = smallest_orders(mapping, goal)
        except NeedsMarks:
            continue
        if orders:
            omitting, counting = (counted(mapping, goal, key) for key in ("omit", "count"))
            assert omitting == {unit: orders.get(unit, 3) < 3 for unit in omitting}, seed
            assert all(counting[unit] for unit in orders.keys() & counting), seed
