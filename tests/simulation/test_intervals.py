"""The intervals hold known values, also where failure is rare, and say so where they cannot."""

import math

import numpy as np
import pytest
from scipy.stats import binom

import dftvg
from dftvg.simulation.guide import Prospect
from dftvg.tree import Dependency, Event, Gate, Restriction
from tests.analysis.builders import gate_over, tree
from tests.engine.repair import running_on
from tests.oracle import evaluate, from_fault_tree
from tests.simulation.agreement import SURELY, assert_holds, outcome, random_tree, repaired_tree


@pytest.mark.parametrize(
    ("make", "arguments"),
    [
        *((random_tree, (family, 1, 3.0)) for family in ("wild", "layered", "classic", "lookalikes")),
        *((repaired_tree, (kind, 6)) for kind in ("standby", "switch", "series", "mixed")),
        (repaired_tree, ("series", 1, 0.01)),
    ],
)
def test_random_trees(make, arguments):
    known = make(*arguments)
    outcomes = {name: outcome(known, name, **SURELY)[0] for name, (_, most) in known.values.items() if most}
    assert "held" in outcomes.values() and set(outcomes.values()) <= {"held", "sure"}, outcomes


def test_about_as_many_intervals_hold_as_they_claim():
    source, value = gate_over("and", 1e-7, 2e-7, 3e-7), math.prod(-math.expm1(-n * 1e-3) for n in (1, 2, 3))
    intervals = [dftvg.simulate(source, confidence=0.8, seed=seed).intervals["unreliability"] for seed in range(60)]
    assert 39 <= sum(low <= value <= high for low, high in intervals) <= 56


def test_each_measure_of_a_pair():
    a, b, life, drive = 1e-7, 3e-7, 1e4, 2.0
    first_a = a / (a + b) * -math.expm1(-(a + b) * life)
    fails = math.expm1(-a * life) * math.expm1(-b * life)
    fwd, flod = -math.expm1(-a * life) - first_a, first_a * -math.expm1(-b * drive)
    expected = {"unreliability": fails, "reliability": 1 - fails, "afh": fails / life, "pmhf_fit": fails / life / 1e-9}
    expected |= {"mttf": 1 / a + 1 / b - 1 / (a + b), "mtdf": a / (a + b) / b, "fwd": fwd, "flod": flod}
    expected |= {"ffa": math.exp(-a * life), "silfo": 1 - fwd - flod, "silfo_complement": fwd + flod}
    assert_holds(gate_over("and", a, b, degraded="A"), expected, drive_cycle=drive)


def test_a_reliability_that_is_tiny():
    assert_holds(gate_over("and", 1e-2, 1e-2), {"reliability": 2 * math.exp(-100)})


@pytest.mark.parametrize("is_constant", [False, True])
@pytest.mark.parametrize(("threshold", "count"), [(8, 8), (4, 40)])
def test_a_rare_vote_with_one_cut_set_or_far_more_than_the_guide_holds(threshold, count, is_constant):
    chance = -math.expm1(-1e-3)
    events = [Event(f"e{n}", probability=chance) if is_constant else Event(f"e{n}", 1e-7) for n in range(count)]
    source = tree(Gate("T", "vote", [event.name for event in events], threshold), *events)
    assert_holds(source, {"unreliability": binom.sf(threshold - 1, count, chance)})


def test_a_single_point_does_not_hide_a_crowd_of_large_cut_sets():
    crowd, events = binom.sf(11, 40, -math.expm1(-1e-3)), [Event(f"e{n}", 1e-7) for n in range(40)]
    gates = Gate("T", "or", ["S", "V"]), Gate("V", "vote", [event.name for event in events], 12)
    source = tree(*gates, Event("S", 3 * crowd / 1e4), *events)
    low, high = dftvg.simulate(source, precision=0.1, workers=1).intervals["unreliability"]
    assert low <= 4 * crowd <= high < 5 * crowd


