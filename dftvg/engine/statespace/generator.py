"""The next-state generator: where each state of a module can go, by an immediate transition or after a delay."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dftvg.core.errors import InputError, LimitError, Problem, enumeration
from dftvg.engine.ir.circuit import EVENT, FDEP, NOT, ORDERED, PDEP, POOL, PROBABILITY, Circuit
from dftvg.engine.statespace.propagation import Batch, Indices, Propagation
from dftvg.engine.statespace.symmetry import SymmetricModules, rows_of, sort_modules

FAILED_KEY = b"F"  # stands for all states in which the top has failed
UNDONE_KEY = b"U"  # the state stays as it was before the instant. No state's key is equal to either.
_MOST_JOINT_CONSTANTS = 18


class Fork(NamedTuple):
    """A state within a step. Each option is one order of the spares, and lists its outcomes with their chances."""

    options: tuple[tuple[tuple["State", float], ...], ...]


#: A state's key, FAILED_KEY, UNDONE_KEY or a fork.
State: TypeAlias = bytes | Fork


class Moves(NamedTuple):
    """From a `tangible` state, `action` is the EVENT that occurs. From any other, each action is one possible order."""

    origin: Indices
    action: Indices
    chance: NDArray[np.float64]
    target: list[State]
    tangible: Batch


def joint_constants(circuit: Circuit) -> list[int]:
    """Those below an order gate, a NOT or a restriction fail in one step, and the others one by one."""
    seen = circuit.cone([*circuit.numbers_of(*ORDERED, POOL, NOT), *circuit.restricted])
    return [number for number in circuit.numbers_of(PROBABILITY) if number in seen]


def start_refusal(circuit: Circuit) -> InputError:
    names = enumeration(circuit.names_of(circuit.restricted))
    return InputError(f"what has failed from the start can break the SEQ or MUTEX on {names}.")


def order_refusal(circuit: Circuit, cause: str | None = None) -> InputError:
    names = circuit.names_of([*circuit.numbers_of(*ORDERED, POOL), *circuit.restricted])
    when = f", when '{cause}' fails" if cause else ""
    message = (
        f"the result depends on the order of failures within one instant{when}. "
        f"That order is not defined for the dependents of an FDEP or for spares that want one child, and it matters at "
        f"{enumeration(names) or 'a restriction'}. "
        "Fix the order with a chain of FDEPs, each triggered by the previous dependent."
    )
    return InputError([Problem(message, subject=names[0].partition("', '")[0] if names else None)])


class NextStateGenerator:
    def __init__(self, circuit: Circuit, symmetries: Sequence[SymmetricModules] = ()) -> None:
        self.circuit, self.propagation = circuit, Propagation(circuit)
        self._symmetric_rows = [rows_of(modules, self.propagation) for modules in symmetries]
        self._events, self._fdeps = (np.array(circuit.numbers_of(kind), np.intp) for kind in (EVENT, FDEP))
        self._pdeps = np.array(circuit.numbers_of(PROBABILITY) + circuit.numbers_of(PDEP), np.intp)
        self._probabilities = np.array([circuit.nodes[number].data.probability for number in self._pdeps])
        self._transient = np.array([node.kind is EVENT and node.data.transient for node in circuit.nodes])

    def start(self) -> State:
        circuit, propagation = self.circuit, self.propagation
        joint = joint_constants(circuit)
        if len(joint) > _MOST_JOINT_CONSTANTS:
            raise LimitError(
                f"more than {_MOST_JOINT_CONSTANTS} events with a constant probability lie below connected order "
                f"gates, NOTs, spares or restrictions: {enumeration([circuit.labels[number] for number in joint])}."
            )
        occurs = (np.arange(2 ** len(joint)) >> np.arange(len(joint))[:, None] & 1).astype(bool)
        probabilities = np.array([circuit.nodes[number].data.probability for number in joint])[:, None]
        possible = (occurs | (probabilities < 1)).all(0)
        occurs = occurs[:, possible]
        chances = np.where(occurs, probabilities, 1 - probabilities).prod(0).tolist()
        options = []
        for column in propagation.settle(propagation.blank())[0].T:
            batch = np.repeat(column[:, None], len(chances), axis=1)
            propagation.failed(batch)[joint], propagation.dont_care(batch)[joint] = occurs, ~occurs
            propagation.decide_negations(batch)
            states = self.settled(batch)
            if any(UNDONE_KEY in outcomes_of(state) for state in states):
                raise start_refusal(circuit)
            options.append(tuple(zip(states, chances, strict=True)))
        return Fork(tuple(options))

    def starts_with(self, failed_constants: Sequence[Sequence[int]]) -> list[list[State]]:
        """For each list of constant-probability events, the first states of a run in which just those have failed."""
        propagation, constants = self.propagation, self.circuit.numbers_of(PROBABILITY)
        found = []
        for column in propagation.settle(propagation.blank())[0].T:
            batch = np.repeat(column[:, None], len(failed_constants), axis=1)
            for index, numbers in enumerate(failed_constants):
                batch[list(numbers), index] = True
            propagation.dont_care(batch)[constants] = ~propagation.failed(batch)[constants]
            propagation.decide_negations(batch)
            found.append(self.settled(batch))
        return [list(states) for states in zip(*found, strict=True)]

    def settled(self, batch: Batch) -> list[State]:
        """Where each column ends up once its step is settled; UNDONE_KEY if the step breaks a restriction."""
        propagation, count = self.propagation, batch.shape[1]
        if not count:
            return []
        batch, origin = propagation.settle(batch)
        broken, failed = propagation.breaks_restriction(batch), batch[self.circuit.top].copy()
        propagation.propagate_dont_care(batch)
        sort_modules(batch, self._symmetric_rows)
        keys = np.empty(batch.shape[1], object)
        keys[:] = propagation.keys(batch)
        keys[failed], keys[broken] = FAILED_KEY, UNDONE_KEY
        if len(keys) == count:
            return list(keys)
        outcomes: dict[int, set[bytes]] = defaultdict(set)
        for column, key in zip(origin.tolist(), keys, strict=True):
            outcomes[column].add(key)
        return [
            Fork(tuple(((key, 1.0),) for key in sorted(found))) if len(found) > 1 else found.pop()
            for found in outcomes.values()
        ]

    def moves(self, keys: Sequence[bytes]) -> Moves:
        """PDEPs come first, then dependents, and time passes only when neither is left."""
        propagation = self.propagation
        batch = propagation.batch(keys)
        idle = np.ones(len(keys), bool)
        pieces = []
        if len(self._pdeps):
            origin, action, _, chance, target = self.branches(batch, idle)
            pieces.append((origin, action, chance, target))
            idle[origin] = False
        if len(self._fdeps):
            origin, action, chance, target = self.failures(batch, self._fdeps, idle)
            if any(isinstance(state, Fork) and UNDONE_KEY in outcomes_of(state) for state in target):
                raise order_refusal(self.circuit)
            allowed = np.array([state != UNDONE_KEY for state in target], bool)  # a forbidden dependent waits
            pieces.append((origin[allowed], action[allowed], chance[allowed], [p for p in target if p != UNDONE_KEY]))
            idle[origin[allowed]] = False
        undone = np.flatnonzero(idle & batch[-1])
        pieces.append((undone, np.zeros_like(undone), np.ones(len(undone)), [UNDONE_KEY] * len(undone)))
        idle[undone] = False
        pieces.append(self.failures(batch, self._events, idle))
        origin, action, chance = (np.concatenate([piece[index] for piece in pieces]) for index in range(3))
        targets = [state for piece in pieces for state in piece[3]]
        return Moves(origin, action, chance, targets, idle)

    def branches(self, batch: Batch, among: Batch) -> tuple[Indices, Indices, Batch, NDArray[np.float64], list[State]]:
        """Both outcomes of each state's first PDEP: from where, which, whether it hits, how likely, and to where."""
        ready = self.propagation.ready(batch, self._pdeps) & among
        first, origin = np.nonzero(ready & (ready.cumsum(0) == 1))
        order = origin.argsort().repeat(2)
        origin, pdep, occurs = origin[order], first[order], np.arange(len(order)) % 2 == 0
        chance = np.where(occurs, self._probabilities[pdep], 1 - self._probabilities[pdep])
        possible = chance > 0
        origin, pdep, occurs, chance = origin[possible], pdep[possible], occurs[possible], chance[possible]
        after = batch.take(origin, axis=1)
        after[self._pdeps[pdep] + np.where(occurs, 0, self.propagation.size), np.arange(len(origin))] = True
        return origin, self._pdeps[pdep], occurs, chance, self.settled(after)

    def failures(
        self, batch: Batch, numbers: Indices, among: Batch
    ) -> tuple[Indices, Indices, NDArray[np.float64], list[State]]:
        which, origin = np.nonzero(self.propagation.ready(batch, numbers) & among)
        action = numbers[which]
        after = batch.take(origin, axis=1)
        after[action, np.arange(len(origin))] = True
        after[-1] |= self._transient[action]
        states = self.settled(after)
        if not len(self._pdeps) + len(self._fdeps):  # nothing can follow, so a transient event is decided
            for index in np.flatnonzero(self._transient[action]).tolist():
                if states[index] != FAILED_KEY and not isinstance(states[index], Fork):
                    states[index] = UNDONE_KEY
        return origin, action, np.ones(len(origin)), states


def outcomes_of(state: State) -> list[bytes]:
    keys, states = [], [state]
    for each in states:  # grows by the outcomes of each fork
        if isinstance(each, Fork):
            states += [outcome for option in each.options for outcome, _ in option]
        else:
            keys.append(each)
    return keys
