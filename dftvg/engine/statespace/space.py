"""The state space of a module, explored in full or in part, and the elimination of its vanishing states."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from math import fsum, ulp
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from dftvg.core.arrays import Floats, spans
from dftvg.core.budget import Budget
from dftvg.core.graphs import postorder
from dftvg.engine.ir.circuit import EVENT, FDEP, PDEP, POOL, PROBABILITY, Circuit
from dftvg.engine.markov.parametric import Transitions
from dftvg.engine.statespace.generator import FAILED_KEY, UNDONE_KEY, Fork, NextStateGenerator, State
from dftvg.engine.statespace.propagation import Indices
from dftvg.engine.statespace.symmetry import SymmetricModules

Value = TypeVar("Value")
#: A probability for each state in which an instant can end. It is a float, or in a formula a symbolic number.
Distribution: TypeAlias = dict[int, Any]
#: Makes one distribution for a vanishing state from those of the orders that it leaves open.
Resolve: TypeAlias = Callable[[int, list[Distribution]], Distribution]

#: The numbers of these states. No step leads to UNKNOWN_AT: it stands for an outcome that depends on an order.
FAILED_AT, UNDONE_AT, UNKNOWN_AT = range(3)
#: What is known of a state. Time passes in the OPEN and the TANGIBLE ones; the first two are not expanded yet.
OPEN, UNSETTLED, TANGIBLE, VANISHING, FINAL = range(5)

_CELLS_PER_BATCH, _BYTES_PER_CELL = 2**23, 6
_STEPS_PER_BATCH = 40_000  # few enough to keep to a time limit; spares that compete make each one slower
#: With what it takes to make a CTMC of them and to solve it.
_BYTES_PER_STATE, _BYTES_PER_STEP, _BYTES_PER_VANISHING_STATE = 230, 190, 700


class Steps(NamedTuple):
    """From a tangible state, `action` is the EVENT that occurs. From a vanishing one, each is one possible order."""

    source: NDArray[np.int32]
    action: NDArray[np.int32]
    chance: Floats
    target: NDArray[np.int32]


class StateSpace:
    """States are numbered as they are found. The caller chooses which to expand, or has all of them explored."""

    def __init__(self, circuit: Circuit, budget: Budget, symmetries: Sequence[SymmetricModules] = ()) -> None:
        self.circuit, self._budget = circuit, budget
        self.generator = NextStateGenerator(circuit, symmetries)
        self.propagation = self.generator.propagation
        self.states: list[State] = [FAILED_KEY, UNDONE_KEY, b""]
        self._numbers = {state: number for number, state in enumerate(self.states)}
        self._status = np.full(3, FINAL, np.int8)
        self._steps = [Steps(*(np.zeros(0, kind) for kind in (np.int32, np.int32, float, np.int32)))]
        self._immediate = np.array(circuit.numbers_of(PROBABILITY, PDEP, FDEP), np.intp)
        pools = circuit.numbers_of(POOL)
        self._may_vanish = bool(len(self._immediate) or pools)
        cells = int(min(_CELLS_PER_BATCH, budget.limits.memory_mb * 2**20 / (8 * _BYTES_PER_CELL)))
        self._columns = max(1, min(cells // self.propagation.rows, _STEPS_PER_BATCH // (8 if pools else 1)))
        self.batch_size = max(1, self._columns // max(1, len(circuit.numbers_of(EVENT))))
        self.step_count = self._vanishing = 0

    @cached_property
    def start(self) -> int:
        return int(self.number([self.generator.start()])[0])

    @property
    def size(self) -> int:
        return len(self.states)

    @property
    def status(self) -> NDArray[np.int8]:
        return self._status[: self.size]

    @property
    def nbytes(self) -> int:
        states = self.size * (_BYTES_PER_STATE + self.propagation.rows // 8)
        return states + self.step_count * _BYTES_PER_STEP + self._vanishing * _BYTES_PER_VANISHING_STATE

    def check_limits(self) -> None:
        self._budget.check_states(self.size - UNKNOWN_AT - 1)
        self._budget.check_memory(self.nbytes)
        self._budget.check(f", {self.size:,} states")

    def frontier(self) -> Indices:
        return np.flatnonzero(self.status <= UNSETTLED)

    def steps(self) -> Steps:
        if len(self._steps) > 1:
            self._steps = [Steps(*map(np.concatenate, zip(*self._steps, strict=True)))]
        return self._steps[0]

    def keys(self, numbers: Indices) -> list[bytes]:
        """Of those that are no fork."""
        return [state for number in numbers.tolist() if isinstance(state := self.states[number], bytes)]

    def labels(self) -> NDArray[np.int64]:
        """For each state, bit 0 says whether it is degraded, and the next ones which observed nodes have failed."""
        labels = np.zeros(self.size, np.int64)
        numbers = np.flatnonzero((self.status == OPEN) | (self.status == TANGIBLE))
        if len(numbers):
            packed = np.frombuffer(b"".join(self.keys(numbers)), np.uint8).reshape(len(numbers), -1)
            for bit, row in enumerate((self.circuit.degraded, *self.circuit.observed)):
                labels[numbers] |= (packed[:, row // 8] >> (7 - row % 8) & 1).astype(np.int64) << bit
        return labels

    def number(self, states: Sequence[State]) -> NDArray[np.int32]:
        """New states get the next numbers, and join the frontier."""
        numbers, first = self._numbers, self.size
        fresh = [state for state in dict.fromkeys(states) if state not in numbers]
        numbers.update(zip(fresh, range(first, first + len(fresh)), strict=True))
        self.states += fresh
        if self.size > len(self._status):
            self._status = np.append(self._status, np.full(self.size, OPEN, np.int8))
        if fresh and (self._may_vanish or isinstance(fresh[0], Fork)):
            unsettled = np.array([isinstance(state, Fork) for state in fresh])
            if keys := [state for state in fresh if isinstance(state, bytes)]:
                batch = self.propagation.batch(keys)
                unsettled[~unsettled] = batch[-1] | self.propagation.ready(batch, self._immediate).any(0)
            self._status[first : self.size] = np.where(unsettled, UNSETTLED, OPEN)
        return np.fromiter(map(numbers.__getitem__, states), np.int32, len(states))

    def expand(self, numbers: Indices) -> Iterator[Steps]:
        """Expands these states of the frontier, and yields the steps out of each batch of them."""
        for first in range(0, len(numbers), self.batch_size):
            self._steps.append(self._expanded(numbers[first : first + self.batch_size]))
            self.step_count += len(self._steps[-1].source)
            yield self._steps[-1]
            self.check_limits()

    def _expanded(self, numbers: Indices) -> Steps:
        states = [self.states[number] for number in numbers.tolist()]
        forks = np.array([isinstance(state, Fork) for state in states])
        tangible = np.zeros(len(numbers), bool)
        pieces: list[tuple[Indices, Indices, Floats]] = []
        targets: list[State] = []
        if keys := [state for state in states if isinstance(state, bytes)]:
            moves = self.generator.moves(keys)
            pieces.append((numbers[~forks][moves.origin], moves.action, moves.chance))
            targets, tangible[~forks] = moves.target, moves.tangible
        for number, fork in zip(numbers.tolist(), states, strict=True):
            for action, option in enumerate(fork.options if isinstance(fork, Fork) else ()):
                chances = np.array([chance for _, chance in option])
                pieces.append((np.full(len(option), number), np.full(len(option), action), chances))
                targets += [state for state, _ in option]
        source, actions, chance = map(np.concatenate, zip(*pieces, strict=True))
        target = self.number(targets)
        self._status[numbers] = np.where(tangible, TANGIBLE, VANISHING)
        self._vanishing += int((~tangible).sum())
        kept = (target != UNDONE_AT) | (self._status[source] == VANISHING)
        return Steps(source[kept].astype(np.int32), actions[kept].astype(np.int32), chance[kept], target[kept])

    def explore(self) -> "StateSpace":
        """All that the start leads to, breadth first."""
        frontier = np.array([self.start])
        while len(frontier):
            for _ in self.expand(frontier):
                pass
            frontier = self.frontier()
        return self

    def finish_instants(self, numbers: NDArray[np.integer]) -> None:
        """Follows immediate transitions from these states, until time would have to pass."""
        while len(numbers := np.unique(numbers[self.status[numbers] == UNSETTLED])):
            found = list(self.expand(numbers.astype(np.intp)))
            numbers = np.concatenate([steps.target[self.status[steps.source] == VANISHING] for steps in found])

    def steps_from(self, numbers: Indices) -> Steps:
        """One occurrence from each of these states in which time passes, with the instant that follows explored."""
        for _ in self.expand(numbers[self.status[numbers] == OPEN]):
            pass
        chosen = np.isin(self.steps().source, numbers)
        steps = Steps(*(column[chosen] for column in self.steps()))  # type: ignore[arg-type]
        self.finish_instants(steps.target)
        return steps

    def count(self) -> Iterator[bool]:
        """For a circuit with no vanishing states: yields after each small piece of work, and refuses past the limit.

        The events occur in one fixed order, guards first. That finds only real states, and few of them twice.
        """
        nodes, generator = self.circuit.nodes, self.generator
        order = postorder(range(len(nodes)), lambda number: nodes[number].args)
        first = int(self.number(generator.settled(self.propagation.blank()))[0])
        for event in (number for number in order if nodes[number].kind is EVENT and not nodes[number].data.transient):
            known = self.size
            for low in range(first, known, self._columns):
                batch = self.propagation.batch(self.keys(np.arange(low, min(low + self._columns, known))))
                self.number(generator.failures(batch, np.array([event]), np.ones(batch.shape[1], bool))[-1])
                self._budget.check_states(self.size - first)
                if self.nbytes > self._budget.limits.memory_mb * 2**20:
                    return
                yield True

    def fold(
        self, at_end: Callable[[int], Value], combine: Callable[[int, list[list[tuple[Value, Any]]]], Value]
    ) -> dict[int, Value]:
        """A value for each vanishing state, combined from those of the outcomes of each order, with their chances."""
        steps = self.steps()
        immediate = np.flatnonzero(self.status[steps.source] == VANISHING)
        orders: dict[int, dict[int, list[tuple[int, Any]]]] = defaultdict(lambda: defaultdict(list))
        for first in range(0, len(immediate), _STEPS_PER_BATCH):
            self._budget.check()
            columns = (column[immediate[first : first + _STEPS_PER_BATCH]].tolist() for column in steps)
            for source, action, chance, target in zip(*columns, strict=True):
                orders[source][action].append((target, chance))

        def successors(state: int) -> list[int]:
            self._budget.check()
            return [target for outcomes in orders[state].values() for target, _ in outcomes if target in orders]

        found: dict[int, Value] = {}
        for state in postorder(list(orders), successors):
            self._budget.check()
            options = [
                [(found[to] if to in found else at_end(to), p) for to, p in outcomes]
                for outcomes in orders[state].values()
            ]
            found[state] = combine(state, options)
        return found

    def eliminate(self, resolve: Resolve) -> dict[int, Distribution]:
        """Where each vanishing state leads, as far as the space is explored."""
        return self.fold(lambda end: {end: 1.0}, lambda state, options: resolve(state, list(map(mixture, options))))

    def transitions(self, resolve: Resolve) -> Transitions:
        """The CTMC over the states in which time passes. The frontier is left absorbing."""
        ends, vanishing = self.eliminate(resolve), self.status == VANISHING
        source, action, _, target = self.steps()
        timed = ~vanishing[source]
        source, action, target = source[timed], action[timed], target[timed]
        factor = np.ones(len(source))
        if (through := vanishing[target]).any():
            entries, which = np.unique(target[through], return_inverse=True)
            listed = [ends[entry] for entry in entries.tolist()]
            sizes = np.array([len(outcomes) for outcomes in listed])
            picks = spans((sizes.cumsum() - sizes)[which], sizes[which])
            source, action = (
                np.append(column[~through], column[through].repeat(sizes[which])) for column in (source, action)
            )
            target = np.append(
                target[~through], np.fromiter((end for outcomes in listed for end in outcomes), np.int32)[picks]
            )
            factor = np.append(
                factor[~through], np.fromiter((p for outcomes in listed for p in outcomes.values()), float)[picks]
            )
            kept = (target != UNDONE_AT) & (factor > 0)
            source, action, target, factor = source[kept], action[kept], target[kept], factor[kept]
        symbols, multiples = np.zeros((2, len(self.circuit.nodes)), np.int32)
        for number in self.circuit.numbers_of(EVENT):
            (symbols[number],), _, multiples[number], *_ = self.circuit.nodes[number].data
        initial = np.zeros(self.size)
        initial[list(ends[self.start])] = list(ends[self.start].values())
        columns = source, target, symbols[action], factor * multiples[action]
        return Transitions(self.size, *columns, initial, np.arange(self.size) == FAILED_AT, self.labels())


def mixture(outcomes: Sequence[tuple[Distribution, Any]]) -> Distribution:
    if len(outcomes) == 1 and outcomes[0][1] == 1:
        return outcomes[0][0]
    terms = defaultdict(list)
    for distribution, weight in outcomes:
        for end, chance in distribution.items():
            terms[end].append(weight * chance)
    # An outcome whose chance underflows stays possible: it may decide whether the MTTF is finite.
    return {
        end: fsum(addends) or ulp(0)
        if all(isinstance(term, float) for term in addends)
        else sum(addends[1:], addends[0])
        for end, addends in terms.items()
    }
