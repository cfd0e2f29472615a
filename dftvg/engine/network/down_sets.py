"""The likeliest sets of units that are down while the system works, and which further unit would fail it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dftvg.core.arrays import Floats, Indices, Mask
from dftvg.core.budget import Budget
from dftvg.engine.network.units import Network

_BITS_AT_ONCE = 2**31  # in all gates together
#: A set whose members are harmless by themselves is taken to be this much as dangerous as the average one.
_SURPRISE = 0.1


class DownSets(NamedTuple):
    """A row for each set. The first is the empty one, and each unit by itself follows, even if it fails the system.

    `members` is filled up with the number of units. The masks have a column for each unit that goes down next, and a
    last one for none. They say whether the system has then failed or degraded, and which gates of each condition hold.
    """

    members: Indices
    failed: Mask
    degraded: Mask
    surely: Mask
    possibly: Mask
    barred: Mask

    @property
    def critical(self) -> Mask:
        return np.asarray(self.failed[:, :-1] & ~self.failed[:, -1:])

    def critical_early(self) -> tuple[Mask, Mask]:
        """The units that are critical from the start, and those that each unit by itself makes so."""
        critical = self.pick(slice(self.failed.shape[1])).critical
        return critical[0], np.vstack((critical[1:], critical[0])) & ~critical[0]

    def pick(self, rows: Indices | slice) -> "DownSets":
        return DownSets(self.members[rows], *(masks[..., rows, :] for masks in self[1:]))


def smallest_sets(network: Network, budget: Budget) -> DownSets:
    """Those with at most one member."""
    return evaluated_sets(network, np.append(network.size, np.arange(network.size))[:, None], budget)


def likeliest_sets(
    network: Network, smallest: DownSets, odds: Floats, flows: Floats, more: int, budget: Budget
) -> DownSets:
    """With so many larger ones. The choice decides only how narrow the bounds are."""
    size = network.size
    rank = np.append(np.argsort(np.argsort(-odds, kind="stable")), -1)
    danger = smallest.critical[1:] @ flows
    floor = _SURPRISE * (odds @ danger) / (odds.sum() or 1) or 1.0
    layers, scores, layer = [smallest], np.zeros(0), smallest.pick(slice(1, None))
    while len(layer.members):
        weights = odds[layer.members].prod(axis=1)[:, None] * odds
        score = weights * ((layer.critical @ flows)[:, None] + danger + floor)
        # Each set is made once, from the one without its least likely member.
        score *= ~layer.failed[:, :-1] & (rank[:size] > rank[layer.members[:, -1:]])
        every = np.append(scores, score[score > 0])
        least = np.partition(every, -more)[-more] if len(every) > more else 0.0
        rows, units = np.nonzero((score > 0) & (score >= least))
        best = np.argsort(-score[rows, units], kind="stable")[:more]
        scores = np.append(scores, score[rows, units][best])
        layer = evaluated_sets(network, np.column_stack((layer.members[rows[best]], units[best])), budget)
        layers.append(layer)
    return _joined(layers[:-1], size)


def _joined(pieces: Sequence[DownSets], size: int) -> DownSets:
    depth = max(piece.members.shape[1] for piece in pieces)
    members = [
        np.pad(piece.members, ((0, 0), (0, depth - piece.members.shape[1])), constant_values=size) for piece in pieces
    ]
    masks = (np.concatenate(each, axis=-2) for each in zip(*(piece[1:] for piece in pieces), strict=True))
    return DownSets(np.concatenate(members), *masks)


def evaluated_sets(network: Network, members: Indices, budget: Budget) -> DownSets:
    size, width = network.size, network.size // 8 + 1
    at_once = max(1, _BITS_AT_ONCE // (8 * width * len(network.logic.nodes)))
    if len(members) > at_once:
        starts = range(0, len(members), at_once)
        return _joined([evaluated_sets(network, members[start : start + at_once], budget) for start in starts], size)
    budget.check()
    # Each set has `width` bytes, with a bit for each unit that goes down next.
    next_down = np.packbits(np.eye(size, 8 * width, dtype=bool), axis=1, bitorder="little")
    down = []
    for unit in range(size):
        states = np.where((members == unit).any(axis=1)[:, None], np.uint8(255), next_down[unit])
        down.append(int.from_bytes(states.tobytes(), "little"))
    gates = network.evaluate(down, (1 << 8 * width * len(members)) - 1)

    def masks(numbers: Sequence[int]) -> Mask:
        data = b"".join(gates[number].to_bytes(width * len(members), "little") for number in numbers)
        packed = np.frombuffer(data, np.uint8).reshape(len(numbers), len(members), width)
        return np.unpackbits(packed, axis=2, count=size + 1, bitorder="little").view(bool)

    of_conditions = (masks([condition[:3][gate] for condition in network.conditions]) for gate in range(3))
    return DownSets(members, *masks([network.logic.top, network.degraded]), *of_conditions)
