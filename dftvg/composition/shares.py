"""Shares of the failures: which edge is the last of a run that fails."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dftvg.composition.coupled_module import CoupledModule
from dftvg.composition.k_of_n import SERIES
from dftvg.composition.parts import Composite, Move, Outputs, Part, bottom_up
from dftvg.composition.repair.repaired import FatalFlows, Repaired
from dftvg.composition.timeline import checked_times
from dftvg.ctmc.arrays import Floats
from dftvg.ctmc.chain import CTMC
from dftvg.ctmc.convergence import FOR_PROBABILITIES, Checkpoint, Effort, converged
from dftvg.ctmc.repair_solvers import integrator
from dftvg.ctmc.solvers import CTMCReader
from dftvg.ctmc.transient import WithTransients

_FAILING: list[Move] = [(0, 1)]


class Shares(NamedTuple):
    """Probabilities that add up to the unreliability."""

    by_leaf: list[Floats]  # for each occurrence of a CTMC, depth first: by symbol, as long as its rates
    at_start: float
    #: Below a BDD with transient faults or guards, they are estimates.
    exact: bool = True


def failure_shares(parts: Sequence[Part], lifetime: float, *, checkpoint: Checkpoint | None = None) -> Shares:
    """The probability that the system fails within the lifetime through an edge of each leaf with each symbol."""
    ends = checked_times(lifetime, "lifetime")
    if not parts:
        return Shares([], 0.0)
    order = bottom_up(parts, merged=False)
    leaves: dict[Part, _Leaf | FatalFlows] = {part: _Leaf(part) for part in order if isinstance(part, CTMC)}
    tested = {part: FatalFlows(part) for part in order if isinstance(part, Repaired)}
    leaves.update(tested.items())
    occurrences, stack = [], list(reversed(parts))
    while stack:
        if isinstance(part := stack.pop(), Composite) and part not in leaves:
            stack += reversed(part.parts)
        else:
            occurrences.append(leaves[part])
    exact = not any(isinstance(part, CoupledModule) for part in order) and all(part.exact for part in tested)
    rows = sum(len(leaf.symbols) for leaf in occurrences)

    def compute(effort: Effort) -> Floats:
        check = effort.checkpoint
        for leaf in leaves.values():
            leaf.aim(lifetime, effort)

        def evaluate(times: Floats) -> tuple[dict[Part, Outputs], dict[Part, Floats]]:
            outputs: dict[Part, Outputs] = {}
            flows: dict[Part, Floats] = {}
            for part in order:
                check()
                if isinstance(part, Composite) and part not in leaves:
                    outputs[part] = part.structure.distribution([outputs[below] for below in part.parts], check)
                else:
                    outputs[part], flows[part] = leaves[part].at(times)
            return outputs, flows

        def densities(times: Floats) -> Floats:
            """Each leaf's flows, times the probability that they fail the system."""
            outputs, flows = evaluate(times)

            def asked(members: Sequence[Part]) -> tuple[list[Outputs], list[list[Move]]]:
                moves = [leaves[member].moves if member in leaves else _FAILING for member in members]
                return [outputs[member] for member in members], moves

            decisive = {
                part: part.criticality(lifetime, times, effort, *asked(part.parts))
                for part in order
                if isinstance(part, Composite) and part not in leaves
            }
            stack, found = list(zip(parts, SERIES.criticality(*asked(parts), check), strict=True))[::-1], []
            while stack:
                part, weights = stack.pop()
                if isinstance(part, Composite) and part not in leaves:
                    below = zip(part.parts, decisive[part], strict=True)
                    stack += [(member, [weights[0] * each for each in chances]) for member, chances in below][::-1]
                elif len(weights):
                    found.append(flows[part] * np.array(weights)[leaves[part].move_of])
            return np.concatenate(found)

        shares, bound = np.zeros((rows, 1)), 0.0 if exact else 1e-3
        if lifetime > 0 and rows:
            room = (
                rows
                + 3 * len(order)
                + max((len(part.parts) ** 2 for part in order if isinstance(part, Composite)), default=0)
            )
            shares = integrator([leaf.reader for leaf in tested.values()])(
                densities, ends, sum(part.fastest for part in parts), check, elements_per_time=room, bound=bound
            )
        at_start, _ = evaluate(np.zeros(1))
        return np.append(shares, SERIES.distribution([at_start[part] for part in parts], check)[1])

    values = np.clip(converged(compute, FOR_PROBABILITIES, checkpoint), 0, 1)
    pieces = np.split(values, np.cumsum([len(leaf.symbols) for leaf in occurrences]))
    by_leaf = [
        np.bincount(leaf.symbols, densities, leaf.rates).astype(float)
        for leaf, densities in zip(occurrences, pieces, strict=False)
    ]
    return Shares(by_leaf, float(values[-1]), exact)


class _Leaf:
    """A CTMC's flows: one for each change of its outputs and each symbol that makes it."""

    def __init__(self, chain: CTMC) -> None:
        self._chain, self.rates = chain, len(chain.rates)
        parametric = self._edged = (chain.critical if isinstance(chain, WithTransients) else chain).parametric
        source, target = parametric.edge_ends()
        edges = np.flatnonzero(parametric.outputs[source] != parametric.outputs[target])
        kinds = np.array(
            [parametric.outputs[source[edges]], parametric.outputs[target[edges]], parametric.symbol[edges]]
        )
        flows, self._flow_of = np.unique(kinds, axis=1, return_inverse=True)
        self._edges, self._sources = edges, source[edges]
        moves, self.move_of = np.unique(flows[:2], axis=1, return_inverse=True)
        self.moves: list[Move] = [(before, after) for before, after in moves.T.tolist()]
        self.symbols = flows[2]
        self._patterns = sorted({0, *parametric.outputs.tolist()})

    def aim(self, lifetime: float, effort: Effort) -> None:
        self._reader = CTMCReader(self._chain, ("shares",), self._readout, lifetime, effort)

    def _readout(self) -> Floats:
        parametric, edges = self._edged, self._edges
        flows = np.zeros((len(self.symbols), parametric.size))
        np.add.at(
            flows,
            (self._flow_of, self._sources),
            parametric.factor[edges] * self._chain.rates[parametric.symbol[edges]],
        )
        rows = np.concatenate((np.array(self._patterns)[:, None] == parametric.outputs, flows))
        return rows[:, self._chain.same_state.argsort()] if isinstance(self._chain, WithTransients) else rows

    def at(self, times: Floats) -> tuple[Outputs, Floats]:
        if (rate := self._chain.rate) is None:
            rows = self._reader.at(times)
        else:
            rows = self._readout() @ np.array([-np.expm1(-rate * times), np.exp(-rate * times)])
        return dict(zip(self._patterns, rows, strict=False)), rows[len(self._patterns) :]
