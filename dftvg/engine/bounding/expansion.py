"""Bounds on an OR of many inputs that each share events with only a few others.

The survival is the product, over the inputs in turn, of the chance that one has not failed given that none before it
has. Inclusion and exclusion over its neighbours, their neighbours and so on gives each factor from small windows.
"""

import time

import numpy as np

from dftvg.engine.bounding.allowance import Allowance
from dftvg.engine.bounding.envelope import ROUNDING, Envelope, outwards, unknown
from dftvg.engine.bounding.inputs import Inputs, members
from dftvg.engine.bounding.method import Focus
from dftvg.engine.bounding.overlaps import Overlaps
from dftvg.engine.bounding.windows import Windows
from dftvg.engine.values import Values
from dftvg.markov.arrays import Floats

_LARGEST_WINDOW = 14  # inputs; it also limits the depth of all recursion here
_GROWTH = 5  # of the windows' places, in a step that needs it
_LEMMA_ROUNDS = 30
_OUTWARDS = np.array([[-1.0], [1.0]])


class Expansion:
    """Each step allows windows of one more input, or of more places."""

    def __init__(self, inputs: Inputs, values: Values, allowance: Allowance, first_size: int) -> None:
        self._inputs, self._allowance = inputs, allowance
        self._windows = Windows(inputs, values, allowance, first_size)
        self._size = self._largest_solved = self._solved = 0
        self._advanced = False
        self._own_work = 0.0
        self.work = 0.0
        self.exhausted = False

    def advance(self, focus: Focus) -> None:
        windows = self._windows
        if windows.postponed:
            windows.most_places *= _GROWTH
        elif self._largest_solved < self._size and windows.limit:
            raise windows.limit
        if self._largest_solved == self._size:
            self._size = min(self._size + 1, _LARGEST_WINDOW, self._inputs.count - 1)
        self._advanced = True

    def envelope(self, focus: Focus) -> Envelope:
        inputs, windows = self._inputs, self._windows
        started = time.monotonic() - windows.seconds
        windows.solve_at(focus.times)
        windows.postponed = False
        overlaps = Overlaps(inputs, windows, self._size, focus, self._allowance)
        singles = [overlaps.union(1 << member) for member in range(inputs.count)]
        found = unknown(len(focus.times))._replace(surely_fails=any(each and each.surely_fails for each in singles))
        # Only an input that was solved is known to fail at the same time in every order.
        if all(singles) or not inputs.may_race:
            with np.errstate(all="ignore"):
                factors = _Factors(inputs, overlaps, self._allowance)
                found = found.meet(factors.product(self._size + 1)).meet(self._by_blocks(overlaps, found))
            self._own_work += factors.work
        self._own_work += overlaps.work
        self.work = self._own_work + windows.work
        windows.reserve = 3 * (time.monotonic() - windows.seconds - started)
        if self._advanced:
            stuck = len(overlaps.solved) <= self._solved and self._largest_solved < self._size
            last = self._size == min(_LARGEST_WINDOW, inputs.count - 1)
            self.exhausted = (stuck or last) and not (windows.postponed or (windows.limit and not last))
        self._largest_solved = max((cluster.bit_count() for cluster in overlaps.solved), default=0)
        self._solved, self._advanced = len(overlaps.solved), False
        return found

    def _by_blocks(self, overlaps: Overlaps, found: Envelope) -> Envelope:
        """Cruder bounds, which still hold up at times by which most inputs have failed."""
        inputs = self._inputs
        hazard = np.zeros_like(found.hazard)
        surely_fails, may_last = False, inputs.monotone
        for side in (0, 1):
            left = (1 << inputs.count) - 1
            while left:
                block = left & -left
                while larger := [
                    m for m in members(inputs.around(block) & left & ~block) if block | 1 << m in overlaps.solved
                ]:
                    block |= 1 << larger[-1]
                union = overlaps.union(block) or found._replace(surely_fails=False)
                hazard[side] += union.hazard[side]
                surely_fails |= union.surely_fails
                may_last &= union.may_last
                # Blocks that share nothing are independent. Monotone ones that do are positively correlated (Harris).
                left &= ~(block if side else inputs.around(block))
        if not inputs.monotone:
            hazard[1] = np.inf
        return Envelope(outwards(hazard, ROUNDING * inputs.count), surely_fails, may_last)


class _Factors:
    """Bounds, as a lower and an upper row, on the chance that an input has failed given that some others have not."""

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
            bounds[0] = 0
        for member in members(working & near if goes_on else 0):
            working ^= 1 << member
            bounds -= self._term(cluster | 1 << member, working, given & ~near, depth - 1)[::-1]
        bounds = np.maximum(bounds + ROUNDING * _OUTWARDS * overlap[1], 0)
        for member in members(given & near):
            given ^= 1 << member
            spared = 1 - self._chance(member, given, depth - 1 if goes_on else 0)
            np.divide(bounds, spared, out=bounds, where=bounds > 0)
        return outwards(bounds, ROUNDING)
