"""Bounds that show of many designs at once that they miss a limit. docs/internals/frequency.md has the proofs."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dftvg import engine
from dftvg.analysis.criteria import Limit
from dftvg.analysis.study import Study
from dftvg.core.arrays import Floats, Indices, Mask
from dftvg.core.budget import Budget
from dftvg.core.measures import FIT, RATIOS
from dftvg.synthesis.fault_table import Owner, owner_of
from dftvg.tree.values import Values

#: Relative, of an integral whose two rules may agree by chance; and of a metric.
_QUADRATURE, _ROUNDING = 1e-7, 1e-10


class Bound(NamedTuple):
    """A design misses if its entries in the tables add up to more than `most`. Each axis is that of one decision."""

    tables: Mapping[tuple[int, ...], Floats]
    most: float

    def rules_out(self, rows: Indices) -> Mask:
        """Each row has the choices of the first decisions. Every table takes the others at their best."""
        total, made = np.zeros(len(rows)), rows.shape[1]
        for decisions, table in self.tables.items():
            choices = tuple(rows[:, decision] for decision in decisions if decision < made)
            total += table.min(axis=tuple(range(len(choices), table.ndim)))[choices]
        return total > self.most


def bounds_on(
    limit: Limit, studies: Sequence[Study], decision_of: Mapping[Owner, int], sizes: Sequence[int], budget: Budget
) -> Iterator[Bound]:
    """Study n has each decision at its choice n, or at its last. `sizes` has the numbers of their choices."""
    tree, lifetime = studies[0].tree, studies[0].lifetime
    # Only then are all designs the same logic, in which each number follows one decision.
    if any(study.tree.elements is not tree.elements for study in studies):
        return
    if len({Values(study.tree).regime for study in studies}) > 1:
        return
    most = {
        ("unreliability", "<="): limit.limit,
        ("reliability", ">="): 1 - limit.limit + np.finfo(float).eps,
        ("afh", "<="): limit.limit * lifetime,
        ("pmhf_fit", "<="): limit.limit * lifetime * FIT,
        ("pmhf_fit", "<"): limit.limit * lifetime * FIT,
    }.get(limit[:2])
    if most is not None:
        decisions = {name: decision_of.get(owner_of(name, each.origin)) for name, each in tree.elements.items()}
        tables = engine.unreliability_tables([study.compiled(budget) for study in studies], decisions, sizes)
        yield Bound(tables, float(most) * (1 + _QUADRATURE))
    # A probability decides how the faults of other units are classified.
    elif (
        limit.measure in RATIOS
        and limit.relation == ">="
        and all(field != "probability" for field, _ in tree.elements.expressions)
    ):
        for scopes in zip(*(study.metrics(budget).scopes for study in studies), strict=False):
            if len({scope.words for scope in scopes}) == 1:
                shortfalls = [scope.shortfalls(limit.measure, limit.limit - _ROUNDING) for scope in scopes]
                yield Bound(_by_decision(shortfalls, decision_of, sizes), 0.0)


def _by_decision(
    amounts: Sequence[Mapping[Owner, float]], decision_of: Mapping[Owner, int], sizes: Sequence[int]
) -> dict[tuple[int, ...], Floats]:
    sums: dict[int | None, Floats] = defaultdict(lambda: np.zeros(len(amounts)))
    for choice, by_owner in enumerate(amounts):
        for owner, amount in by_owner.items():
            sums[decision_of.get(owner)][choice] += amount
    fixed = np.array(sums[None].min())
    return {(): fixed} | {(decision,): row[: sizes[decision]] for decision, row in sums.items() if decision is not None}
