"""Numbered pieces of work, which workers share with this one once that pays. Who does one changes no result."""

import math
import threading
import time
from collections.abc import Callable, Generator
from concurrent.futures import Future, wait
from contextlib import suppress
from pickle import PicklingError
from typing import Generic, TypeVar

from dftvg.core.budget import Budget
from dftvg.core.errors import DftvgError
from dftvg.core.workers import StartError, WorkerPool, most_workers

Item = TypeVar("Item")

_WORTH_A_START = 2.0  # seconds of work for each process
_POLL_SECONDS = 0.1
_PIECES_PER_WORKER = 2  # so that it has the next one while this process is too busy to answer


def spread(
    do: Callable[[int], Item],
    prepare: Callable[[], Callable[[int], Item]],
    count: int,
    workers: int | None,
    budget: Budget,
    left: Callable[[], float] | None = None,
    meanwhile: Callable[[], object] = lambda: None,
) -> Generator[Item, None, None]:
    """What `do` gives for each number below `count`, in their order. A worker gets its own `do` from `prepare`.

    That must pickle. `left` tells about how many more are wanted, if not all are. If the work turns out to be long,
    this process does `meanwhile` while the workers begin.
    """
    pieces, started = _Pieces[Item](count), time.monotonic()
    remaining, is_long = 1.0, False
    try:
        for number in range(count):
            yield pieces.result(number, number + max(remaining, 1), do, budget)
            remaining = left() if left else count - number - 1
            seconds_each = (time.monotonic() - started) / (number + 1)
            if not is_long and (wanted := int(min(remaining, remaining * seconds_each / _WORTH_A_START))) > 1:
                is_long = True
                pieces.share(prepare, min(wanted, workers or most_workers()) - 1)
                meanwhile()
    finally:
        pieces.close()


class _Pieces(Generic[Item]):
    """Each process takes the first piece that none has. One that is given up is done here when its turn comes."""

    def __init__(self, count: int) -> None:
        self._count, self._next, self._lock = count, 0, threading.Lock()
        self._taken: dict[int, Future[Item]] = {}
        self.pool: WorkerPool | None = None

    def _take(self, below: float = math.inf) -> tuple[int, Future[Item]] | None:
        with self._lock:
            if (number := self._next) >= min(self._count, below):
                return None
            self._next += 1
            self._taken[number] = Future()
            return number, self._taken[number]

    def result(self, number: int, below: float, do: Callable[[int], Item], budget: Budget) -> Item:
        """While a worker has it, later pieces `below` some number are done here."""
        while number not in self._taken or not self._taken[number].done():
            budget.check()
            if (taken := self._take(below)) is None:
                wait([self._taken[number]], _POLL_SECONDS)
            elif taken[0] == number:
                taken[1].cancel()
            else:
                with suppress(DftvgError):  # it is raised in its turn, if that comes
                    taken[1].set_result(do(taken[0]))
                taken[1].cancel()
        future = self._taken.pop(number)
        return do(number) if future.cancelled() else future.result()

    def share(self, prepare: Callable[[], Callable[[int], Item]], workers: int) -> None:
        with suppress(StartError, PicklingError):
            self.pool = WorkerPool(workers, prepare) if workers else None
            for _ in range(workers * _PIECES_PER_WORKER):
                threading.Thread(target=self._feed, args=(self.pool,), daemon=True).start()

    def _feed(self, pool: WorkerPool) -> None:
        with suppress(Exception):  # if the piece is to blame, it fails here too
            pool.wait_until_ready()
            for number, future in iter(self._take, None):
                try:
                    future.set_result(pool.submit(number).result())
                finally:
                    future.cancel()

    def close(self) -> None:
        if self.pool:
            self.pool.close()
