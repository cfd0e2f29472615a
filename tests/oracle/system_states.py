"""A system's measures straight from its states, with no fault tree between. It takes no custom or maker's tree."""

from collections import defaultdict
from functools import cache
from typing import NamedTuple

from tests.oracle.effects import Damage, Effects
from tests.oracle.faults import faults_of
from tests.oracle.layout import Layout, mission
from tests.oracle.numerics import measures
from tests.oracle.service_chain import FAILED, ServiceChain
from tests.oracle.state_space import Chain

MOST_STATES = 400
_MORE_WITHOUT_REPAIR = 5  # such a chain has no cycles, and needs no dense matrix


class State(NamedTuple):
    present: frozenset = frozenset()  # the numbers of faults
    found: frozenset = frozenset()  # those of them that a test has found
    wrong_for_life: frozenset = frozenset()  # pairs of an owner and the highest grade that no repair will mend
    awake: frozenset = frozenset()
    switched: frozenset = frozenset()  # switches that left their first input before they stuck
    is_degraded: bool = False
    was_degraded: bool = False


def system_measures(system, goal=None, most_states=MOST_STATES):
    """Raises NeedsMarks for a loop that must be refused, and TooLarge past `most_states`."""
    times = {"lifetime": 10_000.0, "drive_cycle": 1.0} | mission(system)
    return SystemStates(Layout(system), goal, most_states).measures(**times)


class SystemStates(ServiceChain):
    def __init__(self, layout, goal, most_states):
        effects = Effects(layout, goal)
        self._effect_of, self.has_degraded = cache(effects.of), bool(effects.watched)
        self._blocks = frozenset(layout.blocks)
        self._first_running = layout.first_running
        resting = layout.devices.keys() - effects.always_on - set(map(layout.platform_of.get, layout.first_running))
        self.faults = faults_of(layout, goal, effects.coverages(), resting)
        self._sleepers = frozenset(fault.owner for fault in self.faults if fault.dormancy != 1)
        self._sleepers |= {name for name, group in layout.inputs.items() if group.choices()} - self._first_running
        self._sticking = frozenset(fault.owner for fault in self.faults if fault.effect == "stuck")
        self._is_repaired = any(fault.repair_time is not None for fault in self.faults)
        limit = most_states if self._is_repaired else most_states * _MORE_WITHOUT_REPAIR
        self.explore([(self._after(State()), 1.0)], {fault.test_interval for fault in self.faults}, limit)

    def measures(self, lifetime, drive_cycle):
        if self._is_repaired:
            return super().measures(lifetime, drive_cycle)
        rates = {number: defaultdict(float) for number in range(self.size)}
        for source, target, rate, _ in self.moves:
            rates[source][target] += rate
        labels = ["failed", *("degraded" if state.is_degraded else "up" for state in self.states[1:])]
        return measures(Chain({1: 1.0}, rates, labels), lifetime, drive_cycle, self.has_degraded)

    def is_degraded(self, state):
        return state.is_degraded

    def _failed_mechanisms(self, state):
        return {(self.faults[n].owner, name) for n in state.present for name in self.faults[n].mechanisms}

    def _effect(self, state):
        grades, unguarded = dict(state.wrong_for_life), self._failed_mechanisms(state)
        present = [self.faults[number] for number in state.present]
        for fault in present:
            if fault.effect == "wrong" or (fault.effect == "masked" and (fault.owner, fault.only_with) in unguarded):
                grades[fault.owner] = max(fault.grade, grades.get(fault.owner, 0))
        silent, stuck = (frozenset(f.owner for f in present if f.effect == effect) for effect in ("silent", "stuck"))
        started = self._first_running | state.awake & self._blocks
        return self._effect_of(Damage(silent, frozenset(grades.items()), stuck - state.switched, started))

    def _after(self, state):
        """Once the rest has followed a change of the faults."""
        effect = self._effect(state)
        if effect.violated:
            return FAILED
        stuck = {self.faults[n].owner for n in state.present if self.faults[n].effect == "stuck"} - state.switched
        state = state._replace(
            awake=state.awake | effect.running & self._sleepers,
            switched=effect.switched & self._sticking - stuck,
            is_degraded=effect.degraded,
            was_degraded=state.was_degraded or effect.degraded,
        )
        return self._without_what_is_moot(state)

    def _without_what_is_moot(self, state):
        """Of an owner that is wrong for life, only a higher grade can still matter. This keeps the states few."""
        lasting = dict(state.wrong_for_life)
        for fault in map(self.faults.__getitem__, state.present):
            if fault.effect == "wrong" and fault.repair_time is None:
                lasting[fault.owner] = max(fault.grade, lasting.get(fault.owner, 0))

        def matters(fault):
            highest = 1 if fault.effect == "guard" else fault.grade
            return fault.owner not in lasting or highest > lasting[fault.owner]

        present = frozenset(number for number in state.present if matters(self.faults[number]))
        return state._replace(present=present, found=state.found & present, wrong_for_life=frozenset(lasting.items()))

    def moves_from(self, state):
        unguarded = self._failed_mechanisms(state)
        for number, fault in enumerate(self.faults):
            if number in state.present:
                if fault.repair_time and (number in state.found or not fault.test_interval):
                    mended = state._replace(present=state.present - {number}, found=state.found - {number})
                    yield self._after(mended), 1 / fault.repair_time, None
                continue
            rate = fault.rate if fault.owner in state.awake else fault.rate * fault.dormancy
            is_possible = fault.only_without is None or (fault.owner, fault.only_without) in unguarded
            if rate and is_possible and (fault.owner, fault.only_with) not in unguarded:
                after = self._after(state._replace(present=state.present | {number}))
                is_fleeting = fault.transient or (fault.repair_time == 0 and not fault.test_interval)
                if after is FAILED or not (is_fleeting or after == state):
                    yield after, rate, number

    def tested(self, state, interval):
        due = {number for number in state.present if self.faults[number].test_interval == interval}
        gone = {number for number in due if self.faults[number].repair_time == 0}
        return self._after(state._replace(present=state.present - gone, found=state.found | due - gone))
