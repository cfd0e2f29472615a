"""The engine's own form of a tree: numbered nodes that each fail at most once, with no implicit behaviour.

Dependencies, spares, activation and most SEQs are spelt out as nodes, so that a rewrite rule looks at edges only.
The exception is a `repaired` circuit, whose gates follow the present state. All that cannot read one says so.
"""

from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from enum import IntEnum
from functools import cached_property, reduce, wraps
from operator import and_, or_
from typing import Any, Literal, NamedTuple, TypeVar, cast

import attrs
import numpy as np
from numpy.typing import NDArray

from dftvg.core.budget import checkpoint, paced
from dftvg.core.cache import Cache
from dftvg.core.errors import AnalysisError
from dftvg.core.graphs import reachable
from dftvg.tree import Inspection
from dftvg.tree.values import Values

Reading = TypeVar("Reading", bound=Callable[..., Any])
Bits = TypeVar("Bits", int, NDArray[np.uint64])
FALSE, TRUE = 0, 1  # the numbers of the two constant nodes; TRUE has failed before anything else


class Kind(IntEnum):
    CONSTANT = 0
    EVENT = 1  # occurs only once its one argument, the guard, has failed; data: a Source
    PROBABILITY = 2  # failed from the start, or never; data: the event's name
    OR = 3
    AND = 4
    VOTE = 5  # data: the threshold
    PAND = 6
    POR = 7
    BEFORE = 8  # the first argument fails strictly before the second
    FDEP = 9  # fails in a later step of the instant in which its argument does; data: None or URGENT
    PDEP = 10  # may fail once its argument has; data: the PDEP's name
    POOL = 11  # the children of spares that compete; data: a SpareGate for each spare
    CLAIM = 12  # a spare has taken a child of the pool that is its argument; data: (spare, child)
    NOT = 13  # without repair only over constant probabilities
    MEMORY = 14  # with repair: is as its argument was after the last step; data: whether it is failed at the start


CONSTANT, EVENT, PROBABILITY, OR, AND, VOTE, PAND, POR, BEFORE, FDEP, PDEP, POOL, CLAIM, NOT, MEMORY = Kind
STATIC = (OR, AND, VOTE)
ORDERED = (PAND, POR, BEFORE)
URGENT = "urgent"  # an FDEP that takes the very next step, and so races with nothing


class Source(NamedTuple):
    """The rate of an EVENT is `multiple` times the sum of its terms; once parametric, the one term is a symbol.

    Each term of a `repaired` one is a failure mode that is repaired by itself.
    """

    terms: tuple[Any, ...]
    transient: bool = False
    multiple: int = 1
    repaired: bool = False
    #: Whether a repaired event is there at the start.
    present: bool = False
    #: Whether its hazard or its tests depend on the age. All its terms then follow the same law.
    ageing: bool = False
    #: Whether it is there at the start with some probability, and its tests if they come at random times.
    may_start_down: bool = False
    inspection: Inspection | None = None


class SpareGate(NamedTuple):
    """A spare in a pool: how many children it keeps in use, and their places among the pool's arguments."""

    need: int
    children: tuple[int, ...]


class Node(NamedTuple):
    kind: Kind
    args: tuple[int, ...] = ()
    data: Any = None


class NodeRestriction(NamedTuple):
    """A restriction that no guard can express. A "seq" has two members."""

    kind: Literal["seq", "mutex"]
    members: tuple[int, ...]


