"""How faults come and go in time, in many runs at once."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from dftvg.core.arrays import Floats
from dftvg.core.budget import checkpoint
from dftvg.simulation.instant import Aftermath, Bits, Indices, Instants, columns
from dftvg.simulation.logic import BEGUN, Logic
from dftvg.simulation.timing import SAME_TIME, Timing

_NO_MODE = -1
_BATCH_BYTES = 2**28
_LOOKED_AT_BITS = 2**24  # in the states that one sweep looks ahead to


class Runs(NamedTuple):
    """Each field has a column for each run. The branches of a run have its `number`.

    The rows of `present` are the faults that will be repaired, as modes, and those of `due` say when. `rounds` has
    the latest time that has been drawn for each inspection.
    """

    states: Bits
    number: Indices
    weight: Floats
    time: Floats
    end: Floats
    was_degraded: Bits
    present: Indices
    due: Floats
    rounds: Floats

    @property
    def size(self) -> int:
        return len(self.number)

    def chosen(self, which: Indices | Bits) -> "Runs":
        places = np.flatnonzero(which) if which.dtype == bool else which
        return Runs(*(columns(field, places) for field in self))

    def joined(self, other: "Runs") -> "Runs":
        places = max(len(self.due), len(other.due))
        return Runs._make(map(np.hstack, zip(self.with_places(places), other.with_places(places), strict=True)))

    def with_places(self, count: int) -> "Runs":
        """With room for so many faults that wait for a repair."""
        more = (count - len(self.due), self.size)
        present = np.vstack([self.present, np.full(more, _NO_MODE)])
        due = np.vstack([self.due, np.full(more, math.inf)])
        return self._replace(present=present, due=due)


class Outlook(NamedTuple):
    """For each group of faults and each state: the rate, and the parts of it by what follows at once.

    A transient fault that is not fatal is in no part.
    """

    fatal: Floats
    intact: Floats
    degraded: Floats


class Process:
    """Its arrays have an entry for each group of faults, or for each mode, which is one event of a group."""

    def __init__(self, logic: Logic) -> None:
        self.logic, self.instants, self.timing = logic, Instants(logic), Timing(logic.groups)
        self._peeking = Instants(logic, waking=False)
        groups = logic.groups
        rows = np.array([group[:7] for group in groups], np.intp).reshape(-1, 7).T
        self.row, self.kept, self._mark, hosts, self._only_while, self._unless, self._awake = rows
        self.fault_of = np.searchsorted(self.instants.fault_rows, self.row)
        self._hosts, self._host = np.unique(hosts, return_inverse=True)
        self.rate = np.array([math.fsum(group.rates) for group in groups])
        self._dormancy = np.array([group.dormancy for group in groups])
        self.transient = np.array([group.transient for group in groups], bool)
        self.is_repaired = np.array([group.is_repaired for group in groups], bool)
        self._wearing = np.flatnonzero(self.timing.clock_of)
        self._group_of = np.repeat(np.arange(len(groups)), [len(group.rates) for group in groups])
        #: The modes of group g divide the span from g to g + 1 by their rates. These are their upper ends.
        self._mode_ends = np.array(
            [place + end / sum(group.rates) for place, group in enumerate(groups) for end in np.cumsum(group.rates)]
        )
        self._last_mode = np.cumsum([len(group.rates) for group in groups], dtype=np.intp) - 1
        #: The probability of each constant, as a column.
        self.odds = np.array([*logic.constants.values()]).reshape(-1, 1)
        self.bytes_per_run = 8000 + 100 * len(groups) + 20 * logic.size
        #: So many runs go at once. It follows from the tree alone, or the machine would change the results.
        self.batch_size = max(64, min(4096, _BATCH_BYTES // self.bytes_per_run))

    def rates(self, states: Bits) -> Floats:
        """On each group's clock. A constant rate counts a present mode too. If that is drawn, nothing happens."""
        can_occur = states[self._only_while] & ~states[self._unless] & ~states[self.kept]
        can_occur[self._wearing] &= ~states[self._mark[self._wearing]]
        rates: Floats = can_occur * self.rate[:, None]
        resting = np.flatnonzero(self._dormancy < 1)
        rates[resting] *= np.where(states[self._awake[resting]], 1.0, self._dormancy[resting, None])
        return rates

    def outlook(self, states: Bits) -> Outlook:
        """Tries each fault in each state."""
        rates = self.rates(states)
        is_tried = np.zeros((len(self._hosts), states.shape[1]), bool)
        groups, places = np.nonzero(rates)
        is_tried[self._host[groups], places] = True
        chances = np.zeros((3, *is_tried.shape))
        hosts_at_once = max(1, _LOOKED_AT_BITS // max(1, states.size))
        for first in range(0, len(self._hosts), hosts_at_once):
            checkpoint()
            hosts = slice(first, first + hosts_at_once)
            chances[:, hosts] = self._tried(states, self._hosts[hosts], is_tried[hosts])
        fatal, intact, degraded = chances[:, self._host]
        lasting = rates * ~self.transient[:, None]
        return Outlook(rates * fatal, lasting * intact, lasting * degraded)

    def _tried(self, states: Bits, hosts: Indices, is_tried: Bits) -> Floats:
        copies = np.repeat(states[:, None], len(hosts), axis=1)
        copies[hosts, np.arange(len(hosts))] |= is_tried
        after = self._peeking.follow(copies.reshape(len(states), -1))
        fails, is_degraded = after.states[self.logic.top], after.states[self.logic.degraded]
        outcomes = fails, ~fails & ~is_degraded, ~fails & is_degraded
        chances = [np.bincount(after.origin, after.chance * outcome, is_tried.size) for outcome in outcomes]
        return np.reshape(chances, (3, *is_tried.shape))

    def occur(self, before: Bits, groups: Indices) -> Aftermath:
        """One fault in each state. A transient one that is not fatal leaves no trace."""
        states, places = before.copy(), np.arange(len(groups))
        states[self.row[groups], places] = states[self._mark[groups], places] = True
        after = self.instants.follow(states)
        for ends, origin in ((after.states, after.origin), (after.rivals, after.origin[after.rival_of])):
            fleeting = np.flatnonzero(self.transient[groups[origin]] & ~ends[self.logic.top])
            ends[:, fleeting] = columns(before, origin[fleeting])
        return after

    def advanced(self, states: Bits, groups: Indices, random: Generator) -> tuple[Bits, Bits]:
        """Each state after one fault, as the coins fall, and whether that fault can occur."""
        after = self.occur(states, groups)
        outcomes, place = one_of_each(after, random), np.arange(len(groups))
        place[after.origin[outcomes]] = len(groups) + outcomes
        return columns(np.hstack([states, after.states]), place), place >= len(groups)

    def may_yet_fail(self, states: Bits, *, has_time: bool = True) -> Bits:
        """Each row that some future may fail. For all others, this is a proof that none does."""
        lasting = self.at_rest(states)
        states = states.copy()
        for switch in self.instants.switches:  # its order stays broken only if its first input has failed for life
            states[switch.memory] &= lasting[switch.inputs[1]]
        states[[spare.row for pool in self.logic.pools for spare in pool]] = True
        states[list(self.logic.constants)] |= ~states[BEGUN]
        for coin in self.logic.coins:
            states[coin.heads] = ~states[coin.tails]
        return self.instants.at_worst(states, has_time)

    def is_endless(self, states: Bits, was_degraded: Bits | bool) -> Bits:
        """True only for runs that can never fail, and will not be degraded unless they have been."""
        possible, is_at_rest = self.may_yet_fail(states), (self.without_repairable(states) == states).all(axis=0)
        is_safe = ~possible[self.logic.top] & (was_degraded | ~possible[self.logic.degraded])
        return np.asarray(is_safe | (is_at_rest & ~np.any(self.outlook(states), axis=(0, 1))))

    def booked(self, runs: Runs, groups: Indices, has_occurred: Bits, random: Generator) -> Runs:
        """Notes when each fault that has just occurred will be found and repaired."""
        places = np.flatnonzero(self.is_repaired[groups] & has_occurred)
        groups = groups[places]
        modes = np.searchsorted(self._mode_ends, groups + random.random(len(groups)), side="right")
        modes = np.minimum(modes, self._last_mode[groups])
        is_new = (runs.present[:, places] != modes).all(axis=0)
        places, groups, modes = places[is_new], groups[is_new], modes[is_new]
        if (runs.present[:, places] != _NO_MODE).all(axis=0).any():
            runs = runs.with_places(len(runs.due) + 1)
        free = (runs.present[:, places] == _NO_MODE).argmax(axis=0)
        runs.present[free, places] = modes
        rounds = runs.rounds[:, places]
        runs.due[free, places] = self.timing.due(runs.time[places], groups, rounds, random)
        runs.rounds[:, places] = rounds
        return runs

    def started(self, states: Bits, number: Indices, weight: Floats, end: float, random: Generator) -> Runs:
        """At time 0. A fault that is down from the start waits for its repair like any other."""
        zeros, rounds = np.zeros(len(number)), np.zeros((len(self.timing.inspections), len(number)))
        nothing = np.full((1, len(number)), _NO_MODE), np.full((1, len(number)), math.inf)
        runs = Runs(states, number, weight, zeros, zeros + end, np.zeros(len(number), bool), *nothing, rounds)
        for group in np.flatnonzero(np.isin(self.row, list(self.logic.constants))):
            runs = self.booked(runs, np.full(runs.size, group), runs.states[self.row[group]], random)
        return runs

    def repaired(self, runs: Runs) -> Runs:
        """Without the faults that are due now. Of those, only the ones whose turn is first."""
        if not runs.size:
            return runs
        turns = np.where(runs.due <= runs.time * SAME_TIME, self.timing.turn[self._group_of[runs.present]], math.inf)
        is_gone = (turns == turns.min(axis=0)) & (turns < math.inf)
        present, due = np.where(is_gone, _NO_MODE, runs.present), np.where(is_gone, math.inf, runs.due)
        states = self.without_repairable(runs.states)
        waiting, place = np.nonzero(present != _NO_MODE)
        groups = self._group_of[present[waiting, place]]
        states[self.row[groups], place] = states[self._mark[groups], place] = True
        self.instants.mend(states)
        return runs._replace(states=states, present=present, due=due)

    def at_rest(self, states: Bits) -> Bits:
        """The states once all has been repaired that can be."""
        states = self.without_repairable(states)
        self.instants.mend(states)
        return states

    def without_repairable(self, states: Bits) -> Bits:
        """Leaves only the faults that stay for life. The gates are not worked out anew."""
        states = states.copy()
        states[self._mark[self.is_repaired]] = False
        states[self.row[self.is_repaired]] = states[self.kept[self.is_repaired]]
        return states

    def is_periodic(self, states: Bits) -> Bits:
        """Whether all that wears and is never replaced has failed for life, so that each period is like the last.

        With an inspection of several stages it never is, as no state tells the stage.
        """
        ageing = [group.kept for group in self.logic.groups if group.wear and not group.upkeep.replacement]
        return np.asarray(states[ageing].all(axis=0) & all(each.stages == 1 for each in self.timing.inspections))


def one_of_each(after: Aftermath, random: Generator) -> Indices:
    """For each instant that can occur, one of its outcomes, by their chances."""
    if (after.chance == 1).all():
        return np.arange(len(after.origin))
    order = np.lexsort((random.standard_exponential(len(after.origin)) / after.chance, after.origin))
    return order[np.diff(after.origin[order], prepend=-1) > 0]


def drawn(chances: Floats | Bits, random: Generator) -> Indices:
    """A row for each column, in proportion to its entries. No column may be all 0."""
    if not chances.size:
        return np.zeros(0, np.intp)
    sums = chances.astype(float)
    for above, row in pairwise(sums):  # several times as fast as cumsum
        row += above
    is_passed = sums < sums[-1] * (1 - random.random(sums.shape[1]))
    return np.asarray(is_passed.sum(axis=0, dtype=np.min_scalar_type(len(sums))), np.intp)
