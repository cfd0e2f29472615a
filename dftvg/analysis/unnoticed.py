"""FLOD and SILFO as a limit on them is judged: a degradation ends the drive only if it is found or perceived.

The driver perceives the first degradation with the probability `perceived`, and then the paper's value holds. Otherwise
the drive goes on until a fault that degrades is found. That risk is the paper's again, in a tree whose degraded
element is those faults.
"""

from collections.abc import Collection, Iterable, Mapping
from typing import cast

import attrs
import numpy as np
from numpy.typing import ArrayLike

from dftvg import engine
from dftvg.analysis.study import Study, lasting, synthesised
from dftvg.core.arrays import Floats
from dftvg.core.budget import Budget, TimeLimitError
from dftvg.core.document import listed, measured
from dftvg.core.errors import InputError, LimitError
from dftvg.core.expression import evaluate
from dftvg.core.measures import MEASURES, Estimate, Interval
from dftvg.core.options import Options
from dftvg.model import System
from dftvg.synthesis.fault_table import owner_of
from dftvg.synthesis.service import is_found_but_stays
from dftvg.tree import Event, FaultTree
from dftvg.tree.elements import REPAIR_FIELDS, never_repaired
from dftvg.tree.values import Values

#: The measures for which a degradation ends after one drive cycle.
DRIVEN = tuple(name for name, measure in MEASURES.items() if "drive_cycle" in measure.varies_with)
RULE = (
    "A limit on FLOD or SILFO is judged with each degradation that nothing finds and nobody perceives lasting for life."
)
_SHORTEST_STOP = 1e-9  # in lifetimes; a shorter drive cycle would only make the chain stiffer
_LAST_STOPS = 10  # past the lifetime, since an exponential time to the last stop has a long tail


