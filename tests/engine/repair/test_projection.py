"""Leaps over many periods of the tests stay within their own bound, and widen an interval only a little."""

import numpy as np
import pytest

from dftvg.core.measures import CTMC_MEASURES
from dftvg.engine.markov import repair_solvers
from dftvg.engine.markov.projection import Projection, cheapest_plan
from dftvg.engine.markov.schedule import TimeGrid
from dftvg.engine.markov.squaring import Squaring
from tests.analysis.builders import repaired_lanes
from tests.engine.agreement import first_model


@pytest.mark.parametrize(
    ("intervals", "rate", "repair_time"),
    [
        ([1.0], 1e-6, 20),
        ([1.0, 8.0, None], 1e-5, 5),
        ([0.5, 730.5], 1e-9, 0),
        ([None], 1e-5, 0.5),
        ([7.0, 1000 * np.pi], 1e-3, 100),
    ],
)
def test_no_distribution_is_further_off_than_the_bound(intervals, rate, repair_time):
    [part] = first_model(repaired_lanes(intervals, rate, repair_time))[0].parts
    generator, start, states = part.solver.generator, part.chain.initial, np.eye(part.chain.size)
    projection = Projection(generator, start, cheapest_plan(generator, part.fault_rate, 1e4, 1e9), 1e4, lambda: None)
    grid = TimeGrid.of(np.array([0.05, 0.55, 730.45, 730.55, 3141.65, 9999.95]))
    exact = Squaring(generator).on(grid, start, states, lambda: None)
    errors = abs(projection.on(grid, 0, states, lambda: None) - exact)
    assert (errors.sum(axis=0) <= projection.drift * grid.times() + 1e-15).all()
    assert projection.drift < 1e-12


@pytest.mark.parametrize(("rate", "is_projected"), [(1e-5, True), (1e-9, False)])
def test_an_interval_is_hardly_wider_and_tiny_values_keep_their_digits(rate, is_projected, monkeypatch):
    def intervals():
        model, budget = first_model(repaired_lanes([4.0], rate, 20, count=9), 40)
        names = [name for name in CTMC_MEASURES if not name.startswith("m")]
        return [found.first() for found in model.measures(names, 4000, 1, budget).values()]

    monkeypatch.setattr(repair_solvers.Solver, "_costs", lambda *_: (200.0, 100.0))
    projected = intervals()
    monkeypatch.setattr(repair_solvers, "cheapest_plan", lambda *_: None)
    plain = intervals()
    assert (projected != plain) == is_projected
    for found, expected in zip(projected, plain, strict=True):
        assert found.low <= expected.low and expected.high <= found.high
        assert found == pytest.approx(expected, rel=2e-3, abs=0)