def beside_a_single_point(threshold, count, risk, **service):
    """The vote has 4 % of the risk, and the whole is 25 times `risk`."""
    events = [Event(f"e{n}", 1e-6, **service) for n in range(count)]
    gates = Gate("T", "or", ["S", "V"]), Gate("V", "vote", [event.name for event in events], threshold)
    return tree(*gates, Event("S", 24 * risk / 1e4), *events)


def rate_of_a_repaired_vote(threshold, count, repair=0.1):
    """In the steady state, which a life of 1,000 repair times all but is."""
    return binom.pmf(threshold - 1, count, 1e-6 / (1e-6 + repair)) * (count - threshold + 1) * 1e-6


@pytest.mark.parametrize(
    ("threshold", "count", "service", "risk"),
    [
        (10, 10, {"repair": 0.1}, 1e4 * rate_of_a_repaired_vote(10, 10)),
        (10, 24, {"repair": 0.1}, 1e4 * rate_of_a_repaired_vote(10, 24)),
        (12, 30, {"repair_time": 0.0, "test_interval": 500.0}, 20 * binom.sf(11, 30, -math.expm1(-5e-4))),
    ],
)
def test_a_small_part_of_the_risk_that_takes_many_repaired_faults(threshold, count, service, risk):
    result = dftvg.simulate(beside_a_single_point(threshold, count, risk, **service), workers=1)
    low, high = result.intervals["unreliability"]
    assert low <= 25 * risk <= high <= 1.02 * result.unreliability


@pytest.mark.parametrize("measure", ["unreliability", "mttf"])
def test_an_interval_leaves_room_for_cut_sets_that_the_runs_have_not_reached(measure, monkeypatch):
    def without_the_vote(guide, states, windows):
        return Prospect(np.full(len(windows), 1e-300), np.ones(1), np.zeros((21, 1))), np.zeros(len(windows), int)

    monkeypatch.setattr("dftvg.simulation.guide.Guide.prospect", without_the_vote)
    monkeypatch.setattr("dftvg.simulation.simulator._DEEP_RUNS", 0)
    rate = rate_of_a_repaired_vote(20, 20)
    result = dftvg.simulate(beside_a_single_point(20, 20, 1e4 * rate, repair=0.1), measure, workers=1)
    (low, high), value = result.intervals[measure], {"unreliability": 25e4 * rate, "mttf": 1 / (25 * rate)}[measure]
    assert getattr(result, measure) != pytest.approx(value, rel=0.025, abs=0)
    assert 0.8 * value < low <= value <= high < 1.2 * value
    assert "leaves room for cut sets of many faults" in result.warnings[-1]


def test_a_fault_that_is_down_at_the_start():
    rate, repair, chance = 1e-7, 1e-3, 0.01
    source = tree(
        Gate("T", "and", ["A", "B"]), Event("A", 1e-12, repair=repair, down_at_start=chance), Event("B", rate)
    )
    assert_holds(source, {"unreliability": chance * rate / (rate + repair) * -math.expm1(-(rate + repair) * 1e4)})
    untested = Event("A", 1e-12, repair_time=0.0, test_interval=3000.0, down_at_start=chance)
    assert_holds(
        tree(Gate("T", "and", ["A", "B"]), untested, Event("B", rate)), {"unreliability": chance * 3000 * rate}
    )


def test_a_mean_time_from_a_start_under_repair():
    rate, repair = 1e-5, 1e-2
    events = Event("A", rate, repair=repair, down_at_start=1.0), Event("B", rate, repair=repair)
    assert_holds(tree(Gate("T", "and", ["A", "B"]), *events), {"mttf": (2 * rate + repair) / (2 * rate**2)})


def test_trees_with_tests_and_inspections_that_may_start_down():
    trees = (running_on.random_tree(seed) for seed in range(12))
    trees = [each for each in trees if any(event.down_at_start for event in each.events)]
    assert trees
    for each in trees:
        assert_holds(each, {"unreliability": running_on.measures(each)["unreliability"]}, lifetime=running_on.LIFETIME)


