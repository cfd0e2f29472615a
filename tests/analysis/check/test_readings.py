"""What SPFM and LFM count, and the lowest reading where the input leaves that open. Rates are in FIT."""

from pathlib import Path

import pytest

import dftvg
from dftvg.core.cache import clear_caches
from dftvg.tree import Dependency, Event, FaultTree, Gate, Restriction
from tests.analysis.builders import platforms
from tests.analysis.explain.systems import system_of

FOLDER = Path(__file__).parents[2] / "cases" / "false-passes"


def stated(name):
    return dftvg.load(FOLDER / f"{name}.yaml")


def with_two_readings():
    """Three sensors of 300 FIT, half of it latent, raise the SPFM of a controller and lower its LFM."""
    return stated("pad-order3").with_changes({"architecture.platforms.sen.hardware.latent_coverage": 0.5})


def supplied_lane():
    """Two lanes are compared, and the platform of one supplies the other."""
    lanes = {"a": {"rate": "100 FIT"}, "b": {"rate": "300 FIT", "latent_coverage": 1}}
    system = system_of(lanes, {"by": ["on_a", "on_b"], "need": 2, "tolerates": 1}, goals={"SG": {"against": "error"}})
    return system.with_changes({"architecture.platforms.b.supplied_by": ["a"]})


def resting(changes):
    """Both lanes have only faults that shut them down, and the second starts at rest."""
    lane = {"permanent": "100 FIT", "coverage": 1, "mechanism": 0}
    return system_of({"a": lane, "b": lane | changes}, {"by": ["on_a", "on_b"], "standby": True})


COUNTED, OMITTED = (1 - 8 / 1105, 1 - 450.5 / 1097), (1 - 8 / 205, 1 - 0.5 / 197)


@pytest.mark.parametrize(("key", "expected"), [("count", COUNTED), ("omit", OMITTED), (None, (OMITTED[0], COUNTED[1]))])
def test_higher_order_hardware_in_every_analysis(key, expected):
    system = with_two_readings().with_changes({"function.higher_order": key} if key else {})
    verdict, names = dftvg.check(system, "D"), ["spfm", "lfm"]
    assert (verdict.spfm, verdict.lfm) == pytest.approx(expected, rel=1e-12)
    assert dftvg.sweep(system, measures=names, workers=1).loc[0, names].tolist() == [verdict.spfm, verdict.lfm]
    assert dftvg.sensitivity(system, names).groupby("measure").nominal.first()[names].tolist() == pytest.approx(
        expected
    )
    front = dftvg.search(system, blocks={"c": ["ecu"]}, objectives=names, workers=1).front
    assert front[names].iloc[0].tolist() == [verdict.spfm, verdict.lfm]


def test_the_verdict_says_which_reading_holds_and_shows_its_rates():
    verdict = dftvg.check(with_two_readings(), "D")
    assert [text.split()[0] for text in verdict.to_dict()["readings"].values()] == ["without", "with"]
    assert "For SPFM, the lowest reading holds: the one without" in repr(verdict)
    assert verdict.fault_tables()[0].texts()[-1][:4] == ["total", "1105", "", "205"]


def test_omitting_hides_no_single_point():
    """With two constant events, the cut set has three members, and yet one fault can be enough."""
    constants = [Event(name, probability=0.5) for name in "xy"]
    maker = FaultTree("top", [Gate("top", "and", ["a", "x", "y"]), Event("a", 1e-7), *constants])
    system = system_of({"a": {"rate": "100 FIT"}, **{name: {"rate": "100 FIT"} for name in "bc"}}).with_changes(
        {
            "function.higher_order": "omit",
            **{f"architecture.platforms.{name}.hardware": {"tree": FaultTree("x", constants[:1])} for name in "bc"},
        }
    )
    assert dftvg.check(maker, "B").spfm == dftvg.check(system, "B").spfm == pytest.approx(0.75)


