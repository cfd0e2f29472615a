"""How the faults of one unit are found and repaired, and the events that this splits them into."""

import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import partial, reduce
from itertools import pairwise
from typing import Any, NamedTuple

from dftvg.core.document import counted
from dftvg.core.expression import Number
from dftvg.model import Block, Hardware, Layout
from dftvg.model.amounts import Amount
from dftvg.synthesis.builder import OF_USERS, PieceBuilder, View, product, total
from dftvg.synthesis.fault_table import Detection, Fault, Portion
from dftvg.tree import Event
from dftvg.tree.values import ALIKE_MODES


class FoundShare(NamedTuple):
    """A share of some faults, and the intervals of the tests that find it. With none, it is found at once."""

    share: Number
    intervals: tuple[Number, ...]


def is_found_but_stays(event: Event) -> bool:
    """Such events are only in a tree with all `findable` faults. A user's repair rate of 0 says nothing of the kind."""
    return event.repair == 0 and event.origin is not None and event.origin.role not in OF_USERS


def stated_tests(layout: Layout, tested: Hardware | Block) -> tuple[Detection, ...]:
    """At least one."""
    if isinstance(tested, Hardware) and tested.tests:
        return tuple(Detection(layout.symbolic(test.interval), layout.symbolic(test.coverage)) for test in tested.tests)
    interval = None if tested.test_interval is None else layout.symbolic(tested.test_interval)
    return (Detection(interval, layout.symbolic(tested.latent_coverage)),)


