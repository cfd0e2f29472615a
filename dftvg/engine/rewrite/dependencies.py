"""Turns FDEPs into plain edges, and competing spares into PORs, wherever the order within an instant cannot matter."""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

from dftvg.core.graphs import cycles, reachable
from dftvg.engine.ir.circuit import (
    BEFORE,
    CLAIM,
    EVENT,
    FALSE,
    FDEP,
    OR,
    ORDERED,
    PAND,
    PDEP,
    POOL,
    POR,
    PROBABILITY,
    TRUE,
    Circuit,
    Draft,
    Node,
    alias,
)
from dftvg.engine.ir.loops import unroll_loops
from dftvg.engine.ir.normalisation import normalise
from dftvg.engine.rewrite.activation import child_can_go_first

_START = -1  # all constant events fail in one step, so they count as one cause


def can_spell_out(pool: Node) -> bool:
    """Whether the spares start with distinct children and agree on the order of the others."""
    first = [child for need, children in pool.data for child in children[:need]]
    follows: dict[int, list[int]] = defaultdict(list)
    for _, children in pool.data:
        for earlier, later in pairwise(children):
            follows[earlier].append(later)
    return len(set(first)) == len(first) and not cycles(range(len(pool.args)), follows.__getitem__)


def spell_out(draft: Draft, pool: int) -> None:
    _, args, spare_gates = draft.nodes[pool]
    claim = {
        (spare, child): draft.add(OR) for spare, spare_gate in enumerate(spare_gates) for child in spare_gate.children
    }
    rivals: dict[int, list[int]] = defaultdict(list)
    for spare, child in claim:
        rivals[child].append(spare)
    wanted = {}
    for spare, (need, children) in enumerate(spare_gates):
        lost = [draft.add(OR, [args[c], *(claim[r, c] for r in rivals[c] if r != spare)]) for c in children]
        for position, child in enumerate(children):
            wanted[spare, child] = draft.vote(position - need + 1, lost[:position])
    for (spare, child), number in claim.items():
        others = [wanted[rival, child] for rival in rivals[child] if rival != spare]
        is_wanted = wanted[spare, child]
        draft.nodes[number] = alias(TRUE) if is_wanted == TRUE else Node(POR, (is_wanted, args[child], *others))
    for number, node in enumerate(draft.nodes):
        if node.kind is CLAIM and node.args == (pool,):
            draft.nodes[number] = alias(claim.get(node.data, FALSE))


class _Causes(NamedTuple):
    """The events whose instant a node may fail in, and those in whose instant it may fail after the first step."""

    all: set[int]
    late: set[int]


def lower_fdeps(circuit: Circuit) -> Circuit:
    nodes = circuit.nodes
    fdeps = circuit.numbers_of(FDEP)
    gates = circuit.numbers_of(*ORDERED, POOL) if fdeps else circuit.numbers_of(BEFORE, POOL)
    draft, protected = Draft(circuit), circuit.protected()
    sensitive: list[int] = []
    skipping: list[int] = []
    for gate in gates:
        kind, args, _ = nodes[gate]
        causes = [_causes(circuit, arg, gate) for arg in args]
        # A blocked dependent waits, and then fails in the instant of an event that is none of its causes.
        waits = bool(protected) and any(nodes[n].kind is FDEP for n in circuit.cone([gate]) & protected)
        if waits or _order_may_matter(nodes[gate], causes):
            skips = kind is BEFORE and not waits and child_can_go_first(circuit, gate)
            (skipping if skips else sensitive).append(gate)
        elif kind is POOL:
            spell_out(draft, gate)
        elif kind is BEFORE and not causes[0].all & causes[1].all:
            draft.nodes[gate] = Node(POR, args)  # with no tie, strict and inclusive agree
    needed = protected | circuit.cone(sensitive)
    pdeps = circuit.numbers_of(PDEP)
    # Unrolling a loop copies its nodes, and a copy of a PDEP would branch independently.
    needed = needed.union(*(loop for loop in cycles(pdeps, circuit.causes_of) if not loop.isdisjoint(pdeps)))
    # Only with all its FDEPs gone does a spare see the tie that makes it skip.
    while held := [gate for gate in skipping if not (circuit.cone([gate]) & needed).isdisjoint(fdeps)]:
        needed |= circuit.cone(held)
        skipping = [gate for gate in skipping if gate not in held]
    for number in fdeps:
        if number not in needed:
            draft.nodes[number] = alias(nodes[number].args[0])
    if draft.nodes == nodes:
        return circuit
    unroll_loops(draft)
    return normalise(draft.replacing(circuit))


def _order_may_matter(gate: Node, causes: list[_Causes]) -> bool:
    """Without FDEPs, two failures in one instant tie. That is right if the one favoured by a tie is never late."""
    if gate.kind is POOL:
        distinct = set().union(*(cause.all for cause in causes))
        return len(distinct) < sum(len(cause.all) for cause in causes) or not can_spell_out(gate)
    if gate.kind is PAND:
        pairs = list(pairwise(causes))
    elif gate.kind is POR:
        pairs = [(causes[0], other) for other in causes[1:]]
    else:
        pairs = [(causes[1], causes[0])]
    return any(favoured.late & other.all for favoured, other in pairs)


def _causes(circuit: Circuit, number: int, gate: int) -> _Causes:
    nodes = circuit.nodes
    # An order gate's own failure comes after its decision. A pool goes on deciding.
    skipped = gate if nodes[gate].kind is not POOL else None

    def below(other: int) -> tuple[int, ...]:
        return () if other == skipped else circuit.causes_of(other)

    def events(cone: set[int]) -> set[int]:
        found = {_START for other in cone if nodes[other].kind is PROBABILITY}
        # BEFORE feeds guards only, and no guard is read within the instant of a transient event.
        lasting = nodes[gate].kind is BEFORE
        return found | {n for n in cone if nodes[n].kind is EVENT and not (lasting and nodes[n].data.transient)}

    cone = reachable([number], below)
    return _Causes(events(cone), events(reachable((n for n in cone if nodes[n].kind in (FDEP, PDEP)), below)))
