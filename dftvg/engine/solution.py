"""The one loop that narrows the measures of a tree. It takes the cheapest step of any method, and intersects them."""

import math
import operator
from collections import deque
from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from functools import cached_property, partial
from typing import TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from dftvg.core.arrays import Floats
from dftvg.core.budget import TimeLimitError
from dftvg.core.document import printed_ends
from dftvg.core.errors import AnalysisError, Declined, LimitError, enumeration
from dftvg.core.measures import MEASURES, UNAVAILABILITY, Estimate, Interval
from dftvg.engine.compiled import ChainSize
from dftvg.engine.composition.timeline import checked_times
from dftvg.engine.methods.ageing import OverAge, WidestBounds
from dftvg.engine.methods.composition import Composition, Model, WholeChains
from dftvg.engine.methods.frequency import FailureFrequency
from dftvg.engine.methods.inclusion_exclusion import InclusionExclusion
from dftvg.engine.methods.interface import ALL_TIME, OF_DEGRADATION, Estimates, Method, MethodUse, Subject, horizon_of
from dftvg.engine.methods.truncation import Truncation
from dftvg.engine.methods.unavailability import Unavailability
from dftvg.engine.network.prepared import prepared

#: With repair, a tree with more events seldom has a chain that is small enough to be exact.
_FEW_EVENTS = 40
_FEW_TESTS = 1000  # in a lifetime; with more, each step of a chain over age is dear
#: In the rough seconds of `Method.cost`: the chains of a larger one; any chain that fits; a step for a need alone.
_COST_OF_LARGE_CHAINS, _COST_OF_WHOLE_CHAINS, _DEAR = 1.0, 50.0, 100.0
#: In `bounds`, after the first step of truncation below the diagrams.
_COST_OF_SUMS, _COST_OF_WHOLE_MODULES = 0.02, 0.2
_MOST_IDLE_STEPS = 2
_SIMULATE = "'dftvg simulate' estimates the measures of a tree of any number of states."
#: If one of these is wider than the precision, the measures of degradation are worth a further method.
_RISKS = "ffa_complement", "flod", "silfo_complement"
AnyMethod = TypeVar("AnyMethod", bound=Method)
Known: TypeAlias = list[Interval | None]
Times: TypeAlias = tuple[Floats, Floats]
_CONTRADICTION = 1e-7  # relative


def _methods_for(subject: Subject, early: bool) -> list[Method]:
    """Of two steps that cost the same, that of the earlier method is taken."""
    compiled, engine = subject.compiled, subject.compiled.options.engine
    if engine == FailureFrequency.name:
        return [FailureFrequency(subject)]
    if compiled.values.ageing:
        compiled.values.check_ages(compiled.lifetime)
        has_many_tests = any(
            0 < each.interval * _FEW_TESTS < compiled.lifetime for each in compiled.values.repairs.values()
        )
        first_cost = _COST_OF_LARGE_CHAINS if has_many_tests or _is_large_with_repair(subject) else 0.0
        return [OverAge(subject, first_cost), FailureFrequency(subject), WidestBounds(subject, _COST_OF_WHOLE_CHAINS)]
    if engine == Truncation.name:
        return [Truncation(subject, 0.0, diagrams=False)]
    if early and not compiled.values.repairs:
        return [
            Truncation(subject, 0.0, diagrams=True),
            FailureFrequency(subject),
            InclusionExclusion(subject, _COST_OF_SUMS),
            Truncation(subject, _COST_OF_WHOLE_MODULES, diagrams=False),
        ]
    if engine != "split" or not (compiled.options.precision or early):
        return [Composition(subject)]
    return [
        Composition(subject, _COST_OF_LARGE_CHAINS if _is_large_with_repair(subject) else 0.0),
        # Without repair, the working sets leave it little to add.
        FailureFrequency(subject) if compiled.values.repairs else FailureFrequency(subject, _DEAR),
        WholeChains(subject, _COST_OF_WHOLE_CHAINS),
        InclusionExclusion(subject, _DEAR),
        *(Truncation(subject, _DEAR, diagrams=diagrams) for diagrams in (True, False)),
    ]


