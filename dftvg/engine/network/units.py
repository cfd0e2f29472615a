"""Cuts a circuit into units under a monotone function. It holds names of events and no rates.

A unit is down while any of its faults is present. A safety mechanism is no unit: it enables or inhibits the faults of
one, and is part of their streams. Any other guard, such as a standby's, is a condition on the whole unit.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from functools import cached_property
from itertools import product
from typing import Literal, NamedTuple, TypeAlias

import attrs
import numpy as np

from dftvg.core.arrays import Indices, Mask
from dftvg.core.errors import Declined, enumeration
from dftvg.core.graphs import Groups, reachable
from dftvg.engine.bdd.structure_function import Certainty, StructureFunction, copied, setters
from dftvg.engine.ir.circuit import (
    AND,
    CONSTANT,
    EVENT,
    FALSE,
    MEMORY,
    NOT,
    OR,
    ORDERED,
    PAND,
    PROBABILITY,
    STATIC,
    TRUE,
    Circuit,
    Draft,
    Node,
    evaluated,
    names_at,
)
from dftvg.engine.ir.normalisation import Folder, normalise

#: Sorts events by their names into groups that share no unit.
Grouping: TypeAlias = Callable[[str], Hashable]

NO_CONDITION = -1
_ROOT = -1  # among the readers of a node


class Stream(NamedTuple):
    """The occurrences of an event that bring a unit down. All numbers but `unit` are those of the circuit's nodes."""

    unit: int
    event: int
    #: It counts only if this event is present when it occurs.
    partner: int | None = None
    #: It cannot occur while one of these is present.
    inhibitors: tuple[int, ...] = ()
    #: Whether a repair of the partner ends it too, as for a masked fault whose mechanism has failed.
    ends_with_partner: bool = False
    #: If not, a further guard may prevent it, and it counts for the high end alone.
    is_certain: bool = True


class Condition(NamedTuple):
    """Gates that say of a set of down units that a guard surely holds, that it possibly does, and that it does not.

    It can hold only if `possibly` has been true at some time. A "latch" holds for good once it has held, and a "bar"
    holds for as long as some units work.
    """

    surely: int
    possibly: int
    barred: int
    kind: Literal["latch", "bar", "other"]


class StreamTable(NamedTuple):
    """The streams as columns. Each event goes by its place in `events`, and -1 stands for none."""

    events: list[int]
    units: Indices
    streams: Indices
    partners: Indices
    ends_with_partner: Mask
    is_certain: Mask
    #: Pairs of a stream and an event that inhibits it.
    inhibited: Indices
    inhibitors: Indices
    #: Of each event.
    clusters: Indices


@attrs.frozen(eq=False)
class Network:
    circuit: Circuit
    logic: StructureFunction
    #: The gates that are true if the system is degraded, and if it is either that or failed.
    degraded: int
    left: int
    streams: tuple[Stream, ...]
    conditions: tuple[Condition, ...]
    #: For each unit, the number of its condition.
    condition_of: tuple[int, ...]
    #: The events that mechanisms tie together, each with the number of its cluster.
    cluster_of: dict[int, int]

    @property
    def size(self) -> int:
        return len(self.condition_of)

    @cached_property
    def table(self) -> StreamTable:
        units, streams, partners, inhibitors, ends_with_partner, is_certain = zip(*self.streams, strict=True)
        events = sorted({*streams, *self.cluster_of})
        place = {None: -1} | {event: at for at, event in enumerate(events)}
        pairs = [(stream, place[event]) for stream, each in enumerate(inhibitors) for event in each]
        return StreamTable(
            events,
            np.array(units),
            np.array([place[event] for event in streams]),
            np.array([place[event] for event in partners]),
            np.array(ends_with_partner),
            np.array(is_certain),
            np.array([stream for stream, _ in pairs], np.intp),
            np.array([event for _, event in pairs], np.intp),
            np.array([self.cluster_of.get(event, -1) for event in events]),
        )

    @cached_property
    def _gates(self) -> list[int]:
        return [number for number, node in enumerate(self.logic.nodes) if node.args]

    def evaluate(self, down: Sequence[int], everywhere: int) -> dict[int, int]:
        """The logic in many states at once. Each is a bit of `everywhere`, and `down` has the states of each unit."""
        leaves = {FALSE: 0, TRUE: everywhere} | dict(enumerate(down, TRUE + 1))
        return evaluated(self.logic.nodes, self._gates, leaves)


