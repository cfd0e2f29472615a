"""Edge cases of the arguments, what a chain remembers, and refusals."""

import math
import pickle
import random
import weakref

import numpy as np
import pytest

from dftvg.core import arrays
from dftvg.core.errors import AnalysisError, InputError, LimitError
from dftvg.core.measures import CTMC_MEASURES as MEASURES
from dftvg.engine.composition.k_of_n import Vote
from dftvg.engine.composition.shares import failure_shares
from dftvg.engine.composition.timeline import Timeline
from dftvg.engine.markov.convergence import FOR_PROBABILITIES, Effort, converged
from dftvg.engine.markov.quadrature import integrate
from tests.engine.composition.models import METHODS, Raw, build, force, measures, random_system, stages


def two_lines():
    return [build(stages([1e-3, 5.0, 2e-3], degraded_from=1)), build(stages([1e-4, 3e-4]))]


def plain(found):
    return {name: None if values is None else values.tolist() for name, values in found.items()}


def test_no_parts_never_fail():
    found = plain(measures([], [5.0], 1.0, degraded=True))
    assert [found[name] for name in ("unreliability", "mttf", "ffa", "mtdf", "silfo")] == [
        [0],
        [math.inf],
        [1],
        [0],
        [1],
    ]
    assert found["mdr"] is None
    assert failure_shares([], 5.0) == ([], 0, True)


def test_without_a_degraded_element():
    found = measures(two_lines(), [5.0], 1.0, degraded=False)
    assert [name for name in MEASURES if found[name] is None] == list(MEASURES[MEASURES.index("ffa") :])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("lifetimes", [[0.0], [7.0, 0.0]])
def test_time_zero(monkeypatch, method, lifetimes):
    force(monkeypatch, method)
    start = Raw([(0, 1, 0, 1), (1, 2, 0, 1)], [0.5, 0.375, 0.125], ["up", "degraded", "failed"], [2.0])
    found = {name: values[-1] for name, values in measures([build(start)], lifetimes, 0.0, degraded=True).items()}
    assert [found[name] for name in ("unreliability", "ffa", "fwd", "flod", "mdr")] == [0.125, 0.5, 0.125, 0, 1]
    assert math.isnan(found["afh"])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("working", [arrays.WORKING_ELEMENTS, 10])
def test_curves_agree_with_single_points(monkeypatch, method, working):
    """With little room for working arrays, every solver goes through its batches."""
    grid = [300.0, 0.01, 2000.0, 300.0, 1.0, 9.0]
    by_lifetime = [measures(two_lines(), [time], 2.0, degraded=True) for time in grid]
    by_drive = [measures(two_lines(), [500.0], time, degraded=True) for time in grid]
    force(monkeypatch, method)
    monkeypatch.setattr(arrays, "WORKING_ELEMENTS", working)
    for curve, points in (
        (measures(two_lines(), grid, 2.0, degraded=True), by_lifetime),
        (measures(two_lines(), [500.0], grid, degraded=True), by_drive),
    ):
        for name in MEASURES:
            assert curve[name] == pytest.approx([point[name][0] for point in points], rel=1e-9, abs=1e-295), name


@pytest.mark.parametrize("name", MEASURES)
def test_one_measure_alone(name):
    expected = measures(two_lines(), [500.0], 2.0, degraded=True)[name]
    assert measures(two_lines(), [500.0], 2.0, degraded=True, names=[name]) == {
        name: pytest.approx(expected, rel=1e-10)
    }


@pytest.mark.parametrize("method", METHODS)
def test_results_do_not_depend_on_earlier_questions(monkeypatch, method):
    force(monkeypatch, method)
    for seed in range(3):
        raw = random_system(random.Random(seed), 3)
        used = [build(part) for part in raw]
        for lifetimes, drive, count in [([50.0], 1, 9), ([50.0], 2, 9), ([3.0, 50.0], 1, 1), ([50.0], 1, 2)] * 2:
            fresh = measures([build(part) for part in raw[:count]], lifetimes, drive, degraded=True)
            found = measures(used[:count], lifetimes, drive, degraded=True)
            assert plain(found) == plain(fresh)
            found["unreliability"][:] = -1


def test_a_chain_remembers_within_its_bound():
    parts = two_lines()
    for lifetime in range(1, 60):
        measures(parts, np.linspace(0, lifetime, 50), 1.0, degraded=True)
    assert all(part.solved.capacity / 2 < part.solved.weight <= part.solved.capacity for part in parts)
    copies = pickle.loads(pickle.dumps(parts))
    assert plain(measures(copies, [9.0], 1.0, degraded=True)) == plain(measures(parts, [9.0], 1.0, degraded=True))


def test_a_timeline_frees_its_solutions_without_the_garbage_collector():
    timeline = weakref.ref(Timeline(two_lines(), 10.0, Effort(FOR_PROBABILITIES, None), np.ones(1)))
    assert timeline() is None


def test_a_checkpoint_stops_the_work_and_leaves_no_trace():
    parts, calls = two_lines(), []

    def checkpoint():
        calls.append(None)
        if len(calls) == 25:
            raise LimitError("too slow")

    with pytest.raises(LimitError):
        measures(parts, [500.0], 1.0, degraded=True, checkpoint=checkpoint)
    found, fresh = (plain(measures(each, [500.0], 1.0, degraded=True)) for each in (parts, two_lines()))
    assert found == fresh


def test_results_that_never_agree_are_refused():
    def drifting(effort):
        effort.approximate = True
        return np.array([1 + 1e-9 * effort.level])

    with pytest.raises(AnalysisError, match="accuracy"):
        converged(drifting, 0, None)


def test_an_integrand_that_never_gets_smooth_is_refused():
    rng = np.random.default_rng(0)
    with pytest.raises(AnalysisError, match="accuracy"):
        integrate(lambda times: rng.random((1, len(times))), np.array([1.0]), 1.0, lambda: None)


@pytest.mark.parametrize(
    ("lifetimes", "drive", "names"),
    [([-1], 1, None), ([math.nan], 1, None), ([1], math.inf, None), ([1, 2], [1, 2], None), ([1], 1, ["mtbf"])],
)
def test_bad_questions(lifetimes, drive, names):
    with pytest.raises(InputError):
        measures(two_lines(), lifetimes, drive, degraded=True, names=names)


def test_bad_parts():
    with pytest.raises(AnalysisError, match="rates"):
        build(stages([0.0]))
    with pytest.raises(AnalysisError, match="degraded"):
        Vote(1, two_lines())
    with pytest.raises(AnalysisError, match="2 of 1"):
        Vote(2, two_lines()[1:])