def _is_large_with_repair(subject: Subject) -> bool:
    if not subject.compiled.values.repairs or len(subject.compiled.tree.elements) <= _FEW_EVENTS:
        return False
    try:
        return len(prepared(*subject).network.table.events) > _FEW_EVENTS
    except Declined:
        return False


def _has_halved(before: Known, after: Known) -> bool:
    return not (before and after and before[0] and after[0]) or after[0].width < before[0].width / 2


def _kind(name: str) -> str:
    """Measures of one kind come from one solve, so that a method that gives one gives the others too."""
    return "mean time" if horizon_of(name) is ALL_TIME else "worst state" if name.startswith("mdr") else "lifetime"


class Solution:
    """All that is known of the measures of one subject. What is known only ever narrows.

    If bounds are wanted `early`, no chain is built whole unless it has repair.
    """

    def __init__(self, subject: Subject, methods: Sequence[Method] | None = None, *, early: bool = False) -> None:
        self.subject, self._compiled = subject, subject.compiled
        self._chosen, self._early = methods, early
        #: For each method that has started, the kinds of measure for which it is asked.
        self._asked: dict[Method, set[str]] = {}
        #: Why a method has no further step, if that is not for being done.
        self._limits: dict[Method, LimitError] = {}
        self._given: dict[tuple[Method, str, Hashable], tuple[Hashable, Estimate | None]] = {}
        self._known: dict[tuple[str, Hashable], Estimate | None] = {}
        self._prepared: set[str] = set()

    @cached_property
    def _methods(self) -> Sequence[Method]:
        return self._chosen or [*_methods_for(self.subject, self._early), Unavailability(self.subject, Solution)]

    def narrowing(
        self, still_open: Callable[[], Collection[str]], most_cost: float = math.inf, *, refining: bool = True
    ) -> Iterator[float]:
        """Takes a step for the measures that are still open, while any method has one. It gives the cost of each.

        Unless it is `refining`, a step only asks a further method.
        """
        while names := still_open():
            offers = []
            for method in (method for method in self._methods if method not in self._limits):
                wanted = [name for name in names if name in method.gives]
                if fresh := [name for name in wanted if not self._is_asked(method, name)]:
                    offers.append((method.first_cost, method, fresh))
                elif wanted and refining:
                    offers.append((method.cost(wanted), method, wanted))
            cost, method, wanted = min(offers, key=lambda offer: offer[0], default=(math.inf, self._methods[0], []))
            if not cost < most_cost:
                return
            try:
                self._step(method, wanted)
            except TimeLimitError:
                raise
            except LimitError as limit:
                self._limits[method] = limit.with_traceback(None)
            yield cost

    def _is_asked(self, method: Method, name: str) -> bool:
        return (
            method in self._asked and name in method.gives and (method.is_exact or _kind(name) in self._asked[method])
        )

    def _step(self, method: Method, names: Collection[str]) -> None:
        if all(self._is_asked(method, name) for name in names):
            method.step(names)
            return
        if method not in self._asked:
            method.start(names)
        self._asked.setdefault(method, set()).update(map(_kind, names))

    def narrow(
        self, still_open: Callable[[], Collection[str]], most_cost: float = math.inf, *, refining: bool = True
    ) -> None:
        deque(self.narrowing(still_open, most_cost, refining=refining), maxlen=0)

    def prepare(self, names: Collection[str], *, insist: bool = True) -> None:
        """Takes the steps that give these measures, and the unreliability to the precision.

        Unless it is to `insist` on that precision, it takes no dear step for it, and does without.
        """
        if running_on := [name for name in names if name in UNAVAILABILITY]:  # these need no first failure
            self._require(lambda: set(running_on).difference(self.at_present(running_on)))
            names = [name for name in names if name not in running_on]
        if self.is_exact or not (fresh := [name for name in self._defined(names) if name not in self._prepared]):
            return
        precision = self._compiled.options.precision
        # Fewer methods give the measures of degradation, so that a refusal of those comes before any long work.
        for wanted in [name for name in fresh if MEASURES[name].needs_degraded], [*fresh, "unreliability"]:
            self._require(partial(self._not_asked, wanted))
        if self.is_exact:
            return

        def too_wide(names: Collection[str]) -> list[str]:
            if self.is_exact or self._compiled.options.lifetime is None:
                return []
            return [name for name, known in self.at_present(names).items() if known and known.first().width > precision]

        self.narrow(partial(too_wide, ["unreliability"]), _DEAR)
        if insist:
            self._narrow_while(partial(too_wide, ["unreliability"]), _has_halved)
        if too_wide(["unreliability"]) and (insist or not precision):
            wish = f"to a relative width of {precision:g}" if precision else "exactly"
            low, high = printed_ends(self.unreliability())
            reason = next((limit for method, limit in self._limits.items() if type(method) is Composition), None)
            states = "" if self._compiled.values.ageing else ", or raise the limit on states"
            raise LimitError(
                (f"{reason} The" if reason else "the")
                + f" unreliability cannot be computed {wish} within the limits. It lies between {low} and {high}. "
                + f"Allow a wider precision{states}. {_SIMULATE}"
            )
        if not OF_DEGRADATION.isdisjoint(fresh):
            self.narrow(partial(too_wide, _RISKS), _COST_OF_LARGE_CHAINS / 2)
            fresh += _RISKS
        self.narrow(partial(too_wide, fresh), _DEAR, refining=False)
        self._prepared.update(fresh)

    def _not_asked(self, names: Collection[str]) -> list[str]:
        if self.is_exact:
            return []
        return [name for name in names if not any(self._is_asked(method, name) for method in self._asked)]

    def _require(self, missing: Callable[[], Collection[str]]) -> None:
        self.narrow(missing, refining=False)
        if not (names := missing()):
            return
        reasons = {type(method): limit for method, limit in self._limits.items() if not method.gives.isdisjoint(names)}
        if Composition in reasons:
            raise type(reasons[Composition])(f"{reasons[Composition]} {_SIMULATE}")
        if Unavailability in reasons:
            raise LimitError(
                f"no method gives the unavailability of this tree: {str(reasons[Unavailability]).rstrip('.')}."
            )
        if OverAge in reasons or (reasons and self.started(OverAge)):
            raise LimitError(
                f"no method has a sound answer with the wear-out of {enumeration(list(self._compiled.values.ageing))}: "
                f"{'; '.join(map(str, reasons.values()))}. {_SIMULATE}"
            )
        engine, reason = self._compiled.options.engine, next(iter(reasons.values()), f"it does not give '{min(names)}'")
        raise LimitError(f"the engine '{engine}' cannot solve this, as {reason}. Leave the engine open.")

    def decide(self, still_open: Callable[[], Collection[str]]) -> None:
        """Narrows for as long as that helps."""
        self._narrow_while(still_open, operator.ne)

    def _narrow_while(self, still_open: Callable[[], Collection[str]], helped: Callable[[Known, Known], bool]) -> None:
        """Dear steps end once several in a row have not `helped`."""
        idle, before = 0, self._latest(still_open())
        for cost in self.narrowing(still_open):
            after = self._latest(still_open())
            idle, before = idle + 1 if cost >= _DEAR and not helped(before, after) else 0, after
            if idle == _MOST_IDLE_STEPS:
                return

    def _latest(self, names: Collection[str]) -> Known:
        return [estimate and estimate.first() for estimate in self.at_present(names).values()]

    def _defined(self, names: Collection[str]) -> list[str]:
        """With wear-out, a worst state would need an age."""
        names = [name for name in names if self.subject.degraded or not MEASURES[name].needs_degraded]
        return [name for name in names if _kind(name) != "worst state"] if self._compiled.values.ageing else names

    @property
    def is_exact(self) -> bool:
        return any(method.is_exact for method in self._asked)

    def estimates(self, names: Collection[str], lifetimes: ArrayLike, drive_cycles: ArrayLike) -> Estimates:
        """With a value for each lifetime, or for each of several drive cycles."""
        self.prepare(names)
        times = checked_times(lifetimes, "lifetime"), checked_times(drive_cycles, "drive cycle")
        defined = set(self._defined(names))
        if not defined <= (found := self.at_present(names, times)).keys():
            self._require(lambda: defined.difference(self.at_present(names, times)))
            found = self.at_present(names, times)
        return dict.fromkeys(names) | found

    def unreliability(self) -> Interval:
        """Over the lifetime of the options, once a method has started."""
        return cast(Estimate, self.at_present(["unreliability"])["unreliability"]).first()

    def at_present(self, names: Collection[str], times: Times | None = None) -> Estimates:
        """Those that any method gives with no further step, by default for the mission of the options."""
        compiled, names, found = self._compiled, self._defined(names), dict[str, Estimate | None]()
        times = times or (np.array([compiled.lifetime]), np.array([compiled.options.drive_cycle or 0.0]))
        key = times[0].tobytes(), times[1].tobytes()
        for method in self._asked:
            asked = [name for name in names if self._is_asked(method, name)]
            for name, estimate in self._of(method, asked, times, key).items():
                known = estimate and _intersection(name, self._known.get((name, key)), estimate)
                found[name] = self._known[name, key] = None if found.get(name, known) is None else known
        return found

    def _of(self, method: Method, names: Collection[str], times: Times, key: Hashable) -> Estimates:
        """A method that cannot give the measures at these times leaves them to the others."""
        efforts = {name: method.is_exact or method.effort(name) for name in names}
        count = max(map(len, times))
        stale = [name for name in names if self._given.get((method, name, key), (None,))[0] != efforts[name]]
        try:
            for name, estimate in method.estimates(stale, *times).items() if stale else ():
                if estimate and np.shape(estimate.low) != (count,):
                    estimate = estimate.mapped(partial(np.resize, new_shape=count))
                self._given[method, name, key] = efforts[name], estimate
        except TimeLimitError:
            raise
        except Declined:
            pass
        except LimitError as limit:
            self._limits[method], self._asked[method], method.is_exact = limit, set(), False
        return {name: self._given[method, name, key][1] for name in names if (method, name, key) in self._given}

    def started(self, kind: type[AnyMethod]) -> AnyMethod | None:
        """The one that started last."""
        return next((method for method in reversed(self._asked) if isinstance(method, kind)), None)

    @property
    def limit(self) -> LimitError | None:
        """What keeps it from narrowing further, unless that is the accuracy of the solvers."""
        reached = [limit for limit in self._limits.values() if not isinstance(limit, Declined)]
        if not reached and (chains := self.started(Composition)) and not chains.is_exact:
            return LimitError("no more states can be solved.")
        return reached[0] if reached else None

    @property
    def sizes(self) -> list[ChainSize]:
        return chains.sizes if (chains := self.started(Composition)) else []

    def uses(self) -> list[MethodUse]:
        """Which method took which module, and which declined the tree."""
        declined = {method.name: limit for method, limit in self._limits.items() if method not in self._asked}
        taken = (use for method in self._asked for use in method.uses())
        return [*taken, *(MethodUse("", name, f"declined: {limit}") for name, limit in declined.items())]

    def model(self) -> Model:
        """That of the chains, which know their time scales."""
        self._require(lambda: [] if self.started(Composition) else ["mdr"])
        return cast(Composition, self.started(Composition)).model


def _intersection(name: str, known: Estimate | None, new: Estimate) -> Estimate:
    if known is None or known is new or new.exact:
        return new
    if known.exact:
        return known
    low, high = np.maximum(known.low, new.low), np.minimum(known.high, new.high)
    if (low > high * (1 + _CONTRADICTION)).any():
        raise AnalysisError(f"two methods contradict each other on '{name}'. This is a bug in dftvg; please report it.")
    return Estimate(np.minimum(low, high), np.maximum(low, high))
