"""Wear-out, replacement, several tests and emergency operation."""

import math

import pytest
from scipy.integrate import quad

import dftvg
from dftvg.io.galileo import parse_galileo
from dftvg.tree import Event, FaultTree, Gate, Weibull
from dftvg.tree.values import Values
from tests.analysis.builders import platforms

LAW = {"scale": 20_000, "shape": 3}
WORN = {"modes": {"worn": {"weibull": LAW}}}
MISSION = {"lifetime": 8000, "repair_time": 20}
TESTS = [{"interval": 100, "coverage": 0.9}, {"interval": 750, "coverage": 0.99}]


def services(system, goal=None, owner="p0"):
    """For each way in which the unit's faults end, their rate."""
    tree = dftvg.synthesize(system, goal)
    values, found = Values(tree), {}
    for event in tree.events:
        if event.origin.owner == owner and values[event.name].rate:
            repair = values.repairs.get(event.name)
            key = repair and (1 / repair.rate, repair.interval, *repair.further)
            found[key] = found.get(key, 0) + values[event.name].rate * 1e6
    return found


def test_a_scale_multiplies_the_hazard_and_not_the_age():
    assert dftvg.analyze(platforms(WORN | {"scale": 4})).reliability == pytest.approx(math.exp(-4 / 8))


def test_the_metrics_take_the_mean_hazard_with_replacements():
    mean = (2 * 0.2**3 + 0.1**3) / 10_000 * 1e9
    modes = {
        "worn": {"weibull": LAW},
        "idle": {"weibull": LAW, "safe": True},
        "plain": {"rate": "100 FIT", "safe": True},
    }
    verdict = dftvg.check(platforms({"modes": modes, "replace_interval": 4000}), "B")
    assert {row.mode: row.rate_fit for row in verdict.modes} == pytest.approx(
        {"worn": mean, "idle": mean, "plain": 100}
    )
    assert verdict.spfm == pytest.approx(1 - mean / (2 * mean + 100))
    maker = FaultTree("a", [Event("a", weibull=Weibull(20_000.0, 3.0))])
    verdict = dftvg.check(platforms({"tree": maker, "replace_interval": 4000, "safe_fraction": 0.25}), "B")
    assert sorted(row.rate_fit for row in verdict.faults) == pytest.approx([0.25 * mean, 0.75 * mean])


def test_a_replacement_renews_a_mechanism_and_earns_nothing_in_the_lfm():
    unit = {"permanent": 1e-4, "coverage": 1, "mechanism": 2e-4, "reaction": "recover", "replace_interval": 2500}
    period = 2 * math.exp(-0.25) - math.exp(-0.5)  # the mechanism fails, and then the fault gets through
    assert dftvg.analyze(platforms(unit)).reliability == pytest.approx(period**4)
    assert dftvg.check(platforms(unit), "B").lfm == pytest.approx(1 / 3)


def test_it_renews_a_makers_mechanism_and_phases_too():
    text = "toplevel t; t or g e; g and m c; s seq m c; m lambda=2e-4; c lambda=1e-4; e lambda=1e-4 phases=3;"
    system = platforms({"tree": parse_galileo(text), "replace_interval": 2500})
    period = (2 * math.exp(-0.25) - math.exp(-0.5)) * math.exp(-0.25) * (1 + 0.25 + 0.25**2 / 2)
    assert dftvg.analyze(system).reliability == pytest.approx(period**4)
    maker = parse_galileo(text.replace(" phases=3", ""))
    assert dftvg.check(platforms({"tree": maker, "replace_interval": 2500}), "B").lfm == pytest.approx(1 / 3)


@pytest.mark.parametrize(("coverage", "is_warned"), [("60 %", True), ("100 %", False)])
def test_a_coverage_that_a_makers_repair_passes_over_is_warned_of(coverage, is_warned):
    maker = FaultTree("a", [Event("a", 1e-6, repair=0.1)])
    system = platforms({"tree": maker, "tests": [{"interval": 1, "coverage": coverage}]})
    assert any("acts only on the LFM" in text for text in system.warnings) == is_warned


@pytest.mark.parametrize(("every", "is_warned"), [(5, True), ("5 h", False)])
def test_a_parameter_with_no_unit_may_be_meant_in_years(every, is_warned):
    system = platforms({"rate": 1e-6, "replace_interval": "every"}, every=every)
    assert any("is 5 hours. If another unit" in text for text in system.warnings) == is_warned