@pytest.mark.parametrize("key", ["count", "omit"])
def test_without_the_cut_sets_a_metric_is_an_interval(monkeypatch, request, key):
    def refuse(*_):
        raise dftvg.LimitError("too large")

    monkeypatch.setattr(dftvg.engine, "smallest_orders", refuse)
    clear_caches()
    request.addfinalizer(clear_caches)
    system = with_two_readings().with_changes({"function.higher_order": key})
    verdict = dftvg.check(system, "D")
    assert verdict.intervals["spfm"] == pytest.approx((OMITTED[0], COUNTED[0]))
    assert verdict.intervals["lfm"] == pytest.approx((COUNTED[1], OMITTED[1]))
    assert (verdict.spfm, verdict.criteria[1].status) == (verdict.intervals["spfm"].low, "undecided")
    with pytest.raises(dftvg.LimitError, match="spfm and lfm cannot be computed exactly"):
        dftvg.check(system, "D", precision=0)


@pytest.mark.parametrize(("coverage", "expected"), [(None, (0, 0.75)), (0, (0, None)), (1, (1, 0.75))])
def test_each_metric_is_the_lower_of_the_two_readings_of_a_supply(coverage, expected):
    changes = {} if coverage is None else {"architecture.supply_coverage": coverage}
    verdict = dftvg.check(supplied_lane().with_changes(changes), "D")
    assert (verdict.spfm, verdict.lfm) == pytest.approx(expected)


def test_a_supply_pads_no_total():
    supply = {"permanent": "9000 FIT", "coverage": 0.9999, "mechanism": 0}
    hardware = {"a": {"permanent": "100 FIT", "coverage": 0.9, "mechanism": 0}, "supply": supply}
    system = system_of(hardware, {"by": ["on_a"]}, goals={"SG": {"against": "error"}})
    system = system.with_changes({"architecture.platforms.a.supplied_by": ["supply"]})
    assert dftvg.check(system, "D").spfm == pytest.approx(0.9)
    assert dftvg.check(system.with_changes({"architecture.supply_coverage": 0}), "D").spfm == pytest.approx(
        1 - 10.9 / 9100
    )


@pytest.mark.parametrize(("reaction", "against"), [("recover", "loss"), ("mask", "loss"), ("shutdown", "error")])
@pytest.mark.parametrize("mechanism", [{}, {"mechanism": 0}])
def test_a_unit_that_cannot_fail_is_in_no_total(reaction, against, mechanism):
    box = {"permanent": "3000 FIT", "coverage": 1, "reaction": reaction, "safe_fraction": 0.5, **mechanism}
    goals = {"SG": {"against": against}}
    system = system_of({"a": {"rate": "9 FIT"}, "box": box}, {"by": ["on_a", "on_box"], "need": 2}, goals=goals)
    assert dftvg.check(system.with_changes({"function.higher_order": "count"}), "D").spfm == 0


def test_a_useless_box_buys_nothing():
    plain, padded = (dftvg.check(stated(name), "D") for name in ("pad-none", "pad-masked"))
    assert (padded.met, padded.spfm, padded.lfm) == (False, plain.spfm, plain.lfm)


@pytest.mark.parametrize("task", [{"need": 1}, {"standby": True}])
def test_nor_does_one_behind_two_lanes(task):
    lanes = {"a": {}, "b": {}, "echo": {"inputs": ["a", "b"], "need": 1}}
    hardware = {"rate": "100 FIT", "dormancy": 0.5}
    system = dftvg.System(
        function={"blocks": lanes, "tasks": {"t": {"by": ["a", "b", "echo"], **task}}},
        architecture={
            "platforms": {name: {"hardware": hardware} for name in lanes},
            "buses": {"wire": {"connects": list(lanes)}},
        },
        assignment={"blocks": {name: name for name in lanes}},
    )
    assert {row.owner for row in dftvg.check(system, "B").faults if row.category == "not counted"} == {"echo"}


@pytest.mark.parametrize("chance", [0.9, 1])
def test_what_matters_only_when_a_coin_falls_one_way_still_counts(chance):
    events = [Event(name, 1e-7) for name in "ab"]
    tree = FaultTree("top", [Gate("top", "and", ["a", "b"]), Dependency("pdep", "a", ["b"], chance), *events])
    assert [row.category for row in dftvg.check(tree, "B").faults if row.fault == "b"] == [
        "latent" if chance < 1 else "not counted"
    ]


