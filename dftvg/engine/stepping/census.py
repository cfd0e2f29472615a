"""Storm has no limit on states. So we count them while it builds, which is far quicker, and can refuse early."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from dftvg.engine.budget import Budget
from dftvg.engine.circuit import EVENT, Circuit
from dftvg.engine.graphs import postorder
from dftvg.engine.stepping.stepper import Stepper

_CELLS_PER_BATCH = 2**22
_BYTES_PER_STATE = 120  # beside its bits


def count_states(shape: Circuit, budget: Budget) -> Iterator[bool]:
    """For a shape that suits Storm: yields after each small piece of work, and refuses once the limit is passed.

    The events strike in one fixed order, guards first. That finds only real states, and few of them twice.
    """
    nodes = shape.nodes
    order = postorder(range(len(nodes)), lambda number: nodes[number].args)
    events = [number for number in order if nodes[number].kind is EVENT and not nodes[number].data.transient]
    if 2 ** len(events) <= budget.limits.states:
        return
    stepper = Stepper(shape)
    start = stepper.blank()
    stepper.forget(start)
    states = stepper.keys(start)
    known, step = set(states), max(1, _CELLS_PER_BATCH // stepper.rows)
    for event in events:
        before = len(states)
        for first in range(0, before, step):
            batch = stepper.batch(states[first : min(first + step, before)])
            ready = stepper.ready(batch, np.array([event]))[0]
            batch[event] |= ready
            batch, _ = stepper.settle(batch)
            new = (ready & ~batch[shape.top]).tolist()
            stepper.forget(batch)
            fresh = set(compress(stepper.keys(batch), new)) - known
            known |= fresh
            states += fresh
            budget.check_states(len(states))
            if len(states) * (_BYTES_PER_STATE + stepper.rows / 8) > budget.limits.memory_mb * 2**20:
                return
            yield True
