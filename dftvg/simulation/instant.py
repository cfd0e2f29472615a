"""What happens within one instant, as docs/semantics.md and docs/repair.md say, in many states at once."""

from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import pairwise
from operator import and_, or_
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dftvg.core.arrays import Floats
from dftvg.core.budget import checkpoint
from dftvg.core.document import listed
from dftvg.core.errors import InputError, LimitError
from dftvg.core.graphs import reachable
from dftvg.simulation.logic import ALWAYS, BEGUN, Logic, Rule, Standby

Bits: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]

_MOST_BITS = 2**28  # in the states that the orders and coins of one batch of instants lead to


class Aftermath(NamedTuple):
    """The states that count after some instants, each with the instant that it comes from and its chance.

    An event that cannot occur has none. Another order leads to one of the `rivals` in place of the state `rival_of`.
    """

    states: Bits
    origin: Indices
    chance: Floats
    rivals: Bits
    rival_of: Indices


class _Contest(NamedTuple):
    """While at least `least` of the `rows` may yet fail, the latches `below` each of these must take single steps."""

    rows: list[int]
    least: int
    below: list[list[int]]


def columns(table: NDArray[Any], chosen: Indices | Bits) -> NDArray[Any]:
    """Unlike indexing, this keeps each row in one piece."""
    return table.compress(chosen, axis=-1) if chosen.dtype == bool else table.take(chosen, axis=-1)


def distinct(states: Bits, origin: Indices | None = None) -> tuple[Indices, Indices]:
    """The first column of each kind, and the kind of each column. Those of one origin stay together."""
    packed = np.packbits(np.ascontiguousarray(states.T), axis=1)
    if origin is not None:
        packed = np.hstack([origin.astype(">u8")[:, None].view(np.uint8), packed])
    _, first, kind = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_index=True, return_inverse=True)
    return first, kind


