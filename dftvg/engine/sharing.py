"""Spells out which spare of a pool gets which child."""

from collections import Counter, defaultdict
from collections.abc import Mapping

from dftvg.engine.circuit import CLAIM, DELAY, OR, POOL, URGENT, Draft, Node, Taker
from dftvg.engine.graphs import reachable
from dftvg.tree import FaultTree, Gate

#: A node for each spare's name and child's name.
ByUse = dict[tuple[str, str], int]


def add_pool(draft: Draft, tree: FaultTree, spares: list[Gate], node: Mapping[str, int]) -> tuple[ByUse, ByUse]:
    """The nodes that say that a spare has taken a child, and that the child has failed or gone to another."""
    claimed = {(spare.name, child): draft.add(OR) for spare in spares for child in spare.children}
    tiers = _tiers(tree, spares)
    rank = {spare.name: at for at, tier in enumerate(tiers) for spare in tier}
    users: dict[str, list[str]] = defaultdict(list)
    for name, child in claimed:
        users[child].append(name)
    lost = {}
    for at, tier in enumerate(tiers):
        gone = {}
        for child in dict.fromkeys(child for spare in tier for child in spare.children):
            inner = [claimed[user, child] for user in users[child] if rank[user] < at]
            # An inner spare learns in a later step what an outer one took, or each would depend on the other.
            outer = [draft.add(DELAY, (claimed[user, child],), URGENT) for user in users[child] if rank[user] > at]
            gone[child] = draft.add(OR, [node[child], *inner, *outer])
        place = {child: index for index, child in enumerate(gone)}
        takers = tuple(Taker(spare.need, tuple(place[child] for child in spare.children)) for spare in tier)
        pool = draft.add(POOL, gone.values(), takers, "', '".join(spare.name for spare in tier))
        for index, spare in enumerate(tier):
            for child in spare.children:
                draft.nodes[claimed[spare.name, child]] = Node(CLAIM, (pool,), (index, place[child]))
                rivals = [claimed[user, child] for user in users[child] if rank[user] == at and user != spare.name]
                lost[spare.name, child] = draft.add(OR, [gone[child], *rivals])
    return claimed, lost


def _tiers(tree: FaultTree, spares: list[Gate]) -> list[list[Gate]]:
    """The spares in the order in which they choose: each tier lies above all of the one before, and waits for it.

    A pool that has no such order is one tier. So is one where an outer spare starts with a shared child.
    """

    def children(name: str) -> tuple[str, ...]:
        return gate.children if isinstance(gate := tree[name], Gate) else ()

    names = {spare.name for spare in spares}
    below = {spare.name: reachable(spare.children, children) & names for spare in spares}
    users = Counter(child for spare in spares for child in spare.children)
    tiers: list[list[Gate]] = []
    placed: set[str] = set()
    while placed != names:
        tier = [spare for spare in spares if below[spare.name] == placed]
        if not tier or (placed and any(users[child] > 1 for spare in tier for child in spare.children[: spare.need])):
            return [spares]
        tiers.append(tier)
        placed |= {spare.name for spare in tier}
    return tiers
