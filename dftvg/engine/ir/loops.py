"""Removes the cycles of a circuit, since a feedback loop never fails by itself."""

from dftvg.core.errors import LimitError
from dftvg.core.graphs import cycle_entries, cycles, postorder
from dftvg.engine.ir.circuit import EVENT, FALSE, FDEP, MEMORY, OR, STATIC, Draft, Node, alias

MOST_UNROLLED_NODES = 500_000


def unroll_loops(draft: Draft) -> None:
    nodes = draft.nodes
    work = _loops(draft, {number for number, node in enumerate(nodes) if node.kind not in (EVENT, FDEP, MEMORY)})
    while work:
        loop = work.pop()
        ors = _loops(draft, {number for number in loop if nodes[number].kind is OR})
        order_gate = min((number for number in loop if nodes[number].kind not in STATIC), default=None)
        if ors:
            for group in ors:
                _collapse(draft, group)
            work += _loops(draft, loop)
        elif order_gate is not None:
            copies = _cut(draft, loop, order_gate)
            work += _loops(draft, loop | copies)
        else:
            _unroll(draft, loop)


def _loops(draft: Draft, among: set[int]) -> list[set[int]]:
    return cycles(sorted(among), lambda number: [arg for arg in draft.nodes[number].args if arg in among])


def _collapse(draft: Draft, group: set[int]) -> None:
    """ORs that all reach each other are one OR."""
    first, *others = sorted(group)
    inputs = {arg for member in group for arg in draft.nodes[member].args} - group
    draft.nodes[first] = Node(OR, tuple(sorted(inputs)))
    for other in others:
        draft.nodes[other] = alias(first)


def _cut(draft: Draft, loop: set[int], gate: int) -> set[int]:
    """Until an order gate is decided it has not failed, so it may read a copy of the loop in which it is false.

    Rounds would be wrong here: an early round sees a child fail too late, which can reverse the order.
    """
    members = sorted(loop - {gate})
    _make_room(draft, loop, len(members))
    renamed = {member: len(draft.nodes) + offset for offset, member in enumerate(members)} | {gate: FALSE}
    for member in members:
        kind, args, data = draft.nodes[member]
        draft.add(kind, (renamed.get(arg, arg) for arg in args), data, draft.labels[member])
    kind, args, data = draft.nodes[gate]
    draft.nodes[gate] = Node(kind, tuple(renamed.get(arg, arg) for arg in args), data)
    return {renamed[member] for member in members}


def _unroll(draft: Draft, loop: set[int]) -> None:
    """Evaluates the loop in rounds from all-false. Each round but the last settles one more of its entries."""

    def inside(number: int) -> list[int]:
        return [arg for arg in draft.nodes[number].args if arg in loop]

    order = postorder(sorted(loop), inside)
    rounds = len(cycle_entries(order, inside)) + 1
    _make_room(draft, loop, rounds * len(order))
    latest = dict.fromkeys(loop, FALSE)
    for _ in range(rounds):
        for member in order:
            kind, args, data = draft.nodes[member]
            latest[member] = draft.add(kind, [latest.get(arg, arg) for arg in args], data)
    for member in order:
        draft.nodes[member] = alias(latest[member])


def _make_room(draft: Draft, loop: set[int], more: int) -> None:
    if len(draft.nodes) + more > MOST_UNROLLED_NODES:
        name = next(filter(None, (draft.labels[number] for number in sorted(loop))), "")
        raise LimitError(f"the feedback loop through '{name}' unrolls to more than {MOST_UNROLLED_NODES:,} gates.")
