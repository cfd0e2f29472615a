"""The probability that all of some inputs have failed, from the windows over them."""

from collections.abc import Hashable

import numpy as np

from dftvg.engine.bounding.allowance import Allowance
from dftvg.engine.bounding.envelope import ROUNDING, Envelope, outwards
from dftvg.engine.bounding.inputs import Inputs, members
from dftvg.engine.bounding.method import Focus
from dftvg.engine.bounding.windows import Windows
from dftvg.markov.arrays import Floats

_NEGLIGIBLE_SHARE = 1e-3  # of the present gap, for one overlap at each input


class Overlaps:
    """For one grid of times. Only windows of up to `size` inputs are solved, and of these only those that matter."""

    def __init__(self, inputs: Inputs, windows: Windows, size: int, focus: Focus, allowance: Allowance) -> None:
        self._inputs, self._windows, self._size, self._focus = inputs, windows, size, focus
        self._allowance = allowance
        self._overlaps: dict[int, Floats] = {}
        self._of_equal_windows: dict[Hashable, Floats] = {}
        self._unions: dict[int, Envelope | None] = {}
        #: The clusters whose overlap has both bounds. The others have an upper one only.
        self.solved: set[int] = set()
        self.work = 0.0
        self.nbytes = 0
        allowance.holders.add(self)

    def union(self, inputs: int) -> Envelope | None:
        """Bounds on the OR of the inputs, if each cluster among them can be solved."""
        found = []
        for cluster in self._inputs.clusters(inputs):
            if cluster not in self._unions:
                self._unions[cluster] = self._windows.envelope(cluster)
            if (envelope := self._unions[cluster]) is None:
                return None
            found.append(envelope)
        hazard = sum((each.hazard for each in found[1:]), found[0].hazard)
        return Envelope(hazard, any(each.surely_fails for each in found), all(each.may_last for each in found))

    def of(self, cluster: int) -> Floats:
        """A row of lower and a row of upper bounds. This recurses no deeper than the cluster has inputs."""
        if cluster not in self._overlaps:
            self._allowance.check()
            self._allowance.check_memory()
            self._overlaps[cluster] = self._find(cluster)
        return self._overlaps[cluster]

    def _find(self, cluster: int) -> Floats:
        bounds = np.array([[0.0], [1.0]]).repeat(len(self._focus.times), axis=1)
        self.nbytes += bounds.nbytes
        solvable = cluster.bit_count() <= self._size
        for member in members(cluster):  # without one input, the rest may fall into independent pieces
            pieces = self._inputs.clusters(cluster ^ 1 << member)
            product = np.prod([self.of(piece)[1] for piece in pieces], axis=0)
            np.minimum(bounds[1], product * (1 + ROUNDING), out=bounds[1])
            solvable &= self.solved.issuperset(pieces)
            self.work += 40
        matters = (self._focus.weights @ bounds[1]).max() * self._inputs.count > _NEGLIGIBLE_SHARE
        if not (solvable and (matters or cluster.bit_count() == 1) and self.union(cluster)):
            return bounds
        window = self._windows.window(cluster)
        if window not in self._of_equal_windows:
            if (exact := self._by_inclusion_and_exclusion(cluster)) is None:
                return bounds
            self._of_equal_windows[window] = np.array([np.maximum(exact[0], 0), np.minimum(exact[1], bounds[1])])
        else:
            self.nbytes -= bounds.nbytes
        self.solved.add(cluster)
        return self._of_equal_windows[window]

    def _by_inclusion_and_exclusion(self, cluster: int) -> Floats | None:
        added, taken = np.zeros((2, 2, len(self._focus.times)))
        subset = cluster
        while subset:
            self._allowance.check()
            if (union := self.union(subset)) is None:
                return None
            total = added if subset.bit_count() % 2 else taken
            total -= np.expm1(-union.hazard)
            subset = subset - 1 & cluster
            self.work += 40
        error = ROUNDING * 2 ** max(0, cluster.bit_count() - 6)
        return outwards(added, error) - outwards(taken, error)[::-1]
