"""The states of a circuit with repair, as a product of small lumped chains.

No failure is final here, so there is no don't-care propagation: lumping takes its place, first within each piece of
hardware and then in the whole. The gates follow from the components' outputs, for 64 states in a word.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import reduce
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dftvg.core.arrays import Floats, Indices, Mask, spans
from dftvg.core.budget import Budget
from dftvg.core.errors import LimitError
from dftvg.engine.ir.circuit import FALSE, MEMORY, TRUE, Circuit, at_least, evaluated
from dftvg.engine.markov.lumping import Edges
from dftvg.engine.markov.repair_chain import DEGRADED_BIT, FAILED_BIT, LEFT_BIT, LOST_BIT, RepairChain, Symbol
from dftvg.engine.statespace.detours import Detours, pending, ways_back
from dftvg.engine.statespace.generator import start_refusal

#: A row for each state, with the state of each component and of each MEMORY.
States: TypeAlias = NDArray[np.int16]
Words: TypeAlias = NDArray[np.uint64]

_EDGES_AT_ONCE = 2**17
_MOST_STARTS = 50_000
_CANDIDATES_PER_STATE = 40
_BYTES_PER_EDGE = 150
FORBIDDEN = -1  # the label after a step that breaks a restriction
#: The labels of the states that stand for all that have failed or are not explored.
_ENDS = (FAILED_BIT, LEFT_BIT, LEFT_BIT | DEGRADED_BIT, LOST_BIT, LOST_BIT | DEGRADED_BIT)


class Component(NamedTuple):
    """Some basic events. Bit i of its chain's labels says whether the node `outputs[i]` is failed."""

    chain: RepairChain
    outputs: tuple[int, ...]


class _Steps(NamedTuple):
    """Edges of the components' chains, each taken from the state `origin`."""

    origin: Indices
    edge: Indices


