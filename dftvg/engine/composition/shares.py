"""Shares of the failures: which edge is the last of a run that fails."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dftvg.core.arrays import Floats
from dftvg.engine.composition.coupled_module import CoupledModule
from dftvg.engine.composition.k_of_n import SERIES
from dftvg.engine.composition.parts import Composite, Leaf, Move, Outputs, Part, bottom_up
from dftvg.engine.composition.timeline import checked_times
from dftvg.engine.markov.convergence import FOR_PROBABILITIES, Checkpoint, Effort, converged
from dftvg.engine.markov.repair_solvers import integrator
from dftvg.engine.markov.solvers import Reader

_FAILING: list[Move] = [(0, 1)]


class Shares(NamedTuple):
    """Probabilities that add up to the unreliability."""

    by_leaf: list[Floats]  # for each occurrence of a leaf, depth first: by symbol, as long as its rates
    at_start: float
    #: Below a BDD with transient faults or guards, they are estimates.
    exact: bool = True


def failure_shares(parts: Sequence[Part], lifetime: float, *, checkpoint: Checkpoint | None = None) -> Shares:
    """The probability that the system fails within the lifetime through an edge of each leaf with each symbol."""
    ends = checked_times(lifetime, "lifetime")
    if not parts:
        return Shares([], 0.0)
    order = bottom_up(parts, merged=False)
    leaves: dict[Part, _LeafFlows] = {part: _LeafFlows(part) for part in order if isinstance(part, Leaf)}
    composites = [part for part in order if isinstance(part, Composite)]
    occurrences, stack = [], list(reversed(parts))
    while stack:
        part = stack.pop()
        stack += reversed(part.parts)
        if part in leaves:
            occurrences.append(leaves[part])
    exact = not any(isinstance(part, CoupledModule) for part in composites) and all(part.exact for part in leaves)
    rows = sum(len(leaf.symbols) for leaf in occurrences)

    def compute(effort: Effort) -> Floats:
        check = effort.checkpoint
        readers = {part: leaf.reader(lifetime, effort) for part, leaf in leaves.items()}

        def evaluate(times: Floats) -> tuple[dict[Part, Outputs], dict[Part, Floats]]:
            outputs: dict[Part, Outputs] = {}
            flows: dict[Part, Floats] = {}
            for part, leaf in leaves.items():
                check()
                read = readers[part].at(times)
                outputs[part], flows[part] = dict(zip(leaf.patterns, read, strict=False)), read[len(leaf.patterns) :]
            for part in composites:
                outputs[part] = part.structure.distribution([outputs[below] for below in part.parts], check)
            return outputs, flows

        def densities(times: Floats) -> Floats:
            """Each leaf's flows, times the probability that they fail the system."""
            outputs, flows = evaluate(times)

            def asked(members: Sequence[Part]) -> tuple[list[Outputs], list[list[Move]]]:
                moves = [leaves[member].moves if member in leaves else _FAILING for member in members]
                return [outputs[member] for member in members], moves

            decisive: dict[Part, Sequence[Sequence[Floats]]] = {
                part: part.criticality(lifetime, times, effort, *asked(part.parts)) for part in composites
            }
            stack, found = list(zip(parts, SERIES.criticality(*asked(parts), check), strict=True))[::-1], []
            while stack:
                part, weights = stack.pop()
                if part in decisive:
                    below = zip(part.parts, decisive[part], strict=True)
                    stack += [(member, [weights[0] * each for each in chances]) for member, chances in below][::-1]
                elif len(weights):
                    found.append(flows[part] * np.array(weights)[leaves[part].move_of])
            return np.concatenate(found)

        shares, bound = np.zeros((rows, 1)), 0.0 if exact else 1e-3
        if lifetime > 0 and rows:
            room = rows + 3 * len(order) + max(len(part.parts) ** 2 for part in order)
            shares = integrator(readers.values())(
                densities, ends, sum(part.fastest for part in parts), check, elements_per_time=room, bound=bound
            )
        at_start, _ = evaluate(np.zeros(1))
        return np.append(shares, SERIES.distribution([at_start[part] for part in parts], check)[1])

    values = np.clip(converged(compute, FOR_PROBABILITIES, checkpoint), 0, 1)
    pieces = np.split(values, np.cumsum([len(leaf.symbols) for leaf in occurrences]))
    by_leaf = [
        np.bincount(leaf.symbols, densities, leaf.symbol_count).astype(float)
        for leaf, densities in zip(occurrences, pieces, strict=False)
    ]
    return Shares(by_leaf, float(values[-1]), exact)


class _LeafFlows:
    """One flow for each change of a leaf's outputs and each symbol that makes it."""

    def __init__(self, leaf: Leaf) -> None:
        self._leaf = leaf
        source, target, symbol, rates, self.symbol_count, outputs = leaf.edges()
        moving = np.flatnonzero(outputs[source] != outputs[target])
        kinds = np.array([outputs[source[moving]], outputs[target[moving]], symbol[moving]])
        flows, flow_of = np.unique(kinds, axis=1, return_inverse=True)
        moves, self.move_of = np.unique(flows[:2], axis=1, return_inverse=True)
        self.moves: list[Move] = [(before, after) for before, after in moves.T.tolist()]
        self.symbols, self.patterns = flows[2], sorted({0, int(outputs.max(initial=1)), *outputs.tolist()})
        leaving = np.zeros((len(self.symbols), len(outputs)))
        np.add.at(leaving, (flow_of, source[moving]), rates[moving])
        self._readout = np.concatenate((np.array(self.patterns)[:, None] == outputs, leaving))

    def reader(self, lifetime: float, effort: Effort) -> Reader:
        """Of the probability of each pattern of outputs, and then of each flow."""
        return self._leaf.reader_of("shares", self._readout, lifetime, effort)
