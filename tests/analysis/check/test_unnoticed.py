"""Limits on FLOD and SILFO, against small chains of lanes of which one must work."""

import math
import warnings

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import expm

import dftvg
from dftvg import engine
from dftvg.core.cache import clear_caches
from dftvg.tree import Event, FaultTree, Gate
from tests.analysis.explain.systems import system_of

RATE, LIFE, DRIVE = 5e-6, 8000.0, 0.5
LIMITS = {"silfo_complement": {"max": 1e-7}, "flod": {"max": 1e-7}, "silfo": {"min": 1 - 1e-7}}


def lanes(count=2, *, perceived=None, mission=None, **hardware):
    names = "abc"[:count]
    lane = {"permanent": RATE, "coverage": 0, "mechanism": 0, **hardware}
    system = system_of(dict.fromkeys(names, lane), mission={"lifetime": LIFE, "drive_cycle": DRIVE, **(mission or {})})
    changes = {"function.degraded": [f"on_{name}" for name in names]}
    return system.with_changes(changes | ({} if perceived is None else {"function.perceived": perceived}))


def risk(count, found, perceived):
    """State k has k lanes lost unnoticed. A noticed fault ends the run, and one more drive cycle may fail it.

    A lane that is lost unnoticed can still have a fault that is found.
    """
    generator, in_a_drive = np.zeros((count + 2, count + 2)), -math.expm1(-RATE * DRIVE)
    for lost in range(count):
        noticed, working = found + (1 - found) * perceived * (lost == 0), count - lost
        generator[lost, lost + 1] += working * RATE * (1 - noticed)
        for rate, left in ((working * RATE * noticed, working - 1), (lost * RATE * found, working)):
            generator[lost, count] += rate * in_a_drive**left
            generator[lost, count + 1] += rate * (1 - in_a_drive**left)
        generator[lost, lost] = -generator[lost].sum()
    return expm(generator * LIFE)[0, count]


def judged(system, measure="silfo_complement"):
    return dftvg.check(system, targets=LIMITS).intervals[measure]


def test_a_degradation_that_nothing_notices_lasts_for_life():
    verdict = dftvg.check(lanes(), targets=LIMITS)
    assert [each.status for each in verdict.criteria] == ["missed"] * 3
    assert verdict.intervals["silfo_complement"] == pytest.approx([math.expm1(-RATE * LIFE) ** 2] * 2, rel=1e-9)
    assert "lasting for life" in repr(verdict) and "Faults of a and b can go unnoticed" in repr(verdict)
    assert verdict.unstated[0].key == "function.perceived"
    assert dftvg.analyze(lanes()).silfo_complement == pytest.approx(risk(2, 1, 0), rel=1e-9)


@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize(("found", "perceived"), [(0, 0.9), (0.99, 0), (0.9, 0.99), (1, 0), (0, 1)])
def test_what_is_found_or_perceived_ends_the_drive(count, found, perceived):
    system, expected = lanes(count, coverage=found, perceived=perceived), risk(count, found, perceived)
    for measure in ("silfo_complement", "flod"):
        assert judged(system, measure) == pytest.approx([expected] * 2, rel=1e-7, abs=0)
    assert judged(system, "silfo").low == pytest.approx(1 - expected, rel=1e-14)


@pytest.mark.parametrize("mission", [{}, {"repair_time": 20}])
@pytest.mark.parametrize("stated", [{"coverage": 1}, {"latent_coverage": 1, "test_interval": 0}, {"perceived": 1}])
def test_where_all_is_noticed_the_value_is_that_of_analyze(stated, mission):
    system = lanes(mission=mission, **stated)
    assert judged(system) == (dftvg.analyze(system).silfo_complement,) * 2


@pytest.mark.parametrize("mission", [{}, {"repair_time": 20}])
def test_a_latent_coverage_with_no_test_finds_nothing(mission):
    assert judged(lanes(latent_coverage=1, mission=mission)).low == pytest.approx(risk(2, 0, 0), rel=1e-8)


def test_a_fault_after_its_mechanism_has_failed_is_not_found():
    first_order = 2 * 1e-7 * RATE**2 * LIFE**3 / 6
    assert judged(lanes(coverage=1, mechanism=1e-7)).low == pytest.approx(first_order + risk(2, 1, 0), rel=0.1)


@pytest.mark.parametrize("mission", [{}, {"repair_time": 500}])
def test_a_degradation_that_a_test_finds_lasts_until_then(mission):
    def within(start, time):
        return 2 * RATE * math.exp(-2 * RATE * time) * -math.expm1(-RATE * (start + 1000 + DRIVE - time))

    expected = sum(
        quad(lambda time, start=start: within(start, time), start, start + 1000)[0] for start in range(0, 8000, 1000)
    )
    low, high = judged(lanes(latent_coverage=1, test_interval=1000, mission=mission))
    assert 0.9 * expected < low <= expected <= high < 1.1 * expected


