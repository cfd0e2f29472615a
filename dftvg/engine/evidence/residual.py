"""What is left of a circuit in a given state: a circuit of its own, which starts there."""

import numpy as np

from dftvg.engine.circuit import FALSE, POOL, TRUE, Circuit, Draft, Node, Taker, alias
from dftvg.engine.normalise import normalise
from dftvg.engine.stepping.stepper import Batch, Stepper


def residual(circuit: Circuit, stepper: Stepper, state: Batch) -> Circuit:
    """`state` is one settled column of the stepper, whose nodes are numbered like the circuit's."""
    failed, dead = stepper.failed(state), stepper.dead(state)
    if failed[circuit.top]:
        blank = Draft()
        return Circuit(blank.nodes, blank.labels, TRUE)
    draft = Draft(circuit)
    for pool, rows in stepper.claim_rows.items():
        _, args, takers = circuit.nodes[pool]
        holder = {child: spare for (spare, child), row in rows.items() if state[row]}
        # Each spare starts with the children that it holds, and no other spare can get those.
        left = []
        for spare, (need, children) in enumerate(takers):
            working = [child for child in children if not failed[args[child]]]
            held = [child for child in working if holder.get(child) == spare]
            left.append(Taker(need, (*held, *(child for child in working if child not in holder))))
        draft.nodes[pool] = Node(POOL, args, tuple(left))
    for number in [*circuit.observed[1::2], *np.flatnonzero(dead | failed).tolist()]:
        if number > TRUE:
            draft.nodes[number] = alias(TRUE if failed[number] else FALSE)
    return normalise(draft.replacing(circuit, observed=()))
