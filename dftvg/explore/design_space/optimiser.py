"""pymoo's NSGA-II over feasible designs. Each generation also tries untried neighbours of the best designs so far.

Every proposal is repaired and made canonical first, so the budget goes to distinct feasible designs alone.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from random import Random
from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.mutation import Mutation
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.termination import NoTermination
from pymoo.operators.crossover.ux import UniformCrossover

from dftvg.explore.design_space.feasible import Feasible
from dftvg.explore.design_space.goals import excess
from dftvg.explore.design_space.moves import Move, block_moves, exchange_moves, kind_moves
from dftvg.explore.design_space.placing import Allowance, OutOfStepsError
from dftvg.explore.design_space.space import UNUSED, Design
from dftvg.explore.design_space.trials import Trial, Trials

_POPULATION = 64
_MOST_NEIGHBOURS = 3 * _POPULATION  # in one generation
_REPAIR_STEPS_PER_UNIT = 40
_SAMPLES_PER_DESIGN = 8
_LAST_RESORT_STEPS = 500_000
_BEYOND_ANY_LOGARITHM = 1e3


def optimise(feasible: Feasible, trials: Trials, budget: int, seed: int, out_of_time: Callable[[], bool]) -> None:
    """Adds up to `budget` designs to the trials."""
    proposer = _Proposer(feasible, trials, Random(seed), out_of_time)
    space = feasible.space
    algorithm = NSGA2(
        pop_size=_POPULATION,
        crossover=UniformCrossover(prob=0.5),
        mutation=_Move(proposer),
        eliminate_duplicates=False,
    )
    genes = len(space.blocks) + len(space.platforms)
    problem = Problem(n_var=genes, n_obj=1 + len(trials.goals.objectives), n_ieq_constr=1, vtype=int)
    algorithm.setup(problem, termination=NoTermination(), seed=seed)
    best: list[list[Trial]] = []
    while (left := budget - len(trials.done)) > 0:
        batch: dict[Design, None] = {}
        if trials.done:
            proposer.fill(batch, proposer.repaired(map(proposer.design, algorithm.ask().get("X"))), _POPULATION)
            proposer.fill(batch, proposer.neighbours(best), len(batch) + _MOST_NEIGHBOURS)
        proposer.fill(batch, proposer.repaired(proposer.samples(_SAMPLES_PER_DESIGN * _POPULATION)), _POPULATION)
        if len(batch) < _POPULATION // 4:
            proposer.fill(batch, proposer.in_order, _POPULATION)
        designs = sorted(islice(batch, left))
        if not designs or not trials.run(designs, left):
            return
        fresh = [trials.done[design] for design in designs]
        algorithm.tell(infills=_population(fresh, trials))
        best = trials.front(chain(*best, fresh))


def _population(fresh: Sequence[Trial], trials: Trials) -> Any:
    goals = trials.goals
    unsolved = [math.nan] * len(goals.objectives)
    scores = [[own.cost, *map(_scaled, goals.scores(own.values) if own.values else unsolved)] for own in fresh]
    refused = 2 * len(goals.limits) + 1
    missed = [sum(excess(limit, own.values) for limit in goals.limits) if own.values else refused for own in fresh]
    genes = [[*own.design.hosts, *own.design.kinds] for own in fresh]
    return Population.new(
        X=np.array(genes), F=np.array(scores), G=np.round(missed, 6)[:, None], H=np.zeros((len(genes), 0))
    )


def _scaled(score: float) -> float:
    """Keeps the order of scores of one sign, but finite, by orders of magnitude, and rounded above the noise."""
    if math.isnan(score):
        return 2 * _BEYOND_ANY_LOGARITHM
    size = min(math.log(abs(score)), _BEYOND_ANY_LOGARITHM) if score else -_BEYOND_ANY_LOGARITHM
    return round(math.copysign(1, score) * size, 8)


class _Proposer:
    def __init__(self, feasible: Feasible, trials: Trials, random: Random, out_of_time: Callable[[], bool]) -> None:
        self._feasible, self._space, self._units = feasible, feasible.space, feasible.placer.units
        self._done, self._random, self._out_of_time = trials.done, random, out_of_time
        self._steps = _REPAIR_STEPS_PER_UNIT * (len(self._units) + 10)
        self._untried: dict[Design, Iterator[Design]] = {}
        #: For spaces that are nearly used up, or so tight that chance finds nothing.
        self.in_order = self._in_order()

    def design(self, genes: Any) -> Design:
        numbers = tuple(map(int, genes))
        return Design(numbers[: len(self._space.blocks)], numbers[len(self._space.blocks) :])

    def fill(self, batch: dict[Design, None], designs: Iterator[Design], size: int) -> None:
        while len(batch) < size and (design := next(designs, None)) is not None:
            if design not in self._done:
                batch[design] = None

    def repaired(self, wishes: Iterable[Design]) -> Iterator[Design]:
        for wish in wishes:
            if self._out_of_time():
                return
            if design := self._feasible.near(wish, self._random, self._steps):
                yield design

    def samples(self, count: int) -> Iterator[Design]:
        """As often on few platforms as on many, and half of them of one kind throughout.

        The ends of a front tend to look like this, and independent choices would hardly ever give them.
        """
        space, random = self._space, self._random
        for _ in range(count):
            chosen = set(random.sample(space.open_platforms, random.randint(1, len(space.open_platforms))))
            hosts = (random.choice([own for own in allowed if own in chosen] or allowed) for allowed in space.allowed)
            kind = random.choice([UNUSED, random.randrange(max(map(len, space.options)))])  # repair fills in the rest
            yield Design(tuple(hosts), (kind,) * len(space.platforms))

    def neighbours(self, front: Sequence[Sequence[Trial]]) -> Iterator[Design]:
        """Takes from each point of the front in turn, and goes on where it stopped the last time."""
        designs = (trial.design for point in front for trial in point)
        self._untried = {own: self._untried.get(own) or self._around(own) for own in designs}
        sources = [chain(*(self._untried[trial.design] for trial in point)) for point in front]
        self._random.shuffle(sources)
        while sources:
            for source in sources.copy():
                design = next((own for own in source if own not in self._done), None)
                if design is None:
                    sources.remove(source)
                else:
                    yield design

    def _around(self, design: Design) -> Iterator[Design]:
        for moves in self._moves(design):
            self._random.shuffle(moves)
            yield from self.repaired(move() for move in moves)

    def _moves(self, design: Design) -> list[list[Move]]:
        space = self._space
        return [kind_moves(space, design) + exchange_moves(space, design), block_moves(space, self._units, design)]

    def mutated(self, design: Design) -> Design:
        for _ in range(self._random.randint(1, 3)):
            if families := [moves for moves in self._moves(design) if moves]:
                design = self._random.choice(self._random.choice(families))()
        return design

    def _in_order(self) -> Iterator[Design]:
        with suppress(OutOfStepsError):
            yield from self._feasible.designs(Allowance(_LAST_RESORT_STEPS, stop=self._out_of_time))


class _Move(Mutation):  # type: ignore[misc]
    def __init__(self, proposer: _Proposer) -> None:
        super().__init__()
        self._proposer = proposer

    def _do(self, problem: Any, X: Any, *_: Any, **__: Any) -> Any:
        designs = (self._proposer.mutated(self._proposer.design(genes)) for genes in X)
        return np.array([[*design.hosts, *design.kinds] for design in designs])
