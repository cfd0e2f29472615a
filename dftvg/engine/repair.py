"""A module with repair, from its circuit to a part: its components, and as many of their joint states as it needs."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import Literal, TypeAlias

import attrs
import numpy as np

from dftvg.core.budget import Budget, MemoryLimitError
from dftvg.core.cache import Cache
from dftvg.core.errors import InputError, LimitError, Problem, enumeration
from dftvg.core.graphs import reachable
from dftvg.engine.composition.parts import Part
from dftvg.engine.composition.repaired import Repaired
from dftvg.engine.ir.circuit import (
    AND,
    BEFORE,
    EVENT,
    FALSE,
    FDEP,
    MEMORY,
    NOT,
    OR,
    ORDERED,
    PAND,
    PDEP,
    POOL,
    PROBABILITY,
    STATIC,
    TRUE,
    Circuit,
    Draft,
    Node,
    alias,
)
from dftvg.engine.ir.normalisation import never_failing, normalise
from dftvg.engine.markov.lumping import Edges
from dftvg.engine.markov.repair_chain import Clock, RepairChain, Symbol
from dftvg.engine.markov.repair_solvers import MOST_COST
from dftvg.engine.markov.schedule import as_written
from dftvg.engine.markov.squaring import MOST_STATES
from dftvg.engine.modules import Combination, Decomposition, Module, independent_modules
from dftvg.engine.rewrite.pipeline import WITH_REPAIR, rewrite
from dftvg.engine.statespace.repair import Component, Product, States, alike_components
from dftvg.tree.values import Repair, Values

#: The most states before lumping: of a few events in series, of one piece of hardware, and of several in series.
_FEW, _HARDWARE, _SERIES = 64, 3000, 600
_MOST_OUTPUTS = 24
#: Of the labels of a module's chain. The lower bits tell its degraded and failed states, and its ends.
FIRST_OBSERVED_BIT = 4
_FEW_STAGES = 4  # with more in the clocks of its inspections, a module gets fewer states
#: A module with no more states is solved exactly. Any other starts with a few, and each refinement takes more.
_EXACT_STATES, _FIRST_STATES, _GROWTH = 24_000, 375, 4
#: What the mean times can take, by the cube root of their cost.
_STATES_PER_SECOND, _FEWEST_STATES = 280, 30
#: In the rough seconds of `Solver.cost`: what an exact solution is worth unasked, and bounds on the mean times.
_COST, _COST_OF_BOUNDS = 20.0, 1.0
#: Of an event's modes, how many wait for a test and how many are under repair.
_Present: TypeAlias = tuple[int, int]
_FOR_GOOD: _Present = (-1, -1)
#: Twice the share by which a mode that is taken to stay for good may add to the time for which its unit is down.
_OVERFLOW, _MOST_MODES_AT_ONCE = 4e-3, 6
#: A module with no more events counts enough modes for its mean times too.
_FEW_EVENTS, _LIFETIMES_IN_A_MEAN_TIME = 12, 1e4
_JOINED: Cache[RepairChain] = Cache("chains of repaired hardware", capacity=500_000)  # edges


def decomposed(circuit: Circuit, unrepaired: Callable[[Circuit], Decomposition]) -> Decomposition:
    """A module with repair stays whole, as a first failure composes only over a series. The others split as ever."""
    steps: list[Module | Combination] = []
    roots: list[int] = []
    for module in independent_modules(rewrite(circuit, WITH_REPAIR)):
        inner = Decomposition((module,), (0,)) if module.circuit.repaired else unrepaired(module.circuit)
        first = len(steps)
        roots += [first + root for root in inner.roots]
        for step in inner.steps:
            steps.append(
                step if isinstance(step, Module) else step._replace(members=tuple(first + n for n in step.members))
            )
    return Decomposition(tuple(steps), tuple(roots))


def with_memory(circuit: Circuit) -> Circuit:
    """Writes the order gates that no repair reaches as static gates over a MEMORY of their order being broken."""
    if untold := circuit.numbers_of(PDEP, POOL, FDEP):
        numbers = circuit.numbers_of(PDEP, POOL) or [*circuit.numbers_of(*ORDERED), *circuit.restricted] or untold
        names = circuit.names_of(numbers)
        message = (
            f"{enumeration(names) or 'a restriction'} cannot be analysed together with repair: a module with repair "
            "can have no PDEP, and no gate or restriction for which the order within one instant matters."
        )
        raise InputError([Problem(message, subject=names[0].partition("', '")[0] if names else None)])
    if not (gates := circuit.numbers_of(*ORDERED)):
        return circuit
    draft = Draft(circuit)
    for number in gates:
        kind, args, _ = circuit.nodes[number]
        if kind is BEFORE:
            draft.nodes[number] = alias(draft.latch(draft.without(*args)))
            continue
        pairs = pairwise(args) if kind is PAND else ((args[0], other) for other in args[1:])
        broken = draft.latch(draft.add(OR, [draft.without(later, earlier) for earlier, later in pairs]))
        draft.nodes[number] = alias(draft.without(draft.add(AND, args) if kind is PAND else args[0], broken))
    return normalise(draft.replacing(circuit))


def still_component(number: int, probability: float = 0.0) -> Component:
    """A node that starts failed with that probability, and that nothing moves."""
    none, initial = np.zeros(0, np.intp), np.array([1 - probability, probability])
    return Component(RepairChain([], Edges(none, none, none, np.zeros(0)), initial, np.arange(2)), (number,))


def has_alike_modes(circuit: Circuit) -> bool:
    """Then no small chain is exact, and the truth lies between one with shorter and one with `longer` faults."""
    return any(kind is EVENT and data.repaired and len(data.terms) > 1 for kind, _, data in circuit.nodes)


def _modes_at_once(rates: Sequence[float], mended: Repair, horizon: float) -> int:
    """How many modes that are present together a chain must count, before one more may stay for good."""
    rate = math.fsum(rates)
    overlap = rate * (mended.interval / 2 + 1 / mended.rate)
    count = 1
    while count < min(len(rates), _MOST_MODES_AT_ONCE) and overlap ** (count - 1) * rate * horizon > _OVERFLOW:
        count += 1
    return count


def _as_written(repair: Repair) -> Repair:
    """Intervals that differ by rounding alone are one test, and must be one symbol."""
    interval, replacement, *further = (
        float(as_written(time)) for time in (repair.interval, repair.replacement, *repair.further)
    )
    return repair._replace(interval=interval, further=tuple(further), replacement=replacement)


def _tests(repair: Repair) -> list[Symbol]:
    """A replacement takes the place of a test at the same times."""
    if repair.inspection:
        return [Symbol("test", repair.interval, clock=Clock(*attrs.astuple(repair.inspection)))]
    tests = [Symbol("test", interval, ageing=repair.first or None) for interval in (repair.interval, *repair.further)]
    return [test for test in tests if test != Symbol("test", repair.replacement)]


def leaf_component(
    circuit: Circuit, number: int, values: Values, *, distinct: bool = False, horizon: float = 0, longer: bool = False
) -> Component:
    """One event, by how many of its modes wait for a test and how many are under repair.

    Up to some number of modes are counted. With `longer`, each comes as if no other were there, and one too many stays
    for good. Otherwise those with the highest rates are taken to be there already, and one too many does not occur.
    """
    kind, _, data = circuit.nodes[number]
    if kind is PROBABILITY:
        return still_component(number, values[data].probability)
    mended = values.repairs[data.terms[0].event] if data.repaired else None
    mended = mended and _as_written(mended)
    rates = sorted(map(values.term, data.terms), reverse=True) if mended else [values.rate(data.terms)]
    wear = values.wear.get(data.terms[0].event) if data.ageing else None
    step: Literal["transient", "fault"] = "transient" if data.transient else "fault"
    fault = Symbol(step, math.fsum(rates), tuple(circuit.conjuncts(number)), number if distinct else -1, mended, wear)
    if wear:  # for the choice of how many modes to count
        horizon *= wear.cumulative(horizon) / horizon * max(wear.shape, 1)
    most = _modes_at_once(rates, mended, horizon) if mended else 1
    is_tested = mended is None or mended.interval > 0

    def moves(state: _Present) -> Iterator[tuple[_Present, Symbol, float]]:
        waiting, repaired = state
        if waiting + repaired < most:
            share = 1.0 if longer else math.fsum(rates[waiting + repaired :]) / fault.value
            yield (waiting + 1, repaired) if is_tested else (waiting, repaired + 1), fault, share
        elif longer and most < len(rates):
            yield _FOR_GOOD, fault._replace(mended=None), 1.0
        for test in _tests(mended) if mended and waiting else ():
            yield (0, 0 if mended and mended.rate == math.inf else waiting + repaired), test, 1.0
        if mended and mended.replacement and waiting + repaired:
            yield (0, 0), Symbol("test", mended.replacement), 1.0
        if mended and repaired:
            yield (waiting, repaired - 1), Symbol("repair", mended.rate), repaired

    states, symbols, edges = [(0, 0)], dict[Symbol, int](), []
    for source, state in enumerate(states):  # grows while it is walked
        for target, symbol, factor in () if state == _FOR_GOOD else moves(state):
            states += [] if target in states else [target]
            edges.append((source, states.index(target), symbols.setdefault(symbol, len(symbols)), factor))
    sources, targets, steps, factors = map(np.array, zip(*edges, strict=True))
    present = mended.at_start if mended and data.may_start_down and not data.present else float(data.present)
    initial = np.array([1 - present, present, *[0] * (len(states) - 2)])
    labels = (np.arange(len(states)) > 0).astype(np.int64)
    chain = RepairChain(list(symbols), Edges(sources, targets, steps, factors.astype(float)), initial, labels)
    return Component(chain, (number,))


class _Components:
    """Joins events in series, and mechanisms with what they guard, and lumps each time. Any grouping is exact."""

    def __init__(self, circuit: Circuit, leaves: Iterable[Component], budget: Budget) -> None:
        self.circuit, self._budget, self.components = circuit, budget, dict(enumerate(leaves))
        #: For each node that one component's events decide, that component.
        self._owner = {component.outputs[0]: at for at, component in self.components.items()}
        #: For each component, the guards that it cannot check itself.
        self._guards = {
            at: {n for each in component.chain.symbols for n in each.guards}
            for at, component in self.components.items()
        }
        self._gates = circuit.numbers_of(*STATIC, NOT)
        self._kept = [*circuit.roots, *(circuit.nodes[number].args[0] for number in circuit.numbers_of(MEMORY))]

    def join(self) -> None:
        # At first, faults behind different mechanisms stay apart, or no group would have room for its mechanisms.
        rounds: list[tuple[Callable[[], Iterable[list[int]]], int]] = [(partial(self._in_series, by_guards=True), _FEW)]
        rounds += [(self._guarded, _HARDWARE), (self._in_series, _FEW), (self._guarded, _HARDWARE)]
        for groups, most in [*rounds, (self._in_series, _SERIES)]:
            while chunks := {chunk[0]: chunk for chunk in self._chunks(groups(), most)}:
                self._join(chunks)

    def _cone(self, numbers: Iterable[int]) -> set[int]:
        """Down to the components' outputs."""
        return reachable(numbers, lambda node: () if node in self._owner else self.circuit.causes_of(node))

    def outer_gates(self) -> list[int]:
        """Those that the top, a guard or a memory needs, and that no component holds."""
        needed = self._cone(set(self._kept).union(*self._guards.values()))
        return [number for number in self._gates if number in needed and number not in self._owner]

    def readers(self) -> dict[int, list[int]]:
        """For each node, the outer gates that read it. Any other use counts as -1."""
        found: dict[int, list[int]] = defaultdict(list)
        for gate in self.outer_gates():
            for arg in self.circuit.nodes[gate].args:
                found[arg].append(gate)
        for number in set(self._kept).union(*self._guards.values()):
            found[number].append(-1)
        return found

    def _in_series(self, *, by_guards: bool = False) -> Iterable[list[int]]:
        readers, groups = self.readers(), defaultdict(list)
        for at, component in self.components.items():
            place = self.circuit.place_in_series(at, [user for output in component.outputs for user in readers[output]])
            groups[place, frozenset(self._guards[at] if by_guards else ())].append(at)
        return groups.values()

    def _guarded(self) -> Iterator[list[int]]:
        taken: set[int] = set()
        for at, guards in self._guards.items():
            for cone in (self._cone([guard]) for guard in sorted(guards)):
                group = sorted({at, *(self._owner[number] for number in cone if number in self._owner)})
                is_local = all(self.circuit.nodes[number].kind is not MEMORY for number in cone)
                if is_local and len(group) > 1 and taken.isdisjoint(group) and self._fits(group, _HARDWARE):
                    taken.update(group)
                    yield group

    def _fits(self, group: Sequence[int], most: int) -> bool:
        members = [self.components[at] for at in group]
        outputs = sum(len(member.outputs) for member in members)
        return math.prod(member.chain.size for member in members) <= most and outputs <= _MOST_OUTPUTS

    def _chunks(self, groups: Iterable[list[int]], most: int) -> Iterator[list[int]]:
        for group in groups:
            chunks: list[list[int]] = [[]]
            for at in sorted(group, key=lambda at: self.components[at].chain.size):
                if not self._fits([*chunks[-1], at], most):
                    chunks.append([])
                chunks[-1].append(at)
            yield from (chunk for chunk in chunks if len(chunk) > 1)

    def _join(self, chunks: dict[int, list[int]]) -> None:
        """Each chunk becomes one component, which goes by its key."""
        circuit, leader = self.circuit, {at: first for first, chunk in chunks.items() for at in chunk}
        outer, inner = self.outer_gates(), defaultdict[int, list[int]](list)
        self._owner = {number: leader.get(at, at) for number, at in self._owner.items()}
        for gate in outer:
            owners = {self._owner.get(arg, -1) for arg in circuit.nodes[gate].args}
            if len(owners) == 1 and (at := owners.pop()) in chunks:
                self._owner[gate] = at
                inner[at].append(gate)
        for first, chunk in chunks.items():
            guards = set[int]().union(*map(self._guards.pop, chunk))
            self._guards[first] = {number for number in guards if self._owner.get(number) != first}
        readers, nodes = self.readers(), list(circuit.nodes)
        for first, chunk in chunks.items():
            members = [self.components.pop(at) for at in chunk]
            # Of the outputs that feed the same ORs and nothing else, the first stands for all.
            alike: dict[object, list[int]] = defaultdict(list)
            for number in (*(output for member in members for output in member.outputs), *inner[first]):
                if users := readers[number]:
                    alike[circuit.place_in_series(number, users)].append(number)
            chain = _joined(circuit, members, inner[first], list(alike.values()), self._budget)
            self.components[first] = Component(chain, tuple(numbers[0] for numbers in alike.values()))
            for number in (number for numbers in alike.values() for number in numbers[1:]):
                for gate in readers[number]:
                    nodes[gate] = Node(OR, tuple(arg for arg in nodes[gate].args if arg != number))
        self.circuit = attrs.evolve(circuit, nodes=nodes)


