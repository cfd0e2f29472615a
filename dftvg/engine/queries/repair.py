"""Evidence and importance measures for a tree with repair, whose states the other queries cannot follow."""

from collections.abc import Collection, Mapping, Sequence
from functools import cache
from typing import NamedTuple, cast

import attrs

from dftvg.core.errors import InputError, LimitError, Problem
from dftvg.core.measures import Estimate, Interval
from dftvg.engine.compiled import Compiled
from dftvg.engine.ir.circuit import EVENT, FALSE, MEMORY, NOT, PROBABILITY, STATIC, TRUE, Circuit, Draft, Node, alias
from dftvg.engine.ir.normalisation import normalise
from dftvg.engine.ir.translation import translate
from dftvg.engine.markov.repair_chain import DEGRADED_BIT, FAILED_BIT
from dftvg.engine.methods.interface import Subject
from dftvg.engine.repair import still_component, with_memory
from dftvg.engine.rewrite.dependencies import lower_fdeps
from dftvg.engine.rewrite.pipeline import rewrite
from dftvg.engine.solution import Solution
from dftvg.engine.statespace.repair import FORBIDDEN, Product, States
from dftvg.tree import Dependency, Element, Event, FaultTree

_MOST_ORDERED = 12  # pieces of evidence whose order can matter
#: Importance takes two analyses for each subject. This limits their states in all.
_MOST_STATES_FOR_IMPORTANCE, _STATES_WORTH_OF_OVERHEAD = 60_000, 100


class StateAfterEvidence(NamedTuple):
    """A state after the evidence, as an order that leads there and what is left of the circuit."""

    order: tuple[str, ...]
    circuit: Circuit
    degraded: bool


def outcomes_of_evidence(
    compiled: Compiled, degraded: Sequence[str], evidence: Mapping[str, bool]
) -> tuple[list[StateAfterEvidence], list[int]]:
    """Also the places of the pieces that cannot occur, if no order has them all.

    A repaired event is present at time 0, and is then found and repaired as ever. All else stays for good.
    """
    values, names = compiled.values, list(evidence)
    mended = {name for name in names if not evidence[name] and name in values.repairs}
    if fleeting := [name for name in names if name in mended and values.repairs[name].is_instant]:
        cause = "is found at once and repaired in no time, so it does not stay failed and cannot be evidence."
        raise InputError(Problem(f"'{name}' {cause}", subject=name) for name in fleeting)
    circuit = with_memory(rewrite(translate(compiled.tree, values, degraded, evidence), [lower_fdeps]))
    nodes, elements, houses = circuit.nodes, circuit.observed[::2], circuit.observed[1::2]
    guards = [nodes[house].args[0] if house != FALSE else FALSE for house in houses]
    memories = circuit.numbers_of(MEMORY)
    watched = circuit.cone([*guards, *circuit.restricted, *(nodes[memory].args[0] for memory in memories)])
    ordered = [at for at, house in enumerate(houses) if house in watched or guards[at] != TRUE]
    if len(ordered) > _MOST_ORDERED:
        raise LimitError(f"with repair, the order of at most {_MOST_ORDERED} pieces of evidence can be followed.")
    leaves = circuit.numbers_of(EVENT, PROBABILITY)
    asked = [
        [circuit.degraded],
        [circuit.top],
        *([nodes_of_piece[at]] for at in ordered for nodes_of_piece in (elements, guards)),
    ]
    components = list(map(still_component, leaves))
    product = Product(circuit, components, circuit.numbers_of(*STATIC, NOT), asked, compiled.budget, whole=True)

    def after(state: States, places: Sequence[int]) -> tuple[States, int]:
        state = state.copy()
        state[0, [leaves.index(houses[at]) for at in places if houses[at] != FALSE]] = 1
        return state, int(product.settle(state)[0])

    queue: list[tuple[tuple[int, ...], States, int]] = [((), *after(product.starts()[0], ()))]
    seen, ends, stuck = set[bytes](), [], ordered
    for order, state, label in queue:  # grows by the states that are new
        compiled.budget.check()
        flags = {at: label >> 2 + 2 * place & 3 for place, at in enumerate(ordered)}
        left = [at for at in ordered if at not in order]
        stuck = left if len(left) < len(stuck) else stuck
        if not left:
            ends.append((order, state))
        for at in (at for at in left if flags[at]):  # it can occur, or has failed through another
            later, later_label = after(state, [at])
            if later_label != FORBIDDEN and (key := later.tobytes() + bytes(sorted((*order, at)))) not in seen:
                seen.add(key)
                queue.append(((*order, at), later, later_label))
    found: dict[object, StateAfterEvidence] = {}
    rest = [at for at in range(len(names)) if at not in ordered]
    for order, end in ends:
        state, label = after(end, rest)
        draft = Draft(circuit)
        for name, house in zip(names, houses, strict=True):
            if house != FALSE:
                draft.nodes[house] = alias(FALSE if name in mended else TRUE)
        for number in circuit.numbers_of(EVENT):
            kind, args, source = nodes[number]
            if source.repaired and source.terms[0].event in mended and source.terms[0].share != "rest":
                draft.nodes[number] = Node(kind, args, source._replace(present=True))
        for number, failed in zip(memories, state[0, len(leaves) :].tolist(), strict=True):
            draft.nodes[number] = Node(MEMORY, nodes[number].args, bool(failed))
        residual = normalise(draft.replacing(circuit, observed=(), top=TRUE if label & FAILED_BIT else circuit.top))
        outcome = StateAfterEvidence(
            tuple(names[at] for at in (*order, *rest)), residual, label & (DEGRADED_BIT | FAILED_BIT) == DEGRADED_BIT
        )
        found.setdefault(None if label & FAILED_BIT else tuple(residual.nodes), outcome)
    return list(found.values()), [] if ends else stuck


def are_few_states(solution: Solution, subjects: int) -> bool:
    """Whether the chains are small enough to be solved twice for each subject."""
    states = sum(size.lumped_states for size in solution.sizes)
    return bool(solution.sizes) and 2 * subjects * (states + _STATES_WORTH_OF_OVERHEAD) <= _MOST_STATES_FOR_IMPORTANCE


def failed_and_never(
    compiled: Compiled, subjects: Mapping[str, Collection[str]], lifetime: float
) -> dict[str, tuple[Interval, Interval]]:
    """For each element, the unreliability with it failed for good from the start, and with its own events gone."""
    tree, budget = compiled.tree, compiled.budget
    cause, dependency = (_unused(tree, wish) for wish in ("failed from the start", "forces"))

    @cache
    def solved(gone: frozenset[str], forced: str | None) -> Interval:
        elements: dict[str, Element] = dict(tree.elements)
        for name in gone:
            elements[name] = attrs.evolve(cast(Event, tree[name]), rate=0.0, probability=None, down_at_start=None)
        if forced is not None:
            elements |= {cause: Event(cause, probability=1.0), dependency: Dependency(dependency, cause, [forced])}
        variant = Compiled(attrs.evolve(tree, elements=elements), compiled.options, budget)
        found = Solution(Subject(variant)).estimates(["unreliability"], lifetime, 0.0)["unreliability"]
        return cast(Estimate, found).first()

    found = {}
    for element, events in subjects.items():
        try:
            found[element] = solved(frozenset(events), element), solved(frozenset(events), None)
        except InputError:  # it breaks a restriction at the start, or makes the order within an instant matter
            continue
    return found


def _unused(tree: FaultTree, name: str) -> str:
    return _unused(tree, f"{name}'") if name in tree.elements else name
