"""Every measure from a chain for each module, combined in series and under static gates. It is exact if it can be."""

import math
from collections.abc import Collection, Hashable, Iterable, Iterator
from functools import partial
from typing import NamedTuple, cast

import attrs
from numpy.typing import ArrayLike

from dftvg.core.arrays import Floats
from dftvg.core.budget import Budget
from dftvg.core.errors import Declined
from dftvg.core.measures import CTMC_MEASURES, Estimate
from dftvg.engine.compiled import ChainSize
from dftvg.engine.composition.bdd import BDD
from dftvg.engine.composition.coupled_module import CoupledModule, Coupling
from dftvg.engine.composition.measures import hull, measures, resting
from dftvg.engine.composition.parts import Composite, Part, bottom_up
from dftvg.engine.composition.repaired import Repaired
from dftvg.engine.ir.circuit import FALSE, TRUE
from dftvg.engine.methods.interface import (
    ALL_TIME,
    LIFETIME,
    Estimates,
    Horizon,
    Method,
    MethodUse,
    Subject,
    horizon_of,
    horizons_of,
)
from dftvg.engine.modules import Combination, Decomposition, Module, plain_name
from dftvg.engine.repair import has_alike_modes
from dftvg.engine.routes import Question

_FIRST_REFINEMENT, _GROWTH = 2.0, 4  # in rough seconds, and from each to the next


class Model(NamedTuple):
    """The system fails when any of the independent `parts` does. Without `degradable`, it has no degraded element."""

    parts: list[Part]
    degradable: bool = False
    #: How far it may be refined.
    most_sets: float = 0
    #: Where modes that are each repaired by itself are too many to tell apart, the faults in `parts` are gone no later
    #: than they are in truth, and those in these parts no sooner.
    longer: list[Part] | None = None

    def measures(
        self, names: Iterable[str], lifetimes: ArrayLike, drive_cycles: ArrayLike, budget: Budget
    ) -> Estimates:
        solve = partial(measures, degraded=self.degradable, names=list(names), checkpoint=budget.check)
        found = solve(self.parts, lifetimes, drive_cycles)
        if self.longer is None:
            return found
        other = solve(self.longer, lifetimes, drive_cycles)
        return {name: hull(estimate, other[name]) for name, estimate in found.items()}

    def refined(self, *, mean_times: bool = False, fully: bool = False) -> "Model | None":
        """One with narrower intervals for the lifetime or else the mean times, if there is any within the limits."""
        new: dict[Part, Part] = {}
        for part in bottom_up([*self.parts, *(self.longer or ())], merged=False):
            members = [new[member] for member in part.parts]
            new[part] = part.refined(members, mean_times=mean_times, most_sets=self.most_sets, fully=fully)
        finer = self._replace(
            parts=[new[part] for part in self.parts], longer=self.longer and [new[part] for part in self.longer]
        )
        return None if finer == self else finer

    def time_scales(self) -> tuple[float, float]:
        """The highest rate at which anything changes, and a time from which nothing does."""
        fastest = sum(part.fastest for part in self.parts) or 1.0
        return fastest, max([1 / fastest, *(part.at_rest for part in self.parts)])


