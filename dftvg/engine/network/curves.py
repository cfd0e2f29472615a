"""Each unit by itself over time: how likely it is down, how often it goes down, and since when it is down.

The faults of a unit are Poisson streams, so that their numbers add up and no two modes are ever merged. What a
mechanism or a present fault changes about that is bounded from both sides. docs/internals/frequency.md says how.
"""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np

from dftvg.core.arrays import Floats, Indices, Mask
from dftvg.core.errors import Declined
from dftvg.engine.ir.circuit import PROBABILITY
from dftvg.engine.markov.schedule import Schedule
from dftvg.engine.network.exposure import (
    AT_ONCE,
    NEVER,
    NO_WEAR,
    Mending,
    behind,
    doubtful_exposure,
    hazard_of,
    hazards_so_far,
    mending_of,
    peak_of,
)
from dftvg.engine.network.units import Network
from dftvg.tree.down import JUST_BEFORE
from dftvg.tree.values import Values

End = TypeVar("End")
_OCTAVES = 3  # from one panel of the quadrature to the next
_OCTAVES_OF_EARLY_FAULTS, _MOST_FURTHER_NODES = 14, 6
_SHORT_REPAIR = 50  # times shorter than the interval
_SAFETY = 3.0  # times the estimated error of the quadrature
_MOST_SEGMENTS = 30_000
_MOST_FAULTS_PRESENT = 30.0  # in the mean; the odds of a set of units then still fit into a double
_MOST_FAULTS_IN_THE_BOUND = 100.0  # the same, with the factor for the hazard behind a mechanism
_LONGEST_REPAIR = 1e6  # lifetimes; beyond that, the integrals of the exposure lose their digits


class Ends(NamedTuple, Generic[End]):
    low: End
    high: End


#: The places of the mendings of an event and of its partner.
_Pairs: TypeAlias = frozenset[tuple[int, int]]


def ends_around(value: Floats, error: Floats) -> Ends[Floats]:
    """They are the same factor away from it. So a measured error that is as large as the value leaves no high end."""
    low = np.maximum(value - error, 0)
    return Ends(low, np.where(low > 0, value * (value / np.where(low > 0, low, 1)), np.where(error > 0, math.inf, 0)))


class Quadrature(NamedTuple):
    """Times at which the integrands are taken, with the exposures there: a row for each mending, and one for constants.

    Two rules share the times, and `weights` has a row for each, the finer first. `spans` has the end after each time.
    """

    times: Floats
    weights: Floats
    spans: Indices
    #: The factors on the rates, which change with wear.
    hazards: Floats
    exposures: Floats
    #: The part of the exposure that an earlier fault of the same mode, still under repair, can take away.
    doubtful: Floats
    accumulated: Floats
    ages: Floats
    #: The first two axes are the mendings of an event and of its partner. It is 0 for pairs that do not occur.
    behind: Ends[Floats]
    #: For each end, the relative error with which the finer rule integrates the exposures, whose integrals are known.
    error: Floats
    #: For each mending, the factor by which the coarser rule would integrate its exposure rightly up to the last end.
    correction: Floats

    def probability(self, density: Floats, all_up: Floats) -> Ends[Floats]:
        """Up to each end. The rules may agree by chance where `all_up` bends a density, so less bent ones count too."""
        integrands = density, density / np.sqrt(all_up), density / all_up
        fine, coarse = (
            np.array([np.bincount(self.spans, weights * each).cumsum() for each in integrands])
            for weights in self.weights
        )
        differences = abs(fine - coarse) * np.divide(fine[0], fine, out=np.ones(fine.shape), where=fine > 0)
        return Ends(*np.minimum(self.widened(fine[0], fine[0] + differences.max(axis=0)), 1))

    def widened(self, fine: Floats, coarse: Floats) -> Ends[Floats]:
        """An integral, from what the two rules make of it."""
        return ends_around(fine, _SAFETY * (abs(fine - coarse) + fine * self.error))


