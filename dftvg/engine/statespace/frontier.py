"""Phase-type bounds on the frontier: how soon, and how late, the top can fail from states that are not explored.

Either answer is a row of exponential stages, which takes the place of the state in a CTMC.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from dftvg.core.arrays import Floats
from dftvg.core.graphs import postorder, reachable
from dftvg.engine.ir.circuit import BEFORE, EVENT, FDEP, PAND, PDEP, POR, STATIC, TRUE, Node, threshold
from dftvg.engine.markov.parametric import Transitions
from dftvg.engine.statespace.propagation import Batch, Indices, Propagation
from dftvg.engine.statespace.space import FAILED_AT, UNKNOWN_AT, Distribution

_SAME_CHANCE = 1e-14  # relative; the same PDEPs decided in another order differ by less
_MOST_FAST_STAGES = 32
_UNSURE = np.array([[1.0], [np.inf]])  # a plan: so many events to wait for, none with a longer mean than this
_RATES_PER_OCTAVE = 4  # rates are rounded outwards to these, so that the states share few rows
_GRADES = 2**14  # more than doubles have


class PhaseTypeBounds:
    """Stages have a column for each state: their count, the rate of all but the last, and the rate of the last.

    A count of 0 fails at once, and an infinite one never.
    """

    def __init__(self, propagation: Propagation, rates: Sequence[float], checkpoint: Callable[[], None]) -> None:
        self._checkpoint = checkpoint
        self._propagation, self._circuit = propagation, propagation.circuit
        nodes = self._circuit.nodes
        self._order = postorder([self._circuit.top], lambda number: nodes[number].args)
        self._events = self._circuit.numbers_of(EVENT)
        self.rates = np.zeros(len(nodes))
        self.rates[self._events] = [rates[nodes[n].data.terms[0]] * nodes[n].data.multiple for n in self._events]
        self._transient = np.array([nodes[number].data.transient for number in self._events], bool)
        self._blockable = self._circuit.protected()
        self._apart = {number for number in self._order if self._has_args_apart(nodes[number])}

    def _has_args_apart(self, node: Node) -> bool:
        if node.kind not in (*STATIC, PAND) or (node.kind is not PAND and threshold(node) == 1):
            return False
        seen: set[int] = set()
        for arg in node.args:
            self._checkpoint()
            below = {n for n in reachable([arg], lambda number: self._circuit.nodes[number].args) if n > TRUE}
            if not seen.isdisjoint(below):
                return False
            seen |= below
        return True

    def soonest(self, batch: Batch, tangible: Batch) -> Floats:
        """The top needs so many more faults. They come no faster than all live events, and only the last transient."""
        failed, dont_care = self._propagation.failed(batch), self._propagation.dont_care(batch)
        live = ~(failed | dont_care)
        occurs = np.where(dont_care & ~failed, np.float32(np.inf), np.float32(0))
        for number in self._order:
            self._checkpoint()
            node = self._circuit.nodes[number]
            if node.kind in (EVENT, FDEP, PDEP, POR, BEFORE):
                needed = occurs[node.args[0]] + (node.kind is EVENT)
            elif node.kind in (*STATIC, PAND):
                inputs, count = occurs[list(node.args)], len(node.args) if node.kind is PAND else threshold(node)
                if count == 1:
                    needed = inputs.min(0)
                else:
                    fewest = inputs if count == len(inputs) else np.sort(inputs, axis=0)[:count]
                    needed = fewest.sum(0) if number in self._apart else fewest.max(0)
            else:
                continue
            np.copyto(occurs[number], needed, where=live[number])
        count = np.maximum(occurs[self._circuit.top], tangible)
        rates = self.rates[self._events]
        lasting, every = np.array([rates * ~self._transient, rates]) @ live[self._events]
        never = np.isinf(count) | ((count > 0) & (every == 0)) | ((count > 1) & (lasting == 0))
        return np.array([np.where(never, np.inf, np.minimum(count, _MOST_FAST_STAGES)), lasting, every])

    def latest(self, batch: Batch) -> Floats:
        """Waits, one by one, for events that fail the top whatever else happens. It holds for later states too."""
        failed, dont_care = self._propagation.failed(batch), self._propagation.dont_care(batch)
        # A node's plan to fail for good, and its plan to fail at least for an instant.
        lasting = [np.where(row, 0.0, _UNSURE) for row in failed]
        briefly = list(lasting)
        for number in self._order:
            self._checkpoint()
            node = self._circuit.nodes[number]
            if node.kind in (EVENT, FDEP) and number in self._blockable:
                continue
            sure = ~(failed[number] | dont_care[number])
            if node.kind is EVENT:
                guard = lasting[node.args[0]]
                plan = np.array([guard[0] + 1, np.maximum(guard[1], 1 / self.rates[number])])
                plans = _UNSURE if node.data.transient else plan, plan
            elif node.kind in STATIC:
                plans = _vote(threshold(node), *(np.array([each[n] for n in node.args]) for each in (lasting, briefly)))
            elif node.kind in (FDEP, POR, BEFORE):
                sure &= (dont_care & ~failed)[list(node.args[1:])].all(0) if node.args[1:] else True
                plans = lasting[node.args[0]], briefly[node.args[0]]
            elif node.kind is PAND:
                sure &= failed[list(node.args[:-1])].all(0)
                plans = lasting[node.args[-1]], briefly[node.args[-1]]
            else:
                continue
            for known, plan in zip((lasting, briefly), plans, strict=True):
                known[number] = np.where(sure, plan, known[number])
                np.minimum(known[number][0], max(1, len(self._events)), out=known[number][0])  # none is awaited twice
        count, wait = briefly[self._circuit.top]
        rate = 1 / np.where(count > 0, wait, 1)
        return np.array([np.where(np.isinf(wait), np.inf, count), rate, rate])


def _vote(needed: int, lasting: Floats, briefly: Floats) -> tuple[Floats, Floats]:
    """The inputs (first axis) with the shortest plans. Only the last to fail may do so briefly."""
    if needed == 1:
        return _shortest(lasting), _shortest(briefly)
    ranks = lasting.prod(1).argsort(0)[:, None]
    lasting, briefly = np.take_along_axis(lasting, ranks, 0), np.take_along_axis(briefly, ranks, 0)
    count, wait = lasting[: needed - 1, 0].sum(0), lasting[: needed - 1, 1].max(0)
    first, second = (
        np.array([count + last[0], np.maximum(wait, last[1])])
        for last in (lasting[needed - 1], _shortest(briefly[needed - 1 :]))
    )
    return first, second


def _shortest(plans: Floats) -> Floats:
    shortest: Floats = np.take_along_axis(plans, plans.prod(1).argmin(0)[None, None], 0)[0]
    return shortest


def with_stages(edges: Transitions, frontier: Indices, stages: Floats, faster: bool, symbol: int) -> Transitions:
    """`stages` are as `PhaseTypeBounds` gives them, and `symbol` stands for the rate 1."""
    safe = edges.size
    timed = (stages[0] > 0) & np.isfinite(stages[0])
    counts, early, last = stages[:, timed]
    grades = np.log2([np.where(counts > 1, early, last), last]) * _RATES_PER_OCTAVE
    grades = (np.ceil(grades + 1e-9) if faster else np.floor(grades - 1e-9)).astype(np.int64) + _GRADES // 2
    kinds, which = np.unique((counts.astype(np.int64) * _GRADES + grades[0]) * _GRADES + grades[1], return_inverse=True)

    rows: dict[tuple[int, int], list[int]] = {}  # the states with 0, 1, 2, ... stages to go
    targets: list[int] = []
    rates: list[float] = []
    entries = []
    for kind in kinds.tolist():
        count, (early_grade, last_grade) = kind // _GRADES**2, divmod(kind % _GRADES**2, _GRADES)
        row = rows.setdefault((early_grade, last_grade), [FAILED_AT])
        while len(row) <= count:
            targets.append(row[-1])
            grade = last_grade if len(row) == 1 else early_grade
            rates.append(2 ** ((grade - _GRADES // 2) / _RATES_PER_OCTAVE))
            row.append(safe + len(targets))
        entries.append(row[count])

    size = safe + 1 + len(targets)
    moved = np.arange(safe, dtype=np.int32)
    moved[frontier] = np.where(stages[0] > 0, safe, FAILED_AT)
    moved[frontier[timed]] = np.array(entries, np.int32)[which]
    return Transitions(
        size,
        np.append(edges.source, np.arange(safe + 1, size, dtype=np.int32)),
        np.append(moved[edges.target], np.array(targets, np.int32)),
        np.append(edges.symbol, np.full(len(targets), symbol, np.int32)),
        np.append(edges.factor, rates),
        np.asarray(np.bincount(moved, edges.initial, size), float),
        np.arange(size) == FAILED_AT,
        np.zeros(size, np.int64),
    )


def agreed_outcomes(_: int, options: list[Distribution]) -> Distribution:
    """Each outcome with the chance that it has in every order. The rest is unknown."""
    first, *others = options
    if all(
        other.keys() == first.keys()
        and all(math.isclose(other[end], first[end], rel_tol=_SAME_CHANCE) for end in first)
        for other in others
    ):
        return first
    agreed = {end: least for end in first if (least := min(option.get(end, 0.0) for option in options))}
    rest = max(math.fsum(chance - agreed.get(end, 0.0) for end, chance in option.items()) for option in options)
    agreed[UNKNOWN_AT] = agreed.get(UNKNOWN_AT, 0.0) + rest
    return agreed
