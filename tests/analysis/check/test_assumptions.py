"""What a verdict assumes, and the unstated keys that it names on a miss."""

import json

import pytest

import dftvg
from dftvg.tree import Event, FaultTree, Gate, Restriction
from tests.analysis.builders import platforms
from tests.analysis.check.test_readings import resting, stated, supplied_lane
from tests.analysis.explain.systems import system_of

ERRORS = {"SG": {"against": "error"}}
THREE = {name: {"rate": "100 FIT"} for name in "abc"}
VOTE = {"by": ["on_a", "on_b", "on_c"], "need": 2}
TESTED = {"rate": "3000 FIT", "latent_coverage": 0.99}
SHEET = {"modes": {"silent": {"rate": "99 FIT", "safe": True}, "wrong": {"rate": "1 FIT"}}}
VOTER = {"inputs": ["on_a", "on_b", "on_c"], "need": 2}

#: For each key: a system that lacks it, the measure and the share that it costs, and the change that states it.
MISSES = {
    "reaction": (stated("one-lane"), "spfm", 0.995, {"architecture.platforms.ecu.hardware.reaction": "recover"}),
    "function.perceived": (stated("two-lanes-blind"), "lfm", 1, {"function.perceived": 1}),
    "function.higher_order": (stated("pad-order3"), "spfm", 1 - 205 / 1105, {"function.higher_order": "count"}),
    "test_interval": (
        platforms(TESTED, TESTED, mission={"repair_time": 20}),
        *("pmhf_fit", 0.99, {f"hardware.kind{place}.test_interval": 0 for place in range(2)}),
    ),
    "tolerates": (system_of(THREE, VOTE, goals=ERRORS), "spfm", 1, {"function.tasks.drive.tolerates": 1}),
    "supply_coverage": (supplied_lane(), "spfm", 1, {"architecture.supply_coverage": 1}),
    "monitored_at_rest": (resting({}), "lfm", 1, {"architecture.platforms.b.hardware.monitored_at_rest": True}),
    "fmeda.against": (
        platforms(SHEET | {"written_for": {"against": ["error"]}}),
        *("spfm", 0.99, {"hardware.kind0.written_for.against": ["error", "loss"]}),
    ),
}


def assumed(system, **options):
    return {each.name: each.text for each in dftvg.check(system, "D", **{"lifetime": 8000} | options).assumptions}


@pytest.mark.parametrize("key", MISSES)
def test_a_miss_names_the_costliest_unstated_key_first(key):
    system, measure, share, change = MISSES[key]
    verdict = dftvg.check(system, "D", goal=next(iter(system.goals), None))
    assert (verdict.unstated[0].key, verdict.unstated[0].shares[measure]) == (key, pytest.approx(share, rel=1e-3))
    assert json.loads(json.dumps(verdict.to_dict()))["unstated"][0]["key"] == key
    assert repr(dftvg.check([system, system], "D")).count(verdict.unstated[0].advice) == 2
    assert repr(dftvg.check(system, "D")).count(verdict.unstated[0].advice) == 1

    mended = dftvg.check(system.with_changes(change), "D")
    assert {each.measure: each.status for each in mended.criteria}[measure] == "met"
    assert key not in [each.key for each in mended.unstated]


def test_a_stated_key_is_not_named_though_it_costs_as_much():
    system = stated("one-lane").with_changes({"architecture.platforms.ecu.hardware.reaction": "shutdown"})
    verdict = dftvg.check(system, "D")
    assert (verdict.met, verdict.unstated) == (False, ())


def test_only_the_lanes_of_a_voter_count_for_its_tolerance():
    hardware = THREE | {"v": {"rate": "100 FIT"}}
    system = system_of(hardware, {"by": ["on_v"]}, blocks={"on_v": VOTER}, bus={"rate": 0}, goals=ERRORS)
    [key] = dftvg.check(system, "D").unstated
    assert (key.key, key.shares["spfm"], key.units) == ("tolerates", pytest.approx(0.75), ("a", "b", "c"))


def test_a_pass_names_no_key():
    assert dftvg.check(stated("pad-order3"), "B").unstated == ()


def test_a_mechanism_with_no_rate_is_assumed_and_one_with_the_rate_zero_is_not():
    unit = {"permanent": "100 FIT", "coverage": 1, "reaction": "recover"}
    assert "of a never fails" in assumed(system_of({"a": unit}))["perfect mechanism"]
    assert assumed(system_of({"a": unit | {"mechanism": 0}})) == {}


