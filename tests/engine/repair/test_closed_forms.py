"""Tests and repair where the answer is known, at the accuracy that is promised, and what is refused."""

import json
import math
from decimal import Decimal, getcontext

import pytest

import dftvg
from dftvg import engine
from dftvg.core.errors import AnalysisError
from dftvg.engine.bdd.members import cut
from dftvg.engine.composition.measures import measures
from dftvg.engine.ir.circuit import parametrise
from dftvg.engine.ir.translation import translate
from dftvg.engine.modules import Module
from dftvg.engine.rewrite.counting import count_copies, count_mechanisms
from dftvg.engine.rewrite.pipeline import REDUCE, WITH_REPAIR
from dftvg.engine.statespace.propagation import Propagation
from dftvg.io.galileo import parse_galileo
from dftvg.tree import Dependency, Event, FaultTree, Gate, Restriction
from dftvg.tree.values import Values
from tests.engine.agreement import first_model
from tests.oracle import from_fault_tree
from tests.oracle.repair import RepairedTree

getcontext().prec = 80


def near(value):
    return pytest.approx(float(value), rel=1e-9, abs=0)


def pairs(*services, rate=1e-5, degraded=None):
    """In series, one pair of equal lanes for each way of service."""
    elements = [Gate("top", "or", [f"pair{at}" for at in range(len(services))])]
    for at, service in enumerate(services):
        elements += [Gate(f"pair{at}", "and", [f"a{at}", f"b{at}"])]
        elements += [Event(f"{lane}{at}", rate, **service) for lane in "ab"]
    return FaultTree("top", elements, degraded=degraded)


def duplex(rate, repair, time):
    """The reliability of two lanes that are repaired at once, from the two roots of their chain."""
    rate, repair, time = map(Decimal, (rate, repair, time))
    middle = (3 * rate + repair) / 2
    fast = -middle - (middle**2 - 2 * rate**2).sqrt()
    slow = 2 * rate**2 / fast
    return (fast * (slow * time).exp() - slow * (fast * time).exp()) / (fast - slow)


@pytest.mark.parametrize(("rate", "repair"), [(1e-4, 0.05), (1e-9, 1.0), (1e-12, 1e3), (0.5, 1e-9)])
def test_two_lanes_with_rates_far_apart(rate, repair):
    result = dftvg.analyze(pairs({"repair": repair}, rate=rate), lifetime=100)
    assert result.unreliability == near(1 - duplex(rate, repair, 100))
    assert result.reliability == near(duplex(rate, repair, 100))
    assert result.mttf == near((3 * rate + repair) / (2 * rate**2))


def test_more_repairs_than_a_double_can_count_are_refused():
    model, _ = first_model(pairs({"repair": 1e10}, rate=1e-3, degraded="a0"))
    with pytest.raises(AnalysisError, match="too extreme"):
        measures(model.parts, 1e300, 1.0, degraded=True, names=["fwd"])


