"""The minimal failing sequences of one part, up to a length."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations

from dftvg.engine.budget import Budget
from dftvg.engine.causes.instants import Instants
from dftvg.engine.circuit import CHANCE, CONSTANT, EVENT, STATIC, TRUE, Circuit
from dftvg.engine.stepping.moves import FAILED, UNDONE
from dftvg.engine.values import Values
from dftvg.errors import LimitError

#: Numbers of nodes: CHANCEs in ascending order, and then EVENTs in the order in which they strike.
Strikes = tuple[int, ...]

_CELLS_PER_STEP = 300  # the stepper settles about so many nodes in the time that Python takes for one step


class TooManyCutSets(LimitError):
    """The search is too large at this order, though it may not be at a lower one."""


class Allowance:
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


def is_static(circuit: Circuit) -> bool:
    """Whether only the set of failed events matters, and never their order."""
    return not circuit.bans and all(
        kind in (CONSTANT, CHANCE, *STATIC) or (kind is EVENT and args == (TRUE,) and not data.transient)
        for kind, args, data in circuit.nodes
    )


def minimal_sequences(circuit: Circuit, values: Values, longest: int, allowance: Allowance) -> set[Strikes]:
    """Those that can fail the top, while none of their subsequences can. For a static circuit, one order of each."""
    graph = _Graph(circuit, values, longest, allowance)
    ascending = is_static(circuit)
    constants = set(circuit.numbers_of(CHANCE))
    minimal: set[Strikes] = set()
    level: dict[Strikes, set[bytes]] = {}
    for length in range(longest + 1):
        level |= graph.starts[length]
        following: dict[Strikes, set[bytes]] = defaultdict(set)
        for sequence, states in level.items():
            allowance.spend(5)
            if any(shorter in minimal for shorter in _subsequences(sequence)):
                continue
            if FAILED in states:
                minimal.add(sequence)
                continue
            after = sequence[-1] if ascending and sequence and sequence[-1] not in constants else -1
            count = len(following)
            for state in states:
                moves = graph.moves.get(state, ())
                allowance.spend(len(moves))
                for event, target in moves:
                    if event > after and graph.distance.get(target, longest) < longest - length:
                        following[(*sequence, event)].add(target)
            # Paid in advance, which also bounds the memory: each longer one has its subsequences looked up.
            allowance.spend((len(following) - count) * (10 + 2 ** (length + 1)))
        level = following
    return minimal


def _subsequences(sequence: Strikes) -> Iterator[Strikes]:
    return (shorter for size in range(len(sequence)) for shorter in combinations(sequence, size))


class _Graph:
    """The states within `longest` faults of the start, and how many more strikes each needs to fail the top."""

    def __init__(self, circuit: Circuit, values: Values, longest: int, allowance: Allowance) -> None:
        self._instants, self._allowance = Instants(circuit, values, allowance.budget), allowance
        chances = circuit.numbers_of(CHANCE)
        self._certain = [number for number in chances if values[circuit.nodes[number].data].probability == 1]
        self._uncertain = sorted(set(chances).difference(self._certain))
        self.starts: list[dict[Strikes, set[bytes]]] = []
        self.moves: dict[bytes, list[tuple[int, bytes]]] = {FAILED: []}
        reached: set[bytes] = set()
        for length in range(longest + 1):
            self.starts.append(self._starts(length))
            if length < longest:
                fresh = reached.union(*self.starts[-1].values()) - self.moves.keys()
                reached = self._expand(sorted(fresh), len(circuit.numbers_of(EVENT)))
        self.distance = {FAILED: 0}
        for distance in range(1, longest + 1):
            nearer = set(self.distance)
            for state, moves in self.moves.items():
                if state not in nearer and any(target in nearer for _, target in moves):
                    self.distance[state] = distance

    def _starts(self, length: int) -> dict[Strikes, set[bytes]]:
        instants = self._instants
        cost = 10 + instants.mover.stepper.rows / _CELLS_PER_STEP
        self._allowance.spend(math.comb(len(self._uncertain), length) * cost)
        chosen = list(combinations(self._uncertain, length))
        firsts = instants.starts([(*self._certain, *own) for own in chosen]) if chosen else []
        ends = instants.ends(place for places in firsts for place in places)
        return {
            own: {end for place in places for end in ends[place]} - {UNDONE}
            for own, places in zip(chosen, firsts, strict=True)
        }

    def _expand(self, states: list[bytes], events: int) -> set[bytes]:
        instants = self._instants
        self._allowance.spend(len(states) * (4 * events + instants.cells_per_state / _CELLS_PER_STEP))
        strikes = instants.strikes(states)
        ends = instants.ends(place for *_, place in strikes)
        self.moves.update((state, []) for state in states)
        for state, event, place in strikes:
            self.moves[state] += [(event, end) for end in ends[place] if end not in (UNDONE, state)]
        return {end for state in states for _, end in self.moves[state]}