def test_hardware_in_use_with_no_failure_data_is_assumed():
    system = stated("pad-order3").with_changes(
        {"architecture.buses.w.hardware": None, "architecture.platforms.idle": {}}
    )
    assert assumed(system) == {"perfect hardware": "No fault occurs in the bus w, since no failure data is given."}


def test_a_checker_with_no_coverage_is_assumed_against_errors_only():
    system = system_of(THREE, VOTE | {"tolerates": 1}, goals=ERRORS | {"kept": {}})
    assert "task drive" in assumed(system, goal="SG")["perfect checker"]
    assert assumed(system, goal="kept") == {}
    assert assumed(system.with_changes({"function.tasks.drive.coverage": 1}), goal="SG") == {}


def test_an_unstated_time_is_assumed_where_a_limit_depends_on_it():
    def names(source, *asil, **options):
        return [each.name for each in dftvg.check(source, *asil, **options).assumptions]

    system = platforms({"rate": 1e-6}, {"rate": 1e-6}).with_changes({"mission": {}, "function.degraded": "on_p0"})
    assert assumed(system, lifetime=None) == {"lifetime": "The lifetime is 10,000 h, since none is stated."}
    assert names(dftvg.synthesize(system), "D") == ["lifetime"]
    assert names(system, targets={"mttf": {"min": 1}}) == []
    driven = {"targets": {"flod": {"max": 0.1}}}
    assert names(system, **driven) == ["lifetime", "drive cycle"]
    assert names(system.with_changes({"mission.lifetime": 8000}), drive_cycle=2, **driven) == []


def test_a_standby_that_no_switch_selects_is_assumed_to_take_over():
    standby = {"by": ["on_a", "on_b"], "standby": True}
    system = system_of(THREE, standby, bus={"rate": 0}, goals=ERRORS | {"kept": {}})
    assert "task drive" in assumed(system, goal="kept")["perfect takeover"]
    assert assumed(system, goal="SG") == {}
    unused = system.with_changes({"function.blocks.on_c": {"inputs": ["on_a", "on_b"], "switching": 0}})
    assert list(assumed(unused, goal="kept")) == ["perfect takeover"]
    assert assumed(unused.with_changes({"function.tasks.select": {"by": "on_c"}}), goal="kept") == {}


@pytest.mark.parametrize("readers", [["on_a", "on_b"], ["on_b"]])
def test_a_switch_between_sensors_selects_no_member(readers):
    blocks = {"left": {}, "right": {}, "on_c": {"inputs": ["left", "right"], "switching": 0}}
    lanes = {f"by_{name}": [name, *blocks] if name in readers else [name] for name in ("on_a", "on_b")}
    changes = {f"function.blocks.{name}": block for name, block in blocks.items()}
    changes |= {"assignment.blocks.left": "c", "assignment.blocks.right": "c", "function.paths": lanes}
    changes |= {"function.tasks.drive": {"by": list(lanes), "standby": True}}
    assert "perfect takeover" in assumed(system_of(THREE, bus={"rate": 0}).with_changes(changes))


def test_a_pass_says_that_it_takes_what_may_be_a_cold_spare_as_covered():
    pair = Gate("top", "and", ["a", "b"]), Restriction("order", "seq", ["a", "b"])
    verdict = dftvg.check(FaultTree("top", [*pair, Event("a", 1e-8), Event("b", 1e-6)]), "D", lifetime=1e4)
    assert verdict.met and verdict.lfm == pytest.approx(100 / 101)
    assert [(each.name, each.subjects) for each in verdict.assumptions] == [("covered event", ("b",))]
    assert "no cold spare: b" in repr(verdict)


def test_inputs_that_are_taken_as_feedback_are_listed():
    def loop(back):
        return system_of(THREE, blocks={"on_a": {"inputs": [back]}, "on_b": {"inputs": ["on_a"]}}, bus={"rate": 0})

    assert "on_b to on_a and on_a to on_b" in assumed(loop("on_b"))["feedback"]
    assert assumed(loop({"block": "on_b", "feedback": True})) == {}


@pytest.mark.parametrize("mission", [{}, {"repair_time": 20}])
def test_with_repair_a_result_says_that_flod_sees_the_first_degradation_only(mission):
    lane = {"rate": 1e-6, "latent_coverage": 1, "test_interval": 0}
    result = dftvg.analyze(platforms(lane, lane, mission=mission), "on_p0")
    assert ("only the first degradation" in repr(result)) == bool(result.to_dict()["notes"]) == bool(mission)