class Service:
    """If the unit is `unwatched`, even what its mechanisms tell of waits for a test."""

    def __init__(
        self, view: View, owner: PieceBuilder, hardware: Hardware, dormancy: Number = 1.0, *, unwatched: bool = False
    ) -> None:
        self._view, self._owner, self._hardware = view, owner, hardware
        self._dormancy, self._unwatched = dormancy, unwatched
        self.replace_interval = self._stated(hardware.replace_interval)
        self._repair_time = self._stated(view.layout.repair_time_of(hardware))
        modes = hardware.modes.values()
        times = self._repair_time, self.replace_interval, *(mode.repair_time for mode in modes)
        #: Whether some fault can end, or is told apart as one that is found.
        self.mends = view.repaired and (view.findable or any(time is not None for time in times))
        # Thousands of modes have the same few.
        self._tests: dict[Hashable, tuple[Detection, ...]] = {}
        self._findings: dict[tuple[Detection, ...], list[FoundShare]] = {}

    def _stated(self, amount: Amount | None) -> Number | None:
        return None if amount is None else self._view.layout.symbolic(amount)

    def repair_time(self, stated: Amount | None = None) -> Number | None:
        return self._repair_time if stated is None else self._stated(stated)

    def tests(
        self,
        coverage: Amount | None = None,
        interval: Amount | None = None,
        caps: tuple[Amount, ...] = (),
        *,
        of_sheet: bool = False,
    ) -> tuple[Detection, ...]:
        """A mode's coverage, interval and `caps` are for the first test. What a sheet's row states caps a list."""
        if (key := (coverage, interval, caps, of_sheet)) not in self._tests:
            tests, number = list(stated_tests(self._view.layout, self._hardware)), self._view.layout.symbolic
            if coverage is not None and of_sheet and self._hardware.tests:
                caps += (coverage,)
            elif coverage is not None:
                tests[0] = tests[0]._replace(coverage=number(coverage))
            for place, (each, share) in enumerate(tests if of_sheet else tests[:1]):
                tests[place] = Detection(each, reduce(self._view.decisions.least, map(number, caps), share))
            if interval is not None:
                tests[0] = tests[0]._replace(interval=number(interval))
            self._tests[key] = tuple(tests)
        return self._tests[key]

    def best_first(self, tests: Sequence[Detection]) -> list[tuple[Number, Number]]:
        """The interval and the coverage of each test that runs."""
        exceeds = self._view.decisions.exceeds
        ranked: list[tuple[Number, Number]] = []
        for interval, coverage in tests:
            if interval is not None:
                ranked.insert(sum(not exceeds(coverage, other) for _, other in ranked), (interval, coverage))
        return ranked

    def _found_by(self, tests: tuple[Detection, ...]) -> list[FoundShare]:
        """A better test finds all that a weaker one does, so the k best find what lies beyond the next."""
        if tests not in self._findings:
            ranked = self.best_first(tests)
            intervals, edges = tuple(interval for interval, _ in ranked), [*(coverage for _, coverage in ranked), 0.0]
            self._findings[tests] = [
                FoundShare(high if low == 0 else high - low, intervals[:count])
                for count, (high, low) in enumerate(pairwise(edges), 1)
            ]
        return self._findings[tests]

    def _findings_of(self, portion: Portion, *, announced: bool) -> tuple[list[FoundShare], Number]:
        """Also the sum of their shares."""
        if not self._view.repaired or (portion.repair_time is None and not self._view.findable):
            return [], 0.0
        if announced and not self._unwatched:
            return [FoundShare(portion.told, ())], portion.told
        if not (findings := self._found_by(portion.tests)):
            return [], 0.0
        if announced:
            return [FoundShare(portion.told, findings[-1].intervals)], portion.told
        return findings, self.best_first(portion.tests)[0][1] if findings[1:] else findings[0].share

    def _divided(
        self, portions: Sequence[Portion], *, announced: bool, is_lasting: bool
    ) -> tuple[list["_Piece"], Number]:
        """The pieces that are found, and the rate of all else."""
        split = [(portion, *self._findings_of(portion, announced=announced)) for portion in portions if is_lasting]
        if findable := [piece for portion, findings, _ in split for piece in _pieces(portion, findings)]:
            return findable, total(product(portion.rate, 1 - found) for portion, _, found in split)
        return [], total(portion.rate for portion in portions)

    def add_events(
        self, role: str, label: str, portions: Sequence[Portion], *, announced: bool = False, **when: Any
    ) -> tuple[str, tuple[str, ...]]:
        """The element for these faults, which all age alike, and its events.

        With repair, each mode has one for each set of tests that finds a share of it, and all modes have a hidden one.
        """
        is_lasting = not when.get("transient")
        if is_lasting:
            ageing = portions[0].ageing if portions else None
            when |= {"weibull": ageing and ageing.weibull, "replace_interval": self.replace_interval}
        owner, origin = self._owner, self._owner.origin(role)

        def event(name: str, rate: Number, mending: Mapping[str, Any]) -> str:
            return owner.add(Event(owner.piece(name), rate, self._dormancy, origin=origin, **when, **mending))

        divide = partial(self._divided, portions, announced=announced, is_lasting=is_lasting)
        findable, hidden = self._view.shared(portions, (announced, is_lasting, self._unwatched), divide)
        if not findable:
            whole = event(label, hidden, {})
            return whole, (whole,)
        name = label if hidden == 0 else f"{label}/findable"
        if len(findable) == 1:
            events = [found := event(name, findable[0].rate, findable[0].mending)]
        else:
            events = [event(f"{name}/{piece.label}", piece.rate, piece.mending) for piece in findable]
            found = self._owner.gate(ALIKE_MODES, "or", events, label=name)
        if hidden == 0:
            return found, tuple(events)
        events.append(event(f"{label}/hidden", hidden, {}))
        return self._owner.gate(role, "or", (found, events[-1]), label=label), tuple(events)


def findable_events(fault: Fault, mode: str) -> tuple[str, ...]:
    """Those of one mode, if the fault has several that are found."""
    name = re.compile(rf"{re.escape(fault.element)}(/findable)?/{re.escape(mode)}(/\d+ tests?)?")
    return tuple(filter(name.fullmatch, fault.events))


class _Piece(NamedTuple):
    label: str
    rate: Number
    mending: dict[str, Any]


def _pieces(portion: Portion, findings: Sequence[FoundShare]) -> Iterator[_Piece]:
    for share, intervals in findings:
        if (rate := product(portion.rate, share)) != 0:
            mending: dict[str, Any] = (
                {"repair": 0.0} if portion.repair_time is None else {"repair_time": portion.repair_time}
            )
            mending |= {"test_interval": intervals[-1], "further_tests": intervals[:-1]} if intervals else {}
            tests = f"/{counted(len(intervals), 'test')}" if findings[1:] else ""
            yield _Piece(f"{portion.mode or portion.label}{tests}", rate, mending)
