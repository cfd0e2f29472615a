"""Sorts each fault's rate into the classes of ISO 26262, from which SPFM and LFM follow."""

import math
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from functools import cache, cached_property
from typing import Any, NamedTuple

from dftvg import engine
from dftvg.core.cache import Cache
from dftvg.core.document import listed
from dftvg.core.errors import LimitError
from dftvg.core.expression import Number
from dftvg.core.files import file_names
from dftvg.core.measures import FIT
from dftvg.model import BlockTree, Hardware, System
from dftvg.model.embedded_sheets import SheetModes
from dftvg.synthesis.builder import OF_USERS
from dftvg.synthesis.fault_table import HARDWARE, Detection, Fault, Outcome, OutcomeKind, Owner, Portion, TreeFaults
from dftvg.synthesis.service import stated_tests
from dftvg.tree import Event, FaultTree
from dftvg.tree.erlang import erlang_events

SINGLE_POINT, RESIDUAL, DETECTED, PERCEIVED = "single-point", "residual", "detected", "perceived"
LATENT, TESTED, MULTIPLE_POINT, SAFE, UNRELATED = "latent", "found by test", "multiple-point", "safe", "not counted"
_ROUNDING = 1e-12  # of the calendar life, when it is converted to the lifetime


class ClassifiedFault(NamedTuple):
    """The part of a fault's active rate that falls into one category."""

    fault: str
    owner: str
    kind: str
    transient: bool
    category: str
    rate_fit: float


class ClassifiedMode(NamedTuple):
    """A failure mode or a mechanism as a row of an FMEDA. The rates from `single_point_fit` on add up to `rate_fit`.

    Hardware that lists no modes has those of its template. A beta factor's share is in the rows of its common cause.
    """

    owner: str
    kind: str
    mode: str
    transient: bool
    mechanism: str | None
    coverage: float
    reaction: str | None
    rate_fit: float
    single_point_fit: float
    residual_fit: float
    latent_fit: float
    tested_fit: float
    perceived_fit: float
    detected_fit: float
    multiple_point_fit: float
    safe_fit: float
    not_counted_fit: float
    #: Where a supplier's FMEDA has it. A CSV file has no sheet.
    file: str | None = None
    sheet: str | None = None
    row: int | None = None

    @property
    def unit(self) -> str:
        """The owner, with its kind where a platform could have the same name."""
        return self.owner if self.kind in ("platform", "event") else f"{self.kind.replace('_', ' ')} {self.owner}"


_CATEGORIES = SINGLE_POINT, RESIDUAL, LATENT, TESTED, PERCEIVED, DETECTED, MULTIPLE_POINT, SAFE, UNRELATED
_COLUMNS = {category: place for place, category in enumerate(_CATEGORIES)}


class _Tests(NamedTuple):
    """The shortest interval, the best coverage, and the best of the tests that come within the lifetime."""

    interval: float | None
    coverage: float
    in_time: float


class ClassifiedPortion(NamedTuple):
    """A portion of some mode, with its `rate` per hour. `unit` counts or does not count as a whole."""

    portion: Portion
    rate: float
    #: The share of the rate in each category. Thousands of modes have the same few.
    parts: Mapping[str, float]
    unit: Owner
    outcome: Outcome
    fault: Fault | None
    #: The share of it that is findable, or for a masked fault the share that is reported.
    found: float
    test_interval: float | None
    #: Whether it starts at rest, where nothing looks for faults but a test.
    is_unwatched: bool
    #: Of the part that does not fail the system, the share that degrades it.
    degrading: float

    @property
    def rates(self) -> dict[str, float]:
        return {category: part * self.rate for category, part in self.parts.items()}

    @property
    def hardware(self) -> Hardware | None:
        return self.outcome.hardware


def rate_fit(rows: Iterable[ClassifiedFault], *categories: str, transient: bool) -> float:
    """The sum over these categories, or over all that count."""
    counted_rows = (row for row in rows if row.transient == transient and row.category != UNRELATED)
    return math.fsum(row.rate_fit for row in counted_rows if not categories or row.category in categories)


