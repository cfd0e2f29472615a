"""Arithmetic over parameters, held as a postfix program so that no input is ever passed to `eval`."""

import operator
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, TypeAlias, TypeVar

import attrs

from dftvg.core.errors import InputError

Value = TypeVar("Value")

OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
}


@attrs.frozen(cache_hash=True, repr=False)
class Expression:
    """Each step of `program` is a literal, an operator (`+ - * /`) or the name of a parameter."""

    program: tuple[float | str, ...]

    @cached_property
    def parameters(self) -> frozenset[str]:
        return frozenset(step for step in self.program if isinstance(step, str) and step not in OPERATORS)

    def compute(self, values: Mapping[str, Value], literal: Callable[[float], Value]) -> Value:
        """The value in any type that has the four operators; `literal` brings a float into that type."""
        stack: list[Value] = []
        for step in self.program:
            if not isinstance(step, str):
                stack.append(literal(step))
            elif step in OPERATORS:
                right = stack.pop()
                stack[-1] = OPERATORS[step](stack[-1], right)
            else:
                stack.append(values[step])
        return stack[0]

    def __str__(self) -> str:
        stack: list[tuple[str, int]] = []  # text, and how tightly it binds
        for step in self.program:
            if not isinstance(step, str):
                stack.append((repr(step).removesuffix(".0"), 3 if step >= 0 else 0))
            elif step in OPERATORS:
                binding = 1 if step in "+-" else 2
                (right, right_binding), (left, left_binding) = stack.pop(), stack.pop()
                left = left if left_binding >= binding else f"({left})"
                right = right if right_binding > binding else f"({right})"
                stack.append((f"{left} {step} {right}", binding))
            else:
                stack.append((step, 3))
        return stack[0][0]

    def __repr__(self) -> str:
        return f"Expression({str(self)!r})"

    def __add__(self, other: "Number") -> "Expression":
        return _combine(self, other, "+")

    def __radd__(self, other: float) -> "Expression":
        return _combine(other, self, "+")

    def __sub__(self, other: "Number") -> "Expression":
        return _combine(self, other, "-")

    def __rsub__(self, other: float) -> "Expression":
        return _combine(other, self, "-")

    def __mul__(self, other: "Number") -> "Expression":
        return _combine(self, other, "*")

    def __rmul__(self, other: float) -> "Expression":
        return _combine(other, self, "*")

    def __truediv__(self, other: "Number") -> "Expression":
        return _combine(self, other, "/")

    def __rtruediv__(self, other: float) -> "Expression":
        return _combine(other, self, "/")


Number: TypeAlias = float | Expression


def _combine(left: Number, right: Number, symbol: str) -> Expression:
    first, second = (side.program if isinstance(side, Expression) else (float(side),) for side in (left, right))
    return Expression((*first, *second, symbol))


def parameters_in(number: Number | None) -> frozenset[str]:
    return number.parameters if isinstance(number, Expression) else frozenset()


def evaluate(number: Number, values: Mapping[str, float]) -> float:
    if not isinstance(number, Expression):
        return number
    try:
        return number.compute(values, float)
    except KeyError as missing:
        raise InputError(f"the parameter {missing} has no value.") from None
    except ZeroDivisionError:
        raise InputError(f"'{number}' divides by zero.") from None


def settled(number: Number) -> Number:
    """A plain number, if it depends on no parameter."""
    return number if parameters_in(number) else evaluate(number, {})
