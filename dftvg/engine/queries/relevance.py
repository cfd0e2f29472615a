"""Which units can change the outcome at all, and how many units the smallest cut set of each has."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from functools import cache
from typing import NamedTuple, TypeVar, cast

import attrs

from dftvg.engine.compiled import Compiled
from dftvg.engine.composition.bdd import BDD, FAILED
from dftvg.engine.composition.k_of_n import SERIES, KOutOfN
from dftvg.engine.composition.parts import Structure
from dftvg.engine.ir.circuit import (
    AND,
    BEFORE,
    CLAIM,
    EVENT,
    FDEP,
    NOT,
    OR,
    PAND,
    PDEP,
    POOL,
    POR,
    PROBABILITY,
    TRUE,
    Circuit,
    Draft,
    Node,
    Source,
    alias,
    names_at,
)
from dftvg.engine.ir.loops import unroll_loops
from dftvg.engine.ir.normalisation import normalise
from dftvg.engine.modules import Module, modularise
from dftvg.engine.rewrite.dependencies import spell_out
from dftvg.engine.rewrite.pipeline import REDUCE, rewrite
from dftvg.engine.routes import RouteChooser, is_static

Unit = TypeVar("Unit", bound=Hashable)
_MANY = 3
#: In place of the number of a unit. Other negative numbers stand for what belongs to no unit.
_OCCURRED = -1


class _Orders(NamedTuple):
    """The fewest units in any cut set of a step, and in a minimal one with each unit that has one."""

    fewest: int
    by_unit: dict[int, int]


def smallest_orders(
    compiled: Compiled, units: Mapping[Unit, Collection[str]], parts: Sequence[Sequence[str]]
) -> dict[Unit, int | None]:
    """For each unit with its events: 1 or 2 if a minimal cut set of so many units holds it, 3 if only larger ones do,
    and None if none does. Any other event is a unit by itself.

    A unit that fails as a whole can hide those that matter only beside a milder fault of it. So its events come again
    in `parts`, which fail one by one. An event that is in none only lets others through, and is taken to have occurred.

    The faults of a set of units are taken to occur in the order that is worst, whatever a MUTEX says. That can hide a
    unit which matters in other orders, or only to the timing. It then gets 3, so that None is certain.
    """
    circuit, unit_of = compiled.circuit, {event: at for at, events in enumerate(units.values()) for event in events}
    part_of = dict.fromkeys(unit_of, _OCCURRED) | {event: at for at, events in enumerate(parts) for event in events}
    found = {at: order for at, order in _orders(_over_units(circuit, unit_of), compiled).items() if at >= 0}

    def add(by_part: Mapping[int, int]) -> None:
        for unit, order in ((unit_of[parts[at][0]], order) for at, order in by_part.items() if at >= 0):
            found[unit] = min(order, found.get(unit, order))

    if len(parts) > len(units) and any(found.get(at, _MANY) == _MANY for at in range(len(units))):
        add(_orders(_over_units(circuit, part_of), compiled))
    if len(found) < len(units) and not is_static(circuit):
        add(dict.fromkeys(_orders(_in_any_order(circuit, unit_of, part_of), compiled), _MANY))
    return {unit: found.get(at) for at, unit in enumerate(units)}


def _orders(circuit: Circuit, compiled: Compiled) -> dict[int, int]:
    found: dict[int, int] = {}
    if circuit.top > TRUE:
        router = RouteChooser(compiled.values, compiled.budget, "cut sets", eager=True)
        check = compiled.budget.check

        def leaf(_: int, module: Module) -> _Orders:
            sources = (module.circuit.nodes[number].data for number in module.circuit.numbers_of(EVENT))
            return _Orders(1, {term: 1 for source in sources for term in source.terms})

        def combine(structure: Structure, members: list[_Orders]) -> _Orders:
            if isinstance(structure, KOutOfN):
                ranked = sorted(member.fewest for member in members)[: structure.needed]
                others = [sum(ranked) - min(member.fewest, ranked[-1]) for member in members]
                return _joined(sum(ranked), members, dict(enumerate(others)))
            diagram = cast(BDD, structure).diagram
            fewest, least = _MANY, dict.fromkeys(diagram.used, _MANY)
            for chosen in diagram.minimal_sets(1, [FAILED], check, longest=_MANY - 1)[0].sets():
                size = sum(members[at].fewest for at in chosen)
                fewest = min(fewest, size)
                least |= {at: min(least[at], size - members[at].fewest) for at in chosen}
            return _joined(fewest, members, least)

        roots = router.routed(modularise(rewrite(circuit, REDUCE))).fold(
            leaf, lambda _, step, members: combine(step.structure, members)
        )
        found = combine(SERIES, roots).by_unit
    return found


def _joined(fewest: int, members: list[_Orders], others: Mapping[int, int]) -> _Orders:
    """`others` has, for each member that matters, the fewest units that the other members add."""
    by_unit = {
        unit: min(order + more, _MANY) for at, more in others.items() for unit, order in members[at].by_unit.items()
    }
    return _Orders(fewest, by_unit)


def _owners(circuit: Circuit, unit_of: Mapping[str, int]) -> dict[int, int]:
    """The unit of each event's node."""
    others: dict[str, int] = {}
    names = {number: names_at(circuit, number)[0] for number in circuit.numbers_of(EVENT, PROBABILITY)}
    return {at: unit_of[name] if name in unit_of else others.setdefault(name, -at) for at, name in names.items()}


