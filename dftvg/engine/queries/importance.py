"""Importance measures: the unreliability with one element failed from the start, and with its faults gone.

The tree is rewritten and decomposed once, with a house event on every element, so that the result holds for each
variant. A variant then changes only the modules in which its events lie.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple, cast

import attrs
import numpy as np

from dftvg.core.errors import InputError, LimitError
from dftvg.core.measures import Estimate
from dftvg.engine.compiled import Compiled
from dftvg.engine.composition.coupled_module import FIRST_SETS, CoupledModule, Coupling
from dftvg.engine.composition.k_of_n import SERIES
from dftvg.engine.composition.parts import HIGH, LOW, Outputs, Part
from dftvg.engine.composition.unrepaired import Unrepaired
from dftvg.engine.ir.circuit import (
    BEFORE,
    EVENT,
    FALSE,
    ORDERED,
    POOL,
    PROBABILITY,
    TRUE,
    Circuit,
    Draft,
    Node,
    Source,
    alias,
)
from dftvg.engine.ir.normalisation import normalise
from dftvg.engine.markov.convergence import FOR_PROBABILITIES, Checkpoint, converged
from dftvg.engine.markov.solvers import states_at
from dftvg.engine.methods.composition import Composition, Model
from dftvg.engine.methods.interface import Estimates, Subject
from dftvg.engine.modules import Combination, Decomposition, Module, modularise, one_module
from dftvg.engine.queries.flows import narrow_flows, rough_conditionals
from dftvg.engine.queries.house_events import CERTAIN, HouseEvent, PlainRates, WithHouseEvents, with_house_events
from dftvg.engine.queries.isomorphism import anonymous, canonical_key
from dftvg.engine.queries.repair import are_few_states, failed_and_never
from dftvg.engine.rewrite.pipeline import REDUCE, rewrite
from dftvg.engine.solution import Solution
from dftvg.tree import Event
from dftvg.tree.validation import negated

_NOISE = 1e-11  # two solutions that differ by less, relatively, cannot be told apart
_BOTH = "reliability", "unreliability"
_SUBJECTS_PER_BATCH = 256
_SETS_PER_VARIANT = 400  # where they cannot all be taken
#: For some nodes of a module, the rate that is left; infinity fails a node from the start.
_Changes = frozenset[tuple[int, float]]


class Conditionals(NamedTuple):
    """Unreliabilities. The `difference` keeps digits that subtracting them would lose."""

    failed: float
    never: float
    difference: float
    #: If not, they are estimates.
    exact: bool = True


class _Change(NamedTuple):
    """A step's outputs with the faults of each subject (columns) gone and with it failed, and their differences."""

    never: Outputs
    failed: Outputs
    differences: Outputs


def conditionals(solution: Solution, subjects: Mapping[str, Collection[str]]) -> dict[str, Conditionals]:
    """`subjects` maps elements to their own basic events, which act through that element alone.

    One is left out if a variant of it has no defined meaning.
    """
    compiled = solution.subject.compiled
    is_quick = solution.is_exact and (not compiled.values.repairs or are_few_states(solution, len(subjects)))
    if not is_quick and narrow_flows(solution):
        rough = rough_conditionals(compiled, subjects, solution.unreliability().high)
        if rough is not None:
            return {name: _of_ends(*ends, exact=False) for name, ends in rough.items()}
    if not compiled.values.repairs:
        return _without_repair(compiled, subjects, compiled.lifetime)
    if not are_few_states(solution, len(subjects)):
        raise LimitError("with repair, each importance measure takes analyses of its own, and these are too large.")
    found = failed_and_never(compiled, subjects, compiled.lifetime)
    return {
        name: _of_ends(failed.high, never.low, exact=not (failed.width or never.width))
        for name, (failed, never) in found.items()
    }


