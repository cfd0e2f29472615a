"""Counts the feasible designs, and what each constraint removes, in a bounded number of steps."""

from collections.abc import Sequence
from typing import NamedTuple

from dftvg.explore.design_space.constraints import Constraint, objection
from dftvg.explore.design_space.feasible import Count, Feasible
from dftvg.explore.design_space.placing import Allowance, OutOfStepsError
from dftvg.explore.design_space.space import Space

STEPS = 250_000  # a few seconds
_STEPS_FOR_AN_EXAMPLE = 5_000


class Stage(NamedTuple):
    """The designs that are left once this constraint holds, along with those before it."""

    kind: str
    label: str
    left: Count
    #: For the constraint that leaves nothing, what is wrong with one of the designs that got this far.
    example: str | None = None


def stages(space: Space, constraints: Sequence[Constraint], feasible: Count) -> list[Stage]:
    """Counts backwards from the feasible designs, with one constraint fewer each time, until there are too many."""
    labels = [("all", "all designs"), *(constraint[:2] for constraint in constraints)]
    found = [Stage(*labels[-1], feasible)]
    allowance = Allowance(STEPS)
    for kept in reversed(range(len(constraints))):
        later = found[-1].left
        if not later.complete:
            break
        relaxed = Feasible(space, constraints[:kept])
        if later.designs == 0:  # to name the cause is worth more steps
            allowance.steps = max(allowance.steps, _STEPS_FOR_AN_EXAMPLE)
        left = relaxed.count(allowance)
        if left.designs and not later.designs:
            found[-1] = found[-1]._replace(example=_example(relaxed, constraints[kept]))
        found.append(Stage(*labels[kept], Count(max(left.designs, later.designs), left.complete)))
    return found[::-1]


def _example(relaxed: Feasible, constraint: Constraint) -> str | None:
    """Of the first designs, takes one on the strongest hardware, so that no better kind would answer the objection."""
    space, designs = relaxed.space, []
    try:
        for design in relaxed.designs(Allowance(_STEPS_FOR_AN_EXAMPLE)):
            designs.append(design)
    except OutOfStepsError:
        pass

    def strength(kinds: Sequence[int]) -> list[float]:
        options = (space.options[platform][kind] for platform, kind in enumerate(kinds) if kind >= 0)
        return sorted(option.asil if constraint.kind == "asil" else option.capacity for option in options)

    best = max(designs, key=lambda design: strength(design.kinds), default=None)
    return best and objection(space, constraint, best)
