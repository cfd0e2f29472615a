"""A run that leaves the explored states by a fault that is repaired comes back, unless another fault comes first."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dftvg.core.arrays import Floats, Indices, Mask
from dftvg.engine.markov.lumping import Edges
from dftvg.engine.markov.repair_chain import Clock, RepairChain, Symbol

_MOST_WAYS = 3  # each adds up to four states for every explored one


class Way(NamedTuple):
    """How a fault goes: by a test with this interval, and then by a repair at this rate. 0 means that there is none."""

    interval: float
    rate: float
    clock: Clock | None = None

    @property
    def duration(self) -> float:
        return self.interval / 2 + (1 / self.rate if self.rate else 0)


def pending(chain: RepairChain) -> Mask:
    """The states that a test or a repair changes."""
    return np.bincount(chain.edges.source[chain.of_kind("repair", "test")], minlength=chain.size) > 0


def ways_back(chains: Sequence[RepairChain]) -> tuple[list[Way], Indices]:
    """The commonest ways, and for each edge of the chains in turn which of them undoes it, or -1."""
    found, rates = [way for chain in chains for way in _ways_back(chain)], Counter[Way]()
    for way, rate in zip(found, np.concatenate([chain.rates for chain in chains]).tolist(), strict=True):
        if way:
            rates[way] += rate
    ways = [way for way, _ in rates.most_common(_MOST_WAYS)]
    return ways, np.array([ways.index(way) if way in ways else -1 for way in found], np.intp)


def _ways_back(chain: RepairChain) -> list[Way | None]:
    source, target, symbol, _ = chain.edges
    mending = np.flatnonzero(chain.of_kind("repair", "test"))
    counts, tests = np.bincount(source[mending], minlength=chain.size), chain.of_kind("test")
    only = {int(source[edge]): edge for edge in mending[counts[source[mending]] == 1].tolist()}
    ways: list[Way | None] = [None] * len(source)
    for edge in np.flatnonzero(chain.of_kind("fault") & (counts[source] == 0)).tolist():
        state, interval, rate, clock = int(target[edge]), 0.0, 0.0, None
        if state in only and tests[step := only[state]]:
            test = chain.symbols[symbol[step]]
            state, interval, clock = int(target[step]), test.value, test.clock
        if state in only and not tests[step := only[state]] and chain.labels[state] == chain.labels[target[edge]]:
            state, rate = int(target[step]), float(chain.rates[step])
        if state == source[edge]:
            ways[edge] = Way(interval, rate, clock)
    return ways


class Detours:
    """States for an explored one with one more fault, of which only the way back is known. They count from `first`.

    Any fault leads on to the state `lost`, or if degraded to the next. The last `symbols` are a fault and a repair of
    the rate 1.
    """

    def __init__(
        self, ways: Sequence[Way], symbols: Sequence[Symbol], first: int, lost: int, fault_rate: float
    ) -> None:
        self._ways, self._symbols, self._first, self._lost, self._fault_rate = ways, symbols, first, lost, fault_rate
        self._fault, self._repair = len(symbols) - 2, len(symbols) - 1
        self._numbers: dict[tuple[int, int, Way], int] = {}
        self._moves: list[tuple[int, int, int, float]] = []

    def add(self, homes: Indices, degraded: Indices, ways: Indices, rates: Floats) -> None:
        """Faults at these rates, each from an explored state."""
        distinct, which = np.unique((homes * 2 + degraded) * _MOST_WAYS + ways, return_inverse=True)
        for key, rate in zip(distinct.tolist(), np.bincount(which, rates).tolist(), strict=True):
            place, way = divmod(key, _MOST_WAYS)
            self._moves.append((place // 2, self._number(place // 2, place % 2, self._ways[way]), self._fault, rate))

    def _number(self, home: int, degraded: int, way: Way) -> int:
        if not any(way):
            return home
        if (key := (home, degraded, way)) not in self._numbers:
            state = self._numbers[key] = self._first + len(self._numbers)
            self._moves.append((state, self._lost + degraded, self._fault, self._fault_rate))
            if way.interval:
                found = self._number(home, degraded, Way(0, way.rate))
                self._moves.append(
                    (state, found, self._symbols.index(Symbol("test", way.interval, clock=way.clock)), 1)
                )
            else:
                self._moves.append((state, home, self._repair, way.rate))
        return self._numbers[key]

    @property
    def degraded(self) -> list[int]:
        """For each of its states, 0 or 1."""
        return [degraded for _, degraded, _ in self._numbers]

    @property
    def edges(self) -> Edges:
        *columns, factor = np.array(self._moves, float).reshape(-1, 4).T
        source, target, symbol = (column.astype(np.intp) for column in columns)
        return Edges(source, target, symbol, factor)