@pytest.mark.parametrize(("perceived", "lfm"), [(None, 0.5), (0.7, 0.85), (1, 1)])
def test_only_a_stated_perception_earns_credit(perceived, lfm):
    changes = {"architecture.platforms.ecu.hardware.latent_coverage": 0.5}
    changes |= {} if perceived is None else {"function.perceived": perceived}
    assert dftvg.check(stated("two-lanes-blind").with_changes(changes), "C").lfm == pytest.approx(lfm)


@pytest.mark.parametrize(("interval", "lfm"), [(None, 0.9), (0, 0.9), (9999, 0.9), (1e4, 0)])
def test_a_test_earns_credit_only_within_the_lifetime(interval, lfm):
    lane = {"rate": 1e-6, "latent_coverage": 0.9, "test_interval": interval}
    lane = {key: value for key, value in lane.items() if value is not None}
    assert dftvg.check(platforms(lane, lane, mission={"repair_time": 20}), "B").lfm == pytest.approx(lfm)
    blocks = system_of({"a": {"rate": 0}, "b": {"rate": 0}}, blocks={"on_a": lane, "on_b": lane})
    assert dftvg.check(blocks, "B").lfm == pytest.approx(lfm)


@pytest.mark.parametrize(
    ("changes", "latent"),
    [
        ({}, 100),
        ({"latent_coverage": 0.9}, 10),
        ({"test_interval": 100}, 0),
        ({"test_interval": 1e4, "latent_coverage": 0.9}, 100),
        ({"monitored_at_rest": True}, 0),
    ],
)
def test_a_shutdown_at_rest_is_latent_unless_something_finds_it(changes, latent):
    assert dftvg.check(resting(changes), "D").lfm == pytest.approx(1 - latent / 200)


@pytest.mark.parametrize(
    ("changes", "latent"), [({}, 100), ({"test_interval": 8}, 20), ({"monitored_at_rest": True}, 20)]
)
def test_so_is_a_reported_fault(changes, latent):
    system = resting({"reaction": "mask", "reported": 0.8, "mechanism": "1 FIT", **changes})
    assert dftvg.check(system.with_changes({"function.higher_order": "count"}), "D").lfm == pytest.approx(
        1 - (latent + 1) / 201
    )


def test_a_fallback_counts_against_errors_though_its_primary_can_be_wrong_by_itself():
    lanes = {"a": {"permanent": "100 FIT", "coverage": 0.99, "mechanism": 0}, "b": {"rate": "300 FIT"}}
    system = system_of(lanes, {"by": ["on_a", "on_b"], "standby": True}, goals={"SG": {"against": "error"}})
    verdict = dftvg.check(system, "B", goal="SG")
    assert (verdict.spfm, verdict.lfm) == pytest.approx((1 - 1 / 400, 1 - 300 / 399))


def test_so_does_what_stands_in_for_one_part_of_a_custom_block():
    gates = Gate("top", "or", ["core", "both"]), Gate("both", "and", ["filter", "input"])
    tree = FaultTree("top", [*gates, Event("core", 1e-9), Event("filter", 99e-9), Event("input")])
    custom = {"tree": {"file": tree, "hardware": "core", "inputs": {"on_b": "input"}}, "latent_coverage": 1}
    system = system_of({"b": {"rate": "300 FIT"}}, {"by": ["on_b"]}).with_changes(
        {
            "function.blocks.c": custom,
            "function.tasks": {"t": {"by": ["c"]}},
            "architecture.platforms.p": {},
            "architecture.buses": {"can": {"connects": ["b", "p"]}},
            "assignment.blocks.c": "p",
        }
    )
    assert dftvg.check(system, "B").spfm == pytest.approx(1 - 1 / 400)


