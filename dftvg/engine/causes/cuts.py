"""The minimal cut sets of a circuit, each with the orders in which it fails the top."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import product
from typing import NamedTuple

from dftvg.engine.causes.handles import names_at
from dftvg.engine.causes.sequences import Allowance, Strikes, is_static, minimal_sequences
from dftvg.engine.causes.symmetry import structure_key
from dftvg.engine.circuit import CHANCE, EVENT, TRUE, Circuit, Draft, Node, Source, Term
from dftvg.engine.lowering import REDUCE, rewrite
from dftvg.engine.split import Combination, Part, Plan, split
from dftvg.engine.values import Values

#: The orders in which some events must strike; any one of them will do.
Orders = tuple[tuple[str, ...], ...]

_STEPS_PER_CUT = 100  # with what it takes to name, sort and print it


class Cut(NamedTuple):
    """Each of `orders` is a condition on its own group of the events. Those in no group may strike at any time."""

    events: tuple[str, ...]
    orders: tuple[Orders, ...] = ()


def minimal_cuts(circuit: Circuit, values: Values, order: int, allowance: Allowance) -> list[Cut]:
    """Each event must have one node. Independent parts share none, so their cut sets combine freely."""
    circuit = rewrite(circuit, REDUCE)
    if is_static(circuit):
        circuit = rewrite(_constants_as_events(circuit, values), REDUCE)
    plan = split(circuit)
    cuts: list[list[Cut]] = []
    searched: dict[Hashable, set[Strikes]] = {}
    for step, longest in zip(plan.steps, _longest(plan, values, order), strict=True):
        if isinstance(step, Part):
            key = structure_key(step.circuit, values), longest
            if key not in searched:
                searched[key] = minimal_sequences(step.circuit, values, longest, allowance)
            cuts.append(_of_part(step.circuit, searched[key], allowance))
        else:
            cuts.append(_of_vote(step.needed, [cuts[member] for member in step.members], longest, allowance))
    return _of_vote(1, [cuts[root] for root in plan.roots], order, allowance)


def _constants_as_events(circuit: Circuit, values: Values) -> Circuit:
    """So that they are merged, too."""
    draft = Draft(circuit)
    for number in circuit.numbers_of(CHANCE):
        name = circuit.nodes[number].data
        if values[name].probability < 1:
            draft.nodes[number] = Node(EVENT, (TRUE,), Source((Term(name, "all"),)))
    return draft.replacing(circuit)


def _longest(plan: Plan, values: Values, order: int) -> list[int]:
    """The most events that each step can add to a cut set: each other member that a vote needs takes one."""
    longest = [order] * len(plan.steps)
    circuits = [step.circuit for step in plan.steps if isinstance(step, Part)]
    if any(values[own.nodes[n].data].probability == 1 for own in circuits for n in own.numbers_of(CHANCE)):
        return longest
    for at, step in reversed(list(enumerate(plan.steps))):
        if isinstance(step, Combination):
            for member in step.members:
                longest[member] = max(0, longest[at] - step.needed + 1)
    return longest


def _of_part(circuit: Circuit, minimal: set[Strikes], allowance: Allowance) -> list[Cut]:
    constants, static = set(circuit.numbers_of(CHANCE)), is_static(circuit)
    by_set: dict[Strikes, list[Strikes]] = defaultdict(list)
    for sequence in sorted(minimal):
        by_set[tuple(sorted(sequence))].append(tuple(number for number in sequence if number not in constants))
    cuts = []
    for numbers, sequences in by_set.items():
        ordered = not static and len(sequences) < math.factorial(len(sequences[0]))
        merged = [names_at(circuit, number) for number in numbers]
        allowance.spend(math.prod(map(len, merged)) * (_STEPS_PER_CUT + ordered * len(sequences) * len(numbers)))
        for events in product(*merged):
            name = dict(zip(numbers, events, strict=True)).__getitem__
            cuts.append(Cut(events, (tuple(tuple(map(name, own)) for own in sequences),) if ordered else ()))
    return cuts


def _of_vote(needed: int, members: Sequence[list[Cut]], longest: int, allowance: Allowance) -> list[Cut]:
    """One cut set from each of `needed` members. A member with the empty one has failed from the start."""
    open_members = [cuts for cuts in members if cuts and cuts[0].events]
    needed -= sum(bool(cuts) for cuts in members) - len(open_members)
    if needed <= 0:
        return [Cut(())]
    if needed == 1:
        return [cut for cuts in open_members for cut in cuts if len(cut.events) <= longest]
    # By the number of members in them, and by their size.
    partial: dict[tuple[int, int], list[Cut]] = defaultdict(list, {(0, 0): [Cut(())]})
    for done, cuts in enumerate(open_members, 1):
        by_size: dict[int, list[Cut]] = defaultdict(list)
        for cut in cuts:
            by_size[len(cut.events)].append(cut)
        for (count, size), more in product(sorted(partial, reverse=True), by_size):
            lacking = needed - count - 1
            if 0 <= lacking <= len(open_members) - done and size + more + lacking <= longest:
                pairs = partial[count, size], by_size[more]
                allowance.spend(len(pairs[0]) * len(pairs[1]) * (2 if lacking else _STEPS_PER_CUT))
                joined = [Cut(a.events + b.events, a.orders + b.orders) for a, b in product(*pairs)]
                partial[count + 1, size + more] += joined
    return [cut for (count, _), cuts in partial.items() if count == needed for cut in cuts]
