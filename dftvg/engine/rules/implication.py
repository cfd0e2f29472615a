"""What must have failed by the end of an instant, for many assumptions at once: each is one bit of a mask."""

from collections.abc import Mapping
from heapq import heapify, heappop, heappush

from dftvg.engine.circuit import AND, DELAY, OR, TRUE, VOTE, Circuit


def implied(circuit: Circuit, assumed: Mapping[int, int], parents: list[list[int]], protected: set[int]) -> list[int]:
    """For each node, the assumptions under which it fails for certain, given those under which some nodes do."""
    nodes = circuit.nodes
    masks = [0] * len(nodes)
    masks[TRUE] = -1
    for number, mask in assumed.items():
        masks[number] |= mask
    queued = {parent for number in assumed for parent in parents[number]} - {-1}
    queue = list(queued)
    heapify(queue)
    while queue:
        number = heappop(queue)
        queued.remove(number)
        kind, args, data = nodes[number]
        mask = 0
        if kind is OR or (kind is DELAY and number not in protected):
            for arg in args:
                mask |= masks[arg]
        elif kind is AND:
            mask = -1
            for arg in args:
                mask &= masks[arg]
        elif kind is VOTE:
            mask = _at_least(data, [masks[arg] for arg in args if masks[arg]])
        if mask & ~masks[number]:
            masks[number] |= mask
            for parent in parents[number]:
                if parent >= 0 and parent not in queued:
                    queued.add(parent)
                    heappush(queue, parent)
    return masks


def _at_least(needed: int, masks: list[int]) -> int:
    if len(masks) < needed:
        return 0
    reached = [-1] + [0] * needed
    for mask in masks:
        for count in range(needed, 0, -1):
            reached[count] |= reached[count - 1] & mask
    return reached[needed]