@pytest.mark.parametrize(("count", "most"), [(2, 1.1), (3, 10)])
@pytest.mark.parametrize("interval", [0.5, 4, 40])
def test_all_faults_that_one_test_finds_last_through_the_drive(count, most, interval):
    """In each period, some of the lanes fail before its test, and the others by the end of the drive."""
    expected = 80 / interval * RATE**count * ((interval + DRIVE) ** count - DRIVE**count)
    low, high = judged(lanes(count, latent_coverage=1, test_interval=interval, mission={"lifetime": 80}))
    assert low <= expected <= high < most * expected


def test_a_car_whose_judged_tree_has_no_network_builds_no_chain(cases):
    clear_caches()
    made = engine.builds()
    verdict = dftvg.check(cases / "chauffeur" / "chauffeur.yaml", goal="SG1", targets={"flod": {"max": 1e-6}})
    assert verdict.met and "chains of repaired hardware" not in engine.builds() - made


def test_a_standby_that_is_shut_down_at_rest_goes_unnoticed():
    system = lanes(coverage=1).with_changes({"function.tasks.drive": {"by": ["on_a", "on_b"], "standby": True}})
    assert judged(system).low >= math.expm1(-RATE * LIFE) ** 2 / 2 * 0.98
    monitored = system.with_changes({"architecture.platforms.b.hardware.monitored_at_rest": True})
    assert judged(monitored).high == pytest.approx(risk(2, 1, 0), rel=1e-8)


def test_a_found_fault_that_degrades_nothing_does_not_end_the_drive():
    """Lane a reads either of two sensors, whose faults are found. Its own are not."""
    sensor = {"permanent": 1e-4, "coverage": 1, "mechanism": 0}
    hardware = {"a": {"rate": RATE}, "b": {"rate": RATE}, "s": sensor, "t": sensor | {"permanent": 1e-12}}
    blocks = {"on_a": {"inputs": ["on_s", "on_t"], "need": 1}}
    system = system_of(hardware, {"by": ["on_a", "on_b"], "need": 1}, blocks=blocks, bus={"rate": 0})
    low, high = judged(system.with_changes({"function.degraded": ["on_a", "on_b"], "mission.lifetime": LIFE}))
    assert low <= risk(2, 0, 0) <= high < 1.001 * risk(2, 0, 0)


@pytest.mark.parametrize(("repair", "found"), [(None, 0), (0.1, 1)])
def test_in_a_tree_only_a_repaired_event_is_found(repair, found):
    tree = FaultTree("top", [Gate("top", "and", ["a", "b"]), *(Event(name, RATE, repair=repair) for name in "ab")])
    verdict = dftvg.check(tree, targets=LIMITS, degraded=["a", "b"], lifetime=LIFE, drive_cycle=DRIVE)
    assert verdict.criteria[0].value == pytest.approx(risk(2, found, 0), rel=1e-8)


@pytest.mark.parametrize("where", ["targets", "goals"])
@pytest.mark.parametrize(("perceived", "within"), [(0, 0), (1, 1)])
def test_a_search_judges_its_limits_so(where, perceived, within):
    limit = {"silfo_complement": {"max": 1e-6}}
    system = lanes(perceived=perceived).with_changes(
        {where: limit if where == "targets" else {"SG": {"targets": limit}}}
    )
    result = dftvg.search(system, blocks={"on_a": ["a"]}, all_goals=where == "goals", workers=1)
    assert (result.evaluated, result.within_limits) == (1, within)
    assert any("lasting for life" in text for text in result.warnings) == (not perceived)


@pytest.mark.parametrize("over", ["lifetime", "drive_cycle", "test_interval"])
def test_longest_finds_the_time_at_which_check_turns(over):
    system = lanes(coverage=0.9, latent_coverage=1, test_interval=100, mission={"repair_time": 20})
    with pytest.warns(UserWarning) as caught:
        hours = dftvg.longest(system, "flod", 1e-5, over=over)
    assert any("lasting for life" in str(each.message) for each in caught)
    places = [f"architecture.platforms.{name}.hardware" for name in "ab"] if over == "test_interval" else ["mission"]
    with warnings.catch_warnings(action="ignore"):
        at_limit = system.with_changes({f"{place}.{over}": hours for place in places})
    assert judged(at_limit, "flod").high == pytest.approx(1e-5, rel=5e-3)


def test_the_interval_holds_where_an_early_stop_is_the_riskier():
    """The fault of lane a is found and degrades nothing alone. A stop for it would put off its repair for 1,000 h."""
    hardware = {"a": {"rate": RATE, "latent_coverage": 1, "test_interval": 0}, "b": {"transient": RATE}}
    hardware |= {"c": {"rate": 1e-15}}
    blocks = {"on_c": {"inputs": ["on_a", "on_b"], "need": 1}}
    mission = {"lifetime": LIFE, "drive_cycle": 1000, "repair_time": 10}
    system = system_of(hardware, {"by": ["on_a", "on_b"], "need": 1}, blocks=blocks, bus={"rate": 0}, mission=mission)
    low, high = judged(system.with_changes({"function.degraded": ["on_c"]}))
    assert low == pytest.approx(RATE**2 * 10 * LIFE, rel=0.01)
    assert high >= low