class _Effects(NamedTuple):
    """All of a classification that no rate changes."""

    contributing: set[str]
    fatal: Mapping[str, float]
    degrading: Mapping[str, float]
    #: For each unit with a path to the top, the fewest units in a minimal cut set with it, up to 3, or None.
    orders: Mapping[Owner, int | None]
    #: Whether the orders passed the limits, so that only the simplification of the tree found irrelevant units.
    is_rough: bool


#: An entry holds on to its tree's elements, so that no other tree can get their id.
_EFFECTS: Cache[tuple[object, _Effects]] = Cache("effects of faults", capacity=50_000)  # elements


class Classification:
    """For a tree in which nothing is repaired, which has the structure of the `stated` one. No CTMC is needed."""

    def __init__(
        self,
        source: System | FaultTree,
        compiled: engine.Compiled,
        faults: TreeFaults,
        degraded: Sequence[str],
        lifetime: float,
        *,
        stated: FaultTree,
        perceived: float,
        against_errors: bool,
    ) -> None:
        self._tree, self._faults, self._degraded, self._lifetime = compiled.tree, faults, degraded, lifetime
        self._system = source if isinstance(source, System) else None
        self._perceived, self._against_errors = perceived, against_errors
        self._tests: dict[tuple[Detection, ...], _Tests] = {}
        self.parameters, self.outcomes = compiled.tree.parameters, faults.table
        self._value = compiled.values.number
        timed = [fault for fault in faults.listed if fault.rate > 0]
        self._covered = {fault.element for fault in timed if fault.element in faults.guards}
        self._guarded = {(fault.owner, fault.transient) for fault in timed if fault.element in self._covered}
        values, events = compiled.values, tuple(fault.events for fault in timed)
        chances = tuple(values[each.name].probability for each in self._tree.dependencies)
        chances += tuple(fault.probability for fault in faults.listed)
        solving = compiled.options.engine, compiled.options.precision, compiled.budget.limits
        key = id(stated.elements), stated.top, tuple(degraded), values.regime, events, chances, solving
        if (known := _EFFECTS.get(key)) is None:
            known = _EFFECTS.put(key, (stated.elements, self._effects(compiled)), min(len(stated.elements), 25_000))
        self._contributing, self._fatal, self._degrading, self.orders, self.is_rough = known[1]
        outcomes: dict[Owner, list[Outcome]] = {owner: [] for owner in faults.by_owner}
        for outcome in faults.table:
            outcomes.setdefault(outcome.owner, []).append(outcome)
        portions = [portion for owner, each in outcomes.items() for portion in self._of_owner(owner, each)]
        # An earlier phase has the shape of a safety mechanism, and would make the event count as covered.
        phased = set(erlang_events(compiled.tree))
        self._phased = [fault.name for fault in timed if fault.element in phased and self._contributes(fault)]
        # Only a system's table tells that the events on either side of a mechanism are one fault.
        inhibited = (event.origin for event in compiled.tree.events if event.unless and self._system is None)
        self._is_doubled = any(origin and origin.role not in OF_USERS for origin in inhibited)
        self.portions = portions if self.has_rates else []

    def _effects(self, compiled: engine.Compiled) -> _Effects:
        faults = self._faults
        timed = [fault for fault in faults.listed if fault.rate > 0]
        lasting, guards = [fault.element for fault in timed if not fault.transient], sorted({*faults.guards.values()})
        contributing, effective, fatal, degrading = engine.fault_effects(
            compiled, guards, faults.later_pieces, self._degraded, lasting
        )
        units: dict[Owner, list[str]] = defaultdict(list)
        for fault in faults.listed:
            if not contributing.isdisjoint(fault.events):
                units[self._unit(fault)] += fault.events
        candidates = {unit: events for unit, events in units.items() if not effective.isdisjoint(events)}
        try:
            orders = engine.smallest_orders(compiled, candidates, self._parts(candidates)) if timed else {}
            is_rough = False
        except LimitError:
            compiled.budget.check()
            orders, is_rough = dict.fromkeys(candidates, 1), True
        return _Effects(contributing, fatal, degrading, {unit: orders.get(unit) for unit in units}, is_rough)

    def _parts(self, units: Mapping[Owner, list[str]]) -> list[list[str]]:
        """The events that act alike. Hardware is lost in one way, but an error may be a silence, or of any grade."""
        parts: list[list[str]] = []
        guards, is_loss = {*self._faults.guards.values()} - self._covered, self._system and not self._against_errors
        for unit, events in units.items():
            faults = {fault.element: fault for fault in map(self._faults.by_event.__getitem__, events)}.values()
            harming = [
                list(fault.events)
                for fault in faults
                if not (fault.outcome.kind == "mechanism" if fault.outcome else fault.element in guards)
            ]
            parts += [events] if not harming or (is_loss and unit.kind in HARDWARE) else harming
        return parts

    @property
    def has_rates(self) -> bool:
        """Whether the rate of every fault is known and constant, so that it can be classified."""
        return not (self._phased or self._is_doubled)

    @cached_property
    def rates_by_unit(self) -> dict[tuple[Owner, bool], dict[str, float]]:
        """The rate of each category, for each unit's permanent (False) and transient faults."""
        rates: dict[tuple[Owner, bool], dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
        for share in self.portions:
            of_unit = rates[share.unit, share.outcome.transient]
            for category, part in share.parts.items():
                of_unit[category].append(part * share.rate)
        return {key: {category: math.fsum(each) for category, each in rates[key].items()} for key in rates}

    def rows(self, left_out: Collection[Owner] = ()) -> list[ClassifiedFault]:
        """The units that are `left_out` are not counted."""
        rates: dict[tuple[str, str, str, bool, str], float] = defaultdict(float)
        for share in self._without(left_out):
            owner, fault = share.outcome.owner, share.fault
            name = fault.name if fault and not fault.outcome else f"{self.label(owner)}: {share.portion.label}"
            for category, rate in share.rates.items():
                rates[name, owner.name, owner.kind, share.outcome.transient, category] += rate
        return [ClassifiedFault(*row, rate / FIT) for row, rate in rates.items() if rate > 0]

    def _without(self, units: Collection[Owner]) -> Iterator[ClassifiedPortion]:
        for share in self.portions:
            yield share._replace(parts={UNRELATED: 1.0}) if share.unit in units else share

    def modes(self, left_out: Collection[Owner] = ()) -> list[ClassifiedMode]:
        each: dict[tuple[Owner, str | None, str | None], list[ClassifiedPortion]] = defaultdict(list)
        for share in self._without(left_out):
            mode = share.portion.mode
            each[share.outcome.owner, mode, share.portion.mechanism if mode is None else None].append(share)
        rows, files = [], file_names(self._system.files if self._system else {})
        hardware_of = cache(self._hardware_of)
        for (owner, mode, _), shares in each.items():
            last = shares[-1]
            rates = [0.0] * len(_COLUMNS)
            for share in shares:
                for category, rate in share.rates.items():
                    rates[_COLUMNS[category]] += rate / FIT
            reaction = last.outcome.kind if last.outcome.kind in ("recover", "mask", "shutdown") else None
            named = owner.name, owner.kind, mode or last.portion.label, last.outcome.transient
            mechanism = last.portion.mechanism if last.outcome.hardware and last.outcome.hardware.modes else None
            coverage = self._value(last.portion.coverage)
            fields: list[Any] = [*named, mechanism, coverage, reaction, math.fsum(rates), *rates]
            # Not that of the outcome, whose tree may have been made for an equal system from other files.
            stated = hardware_of(owner)
            if stated and isinstance(stated.modes, SheetModes) and mode is not None and mode in stated.modes:
                origin = stated.modes.origin
                fields += [files[origin.path], origin.sheet, origin.rows[mode]]
            rows.append(ClassifiedMode(*fields))
        return rows

    def fatal_rates(self) -> dict[str, tuple[float, float]]:
        """For each fault that can fail the system alone, its single-point and its residual rate per hour."""
        found: dict[str, tuple[float, float]] = {}
        for share in self.portions:
            single, residual = share.parts.get(SINGLE_POINT, 0.0), share.parts.get(RESIDUAL, 0.0)
            if share.fault and (single or residual):
                before = found.get(share.fault.name, (0.0, 0.0))
                found[share.fault.name] = before[0] + single * share.rate, before[1] + residual * share.rate
        return found

    def fatal_units(self) -> set[Owner]:
        """Those with a single-point or residual fault."""
        return {unit for (unit, _), rates in self.rates_by_unit.items() if SINGLE_POINT in rates or RESIDUAL in rates}

    def higher_order_units(self) -> list[Owner]:
        """Those with a rate that take part only in cut sets of three or more units.

        A fault that constant events make fatal is a single point, whatever the size of its cut set.
        """
        rated, fatal = dict.fromkeys(unit for unit, _ in self.rates_by_unit), self.fatal_units()
        return [unit for unit in rated if (self.orders.get(unit) or 0) > 2 and unit not in fatal]

    def taken_as_covered(self) -> list[str]:
        """The faults that only the shape of a user's tree says to be so."""
        roles = {name: (origin := self._tree[name].origin) and origin.role for name in self._covered}
        faults = (share.fault for share in self.portions if share.fault and DETECTED in share.parts)
        return [fault.name for fault in faults if roles.get(fault.element, "") in (None, *OF_USERS)]

    def label(self, unit: Owner) -> str:
        return self._faults.label(unit)

    def _unit(self, fault: Fault) -> Owner:
        """In a plain tree, a covered event and its mechanism make one unit."""
        guard = self._faults.guards.get(fault.element) if fault.owner.kind == "event" else None
        return Owner("event", guard) if guard in self._faults.by_event else fault.owner

    def _contributes(self, fault: Fault) -> bool:
        return not self._contributing.isdisjoint(fault.events)

    def _of_owner(self, owner: Owner, outcomes: Sequence[Outcome]) -> Iterator[ClassifiedPortion]:
        faults = self._faults.by_owner.get(owner, [])
        each: list[tuple[Outcome, Fault | None]] = [(fault.outcome or self._of_tree(fault), fault) for fault in faults]
        each += [(outcome, None) for outcome in outcomes if outcome.element is None]
        guarded = (portion for outcome in outcomes if outcome.guard for portion in outcome.portions)
        at_work = {portion.mechanism for portion in guarded if self._value(portion.rate) > 0}
        if hardware := self._hardware_of(owner):
            at_work.update(*map(hardware.members_of, tuple(at_work)))
        is_unwatched = self._is_unwatched(owner)
        for outcome, fault in each:
            unit = self._unit(fault) if fault else owner
            has_path = fault is None or self._contributes(fault) or (fault.outcome and outcome.kind == "mechanism")
            is_counted, degrading = bool(has_path and self.orders.get(unit)), self._degrading_share(fault)
            alike: dict[Hashable, tuple[Any, ...]] = {}
            for portion in outcome.portions:
                if not (rate := self._value(portion.rate)) > 0:
                    continue
                counts = is_counted and bool(portion.mode or portion.mechanism in at_work)
                if (shared := alike.get(key := (counts, portion.tests, portion.told, portion.coverage))) is None:
                    interval, findable, _ = self._summarised(portion.tests)
                    found = findable if outcome.kind in ("uncovered", "mechanism") else self._value(portion.told)
                    facts = unit, outcome, fault, found, interval, is_unwatched, degrading * counts
                    parts = self._categories(ClassifiedPortion(portion, rate, {}, *facts)) if counts else {UNRELATED: 1}
                    shared = alike[key] = {category: part for category, part in parts.items() if part}, *facts
                yield ClassifiedPortion._make((portion, rate, *shared))

    def _hardware_of(self, owner: Owner) -> Hardware | None:
        if self._system is None or owner.kind not in HARDWARE:
            return None
        layout = self._system.layout
        if owner.kind == "common_cause":
            return layout.common_causes[owner.name].hardware
        return (layout.platforms if owner.kind == "platform" else layout.buses)[owner.name].hardware

    def _of_tree(self, fault: Fault) -> Outcome:
        """An event that the user wrote, in a plain, a maker's or a custom block's tree."""
        owner, system, hardware = fault.owner, self._system, self._hardware_of(fault.owner)
        tests: tuple[Detection, ...] = ()
        name = fault.name.removeprefix(f"{self._faults.label(owner)}: ")
        if system:
            tested = hardware or system.layout.blocks[owner.name].block
            tree = tested.tree.file if isinstance(tested.tree, BlockTree) else tested.tree
            tests, event = stated_tests(system.layout, tested), tree.elements.get(name) if tree else None
            if isinstance(event, Event) and (waits := _first_tests(event)):
                soonest = min(map(system.layout.symbolic, waits), key=self._value)
                if self._is_too_late(self._value(soonest)):  # the event's own tests replace those of its hardware
                    tests = tuple(test._replace(interval=soonest) for test in tests)
        portion = Portion(name, name, fault.rate, tests, told=1.0)
        kind: OutcomeKind = "recover" if fault.element in self._covered else "uncovered"
        return Outcome(owner, kind, (portion,), fault.transient, hardware=hardware)

    def _is_unwatched(self, owner: Owner) -> bool:
        """A beta factor's faults are, if they are so on any of its platforms."""
        if self._system is None or owner.kind not in ("platform", "common_cause"):
            return False
        layout = self._system.layout
        cause = layout.common_causes[owner.name] if owner.kind == "common_cause" else None
        names = [owner.name] if cause is None else cause.platforms if cause.beta is not None else ()
        return any(
            layout.platforms[name].waits and not layout.platforms[name].hardware.monitored_at_rest for name in names
        )

    def _is_too_late(self, interval: float | None) -> bool:
        """A test that never comes within the lifetime earns no credit."""
        return bool(interval) and (interval or 0) >= self._lifetime * (1 - _ROUNDING)

    def _summarised(self, tests: tuple[Detection, ...]) -> _Tests:
        if tests not in self._tests:
            stated = [(None if each is None else self._value(each), self._value(share)) for each, share in tests]
            timely = [(interval, coverage) for interval, coverage in stated if not self._is_too_late(interval)]
            self._tests[tests] = _Tests(
                min((interval for interval, _ in stated if interval is not None), default=None),
                *(max((coverage for _, coverage in each), default=0.0) for each in (stated, timely)),
            )
        return self._tests[tests]

    def _found(self, portion: Portion, kind: OutcomeKind) -> float:
        interval, _, covered = self._summarised(portion.tests)
        if self._is_too_late(interval):
            return 0.0
        if kind in ("shutdown", "mask"):  # any test that runs finds what the mechanism tells of
            return min(self._value(portion.told), covered if interval is None else 1.0)
        return covered

    def _found_of(self, portions: Sequence[Portion], kind: OutcomeKind) -> float:
        rates = [self._value(portion.rate) for portion in portions]
        found = (rate * self._found(each, kind) for rate, each in zip(rates, portions, strict=True))
        return math.fsum(found) / math.fsum(rates) if any(rates) else 1.0

    def _tested_share(self, share: ClassifiedPortion) -> float:
        """Of what nothing else reveals. With no test stated, the latent coverage keeps its credit, as in an FMEDA."""
        kind = share.outcome.kind
        return min([self._found(share.portion, kind), *(self._found_of(each, kind) for each in share.outcome.rivals)])

    def _fatal_share(self, fault: Fault | None) -> float:
        return self._fatal.get(fault.events[0], 0.0) if fault else 0.0

    def _degrading_share(self, fault: Fault | None) -> float:
        fatal, degrading = self._fatal_share(fault), self._degrading.get(fault.element, 0.0) if fault else 0.0
        return (
            0.0
            if degrading <= fatal or math.isclose(degrading, fatal, rel_tol=1e-12)
            else (degrading - fatal) / (1 - fatal)
        )

    def _categories(self, share: ClassifiedPortion) -> dict[str, float]:
        outcome, fault = share.outcome, share.fault
        if outcome.kind == "safe":
            return {SAFE: 1.0}
        if outcome.kind == "mask":
            found = self._tested_share(share) if share.is_unwatched else share.found
            return {TESTED if share.is_unwatched else DETECTED: found, LATENT: 1 - found}
        fatal = self._fatal_share(fault)
        is_guarded = fault is not None and not fault.outcome and (fault.owner, fault.transient) in self._guarded
        is_residual = outcome.kind != "shutdown" and (is_guarded or self._value(share.portion.coverage) > 0)
        shares = {RESIDUAL if is_residual else SINGLE_POINT: fatal}
        # A standby that is shut down unseen is missing when it is needed. It does no harm by an error.
        stays_unseen = share.is_unwatched and not (outcome.transient or self._against_errors)
        if outcome.kind == "recover" or (outcome.kind == "shutdown" and not stays_unseen):
            return shares | {DETECTED: 1 - fatal}
        if outcome.transient:
            return shares | {MULTIPLE_POINT: 1 - fatal}
        perceived, found = share.degrading * self._perceived, self._tested_share(share)
        unnoticed = (1 - fatal) * (1 - perceived)
        return shares | {PERCEIVED: (1 - fatal) * perceived, TESTED: unnoticed * found, LATENT: unnoticed * (1 - found)}

    def notes(self) -> Iterator[str]:
        """What an assessor should know about this classification."""
        faults = self._faults
        if self._phased:
            yield f"SPFM and LFM are undefined, since Erlang events have no constant rate: {listed(self._phased)}."
            return
        if self._is_doubled:
            yield "SPFM and LFM are undefined, since this tree has two events for a covered fault. Check its system."
            return
        if constants := [fault.name for fault in faults.listed if fault.probability and self._contributes(fault)]:
            yield f"Constant events have no rate, and so no part in the totals: {listed(constants)}."
        if any(0 < chance < 1 for chance in (*self._fatal.values(), *self._degrading.values())):
            yield "Where a constant event or a PDEP decides what a fault does, its rate is divided by that probability."
        if self._against_errors:
            yield "A goal against errors has no degraded element, so no fault counts as perceived."
        elif not self._degraded:
            yield "No degraded element is given, so no fault counts as perceived."
        elif self._system is None:
            yield "A tree cannot state what the driver notices, so no fault counts as perceived."
        if self._system is None and any(owner.kind in HARDWARE for owner in faults.by_owner):
            yield "A tree holds no safe faults and no latent coverage. Check the system itself to count them."
        rated = {unit for unit, _ in self.rates_by_unit}
        if irrelevant := [faults.label(unit) for unit, order in self.orders.items() if order is None and unit in rated]:
            yield (
                f"The faults of {listed(irrelevant)} are in no total. They have a path to the top event, but can never "
                "change the outcome, as they cannot fail their unit or another cause always fails the system no later."
            )
        intervals = dict.fromkeys((share.unit, share.test_interval) for share in self.portions)
        untested = dict.fromkeys(unit for unit, each in intervals if self.orders.get(unit) and self._is_too_late(each))
        if names := listed([faults.label(owner) for owner in untested]):
            yield f"The tests of {names} earn no credit in the LFM, as their interval is no shorter than the lifetime."


def _first_tests(event: Event) -> list[Number]:
    """When each test that the event itself states first comes."""
    if event.inspection:
        return [event.inspection.mean_period]
    return [] if event.test_interval is None else [event.first_test or event.test_interval, *event.further_tests]
