"""For how long a fault stays: integrals over the times at which a fault that is present now may have occurred.

They hold no failure rate. A rate times the exposure is the expected number of faults that are present.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache, lru_cache
from itertools import accumulate
from typing import NamedTuple, TypeAlias

import attrs
import numpy as np

from dftvg.core.arrays import Floats
from dftvg.core.errors import Declined
from dftvg.engine.markov.schedule import as_written
from dftvg.tree.values import Repair, Values, Wear

_MOST_MARKS = 2_000_000
_PIECES = 32  # of the time for which a fault has waited, within each of which its hazard lies between two ends
NO_WEAR = Wear(1.0, 1.0, 0.0)


@attrs.frozen(cache_hash=True)
class SteadyMending:
    """A fault at a constant rate is found at the next multiple of `interval`, or with 0 at once.

    It is gone after a mean `time`.
    """

    interval: float
    time: float
    wear, first = NO_WEAR, 0.0

    @property
    def cuts(self) -> tuple[Fraction, ...]:
        """Its curves are smooth between the multiples of these."""
        return (as_written(self.interval),) if self.interval else ()

    def longest(self, lifetime: float) -> float:
        """The exposure is never above this."""
        return min(self._settled, lifetime)

    @property
    def _settled(self) -> float:
        if not self.interval:
            return self.time
        return self.interval / -math.expm1(-self.interval / self.time) if self.time else self.interval

    def waiting(self, times: Floats) -> Floats:
        """The exposure of the faults that nothing has found yet."""
        if self == NEVER:
            return times
        return np.asarray(times % self.interval if self.interval else np.zeros(len(times)))

    def under_repair(self, times: Floats) -> Floats:
        if self == NEVER or not self.time:
            return np.zeros(len(times))
        since_test = self.waiting(times)
        return np.asarray(self._settled * np.exp(-since_test / self.time) * -np.expm1((since_test - times) / self.time))

    def exposure(self, times: Floats) -> Floats:
        return self.waiting(times) + self.under_repair(times)

    def ages(self, times: Floats) -> Floats:
        """The exposure, with each moment weighted by how long ago it was."""
        since_test = self.waiting(times)
        if self == NEVER or not self.time:
            return since_test**2 / 2
        before_test = times - since_test
        # The mean time from a fault to the last test, if there had been faults for ever, less what the start cuts off.
        earlier = self.under_repair(times) * (since_test + self._settled - self.interval / 2)
        cut_off = self._settled * before_test * np.exp(-times / self.time)
        return np.asarray(since_test**2 / 2 + np.maximum(earlier - cut_off, 0))

    def accumulated(self, times: Floats) -> Floats:
        """The integral of the exposure."""
        if self == NEVER:
            return times**2 / 2
        since_test = self.waiting(times)
        waited = ((times - since_test) * self.interval + since_test**2) / 2
        return np.asarray(waited + self.time * np.maximum(times - self.exposure(times), 0))


NEVER, AT_ONCE = SteadyMending(0.0, math.inf), SteadyMending(0.0, 0.0)


class _Marks(NamedTuple):
    """The start, each test and each replacement, with the state right after it."""

    times: Floats
    ages: Floats
    under_repair: Floats
    ages_under_repair: Floats
    accumulated: Floats


@attrs.frozen(cache_hash=True)
class UnsteadyMending:
    """The same for a fault with wear, a replacement or irregular tests. It follows them from one to the next."""

    repair: Repair | None
    wear: Wear

    @property
    def time(self) -> float:
        return 1 / self.repair.rate if self.repair else math.inf

    @property
    def first(self) -> float:
        return self.repair.first if self.repair else 0.0

    @property
    def _replacement(self) -> float:
        return self.wear.replacement or (self.repair.replacement if self.repair else 0.0)

    @property
    def _intervals(self) -> tuple[float, ...]:
        return (self.repair.interval, *self.repair.further) if self.repair and self.repair.interval else ()

    @property
    def _is_found_at_once(self) -> bool:
        return self.repair is not None and not self.repair.interval

    @property
    def cuts(self) -> tuple[Fraction, ...]:
        cuts = [as_written(time) for time in (*self._intervals, self._replacement) if time]
        if self.first:
            one, other = as_written(self.first), cuts[0]
            shared = math.gcd(one.numerator * other.denominator, other.numerator * one.denominator)
            cuts.append(Fraction(shared, one.denominator * other.denominator))
        return tuple(cuts)

    def longest(self, lifetime: float) -> float:
        oldest = min(lifetime, self._replacement or lifetime)
        if self.repair is None or self.wear.shape < 1:
            return self.wear.aged(oldest)
        steady = SteadyMending(max(self.repair.interval, self.repair.first), self.time)
        return min(self.wear.aged(oldest), peak_of(self.wear, lifetime) * steady.longest(lifetime))

    def _waited(self, ages: Floats, spans: Floats) -> tuple[Floats, Floats]:
        """Of the faults within a span from an age: their exposure, and that weighted by how long ago they came."""
        wear, later = self.wear, ages + spans
        integral = (later * wear.aged(later) - ages * wear.aged(ages)) / (wear.shape + 1)
        return wear.aged(later) - wear.aged(ages), np.maximum(integral - spans * wear.aged(ages), 0)

    def _decay(self, spans: Floats) -> Floats:
        return np.asarray(np.exp(-spans / self.time) if self.time else 0 * spans)

    def _kummer(self, first: int, power: int, ages: Floats) -> Floats:
        """The integrals of a power of the age against the decay by repair, for faults that are found at once."""
        from scipy.special import hyp1f1

        if not self.time:
            return 0 * ages
        shape = self.wear.shape
        whole = self.wear.aged(ages) * (ages / (shape + 1)) ** power
        return np.asarray(whole * hyp1f1(first, shape + 1 + power, -ages / self.time))

    def _integral(self, ages: Floats, spans: Floats, under_repair: Floats) -> Floats:
        if self._is_found_at_once:
            return self._kummer(1, 1, spans)
        repaired = under_repair * self.time * -np.expm1(-spans / self.time) if 0 < self.time < math.inf else 0.0
        return np.asarray(self._waited(ages, spans)[1] + repaired)

    def _since_mark(self, times: Floats) -> tuple[_Marks, Floats]:
        marks = _marks(self, 2.0 ** math.frexp(times.max())[1])
        latest = marks.times.searchsorted(times, side="right") - 1
        return _Marks(*(column[latest] for column in marks)), times - marks.times[latest]

    def waiting(self, times: Floats) -> Floats:
        """For how long its faults may have waited for a test."""
        return 0 * times if self._is_found_at_once else self._since_mark(times)[1]

    def under_repair(self, times: Floats) -> Floats:
        mark, spans = self._since_mark(times)
        return self._kummer(1, 0, spans) if self._is_found_at_once else mark.under_repair * self._decay(spans)

    def exposure(self, times: Floats) -> Floats:
        return self._waited(self._since_mark(times)[0].ages, self.waiting(times))[0] + self.under_repair(times)

    def ages(self, times: Floats) -> Floats:
        mark, spans = self._since_mark(times)
        if self._is_found_at_once:
            return self._kummer(2, 1, spans)
        earlier = (mark.ages_under_repair + spans * mark.under_repair) * self._decay(spans)
        return np.asarray(self._waited(mark.ages, spans)[1] + earlier)

    def accumulated(self, times: Floats) -> Floats:
        mark, spans = self._since_mark(times)
        return mark.accumulated + self._integral(mark.ages, spans, mark.under_repair)

    def marks(self, horizon: float) -> _Marks:
        periods = [time for time in (*self._intervals, self._replacement) if time]
        if sum(horizon / period for period in periods) > _MOST_MARKS:
            raise Declined("too many tests meet wear-out or a replacement")
        tests = [np.arange(self.first or interval, horizon, interval) for interval in self._intervals]
        renewals = np.arange(0, horizon, self._replacement or horizon)
        times = np.unique(np.concatenate([renewals, *tests]))
        ages = times - renewals[renewals.searchsorted(times, side="right") - 1]
        spans, is_kept = np.diff(times), (ages[1:] > 0) & (0 < self.time < math.inf)
        waiting, waited = self._waited(ages[:-1], spans)
        decay = self._decay(spans) * is_kept
        under_repair = _recurrence(decay, waiting * is_kept)
        ages_under_repair = _recurrence(decay, (waited + spans * under_repair[:-1] * decay) * is_kept)
        accumulated = np.append(0, self._integral(ages[:-1], spans, under_repair[:-1]).cumsum())
        return _Marks(times, ages, under_repair, ages_under_repair, accumulated)


Mending: TypeAlias = SteadyMending | UnsteadyMending
_marks = lru_cache(maxsize=64)(UnsteadyMending.marks)


def _recurrence(factors: Floats, terms: Floats) -> Floats:
    """From 0, each value is the one before times its factor, plus its term."""
    steps = zip(factors.tolist(), terms.tolist(), strict=True)
    return np.array(list(accumulate(steps, lambda value, step: value * step[0] + step[1], initial=0.0)))


def hazard_of(wear: Wear, times: Floats) -> Floats:
    """For a rate of 1."""
    ages = times % wear.replacement if wear.replacement else times
    with np.errstate(divide="ignore"):
        return np.asarray(wear.shape * (ages / wear.scale) ** (wear.shape - 1))


def peak_of(wear: Wear, time: float, drive_cycle: float = 0.0) -> float:
    """The highest hazard up to a time, and in a drive cycle after it, even if that puts off a replacement."""
    oldest = min(time, wear.replacement or time) + drive_cycle
    return float(hazards_so_far(wear._replace(replacement=0.0), np.array([oldest]))[1][0])


def hazards_so_far(wear: Wear, times: Floats) -> tuple[Floats, Floats]:
    """The mean hazard over any span that ends at each time lies between these two."""
    if wear.shape < 1:
        return 0 * times, np.full(len(times), math.inf)
    ages = times % wear.replacement if wear.replacement else times
    oldest = np.minimum(times, wear.replacement) if wear.replacement else times
    return wear.aged(ages) / times, hazard_of(wear._replace(replacement=0.0), oldest)


def doubtful_exposure(mending: Mending, times: Floats) -> Floats:
    """That of the faults under repair, and of those that came within a mean repair time after the last test."""
    if not 0 < mending.time < math.inf:
        return 0 * times
    blocked = mending.time * hazards_so_far(mending.wear, times)[1]
    return np.minimum(mending.exposure(times), mending.under_repair(times) + blocked)


def behind(mending: Mending, partner: Mending, times: Floats) -> tuple[Floats, Floats]:
    """Both ends of an exposure, with each moment weighted by the exposure of a partner at that moment."""
    if partner == NEVER:
        exact = np.maximum(times * mending.exposure(times) - mending.ages(times), 0)
        return exact, exact
    pieces, most = 1 if mending.wear == NO_WEAR else _PIECES, partner.longest(float(times.max()))
    edges = times - np.outer(np.linspace(1, 0, pieces + 1), mending.waiting(times))
    of_partner = np.maximum(np.diff(partner.accumulated(edges.ravel()).reshape(edges.shape), axis=0), 0)
    repaired = mending.under_repair(times) * most
    if mending.wear == NO_WEAR:
        return of_partner[0], of_partner[0] + repaired
    wear = mending.wear._replace(replacement=0.0)
    ages = np.maximum(edges - (times - times % (mending.wear.replacement or math.inf)), 0)
    hazards = hazard_of(wear, ages.ravel()).reshape(ages.shape)
    with np.errstate(invalid="ignore"):
        high = np.fmin(np.maximum(hazards[1:], hazards[:-1]) * of_partner, np.diff(wear.aged(ages), axis=0) * most)
        low = np.nan_to_num(np.minimum(hazards[1:], hazards[:-1]) * of_partner)
    return low.sum(axis=0), high.sum(axis=0) + repaired


def mending_of(values: Values, event: str) -> Mending:
    """Of a lasting fault."""
    return _mending(values.repairs.get(event), values.wear.get(event, NO_WEAR))


@lru_cache(maxsize=256)
def _mending(repair: Repair | None, wear: Wear) -> Mending:
    if wear != NO_WEAR or (repair and (repair.further or repair.replacement or repair.first)):
        return UnsteadyMending(repair, wear)
    return NEVER if repair is None else SteadyMending(float(as_written(repair.interval)), 1 / repair.rate)


def exposures(values: Values, times: Floats) -> Callable[[str], tuple[Floats, Floats]]:
    """Gives the hazard and the exposure of each lasting event at these times, for a rate of 1."""
    by_mending = cache(lambda mending: (hazard_of(mending.wear, times), mending.exposure(times)))
    return lambda event: by_mending(mending_of(values, event))
