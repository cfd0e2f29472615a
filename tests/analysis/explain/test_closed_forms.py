"""Shares and importance against formulas."""

import math

import pytest

import dftvg
from dftvg.tree import Dependency, Event, FaultTree, Gate, Restriction
from tests.analysis.explain.systems import system_of

T, A, B, C = 1e4, 1e-5, 3e-5, 7e-5


def failed(rate):
    return -math.expm1(-rate * T)


def explained(*elements):
    explanation = dftvg.explain(FaultTree("top", elements))
    return explanation, {cause.name: cause for cause in explanation.faults}


def near(value):
    return pytest.approx(value, rel=1e-8, abs=0)


def test_a_series_shares_by_rate_whether_transient_or_not():
    _, causes = explained(Gate("top", "or", ["a", "b"]), Event("a", A, transient=True), Event("b", B))
    assert [causes[name].share for name in "ab"] == near([0.25, 0.75])
    assert causes["a"][-3:] == (None, None, None)
    assert causes["b"][-3:] == near((1 - failed(A), 1 / failed(A + B), failed(A + B) / failed(A)))


def test_a_pair_ends_with_the_later_fault():
    _, causes = explained(Gate("top", "and", ["a", "b"]), Event("a", A), Event("b", B))
    assert causes["a"].probability == near(failed(A) - A / (A + B) * failed(A + B))
    assert causes["a"][-3:] == near((failed(B), 1 / failed(A), math.inf))


def test_birnbaum_keeps_its_digits_beside_a_large_risk():
    events = Event("a", A), Event("b", 1e-22), Event("c", C)
    _, causes = explained(Gate("top", "or", ["pair", "c"]), Gate("pair", "and", ["a", "b"]), *events)
    assert causes["a"].birnbaum == near(1e-18 * (1 - failed(C)))


def test_a_cold_spare_can_be_failed_from_the_start():
    _, causes = explained(Gate("top", "spare", ["a", "b"]), Event("a", A), Event("b", B, 0))
    assert (causes["a"].share, causes["b"].share) == near((0, 1))
    assert (causes["a"].birnbaum, causes["b"].birnbaum) == near((failed(B), failed(A)))


def test_a_failure_that_holds_the_top_back_has_negative_importance():
    _, causes = explained(Gate("top", "por", ["a", "b"]), Event("a", A), Event("b", B))
    assert (causes["b"].birnbaum, causes["b"].raw) == near((-failed(A), 0))


def test_failing_from_the_start_ties_with_constant_events():
    explanation, causes = explained(Gate("top", "pand", ["a", "b"]), Event("a", A), Event("b", probability=0.3))
    assert (explanation.unreliability, causes["a"].birnbaum, causes["a"].raw) == (0, near(0.3), math.inf)
    assert explanation.summary == "The system cannot fail."


def test_a_failure_from_the_start_can_bar_a_guarded_event_for_good():
    _, causes = explained(
        *(Gate("top", "or", ["c", "d"]), Gate("gate", "pand", ["a", "b"]), Restriction("order", "seq", ["gate", "c"])),
        *(Event("a", A), Event("b", B), Event("c", C), Event("d", A)),
    )
    assert causes["b"].birnbaum == 0
    assert causes["c"].birnbaum is None


def test_constant_events_fail_at_the_start():
    explanation, causes = explained(Gate("top", "or", ["a", "b"]), Event("a", A), Event("b", probability=0.3))
    assert (explanation.at_start, causes["a"].probability) == near((0.3, 0.7 * failed(A)))
    assert (causes["a"].birnbaum, causes["b"].birnbaum) == near((0.7, 1 - failed(A)))
    assert "(failed from the start)" in repr(explanation)


def test_constant_events_alone_are_ranked_with_no_column_of_empty_shares():
    explanation, _ = explained(Gate("top", "or", ["a", "b"]), Event("a", probability=0.1), Event("b", probability=0.3))
    header, *rows = explanation.tables(None)[0].texts()
    assert header == ["fault", "Birnbaum", "RAW", "RRW"]
    assert [(row[0], float(row[1])) for row in rows] == [("b", 0.9), ("a", 0.7)]


