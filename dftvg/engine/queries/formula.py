"""The MTTF as an exact rational function: one symbolic CTMC, which Storm's parametric engine solves."""

import math
from collections.abc import Sequence
from itertools import repeat
from typing import NamedTuple, TypeAlias, cast

import attrs
import numpy as np

from dftvg.core.budget import REWRITING, Budget, Limits, TimeLimitError
from dftvg.core.child import call_storm
from dftvg.core.errors import AnalysisError, InputError, LimitError, enumeration
from dftvg.core.expression import Expression, Number
from dftvg.core.graphs import postorder
from dftvg.core.rational_function import RationalFunction, quotient_of
from dftvg.engine.ir.circuit import EVENT, PDEP, PROBABILITY, Circuit, Node, Probability, Source
from dftvg.engine.ir.symbolic import ONE, PRIME, ZERO, Symbolic, exact
from dftvg.engine.ir.translation import translate
from dftvg.engine.rewrite.counting import counted
from dftvg.engine.rewrite.pipeline import REDUCE, rewrite
from dftvg.engine.statespace.generator import order_refusal
from dftvg.engine.statespace.space import FAILED_AT, TANGIBLE, UNDONE_AT, Distribution, StateSpace, mixture
from dftvg.tree import Dependency, Event, FaultTree, Gate
from dftvg.tree.values import Numbers, Term, Values

#: A rate or a probability for each target.
Row: TypeAlias = dict[int, Symbolic]

_FAILED, _UNDONE, _IMMORTAL = 0, -1, -2  # from the last, the top may never fail
MOST_TERMS = 2000
MOST_DIGITS = 1500  # Python refuses to print a number of more than 4300


class SymbolicChain(NamedTuple):
    """State 0 is the failed one. Each row leads to lower states only. `mean` is the MTTF, good for comparing alone."""

    rows: list[Row]
    initial: Row
    mean: Symbolic


def symbolic_chain(circuit: Circuit, rates: Sequence[Symbolic], budget: Budget) -> SymbolicChain | None:
    """None if the MTTF is infinite. States with one MTTF are one state."""
    space, states = StateSpace(circuit, budget).explore(), _States()
    orders: list[list[Distribution]] = []

    def first_order(_: int, options: list[Distribution]) -> Distribution:
        orders.append(options)
        return options[0]

    ends = space.eliminate(first_order)
    leaving: dict[int, list[tuple[Distribution, Symbolic]]] = {}
    for state in np.flatnonzero(space.status == TANGIBLE).tolist():
        leaving[state] = []
    for state, event, _, target in zip(*(column.tolist() for column in space.steps()), strict=True):
        if state in leaving:
            source = circuit.nodes[event].data
            leaving[state].append((ends.get(target, {target: 1.0}), rates[source.terms[0]] * source.multiple))
    merged = {FAILED_AT: _FAILED, UNDONE_AT: _UNDONE}

    def row_of(distribution: Distribution) -> Row:
        return mixture([({merged[end]: ONE}, Symbolic.of(weight)) for end, weight in distribution.items()])

    for state in postorder(
        leaving, lambda state: [end for outcomes, _ in leaving[state] for end in outcomes if end in leaving]
    ):
        budget.check()
        merged[state] = states.add(row_of(mixture(leaving[state])))
    if any(len({states.prospect(row_of(option)) for option in options}) > 1 for options in orders if options[1:]):
        raise order_refusal(circuit)
    prospect = states.prospect(initial := row_of(ends[space.start]))
    return prospect and SymbolicChain(*_reachable(states.rows, initial), prospect[1])


class _States:
    def __init__(self) -> None:
        self.rows: list[Row] = [{}]
        self._means = [ZERO]
        self._by_mean = {ZERO: _FAILED}

    def prospect(self, row: Row) -> tuple[Symbolic, Symbolic] | None:
        """All that the MTTF sees of where an instant ends."""
        return None if _IMMORTAL in row else (row.get(_UNDONE, ZERO), self._weighted_mean(row))

    def _weighted_mean(self, row: Row) -> Symbolic:
        return sum((weight * self._means[to] for to, weight in row.items() if to != _UNDONE), ZERO)

    def add(self, row: Row) -> int:
        row.pop(_UNDONE, None)
        if not row or _IMMORTAL in row:
            return _IMMORTAL
        # Only the value at the arbitrary point is kept: the function itself is for Storm to find.
        mean = Symbolic(((ONE + self._weighted_mean(row)) / sum(row.values(), ZERO)).residue, 0)
        if mean not in self._by_mean:
            self._by_mean[mean] = len(self.rows)
            self.rows.append(row)
            self._means.append(mean)
        return self._by_mean[mean]


