"""What each event does as the first to strike."""

from collections.abc import Callable, Hashable, Iterable

import numpy as np
from numpy.typing import NDArray

from dftvg.engine.budget import Budget
from dftvg.engine.causes.handles import names_at
from dftvg.engine.causes.instants import Instants
from dftvg.engine.causes.symmetry import structure_key
from dftvg.engine.circuit import EVENT, Circuit
from dftvg.engine.lowering import REDUCE, rewrite
from dftvg.engine.split import Part, split
from dftvg.engine.stepping.moves import FAILED
from dftvg.engine.values import Values
from dftvg.markov.voting import Odds, vote_odds, vote_sensitivities

_Floats = NDArray[np.float64]
_ROUNDING = 1e-12


def fatal_chances(circuit: Circuit, values: Values, budget: Budget, *, highest: bool) -> dict[str, float]:
    """The probability that each event, as the first to strike, fails a top that worked at the start.

    Only constant events and PDEPs make it other than 0 or 1. Where the order within the instant decides, this is the
    `highest` or else the lowest. Each event must have one node, and those that never do it are left out.
    """
    plan = split(rewrite(circuit, REDUCE))
    if not plan.roots:
        return {}
    odds: list[Odds] = []
    own: dict[int, dict[str, float]] = {}
    known: dict[Hashable, tuple[Odds, dict[int, float]]] = {}
    for index, step in enumerate(plan.steps):
        if isinstance(step, Part):
            key = structure_key(step.circuit, values)
            if key not in known:
                with budget.building(step.name):
                    known[key] = _of_part(step.circuit, values, budget, np.max if highest else np.min)
            at_start, by_node = known[key]
            own[index] = {name: chance for n, chance in by_node.items() for name in names_at(step.circuit, n)}
            odds.append(at_start)
        else:
            odds.append(vote_odds(step.needed, [odds[member] for member in step.members], budget.check))

    def decisive(needed: int, members: Iterable[int]) -> Iterable[tuple[int, float]]:
        chances = vote_sensitivities(needed, [odds[member] for member in members], budget.check)
        return zip(members, (float(chance[0]) for chance in chances), strict=True)

    working = float(vote_odds(1, [odds[root] for root in plan.roots], budget.check)[1][0])
    found: dict[str, float] = {}
    pending = list(decisive(1, plan.roots)) if working else []
    for index, weight in pending:
        step = plan.steps[index]
        if isinstance(step, Part):
            found |= {name: weight * chance / working for name, chance in own[index].items()}
        else:
            pending += [(member, weight * chance) for member, chance in decisive(*step)]
    return {name: 1.0 if chance > 1 - _ROUNDING else chance for name, chance in found.items() if chance}


def _of_part(
    circuit: Circuit, values: Values, budget: Budget, pick: Callable[..., _Floats]
) -> tuple[Odds, dict[int, float]]:
    """The part's odds at the start, and for each event the probability that the part works then and fails by it."""

    def expected(options: list[list[tuple[_Floats, float]]]) -> _Floats:
        return pick([sum(value * chance for value, chance in option) for option in options], axis=0)

    instants = Instants(circuit, values, budget)
    start = instants.mover.start()
    column = {number: index for index, number in enumerate(circuit.numbers_of(EVENT), 2)}
    # Columns: failed at the start, working at the start, and failed by each event.
    rows = {state: np.zeros(2 + len(column)) for state in instants.ends([start])[start]}
    for state, row in rows.items():
        row[int(state != FAILED)] = 1
    strikes = instants.strikes([state for state in rows if state != FAILED])
    fails = instants.fold((place for *_, place in strikes), lambda end: np.array(float(end == FAILED)), expected)
    for state, event, place in strikes:
        rows[state][column[event]] = fails[place]
    mean = instants.fold([start], rows.__getitem__, expected)[start]
    return (mean[:1], mean[1:2]), {number: float(mean[index]) for number, index in column.items()}
