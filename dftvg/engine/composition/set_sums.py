"""Sums over the working sets that are taken, each time on the coarsest grid that is accurate enough."""

import math
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dftvg.core.arrays import Floats, Indices, Mask, batches
from dftvg.engine.composition.diagram import Weights
from dftvg.engine.composition.parts import HIGH, LOW, Part
from dftvg.engine.composition.set_recursion import (
    FINEST_GRID,
    LEAST_LOGARITHM,
    GaussGrid,
    Members,
    first_grid,
    grid,
    weigh,
)
from dftvg.engine.composition.timeline import Timeline
from dftvg.engine.composition.transient import WithTransients
from dftvg.engine.composition.working_sets import WorkingSets
from dftvg.engine.markov.convergence import FOR_PROBABILITIES, Effort, UnconvergedError


class Roles:
    """The members of a coupled module: which have transient faults, and which are guarded."""

    def __init__(self, parts: Sequence[Part], guarded: Collection[int]) -> None:
        self.parts = parts
        self.transient = {at: part for at, part in enumerate(parts) if isinstance(part, WithTransients)}
        self.when_critical = [part.critical if isinstance(part, WithTransients) else part for part in parts]
        self.guarded = np.array(list(guarded), np.intp)
        #: Of each guarded member: its rate, and whether its fault lasts.
        self.rates = np.array([self.when_critical[at].fastest for at in guarded])
        self.lasting = np.array([at not in self.transient for at in guarded], bool)
        #: Those with transient faults and no guard.
        self.free = np.array([at for at in self.transient if at not in guarded], np.intp)
        self.fastest = sum(part.fastest for part in self.when_critical)
        #: About the highest rate at which the weight of a likely set changes.
        self.pace = max(self.fastest / 8, *(part.fastest for part in self.when_critical))

    @cached_property
    def at_start(self) -> Weights:
        inputs = Timeline(self.parts, 0.0, Effort(FOR_PROBABILITIES, None)).at(np.zeros(1), flows=False)
        return [np.array([member.intact, member.failed]) for member in inputs]


class Sums(NamedTuple):
    """Over the sets of each kind (rows), for each end."""

    present: Floats
    failing: Floats  # through members with transient faults
    entering: Floats  # the density of becoming degraded by entering this kind
    error: Floats  # relative, for each end
    escaped: Floats


