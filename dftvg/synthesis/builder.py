"""Collects the elements of a tree, and names them."""

import copy
import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import pairwise
from typing import Any, Literal, NamedTuple, TypeAlias, TypeVar, cast

from dftvg.core.budget import checkpoint
from dftvg.core.expression import Expression, Number
from dftvg.model import Layout, ResolvedGoal
from dftvg.model.amounts import Amount
from dftvg.synthesis.decisions import ROUNDING, Decisions
from dftvg.synthesis.fault_table import Outcome, Owner
from dftvg.tree import Activation, Dependency, Element, Event, Gate, Origin, Restriction
from dftvg.tree.elements import GateKind
from dftvg.tree.values import ALIKE_MODES

TOP = "system:failed"
#: Starts the roles of the elements that say what is lost, in a tree of errors.
LOST = "lost_"
_LAYERS = {"system": "system", "task": "system", "path": "system", "block": "block"}
#: The roles of the events that users write themselves.
OF_USERS = ("maker", "custom")
Value = TypeVar("Value")
ReactionKind: TypeAlias = Literal["mechanism", "checker", "takeover"]


class SlowReaction(NamedTuple):
    """One that earns no credit for a goal with an FTTI. `time` is None if it states none."""

    kind: ReactionKind
    owner: Owner
    subject: str
    time: Number | None


class Band(NamedTuple):
    """The grades between two coverages, and so this `share` of each fault."""

    level: int = 0
    share: Number = 1.0
    label: str = ""

    def named(self, name: str, separator: str = "/") -> str:
        return f"{name}{separator}{self.label}" if self.label else name


class Grades(NamedTuple):
    """The coverages of checkers and supplies, rising. Level k stands for the grades above the k-th, and 0 for all."""

    coverages: tuple[Number, ...] = ()
    #: How many of them are below 1 at the present values.
    imperfect: int = 0

    def bands(self) -> tuple[Band, ...]:
        edges = enumerate(pairwise((0.0, *self.coverages, 1.0)))
        return tuple(Band(level, high - low, self.label(level, level + 1)) for level, (low, high) in edges)

    def label(self, level: int, below: int | None = None) -> str:
        shown = [str(edge) if isinstance(edge, Expression) else f"{100 * edge:.12g} %" for edge in self.coverages]
        ends = [f"above {shown[level - 1]}"] if level else []
        ends += [f"up to {shown[below - 1]}"] if below and below <= len(shown) else []
        return f"grade {' '.join(ends)}" if ends else ""

    def missed_by(self, coverage: Number) -> int | None:
        """The level that gets past this coverage, if any does."""
        return 0 if coverage == 0 else None if coverage == 1 else self.coverages.index(coverage) + 1


class View(NamedTuple):
    """Which of a system's trees is being built. With no goal, it is that of the loss of any task."""

    layout: Layout
    goal: ResolvedGoal | None
    repaired: bool
    #: Whether a fault that is found has an event of its own even if nothing repairs it. Its `repair` rate is then 0.
    findable: bool
    decisions: Decisions
    too_slow: list[SlowReaction]
    memory: dict[Hashable, Any]
    grades: Grades = Grades()
    #: Whether a tree of errors also says what is lost, because that selects a fallback or wakes a standby.
    with_losses: bool = False

    @property
    def errors(self) -> bool:
        return self.goal is not None and self.goal.against == "error"

    @property
    def has_ftti(self) -> bool:
        return self.goal is not None and self.goal.ftti is not None

    def shared(self, subject: object, key: Hashable, make: Callable[[], Value]) -> Value:
        """Units of one kind of hardware share what follows from it, as a sheet may have thousands of modes."""
        if (id(subject), key) not in self.memory:
            self.memory[id(subject), key] = subject, make()  # so that nothing else can get its id
        return cast(Value, self.memory[id(subject), key][1])

    def is_in_time(self, kind: ReactionKind, owner: Owner, subject: str, time: Amount | Number | None) -> bool:
        """Whether a reaction earns credit for the goal. One that does not is added to `too_slow`."""
        if self.goal is None or self.goal.ftti is None:
            return True
        taken = None if time is None else self.layout.symbolic(time)
        if taken is None or self.decisions.exceeds(taken, self.layout.symbolic(self.goal.ftti) * (1 + ROUNDING)):
            self.too_slow.append(SlowReaction(kind, owner, subject, taken))
            return False
        return True

    def takes_over(self, owner: Owner, takeover_time: Amount | None, member: str, blocks: Iterable[str]) -> bool:
        """Whether the next member replaces this one in time. No loss violates a goal against errors."""
        if self.errors or not self.has_ftti:
            return True
        number = self.layout.symbolic
        handling = self.decisions.greatest(number(time) for name in blocks for time in self.layout.handling_times(name))
        time = None if takeover_time is None else number(takeover_time) + handling
        return self.is_in_time("takeover", owner, f"the takeover from {member}", time)


