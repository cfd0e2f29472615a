"""The distinct designs that meet some constraints: each assignment, with each choice of hardware that suits it."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import combinations_with_replacement, product
from random import Random
from typing import NamedTuple

from dftvg.explore.design_space.constraints import Constraint, all_equal, uncovered_rate
from dftvg.explore.design_space.placing import Allowance, OutOfStepsError, Placer
from dftvg.explore.design_space.space import UNUSED, Design, Space


class _Slot(NamedTuple):
    """A used platform and the options that suit it. Identical ones that run nothing, as gateways do, share a slot."""

    platforms: tuple[int, ...]
    options: tuple[int, ...]


class Count(NamedTuple):
    """Unless it is `complete`, there may be more."""

    designs: int
    complete: bool


class Feasible:
    def __init__(self, space: Space, constraints: Sequence[Constraint]) -> None:
        self.space, self.placer = space, Placer(space, constraints)
        self._steps_per_assignment = 1 + (len(space.blocks) + len(space.routes.channels)) // 12
        self._slot = lru_cache(maxsize=4096)(self._suiting)
        self._beta_groups = [members for kind, _, members in constraints if kind == "beta"]
        self._rates = {
            platform: [uncovered_rate(space, option) for option in space.options[platform]]
            for members in self._beta_groups
            for platform in members
        }

    def designs(self, allowance: Allowance) -> Iterator[Design]:
        """Those with the same assignment follow each other."""
        for hosts in self.placer.assignments(allowance):
            yield from (Design(hosts, kinds) for kinds in self._kinds(self._slots(hosts), allowance))

    def count(self, allowance: Allowance) -> Count:
        total = 0
        try:
            for hosts in self.placer.assignments(allowance):
                allowance.spend(self._steps_per_assignment)
                slots = self._slots(hosts)
                tied = [slot for slot in slots if slot.platforms[0] in self._rates]
                choices = math.prod(_choices(slot) for slot in slots if slot.platforms[0] not in self._rates)
                for _ in self._kinds(tied, allowance):
                    total += choices
        except OutOfStepsError:
            return Count(total, False)
        return Count(total, True)

    def near(self, wish: Design, random: Random, steps: int) -> Design | None:
        """A feasible design that differs little from the wish, if one is found within so many steps."""
        allowance = Allowance(steps)
        try:
            hosts = self.placer.near(wish.hosts, random, allowance)
            if hosts is None:
                return None
            slots = [
                _Slot((platform,), _wished_first(slot.options, wish.kinds[platform], random))
                for slot in self._slots(hosts)
                for platform in slot.platforms
            ]
            # Backtracking changes the last slots first, so those that can conflict go there.
            kinds = next(self._kinds(sorted(slots, key=lambda slot: slot.platforms[0] in self._rates), allowance), None)
        except OutOfStepsError:
            return None
        return None if kinds is None else self.space.canonical(Design(hosts, kinds))

    def _slots(self, hosts: Sequence[int]) -> list[_Slot]:
        space, placer = self.space, self.placer
        demands: dict[int, tuple[float, int]] = {}
        for block, host in enumerate(hosts):
            load, asil = demands.get(host, (0.0, 0))
            demands[host] = load + placer.loads[block], max(asil, placer.asils[block])
        slots = [self._slot(host, *demand) for host, demand in demands.items()]
        if idle := set(space.usage(hosts).platforms.difference(demands)):
            groups = [tuple(platform for platform in own if platform in idle) for own in space.twins]
            groups += [(platform,) for platform in idle.difference(*groups)]
            slots += [_Slot(own, tuple(range(len(space.options[own[0]])))) for own in groups if own]
        return sorted(slots)

    def _suiting(self, platform: int, load: float, asil: int) -> _Slot:
        options = enumerate(self.space.options[platform])
        return _Slot((platform,), tuple(kind for kind, option in options if option.carries(load, asil)))

    def _kinds(self, slots: Sequence[_Slot], allowance: Allowance) -> Iterator[tuple[int, ...]]:
        kinds = [UNUSED] * len(self.space.platforms)
        for picks in product(*(combinations_with_replacement(slot.options, len(slot.platforms)) for slot in slots)):
            allowance.spend()
            for slot, own in zip(slots, picks, strict=True):
                for platform, kind in zip(slot.platforms, own, strict=True):
                    kinds[platform] = kind
            if all(
                all_equal([self._rates[platform][kinds[platform]] for platform in group if kinds[platform] != UNUSED])
                for group in self._beta_groups
            ):
                yield tuple(kinds)


def _choices(slot: _Slot) -> int:
    return math.comb(len(slot.options) + len(slot.platforms) - 1, len(slot.platforms))


def _wished_first(options: Sequence[int], wished: int, random: Random) -> tuple[int, ...]:
    return tuple(sorted(options, key=lambda option: -1 if option == wished else random.random()))
