"""Evaluates a stream of designs: each distinct one once, with a store, and in parallel where that pays."""

import operator
import os
import time
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from numbers import Integral
from typing import Any, Literal, Self, TypeAlias, cast

from cachetools import LRUCache

from dftvg.analysis.catalogue import MEASURES, measure_named
from dftvg.analysis.study import Degraded, Hours, hours, one_or_several
from dftvg.errors import AnalysisError, DftvgError, InputError
from dftvg.explore import solving
from dftvg.explore.dispatch import Dispatcher, Job
from dftvg.explore.local_pool import LocalPool, StartError
from dftvg.explore.pacing import Pace
from dftvg.explore.points import Outcome, Variant, refusal
from dftvg.explore.solving import METRICS, Identity, Settings
from dftvg.explore.store import Store
from dftvg.limits import Limits, limits_or_default
from dftvg.model import System
from dftvg.tree import FaultTree

__all__ = ["Evaluator", "Item", "Outcome", "Variant"]

#: An error stands for a design that could not be made, and becomes its outcome.
Item: TypeAlias = System | FaultTree | Variant | DftvgError

_REMEMBERED = 20_000  # outcomes
_READ_AHEAD = 4096  # past a slow point
_POLL_SECONDS = 0.2


class Evaluator:
    """A context manager. Its workers, its store and what it has seen last from one `evaluate` to the next.

    `limits` hold for each design. `workers=None` starts local workers once the measured work pays for them, and
    `workers=1` never does. `client` is a Dask client or the address of a scheduler.
    `counts` says how many designs were "solved", "repeated" an earlier one, were "stored", or were "unmade".
    """

    def __init__(
        self,
        *,
        degraded: Degraded = None,
        lifetime: Hours | None = None,
        drive_cycle: Hours | None = None,
        measures: str | Sequence[str] | None = None,
        limits: Limits | None = None,
        store: str | os.PathLike[str] | None = None,
        workers: int | None = None,
        client: Any = None,
    ) -> None:
        if workers is not None and (isinstance(workers, bool) or not isinstance(workers, Integral) or workers < 1):
            raise InputError(f"the number of workers must be a whole number from 1 up, not {workers!r}.")
        if workers is not None and client is not None:
            raise InputError("give either a number of local workers or a Dask cluster, not both.")
        self.measures = _measures(measures)
        self.counts: Counter[Literal["solved", "repeated", "stored", "unmade"]] = Counter()
        self._settings = Settings(
            None if degraded is None else (degraded,) if isinstance(degraded, str) else tuple(degraded),
            None if lifetime is None else hours(lifetime, "lifetime"),
            None if drive_cycle is None else hours(drive_cycle, "drive cycle", zero=True),
            self.measures,
            limits_or_default(limits),
        )
        self._workers: int | None = workers
        self._client, self._store_path = client, store
        self._store: Store | None = None
        self._local: LocalPool | None = None
        self._dispatcher: Dispatcher | None = None
        self._pace = Pace()
        self._known: LRUCache[str, Outcome] = LRUCache(_REMEMBERED)
        #: For each key being solved, the jobs that wait for it.
        self._solving: dict[str, list[Job]] = {}

    def __enter__(self) -> Self:
        if self._store_path is not None:
            self._store = Store(self._store_path)
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self._stop_workers()
        finally:
            if self._store is not None:
                self._store.close()
                self._store = None

    def evaluate(self, systems: Iterable[Item], *, expected: int | None = None) -> Iterator[Outcome]:
        """An outcome for each item, in their order. Items are read only a bounded way ahead.

        `expected` is how many there will be, if `systems` has no length; with it, workers start sooner.
        """
        left = operator.length_hint(systems) if expected is None else expected
        items: Iterator[Item] | None = iter(systems)
        window: deque[Job] = deque()
        while items is not None or window:
            if window and window[0].outcome is not None:
                yield cast(Outcome, window.popleft().outcome)
                continue
            reads = not window or (len(window) < _READ_AHEAD and self._dispatcher and self._dispatcher.hungry)
            if items is not None and reads:
                try:
                    item = next(items)
                except StopIteration:
                    items = None
                    continue
            try:
                if items is not None and reads:
                    window.append(self._admit(item, left))
                    left -= 1
                else:
                    self._exchange(_POLL_SECONDS)
            except BaseException:  # it may have struck in the middle of a message
                self._stop_workers()
                raise

    def _admit(self, item: Item, left: int) -> Job:
        if isinstance(item, DftvgError):
            self.counts["unmade"] += 1
            return Job(None, outcome=refusal(item))
        if not isinstance(item, System | FaultTree | Variant):
            raise InputError(f"expected a System or a FaultTree, not a {type(item).__name__}.")
        variant = item if isinstance(item, Variant) else Variant(item)
        job, dispatcher = Job(variant), self._parallel(left)
        if dispatcher is None:
            started = time.perf_counter()
            self._work_here(job, variant)
            self._pace.record(time.perf_counter() - started)
            return job
        if variant.changes or self._identified(job, solving.identify(variant.base, variant, self._settings)):
            dispatcher.add(job)
        if not variant.changes:  # making whole systems takes time, in which workers must not starve
            self._exchange(0)
        return job

    def _work_here(self, job: Job, variant: Variant) -> None:
        design = solving.built(variant)
        if isinstance(design, Outcome):
            self._finished(job, design)
        elif self._identified(job, solving.identify(design, variant, self._settings)):
            self._finished(job, solving.solve(design, variant, self._settings))

    def _parallel(self, left: int) -> Dispatcher | None:
        """The workers, if the next design goes to them."""
        if self._client is not None:
            if self._dispatcher is None:
                from dftvg.explore.cluster import ClusterPool

                self._dispatcher = Dispatcher(ClusterPool(self._client, self._settings))
            return self._dispatcher
        if self._workers is None:
            self._start_what_pays(left)
        elif self._workers > 1:
            self._local = self._local or LocalPool(self._settings)
            self._local.grow(min(self._workers, left) if left > 0 else self._workers)
            self._dispatcher = self._dispatcher or Dispatcher(self._local)
        return self._dispatcher

    def _start_what_pays(self, left: int) -> None:
        """Until a worker is ready, this process goes on by itself; unless its next point would keep them waiting."""
        if (size := self._pace.workers(left)) > 1:
            self._local = self._local or LocalPool(self._settings)
        if self._local is None:
            return
        try:
            self._local.grow(size)
            while self._dispatcher is None:
                self._local.receive(_POLL_SECONDS if self._pace.slow else 0)
                if self._local.ready:
                    self._dispatcher = Dispatcher(self._local)
                elif not self._pace.slow:
                    break
        except StartError:  # nobody asked for them, so make do with those there are
            self._pace.most_workers = 1
            if self._dispatcher is None:
                self._stop_workers()

    def _exchange(self, seconds: float) -> None:
        if self._dispatcher is None or (seconds and not self._dispatcher.busy):
            raise AnalysisError("the evaluation was stopped.")
        for job, (result, spent), worker in self._dispatcher.exchange(seconds):
            # A recipe is answered twice, and counts when it is identified.
            self._pace.record(spent, points=job.identity is None or not cast(Variant, job.variant).changes)
            if isinstance(result, Outcome):
                self._dispatcher.record(spent, solved=job.identity is not None)
                self._finished(job, result)
            elif self._identified(job, result):
                self._dispatcher.add(job, worker)
            else:
                self._dispatcher.record(spent, solved=False)

    def _identified(self, job: Job, identity: Identity) -> bool:
        """Whether the job has to be solved."""
        job.identity, key = identity, identity.key
        if key in self._solving:
            self.counts["repeated"] += 1
            self._solving[key].append(job)
        elif key in self._known:
            self.counts["repeated"] += 1
            _settle(job, self._known[key])
        elif self._store and (saved := self._store.get(key)) and saved.states <= self._settings.limits.states:
            self.counts["stored"] += 1
            self._known[key] = saved
            _settle(job, saved)
        else:
            self._solving[key] = [job]
            return True
        return False

    def _finished(self, job: Job, outcome: Outcome) -> None:
        if job.identity is None:
            self.counts["unmade"] += 1
            _settle(job, outcome)
            return
        self.counts["solved"] += 1
        if self._store and outcome.status != "unfinished":
            self._store.put(job.identity.key, outcome)
        self._known[job.identity.key] = outcome
        for waiting in self._solving.pop(job.identity.key):
            _settle(waiting, outcome)

    def _stop_workers(self) -> None:
        pool = self._dispatcher.pool if self._dispatcher else self._local
        self._dispatcher = self._local = None
        self._solving.clear()
        if pool is not None:
            pool.close()


def _settle(job: Job, outcome: Outcome) -> None:
    job.variant = None
    job.outcome = outcome._replace(warnings=job.identity.warnings) if job.identity else outcome


def _measures(names: str | Sequence[str] | None) -> tuple[str, ...]:
    listed = tuple(MEASURES if names is None else one_or_several(names))
    if not listed:
        raise InputError("name at least one measure.")
    for name in listed:
        if not isinstance(name, str) or name not in METRICS:
            measure_named(name)
    return tuple(dict.fromkeys(listed))
