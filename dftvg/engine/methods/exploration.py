"""Partial exploration: two CTMCs from the likeliest states of a module, which are one once no state is left."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from dftvg.core.arrays import Floats
from dftvg.core.budget import Budget, TimeLimitError
from dftvg.core.errors import LimitError
from dftvg.engine.backends.interface import ParametricModule
from dftvg.engine.backends.native import ctmc_of
from dftvg.engine.composition.unrepaired import Unrepaired
from dftvg.engine.ir.circuit import EVENT, Circuit
from dftvg.engine.markov.parametric import parametric_ctmc
from dftvg.engine.rewrite.counting import counted
from dftvg.engine.statespace.frontier import PhaseTypeBounds, agreed_outcomes, with_stages
from dftvg.engine.statespace.propagation import Indices
from dftvg.engine.statespace.space import OPEN, TANGIBLE, UNKNOWN_AT, UNSETTLED, StateSpace, Steps
from dftvg.engine.statespace.symmetry import symmetric_modules

_GROWTH = 2.5  # of the space, in each step
_CHOICES_PER_DOUBLING = 6
_BOUNDED_CELLS = 2**19
_FEWEST_BOUNDED = 2000
_DIVERS = 16
_USUAL_NODES = 100  # the states of a larger circuit cost more, so its first step takes fewer


class Exploration:
    """`limit` is what it has run into, if anything. The first step finds up to `first_size` states."""

    def __init__(self, circuit: Circuit, rates: Sequence[float], budget: Budget, first_size: int) -> None:
        circuit = counted(circuit)
        self._rates, self._budget = rates, budget
        self._goal = self._first_size = math.ceil(first_size * min(1, _USUAL_NODES / len(circuit.nodes)))
        self._space = space = StateSpace(circuit, budget, symmetric_modules(circuit))
        self._phase_types = PhaseTypeBounds(space.propagation, rates, budget.check)
        self._spans: tuple[float, ...] = ()
        self._reach = np.zeros((0, 0))  # for each span, about how likely each state is reached within it
        self._hopeful: Indices = np.zeros(0, np.intp)  # states that may survive for ever, while none is known to
        self._ctmcs: list[Unrepaired] = []
        self.exact = False
        self.limit: LimitError | None = None
        next(space.expand(np.array([space.start])))

    def advance(self, spans: tuple[float, ...]) -> None:
        """Explores a few times as many states: those that are the likeliest within each of these spans of time."""
        space, self._ctmcs = self._space, []
        self._weigh(spans)
        try:
            for numbers in self._choices():
                for steps in space.expand(numbers):
                    self._spread(steps)
        except TimeLimitError:
            raise
        except LimitError as error:  # what has been found is still put to use
            self.limit = error.with_traceback(None)
        self._goal = int(_GROWTH * space.size)
        if not len(space.frontier()):
            built = ctmc_of(space, ParametricModule(space.circuit, self._rates), self._budget)
            self._ctmcs, self.exact, self.limit = (
                [Unrepaired(parametric_ctmc(*built.transitions), self._rates)] * 2,
                True,
                None,
            )

    def _choices(self) -> Iterator[Indices]:
        space = self._space
        yield from self._dive()
        while space.size < self._goal and len(frontier := space.frontier()):
            count = max((space.size - len(frontier)) // _CHOICES_PER_DOUBLING, self._first_size // 100, 1)
            yield self._likeliest(frontier, count)
            yield from self._instants()

    def _instants(self) -> Iterator[Indices]:
        """An instant that is left half done tells little, so it is finished unless it has very many states."""
        space = self._space
        most = 2 * self._goal
        while space.size < most and len(unsettled := np.flatnonzero(space.status == UNSETTLED)):
            yield self._likeliest(unsettled, max(1, self._goal // 8))

    def _dive(self) -> Iterator[Indices]:
        """Follows a few runs to their end. One that ends alive, however unlikely, makes the MTTF infinite."""
        space, newest = self._space, self._hopeful[: _BOUNDED_CELLS // self._space.propagation.size + 1]
        for _ in range(len(space.circuit.numbers_of(EVENT))):
            if not len(newest := newest[space.status[newest] == OPEN]):
                return
            batch = space.propagation.batch(self._space.keys(newest))
            safety = self._phase_types.soonest(batch, np.ones(len(newest), bool))[0] + space.propagation.dont_care(
                batch
            ).sum(0)
            doomed = np.isfinite(self._phase_types.latest(batch)[0])
            first = space.size
            yield newest[~doomed][np.argsort(-safety[~doomed])[:_DIVERS]]
            yield from self._instants()
            newest = np.arange(first, space.size)

    def _likeliest(self, numbers: Indices, count: int) -> Indices:
        if len(numbers) <= count:
            return numbers
        share = -(-count // len(self._spans))
        return np.unique([numbers[np.argpartition(-reach[numbers], share - 1)[:share]] for reach in self._reach])

    def _shares(self, steps: Steps) -> Floats:
        """The chance of each move, in a race against the end of each span."""
        tangible = self._space.status[steps.source] == TANGIBLE
        weights = np.where(tangible, self._phase_types.rates[np.where(tangible, steps.action, 0)], steps.chance)
        totals = np.bincount(steps.source, weights)[steps.source]
        return np.array([weights / (totals + tangible / span) for span in self._spans])

    def _spread(self, steps: Steps) -> None:
        if self._space.size > self._reach.shape[1]:
            self._reach = np.append(self._reach, np.zeros((len(self._spans), self._space.size)), axis=1)
        for reach, shares in zip(self._reach, self._shares(steps), strict=True):
            np.add.at(reach, steps.target, reach[steps.source] * shares)

    def _weigh(self, spans: tuple[float, ...]) -> None:
        """Afresh, as `_spread` does not pass on what reaches a state after it was expanded."""
        self._spans, steps, size = spans, self._space.steps(), self._space.size
        self._reach = np.zeros((len(spans), size))
        for reach, shares in zip(self._reach, self._shares(steps), strict=True):
            arriving = (np.arange(size) == self._space.start).astype(float)
            while arriving.any():
                self._budget.check()
                reach += arriving
                arriving = np.asarray(np.bincount(steps.target, arriving[steps.source] * shares, size), float)

    def ctmcs(self) -> list[Unrepaired]:
        """One that fails no sooner than the module, and one that fails no later."""
        if not self._ctmcs:
            explored, frontier = self._space.transitions(agreed_outcomes), np.append(self._space.frontier(), UNKNOWN_AT)
            for stages, faster in zip(self._stages(frontier), (False, True), strict=True):
                self._budget.check()
                with np.errstate(all="ignore"):
                    closed = parametric_ctmc(*with_stages(explored, frontier, stages, faster, len(self._rates)))
                self._ctmcs.append(Unrepaired(closed, (*self._rates, 1.0)))
            self._hopeful = self._hopeful[: 0 if self._ctmcs[1].lasts else None]
        return self._ctmcs

    def _stages(self, frontier: Indices) -> tuple[Floats, Floats]:
        """The likeliest states get phase-type bounds of their own, and the others one that holds for all."""
        space, phase_types, propagation = self._space, self._phase_types, self._space.propagation
        latest = phase_types.latest(propagation.blank()).repeat(len(frontier), axis=1)
        soonest = np.zeros_like(latest)
        if total := phase_types.rates.sum():
            soonest[:, space.status[frontier] == OPEN] = [[1], [total], [total]]
        step = max(1, _BOUNDED_CELLS // propagation.size)
        chosen = self._likeliest(frontier[:-1], space.size - len(frontier) + min(step, _FEWEST_BOUNDED))
        queue = np.append(chosen, np.setdiff1d(frontier[:-1], chosen, assume_unique=True))
        hopeful = [queue[:0]]
        for first in range(0, len(queue), step):
            # The unlikely states are worth a look only while that may prove the MTTF finite.
            if first >= len(chosen) and (np.isfinite(latest[0, -1]) or any(map(len, hopeful))):
                break
            self._budget.check()
            numbers = queue[first : first + step]
            numbers = numbers[[isinstance(space.states[number], bytes) for number in numbers.tolist()]]
            if not len(numbers):
                continue
            batch = propagation.batch(self._space.keys(numbers))
            numbers, batch = numbers[~batch[-1]], batch[:, ~batch[-1]]  # a tentative state may yet be undone
            columns = frontier[:-1].searchsorted(numbers)
            latest[:, columns] = phase_types.latest(batch)
            soonest[:, columns] = phase_types.soonest(batch, space.status[numbers] == OPEN)
            hopeful.append(numbers[np.isinf(latest[0, columns])])
        self._hopeful = np.concatenate(hopeful)
        return latest, soonest