class _Guard(NamedTuple):
    """What an event needs: failed mechanisms, working ones, and all else."""

    failed: tuple[int, ...]
    working: tuple[int, ...]
    others: tuple[int, ...]


def network_of(circuit: Circuit, group_of: Grouping | None = None) -> Network:
    """Of a circuit with no FDEP, in which a present fault does not keep itself from occurring."""
    if circuit.restrictions:
        raise Declined("a restriction on a gate or a mutual exclusion ties its faults together")
    if circuit.top <= TRUE:
        raise Declined("its top event does not depend on any fault")
    if any((kind is MEMORY and data) or (kind is EVENT and data.present) for kind, _, data in circuit.nodes):
        raise Declined("it starts with a fault that is under repair, or with a standby in use")
    for source in (circuit.nodes[number].data for number in circuit.numbers_of(EVENT)):
        if source.inspection:
            raise Declined(f"the inspection '{source.inspection.name}' comes at random times, which ties its events")
        if source.may_start_down:
            raise Declined("it may start with a fault that is under repair")
    return _NetworkCutter(_with_static_switches(circuit)).network(group_of)


def _with_static_switches(circuit: Circuit) -> Circuit:
    """A PAND of some events and an input is their AND, if those events can occur only while the input works.

    The circuit then observes these inputs, which are no safety mechanisms.
    """
    nodes, parents, draft, inputs = circuit.nodes, circuit.parents(), Draft(circuit), []
    for gate in (gate for gate in circuit.numbers_of(PAND) if len(nodes[gate].args) == 2):
        first, second = nodes[gate].args
        events = nodes[first].args if nodes[first].kind is OR else (first,)
        if all(nodes[event].kind is EVENT for event in events) and all(len(parents[n]) == 1 for n in (first, *events)):
            draft.nodes[gate] = Node(AND, (first, second))
            inputs.append(second)
            for event in events:
                draft.nodes[event] = nodes[event]._replace(args=(draft.without(nodes[event].args[0], second),))
    return normalise(draft.replacing(circuit, observed=tuple(inputs))) if inputs else circuit


