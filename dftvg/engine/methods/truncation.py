"""Bounds from the likeliest states of each module without repair. docs/internals/bdd.md says why they hold."""

import math
from collections.abc import Collection, Hashable, Iterator
from contextlib import suppress
from typing import cast

import numpy as np

from dftvg.core.arrays import Floats
from dftvg.core.errors import Declined, LimitError
from dftvg.core.measures import MEASURES, SOLVER_ERROR, Estimate
from dftvg.engine.composition.coupled_module import Coupling
from dftvg.engine.composition.diagram import DiagramTooLarge
from dftvg.engine.composition.parts import HIGH, LOW, Part
from dftvg.engine.ir.circuit import parametrise
from dftvg.engine.markov.convergence import NEGLIGIBLE, UnconvergedError
from dftvg.engine.methods.composition import Model
from dftvg.engine.methods.exploration import Exploration
from dftvg.engine.methods.interface import (
    ALL_TIME,
    OF_FAILURE,
    Estimates,
    Horizon,
    Method,
    MethodUse,
    Subject,
    horizon_of,
    horizons_of,
)
from dftvg.engine.modules import Combination, Decomposition, Module

_LEAST_COST, _GROWTH = 0.05, 2.5  # in rough seconds, and from each step to the next
_LAST_RESORT = 1e9  # times the cost


class Truncation(Method):
    """With `diagrams`, it explores what no BDD takes. Without, it explores whole the modules that a BDD leaves inexact.

    The first step finds up to `first_size` states of each module. The bounds hold for any such number.
    """

    name, gives = "truncation", OF_FAILURE | {"mttf"}

    def __init__(self, subject: Subject, first_cost: float, *, diagrams: bool, first_size: int = 10_000) -> None:
        super().__init__(subject, first_cost)
        self._cost, self._diagrams, self._first_size = max(first_cost, _LEAST_COST), diagrams, first_size
        self._decomposition: Decomposition | None = None
        self._explored: dict[int, Exploration] = {}
        self._solved: dict[int, Part] = {}
        self._advances, self._mttf = 0, math.inf

    def cost(self, names: Collection[str]) -> float:
        return self._cost if self._can_narrow(names) or self._limit() else math.inf

    def _can_narrow(self, names: Collection[str]) -> bool:
        return bool(self._growing()) or not horizons_of(names) <= self.finest

    def _limit(self) -> LimitError | None:
        return next(filter(None, (exploration.limit for exploration in self._explored.values())), None)

    def _growing(self) -> list[Exploration]:
        return [each for each in dict.fromkeys(self._explored.values()) if not each.exact and not each.limit]

    def step(self, names: Collection[str]) -> None:
        if not self._can_narrow(names) and (limit := self._limit()):
            raise limit
        self._cost *= _GROWTH
        # Runs of several failures are rarer than a race against the lifetime suggests.
        horizons = sorted(horizons_of(names))
        spans = tuple(self._mttf if horizon is ALL_TIME else (self.compiled.lifetime or 1) / 3 for horizon in horizons)
        for exploration in (growing := self._growing()):
            exploration.advance(spans)
        self._advances += bool(growing)
        for horizon in set(horizons) - self.finest:
            self.steps[horizon] += 1
            if self._model(LOW, horizon).refined(mean_times=horizon is ALL_TIME) is None:
                self.finest.add(horizon)

    def start(self, names: Collection[str]) -> None:
        compiled, circuit = self.compiled, self.subject.circuit
        whole = routed = compiled.decomposition() if circuit is None else compiled.modules_of(circuit)
        if any(module.circuit.repaired for module in whole.modules.values()):
            raise Declined("it takes no repair")
        with suppress(DiagramTooLarge):
            routed = compiled.routed(whole, "failure", large=True)
        couplings = [cast(Coupling, cast(Combination, routed.steps[at]).structure) for at in routed.coupled]
        is_forced = compiled.options.engine == self.name
        if not (self._diagrams or couplings or is_forced):
            raise Declined("no diagram leaves it anything to do")
        self._decomposition = chosen = routed if self._diagrams else whole
        below_coupling, explorations = chosen.below(chosen.coupled), dict[Hashable, Exploration]()
        for at, module in chosen.modules.items():
            if at in below_coupling or module.circuit.observed:
                self._solved[at] = compiled.ctmc(module)[0]
                continue
            parametric, rates = parametrise(module.circuit, compiled.values)
            if (key := (parametric.key, rates)) not in explorations:  # equal modules share one
                explorations[key] = Exploration(parametric, rates, compiled.budget, self._first_size)
            self._explored[at] = explorations[key]
        # Guards leave the mean times of a BDD wide. Without any, it gives all that exploring can, and sooner.
        if self._diagrams or is_forced or any(coupling.guards for coupling in couplings):
            self.step(names)
        else:
            self._cost *= _LAST_RESORT

    def _refinements(self, horizon: Horizon) -> int:
        """More sets cost the MTTF far more than they cost the unreliability, so it keeps a step behind."""
        return max(0, self.steps[horizon] - (2 if horizon is ALL_TIME else 1))

    def effort(self, name: str) -> Hashable:
        return bool(self.steps), self._advances, self._refinements(horizon_of(name))

    def _model(self, side: int, horizon: Horizon) -> Model:
        """With LOW it fails no sooner than the tree, and with HIGH no later."""

        def leaf(at: int, _: Module) -> Part:
            return self._solved[at] if at in self._solved else self._explored[at].ctmcs()[side]

        parts = cast(Decomposition, self._decomposition).fold(leaf, lambda _, step, each: step.structure.part(each))
        model = Model(parts, most_sets=self.compiled.most_sets)
        for _ in range(self._refinements(horizon)):
            model = model.refined(mean_times=horizon is ALL_TIME) or model
        return model

    def estimates(self, names: Collection[str], lifetimes: Floats, drive_cycles: Floats) -> Estimates:
        found: Estimates = {}
        for name in sorted(self.gives.intersection(names) if self.steps else ()):
            with suppress(UnconvergedError):
                found[name] = self._estimate(name, lifetimes, drive_cycles)
        return found

    def _estimate(self, name: str, lifetimes: Floats, drive_cycles: Floats) -> Estimate:
        sides = [LOW] if all(exploration.exact for exploration in self._explored.values()) else [LOW, HIGH]
        models = [self._model(side, horizon_of(name)) for side in sides]
        each = [cast(Estimate, m.measures([name], lifetimes, drive_cycles, self.compiled.budget)[name]) for m in models]
        lower, upper = (each[-1], each[0]) if MEASURES[name].higher_is_better else (each[0], each[-1])
        if name == "mttf":
            self._mttf = min(self._mttf, float(upper.high[0]))
        can_fail = name == "unreliability" and any(part.can_fail for part in models[-1].parts)
        underflow = NEGLIGIBLE * can_fail * (lifetimes > 0)
        low, high = (
            np.maximum(lower.low * (1 - SOLVER_ERROR) - underflow, 0),
            upper.high * (1 + SOLVER_ERROR) + underflow,
        )
        return Estimate(low, high if MEASURES[name].unit else np.minimum(high, 1))

    def uses(self) -> Iterator[MethodUse]:
        modules = self._decomposition.modules if self._decomposition and self.steps else {}
        for at in filter(self._explored.__contains__, modules):
            yield MethodUse(modules[at].plain_name, "likeliest states", "its chain may be too large to build whole")
