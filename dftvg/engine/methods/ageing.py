"""The probability of failure with wear-out, from each module's survival over age. docs/internals/repair.md says how."""

import math
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import pairwise
from typing import Protocol, cast

import numpy as np

from dftvg.core.arrays import Floats
from dftvg.core.budget import REWRITING
from dftvg.core.errors import AnalysisError, Declined
from dftvg.core.measures import SOLVER_ERROR, Estimate
from dftvg.engine.compiled import Compiled
from dftvg.engine.ir.circuit import EVENT, TRUE, Circuit
from dftvg.engine.ir.translation import translate
from dftvg.engine.markov.repair_chain import FAILED_BIT, RepairChain
from dftvg.engine.markov.schedule import as_written
from dftvg.engine.markov.squaring import Squaring
from dftvg.engine.methods.composition import Composition
from dftvg.engine.methods.frequency import FailureFrequency
from dftvg.engine.methods.interface import (
    ALL_TIME,
    LIFETIME,
    OF_DEGRADATION,
    OF_FAILURE,
    Estimates,
    Horizon,
    Method,
    MethodUse,
    Subject,
    complement_of,
    estimate_of,
    horizons_of,
    of_failure,
)
from dftvg.engine.modules import Module, in_series, independent_modules
from dftvg.engine.network.curves import ends_around
from dftvg.engine.network.prepared import Prepared
from dftvg.engine.rewrite.pipeline import WITH_AGEING, rewrite
from dftvg.engine.routes import is_static
from dftvg.tree.values import Values, Wear

#: Of a chain: before lumping; and after it, with repair and without.
_MOST_EXPLORED, _MOST_WITH_REPAIR, _MOST_WITHOUT = 20_000, 400, 2000
#: The steps from an age of 0 to the first time of interest: with a chain, the fewest; and without any.
_FIRST_STEPS, _STEPS_WITHOUT_CHAIN = 16, 1024
_FIRST_COST, _MOST_EFFORT = 0.2, 8
#: At the first effort, for a lifetime and for the mean time.
_MOST_STEPS, _MOST_STEPS_OF_MEAN = 4000, 300
_LIFETIMES_FOLLOWED = 0, 1, 16
_SAFETY = 2.0  # times the difference that halving each step makes
_LATEST, _NEGLIGIBLE = 1e15, 1e-9  # hours; and the share of the mean time that lies beyond the last step


class _Survival(Protocol):
    def over(self, edges: Sequence[Fraction]) -> Floats:
        """The low and the high end (first axis) of the chances to have failed and to be alive, at each edge."""


def _cumulative(circuit: Circuit, event: int, values: Values, times: Floats) -> Floats:
    kind, _, data = circuit.nodes[event]
    if kind is not EVENT:
        with np.errstate(divide="ignore"):
            return np.full(len(times), -np.log1p(-values[data].probability))
    wear = values.wear.get(data.terms[0].event)
    return values.rate(data.terms) * (wear.cumulative(times) if wear else times)


class _Static:
    """One event, or lasting events under static gates."""

    def __init__(self, circuit: Circuit, compiled: Compiled) -> None:
        self._circuit, self._values = circuit, compiled.values
        self._prepared = None if circuit.nodes[circuit.top].kind is EVENT else Prepared(circuit, compiled.budget)

    def over(self, edges: Sequence[Fraction]) -> Floats:
        times = np.array(edges, float)
        if self._prepared is None:
            hazard = _cumulative(self._circuit, self._circuit.top, self._values, times)
            return np.array([[-np.expm1(-hazard), np.exp(-hazard)]] * 2)
        network, bdd = self._prepared.network, self._prepared.bdd
        hazards = np.zeros((network.size, len(times)))
        for stream in network.streams:
            hazards[stream.unit] += _cumulative(network.circuit, stream.event, self._values, times)
        return np.array([bdd.failed_and_alive(hazards, self._prepared.budget.check)] * 2)