def _joined(
    circuit: Circuit,
    members: Sequence[Component],
    gates: Sequence[int],
    watched: Sequence[Sequence[int]],
    budget: Budget,
) -> RepairChain:
    """The lumped product. Copies of one piece of hardware differ only in the numbers of their nodes, and share it."""
    guards = (number for member in members for symbol in member.chain.symbols for number in symbol.guards)
    numbers = list(
        dict.fromkeys([FALSE, TRUE, *(output for member in members for output in member.outputs), *gates, *guards])
    )
    local = {number: at for at, number in enumerate(numbers)}.__getitem__
    key = (
        tuple((member.chain.renumbered(local).key, len(member.outputs)) for member in members),
        tuple((kind, tuple(map(local, args)), data) for kind, args, data in map(circuit.nodes.__getitem__, gates)),
        tuple(tuple(map(local, numbers_watched)) for numbers_watched in watched),
    )
    if (chain := _JOINED.get(key)) is None:
        product = Product(circuit, members, gates, watched, budget)
        chain = product.chain(product.likeliest(_HARDWARE + 1, 1.0)[0]).renumbered(local)
        _JOINED.put(
            key, chain, sum(30 + len(joined.edges.source) for joined in (chain, *(each.chain for each in members)))
        )
    return chain.renumbered(numbers.__getitem__)