class TakenSets(NamedTuple):
    """If they are `exact`, the `tolerance` must be met. Otherwise the error that is left widens the bounds."""

    roles: Roles
    sets: WorkingSets
    timeline: Timeline
    tolerance: float
    exact: bool
    can_degrade: bool

    @property
    def _sides(self) -> int:
        return 1 if np.array_equal(*self.sets.enabled) else 2

    def sums(self, times: Floats, flows: bool, floor: Floats) -> list[Sums]:
        """For both sides. A time that is NaN is left out, and what is below the `floor` needs no relative accuracy."""
        sets, sides, pace = self.sets, self._sides, self.roles.pace
        found = np.zeros((sides, 3, len(sets.degraded), len(times))), np.zeros((sides, 2, len(times)))
        grids = np.array(
            [-1 if math.isnan(time) else first_grid(pace * time, self.tolerance) for time in times.tolist()]
        )
        grids[(grids >= 0) & (grids < 3)] = grids[grids < 3].max(initial=-1)  # the cheap ones are not worth a pass each
        widest = max(len(layer.kinds) for layer in sets.layers) + len(self.roles.parts)
        for number in range(FINEST_GRID + 1):
            due = np.flatnonzero(grids == number)
            for batch in batches(len(due), 8 * widest * len(grid(number).nodes)) if len(due) else ():
                at = due[batch]
                sums, errors, accurate = self._on_grid(times[at], grid(number), flows, self.tolerance * floor[at])
                found[0][..., at], found[1][..., at] = sums, errors
                if number == FINEST_GRID and self.exact and not accurate.all():
                    raise UnconvergedError
                grids[at] += ~accurate
        return [Sums._make((*found[0][side % sides], *found[1][side % sides])) for side in (LOW, HIGH)]

    def _members(self, times: Floats, on: GaussGrid) -> tuple[Members, Floats]:
        """Also each one's rate of failure at the ends, and a last row of 0 for a member that is blocked."""
        roles, timeline, spans = self.roles, self.timeline, on.spans
        moments = np.outer(times, np.append(spans[0], 1))
        inputs = timeline.without_drives().at(moments.ravel(), flows=True, parts=roles.parts)
        density = np.array([member.failing for member in inputs]).reshape(-1, *moments.shape)
        alive = np.array([member.intact for member in inputs]).reshape(density.shape)
        density[roles.guarded] = (roles.rates * roles.lasting)[:, None, None]
        alive[roles.guarded] = np.array(roles.at_start)[roles.guarded, 0, None]
        free = [roles.transient[at] for at in roles.free.tolist()]
        since = {part: part.once_critical(times, spans, timeline.effort) for part in set(free)}
        curves = np.array([since[part] for part in free]).reshape(-1, 2, len(times), spans.shape[1])
        members = Members(
            np.array(roles.at_start)[:, 1, 0],
            density[..., :-1] * times[:, None],
            np.maximum(np.log(alive), LEAST_LOGARITHM),
            roles.free,
            curves[:, 0],
            curves[:, 1],
        )
        return members, np.vstack((density[..., -1] / np.maximum(alive[..., -1], 1e-300), 0 * times))

    def _on_grid(self, times: Floats, on: GaussGrid, flows: bool, negligible: Floats) -> tuple[Floats, Floats, Mask]:
        roles, sets, count, check = self.roles, self.sets, len(self.sets.degraded), self.timeline.effort.checkpoint
        members, hazards = self._members(times, on)
        kinds = np.concatenate([layer.kinds for layer in sets.layers])
        sums, errors = np.zeros((self._sides, 3, count, len(times))), np.zeros((self._sides, 2, len(times)))
        accurate = np.ones(len(times), bool)
        for side in range(self._sides):
            # A guard that may hold lets the event occur on the high side, and costs its rate on the low side.
            waiting = (sets.enabled[1 - side] & (roles.lasting | sets.critical[:, roles.guarded])) @ roles.rates
            last = _last_members(sets, roles.guarded, side)
            weighed = weigh(sets, members, on, np.outer(waiting, times), last, check, flows=flows)
            sums[side, 0] = _by_kind(kinds, np.concatenate(weighed.present), count)
            if weighed.failing:
                sums[side, 1] = _by_kind(kinds, np.concatenate(weighed.failing), count)
            if flows and self.can_degrade:
                sums[side, 2] = _entering(sets, weighed.present, last, hazards)
            # Each layer's error counts with its share in what is degraded and what has a critical member.
            for relevant in (np.ones(count, bool), sets.degraded, sets.critical.any(axis=1) & ~sets.degraded):
                shares = np.array(
                    [
                        relevant[layer.kinds] @ present
                        for layer, present in zip(sets.layers, weighed.present, strict=True)
                    ]
                )
                error, total = abs(shares * weighed.errors).sum(axis=0), shares.sum(axis=0)
                accurate &= error <= self.tolerance * total + negligible
                errors[side] = np.maximum(errors[side, 0], error / np.maximum(total, 1e-300)), weighed.escaped
        return np.maximum(sums, 0), errors, accurate


def _last_members(sets: WorkingSets, guarded: Indices, side: int) -> list[Indices]:
    """Each layer's members, with -1 where the set without a member does not enable it."""
    if not len(guarded):
        return [layer.members for layer in sets.layers]
    enabled = np.ones(sets.critical.shape, bool)
    enabled[:, guarded] = sets.enabled[side]
    return [
        np.where(enabled[sets.layers[size - 1].kinds[layer.parents], layer.members], layer.members, -1)
        for size, layer in enumerate(sets.layers)
    ]


def _by_kind(kinds: Indices, rows: Floats, count: int) -> Floats:
    return np.array([np.bincount(kinds, column, count) for column in rows.T], float).T


def _entering(sets: WorkingSets, present: Sequence[Floats], last: Sequence[Indices], hazards: Floats) -> Floats:
    """For each kind, the density of entering it from a set that is intact, if it is degraded."""
    found = np.zeros((len(sets.degraded), hazards.shape[1]))
    for earlier, layer, masses, members in zip(sets.layers, sets.layers[1:], present, last[1:], strict=False):
        way, into = np.nonzero(sets.degraded[layer.kinds] & ~sets.degraded[earlier.kinds[layer.parents]])
        found += _by_kind(layer.kinds[into], masses[layer.parents[way, into]] * hazards[members[way, into]], len(found))
    return found


def as_if_independent(sets: WorkingSets, weights: Weights, hazards: Floats | None = None) -> tuple[Floats, Floats]:
    """For each kind, its probability and the density of degrading into it, were the members independent."""
    log_alive, log_failed = np.maximum(np.log(np.array(weights)), LEAST_LOGARITHM).transpose(1, 0, 2)
    odds, total = log_failed - log_alive, log_alive.sum(axis=0)
    present = [np.exp(total + odds[layer.members].sum(axis=0)) for layer in sets.layers]
    kinds = np.concatenate([layer.kinds for layer in sets.layers])
    summed = _by_kind(kinds, np.concatenate(present), len(sets.degraded))
    last = [layer.members for layer in sets.layers]
    return summed, 0 * summed if hazards is None else _entering(sets, present, last, hazards)
