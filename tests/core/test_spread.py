"""Work that child processes share gives what this process would give alone."""

import os
import time
from functools import partial

import pytest

from dftvg import InputError, LimitError, Limits
from dftvg.core.budget import Budget
from dftvg.core.spread import spread

COUNT = 40


@pytest.fixture(autouse=True)
def eager(monkeypatch):
    monkeypatch.setattr("dftvg.core.spread._WORTH_A_START", 1e-9)


def squares(flag, misbehaviour=None):
    """The parent waits at its second piece until a child has begun one."""
    parent = int(flag.stem)

    def do(number):
        if os.getpid() != parent:
            flag.touch()
            if misbehaviour == "dies":
                os._exit(1)
            if misbehaviour == "raises":
                raise RuntimeError
        while number and not flag.exists():
            time.sleep(0.01)
        if misbehaviour == "refuses" and number == COUNT - 1:
            raise InputError("the last one")
        return number**2, os.getpid()

    return do


def shared(tmp_path, misbehaviour=None, budget=None):
    prepare = partial(squares, tmp_path / f"{os.getpid()}.flag", misbehaviour)
    return spread(prepare(), prepare, COUNT, 2, budget or Budget())


def test_the_results_come_in_their_order_whoever_finds_them(tmp_path):
    values, processes = zip(*shared(tmp_path), strict=True)
    assert values == tuple(number**2 for number in range(COUNT))
    (child,) = set(processes) - {os.getpid()}
    with pytest.raises(ProcessLookupError):
        os.kill(child, 0)


@pytest.mark.parametrize("misbehaviour", ["dies", "raises"])
def test_what_a_child_gives_up_is_done_here(tmp_path, misbehaviour):
    assert list(shared(tmp_path, misbehaviour)) == [(number**2, os.getpid()) for number in range(COUNT)]


def test_an_error_comes_in_its_turn(tmp_path):
    found = shared(tmp_path, "refuses")
    assert [next(found)[0] for _ in range(COUNT - 1)] == [number**2 for number in range(COUNT - 1)]
    with pytest.raises(InputError, match="the last one"):
        next(found)


def test_the_time_limit_holds(tmp_path):
    with pytest.raises(LimitError, match="time limit"):
        list(shared(tmp_path, budget=Budget(Limits(seconds=1e-9))))


def test_other_work_is_done_once_while_the_workers_begin(tmp_path):
    prepare, events = partial(squares, tmp_path / f"{os.getpid()}.flag"), []
    for value, _ in spread(prepare(), prepare, 5, 2, Budget(), meanwhile=lambda: events.append("other work")):
        events.append(value)
    assert events == [0, "other work", 1, 4, 9, 16]
