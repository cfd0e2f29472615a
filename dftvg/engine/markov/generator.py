"""The differential equation of a chain, y' = M y - exits * y, forwards for distributions or backwards for values."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from dftvg.core.arrays import Floats, Indices
from dftvg.engine.markov.schedule import Schedule

_LARGEST_DENSE = 200  # states
_MOST_LINKS_WITHOUT_SCIPY = 30_000  # importing scipy.sparse takes longer than solving such a chain without cycles


class Generator:
    """What the solvers read of any chain. Its matrices act on columns, and may be larger than the chain.

    A chain without cycles has `level_ends`, as lumping gives them. For each interval of the `tests`, an array says
    where that test leads from each state.
    """

    def __init__(
        self,
        source: Indices,
        target: Indices,
        rates: Floats,
        exits: Floats,
        *,
        forward: bool = True,
        level_ends: list[int] | None = None,
        tests: Mapping[Fraction, Indices] | None = None,
    ) -> None:
        self.source, self.rates, self.exits, self.forward = source, rates, exits, forward
        self.rows, self.columns = (target, source) if forward else (source, target)
        self.size, self.links, self.fastest = len(exits), len(rates), float(exits.max()) or 1.0
        self.level_ends, self._leads = level_ends or [], tests or {}
        #: The most steps of any run. With cycles there is none.
        self.depth = len(level_ends) - 1 if level_ends else None

    @cached_property
    def schedule(self) -> Schedule:
        return Schedule(self._leads)

    @cached_property
    def jump_matrix(self) -> Any:
        """Of one jump of the uniformised chain."""
        states = np.arange(self.size, dtype=self.rows.dtype)
        chances = np.concatenate((self.rates, self.fastest - self.exits)) / self.fastest
        return self.matrix(chances, np.concatenate((self.rows, states)), np.concatenate((self.columns, states)))

    @cached_property
    def jump(self) -> Callable[[Floats], Floats]:
        """Applies that matrix to one vector."""
        size, links = self.size, self.links
        if self.depth is None or links > _MOST_LINKS_WITHOUT_SCIPY or size * size <= 20 * links + 10_000 <= 50_000:
            return self.jump_matrix.dot  # type: ignore[no-any-return]
        stays, chances = (self.fastest - self.exits) / self.fastest, self.rates / self.fastest
        rows, columns = self.rows.astype(np.intp), self.columns.astype(np.intp)
        return lambda vector: np.bincount(rows, chances * vector.take(columns), size) + stays * vector

    @cached_property
    def tests(self) -> list[Any]:
        """The matrix for each interval of the schedule."""
        states = np.arange(self.size)
        return [self.matrix(np.ones(self.size), self._leads[interval], states) for interval in self.schedule.intervals]

    def tested(self, state: Floats, time: Fraction, count: int | None = None) -> Floats:
        """After the tests that are due at this time, of all intervals or of the shortest `count`."""
        for interval, test in zip(self.schedule.intervals[:count], self.tests, strict=False):
            if not time % interval:
                state = test @ state
        return state

    def matrix(self, data: Floats, rows: Indices, columns: Indices, largest_dense: int = _LARGEST_DENSE) -> Any:
        size = self.size
        if size <= largest_dense:
            return np.bincount(rows * size + columns, data, size * size).reshape(size, size)
        from scipy.sparse import csr_array

        places = rows.astype(np.int32, copy=False), columns.astype(np.int32, copy=False)
        return csr_array((data, places), shape=(size, size))
