"""Which pending failures can change the outcome by their order. All others may happen at once."""

from collections.abc import Sequence

import numpy as np

from dftvg.engine.circuit import DELAY, FALSE, ORDERED, POOL, Circuit
from dftvg.engine.graphs import Groups, cycle_entries, postorder, reachable
from dftvg.engine.stepping.stepper import Batch


class Contests:
    """A contest is a ban, or an order gate or pool of which two arguments may yet fail through the evidence."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        self._gates = circuit.numbers_of(*ORDERED, POOL)
        order = postorder([*self._gates, *circuit.banned], circuit.causes_of)
        self._causes = [(number, list(causes)) for number in order if (causes := circuit.causes_of(number))]
        self._has_cycle = bool(circuit.numbers_of(DELAY) and cycle_entries(order, circuit.causes_of))

    def entrants(self, live: Batch, pending: Batch) -> Batch:
        """For each node and state, whether the node's failure can reach a contest, given the nodes that are due."""
        touched = pending.copy()
        count = -1
        while True:
            for number, causes in self._causes:
                touched[number] |= live[number] & touched[causes].any(0)
            if not self._has_cycle or count == (count := int(np.count_nonzero(touched))):
                break
        entered = np.zeros_like(live)
        entered[self._circuit.banned] = True
        for gate in self._gates:
            entered[gate] |= touched[list(self._circuit.nodes[gate].args)].sum(0) > 1
        count = -1
        while True:
            for number, causes in reversed(self._causes):
                entered[causes] |= entered[number] & live[number]
            if not self._has_cycle or count == (count := int(np.count_nonzero(entered))):
                return entered

    def groups(self, handles: Sequence[int]) -> list[int]:
        """A number for each handle. Handles with different numbers share no contest, not even through a guard."""
        circuit, groups = self._circuit, Groups(len(handles))
        own = set(handles) - {FALSE}

        def below(number: int) -> tuple[int, ...]:
            return circuit.nodes[number].args if number in own else circuit.causes_of(number)

        for roots in [*([gate] for gate in self._gates), *(ban.members for ban in circuit.bans)]:
            cone = reachable(roots, below) & own
            members = [place for place, handle in enumerate(handles) if handle in cone]
            for member in members[1:]:
                groups.join(member, members[0])
        return [groups.find(place) for place in range(len(handles))]
