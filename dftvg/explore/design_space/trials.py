"""The designs evaluated so far, and the best of them."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from dftvg.errors import DftvgError
from dftvg.explore.design_space.goals import Goals, Values
from dftvg.explore.design_space.ranking import undominated
from dftvg.explore.design_space.recipes import Recipes
from dftvg.explore.design_space.space import UNUSED, Design, Space, Usage
from dftvg.explore.evaluation import Evaluator, Outcome, Variant
from dftvg.limits import Limits


class Trial(NamedTuple):
    """`values` is empty if there is a `refusal`."""

    design: Design
    cost: float
    values: Values
    refusal: str | None


class Trials:
    """`advance` is called after each design, and says whether there is time for more."""

    def __init__(
        self, space: Space, goals: Goals, evaluator: Evaluator, limits: Limits, advance: Callable[[], bool]
    ) -> None:
        self._limits = limits
        self.space, self.goals, self._evaluator, self._advance = space, goals, evaluator, advance
        self._recipes = Recipes(space)
        self.done: dict[Design, Trial] = {}

    def run(self, designs: Iterable[Design], expected: int) -> bool:
        """Evaluates them, unless the time is up first. `expected` counts those of later calls too."""
        sent: deque[tuple[Design, Variant]] = deque()

        def variants() -> Iterator[Variant]:
            for design, variant in self._recipes.of(designs):
                sent.append((design, variant))
                yield variant

        hosts: tuple[int, ...] = ()
        usage = Usage(frozenset(), 0.0)
        for outcome in self._evaluator.evaluate(variants(), expected=expected):
            design, variant = sent.popleft()
            if design.hosts != hosts:
                hosts, usage = design.hosts, self.space.usage(design.hosts)
            self.done[design] = Trial(design, self.space.cost(design, usage), *self._judged(outcome, variant))
            if not self._advance():
                return False
        return True

    def _judged(self, outcome: Outcome, variant: Variant) -> tuple[Values, str | None]:
        if outcome.status != "ok":
            return {}, outcome.reason
        try:
            return self.goals.values(outcome.measures, variant, self._limits), None
        except DftvgError as error:
            return {}, str(error)

    def front(self, among: Iterable[Trial] | None = None) -> list[list[Trial]]:
        """From the cheapest on, each point as the designs that tie on it, the simplest first."""
        trials = self.done.values() if among is None else among
        eligible = [trial for trial in trials if trial.values and self.goals.met(trial.values)]
        scores = np.array([[trial.cost, *self.goals.scores(trial.values)] for trial in eligible], float)
        points = [sorted((eligible[row] for row in rows), key=self._simplicity) for rows in undominated(scores)]
        return points[:1] if self.goals.cost_alone else points

    def _simplicity(self, trial: Trial) -> tuple[int, int, Design]:
        """Few platforms, and then few channels between them."""
        hosts, kinds = trial.design
        crossing = sum(hosts[source] != hosts[target] for source, target in self.space.routes.channels)
        return len(kinds) - kinds.count(UNUSED), crossing, trial.design
