"""Loops against closed forms, and those that are refused."""

import pytest

import dftvg
from tests.synthesis.closed_forms import failed, lost, near, wired, wrong

S, T, A, B = 3e-5, 5e-5, 1e-5, 2e-5
CROSSED = {"a": {"inputs": ["s", "b"], "need": 1}, "b": {"inputs": ["t", "a"], "need": 1}}


def feedback(name):
    return {"block": name, "feedback": True}


def test_two_lanes_cannot_keep_each_other_working():
    system = wired({"s": S, "t": T, "a": A, "b": B}, CROSSED, {"by": ["a", "b"], "need": 1})
    assert lost(system) == near(failed(S + A) * failed(T + B))


def test_nor_can_they_with_faults_that_pass():
    system = wired({"s": S, "t": {"transient": T}}, CROSSED, {"by": "a"})
    assert dftvg.analyze(system, goal="on").mttf == near(1 / S + 1 / T)


def test_a_loop_cannot_live_on_a_standby_that_nothing_starts():
    blocks = {"a": {"inputs": ["s", "pick"], "need": 1}, "pick": {"inputs": ["a", "b"], "need": 1}}
    system = wired({"s": S, "b": {"rate": B, "dormancy": 0}}, blocks, {"by": ["a", "b"], "standby": True})
    assert lost(system) == near(failed(S) * failed(B))


@pytest.mark.parametrize("count", [3, 6])
def test_work_is_traced_round_a_ring(count):
    lanes = {f"l{n}": {"inputs": [f"s{n}", f"l{(n + 1) % count}"], "need": 1} for n in range(count)}
    hardware = dict.fromkeys(lanes, A) | {f"s{n}": S for n in range(count)}
    works = 0.0
    for _ in range(count):
        works = (1 - failed(A)) * (1 - failed(S) * (1 - works))
    assert lost(wired(hardware, lanes, {"by": "l0"})) == near(1 - works)


@pytest.mark.parametrize("entry", [feedback("act"), "act"], ids=["marked", "unmarked"])
def test_feedback_fails_its_reader_and_carries_errors(entry):
    system = wired(
        {"s": S, "plan": A, "act": B}, {"plan": {"inputs": ["s", entry]}, "act": {"inputs": "plan"}}, {"by": "plan"}
    )
    assert (lost(system), wrong(system)) == near((failed(S + A + B),) * 2)
    listed = [each.text for each in dftvg.check(system, "B", goal="on").assumptions if each.name == "feedback"]
    assert ["act to plan" in text for text in listed] == [True] * (entry == "act")


def test_a_loop_is_never_wrong_by_itself():
    assert wrong(wired({"s": S, "t": 0}, CROSSED, {"by": "b"})) == near(failed(S))


def test_only_an_input_that_is_needed_outright_can_be_marked():
    blocks = CROSSED | {"a": {"inputs": ["s", feedback("b")], "need": 1}}
    with pytest.raises(dftvg.InputError, match="'a' marks 'b' as feedback, but can do without it"):
        wired({"s": S, "t": T}, blocks, {"by": "a"})


def test_a_loop_that_cannot_start_and_chooses_across_its_border_needs_its_marks():
    blocks = {"a": {"inputs": ["s", "b", "c"], "need": 2}, "b": {"inputs": "a"}, "c": {"inputs": "a"}}
    system = wired({"s": S, "b": B, "c": A}, blocks, {"by": "a"})
    with pytest.raises(dftvg.InputError, match=r"'a' chooses between inputs from inside and outside.*feedback: true"):
        lost(system)
    marked = system.with_changes({f"function.blocks.{name}.inputs": [feedback("a")] for name in "bc"})
    s, b, c = failed(S), failed(B), failed(A)
    assert lost(marked) == near(s * b + s * c + b * c - 2 * s * b * c)


def test_a_loop_with_no_way_in_is_refused():
    blocks = {name: {"inputs": [other for other in "abc" if other != name], "need": 1} for name in "abc"}
    with pytest.raises(dftvg.InputError, match="cannot start, not even with"):
        lost(wired({"a": A}, blocks, {"by": "a"}))


def test_a_switch_that_can_stick_is_refused_in_a_repaired_loop():
    blocks = {"a": {"inputs": ["b", "s"], "switching": S}, "b": {"inputs": "a"}}  # once stuck, it cannot start
    system = wired({"s": 0, "b": {"rate": B, "latent_coverage": 1, "test_interval": 0}}, blocks, {"by": "b"})
    assert lost(system) == near(failed(S + B))
    with pytest.raises(
        dftvg.InputError, match="the switch 'a' can stick, and lies in a loop whose faults are repaired"
    ):
        lost(system.with_changes({"mission.repair_time": 200}))