def renewed(rate, interval, time):
    """The reliability of two lanes that each test makes as good as new."""
    rate, interval, time = (Decimal(str(number)) for number in (rate, interval, time))
    return math.prod(
        (1 - (1 - (-rate * span).exp()) ** 2) ** count
        for span, count in ((interval, time // interval), (time % interval, 1))
    )


@pytest.mark.parametrize(("rate", "interval"), [(1e-9, 1.0), (1e-5, 0.01), (1e-4, 730.5), (1e-3, 3e4)])
def test_two_lanes_that_each_test_renews(rate, interval):
    result = dftvg.analyze(pairs({"repair_time": 0, "test_interval": interval}, rate=rate), lifetime=10_000.25)
    assert result.unreliability == near(1 - renewed(rate, interval, 10_000.25))
    x, once = Decimal(str(rate)) * Decimal(str(interval)), renewed(rate, interval, interval)
    alive = (2 * (1 - (-x).exp()) - (1 - (-2 * x).exp()) / 2) / Decimal(str(rate))
    assert result.mttf == near(alive / (1 - once))


@pytest.mark.parametrize("intervals", [(1.0, 8760.0), (500.0, 24.0, 8760 / 7), (100 * math.pi, 100 * math.e)])
def test_pairs_in_series_need_no_common_period(intervals):
    tree = pairs(*({"repair_time": 0, "test_interval": interval} for interval in intervals), degraded="a0")
    result = dftvg.analyze(tree)
    assert result.unreliability == near(1 - math.prod(renewed(1e-5, interval, 10_000) for interval in intervals))
    # Each pair fails about at a constant rate.
    low, high = result.intervals["mttf"]
    assert low * 0.9 < 1 / sum(1e-10 * interval for interval in intervals) < high * 1.1
    assert high == low if intervals[0] == 1 else high < 1.02 * low


def test_one_module_with_tests_from_each_minute_to_each_year():
    intervals = {"a": 1 / 60, "b": 24.0, "c": 8760.0}
    events = [Event(name, 1e-4, repair_time=0, test_interval=interval) for name, interval in intervals.items()]
    tree = FaultTree("top", [Gate("top", "and", list(intervals)), *events])
    result = dftvg.analyze(tree, lifetime=8760)
    assert result.exact
    # Each year starts afresh, and nearly all of them pass.
    assert result.mttf == pytest.approx(8760 / result.unreliability, rel=result.unreliability)


def test_one_module_with_intervals_that_never_coincide():
    events = [
        Event(name, 1e-4, repair_time=20, test_interval=interval)
        for name, interval in (("a", 314.159265), ("b", 27.18281))
    ]
    tree = FaultTree("top", [Gate("top", "and", ["a", "b"]), *events])
    reference = RepairedTree(from_fault_tree(tree))
    expected = reference.start @ reference.over(reference.generator(), 3000, reference.start[:, None])[0]
    assert dftvg.curves(tree, "unreliability", lifetimes=3000).unreliability[0] == near(expected[0])


def test_intervals_that_differ_by_rounding_are_one_test():
    def unreliability(interval):
        events = [
            Event("a", 0.1, repair_time=0, test_interval=0.3),
            Event("b", 0.1, repair_time=0, test_interval=interval),
        ]
        return dftvg.analyze(FaultTree("top", [Gate("top", "and", ["a", "b"]), *events]), lifetime=10).unreliability

    assert unreliability(0.1 * 3) == near(1 - renewed(0.1, 0.3, 10))


def test_a_module_that_cannot_fail_still_degrades_in_the_end():
    lanes = [Gate("pair", "and", ["a", "b"]), *(Event(name, 1e-6, repair=1.0) for name in "ab")]
    tree = FaultTree("top", [Gate("top", "and", ["pair", "never"]), Event("never", 0.0), *lanes], degraded="pair")
    assert float(duplex(1e-6, 1, dftvg.longest(tree, "ffa", 0.5))) == pytest.approx(0.5, rel=1e-7)


def test_a_vote_over_many_equal_lanes_is_counted():
    names = [f"e{number}" for number in range(60)]
    tree = FaultTree("top", [Gate("top", "vote", names, 30), *(Event(name, 1e-3, repair=2e-3) for name in names)])
    stay = total = 0.0
    for failed in range(30):  # the mean time to climb each step of a birth and death chain
        total += (stay := (1 + failed * 2e-3 * stay) / ((60 - failed) * 1e-3))
    result = dftvg.analyze(tree)
    assert (result.mttf, result.chains[0].states) == (near(total), 30)


def test_a_fault_that_is_gone_at_once_acts_like_a_transient_one():
    def with_event(**fields):
        return FaultTree("top", [Gate("top", "and", ["a", "b"]), Event("a", 1e-4, **fields), Event("b", 2e-4)])

    assert dftvg.analyze(with_event(repair_time=0)).measures == dftvg.analyze(with_event(transient=True)).measures


def test_copies_of_hardware_are_joined_once_and_the_cache_changes_no_digit():
    def lanes(rate):
        elements = [Gate("top", "and", ["lane0", "lane1", "lane2"])]
        for at in range(3):
            elements += [Gate(f"lane{at}", "or", [f"open{at}", f"missed{at}"]), Event(f"open{at}", rate, repair=0.1)]
            elements += [Event(f"missed{at}", 1e-3, only_while=f"check{at}"), Event(f"check{at}", 1e-4, repair=0.01)]
        return FaultTree("top", elements)

    before = engine.builds()
    cold = dftvg.analyze(lanes(1.2345e-4)).measures
    made = engine.builds() - before
    assert made["chains of repaired hardware"] <= 2
    assert dftvg.analyze(lanes(1.2345e-4)).measures == cold
    assert cold["mttf"] == near(dftvg.analyze(lanes(1.2345e-4), engine="flat").mttf)


def test_a_galileo_file_repairs():
    tree = parse_galileo("toplevel top; top and a b; a lambda=1e-4 repair=0.05; b lambda=1e-4 repair=0.05;")
    assert dftvg.analyze(tree).unreliability == near(1 - duplex(1e-4, 0.05, 10_000))


@pytest.mark.parametrize(
    ("element", "words"),
    [
        (Gate("x", "pand", ["a", "b"]), "'x' is a PAND"),
        (Gate("x", "por", ["b", "a"]), "'x' is a POR"),
        (Restriction("x", "seq", ["b", "a"]), "'x' is a SEQ"),
        (Restriction("x", "mutex", ["a", "b"]), "'x' is a MUTEX"),
        (Dependency("x", "a", ["b"], 0.5), "'x' is a PDEP"),
        (Dependency("x", "c", ["b"], 0.5), "'x' cannot be analysed together with repair"),
        (Gate("x", "spare", ["a", "c"]), "'x' is a spare gate with shared spares"),
    ],
)
def test_what_has_no_meaning_with_repair_is_refused_by_name(element, words):
    events = [Event("a", 1e-4, repair=0.1), Event("b", 1e-4), Event("c", 1e-4), Event("d", 1e-4)]
    tree = FaultTree("top", [Gate("top", "and", ["a", "b", "y"]), Gate("y", "spare", ["d", "c"]), element, *events])
    with pytest.raises(dftvg.InputError, match=words):
        dftvg.analyze(tree)


def test_what_assumes_no_repair_cannot_be_applied():
    tree = pairs({"repair": 0.1})
    circuit = translate(tree, Values(tree), ())
    others = [count_copies, count_mechanisms, Propagation, lambda given: cut(Module("'top'", given))]
    for apply in (*set(REDUCE) - set(WITH_REPAIR), *others, lambda given: parametrise(given, Values(tree))):
        with pytest.raises(AnalysisError, match="assumes that every failure is final"):
            apply(circuit)


def test_the_precision_is_reached_or_refused_with_the_best_interval():
    names = [f"e{number}" for number in range(40)]
    events = [Event(name, 1e-5 * (1 + at / 40), repair_time=200, test_interval=500) for at, name in enumerate(names)]
    tree = FaultTree("top", [Gate("top", "vote", names[:36], 3), *events])
    exact = dftvg.curves(tree, "unreliability", lifetimes=2000, lifetime=2000, precision=0.2)
    with pytest.raises(dftvg.LimitError, match="It lies between") as refusal:
        dftvg.analyze(tree, lifetime=2000, limits=dftvg.Limits(states=100))
    low, high = (float(end.rstrip(".")) for end in str(refusal.value).split("between ")[1].split()[:3:2])
    assert low < exact.unreliability[0] < high


@pytest.mark.parametrize(
    ("service", "hours"),
    [
        ({"repair_time": 20}, 20),
        ({"repair_time": 0, "test_interval": 40}, 20),
        ({"repair_time": 8, "test_interval": 24}, 20),
    ],
)
def test_a_run_that_leaves_the_explored_states_comes_back_after_the_repair(service, hours):
    """With one state explored, a run is lost only if any of the three faults comes while another is present."""
    events = [Event(name, 1e-6 * at, **service) for at, name in enumerate("abc", 1)]
    model, budget = first_model(FaultTree("top", [Gate("top", "and", list("abc")), *events]), 1)
    low, _ = model.measures(["mttf"], 1, 1, budget)["mttf"].first()
    assert low == pytest.approx(1 / (6e-6**2 * hours), rel=1e-3)


def test_the_reference_cases(cases):
    for entry in json.loads((cases / "service/expected.json").read_text()):
        path = cases / "service" / entry["file"]
        if "expect" in entry:
            result = dftvg.analyze(path)
            assert result.exact
            assert {name: result.measures[name] for name in entry["expect"]} == pytest.approx(entry["expect"], rel=1e-8)
        else:
            low, high = dftvg.analyze(path).intervals["unreliability"]
            least, most = entry["between"]["unreliability"]
            assert low <= most and least <= high <= 1.01 * low
