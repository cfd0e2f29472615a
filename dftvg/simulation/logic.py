"""A fault tree as the simulator reads it: each thing that can be true or false is a row, and a state is a column."""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple, TypeAlias

from dftvg.core.budget import paced
from dftvg.core.graphs import cycle_entries, postorder, reachable
from dftvg.simulation.structure import TreeStructure
from dftvg.tree import Dependency, Event, FaultTree, Gate, Inspection, Restriction
from dftvg.tree.consequences import mended_elements
from dftvg.tree.values import Values

#: Rows that every state has. BEGUN turns true in the step in which the constant events fail.
NEVER, ALWAYS, BEGUN = 0, 1, 2
_Key: TypeAlias = Hashable
_DEGRADED = ("degraded",)
_EVALUATED = ("or", "and", "vote", "not", "xor", "pand", "por", "switch", "latch")


class Rule(NamedTuple):
    """How a row follows from others. A "latch" is a dependent that fails in a step of its own.

    `memory` is the row that says that the order of a PAND, a POR or a switch is broken.
    """

    name: str
    kind: str
    row: int
    inputs: tuple[int, ...]
    threshold: int = 0
    memory: int = NEVER


class Upkeep(NamedTuple):
    """Tests come at the multiples of their intervals, counted from `first_test`. A `replacement` of 0 never comes."""

    repair_time: float = math.inf
    tests: tuple[float, ...] = (0.0,)
    first_test: float = 0.0
    replacement: float = 0.0
    #: In place of the tests.
    inspection: Inspection | None = None


class FaultGroup(NamedTuple):
    """Events that differ in nothing but their rates. Any of them fails `row` and `mark`.

    The mark of those that stay for life is `kept`. One that wears and is repaired has a mark to itself, as its
    hazard can be too high to draw it in vain while it is present.
    The first seven fields are rows. Those of one `host` lie under one OR and nothing else, and so act alike.
    """

    row: int
    kept: int
    mark: int
    host: int
    only_while: int
    unless: int
    awake: int
    dormancy: float
    transient: bool
    is_repaired: bool
    wear: tuple[float, ...]
    upkeep: Upkeep
    rates: tuple[float, ...] = ()


class Standby(NamedTuple):
    """A spare that shares children, and so has the rows `using`, or whose children wake something once `started`."""

    name: str
    row: int
    children: tuple[int, ...]
    need: int
    awake: int
    using: tuple[int, ...]
    started: dict[int, int]
    is_repaired: bool


class Coin(NamedTuple):
    trigger: int
    heads: int
    tails: int
    probability: float


class _RowPlan(NamedTuple):
    """What a row will be. It follows from its `inputs`, and only looks at what it `reads`."""

    kind: str
    name: str = ""
    inputs: tuple[_Key, ...] = ()
    threshold: int = 0
    reads: tuple[_Key, ...] = ()
    at_start: float = 0.0


