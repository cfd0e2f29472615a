"""Builds the chains of a plan, each distinct shape once."""

from functools import partial
from typing import Literal, NamedTuple

from dftvg.engine.budget import Budget
from dftvg.engine.caches import Cache
from dftvg.engine.circuit import Circuit
from dftvg.engine.rules.counting import count_copies, count_mechanisms
from dftvg.engine.shape import shape_key, shape_of
from dftvg.engine.split import Part, Plan
from dftvg.engine.stepping.census import count_states
from dftvg.engine.stepping.chains import stepped_edges
from dftvg.engine.stepping.symmetry import Twins, saves_much, twins_of
from dftvg.engine.storm.chains import storm_edges
from dftvg.engine.storm.text import suits_storm
from dftvg.engine.values import Values
from dftvg.markov import Chain, Skeleton, Vote, make_skeleton


class ChainSize(NamedTuple):
    """`states` and `transitions` as built; `lumped_states` once equivalent states are merged."""

    part: str
    builder: Literal["storm", "dftvg"]
    states: int
    transitions: int
    lumped_states: int


class Model(NamedTuple):
    """The system fails when any of the independent `parts` does."""

    parts: list[Chain | Vote]
    sizes: list[ChainSize]


class _Built(NamedTuple):
    skeleton: Skeleton
    size: ChainSize


_BYTES_PER_NODE = 300
_SKELETONS: Cache[_Built] = Cache(capacity=256 * 2**20)  # bytes
_CHAINS: Cache[tuple[_Built, Chain]] = Cache(capacity=64 * 2**20)


def build(plan: Plan, values: Values, budget: Budget, *, degradable: bool, reduce: bool = True) -> Model:
    built: list[Chain | Vote] = []
    sizes = []
    for step in plan.steps:
        if isinstance(step, Part):
            chain, size = build_part(step, values, budget, degradable=degradable, reduce=reduce)
            built.append(chain)
            sizes.append(size)
        else:
            built.append(Vote(step.needed, [built[member] for member in step.members]))
    return Model([built[root] for root in plan.roots], sizes)


def build_part(
    part: Part, values: Values, budget: Budget, *, degradable: bool, reduce: bool = True, distinct: bool = False
) -> tuple[Chain, ChainSize]:
    """`reduce` counts equal copies instead of telling them apart. With `distinct`, symbol i is the i-th EVENT."""
    shape, rates = shape_of(part.circuit, values, distinct=distinct)
    key = shape_key(shape), reduce
    exact_key = key, rates, degradable
    with budget.building(part.name):
        budget.check()
        known = _CHAINS.get(exact_key)
        if known is None:
            built = _SKELETONS.get(key) or _SKELETONS.get(exact_key)
            if built is None:
                reduced = count_mechanisms(count_copies(shape)) if reduce else shape
                built, only_these_rates = _build(
                    reduced, twins_of(reduced) if reduce else [], rates, budget, degradable
                )
                weight = built.skeleton.nbytes + _BYTES_PER_NODE * len(shape.nodes)
                _SKELETONS.put(exact_key if only_these_rates else key, built, weight)
            chain = Chain(built.skeleton, rates)
            weight = chain.nbytes + built.skeleton.nbytes + _BYTES_PER_NODE * len(shape.nodes)
            known = _CHAINS.put(exact_key, (built, chain), weight)
        budget.check_states(known[0].size.states)
    return known[1], known[0].size._replace(part=part.plain_name)


def is_built(part: Part, values: Values) -> bool:
    return _SKELETONS.get((shape_key(shape_of(part.circuit, values)[0]), True)) is not None


def _build(
    shape: Circuit, twins: list[Twins], rates: tuple[float, ...], budget: Budget, degradable: bool
) -> tuple[_Built, bool]:
    by_storm = suits_storm(shape) and not saves_much(twins)
    if by_storm:
        edges, only_these_rates = storm_edges(shape, budget, partial(next, count_states(shape, budget), False)), False
    else:
        edges, only_these_rates = stepped_edges(shape, rates, budget, degradable=degradable, twins=twins)
    skeleton = make_skeleton(*edges)
    size = ChainSize("", "storm" if by_storm else "dftvg", edges.size, len(edges.source), skeleton.states)
    return _Built(skeleton, size), only_these_rates
