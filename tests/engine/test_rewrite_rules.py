"""Each rewrite rule by itself: the circuit that it returns has the evaluator's measures."""

import random
from contextlib import suppress
from functools import cache

import pytest

from dftvg import engine
from dftvg.core.budget import Budget
from dftvg.core.errors import InputError
from dftvg.core.options import Options
from dftvg.engine.backends.interface import ParametricModule
from dftvg.engine.backends.native import Native
from dftvg.engine.composition.unrepaired import Unrepaired
from dftvg.engine.ir.circuit import parametrise
from dftvg.engine.ir.translation import translate
from dftvg.engine.markov.parametric import parametric_ctmc
from dftvg.engine.modules import modularise
from dftvg.engine.rewrite.counting import count_copies, count_mechanisms
from dftvg.engine.rewrite.pipeline import REDUCE
from dftvg.tree.values import Values
from tests.engine.agreement import disagreement
from tests.engine.composition.models import measures
from tests.oracle import BrokenAtStart, Event, Gate, Restriction, TooLarge, Tree, mission, to_fault_tree
from tests.oracle.strategies import FAMILIES, is_rich, solved, tree_of

APPLICATIONS = 8  # of each rule, among at most so many seeds of each family:
SEEDS = 300


def mechanisms(copies, gate, transient):
    """Random trees seldom hold several equal safety mechanisms under one gate."""
    elements = {
        "other": Event(3e-5),
        "late": Gate(gate, tuple(f"both{i}" for i in range(copies)), 1 + (gate == "vote")),
    }
    for i in range(copies):
        elements |= {f"m{i}": Event(1e-4), f"c{i}": Event(2e-4, transient=transient)}
        elements |= {f"both{i}": Gate("and", (f"m{i}", f"c{i}")), f"seq{i}": Restriction("seq", (f"m{i}", f"c{i}"))}
    return Tree("top", elements | {"top": Gate("and", ("late", "other"))}, "other")


@cache
def source_number(number):
    made = [(copies, gate, transient) for copies in (2, 3, 4) for gate in ("or", "vote") for transient in (False, True)]
    if number < len(made):
        return mechanisms(*made[number])
    return list(FAMILIES.values())[number % len(FAMILIES)](random.Random(number))


@cache
def case_number(number):
    """None if it is too large for the evaluator, or too dull to show a mistake."""
    with suppress(TooLarge, BrokenAtStart):
        case = solved(source_number(number), {})
        return case if is_rich(case.answer) else None


@cache
def stages(number):
    """The case's values, and its circuit before any rule and after each that changed it."""
    tree = to_fault_tree(tree_of(source_number(number)))
    values = Values(tree)
    try:
        circuits = [translate(tree, values, [tree.degraded] if tree.degraded else [])]
    except InputError:
        return values, []
    for rule in REDUCE * 2:
        circuits += {rule(circuits[-1])} - {circuits[-1]}
    return values, circuits


def measures_of(parts, source):
    times = {"lifetime": 10_000.0, "drive_cycle": 1.0} | ({} if isinstance(source, Tree) else mission(source.mapping))
    arrays = measures(parts, [times["lifetime"]], times["drive_cycle"], degraded=is_degradable(source))
    return {name: None if array is None else array[0] for name, array in arrays.items()}


def is_degradable(source):
    return tree_of(source).degraded is not None


def stepped(parametric, rates, source):
    edges, _ = Native().build(ParametricModule(parametric, rates, (), is_degradable(source)), Budget())
    return measures_of([Unrepaired(parametric_ctmc(*edges), rates)], source)


def check_applications(apply):
    """`apply(circuit, values, source)` gives a function for the measures, or None where the rule changes nothing."""
    checked = 0
    for number in range(SEEDS * len(FAMILIES)):
        source, (values, circuits) = source_number(number), stages(number)
        compute = next(filter(None, (apply(circuit, values, source) for circuit in circuits)), None)
        if compute and (case := case_number(number)):  # the evaluator is slow, so it runs only where the rule applies
            assert disagreement(case, compute) is None, case.source
            checked += 1
        if checked >= APPLICATIONS and number >= 5 * len(FAMILIES):
            return
    pytest.fail(f"the rule applied only {checked} times")


@pytest.mark.parametrize("rule", REDUCE, ids=lambda rule: rule.__name__)
def test_rule_keeps_the_measures(rule):
    def apply(circuit, values, source):
        rewritten = rule(circuit)
        return None if rewritten is circuit else lambda: stepped(*parametrise(rewritten, values), source)

    check_applications(apply)


@pytest.mark.parametrize("rule", [count_copies, count_mechanisms], ids=lambda rule: rule.__name__)
def test_counting_keeps_the_measures(rule):
    def apply(circuit, values, source):
        parametric, rates = parametrise(circuit, values)
        counted = rule(parametric)
        return None if counted is parametric else lambda: stepped(counted, rates, source)

    check_applications(apply)


def test_translation_keeps_the_measures():
    check_applications(lambda circuit, values, source: lambda: stepped(*parametrise(circuit, values), source))


def test_splitting_keeps_the_measures():
    def apply(circuit, values, source):
        plan = modularise(circuit)

        def compute():
            compiled = engine.compile(to_fault_tree(tree_of(source)), Options(engine="flat"))
            parts = plan.fold(
                lambda _, module: compiled.ctmc(module, all_states=is_degradable(source), reduce=False)[0],
                lambda _, step, members: step.structure.part(members),
            )
            return measures_of(parts, source)

        return compute if len(plan.steps) > 1 else None

    check_applications(apply)
