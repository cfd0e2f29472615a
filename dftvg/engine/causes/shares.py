"""The probability that each basic event is the last of a run that fails."""

import math
from collections import Counter, defaultdict
from random import Random
from typing import NamedTuple

from dftvg import markov
from dftvg.engine.budget import Budget
from dftvg.engine.building import build_part
from dftvg.engine.causes.handles import names_in
from dftvg.engine.causes.plain_rates import PlainRates
from dftvg.engine.causes.symmetry import Anonymous
from dftvg.engine.circuit import DELAY, EVENT, POOL, Draft, Node
from dftvg.engine.planning import plan_of
from dftvg.engine.shape import shape_of
from dftvg.engine.split import Part
from dftvg.engine.stepping.chains import stepped_edges
from dftvg.engine.values import Values
from dftvg.errors import InputError
from dftvg.tree import FaultTree

_FEW_EVENTS = 2


class EventShares(NamedTuple):
    """`by_event` and `at_start` add up to the unreliability. The shares of `ambiguous` events hold for one order."""

    by_event: dict[str, float]
    at_start: float
    ambiguous: set[str]


def event_shares(tree: FaultTree, values: Values, lifetime: float, budget: Budget) -> EventShares:
    """No rewrite rule moves the top's failure to another strike, and merged events strike in proportion to rate."""
    plan = plan_of(tree, values, ())
    built: list[markov.Part] = []
    symbols: dict[Part, dict[int, int]] = {}
    ambiguous: set[str] = set()
    plain = PlainRates(tree)
    for step in plan.steps:
        if isinstance(step, Part):
            chain, symbols[step] = _chain_by_event(step, values, plain, budget)
            built.append(chain)
            if _order_picks_the_event(step, values, budget):
                ambiguous |= names_in(step.circuit)
        else:
            built.append(markov.Vote(step.needed, [built[member] for member in step.members]))
    shares = markov.failure_shares([built[root] for root in plan.roots], lifetime, checkpoint=budget.check)
    pieces: dict[str, list[float]] = defaultdict(list)
    by_leaf, pending = iter(shares.by_leaf), list(reversed(plan.roots))
    while pending:
        step = plan.steps[pending.pop()]
        if not isinstance(step, Part):
            pending += reversed(step.members)
            continue
        by_symbol, copies = next(by_leaf).tolist(), Counter(symbols[step].values())
        for number, symbol in symbols[step].items():
            terms = step.circuit.nodes[number].data.terms
            share, rate = by_symbol[symbol] / copies[symbol], values.rate(terms)
            for term in terms:
                pieces[term.event].append(share * (values.term(term) / rate))
    return EventShares({name: math.fsum(own) for name, own in pieces.items()}, shares.at_start, ambiguous)


def _chain_by_event(
    part: Part, values: Values, plain: PlainRates, budget: Budget
) -> tuple[markov.Chain, dict[int, int]]:
    """A chain with a symbol for each EVENT. Symmetric ones have equal shares, so they share one and are counted."""
    circuit, events = part.circuit, part.circuit.numbers_of(EVENT)
    if len(events) <= _FEW_EVENTS or circuit.numbers_of(DELAY, POOL):
        chain, _ = build_part(part, values, budget, degradable=False, reduce=False, distinct=True)
        return chain, {number: symbol for symbol, number in enumerate(events)}
    orbits, draft = Anonymous(circuit, values).orbits(), Draft(circuit)
    rates = {orbit: values.rate(circuit.nodes[number].data.terms) for number, orbit in orbits.items()}
    for number, orbit in orbits.items():  # each distinct rate becomes a symbol
        _, guard, source = circuit.nodes[number]
        draft.nodes[number] = Node(EVENT, guard, source._replace(terms=(orbit + 1.0,)))
    chain, _ = build_part(Part(part.name, draft.replacing(circuit)), plain, budget, degradable=False)
    return markov.Chain(chain.skeleton, list(rates.values())), orbits


def _order_picks_the_event(part: Part, values: Values, budget: Budget) -> bool:
    """A race between look-alikes leaves the measures alone, but not who fails last. Unequal rates bring that out."""
    if not part.circuit.numbers_of(DELAY, POOL):
        return False
    shape, rates = shape_of(part.circuit, values, distinct=True)
    generator = Random(0)
    try:
        with budget.building(part.name):
            stepped_edges(shape, [1 + generator.random() for _ in rates], budget, degradable=True)
    except InputError:
        return True
    return False
