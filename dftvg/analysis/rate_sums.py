"""SPFM and LFM at other rates. Each reading is a quotient of two sums over the portions, whose classes stay."""

from collections.abc import Mapping
from typing import Any, NamedTuple, cast

import numpy as np

from dftvg.analysis.classification import ClassifiedPortion
from dftvg.analysis.metrics import Scope, sums_of
from dftvg.analysis.study import Study
from dftvg.core.arrays import Floats
from dftvg.core.budget import Budget
from dftvg.core.errors import Declined
from dftvg.core.expression import Expression, Number, parameters_in
from dftvg.core.measures import RATIOS
from dftvg.tree import Event


class _Quotient(NamedTuple):
    measure: str
    #: A column for each portion, and a row each for the numerator and the denominator.
    sums: Floats
    rates: list[Number]


class RateSums:
    """It is `Declined` where a rate can change a class."""

    def __init__(self, study: Study, budget: Budget) -> None:
        self._study, scopes = study, study.metrics(budget).scopes
        if study.metrics(budget).is_rough:
            raise Declined("the readings depend on the rates")
        if any(scope.classification.parameters != study.tree.parameters for scope in scopes):
            raise Declined("a reading has other parameters")
        self._quotients = [self._quotient(scope, measure) for scope in scopes for measure in RATIOS]
        portions = [portion for scope in scopes for portion in scope.classification.portions]
        stated = [
            portion for scope in scopes for outcome in scope.classification.outcomes for portion in outcome.portions
        ]
        rates = {*(portion.rate for portion in stated), *(rate for each in self._quotients for rate in each.rates)}
        self._rates = {rate: rate.parameters for rate in rates if isinstance(rate, Expression)}
        stated += (each.portion for each in portions)
        shares = (share for each in stated for share in (each.told, *(test.coverage for test in each.tests)))
        rivals = (portion.rate for each in portions for others in each.outcome.rivals for portion in others)
        others = (number for field, number in study.tree.elements.expressions if field == "probability")
        #: The parameters that decide more than a rate.
        self._deciding = frozenset[str]().union(*map(parameters_in, {*shares, *rivals, *others}))

    def _quotient(self, scope: Scope, measure: str) -> _Quotient:
        portions = list(scope.portions(measure))
        sums = np.array([sums_of([portion], measure) for portion in portions]).reshape(-1, 2).T
        return _Quotient(measure, sums, list(map(self._rate_of, portions)))

    def _rate_of(self, portion: ClassifiedPortion) -> Number:
        """Up to a constant factor. The portion of an event that the user wrote has only its value."""
        if portion.fault is None or portion.fault.outcome:
            return portion.portion.rate
        events = [self._study.tree.elements.get(name) for name in portion.fault.events]
        if not all(isinstance(event, Event) for event in events):
            raise Declined("a reading has other events")
        rates = [event.nominal_rate or event.rate for event in cast(list[Event], events)]
        return sum(rates[1:], rates[0])

    def sets_a_rate(self, parameter: str) -> bool:
        return any(parameter in names for names in self._rates.values())

    def at(self, points: Mapping[str, Floats]) -> dict[str, Floats]:
        """The ratios that are defined, each in its lowest reading. The parameters must set nothing but rates."""
        if not self._deciding.isdisjoint(points):
            raise Declined("more than rates is varied")
        varied: dict[str, Any] = {**self._study.tree.parameters, **points}
        ones, factors = np.ones(len(next(iter(points.values())))), dict[Number, Floats]()
        for rate in (rate for rate, names in self._rates.items() if not names.isdisjoint(points)):
            rates, stated = rate.compute(varied, float), self._study.values.number(rate)
            if not (rates > 0 if stated else rates == 0).all():
                raise Declined("other faults can occur")
            factors[rate] = rates / stated if stated else ones
        found: dict[str, Floats] = {}
        for measure, sums, numbers in self._quotients:
            if sums[1].any():
                good, total = sums @ np.array([factors.get(rate, ones) for rate in numbers])
                found[measure] = np.minimum(found.get(measure, 1.0), good / total)
        return found
