"""A tree's basic events as the user knows them: whose fault each is, and what it is called."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Literal, NamedTuple, TypeAlias

from dftvg.core.document import listed
from dftvg.core.expression import Number, evaluate
from dftvg.model import Hardware
from dftvg.tree import Dependency, Event, FaultTree, Gate, Origin, Restriction, Weibull
from dftvg.tree.values import Values, Wear

HARDWARE = ("platform", "bus", "common_cause")
#: The most names in the label of a fault that stands for several modes.
NAMED_MODES = 3
DESCRIPTIONS = {
    "rate": "fault",
    "permanent_uncovered": "uncovered permanent fault",
    "permanent_covered": "covered permanent fault",
    "permanent_mechanism": "mechanism for permanent faults",
    "transient_uncovered": "uncovered transient fault",
    "transient_covered": "covered transient fault",
    "transient_mechanism": "mechanism for transient faults",
    "internal": "internal fault",
    "switching": "switching fault",
    "permanent_shutdown": "shutdown",
    "beta": "common fault",
    "beta_shutdown": "common shutdown",
}


class Owner(NamedTuple):
    """A platform, bus, common cause or block. In a plain tree each event owns itself, and its kind is "event"."""

    kind: str
    name: str


OutcomeKind: TypeAlias = Literal["uncovered", "recover", "mask", "shutdown", "mechanism", "safe"]


class Detection(NamedTuple):
    """A test. With no `interval` it never runs, but its coverage counts in the LFM."""

    interval: Number | None
    coverage: Number


class Ageing(NamedTuple):
    weibull: Weibull
    replace_interval: Number | None


class Portion(NamedTuple):
    """The part of one mode's rate that has one outcome. A mechanism's own rate has no `mode`."""

    label: str
    mode: str | None
    rate: Number
    tests: tuple[Detection, ...] = ()
    mechanism: str | None = None
    #: That of the whole mode.
    coverage: Number = 0.0
    #: Of a covered fault, the share that its mechanism tells of.
    told: Number = 0.0
    repair_time: Number | None = None
    #: With it, `rate` is that of an `Event` with a Weibull law.
    ageing: Ageing | None = None


class Outcome(NamedTuple):
    """Faults of one unit that behave alike. Those that cannot act on the tree have no `element`."""

    owner: Owner
    kind: OutcomeKind
    portions: tuple[Portion, ...]
    transient: bool
    label: str = ""
    element: str | None = None
    events: tuple[str, ...] = ()
    #: For covered faults, the element that fails when their mechanism does.
    guard: str | None = None
    hardware: Hardware | None = None
    #: For a beta factor, the same portions on each other kind of hardware that it strikes.
    rivals: tuple[tuple[Portion, ...], ...] = ()
    #: In place of `portions`, for faults that only lose the unit in a tree of errors, and so count in no metric.
    silent: tuple[Portion, ...] = ()


#: All that synthesis knows of a system's faults. It knows nothing of those in a maker's or a custom block's tree.
FaultTable: TypeAlias = tuple[Outcome, ...]


def at_mean_rates(table: FaultTable, parameters: Mapping[str, float], lifetime: float) -> FaultTable:
    """Each portion that wears out has its mean hazard over the lifetime."""

    def mean(portion: Portion) -> Portion:
        if portion.ageing is None:
            return portion
        law, replacement = portion.ageing
        wear = Wear(*(evaluate(number, parameters) for number in (law.scale, law.shape, replacement or 0.0)))
        return portion._replace(rate=portion.rate * wear.mean(lifetime), ageing=None)

    if not any(portion.ageing for row in table for portion in row.portions):
        return table
    return tuple(row._replace(portions=tuple(map(mean, row.portions))) for row in table)


class Fault(NamedTuple):
    """`element` fails with it, and `events` make it up: several for a repaired fault, or a maker's event that waits."""

    name: str
    owner: Owner
    element: str
    events: tuple[str, ...]
    rate: float
    probability: float
    transient: bool
    outcome: Outcome | None = None