def test_too_many_replacements_are_left_to_the_simulator():
    with pytest.raises(dftvg.LimitError, match="dftvg simulate"):
        dftvg.analyze(platforms(*[WORN | {"replace_interval": "1 s"}] * 2), measures="unreliability")


def test_modes_with_different_laws_stay_apart():
    modes = {f"m{n}": {"weibull": {"scale": 20_000, "shape": 1 + n % 3}} for n in range(9)}
    assert dftvg.analyze(platforms({"modes": modes})).reliability == pytest.approx(math.exp(-3 * 0.875))


def test_a_beta_factor_needs_equal_laws():
    beta = {"architecture.common_causes": {"c": {"platforms": ["p0", "p1"], "beta": 0.2}}}
    system = platforms(WORN, WORN | {"cost": 1}).with_changes(beta)
    assert dftvg.analyze(system).reliability == pytest.approx(math.exp(-0.025) * (1 - math.expm1(-0.1) ** 2))
    for change in ({"hardware.kind1.modes.worn.weibull.shape": 2}, {"hardware.kind1.replace_interval": 500}):
        with pytest.raises(dftvg.InputError, match="needs equal rates for each way to wear out"):
            system.with_changes(change)


def test_the_pmhf_rises_with_age_and_falls_after_a_replacement():
    system = platforms(*[WORN | {"replace_interval": 4000}] * 2)
    young, old, renewed = dftvg.curves(system, "afh", lifetimes=[2000, 4000, 5000]).afh
    assert old == pytest.approx(math.expm1(-(0.2**3)) ** 2 / 4000, rel=1e-5) and young < old > renewed


def test_the_longest_time_between_replacements():
    system = platforms(WORN | {"replace_interval": 1000}, mission={"lifetime": 8000})
    limit = -math.expm1(-4 * 0.1**3)
    found = dftvg.longest(system, "unreliability", limit, over="hardware.kind0.replace_interval")
    assert found == pytest.approx(2000, rel=2e-3)


def test_a_tree_events_law_is_varied_as_a_whole():
    tree = FaultTree("a", [Event("a", weibull=Weibull(20_000.0, 3.0))])
    table = dftvg.sensitivity(tree, lifetime=1000).set_index("parameter").elasticity
    assert table.to_dict() == pytest.approx({"a": 1, "a.scale": -3, "a.shape": -3 * math.log(20)}, rel=1e-3)


def test_a_makers_share_of_a_law_is_saved(tmp_path):
    event = Event("a", 1e-5, weibull=Weibull(20_000.0, 3.0), repair=0.1, test_interval=70.0, further_tests=[100.0])
    dftvg.save(system := platforms({"tree": FaultTree("a", [event])}), tmp_path / "again.yaml")
    assert dftvg.load(tmp_path / "again.yaml") == system


@pytest.mark.parametrize("order", [1, -1])
def test_a_fault_is_found_by_every_test_that_can_find_it(order):
    system = platforms({"rate": 1e-4, "tests": TESTS[::order]}, mission=MISSION)
    assert services(system) == pytest.approx({(20, 100, 750): 90, (20, 750): 9, None: 1})


def test_a_sweep_takes_a_position_as_messages_write_it():
    system = platforms({"rate": 1e-6, "tests": TESTS}, {"rate": 1e-6}, mission=MISSION)
    swept = dftvg.sweep(system, {"hardware.kind0.tests[1].interval": [300]}, measures="unreliability", workers=1)
    changed = dftvg.analyze(system.with_changes({"hardware.kind0.tests.1.interval": 300}))
    assert swept["unreliability"].tolist() == pytest.approx([changed.unreliability], rel=1e-9)


def test_tests_change_places_with_their_coverages():
    tests = [TESTS[0] | {"coverage": "quick"}, TESTS[1]]
    system = platforms({"rate": 1e-4, "tests": tests}, mission=MISSION, quick=0.9)
    assert services(system) == pytest.approx({(20, 100, 750): 90, (20, 750): 9, None: 1})
    assert services(system.with_parameters(quick=1)) == pytest.approx({(20, 100, 750): 99, (20, 100): 1})


