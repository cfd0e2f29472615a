"""Hands jobs to a pool in batches, and again if their worker dies."""

import hashlib
import pickle
import uuid
from collections import deque
from collections.abc import Hashable
from itertools import count

import attrs
from cachetools import LRUCache

from dftvg.explore.points import Outcome, Variant
from dftvg.explore.pools import Loss, Pool
from dftvg.explore.solving import Answer, Identity, Order

_LARGEST_BATCH = 32
_DIED = "the worker process ended at this point more than once, perhaps for lack of memory."


@attrs.define(eq=False)
class Job:
    """One design on its way. It is first identified, and then solved unless its outcome is known."""

    variant: Variant | None
    identity: Identity | None = None
    outcome: Outcome | None = None
    ticket: str = ""
    suspect: bool = False


class Dispatcher:
    def __init__(self, pool: Pool) -> None:
        self.pool = pool
        #: By the worker that has built their designs, and is the first choice to solve them.
        self._waiting: dict[Hashable, deque[Job]] = {}
        self._sent: dict[str, Job] = {}
        self._prefix, self._numbers = uuid.uuid4().hex, count()
        self._pickles: LRUCache[int, tuple[object, str, bytes]] = LRUCache(64)
        #: Running means of the seconds that a job takes: of all jobs, and of those that have to be solved.
        self._per_job = self._per_solution = pool.batch_seconds

    @property
    def busy(self) -> bool:
        return bool(self._sent or self._waiting)

    @property
    def hungry(self) -> bool:
        """Whether fewer jobs wait than the idle workers and the next one to finish can take."""
        return len(self._waiting.get(None, ())) < self._batch_size(self._per_job) * (1 + len(self.pool.idle()))

    def add(self, job: Job, worker: Hashable = None) -> None:
        job.ticket = job.ticket or f"{self._prefix}{next(self._numbers)}"
        self._waiting.setdefault(worker, deque()).append(job)

    def exchange(self, seconds: float) -> list[tuple[Job, Answer, Hashable]]:
        """Feeds the idle workers, and returns what has been answered and by whom."""
        for worker in self.pool.idle():
            if self._waiting:
                self._send(worker, self._batch_for(worker))
        answered = []
        for ticket, answer, worker in self.pool.receive(seconds):
            job = self._sent.pop(ticket)
            if isinstance(answer, Answer):
                answered.append((job, answer, worker))
            elif answer is Loss.CULPRIT or (answer is Loss.SUSPECT and job.suspect):
                answered.append((job, Answer(Outcome("unfinished", {}, _DIED), 0.0), None))
            else:
                job.suspect |= answer is Loss.SUSPECT
                self._waiting.setdefault(None, deque()).appendleft(job)
        return answered

    def record(self, seconds: float, *, solved: bool) -> None:
        """What the last step of a finished job took."""
        self._per_job += (seconds - self._per_job) / 3
        if solved:
            self._per_solution += (seconds - self._per_solution) / 3

    def _batch_size(self, seconds: float) -> int:
        return max(1, int(self.pool.batch_seconds / max(seconds, self.pool.batch_seconds / _LARGEST_BATCH)))

    def _batch_for(self, worker: Hashable) -> list[Job]:
        owner = next(owner for owner in (worker, None, *self._waiting) if owner in self._waiting)
        waiting = self._waiting[owner]
        batch = [waiting.popleft()]
        size = self._batch_size(self._per_solution if batch[0].identity else self._per_job)
        while waiting and len(batch) < size and not (batch[0].suspect or waiting[0].suspect):
            batch.append(waiting.popleft())
        if not waiting:
            del self._waiting[owner]
        return batch

    def _send(self, worker: Hashable, batch: list[Job]) -> None:
        orders, bases = [], {}
        for job in batch:
            if (variant := job.variant) is not None:
                token, bases[token] = self._pickled(variant.base)
                solve = job.identity is not None
                orders.append(Order(job.ticket, solve, token, variant.changes, variant.lifetime, variant.drive_cycle))
                self._sent[job.ticket] = job
        self.pool.send(worker, orders, bases)

    def _pickled(self, base: object) -> tuple[str, bytes]:
        if id(base) not in self._pickles:  # an entry holds on to its base, so that no other can get its id
            pickled = pickle.dumps(base)
            self._pickles[id(base)] = base, hashlib.sha256(pickled).hexdigest(), pickled
        return self._pickles[id(base)][1:]
