"""`simulate` as a function and as a command: its result, its seed, its limits and its refusals."""

import json
import multiprocessing

import pytest

import dftvg
from dftvg.cli import main
from dftvg.core import spread
from tests.analysis.builders import gate_over

PAIR = gate_over("and", 1e-6, 2e-6, degraded="A")


def test_by_default_it_gives_the_unreliability_alone_and_says_what_that_is():
    result = dftvg.simulate(PAIR)
    low, high = result.intervals["unreliability"]
    assert result.measures == {"unreliability": pytest.approx((low + high) / 2)} and result.mttf is None
    assert high <= 1.02 * result.unreliability and result.confidence == 0.99 and result.runs and not result.exact
    assert "99 % confidence interval" in repr(result) and "not bounds" in repr(result)


def test_the_seed_decides_the_result_and_the_cores_do_not(monkeypatch):
    started = []

    class Counted(spread.WorkerPool):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            started.append(self)

    monkeypatch.setattr(spread, "WorkerPool", Counted)
    monkeypatch.setattr(spread, "_WORTH_A_START", 1e-9)
    alone, other = (dftvg.simulate(PAIR, precision=0.005, seed=seed, workers=1) for seed in (5, 6))
    assert alone.unreliability != other.unreliability and not started
    assert dftvg.simulate(PAIR, precision=0.005, seed=5, workers=2) == alone
    assert [pool.size for pool in started] == [1] and not multiprocessing.active_children()


def test_the_engine_is_not_asked(monkeypatch):
    monkeypatch.setattr("dftvg.engine.compile", None)
    low, high = dftvg.simulate("scenario:II", "pmhf_fit").intervals["pmhf_fit"]
    assert low < 1020.111 < high


def test_the_limits():
    with pytest.raises(dftvg.LimitError, match=r"time limit of 0\.3 s"):
        dftvg.simulate(PAIR, precision=1e-4, limits=dftvg.Limits(seconds=0.3), workers=1)
    with pytest.raises(dftvg.LimitError, match="memory limit of 1 MB"):
        dftvg.simulate(PAIR, limits=dftvg.Limits(memory_mb=1))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"precision": 0}, "precision must be"),
        ({"precision": "2 %"}, "precision must be"),
        ({"confidence": 99}, "confidence must be"),
        ({"confidence": 1 - 1e-16}, "confidence must be"),
        ({"seed": -1}, "seed must be"),
        ({"workers": 0}, "workers must be"),
        ({"measures": "mdr"}, "mdr cannot be simulated"),
        ({"measures": "mtff"}, "Did you mean"),
        ({"measures": "fwd", "degraded": []}, "needs a degraded element"),
        ({"measures": "afh", "lifetime": 0}, "lifetime of 0"),
    ],
)
def test_bad_arguments(options, words):
    with pytest.raises(dftvg.InputError, match=words):
        dftvg.simulate(PAIR, **options)


def test_the_command(capsys):
    arguments = ["scenario:II", "-m", "fwd,ffa", "--precision", "0.1", "--confidence", "0.9", "--seed", "3"]
    assert main(["simulate", *arguments, "--json", "--progress"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out) == dftvg.simulate("scenario:II", ["fwd", "ffa"], 0.1, 0.9, 3).to_dict()
    assert "Simulating" in printed.err


def test_the_engine_points_to_it_when_a_tree_is_too_large():
    with pytest.raises(dftvg.LimitError, match="dftvg simulate"):
        dftvg.analyze("scenario:II", limits=dftvg.Limits(states=10))
