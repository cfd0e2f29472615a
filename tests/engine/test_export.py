"""An export keeps the unreliability and the MTTF, for us and for plain Storm."""

import math
import tempfile
from pathlib import Path

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import dftvg
from dftvg.tree import Dependency, Event, FaultTree, Gate
from tests.engine.agreement import TOLERANCE, product_input
from tests.oracle import Event as OracleEvent
from tests.oracle import mission
from tests.oracle.strategies import system_cases, tree_cases, tree_of
from tests.plain_storm import plain_storm

STORMS_TOLERANCE = 1e-5  # its solvers stop at 1e-6


def assert_storm_agrees(path, lifetime, unreliability, mttf):
    storms_unreliability, storms_mttf = plain_storm(path, lifetime)
    assert math.isclose(storms_unreliability, unreliability, rel_tol=STORMS_TOLERANCE, abs_tol=1e-7)
    assert math.isclose(storms_mttf, mttf, rel_tol=STORMS_TOLERANCE)


@settings(max_examples=80)
@given(st.one_of(tree_cases, tree_cases, tree_cases, system_cases), st.sampled_from(["tree.dft", "tree.json"]))
def test_random_exports(case, name):
    assume(case.answer.order == "irrelevant")
    lifetime = (case.options or mission(case.source.mapping)).get("lifetime", 10_000.0)
    expected = case.answer.measures["unreliability"], case.answer.measures["mttf"]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, name)
        try:
            dftvg.export(product_input(case.source), path)
        except dftvg.InputError as refusal:
            assume("depends on itself" not in str(refusal))
            raise
        again = dftvg.analyze(path, lifetime=lifetime)
        assert (again.unreliability, again.mttf) == pytest.approx(expected, rel=TOLERANCE, abs=0)
        # Storm's uniformisation takes minutes on the stiff ones.
        if all(event.rate < 1e-3 for event in tree_of(case.source).all(OracleEvent).values()):
            assert_storm_agrees(path, lifetime, *expected)


@pytest.mark.parametrize("name", ["tree.dft", "tree.json"])
@pytest.mark.parametrize("scenario", ["I", "II", "III", "IV", "V", "VI"])
def test_scenarios(scenario, name, tmp_path):
    result = dftvg.analyze(f"scenario:{scenario}")
    dftvg.export(f"scenario:{scenario}", tmp_path / name)
    assert "symmetry reduction must be off" in (tmp_path / name).read_text()
    assert_storm_agrees(tmp_path / name, 10_000.0, result.unreliability, result.mttf)


def test_a_coin_behind_a_pand_is_not_left_to_storm(tmp_path):
    """Storm fires the dependency once it has pruned a trigger that can no longer fail."""
    events = [
        Event(name, rate) for name, rate in zip("abcdef", (1e-4, 1.3e-4, 2.9e-4, 1.2e-4, 1.3e-4, 2.5e-5), strict=True)
    ]
    gates = [Gate("p", "pand", ("c", "d")), Gate("v", "vote", ("p", "f", "b"), 2), Gate("top", "and", ("a", "v", "e"))]
    tree = FaultTree("top", [*events, *gates, Dependency("coin", "p", ("a", "v"), 0.5)])
    result = dftvg.analyze(tree)
    dftvg.export(tree, tmp_path / "tree.dft")
    assert_storm_agrees(tmp_path / "tree.dft", 10_000.0, result.unreliability, result.mttf)
