"""The sets of failed members with which a module still works: the likeliest, each with all its subsets."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from dftvg.core.arrays import Floats, Indices, Mask, batches, spans
from dftvg.engine.composition.bdd import DEGRADED
from dftvg.engine.composition.diagram import BITS, Diagram
from dftvg.engine.markov.convergence import Checkpoint

NEVER = 10**6  # the cost of a member that cannot fail for good
_STEPS_PER_UNIT = 2  # costs are whole numbers, so that nearby rates choose the same sets
_CHEAPEST, _DEAREST = 1, 100

#: For some members, two diagrams that end in FAILED if it can surely occur, and if it possibly can.
Guards = Mapping[int, tuple[Diagram, Diagram]]


class Layer(NamedTuple):
    """The sets of one size. `parents[j]` is the place in the layer before of each set without its `members[j]`."""

    members: Indices
    parents: Indices
    kinds: Indices
    room: Indices  # the highest cost of a further member with which the set is still taken


class WorkingSets(NamedTuple):
    """Sets of one *kind* have the same critical members, the same guarded ones waiting to occur, and one outcome."""

    layers: list[Layer]
    critical: Mask  # for each kind and member
    enabled: Mask  # surely and possibly, for each kind and guarded member
    degraded: Mask
    exhausted: bool
    costs: Indices

    @property
    def size(self) -> int:
        return sum(len(layer.kinds) for layer in self.layers)

    @property
    def nbytes(self) -> int:
        return (
            self.critical.nbytes + self.enabled.nbytes + sum(array.nbytes for layer in self.layers for array in layer)
        )


def costs_of(failed: Floats, alive: Floats, mortal: Sequence[bool]) -> tuple[int, ...]:
    """Minus the logarithm of the odds, so that a set's cost is a sum, and more than that of any subset."""
    with np.errstate(all="ignore"):
        costs = np.nan_to_num(_STEPS_PER_UNIT * (np.log(alive) - np.log(failed)))
    return tuple(np.where(mortal, np.clip(costs, _CHEAPEST, _DEAREST).round(), NEVER).astype(int).tolist())


def likeliest_sets(
    diagram: Diagram, guards: Guards, costs: Sequence[int], about: float, check: Checkpoint
) -> WorkingSets:
    """Those up to a cost that gives from half to twice as many sets as `about`, or else fewer."""
    most, too_high = 2 * about + len(costs), NEVER
    # The count of all sets up to a cost is known beforehand. How many of them work is not.
    limit = NEVER - 1 if about == math.inf else _cost_limit(costs, about)
    found, aim = cast(WorkingSets, _up_to(diagram, guards, costs, limit, most, check)), about
    while not found.exhausted and found.size < about / 2 and limit + 1 < too_high:
        aim *= min(about / found.size, 30)
        higher = max(_cost_limit(costs, aim), limit + 1) if too_high == NEVER else (limit + too_high) // 2
        if larger := _up_to(diagram, guards, costs, higher, most, check):
            found, limit = larger, higher
        else:
            too_high = higher
    return found


def _cost_limit(costs: Sequence[int], count: float) -> int:
    mortal = [cost for cost in costs if cost != NEVER]
    sets = np.zeros(sum(mortal) + 1)
    sets[0] = 1
    for cost in mortal:
        sets[cost:] = np.minimum(sets[cost:] + sets[:-cost], 1e200)
    return max(0, int(sets.cumsum().searchsorted(count, side="right")) - 1)


def _up_to(
    diagram: Diagram, guards: Guards, costs: Sequence[int], limit: int, most: float, check: Checkpoint
) -> WorkingSets | None:
    size = len(costs)
    by_cost = np.argsort(costs, kind="stable")
    ascending = np.array(costs)[by_cost]
    mortal = int(ascending.searchsorted(NEVER))
    members = parents = np.zeros((0, 1), np.intp)
    spent = np.zeros(1, int)
    keys: Indices = np.zeros(1, np.intp)
    following = keys
    layers, traits, exhausted, count = [], [], True, 0
    while len(spent):
        layers.append((members, parents, limit - spent))
        traits.append(_traits(diagram, guards, members, size, check))
        # Each set grows by the members that come after its last one and are not critical.
        lengths = np.maximum(ascending.searchsorted(limit - spent, side="right") - following, 0)
        harmless = ~traits[-1][by_cost[:mortal]]
        exhausted = exhausted and not (harmless & (np.arange(mortal)[:, None] >= following + lengths)).any()
        source, rank = np.arange(len(spent)).repeat(lengths), spans(following, lengths)
        works = harmless[rank, source]
        source, rank = source[works], rank[works]
        if (count := count + len(source)) > most:
            return None
        parents = np.vstack((keys.searchsorted(parents[:, source] * size + rank), source))
        members = np.vstack((members[:, source], by_cost[rank]))
        spent, following, keys = spent[source] + ascending[rank], rank + 1, source * size + rank
    rows = np.concatenate(traits, axis=1)
    packed = np.ascontiguousarray(np.packbits(rows, axis=0).T)
    _, first, kinds = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_index=True, return_inverse=True)
    distinct = rows[:, first].T
    pieces = np.split(kinds, np.cumsum([trait.shape[1] for trait in traits]))
    enabled = distinct[:, size + 1 :].reshape(len(first), len(guards), 2).transpose(2, 0, 1)
    return WorkingSets(
        [Layer(*layer[:2], layer_kinds, layer[2]) for layer, layer_kinds in zip(layers, pieces, strict=False)],
        distinct[:, :size],
        enabled,
        distinct[:, size],
        exhausted,
        np.array(costs),
    )


def _traits(diagram: Diagram, guards: Guards, members: Indices, size: int, check: Checkpoint) -> Mask:
    """Rows: whether each member is critical, whether the set is degraded, and two for each guard."""
    count = members.shape[1]
    failed = np.zeros((size, -(-count // 64) * 64), bool)
    failed[members, np.arange(count)] = True
    words = np.packbits(failed, axis=1).view(np.uint64)
    ends = np.array([[BITS.zero], [BITS.zero], [BITS.one]])
    found: list[NDArray[np.uint64]] = []
    for batch in batches(words.shape[1], diagram.size):
        check()
        weights = [np.array([~word, word]) for word in words[:, batch]]
        masses, values = diagram.forward(weights, BITS), diagram.backward(weights, ends, BITS)
        rows = [diagram.through(masses, values, at, 1, BITS) for at in range(size)] + [masses[DEGRADED]]
        holds = {guard: guard.backward(weights, ends, BITS)[guard.root] for guard in set().union(*guards.values())}
        found.append(np.array(rows + [holds[guard] & weights[at][0] for at in guards for guard in guards[at]]))
    return np.unpackbits(np.concatenate(found, axis=1).view(np.uint8), axis=1, count=count).view(bool)
