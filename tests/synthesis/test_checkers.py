"""Checkers, supplies and fallbacks in a goal against errors, against closed forms."""

import math

import pytest

import dftvg
from dftvg.io.galileo import parse_galileo
from tests.synthesis.closed_forms import LIFETIME, failed, lost, near, wired, wrong

A, B = 3e-5, 1e-5


def checker(first, second, coverage):
    return {"inputs": [first, second], "need": 2, "tolerates": 1, "coverage": coverage}


@pytest.mark.parametrize("coverage", [0, 0.9, 1])
@pytest.mark.parametrize("place", ["block", "group", "task"])
def test_an_error_passes_if_it_is_hard_to_notice_or_both_are_wrong(place, coverage):
    vote = {"need": 2, "tolerates": 1, "coverage": coverage}
    blocks, task = {
        "block": ({"gate": {"inputs": ["a", "b"], **vote}}, {"by": "gate"}),
        "group": ({"gate": {"inputs": [{"from": ["a", "b"], **vote}]}}, {"by": "gate"}),
        "task": ({}, {"by": ["a", "b"], **vote}),
    }[place]
    system = wired({"a": A, "b": B}, blocks, task)
    hard, both = failed((1 - coverage) * (A + B)), failed(coverage * A) * failed(coverage * B)
    assert wrong(system) == near(hard + (1 - hard) * both)
    assert lost(system) == near(failed(A + B))


@pytest.mark.parametrize("hardware", [A, {"transient": A}], ids=["permanent", "transient"])
@pytest.mark.parametrize("coverages", [(0.9, 0.99), (0.99, 0.9), (0.9, 0.9)])
def test_two_checkers_in_a_row_are_as_good_as_the_better(hardware, coverages):
    blocks = {"first": checker("a", "b", coverages[0]), "second": checker("first", "c", coverages[1])}
    system = wired({"a": hardware, "b": 0, "c": 0}, blocks, {"by": "second"})
    assert wrong(system) == near(failed((1 - max(coverages)) * A))


def test_a_grade_does_not_depend_on_the_mechanism():
    doer = {"permanent": A, "coverage": 0.6, "mechanism": 0}
    assert wrong(wired({"a": doer, "b": 0}, {"gate": checker("a", "b", 0.9)}, {"by": "gate"})) == near(failed(0.04 * A))


def in_turn(first, second):
    """The chance that two exponential delays have both run out, one after the other."""
    return 1 - (first * math.exp(-second * LIFETIME) - second * math.exp(-first * LIFETIME)) / (first - second)


@pytest.mark.parametrize(
    ("elements", "expected"),
    [
        (f"top or x y; x lambda={A}; y lambda={B};", failed(0.1 * (A + B))),
        (
            f"top and x y; x lambda={A}; y lambda={B};",
            failed(A) * failed(B) - (failed(A) - failed(0.1 * A)) * (failed(B) - failed(0.1 * B)),
        ),
        (f"top and guard x; order seq guard x; guard lambda={A}; x lambda={B};", in_turn(A, 0.1 * B)),
        (f"top or x; x lambda={A} phases=2;", in_turn(A, 0.1 * A)),
        (f"top or x y; x prob=0.2; y lambda={B};", 1 - (1 - 0.02) * (1 - failed(0.1 * B))),
    ],
    ids=["or", "and", "a mechanism has no grade", "nor has an early phase", "a constant"],
)
def test_the_faults_of_a_makers_tree_have_grades_too(elements, expected):
    doer = {"tree": parse_galileo(f"toplevel top; {elements}")}
    assert wrong(wired({"a": doer, "b": 0}, {"gate": checker("a", "b", 0.9)}, {"by": "gate"})) == near(expected)


def test_a_majority_tolerates_only_what_it_states():
    lanes, vote = dict.fromkeys("abc", A), {"by": ["a", "b", "c"], "need": 2}
    assert wrong(wired(lanes, {}, vote)) == near(failed(3 * A))
    assert wrong(wired(lanes, {}, vote | {"tolerates": 1})) == near(3 * failed(A) ** 2 - 2 * failed(A) ** 3)


def test_a_checker_finds_nothing_for_repair_or_the_lfm():
    system = wired({"a": A, "b": B}, {"gate": checker("a", "b", 0.9)}, {"by": "gate"})
    verdict = dftvg.check(system, "B", goal="right")
    assert (verdict.spfm, verdict.lfm) == pytest.approx((0.9, 0))
    assert wrong(system.with_changes({"mission.repair_time": 1})) == near(wrong(system))


