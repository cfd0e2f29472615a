"""What evidence means, by closed forms, and what is refused."""

import json
import math
import subprocess
import sys

import pytest

import dftvg
from dftvg.core.measures import CTMC_MEASURES as MEASURES
from dftvg.tree import Dependency, Event, FaultTree, Gate, Restriction
from tests.analysis.evidence.reference import agree
from tests.synthesis import closed_forms

A, B, C = Event("a", 1e-4), Event("b", 2e-4), Event("c", 5e-4)
COLD = Event("s", 5e-4, 0.0)
RACE = FaultTree("top", [Gate("top", "pand", ("a", "b", "c")), A, B, C], degraded="a", name="<race>")


def tree(kind, *elements, over):
    return FaultTree("top", [Gate("top", kind, tuple(over)), *elements])


def test_each_order_gives_its_state_and_the_cases_span_them():
    result = dftvg.evidence(RACE, ["b", "a"], lifetime=1000, drive_cycle=10)
    frame = result.to_pandas()
    assert list(frame.columns) == ["order", "by_chance", "status", *MEASURES]
    assert list(frame.order) == ["a > b", "b > a"]
    assert list(frame.mttf) == pytest.approx([2000, math.inf])
    assert result.worst["unreliability"] == pytest.approx(-math.expm1(-0.5))
    assert result.worst["flod"] == pytest.approx(-math.expm1(-0.005))
    assert (result.worst["mttf"], result.worst["reliability"]) == pytest.approx((2000, math.exp(-0.5)))
    assert (result.best["mttf"], result.best["unreliability"], result.best["fwd"]) == (math.inf, 0, 0)
    assert "2 states" in repr(result) and "b > a" in repr(result)
    assert "&lt;race&gt;" in result._repr_html_()


def test_evidence_that_fails_the_system_says_so():
    result = dftvg.evidence("scenario:II", "i_ecu")
    assert result.system_failed and "fails the system" in repr(result)
    assert (result.worst["unreliability"], result.worst["mttf"], result.worst["mdr"]) == (1, 0, None)


def test_evidence_that_fails_the_system_in_one_order_only():
    result = dftvg.evidence(RACE, ["c", "b", "a"])
    assert [(state.status, state.measures["mttf"]) for state in result.states] == [
        ("failed", 0),
        ("degraded", math.inf),
    ]
    assert result.states[0].order == ("a", "b", "c") and not result.system_failed


def test_an_event_that_simplification_merges_away_still_counts():
    merged = tree("and", Gate("g", "or", ("a", "b")), A, B, C, over="gc")
    assert dftvg.evidence(merged, "b").worst["mttf"] == pytest.approx(2000)


def test_no_evidence_is_the_analysis():
    assert agree(dftvg.analyze("scenario:IV").measures, dftvg.evidence("scenario:IV", []).worst)


def test_a_cold_spare_can_fail_only_once_it_is_in_use():
    spare = tree("spare", A, COLD, B, over="asb")
    (state,) = dftvg.evidence(spare, ["s", "a"]).states
    assert state.order == ("a", "s") and state.measures["mttf"] == pytest.approx(5000)


def test_a_cold_platform_is_forced_and_a_block_spares_its_platform():
    (state,) = dftvg.evidence("scenario:IV", "adas_fallback").states
    assert state.status == "working" and state.measures["mtdf"] == 0
    assert dftvg.evidence("scenario:V", "platform:adas").system_failed
    assert dftvg.evidence("scenario:V", "block:n_ep").states[0].status == "degraded"


def test_a_bus_with_no_failure_data_is_forced():
    assert dftvg.evidence("scenario:II", "wires").system_failed


def test_forcing_a_block_with_named_outputs_earns_a_warning(tmp_path):
    (tmp_path / "own.dft").write_text("toplevel t; t or h out; out or h e; h lambda=0; e lambda=1e-5;")
    (tmp_path / "system.yaml").write_text("""
        dftvg: 1
        function:
          blocks:
            source: {tree: {file: own.dft, hardware: h, outputs: {data: out}}}
            sink: {inputs: [{block: source, output: data}]}
          tasks: {work: {by: [sink]}}
        architecture: {platforms: {ecu: {hardware: {rate: 1e-5}}}}
        assignment: {blocks: {source: ecu, sink: ecu}}
    """)
    result = dftvg.evidence(tmp_path / "system.yaml", "source")
    assert result.worst["mttf"] == pytest.approx(50_000) and "outputs of block 'source'" in result.warnings[-1]


