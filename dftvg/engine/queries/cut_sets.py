"""The minimal cut sets of a circuit, each with the sequences in which it fails the top."""

import math
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import chain, combinations, permutations, product, repeat
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from dftvg.core.arrays import batches
from dftvg.core.budget import Budget
from dftvg.core.errors import LimitError
from dftvg.engine.compiled import Compiled
from dftvg.engine.composition.bdd import BDD, FAILED
from dftvg.engine.composition.k_of_n import KOutOfN
from dftvg.engine.ir.circuit import (
    EVENT,
    FALSE,
    NOT,
    PROBABILITY,
    STATIC,
    TRUE,
    Circuit,
    Draft,
    Node,
    Source,
    alias,
    names_at,
    parametrise,
    threshold,
)
from dftvg.engine.ir.normalisation import never_failing, normalise
from dftvg.engine.modules import Combination, Module, modularise
from dftvg.engine.queries.house_events import (
    Structural,
    names_in,
    one_node_each,
    with_house_events,
)
from dftvg.engine.rewrite.pipeline import REDUCE, rewrite
from dftvg.engine.routes import is_static
from dftvg.engine.statespace.space import FAILED_AT, UNDONE_AT, Distribution, StateSpace
from dftvg.tree.values import Term, Values

#: Numbers of nodes: CHANCEs in ascending order, and then EVENTs in the order in which they occur.
Events = tuple[int, ...]

_CELLS_PER_STEP = 300  # failure propagation settles about so many nodes in the time that Python takes for one step
#: The orders in which some events must occur; any one of them will do.
Orders = tuple[tuple[str, ...], ...]

_STEPS_PER_CUT = 100  # with what it takes to name, sort and print it


class TooManyCutSets(LimitError):
    """The search is too large at this order, though it may not be at a lower one."""


class StepLimit:
    """Counts steps of about a microsecond, so that the same search is refused on every machine."""

    def __init__(self, steps: float, order: int, budget: Budget) -> None:
        self._left, self._order, self.budget = steps, order, budget

    def spend(self, steps: float) -> None:
        self._left -= steps
        self.budget.check()
        if self._left < 0:
            raise TooManyCutSets(
                f"there are too many combinations of faults to list the cut sets up to order {self._order}. "
                "Choose a lower order."
            )


def minimal_sequences(circuit: Circuit, values: Values, longest: int, limit: StepLimit) -> set[Events]:
    """Those that can fail the top, while none of their subsequences can. For a static circuit, one order of each."""
    graph = _NearStates(circuit, values, longest, limit)
    ascending = is_static(circuit)
    constants = set(circuit.numbers_of(PROBABILITY))
    minimal: set[Events] = set()
    level: dict[Events, set[int]] = {}
    for length in range(longest + 1):
        level |= graph.starts[length]
        following: dict[Events, set[int]] = defaultdict(set)
        for sequence, states in level.items():
            limit.spend(5)
            if any(shorter in minimal for shorter in _subsequences(sequence)):
                continue
            if FAILED_AT in states:
                minimal.add(sequence)
                continue
            after = sequence[-1] if ascending and sequence and sequence[-1] not in constants else -1
            count = len(following)
            for state in states:
                moves = graph.moves.get(state, ())
                limit.spend(len(moves))
                for event, target in moves:
                    if event > after and graph.distance.get(target, longest) < longest - length:
                        following[(*sequence, event)].add(target)
            # Paid in advance, which also bounds the memory: each longer one has its subsequences looked up.
            limit.spend((len(following) - count) * (10 + 2 ** (length + 1)))
        level = following
    return minimal


def _subsequences(sequence: Events) -> Iterator[Events]:
    return (shorter for size in range(len(sequence)) for shorter in combinations(sequence, size))


