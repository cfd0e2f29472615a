"""The parent's side of the process that runs Storm. It imports little, so that the child can start early."""

import os
import pickle
import select
import signal
import subprocess
import sys
import threading
import weakref
from collections.abc import Callable
from contextlib import suppress
from typing import IO, TYPE_CHECKING, Any, cast

from dftvg.errors import AnalysisError

if TYPE_CHECKING:
    from dftvg.engine.budget import Budget

_POLL_SECONDS = 0.1
_WORTH_RELEASING = 300 * 2**20  # a child that has grown to this many bytes is ended after its job
_START = "import sys; sys.path[:] = {path!r}; from dftvg.engine.storm.serve import serve; serve()"
_local = threading.local()  # each thread has its own child, which ends with it


class _Child:
    def __init__(self) -> None:
        try:
            # In a session of its own, the child does not see Ctrl-C; the parent ends it.
            self.process = subprocess.Popen(
                [sys.executable, "-c", _START.format(path=[*map(str, sys.path), _package_folder()])],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
        except OSError as error:
            raise AnalysisError(f"cannot start the process that runs Storm: {error}.") from None
        self.requests, self.answers = cast(IO[bytes], self.process.stdin), cast(IO[bytes], self.process.stdout)
        self.owner = os.getpid()
        self.end = weakref.finalize(self, _end, self.process, self.owner)


def _package_folder() -> str:
    return os.path.abspath(os.path.join(__file__, *[os.pardir] * 4))


def _end(process: "subprocess.Popen[bytes]", owner: int) -> None:
    if os.getpid() == owner:  # a forked copy must leave its parent's child alone
        process.kill()
        with suppress(OSError), process:
            pass


def start() -> _Child:
    """Starts the child if need be, without waiting for it."""
    child: _Child | None = getattr(_local, "child", None)
    if child is None or child.owner != os.getpid() or child.process.poll() is not None:
        child = _local.child = _Child()
    return child


def call(job: str, *arguments: object, budget: "Budget", meanwhile: Callable[[], bool] = lambda: False) -> Any:
    """Runs `job`, written `module:function`, in the child.

    While that takes long, `meanwhile` is called for small pieces of other work, until it returns False.
    """
    child = start()
    try:
        pickle.dump((job, arguments), child.requests)
        child.requests.flush()
        used = _wait(child, budget, meanwhile)
        outcome, value = pickle.load(child.answers)
    except (EOFError, BrokenPipeError, pickle.UnpicklingError):
        status = child.process.wait()
        cause = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        raise AnalysisError(f"Storm's process ended unexpectedly ({cause}), perhaps for lack of memory.") from None
    except BaseException:
        child.end()
        raise
    if outcome != "done" or used > _WORTH_RELEASING:
        child.end()
    if outcome == "memory":
        raise MemoryError
    if outcome != "done":
        raise AnalysisError(f"Storm could not finish: {value}")
    return value


def _wait(child: _Child, budget: "Budget", meanwhile: Callable[[], bool]) -> int:
    """Returns the child's memory when it was last looked at."""
    poller = select.poll()
    poller.register(child.answers, select.POLLIN)
    busy, rounds, used = False, 0, 0
    while not poller.poll(0 if busy else _POLL_SECONDS * 1000):
        rounds += 1
        if rounds < 3:
            budget.check()
            continue
        import psutil

        with suppress(psutil.Error):  # if it has just died, the pipe says so
            used = psutil.Process(child.process.pid).memory_info().rss
            budget.check_memory(used)
            budget.check(f", {used / 2**20:.0f} MB")
        busy = meanwhile()
    return used
