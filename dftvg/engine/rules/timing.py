"""Turns FDEPs into plain edges, and competing spares into PORs, wherever the order within an instant cannot matter."""

from itertools import pairwise
from typing import NamedTuple

from dftvg.engine.circuit import (
    BEFORE,
    CHANCE,
    COIN,
    DELAY,
    EVENT,
    ORDERED,
    PAND,
    POOL,
    POR,
    Circuit,
    Draft,
    Node,
    alias,
)
from dftvg.engine.graphs import cycles, reachable
from dftvg.engine.normalise import normalise
from dftvg.engine.rules.loops import unroll_loops
from dftvg.engine.rules.pools import can_spell_out, spell_out
from dftvg.engine.rules.skipping import child_can_go_first

_START = -1  # all constant events fail in one step, so they count as one cause


class _Causes(NamedTuple):
    """The events whose instant a node may fail in, and those in whose instant it may fail after the first step."""

    all: set[int]
    late: set[int]


def drop_delays(circuit: Circuit) -> Circuit:
    nodes = circuit.nodes
    delays = circuit.numbers_of(DELAY)
    gates = circuit.numbers_of(*ORDERED, POOL) if delays else circuit.numbers_of(BEFORE, POOL)
    draft, protected = Draft(circuit), circuit.protected()
    sensitive: list[int] = []
    skipping: list[int] = []
    for gate in gates:
        kind, args, _ = nodes[gate]
        causes = [_causes(circuit, arg, gate) for arg in args]
        # A blocked dependent waits, and then fails in the instant of an event that is none of its causes.
        waits = bool(protected) and any(nodes[n].kind is DELAY for n in circuit.cone([gate]) & protected)
        if waits or _order_may_matter(nodes[gate], causes):
            skips = kind is BEFORE and not waits and child_can_go_first(circuit, gate)
            (skipping if skips else sensitive).append(gate)
        elif kind is POOL:
            spell_out(draft, gate)
        elif kind is BEFORE and not causes[0].all & causes[1].all:
            draft.nodes[gate] = Node(POR, args)  # with no tie, strict and inclusive agree
    needed = protected | circuit.cone(sensitive)
    coins = circuit.numbers_of(COIN)
    # Unrolling a loop copies its nodes, and a copy of a coin would be tossed anew.
    needed = needed.union(*(loop for loop in cycles(coins, circuit.causes_of) if not loop.isdisjoint(coins)))
    # Only with all its delays gone does a spare see the tie that makes it skip.
    while held := [gate for gate in skipping if not (circuit.cone([gate]) & needed).isdisjoint(delays)]:
        needed |= circuit.cone(held)
        skipping = [gate for gate in skipping if gate not in held]
    for number in delays:
        if number not in needed:
            draft.nodes[number] = alias(nodes[number].args[0])
    if draft.nodes == nodes:
        return circuit
    unroll_loops(draft)
    return normalise(draft.replacing(circuit))


def _order_may_matter(gate: Node, causes: list[_Causes]) -> bool:
    """Without delays, two failures in one instant tie. That is right if the one favoured by a tie is never late."""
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
        found = {_START for other in cone if nodes[other].kind is CHANCE}
        # BEFORE feeds guards only, and no guard is read within the instant of a transient event.
        lasting = nodes[gate].kind is BEFORE
        return found | {n for n in cone if nodes[n].kind is EVENT and not (lasting and nodes[n].data.transient)}

    cone = reachable([number], below)
    return _Causes(events(cone), events(reachable((n for n in cone if nodes[n].kind in (DELAY, COIN)), below)))