def test_a_mode_replaces_the_first_test_and_a_sheets_row_caps_all():
    mode = {"rate": 1e-4, "latent_coverage": 0.95, "test_interval": 40, "repair_time": 5}
    unit = {"modes": {"m": mode}, "tests": TESTS}
    assert services(platforms(unit)) == pytest.approx({(5, 40, 750): 95, (5, 750): 4, None: 1})
    sheet = unit | {"written_for": {"against": ["loss"]}}
    assert services(platforms(sheet)) == pytest.approx({(5, 40, 750): 90, (5, 750): 5, None: 5})
    assert dftvg.check(platforms(sheet, sheet), "B").lfm == pytest.approx(0.95)


@pytest.mark.parametrize(
    ("hardware", "words"),
    [
        ({"rate": 1e-6, "tests": TESTS, "test_interval": 1}, "both 'tests' and 'test_interval'"),
        ({"rate": 1e-6, "tests": [{"interval": 1}]}, r"tests\[0\].coverage is missing"),
        ({"modes": {"m": {"rate": 1e-6, "weibull": LAW}}}, "exactly one of 'rate' and 'weibull'"),
        ({"modes": {"m": {"coverage": 0.5}}}, "exactly one of 'rate' and 'weibull'"),
        ({"modes": {"m": {"weibull": LAW, "transient": True}}}, "is transient, and so has no 'weibull'"),
        ({"modes": {"m": {"weibull": LAW | {"scale": 0}}}}, "scale must be a time above 0"),
        ({"modes": {"m": {"weibull": LAW | {"shape": 0}}}}, "shape must be a Weibull shape"),
        ({"modes": {"m": {"weibull": LAW | {"shape": 0.5}}}, "tests": TESTS}, "only for a shape of 1 or more"),
    ],
)
def test_refusals(hardware, words):
    with pytest.raises(dftvg.InputError, match=words):
        dftvg.analyze(platforms(hardware, hardware, mission=MISSION))


LANE = {"permanent": 1e-4, "coverage": 0.8, "mechanism": 2e-5, "latent_coverage": 0.5, "test_interval": 100}


def with_goal(system, **goal):
    return system.with_changes({"goals": {"SG": {"degraded": ["on_p0"], "emergency_operation": 2} | goal}})


def test_emergency_operation_ends_the_found_faults_that_alone_degrade():
    """The lane's shutdowns count on both sides of its mechanism: 80 while it works, and 80 while it does not."""
    system = with_goal(platforms(LANE, LANE, mission=MISSION))
    assert services(system, "SG") == pytest.approx({(2, 0): 80, (2, 100): 50, (20, 100): 10, None: 60})
    assert services(system, "SG", "p1") == services(system) == pytest.approx({(20, 0): 80, (20, 100): 60, None: 60})
    unrepaired = with_goal(platforms(LANE, LANE))
    assert services(unrepaired, "SG") == pytest.approx({(2, 0): 80, (2, 100): 50, None: 70})
    assert set(services(unrepaired, "SG", "p1")) == {None}


def test_a_quicker_repair_stays():
    system = with_goal(platforms(LANE, LANE, mission=MISSION, stop=2), emergency_operation="stop")
    assert (2, 0) in services(system, "SG")
    assert services(system.with_parameters(stop=50), "SG") == services(system)


def test_it_reaches_through_a_supply_that_is_not_redundant():
    supplies = {f"architecture.platforms.{name}": {"hardware": "kind0"} for name in ("only", "left", "right")}
    supplies["architecture.platforms.p0.supplied_by"] = ["only", {"from": ["left", "right"], "need": 1}]
    system = with_goal(platforms(LANE, LANE, mission=MISSION).with_changes(supplies))
    assert (2, 0) in services(system, "SG", "only") and (2, 0) not in services(system, "SG", "left")


def test_it_takes_the_place_of_a_makers_repair_but_finds_nothing():
    events = [Event("found", 1e-6, repair=0.1), Event("hidden", 2e-6), Event("stays", 4e-6, repair=0.0)]
    maker = FaultTree("top", [Gate("top", "or", [event.name for event in events]), *events])
    assert services(with_goal(platforms({"tree": maker}, LANE)), "SG") == pytest.approx({(2, 0): 1, None: 6})