def _reachable(rows: list[Row], initial: Row) -> tuple[list[Row], Row]:
    number = {old: new for new, old in enumerate(postorder([_FAILED, *initial], rows.__getitem__))}
    *kept, start = ({number[to]: rate for to, rate in row.items()} for row in (*(rows[old] for old in number), initial))
    return kept, start


class _GenericValues(Values):
    """A number counts as 0 or 1 only if it is so for all values of the variables, whatever they are now."""

    def __init__(self, tree: FaultTree, variables: Sequence[str]) -> None:  # the variables need no values
        if repaired := tree.elements.repairable:
            raise InputError(
                f"there is no formula for a system with repair, as of {enumeration(repaired)}. "
                "Use 'dftvg sensitivity', which varies repair times and test intervals too."
            )
        if wearing := tree.elements.wearing:
            raise InputError(f"there is no formula for a system with a Weibull law, as of {enumeration(wearing)}.")
        self._elements, self.repairs, self.wear, self.ageing = tree.elements, {}, {}, ()
        self._symbols = {name: Symbolic.of(value) for name, value in tree.parameters.items()}
        self._symbols |= {name: Symbolic.variable(number) for number, name in enumerate(variables)}

    def _symbolic(self, number: Number) -> Symbolic:
        return number.compute(self._symbols, Symbolic.of) if isinstance(number, Expression) else Symbolic.of(number)

    def exactly(self, name: str) -> tuple[Symbolic, Symbolic, Symbolic]:
        if isinstance(self._elements[name], Gate):  # the certain event of a NOT
            return ZERO, ONE, ONE
        element = cast(Event | Dependency, self._elements[name])
        rate, dormancy = (element.rate, element.dormancy) if isinstance(element, Event) else (0.0, 1.0)
        return self._symbolic(rate), self._symbolic(dormancy), self._symbolic(element.probability or 0.0)

    def __getitem__(self, name: str) -> Numbers:
        return Numbers(*({ZERO: 0.0, ONE: 1.0}.get(number, 0.5) for number in self.exactly(name)))

    def exact_term(self, term: Term) -> Symbolic:
        rate, dormancy, _ = self.exactly(term.event)
        return rate if term.share == "all" else rate * (dormancy if term.share == "dormant" else ONE - dormancy)


def symbolic_circuit(tree: FaultTree, variables: Sequence[str]) -> tuple[Circuit, list[Symbolic]]:
    """The circuit, whose PDEPs and constant events have symbolic probabilities, and the rate of each of its symbols."""
    values = _GenericValues(tree, variables)
    circuit = rewrite(translate(tree, values, ()), REDUCE)
    nodes = list(circuit.nodes)
    symbols: dict[Symbolic, int] = {}
    for number, (kind, args, data) in enumerate(nodes):
        if kind is EVENT:
            symbol = symbols.setdefault(sum(map(values.exact_term, data.terms), ZERO), len(symbols))
            nodes[number] = Node(kind, args, Source((symbol,), data.transient, data.multiple))
        elif kind is PROBABILITY or kind is PDEP:
            nodes[number] = Node(kind, args, Probability(number, cast(float, values.exactly(data)[2])))
    return counted(attrs.evolve(circuit, nodes=tuple(nodes))), list(symbols)


def mttf_quotient(tree: FaultTree, variables: Sequence[str], limits: Limits) -> RationalFunction | None:
    """None if the MTTF is infinite. The other parameters count with their exact values."""
    call_storm("dftvg.engine.backends.storm_formulas:ready", budget=Budget())
    budget = Budget(limits)
    try:
        with budget.stage(REWRITING):
            circuit, rates = symbolic_circuit(tree, variables)
        chain = symbolic_chain(circuit, rates, budget)
        if chain is None:
            return None
        rows = [*chain.rows, chain.initial]
        steps, places = Symbolic.program(weight for row in rows for weight in row.values())
        placed = [{target: places[weight] for target, weight in row.items()} for row in rows]
        job = "dftvg.engine.backends.storm_formulas:mean_time"
        found = call_storm(job, steps, placed, len(variables), (MOST_TERMS, MOST_DIGITS), budget=budget)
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


def _at_arbitrary_point(quotient: RationalFunction, variables: int) -> int:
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