@attrs.frozen(eq=False)
class Circuit:
    """Once normalised, each node comes after its arguments, but for those of an EVENT, an FDEP or a MEMORY."""

    nodes: Sequence[Node]
    labels: Sequence[str]  # the user's name for each node, where there is one
    top: int
    degraded: int = FALSE
    restrictions: tuple[NodeRestriction, ...] = ()
    observed: tuple[int, ...] = ()  # further nodes to keep

    @property
    def restricted(self) -> list[int]:
        return [member for restriction in self.restrictions for member in restriction.members]

    @property
    def roots(self) -> list[int]:
        return [self.top, self.degraded, *self.observed, *self.restricted]

    @cached_property
    def repaired(self) -> bool:
        """Whether a node that has failed can work again."""
        if any(kind is MEMORY or (kind is EVENT and data.repaired) for kind, _, data in self.nodes):
            return True
        if not (negations := self.numbers_of(NOT)):
            return False
        return any(
            self.nodes[number].kind not in (CONSTANT, PROBABILITY, NOT, *STATIC) for number in self.cone(negations)
        )

    @cached_property
    def ageing(self) -> bool:
        return any(kind is EVENT and data.ageing for kind, _, data in self.nodes)

    @cached_property
    def valued(self) -> list[tuple[int, Node]]:
        """The nodes that have a rate or a probability, with their numbers."""
        return [(number, self.nodes[number]) for number in self.numbers_of(EVENT, PROBABILITY, PDEP)]

    @cached_property
    def key(self) -> Hashable:
        """Equal for equal modules. It is in a set, which unlike a tuple remembers its hash."""
        return frozenset({(tuple(self.nodes), self.top, self.degraded, self.restrictions, self.observed)})

    def numbers_of(self, *kinds: Kind) -> list[int]:
        return [number for number, node in enumerate(self.nodes) if node.kind in kinds]

    def names_of(self, numbers: Iterable[int]) -> list[str]:
        """Of those that have one, each once."""
        return list(dict.fromkeys(filter(None, (self.labels[number] for number in numbers))))

    def opened(self, numbers: Iterable[int], kind: Kind) -> list[int]:
        """The nodes of which these are the AND, or the OR."""
        below = reachable(numbers, lambda number: self.nodes[number].args if self.nodes[number].kind is kind else ())
        return sorted(number for number in below if self.nodes[number].kind is not kind)

    def conjuncts(self, event: int) -> list[int]:
        """What must all have failed before an EVENT can occur."""
        return [number for number in self.opened(self.nodes[event].args, AND) if number != TRUE]

    def place_in_series(self, number: int, readers: Collection[int]) -> Hashable:
        """Nodes that feed the same ORs and nothing else have the same. A reader that is no gate is negative."""
        only_ors = all(reader >= 0 and self.nodes[reader].kind is OR for reader in readers)
        return frozenset(readers) if only_ors else number

    def causes_of(self, number: int) -> tuple[int, ...]:
        """The arguments that can fail a node in the instant in which they fail: all but a guard."""
        node = self.nodes[number]
        return () if node.kind is EVENT or node.kind is MEMORY else node.args

    def cone(self, numbers: Iterable[int]) -> set[int]:
        return reachable(numbers, self.causes_of)

    def protected(self) -> set[int]:
        """The nodes on which a restriction depends. Their failure may be blocked, and their timing matters."""
        return self.cone(self.restricted)

    def parents(self) -> list[list[int]]:
        """Each node's users, once per use; -1 stands for use as a root."""
        parents: list[list[int]] = [[] for _ in self.nodes]
        for number, node in paced(enumerate(self.nodes)):
            for arg in node.args:
                parents[arg].append(number)
        for root in self.roots:
            parents[root].append(-1)
        return parents


def names_at(circuit: Circuit, number: int) -> list[str]:
    """The events or house events that an EVENT or a PROBABILITY stands for."""
    kind, _, data = circuit.nodes[number]
    return [data] if kind is PROBABILITY else [term.event for term in data.terms]


def require_no_repair(circuit: Circuit, user: str) -> None:
    if circuit.repaired:
        raise AnalysisError(f"this analysis does not take repair: '{user}' assumes that every failure is final.")


def assumes_no_repair(function: Reading) -> Reading:
    """Declares it for a function whose first argument is a circuit, and holds its callers to that."""

    @wraps(function)
    def checked(circuit: Circuit, *args: Any, **options: Any) -> Any:
        require_no_repair(circuit, function.__name__)
        return function(circuit, *args, **options)

    return cast(Reading, checked)


def assumes_constant_rates(function: Reading) -> Reading:
    """Declares it for a function whose first argument is a circuit, and holds its callers to that."""

    @wraps(function)
    def checked(circuit: Circuit, *args: Any, **options: Any) -> Any:
        if circuit.ageing:
            raise AnalysisError(f"this analysis does not take wear-out: '{function.__name__}' assumes constant rates.")
        return function(circuit, *args, **options)

    return cast(Reading, checked)


def alias(number: int) -> Node:
    return Node(OR, (number,))


def threshold(node: Node) -> int:
    """How many arguments of a static gate must fail."""
    return 1 if node.kind is OR else len(node.args) if node.kind is AND else node.data