def test_it_is_the_goals_drive_cycle_and_goes_by_its_name(tmp_path):
    shut = {"permanent": 1e-5, "coverage": 1, "mechanism": 0}
    system = with_goal(
        platforms(shut, shut, mission={"lifetime": 10_000}), emergency_operation="30 s", targets={"flod": {"max": 1}}
    )
    verdict = dftvg.check(system, goal="SG")
    assert verdict.intervals["flod"].high == pytest.approx(-math.expm1(-0.2) / 2 * 1e-5 / 120, rel=1e-5)
    assert not verdict.assumptions and any("Emergency operation" in note and "30 s" in note for note in verdict.notes)
    with pytest.raises(dftvg.InputError, match="no repair time that takes effect"):
        dftvg.longest(system, limit=0.1, over="repair_time", goal="SG")
    with pytest.raises(dftvg.InputError, match="only a goal against loss with 'degraded'"):
        with_goal(platforms(shut, shut), degraded=[])


def test_a_replacement_does_not_notice_a_degradation():
    """The limit on FLOD sees the first lane's fault last until the next replacement."""
    lane = {"rate": 1e-5, "replace_interval": 5000}
    system = platforms(lane, lane).with_changes({"function.degraded": ["on_p0"]})
    low, high = dftvg.check(system, targets={"flod": {"max": 1}}).intervals["flod"]
    in_order = quad(lambda t: 1e-5 * math.exp(-2e-5 * t) * -math.expm1(-1e-5 * (5000 - t)), 0, 5000)[0]
    assert high >= 1.9 * in_order and low <= 2.1 * in_order


def test_a_goals_entry_does_not_lift_a_mode_to_the_latent_coverage_of_its_hardware():
    def unreliability(**mode):
        hardware = {"latent_coverage": 0.99, "test_interval": 100, "modes": {"open": {"rate": 3e-6, **mode}}}
        system = dftvg.System(
            mission={"lifetime": 8000, "repair_time": 20},
            goals={"SG": {}},
            function={"blocks": {"lane": {"copies": 2}}, "tasks": {"job": {"by": "lane", "need": 1}}},
            architecture={"platforms": {"ecu": {"copies": 2, "hardware": hardware}}},
            assignment={"blocks": {"lane": "ecu"}},
        )
        return dftvg.analyze(system, goal="SG", measures="unreliability").unreliability

    weak = unreliability(latent_coverage=0.6)
    assert unreliability(latent_coverage=0.6, per_goal={"SG": {"reported": 0}}) == pytest.approx(weak)
    assert unreliability(latent_coverage=1, per_goal={"SG": {"reported": 0}}) == pytest.approx(unreliability())
    assert weak > 10 * unreliability()


@pytest.mark.parametrize("order", [["p0", "p1"], ["p1", "p0"]])
def test_a_common_fault_has_the_lowest_latent_coverage_beside_one_that_wears_out(order):
    worn = {"weibull": {"scale": 100_000, "shape": 4}, "latent_coverage": 1}
    units = ({"modes": {"worn": worn, "plain": {"rate": 1e-6, "latent_coverage": share}}} for share in (1, 0))
    causes = {"architecture.common_causes": {"c": {"platforms": order, "beta": 0.5}}}
    verdict = dftvg.check(platforms(*units, {"rate": 1e-6}).with_changes(causes), "B")
    common = {row.category: row.rate_fit for row in verdict.faults if row.owner == "c"}
    assert common == pytest.approx({"latent": 500, "found by test": 0.5 * 0.1**4 / 10_000 * 1e9})


def test_an_event_that_wears_out_is_replaced_with_its_hardware_too():
    event = {"kind": "event", "weibull": {"scale": 1e9, "shape": 0.5}, "replace_interval": 1000}
    unit = {"tree": {"top": "cell", "elements": {"cell": event}}, "replace_interval": "whole"}
    changes = {"architecture.platforms.p0.hardware": unit, "parameters": {"whole": 3000}}
    system = platforms({"rate": 1e-6}).with_changes(changes)
    assert dftvg.analyze(system).reliability == pytest.approx(math.exp(-10 * 1e-3))
    for whole in (250, 1500, 3100):
        with pytest.raises(dftvg.InputError, match="Its age can follow only one"):
            dftvg.analyze(system.with_parameters(whole=whole))
