"""Chooses for each module, from its structure and before anything is built, between one CTMC and a BDD."""

import math
from collections import Counter
from itertools import chain
from random import Random
from typing import Literal, NamedTuple, TypeAlias

from dftvg.core.budget import Budget
from dftvg.core.cache import Cache
from dftvg.core.errors import InputError, LimitError
from dftvg.engine.bdd.builder import Ordered, compiled_bdd
from dftvg.engine.bdd.members import Partition, cut
from dftvg.engine.bdd.structure_function import StructureFunction
from dftvg.engine.composition.coupled_module import FIRST_SETS, Coupling
from dftvg.engine.composition.diagram import DiagramTooLarge
from dftvg.engine.composition.k_of_n import SERIES
from dftvg.engine.ir.circuit import CONSTANT, EVENT, NOT, PROBABILITY, STATIC, TRUE, Circuit, parametrise
from dftvg.engine.modules import Combination, Decomposition, Module
from dftvg.engine.rewrite.counting import counted
from dftvg.engine.statespace.generator import FAILED_KEY, UNDONE_KEY, NextStateGenerator, outcomes_of
from dftvg.engine.statespace.symmetry import symmetric_modules
from dftvg.tree.values import Values

#: What is asked for: the time of failure; also the states on the way; the last fault of a run; or no probability.
Question: TypeAlias = Literal["failure", "degradation", "shares", "single points", "cut sets"]
_STRUCTURAL = ("single points", "cut sets")

_FEW_EVENTS = 12  # a CTMC over so many that last costs less than finding out whether a BDD would do
_FEW_MEMBERS = 4  # so does one over twice as many in a few platforms
_ROUGH_SAMPLE, _FINE_SAMPLE = 5_000, 40_000  # moves per step
_STIFF = 1e4  # rates so far apart need such fine grids for the working sets that a CTMC is faster
_MOST_CELLS = 2**26  # of the states that one step leads to
_HOPELESS = 2  # times the limit on states
_MARGIN = 1.6  # the estimate counts some states twice
_CUTS: Cache[tuple[Module, Partition | None]] = Cache("cuts of modules", capacity=200_000)  # nodes
_FITTING: Cache[bool] = Cache("estimates of CTMCs", capacity=200_000)


class RouteChooser(NamedTuple):
    """With `eager`, a BDD is taken wherever it applies; with `large`, for all but the smallest modules."""

    values: Values
    budget: Budget
    question: Question
    eager: bool = False
    large: bool = False
    #: How many states a CTMC may take where a BDD would give intervals, if that is below the limit.
    most_states: float = math.inf

    def routed(self, decomposition: Decomposition) -> Decomposition:
        steps: list[Module | Combination] = []
        roots = self._add_all(steps, decomposition, nested=False, exact=False)
        return Decomposition(tuple(steps), tuple(roots))

    def _add_all(
        self, steps: list[Module | Combination], whole: Decomposition, *, nested: bool, exact: bool
    ) -> list[int]:
        def combine(_: int, step: Combination, members: list[int]) -> int:
            steps.append(step._replace(members=tuple(members)))
            return len(steps) - 1

        return whole.fold(lambda _, module: self._add(steps, module, nested=nested, exact=exact), combine)

    def _add(self, steps: list[Module | Combination], module: Module, *, nested: bool, exact: bool) -> int:
        """The members of a coupled module must be `exact`."""
        if (chosen := None if module.circuit.repaired else self._diagram(module, nested, exact)) is None:
            steps.append(module)
            return len(steps) - 1
        (members, formula), (structure, order) = chosen
        numbers = []
        for member in (members[at] for at in order):
            if member.transients_pass or member.circuit.observed or len(member.circuit.nodes) <= 3:
                steps.append(member)
            elif (
                len(roots := self._add_all(steps, member.decomposition, nested=True, exact=exact or formula.is_coupled))
                > 1
            ):
                steps.append(Combination(SERIES, tuple(roots)))
            numbers.append(len(steps) - 1)
        steps.append(Combination(structure, tuple(numbers)))
        return len(steps) - 1

    def _diagram(self, module: Module, nested: bool, exact: bool) -> tuple[Partition, Ordered] | None:
        circuit = module.circuit
        # A CTMC starts with every combination of the constants below a NOT.
        negated = circuit.cone(circuit.numbers_of(NOT)).intersection(circuit.numbers_of(PROBABILITY))
        count, negates = _lasting(circuit), len(negated) > _FEW_EVENTS
        only_constants = not circuit.numbers_of(EVENT)
        wanted = self.eager or negates or count > _FEW_EVENTS or ((nested or only_constants) and is_static(circuit))
        found = _cut(module) if wanted and circuit.top > TRUE and (count > 1 or negates or self.eager) else None
        if (
            found is None
            and self.most_states < self.budget.limits.states
            and not self.large
            and self.question not in _STRUCTURAL
        ):
            self._refuse_if_hopeless(module)
        if found is None or (found.formula.guards and (exact or self.question in _STRUCTURAL)):
            return None
        if self.question == "cut sets" and max(found.formula.outputs) > 1:
            return None
        formula, decided = found.formula, self.eager or self.large or negates
        if not decided and formula.is_coupled and len(found.members) <= _FEW_MEMBERS and count <= 2 * _FEW_EVENTS:
            return None
        if not decided and not self._can_be_exact(formula, circuit) and self._fits(module):
            return None
        try:
            ordered = compiled_bdd(
                formula, module.name, self.budget, timed=not (only_constants or self.question in _STRUCTURAL)
            )
        except DiagramTooLarge:
            if negates or not (self.question in _STRUCTURAL or self._fits(module)):
                raise
            return None
        if not decided and isinstance(ordered.structure, Coupling) and self.question not in _STRUCTURAL:
            mortal = [bool(_lasting(found.members[at].circuit)) for at in ordered.order]
            if (ordered.structure.working_sets(mortal) > FIRST_SETS or self._is_stiff(circuit)) and self._fits(module):
                return None
        return found, ordered

    def _refuse_if_hopeless(self, module: Module) -> None:
        if not self._has_at_most(module, _HOPELESS * self.budget.limits.states):
            raise LimitError(
                f"the module {module.name} has far more than the limit of {self.budget.limits.states:,} states, and no "
                "BDD can take it, as an order gate, a PDEP, a shared spare or a restriction depends on many units or "
                "on a standby."
            )

    def _is_stiff(self, circuit: Circuit) -> bool:
        sources = [circuit.nodes[number].data for number in circuit.numbers_of(EVENT)]
        rates = [(self.values.rate(source.terms), source.transient) for source in sources]
        slowest = min((rate for rate, transient in rates if rate and not transient), default=math.inf)
        return any(rate > _STIFF * slowest for rate, _ in rates)

    def _can_be_exact(self, formula: StructureFunction, circuit: Circuit) -> bool:
        if self.question == "degradation":
            plain = set(formula.outputs) == {1} and not circuit.numbers_of(PROBABILITY)
            return plain and not formula.is_coupled and formula.degraded <= TRUE
        return not formula.guards and not (formula.has_transients and self.question == "shares")

    def _fits(self, module: Module) -> bool:
        return self._has_at_most(module, min(self.most_states, self.budget.limits.states))

    def _has_at_most(self, module: Module, limit: float) -> bool:
        """Whether its CTMC is likely to have no more states."""
        if 2 ** _lasting(module.circuit) <= limit:
            return True
        circuit, _ = parametrise(module.circuit, self.values)
        if (known := _FITTING.get(key := (circuit.key, limit))) is None:
            states = estimated_states(circuit, _MARGIN * limit, _ROUGH_SAMPLE, self.budget)
            if limit / 5 < states <= _MARGIN * limit:
                states = estimated_states(circuit, _MARGIN * limit, _FINE_SAMPLE, self.budget)
            known = _FITTING.put(key, states <= _MARGIN * limit, len(circuit.nodes))
        return known