def evaluated(nodes: Sequence[Node], gates: Iterable[int], known: dict[int, Bits]) -> dict[int, Bits]:
    """Adds static gates and NOTs, in that order, to the `known` nodes. Each bit is a state, and TRUE has them all."""
    for number in gates:
        kind, args, needed = nodes[number]
        inputs = [known[arg] for arg in args]
        if kind is OR or kind is AND:
            known[number] = reduce(or_ if kind is OR else and_, inputs)
        else:
            known[number] = known[TRUE] ^ inputs[0] if kind is NOT else at_least(needed, inputs, known[TRUE])
    return known


def at_least(needed: int, inputs: Iterable[Bits], everywhere: Bits) -> Bits:
    reached = [everywhere] + [everywhere ^ everywhere] * needed
    for bits in inputs:
        for count in range(needed, 0, -1):
            reached[count] = reached[count] | reached[count - 1] & bits
    return reached[needed]


class Draft:
    """A circuit under construction or revision. Nodes may come in any order until it is normalised."""

    def __init__(self, base: Circuit | None = None) -> None:
        self.nodes = list(base.nodes) if base else [Node(CONSTANT, (), False), Node(CONSTANT, (), True)]
        self.labels = list(base.labels) if base else ["", ""]

    def add(self, kind: Kind, args: Iterable[int] = (), data: Any = None, label: str = "") -> int:
        if not len(self.nodes) % 1024:
            checkpoint()
        self.nodes.append(Node(kind, tuple(args), data))
        self.labels.append(label)
        return len(self.nodes) - 1

    def vote(self, needed: int, args: Sequence[int], label: str = "") -> int:
        if needed <= 0:
            return TRUE
        if needed == 1 or needed == len(args):
            return self.add(OR if needed == 1 else AND, args, label=label)
        return self.add(VOTE, args, needed, label)

    def both(self, first: int, second: int) -> int:
        return first if second == TRUE else second if first == TRUE else self.add(AND, (first, second))

    def without(self, failed: int, working: int) -> int:
        return self.both(failed, self.add(NOT, (working,)))

    def latch(self, number: int) -> int:
        """Fails for good in the step after this node does."""
        memory = self.add(MEMORY)
        self.nodes[memory] = Node(MEMORY, (self.add(OR, (memory, number)),), False)
        return memory

    def replacing(self, base: Circuit, **changes: Any) -> Circuit:
        return attrs.evolve(base, nodes=self.nodes, labels=self.labels, **changes)


class Probability(NamedTuple):
    """The data of a PROBABILITY or PDEP in a parametric module. The number keeps equal ones apart."""

    number: int
    probability: float


#: The points of a sweep have the same few.
_PARAMETRISED: Cache[Circuit] = Cache("", capacity=20_000)  # nodes


@assumes_no_repair
@assumes_constant_rates
def parametrise(
    circuit: Circuit, values: Values, *, distinct: bool = False, by_kind: bool = False
) -> tuple[Circuit, tuple[float, ...]]:
    """The parametric module, and each symbol's rate.

    Equal rates share one, unless each EVENT's is `distinct`, or `by_kind` keeps the transient ones apart.
    """
    symbols: dict[tuple[float, int], int] = {}
    numbers: list[float] = []  # the symbol or the probability of each
    for number, (kind, _, data) in circuit.valued:
        if kind is EVENT:
            rate = values.rate(data.terms), number if distinct else by_kind and data.transient
            numbers.append(symbols.setdefault(rate, len(symbols)))
        else:
            numbers.append(values[data].probability)
    if (known := _PARAMETRISED.get(key := (circuit, *numbers))) is None:
        known = _PARAMETRISED.put(key, _with_numbers(circuit, numbers), len(circuit.nodes))
    return known, tuple(rate for rate, _ in symbols)


def _with_numbers(circuit: Circuit, numbers: Sequence[float]) -> Circuit:
    nodes = list(circuit.nodes)
    for (number, (kind, args, data)), given in zip(circuit.valued, numbers, strict=True):
        data = Source((given,), data.transient, data.multiple) if kind is EVENT else Probability(number, given)
        nodes[number] = Node(kind, args, data)
    return attrs.evolve(circuit, nodes=tuple(nodes))
