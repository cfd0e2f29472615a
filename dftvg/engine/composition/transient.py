"""The CTMC of a member whose transient faults count only while the rest of the system makes it critical."""

from collections.abc import Collection, Hashable

import numpy as np

from dftvg.core.arrays import Floats
from dftvg.engine.composition.parts import LeafEdges
from dftvg.engine.composition.unrepaired import Unrepaired
from dftvg.engine.markov.convergence import Effort
from dftvg.engine.markov.lumping import FAILED_STATE
from dftvg.engine.markov.parametric import parametric_ctmc
from dftvg.engine.markov.solvers import Reader, states_at


class WithTransients(Unrepaired):
    """This chain leaves out the transient faults. In `critical` they fail it; `same_state` maps its states to these."""

    def __init__(self, critical: Unrepaired, transient_symbols: Collection[int]) -> None:
        whole = critical.parametric
        lasting, states = ~np.isin(whole.symbol, list(transient_symbols)), np.arange(whole.size)
        edges = (column[lasting] for column in (*whole.edge_ends(), whole.symbol, whole.factor))
        source, target, symbol, factor = edges
        parametric = parametric_ctmc(
            whole.size, source, target, symbol, factor, whole.initial, states == FAILED_STATE, states * 2
        )
        self.same_state = np.argsort(parametric.label)
        parametric.outputs = (states == FAILED_STATE) * 1
        parametric.is_exponential = whole.size == 2 and parametric.depth == 1 and not whole.initial[FAILED_STATE]
        super().__init__(parametric, critical.rates)
        self.critical = critical

    @property
    def nbytes(self) -> int:
        return super().nbytes + self.critical.nbytes + self.parametric.nbytes

    def edges(self) -> LeafEdges:
        return self.critical.edges()

    def reader_of(self, key: Hashable, readout: Floats, horizon: float, effort: Effort) -> Reader:
        return super().reader_of(key, readout[:, self.same_state.argsort()], horizon, effort)

    def distribution(self, times: Floats, effort: Effort) -> Floats:
        """Over the states of `critical`, for a member that is not critical so far."""
        return states_at(self, self.parametric.initial, times, effort, forward=True)[self.same_state]

    def once_critical(self, times: Floats, spans: Floats, effort: Effort) -> tuple[Floats, Floats]:
        """For each time t (rows), of a member that became critical at each fraction of t and has no lasting fault at t:
        the logarithm of the probability of no transient fault since, and then its rate of failure at t.

        The rows of `spans` are those fractions, and 1 minus them.
        """
        critical, fractions, since = self.critical, spans[0], np.outer(times, spans[1])
        if critical.parametric.size == 2:
            return (self.fastest - critical.fastest) * since, np.full(since.shape, critical.fastest)
        states = self.distribution(np.outer(times, np.append(fractions, 1)).ravel(), effort).reshape(
            -1, len(times), len(fractions) + 1
        )
        whole = critical.parametric
        alive = whole.sets.alive.astype(float)
        fatal = np.bincount(whole.source, critical.link_rates * (1 - alive[whole.target]), whole.size).astype(float)
        survives, failing = (
            np.einsum("stx,stx->tx", states[..., :-1], ahead.reshape(-1, *since.shape))
            for end in (alive, fatal)
            for ahead in [states_at(critical, end, since.ravel(), effort, forward=False)]
        )
        known = survives > 1e-290
        share = np.where(known, survives / (alive @ states[..., -1])[:, None], 1e-300)
        return np.log(np.minimum(share, 1)), np.where(known, failing / survives, 0)

    def within_drives(self, times: Floats, drives: Floats, effort: Effort) -> tuple[Floats, Floats]:
        """Bounds on the probability of a fault of any kind within each drive cycle (rows) from each time, for a member
        that works then, however long it has been critical.
        """
        critical, alive = self.critical, self.critical.parametric.sets.alive
        ahead = states_at(critical, (~alive).astype(float), drives, effort, forward=False)[alive].T
        never = self.distribution(times, effort)[alive]
        always = states_at(critical, critical.parametric.initial, times, effort, forward=True)[alive]
        return np.nan_to_num(ahead @ always / never.sum(0)), np.fmin(ahead @ never / always.sum(0), 1)
