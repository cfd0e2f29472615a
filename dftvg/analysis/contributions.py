"""Divides the PMHF among the minimal cut sets, and so into its single-point, residual, dual-point and higher parts.

The engine says how likely each fault is the last of a run that fails. That share goes to the cut sets which the fault
can complete, in proportion to how likely their other faults are present.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from functools import reduce
from itertools import permutations
from typing import NamedTuple, cast

import numpy as np

from dftvg.analysis.classification import Classification
from dftvg.analysis.cut_sets import CutSet
from dftvg.analysis.study import Study
from dftvg.core.arrays import Floats, Indices
from dftvg.core.measures import FIT
from dftvg.engine import EventShares, exposures
from dftvg.synthesis.fault_table import Fault
from dftvg.synthesis.instances import dormant_at_start
from dftvg.tree import Event
from dftvg.tree.elements import states_repair
from dftvg.tree.values import Repair

_TIMES = 256
_GOLDEN = (math.sqrt(5) - 1) / 2
#: The least dormancy that counts, since a fault that is gone again may have woken a standby.
_WOKEN = 0.01
#: A smaller part of a share that its cut sets leave unexplained is the error of their weights.
_ERROR_OF_WEIGHTS = 0.01


class PmhfParts(NamedTuple):
    """In FIT, and they add up to the PMHF. The last two come from cut sets of two faults, and of more."""

    single_point: float
    residual: float
    dual_point: float
    higher: float


class Contribution(NamedTuple):
    """A minimal cut set of faults, and its part of the PMHF."""

    members: tuple[str, ...]
    fit: float


def contributions(
    study: Study, classification: Classification, cuts: Sequence[CutSet], shares: EventShares
) -> tuple[PmhfParts, list[float]]:
    """The parts, and the FIT of each cut set. What the `cuts` cannot explain is in the higher part."""
    faults = study.faults().listed
    # The last place is for what has failed from the start.
    by_fault = [math.fsum(shares.by_event.get(event, 0.0) for event in fault.events) for fault in faults]
    fit = np.array([*by_fault, shares.at_start]) / (study.lifetime * FIT)
    pieces = list(_Weights(study, faults, cuts).of(cuts)) or [np.zeros((4, 0))]
    cut_of, last_of, likely, at_most = np.hstack(pieces)
    cut_of, last_of = cut_of.astype(np.intp), last_of.astype(np.intp)
    most = np.bincount(last_of, at_most, len(fit)) / FIT
    explained = np.where(fit <= most * (1 + _ERROR_OF_WEIGHTS), fit, most)
    totals = np.bincount(last_of, likely, len(fit))
    by_cut = np.bincount(cut_of, likely * (explained / np.where(totals > 0, totals, 1))[last_of], len(cuts))

    fatal, parts = classification.fatal_rates(), [0.0, 0.0, 0.0, float((fit - explained * (totals > 0)).sum())]
    for cut, amount in zip(cuts, by_cut.tolist(), strict=True):
        if len(cut.members) > 1:
            parts[min(len(cut.members), 3)] += amount
            continue
        single_point, residual = fatal.get(cut.members[0] if cut.members else "", (1.0, 0.0))
        parts[0] += amount * (single_point / (single_point + residual))
        parts[1] += amount * (residual / (single_point + residual))
    return PmhfParts(*parts), by_cut.tolist()


class Presence(NamedTuple):
    """One fault at times across the lifetime: its rate, and how many are expected to be present."""

    rate: Floats
    findable: Floats
    hidden: Floats
    #: The share of its rate that is findable, and how most of that is repaired.
    found: float
    repair: Repair | None
    #: The factor on all this while its hardware is as it starts.
    dormancy: float

    @property
    def whole(self) -> Floats:
        return self.findable + self.hidden


class Presences:
    def __init__(self, study: Study, count: int) -> None:
        self._tree, self._values, steps = study.tree, study.values, np.arange(count)
        # One time in each stretch of the lifetime. Their places vary, so that they keep in step with no test.
        # None is 0, where the hazard of early faults is infinite.
        places = np.append(0.5, steps[1:] * _GOLDEN % 1) if study.values.repairs else 0.5
        self._times = (steps + places) * (study.lifetime / count)
        self._exposure = exposures(study.values, self._times)
        is_dormant = any(event.dormancy != 1 for event in study.tree.events)
        self.dormant = dormant_at_start(study.tree) if is_dormant else set()

    def of(self, fault: Fault) -> Presence:
        values, events = self._values, cast(list[Event], [self._tree.elements[name] for name in fault.events])
        # What gets past a failed mechanism comes in place of what the mechanism catches.
        events = [event for event in events if not event.only_while] or events
        alike: dict[Hashable, list[Event]] = defaultdict(list)
        for event in events:
            alike[values.repairs.get(event.name), values.wear.get(event.name), _is_findable(event)].append(event)
        rate, findable, hidden = np.zeros((3, len(self._times)))
        found, resting, repairs = 0.0, 0.0, dict[Repair, float]()
        for first, *others in alike.values():
            numbers = {event.name: values[event.name] for event in (first, *others)}
            total, (hazard, staying) = math.fsum(it.rate for it in numbers.values()), self._exposure(first.name)
            rate += total * hazard
            resting += hazard.mean() * math.fsum(
                it.rate * (it.dormancy if name in self.dormant else 1) for name, it in numbers.items()
            )
            if _is_findable(first) and first.name in values.repairs:
                findable += total * staying
                found += total * hazard.mean()
                repairs[values.repairs[first.name]] = total
            elif not fault.transient:
                hidden += total * staying
        if not (mean := float(rate.mean())):
            return Presence(rate, findable, hidden + fault.probability, 0.0, None, 1.0)
        repair = max(repairs, key=repairs.__getitem__, default=None)
        return Presence(rate, findable, hidden, float(f"{found / mean:.12g}"), repair, resting / mean)


def _is_findable(event: Event) -> bool:
    return not event.transient and states_repair(event)


def first_and_last(timed: CutSet) -> dict[tuple[str, str], float]:
    """For each first and last fault, the share of the orders of all but the last that fail the system."""
    if timed.orders:
        ends = Counter((order[0], order[-1]) for order in timed.sequences())
        return {pair: count / math.factorial(len(timed.members) - 1) for pair, count in ends.items()}
    pairs = list(permutations(timed.members, 2)) or [(timed.members[0], timed.members[0])]
    return dict.fromkeys(pairs, 1 / max(1, len(timed.members) - 1))


class _Weights:
    """The rate at which each fault of a cut set finds the others present, to first order and in the mean."""

    def __init__(self, study: Study, faults: Sequence[Fault], cuts: Sequence[CutSet]) -> None:
        self._faults, self._lifetime, presences = faults, study.lifetime, Presences(study, _TIMES)
        self._place = {fault.name: place for place, fault in enumerate(faults)}
        #: For each fault and time, the expected number that are present: if its hardware is as it starts, and if awake.
        self._resting, self._awake, self._rates = np.zeros((3, len(faults), _TIMES))
        # A fault that is fatal by itself has only that cut set, which any weight above its share explains.
        combined = {name for cut in cuts if len(cut.members) > 1 for name in cut.members}
        for place, fault in enumerate(faults):
            if not fault.rate or fault.name in combined:
                presence = presences.of(fault)
                self._rates[place], self._awake[place] = presence.rate, presence.whole
                self._resting[place] = presence.whole * max(presence.dormancy, _WOKEN)
        #: A repaired fault may have woken these, and then they may come in any order.
        self._woken = {it.name for it in faults if study.values.repairs and not presences.dormant.isdisjoint(it.events)}

    def of(self, cuts: Sequence[CutSet]) -> Iterator[Floats]:
        """Rows: the number of a cut set, that of its last fault, a likely weight, and one that is not too low."""
        alike: dict[Hashable, list[int]] = defaultdict(list)
        for number, cut in enumerate(cuts):
            within = {name: str(place) for place, name in enumerate(cut.members)}
            groups = cut.orders if self._woken.isdisjoint(cut.members) else ()
            orders = tuple(tuple(tuple(map(within.__getitem__, order)) for order in group) for group in groups)
            timed = tuple(within[name] for name in cut.members if self._faults[self._place[name]].rate)
            alike[CutSet(timed, orders), len(within)].append(number)
        for (pattern, size), numbers in cast(dict[tuple[CutSet, int], list[int]], alike).items():
            members = np.array([[self._place[name] for name in cuts[number].members] for number in numbers], np.intp)
            yield from self._of_alike(pattern, np.array(numbers), members.reshape(len(numbers), size))

    def _of_alike(self, timed: CutSet, numbers: Indices, members: Indices) -> Iterator[Floats]:
        """`timed` has the places of the members that are no constants, and their orders."""
        if not timed.members:
            weights = self._awake[members, 0].prod(axis=1) / self._lifetime
            yield np.array([numbers, np.full(len(numbers), len(self._faults)), weights, weights])
            return
        if members.shape[1] == 1:
            yield np.array([numbers, members[:, 0], *np.ones((2, len(numbers)))])
            return
        for pair, share in first_and_last(timed).items():
            first, last = map(int, pair)
            # The first fault finds its hardware as it starts. Each later one may find it woken.
            others = [self._awake[column] for column in np.delete(members, [first, last], axis=1).T]
            rates = reduce(np.multiply, others, self._rates[members[:, last]])
            weights = (
                np.einsum("ct,ct->c", rates, present[members[:, first]]) if first != last else rates.sum(axis=1)
                for present in (self._resting, self._awake)
            )
            yield np.array([numbers, members[:, last], *(weight * share / _TIMES for weight in weights)])
