"""A spare does not activate a child that it skips. Mostly that makes no difference, and its order gate can go."""

from collections.abc import Iterable

from dftvg.engine.circuit import AND, BEFORE, DELAY, EVENT, OR, ORDERED, Circuit, Draft, alias
from dftvg.engine.graphs import reachable
from dftvg.engine.normalise import normalise
from dftvg.engine.rules.implication import implied


def forget_skipping(circuit: Circuit) -> Circuit:
    """Reads BEFORE(wanted, child) as `wanted` where nothing depends on it any more once both have failed."""
    candidates = circuit.numbers_of(BEFORE)
    if not candidates:
        return circuit
    draft = Draft(circuit)
    working = draft.replacing(circuit)  # sees the draft's changes, on which later candidates may build
    parents, protected = circuit.parents(), circuit.protected()
    changed = False
    while candidates:
        left = []
        for number in reversed(candidates):
            if _is_moot(working, number, parents, protected):
                wanted, child = draft.nodes[number].args
                draft.nodes[number] = alias(wanted)
                parents[child].remove(number)
                changed = True
            else:
                left.append(number)
        candidates = left[::-1] if len(left) < len(candidates) else []
    return normalise(working) if changed else circuit


def _is_moot(circuit: Circuit, number: int, parents: list[list[int]], protected: set[int]) -> bool:
    nodes = circuit.nodes
    wanted, child = nodes[number].args
    downstream = reachable([number], lambda n: [p for p in parents[n] if p >= 0 and nodes[p].kind is not EVENT])
    if any(nodes[other].kind in ORDERED for other in downstream - {number}):
        return False
    # One case for each way in which the child may have failed.
    ways = reachable([child], lambda n: nodes[n].args if nodes[n].kind in (OR, DELAY) else ())
    cases = [way for way in ways if nodes[way].kind not in (OR, DELAY)]
    every_case = (1 << len(cases)) - 1
    assumed = {way: 1 << bit for bit, way in enumerate(cases)}
    assumed |= dict.fromkeys([child, *_conjuncts(circuit, wanted)], every_case)
    failed = implied(circuit, assumed, parents, protected)
    # Walk up from the gate for as long as, in some case, nothing on the way has failed.
    exposed = {number: every_case}
    stack = [number]
    while stack:
        current = stack.pop()
        for parent in parents[current]:
            if parent < 0:
                return False
            fresh = exposed[current] & ~failed[parent] & ~exposed.get(parent, 0)
            if fresh and parent != number:
                exposed[parent] = exposed.get(parent, 0) | fresh
                stack.append(parent)
    return True


def _conjuncts(circuit: Circuit, number: int) -> Iterable[int]:
    nodes = circuit.nodes
    return reachable([number], lambda n: nodes[n].args if nodes[n].kind is AND or len(nodes[n].args) == 1 else ())