class JudgedMeasures:
    """The measures of a study, as its limits see them. All but the `DRIVEN` ones are the study's."""

    def __init__(self, study: Study, names: Collection[str], budget: Budget) -> None:
        self._study, self._names, self._budget = study, names, budget
        #: The events that can help to degrade the system, and are not found at once.
        self._hidden: list[str] = []
        if study.degraded and study.perceived < 1 and any(name in DRIVEN for name in names):
            self._sort_events()

    def _sort_events(self) -> None:
        study, self._tree = self._study, _with_findable_events(self._study)
        degraded = list(study.degraded)
        compiled = self._variant(lasting(self._tree, study.lifetime), ()).compiled(self._budget)
        possible = engine.possible_events(compiled, degraded)
        events = [event.name for event in self._tree.events if event.name in possible and not event.transient]
        bits = {name: 1 << place for place, name in enumerate(events)}
        fails = engine.consequences(compiled, bits, [self._tree.top, *degraded])
        events = [name for name in events if not bits[name] & fails[self._tree.top]]
        degrading = {name for name in events if any(bits[name] & fails[element] for element in degraded)}
        intervals = {name: _test_interval(cast(Event, self._tree[name]), self._tree) for name in events}
        self._at_once = [name for name in events if intervals[name] == 0]
        self._alarming = [name for name in self._at_once if name in degrading]
        self._tested = {name: interval for name, interval in intervals.items() if interval and name in degrading}
        self._hidden = [name for name in events if intervals[name] != 0]

    @property
    def differ(self) -> bool:
        """Whether some degradation can go unnoticed."""
        return bool(self._hidden)

    def estimates(
        self,
        *,
        lifetimes: ArrayLike | None = None,
        drive_cycles: ArrayLike | None = None,
    ) -> dict[str, Estimate | None]:
        study = self._study
        names = list(dict.fromkeys([*self._names, *(("fwd", "flod") if self.differ else ())]))
        found = study.estimates(names, self._budget, lifetimes=lifetimes, drive_cycles=drive_cycles)
        if self.differ and (fwd := found["fwd"]) and (flod := found["flod"]):
            times = np.broadcast_arrays(
                np.atleast_1d(study.lifetime if lifetimes is None else lifetimes),
                np.atleast_1d(study.drive_cycle if drive_cycles is None else drive_cycles),
            )
            risk = self._unperceived(fwd, flod, *times)
            ends = [
                study.perceived * paper + (1 - study.perceived) * np.maximum(paper, whole - direct)
                for paper, whole, direct in zip(flod, risk, reversed(fwd), strict=True)
            ]
            sums = [
                study.perceived * (direct + paper) + (1 - study.perceived) * np.maximum(direct + paper, whole)
                for paper, whole, direct in zip(flod, risk, fwd, strict=True)
            ]
            found |= {"flod": _between(*ends), "silfo_complement": _between(*sums)}
            found["silfo"] = _between(1 - sums[1], 1 - sums[0])
        return {name: found[name] for name in self._names}

    def intervals(self) -> dict[str, Interval]:
        return {name: estimate.first() for name, estimate in self.estimates().items() if estimate}

    def _unperceived(self, fwd: Estimate, flod: Estimate, lifetimes: Floats, drive_cycles: Floats) -> Estimate:
        """1 - SILFO if the driver perceives nothing.

        The high end stops only for a found fault that degrades alone, and the low end for any that is found at once.
        A fault that waits for a test is gone a drive cycle after it in the first, and with the test in the second.
        """
        try:
            low = self._risk(self._at_once, 0.0, lifetimes, drive_cycles)
            if not self._tested:
                is_same = self._alarming == self._at_once
                return low if is_same else _spanning(low, self._risk(self._alarming, 0, lifetimes, drive_cycles))
            high = np.empty(len(lifetimes))
            for cycle in np.unique(drive_cycles):
                stop, chosen = max(float(cycle), _SHORTEST_STOP * self._study.lifetime), drive_cycles == cycle
                ends = lifetimes[chosen] + _LAST_STOPS * stop
                high[chosen] = self._risk(self._alarming, stop, ends, drive_cycles[chosen]).high
            # A run goes on after such a fault, and the time to the stop is exponential. The factors allow for both.
            values, every = Values(self._tree), [event.name for event in self._tree.events]
            stops = _most_hazard(values, self._tested, 0 * lifetimes, lifetimes)
            surely, in_a_drive = np.exp(-stops), _most_hazard(values, every, lifetimes, drive_cycles)
            # Another fault may be repaired before the stop here, though it lasts through the drive and meets a third.
            missed = stops * self._present_in_a_drive(values, lifetimes, drive_cycles) * in_a_drive
            high = np.minimum(high * (1 + in_a_drive) + missed, 1.0)
            return _spanning(Estimate(low.low * surely, low.high * surely), Estimate(high, high))
        except TimeLimitError:
            raise
        except (InputError, LimitError):  # then no drive ever ends, which bounds the risk from above
            found = self._study.estimates(["unreliability"], self._budget, lifetimes=lifetimes)["unreliability"]
            return Estimate(fwd.low + flod.low, np.minimum(cast(Estimate, found).high + flod.high, 1.0))

    def _present_in_a_drive(self, values: Values, lifetimes: Floats, drive_cycles: Floats) -> Floats:
        """At most so many faults that the high end repairs are expected to be present at some time of one drive."""
        stays = {name: each.interval + 1 / each.rate for name, each in values.repairs.items() if each.rate}
        stays |= self._tested
        found = np.zeros(len(lifetimes))
        for name in sorted(stays.keys() - self._alarming):
            found += _most_hazard(values, [name], lifetimes, stays[name] + drive_cycles)
        return found

    def _risk(self, stopping: list[str], stop_after_test: float, lifetimes: Floats, drive_cycles: Floats) -> Estimate:
        events = {event.name: never_repaired(event) for event in self._tree.events if is_found_but_stays(event)}
        events |= {name: never_repaired(cast(Event, self._tree[name])) for name in stopping}
        for name in self._tested:
            events[name] = attrs.evolve(cast(Event, self._tree[name]), repair=None, repair_time=stop_after_test)
        tree = attrs.evolve(self._tree, elements={**self._tree.elements, **events})
        options, uses = self._study.options, self._study.solution(DRIVEN, self._budget).uses()
        if all(use.method == "failure frequency" for use in uses):  # chains would then take minutes, and add little
            options = options.replacing(engine="frequency")
        study = self._variant(tree, tuple(stopping), options)
        measure = "silfo_complement" if stopping else "unreliability"
        # Only one of the two times varies, and the other must be given once.
        if np.ptp(drive_cycles):
            lifetimes = lifetimes[:1]
        else:
            drive_cycles = drive_cycles[:1]
        return cast(
            Estimate, study.estimates([measure], self._budget, lifetimes=lifetimes, drive_cycles=drive_cycles)[measure]
        )

    def _variant(self, tree: FaultTree, degraded: tuple[str, ...], options: Options | None = None) -> Study:
        study = self._study
        return Study(study.source, tree, study.name, degraded, options or study.options)

    def shares(self, judged: Mapping[str, Interval], paper: Mapping[str, Interval]) -> dict[str, float]:
        """For each measure that they change, the part of the risk that comes from unnoticed degradations."""
        risks = {
            name: [1 - each[name].low if name == "silfo" else each[name].high for each in (judged, paper)]
            for name in DRIVEN
            if self.differ and name in judged
        }
        return {name: 1 - noticed / whole for name, (whole, noticed) in risks.items() if whole > 0}

    def notes(self, paper: Mapping[str, Interval]) -> list[str]:
        if not any(name in DRIVEN and name in paper for name in self._names):
            return []
        if not self.differ:
            return [f"{RULE} Here, every degradation is found at once or perceived."]
        units = dict.fromkeys(owner_of(name, self._tree[name].origin).name for name in self._hidden)
        values = [
            f"{MEASURES[name].label} would be {measured(name, paper[name]).text()}" for name in DRIVEN if name in paper
        ]
        return [
            f"{RULE} One that a test finds lasts until then. Faults of {listed(list(units))} can go unnoticed, and the "
            f"driver perceives {100 * self._study.perceived:g} % of the degradations. If each ended after one drive "
            f"cycle, {listed(values)}."
        ]


