"""Narrows the bounds on a plan's unreliability and MTTF, one step of one method at a time."""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from dftvg import markov
from dftvg.engine.bounding.allowance import Allowance
from dftvg.engine.bounding.envelope import SOLVER_ERROR, Envelope, vote_envelope
from dftvg.engine.bounding.integration import Integral, first_times, pace_of
from dftvg.engine.bounding.leaves import Leaf, Tactics
from dftvg.engine.bounding.method import Focus
from dftvg.engine.budget import TimeLimitError
from dftvg.engine.shape import shape_key, shape_of
from dftvg.engine.split import Part, Plan
from dftvg.engine.values import Values
from dftvg.errors import LimitError
from dftvg.markov.effort import NEGLIGIBLE

_FIRST_JUMPS = 200  # at the highest rate, within the first horizon

Stop: TypeAlias = Literal["precision", "time", "memory", "states", "accuracy"]


class Interval(NamedTuple):
    """The true value is at least `low` and at most `high`."""

    low: float
    high: float

    @property
    def width(self) -> float:
        """Relative to `low`, so that either end is within this share of the true value."""
        if self.low == self.high:
            return 0.0
        return (self.high - self.low) / self.low if self.low else math.inf


class Refinement:
    """`unreliability` and `mttf` only ever narrow. `stop` says why they narrow no further, once that is so."""

    def __init__(
        self, plan: Plan, values: Values, lifetime: float, precision: float, allowance: Allowance, tactics: Tactics
    ) -> None:
        self._plan, self._lifetime, self._precision, self._allowance = plan, lifetime, precision, allowance
        self._values, self._tactics = values, tactics
        self._pace = pace_of((step.circuit for step in plan.steps if isinstance(step, Part)), values)
        self._times = first_times(self._pace, lifetime)
        self._horizon = max(lifetime, _FIRST_JUMPS / (self._pace.fastest or math.inf))
        self._leaf_at: dict[int, Leaf] = {}
        self._leaves: list[Leaf] = []
        self._alive = np.ones(len(self._times))
        self.unreliability, self.mttf = Interval(0.0, 1.0), Interval(0.0, math.inf)
        self.stop: Stop | None = None

    def run(self) -> Iterator[None]:
        """Yields after each step, and once more with `stop` set."""
        ran_out: Stop = "accuracy"
        try:
            for _ in self._steps():
                if self._has_converged():
                    break
                yield
            limits = {leaf.limit for leaf in self._leaves if leaf.exact is None}
            ran_out = next((each for each in ("time", "memory", "states") if each in limits), ran_out)
        except TimeLimitError:
            ran_out = "time"
        except (LimitError, MemoryError):
            ran_out = "memory"
        self.stop = "precision" if self._has_converged() else ran_out
        self._leaf_at, self._leaves = {}, []
        yield

    def _has_converged(self) -> bool:
        return max(self.unreliability.width, self.mttf.width) <= self._precision

    def _steps(self) -> Iterator[None]:
        self._start()
        while not all(leaf.exact for leaf in self._leaves):
            for leaf in self._leaves:
                leaf.catch_up(self._focus())
            integral = self._combine()
            yield
            if self._adapt_times(integral):
                continue
            focus = self._focus()
            if not (open_ := [leaf for leaf in self._leaves if leaf.can_advance]):
                return
            gaps = [float(leaf.envelope.gaps(focus.weights).sum()) for leaf in open_]
            least = max(gaps) / 16 or 1.0  # a small gap may still matter, below a vote
            min(zip(open_, gaps, strict=True), key=lambda each: each[0].work / max(each[1], least))[0].advance(focus)
        yield from self._solve_exactly()

    def _start(self) -> None:
        """Equal parts share one leaf. The first step finishes the small ones."""
        distinct: dict[object, Leaf] = {}
        for at, step in enumerate(self._plan.steps):
            if isinstance(step, Part):
                self._allowance.check()
                shape, rates = shape_of(step.circuit, self._values)
                if (key := (shape_key(shape), rates)) not in distinct:
                    distinct[key] = Leaf(step, self._values, self._focus(), self._allowance, self._tactics)
                self._leaf_at[at] = distinct[key]
        self._leaves = list(distinct.values())

    def _solve_exactly(self) -> Iterator[None]:
        built: list[markov.Part] = []
        for at, step in enumerate(self._plan.steps):
            if not isinstance(step, Part):
                built.append(markov.Vote(step.needed, [built[member] for member in step.members]))
            elif chain := self._leaf_at[at].exact:
                built.append(chain)
        roots = [built[root] for root in self._plan.roots]
        for name in ("unreliability", "mttf"):
            check = self._allowance.check
            found = markov.measures(roots, [self._lifetime], 1.0, degraded=False, names=[name], checkpoint=check)
            value = float(np.asarray(found[name])[0])
            underflow = NEGLIGIBLE if name == "unreliability" and any(root.can_fail for root in roots) else 0.0
            bounds = value * (1 - SOLVER_ERROR) - underflow, value * (1 + SOLVER_ERROR) + underflow
            setattr(self, name, _narrowed(getattr(self, name), *bounds))
        yield

    def _combine(self) -> Integral:
        check = self._allowance.check
        found: list[Envelope] = []
        for at, step in enumerate(self._plan.steps):
            if isinstance(step, Part):
                found.append(self._leaf_at[at].envelope)
            else:
                found.append(vote_envelope(step.needed, [found[member] for member in step.members], check))
        whole = vote_envelope(1, [found[root] for root in self._plan.roots], check)
        integral = Integral(self._times, whole, self._pace)
        self._alive = whole.alive[int(integral.high < math.inf)]
        self.unreliability = _narrowed(self.unreliability, *whole.failed[:, self._times.searchsorted(self._lifetime)])
        self.mttf = _narrowed(self.mttf, integral.low, integral.high)
        return integral

    def _mttf_gap(self) -> float:
        low, high = self.mttf
        return high - low if high < math.inf else low

    def _adapt_times(self, integral: Integral) -> bool:
        """Solves no further ahead, and at no more times, than the present gap calls for. True if more is asked for."""
        if self.mttf.width <= self._precision:
            self._horizon = self._lifetime
            return False
        gap, wanted = self._mttf_gap(), self._precision * self.mttf.low
        horizon, self._horizon = self._horizon, max(self._lifetime, integral.horizon(self._horizon, gap, wanted))
        if self._horizon > horizon:
            return True
        slack = float(integral.slack.sum())
        if not 0 < gap < 8 * slack:
            return False
        finer = integral.finer_times(max((gap - slack) / 50, slack / 100, wanted / 8))
        if len(finer) < 1.2 * len(self._times):
            return False
        for leaf in self._leaves:
            leaf.regrid(self._times, finer)
        self._times, self._alive = finer, np.interp(finer, self._times, self._alive)
        return True

    def _focus(self) -> Focus:
        times = self._times
        spans, weights = [], []
        if self.unreliability.width > self._precision:
            low, high = self.unreliability
            spans.append(self._lifetime / 3)  # runs of several failures are rarer than a race against it suggests
            weights.append((times == self._lifetime) * (1 - low) / max(high - low, 1e-290))
        if self.mttf.width > self._precision:
            spans.append(self.mttf.high)
            weights.append(self._alive * np.gradient(times) / (self._mttf_gap() or times[-1]))
        return Focus(times, self._horizon, tuple(spans), np.array(weights))


def _narrowed(known: Interval, low: float, high: float) -> Interval:
    return Interval(max(known.low, float(low)), min(known.high, float(high)))
