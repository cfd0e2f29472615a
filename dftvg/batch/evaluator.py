"""Evaluates a stream of designs: each distinct one once, with a store, and in parallel where that pays."""

import operator
import os
import pickle
import time
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from functools import cached_property
from typing import Any, Literal, Self, TypeAlias

import attrs
from cachetools import LRUCache

from dftvg.batch.jobs import Evaluation, Identity, PointTask, Recipe, built, refusal, solve
from dftvg.batch.store import Store
from dftvg.batch.workers import ClusterWorkers, LocalWorkers, Workers
from dftvg.core.errors import AnalysisError, DftvgError, InputError
from dftvg.core.workers import StartError, checked_workers, most_workers
from dftvg.model import System
from dftvg.tree import FaultTree

#: About what it takes to start a worker and its Storm, and to fill its caches.
_START_SECONDS = 1.5
_FEWEST_SAMPLES = 8  # a few quick points say little, as each may have met a cold cache
_LARGEST_BATCH = 32
_DIED = "the worker process ended at this point more than once, perhaps for lack of memory."

#: An error stands for a design that could not be made, and becomes its evaluation.
Item: TypeAlias = System | FaultTree | Recipe | DftvgError

_REMEMBERED = 20_000  # evaluations
_READ_AHEAD = 4096  # past a slow point
_POLL_SECONDS = 0.2
_END = object()


class Pace:
    def __init__(self) -> None:
        self._points = 0
        self._seconds = 0.0

    def record(self, seconds: float, points: int = 1) -> None:
        if not self._points:  # the first point pays for a start as well
            seconds = max(0.0, seconds - _START_SECONDS)
        self._points += points
        self._seconds += seconds

    @property
    def slow(self) -> bool:
        """Whether one point takes about as long as a start."""
        return self._seconds > self._points * _START_SECONDS / 2

    def workers(self, left: int) -> int:
        """With `left` points to come. As more may follow, the work done so far counts as well."""
        ahead = self._seconds / max(self._points, 1 if self.slow else _FEWEST_SAMPLES) * left
        worth = int(max(ahead, self._seconds) / _START_SECONDS)
        return 1 if worth < 2 else min(worth, self.most_workers, left if left > 0 else worth)

    @cached_property
    def most_workers(self) -> int:
        return most_workers()


@attrs.define(eq=False)
class Job:
    """One design on its way. It is first identified, and then solved unless its evaluation is known."""

    recipe: Recipe
    identity: Identity | None = None
    evaluation: Evaluation | None = None
    #: How often a worker has died when nothing else can have been the cause.
    deaths: int = 0

    def settle(self, evaluation: Evaluation) -> None:
        self.evaluation = evaluation._replace(warnings=self.identity.warnings) if self.identity else evaluation


@attrs.define
class _Step:
    """The jobs that wait to be identified, or those that wait to be solved."""

    batch_seconds: float
    #: A running mean of the seconds that one takes.
    seconds: float
    waiting: deque[Job] = attrs.field(factory=deque)

    @property
    def batch_size(self) -> int:
        return max(1, int(self.batch_seconds / max(self.seconds, self.batch_seconds / _LARGEST_BATCH)))