def is_static(circuit: Circuit) -> bool:
    """Whether only the set of failed events matters, and never their order."""
    return not circuit.restrictions and all(
        kind in (CONSTANT, PROBABILITY, NOT, *STATIC) or (kind is EVENT and args == (TRUE,) and not data.transient)
        for kind, args, data in circuit.nodes
    )


def _lasting(circuit: Circuit) -> int:
    return sum(kind is PROBABILITY or (kind is EVENT and not data.transient) for kind, _, data in circuit.nodes)


def _cut(module: Module) -> Partition | None:
    if (known := _CUTS.get(id(module))) is None:
        known = _CUTS.put(id(module), (module, cut(module)), len(module.circuit.nodes))
    return known[1]


def estimated_states(circuit: Circuit, enough: float, moves_per_step: int, budget: Budget) -> float:
    """Follows some runs at random, with all moves from each. How often the runs meet in a state tells how many states
    they have missed (Chao's estimator, which errs low). It stops above `enough`.
    """
    circuit = counted(circuit)
    generator, random = NextStateGenerator(circuit, symmetric_modules(circuit)), Random(0)
    affordable = _MOST_CELLS // (_lasting(circuit) * generator.propagation.rows)
    runs = max(3, min(affordable, max(40, moves_per_step // _lasting(circuit))))
    try:
        seen = {FAILED_KEY, UNDONE_KEY, *outcomes_of(generator.start())}
        sample, total, whole = sorted(seen - {FAILED_KEY, UNDONE_KEY})[:runs], float(len(seen)), True
        while sample and total <= enough:
            budget.check()
            moves, ends = generator.moves(sample), [set[bytes]() for _ in sample]
            for source, target in zip(moves.origin.tolist(), moves.target, strict=True):
                ends[source].update([target] if isinstance(target, bytes) else outcomes_of(target))
            fresh = [sorted(reached - seen) for reached in ends]
            met = Counter(chain(*fresh))
            times = Counter(met.values())
            total += len(met) + (not whole) * times[1] * (times[1] - 1) / (2 * times[2] + 2)
            seen.update(met)
            whole = whole and len(met) <= runs
            # Each run goes on by itself, as two that branch from one would soon meet again.
            chosen = dict.fromkeys(random.choice(targets) for targets in fresh if targets)
            others = [state for state in met if state not in chosen]
            sample = [*chosen, *random.sample(others, min(len(others), runs - len(chosen)))]
    except InputError:
        return 0.0  # the builder says why
    return total