class _NearStates:
    """The states within `longest` faults of the start, and how many more faults each needs to fail the top."""

    def __init__(self, circuit: Circuit, values: Values, longest: int, limit: StepLimit) -> None:
        self._space, self._limit = StateSpace(parametrise(circuit, values)[0], limit.budget), limit
        constants = circuit.numbers_of(PROBABILITY)
        self._certain = [number for number in constants if values[circuit.nodes[number].data].probability == 1]
        self._uncertain = sorted(set(constants).difference(self._certain))
        self.starts: list[dict[Events, set[int]]] = []
        self.moves: dict[int, list[tuple[int, int]]] = {FAILED_AT: []}
        reached: set[int] = set()
        for length in range(longest + 1):
            self.starts.append(self._starts(length))
            if length < longest:
                reached = self._expand(sorted(reached.union(*self.starts[-1].values()) - self.moves.keys()))
        self.distance = {FAILED_AT: 0}
        for distance in range(1, longest + 1):
            nearer = set(self.distance)
            for state, moves in self.moves.items():
                if state not in nearer and any(target in nearer for _, target in moves):
                    self.distance[state] = distance

    def _ends(self) -> dict[int, Distribution]:
        """Where each instant can end, in some order and for some outcome of the PDEPs."""
        return self._space.eliminate(lambda _, options: dict.fromkeys(chain(*options), 1.0))

    def _starts(self, length: int) -> dict[Events, set[int]]:
        space = self._space
        self._limit.spend(math.comb(len(self._uncertain), length) * (10 + space.propagation.rows / _CELLS_PER_STEP))
        chosen, firsts = list(combinations(self._uncertain, length)), list[NDArray[np.int32]]()
        for batch in batches(len(chosen), space.propagation.rows):
            firsts += map(
                space.number, space.generator.starts_with([(*self._certain, *constants) for constants in chosen[batch]])
            )
        if not firsts:
            return {}
        space.finish_instants(np.concatenate(firsts))
        ends = self._ends()
        return {
            constants: {end for state in states.tolist() for end in ends.get(state, (state,))} - {UNDONE_AT}
            for constants, states in zip(chosen, firsts, strict=True)
        }

    def _expand(self, states: list[int]) -> set[int]:
        space = self._space
        events = len(space.circuit.numbers_of(EVENT))
        self._limit.spend(len(states) * (4 * events + space.propagation.rows * max(1, events) / _CELLS_PER_STEP))
        steps, ends = space.steps_from(np.array(states, np.intp)), self._ends()
        self.moves.update((state, []) for state in states)
        for state, event, target in zip(
            steps.source.tolist(), steps.action.tolist(), steps.target.tolist(), strict=True
        ):
            self.moves[state] += [(event, end) for end in ends.get(target, (target,)) if end not in (UNDONE_AT, state)]
        return {end for state in states for _, end in self.moves[state]}


class Cut(NamedTuple):
    """Each of `orders` is a condition on its own group of the events. Those in no group may occur at any time."""

    events: tuple[str, ...]
    orders: tuple[Orders, ...] = ()
    #: A transient event among them, in a cut set of a member that counts only if it completes one of the whole.
    passing: str | None = None


def possible_events(compiled: Compiled, instead_of_top: Sequence[str] = ()) -> set[str]:
    """Those that can occur, and are connected to the top, or to one of the elements given in its place."""
    if not instead_of_top:
        return names_in(compiled.circuit)
    return names_in(with_house_events(compiled.tree, compiled.values, (), instead_of_top=instead_of_top))


class CutSetSearch:
    """Over all events but those `left_out`, and over whole elements: `whole` says if each fails only for an instant.

    With a NOT, a cut set fails the top while all other events work. Unless it is `negating`, no NOT ever holds.
    """

    def __init__(
        self, compiled: Compiled, left_out: Collection[str], whole: Mapping[str, bool], *, negating: bool = True
    ) -> None:
        self._compiled, values = compiled, compiled.values
        passing = {name for name in whole if whole[name]}
        circuit = with_house_events(compiled.tree, values, whole, transient=passing) if whole else compiled.circuit
        circuit = one_node_each(circuit, left_out)
        negations = circuit.numbers_of(NOT)
        if negations:
            circuit = _negated_events(circuit, values) if negating else never_failing(circuit, negations)
        circuit = rewrite(circuit, REDUCE)
        if is_static(circuit):
            circuit = rewrite(_constants_as_events(circuit, values), REDUCE)
        self._decomposition = compiled.routed(modularise(circuit), "cut sets")
        self._constants = {circuit.nodes[number].data for number in circuit.numbers_of(PROBABILITY)}
        self._may_start_failed = bool(negations) or any(
            values[circuit.nodes[n].data].probability == 1 for n in circuit.numbers_of(PROBABILITY)
        )

    def up_to(self, order: int, limit: StepLimit) -> list[Cut]:
        """Independent modules share no event, so their cut sets combine freely."""
        values = Structural(self._compiled.tree)
        searched: dict[Hashable, set[Events]] = {}

        def shortened(step: Combination, longest: int) -> Iterator[int]:
            """Each other member that a vote needs takes one event."""
            others = step.structure.needed - 1 if isinstance(step.structure, KOutOfN) else 0
            return repeat(longest if self._may_start_failed else max(0, longest - others))

        def leaf(at: int, module: Module) -> list[Cut]:
            key = parametrise(module.circuit, values)[0].key, longest[at]
            if key not in searched:
                searched[key] = minimal_sequences(module.circuit, values, longest[at], limit)
            return _of_module(module.circuit, searched[key], limit)

        def combine(at: int, step: Combination, members: list[list[Cut]]) -> list[Cut]:
            if isinstance(step.structure, KOutOfN):
                return _of_vote(step.structure.needed, members, longest[at], limit)
            return list(_of_bdd(cast(BDD, step.structure), members, longest[at], self._constants, limit))

        longest = self._decomposition.descend(repeat(order), shortened)
        return _of_vote(1, self._decomposition.fold(leaf, combine), order, limit)