def test_what_cannot_be_failed_from_the_start_has_no_importance():
    explanation, causes = explained(
        *(Gate("top", "or", ["a", "b"]), Restriction("either", "mutex", ["a", "b"])),
        *(Event("a", A), Event("b", probability=0.3)),
    )
    assert causes["a"].birnbaum is None
    assert "no importance for a" in explanation.notes[0]


def test_no_share_is_given_where_a_race_picks_the_last_fault():
    """Whichever spare gets `s`, one event of the same rate is left to end the run."""
    explanation, causes = explained(
        *(Gate("top", "or", ["left", "right", "c"]), Event("x", A), Event("c", C)),
        *(Gate("left", "and", ["first", "a"]), Gate("right", "and", ["second", "b"]), Event("a", B), Event("b", B)),
        *(Gate("first", "spare", ["p", "s"]), Gate("second", "spare", ["q", "s"])),
        *(Event("p"), Event("q"), Event("s"), Dependency("both", "x", ["p", "q"])),
        *(Restriction(f"{name} waits", "seq", ["x", name]) for name in "ab"),
    )
    assert (causes["a"].share, causes["b"].share) == (None, None)
    assert causes["c"].share > 0
    assert "have no share" in explanation.notes[0]


def test_a_platform_is_compared_as_a_whole():
    ecu = {"permanent": A, "transient": B, "coverage": 0.9, "mechanism": C}
    alone = dftvg.analyze(system_of({"a": ecu})).unreliability
    explanation = dftvg.explain(system_of({"a": ecu, "b": {"rate": C}}))
    causes = {cause.name: cause for cause in explanation.components}
    assert (causes["a"].birnbaum, causes["b"].birnbaum) == near((failed(C), alone))
    assert causes["b"].raw == near(alone / explanation.unreliability)


def test_a_common_cause_has_a_share_of_its_own():
    beta = {"design": {"platforms": ["a", "b"], "beta": 0.1}}
    explanation = dftvg.explain(system_of({"a": {"rate": A}, "b": {"rate": A}}, common_causes=beta))
    causes = {cause.name: cause for cause in explanation.components}
    assert causes["design"].probability == near(0.2 * failed(A) - 0.1 / 1.9 * failed(1.9 * A))
    assert causes["design"].birnbaum == near(1 - failed(0.9 * A) ** 2)
    assert causes["a"].birnbaum == near(failed(0.9 * A) * (1 - failed(0.1 * A)))
    assert explanation.single_points == ("design",)


def test_many_equal_copies_are_counted_and_share_equally():
    hardware = {f"p{number}": {"permanent": C, "transient": 3 * C} for number in range(24)}
    system = system_of(hardware, {"by": [f"on_{name}" for name in hardware], "need": 12})
    explanation = dftvg.explain(system, limits=dftvg.Limits(states=5000))
    assert [cause.share for cause in explanation.faults] == near([0.75 / 24] * 24 + [0.25 / 24] * 24)


@pytest.mark.parametrize("scenario", ["I", "IV", "VI", "VIII"])
def test_the_shares_add_up_to_the_unreliability(scenario):
    explanation = dftvg.explain(f"scenario:{scenario}")
    whole = dftvg.analyze(f"scenario:{scenario}").unreliability
    for table in ("components", "faults"):
        frame = explanation.to_pandas(table)
        assert (frame.probability.sum(), frame.share.sum()) == near((whole, 1))


def test_a_block_that_is_read_by_its_outputs_has_a_share_but_no_importance():
    inside = FaultTree("all", [Gate("all", "or", ["hw", "x", "y"]), Event("hw"), Event("x", A), Event("y", B)])
    blocks = {
        "on_a": {"tree": {"file": inside, "hardware": "hw", "outputs": {"first": "x"}}},
        "on_b": {"inputs": [{"block": "on_a", "output": "first"}]},
    }
    explanation = dftvg.explain(
        system_of({"a": {"rate": 0}, "b": {"rate": 0}}, {"by": ["on_b"]}, blocks=blocks, bus={"rate": A})
    )
    [block] = [cause for cause in explanation.components if cause.kind == "block"]
    assert (block.share, block.birnbaum) == (near(0.5), None)
    assert {cause.name: cause.birnbaum for cause in explanation.faults}["on_a: x"] == near(1 - failed(A))
