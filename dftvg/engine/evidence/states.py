"""The distinct states that evidence leads to, and the chains that go on from each."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import attrs

from dftvg.engine.budget import Budget
from dftvg.engine.building import Model, build
from dftvg.engine.circuit import FALSE, TRUE, Circuit
from dftvg.engine.evidence.obstacles import impossible
from dftvg.engine.evidence.orders import Orders
from dftvg.engine.evidence.residual import residual
from dftvg.engine.lowering import LOWER, REDUCE, rewrite
from dftvg.engine.shape import shape_key, shape_of
from dftvg.engine.split import split
from dftvg.engine.translate import translate
from dftvg.engine.values import Values
from dftvg.errors import LimitError
from dftvg.markov import Chain, make_skeleton
from dftvg.tree import FaultTree

MOST_STATES = 5_000  # each takes an analysis of its own


class Reached(NamedTuple):
    """A state, with one order of the evidence that leads to it, and the constants and PDEPs that hit on the way."""

    order: tuple[str, ...]
    by_chance: tuple[str, ...]
    circuit: Circuit

    @property
    def failed(self) -> bool:
        return self.circuit.top == TRUE

    @property
    def degraded(self) -> bool:
        return self.circuit.degraded == TRUE


def states_after(
    tree: FaultTree, values: Values, degraded: Sequence[str], evidence: Mapping[str, bool], budget: Budget
) -> list[Reached]:
    """`evidence` is as for `translate`. Two states are one if the same is left of the tree in both."""
    circuit = rewrite(translate(tree, values, degraded, evidence), LOWER)
    orders, names = Orders(shape_of(circuit, values)[0], budget), list(evidence)
    found: dict[object, Reached] = {}
    for state, history in orders.ends():
        budget.check()
        left = residual(circuit, orders.stepper, state)
        by_chance = (circuit.nodes[number].data for number in history.chances)
        reached = Reached(
            tuple(names[place] for place in history.order),
            tuple(name for name in by_chance if name not in evidence),
            left,
        )
        known = found.setdefault(key := shape_key(left), reached)
        if len(reached.by_chance) < len(known.by_chance):
            found[key] = reached
        if len(found) > MOST_STATES:
            raise LimitError(
                f"the evidence leads to more than {MOST_STATES:,} distinct states. Each order that matters makes one, "
                "and so does each outcome of the PDEPs and of the events with a constant probability."
            )
    if not found and orders.dead_end:
        raise impossible(tree, values, evidence, orders.dead_end)
    return list(found.values())


def model_from(state: Reached, values: Values, budget: Budget, *, degradable: bool) -> Model:
    """Chains are cached by shape, so a part that the evidence leaves alone is the one that was built before."""
    if state.failed:
        return Model([_resting(failed=True)], [])
    # Once degraded, all parts together are like one more part that starts degraded and never fails.
    circuit = attrs.evolve(state.circuit, degraded=FALSE) if state.degraded else state.circuit
    parts, sizes = build(split(rewrite(circuit, REDUCE)), values, budget, degradable=degradable)
    return Model([*parts, _resting(failed=False)] if state.degraded else parts, sizes)


def _resting(*, failed: bool) -> Chain:
    """A chain that is failed, or else degraded, from the start and for ever."""
    return Chain(make_skeleton(1, [], [], [], [], [1], [failed], [not failed]), [])
