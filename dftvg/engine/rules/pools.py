"""Competing spares as PORs: a child goes to the spare that wants it first. No two may ever want one at once."""

from collections import defaultdict
from itertools import pairwise

from dftvg.engine.circuit import CLAIM, FALSE, OR, POR, TRUE, Draft, Node, alias
from dftvg.engine.graphs import cycles


def can_spell_out(pool: Node) -> bool:
    """Whether the spares start with distinct children and agree on the order of the others."""
    first = [child for need, children in pool.data for child in children[:need]]
    follows: dict[int, list[int]] = defaultdict(list)
    for _, children in pool.data:
        for earlier, later in pairwise(children):
            follows[earlier].append(later)
    return len(set(first)) == len(first) and not cycles(range(len(pool.args)), follows.__getitem__)


def spell_out(draft: Draft, pool: int) -> None:
    _, args, takers = draft.nodes[pool]
    claim = {(spare, child): draft.add(OR) for spare, taker in enumerate(takers) for child in taker.children}
    rivals: dict[int, list[int]] = defaultdict(list)
    for spare, child in claim:
        rivals[child].append(spare)
    wanted = {}
    for spare, (need, children) in enumerate(takers):
        lost = [draft.add(OR, [args[c], *(claim[r, c] for r in rivals[c] if r != spare)]) for c in children]
        for position, child in enumerate(children):
            wanted[spare, child] = draft.vote(position - need + 1, lost[:position])
    for (spare, child), number in claim.items():
        others = [wanted[rival, child] for rival in rivals[child] if rival != spare]
        own = wanted[spare, child]
        draft.nodes[number] = alias(TRUE) if own == TRUE else Node(POR, (own, args[child], *others))
    for number, node in enumerate(draft.nodes):
        if node.kind is CLAIM and node.args == (pool,):
            draft.nodes[number] = alias(claim.get(node.data, FALSE))
