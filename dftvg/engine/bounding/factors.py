"""The chance that one input has failed, given that some others have not."""

import numpy as np

from dftvg.engine.bounding.allowance import Allowance
from dftvg.engine.bounding.envelope import ROUNDING, Envelope, outwards
from dftvg.engine.bounding.inputs import Inputs, members
from dftvg.engine.bounding.overlaps import Overlaps
from dftvg.markov.arrays import Floats

_LEMMA_ROUNDS = 30
_OUTWARDS = np.array([[-1.0], [1.0]])


class Factors:
    """Bounds are a lower and an upper row. Each nested call has a smaller `depth`, which ends the recursion."""

    def __init__(self, inputs: Inputs, overlaps: Overlaps, allowance: Allowance) -> None:
        self._inputs, self._overlaps, self._allowance = inputs, overlaps, allowance
        self._known: dict[tuple[int, int], tuple[int, Floats]] = {}
        self._ceilings = self._whatever_is_given()
        self.work = 0.0
        allowance.holders.add(self)

    @property
    def nbytes(self) -> int:
        return (len(self._known) + len(self._ceilings)) * (self._ceilings[0].nbytes + 400 + self._inputs.count // 8)

    def product(self, depth: int) -> Envelope:
        count = self._inputs.count
        hazard = sum(-np.log1p(-self._chance(member, (1 << member) - 1, depth)) for member in range(count))
        return Envelope(outwards(np.asarray(hazard), ROUNDING * count))

    def _whatever_is_given(self) -> list[Floats]:
        """By Harris's inequality where all is monotone, and else by Lovász's local lemma."""
        inputs = self._inputs
        alone = ceilings = np.array([self._overlaps.of(1 << member)[1] for member in range(inputs.count)])
        if not inputs.monotone:
            others = [list(members(each ^ 1 << member)) for member, each in enumerate(inputs.neighbours)]

            def implied(ceilings: Floats) -> Floats:
                self._allowance.check()
                spared = np.array([(1 - ceilings[each]).prod(0) for each in others])
                return np.asarray(np.fmin(alone / spared * (1 + ROUNDING * inputs.count), 1))

            for _ in range(_LEMMA_ROUNDS):
                ceilings = np.minimum(1.01 * implied(ceilings), 1)
            # The induction needs ceilings that imply themselves.
            ceilings = np.where((implied(ceilings) <= ceilings).all(0), ceilings, 1)
        return [np.array([np.zeros_like(ceiling), ceiling]) for ceiling in ceilings]

    def _chance(self, member: int, working: int, depth: int) -> Floats:
        """From clusters of up to `depth` inputs."""
        if not working & self._inputs.neighbours[member]:
            return self._overlaps.of(1 << member)
        known_depth, bounds = self._known.get((member, working), (0, self._ceilings[member]))
        if known_depth < depth:
            low, high = self._term(1 << member, working, working, depth)
            bounds = np.array([np.fmax(low, bounds[0]), np.fmin(high, bounds[1])])
            self._known[member, working] = depth, bounds
        return bounds

    def _term(self, cluster: int, working: int, given: int, depth: int) -> Floats:
        """P(all of `cluster` have failed, and none of `working`) / P(none of `given` has).

        The two sets agree on the inputs that are apart from the cluster.
        """
        self._allowance.check()
        self._allowance.check_memory()
        self.work += 60
        near, overlap = self._inputs.around(cluster), self._overlaps.of(cluster)
        goes_on = depth > 1 and cluster in self._overlaps.solved
        # With its neighbours left free, the cluster is independent of the rest. Take away where one of them fails.
        bounds = overlap.copy()
        if working & near and not goes_on:
            bounds = self._cut_short(cluster, working)
            np.minimum(bounds[1], overlap[1], out=bounds[1])
        for member in members(working & near if goes_on else 0):
            working ^= 1 << member
            bounds -= self._term(cluster | 1 << member, working, given & ~near, depth - 1)[::-1]
        bounds = np.maximum(bounds + ROUNDING * _OUTWARDS * overlap[1], 0)
        for member in members(given & near):
            given ^= 1 << member
            spared = 1 - self._chance(member, given, depth - 1 if goes_on else 0)
            np.divide(bounds, spared, out=bounds, where=bounds > 0)
        return outwards(bounds, ROUNDING)

    def _cut_short(self, cluster: int, working: int) -> Floats:
        """As `_term` with no neighbour given, from what is known already of one input at the cluster's edge."""
        inputs = self._inputs
        edge = sum(1 << member for member in members(cluster) if inputs.neighbours[member] & working)
        tip, body = (edge & -edge).bit_length() - 1, cluster & ~edge
        bounds = self._chance(tip, working, 0).copy()
        # The body is independent of `working`, and its far pieces of the tip too. The lower bound is Harris's.
        for piece in inputs.clusters(body & ~inputs.neighbours[tip]):
            bounds[1] *= self._overlaps.of(piece)[1]
        bounds[0] *= inputs.monotone and edge == 1 << tip
        for piece in inputs.clusters(body):
            bounds[0] *= self._overlaps.of(piece)[0]
        for member in members(working & inputs.around(cluster)):
            working ^= 1 << member
            bounds = outwards(bounds * (1 - self._chance(member, working, 0)[::-1]), ROUNDING)
        return bounds
