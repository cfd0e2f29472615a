"""Which edge is the last of a run that fails."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dftvg.markov.arrays import Floats, Indices
from dftvg.markov.effort import FOR_PROBABILITIES, Checkpoint, Effort, converged
from dftvg.markov.parts import Chain, Part, Vote, bottom_up
from dftvg.markov.quadrature import integrate
from dftvg.markov.survival import ChainReader, checked_times
from dftvg.markov.voting import Odds, vote_odds, vote_sensitivities


class Shares(NamedTuple):
    """Probabilities that add up to the unreliability."""

    by_leaf: list[Floats]  # for each occurrence of a chain, depth first: by symbol, as long as the chain's rates
    at_start: float


def failure_shares(parts: Sequence[Part], lifetime: float, *, checkpoint: Checkpoint | None = None) -> Shares:
    """The probability that the system fails within the lifetime through an edge of each leaf with each symbol."""
    ends = checked_times(lifetime, "lifetime")
    if not parts:
        return Shares([], 0.0)
    system = _System(parts)

    def compute(effort: Effort) -> Floats:
        readers = {chain: system.reader(chain, lifetime, effort) for chain in system.symbols if chain.rate is None}
        odds, _ = system.evaluate(readers, np.zeros(1), effort.checkpoint)
        shares = np.zeros((system.rows, 1))
        if lifetime > 0 and system.rows:
            shares = integrate(
                lambda times: system.densities(readers, times, effort.checkpoint),
                ends,
                sum(part.fastest for part in parts),
                effort.checkpoint,
                elements_per_time=system.elements_per_time,
            )
        return np.append(shares, vote_odds(1, [odds[part] for part in parts], effort.checkpoint)[0])

    values = np.clip(converged(compute, FOR_PROBABILITIES, checkpoint), 0, 1)
    by_leaf, row = [], 0
    for chain in system.leaves:
        symbols = system.symbols[chain]
        by_leaf.append(np.zeros(len(chain.rates)))
        by_leaf[-1][symbols] = values[row : row + len(symbols)]
        row += len(symbols)
    return Shares(by_leaf, float(values[-1]))


class _System:
    def __init__(self, roots: Sequence[Part]) -> None:
        self.roots = roots
        self.order = bottom_up(roots, merged=False)
        self.symbols: dict[Chain, Indices] = {
            part: np.unique(part.skeleton.symbol[part.skeleton.fatal_edges])
            for part in self.order
            if isinstance(part, Chain)
        }
        self.leaves: list[Chain] = []
        stack = list(reversed(roots))
        while stack:
            if isinstance(part := stack.pop(), Vote):
                stack += reversed(part.parts)
            else:
                self.leaves.append(part)
        self.rows = sum(len(self.symbols[chain]) for chain in self.leaves)
        counts = [len(part.parts) * part.needed for part in self.order if isinstance(part, Vote)]
        self.elements_per_time = self.rows + 3 * len(self.order) + max(counts, default=0)

    def reader(self, chain: Chain, lifetime: float, effort: Effort) -> ChainReader:
        return ChainReader(chain, ("shares",), lambda: self._readout(chain), lifetime, effort)

    def _readout(self, chain: Chain) -> Floats:
        """Rows: failed, alive, and the flow into the failed state by symbol."""
        skeleton, symbols = chain.skeleton, self.symbols[chain]
        rows = np.zeros((2 + len(symbols), skeleton.size))
        rows[0], rows[1] = ~skeleton.sets.alive, skeleton.sets.alive
        symbol, factor = skeleton.symbol[skeleton.fatal_edges], skeleton.factor[skeleton.fatal_edges]
        rows[2 + symbols.searchsorted(symbol), skeleton.fatal_sources] = factor * chain.rates[symbol]
        return rows

    def evaluate(
        self, readers: dict[Chain, ChainReader], times: Floats, checkpoint: Checkpoint
    ) -> tuple[dict[Part, Odds], dict[Chain, Floats]]:
        """The odds of each part, and each chain's density by symbol."""
        odds: dict[Part, Odds] = {}
        flows = {}
        for part in self.order:
            checkpoint()
            if isinstance(part, Vote):
                odds[part] = vote_odds(part.needed, [odds[below] for below in part.parts], checkpoint)
            elif part.rate is not None:
                odds[part] = -np.expm1(-part.rate * times), np.exp(-part.rate * times)
                flows[part] = (part.skeleton.factor * part.rates[part.skeleton.symbol])[:, None] * odds[part][1]
            else:
                rows = readers[part].at(times)
                odds[part], flows[part] = (rows[0], rows[1]), rows[2:]
        return odds, flows

    def densities(self, readers: dict[Chain, ChainReader], times: Floats, checkpoint: Checkpoint) -> Floats:
        """Each leaf's density by symbol, times the probability that the leaf's failure is the system's."""
        odds, flows = self.evaluate(readers, times, checkpoint)
        decisive = {
            part: vote_sensitivities(part.needed, [odds[below] for below in part.parts], checkpoint)
            for part in self.order
            if isinstance(part, Vote)
        }
        on_top = vote_sensitivities(1, [odds[root] for root in self.roots], checkpoint)
        stack, rows = list(zip(self.roots, on_top, strict=True))[::-1], []
        while stack:
            part, weight = stack.pop()
            if isinstance(part, Vote):
                stack += [(below, weight * own) for below, own in zip(part.parts, decisive[part], strict=True)][::-1]
            else:
                rows.append(flows[part] * weight)
        return np.concatenate(rows)
