"""Follows every order of the evidence. Orders that meet in one state go on as one."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from dftvg.engine.budget import Budget
from dftvg.engine.circuit import CHANCE, COIN, DELAY, FALSE, ORDERED, POOL, Circuit
from dftvg.engine.evidence.contests import Contests
from dftvg.engine.stepping.moves import UNDONE, Mover, Place, order_refusal, outcomes_of
from dftvg.engine.stepping.stepper import Batch, Indices
from dftvg.errors import LimitError

_CELLS_PER_BATCH, _MOST_PER_BATCH = 2**23, 2048
_BYTES_PER_STATE = 400


class History(NamedTuple):
    """One way into a state: the places of the evidence in order of failure, and the CHANCEs and COINs that hit."""

    order: tuple[int, ...] = ()
    chances: tuple[int, ...] = ()


class DeadEnd(NamedTuple):
    """An order that stops after `reached` pieces. `banned` are those `stuck` pieces that only a ban holds back."""

    reached: int
    stuck: tuple[int, ...]
    banned: tuple[int, ...]


class Orders:
    """`shape.observed` holds each piece's node and handle in turn, as `translate` lists them.

    The top's failure does not end an order: evidence that cannot occur is impossible even if part of it is fatal.
    """

    def __init__(self, shape: Circuit, budget: Budget) -> None:
        self._budget, self._contests, self._top = budget, Contests(shape), shape.top
        self._pieces, self._handles = (np.array(shape.observed[start::2], np.intp) for start in (0, 1))
        self._groups = np.array(self._contests.groups(shape.observed[1::2]), np.intp)[:, None]
        self._delays = np.array(shape.numbers_of(DELAY), np.intp)
        self._coins = np.array(shape.numbers_of(CHANCE, COIN), np.intp)
        # These constants fail in the first step, and must outlast it to be reported.
        joint = shape.cone([*shape.numbers_of(*ORDERED, POOL), *shape.banned]).intersection(shape.numbers_of(CHANCE))
        self._joint = sorted(joint)
        self._mover = Mover(attrs.evolve(shape, top=FALSE, observed=(*shape.observed, shape.top, *self._joint)))
        self.stepper = self._mover.stepper
        self._seen: set[bytes] = set()
        self._open: list[tuple[bytes, History]] = []
        #: The order that came furthest among those that could not be finished.
        self.dead_end: DeadEnd | None = None
        self.has_passed_the_top = False

    def ends(self) -> Iterator[tuple[Batch, History]]:
        """Each state, as one column, in which all the evidence has failed and nothing more is due."""
        for key in dict.fromkeys(outcomes_of(self._mover.start())):
            failed = self.stepper.batch([key])[self._joint, 0]
            self._reach(key, History((), tuple(np.array(self._joint, np.intp)[failed].tolist())))
        size = max(1, min(_MOST_PER_BATCH, _CELLS_PER_BATCH // (self.stepper.rows * max(1, len(self._pieces)))))
        while self._open:
            keys, histories = zip(*self._open[-size:], strict=True)
            del self._open[-size:]
            yield from self._advance(self.stepper.batch(keys), histories)
            self._check_limits()

    def _check_limits(self) -> None:
        limits, count = self._budget.limits, len(self._seen)
        self._budget.check()
        if count > limits.states or count * (_BYTES_PER_STATE + self.stepper.rows / 8) > limits.memory_mb * 2**20:
            raise LimitError(
                f"the orders of the evidence pass through {count:,} states or more, which is beyond the limit of "
                f"{limits.states:,} states or {limits.memory_mb:g} MB. Give less evidence, or raise the limit."
            )

    def _reach(self, place: Place, history: History) -> None:
        for key in outcomes_of(place):
            if key != UNDONE and key not in self._seen:
                self._seen.add(key)
                self._open.append((key, history))

    def _advance(self, batch: Batch, earlier: Sequence[History]) -> Iterator[tuple[Batch, History]]:
        """Coins come first, then dependents, and the next piece of evidence only when neither is left."""
        stepper, pieces, handles = self.stepper, self._pieces, self._handles
        self.has_passed_the_top |= bool(batch[self._top].any())
        done, lost = stepper.failed(batch)[pieces], stepper.dead(batch)[pieces]
        histories = [_extended(history, np.flatnonzero(done[:, at])) for at, history in enumerate(earlier)]
        for at in np.flatnonzero(lost.any(0)).tolist():
            self._stop(done[:, at], lost[:, at], np.zeros_like(lost[:, at]))
        idle = np.asarray(~lost.any(0))
        idle &= ~self._toss(batch, histories, idle)

        due, ready = stepper.ready(batch, self._delays), stepper.ready(batch, handles) & ~done
        live = ~(stepper.failed(batch) | stepper.dead(batch))
        pending = np.zeros_like(live)
        pending[self._delays], pending[handles] = due, live[handles] & ~done
        entered = self._contests.entrants(live, pending)
        idle &= ~self._fail_together(batch, histories, self._delays, due & idle & ~entered[self._delays])
        idle &= ~self._fail_each(batch, histories, self._delays, due & idle)
        idle &= ~self._fail_together(batch, histories, handles, ready & idle & ~entered[handles])
        # Groups do not affect each other, so one of them may go first. A group that is stuck dooms the order.
        choices = ready & idle
        if choices.any():
            choices &= self._groups == self._groups[choices.argmax(0), 0]
            idle &= ~self._fail_each(batch, histories, handles, choices)
        for at in np.flatnonzero(idle).tolist():
            if done[:, at].all():
                yield batch[:, at], histories[at]
            else:
                stuck = choices[:, at] if choices[:, at].any() else ~done[:, at]
                self._stop(done[:, at], stuck, choices[:, at])

    def _stop(self, done: Batch, stuck: Batch, banned: Batch) -> None:
        if self.dead_end is None or done.sum() > self.dead_end.reached:
            self.dead_end = DeadEnd(int(done.sum()), *(tuple(np.flatnonzero(row).tolist()) for row in (stuck, banned)))

    def _toss(self, batch: Batch, histories: list[History], among: Batch) -> Batch:
        """Follows both sides of each state's first coin. Like the next two, it returns which states have moved on."""
        ready = self.stepper.ready(batch, self._coins) & among
        tosses = [
            (at, coin, hits)
            for at in np.flatnonzero(ready.any(0)).tolist()
            for coin in [int(self._coins[ready[:, at].argmax()])]
            for hits in (True, False)
            if hits or self._mover.shape.nodes[coin].data.probability < 1
        ]
        after = batch.take([at for at, _, _ in tosses], axis=1)
        for column, (_, coin, hits) in enumerate(tosses):
            after[coin if hits else self.stepper.size + coin, column] = True
        # Misses go first, so that a state which either side leads to is not put down to chance.
        for (at, coin, hits), place in reversed(list(zip(tosses, self._mover.places(after), strict=True))):
            self._reach(place, History(histories[at].order, histories[at].chances + (coin,) * hits))
        return np.asarray(ready.any(0))

    def _fail_together(self, batch: Batch, histories: list[History], numbers: Indices, chosen: Batch) -> Batch:
        moved = np.asarray(chosen.any(0))
        origin = np.flatnonzero(moved)
        after = batch.take(origin, axis=1)
        after[numbers] |= chosen[:, origin]
        for at, place in zip(origin.tolist(), self._mover.places(after), strict=True):
            struck = numbers is self._handles
            self._reach(place, _extended(histories[at], np.flatnonzero(chosen[:, at])) if struck else histories[at])
        return moved

    def _fail_each(self, batch: Batch, histories: list[History], numbers: Indices, chosen: Batch) -> Batch:
        moved = np.zeros(batch.shape[1], bool)
        origin, which = np.nonzero(chosen.T)
        after = batch.take(origin, axis=1)
        after[numbers[which], np.arange(len(origin))] = True
        for at, piece, place in zip(origin.tolist(), which.tolist(), self._mover.places(after), strict=True):
            if place == UNDONE:
                continue
            moved[at] = True
            order, chances = histories[at]
            if numbers is self._handles:
                order += (piece,)
            elif UNDONE in outcomes_of(place):
                raise order_refusal(self._mover.shape)
            self._reach(place, History(order, chances))
        return moved


def _extended(history: History, pieces: Indices) -> History:
    if fresh := [piece for piece in pieces.tolist() if piece not in history.order]:
        return History((*history.order, *fresh), history.chances)
    return history
