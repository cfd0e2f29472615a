"""Which spare of a pool gets which child, for each order in which the spares may take their turn."""

from collections.abc import Sequence

from dftvg.engine.circuit import Taker

#: A spare's place in the pool, and a child's.
Claim = tuple[int, int]


def possible_claims(takers: Sequence[Taker]) -> list[Claim]:
    return [(spare, child) for spare, taker in enumerate(takers) for child in taker.children]


def claims_after_turns(takers: Sequence[Taker], failed: set[int], claims: frozenset[Claim]) -> set[frozenset[Claim]]:
    settled, seen, open_ = set(), {claims}, [claims]
    while open_:
        current = open_.pop()
        gone = failed | {child for _, child in current}
        turns = []
        for spare, (need, children) in enumerate(takers):
            lacking = need - sum((spare, child) in current and child not in failed for child in children)
            if taken := [child for child in children if child not in gone][:lacking]:
                turns.append(current | {(spare, child) for child in taken})
        if not turns:
            settled.add(current)
        elif len({child for turn in turns for _, child in turn - current}) == sum(len(t - current) for t in turns):
            turns = [current.union(*turns)]  # no two want the same child, so their order is of no account
        open_ += [turn for turn in turns if turn not in seen]
        seen.update(turns)
    return settled
