"""Follows every order of the evidence that can matter. Orders that meet in one state go on as one."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from dftvg.core.budget import Budget
from dftvg.core.errors import LimitError
from dftvg.core.graphs import cycle_entries, merged, postorder, reachable
from dftvg.engine.ir.circuit import FALSE, FDEP, ORDERED, POOL, Circuit
from dftvg.engine.statespace.generator import UNDONE_KEY, State, joint_constants, order_refusal, outcomes_of
from dftvg.engine.statespace.propagation import Batch, Indices
from dftvg.engine.statespace.space import UNKNOWN_AT, StateSpace

_CELLS_PER_BATCH, _MOST_PER_BATCH = 2**23, 2048


class Contests:
    """A contest is a restriction, or an order gate or pool of which two arguments may yet fail through the evidence."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        self._gates = circuit.numbers_of(*ORDERED, POOL)
        order = postorder([*self._gates, *circuit.restricted], circuit.causes_of)
        self._causes = [(number, list(causes)) for number in order if (causes := circuit.causes_of(number))]
        self._has_cycle = bool(circuit.numbers_of(FDEP) and cycle_entries(order, circuit.causes_of))

    def entrants(self, live: Batch, pending: Batch) -> Batch:
        """For each node and state, whether the node's failure can reach a contest, given the nodes that are due."""
        touched = pending.copy()
        count = -1
        while True:
            for number, causes in self._causes:
                touched[number] |= live[number] & touched[causes].any(0)
            if not self._has_cycle or count == (count := int(np.count_nonzero(touched))):
                break
        entered = np.zeros_like(live)
        entered[self._circuit.restricted] = True
        for gate in self._gates:
            entered[gate] |= touched[list(self._circuit.nodes[gate].args)].sum(0) > 1
        count = -1
        while True:
            for number, causes in reversed(self._causes):
                entered[causes] |= entered[number] & live[number]
            if not self._has_cycle or count == (count := int(np.count_nonzero(entered))):
                return entered

    def groups(self, house_events: Sequence[int]) -> list[int]:
        """A number for each house event. Those with different numbers share no contest, not even through a guard."""
        circuit, houses = self._circuit, set(house_events) - {FALSE}

        def below(number: int) -> tuple[int, ...]:
            return circuit.nodes[number].args if number in houses else circuit.causes_of(number)

        contests = [*([gate] for gate in self._gates), *(restriction.members for restriction in circuit.restrictions)]
        groups = merged([reachable(roots, below) & houses for roots in contests])
        group_of = {house: at for at, group in enumerate(groups) for house in group}
        return [group_of.get(house, ~place) for place, house in enumerate(house_events)]


class History(NamedTuple):
    """One way into a state: the evidence in order of failure, and the PROBABILITY and PDEP nodes that failed."""

    order: tuple[int, ...] = ()
    chances: tuple[int, ...] = ()


class DeadEnd(NamedTuple):
    """An order that stops after `reached` pieces. Of those `stuck`, only a restriction holds back the `restricted`."""

    reached: int
    stuck: tuple[int, ...]
    restricted: tuple[int, ...]