class TreeFaults:
    """All that has a rate or a constant probability, in the tree's order. `name` is distinct for each.

    `idle` has the faults whose rate or probability is 0. They are in no other table.
    """

    def __init__(self, tree: FaultTree, values: Values, table: FaultTable = ()) -> None:
        self._tree, self.table = tree, table
        outcomes = {row.element: row for row in table if row.element}
        split = {event: gate.name for gate in tree.of_kind("or") if _is_split_event(gate) for event in gate.children}
        split |= {event: element for element, row in outcomes.items() for event in row.events}
        pieces: dict[str, list[Event]] = defaultdict(list)
        idle: dict[str, list[Event]] = defaultdict(list)
        wired = _wired_events(tree)
        for event in tree.events:
            element, (rate, _, probability) = split.get(event.name, event.name), values[event.name]
            if rate > 0 or probability > 0:
                pieces[element].append(event)
            elif event.name not in wired and (event.origin is None or event.origin.role != "self"):
                idle[element].append(event)
        owners = {element: owner_of(element, tree[element].origin) for element in (*pieces, *idle)}
        self.elements = {
            Owner(origin.kind, origin.owner): element.name
            for element in tree.elements.listed
            if (origin := element.origin) and origin.role == "self"
        }
        self._names = Counter(
            owner.name for owner in {*owners.values(), *(row.owner for row in table if not row.element)}
        )
        #: For each owner, the lists of modes as the names of its elements have them, and as those of its faults do.
        self.reordered: dict[Owner, dict[str, str]] = defaultdict(dict)
        self.listed: list[Fault] = []
        self.idle: list[Fault] = []
        taken: set[str] = set()
        for element, owner in owners.items():
            events, found = (pieces[element], self.listed) if element in pieces else (idle[element], self.idle)
            outcome = outcomes.get(element)
            # A covered fault has its whole rate on either side of its mechanism, so its portions count.
            rates = [values.number(each.rate) for each in (outcome and outcome.portions) or events]
            if outcome:
                shown = rates if outcome.portions else [values.number(each.rate) for each in outcome.silent]
                name = f"{self.label(owner)}: {self._largest_first(outcome, shown)}"
            else:
                name = self._name(element, owner)
            name = element if name in taken else name
            taken.add(name)
            names = tuple(event.name for event in events)
            rate, probability = math.fsum(rates), values[names[0]].probability
            found.append(Fault(name, owner, element, names, rate, probability, events[0].transient, outcome))
        self.by_event = {event: fault for fault in self.listed for event in fault.events}
        self.by_owner: dict[Owner, list[Fault]] = {}
        for fault in self.listed:
            self.by_owner.setdefault(fault.owner, []).append(fault)
        #: Of the pieces of one event, the first can occur whenever a later one can.
        self.later_pieces = {event for fault in self.listed for event in fault.events[1:]}

    @cached_property
    def guards(self) -> dict[str, str]:
        """For each covered element, its safety mechanism: as the table says, or else as the shape of the tree does."""
        return mechanisms(self._tree) | {row.element: row.guard for row in self.table if row.element and row.guard}

    def label(self, owner: Owner) -> str:
        """The owner's name, with its kind where another has the same."""
        return owner.name if self._names[owner.name] < 2 else f"{owner.kind}:{owner.name}"

    def _largest_first(self, outcome: Outcome, rates: Sequence[float]) -> str:
        """The label of several modes names only the first. A tree knows no values, so they are ranked here."""
        if len(portions := outcome.portions or outcome.silent) < 2:
            return outcome.label
        least = sorted(rates)[-NAMED_MODES:][0] * (1 - 1e-8)
        leading = sorted((-float(f"{rate:.9e}"), place) for place, rate in enumerate(rates) if rate >= least)
        names = [portion.mode or portion.label for portion in portions]
        first = [names[place] for _, place in leading[:NAMED_MODES]]
        # Of the others, only the number shows.
        written, largest = listed(names, NAMED_MODES), listed(first + names[NAMED_MODES:], NAMED_MODES)
        if written == largest or not outcome.label.startswith(written):
            return outcome.label
        self.reordered[outcome.owner][written] = largest
        return largest + outcome.label.removeprefix(written)

    def _name(self, element: str, owner: Owner) -> str:
        origin = self._tree[element].origin
        if origin is None:
            return element
        piece = DESCRIPTIONS.get(origin.role) or element.removeprefix(f"{owner.kind}:{owner.name}/")
        return f"{self.label(owner)}: {piece}"


def owner_of(element: str, origin: Origin | None) -> Owner:
    return Owner("event", element) if origin is None else Owner(origin.kind, origin.owner)


def _wired_events(tree: FaultTree) -> set[str]:
    """The placeholders through which synthesis lets one thing fail another."""
    wiring = (each for each in tree.dependencies if each.origin and each.origin.role not in ("maker", "custom"))
    return {name for dependency in wiring for name in dependency.dependents}


def _is_split_event(gate: Gate | Restriction) -> bool:
    is_makers = gate.origin is not None and gate.origin.role == "maker"
    return is_makers and gate.children == (f"{gate.name}/waiting", f"{gate.name}/in_use")


def sequenced(tree: FaultTree) -> Iterator[tuple[str, str]]:
    """Each pair of neighbours in a SEQ."""
    return (pair for sequence in tree.of_kind("seq") for pair in pairwise(sequence.children))


def mechanisms(tree: FaultTree) -> dict[str, str]:
    """For each covered element, its safety mechanism.

    That is the template's pattern, in any tree: a SEQ puts the mechanism first, and its failure does nothing else,
    since it triggers nothing and feeds only ANDs with what it guards.
    """
    guarded: dict[str, set[str]] = defaultdict(set)
    for left, right in sequenced(tree):
        guarded[left].add(right)
    users: dict[str, list[Gate]] = defaultdict(list)
    for element in tree.elements.connecting:
        if isinstance(element, Dependency):
            guarded.pop(element.trigger, None)
        elif isinstance(element, Gate):
            for child in element.children:
                users[child].append(element)

    def only_guards(left: str, rights: Iterable[str]) -> bool:
        paired = all(gate.kind == "and" and not set(gate.children).isdisjoint(rights) for gate in users[left])
        return paired and left != tree.top and (bool(users[left]) or isinstance(tree[left], Event))

    return {right: left for left, rights in guarded.items() if only_guards(left, rights) for right in rights}