def test_lives_that_are_rare_and_long_count_in_a_mean_time():
    escape = Gate("T", "or", ["P", "S"]), Gate("P", "por", ["A", "B"]), Event("A", 1e-3), Event("B", 1e-9)
    assert_holds(tree(*escape, Event("S", 1e-9)), {"mttf": 2 / (1e-3 + 2e-9)})
    spared = Gate("T", "and", ["A", "O"]), Gate("O", "or", ["C", "B"]), Event("C", probability=1 - 1e-6)
    assert_holds(tree(*spared, Event("A", 1e-3), Event("B", 1e-9)), {"mttf": 2000})


def test_a_rare_coin():
    elements = Gate("T", "and", ["A", "B"]), Event("A", 1e-6), Event("B"), Dependency("D", "A", ["B"], 1e-9)
    assert_holds(tree(*elements), {"unreliability": -math.expm1(-1e-2) * 1e-9, "mttf": math.inf})


def test_a_pair_that_is_repaired_millions_of_times_before_it_fails():
    rate, repair = 1e-7, 0.5
    source = tree(Gate("T", "and", ["A", "B"]), *(Event(name, rate, repair=repair) for name in "AB"))
    mttf = (3 * rate + repair) / (2 * rate**2)
    assert_holds(source, {"mttf": mttf, "unreliability": (1e4 - 1 / repair) / mttf})


def test_a_life_that_is_endless_only_after_rare_faults():
    rare = [Event(f"e{n}", 1e-9) for n in range(12)]
    gates = Gate("T", "por", ["A", "all"]), Gate("all", "and", [event.name for event in rare])
    assert_holds(tree(*gates, Event("A", 1e-2), *rare, degraded="e0"), {"mttf": math.inf, "mtdf": math.inf})


def test_a_degradation_that_can_only_follow_a_repair():
    source = tree(Gate("T", "spare", ["A", "B"]), Event("A", 1e-3, repair=1e-2), Event("B", 1e-3, 0), degraded="B")
    assert_holds(source, {"mtdf": evaluate(from_fault_tree(source)).measures["mtdf"]})


def test_what_the_shape_of_the_tree_proves_takes_no_run():
    result = dftvg.simulate(gate_over("and", 1e-4, 0), ["unreliability", "mttf"])
    assert (result.runs, dict(result.intervals)) == (0, {"unreliability": (0, 0), "mttf": (math.inf, math.inf)})


def test_runs_that_see_no_failure_give_no_interval():
    events = Event("A", 1e-4), Event("B", 1e-4)
    result = dftvg.simulate(tree(Gate("T", "and", ["A", "B"]), Restriction("M", "mutex", ["A", "B"]), *events))
    assert result.intervals["unreliability"] == (0, 1) and result.effective_samples["unreliability"] == 0
    assert "unreliability has no interval" in result.warnings[-1]


def test_an_order_that_changes_the_outcome_is_refused():
    elements = Gate("T", "pand", ["A", "B"]), Event("A", 1e-4), Event("B", 1e-4), Event("C", 1e-12)
    with pytest.raises(dftvg.InputError, match=r"order of failures within one instant .* 'T'"):
        dftvg.simulate(tree(*elements, Dependency("D", "C", ["A", "B"])))


def test_a_repair_that_reaches_an_order_is_refused_and_one_beneath_a_coin_is_not():
    events = Event("A", 1e-5, repair=0.1), Event("B", 1e-5)
    with pytest.raises(dftvg.InputError, match="'T' is a PAND, which has no clear meaning with repair"):
        dftvg.simulate(tree(Gate("T", "pand", ["A", "B"]), *events))
    source = tree(Gate("T", "or", ["A"]), Dependency("D", "B", ["A"], 0.5), *events)
    assert_holds(source, {"unreliability": 1 - math.exp(-0.1) * (1 + math.exp(-0.1)) / 2})


def test_orders_that_lead_to_mirror_images_are_not():
    spares = Gate("left", "spare", ["A", "S"]), Gate("right", "spare", ["B", "S"]), Gate("T", "and", ["left", "right"])
    events = *(Event(name, 1e-4) for name in "ABC"), Event("S", 1e-4, 0.5), Dependency("D", "C", ["A", "B"])
    source = tree(*spares, *events)
    assert_holds(source, {"unreliability": dftvg.analyze(source).unreliability})
