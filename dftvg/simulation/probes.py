"""What can happen at all, however rarely. Runs in which all faults are equally likely look for a witness."""

from collections import defaultdict
from math import fsum

import numpy as np
from numpy.random import Generator

from dftvg.core.budget import Budget
from dftvg.simulation.instant import Aftermath, Bits, columns
from dftvg.simulation.process import Process, drawn

_PROBES = 2048
_SPARED_STEPS = 100  # for so long, every other probe is spared the faults that would end it
_MOST_STATES = 30_000


def _fair_blanks(process: Process, random: Generator) -> Bits:
    """The coins are tossed beforehand."""
    logic, count = process.logic, min(_PROBES, process.batch_size)
    odds = np.where(process.odds == 1, 1.0, random.random(count) ** 2)
    states = process.instants.blank(count, random.random(odds.shape) < odds)
    for coin in logic.coins:
        states[coin.heads] = random.random(count) < 0.5
        states[coin.tails] = ~states[coin.heads]
    return states


def _open_faults(process: Process, states: Bits) -> Bits:
    return (process.rates(states) > 0) & ~states[process.row]


def _steps(process: Process) -> range:
    return range(20 + 4 * len(process.row))


def witnesses(process: Process, budget: Budget) -> set[str]:
    """Has "degraded" if a run was found that is, and "mttf" and "mtdf" if one was found that makes them infinite."""
    logic, random = process.logic, np.random.default_rng(0)
    states = process.instants.begin(_fair_blanks(process, random)).states
    was_degraded, is_favoured = np.zeros(states.shape[1], bool), np.arange(states.shape[1]) % 2 == 1
    found: set[str] = set()
    for step in _steps(process):
        budget.check()
        is_working, faults = ~states[logic.top], _open_faults(process, states)
        was_degraded |= states[logic.degraded] & is_working
        if was_degraded.any():
            found.add("degraded")
        goes_on = is_working & faults.any(axis=0) & (step < _steps(process)[-1])
        if (is_last := is_working & ~goes_on).any():
            never_fails = process.is_endless(columns(states, is_last), True)
            if (never_fails & was_degraded[is_last]).any():
                return {"degraded", "mttf", "mtdf"}
            if never_fails.any():
                found.add("mttf")
        if not goes_on.any():
            break
        states, was_degraded, is_favoured = (columns(each, goes_on) for each in (states, was_degraded, is_favoured))
        after, _ = process.advanced(states, drawn(columns(faults, goes_on), random), random)
        is_spared = after[logic.top] & is_favoured & (step < min(_SPARED_STEPS, 2 * len(process.row)))
        states = np.where(is_spared, states, after)
    return found


def refuse_races(process: Process, budget: Budget) -> None:
    """Twins meet the same faults, but take different orders within an instant. That must never show."""
    logic, random = process.logic, np.random.default_rng(0)
    after = process.instants.begin(_fair_blanks(process, random))  # refuses constants that break a restriction
    states, twins = after.states, _in_another_order(after, random)
    for _ in _steps(process) if process.instants.has_races else ():
        budget.check()
        is_working = ~states[logic.top]
        unlike = (process.rates(states) != process.rates(twins)).any(axis=0)
        unlike |= states[logic.degraded] != twins[logic.degraded]
        if len(parted := np.flatnonzero((states[logic.top] != twins[logic.top]) | (unlike & is_working))):
            return _refuse_unless_alike(process, states[:, parted[0]], twins[:, parted[0]], budget)
        faults = _open_faults(process, states) & is_working
        goes_on = faults.any(axis=0)
        if not goes_on.any():
            break
        groups = drawn(columns(faults, goes_on), random)
        states, twins = columns(states, goes_on), columns(twins, goes_on)
        after, twins_after = process.occur(states, groups), process.occur(twins, groups)
        states[:, after.origin], twins[:, twins_after.origin] = after.states, _in_another_order(twins_after, random)
    return None


def _in_another_order(after: Aftermath, random: Generator) -> Bits:
    states, chosen = after.states.copy(), random.permutation(len(after.rival_of))
    chosen = chosen[random.random(len(chosen)) < 0.75]
    states[:, after.rival_of[chosen]] = columns(after.rivals, chosen)
    return states


def _refuse_unless_alike(process: Process, state: Bits, twin: Bits, budget: Budget) -> None:
    """Two orders may lead to mirror images, which behave alike. Only a small tree can be searched for that."""
    constants = len(process.odds)
    if process.is_repaired.any() or 2**constants > _MOST_STATES:
        raise process.instants.order_refusal(state, twin, is_certain=False)
    failed = (np.arange(2**constants) >> np.arange(constants)[:, None] & 1 == 1) | (process.odds == 1)
    graph = StateGraph(process, process.instants.begin(process.instants.blank(2**constants, failed)))
    while graph.grow():
        budget.check()
        if len(graph.states) > _MOST_STATES:
            raise process.instants.order_refusal(state, twin, is_certain=False)
    classes = graph.classes(budget)
    for first, rival in graph.races:
        if classes[first] != classes[rival]:
            raise process.instants.order_refusal(graph.states[first], graph.states[rival], is_certain=True)


class StateGraph:
    """The states of a tree with no repair, by number. All that have failed are the number 0."""

    def __init__(self, process: Process, start: Aftermath) -> None:
        self._process = process
        self._numbers: dict[bytes, int] = {}
        self.states: list[Bits] = [np.ones(process.logic.size, bool)]
        #: Each has its target, its clock and its rate.
        self.moves: list[list[tuple[int, int, float]]] = [[]]
        self.races: set[tuple[int, int]] = set()
        self.starts = self._numbered(start)

    def _number(self, state: Bits) -> int:
        if state[self._process.logic.top]:
            return 0
        if (key := state.tobytes()) not in self._numbers:
            self._numbers[key] = len(self.states)
            self.states.append(state.copy())
        return self._numbers[key]

    def _numbered(self, after: Aftermath) -> list[int]:
        numbers = [self._number(state) for state in after.states.T]
        rivals = zip(after.rival_of, after.rivals.T, strict=True)
        self.races |= {(numbers[place], self._number(state)) for place, state in rivals}
        return numbers

    def grow(self) -> bool:
        """Finds the moves of some more states, if any are left."""
        process, first = self._process, len(self.moves)
        if not (fresh := self.states[first : first + 256]):
            return False
        states = np.stack(fresh, axis=1)
        rates = process.rates(states)
        groups, sources = np.nonzero(rates)
        self.moves += [[] for _ in fresh]
        after = process.occur(columns(states, sources), groups)
        for target, move, chance in zip(self._numbered(after), after.origin, after.chance, strict=True):
            group, source = groups[move], sources[move]
            self.moves[first + source].append((target, process.timing.clock_of[group], rates[group, source] * chance))
        return True

    def classes(self, budget: Budget) -> list[int]:
        """States of one class are degraded alike, and have on each clock the same rates into each other class."""
        classes = [0, *(2 if state[self._process.logic.degraded] else 1 for state in self.states[1:])]
        while True:
            budget.check()
            kinds: dict[object, int] = {}
            refined = []
            for source, moves in zip(classes, self.moves, strict=True):
                into = defaultdict(list)
                for target, clock, rate in moves:
                    if classes[target] != source:
                        into[classes[target], clock].append(rate)
                signature = frozenset((move, f"{fsum(rates):.11e}") for move, rates in into.items())
                refined.append(kinds.setdefault((source, signature), len(kinds)))
            if len(kinds) == len(set(classes)):
                return refined
            classes = refined