@pytest.mark.parametrize("key", ["count", "omit"])
def test_a_fallback_in_warm_standby_is_of_order_two(key):
    lanes = {"a": {"permanent": "100 FIT", "coverage": 0.99, "mechanism": "1 FIT"}}
    lanes["b"] = {"transient": "300 FIT", "coverage": 1, "mechanism": "100 FIT", "dormancy": 0.5}
    system = system_of(lanes, {"by": ["on_a", "on_b"], "standby": True}, goals={"SG": {"against": "error"}})
    verdict = dftvg.check(system.with_changes({"function.higher_order": key}), "B", goal="SG")
    assert (verdict.spfm, verdict.lfm) == pytest.approx((1 - 1 / 201, 1 - 101 / 200))


def test_a_unit_counts_that_matters_only_beside_an_error_that_a_checker_catches():
    """The second lane has a perfect checker of its own, which a wrong first lane gets past."""
    lanes = {"a": {"rate": "100 FIT", "latent_coverage": 1}, "b": {"rate": "300 FIT"}}
    gate = {"on_b": {"inputs": ["on_a", "reference"], "need": 2, "tolerates": 1}, "reference": {}}
    system = system_of(lanes, bus={"rate": 0}, goals={"SG": {"against": "error"}}).with_changes(
        {
            "function.blocks": {"on_a": {}, **gate},
            "function.tasks.drive": {"by": ["on_a", "on_b"], "need": 2, "tolerates": 1, "coverage": 0.99},
            "architecture.platforms.c": {},
            "architecture.buses.can.connects": ["a", "b", "c"],
            "assignment.blocks": {"on_a": "a", "reference": "b", "on_b": "c"},
        }
    )
    verdict = dftvg.check(system, "D", goal="SG")
    assert (verdict.spfm, verdict.lfm) == pytest.approx((1 - 1 / 400, 1 - 300 / 399))


def test_a_tree_with_two_events_for_a_covered_fault_has_no_ratios():
    """To count both would raise the SPFM to 99.09 %."""
    lane = {"permanent": "500 FIT", "coverage": 0.982, "reaction": "mask", "mechanism": "1 FIT"}
    system = system_of({"a": lane}, mission={"repair_time": 10})
    assert dftvg.check(system, "D").spfm == pytest.approx(1 - 9 / 501)
    verdict = dftvg.check(dftvg.synthesize(system), targets={"spfm": {"min": 0.99}})
    assert (verdict.met, verdict.spfm, verdict.lfm) == (False, None, None)
    assert "Check its system" in repr(verdict)


def test_in_a_tree_one_covered_event_hides_no_partner_of_another():
    gates = Gate("top", "or", ["alone", "pair"]), Gate("alone", "and", ["m", "a"]), Gate("pair", "and", ["m", "b", "c"])
    orders = [Restriction(f"before {name}", "seq", ["m", name]) for name in "ab"]
    tree = FaultTree("top", [*gates, *orders, *(Event(name, 1e-7) for name in "mabc")])
    assert dftvg.check(tree, "B").lfm == pytest.approx(1 - 2 / 4)


@pytest.mark.parametrize(("interval", "lfm"), [(100, 0.9), (20_000, 0.0)])
def test_a_makers_event_that_is_never_tested_in_the_lifetime_is_latent(interval, lfm):
    tree = FaultTree("e", [Event("e", 1e-7, repair_time=10, test_interval=interval)])
    lane = {"tree": tree, "latent_coverage": 0.9, "test_interval": 8}
    assert dftvg.check(system_of({"a": lane, "b": lane}), "B").lfm == pytest.approx(lfm)


@pytest.mark.parametrize("order", [["b", "c"], ["c", "b"]])
def test_a_common_shutdown_at_rest_has_the_lowest_latent_coverage_of_its_platforms(order):
    lane = {"permanent": "100 FIT", "coverage": 1, "mechanism": 0}
    lanes = {"a": lane, "b": lane | {"latent_coverage": 1}, "c": lane}
    task, lot = {"by": ["on_a", "on_b", "on_c"], "standby": True}, {"platforms": order, "beta": 0.5}
    system = system_of(lanes, task, common_causes={"lot": lot}).with_changes({"function.higher_order": "count"})
    assert dftvg.check(system, "B").lfm == pytest.approx(1 - (50 + 50) / 250)
