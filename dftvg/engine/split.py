"""Splits a circuit into parts that share no event, guard or restriction."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import attrs

from dftvg.engine.circuit import AND, EVENT, FALSE, OR, STATIC, TRUE, VOTE, Ban, Circuit, Kind, Node, threshold
from dftvg.engine.graphs import Groups, postorder, reachable
from dftvg.errors import enumeration


@attrs.frozen(eq=False)
class Part:
    """What becomes one chain. `name` is for messages, with its quotes."""

    name: str
    circuit: Circuit

    @property
    def plain_name(self) -> str:
        """Without the quotes, for tables and JSON."""
        listed, _, more = self.name.removeprefix("'").rpartition("'")
        return listed.replace("', '", ", ") + more


class Combination(NamedTuple):
    """Fails once `needed` of its independent members have, which are earlier steps of the same plan."""

    needed: int
    members: tuple[int, ...]


class Plan(NamedTuple):
    """The top fails with any of the steps in `roots`. Only parts among these can be degraded."""

    steps: tuple[Part | Combination, ...]
    roots: tuple[int, ...]


def unsplit(circuit: Circuit) -> Plan:
    return Plan((Part(_name(circuit, [circuit.top]), circuit),), (0,))


def split(circuit: Circuit, *, nested: bool = True) -> Plan:
    if circuit.top == TRUE:
        return unsplit(circuit)
    return _Splitter(circuit).plan(nested)


def independent_parts(circuit: Circuit) -> list[Part]:
    """The parts directly below the top, each of them whole."""
    return [step for step in split(circuit, nested=False).steps if isinstance(step, Part)]


class _Splitter:
    """The *crown* is the tree of unshared static gates from the top down. All else falls into *islands*."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit, self._nodes = circuit, circuit.nodes
        self._parents = circuit.parents()
        self._steps: list[Part | Combination] = []
        self._top_inputs, self._degraded_inputs = self._inputs(circuit.top), self._inputs(circuit.degraded)
        self._crown = reachable(filter(self._is_unshared, self._top_inputs), self._unshared_args)
        dissolved = {root for root in (circuit.top, circuit.degraded) if self._is_unshared(root, OR)}
        self._islands = Groups(len(self._nodes))
        for number, node in enumerate(self._nodes):
            if number not in self._crown and number not in dissolved:
                for arg in node.args:
                    if arg > TRUE:
                        self._islands.join(arg, number)
        self._bans: dict[int, list[Ban]] = defaultdict(list)
        members = [[member for member in ban.members if member > TRUE] or [TRUE] for ban in circuit.bans]
        for first, *others in members:
            for other in others:
                self._islands.join(other, first)
        for ban, (first, *_) in zip(circuit.bans, members, strict=True):
            self._bans[self._islands.find(first)].append(ban)
        self._find_modules()

    def _inputs(self, root: int) -> Sequence[int]:
        return () if root == FALSE else self._nodes[root].args if self._is_unshared(root, OR) else (root,)

    def _is_unshared(self, number: int, *kinds: Kind) -> bool:
        return self._nodes[number].kind in (kinds or STATIC) and len(self._parents[number]) == 1

    def _unshared_args(self, number: int) -> Iterable[int]:
        return filter(self._is_unshared, self._nodes[number].args)

    def _find_modules(self) -> None:
        """Lists the islands at the crown's leaves from left to right. A module's islands occur nowhere else."""
        nodes, find = self._nodes, self._islands.find
        self._leaves: list[int] = []
        self._span: dict[int, tuple[int, int]] = {}
        order = postorder(filter(self._crown.__contains__, self._top_inputs), self._unshared_args)
        for gate in order:
            start = min((self._span[arg][0] for arg in self._unshared_args(gate)), default=len(self._leaves))
            self._leaves += [find(arg) for arg in nodes[gate].args if arg not in self._crown]
            self._span[gate] = start, len(self._leaves)
        self._leaves += [find(number) for number in self._top_inputs if number not in self._crown]
        self._leaves += map(find, self._degraded_inputs)
        last = {island: at for at, island in enumerate(self._leaves)}
        first = {island: at for at, island in reversed(list(enumerate(self._leaves)))}
        self._alone = {island for island in last if first[island] == last[island]}
        transient = {find(number) for number in self._circuit.numbers_of(EVENT) if nodes[number].data.transient}
        reach: dict[int, tuple[int, int]] = {}
        self._modules: set[int] = set()
        self._holds_transient: set[int] = set()
        for gate in order:
            inner = list(self._unshared_args(gate))
            own = [find(arg) for arg in nodes[gate].args if arg not in self._crown]
            ends = [reach[arg] for arg in inner] + [(first[island], last[island]) for island in own]
            reach[gate] = low, high = min(low for low, _ in ends), max(high for _, high in ends)
            if self._span[gate][0] <= low and high < self._span[gate][1]:
                self._modules.add(gate)
            if not transient.isdisjoint(own) or not self._holds_transient.isdisjoint(inner):
                self._holds_transient.add(gate)

    def _islands_of(self, number: int) -> list[int]:
        return self._leaves[slice(*self._span[number])] if number in self._crown else [self._islands.find(number)]

    def _is_independent(self, number: int) -> bool:
        return number in self._modules if number in self._crown else self._islands.find(number) in self._alone

    def _grouped(self, numbers: Sequence[int]) -> list[list[int]]:
        """The places in `numbers`, grouped by the islands that they share."""
        groups = Groups(len(numbers))
        first_user: dict[int, int] = {}
        for place, number in enumerate(numbers):
            if not self._is_independent(number):
                for island in self._islands_of(number):
                    groups.join(place, first_user.setdefault(island, place))
        places: dict[int, list[int]] = defaultdict(list)
        for place in range(len(numbers)):
            places[groups.find(place)].append(place)
        return list(places.values())

    def _members(self, gate: int) -> list[list[int]] | None:
        """A module's arguments in independent groups, or None if it must be one chain."""
        # Whether a transient fault counts depends on all that lies between it and the top.
        if gate not in self._modules or gate in self._holds_transient:
            return None
        kind, args, _ = self._nodes[gate]
        groups = [[args[place] for place in group] for group in self._grouped(args)]
        return groups if len(groups) == len(args) or (kind is not VOTE and len(groups) > 1) else None

    def plan(self, nested: bool) -> Plan:
        inputs, count = [*self._top_inputs, *self._degraded_inputs], len(self._top_inputs)
        roots = []
        for group in self._grouped(inputs):
            failing = [inputs[place] for place in group if place < count]
            degrading = [inputs[place] for place in group if place >= count]
            whole = len(group) > 1 or degrading or not nested
            roots.append(self._add_part(OR, failing, degrading) if whole else self._add_module(failing[0]))
        return Plan(tuple(self._steps), tuple(roots))

    def _add_module(self, root: int) -> int:
        members: dict[int, list[list[int]] | None] = {}

        def single_members(number: int) -> list[int]:
            members[number] = self._members(number)
            return [group[0] for group in members[number] or () if len(group) == 1]

        step: dict[int, int] = {}
        for number in postorder([root], single_members):
            node, groups = self._nodes[number], members[number]
            if groups is None:
                step[number] = self._add_part(OR, [number], [])
                continue
            steps = [step[group[0]] if len(group) == 1 else self._add_part(node.kind, group, []) for group in groups]
            self._steps.append(Combination(len(steps) if node.kind is AND else threshold(node), tuple(steps)))
            step[number] = len(self._steps) - 1
        return step[root]

    def _add_part(self, kind: Kind, failing: list[int], degrading: list[int]) -> int:
        islands = dict.fromkeys(island for number in failing + degrading for island in self._islands_of(number))
        bans = [ban for island in islands for ban in self._bans.get(island, ())]
        name = _name(self._circuit, failing or degrading)
        self._steps.append(Part(name, extract(self._circuit, kind, failing, degrading, bans)))
        return len(self._steps) - 1