def _with_findable_events(study: Study) -> FaultTree:
    """The study's tree may have other times than its system. Both trees have their repaired events in one order."""
    if not isinstance(study.source, System):
        return study.tree
    tree = synthesised(study.source, study.options.goal, findable=True).tree
    repaired = (
        [event for event in each.events if event.repair or event.repair_time is not None] for each in (tree, study.tree)
    )
    events = {
        event.name: attrs.evolve(
            event, **{field: getattr(stated, field) for field in (*REPAIR_FIELDS, "further_tests")}
        )
        for event, stated in zip(*repaired, strict=True)
    }
    return attrs.evolve(tree, elements={**tree.elements, **events}, parameters=study.tree.parameters)


def _test_interval(event: Event, tree: FaultTree) -> float | None:
    """That of the most frequent test that finds it: 0 for at once, and None for never. A replacement finds nothing."""
    if event.repair_time is None and not (evaluate(event.repair or 0.0, tree.parameters) or is_found_but_stays(event)):
        return None
    if event.inspection:
        return event.inspection.mean_period
    return min(evaluate(interval, tree.parameters) for interval in (event.test_interval or 0.0, *event.further_tests))


def _most_hazard(values: Values, names: Iterable[str], lifetimes: Floats, spans: Floats) -> Floats:
    """No span of this length that starts within the lifetime has a larger cumulative hazard of these events."""
    found = np.zeros(len(spans))
    for name in names:
        if (wear := values.wear.get(name)) is None:
            found += values[name].rate * spans
        elif wear.shape < 1:  # at worst, the part is new at the start of the span
            found += values[name].rate * 2 * wear.cumulative(spans)
        else:
            found += values[name].rate * spans * wear.shape * ((lifetimes + spans) / wear.scale) ** (wear.shape - 1)
    return found


def _spanning(early: Estimate, late: Estimate) -> Estimate:
    """To stop early can be the riskier, since nothing is repaired during the last drive cycle."""
    return Estimate(np.minimum(early.low, late.low), np.maximum(early.high, late.high))


def _between(low: Floats, high: Floats) -> Estimate:
    return Estimate(low, low if np.array_equal(low, high) else high)