class Product:
    """`gates` follow from the components, in that order. A guard that is none of these stays on its edges.

    Bit i of a state's label says whether any of `watched[i]` is failed. With `whole`, the product is the circuit's:
    its top ends a run, its restrictions hold, and it has memory. Each group of `alike` components may trade places.
    """

    def __init__(
        self,
        circuit: Circuit,
        components: Sequence[Component],
        gates: Sequence[int],
        watched: Sequence[Sequence[int]],
        budget: Budget,
        *,
        whole: bool = False,
        alike: Collection[Sequence[int]] = (),
    ) -> None:
        self._circuit, self._components, self._gates, self._watched = circuit, components, gates, watched
        self._budget, self._whole, self._alike = budget, whole, [list(group) for group in alike]
        self._memories = circuit.numbers_of(MEMORY) if whole else []
        chains = [component.chain for component in components]
        # The states of all the components are numbered in one row, and so are their edges.
        self._first = np.cumsum([0, *(chain.size for chain in chains), *[2] * len(self._memories)])
        size, self._first = int(self._first[-1]), self._first[:-1]
        self._local_labels = np.concatenate([*(chain.labels for chain in chains), *[[0, 1]] * len(self._memories)])
        self._outputs = [
            (node, at, bit) for at, component in enumerate(components) for bit, node in enumerate(component.outputs)
        ]
        self._outputs += [(node, at, 0) for at, node in enumerate(self._memories, len(components))]
        self._codes = np.random.default_rng(0).integers(0, 2**64, size, np.uint64)
        for first, *others in (self._first[group] for group in self._alike):
            length = chains[self._first.searchsorted(first)].size
            for other in others:
                self._codes[other : other + length] = self._codes[first : first + length]
        known = {FALSE, TRUE, *gates, *(node for node, _, _ in self._outputs)}
        symbols: dict[Symbol, int] = {}
        conditions: dict[tuple[int, ...], int] = {(): 0}
        columns = []
        for at, chain in enumerate(chains):
            kept = [step._replace(guards=tuple(n for n in step.guards if n not in known)) for step in chain.symbols]
            symbol = np.array([symbols.setdefault(step, len(symbols)) for step in kept], np.intp)
            checked = (tuple(number for number in step.guards if number in known) for step in chain.symbols)
            condition = np.array([conditions.setdefault(guards, len(conditions)) for guards in checked], np.intp)
            source, target, old, factor = chain.edges
            columns.append((source + self._first[at], target, symbol[old], factor, condition[old], source * 0 + at))
        source, target, symbol, factor, condition, column = map(np.concatenate, zip(*columns, strict=True))
        self.symbols, self._conditions = list(symbols), list(conditions)
        kinds = np.array([step.kind for step in self.symbols], "U9")[symbol]
        self._tests = {int(number): np.arange(size) for number in np.unique(symbol[kinds == "test"])}
        for number, leads in self._tests.items():
            leads[source[symbol == number]] = (target + self._first[column])[symbol == number]
        order = np.flatnonzero(kinds != "test")
        order = order[source[order].argsort(kind="stable")]
        self._edges = Edges(source, target, symbol, factor).pick(order)
        self._condition, self._column = condition[order], column[order]
        self._transient, self._repairs = (kinds[order] == kind for kind in ("transient", "repair"))
        self._rates = np.array([step.value for step in self.symbols], float)[self._edges.symbol] * self._edges.factor
        self._counts = np.bincount(self._edges.source, minlength=size)
        self._starts = self._counts.cumsum() - self._counts
        faults, self._repair_rates = (
            np.bincount(self._edges.source, self._rates * is_counted, size)
            for is_counted in (~self._repairs, self._repairs)
        )
        self._ways, way = ways_back(chains) if whole else ([], np.full(len(source), -1))
        self._way = way[order]
        self._pending = np.concatenate([*map(pending, chains), np.zeros(2 * len(self._memories), bool)])
        #: No state has faults at a higher rate.
        self.fault_rate = math.fsum(np.maximum.reduceat(faults, self._first).tolist())

    def _failed(self, labels: Indices) -> Mask:
        return np.asarray((labels & FAILED_BIT > 0) & (labels != FORBIDDEN) & self._whole)

    def _bits(self, states: States) -> Mask:
        """A row for each output."""
        _, columns, bits = np.array(self._outputs, np.intp).reshape(-1, 3).T
        return np.ascontiguousarray((self._local_labels[states[:, columns] + self._first[columns]] >> bits & 1).T, bool)

    def _evaluated(self, outputs: Words) -> dict[int, Words]:
        never = np.zeros(outputs.shape[1], np.uint64)
        found = {FALSE: never, TRUE: ~never} | {
            node: row for (node, _, _), row in zip(self._outputs, outputs, strict=True)
        }
        return evaluated(self._circuit.nodes, self._gates, found)

    def _settled(self, bits: Mask) -> tuple[Indices, Mask]:
        """The labels right after a step, and each MEMORY once the instant is over."""
        count, outputs = bits.shape[1], _packed(bits)
        found, labels = self._evaluated(outputs), np.zeros(count, np.int64)
        for bit, numbers in enumerate(self._watched):
            labels |= _unpacked(reduce(np.bitwise_or, (found[n] for n in numbers)), count).astype(np.int64) << bit
        for kind, members in self._circuit.restrictions if self._whole else ():
            inputs = [found[member] for member in members]
            labels[_unpacked(inputs[1] & ~inputs[0] if kind == "seq" else at_least(2, inputs, found[TRUE]), count)] = (
                FORBIDDEN
            )
        memory = outputs[len(outputs) - len(self._memories) :]
        while (
            len(memory) and (memory != (later := [found[self._circuit.nodes[n].args[0]] for n in self._memories])).any()
        ):
            memory[:] = later  # one may wake a spare, whose own choice is the next
            found = self._evaluated(outputs)
        return labels, _unpacked(memory, count)

    def settle(self, states: States) -> Indices:
        """The labels of states that a step has just led to. Their memory follows, in place."""
        labels, memory = self._settled(self._bits(states))
        states[:, len(self._components) :] = memory.T
        return labels

    def _sorted(self, states: States) -> States:
        for group in self._alike:
            states[:, group] = np.sort(states[:, group], axis=1)
        return states

    def _hashes(self, states: States) -> Words:
        return np.asarray(self._codes[states + self._first].sum(axis=1))

    def starts(self) -> tuple[States, Floats, Indices]:
        """With their probabilities and labels."""
        chains, nodes = [component.chain for component in self._components], self._circuit.nodes
        if math.prod(int(np.count_nonzero(chain.initial)) for chain in chains) > _MOST_STARTS:
            raise LimitError("too many events with a constant probability lie in one module with repair.")
        states = np.array(
            [[*(chain.initial.argmax() for chain in chains), *(bool(nodes[n].data) for n in self._memories)]], np.int16
        )
        chances = np.ones(1)
        for at, chain in enumerate(chains):
            if len(starts := np.flatnonzero(chain.initial)) > 1:
                states, chances = states.repeat(len(starts), axis=0), np.outer(chances, chain.initial[starts]).ravel()
                states[:, at] = np.resize(starts, len(states))
        labels = self.settle(states)
        if (labels == FORBIDDEN).any():
            raise start_refusal(self._circuit)
        return self._sorted(states), chances, labels

    def _batches(self, first: int, count: int) -> Iterator[slice]:
        step = max(1, _EDGES_AT_ONCE // int(1 + np.maximum.reduceat(self._counts, self._first).sum()))
        for low in range(first, count, step):
            self._budget.check(f", {count:,} states")
            yield slice(low, min(low + step, count))

    def _steps(self, states: States) -> _Steps:
        """Those whose guards hold."""
        places = (states + self._first).ravel()
        counts = self._counts[places]
        steps = _Steps(
            np.arange(len(states)).repeat(counts.reshape(states.shape).sum(axis=1)), spans(self._starts[places], counts)
        )
        if len(self._conditions) == 1:
            return steps
        found = self._evaluated(_packed(self._bits(states)))
        holds = np.array(
            [reduce(np.bitwise_and, (found[n] for n in guards), found[TRUE]) for guards in self._conditions]
        )
        allowed = _unpacked(holds, len(states))[self._condition[steps.edge], steps.origin]
        return _Steps(steps.origin[allowed], steps.edge[allowed])

    def _after(self, states: States, steps: _Steps) -> States:
        after = states[steps.origin]
        after[np.arange(len(after)), self._column[steps.edge]] = self._edges.target[steps.edge]
        return after

    def _tested(self, states: States) -> Iterator[tuple[int, Indices, States]]:
        """For each test: its symbol, the states that it changes, and what it makes of them."""
        for symbol, leads in self._tests.items():
            after = (leads[states + self._first] - self._first).astype(np.int16)
            changed = np.flatnonzero((after != states).any(axis=1))
            yield symbol, changed, after[changed]

    def _ways_of(self, states: States, origin: Indices, edge: Indices) -> Indices:
        """For each step, the way that leads back to its origin while nothing else is mended, or -1."""
        return np.where(self._pending[states + self._first].any(axis=1)[origin], -1, self._way[edge])

    def has_more_than(self, most: int) -> bool:
        """A quick look, which may miss it: with k unguarded faults that the top survives, there are 2^k states."""
        state, taken = self.starts()[0][:1], np.zeros(len(self._first), bool)
        taken[[at for group in self._alike for at in group]] = True
        for _ in range(0 if self._circuit.restrictions else most.bit_length()):
            origin, edge = self._steps(state)
            free = ~(taken[self._column[edge]] | self._transient[edge] | self._repairs[edge]) & (
                self._condition[edge] == 0
            )
            after = self._after(state, _Steps(origin[free], edge[free]))
            if not len(survived := np.flatnonzero(~self._failed(self.settle(after)))):
                return False
            state, taken[self._column[edge[free][survived[0]]]] = after[survived[:1]], True
        return not self._circuit.restrictions

    def likeliest(self, most: int, span: float) -> tuple[States, bool]:
        """About `most` states in which the top works: those into which the most runs flow within the span.

        Also whether they are known to be all.
        Where repairs and tests lead is always taken too. The choice decides only how narrow the bounds are.
        """
        states, visits = np.zeros((0, len(self._first)), np.int16), np.zeros(0)
        numbers: dict[int, int] = {}
        waiting, flows, worth = _Steps(*np.zeros((2, 0), np.intp)), np.zeros(0), np.zeros(0)
        # A detour loses few runs, but also the fatal faults on its way. The root of its share of the span serves both.
        brevity = np.sqrt([*(min(1, 2 * way.duration / span) for way in self._ways), 1])
        fresh, arriving, labels = self.starts()
        # A space that is known to fit is taken breadth first.
        fits = math.prod(component.chain.size for component in self._components) << len(self._memories) < most
        complete = True
        while True:
            alive, first = (labels != FORBIDDEN) & ~self._failed(labels), len(states)
            keys = self._hashes(fresh := fresh[alive]).tolist()
            places = np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.intp)
            distinct, chosen = np.unique(places, return_index=True)
            states = np.concatenate((states, self._sorted(fresh[chosen[distinct >= first]])))
            visits = np.append(visits, np.bincount(places, arriving[alive], len(states))[first:])
            pieces = []
            for batch in self._batches(first, len(states)):
                batch_states, tests = states[batch], list(self._tested(states[batch]))
                leaving = 2 / span + self._repair_rates[batch_states + self._first].sum(axis=1)
                for symbol, changed, _ in tests:
                    leaving[changed] += 2 / self.symbols[symbol].value
                pieces += [(after, visits[batch][changed]) for _, changed, after in tests]
                origin, edge = self._steps(batch_states)
                flow = visits[batch][origin] * np.minimum(1, self._rates[edge] / leaving[origin])
                mends = self._repairs[edge]
                pieces.append((self._after(batch_states, _Steps(origin[mends], edge[mends])), flow[mends]))
                if len(states) < most:
                    lasting = ~(mends | self._transient[edge])
                    waiting = _Steps(
                        np.append(waiting.origin, origin[lasting] + batch.start), np.append(waiting.edge, edge[lasting])
                    )
                    flows = np.append(flows, flow[lasting])
                    worth = np.append(worth, (flow * brevity[self._ways_of(batch_states, origin, edge)])[lasting])
                    if len(flows) > 2 * _CANDIDATES_PER_STATE * most and not fits:
                        kept, complete = _largest(worth, _CANDIDATES_PER_STATE * most), False
                        waiting = _Steps(waiting.origin[kept], waiting.edge[kept])
                        flows, worth = flows[kept], worth[kept]
            if len(states) < most and len(flows):
                taken = _largest(worth, len(flows) if fits else max(min(32, most), len(states) // 2))
                pieces.append((self._after(states, _Steps(waiting.origin[taken], waiting.edge[taken])), flows[taken]))
                waiting = _Steps(waiting.origin[~taken], waiting.edge[~taken])
                flows, worth = flows[~taken], worth[~taken]
            if not sum(len(piece) for piece, _ in pieces) or len(states) > 3 * most:
                return states, complete and len(states) < most
            fresh, arriving = map(np.concatenate, zip(*pieces, strict=True))
            labels = self.settle(fresh)
            self._budget.check_memory(len(states) * (2 * states.shape[1] + 100) + len(flows) * 50)

    def chain(self, states: States) -> RepairChain:
        """The lumped chain over these states, in which the others are ends."""
        size, hashes = len(states), self._hashes(states)
        order = hashes.argsort()
        ordered = hashes[order]
        ends: dict[int, int] = {label: size + at for at, label in enumerate(_ENDS)} if self._whole else {}

        def end_of(labels: Indices) -> Indices:
            distinct, which = np.unique(labels, return_inverse=True)
            return np.array([ends.setdefault(label, size + len(ends)) for label in distinct.tolist()], np.intp)[which]

        def candidates(wanted: Words) -> tuple[Indices, Indices]:
            """A hash proposes a state, and a full comparison then decides."""
            places = np.minimum(ordered.searchsorted(wanted), size - 1)
            hits = np.flatnonzero(ordered[places] == wanted) if size else places[:0]
            return hits, order[places[hits]]

        def numbers(labels: Indices, hits: Indices, proposed: Indices, after: States) -> Indices:
            failed = self._failed(labels)
            found = np.where(failed, size, size + 1 + (labels & DEGRADED_BIT))  # in the order of `_ENDS`
            same = (states[proposed] == self._sorted(after)).all(axis=1) & ~failed[hits]
            found[hits[same]] = proposed[same]
            return found

        def numbered(after: States, labels: Indices) -> Indices:
            hits, proposed = candidates(self._hashes(after))
            return numbers(labels, hits, proposed, after[hits])

        pieces, count = [self._edges.pick(slice(0))], 0
        symbols = [*self.symbols, Symbol("fault", 1.0), Symbol("repair", 1.0)]
        detours = Detours(self._ways, symbols, size + len(_ENDS), size + _ENDS.index(LOST_BIT), self.fault_rate)
        for batch in self._batches(0, size):
            batch_states = states[batch]
            for symbol, changed, after in self._tested(batch_states):
                target = numbered(after, self.settle(after))
                pieces.append(Edges(changed + batch.start, target, changed * 0 + symbol, np.ones(len(changed))))
            origin, edge = steps = self._steps(batch_states)
            labels, memory = self._settled(self._bits_after(batch_states, steps))
            wanted = hashes[batch][origin] - self._codes[self._edges.source[edge]]
            wanted += self._codes[self._edges.target[edge] + self._first[self._column[edge]]]
            for at, row in enumerate(memory, len(self._components)):
                wanted += self._codes[self._first[at] + row] - self._codes[self._first[at] + batch_states[origin, at]]
            hits, proposed = candidates(wanted)
            after = self._after(batch_states, _Steps(origin[hits], edge[hits]))
            after[:, len(self._components) :] = memory[:, hits].T
            target, transient = numbers(labels, hits, proposed, after), self._transient[edge]
            if self._whole:
                kept = (labels != FORBIDDEN) & (~transient | (target == size))
            else:
                target[transient], kept = end_of(labels[transient]), np.ones(len(edge), bool)
            leaves = kept & (target > size) & self._whole
            found = Edges(origin + batch.start, target, self._edges.symbol[edge], self._edges.factor[edge])
            way = self._ways_of(batch_states, origin, edge)
            returns = leaves & (way >= 0) & (memory == batch_states[origin, len(self._components) :].T).all(axis=0)
            gone = leaves & ~returns
            pieces += [found.pick(kept & ~leaves), self._leaving(found.pick(gone), edge[gone], size)]
            detours.add(found.source[returns], labels[returns] & DEGRADED_BIT, way[returns], self._rates[edge[returns]])
            self._budget.check_memory((count := count + int((kept & ~leaves).sum())) * _BYTES_PER_EDGE)
        if self._whole and self.fault_rate:
            left = size + np.array([1, 2])
            pieces.append(Edges(left, left + 2, left * 0 + len(self.symbols), np.full(2, self.fault_rate)))
        first, chances, labels = self.starts()
        beyond = [LEFT_BIT | degraded for degraded in detours.degraded]
        initial = np.bincount(numbered(first, labels), chances, size + len(ends) + len(beyond))
        labels = np.concatenate(
            [*(self._settled(self._bits(states[rows]))[0] for rows in self._batches(0, size)), [*ends, *beyond]]
        )
        edges = Edges.joined([*pieces, detours.edges])
        return RepairChain(symbols, edges, np.asarray(initial, float), labels.astype(np.int64)).reachable().lumped()

    def _bits_after(self, states: States, steps: _Steps) -> Mask:
        """As `_bits` of `_after`, without making the states."""
        bits = self._bits(states).repeat(np.bincount(steps.origin, minlength=len(states)), axis=1)
        columns = self._column[steps.edge]
        labels = self._local_labels[self._edges.target[steps.edge] + self._first[columns]]
        widths = np.array([len(component.outputs) for component in self._components])
        for bit in range(widths.max()):
            having_bit = np.flatnonzero(widths[columns] > bit)
            bits[(widths.cumsum() - widths)[columns[having_bit]] + bit, having_bit] = labels[having_bit] >> bit & 1
        return bits

    def _leaving(self, edges: Edges, local: Indices, size: int) -> Edges:
        """The many edges from one state out of the explored ones, as one of the rate 1 times their sum."""
        keys = (edges.source * 2 + (edges.target - size - 1)) * 2 + self._repairs[local]
        rates = np.bincount(keys - (low := keys.min(initial=4 * size)), self._rates[local])
        used = np.flatnonzero(rates)
        keys = used + low
        return Edges(keys // 4, size + 1 + keys // 2 % 2, len(self.symbols) + keys % 2, rates[used].astype(float))


def alike_components(components: Sequence[Component], readers: Mapping[int, Sequence[int]]) -> list[list[int]]:
    """Groups of equal components whose outputs go to the same static gates, which are the `readers` of each node."""
    groups: dict[tuple[object, ...], list[int]] = defaultdict(list)
    for at, (chain, outputs) in enumerate(components):
        if len(outputs) == 1 and min(readers[outputs[0]], default=-1) >= 0:
            groups[tuple(readers[outputs[0]]), chain.key].append(at)
    return [group for group in groups.values() if len(group) > 1]


def _largest(values: Floats, count: int) -> Mask:
    chosen = np.full(len(values), count >= len(values))
    if count < len(values):
        chosen[np.argpartition(values, -count)[-count:]] = True
    return chosen


def _packed(bits: Mask) -> Words:
    words = np.zeros((len(bits), -(-bits.shape[1] // 64) * 8), np.uint8)
    words[:, : -(-bits.shape[1] // 8)] = np.packbits(bits, axis=1)
    return words.view(np.uint64)


def _unpacked(words: Words, count: int) -> Mask:
    return np.unpackbits(words.view(np.uint8), axis=-1, count=count).view(bool)
