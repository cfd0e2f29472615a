import os
from functools import partial
from itertools import count, islice

import loky
import psutil
import pytest
from pytest import approx

import dftvg
from dftvg.batch import evaluator as evaluation
from dftvg.batch import workers as pools
from dftvg.batch.evaluator import Evaluator
from dftvg.batch.jobs import Recipe
from dftvg.core.cache import clear_caches
from dftvg.design.points import Measuring
from dftvg.engine import builds
from tests.design.designs import Fatal, is_gone, redundant, unreliability, wait_until

BASE = redundant()


def at(rate):
    return Recipe(BASE, {"parameters.rate": rate})


def workers():
    return [child for child in psutil.Process().children() if "popen_loky" in " ".join(child.cmdline())]


@pytest.fixture(scope="module")
def parallel():
    with Evaluator(Measuring(), workers=2) as evaluator:
        yield evaluator
        family = [*workers(), *(child for worker in workers() for child in worker.children())]
    wait_until(lambda: all(map(is_gone, family)), "the workers and their children have ended")


def test_equal_designs_are_solved_once_however_they_are_written():
    with Evaluator(Measuring()) as evaluator:
        outcomes = list(evaluator.evaluate([BASE, at(2e-5), at(1e-5), redundant(name="other title")]))
        outcomes += evaluator.evaluate([at("2e-5 /h")])
    assert evaluator.counts == {"solved": 2, "repeated": 3}
    assert [outcome == outcomes[0] for outcome in outcomes] == [True, True, False, True, True]


def test_an_unchanged_module_is_not_built_again():
    clear_caches()
    with Evaluator(Measuring(), workers=1) as evaluator:
        list(evaluator.evaluate([BASE]))
        before = builds()
        list(evaluator.evaluate(Recipe(BASE, {"parameters.sensor_rate": step * 1e-8}) for step in range(1, 6)))
    assert builds() - before == {"CTMCs": 5}  # the sensor's alone, at each new rate


def test_what_is_remembered_is_bounded(monkeypatch):
    monkeypatch.setattr(evaluation, "_REMEMBERED", 2)
    with Evaluator(Measuring()) as evaluator:
        list(evaluator.evaluate(map(at, [1e-5, 2e-5, 3e-5, 3e-5, 1e-5])))
    assert evaluator.counts == {"solved": 4, "repeated": 1}


def test_workers_give_the_same_bits_and_solve_equal_designs_once(parallel):
    items = [at(step % 20 * 1e-6) for step in range(60)] + [at(-1), dftvg.InputError("no"), BASE, BASE]
    items += [Recipe(dftvg.load("scenario:VII"), {"parameters.qm_coverage": 0.7}, lifetime=5.0)]
    items += [BASE.with_parameters(sensor_rate=step * 1e-9) for step in range(150)]  # more bases than a worker keeps
    parallel.counts.clear()
    with Evaluator(Measuring(), workers=1) as serial:
        assert list(parallel.evaluate(items)) == list(serial.evaluate(items))
    assert parallel.counts == serial.counts and serial.counts["repeated"] == 41


def test_an_endless_stream_is_read_lazily_and_the_workers_stay(parallel):
    list(parallel.evaluate([at(7e-7), at(8e-7)]))
    before, steps = workers(), count(1)
    first = list(islice(parallel.evaluate(at(step * 1e-10) for step in steps), 5))
    assert len(first) == 5 and next(steps) < 5000
    (outcome,) = parallel.evaluate([at(9e-5)])
    assert outcome.measures["unreliability"] == approx(unreliability(9e-5), rel=1e-9)
    assert workers() == before and len(before) == 2
    assert all(worker.environ()["OPENBLAS_NUM_THREADS"] == "1" for worker in before)


def test_a_dying_worker_costs_at_most_its_own_point(parallel, tmp_path):
    (tmp_path / "once").touch()
    items = [at(step * 1.1e-6) for step in range(1, 21)]
    items[5], items[12] = (Recipe(BASE, {"hardware.cheap": Fatal(once)}) for once in (None, tmp_path / "once"))
    outcomes = list(parallel.evaluate(items))
    assert outcomes[5].status == "unfinished" and "worker process ended" in outcomes[5].reason
    rates = [3e-5 if step == 13 else step * 1.1e-6 for step in range(1, 21) if step != 6]
    assert [outcome.measures["unreliability"] for outcome in outcomes if outcome.status == "ok"] == approx(
        [unreliability(rate) for rate in rates], rel=1e-9
    )
    assert not (tmp_path / "once").exists()


def test_workers_start_by_themselves_only_when_the_work_pays(monkeypatch):
    monkeypatch.setattr(loky, "cpu_count", lambda: 3)
    monkeypatch.setattr("dftvg.core.workers._WORKER_BYTES", 1)
    pace = evaluation.Pace()
    for seconds in (1.0, *[0.005] * 20):
        pace.record(seconds)
    assert [pace.workers(left) for left in (0, 300, 800, 10**6)] == [1, 1, 2, 3]
    for _ in range(700):  # an optimiser's small generations add up
        pace.record(0.005)
    assert pace.workers(10) == 2


def test_the_switch_to_workers_midway_changes_nothing(monkeypatch):
    monkeypatch.setattr(evaluation.Pace, "workers", lambda self, left: 2)
    before, made = set(workers()), []

    def stream():
        while sum(made) < 10:
            made.append(evaluator._dispatcher is not None)
            yield at((len(made) % 30 + 1) * 1e-6 * (1 + made[-1] / 7))

    with Evaluator(Measuring(measures="unreliability")) as evaluator:
        found = [outcome.measures["unreliability"] for outcome in evaluator.evaluate(stream())]
        assert len(set(workers()) - before) == 2 and not made[0]
    rates = [(place % 30 + 1) * 1e-6 * (1 + remote / 7) for place, remote in enumerate(made, 1)]
    assert found == approx([unreliability(rate) for rate in rates], rel=1e-9)


def test_more_workers_take_over_once_the_work_has_grown(monkeypatch):
    sizes = iter([2] * 20)
    monkeypatch.setattr(evaluation.Pace, "workers", lambda self, left: next(sizes, 4))
    monkeypatch.setattr(evaluation.Pace, "slow", True)
    before, rates = set(workers()), [step * 1.3e-7 for step in range(1, 41)]
    with Evaluator(Measuring(measures="unreliability")) as evaluator:
        found = [point.measures["unreliability"] for point in evaluator.evaluate(map(at, rates))]
        wait_until(lambda: len(set(workers()) - before) == 4, "the first two have ended")
    assert found == approx(list(map(unreliability, rates)), rel=1e-9)


def test_workers_that_cannot_start(monkeypatch):
    monkeypatch.setattr(pools, "_prepare", partial(os._exit, 1))
    with Evaluator(Measuring(), workers=2) as evaluator, pytest.raises(dftvg.AnalysisError, match="end as they start"):
        list(evaluator.evaluate([at(1e-6), at(2e-6)]))
    monkeypatch.setattr(evaluation.Pace, "workers", lambda self, left: min(2, self.most_workers))
    monkeypatch.setattr(loky, "cpu_count", lambda: 2)
    monkeypatch.setattr(evaluation.Pace, "slow", True)
    with Evaluator(Measuring()) as evaluator:  # nobody asked for them, so this process does the work
        outcomes = list(evaluator.evaluate([at(1e-6), at(2e-6), at(1e-6), BASE]))
    expected = [unreliability(rate) for rate in (1e-6, 2e-6, 1e-6, 2e-5)]
    assert [outcome.measures["unreliability"] for outcome in outcomes] == approx(expected, rel=1e-9)
