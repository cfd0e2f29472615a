"""The places of a shape that have been found so far. The caller chooses which of them to expand."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dftvg.engine.bounding.allowance import Allowance
from dftvg.engine.circuit import CHANCE, COIN, DELAY, EVENT, POOL, Circuit
from dftvg.engine.rules.counting import count_copies, count_mechanisms
from dftvg.engine.stepping.moves import FAILED, UNDONE, Fork, Mover, Place
from dftvg.engine.stepping.stepper import Indices
from dftvg.markov.arrays import Floats

#: The numbers of these places. No move leads to UNKNOWN_AT: it stands for an outcome that depends on an order.
FAILED_AT, UNDONE_AT, UNKNOWN_AT, START_AT = range(4)
#: What is known of a place. Time passes in the OPEN and the STABLE ones; the first two are not expanded yet.
OPEN, UNSETTLED, STABLE, PASSING, FINAL = range(5)

_CELLS_PER_BATCH = 2**23
_MOVES_PER_BATCH = 40_000  # few enough to keep to a time limit; spares that compete make each one slower
_BYTES_PER_CELL = 6
_BYTES_PER_PLACE, _BYTES_PER_MOVE = 230, 64  # with the two chains that close a partial space
_BYTES_TO_SOLVE_A_MOVE, _BYTES_TO_RESOLVE_A_PLACE = 130, 700


class Steps(NamedTuple):
    """Moves between numbered places, as in `stepping.moves.Moves`."""

    source: NDArray[np.int32]
    action: NDArray[np.int32]
    chance: Floats
    target: NDArray[np.int32]


class Space:
    def __init__(self, shape: Circuit, allowance: Allowance) -> None:
        self.shape = shape = count_mechanisms(count_copies(shape))
        self._allowance, self._mover = allowance, Mover(shape)
        self.stepper = self._mover.stepper
        self.places: list[Place] = [FAILED, UNDONE, b"", self._mover.start()]
        self._numbers = {place: number for number, place in enumerate(self.places)}
        self._status = np.array([FINAL, FINAL, FINAL, UNSETTLED], np.int8)
        self._steps: list[Steps] = []
        self._instant = np.array(shape.numbers_of(CHANCE, COIN, DELAY), np.intp)
        self._has_instants = bool(shape.numbers_of(CHANCE, COIN, DELAY, POOL))
        self._cells = int(min(_CELLS_PER_BATCH, allowance.limits.memory_mb * 2**20 / (8 * _BYTES_PER_CELL)))
        moves = min(self._cells // self.stepper.rows, _MOVES_PER_BATCH // (8 if shape.numbers_of(POOL) else 1))
        self.batch_size = max(1, moves // max(1, len(shape.numbers_of(EVENT))))
        self.moves = self._passing = 0
        allowance.holders.add(self)

    @property
    def size(self) -> int:
        return len(self.places)

    @property
    def status(self) -> NDArray[np.int8]:
        return self._status[: self.size]

    @property
    def nbytes(self) -> int:
        return self.size * (_BYTES_PER_PLACE + self.stepper.rows // 8) + self.moves * _BYTES_PER_MOVE

    def frontier(self) -> Indices:
        return np.flatnonzero(self.status <= UNSETTLED)

    def check_room(self) -> None:
        """For one more batch, and for solving all that has been found."""
        solving = self.moves * _BYTES_TO_SOLVE_A_MOVE + self._passing * _BYTES_TO_RESOLVE_A_PLACE
        self._allowance.check_memory(solving + self._cells * _BYTES_PER_CELL)
        self._allowance.budget.check_states(self.size - START_AT)

    def steps(self) -> Steps:
        if len(self._steps) > 1:
            self._steps = [Steps(*map(np.concatenate, zip(*self._steps, strict=True)))]
        return self._steps[0]

    def expand(self, numbers: Indices) -> Steps:
        """At most `batch_size` places of the frontier."""
        places = [self.places[number] for number in numbers.tolist()]
        forks = np.array([isinstance(place, Fork) for place in places])
        stable = np.zeros(len(numbers), bool)
        pieces: list[tuple[Indices, Indices, Floats]] = []
        targets: list[Place] = []
        if keys := [place for place in places if isinstance(place, bytes)]:
            moves = self._mover.moves(keys)
            pieces.append((numbers[~forks][moves.origin], moves.action, moves.chance))
            targets, stable[~forks] = moves.target, moves.stable
        for number, fork in zip(numbers.tolist(), places, strict=True):
            for action, option in enumerate(fork.options if isinstance(fork, Fork) else ()):
                chances = np.array([chance for _, chance in option])
                pieces.append((np.full(len(option), number), np.full(len(option), action), chances))
                targets += [place for place, _ in option]
        source, actions, chance = map(np.concatenate, zip(*pieces, strict=True))
        target = self._numbered(targets)
        self._status[numbers] = np.where(stable, STABLE, PASSING)
        kept = (target != UNDONE_AT) | (self._status[source] == PASSING)
        steps = Steps(source[kept].astype(np.int32), actions[kept].astype(np.int32), chance[kept], target[kept])
        self._steps.append(steps)
        self.moves += len(steps.source)
        self._passing += int((~stable).sum())
        return steps

    def _numbered(self, places: list[Place]) -> NDArray[np.int32]:
        numbers, first = self._numbers, self.size
        fresh = [place for place in dict.fromkeys(places) if place not in numbers]
        numbers.update(zip(fresh, range(first, first + len(fresh)), strict=True))
        self.places += fresh
        if self.size > len(self._status):
            self._status = np.append(self._status, np.full(self.size, OPEN, np.int8))
        if self._has_instants and fresh:
            unsettled = np.array([isinstance(place, Fork) for place in fresh])
            if keys := [place for place in fresh if isinstance(place, bytes)]:
                batch = self.stepper.batch(keys)
                waiting = self.stepper.ready(batch, self._instant).any(0) if len(self._instant) else False
                unsettled[~unsettled] = batch[-1] | waiting
            self._status[first : self.size] = np.where(unsettled, UNSETTLED, OPEN)
        return np.fromiter(map(numbers.__getitem__, places), np.int32, len(places))
