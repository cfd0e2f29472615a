"""The probability that a fault which is tested and repaired is present, in closed form."""

import math

import numpy as np

from dftvg.core.arrays import Floats
from dftvg.tree.values import Repair

#: A time at which a test is due stands for the moment before that test, as in SCRAM. This factor gives that moment.
JUST_BEFORE = 1 - 1e-13


def has_closed_form(repair: Repair) -> bool:
    return not (repair.further or repair.replacement or repair.inspection or (repair.interval and repair.at_start))


def chance_down(rate: float, repair: Repair, times: Floats) -> Floats:
    """Of a fault at a constant rate."""
    if not repair.interval:
        total = rate + repair.rate
        return np.asarray(rate / total * -np.expm1(-total * times) + repair.at_start * np.exp(-total * times))
    first = repair.first or repair.interval
    periods, since_test = np.divmod(np.maximum(times - first, 0), repair.interval)
    fresh = -np.expm1(-rate * np.where(times < first, times, since_test))
    if repair.rate == math.inf:
        return np.asarray(fresh)

    def forgotten(span: Floats | float) -> Floats:
        """1 less what it adds to the chance of being down, a span after a test, that this test found a fault."""
        gap = abs(repair.rate - rate)
        window = -np.expm1(-gap * span) / gap if gap else span
        return np.asarray(-np.expm1(-rate * span) + repair.rate * np.exp(-min(rate, repair.rate) * span) * window)

    # The chance that a test finds a fault goes from that at the first one to its limit, in a geometric series.
    step = float(forgotten(repair.interval))
    settled = -np.expm1(periods * math.log1p(-step)) if step < 1 else 1 - (1 - step) ** periods
    found = -math.expm1(-rate * first) * (1 - settled) - math.expm1(-rate * repair.interval) / step * settled
    return np.asarray(fresh + (times >= first) * found * (1 - forgotten(since_test)))
