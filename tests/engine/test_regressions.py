"""Shrunk inputs on which an engine once disagreed with the evaluator."""

import pytest

from tests.engine.agreement import engine_disagreement
from tests.oracle import Dependency, Event, Gate, Tree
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