def test_chance_makes_states_unless_it_is_the_evidence():
    chancy = tree("and", Event("k", probability=0.1), A, C, over="kac")
    states = dftvg.evidence(chancy, "a").states
    assert [state.by_chance for state in states] == [("k",), ()]
    assert [state.measures["mttf"] for state in states] == pytest.approx([2000, math.inf])
    assert [state.measures["mttf"] for state in dftvg.evidence(chancy, ["a", "k"]).states] == pytest.approx([2000])


@pytest.mark.parametrize(
    ("source", "failed", "words"),
    [
        (tree("spare", A, COLD, over="as"), "s", "impossible: 's' .* in use"),
        (tree("and", A, B, Restriction("r", "seq", ("a", "b")), over="ab"), "b", "impossible: 'b' .* after 'a'"),
        (tree("and", A, B, Restriction("r", "mutex", ("a", "b")), over="ab"), ["a", "b"], "impossible.* MUTEX 'r'"),
        (tree("and", A, Event("z"), over="az"), "z", "impossible: 'z' .* rate is 0"),
        (tree("and", A, Event("z", probability=0.0), over="az"), "z", "impossible: 'z' .* probability is 0"),
        (tree("and", A, B, Event("z"), Dependency("d", "a", "z"), over="bz"), "z", "dependency on 'a'"),
        ("scenario:II", "platform:i_ecu/permanent_covered", "permanent_mechanism.*give 'platform:i_ecu'"),
        ("scenario:II", "platform:i_ecu/transient_uncovered", "transient event"),
        ("scenario:II", "platform:adas_mian", "Did you mean .*adas_main"),
        ("scenario:II", 7, "a name or a list"),
    ],
)
def test_refusals_name_the_cause(source, failed, words):
    with pytest.raises(dftvg.InputError, match=words):
        dftvg.evidence(source, failed)


def _run(*arguments):
    return subprocess.run([sys.executable, "-m", "dftvg", *arguments], capture_output=True, text=True, check=False)


def test_the_command_prints_the_worst_case(tmp_path):
    path, table = tmp_path / "race.dft", tmp_path / "states.csv"
    path.write_text("toplevel top; top pand a b c; a lambda=1e-4; b lambda=2e-4; c lambda=5e-4;")
    printed = json.loads(_run("evidence", path, "a", "b", "--json", "-o", table).stdout)
    assert (printed["measures"]["mttf"], printed["best"]["mttf"]) == (pytest.approx(2000), "inf")
    assert [state["order"] for state in printed["states"]] == [["a", "b"], ["b", "a"]]
    assert "b > a" in table.read_text("utf-8-sig").splitlines()[2]
    refused = _run("evidence", path, "d")
    assert (refused.returncode, refused.stdout) == (2, "") and "'d'" in refused.stderr


@pytest.mark.parametrize("mission", [{}, {"repair_time": 10}], ids=["lasting", "repaired"])
@pytest.mark.parametrize("name", ["block:doer", "path:lane"])
def test_what_is_forced_to_be_wrong_is_lost_too_and_so_selects_the_fallback(name, mission):
    """The gate catches the error and goes silent. From then on, any error of the fallback counts."""
    blocks = {"doer": {"rate": 1e-6}, "monitor": {}, "gate": {"inputs": ["doer", "monitor"], "tolerates": 1}}
    hardware = {"fallback": {"rate": 1e-5, "dormancy": 0, "latent_coverage": 1, "test_interval": 0}}
    system = closed_forms.wired(hardware, blocks, {"by": ["gate", "fallback"], "standby": True}, **mission)
    if name == "path:lane":  # one of two running members, whose error the task tolerates
        task = {"by": ["lane", "monitor", "fallback"], "standby": True, "need": 2, "tolerates": 1}
        system = system.with_changes({"function.paths": {"lane": ["doer"]}, "function.tasks.job": task})
    result = dftvg.evidence(system, name, goal="right")
    assert [state.order for state in result.states] == [(name,)]
    assert result.worst["unreliability"] == closed_forms.near(closed_forms.failed(1e-5))
    doer = next(cause for cause in dftvg.explain(system, goal="right").components if cause.kind == "block")
    assert doer.birnbaum is None