class Dispatcher:
    """Sends jobs to the workers in batches, each either to be identified or to be solved."""

    def __init__(self, workers: Workers, task: PointTask) -> None:
        self.workers, self._task = workers, task
        self._solving = _Step(workers.batch_seconds, workers.batch_seconds)
        self._identifying = _Step(workers.batch_seconds, workers.batch_seconds)
        #: Those that were lost with a worker. Each is tried by itself, to find the one at fault.
        self._suspects: deque[Job] = deque()
        self._running: dict[Future[Any], list[Job]] = {}
        self._on_trial: set[Job] = set()
        self._pickles: LRUCache[int, tuple[object, bytes]] = LRUCache(64)

    @property
    def busy(self) -> bool:
        return bool(self._running or self._suspects or self._solving.waiting or self._identifying.waiting)

    @property
    def hungry(self) -> bool:
        """Whether too few jobs wait to fill the next batches."""
        batches = sum(len(step.waiting) / step.batch_size for step in (self._solving, self._identifying))
        return batches < 1 + self._room()

    def add(self, job: Job) -> None:
        self._step_of(job).waiting.append(job)

    def _step_of(self, job: Job) -> _Step:
        return self._identifying if job.identity is None else self._solving

    def exchange(self, seconds: float) -> Iterator[tuple[Job, Identity | Evaluation, float]]:
        """Feeds the workers. Gives what they answer within this time, with the seconds that each answer took."""
        self._feed()
        for future in wait(self._running, seconds, FIRST_COMPLETED).done:
            batch, answer = self._running.pop(future), self.workers.answer_of(future)
            if answer is None:
                yield from self._lost(batch)
            else:
                results, spent = pickle.loads(answer)
                step, each = self._step_of(batch[0]), spent / len(batch)
                step.seconds += (each - step.seconds) * 2 / 3
                yield from ((job, result, each) for job, result in zip(batch, results, strict=True))
                self._on_trial.difference_update(batch)

    def _lost(self, batch: list[Job]) -> Iterator[tuple[Job, Evaluation, float]]:
        for job in batch:
            if job in self._on_trial:
                self._on_trial.remove(job)
                job.deaths += 1
            if job.deaths < 2:
                self._suspects.append(job)
            else:
                yield job, Evaluation("unfinished", {}, _DIED), 0.0

    def _room(self) -> int:
        return max(0, 2 * self.workers.count() - len(self._running))

    def _feed(self) -> None:
        while self._suspects and not (self.workers.share_their_fate and self._running):
            self._on_trial.add(suspect := self._suspects.popleft())
            self._send([suspect])
        if self.workers.share_their_fate and (self._suspects or self._on_trial):
            return
        for step in (self._solving, self._identifying):
            while self._room() and step.waiting:
                self._send([step.waiting.popleft() for _ in range(min(len(step.waiting), step.batch_size))])

    def _send(self, batch: list[Job]) -> None:
        recipes = [attrs.evolve(job.recipe, base=self._pickled(job.recipe.base)) for job in batch]
        self._running[self.workers.submit(pickle.dumps((self._task, recipes, batch[0].identity is not None)))] = batch

    def _pickled(self, base: object) -> Any:
        if id(base) not in self._pickles:  # an entry holds on to its base, so that no other can get its id
            self._pickles[id(base)] = base, pickle.dumps(base)
        return self._pickles[id(base)][1]


