"""Estimates from the failure frequency: shares, importance and nearby values of a tree too large to be exact."""

import math
from collections import defaultdict
from collections.abc import Collection, Hashable, Mapping
from functools import cached_property
from typing import Any, cast

import numpy as np

from dftvg.core.arrays import Floats
from dftvg.core.errors import Declined
from dftvg.core.expression import Expression, parameters_in
from dftvg.engine.compiled import Compiled
from dftvg.engine.ir.circuit import EVENT, PROBABILITY, names_at
from dftvg.engine.methods.frequency import FailureFrequency
from dftvg.engine.network.curves import Rates
from dftvg.engine.network.flows import Flows
from dftvg.engine.network.prepared import Prepared, prepared
from dftvg.engine.network.rough import Variant, rough_unreliabilities
from dftvg.engine.queries.house_events import HouseEvent, WithHouseEvents, with_house_events
from dftvg.engine.solution import Solution
from dftvg.tree.elements import numbers_of

#: The estimates are taken only where the method's bounds show that it suits the tree.
_WIDEST, _MOST_COST = 0.02, 1.0


def narrow_flows(solution: Solution) -> Flows | None:
    """None if the failure frequency does not apply, or is too rough."""
    method = solution.started(FailureFrequency) or FailureFrequency(solution.subject)
    alone = Solution(solution.subject, [method])

    def too_wide() -> list[str]:
        found = alone.at_present(["unreliability"]).get("unreliability")
        return [] if found and found.first().width <= _WIDEST else ["unreliability"]

    alone.narrow(too_wide, _MOST_COST)
    return None if too_wide() else method.flows


def flows_by_event(flows: Flows, compiled: Compiled) -> dict[str, float]:
    """About how likely each basic event is the last of a run that fails."""
    network, values, found = flows.rates.network, compiled.values, defaultdict[str, float](float)
    by_stream = flows.rates.by_stream(flows.grid, flows.criticality.high * flows.grid.weights[0])
    for event, share in zip(network.table.events, np.bincount(network.table.streams, by_stream).tolist(), strict=False):
        terms = network.circuit.nodes[event].data.terms if share else ()
        whole = math.fsum(rates := list(map(values.term, terms)))
        for term, rate in zip(terms, rates, strict=True):
            found[term.event] += share * rate / whole
    return dict(found)


def network_key(compiled: Compiled) -> Hashable:
    """Trees with the same key have the same failure frequency. It leaves out the events that play no part."""
    found = prepared(compiled)
    return found, compiled.lifetime, found.values_in(compiled.tree)


def rough_unreliability(compiled: Compiled) -> float:
    """It is smooth in every rate, and takes a few milliseconds."""
    found = prepared(compiled)
    if (known := found.estimates.get(key := (compiled.lifetime, found.values_in(compiled.tree)))) is None:
        rates = Rates(found.network, compiled.values, compiled.lifetime)
        known = found.estimates.put(key, float(rough_unreliabilities(found, rates, [Variant()])[0]))
    return known


class RoughUnreliability:
    """That estimate for many values of some parameters at once."""

    def __init__(self, compiled: Compiled) -> None:
        self._tree, self._values, self._prepared = compiled.tree, compiled.values, prepared(compiled)
        network = self._prepared.network
        self._rates = Rates(network, compiled.values, compiled.lifetime)
        #: For each event of the tree, its share of the rate of each event of the network that it is part of.
        self._shares: dict[str, list[tuple[int, float]]] = defaultdict(list)
        for place, (kind, _, data) in enumerate(network.circuit.nodes[event] for event in network.table.events):
            whole = self._values.rate(terms := data.terms if kind is EVENT else ())
            for term in terms:
                self._shares[term.event].append((place, self._values.term(term) / whole))

    def at(self, points: Mapping[str, Floats]) -> Floats:
        """It is `Declined` unless they only change rates that are above 0."""
        tree = self._tree
        varied: dict[str, Any] = {**tree.parameters, **points}
        factors = np.ones((len(self._prepared.network.table.events), len(next(iter(points.values())))))
        for name in (name for name, used in tree.elements.symbolic.items() if not used.isdisjoint(points)):
            fields = {key: number for key, number in numbers_of(tree[name]) if parameters_in(number) & points.keys()}
            if fields.keys() != {"rate"}:
                raise Declined("more than rates is varied")
            rates, stated = cast(Expression, fields["rate"]).compute(varied, float), self._values[name].rate
            if (rates < 0).any() or (rates.any() and not stated):
                raise Declined("other faults can occur")
            for place, share in self._shares.get(name, ()):
                factors[place] += share * (rates / stated - 1)
        if (factors == 1).all():
            return np.full(factors.shape[1], self._as_stated)
        return rough_unreliabilities(self._prepared, self._rates, [Variant(factors=column) for column in factors.T])

    @cached_property
    def _as_stated(self) -> float:
        return float(rough_unreliabilities(self._prepared, self._rates, [Variant()])[0])


def rough_conditionals(
    compiled: Compiled, subjects: Mapping[str, Collection[str]], unreliability: float
) -> dict[str, tuple[float, float]] | None:
    """For each element, the unreliability with it failed from the start, and with its own events gone."""
    try:
        found = Prepared(with_house_events(compiled.tree, compiled.values, subjects, recurring=True), compiled.budget)
        rates = Rates(found.network, WithHouseEvents(compiled.tree), compiled.lifetime)
    except Declined:
        return None
    circuit, houses, nodes = found.network.circuit, defaultdict[str, list[int]](list), defaultdict[str, set[int]](set)
    for number in circuit.numbers_of(EVENT, PROBABILITY):
        kind, _, data = circuit.nodes[number]
        for name in names_at(circuit, number):
            (houses[name].append if kind is EVENT and isinstance(data.terms[0], HouseEvent) else nodes[name].add)(
                number
            )
    variants = {}
    for element, events in subjects.items():
        never = frozenset[int]().union(*(nodes[event] for event in events))
        variants[element] = Variant(never, tuple(houses[element])), Variant(never)
    distinct = list(dict.fromkeys([Variant(), *(variant for pair in variants.values() for variant in pair)]))
    values: dict[Variant, float] = dict(
        zip(distinct, rough_unreliabilities(found, rates, distinct).tolist(), strict=True)
    )
    base = values[Variant()]

    def scaled(variant: Variant) -> float:
        """So that what changes nothing leaves the unreliability as it is, and what is certain stays so."""
        value = values[variant]
        return value + (unreliability - base) * (value / base if value < base else (1 - value) / (1 - base))

    return {element: (scaled(failed), scaled(never)) for element, (failed, never) in variants.items()}
