"""Single points of failure, and relevance: what each event does as the first to occur, and whether it can matter."""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple, cast

import numpy as np

from dftvg.core.graphs import reachable
from dftvg.engine.compiled import Compiled
from dftvg.engine.composition.k_of_n import SERIES
from dftvg.engine.composition.parts import Move, Outputs, Structure
from dftvg.engine.ir.circuit import BEFORE, EVENT, FALSE, PAND, POOL, POR, PROBABILITY, Circuit, names_at, parametrise
from dftvg.engine.ir.translation import translate
from dftvg.engine.modules import Module, independent_modules, modularise
from dftvg.engine.queries.house_events import (
    HouseEvent,
    Structural,
    names_in,
    one_node_each,
    with_house_events,
    without,
)
from dftvg.engine.rewrite.fatal import implied
from dftvg.engine.rewrite.pipeline import REDUCE, rewrite
from dftvg.engine.statespace.space import FAILED_AT, Distribution, StateSpace, mixture

_Pick = Callable[[Iterable[float]], float]
_ROUNDING = 1e-12


def contributing(circuit: Circuit) -> set[str]:
    """The events with a path to the top, through gates, dependencies, guards or restrictions.

    An event that can only hold a failure back, as a POR's later child does, has none. This goes by the structure:
    a path counts even if some other cause always gets there first.
    """
    nodes = circuit.nodes
    # For a node that a restriction can block: the nodes that hasten (True) or hinder (False) its failure.
    restricted: dict[int, list[tuple[int, bool]]] = defaultdict(list)
    for kind, members in circuit.restrictions:
        for place, member in enumerate(members):
            if kind == "mutex" or place:
                others = [(other, kind == "seq") for other in members[:place] + members[place + 1 :]]
                for number in circuit.cone([member]):
                    restricted[number] += others if number == member else [*others, (member, False)]

    def influences(vertex: tuple[int, bool]) -> Iterator[tuple[int, bool]]:
        number, helps = vertex
        kind, args, _ = nodes[number]
        yield from ((arg, helps) for arg in (args[:1] if kind in (POR, BEFORE) else args))
        if kind in (PAND, POR, BEFORE, POOL):
            yield from ((arg, not helps) for arg in (args if kind is POOL else args[1:]))
        yield from ((other, helps == hastens) for other, hastens in restricted.get(number, ()))

    helping = {number for number, helps in reachable([(circuit.top, True)], influences) if helps}
    at_once = circuit.cone([circuit.top])
    lasting = {
        n for n in circuit.numbers_of(EVENT, PROBABILITY) if nodes[n].kind is PROBABILITY or not nodes[n].data.transient
    }
    found = helping & (lasting | at_once.intersection(circuit.numbers_of(EVENT)))
    return {name for number in found for name in names_at(circuit, number)}


class FaultEffects(NamedTuple):
    """`effective` are those of the `contributing` events that no other cause always forestalls.

    `fatal` has the probability that an event, as the first to occur, fails a top that worked at the start, and
    `degrading` that an element's failure degrades it. Only constant events and PDEPs make these other than 0 or 1.
    """

    contributing: set[str]
    effective: set[str]
    fatal: dict[str, float]
    degrading: dict[str, float]


def fault_effects(
    compiled: Compiled,
    mechanisms: Iterable[str],
    left_out: Collection[str],
    degraded: Sequence[str],
    lasting: Iterable[str],
) -> FaultEffects:
    """`left_out` are events that only add to the rate of another. `lasting` are the elements tried for degradation."""
    tree, values = compiled.tree, compiled.values
    # With a house event, a perfect mechanism can fail, and so the faults that it covers have their way to the top.
    weakened = with_house_events(tree, values, mechanisms)
    effective = set[str]().union(
        *(names_in(module.circuit) for module in independent_modules(rewrite(weakened, REDUCE)))
    )
    plain = one_node_each(compiled.circuit, left_out)
    degrading = {}
    if degraded:
        # House events ignore dormancy: a standby's fault degrades the system whenever it comes.
        forced = with_house_events(tree, values, lasting, instead_of_top=degraded)
        forced = without(forced, lambda term: not isinstance(term, HouseEvent) and values[term.event].rate > 0)
        degrading = _fatal_chances(forced, compiled, min)
    return FaultEffects(contributing(weakened), effective, _fatal_chances(plain, compiled, max), degrading)