class Instants:
    """Without `waking`, nothing is activated, which changes no failure within the instant."""

    def __init__(self, logic: Logic, *, waking: bool = True) -> None:
        self.logic = logic
        self._starting = [standby for standby in logic.standbys if standby.started and waking]
        self._latches = [rule for rule in logic.rules if rule.kind == "latch"]
        self._ordered = [rule for rule in logic.rules if rule.kind in ("pand", "por")]
        self.switches = [rule for rule in logic.rules if rule.kind == "switch"]
        contests = [self._contest(rule.inputs, 2) for rule in self._ordered]
        contests += [self._contest(rule.inputs, 1) for rule in logic.restrictions]
        contests += [self._contest(each.children, 1) for pool in logic.pools for each in pool]
        self._contests = [contest for contest in contests if len(contest.rows) >= contest.least]
        #: Whether the order within an instant may change more than which children a spare starts.
        self.has_races = bool(self._contests or logic.pools)
        members = [child for standby in self._starting if not standby.is_repaired for child in standby.children]
        if len((skipping := self._contest(members, 2)).rows) >= 2:
            self._contests.append(skipping)
        self._takes_steps = bool(self._ordered or logic.restrictions or logic.pools or members)
        self._inner = {spare.row: reachable(spare.children, logic.children) for pool in logic.pools for spare in pool}
        conditions = sorted({(group.row, group.only_while) for group in logic.groups})
        self.fault_rows, self._needs = np.array(conditions, np.intp).reshape(-1, 2).T
        repaired = {group.row for group in logic.groups if group.is_repaired}
        count = 0
        while count < len(repaired):
            count = len(repaired)
            repaired.update(rule.row for rule in logic.rules if not repaired.isdisjoint(rule.inputs))
        self._repaired_rules = [rule for rule in logic.rules if rule.row in repaired]

    def _contest(self, rows: Iterable[int], least: int) -> _Contest:
        places = {rule.row: place for place, rule in enumerate(self._latches)}
        below = {row: [places[each] for each in reachable([row], self.logic.children) & places.keys()] for row in rows}
        return _Contest([row for row in below if below[row]], least, [*filter(None, below.values())])

    def blank(self, count: int, constants: Bits | bool = False) -> Bits:
        states = np.zeros((self.logic.size, count), bool)
        states[ALWAYS], states[list(self.logic.constants)] = True, constants
        return states

    def begin(self, states: Bits) -> Aftermath:
        """Time 0, for blank states in which the constant events are drawn."""
        after = self.follow(states, is_start=True)
        if len(np.unique(after.origin)) < states.shape[1]:
            names = listed([f"'{rule.name}'" for rule in self.logic.restrictions])
            raise InputError(f"the events that have failed from the start can break a restriction, among {names}.")
        return after

    def at_worst(self, states: Bits, can_occur: Bits | bool) -> Bits:
        """Fails all that these of the `fault_rows` could, in whichever order it takes and despite all restrictions."""
        for rule in self.logic.rules:
            if rule.kind in ("not", "xor"):
                states[rule.row] |= ~states[BEGUN]
        count, faults = -1, self.fault_rows
        while count < np.count_nonzero(states[faults]):
            count = int(np.count_nonzero(states[faults]))
            self._close(states, self.logic.rules_and_spares)
            states[faults] |= can_occur & states[self._needs]
        return states

    def mend(self, states: Bits) -> None:
        """For states that have lost faults. What those failed is worked out anew, so no loop holds itself."""
        states[[rule.row for rule in self._repaired_rules]] = False
        self._close(states, self._repaired_rules)
        self._remember_settled(states)

    def order_refusal(self, state: Bits, rival: Bits, *, is_certain: bool) -> InputError:
        """For two states to which different orders of one instant lead."""
        differs = state != rival
        names = [rule.name for rule in self._ordered if differs[[rule.row, rule.memory]].any()]
        names += [spare.name for pool in self.logic.pools for spare in pool if differs[[*spare.using]].any()]
        names += [rule.name for rule in self.logic.restrictions if differs[[*rule.inputs]].any()]
        gates = listed([f"'{name}'" for name in dict.fromkeys(names)])
        if is_certain:
            return InputError(f"the order of failures within one instant changes the outcome, at {gates}.")
        return InputError(
            f"the order of failures within one instant changes the state of {gates}, and the tree is too large for "
            "the simulator to show that this changes no measure."
        )

    def follow(self, states: Bits, *, is_start: bool = False) -> Aftermath:
        """Uses up states in which a fault has just been set. A PDEP's coin takes the instant again with either side."""
        origin, chance = np.arange(states.shape[1]), np.ones(states.shape[1])
        while True:
            ends, source = self._every_order(states.copy() if self.logic.coins else states, is_start=is_start)
            due = np.full(len(origin), -1)
            for place, coin in enumerate(self.logic.coins):
                due[source[ends[coin.trigger] & ~ends[coin.heads] & ~ends[coin.tails]]] = place
            tossed = np.flatnonzero(due >= 0)
            if not len(tossed):
                break
            _, heads, tails, probability = (np.array(each)[due[tossed]] for each in zip(*self.logic.coins, strict=True))
            both = np.concatenate([np.arange(len(origin)), tossed])
            states, copies = self._forked(states, both), np.arange(len(origin), len(both))
            origin, chance = origin[both], chance[both]
            states[heads, tossed], states[tails, copies] = True, True
            chance[tossed] *= probability
            chance[copies] *= 1 - probability
        self._remember_settled(ends)
        if not (self._contests or self.logic.pools):
            return Aftermath(ends, origin[source], chance[source], ends[:, :0], source[:0])
        ends, source = self._merged(ends, source)
        is_first = np.diff(source, prepend=-1) > 0
        rival_of, source = (np.cumsum(is_first) - 1)[~is_first], source[is_first]
        after = Aftermath(columns(ends, is_first), origin[source], chance[source], columns(ends, ~is_first), rival_of)
        if len(unlike := np.flatnonzero(after.rivals[self.logic.top] != after.states[self.logic.top, rival_of])):
            raise self.order_refusal(after.states[:, rival_of[unlike[0]]], after.rivals[:, unlike[0]], is_certain=True)
        return after

    def _every_order(self, states: Bits, *, is_start: bool) -> tuple[Bits, Indices]:
        origin = np.arange(states.shape[1])
        if is_start:
            states, origin = self._take_first_children(states)
        if self._takes_steps:
            states, source = self._step(states)
            origin = origin[source]
        ends, origins = [], []
        while True:
            checkpoint()
            held = self._held(states)
            self._close(states, self.logic.rules, held)
            self._remember(states)
            if not self._contests:
                return states, origin
            for place, rule in enumerate(self._latches):
                held[place] &= states[rule.inputs[0]] & ~states[rule.row] & ~states[self.logic.top]
            latch, column = np.nonzero(held)
            following = self._forked(states, column)
            following[np.array([rule.row for rule in self._latches])[latch], np.arange(len(column))] = True
            following, source = self._step(following)
            is_end = np.bincount(column[source], minlength=len(origin)) == 0
            ends.append(columns(states, is_end))
            origins.append(origin[is_end])
            if not len(source):
                return np.hstack(ends), np.concatenate(origins)
            origin = origin[column[source]]
            first, _ = distinct(following, origin)
            states, origin = columns(following, first), origin[first]

    def _forked(self, states: Bits, chosen: Indices) -> Bits:
        if len(chosen) * len(states) > _MOST_BITS:
            raise LimitError("one fault sets off too many dependencies for the simulator to follow all their outcomes.")
        return columns(states, chosen)

    def _held(self, states: Bits) -> Bits:
        """The latches whose turn something can see. All others may as well fail at once, which loses no order."""
        held = np.zeros((len(self._latches), states.shape[1]), bool)
        at_risk = ~states if self._contests else states
        if self._contests and not self.has_races:  # every order ends in the same failures, so look at these
            final = states.copy()
            self._close(final, self.logic.rules)
            at_risk &= final & ~final[self.logic.top]
        for contest in self._contests:
            is_open = at_risk[contest.rows].sum(axis=0) >= contest.least
            for row, latches in zip(contest.rows, contest.below, strict=True):
                held[latches] |= is_open & at_risk[row]
        return held

    def _merged(self, ends: Bits, origin: Indices) -> tuple[Bits, Indices]:
        """Makes one of the ends that have all failed, and of those that differ only in what spares have started.

        A child that some order skips is skipped.
        """
        order = np.argsort(origin, kind="stable")
        if (np.diff(origin[order]) > 0).all():
            return columns(ends, order), origin[order]
        activation = [row for standby in self._starting for row in standby.started.values()]
        activation += [rule.row for rule in self.logic.wakers]
        failures = ends & ~ends[self.logic.top]
        failures[activation] = False
        first, kind = distinct(failures, origin)
        merged = columns(ends, first)
        for row in activation:
            merged[row, kind[~ends[row]]] = False
        return merged, origin[first]

    def _take_first_children(self, states: Bits) -> tuple[Bits, Indices]:
        """The spares choose before the constant events fail."""
        constants = list(self.logic.constants)
        drawn = states[constants]
        states[constants] = False
        for pool in self.logic.pools:
            wanted = [child for spare in pool for child in spare.children[: spare.need]]
            if len(set(wanted)) == len(wanted):
                states[[row for spare in pool for row in spare.using[: spare.need]]] = True
        states, origin = self._step(states)
        self._remember_settled(states)
        states[constants], states[BEGUN] = drawn[:, origin], True
        return states, origin

    def _step(self, states: Bits) -> tuple[Bits, Indices]:
        """Settles the gates above what has just failed. Leaves out the steps that break a restriction."""
        origin = np.arange(states.shape[1])
        self._sweep(states, self.logic.step_rules)
        for pool in self.logic.pools:
            states, origin = self._share_out(states, origin, pool)
        if self.logic.restrictions:
            allowed = ~reduce(or_, (_is_broken(rule, states) for rule in self.logic.restrictions))
            if self.logic.pools and len(both := np.intersect1d(origin[allowed], origin[~allowed])):
                state, rival = (states[:, (origin == both[0]) & side][:, 0] for side in (allowed, ~allowed))
                raise self.order_refusal(state, rival, is_certain=True)
            if not allowed.all():
                states, origin = columns(states, allowed), origin[allowed]
        self._remember(states)
        return states, origin

    def _share_out(self, states: Bits, origin: Indices, pool: Sequence[Standby]) -> tuple[Bits, Indices]:
        """The spares of a pool that lack a child choose in every order, but each after those below it."""
        while True:
            for spare in pool:
                states[[*spare.using]] &= ~states[[*spare.children]]
            lacking = {
                spare.row: (states[[*spare.using]].sum(axis=0) < spare.need) & ~states[spare.row] for spare in pool
            }
            is_done = ~reduce(or_, lacking.values())
            if is_done.all():
                return states, origin
            turns = [
                np.flatnonzero(reduce(and_, (~lacking[row] for row in self._inner[spare.row] & lacking.keys()), lacks))
                for spare, lacks in zip(pool, lacking.values(), strict=True)
            ]
            chosen = np.hstack(
                [_after_choice(columns(states, turn), spare, pool) for turn, spare in zip(turns, pool, strict=True)]
            )
            self._sweep(chosen, self.logic.step_rules)
            sources = origin[np.concatenate(turns)]
            first, _ = distinct(chosen, sources)
            states = np.hstack([columns(states, is_done), self._forked(chosen, first)])
            origin = np.concatenate([origin[is_done], sources[first]])

    def _close(self, states: Bits, rules: Sequence[Rule], held: Bits | None = None) -> None:
        """Fails all that follows, but for the latches that are held."""
        free = {} if held is None else {rule.row: ~row for rule, row in zip(self._latches, held, strict=True)}
        self._sweep(states, rules, free)
        count = 0
        while self.logic.has_loop and count < np.count_nonzero(states):
            count = int(np.count_nonzero(states))
            self._sweep(states, rules, free)

    def _sweep(self, states: Bits, rules: Sequence[Rule], free: dict[int, Bits] | None = None) -> None:
        rows = list(states)
        for _, kind, row, inputs, threshold, memory in rules:
            failed = rows[row]
            if kind == "or":
                for child in inputs:
                    failed |= rows[child]
            elif kind == "latch":
                failed |= rows[inputs[0]] & free[row] if free else rows[inputs[0]]
            elif kind == "and":
                failed |= reduce(and_, (rows[child] for child in inputs))
            elif kind == "vote":
                failed |= states[[*inputs]].sum(axis=0, dtype=np.min_scalar_type(len(inputs))) >= threshold
            elif kind in ("pand", "switch"):
                failed |= reduce(and_, (rows[child] for child in inputs), ~rows[memory])
            elif kind == "por":
                failed |= rows[inputs[0]] & ~rows[memory]
            elif kind == "not":
                failed |= rows[BEGUN] & ~rows[inputs[0]]
            else:
                failed |= rows[BEGUN] & (rows[inputs[0]] ^ rows[inputs[1]])

    def _remember(self, states: Bits) -> None:
        """What a step leaves behind: broken orders, and children that have been started."""
        for rule in self._ordered:
            pairs = pairwise(rule.inputs) if rule.kind == "pand" else ((rule.inputs[0], each) for each in rule.inputs)
            for earlier, later in pairs:
                states[rule.memory] |= states[later] & ~states[earlier]
        self._wake(states, [standby for standby in self._starting if not standby.is_repaired])

    def _remember_settled(self, states: Bits) -> None:
        """The same for what a repair reaches, which sees no steps."""
        for rule in self.switches:
            mechanism, first_input = rule.inputs
            states[rule.memory] = states[first_input] & (states[rule.memory] | ~states[mechanism])
        self._wake(states, self._starting)

    def _wake(self, states: Bits, standbys: Sequence[Standby]) -> None:
        is_nested = any(standby.awake != ALWAYS for standby in standbys)
        while standbys:
            for standby in standbys:
                working = ~states[[*standby.children]]
                in_use = states[[*standby.using]] if standby.using else working & (working.cumsum(0) <= standby.need)
                states[[*standby.started.values()]] |= in_use[[*standby.started]] & states[standby.awake]
            awake = [rule.row for rule in self.logic.wakers]
            before = states[awake]
            for rule in self.logic.wakers:
                states[rule.row] = states[[*rule.inputs]].any(axis=0)
            if not is_nested or np.array_equal(before, states[awake]):
                return


def _after_choice(states: Bits, spare: Standby, pool: Sequence[Standby]) -> Bits:
    """The spare takes the leftmost children that are free, and fails if there are too few."""
    lacking = spare.need - states[[*spare.using]].sum(axis=0)
    for child, using in zip(spare.children, spare.using, strict=True):
        users = [row for other in pool for each, row in zip(other.children, other.using, strict=True) if each == child]
        takes = (lacking > 0) & ~states[[child, *users]].any(axis=0)
        states[using] |= takes
        lacking -= takes
    states[spare.row] |= lacking > 0
    return states


def _is_broken(restriction: Rule, states: Bits) -> Bits:
    failed = states[[*restriction.inputs]]
    if restriction.kind == "mutex":
        return np.asarray(failed.sum(axis=0) > 1)
    return np.asarray((failed[1:] & ~failed[:-1]).any(axis=0))
