"""Shrunk inputs on which an engine once disagreed with the evaluator."""

import math

import pytest

import dftvg
from tests.engine.agreement import engine_disagreement
from tests.oracle import Dependency, Event, Gate, Tree, to_fault_tree
from tests.oracle.strategies import solved

TREES = {
    "a coin within a loop is tossed once": Tree(
        "top",
        {
            **{name: Event(1e-4) for name in "abcd"},
            "trigger": Gate("or", ("d",)),
            "top": Gate("or", ("c",)),
            "onwards": Dependency("b", ("c",)),
            "first": Dependency("a", ("d", "b"), 0.2),
            "second": Dependency("trigger", ("a", "b"), 0.5),
        },
    ),
    "an inner spare learns of an outer one's claim before any dependent fails": Tree(
        "outer",
        {
            **{name: Event(1e-4) for name in ("a", "x", "shared")},
            "inner": Gate("spare", ("a", "shared")),
            "unit": Gate("or", ("inner", "x")),
            "outer": Gate("spare", ("unit", "shared")),
            "takes": Dependency("x", ("a",)),
        },
        "inner",
    ),
    "a part may have no event at all": Tree("top", {"top": Event(0.0)}),
}


@pytest.mark.parametrize("engine", ["split", "flat"])
@pytest.mark.parametrize("name", TREES)
def test_agrees(name, engine):
    assert engine_disagreement(solved(TREES[name], {}), engine) is None


@pytest.mark.parametrize("engine", ["split", "flat"])
def test_a_chance_that_underflows_still_makes_the_mttf_infinite(engine):
    rare = {name: Event(probability=1e-200) for name in "cd"}
    elements = {"top": Gate("por", ("x", "both")), "both": Gate("and", ("c", "d")), "x": Event(1e-5), **rare}
    assert dftvg.analyze(to_fault_tree(Tree("top", elements)), engine=engine).mttf == math.inf