def consequences(compiled: Compiled, causes: Mapping[str, int], elements: Iterable[str]) -> dict[str, int]:
    """For each element, the bits of those `causes` whose failure alone is sure to fail it."""
    watched = dict.fromkeys([*causes, *elements], True)
    circuit = translate(compiled.tree, compiled.values, (), watched)
    nodes = dict(zip(watched, circuit.observed[::2], strict=True))
    assumed = {nodes[cause]: bit for cause, bit in causes.items() if nodes[cause] != FALSE}
    masks = implied(circuit, assumed, circuit.parents(), circuit.protected())
    return {name: masks[number] for name, number in nodes.items()}


class _FirstFaults(NamedTuple):
    """A step's outputs at the start, and for each change of them the probability that each event makes it."""

    at_start: Outputs
    moves: Mapping[Move, Mapping[Any, float]]


def _fatal_chances(circuit: Circuit, compiled: Compiled, pick: _Pick) -> dict[str, float]:
    """Each event must have one node. Where the order within the instant decides, `pick` chooses."""
    budget, values = compiled.budget, Structural(compiled.tree)
    known: dict[Hashable, _FirstFaults] = {}

    def leaf(_: int, module: Module) -> _FirstFaults:
        parametric, _rates = parametrise(module.circuit, values)
        if (key := parametric.key) not in known:
            with budget.building(module.name):
                known[key] = _of_module(StateSpace(parametric, budget), pick)
        at_start, moves = known[key]
        named = {
            move: {name: chances[n] for n in chances for name in names_at(module.circuit, n)}
            for move, chances in moves.items()
        }
        return _FirstFaults(at_start, named)

    def combine(structure: Structure, members: list[_FirstFaults]) -> _FirstFaults:
        starts, chances = [member.at_start for member in members], defaultdict[str, float](float)
        decisive = structure.criticality(starts, [list(member.moves) for member in members], budget.check)
        for member, weights in zip(members, decisive, strict=True):
            for by_name, weight in zip(member.moves.values(), weights, strict=True):
                for name, chance in by_name.items() if weight[0] else ():
                    chances[name] += float(weight[0]) * chance
        return _FirstFaults(structure.distribution(starts, budget.check), {(0, 1): chances})

    routed = compiled.routed(modularise(rewrite(circuit, REDUCE)), "single points")
    roots = routed.fold(leaf, lambda _, step, members: combine(step.structure, members))
    if not roots or not (working := float((top := combine(SERIES, roots)).at_start[0][0])):
        return {}
    return {
        name: 1.0 if fatal / working > 1 - _ROUNDING else fatal / working
        for name, fatal in top.moves[0, 1].items()
        if fatal
    }


def _of_module(space: StateSpace, pick: _Pick) -> _FirstFaults:
    space.finish_instants(np.array([space.start]))
    starts = space.eliminate(lambda _, options: dict.fromkeys(chain(*options), 1.0))[space.start]
    steps = space.steps_from(np.array([state for state in starts if state != FAILED_AT], np.intp))
    outputs = (space.labels() >> 1).tolist()
    outputs[FAILED_AT] = 2 ** (len(space.circuit.observed) or 1) - 1

    def expected(_: int, options: list[list[tuple[Distribution, float]]]) -> Distribution:
        mixed = list(map(mixture, options))
        return {key: pick(mixed_option.get(key, 0.0) for mixed_option in mixed) for key in dict.fromkeys(chain(*mixed))}

    after = space.fold(lambda end: {outputs[end]: 1.0}, expected)
    # The keys are the outputs at the start, and also those before and after each event.
    found: dict[int, dict[Any, float]] = {state: {outputs[state]: 1.0} for state in starts}
    for state, event, target in zip(steps.source.tolist(), steps.action.tolist(), steps.target.tolist(), strict=True):
        for later, chance in after.get(target, {outputs[target]: 1.0}).items():
            if later & ~outputs[state]:
                found[state][outputs[state], later, event] = chance
    at_start, moves = {0: np.zeros(1), outputs[FAILED_AT]: np.zeros(1)}, defaultdict[Move, dict[int, float]](dict)
    for key, chance in cast(
        dict[Any, float], space.fold(lambda end: found.get(end, {}), expected)[space.start]
    ).items():
        if isinstance(key, int):
            at_start[key] = np.array([chance])
        else:
            moves[key[:2]][key[2]] = chance
    return _FirstFaults(at_start, moves)