def grid_at(mendings: tuple[Mending, ...], paired: _Pairs, times: Floats) -> Quadrature:
    """With no rule to integrate by."""
    pairs = np.zeros((len(mendings) + 1, len(mendings) + 1, 2, len(times)))
    for kind, partner in paired:
        pairs[kind, partner] = behind(mendings[kind], mendings[partner], times)
    hazards = np.array([*(hazard_of(mending.wear, times) for mending in mendings), np.zeros(len(times))])
    exposures = np.array([*(mending.exposure(times) for mending in mendings), np.ones(len(times))])
    ages = np.array([*(mending.ages(times) for mending in mendings), times])
    doubtful = np.array([*(doubtful_exposure(mending, times) for mending in mendings), 0 * times])
    accumulated = np.array([*(mending.accumulated(times) for mending in mendings), times])
    weighted, none = Ends(pairs[:, :, 0], pairs[:, :, 1]), np.zeros(0)
    return Quadrature(
        times, none, none.astype(np.intp), hazards, exposures, doubtful, accumulated, ages, weighted, none, none
    )


@lru_cache(maxsize=16)
def _grid(
    mendings: tuple[Mending, ...], paired: _Pairs, ends: tuple[float, ...], fastest: float, nodes: int, octaves: int
) -> Quadrature:
    schedule = Schedule(cut for mending in mendings for cut in mending.cuts)
    if schedule.effort(ends[-1], nodes) > _MOST_SEGMENTS:
        raise Declined("too many of its tests never repeat together")
    # The periods before a first test are not like those after it, so that no few of them stand for both.
    stops = np.unique([*ends, *(mending.first for mending in mendings if 0 < mending.first < ends[-1])])
    rules = [schedule.quadrature(stops, fastest, count, octaves=octaves) for count in (nodes + 1, nodes)]
    # A last time before each end has no weight. It lets the extremes of a steep curve reach beyond the rules' times.
    times = np.concatenate([*(grid.times() for grid, _, _ in rules), np.array(ends) * JUST_BEFORE])
    (_, fine, _), (_, coarse, _), last = *rules, np.zeros(len(ends))
    weights = np.array([np.concatenate([fine, 0 * coarse, last]), np.concatenate([0 * fine, coarse, last])])
    spans = np.concatenate([np.searchsorted(ends, stops).repeat(np.diff(counts, prepend=0)) for _, _, counts in rules])
    spans = np.append(spans, np.arange(len(ends)))
    found = grid_at(mendings, paired, times)
    hazards, exposures = found.hazards, found.exposures
    error, correction = np.zeros(len(ends)), np.ones(len(exposures))
    for kind, mending in enumerate(mendings):
        if mending.wear != NO_WEAR:
            exact = mending.wear.cumulative(np.array(ends))
            error = np.maximum(error, abs(np.bincount(spans, weights[0] * hazards[kind]).cumsum() / exact - 1))
        if (exact := mending.accumulated(np.array(ends))).all():
            error = np.maximum(error, abs(np.bincount(spans, weights[0] * exposures[kind]).cumsum() / exact - 1))
            correction[kind] = exact[-1] / (weights[1] @ exposures[kind])
    return found._replace(weights=weights, spans=spans, error=error, correction=correction)


class Curves(NamedTuple):
    """A row for each unit, and a column for each time."""

    #: The expected number of its faults that are present.
    present: Ends[Floats]
    #: The rate of its faults.
    flow: Ends[Floats]
    #: For how long it has been down, if it is.
    age: Ends[Floats]
    #: For each unit, the most of its flow or of its presence that a partner enables.
    enabled: Floats