@pytest.mark.parametrize(("of_net", "of_ecu"), [(None, None), (0.9, None), (0.9, 0.99), (0.99, 0.9), (None, 1)])
def test_each_supplied_unit_is_a_checker_on_its_suppliers(of_net, of_ecu):
    def hardware(rate, coverage):
        return {"rate": rate} | ({} if coverage is None else {"supply_coverage": coverage})

    system = wired({"ecu": hardware(1e-7, of_ecu), "other": 0}, {}, {"by": "ecu"}).with_changes(
        {
            "architecture.platforms.ecu.supplied_by": ["net"],
            "architecture.platforms.net": {"hardware": hardware(B, of_net), "supplied_by": ["battery"]},
            "architecture.platforms.battery": {"hardware": {"rate": A}},
        }
    )
    near_one, far_one = 1 - (of_ecu or 0), 1 - max(of_net or 0, of_ecu or 0)
    assert wrong(system) == near(failed(1e-7 + near_one * B + far_one * A))


def selecting(way, first, second):
    if way == "standby":
        return wired({"a": first, "b": second}, {}, {"by": ["a", "b"], "standby": True})
    return wired({"a": first, "b": second}, {"select": {"inputs": ["a", "b"], "switching": 0}}, {"by": "select"})


@pytest.mark.parametrize("coverage", [0.9, 1])
@pytest.mark.parametrize("way", ["switch", "standby"])
def test_a_fallback_counts_only_while_it_is_selected(way, coverage):
    system = selecting(way, {"permanent": A, "coverage": coverage, "mechanism": 0}, B)
    first = failed((1 - coverage) * A)
    assert wrong(system) == near(first + (1 - first) * failed(coverage * A) * failed(B))


@pytest.mark.parametrize("way", ["switch", "standby"])
def test_a_mode_that_is_safe_for_this_goal_selects_it_too(way):
    silent = {"modes": {"no output": {"rate": A, "goals": ["on"]}}}
    assert wrong(selecting(way, silent, B)) == near(failed(A) * failed(B))


def test_a_cold_fallback_goes_wrong_only_once_it_runs():
    system = selecting("standby", {"permanent": A, "coverage": 1, "mechanism": 0}, {"rate": B, "dormancy": 0})
    assert wrong(system) == near(in_turn(A, B))


def test_a_fallback_that_is_picked_by_need_always_counts():
    silent = {"permanent": A, "coverage": 1, "mechanism": 0}
    assert wrong(wired({"a": silent, "b": B}, {}, {"by": ["a", "b"], "need": 1})) == near(failed(B))


@pytest.mark.parametrize(("against_loss", "selecting_share"), [(None, 0.9), (0.6, 0.4), (0.9, 0)])
@pytest.mark.parametrize("way", ["switch", "standby"])
def test_a_mode_that_is_covered_for_this_goal_alone_selects_it_too(way, against_loss, selecting_share):
    mode = {"rate": A, "per_goal": {"right": {"coverage": 0.9}}} | ({"coverage": against_loss} if against_loss else {})
    system = selecting(way, {"modes": {"drift": mode}, "reaction": "recover"}, B)
    first = failed(0.1 * A)
    assert wrong(system) == near(first + (1 - first) * failed(selecting_share * A) * failed(B))


@pytest.mark.parametrize("otherwise", [{"safe": True}, {"coverage": 1, "reaction": "recover"}])
def test_a_mode_that_loses_the_unit_for_one_goal_alone_selects_it_too(otherwise):
    mode = {"rate": A, **otherwise, "per_goal": {"on": {"coverage": 1, "reaction": "shutdown"}}}
    assert wrong(selecting("standby", {"modes": {"drift": mode}}, B)) == near(failed(A) * failed(B))


def test_a_standby_that_is_lost_with_the_member_that_it_reads_is_never_woken():
    hardware = {"a": {"permanent": A, "coverage": 0.9, "mechanism": 0}, "b": {"rate": B, "dormancy": 0}}
    blocks = {"relay": {"inputs": "a"}, "b": {"inputs": "relay"}}
    assert wrong(wired(hardware, blocks, {"by": ["a", "b"], "standby": True})) == near(failed(0.1 * A))


def custom_voter(threshold):
    events = " ".join(f"{name} lambda=0;" for name in ("hw", *"abc"))
    tree = parse_galileo(f"toplevel t; t or hw v; v {threshold}of3 a b c; {events}")
    voter = {"tree": {"file": tree, "hardware": "hw", "inputs": {name: name for name in "abc"}}, "tolerates": 1}
    return wired(dict.fromkeys("abc", A), {"voter": voter}, {"by": "voter"})


def test_a_custom_block_that_runs_on_with_one_input_tolerates_no_wrong_one():
    assert wrong(custom_voter(2)) == near(3 * failed(A) ** 2 - 2 * failed(A) ** 3)
    with pytest.raises(dftvg.InputError, match="has no other to compare"):
        wrong(custom_voter(3))