class Builder:
    def __init__(self, reserved: Iterable[str]) -> None:
        self.elements: list[Element] = []
        self.table: list[Outcome] = []
        #: In a tree of errors: the level of each fault's band; by source and level, the placeholders that fail when a
        #: checker misses that source's error; and the placeholders that select a fallback, which have no grade.
        self.levels: dict[str, int] = {}
        self.missed: dict[tuple[str, int], list[str]] = {}
        self.selectors: set[str] = set()
        self._uses = dict.fromkeys(reserved, 1)
        self._lost: dict[tuple[str, str], str] | None = None

    def losses(self) -> "Builder":
        """Adds to the same tree, but names each thing `KIND:NAME/lost`. That is for a tree of errors."""
        twin = copy.copy(self)
        twin._lost = {}
        return twin

    def element(self, kind: str, name: str) -> str:
        """The name of the element that fails when the thing does."""
        if self._lost is None:
            return f"{kind}:{name}"
        if (kind, name) not in self._lost:
            self._lost[kind, name] = self.fresh(f"{kind}:{name}/lost")
        return self._lost[kind, name]

    def owner(self, kind: str, name: str) -> "PieceBuilder":
        return PieceBuilder(self, kind, name, "" if self._lost is None else LOST)

    def fresh(self, wanted: str) -> str:
        """A user's name may hold a slash, and so be the name that another thing's piece wants."""
        name = wanted
        while name in self._uses:
            self._uses[wanted] += 1
            name = f"{wanted} #{self._uses[wanted]}"
        self._uses[name] = 1
        return name


class PieceBuilder:
    """Adds the elements of one thing. The role "self" makes the element that fails when the thing does."""

    def __init__(self, builder: Builder, kind: Any, name: str, prefix: str) -> None:
        self.builder, self.name, self.prefix = builder, builder.element(kind, name), prefix
        self.thing = Owner(kind, name)
        self._origin: Any = _LAYERS.get(kind, "hardware"), kind, name
        self._origins: dict[str, Origin] = {}

    def piece(self, label: str) -> str:
        return self.builder.fresh(f"{self.name}/{label}")

    def origin(self, role: str) -> Origin:
        role = role if role in ("stuck", ALIKE_MODES) else self.prefix + role  # the engine goes by these two
        if role not in self._origins:
            self._origins[role] = Origin(*self._origin, role)  # type: ignore[call-arg]
        return self._origins[role]

    def add(self, element: Element) -> str:
        checkpoint()
        self.builder.elements.append(element)
        return element.name

    def _named(self, role: str, label: str | None) -> str:
        return self.name if role == "self" else self.piece(label or role)

    def event(self, role: str, rate: Number = 0.0, dormancy: Number = 1.0, *, label: str | None = None) -> str:
        return self.add(Event(self._named(role, label), rate, dormancy, origin=self.origin(role)))

    def gate(
        self, role: str, kind: GateKind, children: Iterable[str], *, label: str | None = None, **counts: int
    ) -> str:
        return self.add(Gate(self._named(role, label), kind, tuple(children), origin=self.origin(role), **counts))

    def too_few(self, role: str, children: Sequence[str], need: int, *, label: str | None = None) -> str:
        """A gate that fails once fewer than `need` children work."""
        if need in (len(children), 1):
            return self.gate(role, "or" if need == len(children) else "and", children, label=label)
        return self.gate(role, "vote", children, label=label, threshold=len(children) - need + 1)

    def missed(self, role: str, sources: Iterable[str], level: int, *, label: str | None = None) -> str:
        """A placeholder that fails while any source is wrong with a grade of this level."""
        placeholder = self.event(role, label=label)
        for source in sources:
            self.builder.missed.setdefault((source, level), []).append(placeholder)
        return placeholder

    def dependency(self, role: str, trigger: str, dependents: Iterable[str], *, label: str | None = None) -> None:
        self.add(Dependency(self._named(role, label), trigger, tuple(dependents), origin=self.origin(role)))

    def activation(self, role: str, targets: Iterable[str], *, source: str | None = None) -> None:
        self.add(Activation(self.piece(role), source or self.name, tuple(targets), origin=self.origin(role)))

    def always_active(self) -> None:
        self.add(Activation(self.piece("always active"), TOP, (self.name,), origin=self.origin("activates")))

    def sequence(self, role: str, children: Iterable[str], *, label: str | None = None) -> None:
        self.add(Restriction(self.piece(label or role), "seq", tuple(children), origin=self.origin(role)))


def total(terms: Iterable[Number]) -> Number:
    """The sum, in a time that is linear in the number of terms."""
    listed = list(terms)
    constant = math.fsum(term for term in listed if not isinstance(term, Expression))
    programs = [term.program for term in listed if isinstance(term, Expression)]
    if not programs:
        return constant
    if constant:
        programs.append((constant,))
    return Expression((*programs[0], *(step for program in programs[1:] for step in (*program, "+"))))


def product(*factors: Number) -> Number:
    """Leaves out factors of 1, so that formulas stay short."""
    result: Number = 1.0
    for factor in factors:
        if factor == 0:
            return 0.0
        result = factor if result == 1 else result if factor == 1 else result * factor
    return result
