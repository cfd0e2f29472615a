"""A CTMC with values for its rates, which knows its time scales and remembers its solutions."""

from collections.abc import Callable, Hashable
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from dftvg.core.arrays import Floats
from dftvg.core.cache import Cache
from dftvg.core.errors import AnalysisError
from dftvg.engine.markov.generator import Generator
from dftvg.engine.markov.parametric import ParametricCTMC

SETTLING_EXPONENT = 60  # a chain still moves at k times `settled` with a probability below exp(-60 k), for k >= 1
UNTIL_UNDERFLOW = 13  # the k from which that is 0


class Sized(Protocol):
    @property
    def nbytes(self) -> int: ...


Value = TypeVar("Value", bound=Sized)

_ENTRY_BYTES = 400


class Solved(Cache[Any]):
    """The latest solutions of one part, up to a number of bytes. A key must hold all that a solution depends on."""

    def __init__(self, capacity: int) -> None:
        super().__init__("", capacity)

    def __reduce__(self) -> tuple[Any, ...]:
        return Solved, (self.capacity,)

    def once(self, key: tuple[Hashable, ...], solve: Callable[[], Value]) -> Value:
        known: Value | None = self.get(key)
        if known is None:
            known = solve()
            self.put(key, known, known.nbytes + _ENTRY_BYTES + sum(len(it) for it in key if isinstance(it, bytes)))
        return known


class CTMC:
    """A parametric CTMC with values for its rates. It remembers its latest solutions, and never outgrows `nbytes`."""

    def __init__(self, parametric: ParametricCTMC, rates: ArrayLike) -> None:
        self.parametric = parametric
        self.rates = np.array(rates, float)
        self.link_rates: Floats = np.zeros(0)
        self.exits: Floats = np.zeros(parametric.size)
        self.fastest = self.settled = self.at_rest = 0.0
        if parametric.depth:
            self._instantiate()
        self.solved = Solved(0 if parametric.is_exponential else (1 << 18) + 256 * parametric.size)

    def _instantiate(self) -> None:
        parametric = self.parametric
        edge_rates = parametric.factor * self.rates[parametric.symbol]
        least, most = float(edge_rates.min()), float(edge_rates.max())
        if not (least >= 1e-250 and most <= 1e250 and most <= least * 1e250):
            raise AnalysisError(
                f"rates from {least:g} to {most:g} per hour cannot be solved: they must lie between 1e-250 and 1e250, "
                "and at most a factor of 1e250 apart."
            )
        self.link_rates = np.add.reduceat(edge_rates, parametric.link_starts)
        self.exits = np.asarray(np.bincount(parametric.source, self.link_rates, parametric.size), float)
        self.fastest = float(self.exits.max())
        # A run waits at most once on each level. This is Chernoff's bound on the sum, at half the slowest rate.
        waits = [1 / rate for rate in np.minimum.reduceat(self.exits, parametric.level_ends[:-1]).tolist()]
        self.settled = 2 * (sum(waits) + SETTLING_EXPONENT * max(waits))
        self.at_rest = 2 * (sum(waits) + UNTIL_UNDERFLOW * SETTLING_EXPONENT * max(waits))

    @property
    def nbytes(self) -> int:
        """The most that it ever holds, beside its parametric CTMC."""
        return self.rates.nbytes + self.link_rates.nbytes + self.exits.nbytes + self.solved.capacity

    def generator(self, *, forward: bool) -> Generator:
        source, target, level_ends = self.parametric.source, self.parametric.target, self.parametric.level_ends
        return Generator(source, target, self.link_rates, self.exits, forward=forward, level_ends=level_ends)
