"""What synthesis takes from the values of the parameters, where the four operators of an expression do not suffice."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from itertools import count
from typing import TypeAlias

from dftvg.core.expression import Expression, Number, evaluate
from dftvg.model import Layout
from dftvg.model.life import Heat

_Function: TypeAlias = Callable[[Mapping[str, float]], float]
ROUNDING = 1e-12  # 30 ms and 20 ms fit 50 ms


class Decisions:
    """Remembers each comparison of expressions. The tree serves at all other values for which they come out alike."""

    def __init__(self, layout: Layout, values: Mapping[str, float]) -> None:
        self._layout, self._values = layout, values
        self._outcomes: dict[tuple[Number, Number], bool] = {}
        self._further: dict[Hashable, str] = {}
        self._functions: dict[str, _Function] = {}

    def exceeds(self, first: Number, second: Number) -> bool:
        outcome = evaluate(first, self._values) > evaluate(second, self._values)
        if isinstance(first, Expression) or isinstance(second, Expression):
            self._outcomes[first, second] = outcome
        return outcome

    def least(self, first: Number, second: Number) -> Number:
        return second if self.exceeds(first, second) else first

    def is_multiple(self, longer: Number, shorter: Number) -> bool:
        period = evaluate(shorter, self._values)
        nearest = shorter * (round(evaluate(longer, self._values) / period) if period else 0)
        return not (self.exceeds(longer, nearest * (1 + ROUNDING)) or self.exceeds(nearest, longer * (1 + ROUNDING)))

    def greatest(self, numbers: Iterable[Number]) -> Number:
        """0 for none."""
        most: Number = 0.0
        for number in numbers:
            most = number if self.exceeds(number, most) else most
        return most

    def thermal_factor(self, heat: Heat) -> Number:
        def factor(values: Mapping[str, float]) -> float:
            return heat.factor(lambda amount: evaluate(self._layout.symbolic(amount), values))

        return self._computed(heat, "thermal_factor", map(self._layout.symbolic, heat.amounts()), factor)

    def at_factor(self, probability: Number, factor: Number) -> Number:
        """The probability of a fault within a fixed time, once its rate has this factor."""

        def scaled(values: Mapping[str, float]) -> float:
            stated, power = evaluate(probability, values), evaluate(factor, values)
            return -math.expm1(power * math.log1p(-stated)) if stated < 1 else float(power > 0)

        return self._computed((probability, factor), "scaled_probability", (probability, factor), scaled)

    def _computed(self, key: Hashable, stem: str, inputs: Iterable[Number], compute: _Function) -> Number:
        """What depends on parameters is a further parameter of the tree."""
        if not any(isinstance(number, Expression) for number in inputs):
            return compute({})
        if key not in self._further:
            names = (f"{stem}_{number}" for number in count(len(self._further) + 1))
            name = next(name for name in names if name not in self._values and name not in self._functions)
            self._further[key], self._functions[name] = name, compute
        return Expression((self._further[key],))

    def hold_at(self, values: Mapping[str, float]) -> bool:
        return values.keys().isdisjoint(self._functions) and all(
            (evaluate(first, values) > evaluate(second, values)) == outcome
            for (first, second), outcome in self._outcomes.items()
        )

    def with_further_values(self, values: Mapping[str, float]) -> dict[str, float]:
        found = dict(values)
        for name, compute in self._functions.items():  # a later one may use an earlier
            found[name] = compute(found)
        return found
