"""The designs that a search has evaluated, and their Pareto front."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache, lru_cache
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from dftvg.analysis.criteria import Limit, Status
from dftvg.analysis.study import Intervals
from dftvg.batch.evaluator import Evaluator
from dftvg.batch.jobs import Recipe
from dftvg.core.arrays import Floats, Indices
from dftvg.design.demands import Demands, is_miss, values_of
from dftvg.design.space import UNUSED, Design, Space
from dftvg.design.systems import Recipes

#: Values closer than this, relatively, count as equal. The solvers are more accurate.
TOLERANCE = 1e-9


def ranks(values: Floats) -> Indices:
    """0 for the lowest value and so on, with NaN last. Unlike closeness, equal rank is transitive."""
    distinct, inverse = np.unique(values, return_inverse=True)
    steps = ~np.isclose(distinct[1:], distinct[:-1], rtol=TOLERANCE, atol=0)
    return np.concatenate(([0], np.cumsum(steps))).astype(np.intp)[inverse]


def undominated(scores: Floats) -> list[list[int]]:
    """The points of the front in the order of their scores, each as the rows that tie on it. Lower is better."""
    if not len(scores):
        return []
    ranked = np.column_stack([ranks(column) for column in scores.T])
    left = np.lexsort(ranked.T[::-1])
    points = []
    while len(left):  # nothing dominates the first that is left
        best, rest = ranked[left[0]], ranked[left]
        points.append(left[(rest == best).all(axis=1)].tolist())
        left = left[(rest < best).any(axis=1)]
    return points


class Trial(NamedTuple):
    """`values` is empty if there is a `refusal`. It lacks the measures that were not needed after a miss."""

    space: Space
    design: Design
    cost: float
    values: Intervals
    refusal: str | None
    unmet: Mapping[Limit, Status]

    @property
    def passes(self) -> bool:
        return not (self.refusal or self.unmet)

    @property
    def is_undecided(self) -> bool:
        return bool(self.unmet) and not is_miss(self.unmet)

    def simplicity(self) -> tuple[int, int, Design]:
        """Few platforms, and then few channels between them."""
        hosts, kinds = self.design
        crossing = sum(hosts[source] != hosts[target] for source, target in self.space.routes.channels)
        return len(kinds) - kinds.count(UNUSED), crossing, self.design


class Trials:
    """`advance` is called after each design, and says whether there is time for more."""

    def __init__(self, demands: Demands, evaluator: Evaluator, advance: Callable[[], bool]) -> None:
        self.demands, self._evaluator, self._advance = demands, evaluator, advance
        self.recipes, self._usage = cache(Recipes), lru_cache(maxsize=1)(Space.usage)
        self.done: dict[Space, dict[Design, Trial]] = defaultdict(dict)

    def __iter__(self) -> Iterator[Trial]:
        return (trial for trials in self.done.values() for trial in trials.values())

    def __len__(self) -> int:
        return sum(map(len, self.done.values()))

    def run(self, designs: Iterable[tuple[Space, Design]], expected: int) -> bool:
        """Evaluates them, unless the time is up first. `expected` counts those of later calls too."""
        sent: deque[tuple[Space, Design]] = deque()

        def variants() -> Iterator[Recipe]:
            for space, entries in groupby(designs, key=itemgetter(0)):
                for design, variant in self.recipes(space).of(design for _, design in entries):
                    sent.append((space, design))
                    yield variant

        for outcome in self._evaluator.evaluate(variants(), expected=expected):
            space, design = sent.popleft()
            cost, unmet = space.cost(design, self._usage(space, design.hosts)), self.demands.unmet(outcome)
            self.done[space][design] = Trial(space, design, cost, values_of(outcome), outcome.reason, unmet)
            if not self._advance():
                return False
        return True

    def front(self, among: Iterable[Trial] | None = None) -> list[list[Trial]]:
        """From the cheapest on, each point as the designs that tie on it, the simplest first."""
        eligible = [trial for trial in (self if among is None else among) if trial.passes]
        scores = np.array([[trial.cost, *self.demands.scores(trial.values)] for trial in eligible], float)
        points = [sorted((eligible[row] for row in rows), key=Trial.simplicity) for rows in undominated(scores)]
        return points[:1] if self.demands.cost_alone else points
