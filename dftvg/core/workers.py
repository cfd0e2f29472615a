"""Worker processes on this machine, for sweeps, searches, margins and simulations alike."""

import multiprocessing
import os
import pickle
import signal
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from dftvg.core.child import end_with_parent
from dftvg.core.errors import AnalysisError, checked_whole

_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
#: loky would take a full cache for a leak, and replace the worker.
_ENVIRONMENT = dict.fromkeys(_THREAD_COUNTS, "1") | {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}
_WORKER_BYTES = 400 * 2**20
_ADVICE = "With one worker, none is needed."

_in_worker: list[Callable[[Any], Any]] = []


class StartError(AnalysisError):
    """Workers cannot be had on this machine."""


def checked_workers(workers: int | None) -> int | None:
    return None if workers is None else checked_whole(workers, "the number of workers", 1)


def most_workers() -> int:
    """As many as have a core and their share of the memory."""
    import loky
    import psutil

    return max(1, min(int(loky.cpu_count()), int(psutil.virtual_memory().available / _WORKER_BYTES)))


class WorkerPool:
    """Fresh interpreters that never see the caller's script, so no main guard is needed.

    Each calls `prepare`, which must pickle, and gets from it the function that answers all that is submitted.
    """

    def __init__(self, size: int, prepare: Callable[[], Callable[[Any], Any]]) -> None:
        from loky import ProcessPoolExecutor

        if multiprocessing.current_process().daemon:
            raise StartError(f"a daemonic process cannot start workers. {_ADVICE}")
        self.size, arguments = size, (os.getpid(), pickle.dumps(prepare))
        try:
            self._executor = ProcessPoolExecutor(size, initializer=_prepare, initargs=arguments, env=_ENVIRONMENT)
            self.started: Future[int] = self._executor.submit(os.getpid)
        except OSError as error:
            raise StartError(f"cannot start a worker process: {error}. {_ADVICE}") from None

    def wait_until_ready(self) -> None:
        if self.started.exception():
            raise StartError(f"the worker processes end as they start. {_ADVICE}")

    def submit(self, question: object) -> Future[Any]:
        """Once a worker has died, this and all that was waiting raise `BrokenExecutor`."""
        self.wait_until_ready()
        return self._executor.submit(_answer, question)  # type: ignore[no-any-return]

    def close(self, *, at_once: bool = True) -> None:
        """Or else they first finish what they have been given."""
        self._executor.shutdown(wait=at_once, kill_workers=at_once)


def _prepare(parent: int, prepare: bytes) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # at Ctrl-C, the parent ends it
    end_with_parent(parent)
    _in_worker[:] = [pickle.loads(prepare)()]


def _answer(question: object) -> Any:
    return _in_worker[0](question)
