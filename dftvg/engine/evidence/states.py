"""The distinct states that evidence leads to, and the chains that go on from each."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from dftvg.engine.budget import Budget
from dftvg.engine.building import Model
from dftvg.engine.circuit import TRUE, Circuit
from dftvg.engine.evidence.obstacles import impossible
from dftvg.engine.evidence.orders import Orders
from dftvg.engine.evidence.residual import residual
from dftvg.engine.evidence.reuse import Builder
from dftvg.engine.lowering import LOWER, rewrite
from dftvg.engine.rules.fatal import isolate_fatal
from dftvg.engine.shape import shape_key, shape_of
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
    circuit = translate(tree, values, degraded, evidence)
    # Isolating the fatal nodes first, as an analysis does, cuts most loops and leaves the same parts as it has.
    found, orders = _follow(rewrite(isolate_fatal(circuit), LOWER), values, list(evidence), budget)
    unconditional = not circuit.bans and all(circuit.nodes[each].args == (TRUE,) for each in circuit.observed[1::2])
    if orders.dead_end or (orders.has_passed_the_top and not unconditional):
        # That holds only while the top works, but what can fail after it decides whether the evidence is possible.
        found, orders = _follow(rewrite(circuit, LOWER), values, list(evidence), budget)
    if not found and orders.dead_end:
        raise impossible(tree, values, evidence, orders.dead_end)
    return found


def _follow(circuit: Circuit, values: Values, names: list[str], budget: Budget) -> tuple[list[Reached], Orders]:
    orders = Orders(shape_of(circuit, values)[0], budget)
    found: dict[object, Reached] = {}
    for state, history in orders.ends():
        budget.check()
        left = residual(circuit, orders.stepper, state)
        by_chance = (circuit.nodes[number].data for number in history.chances)
        reached = Reached(
            tuple(names[place] for place in history.order),
            tuple(name for name in by_chance if name not in names),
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
    return list(found.values()), orders


def model_from(state: Reached, builder: Builder) -> Model:
    if state.failed:
        return Model([_resting(failed=True)], [])
    parts, sizes = builder.model(state.circuit, state.order)
    # A system that is degraded already is like one with a further part that starts degraded and never fails.
    return Model([*parts, _resting(failed=False)] if state.degraded else parts, sizes)


def _resting(*, failed: bool) -> Chain:
    """A chain that is failed, or else degraded, from the start and for ever."""
    return Chain(make_skeleton(1, [], [], [], [], [1], [failed], [not failed]), [])
