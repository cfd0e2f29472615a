"""Worker processes on this machine.

Each is a fresh interpreter that never sees the caller's script, so nothing is forked and no main guard is needed.
Unlike in an executor, it answers point by point, and its death leaves the others' work alone.
"""

import os
import subprocess
import sys
import weakref
from collections import deque
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe, wait
from pathlib import Path
from typing import cast

from dftvg.errors import AnalysisError
from dftvg.explore.pools import Loss, Reply
from dftvg.explore.solving import Order, Settings

_START = "import sys; sys.path[:] = {path!r}; from dftvg.explore.serving import serve; serve({pipe}, {parent})"
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_MOST_BASES = 64
_MOST_FALSE_STARTS = 3


class StartError(AnalysisError):
    """Workers cannot be had on this machine."""


class _Worker:
    def __init__(self) -> None:
        path = [*map(str, sys.path), str(Path(__file__).parents[2])]
        try:
            self.pipe, far_end = Pipe()
            with far_end:
                # In a session of its own, the worker does not see Ctrl-C; the parent ends it.
                self.process = subprocess.Popen(
                    [sys.executable, "-c", _START.format(path=path, pipe=far_end.fileno(), parent=os.getpid())],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    pass_fds=[far_end.fileno()],
                    env=os.environ | _ONE_THREAD,
                    start_new_session=True,
                )
        except OSError as error:
            raise StartError(f"cannot start a worker process: {error}. With one worker, none is needed.") from None
        self.end = weakref.finalize(self, _end, self.process, self.pipe, os.getpid())
        self.ready = False
        self.tickets: deque[str] = deque()
        self.bases: set[str] = set()


def _end(process: "subprocess.Popen[bytes]", pipe: Connection, owner: int) -> None:
    if os.getpid() == owner:  # a forked copy must leave its parent's workers alone
        process.kill()
        process.wait()
        pipe.close()


class LocalPool:
    batch_seconds = 0.1

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._workers: dict[Connection, _Worker] = {}
        self._false_starts = 0

    @property
    def ready(self) -> bool:
        return any(worker.ready for worker in self._workers.values())

    def grow(self, size: int) -> None:
        while len(self._workers) < size:
            worker = _Worker()
            self._workers[worker.pipe] = worker

    def idle(self) -> list[Hashable]:
        return [worker for worker in self._workers.values() if worker.ready and not worker.tickets]

    def send(self, worker: Hashable, orders: Sequence[Order], bases: Mapping[str, bytes]) -> None:
        worker = cast(_Worker, worker)
        forget = len(worker.bases) > _MOST_BASES
        if forget:
            worker.bases.clear()
        fresh = {token: pickled for token, pickled in bases.items() if token not in worker.bases}
        worker.bases.update(fresh)
        worker.tickets.extend(order.ticket for order in orders)
        with suppress(ConnectionError):  # if it has just died, `receive` finds out
            worker.pipe.send((self._settings, forget, fresh, orders))

    def receive(self, seconds: float) -> list[Reply]:
        replies = []
        for pipe in wait(list(self._workers), seconds):
            worker = self._workers[cast(Connection, pipe)]
            try:
                answer = worker.pipe.recv()
            except (EOFError, OSError):
                replies += self._replace(worker)
                continue
            if worker.ready:
                replies.append(Reply(worker.tickets.popleft(), answer, worker))
            else:
                worker.ready, self._false_starts = True, 0
        return replies

    def close(self) -> None:
        for worker in self._workers.values():
            worker.process.kill()
        while self._workers:
            self._workers.popitem()[1].end()

    def _replace(self, worker: _Worker) -> list[Reply]:
        size = len(self._workers)
        self._workers.pop(worker.pipe).end()
        self._false_starts += not worker.ready
        if self._false_starts >= _MOST_FALSE_STARTS * size:
            raise StartError(
                f"the worker processes end as they start, with status {worker.process.returncode}. "
                "With one worker, none is needed."
            )
        self.grow(size)
        return [
            Reply(ticket, Loss.BYSTANDER if place else Loss.SUSPECT, None)
            for place, ticket in enumerate(worker.tickets)
        ]
