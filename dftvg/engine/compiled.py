"""A compiled tree: its modules and their CTMCs. Each distinct module is built once."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import Literal, NamedTuple, TypeVar, cast

from dftvg.core.budget import REWRITING, Budget, TimeLimitError
from dftvg.core.cache import Cache
from dftvg.core.errors import Declined, InputError, LimitError
from dftvg.core.options import Options
from dftvg.engine.backends.interface import Backend, ParametricModule
from dftvg.engine.backends.native import Native
from dftvg.engine.backends.storm import Storm
from dftvg.engine.composition.parts import Part
from dftvg.engine.composition.transient import WithTransients
from dftvg.engine.composition.unrepaired import Unrepaired
from dftvg.engine.ir.circuit import EVENT, Circuit, parametrise
from dftvg.engine.ir.translation import translate
from dftvg.engine.markov.parametric import ParametricCTMC, parametric_ctmc
from dftvg.engine.markov.repair_chain import RepairChain
from dftvg.engine.modules import Decomposition, Module, modularise, one_module
from dftvg.engine.repair import RepairedModule, decomposed, has_alike_modes
from dftvg.engine.rewrite.counting import counted
from dftvg.engine.rewrite.dependencies import lower_fdeps
from dftvg.engine.rewrite.pipeline import LOWER, REDUCE, rewrite
from dftvg.engine.routes import Question, RouteChooser
from dftvg.engine.statespace.symmetry import symmetric_modules
from dftvg.tree import FaultTree
from dftvg.tree.values import Values

#: The first that supports a module builds it.
_BACKENDS: tuple[Backend, ...] = (Storm(), Native())
_BYTES_PER_NODE = 300
_PROMPT_STATES = 20_000  # a CTMC that is built in about a second
_STATES_PER_SET, _BYTES_PER_SET = 2, 3000
Value = TypeVar("Value")
_USUAL_LIFETIME = 10_000.0


class ChainSize(NamedTuple):
    """Of the CTMC of the module named `part`: `states` and `transitions` as built, and the states once lumped."""

    part: str
    builder: Literal["storm", "dftvg"]
    states: int
    transitions: int
    lumped_states: int


# Trees that differ in a few modules share the CTMCs of the others, so these outlive any one compiled tree.
# A decomposition holds on to its tree's elements, so that no other tree can get their id.
_DECOMPOSITIONS: Cache[tuple[object, Decomposition]] = Cache("decompositions", capacity=50_000)  # elements
_PARAMETRIC: Cache[tuple[ParametricCTMC, ChainSize]] = Cache("parametric CTMCs", capacity=256 * 2**20)  # bytes
_INSTANCES: Cache[tuple[Unrepaired, ChainSize]] = Cache("CTMCs", capacity=64 * 2**20)


def builds() -> Counter[str]:
    """How many things of each kind this process has made because no cache held them, such as "parametric CTMCs"."""
    return Cache.made.copy()


class Compiled:
    """A tree at its parameters' values, within the options and the budget of one analysis."""

    def __init__(self, tree: FaultTree, options: Options, budget: Budget, values: Values | None = None) -> None:
        self.tree, self.options, self.budget, self.values = tree, options, budget, values or Values(tree)

    def at(self, parameters: Mapping[str, float]) -> "Compiled":
        """At other values. Nothing is rewritten or built again, unless a value moves to or from 0 or 1."""
        return Compiled(self.tree.with_parameters(parameters), self.options, self.budget)

    @cached_property
    def circuit(self) -> Circuit:
        """Of the top alone, before any rewriting."""
        return translate(self.tree, self.values, ())

    def decomposition(self, degraded: tuple[str, ...] = ()) -> Decomposition:
        tree, flat = self.tree, self.options.engine == "flat"
        key = id(tree.elements), tree.top, degraded, flat, self.values.regime
        if known := _DECOMPOSITIONS.get(key):
            return known[1]
        with self.budget.stage(REWRITING):
            circuit = translate(tree, self.values, degraded)
            if flat:
                found = one_module(rewrite(circuit, (lower_fdeps,) if circuit.repaired else LOWER))
            else:
                found = _modules(circuit)
        return _DECOMPOSITIONS.put(key, (tree.elements, found), min(len(tree.elements), 25_000))[1]

    def modules_of(self, circuit: Circuit) -> Decomposition:
        """Of a circuit that a query has made of the tree."""
        with self.budget.stage(REWRITING):
            return _modules(circuit)

    @property
    def lifetime(self) -> float:
        """The time by which the methods choose what to take."""
        return _USUAL_LIFETIME if self.options.lifetime is None else cast(float, self.options.lifetime)

    @property
    def most_sets(self) -> float:
        limits = self.budget.limits
        return min(limits.states / _STATES_PER_SET, limits.memory_mb * 2**20 / _BYTES_PER_SET)

    def routed(
        self, decomposition: Decomposition, question: Question, *, large: bool = False, thorough: bool = False
    ) -> Decomposition:
        """With a BDD over smaller modules in place of those that are better solved so.

        If it is `thorough`, any CTMC within the limit on states goes before a BDD that gives intervals.
        """
        if self.options.engine == "flat" and question in ("failure", "degradation"):
            return decomposition
        most = math.inf if thorough or not self.options.precision else _PROMPT_STATES
        eager = self.options.engine == "bdd"
        return RouteChooser(self.values, self.budget, question, eager, large, most).routed(decomposition)

    def by_best_route(
        self, decomposition: Decomposition, question: Question, build: Callable[[Decomposition], Value]
    ) -> Value:
        """The other route is tried where the size of a CTMC was underestimated, or where the order within an instant
        matters to a member, though perhaps not to the whole.
        """
        routed = self.routed(decomposition, question)
        try:
            return build(routed)
        except TimeLimitError:
            raise
        except LimitError:
            if len((other := self.routed(decomposition, question, large=True)).steps) == len(routed.steps):
                raise
        except InputError:
            if len((other := decomposition).steps) == len(routed.steps):
                raise
        return build(other)

    def repaired(self, module: Module, *, distinct: bool = False, longer: bool = False) -> RepairedModule:
        lifetime, reduce = self.lifetime or _USUAL_LIFETIME, self.options.engine != "flat"
        return RepairedModule(
            module, self.values, self.budget, lifetime, self._parts_of, reduce=reduce, distinct=distinct, longer=longer
        )

    def whole_chains(self, module: Module, most_states: int) -> list[RepairChain]:
        """With alike modes, one with shorter faults and one with longer ones. There are none if they are too large."""
        try:
            forms = [False, True] if has_alike_modes(module.circuit) else [False]
            chains = [self.repaired(module, longer=longer).whole_chain(most_states) for longer in forms]
        except InputError:
            raise Declined(
                f"{module.name} has a shared spare or a PDEP, or the order within an instant matters"
            ) from None
        return [] if None in chains else list(filter(None, chains))

    def _parts_of(self, circuit: Circuit) -> list[Part]:
        """Of a circuit without repair."""

        def built(routed: Decomposition) -> list[Part]:
            return routed.fold(lambda _, module: self.ctmc(module)[0], lambda _, step, each: step.structure.part(each))

        return self.by_best_route(self.modules_of(circuit), "failure", built)

    def ctmc(
        self, module: Module, *, all_states: bool = False, reduce: bool = True, distinct: bool = False
    ) -> tuple[Unrepaired, ChainSize]:
        """`reduce` counts equal copies instead of telling them apart. With `distinct`, symbol i is the i-th EVENT."""
        circuit, rates = parametrise(module.circuit, self.values, distinct=distinct, by_kind=module.transients_pass)
        key, budget, weight = (circuit.key, reduce), self.budget, _BYTES_PER_NODE * len(circuit.nodes)
        exact_key = key, rates, all_states, module.transients_pass
        with budget.building(module.name):
            budget.check()
            if (known := _INSTANCES.get(exact_key)) is None:
                if (lumped := _PARAMETRIC.get(key) or _PARAMETRIC.get(exact_key)) is None:
                    circuit = counted(circuit) if reduce else circuit
                    symmetries = symmetric_modules(circuit) if reduce else []
                    job = ParametricModule(circuit, rates, symmetries, all_states or bool(circuit.observed))
                    backend = next(backend for backend in _BACKENDS if backend.supports(job))
                    built, only_these_rates = backend.build(job, budget)
                    parametric = parametric_ctmc(*built, outputs=len(circuit.observed) or 1)
                    lumped = parametric, ChainSize("", backend.name, built.size, len(built.source), parametric.states)
                    _PARAMETRIC.put(exact_key if only_these_rates else key, lumped, weight + parametric.nbytes)
                chain = Unrepaired(lumped[0], rates)
                if module.transients_pass:
                    sources = (circuit.nodes[number].data for number in circuit.numbers_of(EVENT))
                    chain = WithTransients(chain, {source.terms[0] for source in sources if source.transient})
                known = _INSTANCES.put(exact_key, (chain, lumped[1]), weight + chain.nbytes + lumped[0].nbytes)
            budget.check_states(known[1].states)
        return known[0], known[1]._replace(part=module.plain_name)

    @contextmanager
    def placing_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            file, lines = self.tree.file, self.tree.lines
            raise InputError(
                problem._replace(file=file, line=lines.get(problem.subject or "")) for problem in error.problems
            ) from None


def _modules(circuit: Circuit) -> Decomposition:
    return decomposed(circuit, _modules) if circuit.repaired else modularise(rewrite(circuit, REDUCE))


def compile(tree: FaultTree, options: Options | None = None, budget: Budget | None = None) -> Compiled:
    """Each step of the work is done when a question first needs it."""
    options = options or Options()
    return Compiled(tree, options, budget or options.budget())
