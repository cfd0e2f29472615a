"""Modularisation: splits a circuit into modules that share no event, guard, restriction or inspection."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import NamedTuple, TypeVar

import attrs

from dftvg.core.errors import enumeration
from dftvg.core.graphs import Groups, overlapping, postorder, reachable
from dftvg.engine.composition.coupled_module import Coupling
from dftvg.engine.composition.k_of_n import KOutOfN
from dftvg.engine.composition.parts import Structure
from dftvg.engine.ir.circuit import (
    AND,
    EVENT,
    FALSE,
    OR,
    STATIC,
    TRUE,
    VOTE,
    Circuit,
    Draft,
    Kind,
    Node,
    NodeRestriction,
    threshold,
)
from dftvg.engine.ir.normalisation import normalise

Value = TypeVar("Value")


@attrs.frozen(eq=False)
class Module:
    """What becomes one CTMC. `name` is for messages, with its quotes.

    Below a BDD, its transient faults may pass without a trace, and it may have the `observed` nodes as its outputs.
    """

    name: str
    circuit: Circuit
    transients_pass: bool = False

    @cached_property
    def decomposition(self) -> "Decomposition":
        return modularise(self.circuit)

    @property
    def plain_name(self) -> str:
        return plain_name(self.name)


def plain_name(name: str) -> str:
    """Without the quotes, for tables and JSON."""
    listed, _, more = name.removeprefix("'").rpartition("'")
    return listed.replace("', '", ", ") + more


class Combination(NamedTuple):
    """A structure over independent members, which are earlier steps of the same decomposition."""

    structure: Structure
    members: tuple[int, ...]


class Decomposition(NamedTuple):
    """The top fails with any of the steps in `roots`, and only these can be degraded. A step's id is its place."""

    steps: tuple[Module | Combination, ...]
    roots: tuple[int, ...]

    @property
    def modules(self) -> dict[int, Module]:
        return {at: step for at, step in enumerate(self.steps) if isinstance(step, Module)}

    def below(self, steps: Iterable[int]) -> set[int]:
        """These steps, and all of which they are made."""
        return reachable(steps, lambda at: step.members if isinstance(step := self.steps[at], Combination) else ())

    @property
    def coupled(self) -> list[int]:
        """The steps whose members depend on each other, so that their distributions alone do not give its own."""
        return [
            at
            for at, step in enumerate(self.steps)
            if isinstance(step, Combination) and isinstance(step.structure, Coupling)
        ]

    def fold(
        self, leaf: Callable[[int, Module], Value], combine: Callable[[int, Combination, list[Value]], Value]
    ) -> list[Value]:
        """A value for each root, from the modules up."""
        found: list[Value] = []
        for at, step in enumerate(self.steps):
            found.append(
                leaf(at, step) if isinstance(step, Module) else combine(at, step, [found[n] for n in step.members])
            )
        return [found[root] for root in self.roots]

    def descend(
        self, at_roots: Iterable[Value], spread: Callable[[Combination, Value], Iterable[Value]]
    ) -> dict[int, Value]:
        """A value for each step, from the roots down."""
        found = dict(zip(self.roots, at_roots, strict=False))
        for at, step in reversed(list(enumerate(self.steps))):
            if isinstance(step, Combination):
                found.update(zip(step.members, spread(step, found[at]), strict=False))
        return found


def one_module(circuit: Circuit) -> Decomposition:
    return Decomposition((Module(name_of(circuit, [circuit.top]), circuit),), (0,))


def modularise(circuit: Circuit, *, nested: bool = True) -> Decomposition:
    if circuit.top == TRUE:
        return one_module(circuit)
    return _Modulariser(circuit).decomposition(nested)


def independent_modules(circuit: Circuit) -> list[Module]:
    """The modules directly below the top, each of them whole."""
    return list(modularise(circuit, nested=False).modules.values())


