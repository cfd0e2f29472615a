"""Workers behind one `concurrent.futures.Executor`: local processes, or a Dask cluster, which shares no files."""

import sys
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Future
from contextlib import suppress
from importlib import import_module
from typing import Any, TypeAlias

from dftvg.core.child import start_storm
from dftvg.core.errors import AnalysisError, InputError
from dftvg.core.workers import WorkerPool
from dftvg.version import installed_versions

_CONNECT_SECONDS, _CENSUS_SECONDS, _QUIET_SECONDS = 10.0, 1.0, 10.0
_LOST = "the connection to the Dask scheduler is closed, or the work was cancelled there."


class LocalWorkers:
    #: How much work makes a message to a worker worth its cost.
    batch_seconds = 0.1
    #: Whether the death of one worker loses the batches of all.
    share_their_fate = True

    def __init__(self, size: int) -> None:
        self.pool = WorkerPool(size, _prepare)

    def grow(self, size: int) -> None:
        """The present workers finish their batches, and new ones take over."""
        self.pool.close(at_once=False)
        self.pool = WorkerPool(size, _prepare)

    def count(self) -> int:
        """How many batches can run at once."""
        return self.pool.size

    def submit(self, message: bytes) -> Future[Any]:
        """Has a worker call `jobs.answer`."""
        while True:
            try:
                return self.pool.submit(message)
            except BrokenExecutor:
                self.pool = WorkerPool(self.pool.size, _prepare)

    def answer_of(self, future: Future[Any]) -> bytes | None:
        """None if it was lost with a worker."""
        return None if isinstance(future.exception(), BrokenExecutor) else future.result()

    def close(self) -> None:
        self.pool.close()


def _prepare() -> Callable[[bytes], bytes]:
    start_storm()  # it loads while we do
    from dftvg.batch.jobs import answer, blas

    blas()
    return answer


class ClusterWorkers:
    batch_seconds, share_their_fate = 0.25, False

    def __init__(self, client: Any) -> None:
        """`client` is a `distributed.Client`, which stays open, or the address of a scheduler."""
        self._client, self._is_ours = _connected(client), isinstance(client, str)
        self._executor = self._client.get_executor(pure=False)
        self._threads, self._counted, self._manned = 0, -_CENSUS_SECONDS, time.monotonic()

    def count(self) -> int:
        now = time.monotonic()
        if now - self._counted > _CENSUS_SECONDS:
            self._threads, self._counted = sum(self._call(self._client.nthreads).values()), now
            if self._threads:
                self._manned = now
            elif now - self._manned > _QUIET_SECONDS:
                print("The Dask cluster has no workers. Waiting for one.", file=sys.stderr)
                self._manned = float("inf")
        return max(self._threads, 1)  # a waiting task is what makes an adaptive cluster start a worker

    def submit(self, message: bytes) -> Future[Any]:
        # A local function travels as code. So the scheduler needs no dftvg, and a worker with the wrong one can say so.
        def dftvg_batch(versions: dict[str, str], message: bytes) -> Any:
            from importlib import import_module, metadata

            try:
                found = {"dftvg": import_module("dftvg").__version__, "stormpy": metadata.version("stormpy")}
            except ImportError as error:
                return f"lacks {error.name}"
            for name, version in found.items():
                if version != versions[name]:
                    return f"has {name} {version}, but this process has {versions[name]}"
            return import_module("dftvg.batch.jobs").answer(message)

        return self._call(lambda: self._executor.submit(dftvg_batch, dict(installed_versions()), message))  # type: ignore[no-any-return]

    def answer_of(self, future: Future[Any]) -> bytes | None:
        from distributed import KilledWorker

        try:
            answer: bytes | str = self._call(future.result)
        except KilledWorker:
            return None
        if isinstance(answer, str):
            raise AnalysisError(f"a worker of the cluster {answer}. Install the same versions on every machine.")
        return answer

    def close(self) -> None:
        with suppress(AnalysisError):
            self._call(lambda: self._executor.shutdown(wait=False))
            if self._is_ours:
                self._call(self._client.close)

    def _call(self, function: Callable[[], Any]) -> Any:
        try:
            if self._client.status == "running":
                return function()
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, OSError | CancelledError):
                raise
        raise AnalysisError(_LOST)


Workers: TypeAlias = LocalWorkers | ClusterWorkers


def _connected(client: object) -> Any:
    try:
        connect = import_module("distributed").Client
    except ImportError:
        raise InputError("a cluster needs Dask. Install dftvg with its extra: pip install 'dftvg[dask]'.") from None
    if isinstance(client, connect):
        return client
    if not isinstance(client, str):
        raise InputError(f"client takes a Dask client or a scheduler's address, not a {type(client).__name__}.")
    try:
        return connect(client, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(f"{client!r} is not the address of a Dask scheduler: {error}.") from None
    except OSError:
        raise AnalysisError(f"no Dask scheduler answers at {client}.") from None
