"""From a tree to the formula of its MTTF, within limits."""

import math
from collections.abc import Sequence
from itertools import repeat

from dftvg.engine.budget import Budget, TimeLimitError
from dftvg.engine.parametric.chain import symbolic_chain
from dftvg.engine.parametric.quotient import Quotient, quotient_of
from dftvg.engine.parametric.shapes import generic_shape
from dftvg.engine.parametric.symbolic import PRIME, Symbolic, exact
from dftvg.engine.storm import worker
from dftvg.errors import AnalysisError, LimitError
from dftvg.limits import Limits
from dftvg.tree import FaultTree

DEFAULT_LIMITS = Limits(seconds=2.0, states=5000)
MOST_TERMS = 2000
MOST_DIGITS = 1500  # Python refuses to print a number of more than 4300


def mttf_quotient(tree: FaultTree, variables: Sequence[str], limits: Limits) -> Quotient | None:
    """None if the MTTF is infinite. The other parameters count with their exact values."""
    worker.call("dftvg.engine.storm.formulas:ready", budget=Budget())
    budget = Budget(limits)
    try:
        chain = symbolic_chain(*generic_shape(tree, variables), budget)
        if chain is None:
            return None
        rows = [*chain.rows, chain.initial]
        steps, places = Symbolic.program(weight for row in rows for weight in row.values())
        placed = [{target: places[weight] for target, weight in row.items()} for row in rows]
        job = "dftvg.engine.storm.formulas:mean_time"
        found = worker.call(job, steps, placed, len(variables), (MOST_TERMS, MOST_DIGITS), budget=budget)
    except TimeLimitError:
        raise _too_large(f"it was not found within {limits.seconds:g} s, which --time-limit can raise") from None
    except LimitError:
        cause = f"its chain passes the limit of {limits.states:,} states or {limits.memory_mb:g} MB"
        raise _too_large(cause, "Take a part of the system") from None
    except ZeroDivisionError:
        raise AnalysisError(
            "some rates add up to 0 for all values of the parameters, so there is no formula."
        ) from None
    if found is None:
        raise _too_large(f"it would have more than {MOST_TERMS:,} terms, or numbers of {MOST_DIGITS:,} digits")
    scale, factors = found
    quotient = quotient_of(scale, factors, [exact(tree.parameters.get(name, 0.5)) for name in variables])
    if _at_arbitrary_point(quotient, len(variables)) != chain.mean.residue:
        raise AnalysisError("Storm's formula does not give the MTTF of the chain that it was asked about.")
    return quotient


def _at_arbitrary_point(quotient: Quotient, variables: int) -> int:
    point = [Symbolic.variable(number).residue for number in range(variables)]
    value = quotient.scale.numerator * pow(quotient.scale.denominator, -1, PRIME)
    for sign, factors in ((1, quotient.above), (-1, quotient.below)):
        for terms, power in factors:
            total = sum(c * math.prod(map(pow, point, powers, repeat(PRIME))) for powers, c in terms)
            value *= pow(total, sign * power, PRIME)
    return value % PRIME


def _too_large(cause: str, remedy: str = "Keep fewer parameters symbolic, as in --parameter NAME") -> LimitError:
    return LimitError(
        f"the system is too large for a formula: {cause}. {remedy}, "
        "or use 'dftvg sensitivity', which works at any size."
    )
