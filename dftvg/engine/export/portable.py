"""Chooses how each part of a tree is exported, and joins the parts."""

import attrs

from dftvg.engine.budget import Budget
from dftvg.engine.circuit import CHANCE, COIN, CONSTANT, EVENT, FALSE, PAND, POR, STATIC, TRUE, Circuit
from dftvg.engine.elements import ElementWriter
from dftvg.engine.export.states import circuit_of_chain
from dftvg.engine.export.transients import guard_transients
from dftvg.engine.lowering import SIMPLIFY, rewrite
from dftvg.engine.normalise import normalise
from dftvg.engine.shape import shape_of
from dftvg.engine.split import Part, independent_parts
from dftvg.engine.stepping.chains import stepped_edges
from dftvg.engine.stepping.symmetry import twins_of
from dftvg.engine.translate import translate
from dftvg.engine.values import Values
from dftvg.errors import LimitError
from dftvg.limits import Limits
from dftvg.tree import FaultTree

MOST_EXPORTED_STATES = 5_000
_PORTABLE = (CONSTANT, EVENT, CHANCE, COIN, *STATIC, PAND, POR)


def portable_tree(tree: FaultTree) -> tuple[FaultTree, list[str]]:
    """The tree at its parameters' values, and the names of the parts that had to be written state by state."""
    values = Values(tree)
    parts = independent_parts(rewrite(translate(tree, values, [tree.degraded] if tree.degraded else []), SIMPLIFY))
    writer = ElementWriter()
    top = writer.reserve(tree.top)
    tops, unfolded = [], []
    degraded: list[str | None] = []  # for each part that can degrade, its element, if that is exported
    for part in parts:
        shape, rates = shape_of(part.circuit, values)
        if shape.degraded != FALSE and shape.degraded not in shape.cone([shape.top]) - {TRUE}:
            shape = normalise(attrs.evolve(shape, degraded=FALSE))  # Storm would pay for it in states
            degraded.append(None)
        portable = guard_transients(shape) if _is_portable(shape) else None
        if portable is None:
            degraded += [None] * (shape.degraded != FALSE)
            portable, rates = _state_by_state(part, shape, rates)
            unfolded.append(part.name)
        if portable.top != FALSE:
            portable = normalise(portable)  # drops the gates that the last folding left unused
            names = writer.add(
                portable, {n: rates[portable.nodes[n].data.terms[0]] for n in portable.numbers_of(EVENT)}
            )
            tops.append(names[portable.top])
            degraded += [names[portable.degraded]] * (portable.degraded != FALSE)
    writer.gate(top, "or", tops or [writer.constant(failed=False)])
    watched = degraded[0] if len(degraded) == 1 else None
    return FaultTree(top, writer.elements, degraded=watched, name=tree.name), unfolded


def _is_portable(shape: Circuit) -> bool:
    order_gates = shape.numbers_of(PAND, POR)
    return (
        all(node.kind in _PORTABLE for node in shape.nodes)
        and not shape.bans
        # Storm lets constant events and coins fall one by one, in an order that an order gate could see.
        and shape.cone(order_gates).isdisjoint(shape.numbers_of(CHANCE, COIN))
        # It can also fire a dependency whose trigger has become unable to fail.
        and shape.cone(shape.numbers_of(COIN)).isdisjoint(order_gates)
    )


def _state_by_state(part: Part, shape: Circuit, rates: tuple[float, ...]) -> tuple[Circuit, tuple[float, ...]]:
    shape = normalise(attrs.evolve(shape, degraded=FALSE))
    budget = Budget(Limits(states=MOST_EXPORTED_STATES), False)
    try:
        edges, _ = stepped_edges(shape, rates, budget, degradable=False, twins=twins_of(shape))
    except LimitError:
        raise LimitError(
            f"cannot export the part {part.name}. Storm would misread its gates, and with more than "
            f"{MOST_EXPORTED_STATES:,} states it is too large to be written state by state."
        ) from None
    return circuit_of_chain(edges, rates, shape.labels[shape.top] or "part")