def _without_repair(
    compiled: Compiled, subjects: Mapping[str, Collection[str]], lifetime: float
) -> dict[str, Conditionals]:
    tree = compiled.tree
    if absent := [
        name for name in negated(tree.elements) if name in subjects and not compiled.values[name].probability
    ]:
        # It has no node that a variant could change, and its own probability has no bearing on its conditionals.
        rest = {name: events for name, events in subjects.items() if name not in absent}
        known = _without_repair(compiled, rest, lifetime)
        for name in absent:
            possible = attrs.evolve(tree, elements={**tree.elements, name: Event(name, probability=0.5)})
            known |= _without_repair(Compiled(possible, compiled.options, compiled.budget), {name: [name]}, lifetime)
        return known
    variants, check = _Variants(compiled, subjects, lifetime), compiled.budget.check
    changes = {}
    for element, events in subjects.items():
        check()
        try:
            changes[element] = variants.never_and_failed(element, events)
        except InputError:  # it breaks a restriction at the start, or makes the order within an instant matter
            continue
    steps, roots = variants.solved_apart
    if not roots:
        return dict.fromkeys(changes, Conditionals(0.0, 0.0, 0.0))
    whole = Decomposition((*steps, Combination(SERIES, roots)), (len(steps),))
    unchanged: dict[int, Outputs] = {}
    whole.fold(
        lambda at, _: unchanged.setdefault(at, variants.outputs(at, {})[HIGH]),
        lambda at, step, members: unchanged.setdefault(at, step.structure.distribution(members, check)),
    )
    names, found = list(changes), dict[str, Conditionals]()
    for start in range(0, len(names), _SUBJECTS_PER_BATCH):
        batch = names[start : start + _SUBJECTS_PER_BATCH]
        found.update(zip(batch, _combined(whole, unchanged, [changes[name] for name in batch], check), strict=True))
    return {name: conditional._replace(exact=variants.exact) for name, conditional in found.items()}


def _of_ends(failed: float, never: float, *, exact: bool) -> Conditionals:
    is_noise = abs(failed - never) <= _NOISE * (failed + never)
    return Conditionals(failed, never, 0.0 if is_noise else failed - never, exact)


