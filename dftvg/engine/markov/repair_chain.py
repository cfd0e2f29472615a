"""The states and edges of a chain with tests and repair."""

from collections.abc import Callable, Hashable, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from dftvg.core.arrays import Floats, Indices, Mask
from dftvg.engine.markov.generator import Generator
from dftvg.engine.markov.lumping import Edges, refine
from dftvg.engine.markov.schedule import as_written

#: Of a module's labels. A run has *left* the explored states, and is *lost* once it may have had another fault.
DEGRADED_BIT, FAILED_BIT, LEFT_BIT, LOST_BIT = 1, 2, 4, 8


class Clock(NamedTuple):
    """It strikes after so many exponential stages of this rate, and then starts anew."""

    name: str
    stages: int
    rate: float


class Symbol(NamedTuple):
    """What an edge stands for. `value` is a rate, or for a test its interval. A transient fault only passes its target.

    The edge is there only while all the `guards` hold. `event` keeps apart what would else be lumped.
    """

    kind: Literal["fault", "transient", "repair", "test"]
    value: float
    guards: tuple[int, ...] = ()
    event: int = -1
    #: Of a fault that is repaired: how that is done.
    mended: Hashable = None
    #: Of a fault whose hazard changes with age, its law. Of a test that starts at a time of its own, that time.
    #: The solvers here read no chain that has either.
    ageing: Hashable = None
    #: Of a test at random times, whose `value` is their mean period. The solvers read a chain `with_clocks`.
    clock: Clock | None = None


class RepairChain:
    """A state has at most one edge for each test interval. Where tests coincide, the shortest interval goes first."""

    def __init__(self, symbols: Sequence[Symbol], edges: Edges, initial: Floats, labels: Indices) -> None:
        self.symbols, self.edges, self.initial, self.labels = tuple(symbols), edges, initial, labels
        self.size = len(initial)

    @property
    def key(self) -> Hashable:
        return self.symbols, *(array.tobytes() for array in (*self.edges, self.initial, self.labels))

    @cached_property
    def rates(self) -> Floats:
        """Of each edge; 0 for a test."""
        values = np.array([symbol.value * (symbol.kind != "test") for symbol in self.symbols], float)
        return np.asarray(values[self.edges.symbol] * self.edges.factor)

    def of_kind(self, *kinds: str) -> Mask:
        return np.array([symbol.kind in kinds for symbol in self.symbols], bool)[self.edges.symbol]

    def leads(self, symbol: int) -> Indices:
        """Where a test leads from each state."""
        found, (source, target, _, _) = np.arange(self.size), self.edges.pick(self.edges.symbol == symbol)
        found[source] = target
        return found

    def generator(self) -> Generator:
        source, target, symbol, _ = self.edges
        is_test, tests = self.of_kind("test"), dict[Fraction, Indices]()
        for number in np.unique(symbol[is_test]).tolist():
            leads = tests.setdefault(as_written(self.symbols[number].value), np.arange(self.size))
            leads[source[symbol == number]] = target[symbol == number]
        exits = np.asarray(np.bincount(source, self.rates, self.size), float)
        return Generator(source[~is_test], target[~is_test], self.rates[~is_test], exits, tests=tests)

    def renumbered(self, guard: Callable[[int], int]) -> "RepairChain":
        symbols = [symbol._replace(guards=tuple(sorted(map(guard, symbol.guards)))) for symbol in self.symbols]
        return RepairChain(symbols, self.edges, self.initial, self.labels)

    def lumped(self) -> "RepairChain":
        """Blocks come in the order of their first states."""
        block, edges = refine(self.edges, self.labels)
        labels = np.zeros(int(block.max()) + 1, np.int64)
        labels[block] = self.labels
        return RepairChain(self.symbols, edges, np.asarray(np.bincount(block, self.initial), float), labels)

    def with_clocks(self) -> "RepairChain":
        """With the stage of each clock in the state. Its last stage ends as a repair that does what its test does."""
        chain = self
        for number, symbol in enumerate(self.symbols):
            if symbol.clock and (chain.edges.symbol == number).any():
                chain = chain._with_clock(number, symbol.clock).reachable().lumped()
        return chain

    def _with_clock(self, number: int, clock: Clock) -> "RepairChain":
        size, others = self.size, self.edges.pick(self.edges.symbol != number)
        firsts, states = range(0, size * clock.stages, size), np.arange(size * clock.stages)
        pieces = [others._replace(source=others.source + first, target=others.target + first) for first in firsts]
        later = np.append(states[size:], self.leads(number))
        # The clock stands still where nothing else moves, so that the ends of a run stay ends.
        moves = np.isin(states % size, self.edges.source) & (later != states)
        pieces.append(Edges(states, later, np.full(len(states), number), np.ones(len(states))).pick(moves))
        symbols = [*self.symbols[:number], Symbol("repair", clock.rate), *self.symbols[number + 1 :]]
        initial = np.append(self.initial, np.zeros(len(states) - size))
        return RepairChain(symbols, Edges.joined(pieces), initial, np.tile(self.labels, clock.stages))

    def reachable(self) -> "RepairChain":
        """A state that only a transient fault passes is among those that it keeps."""
        kept = self.reached(self.initial > 0)
        number, edges = kept.cumsum() - 1, self.edges.pick(kept[self.edges.source])
        edges = edges._replace(source=number[edges.source], target=number[edges.target])
        return RepairChain(self.symbols, edges, self.initial[kept], self.labels[kept])

    def reached(self, starts: Mask, *, forward: bool = True, among: Mask | slice = slice(None)) -> Mask:
        """The states to which paths `among` some edges lead from these, or backwards those from which they do."""
        edges = self.edges.pick(among)
        source, target = (edges.source, edges.target) if forward else (edges.target, edges.source)
        found = starts.copy()
        while (fresh := found[source] & ~found[target]).any():
            found[target[fresh]] = True
        return found