class Rates:
    """The streams of a network at some values, over a lifetime. Arrays over streams follow the network's order."""

    def __init__(self, network: Network, values: Values, lifetime: float, others: Sequence[Mending] = ()) -> None:
        """Rates share their grids if the `others` are the mendings of them all."""
        self.network, self.lifetime = network, lifetime
        table = network.table
        *numbers, mendings = zip(*(self._read(event, values) for event in table.events), strict=True)
        self.mendings = tuple(dict.fromkeys([*others, *filter(None, mendings)]))
        place = {mending: at for at, mending in enumerate([*self.mendings, None])}
        rates, largest = np.array(numbers)
        kinds = np.array([place[mending] for mending in mendings], np.intp)
        longest = np.array([*(mending.longest(lifetime) for mending in self.mendings), 1.0])
        is_mended = np.array([*(mending.time < math.inf for mending in self.mendings), False])
        self._wears = [*(mending.wear for mending in self.mendings), NO_WEAR]
        self._is_worn = np.array([wear != NO_WEAR for wear in self._wears])
        if not (rates * longest[kinds]).sum() <= _MOST_FAULTS_PRESENT:
            raise Declined("its faults are too likely")
        if any(_LONGEST_REPAIR * lifetime < mending.time < math.inf for mending in self.mendings):
            raise Declined("a repair takes far longer than the lifetime")
        self._units, self._paired, self._kind = table.units, table.partners >= 0, kinds[table.streams]
        #: A stream with no partner has that of the constants, whose exposure is 1.
        self._partner_kind = np.where(self._paired, kinds[table.partners], len(self.mendings))
        #: The few pairs of kinds that occur, and the place of each stream's among them.
        pairs, self._pair = np.unique(self._kind * len(place) + self._partner_kind, return_inverse=True)
        self._pairs = np.divmod(pairs, len(place))
        paired = self._kind[self._paired].tolist(), self._partner_kind[self._paired].tolist()
        self.pairs = frozenset(zip(*paired, strict=True))
        self.is_constant = self._kind == len(self.mendings)
        self._timed, self._rates = ~self.is_constant, rates
        hazards = rates * np.array([wear.cumulative(lifetime) for wear in self._wears])[kinds]
        in_cluster = np.append(np.bincount(table.clusters + 1, hazards)[1:], 0.0)[table.clusters[table.streams]]
        self._nominal = factor = np.where(self._paired, rates[table.partners], 1.0) * rates[table.streams]
        inhibiting = np.bincount(table.inhibited, hazards[table.inhibitors], len(factor))
        #: The rate of each stream. That of one with a partner is per hour of the partner's exposure.
        self.high: Floats = factor * np.exp(np.minimum(in_cluster * self._paired, _MOST_FAULTS_PRESENT))
        self._low = factor * np.exp(-np.where(self._paired, in_cluster, inhibiting)) * table.is_certain
        # A mode that is present cannot occur again, and a repair of the partner may end a fault early.
        is_new = np.maximum(1 - largest * longest[kinds] * is_mended[kinds], 0)[table.streams]
        is_cut_short = table.ends_with_partner & is_mended[kinds[table.partners]]
        self._staying, self._blocked = self._low * ~is_cut_short * np.array([is_new, 1 - is_new])

        self._enabled_at_most = self.high * np.where(self._paired, longest[kinds[table.partners]], 1.0)
        if not self._enabled_at_most @ longest[self._kind] <= _MOST_FAULTS_IN_THE_BOUND:
            raise Declined("its mechanisms are too likely to fail")
        may_end = is_mended[self._kind] | is_cut_short
        surely_ends = is_mended[self._kind] & ~self._paired & (np.array(network.condition_of)[self._units] < 0)
        self._peaks, self._stays = self._peaks_with(0), longest[self._kind]
        needs_peak = may_end | (self._paired & bool(network.conditions))
        if np.isinf(self._peaks[self._kind[needs_peak]]).any() or (np.isinf(self._peaks) & is_mended).any():
            raise Declined("a hazard that falls with age meets a replacement, a repair or a standby")
        self._passing = Ends(self._staying * surely_ends, self._enabled_at_most * may_end)
        self._surely_repaired = self._passing.low * (self._stays > 0) * ~self._is_worn[self._kind]
        repaired = self._passing.high * (self._stays > 0) * np.where(may_end, self._peaks[self._kind], 0)
        #: For each unit, the rate of the faults that stay for a while and may be gone again.
        self.repaired = Ends(self.by_unit(self._surely_repaired), self.by_unit(repaired))
        #: For each unit, the most of those that are present at any one time, in the mean.
        self.pending = self.by_unit(self._passing.high * self._stays)
        self._by_kind = np.bincount(kinds, rates, len(self._wears))[:-1]
        self._mean_total = float(hazards[kinds < len(self.mendings)].sum()) / lifetime

    def _peaks_with(self, drive_cycle: float) -> Floats:
        return np.array([1.0 if wear == NO_WEAR else peak_of(wear, self.lifetime, drive_cycle) for wear in self._wears])

    def total(self, drive_cycle: float) -> float:
        """No state has faults at a higher rate, in the lifetime or in a drive cycle that starts in it."""
        return float(self._by_kind @ self._peaks_with(drive_cycle)[:-1])

    def extreme_flows(self, drive_cycle: float, curves: Curves) -> Ends[Floats]:
        """For each unit, the least and the most of its flow in that time."""
        is_worn = self._is_worn[self._kind]
        least = self.by_unit(self._low * self._timed * ~self._paired * ~is_worn)
        if not is_worn.any():
            return Ends(least, curves.flow.high.max(axis=1))
        peaks = self._peaks_with(drive_cycle)[self._kind]
        return Ends(least, self.by_unit(self._enabled_at_most * self._timed * peaks))

    def time_present(self, grid: Quadrature) -> Floats:
        """For each unit, for how long faults that may be gone again have been present by each time, in the mean."""
        return self.summed(self._passing.high, self._kind, grid.accumulated)

    def passing(self, times: Floats) -> Ends[Floats]:
        """For each unit, the mean rate of the faults that may be gone again, over any span that ends at each time.

        Without wear, one column stands for all times.
        """
        if not self._is_worn.any():
            return Ends(*(self.by_unit(rates)[:, None] for rates in self._passing))
        ones = np.ones(len(times))
        hazards = np.array([(ones, ones) if wear == NO_WEAR else hazards_so_far(wear, times) for wear in self._wears])
        hazards[np.isinf(hazards)] = 0  # no such fault passes
        return Ends(*(self.summed(self._passing[side], self._kind, hazards[:, side]) for side in range(2)))

    def _read(self, event: int, values: Values) -> tuple[float, float, Mending | None]:
        """Its rate, that of its likeliest mode, and how it is mended. A constant event has -log(1 - p) for a rate."""
        kind, _, data = self.network.circuit.nodes[event]
        if kind is PROBABILITY:
            probability = values[data].probability
            return -math.log1p(-probability) if probability < 1 else math.inf, 0.0, None
        rate, first = values.rate(data.terms), data.terms[0].event
        if not (data.repaired or data.ageing):
            return rate, 0.0, AT_ONCE if data.transient else NEVER
        largest = max(values[term.event].rate for term in data.terms) if len(data.terms) > 1 else values[first].rate
        return rate, largest, mending_of(values, first)

    def by_unit(self, amounts: Floats | Mask) -> Floats:
        return np.asarray(np.bincount(self._units, amounts, self.network.size), float)

    def summed(self, amounts: Floats, kinds: Indices, rows: Floats) -> Floats:
        """For each unit, the sum over its streams of an amount times the row of that stream's kind."""
        size, count = self.network.size, rows.shape[-2]
        return np.asarray(np.bincount(self._units * count + kinds, amounts, size * count).reshape(size, count) @ rows)

    def grid(self, ends: Floats, effort: int) -> Quadrature:
        """With no effort, it passes over repairs that are short beside the time from test to test."""
        repairs = [1 / mending.time for mending in self.mendings if 0 < mending.time < math.inf]
        if not effort:
            shortest = min([self.lifetime, *(float(cut) for mending in self.mendings for cut in mending.cuts)])
            repairs = [rate for rate in repairs if rate * shortest < _SHORT_REPAIR]
        shapes = [wear.shape for wear in self._wears]
        # A falling hazard needs short panels at its start, and a rising one a rule for its higher powers.
        early = 2 ** min(_OCTAVES_OF_EARLY_FAULTS / min(shapes), 100) if min(shapes) < 1 else 1
        fastest = 2.0 ** math.frexp(max([self._mean_total, early / self.lifetime, *repairs]))[1]
        nodes = max(2, 2 * effort) + min(math.ceil(max(shapes) - 1), _MOST_FURTHER_NODES)
        return _grid(
            self.mendings, self.pairs, tuple(ends.tolist()), fastest, nodes, _OCTAVES if effort else 2 * _OCTAVES
        )

    @cached_property
    def at_start(self) -> Floats:
        """For each unit, the probability that it is down from the start."""
        return np.asarray(-np.expm1(-self.by_unit(self.high * self.is_constant)))

    def curves(self, grid: Quadrature) -> Curves:
        plain, kinds, times = ~self._paired, self._kind, grid.times
        enabling = grid.hazards[self._pairs[0]] * grid.exposures[self._pairs[1]]

        def flow(rates: Floats) -> Floats:
            return self.summed(rates, self._pair, enabling)

        enabled = [
            self.summed(rates, self._pair, exposures[self._pairs])
            for rates, exposures in zip((self._staying, self.high), grid.behind, strict=True)
        ]
        low = enabled[0] + self.summed(self._staying * plain, kinds, grid.exposures)
        low += self.summed(self._blocked * plain, kinds, grid.exposures - grid.doubtful)
        high = enabled[1] + self.summed(self.high * plain, kinds, grid.exposures)
        # The oldest fault is as old as all together at most, and is the only one with a chance of exp(-high).
        most = self.summed(self.high * plain, kinds, grid.ages) + enabled[1] * times
        least = self.summed(self._staying * plain, kinds, grid.ages) * np.maximum(1 - high, 0)
        with np.errstate(all="ignore"):
            age = Ends(np.fmax(least / high, 0), np.fmin(most * (1 + low) / low, times))
            flows = Ends(flow(self._low), flow(self.high))
            shares = np.fmax(enabled[1] / high, 1 - flow(self.high * plain) / flows.high)
        return Curves(Ends(low, high), flows, age, np.fmax(np.fmax.reduce(shares, axis=1), 0))

    def waking(self, enabled: Floats) -> tuple[Ends[Floats], Floats]:
        """For each unit, the rate of lasting faults that may be gone again, and how many more than usual are present.

        A failure that a mechanism has enabled makes it likely that the same mechanism was out before. So for the
        share that is `enabled`, the faults behind that mechanism count as if it had always been out.
        """
        table = self.network.table
        clusters = table.clusters[table.streams]
        tied = np.unique(np.array([clusters, self._units])[:, clusters >= 0], axis=1)
        shares = np.minimum(np.bincount(tied[0], enabled[tied[1]], table.clusters.max() + 2), 1)[clusters]
        further = self._rates[table.streams] * self._paired * shares * (self._stays > 0)
        high = self.repaired.high + self.by_unit(further * np.where(further > 0, self._peaks[self._kind], 0))
        return Ends(self.by_unit(self._surely_repaired * (1 - shares)), high), self.by_unit(further * self._stays)

    def shapes(self, grid: Quadrature, times: Mask) -> Floats:
        """About how many faults are present at a rate of 1, and their flow: for each kind, and then each pair."""
        exposures, hazards = grid.exposures[:, times] * grid.correction[:, None], grid.hazards[:, times]
        behind, enabling = grid.behind.high[self._pairs][:, times], hazards[self._pairs[0]] * exposures[self._pairs[1]]
        return np.array([np.vstack((exposures, behind)), np.vstack((hazards, enabling))])

    def streams(self, enabled: Mask) -> tuple[Floats, Indices]:
        """About the rate of each, and its row of the `shapes`. Where it is `enabled`, its partner is there."""
        waits, alone = self._paired & ~enabled, self._rates[self.network.table.streams]
        return np.where(waits, self._nominal, alone), np.where(waits, len(self._wears) + self._pair, self._kind)

    def by_stream(self, grid: Quadrature, criticality: Floats) -> Floats:
        """The flow of each stream, integrated with its unit's row of `criticality`, which holds the weights."""
        moments = np.einsum("ut,kt,pt->ukp", criticality, grid.hazards, grid.exposures, optimize=True)
        return np.asarray(self._nominal * moments[self._units, self._kind, self._partner_kind])