class _Variants:
    def __init__(self, compiled: Compiled, elements: Iterable[str], lifetime: float) -> None:
        tree, values = compiled.tree, compiled.values
        self._lifetime, self._plain = lifetime, Compiled(tree, compiled.options, compiled.budget, PlainRates(tree))
        # Below a NOT nothing may occur later, so such an element's own constant takes the place of its house event.
        below_not = negated(tree.elements)
        circuit = with_house_events(tree, values, (name for name in elements if name not in below_not))
        # The rules take a house event to occur on its own, but here it fails in one step with the constant events.
        ordered = circuit.cone([*circuit.numbers_of(*ORDERED, POOL), *circuit.restricted])
        may_tie = not ordered.isdisjoint(circuit.numbers_of(PROBABILITY))
        whole = one_module(circuit) if may_tie else modularise(rewrite(circuit, REDUCE))
        routing = Compiled(tree, compiled.options, compiled.budget, WithHouseEvents(tree))
        self._routed = routed = routing.routed(whole, "failure")
        self._modules, self.exact = routed.modules, True
        # A coupled step is solved as a whole, as a module is.
        self._whole = {below: at for at in routed.coupled for below in routed.below([at])}
        blank = Module("", circuit)
        steps = tuple(blank if at in self._whole else step for at, step in enumerate(routed.steps))
        self.solved_apart = routed._replace(steps=steps)
        self._house_events: dict[str, tuple[int, int]] = {}
        self._pieces: dict[str, list[tuple[int, int, float]]] = defaultdict(list)
        self._rates: dict[tuple[int, int], list[float]] = defaultdict(list)
        self._solved: dict[Hashable, tuple[Outputs, Outputs]] = {}
        self._parts: dict[tuple[int, _Changes], Part] = {}
        for at, module in self._modules.items():
            module_circuit = module.circuit
            for number in module_circuit.numbers_of(PROBABILITY):
                self._pieces[module_circuit.nodes[number].data].append((at, number, 0.0))
                if module_circuit.nodes[number].data in below_not:
                    self._house_events[module_circuit.nodes[number].data] = at, number
            for number in module_circuit.numbers_of(EVENT):
                for term in module_circuit.nodes[number].data.terms:
                    if isinstance(term, HouseEvent):
                        self._house_events[term.event] = at, number
                    else:
                        self._pieces[term.event].append((at, number, values.term(term)))
                        self._rates[at, number].append(values.term(term))

    def never_and_failed(self, element: str, events: Collection[str]) -> dict[int, tuple[Outputs, Outputs]]:
        """The outputs of each module that changes. The events of a failed element are moot, so both lack them."""
        removed: dict[tuple[int, int], list[float]] = defaultdict(list)
        for event in events:
            for at, number, rate in self._pieces.get(event, ()):
                removed[at, number].append(-rate)
        never: dict[int, dict[int, float]] = defaultdict(dict)
        for (at, number), rates in removed.items():
            never[at][number] = math.fsum(self._rates[at, number] + rates)
        failed = {}
        if element in self._house_events:
            at, number = self._house_events[element]
            failed[at] = never[at] | {number: math.inf}
        touched = {self._whole.get(at, at) for at in never}
        return {at: (self.outputs(at, never)[LOW], self.outputs(at, never | failed)[HIGH]) for at in touched}

    def outputs(self, at: int, changes: Mapping[int, Mapping[int, float]]) -> tuple[Outputs, Outputs]:
        """With its failure least and most likely. `changes` has those of each module."""
        if self._whole.get(at, at) != at:
            return {}, {}  # nothing reads it
        changed = {n: frozenset(changes[n].items()) for n in sorted(changes) if self._whole.get(n, n) == at}
        if (variant := (at, *changed.items())) not in self._solved:
            if at in self._whole:
                found = Model([self._part(at, changed)]).measures(_BOTH, self._lifetime, 0.0, self._plain.budget)
                self._solved[variant] = self._ends(found)
            elif self._modules[at].circuit.observed:
                self._solved[variant] = (self._several_outputs(cast(Unrepaired, self._part(at, changed))),) * 2
            else:
                circuit = self._changed(at, dict(changed.get(at, ())))
                if (key := canonical_key(anonymous(circuit, self._plain.values))) not in self._solved:
                    subject = Subject(self._plain, (), circuit)
                    found = Solution(subject, [Composition(subject)]).estimates(_BOTH, self._lifetime, 0.0)
                    self._solved[key] = self._ends(found)
                self._solved[variant] = self._solved[key]
        return self._solved[variant]

    def _part(self, at: int, changes: Mapping[int, _Changes]) -> Part:
        step = self._routed.steps[at]
        if isinstance(step, Combination):
            members = [self._part(member, changes) for member in step.members]
            if isinstance(step.structure, Coupling):
                few = step.structure.working_sets([member.can_fail for member in members]) <= FIRST_SETS
                return CoupledModule(step.structure, members, (FIRST_SETS if few else _SETS_PER_VARIANT,) * 2)
            return step.structure.part(members)
        if (key := (at, changes.get(at, frozenset()))) not in self._parts:
            self._parts[key] = self._plain.ctmc(attrs.evolve(step, circuit=self._changed(at, dict(key[1]))))[0]
        return self._parts[key]

    def _several_outputs(self, chain: Unrepaired) -> Outputs:
        start, outputs, lifetime = chain.parametric.initial, chain.parametric.outputs, np.array([self._lifetime])
        ends = converged(
            lambda effort: states_at(chain, start, lifetime, effort, forward=True),
            FOR_PROBABILITIES,
            self._plain.budget.check,
        )
        return {pattern: ends[outputs == pattern].sum(axis=0) for pattern in {0, *outputs.tolist()}}

    def _ends(self, found: Estimates) -> tuple[Outputs, Outputs]:
        alive, failed = cast(list[Estimate], list(found.values()))
        self.exact = self.exact and failed.exact
        return {0: alive.high, 1: failed.low}, {0: alive.low, 1: failed.high}

    def _changed(self, at: int, changes: dict[int, float]) -> Circuit:
        circuit = self._modules[at].circuit
        draft = Draft(circuit)
        for number in {*circuit.numbers_of(EVENT), *changes}:
            rate = changes[number] if number in changes else math.fsum(self._rates[at, number])
            _, args, source = circuit.nodes[number]
            if rate == math.inf:
                draft.nodes[number] = _failed_from_start(circuit, number)
            else:
                draft.nodes[number] = Node(EVENT, args, Source((rate,), source.transient)) if rate else alias(FALSE)
        return normalise(draft.replacing(circuit))


