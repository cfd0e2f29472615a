"""Cuts a module that does not split into independent members, and writes the gates above them."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import accumulate, chain
from typing import NamedTuple

import attrs

from dftvg.core.graphs import merged, overlapping, reachable
from dftvg.engine.bdd.structure_function import Certainty, StructureFunction, copied, gates_above
from dftvg.engine.ir.circuit import (
    AND,
    EVENT,
    FALSE,
    FDEP,
    NOT,
    OR,
    ORDERED,
    PAND,
    POOL,
    PROBABILITY,
    STATIC,
    TRUE,
    Circuit,
    Draft,
    Kind,
    Node,
    require_no_repair,
)
from dftvg.engine.ir.normalisation import Folder
from dftvg.engine.modules import Module, extract, name_of

_SMALL_MEMBER = 14  # events
_LARGEST_CLUSTER = 20  # events
_MOST_OUTPUTS = 4


class Partition(NamedTuple):
    members: list[Module]
    formula: StructureFunction


class _Member(NamedTuple):
    """`roots` are its outputs, or with a `kind` the arguments of its one output."""

    roots: tuple[int, ...]
    kind: Kind | None = OR


def cut(module: Module) -> Partition | None:
    """None if it has order gates, shared spares or restrictions that no small member encloses."""
    require_no_repair(module.circuit, "cut")
    return _Cutter(module.circuit).cut()


class _Cutter:
    def __init__(self, circuit: Circuit) -> None:
        self._circuit, self._nodes, self._parents = circuit, circuit.nodes, circuit.parents()
        self._roots = [root for root in (circuit.top, circuit.degraded) if root > TRUE]
        # A restriction ties together all on which its members depend.
        self._ties: dict[int, list[int]] = defaultdict(list)
        for restriction in circuit.restrictions:
            for number in circuit.cone(restriction.members) - {FALSE, TRUE}:
                self._ties[number] += restriction.members
        transients = [number for number in circuit.numbers_of(EVENT) if self._nodes[number].data.transient]
        self._holds_transient = reachable(transients, self._users)
        # No member may hold both, as the order within an instant is judged with its transient faults counting.
        self._holds_race = reachable(circuit.numbers_of(FDEP, POOL), self._users)
        self._has_transients = bool(transients)
        self._events, self._all_events = self._independent(), len(circuit.numbers_of(EVENT, PROBABILITY))

    def _users(self, number: int) -> list[int]:
        return [parent for parent in self._parents[number] if parent >= 0]

    def _below(self, number: int) -> list[int]:
        return [arg for arg in (*self._nodes[number].args, *self._ties.get(number, ())) if arg > TRUE and arg != number]

    def _independent(self) -> dict[int, int]:
        """The nodes whose cone nothing else uses, each with its number of events, by Dutuit and Rauzy's dates."""
        first: dict[int, int] = {}
        left, last, clock, events = dict[int, int](), dict[int, int](), 0, [0]
        stack = [(-1, iter(self._roots))]
        while stack:
            clock += 1
            number = next(stack[-1][1], None)
            events.append(
                number is not None and number not in first and self._nodes[number].kind in (EVENT, PROBABILITY)
            )
            if number is None:
                number = stack.pop()[0]
                left[number] = clock
            elif number not in first:
                first[number] = clock
                stack.append((number, iter(self._below(number))))
            last[number] = clock
        del left[-1]
        span = dict.fromkeys(left, (clock, 0))
        changed = True
        while changed:  # a guard may close a cycle
            changed = False
            for number in left:
                if below := self._below(number):
                    low = min(min(first[arg], span[arg][0]) for arg in below)
                    high = max(max(last[arg], span[arg][1]) for arg in below)
                    changed, span[number] = changed or span[number] != (low, high), (low, high)
        before = list(accumulate(events))
        return {
            number: before[left[number]] - before[first[number] - 1]
            for number, (low, high) in span.items()
            if first[number] < low and high < left[number] and number not in self._ties
        }

    def _is_member(self, number: int) -> bool:
        """One with transient faults is solved on a fine grid of times, so it is opened unless it is small."""
        if number not in self._events or self._roots == [number]:
            return False
        kind = self._nodes[number].kind
        if number not in self._holds_transient or kind not in (EVENT, *STATIC):
            return True
        is_small = self._events[number] <= _SMALL_MEMBER and number not in self._holds_race
        return is_small and (kind in (EVENT, OR) or bool(self._ties))

    def cut(self) -> Partition | None:
        nodes = self._nodes
        above = reachable(self._roots, lambda number: () if self._is_member(number) else self._below(number))
        members = self._in_series(sorted(above))
        inside = reachable((root for member in members for root in member.roots), self._below)
        dynamic = [
            number for number in above - inside if nodes[number].kind not in (*STATIC, NOT) or number in self._ties
        ]
        guarded: dict[int, int | None] = {}
        if dynamic and (enclosed := self._enclosed(dynamic)):
            members = enclosed
        elif any(number in self._ties for number in dynamic):
            return None
        else:
            guarded = {number: None for number in dynamic if nodes[number].kind is EVENT}
            single = {member.roots[0] for member in members if len(member.roots) == 1}
            exponential = {*guarded, *(event for event in single if nodes[event][:2] == (EVENT, (TRUE,)))}
            members += [_Member((number,)) for number in guarded]
            # A switch is an AND over events that can occur only while the input works.
            for number in dynamic:
                kind, args, _ = nodes[number]
                if kind is PAND and len(args) == 2:
                    guarded |= dict.fromkeys(self._switching(args[0], exponential), number)
        if len(members) < 2 and not self._circuit.numbers_of(NOT):
            return None
        formula = _structure_function(self._circuit, members, guarded, self._has_transients)
        if formula is None or (len(members) < 2 and formula.is_coherent):  # that member is the whole again
            return None
        modules = [self._module(member, guarded) for member in members]
        racing = any(module.transients_pass and module.circuit.numbers_of(FDEP, POOL) for module in modules)
        return None if racing else Partition(modules, formula)

    def _switching(self, number: int, exponential: Collection[int]) -> Sequence[int]:
        """The events of which a node is the OR, if each is an `exponential` member, lasts, and has no other use."""
        nodes = self._nodes
        events = nodes[number].args if nodes[number].kind is OR else (number,)
        plain = all(event in exponential and not nodes[event].data.transient for event in events)
        return events if plain and all(len(self._parents[node]) == 1 for node in (number, *events)) else ()

    def _in_series(self, numbers: Iterable[int]) -> list[_Member]:
        """Members that feed the same ORs and nothing else are one, and likewise for ANDs."""
        nodes, found = self._nodes, list[_Member]()
        siblings: dict[tuple[Kind, frozenset[int]], list[int]] = defaultdict(list)
        for number in numbers:
            users = frozenset(self._parents[number])
            kinds = {nodes[user].kind if user >= 0 else None for user in users}
            apart = self._has_transients and number in self._holds_race and self._is_member(number)
            if not apart and (kinds == {OR} or (kinds == {AND} and number not in self._holds_transient)):
                siblings[nodes[min(users)].kind, users].append(number)
            elif self._is_member(number):
                found.append(_Member((number,)))
        for (kind, users), group in siblings.items():
            pieces = [([number], self._events[number]) for number in group if self._is_member(number)]
            pieces += self._entangled([number for number in group if not self._is_member(number)])
            if users == set(self._roots) and sum(len(roots) for roots, _ in pieces) == len(nodes[self._roots[0]].args):
                found += [_Member(tuple(roots)) for roots, _ in pieces]
                continue
            size, joined = 0, list[list[int]]()
            for roots, events in pieces:
                size += events
                if not joined or (self._has_transients and size > _SMALL_MEMBER):
                    size = events
                    joined.append([])
                joined[-1] += roots
            found += [_Member(tuple(roots), kind) for roots in joined]
        shared = reachable((arg for member in found for root in member.roots for arg in self._below(root)), self._below)
        return [member for member in found if member.roots[0] not in shared]

    def _entangled(self, siblings: Sequence[int]) -> Iterator[tuple[list[int], int]]:
        """Groups that share a mechanism or a spare with each other alone, and how much of a member each fills."""
        nodes, cones = self._nodes, [self._small_cone(number) for number in siblings]
        most = min(_SMALL_MEMBER, self._all_events - 1)
        for group_places in overlapping(cones):
            group, cone = [siblings[at] for at in group_places], set[int]().union(*(cones[at] for at in group_places))
            inner = cone.difference(group)
            is_closed = inner.isdisjoint(self._roots) and cone.issuperset(
                user for n in inner for user in self._parents[n] if user >= 0
            )
            is_dynamic = any(
                nodes[n].kind not in (*STATIC, NOT, PROBABILITY) and nodes[n].args != (TRUE,) for n in cone
            )
            events = sum(nodes[number].kind in (EVENT, PROBABILITY) for number in cone)
            races, passes = (not each.isdisjoint(group) for each in (self._holds_race, self._holds_transient))
            if is_closed and is_dynamic and events <= most and not (races and passes):
                yield group, events + _SMALL_MEMBER * races

    def _small_cone(self, root: int) -> set[int]:
        """Empty if it is not small."""
        cone, queue = {root}, [root]
        for number in queue:  # grows by the nodes that are new
            queue += (fresh := set(self._below(number)) - cone)
            cone |= fresh
            if len(cone) > 6 * _SMALL_MEMBER:
                return set()
        return cone

    def _enclosed(self, dynamic: Sequence[int]) -> list[_Member] | None:
        """The members if those that share a dynamic node are one, with several outputs."""
        if self._has_transients:
            return None
        inside = reachable(dynamic, self._below)
        above = (
            reachable(self._roots, lambda node: () if node in inside or self._is_member(node) else self._below(node))
            - inside
        )
        members = self._in_series(sorted(above))
        for cluster in map(sorted, merged([(number, *self._below(number)) for number in sorted(inside)])):
            outputs = tuple(
                node for node in cluster if node in self._roots or not above.isdisjoint(self._parents[node])
            )
            events = sum(self._nodes[node].kind in (EVENT, PROBABILITY) for node in cluster)
            if len(outputs) > _MOST_OUTPUTS or events > _LARGEST_CLUSTER:
                return None
            members.append(_Member(outputs, None if len(outputs) > 1 else OR))
        return members

    def _module(self, member: _Member, guarded: Collection[int]) -> Module:
        circuit, roots = self._circuit, member.roots
        if roots[0] in guarded:
            draft = Draft()
            top = draft.add(EVENT, (TRUE,), circuit.nodes[roots[0]].data, circuit.labels[roots[0]])
            member_circuit = Circuit(draft.nodes, draft.labels, top)
            passing = circuit.nodes[roots[0]].data.transient
        else:
            cone = reachable(roots, self._below) if circuit.restrictions else set()
            restrictions = [each for each in circuit.restrictions if not cone.isdisjoint(each.members)]
            member_circuit = extract(circuit, member.kind or AND, roots, (), restrictions)
            if member.kind is None:
                member_circuit = attrs.evolve(member_circuit, observed=member_circuit.nodes[member_circuit.top].args)
            passing = any(member_circuit.nodes[number].data.transient for number in member_circuit.numbers_of(EVENT))
        return Module(name_of(circuit, roots), member_circuit, passing)


