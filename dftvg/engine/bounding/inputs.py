"""The inputs of a part's top OR, and which of them depend on one another. A set of inputs is an integer's bits."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator

from dftvg.engine.circuit import (
    CHANCE,
    COIN,
    CONSTANT,
    DELAY,
    EVENT,
    FALSE,
    OR,
    POOL,
    STATIC,
    TRUE,
    Ban,
    Circuit,
    Node,
)
from dftvg.engine.graphs import Groups, postorder, reachable

_SMALL_SUPPORT = 12  # events


def members(inputs: int) -> Iterator[int]:
    """From the highest down."""
    while inputs:
        member = inputs.bit_length() - 1
        yield member
        inputs ^= 1 << member


class Inputs:
    """Input i is the OR of the nodes `roots[i]`. Its time of failure depends on the nodes in `supports[i]` alone.

    Inputs are numbered so that few of the first ones have neighbours among the rest.
    """

    def __init__(self, circuit: Circuit, checkpoint: Callable[[], None]) -> None:
        self.circuit, self._checkpoint = circuit, checkpoint
        nodes = circuit.nodes
        ors = reachable([circuit.top], lambda number: nodes[number].args if nodes[number].kind is OR else ())
        self._ban_supports = [self._below(ban.members) for ban in circuit.bans]
        groups = self._merged(sorted(number for number in ors if nodes[number].kind is not OR))
        order = self._narrow_order(self._neighbours([support for _, support in groups]))
        self.roots, self.supports = [groups[at][0] for at in order], [groups[at][1] for at in order]
        self.neighbours = self._neighbours(self.supports)
        self.count = len(self.roots)
        kinds = {node.kind for node in nodes}
        transient = any(nodes[number].data.transient for number in circuit.numbers_of(EVENT))
        # A coin that shows tails for good keeps a transient event from tossing it again.
        harmless = {CONSTANT, EVENT, CHANCE, DELAY, *STATIC, *(() if transient else (COIN,))}
        #: Whether one more strike can only bring each failure forward.
        self.monotone = kinds <= harmless and not circuit.bans
        self.may_race = not kinds.isdisjoint((DELAY, POOL))
        self._colours = [0] * len(nodes)
        for number in postorder(range(len(nodes)), lambda number: nodes[number].args):
            kind, args, data = nodes[number]
            below = [self._colours[arg] for arg in args]
            detail = data.transient if kind is EVENT else data if isinstance(data, int) else 0
            self._colours[number] = hash((int(kind), detail, *(sorted(below) if kind in STATIC else below)))

    def _below(self, roots: Iterable[int]) -> set[int]:
        self._checkpoint()
        return reachable(roots, lambda number: self.circuit.nodes[number].args) - {FALSE, TRUE}

    def _merged(self, roots: list[int]) -> list[tuple[list[int], set[int]]]:
        """A root joins a group that has all its neighbours anyway, unless that makes a large group larger."""
        supports = [self._below([root]) for root in roots]
        for support in supports:  # a ban can block whatever lies below its members
            while more := [each for each in self._ban_supports if not each.isdisjoint(support) and each - support]:
                self._checkpoint()
                support.update(*more)
        events = set(self.circuit.numbers_of(EVENT, CHANCE, COIN))
        uses = Counter(number for support in supports for number in support)
        groups: list[tuple[list[int], set[int]]] = []
        holding: dict[int, list[int]] = defaultdict(list)
        shared = [{number for number in support & events if uses[number] > 1} for support in supports]
        for at in sorted(range(len(roots)), key=lambda at: -len(shared[at])):
            self._checkpoint()
            for group, support in (groups[index] for index in holding[min(shared[at], default=FALSE)]):
                own = supports[at] & events - support
                if shared[at] <= support and (not own or len(own) + len(support & events) <= _SMALL_SUPPORT):
                    group.append(roots[at])
                    support.update(supports[at])
                    break
            else:
                for number in shared[at]:
                    holding[number].append(len(groups))
                groups.append(([roots[at]], supports[at]))
        return groups

    def _neighbours(self, supports: list[set[int]]) -> list[int]:
        """Each input counts among its own."""
        users: dict[int, int] = defaultdict(int)
        for at, support in enumerate(supports):
            for number in support:
                users[number] |= 1 << at
        neighbours = [1 << at for at in range(len(supports))]
        for at, support in enumerate(supports):
            self._checkpoint()
            for number in support:
                neighbours[at] |= users[number]
        return neighbours

    def _narrow_order(self, neighbours: list[int]) -> list[int]:
        order: list[int] = []
        left, touched, latest = (1 << len(neighbours)) - 1, 0, 0
        while left:
            self._checkpoint()
            *_, at = min(
                ((neighbours[at] & left & ~touched).bit_count(), not latest >> at & 1, at)
                for at in members(touched & left or left)
            )
            order.append(at)
            left, touched, latest = left ^ 1 << at, touched | neighbours[at], neighbours[at]
        return order

    def around(self, inputs: int) -> int:
        for member in members(inputs):
            inputs |= self.neighbours[member]
        return inputs

    def clusters(self, inputs: int) -> list[int]:
        """The connected sets that `inputs` falls into. They are independent of one another."""
        listed = list(members(inputs))
        groups = Groups(len(listed))
        for at, member in enumerate(listed):
            for earlier in range(at):
                if self.neighbours[member] >> listed[earlier] & 1:
                    groups.join(at, earlier)
        clusters: dict[int, int] = defaultdict(int)
        for at, member in enumerate(listed):
            clusters[groups.find(at)] |= 1 << member
        return list(clusters.values())

    def window(self, inputs: int) -> tuple[Circuit, tuple[tuple[int, ...], ...]]:
        """The OR of some inputs, and the roots of each in it. Windows of equal structure mostly get equal numbers."""
        nodes, chosen = self.circuit.nodes, list(members(inputs))
        uses = Counter(number for member in chosen for number in self.supports[member])
        found = {FALSE: FALSE, TRUE: TRUE}

        def rank(number: int) -> tuple[int, int, int]:
            return found.get(number, len(nodes)), uses[number], self._colours[number]

        def ranked_args(number: int) -> Iterable[int]:
            return sorted(nodes[number].args, key=rank) if nodes[number].kind in STATIC else nodes[number].args

        def find(roots: Iterable[int]) -> None:
            for number in postorder(roots, lambda number: () if number in found else ranked_args(number)):
                found.setdefault(number, len(found))

        while chosen:
            member = min(chosen, key=lambda member: sorted(map(rank, self.supports[member])))
            chosen.remove(member)
            find(sorted(self.roots[member], key=rank))
        bans = [ban for ban, each in zip(self.circuit.bans, self._ban_supports, strict=True) if each & uses.keys()]
        find(member for ban in bans for member in ban.members)
        kept = postorder(found, lambda number: () if nodes[number].kind in (EVENT, DELAY) else nodes[number].args)
        new = {number: index for index, number in enumerate(kept)}.__getitem__
        renumbered = [
            Node(kind, tuple(sorted(map(new, args)) if kind in STATIC else map(new, args)), data)
            for kind, args, data in map(nodes.__getitem__, kept)
        ]
        roots = tuple(sorted(tuple(sorted(map(new, self.roots[member]))) for member in members(inputs)))
        renumbered.append(Node(OR, tuple(sorted(root for each in roots for root in each))))
        labels = [*(self.circuit.labels[number] for number in kept), ""]
        kept_bans = tuple(Ban(ban.kind, tuple(map(new, ban.members))) for ban in bans)
        return Circuit(renumbered, labels, len(kept), FALSE, kept_bans), roots