class _NetworkCutter:
    def __init__(self, circuit: Circuit) -> None:
        self._circuit, self._nodes, self._roots = circuit, circuit.nodes, (circuit.top, circuit.degraded)
        self._conjuncts = {event: circuit.conjuncts(event) for event in circuit.numbers_of(EVENT)}
        guards = {self._affirmed(conjunct) for conjuncts in self._conjuncts.values() for conjunct in conjuncts}
        self._mechanisms = {guard for guard in guards.difference(circuit.observed) if self._events_of(guard)}
        while True:
            self._pairs = {gate for gate in circuit.numbers_of(AND) if self._is_pair(gate)}
            self._readers = self._readers_in_logic()
            if not (exposed := {guard for guard in self._mechanisms if self._is_read_by_logic(guard)}):
                break
            self._mechanisms -= exposed

    def _affirmed(self, number: int) -> int:
        node = self._nodes[number]
        return node.args[0] if node.kind is NOT else number

    def _events_of(self, number: int) -> tuple[int, ...]:
        """The events of which a node is the OR. There are none if it is anything else."""
        leaves = self._circuit.opened([number], OR)
        return tuple(leaves) if all(self._nodes[leaf].kind is EVENT for leaf in leaves) else ()

    def _is_pair(self, gate: int) -> bool:
        """Whether it is the AND of a mechanism and the faults that this masks or covers."""
        args = self._nodes[gate].args
        if len(args) != 2 or self._mechanisms.isdisjoint(args):
            return False
        first, second = map(self._events_of, args)
        return bool(first and second) and set(first).isdisjoint(second)

    def _guard(self, event: int) -> _Guard:
        conjuncts = self._conjuncts.get(event, ())
        failed = [conjunct for conjunct in conjuncts if conjunct in self._mechanisms]
        working = [conjunct for conjunct in conjuncts if self._affirmed(conjunct) in self._mechanisms - {conjunct}]
        others = tuple(conjunct for conjunct in conjuncts if conjunct not in (*failed, *working))
        return _Guard(tuple(failed), tuple(map(self._affirmed, working)), others)

    def _readers_in_logic(self) -> dict[int, set[int]]:
        """For each node that a root or a condition depends on, the gates that read it."""
        readers: dict[int, set[int]] = defaultdict(set, {root: {_ROOT} for root in self._roots})

        def inputs(number: int) -> Sequence[int]:
            node = self._nodes[number]
            found = () if number in self._pairs else self._guard(number).others if node.kind is EVENT else node.args
            for arg in found:
                readers[arg].add(_ROOT if node.kind is EVENT else number)
            return found

        reachable(self._roots, inputs)
        return dict(readers)

    def _is_read_by_logic(self, mechanism: int) -> bool:
        pairs = self._pairs_with.get(mechanism, ())
        sides = [mechanism, *(arg for gate in pairs if gate in self._pairs for arg in self._nodes[gate].args)]
        return any(event in self._readers for side in sides for event in self._events_of(side))

    @cached_property
    def _pairs_with(self) -> dict[int, list[int]]:
        found = defaultdict(list)
        for gate in self._pairs:
            for arg in self._nodes[gate].args:
                found[arg].append(gate)
        return found

    def network(self, group_of: Grouping | None) -> Network:
        self._refuse_order()
        nodes, readers = self._nodes, self._readers
        leaves = sorted(n for n in readers if n in self._pairs or nodes[n].kind in (EVENT, PROBABILITY))
        units: dict[tuple[object, bool, Hashable, tuple[int, ...]], int] = {}
        unit_of, circuit = {}, self._circuit
        for leaf in leaves:
            place = circuit.place_in_series(leaf, readers[leaf])
            # A transient fault degrades nothing, so it is then a unit apart from the lasting ones.
            is_apart = circuit.degraded != FALSE and self._is_transient(leaf)
            group = group_of and group_of(self._first_event(leaf))
            unit_of[leaf] = units.setdefault((place, is_apart, group, self._guard(leaf).others), len(units))
        guards = list(dict.fromkeys(conjuncts for *_, conjuncts in units if conjuncts))
        draft = Folder()
        variables = [draft.add(PROBABILITY, data=(unit, 0)) for unit in range(len(units))]
        variable_of = {leaf: variables[unit] for leaf, unit in unit_of.items()}
        lasting = variable_of | dict.fromkeys(filter(self._is_transient, leaves), FALSE)
        degraded = copied(nodes, draft, lasting, [circuit.degraded])[circuit.degraded]
        logic = Certainty(nodes, draft, variable_of, [circuit.top, *(number for guard in guards for number in guard)])
        top = logic.possibly[circuit.top]
        left = draft.fold(Node(OR), [top, degraded], "")
        conditions = tuple(_condition(nodes, logic, conjuncts) for conjuncts in guards)
        streams = tuple(stream for leaf in leaves for stream in self._streams(leaf, unit_of[leaf]))
        network = Network(
            circuit,
            StructureFunction(tuple(draft.nodes), top, FALSE, (1,) * len(units)),
            degraded,
            left,
            streams,
            conditions,
            tuple(guards.index(conjuncts) if conjuncts else NO_CONDITION for *_, conjuncts in units),
            _clusters(streams, len(nodes)),
        )
        _refuse_shared_mechanisms(network)
        return network

    def _first_event(self, leaf: int) -> str:
        event = self._events_of(self._nodes[leaf].args[0])[0] if leaf in self._pairs else leaf
        return names_at(self._circuit, event)[0]

    def _is_transient(self, leaf: int) -> bool:
        sides = self._nodes[leaf].args if leaf in self._pairs else [leaf]
        kinds = [{self._nodes[event].data.transient for event in self._events_of(side)} for side in sides]
        if self._circuit.degraded != FALSE and {True, False} in kinds:
            raise Declined("a mechanism meets both transient and lasting faults in one gate")
        return {True} in kinds

    def _refuse_order(self) -> None:
        circuit, nodes = self._circuit, self._nodes
        plain = (CONSTANT, EVENT, PROBABILITY, *STATIC)
        unclear = [number for number in sorted(circuit.cone(self._roots)) if nodes[number].kind not in plain]
        unclear += [number for number in self._readers if nodes[number].kind not in (*plain, *ORDERED, NOT, MEMORY)]
        if unclear:
            names = enumeration(circuit.names_of(unclear))
            raise Declined(f"{names or 'a switch or a NOT'} does not follow from which units are down")

    def _streams(self, leaf: int, unit: int) -> Iterator[Stream]:
        if leaf in self._pairs:
            mechanism, faults = sorted(self._nodes[leaf].args, key=lambda arg: arg not in self._mechanisms)
            for failure, fault in product(self._events_of(mechanism), self._events_of(faults)):
                yield from self._meetings(unit, mechanism, failure, fault)
            return
        failed, working, _ = self._guard(leaf)
        inhibitors = tuple(event for mechanism in working for event in self._events_of(mechanism))
        if not failed:
            yield Stream(unit, leaf, None, inhibitors)
            return
        for partner in self._events_of(failed[0]):
            is_certain = len(failed) == 1 and not working and not self._conjuncts[partner]
            yield Stream(unit, leaf, partner, is_certain=is_certain)

    def _meetings(self, unit: int, mechanism: int, failure: int, fault: int) -> Iterator[Stream]:
        """A failure of a mechanism and a fault are present together, in each order that the fault's guard allows."""
        guard = self._guard(fault)
        is_certain = not (self._conjuncts[failure] or guard.others) and {*guard.failed, *guard.working} <= {mechanism}
        if mechanism not in guard.working:
            yield Stream(unit, fault, failure, ends_with_partner=True, is_certain=is_certain)
        if mechanism not in guard.failed:
            yield Stream(unit, failure, fault, ends_with_partner=True, is_certain=is_certain)