class Composition(Method):
    """With a `size`, it starts with no more states or working sets in any module that can do with fewer."""

    name, gives = "composition", frozenset(CTMC_MEASURES)

    def __init__(self, subject: Subject, first_cost: float = 0.0, *, size: int | None = None) -> None:
        super().__init__(subject, first_cost)
        self._size = size
        self._sizes, self._uses = list[ChainSize](), list[MethodUse]()
        #: That for the mean times follows the other one until it is refined by itself.
        self._models: dict[Horizon, Model] = {}

    @property
    def model(self) -> Model:
        return self._models[LIFETIME]

    @property
    def _repaired(self) -> list[Repaired]:
        return [part for part in self.model.parts if isinstance(part, Repaired)] if self._models else []

    @property
    def sizes(self) -> list[ChainSize]:
        return self._sizes + [
            ChainSize(part.name, "dftvg", part.states, len(part.chain.rates), part.chain.size)
            for part in self._repaired
        ]

    def cost(self, names: Collection[str]) -> float:
        steps = [self.steps[horizon] for horizon in horizons_of(names) - self.finest]
        return min((_FIRST_REFINEMENT * _GROWTH**count for count in steps), default=math.inf)

    def start(self, names: Collection[str]) -> None:
        self._models[LIFETIME] = self._sharpened(self._built())

    def step(self, names: Collection[str]) -> None:
        horizon = min(horizons_of(names) - self.finest, key=lambda horizon: (self.steps[horizon], horizon))
        if finer := self._models.get(horizon, self.model).refined(mean_times=horizon is ALL_TIME):
            self._models[horizon] = finer
            self.steps[horizon] += 1
        else:
            self.finest.add(horizon)

    def _model_of(self, name: str) -> Horizon:
        return horizon if (horizon := horizon_of(name)) in self._models else LIFETIME

    def effort(self, name: str) -> Hashable:
        return (horizon := self._model_of(name)), self.steps[horizon]

    def estimates(self, names: Collection[str], lifetimes: Floats, drive_cycles: Floats) -> Estimates:
        found: Estimates = {}
        for horizon, model in self._models.items():
            if chosen := [name for name in names if self._model_of(name) is horizon]:
                found |= model.measures(chosen, lifetimes, drive_cycles, self.compiled.budget)
        return found

    def uses(self) -> Iterator[MethodUse]:
        yield from self._uses
        for part in self._repaired:
            if part.exact:
                yield MethodUse(part.name, "one chain", "it has repair, and its chain is small")
            else:
                yield MethodUse(part.name, "likeliest states", "it has repair, and its chain is large")

    def _built(self) -> Model:
        compiled, degraded, circuit = self.subject
        if circuit is None:
            with compiled.placing_errors():
                return self._of(compiled.decomposition(degraded))
        if circuit.top == TRUE and degraded:
            return Model([resting(failed=True, degraded=False)], degradable=True)
        if circuit.degraded != TRUE:
            return self._of(compiled.modules_of(circuit))
        # A system that is degraded already is like one with a further part that starts degraded and never fails.
        model = self._of(compiled.modules_of(attrs.evolve(circuit, degraded=FALSE)))
        for parts in (model.parts, model.longer or []):
            parts.append(resting(failed=False, degraded=True))
        return model

    def _of(self, decomposition: Decomposition) -> Model:
        return self.compiled.by_best_route(decomposition, self._question, self._of_routed)

    @property
    def _question(self) -> Question:
        return "degradation" if self.subject.degraded else "failure"

    def _of_routed(self, routed: Decomposition) -> Model:
        compiled, options, degradable = self.compiled, self.compiled.options, bool(self.subject.degraded)
        self._sizes, self._uses, longer = [], [], dict[Part, Part]()

        def leaf(_: int, module: Module) -> Part:
            if module.circuit.repaired:
                part = compiled.repaired(module).part(exactly=not options.precision, size=self._size)
                if has_alike_modes(module.circuit):
                    longer[part] = compiled.repaired(module, longer=True).part(
                        exactly=not options.precision, size=self._size
                    )
                return part
            chain, size = compiled.ctmc(module, all_states=degradable, reduce=options.engine != "flat")
            self._sizes.append(size)
            return chain

        def combine(_: int, step: Combination, members: list[Part]) -> Part:
            if self._size and isinstance(step.structure, Coupling):
                return CoupledModule(step.structure, members, (self._size, self._size))
            return step.structure.part(members)

        parts = routed.fold(leaf, combine)
        for part in bottom_up(parts, merged=False):
            if isinstance(part, Composite) and isinstance(part.structure, BDD):
                self._uses.append(_use_of_diagram(part, part.structure))
        self._uses += (MethodUse(size.part, "one chain", "its chain is small") for size in self._sizes)
        return Model(parts, degradable, compiled.most_sets, [longer.get(p, p) for p in parts] if longer else None)

    def _sharpened(self, model: Model) -> Model:
        """Exact if that is demanded, and otherwise as narrow as is cheap enough to aim for unasked."""
        compiled = self.compiled
        model = model if compiled.options.precision else model.refined(fully=True) or model
        inexact = [part for part in bottom_up(model.parts) if not part.exact]
        self.is_exact = not (inexact or model.longer)
        aim = min((part.wanted_precision for part in inexact), default=math.inf)
        while aim < math.inf and compiled.options.lifetime is not None and not self._size:
            found = model.measures(["unreliability"], compiled.lifetime, 0.0, compiled.budget)["unreliability"]
            if cast(Estimate, found).first().width <= aim or not (finer := model.refined()):
                break
            model = finer
        return model


class WholeChains(Composition):
    """It builds the chains that take longer than a second, where working sets have left a measure wide."""

    name = "whole chains"

    def _of(self, decomposition: Decomposition) -> Model:
        prompt, thorough = (
            self.compiled.routed(decomposition, self._question, thorough=thorough) for thorough in (False, True)
        )
        if len(prompt.steps) == len(thorough.steps):
            raise Declined("no further chain is within the limit on states")
        return self._of_routed(thorough)


def _use_of_diagram(part: Composite, diagram: BDD) -> MethodUse:
    if isinstance(part, CoupledModule):
        reason = "its chain would be large, and transient faults or guards tie its members together"
        return MethodUse(plain_name(diagram.name), "working sets", reason)
    return MethodUse(plain_name(diagram.name), "decision diagram", "it has many independent members under static gates")
