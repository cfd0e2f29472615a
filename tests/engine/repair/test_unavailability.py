"""The unavailability and its mean, and the first failure with inspections at random times."""

from math import exp, expm1
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import gamma

import dftvg
from dftvg.io.galileo import parse_galileo
from dftvg.tree import Event, FaultTree, Gate, Weibull
from tests.engine.repair import running_on

BOTH = ["unavailability", "mean_unavailability"]
SERVICE = Path(__file__).parents[2] / "cases" / "service"


@pytest.mark.parametrize("seed", range(25))
def test_against_the_matrix_of_all_states(seed):
    tree = running_on.random_tree(seed)
    expected = running_on.measures(tree)
    result = dftvg.analyze(tree, lifetime=running_on.LIFETIME, measures=list(expected))
    assert result.exact and result.measures == pytest.approx(expected, rel=1e-8)


def test_without_repair_it_is_the_unreliability_and_a_transient_fault_adds_nothing():
    spare = [Gate("pair", "spare", ("a", "b")), Event("a", 1e-4), Event("b", 1e-4, 0.0)]
    tree = FaultTree("top", [Gate("top", "or", ("pair", "glitch")), Event("glitch", 1e-3, transient=True), *spare])
    result = dftvg.analyze(tree, measures=BOTH)
    assert result.exact and result.unavailability == pytest.approx(1 - 2 / np.e, rel=1e-9)
    assert result.mean_unavailability == pytest.approx(3 / np.e - 1, rel=1e-9)


