"""How the probabilities of independent parts develop over time."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from dftvg.core.arrays import Floats
from dftvg.core.errors import InputError
from dftvg.engine.composition.parts import LOW, NOT_ASKED, Leaf, Part, Snapshot, bottom_up
from dftvg.engine.markov.convergence import Effort

NO_DRIVES = np.zeros(0)


class Timeline:
    """Snapshots of some parts at any times up to a horizon. `drives` ascend.

    A part that is not exact gives the `side` of each interval. With `survival_only`, `failed` needs no relative
    accuracy. If `merged`, only the sum of `intact` and `degraded` is read.
    """

    def __init__(
        self,
        roots: Sequence[Part],
        horizon: float,
        effort: Effort,
        drives: Floats = NO_DRIVES,
        side: int = LOW,
        *,
        survival_only: bool = False,
        merged: bool = False,
    ) -> None:
        self.roots, self.horizon, self.drives, self.effort, self.side = roots, horizon, drives, effort, side
        self.survival_only, self.merged = survival_only, merged
        self._undriven: Timeline | None = None
        self.order = bottom_up(roots)
        self.readers = {part: part.reader(self) for part in self.order if isinstance(part, Leaf) and part.rate is None}

    @property
    def bound(self) -> float:
        """For `integrate`: what is not exact is not worth many digits."""
        if all(root.exact for root in self.roots):
            return 0.0
        return (1e-3 if self.survival_only else 1e-5) * (-1 if self.side == LOW else 1)

    @property
    def elements_per_time(self) -> int:
        return 4 * len(self.order) * (1 + len(self.drives))

    def without_drives(self) -> "Timeline":
        if self._undriven is None and len(self.drives):
            self._undriven = Timeline(self.roots, self.horizon, self.effort, side=self.side)
        return self._undriven or self

    def at(self, times: Floats, *, flows: bool, parts: Sequence[Part] | None = None) -> list[Snapshot]:
        """A snapshot of each root, or of some of the `parts` below.

        Without `flows`, the fields from `failing` on may be left out.
        """
        found: dict[Part, Snapshot] = {}
        for part in self.order if parts is None else bottom_up(parts):
            self.effort.checkpoint()
            if part.rate is not None:
                found[part] = self._exponential(part.rate, times, flows)
            else:
                found[part] = part.snapshot(self, times, flows, [found[each] for each in part.inputs])
        return [found[part] for part in parts or self.roots]

    def _exponential(self, rate: float, times: Floats, flows: bool) -> Snapshot:
        exponent = times * -rate
        failed, alive = -np.expm1(exponent), np.exp(exponent)
        if not flows:
            return Snapshot(failed, alive)
        if not len(self.drives):
            return Snapshot(failed, alive, failing=rate * alive)
        drive = self.drives[:, None] * -rate
        return Snapshot(failed, alive, NOT_ASKED, rate * alive, np.exp(drive) * alive, -np.expm1(drive) * alive)


def checked_times(values: ArrayLike, name: str) -> Floats:
    times = np.asarray(values, float).ravel()
    if len(times) and not 0 <= times.min() <= times.max() <= 1e300:
        raise InputError(f"the {name} must lie between 0 and 1e300 hours.")
    return times


def stable_complement(probability: Floats, complement: Floats) -> Floats:
    """A probability, taken from its complement where that is the smaller and so has more digits."""
    return np.where(complement < probability, 1 - np.maximum(complement, 0), np.maximum(probability, 0))
