"""Random chains of hundreds of states, which take the paths that small ones never do."""

import random

import numpy as np
import pytest

from dftvg.core.measures import CTMC_MEASURES as MEASURES
from tests.engine.composition.models import METHODS, Raw, build, force, measures, product, stages
from tests.oracle import numerics


def wide_system(rng, decades, width):
    size = 6 * width
    edges = [
        (source, min(size, rng.randrange((source // width + 1) * width, size + width)), rng.randrange(8), rng.random())
        for source in range(size)
        for _ in range(rng.randint(1, 5))
    ]
    labels = ["up"] * (2 * width) + ["degraded"] * (4 * width) + ["failed"]
    initial = [1 / width] * width + [0] * (5 * width + 1)
    rates = [10 ** rng.uniform(-decades, 0) for _ in range(10)]
    return [Raw(edges, initial, labels, rates[:8]), stages(rates[8:])]


def check_curves(seed, decades, width):
    rng = random.Random(seed)
    raw = wide_system(rng, decades, width)
    lifetimes = np.linspace(0, 10 ** rng.uniform(0, decades + 1), 200)
    found = measures([build(part) for part in raw], lifetimes, 0.5, degraded=True)
    chain = product(raw)
    for index in (1, rng.randrange(2, 199), 199):
        expected = numerics.measures(chain, lifetimes[index], 0.5, True)
        for name in MEASURES:
            assert found[name][index] == pytest.approx(expected[name], rel=1e-9, abs=1e-280), (seed, name, index)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("decades", [1, 6])
def test_curves(monkeypatch, method, decades):
    force(monkeypatch, method)
    check_curves(f"{method} {decades}", decades, width=25)


def test_the_worst_state_changes_along_a_curve(monkeypatch):
    """Lines of more stages at higher rates take over one after the other, and most lines never lead."""
    force(monkeypatch, "uniformisation")
    lines = [(count, count**0.5 * share) for count in range(1, 7) for share in np.linspace(0.5, 1, 8)]
    size = sum(count for count, _ in lines)
    edges, initial, state = [], [0.0] * (size + 1), 0
    for symbol, (count, _) in enumerate(lines):
        initial[state] = 1 / len(lines)
        edges += [(state + k, state + k + 1 if k < count - 1 else size, symbol, 1) for k in range(count)]
        state += count
    chain = build(Raw(edges, initial, ["degraded"] * size + ["failed"], [rate for _, rate in lines]))
    times = np.linspace(0.01, 12, 200)
    terms = [
        np.cumprod([np.exp(-rate * times), *(rate * times / k for k in range(1, count))], 0) for count, rate in lines
    ]
    survivals = np.array([each.sum(axis=0) for each in terms])
    assert len(set(survivals.argmin(axis=0))) > 2
    found = measures([chain], times, 0, degraded=True, names=["mdr_on_entry"])
    assert found["mdr_on_entry"] == pytest.approx(survivals.min(axis=0), rel=1e-9, abs=0)
