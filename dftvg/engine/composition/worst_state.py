"""MDR: the worst state of a series system is made of the worst states of its parts."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from dftvg.core.arrays import Floats
from dftvg.engine.composition.parts import FR, LOW, Part, bottom_up
from dftvg.engine.markov.convergence import Effort

# For each kind of degraded state: the set that one part is in, and the set that all the others are in.
ANY_DEGRADED = (("degraded", "alive"),)
FIRST_DEGRADED = (("entered", "undegraded"), ("initial_degraded", "initial"))


def can_be_degraded(roots: Sequence[Part]) -> bool:
    return any(root.can_degrade for root in roots) and all(root.can_start_alive for root in roots)


class WorstStates:
    """The worst (F, R) over each ascending lifetime, for a system that can be degraded."""

    def __init__(self, roots: Sequence[Part], lifetimes: Floats, effort: Effort, side: int = LOW) -> None:
        #: Which end of the reliability a part gives if it has only bounds. It then clears `exact`.
        self.side, self.exact = side, True
        self._roots, self.lifetimes, self.effort = roots, lifetimes, effort
        self.found: dict[Part, dict[str, FR]] = {}  # by the name of the set; an empty set is missing
        self.starts_degraded = any(root.can_start_degraded for root in roots)
        for part in bottom_up(roots):
            effort.checkpoint()
            self.found[part] = self._of_part(part)

    def of_system(self, kinds: Sequence[tuple[str, str]]) -> FR:
        """The worst of the states in which one part is in a kind's first set, and all the others in its second."""
        candidates = []
        for special, ordinary in kinds:
            # The worst states of the parts so far, with and without the special one. A list is empty if there is none.
            with_special: list[FR] = []
            without = [(np.zeros(len(self.lifetimes)), np.ones(len(self.lifetimes)))]
            for root in self._roots:
                sets = self.found[root]
                options = _in_series(with_special, sets.get(ordinary)) + _in_series(without, sets.get(special))
                with_special = [reduce(worse, options)] if options else []
                without = _in_series(without, sets.get(ordinary))
            candidates += with_special
        # On the high side, a part leaves out the sets of which it knows no state.
        return reduce(worse, candidates, (np.zeros(len(self.lifetimes)), np.ones(len(self.lifetimes))))

    def _of_part(self, part: Part) -> dict[str, FR]:
        if not part.can_start_alive:
            return {}
        if part.rate is not None:
            exponent = self.lifetimes * -part.rate
            return dict.fromkeys(("alive", "undegraded", "initial"), (-np.expm1(exponent), np.exp(exponent)))
        return part.worst(self)


def _in_series(states: list[FR], part: FR | None) -> list[FR]:
    return [] if part is None else [(failed + alive * part[0], alive * part[1]) for failed, alive in states]


def worse(first: FR, second: FR) -> FR:
    return np.maximum(first[0], second[0]), np.minimum(first[1], second[1])
