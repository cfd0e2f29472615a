"""Lumping: as coarse as a plain partition refinement, and never coarser."""

import random
from collections import Counter

import numpy as np
import pytest

from dftvg.core.errors import AnalysisError
from dftvg.engine.composition.unrepaired import Unrepaired
from dftvg.engine.markov import lumping
from dftvg.engine.markov.parametric import parametric_ctmc
from tests.engine.composition.models import Raw, mean_time_to_failure, skeleton_of, stages


def layered(seed):
    rng = random.Random(seed)
    labels = ["up"] * 40 + ["degraded"] * 16 + ["failed"] * 4
    edges = [
        (source, rng.randrange(min(source // 8 * 8 + 8 + rng.choice([0, 50]), 56), 60), rng.randrange(2), 1)
        for source in range(56)
        for _ in range(rng.randint(0, 2))
    ]
    return Raw(edges, [1 / 32] * 32 + [0] * 28, labels, [1.0, 2.0])


def count_blocks(raw):
    behaviour = {}
    for state in reversed(range(len(raw.labels))):
        out = Counter((behaviour[target], symbol) for source, target, symbol, _ in raw.edges if source == state)
        behaviour[state] = (raw.labels[state], frozenset(out.items()))
    reached = set(np.flatnonzero(raw.initial))
    for source, target, *_ in raw.edges:
        if source in reached:
            reached.add(target)
    return len({behaviour[state] for state in reached})


@pytest.mark.parametrize("seed", range(20))
def test_lumping_is_the_coarsest_bisimulation(seed):
    assert skeleton_of(layered(seed)).states == count_blocks(layered(seed))


def test_colliding_hashes_merge_nothing_that_differs(monkeypatch):
    monkeypatch.setattr(lumping, "_digests", lambda label, factor, first: np.zeros(len(first), np.uint64))
    edges = [(state, 3, symbol, factor) for state, (symbol, factor) in enumerate([(0, 1), (1, 1), (0, 2)])]
    parametric = skeleton_of(Raw(edges, [0.5, 0.25, 0.25, 0], ["up"] * 3 + ["failed"], []))
    assert mean_time_to_failure([Unrepaired(parametric, [1.0, 10.0])]) == pytest.approx(0.5 + 0.025 + 0.125, rel=1e-14)


def test_symmetric_events_become_a_count():
    source, bit = np.nonzero(np.arange(1024)[:, None] >> np.arange(10) & 1 == 0)
    down = np.bitwise_count(np.arange(1024))
    parametric = parametric_ctmc(1024, source, source | 1 << bit, 0 * bit, 1 + 0 * bit, down == 0, down >= 7, down >= 2)
    assert (parametric.states, parametric.transitions) == (8, 7)
    assert mean_time_to_failure([Unrepaired(parametric, [2.0])]) == pytest.approx(sum(0.5 / k for k in range(4, 11)))


def test_a_chain_thousands_deep():
    assert mean_time_to_failure([Unrepaired(skeleton_of(stages([1] * 3000)), [4.0] * 3000)]) == pytest.approx(750)


def test_an_unreachable_cycle_is_dropped():
    edges = [(0, 3, 0, 1), (1, 2, 0, 1), (2, 1, 0, 1), (2, 0, 0, 1)]
    assert skeleton_of(Raw(edges, [1, 0, 0, 0], ["up"] * 3 + ["failed"], [])).states == 2


@pytest.mark.parametrize(
    ("edges", "initial", "labels", "message"),
    [
        ([(0, 1, 0, 1), (1, 0, 0, 1)], [1, 0], ["up", "up"], "cycle"),
        ([(0, 1, 0, 1)], [1, 0], ["degraded", "up"], "leaves its degraded states"),
        ([(0, 1, 0, 0)], [1, 0], ["up", "failed"], "positive"),
        ([(0, 1, 0, 1)], [0.5, 0], ["up", "failed"], "add up to 1"),
    ],
)
def test_refusals(edges, initial, labels, message):
    with pytest.raises(AnalysisError, match=message):
        skeleton_of(Raw(edges, initial, labels, []))