def _negated_events(circuit: Circuit, values: Values) -> Circuit:
    """With each NOT moved down to the events, so that the gates above any module are monotone in it."""
    draft, opposite = Draft(circuit), {FALSE: TRUE, TRUE: FALSE}
    negations = circuit.numbers_of(NOT)
    for number in sorted(circuit.cone(negations)):
        node = circuit.nodes[number]
        if node.kind in STATIC:
            opposite[number] = draft.vote(len(node.args) - threshold(node) + 1, [opposite[arg] for arg in node.args])
        elif node.kind is PROBABILITY:
            opposite[number] = FALSE if values[node.data].probability == 1 else draft.add(NOT, (number,))
        elif node.kind is NOT:
            opposite[number], draft.nodes[number] = node.args[0], alias(opposite[node.args[0]])
    moved = normalise(draft.replacing(circuit))
    # An event that is only ever negated is in no cut set.
    parents = moved.parents()
    return never_failing(
        moved, [arg for gate in moved.numbers_of(NOT) for arg in moved.nodes[gate].args if parents[arg] == [gate]]
    )


def _constants_as_events(circuit: Circuit, values: Values) -> Circuit:
    """So that they are merged, too."""
    draft, negated = Draft(circuit), circuit.cone(circuit.numbers_of(NOT))
    for number in circuit.numbers_of(PROBABILITY):
        name = circuit.nodes[number].data
        if values[name].probability < 1 and number not in negated:
            draft.nodes[number] = Node(EVENT, (TRUE,), Source((Term(name, "all"),)))
    return draft.replacing(circuit)


def _of_module(circuit: Circuit, minimal: set[Events], limit: StepLimit) -> list[Cut]:
    constants, static = set(circuit.numbers_of(PROBABILITY)), is_static(circuit)
    by_set: dict[Events, list[Events]] = defaultdict(list)
    for sequence in sorted(minimal):
        by_set[tuple(sorted(sequence))].append(tuple(number for number in sequence if number not in constants))
    cuts = []
    for numbers, sequences in by_set.items():
        ordered = not static and len(sequences) < math.factorial(len(sequences[0]))
        passing = [last for last in sequences[0][-1:] if circuit.nodes[last].data.transient]
        merged = [names_at(circuit, number) for number in numbers]
        limit.spend(math.prod(map(len, merged)) * (_STEPS_PER_CUT + ordered * len(sequences) * len(numbers)))
        for events in product(*merged):
            name = dict(zip(numbers, events, strict=True)).__getitem__
            orders = (tuple(tuple(map(name, sequence)) for sequence in sequences),) if ordered else ()
            cuts.append(Cut(events, orders, name(passing[0]) if passing else None))
    return cuts


def _of_vote(needed: int, members: Sequence[list[Cut]], longest: int, limit: StepLimit) -> list[Cut]:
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
                limit.spend(len(pairs[0]) * len(pairs[1]) * (2 if lacking else _STEPS_PER_CUT))
                joined = [Cut(a.events + b.events, a.orders + b.orders) for a, b in product(*pairs)]
                partial[count + 1, size + more] += joined
    return [cut for (count, _), cuts in partial.items() if count == needed for cut in cuts]


def _minimal(sets: Iterable[Sequence[int]], limit: StepLimit) -> list[Events]:
    found: dict[Events, None] = {}
    for members in sets:
        limit.spend(2 ** len(members))
        found[tuple(sorted(members))] = None
    return [members for members in found if found.keys().isdisjoint(_subsequences(members))]


def _of_bdd(
    structure: BDD, members: Sequence[list[Cut]], longest: int, constants: Collection[str], limit: StepLimit
) -> Iterator[Cut]:
    """One cut set from each member of a minimal solution. At most one ends in a transient event, which comes last."""
    fixed = {at: int(bool(cuts)) for at, cuts in enumerate(members) if not cuts or not cuts[0].events}
    family = structure.diagram.minimal_sets(1, [FAILED], lambda: limit.spend(20_000), fixed=fixed, longest=longest)
    solutions: Iterable[Sequence[int]] = family[0].sets()
    if not structure.coherent:  # a set may then hold a smaller one, with a NOT between them
        solutions = _minimal(solutions, limit)
    for chosen in solutions:
        partial = [Cut(())]
        for done, at in enumerate(chosen, 1):
            limit.spend(2 * len(partial) * len(members[at]))
            partial = [
                Cut(a.events + b.events, a.orders + b.orders, a.passing or b.passing)
                for a, b in product(partial, members[at])
                if len(a.events) + len(b.events) + len(chosen) - done <= longest and not (a.passing and b.passing)
            ]
        limit.spend(_STEPS_PER_CUT * len(partial))
        for cut in partial:
            timed = [event for event in cut.events if event not in constants and event != cut.passing]
            if not cut.passing or not timed:
                yield cut
                continue
            limit.spend(math.factorial(len(timed)))
            sequences = tuple(
                sequence
                for sequence in ((*earlier, cut.passing) for earlier in permutations(timed))
                if all(tuple(event for event in sequence if event in group[0]) in group for group in cut.orders)
            )
            yield Cut(cut.events, (sequences,))