def in_series(circuits: Iterable[Circuit]) -> Circuit:
    """The circuit that fails when any of these does. They share nothing."""
    draft, tops, restrictions = Draft(), [], list[NodeRestriction]()
    for circuit in circuits:
        first = len(draft.nodes)
        new = [FALSE, TRUE, *range(first, first + len(circuit.nodes))].__getitem__
        for (kind, args, data), label in zip(circuit.nodes[TRUE + 1 :], circuit.labels[TRUE + 1 :], strict=True):
            draft.add(kind, map(new, args), data, label)
        tops.append(new(circuit.top))
        restrictions += (NodeRestriction(kind, tuple(map(new, members))) for kind, members in circuit.restrictions)
    top = draft.add(OR, tops)
    return normalise(Circuit(draft.nodes, draft.labels, top, restrictions=tuple(restrictions)))


class _Modulariser:
    """The *static top* is the tree of unshared static gates from the top down. All else falls into *clusters*."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit, self._nodes = circuit, circuit.nodes
        self._parents = circuit.parents()
        self._steps: list[Module | Combination] = []
        self._top_inputs, self._degraded_inputs = self._inputs(circuit.top), self._inputs(circuit.degraded)
        self._static_top = reachable(filter(self._is_unshared, self._top_inputs), self._unshared_args)
        dissolved = {root for root in (circuit.top, circuit.degraded) if self._is_unshared(root, OR)}
        self._clusters = Groups(len(self._nodes))
        for number, node in enumerate(self._nodes):
            if number not in self._static_top and number not in dissolved:
                for arg in node.args:
                    if arg > TRUE:
                        self._clusters.join(arg, number)
        inspected: dict[object, int] = {}
        for number in circuit.numbers_of(EVENT):
            if inspection := self._nodes[number].data.inspection:
                self._clusters.join(number, inspected.setdefault(inspection, number))
        self._restrictions: dict[int, list[NodeRestriction]] = defaultdict(list)
        members = [
            [member for member in restriction.members if member > TRUE] or [TRUE]
            for restriction in circuit.restrictions
        ]
        for first, *others in members:
            for other in others:
                self._clusters.join(other, first)
        for restriction, (first, *_) in zip(circuit.restrictions, members, strict=True):
            self._restrictions[self._clusters.find(first)].append(restriction)
        self._find_modules()

    def _inputs(self, root: int) -> Sequence[int]:
        return () if root == FALSE else self._nodes[root].args if self._is_unshared(root, OR) else (root,)

    def _is_unshared(self, number: int, *kinds: Kind) -> bool:
        return self._nodes[number].kind in (kinds or STATIC) and len(self._parents[number]) == 1

    def _unshared_args(self, number: int) -> Iterable[int]:
        return filter(self._is_unshared, self._nodes[number].args)

    def _find_modules(self) -> None:
        """Lists the clusters at the static top's leaves from left to right. A module's clusters occur nowhere else."""
        nodes, find = self._nodes, self._clusters.find
        self._leaves: list[int] = []
        self._span: dict[int, tuple[int, int]] = {}
        order = postorder(filter(self._static_top.__contains__, self._top_inputs), self._unshared_args)
        for gate in order:
            start = min((self._span[arg][0] for arg in self._unshared_args(gate)), default=len(self._leaves))
            self._leaves += [find(arg) for arg in nodes[gate].args if arg not in self._static_top]
            self._span[gate] = start, len(self._leaves)
        self._leaves += [find(number) for number in self._top_inputs if number not in self._static_top]
        self._leaves += map(find, self._degraded_inputs)
        last = {cluster: at for at, cluster in enumerate(self._leaves)}
        first = {cluster: at for at, cluster in reversed(list(enumerate(self._leaves)))}
        self._alone = {cluster for cluster in last if first[cluster] == last[cluster]}
        transient = {find(number) for number in self._circuit.numbers_of(EVENT) if nodes[number].data.transient}
        reach: dict[int, tuple[int, int]] = {}
        self._modules: set[int] = set()
        self._holds_transient: set[int] = set()
        for gate in order:
            inner = list(self._unshared_args(gate))
            leaf_clusters = [find(arg) for arg in nodes[gate].args if arg not in self._static_top]
            ends = [reach[arg] for arg in inner] + [(first[cluster], last[cluster]) for cluster in leaf_clusters]
            reach[gate] = low, high = min(low for low, _ in ends), max(high for _, high in ends)
            if self._span[gate][0] <= low and high < self._span[gate][1]:
                self._modules.add(gate)
            if not transient.isdisjoint(leaf_clusters) or not self._holds_transient.isdisjoint(inner):
                self._holds_transient.add(gate)

    def _clusters_of(self, number: int) -> list[int]:
        return self._leaves[slice(*self._span[number])] if number in self._static_top else [self._clusters.find(number)]

    def _is_independent(self, number: int) -> bool:
        return number in self._modules if number in self._static_top else self._clusters.find(number) in self._alone

    def _grouped(self, numbers: Sequence[int]) -> list[list[int]]:
        """The places in `numbers`, grouped by the clusters that they share."""
        return overlapping([() if self._is_independent(number) else self._clusters_of(number) for number in numbers])

    def _members(self, gate: int) -> list[list[int]] | None:
        """A module's arguments in independent groups, or None if it must be one CTMC."""
        # Whether a transient fault counts depends on all that lies between it and the top.
        if gate not in self._modules or gate in self._holds_transient:
            return None
        kind, args, _ = self._nodes[gate]
        groups = [[args[place] for place in group] for group in self._grouped(args)]
        return groups if len(groups) == len(args) or (kind is not VOTE and len(groups) > 1) else None

    def decomposition(self, nested: bool) -> Decomposition:
        inputs, count = [*self._top_inputs, *self._degraded_inputs], len(self._top_inputs)
        roots = []
        for group in self._grouped(inputs):
            failing = [inputs[place] for place in group if place < count]
            degrading = [inputs[place] for place in group if place >= count]
            whole = len(group) > 1 or degrading or not nested
            roots.append(self._add_leaf(OR, failing, degrading) if whole else self._add_module(failing[0]))
        return Decomposition(tuple(self._steps), tuple(roots))

    def _add_module(self, root: int) -> int:
        members: dict[int, list[list[int]] | None] = {}

        def single_members(number: int) -> list[int]:
            members[number] = self._members(number)
            return [group[0] for group in members[number] or () if len(group) == 1]

        step: dict[int, int] = {}
        for number in postorder([root], single_members):
            node, groups = self._nodes[number], members[number]
            if groups is None:
                step[number] = self._add_leaf(OR, [number], [])
                continue
            steps = [step[group[0]] if len(group) == 1 else self._add_leaf(node.kind, group, []) for group in groups]
            self._steps.append(Combination(KOutOfN(len(steps) if node.kind is AND else threshold(node)), tuple(steps)))
            step[number] = len(self._steps) - 1
        return step[root]

    def _add_leaf(self, kind: Kind, failing: list[int], degrading: list[int]) -> int:
        clusters = dict.fromkeys(cluster for number in failing + degrading for cluster in self._clusters_of(number))
        restrictions = [restriction for cluster in clusters for restriction in self._restrictions.get(cluster, ())]
        name = name_of(self._circuit, failing or degrading)
        self._steps.append(Module(name, extract(self._circuit, kind, failing, degrading, restrictions)))
        return len(self._steps) - 1


def extract(
    circuit: Circuit,
    kind: Kind,
    failing: Sequence[int],
    degrading: Sequence[int] = (),
    restrictions: Sequence[NodeRestriction] = (),
) -> Circuit:
    """The circuit whose top is an AND or OR over `failing`, and which is degraded by any of `degrading`."""
    roots = [
        FALSE,
        TRUE,
        *failing,
        *degrading,
        *(member for restriction in restrictions for member in restriction.members),
    ]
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
    return Circuit(
        nodes,
        labels,
        top,
        degraded,
        tuple(NodeRestriction(restriction.kind, tuple(map(new, restriction.members))) for restriction in restrictions),
    )


def name_of(circuit: Circuit, numbers: Sequence[int]) -> str:
    names: dict[str, None] = {}
    queue = list(numbers)
    for number in queue:  # grows by what lies below the nodes that have no name
        if circuit.labels[number]:
            names[circuit.labels[number]] = None
        elif len(queue) < len(circuit.nodes):
            queue += circuit.causes_of(number)
    return enumeration(list(names)) or "'top'"