def _variable(draft: Draft, unit: int | None = None) -> int:
    """An event whose term is the number of the unit. By default, it belongs to none."""
    return (
        TRUE if unit == _OCCURRED else draft.add(EVENT, (TRUE,), Source((-len(draft.nodes) if unit is None else unit,)))
    )


def _over_units(circuit: Circuit, unit_of: Mapping[str, int]) -> Circuit:
    """A static circuit with one event for each unit."""
    draft, owners = Draft(circuit), _owners(circuit, unit_of)
    variables = {unit: _variable(draft, unit) for unit in dict.fromkeys(owners.values())}
    for number, (kind, args, _) in enumerate(circuit.nodes):
        if number in owners:
            draft.nodes[number] = Node(AND, (variables[owners[number]], *args))
        elif kind is NOT:  # a constant condition, and so a unit by itself
            draft.nodes[number] = alias(_variable(draft))
    return in_worst_order(draft, circuit)


def in_worst_order(draft: Draft, circuit: Circuit) -> Circuit:
    """A draft of the circuit whose events have no guards, with static gates that fail if some order would fail them."""
    for pool in circuit.numbers_of(POOL):
        spell_out(draft, pool)
    for number, (kind, args, _) in enumerate(list(draft.nodes)):
        if kind is PAND:
            draft.nodes[number] = Node(AND, args)
        elif kind in (POR, BEFORE, FDEP, PDEP):
            draft.nodes[number] = alias(args[0])
    for kind_of_restriction, members in circuit.restrictions:
        if kind_of_restriction == "seq" and members[1] > TRUE:
            draft.nodes[members[1]] = Node(AND, (draft.add(*draft.nodes[members[1]]), members[0]))
    unroll_loops(draft)
    return normalise(attrs.evolve(draft.replacing(circuit), restrictions=()))


def _in_any_order(circuit: Circuit, unit_of: Mapping[str, int], part_of: Mapping[str, int]) -> Circuit:
    """A static circuit whose top depends on each part that can change the outcome, and perhaps on a few more.

    Free variables stand for all that an order or a coin decides. What an order gate or a guard looks at is
    a further way to the top, unless it all lies within one unit.
    """
    draft, nodes = Draft(circuit), circuit.nodes
    owners, parts = _owners(circuit, unit_of), _owners(circuit, part_of)
    variables = {part: _variable(draft, part) for part in dict.fromkeys(parts.values())}
    watched: set[int] = set()

    @cache
    def units_below(number: int) -> frozenset[int]:
        return frozenset(owners[node] for node in circuit.cone([number]) if node in owners)

    def is_between_units(numbers: Collection[int]) -> bool:
        return len(frozenset().union(*map(units_below, numbers))) > 1

    for number, (kind, args, _) in enumerate(nodes):
        if kind is EVENT or kind is PROBABILITY:
            draft.nodes[number] = alias(variables[parts[number]])
            guards = nodes[args[0]].args if args and nodes[args[0]].kind is AND else args
            watched.update(guard for guard in guards if is_between_units([number, guard]))
        elif kind is FDEP:
            draft.nodes[number] = alias(args[0])
        elif kind in (PAND, POR, BEFORE, PDEP):
            draft.nodes[number] = Node(AND, (_variable(draft), *(args if kind is PAND else args[:1])))
            watched.update(args if kind in (PAND, POR) and is_between_units(args) else ())
        elif kind in (POOL, CLAIM, NOT):
            draft.nodes[number] = alias(_variable(draft))
            watched.update(args if kind is POOL else ())
    causes = [circuit.top, *(draft.add(AND, (_variable(draft), number)) for number in sorted(watched))]
    # A restriction between units may hold up any failure, so nothing is then ruled out.
    is_restricted = any(is_between_units(members) for _, members in circuit.restrictions)
    top = draft.add(OR, {*variables.values()} - {TRUE} if is_restricted else causes)
    unroll_loops(draft)
    return normalise(attrs.evolve(draft.replacing(circuit), top=top, restrictions=()))
