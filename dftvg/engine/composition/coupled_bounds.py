"""Bounds for a coupled module: the sets that are taken, and what a world with independent members leaves for the rest.

In that world no transient fault counts, and the guarded members always run. docs/internals/bdd.md has the proofs.
"""

import math
from typing import NamedTuple

import numpy as np

from dftvg.core.arrays import Floats, Mask
from dftvg.engine.composition.bdd import BDD, DEGRADED, FAILED, INTACT
from dftvg.engine.composition.coupled_drive import drive_rows
from dftvg.engine.composition.parts import HIGH, LOW
from dftvg.engine.composition.set_sums import Sums, TakenSets, as_if_independent

# The rows of a solution. Those from DRIVE on stand four times for each drive cycle, as in a Snapshot, and twice more
# for the states that are degraded.
_INTACT, _DEGRADED, ALIVE, FAILING, FAILING_INTACT, DRIVE = range(6)

_ROUNDING = 1e-12
_LONGEST_GUARDED = 20  # the guarded rates times the time, past which the sets tell nothing
_LONGEST_SCALED = 200  # the same, past which a world in which they always run may underflow, and so bounds nothing
_FROM_START_AND_END = np.array([[0.0, 1.0], [1.0, 0.0]])


class _Rest(NamedTuple):
    """The totals less those over the sets taken, for each side. The next axis is for intact and degraded, if any."""

    present: Floats
    critical: Floats  # and that each member is critical
    degrading: Floats  # the density
    all_critical: Floats  # as `critical`, over all sets and for both sides