class Orders:
    """`circuit.observed` holds each piece's node and house event in turn, as `translate` lists them.

    The top's failure does not end an order: evidence that cannot occur is impossible even if part of it is fatal.
    """

    def __init__(self, circuit: Circuit, budget: Budget) -> None:
        self._budget, self._contests, self._top = budget, Contests(circuit), circuit.top
        self._pieces, self._house_events = (np.array(circuit.observed[start::2], np.intp) for start in (0, 1))
        self._groups = np.array(self._contests.groups(circuit.observed[1::2]), np.intp)[:, None]
        self._fdeps = np.array(circuit.numbers_of(FDEP), np.intp)
        # These constants fail in the first step, and must outlast it to be reported.
        self._joint = joint_constants(circuit)
        watching = attrs.evolve(circuit, top=FALSE, observed=(*circuit.observed, circuit.top, *self._joint))
        self._space = StateSpace(watching, budget)
        self._generator = self._space.generator
        self.propagation = self._generator.propagation
        self._open: list[tuple[bytes, History]] = []
        #: The order that came furthest among those that could not be finished.
        self.dead_end: DeadEnd | None = None
        self.has_passed_the_top = False

    def ends(self) -> Iterator[tuple[Batch, History]]:
        """Each state, as one column, in which all the evidence has failed and nothing more is due."""
        for key in dict.fromkeys(outcomes_of(self._generator.start())):
            failed = self.propagation.batch([key])[self._joint, 0]
            self._reach(key, History((), tuple(np.array(self._joint, np.intp)[failed].tolist())))
        size = max(1, min(_MOST_PER_BATCH, _CELLS_PER_BATCH // (self.propagation.rows * max(1, len(self._pieces)))))
        while self._open:
            keys, histories = zip(*self._open[-size:], strict=True)
            del self._open[-size:]
            yield from self._advance(self.propagation.batch(keys), histories)
            self._check_limits()

    def _check_limits(self) -> None:
        limits, count = self._budget.limits, self._space.size - UNKNOWN_AT - 1
        self._budget.check()
        if count > limits.states or self._space.nbytes > limits.memory_mb * 2**20:
            raise LimitError(
                f"the orders of the evidence pass through {count:,} states or more, which is beyond the limit of "
                f"{limits.states:,} states or {limits.memory_mb:g} MB. Give less evidence, or raise the limit."
            )

    def _reach(self, state: State, history: History) -> None:
        for key in outcomes_of(state):
            if self._space.size == self._space.number([key])[0]:
                self._open.append((key, history))

    def _advance(self, batch: Batch, earlier: Sequence[History]) -> Iterator[tuple[Batch, History]]:
        """PDEPs come first, then dependents, and the next piece of evidence only when neither is left."""
        propagation, pieces, house_events = self.propagation, self._pieces, self._house_events
        self.has_passed_the_top |= bool(batch[self._top].any())
        done, lost = propagation.failed(batch)[pieces], propagation.dont_care(batch)[pieces]
        histories = [_extended(history, np.flatnonzero(done[:, at])) for at, history in enumerate(earlier)]
        for at in np.flatnonzero(lost.any(0)).tolist():
            self._stop(done[:, at], lost[:, at], np.zeros_like(lost[:, at]))
        idle = np.asarray(~lost.any(0))
        idle &= ~self._branch(batch, histories, idle)

        due, ready = propagation.ready(batch, self._fdeps), propagation.ready(batch, house_events) & ~done
        live = ~(propagation.failed(batch) | propagation.dont_care(batch))
        pending = np.zeros_like(live)
        pending[self._fdeps], pending[house_events] = due, live[house_events] & ~done
        entered = self._contests.entrants(live, pending)
        idle &= ~self._fail_together(batch, histories, self._fdeps, due & idle & ~entered[self._fdeps])
        idle &= ~self._fail_each(batch, histories, self._fdeps, due & idle)
        idle &= ~self._fail_together(batch, histories, house_events, ready & idle & ~entered[house_events])
        # Groups do not affect each other, so one of them may go first. A group that is stuck dooms the order.
        choices = ready & idle
        if choices.any():
            choices &= self._groups == self._groups[choices.argmax(0), 0]
            idle &= ~self._fail_each(batch, histories, house_events, choices)
        for at in np.flatnonzero(idle).tolist():
            if done[:, at].all():
                yield batch[:, at], histories[at]
            else:
                stuck = choices[:, at] if choices[:, at].any() else ~done[:, at]
                self._stop(done[:, at], stuck, choices[:, at])

    def _stop(self, done: Batch, stuck: Batch, restricted: Batch) -> None:
        if self.dead_end is None or done.sum() > self.dead_end.reached:
            self.dead_end = DeadEnd(
                int(done.sum()), *(tuple(np.flatnonzero(row).tolist()) for row in (stuck, restricted))
            )

    def _branch(self, batch: Batch, histories: list[History], among: Batch) -> Batch:
        """Follows both branches of each state's first PDEP. Like the next two, it returns which states moved on."""
        origin, pdeps, hits, _, states = self._generator.branches(batch, among)
        # Misses go first, so that a state which either side leads to is not put down to chance.
        for at, pdep, is_hit, state in reversed(list(zip(origin.tolist(), pdeps.tolist(), hits, states, strict=True))):
            order, chances = histories[at]
            self._reach(state, History(order, (*chances, pdep) if is_hit else chances))
        return np.isin(np.arange(len(among)), origin)

    def _fail_together(self, batch: Batch, histories: list[History], numbers: Indices, chosen: Batch) -> Batch:
        moved = np.asarray(chosen.any(0))
        origin = np.flatnonzero(moved)
        after = batch.take(origin, axis=1)
        after[numbers] |= chosen[:, origin]
        for at, state in zip(origin.tolist(), self._generator.settled(after), strict=True):
            is_evidence = numbers is self._house_events
            self._reach(
                state, _extended(histories[at], np.flatnonzero(chosen[:, at])) if is_evidence else histories[at]
            )
        return moved

    def _fail_each(self, batch: Batch, histories: list[History], numbers: Indices, chosen: Batch) -> Batch:
        moved = np.zeros(batch.shape[1], bool)
        origin, which = np.nonzero(chosen.T)
        after = batch.take(origin, axis=1)
        after[numbers[which], np.arange(len(origin))] = True
        for at, piece, state in zip(origin.tolist(), which.tolist(), self._generator.settled(after), strict=True):
            if state == UNDONE_KEY:
                continue
            moved[at] = True
            order, chances = histories[at]
            if numbers is self._house_events:
                order += (piece,)
            elif UNDONE_KEY in outcomes_of(state):
                raise order_refusal(self._generator.circuit)
            self._reach(state, History(order, chances))
        return moved


def _extended(history: History, pieces: Indices) -> History:
    if fresh := [piece for piece in pieces.tolist() if piece not in history.order]:
        return History((*history.order, *fresh), history.chances)
    return history