class RepairedModule:
    """`lifetime` steers the choice of states, where not all are taken. With `distinct`, each EVENT has a symbol.

    `unrepaired` solves a circuit that has no repair.
    """

    def __init__(
        self,
        module: Module,
        values: Values,
        budget: Budget,
        lifetime: float,
        unrepaired: Callable[[Circuit], list[Part]],
        *,
        reduce: bool,
        distinct: bool = False,
        longer: bool = False,
    ) -> None:
        self._name, self._budget, self._lifetime = module.name, budget, lifetime
        self._plain_name, self._unrepaired = module.plain_name, unrepaired
        self.circuit = circuit = with_memory(module.circuit)
        events = circuit.numbers_of(EVENT, PROBABILITY)
        horizon = lifetime * (_LIFETIMES_IN_A_MEAN_TIME if len(events) <= _FEW_EVENTS else 1)
        leaves = [leaf_component(circuit, n, values, distinct=distinct, horizon=horizon, longer=longer) for n in events]
        leaves = leaves or [still_component(FALSE)]  # evidence may have left nothing but memory
        grouping = _Components(circuit, leaves, budget)
        if reduce:
            with budget.building(module.name):
                grouping.join()
        listed, watched = list(grouping.components.values()), [[circuit.degraded], [circuit.top]]
        if circuit.observed:
            watched += [[FALSE]] * (FIRST_OBSERVED_BIT - len(watched)) + [[number] for number in circuit.observed]
        alike = alike_components(listed, grouping.readers()) if reduce else []
        self._product = Product(
            grouping.circuit, listed, grouping.outer_gates(), watched, budget, whole=True, alike=alike
        )
        inspections = {circuit.nodes[number].data.inspection for number in circuit.numbers_of(EVENT)}
        #: The factor by which the clocks of inspections multiply its states.
        self._stages = math.prod(inspection.stages for inspection in inspections if inspection)
        self._explored: dict[tuple[int, float], tuple[States, bool]] = {}
        self._parts: dict[tuple[int, float], Repaired] = {}
        self._exactly = False

    def part(self, *, exactly: bool, size: int | None = None) -> Repaired:
        """An exact one if that is cheap enough, or demanded and within the limits. Otherwise a first rough one."""
        self._exactly, limit = exactly, size or int(self._budget.limits.states)
        most = limit if exactly else min(limit, _EXACT_STATES)
        if not self._product.has_more_than(most) and self._states(most, self._lifetime)[1]:
            whole = self._part(most, self._lifetime)
            if exactly or whole.solver.cost(self._lifetime) <= _COST:
                return whole
        return self._part(min(limit, _FIRST_STATES), self._lifetime)

    def whole_chain(self, most: int) -> RepairChain | None:
        """None if it has more states before lumping."""
        if self._product.has_more_than(most):
            return None
        states, complete = self._states(most, self._lifetime)
        return self._product.chain(states).with_clocks() if complete else None

    def _outliving(self) -> list[Part]:
        """The module with only the faults that stay for good, which fails no sooner."""
        if self.circuit.restrictions:
            return []
        passing = [
            number
            for number, (kind, _, data) in enumerate(self.circuit.nodes)
            if kind in (NOT, MEMORY) or (kind is EVENT and (data.repaired or data.transient))
        ]
        try:
            return self._unrepaired(never_failing(self.circuit, passing, degraded=FALSE))
        except LimitError:
            self._budget.check()
            return []

    def _states(self, most: int, span: float) -> tuple[States, bool]:
        if (most, span) not in self._explored:
            with self._budget.building(self._name):
                states, complete = self._product.likeliest(math.ceil(most / max(1, self._stages / _FEW_STAGES)), span)
            self._explored[most, span] = states[: int(self._budget.limits.states)], complete
        return self._explored[most, span]

    def _part(self, most: int, span: float) -> Repaired:
        if (most, span) in self._parts:
            return self._parts[most, span]
        product, limits, (states, complete) = self._product, self._budget.limits, self._states(most, span)
        with self._budget.building(self._name):
            chain = product.chain(states).with_clocks()

        is_small = chain.size <= MOST_STATES

        def coarser(horizon: float, cost: float) -> Repaired | None:
            fewer = min(most, len(states)) // _GROWTH
            if horizon == math.inf:
                fewer = min(most * 2 // 3, len(states) * 2 // 3, int(_STATES_PER_SECOND * cost ** (1 / 3)))
            return self._part(fewer, min(horizon, 10 / product.fault_rate)) if fewer >= _FEWEST_STATES else None

        def finer() -> Repaired | None:
            if most >= limits.states:
                return None
            try:
                found = self._part(int(min(limits.states, most * (_GROWTH if most < _EXACT_STATES else 2))), span)
            except MemoryLimitError:
                return None
            return found if found.solver.cost(self._lifetime) <= MOST_COST else None

        self._parts[most, span] = Repaired(
            chain,
            name=self._plain_name,
            states=len(states),
            degradable=self.circuit.degraded != FALSE,
            fault_rate=product.fault_rate,
            cost_of_means=MOST_COST if self._exactly else _COST if complete and is_small else _COST_OF_BOUNDS,
            memory=limits.memory_mb * 2**20,
            coarser=coarser,
            finer=finer,
            outliving=self._outliving,
        )
        return self._parts[most, span]