class CoupledBounds:
    """At some times, which are the last axis of each array."""

    def __init__(self, structure: BDD, taken: TakenSets, times: Floats) -> None:
        self._structure, self._taken, self._times = structure, taken, times
        self._roles, self._sets, timeline = taken.roles, taken.sets, taken.timeline
        roles, self._check = self._roles, timeline.effort.checkpoint
        self._guarded = bool(len(roles.guarded))
        self._outcomes = np.array([~taken.sets.degraded, taken.sets.degraded], float)
        self._inputs = inputs = timeline.at(times, flows=True, parts=roles.parts)
        self._weights = [np.array([member.intact, member.failed]) for member in inputs]
        self._totals = structure.outcomes(self._weights, self._check)[:FAILED]
        self._alive = np.maximum([member.intact for member in inputs], 1e-300)
        self._lasting = np.array([member.failing for member in inputs]) / self._alive
        # For each side, a member's rate of failure: if it has always been critical, and if it is so from now on.
        self._hazards, self._exposure = np.array([self._lasting] * 2), np.zeros_like(self._lasting)
        since = {
            part: part.once_critical(times, _FROM_START_AND_END, timeline.effort)
            for part in set(roles.transient.values())
        }
        for at, part in roles.transient.items():
            log_spared, hazard = since[part]
            self._exposure[at], self._hazards[:, at] = -log_spared[:, 0], hazard.T
        # For each side, the factor between a run's weight and that in the world with independent members.
        self._scales = [
            np.exp(-self._exposure.sum(axis=0)) * (not self._guarded),
            np.exp(np.minimum(roles.rates[roles.lasting].sum() * times, _LONGEST_SCALED)),
        ]

    def rows(self, flows: bool, with_drives: bool) -> Floats:
        """The low and the high end of each row."""
        taken, roles, times, scales = self._taken, self._roles, self._times, self._scales
        floor, solved = self._worth_solving()
        sums = taken.sums(np.where(solved, times, np.nan), flows, floor)
        rest = self._rest(solved, with_drives)
        found = np.zeros((2, DRIVE, len(times)))
        for side, summed in enumerate(sums):
            widened = 1 if taken.exact else np.maximum(1 + (2 * side - 1) * summed.error, 0)
            found[side, :ALIVE] = self._outcomes @ summed.present * widened + self._left(rest, side)
            if flows:
                failing = self._failing(summed, side) * widened
                failing += scales[side] * (rest.critical[side] * self._hazards[side]).sum(axis=1)
                found[side, FAILING], found[side, FAILING_INTACT] = failing.sum(axis=0), failing[0]
        found[:, ALIVE] = found[:, :ALIVE].sum(axis=1)
        if not (flows or self._guarded or self._sets.exhausted or np.array(roles.at_start)[:, 1].any()):
            self._cap_by_escapes(found, sums[HIGH], solved)
        if with_drives:
            left = np.array([[*rest.present[side], rest.degrading[side]] * scales[side] for side in (LOW, HIGH)])
            driven = drive_rows(self._structure, taken, times, self._inputs, sums, left, scales)
            found = np.concatenate((found, driven.reshape(2, -1, len(times))), axis=1)
        if self._guarded:
            self._sandwich(found, rest)
        return found

    def _worth_solving(self) -> tuple[Floats, Mask]:
        """The floor below which a probability does not show in a mean time, and the times at which the sets count."""
        times, survival_only = self._times, self._taken.timeline.survival_only
        floor = 1e-4 / (1 + self._roles.fastest * times) if survival_only else np.full(len(times), 1e-300)
        shows = (self._totals.sum(axis=0) > floor * (1e-10 if self._taken.exact else 1e-2)) | (not survival_only)
        return floor, shows & (self._roles.rates.sum() * times <= _LONGEST_GUARDED)

    def _rest(self, solved: Mask, with_drives: bool) -> _Rest:
        sets, alive, weights, count = self._sets, self._alive, self._weights, len(self._times)
        whole, degrading = np.zeros((2, *alive.shape)), np.zeros((2, count))
        if self._taken.exact or (sets.exhausted and solved.all() and not self._guarded):
            return _Rest(np.zeros((2, 2, count)), np.array([whole] * 2), degrading, whole)
        pairs, enters = self._structure.pairs(self._check), self._taken.can_degrade and with_drives
        cases = [(INTACT, FAILED), (DEGRADED, FAILED), (INTACT, DEGRADED)][: 1 + self._taken.can_degrade + enters]
        ends, moves = [pairs.ends(*case) for case in cases], [[(0, 1)]] * len(alive)
        decisive = alive * self._structure.decisive(weights, weights, ends, moves, self._check)
        whole[: min(2, len(cases))] = decisive[:2]
        products, entering = (
            estimate * solved for estimate in as_if_independent(sets, weights, self._lasting if enters else None)
        )
        done = sets.exhausted & solved
        if enters:
            degrading = _less((decisive[2] * self._lasting).sum(axis=0), entering.sum(axis=0), done)
        critical = np.array([(sets.critical.T * outcome) @ products for outcome in self._outcomes])
        return _Rest(
            _less(self._totals, self._outcomes @ products, done), _less(whole, critical, done), degrading, whole
        )

    def _left(self, rest: _Rest, side: int) -> Floats:
        """The probabilities to be intact and degraded in a set that is not taken."""
        if side == HIGH:
            return np.asarray(rest.present[HIGH] * self._scales[HIGH])
        return _jensen(rest.present[LOW], rest.critical[HIGH], self._exposure) * (not self._guarded)

    def _failing(self, sums: Sums, side: int) -> Floats:
        """The density of failure out of the sets taken, intact and degraded."""
        roles, sets = self._roles, self._sets
        plain = self._lasting.copy()
        plain[roles.free] = plain[roles.guarded] = 0
        rates = sets.critical @ plain + ((sets.critical[:, roles.guarded] & sets.enabled[side]) @ roles.rates)[:, None]
        return np.asarray(self._outcomes @ (sums.failing + sums.present * rates))

    def _cap_by_escapes(self, found: Floats, sums: Sums, solved: Mask) -> None:
        """Where transient faults prevail, as late in life, it matters that the rest has passed through these sets."""
        kinds = np.vstack((self._outcomes, self._outcomes.sum(axis=0)))
        ceilings, high = (kinds @ sums.present + sums.escaped) * (1 + sums.error), found[HIGH, :FAILING]
        found[HIGH, :FAILING] = np.where(solved, np.fmin(high, ceilings), high)

    def _sandwich(self, found: Floats, rest: _Rest) -> None:
        """Guarded members fail no sooner than if they always ran, and no later than never."""
        roles, (low, high) = self._roles, found
        high[:, roles.rates.sum() * self._times > _LONGEST_SCALED] = math.inf
        always, never = _jensen(self._totals, rest.all_critical, self._exposure), list(self._weights)
        for at in roles.guarded.tolist():
            never[at] = np.broadcast_to(roles.at_start[at], never[at].shape)
        intact, degraded, _ = self._structure.outcomes(never, self._check)
        low[[_INTACT, ALIVE]] = np.maximum(low[[_INTACT, ALIVE]], [always[0], always.sum(axis=0)])
        high[:FAILING] = np.fmin(high[:FAILING], [intact, intact + degraded, intact + degraded])
        low[_DEGRADED] = np.maximum(low[_DEGRADED], low[ALIVE] - high[_INTACT] - _ROUNDING)
        high[_DEGRADED] = np.minimum(high[_DEGRADED], high[ALIVE] - low[_INTACT] + _ROUNDING * high[ALIVE])
        intact, degraded, alive = high[:FAILING]
        driven = np.repeat([intact, roles.fastest * intact, degraded], (len(high) - DRIVE) // 3, axis=0)
        high[FAILING:] = np.fmin(high[FAILING:], np.vstack((roles.fastest * alive, roles.fastest * intact, driven)))


def _less(totals: Floats, taken: Floats, done: Mask) -> Floats:
    """Both ends of a difference, which is 0 where all is `done`."""
    return np.where(done, 0, np.maximum([totals * (1 + sign * _ROUNDING) - taken for sign in (-1, 1)], 0))


def _jensen(present: Floats, critical: Floats, exposure: Floats) -> Floats:
    """What is left at least if every member that is critical now has always been: the mean of exp is no less."""
    mean = (np.minimum(critical / np.maximum(present, 1e-300)[:, None], 1) * exposure).sum(axis=1)
    return np.asarray(present * np.exp(-mean))
