"""The child process that runs Storm. This imports little, so that it can start early.

It is a fresh interpreter that never sees the caller's script, so nothing is forked and no main guard is needed.
"""

import os
import signal
import subprocess
import sys
import threading
import time
import weakref
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection, Pipe
from typing import TYPE_CHECKING, Any

from dftvg.core.errors import AnalysisError

if TYPE_CHECKING:
    from dftvg.core.budget import Budget

_START = "import sys; sys.path[:] = {path!r}; from dftvg.core.child import serve; serve({pipe}, {parent})"
_POLL_SECONDS = 0.1
_WORTH_RELEASING = 300 * 2**20  # Storm's process is ended after a job that has grown it to this many bytes
_SET_PARENT_DEATH_SIGNAL = 1  # prctl(2)

_local = threading.local()  # each thread has its own Storm, which ends with it


class Child:
    """Takes `("module:function", arguments)` on its `pipe`, and answers with `(outcome, value)`.

    The outcome is "done", "memory" or "error".
    """

    def __init__(self) -> None:
        path = [*map(str, sys.path), os.path.abspath(os.path.join(__file__, *[os.pardir] * 3))]
        self.owner = os.getpid()
        self.pipe, far_end = Pipe()
        start = _START.format(path=path, pipe=far_end.fileno(), parent=self.owner)
        with far_end:
            # In a session of its own, the child does not see Ctrl-C; the parent ends it.
            self.process = subprocess.Popen(
                [sys.executable, "-c", start],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,  # Storm logs there
                stderr=subprocess.DEVNULL,
                pass_fds=[far_end.fileno()],
                start_new_session=True,
            )
        self.end = weakref.finalize(self, _end, self.process, self.pipe, self.owner)


def _end(process: "subprocess.Popen[bytes]", pipe: Connection, owner: int) -> None:
    if os.getpid() == owner:  # a forked copy must leave its parent's child alone
        process.kill()
        process.wait()
        pipe.close()


def serve(descriptor: int, parent: int) -> None:
    """The child's side."""
    end_with_parent(parent)
    if sys.platform == "linux":  # Storm holds the GIL, so that thread would wait for the end of a build
        import ctypes

        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
    with suppress(Exception):  # the first job reports it
        import_module("stormpy.dft")
    with Connection(descriptor) as pipe, suppress(EOFError, ConnectionError):
        while True:
            pipe.send(_answer(*pipe.recv()))


def end_with_parent(parent: int) -> None:
    """A long job must not go on after `kill -9` of the parent."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _answer(job: str, arguments: tuple[object, ...]) -> tuple[str, object]:
    module, _, function = job.partition(":")
    try:
        return "done", getattr(import_module(module), function)(*arguments)
    except MemoryError:
        return "memory", None
    except Exception as error:
        return "error", f"{type(error).__name__}: {error}"


def start_storm() -> Child:
    """Starts Storm's process if need be, without waiting for it."""
    child: Child | None = getattr(_local, "child", None)
    if child is None or child.owner != os.getpid() or child.process.poll() is not None:
        try:
            child = _local.child = Child()
        except OSError as error:
            raise AnalysisError(f"cannot start the process that runs Storm: {error}.") from None
    return child


def call_storm(job: str, *arguments: object, budget: "Budget", meanwhile: Callable[[], bool] = lambda: False) -> Any:
    """While the job takes long, `meanwhile` is called for small pieces of other work, until it returns False."""
    child = start_storm()
    try:
        child.pipe.send((job, arguments))
        used = _wait(child, budget, meanwhile)
        outcome, value = child.pipe.recv()
    except (EOFError, OSError):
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


def _wait(child: Child, budget: "Budget", meanwhile: Callable[[], bool]) -> int:
    """Returns the child's memory when it was last looked at."""
    busy, rounds, used = False, 0, 0
    while not child.pipe.poll(0 if busy else _POLL_SECONDS):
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
