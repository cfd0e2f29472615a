"""Random systems against their explicit product chain, with each solver in turn."""

import random

import numpy as np
import pytest

from dftvg.core.measures import CTMC_MEASURES as MEASURES
from dftvg.engine.composition.shares import failure_shares
from tests.engine.composition.models import METHODS, build, force, leaves_of, measures, product, random_system
from tests.oracle import numerics


def check_measures(seed, decades):
    rng = random.Random(seed)
    raw = random_system(rng, decades)
    lifetimes = [10 ** rng.uniform(-2, decades + 1) for _ in range(rng.randint(1, 3))]
    drive = lifetimes[0] * 10 ** rng.uniform(-9, 1)
    found = measures([build(part) for part in raw], lifetimes, drive, degraded=True)
    chain = product(raw)
    for index, lifetime in enumerate(lifetimes):
        expected = numerics.measures(chain, lifetime, drive, True)
        for name in MEASURES:
            if expected[name] is None:
                assert found[name] is None, (seed, name)
                continue
            assert found[name][index] == pytest.approx(expected[name], rel=1e-9, abs=1e-280), (seed, name, lifetime)


def check_shares(seed, decades):
    rng = random.Random(seed)
    raw = random_system(rng, decades)
    lifetime = 10 ** rng.uniform(-2, decades + 1)
    by_leaf, at_start, _ = failure_shares([build(part) for part in raw], lifetime)
    start, rates, labels = product(raw, by_cause=True)
    transition = numerics.expected_at(rates, lifetime, np.eye(len(labels)))
    expected = dict(zip(labels, sum(chance * transition[state] for state, chance in start.items()), strict=True))
    assert at_start == pytest.approx(expected.get("start", 0), rel=1e-9, abs=0)
    for position, (leaf, shares) in enumerate(zip(leaves_of(raw), by_leaf, strict=True)):
        wanted = [expected.get((position, symbol), 0) for symbol in range(len(leaf.rates))]
        assert shares == pytest.approx(wanted, rel=1e-9, abs=1e-280), seed


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("decades", [1, 4, 14])
def test_measures(monkeypatch, method, decades):
    force(monkeypatch, method)
    for seed in range(25):
        check_measures(f"{method} {decades} {seed}", decades)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("decades", [1, 14])
def test_shares(monkeypatch, method, decades):
    force(monkeypatch, method)
    for seed in range(10):
        check_shares(f"{method} {decades} {seed}", decades)