def extract(
    circuit: Circuit, kind: Kind, failing: Sequence[int], degrading: Sequence[int] = (), bans: Sequence[Ban] = ()
) -> Circuit:
    """The circuit whose top is an AND or OR over `failing`, and which is degraded by any of `degrading`."""
    roots = [FALSE, TRUE, *failing, *degrading, *(member for ban in bans for member in ban.members)]
    kept = sorted(reachable(roots, lambda number: circuit.nodes[number].args))
    new = {number: index for index, number in enumerate(kept)}.__getitem__
    nodes = [Node(node.kind, tuple(map(new, node.args)), node.data) for node in map(circuit.nodes.__getitem__, kept)]
    labels = [circuit.labels[number] for number in kept]

    def joined(kind: Kind, numbers: Sequence[int]) -> int:
        if len(numbers) < 2:
            return new(numbers[0]) if numbers else FALSE
        nodes.append(Node(kind, tuple(map(new, numbers))))
        labels.append("")
        return len(nodes) - 1

    top, degraded = joined(kind, failing), joined(OR, degrading)
    return Circuit(nodes, labels, top, degraded, tuple(Ban(ban.kind, tuple(map(new, ban.members))) for ban in bans))


def _name(circuit: Circuit, numbers: Sequence[int]) -> str:
    names: dict[str, None] = {}
    queue = list(numbers)
    for number in queue:  # grows by what lies below the nodes that have no name
        if circuit.labels[number]:
            names[circuit.labels[number]] = None
        elif len(queue) < len(circuit.nodes):
            queue += circuit.causes_of(number)
    return enumeration(list(names)) or "'top'"
