"""The probability that each basic event is the last of a run that fails."""

import math
from collections import defaultdict
from random import Random
from typing import NamedTuple

from dftvg import markov
from dftvg.engine.budget import Budget
from dftvg.engine.building import build_part
from dftvg.engine.causes.handles import names_in
from dftvg.engine.circuit import DELAY, EVENT, POOL
from dftvg.engine.planning import plan_of
from dftvg.engine.shape import shape_of
from dftvg.engine.split import Part
from dftvg.engine.stepping.chains import stepped_edges
from dftvg.engine.values import Values
from dftvg.errors import InputError
from dftvg.tree import FaultTree


class EventShares(NamedTuple):
    """`by_event` and `at_start` add up to the unreliability. The shares of `ambiguous` events hold for one order."""

    by_event: dict[str, float]
    at_start: float
    ambiguous: set[str]


def event_shares(tree: FaultTree, values: Values, lifetime: float, budget: Budget) -> EventShares:
    """No rewrite rule moves the top's failure to another strike, and merged events strike in proportion to rate."""
    plan = plan_of(tree, values, ())
    built: list[markov.Part] = []
    ambiguous: set[str] = set()
    for step in plan.steps:
        if isinstance(step, Part):
            built.append(build_part(step, values, budget, degradable=False, reduce=False, distinct=True)[0])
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
        for number, share in zip(step.circuit.numbers_of(EVENT), next(by_leaf).tolist(), strict=True):
            terms = step.circuit.nodes[number].data.terms
            rate = values.rate(terms)
            for term in terms:
                pieces[term.event].append(share * (values.term(term) / rate))
    return EventShares({name: math.fsum(own) for name, own in pieces.items()}, shares.at_start, ambiguous)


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