class Evaluator:
    """A context manager. Its workers, its store and what it has seen last from one `evaluate` to the next.

    `workers=None` starts local workers once the measured work pays for them, and
    `workers=1` never does. `client` is a Dask client or the address of a scheduler.
    `counts` says how many designs were "solved", "repeated" an earlier one, were "stored", or were "unmade".
    """

    def __init__(
        self,
        task: PointTask,
        *,
        store: str | os.PathLike[str] | None = None,
        workers: int | None = None,
        client: Any = None,
    ) -> None:
        if workers is not None and client is not None:
            raise InputError("give either a number of local workers or a Dask cluster, not both.")
        self.counts: Counter[Literal["solved", "repeated", "stored", "unmade"]] = Counter()
        self._task = task
        self._fixed_workers = checked_workers(workers)
        self._client, self._store_path = client, store
        self._store: Store | None = None
        #: Workers that nobody has asked for, until they are ready.
        self._starting: LocalWorkers | None = None
        self._dispatcher: Dispatcher | None = None
        self._pace = Pace()
        self._known: LRUCache[str, Evaluation] = LRUCache(_REMEMBERED)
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

    def evaluate(self, systems: Iterable[Item], *, expected: int | None = None) -> Iterator[Evaluation]:
        """An evaluation for each item, in their order. Items are read only a bounded way ahead.

        `expected` is how many there will be, if `systems` has no length; with it, workers start sooner.
        """
        left = operator.length_hint(systems) if expected is None else expected
        items: Iterator[Item] | None = iter(systems)
        window: deque[Job | Evaluation] = deque()
        while items is not None or window:
            if window and (first := window[0] if isinstance(window[0], Evaluation) else window[0].evaluation):
                window.popleft()
                yield first
            elif items is None or not self._wants_more(len(window)):
                with self._stopping_workers_on_error():
                    self._exchange(_POLL_SECONDS)
            elif (item := next(items, _END)) is _END:
                items = None
            else:
                with self._stopping_workers_on_error():
                    window.append(self._admit(item, left))
                left -= 1

    def _wants_more(self, unanswered: int) -> bool:
        return not unanswered or (unanswered < _READ_AHEAD and self._dispatcher is not None and self._dispatcher.hungry)

    def _admit(self, item: object, left: int) -> Job | Evaluation:
        if isinstance(item, DftvgError):
            self.counts["unmade"] += 1
            return refusal(item)
        if not isinstance(item, System | FaultTree | Recipe):
            raise InputError(f"expected a System or a FaultTree, not a {type(item).__name__}.")
        job = Job(item if isinstance(item, Recipe) else Recipe(item))
        self._start_workers(left)
        if self._dispatcher is None:
            self._work_here(job)
        elif job.recipe.changes:
            self._dispatcher.add(job)
        else:
            if self._identified(job, self._task.identify(job.recipe.base, job.recipe)):
                self._dispatcher.add(job)
            self._exchange(0)  # making whole systems takes time, in which workers must not starve
        return job

    def _work_here(self, job: Job) -> None:
        started, design = time.perf_counter(), built(job.recipe)
        if isinstance(design, Evaluation):
            self._finished(job, design)
        elif self._identified(job, self._task.identify(design, job.recipe)):
            self._finished(job, solve(design, job.recipe, self._task))
        self._pace.record(time.perf_counter() - started)

    def _start_workers(self, left: int) -> None:
        if self._client is not None:
            self._dispatcher = self._dispatcher or Dispatcher(ClusterWorkers(self._client), self._task)
        elif self._fixed_workers is None:
            try:
                self._start_what_pays(left)
            except StartError:  # nobody asked for them, so make do without
                self._pace.most_workers, self._starting = 1, None
        elif self._fixed_workers > 1:
            size = min(self._fixed_workers, left) if left > 0 else self._fixed_workers
            self._dispatcher = self._dispatcher or Dispatcher(LocalWorkers(size), self._task)

    def _start_what_pays(self, left: int) -> None:
        """Until a worker is ready, this process goes on by itself; unless its next point would keep them waiting."""
        size = self._pace.workers(left)
        if self._dispatcher and isinstance(running := self._dispatcher.workers, LocalWorkers):
            if size >= 2 * running.count():
                running.grow(size)
            return
        if size > 1:
            self._starting = self._starting or LocalWorkers(size)
        if self._starting and (self._pace.slow or self._starting.pool.started.done()):
            self._starting.pool.wait_until_ready()
            self._dispatcher, self._starting = Dispatcher(self._starting, self._task), None

    def _exchange(self, seconds: float) -> None:
        if self._dispatcher is None or (seconds and not self._dispatcher.busy):
            raise AnalysisError("the evaluation was stopped.")
        for job, result, spent in self._dispatcher.exchange(seconds):
            # A recipe with changes is answered twice, and counts when it is identified.
            self._pace.record(spent, points=0 if job.identity and job.recipe.changes else 1)
            if isinstance(result, Evaluation):
                self._finished(job, result)
            elif self._identified(job, result):
                self._dispatcher.add(job)

    def _identified(self, job: Job, identity: Identity) -> bool:
        """Whether the job has to be solved."""
        job.identity, key = identity, identity.key
        if key in self._solving:
            self.counts["repeated"] += 1
            self._solving[key].append(job)
        elif key in self._known:
            self.counts["repeated"] += 1
            job.settle(self._known[key])
        elif (saved := self._store and self._store.get(key)) and (saved := self._task.accepted(saved, job.recipe)):
            self.counts["stored"] += 1
            self._known[key] = saved
            job.settle(saved)
        else:
            self._solving[key] = [job]
            return True
        return False

    def _finished(self, job: Job, evaluation: Evaluation) -> None:
        if job.identity is None:
            self.counts["unmade"] += 1
            job.settle(evaluation)
            return
        self.counts["solved"] += 1
        if self._store and evaluation.status != "unfinished":
            self._store.put(job.identity.key, evaluation)
        self._known[job.identity.key] = evaluation
        for waiting in self._solving.pop(job.identity.key):
            waiting.settle(evaluation)

    @contextmanager
    def _stopping_workers_on_error(self) -> Iterator[None]:
        try:
            yield
        except BaseException:  # it may have come between a job's two steps
            self._stop_workers()
            raise

    def _stop_workers(self) -> None:
        workers = self._dispatcher.workers if self._dispatcher else self._starting
        self._dispatcher = self._starting = None
        self._solving.clear()
        if workers is not None:
            workers.close()
