"""Bounds on an OR of many inputs that each share events with only a few others.

The survival is the product, over the inputs in turn, of the chance that one has not failed given that none before it
has. Inclusion and exclusion over its neighbours, their neighbours and so on gives each factor from small windows.
"""

import time

import numpy as np

from dftvg.engine.bounding.allowance import Allowance
from dftvg.engine.bounding.envelope import ROUNDING, Envelope, outwards, unknown
from dftvg.engine.bounding.factors import Factors
from dftvg.engine.bounding.inputs import Inputs, members
from dftvg.engine.bounding.method import Focus
from dftvg.engine.bounding.overlaps import Overlaps
from dftvg.engine.bounding.windows import Windows
from dftvg.engine.values import Values

_LARGEST_WINDOW = 14  # inputs; it also limits the depth of all recursion here
_GROWTH = 5  # of the windows' places, in a step that needs it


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
        windows.aim(focus)
        windows.postponed = False
        overlaps = Overlaps(inputs, windows, self._size, focus, self._allowance)
        singles = [overlaps.union(1 << member) for member in range(inputs.count)]
        found = unknown(len(focus.times))._replace(surely_fails=any(each and each.surely_fails for each in singles))
        # Only an input that was solved is known to fail at the same time in every order.
        if all(singles) or not inputs.may_race:
            with np.errstate(all="ignore"):
                factors = Factors(inputs, overlaps, self._allowance)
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
