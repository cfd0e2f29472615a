"""The smallest chain with symbolic rates that has a shape's MTTF."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

from dftvg.engine.budget import Budget
from dftvg.engine.circuit import Circuit
from dftvg.engine.graphs import postorder
from dftvg.engine.parametric.symbolic import ONE, ZERO, Symbolic
from dftvg.engine.stepping.graph import FAILED_AT, START_AT, UNDONE_AT, Graph
from dftvg.engine.stepping.moves import order_refusal

#: A rate or a probability for each target.
Row: TypeAlias = dict[int, Symbolic]

_FAILED, _UNDONE, _IMMORTAL = 0, -1, -2  # from the last, the top may never fail


class SymbolicChain(NamedTuple):
    """State 0 is the failed one. Each row leads to lower states only. `mean` is the MTTF, good for comparing alone."""

    rows: list[Row]
    initial: Row
    mean: Symbolic


def symbolic_chain(shape: Circuit, rates: Sequence[Symbolic], budget: Budget) -> SymbolicChain | None:
    """None if the MTTF is infinite. States with one MTTF are one state."""
    graph = Graph(shape)
    for _ in graph.explore(budget):
        pass
    actions: dict[int, dict[int, list[tuple[int, Symbolic | float]]]] = defaultdict(lambda: defaultdict(list))
    for arrays in graph.moves:
        for source, action, chance, target in zip(*(array.tolist() for array in arrays), strict=True):
            actions[source][action].append((target, chance))
    stable, states = set(graph.stable), _States()
    ends: dict[int, Row] = {FAILED_AT: {_FAILED: ONE}, UNDONE_AT: {_UNDONE: ONE}}
    for place in postorder([START_AT], lambda place: [to for moves in actions[place].values() for to, _ in moves]):
        budget.check()
        options = {action: _mixed((ends[to], p) for to, p in moves) for action, moves in actions[place].items()}
        if place in stable:
            sources = (shape.nodes[event].data for event in options)
            weights = (rates[source.terms[0]] * source.multiple for source in sources)
            ends[place] = {states.add(_mixed(zip(options.values(), weights, strict=True))): ONE}
        elif options:
            ends[place], *others = options.values()
            if any(states.prospect(other) != states.prospect(ends[place]) for other in others):
                raise order_refusal(shape)
    prospect = states.prospect(ends[START_AT])
    return prospect and SymbolicChain(*_reachable(states.rows, ends[START_AT]), prospect[1])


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


def _mixed(weighted: Iterable[tuple[Row, Symbolic | float]]) -> Row:
    mixed: Row = {}
    for row, weight in weighted:
        for to, own in row.items():
            mixed[to] = mixed.get(to, ZERO) + own * weight
    return mixed


def _reachable(rows: list[Row], initial: Row) -> tuple[list[Row], Row]:
    number = {old: new for new, old in enumerate(postorder([_FAILED, *initial], rows.__getitem__))}
    *kept, start = ({number[to]: own for to, own in row.items()} for row in (*(rows[old] for old in number), initial))
    return kept, start
