"""The distinct designs that meet some constraints, and the count of what each constraint removes."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import combinations_with_replacement, product
from random import Random
from typing import NamedTuple

import numpy as np

from dftvg.core.arrays import Indices
from dftvg.design.constraints import Constraint, all_equal, objection, rates_under_beta
from dftvg.design.placement import OutOfStepsError, Placer, StepBudget
from dftvg.design.space import UNUSED, Design, Space

STEPS = 250_000  # a few seconds
_STEPS_FOR_AN_EXAMPLE = 5_000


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
        self.space, self.constraints, self.placer = space, constraints, Placer(space, constraints)
        self._steps_per_assignment = 1 + (len(space.blocks) + len(space.routes.channels)) // 12
        self._slot = lru_cache(maxsize=4096)(self._suiting)
        self._beta_groups = [members for kind, _, members in constraints if kind == "beta"]
        self._rates = {
            platform: [rates_under_beta(space, option) for option in space.options[platform]]
            for members in self._beta_groups
            for platform in members
        }

    def designs(self, allowance: StepBudget) -> Iterator[Design]:
        """Those with the same assignment follow each other."""
        for hosts in self.placer.assignments(allowance):
            yield from (Design(hosts, kinds) for kinds in self._kinds(self._slots(hosts), allowance))

    def count(self, allowance: StepBudget) -> Count:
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

    def decisions(self, hosts: Sequence[int], allowance: StepBudget) -> list[Indices]:
        """Any one row of each, all laid over each other, are the `kinds` of a design with these hosts."""
        slots = self._slots(hosts)
        groups = [[slot] for slot in slots if slot.platforms[0] not in self._rates]
        groups.append([slot for slot in slots if slot.platforms[0] in self._rates])
        return [np.array(list(self._kinds(group, allowance))) for group in groups]

    def near(self, wish: Design, random: Random, steps: int) -> Design | None:
        """A feasible design that differs little from the wish, if one is found within so many steps."""
        allowance = StepBudget(steps)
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
            groups = [tuple(platform for platform in identical if platform in idle) for identical in space.symmetric]
            groups += [(platform,) for platform in idle.difference(*groups)]
            slots += [_Slot(group, tuple(range(len(space.options[group[0]])))) for group in groups if group]
        return sorted(slots) + [_Slot((place,), tuple(range(len(space.options[place])))) for place in space.local]

    def _suiting(self, platform: int, load: float, asil: int) -> _Slot:
        options = enumerate(self.space.options[platform])
        return _Slot((platform,), tuple(kind for kind, option in options if option.carries(load, asil)))

    def _kinds(self, slots: Sequence[_Slot], allowance: StepBudget) -> Iterator[tuple[int, ...]]:
        kinds = [UNUSED] * len(self.space.options)
        for picks in product(*(combinations_with_replacement(slot.options, len(slot.platforms)) for slot in slots)):
            allowance.spend()
            for slot, picked in zip(slots, picks, strict=True):
                for platform, kind in zip(slot.platforms, picked, strict=True):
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


class Stage(NamedTuple):
    """The designs that are left once this constraint holds, along with those before it."""

    kind: str
    label: str
    left: Count
    #: For the constraint that leaves nothing, what is wrong with one of the designs that got this far.
    example: str | None = None


def count_of(feasibles: Sequence[Feasible], allowance: StepBudget) -> Count:
    counts = [feasible.count(allowance) for feasible in feasibles]
    return Count(sum(count.designs for count in counts), all(count.complete for count in counts))


def stages(feasibles: Sequence[Feasible], count: Count) -> list[Stage]:
    """Counts backwards from the feasible designs, with one constraint fewer each time, until there are too many."""
    labels = [("all", "all designs"), *dict.fromkeys(rule[:2] for each in feasibles for rule in each.constraints)]
    found = [Stage(*labels[-1], count)]
    allowance = StepBudget(STEPS)
    for dropped in reversed(range(1, len(labels))):
        later = found[-1].left
        if not later.complete:
            break
        kept = labels[:dropped]
        relaxed = [Feasible(each.space, [rule for rule in each.constraints if rule[:2] in kept]) for each in feasibles]
        if later.designs == 0:  # to name the cause is worth more steps
            allowance.steps = max(allowance.steps, _STEPS_FOR_AN_EXAMPLE)
        left = count_of(relaxed, allowance)
        if left.designs and not later.designs:
            pairs = zip(relaxed, feasibles, strict=True)
            examples = (
                _example(wider, rule)
                for wider, each in pairs
                for rule in each.constraints
                if rule[:2] == labels[dropped]
            )
            found[-1] = found[-1]._replace(example=next(filter(None, examples), None))
        found.append(Stage(*kept[-1], Count(max(left.designs, later.designs), left.complete)))
    return found[::-1]


def _example(relaxed: Feasible, constraint: Constraint) -> str | None:
    """Of the first designs, takes one on the strongest hardware, so that no better kind would answer the objection."""
    space, designs = relaxed.space, []
    try:
        for design in relaxed.designs(StepBudget(_STEPS_FOR_AN_EXAMPLE)):
            designs.append(design)
    except OutOfStepsError:
        pass

    def strength(kinds: Sequence[int]) -> list[float]:
        options = (space.options[platform][kind] for platform, kind in enumerate(kinds) if kind >= 0)
        return sorted(option.asil if constraint.kind == "asil" else option.capacity for option in options)

    best = max(designs, key=lambda design: strength(design.kinds), default=None)
    return best and objection(space, constraint, best)
