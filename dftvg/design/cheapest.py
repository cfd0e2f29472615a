"""Branch and bound for the cheapest design. It goes by cost, and skips only what a bound shows to miss."""

import heapq
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import count, islice, takewhile

import numpy as np

from dftvg.analysis.criteria import Limit
from dftvg.core.arrays import Floats, Indices
from dftvg.core.errors import DftvgError
from dftvg.design.bounds import Bound, bounds_on
from dftvg.design.feasible import Feasible
from dftvg.design.placement import OutOfStepsError, StepBudget
from dftvg.design.points import budget_of
from dftvg.design.space import UNUSED, Design, Space
from dftvg.design.trials import TOLERANCE, Trials

_ROWS_AT_ONCE = 4096
#: A table has three decisions at most, and so the cube of this.
_MOST_CHOICES = 16
#: A batch has one design more for so many that are done. Workers then pay, and little is done in vain.
_DONE_PER_DESIGN = 32


class Family:
    """The designs of one assignment that take one choice of each decision.

    A choice is a row of kinds, with UNUSED where other decisions apply. A design is a row of the choices' numbers.
    """

    def __init__(self, space: Space, hosts: tuple[int, ...], decisions: Sequence[Indices], trials: Trials) -> None:
        self.space, self._hosts, self._decisions, self._trials = space, hosts, decisions, trials
        usage = space.usage(hosts)
        priced = [(np.array([space.price(kinds, usage) for kinds in each.tolist()]), each) for each in decisions]
        self._least = usage.other_costs + sum(prices.min() for prices, _ in priced)
        # What saves most is decided first, so that the cost of a partial design says much.
        priced = sorted((entry for entry in priced if len(entry[1]) > 1), key=lambda entry: -np.ptp(entry[0]))
        self._surcharges, self._open = [prices - prices.min() for prices, _ in priced], [each for _, each in priced]
        self.sizes = [len(each) for each in self._open]
        self._fixed = np.max(
            [np.full(len(space.options), UNUSED), *(each[0] for each in decisions if len(each) == 1)], 0
        )
        self.bounds: list[Bound] = []
        self._misses = Counter[Limit]()

    def parts(self) -> list["Family"]:
        """It falls into these if the choices of a decision differ in more than numbers."""
        for place, choices in enumerate(self._decisions):
            shapes = [self._trials.recipes(self.space).shape(kinds) for kinds in choices.tolist()]
            if len(distinct := dict.fromkeys(shapes)) > 1:
                others = [*self._decisions[:place], *self._decisions[place + 1 :]]
                parts = (choices[[each == shape for each in shapes]] for shape in distinct)
                return [Family(self.space, self._hosts, [*others, part], self._trials) for part in parts]
        return []

    def least_costs(self, rows: Indices) -> Floats:
        surcharges = (each[choices] for each, choices in zip(self._surcharges, rows.T, strict=False))
        return sum(surcharges, np.full(len(rows), self._least))

    def design(self, row: Sequence[int]) -> Design:
        kinds = np.max([self._fixed, *(each[choice] for each, choice in zip(self._open, row, strict=True))], 0)
        return Design(self._hosts, tuple(kinds.tolist()))

    def note_miss(self, limit: Limit) -> None:
        """A bound costs about as much as one design for each choice, so it is made once that many have missed."""
        self._misses[limit] += 1
        most, demands = max(self.sizes, default=1), self._trials.demands
        if self._misses[limit] != most or most > _MOST_CHOICES or math.prod(self.sizes) <= 2 * most:
            return
        designs = [self.design([min(choice, size - 1) for size in self.sizes]) for choice in range(most)]
        recipes, budget = dict(self._trials.recipes(self.space).of(designs)), budget_of(demands.options)
        decision_of = {
            owner: decision
            for decision, choices in enumerate(self._open)
            for place in np.flatnonzero(choices[0] != UNUSED).tolist()
            for owner in self.space.owners(place)
        }
        with suppress(DftvgError):  # each design is then analysed by itself
            studies = [demands.study(recipes[design].build(), limit.goal, budget) for design in designs]
            self.bounds += bounds_on(limit, studies, decision_of, self.sizes, budget)


def by_cost(families: Sequence[Family], allowance: StepBudget) -> Iterator[tuple[float, Family, Design]]:
    """All designs that no bound rules out by the time that their turn comes."""
    heap: list[tuple[float, int, Family, Indices, int]] = []
    tickets = count(0, -1)  # of equally cheap ones, the latest goes first

    def push(family: Family, rows: Indices, bounds_passed: int = 0) -> None:
        costs = family.least_costs(rows)
        order = costs.argsort(kind="stable")
        for start in reversed(range(0, len(rows), _ROWS_AT_ONCE)):
            batch = order[start : start + _ROWS_AT_ONCE]
            heapq.heappush(heap, (costs[batch[0]], next(tickets), family, rows[batch], bounds_passed))

    undecided = np.zeros((1, 0), np.intp)
    for family in reversed(families):
        push(family, undecided)
    while heap:
        allowance.spend()
        cost, _, family, rows, passed = heapq.heappop(heap)
        if passed < len(family.bounds):
            push(family, rows[~family.bounds[passed].rules_out(rows)], passed + 1)
        elif rows.shape[1] == len(family.sizes):
            push(family, rows[1:], passed)
            yield cost, family, family.design(rows[0])
        elif not rows.shape[1] and (parts := family.parts()):
            for part in parts:
                push(part, undecided)
        else:
            size = family.sizes[rows.shape[1]]
            push(family, np.column_stack((rows.repeat(size, axis=0), np.tile(np.arange(size), len(rows)))))


def find_cheapest(feasibles: Sequence[Feasible], trials: Trials, budget: int, out_of_time: Callable[[], bool]) -> bool:
    """Whether it got through all designs that are cheaper than the first that passes.

    It goes on through those of the same cost, unless each would take a verdict on all goals.
    """
    allowance, demands, best = StepBudget(stop=out_of_time), trials.demands, math.inf
    with suppress(OutOfStepsError):
        families = [
            Family(feasible.space, hosts, decisions, trials)
            for feasible in feasibles
            for hosts in feasible.placer.assignments(allowance)
            if all(map(len, decisions := feasible.decisions(hosts, allowance)))
        ]
        queue = takewhile(lambda entry: entry[0] <= best + TOLERANCE * abs(best), by_cost(families, allowance))
        while best == math.inf or not demands.all_goals:
            left = budget - len(trials)
            batch = list(islice(queue, max(1, min(1 + len(trials) // _DONE_PER_DESIGN, left))))
            if not batch:
                return True
            if not left or not trials.run([(family.space, design) for _, family, design in batch], len(batch)):
                break
            for cost, family, design in batch:
                trial = trials.done[family.space][design]
                best = min(best, cost) if trial.passes else best
                for limit in (limit for limit, status in trial.unmet.items() if status == "missed"):
                    demands.try_first(limit)
                    family.note_miss(limit)
    return best < math.inf
