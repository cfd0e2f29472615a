"""The probability that each basic event is the last of a run that fails."""

import math
from collections import Counter, defaultdict
from random import Random
from typing import NamedTuple

from dftvg.core.errors import AnalysisError, InputError, LimitError
from dftvg.core.measures import Interval
from dftvg.engine.backends.interface import ParametricModule
from dftvg.engine.backends.native import Native
from dftvg.engine.compiled import Compiled
from dftvg.engine.composition.parts import Part
from dftvg.engine.composition.shares import failure_shares
from dftvg.engine.composition.unrepaired import Unrepaired
from dftvg.engine.ir.circuit import EVENT, FDEP, POOL, Draft, Node, parametrise
from dftvg.engine.modules import Decomposition, Module
from dftvg.engine.queries.flows import flows_by_event, narrow_flows
from dftvg.engine.queries.house_events import PlainRates, names_in
from dftvg.engine.queries.isomorphism import anonymous, orbits
from dftvg.engine.solution import Solution

_FEW_EVENTS = 2
_AGREEMENT = 1e-7


class EventShares(NamedTuple):
    """`by_event` and `at_start` add up to the unreliability. The shares of `ambiguous` events hold for one order."""

    by_event: dict[str, float]
    at_start: float
    ambiguous: set[str]
    #: If not, they are estimates, and need not add up.
    exact: bool = True

    def adding_up_to(self, unreliability: Interval) -> "EventShares":
        """Estimates are scaled to its high end. Exact shares are checked against it, as a second opinion."""
        total, (low, high) = math.fsum([self.at_start, *self.by_event.values()]), unreliability
        if self.exact and not low * (1 - _AGREEMENT) - 1e-280 <= total <= high * (1 + _AGREEMENT) + 1e-280:
            raise AnalysisError(f"the shares add up to {total:.9g}, but the unreliability is {high:.9g}.")
        if not self.exact and total <= self.at_start < high * (1 - _AGREEMENT):
            raise LimitError("no run fails within the states that can be explored.")
        if (self.exact and low == high) or total <= self.at_start:
            return self
        scale = max(high - self.at_start, 0) / (total - self.at_start)
        return self._replace(by_event={name: share * scale for name, share in self.by_event.items()}, exact=False)


def event_shares(solution: Solution, *, roughly: bool = False) -> EventShares:
    """They add up to the high end of the unreliability. With `roughly`, estimates will do where these are quicker."""
    compiled, unreliability = solution.subject.compiled, solution.unreliability()
    if (roughly or not solution.is_exact) and (flows := narrow_flows(solution)):
        shares = EventShares(flows_by_event(flows, compiled), flows.at_start, set(), exact=False)
    else:
        shares = _from_chains(compiled, compiled.lifetime)
    return shares.adding_up_to(unreliability)


def _from_chains(compiled: Compiled, lifetime: float) -> EventShares:
    """No rewrite rule moves the top's failure to another event, and merged events occur in proportion to rate."""
    values, symbols = compiled.values, dict[Module, dict[int, int]]()

    def leaf(_: int, module: Module) -> Part:
        solve = _repaired_by_event if module.circuit.repaired else _ctmc_by_event
        chain, symbols[module] = solve(module, compiled)
        return chain

    def built(routed: Decomposition) -> tuple[Decomposition, list[Part]]:
        symbols.clear()
        return routed, routed.fold(leaf, lambda _, step, members: step.structure.part(members))

    decomposition, parts = compiled.by_best_route(compiled.decomposition(), "shares", built)
    shares = failure_shares(parts, lifetime, checkpoint=compiled.budget.check)
    depth_first = decomposition.fold(
        lambda _, module: [module], lambda _, __, members: [m for modules in members for m in modules]
    )
    pieces: dict[str, list[float]] = defaultdict(list)
    for module, by_symbol in zip(
        (module for modules in depth_first for module in modules), shares.by_leaf, strict=True
    ):
        copies = Counter(symbols[module].values())
        for number, symbol in symbols[module].items():
            terms = module.circuit.nodes[number].data.terms
            share, rate = float(by_symbol[symbol : symbol + 1].sum()) / copies[symbol], values.rate(terms)
            for term in terms:
                pieces[term.event].append(share * (values.term(term) / rate))
    ambiguous = {
        name for module in symbols if _order_picks_the_event(module, compiled) for name in names_in(module.circuit)
    }
    return EventShares(
        {name: math.fsum(parts) for name, parts in pieces.items()}, shares.at_start, ambiguous, shares.exact
    )


def _repaired_by_event(module: Module, compiled: Compiled) -> tuple[Part, dict[int, int]]:
    built = compiled.repaired(module, distinct=True)
    part = built.part(exactly=not compiled.options.precision)
    symbols = {built.circuit.nodes[number].data.terms: number for number in built.circuit.numbers_of(EVENT)}
    terms = {number: module.circuit.nodes[number].data.terms for number in module.circuit.numbers_of(EVENT)}
    return part, {number: symbols[term] for number, term in terms.items() if term in symbols}


def _ctmc_by_event(module: Module, compiled: Compiled) -> tuple[Unrepaired, dict[int, int]]:
    """A CTMC with a symbol for each EVENT. Symmetric ones have equal shares, so they share one and are counted."""
    circuit, values, events = module.circuit, compiled.values, module.circuit.numbers_of(EVENT)
    if len(events) <= _FEW_EVENTS or module.transients_pass or circuit.observed or circuit.numbers_of(FDEP, POOL):
        return compiled.ctmc(module, reduce=False, distinct=True)[0], {number: at for at, number in enumerate(events)}
    classes, draft = orbits(anonymous(circuit, values)), Draft(circuit)
    rates = {orbit: values.rate(circuit.nodes[number].data.terms) for number, orbit in classes.items()}
    for number, orbit in classes.items():  # each distinct rate becomes a symbol
        _, guard, source = circuit.nodes[number]
        draft.nodes[number] = Node(EVENT, guard, source._replace(terms=(orbit + 1.0,)))
    plain = Compiled(compiled.tree, compiled.options, compiled.budget, PlainRates(compiled.tree))
    chain, _ = plain.ctmc(Module(module.name, draft.replacing(circuit)))
    return Unrepaired(chain.parametric, list(rates.values())), classes


def _order_picks_the_event(module: Module, compiled: Compiled) -> bool:
    """A race between look-alikes leaves the measures alone, but not who fails last. Unequal rates bring that out."""
    if not module.circuit.numbers_of(FDEP, POOL):
        return False
    circuit, rates = parametrise(module.circuit, compiled.values, distinct=True)
    random = Random(0)
    try:
        with compiled.budget.building(module.name):
            Native().build(ParametricModule(circuit, [1 + random.random() for _ in rates], (), True), compiled.budget)
    except InputError:
        return True
    return False
