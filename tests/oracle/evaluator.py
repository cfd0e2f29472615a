"""The questions that the evaluator answers about a tree."""

import math
import random
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np

from tests.oracle.description import Activation, Gate, closure
from tests.oracle.instants import FAILED, Instants, certainly
from tests.oracle.numerics import expected_at, measures
from tests.oracle.repair import RepairedTree, needs_repair_evaluator
from tests.oracle.state_space import StateSpace, alike_states, fingerprint, totals_by_class

BUDGET = 2_000_000  # steps; past it, TooLarge is raised
_CLEAR_DIFFERENCE = 1e-6


class Answer(NamedTuple):
    """`order` is "irrelevant" or "matters" where that is certain, and `measures` is None if it matters.

    It is "unclear" if the orders lead to different behaviour, but none that was tried moved a measure clearly.
    """

    measures: dict | None
    order: str
    states: int
    choices: int  # in how many places the order decides which state comes next


def differences(expected, actual, tolerance):
    """Those measures of `expected` that `actual` misses by more than a relative `tolerance`, with both values."""

    def agree(a, b):
        # The floor only forgives what has underflowed.
        return a is b if a is None or b is None else math.isclose(a, b, rel_tol=tolerance, abs_tol=1e-280)

    return {name: (value, actual[name]) for name, value in expected.items() if not agree(value, actual[name])}


def evaluate(tree, lifetime=10_000.0, drive_cycle=1.0, budget=BUDGET):
    if needs_repair_evaluator(tree):
        repaired = RepairedTree(tree)
        return Answer(repaired.measures(lifetime, drive_cycle), "irrelevant", repaired.size, 0)
    instants = Instants(tree, budget)
    return _answer(instants, instants.start(), lifetime, drive_cycle)


def _answer(instants, start_options, lifetime, drive_cycle):
    space = StateSpace(instants, start_options)
    size = len(space.moves), len(space.choices)
    has_degraded = instants.tree.degraded is not None
    chain = space.chain(_nth(0))
    first = measures(chain, lifetime, drive_cycle, has_degraded)
    classes = alike_states(chain) if space.choices else None
    open_choices = [
        options
        for options in space.choices
        if len({fingerprint(totals_by_class(option, classes)) for option in options}) > 1
    ]
    if not open_choices:
        return Answer(first, "irrelevant", *size)
    in_turn = [_nth(n) for n in range(1, min(8, max(map(len, open_choices))))]
    for choose in in_turn + [random.Random(seed).choice for seed in range(8)]:
        other = measures(space.chain(choose), lifetime, drive_cycle, has_degraded)
        if differences(first, other, _CLEAR_DIFFERENCE):
            return Answer(None, "matters", *size)
    return Answer(first, "unclear", *size)


def _nth(n):
    return lambda options: options[n % len(options)]


def _states_in(options):
    return {state for option in options if option is not None for state, _ in option}


def after_evidence(tree, evidence, lifetime=10_000.0, drive_cycle=1.0, budget=BUDGET):
    """An Answer for each state that some order of the evidence reaches; none if restrictions forbid every order.

    Gates and events alike fail for good. An order ends as soon as the top fails, in a state whose MTTF is 0.
    """
    instants = Instants(tree, budget)
    reached = set()
    for order in permutations(evidence):
        states = _states_in(instants.start())
        for name in order:
            done = {state for state in states if state.failed & instants.bit[name]}
            states = done.union(*(_states_in(instants.force(state, name)) for state in states - done))
        reached |= states
    return [_answer(instants, {certainly(state)}, lifetime, drive_cycle) for state in reached]


def fault_shares(tree, lifetime=10_000.0, budget=BUDGET):
    """For each event, the probability that it ends a run by `lifetime`; under None, that of failure at time 0.

    This follows one order, so ask `evaluate` whether the order matters.
    """
    instants = Instants(tree, budget)
    space = StateSpace(instants, instants.start())
    start, rates, labels = space.chain(_nth(0))
    sinks = {name: len(labels) + i for i, name in enumerate(instants.events)}
    for state, moves in enumerate(space.moves):
        rates[state] = {target: rate for target, rate in rates[state].items() if labels[target] != "failed"}
        for name, rate, options in moves:
            rates[state][sinks[name]] = rate * sum(p for target, p in options[0] if labels[target] == "failed")
    rates |= {sink: {} for sink in sinks.values()}
    in_sink = np.vstack([np.zeros((len(labels), len(sinks))), np.eye(len(sinks))])
    ends = expected_at(rates, lifetime, in_sink)
    shares = sum(chance * ends[state] for state, chance in start.items())
    at_start = sum(chance for state, chance in start.items() if labels[state] == "failed")
    return dict(zip(sinks, map(float, shares), strict=True)) | ({None: at_start} if at_start else {})


def minimal_sequences(tree, longest, budget=BUDGET):
    """The sequences of occurrences that can fail the top, and no longer can with any of them left out.

    Constant events and coins fall in whichever way helps; they are no part of a sequence.
    """
    instants = Instants(tree, budget)
    level, minimal = {(): _states_in(instants.start())}, set()
    for length in range(longest + 1):
        following = {}
        for sequence, states in level.items():
            if any(part in minimal for size in range(length) for part in combinations(sequence, size)):
                continue
            if FAILED in states:
                minimal.add(sequence)
            elif length < longest:
                for name in instants.events:
                    able = [state for state in states if instants.rate(state, name)]
                    if after := set().union(*(_states_in(instants.occur(s, name)) - {s} for s in able)):
                        following[(*sequence, name)] = after
        level = following
    return minimal


def circular_spares(tree):
    """The spares for which the method does not say what comes first, whatever a run may show.

    Such a spare is woken by something that it has to choose first, or shares children with a spare below it.
    """
    gates = tree.all(Gate)
    spares = {name: gate for name, gate in gates.items() if gate.kind == "spare"}

    def children(name):
        return gates[name].children if name in gates else ()

    def woken(name):
        return [
            *children(name),
            *(target for a in tree.all(Activation).values() if a.source == name for target in a.targets),
        ]

    def rivals(name):
        return [other for other in spares if set(spares[other].children) & set(spares[name].children)]

    found = {name for name, spare in spares.items() if name in closure(spare.children, woken)}
    for name in spares:
        pool = closure([name], rivals)
        below = closure(
            (child for user in pool for child in spares[user].children),
            lambda n: [*children(n), *(rivals(n) if n in spares else ())],
        )
        found |= pool if pool & below else set()
    return found