class _RowPlans(dict[_Key, _RowPlan]):
    """The elements, with dependencies, conditions and activation spelt out."""

    def __init__(self, tree: FaultTree, degraded: Sequence[str], structure: TreeStructure, values: Values) -> None:
        super().__init__({NEVER: _RowPlan("never"), ALWAYS: _RowPlan("always"), BEGUN: _RowPlan("always")})
        self._structure, self._values = structure, values
        self.mended = mended_elements(tree, values, tree.elements)
        self[_DEGRADED] = _RowPlan("or", inputs=tuple(degraded))
        self._causes: dict[str, list[_Key]] = defaultdict(list)
        self._left: dict[str, list[str]] = defaultdict(list)
        for element in tree.elements.listed:
            if isinstance(element, Dependency):
                self._add_dependency(element)
            elif isinstance(element, Restriction) and element.kind == "seq":
                for left, right in zip(element.children, element.children[1:], strict=False):
                    self._left[right].append(left)
        for element in paced(tree.elements.listed):
            if isinstance(element, Event):
                self[self.unforced(element.name)] = self._event(element)
            elif isinstance(element, Gate):
                self[self.unforced(element.name)] = self._gate(element)
        for name, causes in self._causes.items():
            self[name] = _RowPlan("or", name, (self.unforced(name), (name, "forced")))
            self[name, "forced"] = _RowPlan("latch", name, ((name, "pending"),))
            self[name, "pending"] = _RowPlan("or", name, tuple(causes))

    def unforced(self, name: str) -> _Key:
        """An element as it goes on underneath, whatever a dependency does to it."""
        return (name, "unforced") if name in self._causes else name

    def awake(self, name: str) -> _Key:
        wakers = self._structure.wakers(name)
        if wakers is None:
            return ALWAYS
        self["awake", wakers] = _RowPlan("awake", inputs=tuple((*waker, "started") for waker in wakers))
        return "awake", wakers

    def _add_dependency(self, dependency: Dependency) -> None:
        name, probability = dependency.name, self._values[dependency.name].probability
        cause: _Key = dependency.trigger
        if probability < 1:
            self[name, "heads"] = _RowPlan("coin" if probability else "never", name, reads=(cause,))
            self[name] = _RowPlan("and", name, (cause, (name, "heads")))
            cause = name
        for dependent in dependency.dependents:
            self._causes[dependent].append(cause)

    def _event(self, event: Event) -> _RowPlan:
        rate, dormancy, probability = self._values[event.name]
        at_start = self._values.number(event.down_at_start)
        if not rate or (not dormancy and not at_start and self._structure.wakers(event.name) == ()):
            return _RowPlan("constant" if probability else "never", event.name, at_start=probability)
        conditions = (*self._left[event.name], *filter(None, [event.only_while]))
        only_while: _Key = ("all of", conditions) if conditions else ALWAYS
        if conditions:
            self[only_while] = _RowPlan("and", inputs=conditions)
        awake = self.awake(event.name) if dormancy < 1 else ALWAYS
        return _RowPlan("event", event.name, reads=(only_while, event.unless or NEVER, awake), at_start=at_start)

    def _gate(self, gate: Gate) -> _RowPlan:
        name, children = gate.name, gate.children
        if gate.kind != "spare":
            is_switch = gate.kind == "pand" and name in self.mended
            return _RowPlan("switch" if is_switch else gate.kind, name, children, gate.threshold or 0)
        pool = tuple(map(self.unforced, self._structure.pool_of(name)))
        for child in children:
            self[name, child, "started"] = _RowPlan("started", name, reads=(self.awake(name), *children, *pool))
        if pool:
            return _RowPlan("spare", name, children, reads=pool)
        return _RowPlan("vote", name, children, len(children) - gate.need + 1)

    def can_break(self, restriction: Restriction) -> bool:
        """A SEQ cannot if it holds back only events, which wait for their left neighbours by themselves."""
        later = (self[child].kind for child in restriction.children[1:])
        return restriction.kind == "mutex" or not all(kind in ("event", "never") for kind in later)

    def drop_impossible(self) -> None:
        """Makes "never" of what too few of its inputs can fail. That only saves time, so it may miss some."""
        for key in paced(postorder(self, lambda key: (*self[key].inputs, *self[key].reads))):
            plan = self[key]
            inputs = plan.reads[:1] if plan.kind == "event" and not plan.at_start else plan.inputs
            least = len(inputs) if plan.kind in ("and", "pand", "switch", "event", "latch") else plan.threshold
            if sum(self[each].kind != "never" for each in inputs) < (1 if plan.kind == "or" else least):
                self[key] = _RowPlan("never")


