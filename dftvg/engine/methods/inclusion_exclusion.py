"""Bonferroni's bounds on an OR over many small inputs that overlap, such as a line of order gates."""

import math
from collections.abc import Collection, Iterator
from itertools import combinations
from typing import cast

import numpy as np

from dftvg.core.arrays import Floats
from dftvg.core.errors import Declined, InputError
from dftvg.core.graphs import overlapping, reachable
from dftvg.core.measures import SOLVER_ERROR, Estimate
from dftvg.engine.ir.circuit import AND, EVENT, OR, PDEP, PROBABILITY
from dftvg.engine.methods.composition import Composition
from dftvg.engine.methods.interface import (
    LIFETIME,
    OF_FAILURE,
    Estimates,
    Method,
    MethodUse,
    Subject,
    of_failure,
)
from dftvg.engine.modules import Module, extract, in_series

_MOST_EVENTS_OF_INPUT, _MOST_TERMS, _MOST_EVENTS_OF_TERM = 8, 200_000, 16
_GROWTH = 1.2  # of the cost, from each order to the next


class InclusionExclusion(Method):
    """The sums up to an odd number of inputs at a time are high ends, and the others low ends."""

    name, gives = "inclusion and exclusion", OF_FAILURE

    def start(self, names: Collection[str]) -> None:
        compiled, given = self.compiled, self.subject.circuit
        whole = compiled.decomposition() if given is None else compiled.modules_of(given)
        if not all(isinstance(step, Module) for step in whole.steps):
            raise Declined("its top event is no OR over its modules")
        self._circuit = circuit = in_series(module.circuit for module in whole.modules.values())
        nodes = circuit.nodes
        is_transient = any(nodes[event].data.transient for event in circuit.numbers_of(EVENT))
        if circuit.repaired or circuit.restrictions or is_transient or nodes[circuit.top].kind is not OR:
            raise Declined("its top event is no OR over inputs that fail for good")
        chance = set(circuit.numbers_of(EVENT, PROBABILITY, PDEP))
        self._inputs = nodes[circuit.top].args
        self._events = [reachable([each], lambda number: nodes[number].args) & chance for each in self._inputs]
        self._order = 2
        if max(map(len, self._events)) > _MOST_EVENTS_OF_INPUT or not self._can_take(self._order):
            raise Declined("the inputs of its top event are too many or too large")
        self._chains: dict[tuple[int, ...], Composition] = {}

    def _can_take(self, order: int) -> bool:
        events = order * max(map(len, self._events))
        return math.comb(len(self._inputs), order) <= _MOST_TERMS and events <= _MOST_EVENTS_OF_TERM

    def cost(self, names: Collection[str]) -> float:
        goes_on = self._order <= len(self._inputs) and self._can_take(self._order + 1)
        return self.first_cost * _GROWTH ** self.steps[LIFETIME] if goes_on else math.inf

    def step(self, names: Collection[str]) -> None:
        self._order += 1
        self.steps[LIFETIME] += 1

    def _all_failed(self, places: tuple[int, ...], lifetimes: Floats) -> Floats:
        if places not in self._chains:
            circuit = extract(self._circuit, AND, [self._inputs[place] for place in places])
            self._chains[places] = Composition(Subject(self.compiled, (), circuit))
            try:
                self._chains[places].start(())
            except InputError:
                raise Declined("the order within an instant matters to an input of its top event") from None
        found = cast(
            Estimate, self._chains[places].estimates(["unreliability"], lifetimes, np.zeros(1))["unreliability"]
        )
        if not found.exact:
            raise Declined("an input of its top event cannot be solved exactly")
        return found.high

    def estimates(self, names: Collection[str], lifetimes: Floats, drive_cycles: Floats) -> Estimates:
        known: dict[tuple[int, ...], Floats] = {}
        total, error = np.zeros((2, len(lifetimes)))
        low, high = np.zeros(len(lifetimes)), np.ones(len(lifetimes))
        for order in range(1, self._order + 1):
            terms = np.zeros(len(lifetimes))
            for places in combinations(range(len(self._inputs)), order):
                self.compiled.budget.check()
                term = np.ones(len(lifetimes))
                for independent in overlapping([self._events[place] for place in places]):
                    group = tuple(places[at] for at in independent)
                    if group not in known:
                        known[group] = self._all_failed(group, lifetimes)
                    term *= known[group]
                terms += term
            error = error + order * SOLVER_ERROR * terms
            if order % 2:
                total = total + terms
                high = np.minimum(high, total + error)
            else:
                total = total - terms
                low = np.maximum(low, total - error)
        found = of_failure(Estimate(low, high), lifetimes)
        return {name: found[name] for name in names}

    def uses(self) -> Iterator[MethodUse]:
        yield MethodUse(self.compiled.tree.top, self.name, "it is an OR over many small inputs that overlap")
