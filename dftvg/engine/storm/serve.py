"""The child's side: runs one job after another until its parent goes away."""

import os
import pickle
import signal
import sys
from contextlib import suppress
from importlib import import_module

_SET_PARENT_DEATH_SIGNAL = 1  # prctl(2)


def serve() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Storm logs there
    if sys.platform == "linux":
        import ctypes

        # A build would otherwise go on after `kill -9` of the parent.
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
    with suppress(Exception):  # the first job reports it
        import_module("dftvg.engine.storm.jobs")
    while True:
        try:
            job, arguments = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        pickle.dump(_run(job, arguments), answers)
        answers.flush()


def _run(job: str, arguments: tuple[object, ...]) -> tuple[str, object]:
    module, _, function = job.partition(":")
    try:
        return "done", getattr(import_module(module), function)(*arguments)
    except MemoryError:
        return "memory", None
    except Exception as error:
        return "error", f"{type(error).__name__}: {error}"
