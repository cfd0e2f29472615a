"""The factors on some rates that have the largest product with which all requirements hold.

In the logarithms of the factors and of the risks, this is to first order a geometric programme, and so convex. It is
solved on the estimates, which are then moved to the sound values at the answer, until those hold.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from dftvg.analysis.criteria import Criterion
from dftvg.analysis.requirements import Requirement, usage_of
from dftvg.analysis.roots import last_holding
from dftvg.analysis.study import Study
from dftvg.core.arrays import Floats

_DIGITS, _TOLERANCE = 5, 1e-6
#: For the slopes. Bounds jump a little as their states change.
_STEP, _STEP_OF_BOUNDS = 1e-6, 1e-2
#: By how much a risk is to stay below its limit, relatively, so that the rounded factors keep it too.
_RESERVE, _RESERVE_OF_BOUNDS = 1e-4, 1e-3
_ROUNDS, _MOST_STEPS = 6, 100
#: A risk so near its limit binds. A direction along which the slopes of such risks are so small is a tie.
_BINDING, _FLAT = 0.05, 0.15
#: The weight of evenness along a tie, and the most that it may cost of the product.
_EVENNESS, _COST_OF_A_TIE = 10.0, 0.15
_TINY = 1e-30


class Obstacle(NamedTuple):
    """A criterion at the best that any factors make of it. If it holds there, it conflicts with others."""

    goal: str | None
    criterion: Criterion


class Allocation:
    """`keys` are the study's parameters for the factors, which lie from `least` to `most`."""

    def __init__(
        self, study: Study, keys: Sequence[str], requirements: Sequence[Requirement], least: float, most: float
    ) -> None:
        self._study, self._keys, self._requirements = study, keys, requirements
        self._range, self._bounds = (least, most), [(np.log(least), np.log(most))] * len(keys)
        self._today = _logs(np.concatenate([each.today.usages for each in requirements]))
        self._step = _STEP if all(each.today.exact or each.has_estimates for each in requirements) else _STEP_OF_BOUNDS
        self._goals = [each.goal for each in requirements for _ in each.today.criteria]
        #: What is added to the logarithm of each estimated usage.
        self._offsets = np.zeros(len(self._today))
        self._at = lru_cache(None)(lambda point: self._estimated(np.array([point]).T)[:, 0])

    def _estimated(self, points: Floats) -> Floats:
        """A row for each criterion, from a row for each factor."""
        values = dict(zip(self._keys, np.exp(points), strict=True))
        return _logs(np.vstack([each.estimated(self._study, values) for each in self._requirements]))

    def _excess(self, point: Floats) -> Floats:
        return np.asarray(self._at(tuple(point)) + self._offsets)

    def _slopes(self, point: Floats) -> Floats:
        moved = self._estimated(point[:, None] + self._step * np.eye(len(point)))
        return np.asarray((moved - self._at(tuple(point))[:, None]) / self._step)

    def _judged(self, factors: Floats) -> list[Criterion]:
        variant = self._study.with_parameters(dict(zip(self._keys, factors.tolist(), strict=True)))
        return [criterion for each in self._requirements for criterion in each.at(variant, "sharp").criteria]

    def factors(self) -> list[float] | None:
        """None if none were found that hold."""
        exact = [each.today.exact for each in self._requirements for _ in each.today.criteria]
        reserve = np.where(exact, _RESERVE, _RESERVE_OF_BOUNDS)
        # A ratio may sit on its target whatever the factors are.
        reserve = np.where(self._today <= 0, np.minimum(reserve, -self._today - _TOLERANCE / 1000), reserve)
        self._offsets, point = reserve, np.zeros(len(self._keys))
        best, ties = (np.ones(len(point)) if self._today.max() <= 0 else None), None
        for _ in range(_ROUNDS):
            if (found := self._optimum(point, ties) if ties is not None else None) is None:
                found, ties = self._evenest(point)
            if found is None:
                break
            factors = np.clip([float(f"{factor:.{_DIGITS}g}") for factor in np.exp(found)], *self._range)
            sound = _logs(np.array([usage_of(criterion) for criterion in self._judged(factors)]))
            point, error = found, sound - self._at(tuple(found))
            if sound.max() <= 0:
                best = factors
                is_binding = self._excess(found) > -_BINDING
                if (self._offsets - error)[is_binding].max(initial=0) <= self._study.options.precision / 2:
                    break
            reserve = np.where(sound > 0, 2 * np.maximum(reserve, _RESERVE), reserve)
            self._offsets = error + reserve
        return None if best is None else best.tolist()

    def _optimum(self, start: Floats, ties: Floats) -> Floats | None:
        """`ties` has a row for each direction along which the factors are to be even."""

        def loss(point: Floats) -> tuple[float, Floats]:
            uneven = ties @ point
            return _EVENNESS * uneven @ uneven - point.sum(), 2 * _EVENNESS * uneven @ ties - 1

        holds = {"type": "ineq", "fun": lambda point: -self._excess(point), "jac": lambda point: -self._slopes(point)}
        options = {"maxiter": _MOST_STEPS, "ftol": _TOLERANCE / 10}
        found = minimize(loss, start, jac=True, method="SLSQP", bounds=self._bounds, constraints=holds, options=options)

        def excess(share: float) -> float:
            return float(self._excess(start + share * (found.x - start)).max()) - _TOLERANCE

        if excess(1) <= 0:
            return np.asarray(found.x)
        if excess(0) > 0:
            return None
        # The solver gives up at a jump, as where the PMHF is too saturated to be judged.
        return np.asarray(start + last_holding(excess, 0, 1, width=_RESERVE) * (found.x - start))

    def _evenest(self, start: Floats) -> tuple[Floats | None, Floats | None]:
        """The optimum, and its ties. Terms of a higher order would decide those for one supplier, for little gain."""
        no_ties = np.zeros((0, len(start)))
        found = self._optimum(start, no_ties)
        if found is None and (found := self._optimum(self._compromise(), no_ties)) is None:
            return None, None
        if not (is_binding := self._excess(found) > -_BINDING).any():
            return found, no_ties
        nearby = [found, *(found - np.eye(len(found)))]
        slopes = np.stack([self._slopes(point)[is_binding] for point in nearby], axis=1)
        slopes /= np.maximum(abs(slopes).max(axis=(1, 2), keepdims=True), _STEP_OF_BOUNDS)
        _, sizes, directions = np.linalg.svd(np.vstack([*slopes, np.ones(len(found))]), full_matrices=False)
        if not len(ties := directions[sizes < _FLAT]):
            return found, no_ties
        # Without the traces of the higher orders, a tie moves only those who take part, and keeps their product.
        takes_part = np.linalg.norm(ties, axis=0) > _FLAT
        ties = (ties - ties[:, takes_part].mean(axis=1, keepdims=True)) * takes_part
        even = self._optimum(found, ties)
        return (found, no_ties) if even is None or found.sum() - even.sum() > _COST_OF_A_TIE else (even, ties)

    def _lowest(self, weights: Callable[[Floats], tuple[float, Floats]]) -> Floats:
        """`weights` gives a loss from the excesses, and its derivative by each."""

        def loss(point: Floats) -> tuple[float, Floats]:
            value, by_excess = weights(self._excess(point))
            return value, by_excess @ self._slopes(point)

        start = np.mean(self._bounds, axis=1)
        return np.asarray(minimize(loss, start, jac=True, method="L-BFGS-B", bounds=self._bounds).x)

    def _compromise(self) -> Floats:
        return self._lowest(
            lambda excess: (float((above := np.maximum(excess + _RESERVE_OF_BOUNDS, 0)) @ above), 2 * above)
        )

    def obstacles(self) -> list[Obstacle]:
        """The criteria that no factors mend, or if there is none, those that none keep at once."""
        found = []
        for place in np.flatnonzero(self._today > 0):
            alone = np.eye(len(self._today))[place]
            best = self._lowest(lambda excess, alone=alone: (excess @ alone, alone))  # type: ignore[misc]
            found.append(Obstacle(self._goals[place], self._judged(np.exp(best))[place]))
        if hopeless := [each for each in found if usage_of(each.criterion) > 1]:
            return hopeless
        criteria = self._judged(np.exp(point := self._compromise()))
        places = np.flatnonzero(self._excess(point) > 0)
        return [Obstacle(self._goals[place], criteria[place]._replace(status="met")) for place in places] or found


def _logs(usages: Floats) -> Floats:
    return np.log(np.maximum(usages, _TINY))