class _Stepped:
    """Chains whose hazards are taken at their mean over each step. With alike modes, the truth lies between two."""

    def __init__(self, module: Module, compiled: Compiled) -> None:
        self._check, self.chains = compiled.budget.check, compiled.whole_chains(module, _MOST_EXPLORED)
        most = _MOST_WITH_REPAIR if module.circuit.repaired else _MOST_WITHOUT
        if not self.chains or any(chain.size > most for chain in self.chains):
            raise Declined(f"the chain of {module.name} is too large to follow over age")

    def over(self, edges: Sequence[Fraction]) -> Floats:
        intervals = self.chains[-1].generator().schedule.intervals
        # Halving a step that spans tests does not show how the faults lie between two of them.
        blurs = [
            max((each for each in intervals if (start // each + 1) * each < end), default=0) / (end - start)
            for start, end in pairwise(edges)
        ]
        shares = np.minimum(np.array(blurs, float), 1)
        runs = [(self.chains[0], -shares), (self.chains[-1], shares)]
        each = np.array([self._followed(*run, edges) for run in runs[: 2 if shares.any() else len(self.chains)]])
        return np.array([each.min(axis=0), each.max(axis=0)])

    def _followed(self, chain: RepairChain, shares: Floats, edges: Sequence[Fraction]) -> Floats:
        shifted = [number for number, symbol in enumerate(chain.symbols) if symbol.kind == "test" and symbol.ageing]
        regular = chain.edges.pick(~np.isin(chain.edges.symbol, shifted))
        states, solver, rates = [chain.initial], None, None
        for (start, end), share in zip(pairwise(edges), shares.tolist(), strict=True):
            symbols = [
                symbol._replace(value=symbol.value * _mean_hazard(symbol.ageing, start, end, share))
                if isinstance(symbol.ageing, Wear)
                else symbol
                for symbol in chain.symbols
            ]
            if solver is None or symbols != rates:
                solver = Squaring(RepairChain(symbols, regular, chain.initial, chain.labels).generator())
                rates = symbols
            state = solver.advance(states[-1], start, end, self._check)
            for number in shifted:
                first, interval = (
                    as_written(cast(float, time)) for time in (symbols[number].ageing, symbols[number].value)
                )
                if end >= first and not (end - first) % interval:
                    state = np.asarray(np.bincount(chain.leads(number), state, chain.size), float)
            states.append(state)
        is_failed = chain.labels & FAILED_BIT > 0
        return np.array([is_failed, ~is_failed]) @ np.array(states).T


def _mean_hazard(wear: Wear, start: Fraction, end: Fraction, share: float) -> float:
    """Over a step that no replacement cuts, plus a share of the difference between its halves."""
    age, span = float(start % as_written(wear.replacement) if wear.replacement else start), float(end - start)
    before, midway, after = (wear.aged(age + span * part) for part in (0, 0.5, 1))
    return max(after - before + 2 * share * abs(after - 2 * midway + before), 0) / span


class _Steady:
    """All modules whose rates are constant."""

    def __init__(self, circuit: Circuit, compiled: Compiled) -> None:
        self.chains = Composition(Subject(compiled, (), circuit))
        self.chains.start(())

    def over(self, edges: Sequence[Fraction]) -> Floats:
        names = "unreliability", "reliability"
        found = self.chains.estimates(names, np.array(edges, float), np.zeros(1))
        return np.array([found[name] for name in names]).swapaxes(0, 1)


class OverAge(Method):
    name, gives = "over age", OF_FAILURE | {"mttf"}

    def start(self, names: Collection[str]) -> None:
        compiled, values = self.compiled, self.compiled.values
        with compiled.budget.stage(REWRITING), compiled.placing_errors():
            circuit = rewrite(self.subject.circuit or translate(compiled.tree, values, (), ageing=True), WITH_AGEING)
            modules = independent_modules(circuit)
        self._modules = [module for module in modules if module.circuit.ageing]
        self._ageing = [self._survival(module) for module in self._modules]
        self._is_stepped = any(isinstance(part, _Stepped) for part in self._ageing)
        steady = [module.circuit for module in modules if not module.circuit.ageing]
        self._steady = [_Steady(in_series(steady), compiled)] if steady else []
        self.finest = set() if self._is_stepped or steady else set(Horizon)
        self._wears = set(values.wear.values())
        # Early faults need short steps at first, and no hazard may grow more than e-fold in the last and longest one.
        self._grading = max([1, *(2 / wear.shape for wear in self._wears)])
        self._first_steps = max([_FIRST_STEPS, *(math.ceil(self._grading * wear.shape) for wear in self._wears)])
        repairs = [values.repairs[name] for name in values.ageing if name in values.repairs]
        self._shifted = {(as_written(repair.first), as_written(repair.interval)) for repair in repairs if repair.first}
        self._intervals = {as_written(repair.interval) for repair in values.repairs.values() if repair.interval}

    def _survival(self, module: Module) -> _Survival:
        circuit = module.circuit
        kind, guards, source = circuit.nodes[circuit.top]
        is_one_event = kind is EVENT and guards == (TRUE,) and not (circuit.restrictions or source.may_start_down)
        if is_one_event or (is_static(circuit) and not circuit.repaired):
            with suppress(Declined):
                return _Static(circuit, self.compiled)
        return _Stepped(module, self.compiled)

    def cost(self, names: Collection[str]) -> float:
        efforts = [self.steps[horizon] for horizon in horizons_of(names) - self.finest]
        return min((_FIRST_COST * 2**effort for effort in efforts if effort < _MOST_EFFORT), default=math.inf)

    def step(self, names: Collection[str]) -> None:
        self.steps[min(sorted(horizons_of(names) - self.finest), key=self.steps.__getitem__)] += 1
        for steady in self._steady:
            if steady.chains.cost(["unreliability"]) < math.inf:
                steady.chains.step(["unreliability"])

    def _edges(self, ends: Collection[float], count: int, most: int) -> list[Fraction]:
        """From each age of 0, `count` steps reach the first time of interest. Later ones grow with the age."""
        horizon = Fraction(max(ends))
        renewals = {as_written(wear.replacement) for wear in self._wears if wear.replacement}
        young = min([*ends, *map(float, renewals), *(wear.scale for wear in self._wears)])
        ages = young * np.linspace(0, 1, count + 1) ** self._grading
        growth = 1 + 1 / count
        ages = np.append(ages, young * growth ** np.arange(1, math.log(horizon / young, growth) + 1))
        periods = renewals if all(wear.replacement for wear in self._wears) else renewals | {horizon}
        cells = [(period, ages[ages < float(min(period, horizon))]) for period in periods]
        if sum(horizon / period * len(within) for period, within in cells) > most:
            raise Declined("it has too many replacements")
        if sum(horizon / interval for _, interval in self._shifted) > most:
            raise Declined("it has too many tests that start at a time of their own")
        edges = {Fraction(0), *map(Fraction, ends)}
        for period, within in cells:
            edges.update(at * period + Fraction(age) for at in range(math.ceil(horizon / period)) for age in within)
        few = [(interval, interval) for interval in self._intervals if horizon / interval <= 2 * count]
        for first, interval in (*self._shifted, *few):
            edges.update(first + at * interval for at in range(math.ceil((horizon - first) / interval)))
        return sorted(edge for edge in edges if edge <= horizon)

    def _in_series(self, edges: Sequence[Fraction]) -> Floats:
        found = np.array([[np.zeros(len(edges)), np.ones(len(edges))]] * 2)
        for part in (*self._ageing, *self._steady):
            (failed, alive), (part_failed, part_alive) = found.swapaxes(0, 1), part.over(edges).swapaxes(0, 1)
            found = np.array([failed + (1 - failed) * part_failed, alive * part_alive]).swapaxes(0, 1)
        return found

    def estimates(self, names: Collection[str], lifetimes: Floats, drive_cycles: Floats) -> Estimates:
        found: Estimates = {}
        if not OF_FAILURE.isdisjoint(names):
            failed, alive = self._by(lifetimes)
            found |= of_failure(failed, lifetimes) | {"reliability": alive}
        if "mttf" in names:
            with suppress(AnalysisError):
                found["mttf"] = self._mean_time()
            self.compiled.budget.check()
        return {name: found[name] for name in names if name in found}

    def _by(self, lifetimes: Floats) -> Iterator[Estimate]:
        """The unreliability and the reliability."""
        ends, effort = np.unique(lifetimes[lifetimes > 0]).tolist(), 2 ** self.steps[LIFETIME]
        if self._is_stepped and ends:
            edges = self._edges(ends, self._first_steps * effort, _MOST_STEPS * effort)
            coarse, fine = (self._in_series(each)[:, 0] for each in (edges, _halved(edges)))
            failed = _extrapolated(coarse, fine).mapped(lambda end: np.minimum(end, 1))
            low, high = np.array([failed, complement_of(failed)]).swapaxes(0, 1)
        else:
            edges = [Fraction(0), *map(Fraction, ends)]
            low, high = self._in_series(edges)
        places = np.array(edges, float).searchsorted(lifetimes)
        return map(estimate_of, low[:, places], np.minimum(high[:, places], 1))

    def _mean_time(self) -> Estimate:
        """The integral of the reliability, as far as steps can be afforded. If it goes on, it has no high end."""
        if not all(steady.chains.is_exact for steady in self._steady):
            raise Declined("a module at constant rates is too large")
        horizon, has_ended = min([self.compiled.lifetime or 1.0, *(wear.scale for wear in self._wears)]), False
        first, ends = horizon, [horizon]
        with suppress(Declined):
            while not has_ended and horizon < min([_LATEST, *(wear.oldest for wear in self._wears)]):
                edges = self._edges([first, horizon], 2, _MOST_STEPS_OF_MEAN * 2 // _FIRST_STEPS)
                alive, ends, horizon = self._in_series(edges)[1, 1], [first, horizon], 4 * horizon
                has_ended = alive[-1] * ends[-1] <= _NEGLIGIBLE * _integrals(edges, alive)[-1]
        count = (
            self._first_steps * 2 ** self.steps[ALL_TIME] if self._is_stepped or self._steady else _STEPS_WITHOUT_CHAIN
        )
        edges = self._edges(ends, count, _MOST_STEPS * count)
        coarse, fine = (_integrals(each, self._in_series(each)[:, 1]) for each in (edges, _halved(edges)))
        low, high = _extrapolated(coarse, fine).mapped(lambda end: end[-1:])
        self.finest |= set() if has_ended else {ALL_TIME}
        return Estimate(low, high * (1 + 100 * _NEGLIGIBLE) if has_ended else np.array([math.inf]))

    def uses(self) -> Iterator[MethodUse]:
        for module, part in zip(self._modules, self._ageing, strict=True):
            if isinstance(part, _Stepped):
                yield MethodUse(module.plain_name, "one chain over age", "it wears out, and its chain is small")
            else:
                yield MethodUse(module.plain_name, "decision diagram", "it wears out, and its faults stay")
        for steady in self._steady:
            yield from steady.chains.uses()


def _halved(edges: Sequence[Fraction]) -> list[Fraction]:
    return [edges[0], *(edge for start, end in pairwise(edges) for edge in ((start + end) / 2, end))]


def _integrals(edges: Sequence[Fraction], values: Floats) -> Floats:
    """Up to each edge."""
    areas = (values[..., 1:] + values[..., :-1]) * np.diff(np.array(edges, float)) / 2
    return np.insert(areas.cumsum(axis=-1), 0, 0, axis=-1)


def _extrapolated(coarse: Floats, fine: Floats) -> Estimate:
    """From both ends (first axis) at each edge, with whole steps and halved ones. The error falls with their square.

    The two may agree by chance at one edge, so their largest difference until then counts.
    """
    difference = (fine := fine[:, ::2]) - coarse
    error = _SAFETY * np.maximum.accumulate(abs(difference), axis=1) + SOLVER_ERROR * fine
    low, high = ends_around(fine + difference / 3, error)
    return Estimate(low[0], high[1])


class WidestBounds(Method):
    """What holds for any tree, where wear-out leaves a measure to the simulator."""

    name, gives = "widest bounds", OF_DEGRADATION | {"mttf", "mtdf"}

    def start(self, names: Collection[str]) -> None:
        self.step(names)

    def step(self, names: Collection[str]) -> None:
        self.steps.update(horizons_of(names))

    def cost(self, names: Collection[str]) -> float:
        return math.inf

    def estimates(self, names: Collection[str], lifetimes: Floats, drive_cycles: Floats) -> Estimates:
        found: Estimates = {}
        for name in names:
            low, high = self._time_survived() if name == "mttf" else 0.0, 1.0 if name in OF_DEGRADATION else math.inf
            found[name] = Estimate(np.array([low]), np.array([high]))
        return found

    def _time_survived(self) -> float:
        """A low end for the MTTF, from as many lifetimes as the failure frequency can follow cheaply."""
        frequency, survived = FailureFrequency(self.subject._replace(degraded=())), 0.0
        with suppress(Declined):
            frequency.start(())
            for start, end in pairwise(self.compiled.lifetime * np.array(_LIFETIMES_FOLLOWED)):
                alive = frequency.estimates(["reliability"], np.array([end]), np.zeros(1))["reliability"]
                survived += (end - start) * cast(Estimate, alive).first().low
        return survived

    def uses(self) -> Iterator[MethodUse]:
        yield from ()
