"""Bounds on a time to failure, at each time of a grid.

They are kept as cumulative hazards, -log(survival): these add up over independent inputs of an OR, and keep the digits
of both a tiny failure probability and a tiny survival.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dftvg.markov.arrays import Floats
from dftvg.markov.effort import NEGLIGIBLE
from dftvg.markov.voting import vote_odds

SOLVER_ERROR = 2e-9  # relative; twice what the solvers promise
ROUNDING = 1e-13  # relative; of one short formula


class Envelope(NamedTuple):
    """`hazard` has a row of lower and a row of upper bounds. Either flag says what is proven, not what is true."""

    hazard: Floats
    surely_fails: bool = False
    may_last: bool = False  # for ever, with a positive probability

    @property
    def failed(self) -> Floats:
        """The lower and the upper bounds on the probability to have failed."""
        return np.minimum(outwards(-np.expm1(-self.hazard), ROUNDING), 1)

    @property
    def alive(self) -> Floats:
        """The lower and the upper bounds on the survival."""
        return np.minimum(outwards(np.exp(-self.hazard[::-1]), ROUNDING), 1)

    def gaps(self, weights: Floats) -> Floats:
        """The gap between the bounds, relative to the survival, summed with each row of weights."""
        low, high = -np.expm1(-self.hazard)
        return np.asarray(weights @ ((high - low) / np.maximum(1 - low, 1e-9)), float)

    def meet(self, other: "Envelope") -> "Envelope":
        """What the two prove together, given that a hazard never falls. `other` may cover the first times only."""
        low, high = hazard = self.hazard.copy()
        covered = other.hazard.shape[1]
        low[:covered] = np.fmax(low[:covered], other.hazard[0])
        high[:covered] = np.fmin(high[:covered], other.hazard[1])
        np.maximum.accumulate(low, out=low)
        high[::-1] = np.minimum.accumulate(high[::-1])
        return Envelope(hazard, self.surely_fails or other.surely_fails, self.may_last or other.may_last)

    def regridded(self, times: Floats, finer: Floats) -> "Envelope":
        low, high = self.hazard
        hazard = np.array([low[times.searchsorted(finer, "right") - 1], high[times.searchsorted(finer)]])
        return self._replace(hazard=hazard)


def unknown(count: int) -> Envelope:
    return Envelope(np.array([np.zeros(count), np.full(count, np.inf)]))


def outwards(bounds: Floats, error: float) -> Floats:
    """For a row of lower and a row of upper bounds, none of them negative."""
    widened: Floats = bounds * np.array([[1 - error], [1 + error]])
    return widened


def hazard_of(failed: Floats, alive: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.where(failed < alive, -np.log1p(-failed), -np.log(alive))


def vote_envelope(needed: int, members: Sequence[Envelope], checkpoint: Callable[[], None]) -> Envelope:
    """A vote over independent members fails the sooner, the sooner any of them does."""
    if needed == 1:
        hazard = sum((member.hazard for member in members[1:]), members[0].hazard)
    else:
        odds = [(-np.expm1(-member.hazard), np.exp(-member.hazard)) for member in members]
        failed, alive = vote_odds(needed, odds, checkpoint)
        can_fail = sum(bool(member.hazard[1].any()) for member in members) >= needed
        failed[1] += NEGLIGIBLE * can_fail
        alive[0] += NEGLIGIBLE
        hazard = hazard_of(failed, alive)
    return Envelope(
        outwards(hazard, ROUNDING * len(members)),
        sum(member.surely_fails for member in members) >= needed,
        sum(member.may_last for member in members) > len(members) - needed,
    )