def _condition(nodes: Sequence[Node], logic: Certainty, conjuncts: Sequence[int]) -> Condition:
    surely = logic.gate(Node(AND), (logic.surely[conjunct] for conjunct in conjuncts))
    negated = [nodes[conjunct].args[0] for conjunct in conjuncts if nodes[conjunct].kind is NOT]
    barred = logic.gate(Node(OR), map(logic.surely.__getitem__, negated))
    first = nodes[conjuncts[0]]
    latches = [*first.args] if first.kind is OR else [conjuncts[0]]
    if len(conjuncts) == 1 and all(nodes[latch].kind is MEMORY and setters(nodes, latch) for latch in latches):
        causes = (logic.possibly[cause] for latch in latches for cause in setters(nodes, latch))
        return Condition(surely, logic.gate(Node(OR), causes), barred, "latch")
    possibly = logic.gate(Node(AND), map(logic.possibly.__getitem__, conjuncts))
    return Condition(surely, possibly, barred, "bar" if len(negated) == len(conjuncts) else "other")


def _clusters(streams: Collection[Stream], count: int) -> dict[int, int]:
    groups, tied = Groups(count), set[int]()
    for stream in streams:
        for other in stream.inhibitors if stream.partner is None else [stream.partner]:
            groups.join(other, stream.event)
            tied.update((other, stream.event))
    numbers: dict[int, int] = {}
    return {event: numbers.setdefault(groups.find(event), len(numbers)) for event in sorted(tied)}


def _refuse_shared_mechanisms(network: Network) -> None:
    """Units behind one mechanism are not independent. That does no harm if one of each two has all the other's effects.

    In a drive cycle, neither may be critical while the other is down.
    """
    tied: dict[int, set[int]] = defaultdict(set)
    enabled: dict[int, dict[int, int]] = defaultdict(dict)
    for stream in (stream for stream in network.streams if stream.event in network.cluster_of):
        tied[network.cluster_of[stream.event]].add(stream.unit)
        if stream.partner is not None:
            enabled[network.cluster_of[stream.event]][stream.unit] = stream.partner
    pairs = [(a, b, enabled[at][a]) for at in enabled for a, b in product(enabled[at], tied[at]) if a != b]
    if not pairs:
        return
    nodes, everywhere = network.logic.nodes, (1 << network.size) - 1
    alone = network.evaluate([1 << unit for unit in range(network.size)], everywhere)
    #: For each unit, the bits of those that have all of its effects.
    covering = [everywhere] * network.size
    for number, (kind, args, _) in enumerate(nodes):
        for arg in (arg for arg in args if nodes[arg].kind is PROBABILITY):
            covering[nodes[arg].data[0]] &= alone[number] if kind is OR else 0
    for root in (network.logic.top, network.degraded, *(gate for each in network.conditions for gate in each[:3])):
        if nodes[root].kind is PROBABILITY:
            covering[nodes[root].data[0]] = 0
    sources = ((stream.unit, network.circuit.nodes[stream.event]) for stream in network.streams)
    transient = {unit for unit, node in sources if node.kind is EVENT and node.data.transient}
    for first, second, mechanism in pairs:
        is_covered = [covering[first] >> second & 1, covering[second] >> first & 1]
        is_lasting = transient.isdisjoint((first, second))
        if not (all(is_covered) if network.degraded != FALSE and is_lasting else any(is_covered)):
            raise Declined(f"'{network.circuit.labels[mechanism]}' guards faults with different effects")
