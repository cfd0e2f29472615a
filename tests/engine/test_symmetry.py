"""Equal modules are counted. A symmetry that is none would give a wrong number with no sign of it."""

import math
import os
from collections import Counter

import pytest
from scipy.stats import binom

import dftvg
from dftvg.core.budget import Budget, Limits
from dftvg.engine.backends.interface import ParametricModule
from dftvg.engine.backends.native import Native
from dftvg.engine.composition.unrepaired import Unrepaired
from dftvg.engine.ir.circuit import POOL, parametrise
from dftvg.engine.ir.translation import translate
from dftvg.engine.markov.parametric import parametric_ctmc
from dftvg.engine.rewrite.pipeline import LOWER, REDUCE, rewrite
from dftvg.engine.statespace.symmetry import symmetric_modules
from dftvg.tree.values import Values
from tests.engine.agreement import TOLERANCE, disagreement
from tests.engine.composition.models import measures
from tests.oracle import (
    Event,
    Gate,
    Restriction,
    Tree,
    differences,
    evaluate,
    to_fault_tree,
)
from tests.oracle.strategies import aimed_cases

FEW_STATES = Limits(states=5_000)


def reduced(tree, rules=LOWER):
    """The whole tree as one module, with its symmetries, however little they save."""
    tree = to_fault_tree(tree)
    values, degradable = Values(tree), tree.degraded is not None
    circuit, rates = parametrise(rewrite(translate(tree, values, [tree.degraded] * degradable), rules), values)
    return ParametricModule(circuit, rates, symmetric_modules(circuit), degradable)


def measures_of(module):
    edges, _ = Native().build(module, Budget(FEW_STATES))
    arrays = measures([Unrepaired(parametric_ctmc(*edges), module.rates)], [10_000.0], 1.0, degraded=module.all_states)
    return {name: None if array is None else array[0] for name, array in arrays.items()}


def protected_platforms(count, threshold, transient):
    elements = {"top": Gate("vote", tuple(f"platform {i}" for i in range(count)), threshold)}
    for i in range(count):
        elements |= {f"mechanism {i}": Event(1e-4), f"covered {i}": Event(2e-4, transient=transient)}
        elements |= {f"uncovered {i}": Event(3e-5), f"platform {i}": Gate("or", (f"uncovered {i}", f"covered {i}"))}
        elements[f"order {i}"] = Restriction("seq", (f"mechanism {i}", f"covered {i}"))
    return Tree("top", elements)


def test_twenty_platforms_with_mechanisms_trade_places():
    works = math.exp(-0.3) * (2 * math.exp(-1) - math.exp(-2))
    found = measures_of(reduced(protected_platforms(20, 15, transient=False)))
    assert found["unreliability"] == pytest.approx(binom.sf(14, 20, 1 - works), rel=TOLERANCE)


def test_platforms_with_transient_faults_trade_places():
    tree = protected_platforms(4, 3, transient=True)
    assert not differences(evaluate(tree).measures, measures_of(reduced(tree)), TOLERANCE)


def test_random_equal_modules_trade_places():
    for case in aimed_cases("equal_modules", 30):
        assert disagreement(case, lambda tree=case.source: measures_of(reduced(tree))) is None, case.source


def test_random_modules_that_share_spares_trade_places():
    compared = Counter()
    for case in aimed_cases("competing_modules", int(os.environ.get("DFTVG_SEEDS", "30"))):
        for rules in (LOWER, REDUCE):

            def compute(tree=case.source, rules=rules):
                module = reduced(tree, rules)
                found = measures_of(module)
                if any(len(group) > 2 for group in module.symmetries):
                    compared["pool" if module.circuit.numbers_of(POOL) else "order gates"] += 1
                return found

            assert disagreement(case, compute) is None, case.source
    assert min(compared["pool"], compared["order gates"]) >= 5


def test_spares_with_the_same_children_keep_their_own_claims():
    elements = {"first": Event(1e-4), "second": Event(2e-4), "third": Event(5e-4)}
    elements |= {"top": Gate("and", ("unit 0", "unit 1"))}
    for i in range(2):
        elements |= {f"spare {i}": Gate("spare", ("first", "second", "third")), f"own {i}": Event(3e-4)}
        elements[f"unit {i}"] = Gate("or", (f"spare {i}", f"own {i}"))
    tree = Tree("top", elements)
    assert not differences(evaluate(tree).measures, measures_of(reduced(tree)), TOLERANCE)


def test_twenty_units_that_share_a_cold_spare_are_counted():
    """All fail after 21 failures. The rate stays at 20 after the first, which starts the spare, and then falls."""
    elements = {f"primary {i}": Event(1e-4) for i in range(20)} | {"shared": Event(1e-4, 0.0)}
    units = {f"unit {i}": Gate("spare", (f"primary {i}", "shared")) for i in range(20)}
    tree = to_fault_tree(Tree("top", elements | units | {"top": Gate("and", tuple(units))}))
    expected = 1e4 * (1 / 20 + sum(1 / working for working in range(1, 21)))
    assert dftvg.analyze(tree, limits=FEW_STATES).mttf == pytest.approx(expected, rel=TOLERANCE)