def test_staggered_tests_and_wear_out():
    tested = {"repair_time": 0.0, "test_interval": 1000.0}
    events = [Event("a", 1e-4, **tested, first_test=333.3), Event("b", weibull=Weibull(9000.0, 1.5), **tested)]

    def down(time):
        waited = time if time < 333.3 else (time - 333.3) % 1000
        return expm1(-1e-4 * waited) * expm1((time // 1000 / 9) ** 1.5 - (time / 9000) ** 1.5)

    result = dftvg.analyze(FaultTree("top", [Gate("top", "and", ("a", "b")), *events]), lifetime=2500, measures=BOTH)
    mean = quad(down, 0, 2500, points=[333.3, 1000, 1333.3, 2000, 2333.3], epsabs=0, epsrel=1e-11)[0] / 2500
    assert result.exact and result.measures == pytest.approx(dict(zip(BOTH, (down(2500), mean), strict=True)), rel=1e-8)


def test_a_woken_standby_and_a_constant_condition():
    """The cold spare is awake, and then fails for good, once the first has failed at any time."""
    pair = [Gate("pair", "spare", ("a", "b")), Event("a", 1e-3, repair_time=0.0, test_interval=2000.0)]
    condition = [Gate("needed", "not", "bypass"), Event("bypass", probability=0.25)]
    tree = FaultTree("top", [Gate("top", "and", ("pair", "needed")), *pair, *condition, Event("b", 1e-3, 0.0)])
    found = dftvg.analyze(tree, lifetime=1000, measures="unavailability")
    assert found.exact and found.unavailability == pytest.approx(0.75 * (1 - 2 / np.e), rel=1e-9)


VALVE = parse_galileo("param rate; toplevel v; round insp1000 v; v lambda=rate;").with_parameters(rate=1e-5)


def test_every_study_reaches_it():
    def mean(rate):
        return 1 + expm1(-rate * 1000) / (rate * 1000)

    curve = dftvg.curves(VALVE, "unavailability", lifetimes=[0, 400, 1000, 1400])
    assert list(curve["unavailability"]) == pytest.approx([-expm1(-1e-5 * time) for time in (0, 400, 1000, 400)])
    swept = dftvg.sweep(VALVE, {"rate": [1e-6, 1e-4]}, measures="mean_unavailability", workers=1)
    assert list(swept["mean_unavailability"]) == pytest.approx([mean(1e-6), mean(1e-4)])
    verdicts = [dftvg.check(VALVE, targets={"mean_unavailability": {"max": most}}) for most in (5e-3, 4.9e-3)]
    assert [verdict.met for verdict in verdicts] == [True, False]
    assert dftvg.analyze(VALVE).unavailability is None
    with pytest.raises(dftvg.InputError, match="unavailability cannot be simulated"):
        dftvg.simulate(VALVE, measures="unavailability")


def test_the_bounds_of_the_units_hold_the_value_of_the_chains(monkeypatch):
    exact = dftvg.analyze(SERVICE / "function-and-mechanism.yaml", measures=BOTH)
    monkeypatch.setattr("dftvg.engine.down_members._MOST_STATES", 1)
    bounded = dftvg.analyze(SERVICE / "function-and-mechanism.yaml", measures=BOTH)
    assert exact.exact and not bounded.exact
    for name, (low, high) in bounded.intervals.items():
        assert low <= exact.measures[name] <= high < 1.02 * low


def test_a_tree_with_no_method_is_refused():
    wear = Event("a", weibull=Weibull(1e4, 2.0), repair=0.1)
    tree = FaultTree(
        "top",
        [Gate("top", "and", ("a", "order")), wear, Gate("order", "pand", ("b", "c", "d"))]
        + [Event(name, 1e-4) for name in "bcd"],
    )
    with pytest.raises(dftvg.LimitError, match=r"no method gives the unavailability of this tree: .*wear-out.*'order'"):
        dftvg.analyze(tree, measures="unavailability")


def test_an_inspection_renews_a_worn_event():
    tree = parse_galileo("toplevel a; round insp4 a; a lambda=0.3 phases=2 interval=1;")
    assert dftvg.analyze(tree, lifetime=10).reliability == pytest.approx((2.2 * exp(-1.2)) ** 2 * 1.6 * exp(-0.6))
    # From new: a phase, and then a race between the last phase and the inspection.
    tree = parse_galileo("toplevel a; round 1insp2 a; a lambda=0.3 phases=2 interval=1;")
    assert dftvg.analyze(tree).mttf == pytest.approx((1 / 0.3 + 1 / 2.3) * 2.3 / 0.3)
    assert dftvg.check(tree, "B").spfm is None


def test_an_inspection_of_many_events_against_the_time_since_the_last_one():
    rates = {"a": 0.1, "b": 0.2, "c": 0.3}
    events = {f"{gate}{number}": rate for gate, rate in rates.items() for number in range(3)} | {"d": 0.4}
    text = f"toplevel top; top and a b c d; round 2insp4 {' '.join(events)};"
    text += "".join(f"{gate} 2of3 {gate}0 {gate}1 {gate}2;" for gate in rates)
    text += "".join(f"{name} lambda={rate} phases=3 interval=1;" for name, rate in events.items())

    def down_at_age(age):
        """And not inspected since."""
        *voting, single = gamma.cdf(age, 3, scale=1 / np.array([*rates.values(), 0.4]))
        return np.prod([3 * down**2 - 2 * down**3 for down in voting]) * single * (1 + 4 * age) * exp(-4 * age)

    expected = down_at_age(2) + quad(lambda age: -2 * expm1(-8 * (2 - age)) * down_at_age(age), 0, 2, epsabs=0)[0]
    found = dftvg.analyze(parse_galileo(text), lifetime=2, measures="unavailability")
    assert found.unavailability == pytest.approx(expected, rel=1e-8, abs=0)


def test_the_bounds_of_few_states_hold_the_first_failure_with_an_inspection():
    names = [f"e{at}" for at in range(9)]
    events = "".join(f"{name} lambda={at + 1}e-3;" for at, name in enumerate(names))
    tree = parse_galileo(f"toplevel t; t 5of9 {' '.join(names)}; round 3insp1 {' '.join(names)}; {events}")
    exact = dftvg.analyze(tree, lifetime=100, measures="unreliability")
    few = dftvg.analyze(tree, lifetime=100, measures="unreliability", precision=1e9, limits=dftvg.Limits(states=200))
    low, high = few.intervals["unreliability"]
    assert exact.exact and low < exact.unreliability < high
    with pytest.raises(dftvg.LimitError, match="the inspection 'round' comes at random times"):
        dftvg.analyze(tree, engine="frequency")


@pytest.mark.parametrize("rate", [1e-5, 0.05])
def test_the_simulator_keeps_one_clock_for_all_events_of_an_inspection(rate):
    events = f"a lambda={rate}; b lambda={rate} repair=2; c lambda={rate**0.5} phases=2 interval=1;"
    tree = parse_galileo(f"toplevel t; t 2of3 a b c; round 3insp0.5 a b c; {events}")
    names = ["unreliability", *["mttf"] * (rate > 0.01)]
    exact = dftvg.analyze(tree, lifetime=20, measures=names)
    for name, (low, high) in dftvg.simulate(tree, lifetime=20, measures=names).intervals.items():
        assert low < exact.measures[name] < high < 1.05 * low


def test_a_fault_that_is_down_at_the_start_has_its_importance():
    pump = Event("a", 1e-5, repair=0.1, down_at_start=0.01)
    tree = FaultTree("t", [Gate("t", "and", ("a", "b")), pump, Event("b", probability=0.5)])
    assert {cause.name: cause.birnbaum for cause in dftvg.explain(tree).faults}["a"] == pytest.approx(0.5)
