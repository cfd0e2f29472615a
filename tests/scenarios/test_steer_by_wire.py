"""The steer-by-wire example, against figures worked out from its description."""

import itertools
import math

import pytest

import dftvg

SOURCE = "scenario:steer-by-wire"
FIT = 1e-9


def fails(rate_fit, time):
    return -math.expm1(-rate_fit * FIT * time)


def any_of(*probabilities):
    return -math.expm1(sum(math.log1p(-p) for p in probabilities))


def static_unreliability(time):
    """With a hot brake unit and no transient faults, the order matters only within each ECU."""
    mechanism, covered = 20, 396
    covered_fault = (covered * fails(mechanism, time) - mechanism * fails(covered, time)) / (covered - mechanism)
    ecu, sensor = any_of(fails(4, time), covered_fault), fails(38, time)
    for_all = any_of(fails(2, time), 3 * sensor**2 - 2 * sensor**3, fails(30, time) ** 2)
    lane = any_of(ecu, fails(285, time))
    for_the_rack = any_of(fails(15 + 5, time), fails(40, time) ** 2)
    lost = 0.0
    for supply_a, supply_b in itertools.product([False, True], repeat=2):
        weight = math.prod(fails(100, time) if dead else 1 - fails(100, time) for dead in (supply_a, supply_b))
        live_lanes = 2 - supply_a - supply_b
        commands = ecu**live_lanes
        rack = for_the_rack + (1 - for_the_rack) * lane**live_lanes
        brakes = 1 if supply_b else fails(500 + 30 + 800, time)
        lost += weight * (commands + (1 - commands) * rack * brakes)
    return any_of(for_all, lost)


@pytest.mark.parametrize("lifetime", [8000, 1e6])
def test_a_static_variant_has_its_closed_form(lifetime):
    static = dftvg.load(SOURCE).with_changes({"hardware.hydraulics.dormancy": 1, "hardware.lockstep.transient": None})
    result = dftvg.analyze(static, lifetime=lifetime)
    assert result.unreliability == pytest.approx(static_unreliability(lifetime), rel=1e-8)


def test_after_a_supply_has_failed_the_other_lane_is_all_that_is_left():
    supply, wheel_ecu, magnet = 100, 4 + 20, 2
    rack_ecu, winding, stator, belt = 4 + 20, 285, 15, 5
    with_brakes = supply + wheel_ecu + magnet
    without_brakes = with_brakes + rack_ecu + winding + stator + belt
    for lost, rate in (("supply_a", with_brakes), ("supply_b", without_brakes)):
        first_hour = dftvg.evidence(SOURCE, lost).worst["flod"]
        assert first_hour == pytest.approx(rate * FIT, rel=1e-5)  # pairs of faults add a few millionths


def test_it_meets_asil_d_but_not_without_its_self_test():
    system = dftvg.load(SOURCE)
    sensors, ecus, windings, supplies = 3 * 38 + 2 + 2 * 40, 4 * (400 + 2 * 20), 2 * 285 + 15, 2 * 100
    belt, gateway, brakes, buses = 5, 500, 800, 3 * 30
    total = sensors + ecus + windings + supplies + belt + gateway + brakes + buses
    verdict = dftvg.check(system, "D")
    assert verdict.met and not verdict.warnings
    assert 1 - verdict.spfm == pytest.approx(2 / total)  # the magnet is the one single point
    untested = dftvg.check(system.with_parameters(self_test=0), "D")
    assert untested.lfm < 0.9 and not untested.met
