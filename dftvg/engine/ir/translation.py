"""Spells a fault tree out as a circuit with the same behaviour, step for step: activation, spares and all."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import chain, filterfalse, groupby, pairwise
from operator import attrgetter
from typing import Literal, cast

from dftvg.core.budget import paced
from dftvg.core.errors import Declined, InputError, Problem, enumeration
from dftvg.core.graphs import cycles, overlapping, reachable
from dftvg.engine.ir.circuit import (
    AND,
    BEFORE,
    CLAIM,
    EVENT,
    FALSE,
    FDEP,
    MEMORY,
    NOT,
    OR,
    PAND,
    PDEP,
    POOL,
    POR,
    PROBABILITY,
    TRUE,
    URGENT,
    Circuit,
    Draft,
    Node,
    NodeRestriction,
    Source,
    SpareGate,
    alias,
)
from dftvg.engine.ir.loops import unroll_loops
from dftvg.engine.ir.normalisation import normalise
from dftvg.tree import Activation, Dependency, Event, FaultTree, Gate, Restriction
from dftvg.tree.consequences import mended_elements
from dftvg.tree.elements import CONDITION_FIELDS, SERVICE_FIELDS, STATIC, references
from dftvg.tree.values import ALIKE_MODES, Term, Values

#: A spare's name, and the position of the child that it takes into use.
Use = tuple[str, int]
#: A node for each spare's name and child's name.
ByUse = dict[tuple[str, str], int]
_PLAIN_GATES = {"or": OR, "and": AND, "pand": PAND, "por": POR, "not": NOT}
#: Modes are alike only if they are so at all values of the parameters.
_behaviour_of = attrgetter(*SERVICE_FIELDS, *CONDITION_FIELDS, "weibull", "dormancy")


def waiting_elements(tree: FaultTree) -> dict[str, set[Use]]:
    """The elements that are not active from the start, each with the uses that activate it."""
    gates = {element.name: element for element in tree.elements.connecting if isinstance(element, Gate)}
    spares = [gate for gate in gates.values() if gate.kind == "spare"]
    activates: dict[str, list[str]] = defaultdict(list)
    for element in tree.elements.connecting:
        if isinstance(element, Activation):
            activates[element.source] += element.targets
    targets = {target for listed in activates.values() for target in listed}
    waiting = reachable(
        targets.union(*(spare.children for spare in spares)),
        lambda name: gates[name].children if name in gates else (),
    )

    def passes_to(name: str) -> list[str]:
        gate = gates.get(name)
        children = gate.children if gate and gate.kind != "spare" else ()
        return [child for child in children if child not in targets] + activates.get(name, [])

    from_start = [target for source, listed in activates.items() if source not in waiting for target in listed]
    active = reachable(from_start + ([] if tree.top in targets else [tree.top]), passes_to)
    uses: dict[str, set[Use]] = {name: set() for name in waiting - active}
    for spare in spares:
        for position, child in enumerate(spare.children):
            if child in uses and child not in targets:
                for name in reachable([child], lambda name: [other for other in passes_to(name) if other in uses]):
                    uses[name].add((spare.name, position))
    return uses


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
            outer = [draft.add(FDEP, (claimed[user, child],), URGENT) for user in users[child] if rank[user] > at]
            gone[child] = draft.add(OR, [node[child], *inner, *outer])
        place = {child: index for index, child in enumerate(gone)}
        spare_gates = tuple(SpareGate(spare.need, tuple(place[child] for child in spare.children)) for spare in tier)
        pool = draft.add(POOL, gone.values(), spare_gates, "', '".join(spare.name for spare in tier))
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


def translate(
    tree: FaultTree,
    values: Values,
    degraded: Sequence[str],
    evidence: Mapping[str, bool] | None = None,
    *,
    recurring: bool = False,
    ageing: bool = False,
) -> Circuit:
    """`evidence` maps elements to whether they can be forced at any time, or only occur as their event could.

    For each of them, the circuit observes the element and then a house event: an event with no rate that fails it.
    In a `recurring` circuit, a guard holds just what the tree says, so a fault may occur again while it is present,
    and a switch stays a PAND. Only a network reads such a circuit. A caller that knows of `ageing` says so.
    """
    if values.ageing and not (ageing or recurring):
        raise Declined(
            "this analysis takes only constant rates and regular tests, and so not the wear-out or the first test of "
            f"{enumeration(list(values.ageing))}. A mean rate in place of wear-out would understate the risk."
        )
    return normalise(_Translation(tree, values, recurring, degraded, evidence or {}).circuit())


class _Translation:
    """Each event and gate is an OR over its own failure and whatever forces it."""

    def __init__(
        self, tree: FaultTree, values: Values, recurring: bool, degraded: Sequence[str], evidence: Mapping[str, bool]
    ) -> None:
        self._tree, self._values, self._recurring = tree, values, recurring
        self._degraded, self._evidence, self._draft = degraded, evidence, Draft()
        self._alike = self._alike_modes({*degraded, *evidence})
        #: The modes that the first of their group stands for have no node.
        merged = dict.fromkeys(chain.from_iterable(names[1:] for names in self._alike.values()), FALSE)
        self._listed = [element for element in tree.elements.listed if element.name not in merged]
        failing = [element.name for element in self._listed if isinstance(element, (Event, Gate))]
        self._node = {name: self._draft.add(OR, label=name) for name in failing}
        self._mended, self._races = mended_elements(tree, values, self._node), False
        self._node |= merged
        self._inputs: dict[str, list[int]] = defaultdict(list)
        self._waiting = waiting_elements(tree)
        self._in_use: dict[Use, int] = {}
        self._predecessors: dict[str, list[int]] = defaultdict(list)
        self._restrictions: list[NodeRestriction] = []

    def circuit(self) -> Circuit:
        listed, draft, evidence = self._listed, self._draft, self._evidence
        spares = [element for element in listed if isinstance(element, Gate) and element.kind == "spare"]
        self._in_use = {(spare.name, at): draft.add(OR) for spare in spares for at in range(len(spare.children))}
        for element in listed:
            if isinstance(element, Restriction):
                self._restrict(element)
        for element in paced(listed):
            if isinstance(element, Event):
                self._add_event(element, self._alike.get(element.name, (element.name,)))
            elif isinstance(element, Dependency):
                self._add_dependency(element)
            elif isinstance(element, Gate) and element.kind != "spare":
                self._add_gate(element)
        for pool in _pools(spares):
            self._add_spares(pool)
        observed = [
            number for name in evidence for number in (self._node[name], self._house_event(name, evidence[name]))
        ]
        for name, inputs in self._inputs.items():
            draft.nodes[self._node[name]] = Node(OR, tuple(inputs))
        self._check_acyclic(spares)
        if self._races:  # an event may lie below the element that holds it back
            unroll_loops(draft)
        watched = draft.add(OR, self._nodes(self._degraded))
        return Circuit(
            draft.nodes, draft.labels, self._node[self._tree.top], watched, tuple(self._restrictions), tuple(observed)
        )

    def _nodes(self, names: Iterable[str]) -> list[int]:
        return [self._node[name] for name in names]

    def _restrict(self, restriction: Restriction) -> None:
        if restriction.kind == "mutex":
            self._restrictions.append(NodeRestriction("mutex", tuple(self._nodes(restriction.children))))
            return
        for left, right in pairwise(restriction.children):
            element = self._tree[right]
            if isinstance(element, Event):
                self._predecessors[right].append(self._node[left])
            if not isinstance(element, Event) or element.probability is not None:
                self._restrictions.append(NodeRestriction("seq", (self._node[left], self._node[right])))

    def _permitted(self, name: str) -> int:
        predecessors = self._predecessors.get(name, ())
        return self._draft.vote(len(predecessors), predecessors)

    def _active(self, name: str) -> int:
        if name not in self._waiting:
            return TRUE
        return self._draft.add(OR, [self._in_use[use] for use in sorted(self._waiting[name])])

    def _alike_modes(self, observed: set[str]) -> dict[str, Sequence[str]]:
        """The repaired modes that act only together. The first of each group gets them all."""
        tree, values = self._tree, self._values
        gates = [gate for gate in tree.elements.connecting if gate.origin and gate.origin.role == ALIKE_MODES]
        uses = Counter(chain.from_iterable(map(references, tree.elements.listed))) if gates else {}
        groups: dict[tuple[object, ...], list[str]] = defaultdict(list)
        for gate in gates:
            modes = [tree.elements[name] for name in references(gate) if name in values.repairs and uses[name] == 1]
            for (*behaviour, dormancy), run in groupby(modes, _behaviour_of):
                names = [mode.name for mode in run]
                if not values.repairs[names[0]].is_instant:
                    groups[gate.name, *behaviour, values.number(dormancy)] += filterfalse(observed.__contains__, names)
        return {names[0]: names for names in groups.values() if names}

    def _add_event(self, event: Event, modes: Sequence[str]) -> None:
        name, draft = event.name, self._draft
        rate, dormancy, probability = self._values[name]
        if probability > 0:
            self._inputs[name].append(draft.add(PROBABILITY, data=name, label=name))
        if rate == 0:
            return
        permitted, repair = self._permitted(name), self._values.repairs.get(name)
        transient, repaired = (
            event.transient or bool(repair and repair.is_instant),
            bool(repair and not repair.is_instant),
        )
        if event.only_while is not None:
            permitted = draft.both(permitted, self._node[event.only_while])
        is_final = not (repaired or self._recurring or event.unless in self._mended)
        if is_race := event.unless is not None and is_final:
            self._races = True
        elif event.unless is not None:
            permitted = draft.without(permitted, self._node[event.unless])
        pieces: list[tuple[Literal["all", "dormant", "rest"], int]]
        if dormancy == 1 or name not in self._waiting:
            pieces = [("all", permitted)]
        elif dormancy == 0:
            pieces = [("all", draft.both(permitted, self._active(name)))]
        elif len(modes) > 1 and not self._recurring:
            active = self._active(name)
            pieces = [("dormant", draft.without(permitted, active)), ("all", draft.both(permitted, active))]
        else:
            pieces = [("dormant", permitted), ("rest", draft.both(permitted, self._active(name)))]
        numbers = [draft.add(OR, label=name) for _ in pieces]
        is_exclusive = repaired and len(pieces) > 1 and len(modes) == 1 and not self._recurring
        for number, (share, guard) in zip(numbers, pieces, strict=True):
            if is_exclusive:  # a present fault cannot occur through its other piece
                guard = draft.without(guard, draft.add(OR, numbers))
            terms = tuple(Term(mode, share) for mode in modes)
            source = Source(terms, transient, repaired=repaired, ageing=name in self._values.ageing)
            if repair and (repair.inspection or repair.at_start):
                may_start_down = bool(repair.at_start) and number == numbers[0]
                source = source._replace(may_start_down=may_start_down, inspection=repair.inspection)
            draft.nodes[number] = Node(EVENT, (guard,), source)
            # Where nothing is repaired, the fault may as well occur unseen once it is too late.
            rival = self._node[cast(str, event.unless)] if is_race else None
            self._inputs[name].append(number if rival is None else draft.add(POR, (number, rival), label=name))

    def _house_event(self, name: str, forced: bool) -> int:
        guard = self._permitted(name)
        if not forced:
            rate, dormancy, _ = self._values[name]
            event = cast(Event, self._tree[name])
            guard = guard if event.only_while is None else self._draft.both(guard, self._node[event.only_while])
            guard = FALSE if rate == 0 else guard if dormancy > 0 else self._draft.both(guard, self._active(name))
        house_event = self._draft.add(EVENT, (guard,), Source(()), name)
        self._inputs[name].append(house_event)
        return house_event

    def _add_dependency(self, dependency: Dependency) -> None:
        probability, draft = self._values[dependency.name].probability, self._draft
        if probability == 0:
            return
        trigger = self._node[dependency.trigger]
        if probability < 1:
            trigger = draft.add(PDEP, (trigger,), dependency.name, dependency.name)
        for name in dict.fromkeys(dependency.dependents):
            self._inputs[name].append(draft.add(FDEP, (draft.both(trigger, self._permitted(name)),)))

    @cached_property
    def _below_order(self) -> set[str]:
        tree = self._tree
        ordered = (element.name for element in tree.elements.connecting if getattr(element, "kind", "or") not in STATIC)
        return reachable(ordered, lambda name: getattr(tree[name], "children", ()))

    def _add_gate(self, gate: Gate) -> None:
        children, inputs = self._nodes(gate.children), self._inputs[gate.name]
        if gate.kind == "or":
            inputs += (child for child in children if child != FALSE)
        elif gate.kind == "vote":
            inputs.append(self._draft.vote(cast(int, gate.threshold), children, gate.name))
        elif gate.kind == "xor":
            not_both = self._draft.add(NOT, [self._draft.add(AND, children)])
            inputs.append(self._draft.add(AND, [self._draft.add(OR, children), not_both], label=gate.name))
        elif gate.kind == "not" and gate.name in self._below_order:
            # Over what cannot fail it would fold to TRUE, which comes before the constants and not with them.
            at_start = self._draft.add(PROBABILITY, data=gate.name, label=gate.name)
            inputs.append(self._draft.both(self._draft.add(NOT, children, label=gate.name), at_start))
        elif gate.kind == "pand" and gate.name in self._mended and not self._recurring:
            # A switch. Its order stays broken for as long as the input that went first is failed.
            draft, (mechanism, first) = self._draft, children
            broken = draft.add(MEMORY)
            stays = draft.both(first, draft.add(OR, (draft.add(NOT, (mechanism,)), broken)))
            draft.nodes[broken] = Node(MEMORY, (stays,), False)
            inputs.append(draft.without(draft.add(AND, children), broken))
        else:
            inputs.append(self._draft.add(_PLAIN_GATES[gate.kind], children, label=gate.name))

    def _add_spares(self, spares: list[Gate]) -> None:
        """A spare fails once too few of its children are neither failed nor taken by another."""
        draft = self._draft
        claimed, gone = add_pool(draft, self._tree, spares, self._node) if len(spares) > 1 else ({}, {})
        for spare in spares:
            lost = [gone.get((spare.name, child), self._node[child]) for child in spare.children]
            self._inputs[spare.name].append(draft.vote(len(lost) - spare.need + 1, lost, spare.name))
            active = self._active(spare.name)
            for at, child in enumerate(spare.children):
                wanted = claimed[spare.name, child] if claimed else draft.vote(at - spare.need + 1, lost[:at])
                in_use = draft.both(active, wanted)
                if spare.name in self._mended:
                    is_first = self._from_start(spare.name, at)
                    in_use = TRUE if is_first else draft.latch(draft.without(in_use, self._node[child]))
                elif active != TRUE or len(spares) == 1:
                    in_use = draft.add(BEFORE, (in_use, self._node[child]), label=spare.name)
                draft.nodes[self._in_use[spare.name, at]] = alias(in_use)

    def _from_start(self, name: str, position: int) -> bool:
        """Whether a spare takes this child into use before anything fails."""

        def before(use: Use) -> set[Use]:
            return self._waiting.get(use[0], set()) if is_first(use) else set()

        def is_first(use: Use) -> bool:
            return use[1] < cast(Gate, self._tree[use[0]]).need

        return any(is_first(use) and use[0] not in self._waiting for use in reachable([(name, position)], before))

    def _check_acyclic(self, spares: list[Gate]) -> None:
        nodes = self._draft.nodes
        roots = [*self._nodes(spare.name for spare in spares), *self._in_use.values()]
        for cycle in cycles(
            roots, lambda number: () if nodes[number].kind in (EVENT, FDEP, MEMORY) else nodes[number].args
        ):
            labels = {self._draft.labels[number] for number in cycle}
            names = [spare.name for spare in spares if spare.name in labels]
            message = (
                f"the spare {', '.join(map(repr, names))} depends on itself: it is activated by its own children, or "
                "it is nested with spares that share its children in a way that does not say which chooses first."
            )
            raise InputError([Problem(message, subject=names[0] if names else None)])


def _pools(spares: list[Gate]) -> list[list[Gate]]:
    """The spares, grouped by the children that they share."""
    return [[spares[place] for place in group] for group in overlapping([spare.children for spare in spares])]