def _failed_from_start(circuit: Circuit, number: int) -> Node:
    """TRUE folds away, but comes before the constant events and before the spares take their first children."""
    watchers = (
        circuit.numbers_of(*ORDERED, POOL) if circuit.numbers_of(PROBABILITY) else circuit.numbers_of(BEFORE, POOL)
    )
    return Node(PROBABILITY, (), CERTAIN) if number in circuit.cone([*watchers, *circuit.restricted]) else alias(TRUE)


def _combined(
    whole: Decomposition,
    unchanged: Mapping[int, Outputs],
    subjects: Sequence[Mapping[int, tuple[Outputs, Outputs]]],
    check: Checkpoint,
) -> list[Conditionals]:
    """Carries all subjects, as the columns of arrays, up through the steps that any of them changes."""
    touched = set[int]().union(*subjects)

    def change_of(columns: Sequence[tuple[Outputs, Outputs]]) -> _Change:
        patterns = sorted(set[int]().union(*(outputs for pair in columns for outputs in pair)))
        never, failed = np.array(
            [[[outputs[n][0] if n in outputs else 0.0 for n in patterns] for outputs in pair] for pair in columns]
        ).transpose(1, 2, 0)
        differences, scales = failed - never, failed + never
        if len(patterns) == 2:  # the smaller of F and R has the digits
            differences[1], scales[1] = np.where(scales[1] < scales[0], differences[1], -differences[0]), scales.min(0)
        differences = np.where(abs(differences) > _NOISE * scales, differences, 0.0)
        return _Change(*(dict(zip(patterns, column, strict=True)) for column in (never, failed, differences)))

    def still(outputs: Outputs) -> _Change:
        wide = {pattern: chances.repeat(len(subjects)) for pattern, chances in outputs.items()}
        return _Change(wide, wide, dict.fromkeys(wide, np.zeros(len(subjects))))

    def leaf(at: int, _: Module) -> _Change | None:
        return change_of([subject.get(at, (unchanged[at],) * 2) for subject in subjects]) if at in touched else None

    def combine(_: int, step: Combination, members: list[_Change | None]) -> _Change | None:
        if not any(members):
            return None
        others = [unchanged[at] for at, change in zip(step.members, members, strict=True) if not change]
        if step.structure == SERIES and others:  # as one member, they keep a long series from costing its square
            changes = [*filter(None, members), still(SERIES.distribution(others, check))]
        else:
            changes = [change or still(unchanged[at]) for at, change in zip(step.members, members, strict=True)]
        never, failed, differences = zip(*changes, strict=True)
        ends = (step.structure.distribution(members_outputs, check) for members_outputs in (never, failed))
        return _Change(next(ends), next(ends), {1: step.structure.change(never, failed, differences, check)})

    top = whole.fold(leaf, combine)[0] or still(unchanged[whole.roots[0]])
    columns = np.minimum([top.failed[1], top.never[1], top.differences[1]], 1).tolist()
    return [Conditionals(*row) for row in zip(*columns, strict=True)]
