"""Two sufficient tests that the outcomes of different orders lead to the same measures."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from typing import TypeAlias

from dftvg.engine.budget import Budget
from dftvg.engine.stepping.graph import FAILED_AT, UNDONE_AT

Lottery: TypeAlias = dict[int, float]
#: Each state's edges as (target, factor, rate). A state comes after its targets.
Rates: TypeAlias = dict[int, list[tuple[int, float, float]]]
Test: TypeAlias = Callable[[list[Lottery]], bool]

_RESOLUTION = 1e-12  # relative; sums of the same numbers in another order differ by less
_PRIME = 2**127 - 1
_POINT = pow(3, 1001, _PRIME)  # arbitrary: two different transforms agree in at most a few of 2^127 points


def bisimulation(outgoing: Rates, degraded: set[int], budget: Budget) -> Test:
    """States are alike if both or neither are degraded, and they have equal rates into each other class."""
    classes = {FAILED_AT: FAILED_AT, UNDONE_AT: UNDONE_AT}
    known: dict[Hashable, int] = {}
    buckets: set[int] = set()

    def rounded(value: float) -> int:
        bucket = round(math.log(value or math.ulp(0)) / _RESOLUTION)
        bucket = next((near for near in (bucket, bucket - 1, bucket + 1) if near in buckets), bucket)
        buckets.add(bucket)
        return bucket

    def by_class(weights: Iterable[tuple[int, float]]) -> frozenset[tuple[int, int]]:
        totals: dict[int, float] = defaultdict(float)
        for target, weight in weights:
            totals[classes[target]] += weight
        return frozenset((each, rounded(total)) for each, total in totals.items())

    for state, edges in outgoing.items():
        budget.check()
        label, signature = state in degraded, by_class((target, factor * rate) for target, factor, rate in edges)
        # A move within a class is no move, so a state may belong to the class of one of its targets.
        joined = (entry[0] for entry in signature if known.get((label, signature - {entry})) == entry[0])
        classes[state] = next(joined, None) or known.setdefault((label, signature), state)
    return lambda lotteries: len({by_class(lottery.items()) for lottery in lotteries}) == 1


def transforms(outgoing: Rates, budget: Budget) -> Test:
    """States are alike if their times to failure have one Laplace transform, compared exactly at one point."""

    def exact(value: float) -> int:
        numerator, denominator = value.as_integer_ratio()
        return numerator * pow(denominator, -1, _PRIME)

    values = {FAILED_AT: 1, UNDONE_AT: _POINT}
    for state, edges in outgoing.items():
        budget.check()
        rates = [(target, exact(factor) * exact(rate)) for target, factor, rate in edges]
        leaving = pow(_POINT + sum(rate for _, rate in rates), -1, _PRIME)
        values[state] = sum(rate * values[target] for target, rate in rates) * leaving % _PRIME
    return lambda lotteries: (
        len({sum(exact(chance) * values[end] for end, chance in each.items()) % _PRIME for each in lotteries}) == 1
    )
