"""Trees with tests and repair against the evaluator: exactly, and with the exploration stopped early."""

import math

import pytest

import dftvg
from dftvg.core.measures import CTMC_MEASURES
from dftvg.engine.markov.repair_solvers import Solver
from tests.engine.agreement import first_model
from tests.oracle import Dependency, Event, Gate, differences, evaluate, to_fault_tree
from tests.oracle.random_repair import KINDS, repaired_case
from tests.oracle.repair import RepairedTree

TOLERANCE = 1e-7
ROUNDING = 1e-15  # of the evaluator's matrix exponential, absolutely


def missed(expected, actual):
    found = differences(expected, actual, TOLERANCE)
    return {name: pair for name, pair in found.items() if None in pair or abs(pair[0] - pair[1]) > ROUNDING}


@pytest.mark.parametrize("kind", KINDS)
def test_all_measures_agree(kind):
    for seed in range(7):
        tree, options, answer = repaired_case(kind, seed)
        for route in ("split", "flat"):
            result = dftvg.analyze(to_fault_tree(tree), engine=route, **options)
            assert result.exact
            assert not missed(answer.measures, result.measures), tree


@pytest.mark.parametrize("costs", [(0.0, 1.0), (1.0, 0.0)], ids=["stepping", "squaring"])
def test_each_solver_alone_agrees(costs, monkeypatch):
    monkeypatch.setattr(Solver, "_costs", lambda *_: costs)
    for kind in KINDS:
        tree, options, answer = repaired_case(kind, 1)
        times = [options["lifetime"] / 7, options["lifetime"]]
        names = ["unreliability", "fwd", "flod"] if tree.degraded else ["unreliability"]
        table = dftvg.curves(to_fault_tree(tree), names, lifetimes=times, drive_cycle=options["drive_cycle"])
        early = evaluate(tree, times[0], options["drive_cycle"])
        for expected, (_, row) in zip((early, answer), table.iterrows(), strict=True):
            assert not missed({name: expected.measures[name] for name in names}, row), tree


def first_intervals(tree, options, states):
    model, budget = first_model(to_fault_tree(tree), states)
    return model.measures(CTMC_MEASURES, options["lifetime"], options["drive_cycle"], budget)


@pytest.mark.parametrize("kind", KINDS)
def test_each_interval_holds_the_value_when_exploration_stops_early(kind):
    inexact = 0
    for seed in range(7):
        tree, options, answer = repaired_case(kind, seed)
        for states in (1, 2, 6):
            found = first_intervals(tree, options, states)
            inexact += not found["unreliability"].exact
            for name, value in answer.measures.items():
                if value is not None:
                    low, high = found[name].first()
                    assert low * (1 - TOLERANCE) - ROUNDING <= value <= high * (1 + TOLERANCE) + ROUNDING, (name, tree)
    assert inexact >= 3


@pytest.mark.parametrize("kind", KINDS)
def test_a_very_long_repair_gives_the_values_without_repair(kind):
    names = ("unreliability", "ffa_complement", "fwd", "flod", "mttf", "mtdf")
    for seed in range(6):
        tree, options, _ = repaired_case(kind, seed)
        repaired = {name: event for name, event in tree.all(Event).items() if event.repair_time is not None}
        slow = {name: event._replace(repair_time=1e18) for name, event in repaired.items()}
        never = {name: event._replace(repair_time=None, test_interval=None) for name, event in repaired.items()}
        expected, actual = (
            dftvg.analyze(to_fault_tree(tree._replace(elements=tree.elements | changed)), **options).measures
            for changed in (never, slow)
        )
        # A system that could last for ever without repair may not with it.
        finite = {name: expected[name] for name in names if expected["mttf"] < math.inf or name not in names[-2:]}
        assert not missed(finite, actual), tree


@pytest.mark.parametrize("kind", KINDS)
def test_shares_and_importance_agree(kind):
    for seed in range(2):
        tree, options, _ = repaired_case(kind, seed)
        lifetime, explained = options["lifetime"], dftvg.explain(to_fault_tree(tree), lifetime=options["lifetime"])
        shares = RepairedTree(tree).shares(lifetime)
        assert not missed(
            {fault.name: shares[fault.name] for fault in explained.faults},
            {fault.name: fault.probability for fault in explained.faults},
        )
        first = next(fault for fault in explained.faults if fault.birnbaum)
        gone = tree._replace(
            elements=tree.elements | {first.name: tree.elements[first.name]._replace(rate=0.0, probability=None)}
        )
        failed, never = (
            RepairedTree(gone, forced).measures(lifetime, 1.0)["unreliability"] for forced in ([first.name], [])
        )
        assert first.birnbaum == pytest.approx(failed - never, rel=TOLERANCE)


@pytest.mark.parametrize("kind", ["static", "standby", "switch", "series"])
def test_evidence_on_gates_agrees_in_every_order(kind):
    for seed in range(5):
        tree, options, _ = repaired_case(kind, seed)
        units = [name for name, element in tree.all(Event).items() if element.rate and not element.transient]
        causes = {f"cause {at}": Gate("or", (name,)) for at, name in enumerate(units[:1] + units[-1:])}
        causes |= {f"forces {name}": Dependency(name, element.children) for name, element in causes.items()}
        causes |= {name: Gate("or", ("never",)) for name in causes if name.startswith("cause")} | {"never": Event()}
        tree, names = tree._replace(elements=tree.elements | causes), ["cause 0", "cause 1"]
        result = dftvg.evidence(to_fault_tree(tree), names, **options)
        for order in (names, names[::-1]):
            expected = RepairedTree(tree, order).measures(**options)
            compared = {name: expected[name] for name in ("unreliability", "mttf", "fwd", "flod")}
            assert any(not missed(compared, state.measures) for state in result.states), tree