class Logic:
    """Only what bears on the top event or on `degraded` has a row."""

    def __init__(self, tree: FaultTree, degraded: Sequence[str] = ()) -> None:
        values, structure = Values(tree), TreeStructure(tree)
        self._plans = plans = _RowPlans(tree, degraded, structure, values)
        plans.drop_impossible()
        self._rows: dict[_Key, int] = {NEVER: NEVER, ALWAYS: ALWAYS, BEGUN: BEGUN}
        restrictions = [
            each for each in tree.elements.listed if isinstance(each, Restriction) and plans.can_break(each)
        ]
        restricted = [child for restriction in restrictions for child in restriction.children]
        roots: list[_Key] = [tree.top, _DEGRADED, *restricted]
        needed = postorder(roots, lambda key: (*plans[key].inputs, *plans[key].reads))

        starting = {plans[key].name for key in needed if plans[key].kind == "started"}
        sharing = {plans[key].name for key in needed if plans[key].kind == "spare"}
        spares = [structure.gates[name] for name in structure.spares_in_turn(starting | sharing)]
        seeing_order: list[_Key] = [key for key in needed if plans[key].kind in ("pand", "por")]
        seeing_order += [*restricted]
        seeing_order += [child for spare in spares if spare.name not in plans.mended for child in spare.children]
        stepped = reachable(seeing_order, lambda key: plans[key].inputs)
        for key in needed:
            if plans[key].kind == "latch" and key not in stepped:
                plans[key] = plans[key]._replace(kind="or")

        may_start_down = [key for key in needed if plans[key].at_start]
        pinned = {*roots, *(key for key in may_start_down if plans[key].kind == "event")}
        hosts = self._flatten(needed, pinned.union(*(plans[key].reads for key in needed)))
        self.top, self.degraded = self._row(tree.top), self._row(_DEGRADED)
        self.groups = self._groups(tree, values, [key for key in needed if plans[key].kind == "event"], hosts)
        rules = {
            self._row(key): self._rule(key, hosts)
            for key in needed
            if plans[key].kind in _EVALUATED and key not in hosts
        }
        self.standbys = [self._standby(spare, {*needed}, spare.name in plans.mended) for spare in spares]
        #: The spares that share children, those further down first.
        self.pools = [
            [standby for standby in self.standbys if standby.name in pool]
            for pool in dict.fromkeys(structure.pool_of(spare.name) for spare in spares if spare.name in sharing)
        ]
        self.wakers = [self._rule(key, hosts) for key in needed if plans[key].kind == "awake"]
        self.restrictions = [Rule(each.name, each.kind, NEVER, self._rows_of(each.children)) for each in restrictions]
        #: The rows that may be down from the start, with their probabilities. Those of a fault are repaired as usual.
        self.constants: dict[int, float] = {}
        for key in may_start_down:
            row, probability = self._row(self._fault_key(key, hosts)), plans[key].at_start
            self.constants[row] = probability + (1 - probability) * self.constants.get(row, 0.0)
        self.coins = [
            Coin(self._row(plan.reads[0]), self._row(key), self._row((key, "tails")), values[plan.name].probability)
            for key in needed
            if (plan := plans[key]).kind == "coin"
        ]
        self._inputs = {row: rule.inputs for row, rule in rules.items()}
        self._inputs |= {standby.row: standby.children for standby in self.standbys if standby.using}
        self._latches = {row for row, rule in rules.items() if rule.kind == "latch"}
        order = postorder(self._inputs, self.inputs)
        #: All rules, each after its inputs unless the tree `has_loop`.
        self.rules = [rules[row] for row in order if row in rules]
        votes = {
            each.row: Rule(each.name, "vote", each.row, each.children, len(each.children) - each.need + 1)
            for each in self.standbys
            if each.using
        }
        #: The same, and each shared spare as if it had no rival.
        self.rules_and_spares = [votes.get(row) or rules[row] for row in order if row in self._inputs]
        self.has_loop = bool(cycle_entries(order, self.inputs))
        #: What settles within one step, as far as anything can tell one step from the next.
        in_step = postorder([self._rows[key] for key in needed if key in stepped and key in self._rows], self.children)
        self.step_rules = [rules[row] for row in in_step if row in rules and row not in self._latches]
        self.size = len(self._rows)

    def inputs(self, row: int) -> tuple[int, ...]:
        return self._inputs.get(row, ())

    def children(self, row: int) -> tuple[int, ...]:
        """The inputs that act within one step."""
        return () if row in self._latches else self.inputs(row)

    def _row(self, key: _Key) -> int:
        if key in self._plans and self._plans[key].kind == "never":
            return NEVER
        return self._rows.setdefault(key, len(self._rows))

    def _rows_of(self, keys: Iterable[_Key]) -> tuple[int, ...]:
        return tuple(map(self._row, keys))

    def _flatten(self, needed: list[_Key], pinned: set[_Key]) -> dict[_Key, _Key]:
        """Joins nested ORs. Gives the OR that takes in each event or OR that nothing else sees."""
        plans = self._plans
        users = Counter(child for key in needed for child in plans[key].inputs)
        private = {
            child
            for key in needed
            if plans[key].kind == "or"
            for child in plans[key].inputs
            if users[child] == 1 and child not in pinned and plans[child].kind in ("or", "event", "constant")
        }
        hosts = {}
        for host in paced([key for key in needed if plans[key].kind == "or" and key not in private]):
            inputs = list(plans[host].inputs)
            for child in inputs:  # grows while it is walked
                if child in private:
                    hosts[child] = host
                    inputs += plans[child].inputs
            flat = (child for child in inputs if child not in private or plans[child].kind != "or")
            plans[host] = plans[host]._replace(inputs=tuple(flat))
        return hosts

    def _fault_key(self, key: _Key, hosts: dict[_Key, _Key]) -> _Key:
        """The constants under one OR share a row, and so do the events that wait for the same condition."""
        plan = self._plans[key]
        return (hosts[key], plan.kind, self._rows_of(plan.reads[:1])) if key in hosts else key

    def _rule(self, key: _Key, hosts: dict[_Key, _Key]) -> Rule:
        kind, name, inputs, threshold, *_ = self._plans[key]
        rows = self._rows_of(self._fault_key(child, hosts) for child in inputs)
        if kind == "or":
            rows = tuple(row for row in dict.fromkeys(rows) if row != NEVER)
        memory = self._row((key, "broken")) if kind in ("pand", "por", "switch") else NEVER
        return Rule(name, kind, self._row(key), rows, threshold, memory)

    def _groups(self, tree: FaultTree, values: Values, events: list[_Key], hosts: dict[_Key, _Key]) -> list[FaultGroup]:
        rates: dict[FaultGroup, list[float]] = defaultdict(list)
        host_rows: dict[_Key, int] = {}
        for key in paced(events):
            event, fault = tree[self._plans[key].name], self._fault_key(key, hosts)
            assert isinstance(event, Event)
            wear = tuple(values.wear.get(event.name, ()))
            upkeep = _upkeep(event, values) if event.name in values.repairs else Upkeep()
            transient = event.transient or not (upkeep.repair_time or min(upkeep.tests) or upkeep.inspection)
            is_repaired = upkeep != Upkeep() and not transient
            only_while, unless, awake = self._rows_of(self._plans[key].reads)
            row = self._row(fault)
            kept = self._row((fault, "kept")) if values.repairs else row
            group = FaultGroup(
                row=row,
                kept=kept,
                mark=kept if not is_repaired else self._row((key, "present")) if wear and key in hosts else row,
                host=host_rows.setdefault(hosts.get(key, key), row),
                only_while=only_while,
                unless=unless,
                awake=awake,
                dormancy=1.0 if awake == ALWAYS else values[event.name].dormancy,
                transient=transient,
                is_repaired=is_repaired,
                wear=wear,
                upkeep=upkeep,
            )
            rates[group].append(values[event.name].rate)
        return [group._replace(rates=tuple(rates[group])) for group in sorted(rates, key=lambda group: group.wear)]

    def _standby(self, spare: Gate, needed: set[_Key], is_repaired: bool) -> Standby:
        name, key = spare.name, self._plans.unforced(spare.name)
        is_shared = self._plans[key].kind == "spare"
        started = {
            place: self._row((name, child, "started"))
            for place, child in enumerate(spare.children)
            if (name, child, "started") in needed
        }
        return Standby(
            name=name,
            row=self._row(key) if is_shared else NEVER,
            # A child that cannot fail still has a row here, by which the spares know that they share it.
            children=tuple(self._row(child) or self._row((child, "immortal")) for child in spare.children),
            need=spare.need,
            awake=self._row(self._plans[name, spare.children[0], "started"].reads[0]) if started else NEVER,
            using=self._rows_of((name, child, "using") for child in spare.children) if is_shared else (),
            started=started,
            is_repaired=is_repaired,
        )


def _upkeep(event: Event, values: Values) -> Upkeep:
    """From the event itself, so that the simulator does not share the engine's reading of it."""
    value = values.number
    if event.repair_time is None and not value(event.repair):
        return Upkeep(replacement=value(event.replace_interval))
    repair_time = 1 / value(event.repair) if event.repair_time is None else value(event.repair_time)
    tests = tuple(map(value, (event.test_interval, *event.further_tests)))
    first_test = value(event.first_test) if tests[0] else 0.0
    return Upkeep(repair_time, tests, first_test, value(event.replace_interval), event.inspection)