def _structure_function(
    circuit: Circuit, members: Sequence[_Member], guarded: dict[int, int | None], has_transients: bool
) -> StructureFunction | None:
    """`guarded` has the guarded members, each with the PAND whose switch it is, if any."""
    draft, nodes, variables = Folder(), list(circuit.nodes), dict[int, int]()
    for at, (roots, kind) in enumerate(members):
        for bit, output in enumerate([roots] if kind else [(root,) for root in roots]):
            variables |= dict.fromkeys(output, draft.add(PROBABILITY, data=(at, bit)))
    # Each can occur once the first of these has failed, and until the second has.
    conditions = {}
    for event, switch in guarded.items():
        conditions[event] = nodes[event].args[0], FALSE if switch is None else nodes[switch].args[1]
        if switch is not None:
            nodes[switch] = Node(AND, nodes[switch].args)
    watched, tops = list(chain(*conditions.values())), (circuit.top, circuit.degraded)
    plain = STATIC if has_transients or guarded else (*STATIC, NOT)
    for ends, kinds in (watched, (*STATIC, *ORDERED)), (tops, plain):
        if any(nodes[gate].kind not in kinds for gate in gates_above(nodes, variables, ends)):
            return None
    logic, guards = Certainty(nodes, draft, variables, watched), []
    for event, (once, until) in conditions.items():
        surely, possibly = logic.surely[once], logic.possibly[once]
        if until != FALSE:
            surely, possibly = (
                draft.without(surely, logic.possibly[until]),
                draft.without(possibly, logic.surely[until]),
            )
        guards.append((draft.nodes[variables[event]].data[0], surely, possibly))
        # It tells the BDD nothing new about a set that can occur, but keeps the bounds on the others tight.
        variables[event] = draft.both(variables[event], logic.possibly[once])
    main, outputs = copied(nodes, draft, variables, tops), tuple(1 if kind else len(roots) for roots, kind in members)
    return StructureFunction(
        tuple(draft.nodes), main[circuit.top], main[circuit.degraded], outputs, tuple(guards), has_transients
    )
