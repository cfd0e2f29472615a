"""The events of one unit's failure modes: what gets through, is masked or shuts it down, and what is repaired."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any

from dftvg.core.document import listed
from dftvg.core.expression import Expression, Number
from dftvg.model import Hardware
from dftvg.model.failure_modes import FailureMode, failure_modes, mechanisms_of
from dftvg.synthesis.builder import Band, PieceBuilder, View, product
from dftvg.synthesis.fault_table import DESCRIPTIONS, NAMED_MODES, Ageing, Outcome, OutcomeKind, Portion
from dftvg.synthesis.rates import RateFactors
from dftvg.synthesis.service import Service
from dftvg.tree import Weibull

#: A unit with more permanent modes has one element for all that behave alike.
MOST_SEPARATE_MODES = 4
#: In place of a band, for faults that make nothing wrong.
_SILENT = Band(label="lost")


def _in_band(portions: Iterable[Portion], band: Band) -> list[Portion]:
    return [portion._replace(rate=product(portion.rate, band.share)) for portion in portions]


class ModeEvents:
    """Adds the events of one piece of hardware, and their rows of the fault table.

    In a tree of errors with losses, the events that only lose the unit are `silent`. They have no part in the metrics.
    """

    def __init__(
        self, view: View, owner: PieceBuilder, hardware: Hardware, dormancy: Number = 1.0, *, unwatched: bool = False
    ) -> None:
        self._view, self._owner, self._hardware = view, owner, hardware
        self.service = Service(view, owner, hardware, dormancy, unwatched=unwatched)
        self._events, self.factors = self.service.add_events, RateFactors(view, hardware)
        self._number, self._named = view.layout.symbolic, bool(hardware.modes)
        self._harmful = 1 - self._number(hardware.safe_fraction)
        stated = failure_modes(hardware, view.goal.name if view.goal else None, errors=view.errors)
        self._modes = self._in_time(view.shared(hardware, "modes", lambda: list(stated)))
        self._acting = [mode for mode in self._modes if not mode.safe and mode.part_of is None]
        losing = self._in_time(view.shared(hardware, "losing", self._losing)) if view.with_losses else []
        acting = {mode.name for mode in self._acting}
        #: The modes that cannot make the unit wrong for this goal, but lose it all the same.
        self._silent = [mode for mode in losing if mode.name not in acting]
        self._against_loss = {mode.name: mode for mode in losing}
        lasting = sum(not (mode.safe or mode.transient) for mode in (*self._modes, *self._silent))
        self._merged = lasting > MOST_SEPARATE_MODES
        self._mechanisms: dict[str | None, str] = {}
        #: In a tree of errors with losses, what loses the unit without making it wrong.
        self.silenced: list[str] = []
        #: The mechanisms that lie below none of the unit's causes, in a dict as an ordered set.
        self.detached: dict[str, None] = {}

    def add(self, unshared: Number = 1.0) -> list[str]:
        """What fails the unit. `unshared` is what beta factors leave of the rates that they share."""
        if self._named:
            self._add_mechanisms()
        causes = []
        for modes in self._grouped(self._acting):
            for band in self._view.grades.bands():
                causes += self._add_modes(modes, unshared, band)
            if self._view.with_losses:
                for covered in self._by_mechanism(self._silencing(modes)):
                    self._add_silence(covered, unshared)
        for modes in self._grouped(self._silent):
            self.silenced += self._add_modes(modes, unshared, _SILENT)
        for transient in (False, True):
            safe = [mode for mode in self._modes if mode.safe and mode.transient == transient]
            self._enter("safe", [self._portion(mode, mode.name) for mode in safe], transient)
        return causes

    def _losing(self) -> list[FailureMode]:
        """Each mode that can lose the unit, as it does so most often: with no goal, or for some goal against loss."""

        def share(mode: FailureMode) -> Number:
            return 1.0 if mode.shuts_down else 1 - self._number(mode.coverage)

        goals, worst = self._view.layout.goals, dict[str, FailureMode]()
        named = dict.fromkeys(goal for mode in self._hardware.modes.values() for goal in mode.per_goal)
        for goal in (None, *(goal for goal in named if goals[goal].against == "loss")):
            for mode in failure_modes(self._hardware, goal):
                if not mode.safe and mode.part_of is None:
                    other = worst.setdefault(mode.name, mode)
                    if mode != other and self._view.decisions.exceeds(share(mode), share(other)):
                        worst[mode.name] = mode
        return list(worst.values())

    def _in_time(self, modes: Iterable[FailureMode]) -> list[FailureMode]:
        """A mechanism that is too slow for the goal covers nothing."""
        modes, slow = list(modes), set()
        covering = (mode.by for mode in modes if self._view.has_ftti and self._number(mode.coverage) != 0)
        for name in dict.fromkeys(covering):
            for each in self._hardware.timing_members_of(name):
                subject = "the mechanism " + ((each or "with no name") if self._named else f"for {each} faults")
                time = self._hardware.handling_time_of(each)
                if not self._view.is_in_time("mechanism", self._owner.thing, subject, time):
                    slow.add(name)
        return [mode._replace(coverage=None, by=None) if mode.by in slow else mode for mode in modes] if slow else modes

    def _portion(self, mode: FailureMode, label: str, *shares: Number, told: Number = 0.0) -> Portion:
        service, law, number = self.service, mode.weibull, self._number
        rate = self.factors.on(number(mode.rate), transient=mode.transient, wears=law is not None)
        of_sheet = self._hardware.written_for is not None
        tests = service.tests(mode.latent_coverage, mode.test_interval, mode.most_found, of_sheet=of_sheet)
        return Portion(
            label,
            mode.name,
            product(rate, *shares),
            tests,
            mode.by,
            number(mode.coverage),
            told,
            service.repair_time(mode.repair_time),
            Ageing(Weibull(number(law.scale), number(law.shape)), service.replace_interval) if law else None,
        )

    def _add_modes(self, modes: Sequence[FailureMode], unshared: Number, band: Band) -> list[str]:
        causes = [self._uncovered(modes, unshared, band)]
        for covered in self._by_mechanism(modes):
            causes += self._covered(covered, unshared, band)
        return causes

    def _by_mechanism(self, modes: Iterable[FailureMode]) -> Iterable[list[FailureMode]]:
        """The covered ones, in groups with one mechanism and one reaction."""
        alike: dict[tuple[str | None, str], list[FailureMode]] = defaultdict(list)
        for mode in modes:
            if self._number(mode.coverage) != 0:
                alike[mode.by, self._reaction(mode)].append(mode)
        return alike.values()

    def add_common_share(self, beta: Number, others: Sequence["ModeEvents"]) -> list[str]:
        """The events of a beta factor, in place of the unit's own. `others` are its other platforms."""

        def add(
            role: str, portions: Sequence[Portion], band: Band, rivals: Sequence[Sequence[Portion]] = ()
        ) -> Iterator[str]:
            kind: OutcomeKind = "uncovered" if role == "beta" else "shutdown"
            for ageing in dict.fromkeys(portion.ageing for portion in portions) or [None]:
                scaled = _in_band((portion for portion in portions if portion.ageing == ageing), band)
                element, events = self._events(role, band.named(role), scaled, announced=role != "beta")
                label = DESCRIPTIONS[role] + (f" by wear ({scaled[0].mode})" if ageing else "")
                # Only rates of one law can be weighed against each other.
                alike = tuple(tuple(portion for portion in each if portion.ageing == ageing) for each in rivals)
                yield self._enter_band(band, kind, scaled, False, label, element, events, rivals=alike)

        def shutdowns_of(unit: ModeEvents) -> tuple[Portion, ...]:
            return unit._common("beta_shutdown", unit._silencing([*unit._acting, *unit._silent]), beta)

        rivals = tuple(other._common("beta", other._acting, beta) for other in others)
        uncovered = self._common("beta", self._acting, beta)
        causes = [each for band in self._view.grades.bands() for each in add("beta", uncovered, band, rivals=rivals)]
        shutdowns = shutdowns_of(self)
        if shutdowns and not self._view.errors:
            causes += add("beta_shutdown", shutdowns, Band(), list(map(shutdowns_of, others)))
        elif shutdowns and self._view.with_losses:
            self.silenced += add("beta_shutdown", shutdowns, _SILENT)
        if silent := self._common("beta", self._silent, beta):
            self.silenced += add("beta", silent, _SILENT)
        return causes

    def _common(self, role: str, modes: Iterable[FailureMode], beta: Number) -> tuple[Portion, ...]:
        """A beta factor has no mechanism of its own, so its portions name none."""
        portions = (
            self._uncovered_portion(mode, beta) if role == "beta" else self._covered_portion(mode, beta)
            for mode in modes
            if not mode.transient
        )
        return tuple(portion._replace(label=DESCRIPTIONS[role], mechanism=None, coverage=0.0) for portion in portions)

    def _grouped(self, modes: Sequence[FailureMode]) -> Iterator[list[FailureMode]]:
        if not self._merged:
            yield from ([mode] for mode in modes)
            return
        alike: dict[tuple[bool, object], list[FailureMode]] = {(True, None): []}
        for mode in modes:
            alike.setdefault((mode.transient, mode.weibull), []).append(mode)
        yield from filter(None, alike.values())

    def _reaction(self, mode: FailureMode) -> OutcomeKind:
        if mode.shuts_down:
            return "shutdown"
        return "mask" if mode.reaction == "mask" and not mode.transient else "recover"

    def _silencing(self, modes: Iterable[FailureMode]) -> list[FailureMode]:
        """Those whose covered faults can lose the unit, each with the share of these as its coverage."""
        shares = ((mode, self._covered_but_lost(mode)) for mode in modes)
        return [mode._replace(coverage=share) for mode, share in shares if share != 0]  # type: ignore[arg-type]

    def _covered_but_lost(self, mode: FailureMode) -> Number:
        """Against loss, a mode may shut down or have another coverage. Nothing says which faults both cover."""
        covered, against_loss = self._number(mode.coverage), self._against_loss.get(mode.name, mode)
        if covered == 0 or mode.shuts_down or against_loss.shuts_down:
            return covered
        if (against_loss.coverage, against_loss.by) == (mode.coverage, mode.by):
            return 0.0
        lost = 1 - self._number(against_loss.coverage)
        if isinstance(covered, Expression) or isinstance(lost, Expression):  # either is an upper bound
            return covered if lost == 1 else lost
        return min(covered, lost)

    def _labels(self, modes: Sequence[FailureMode], word: str) -> tuple[str, str, str]:
        """The role, the name of the piece, and the name for the user."""
        role = f"{'transient' if modes[0].transient else 'permanent'}_{word}"
        if not self._named:
            role = "rate" if self._hardware.rate is not None else role
            return role, "fault" if role == "rate" else role, DESCRIPTIONS.get(role, role)
        names = listed([mode.name for mode in modes], NAMED_MODES)
        by = f" by {modes[0].by}" if modes[1:] and modes[0].by and word == "covered" else ""
        is_plain = word == "uncovered" and not any(mode.coverage for mode in modes)
        return (role, names, names) if is_plain else (role, f"{names}/{word}", f"{names} ({word}{by})")

    def _label(self, mode: FailureMode, word: str) -> str:
        if self._named:
            return f"{mode.name} ({word})" if mode.coverage else mode.name
        return self._labels([mode], word)[2]

    def _uncovered_portion(self, mode: FailureMode, share: Number) -> Portion:
        return self._portion(
            mode, self._label(mode, "uncovered"), self._harmful, 1 - self._number(mode.coverage), share
        )

    def _covered_portion(self, mode: FailureMode, share: Number, told: Number = 1.0) -> Portion:
        coverage = self._number(mode.coverage)
        return self._portion(mode, self._label(mode, "covered"), self._harmful, coverage, share, told=told)

    def _shared(
        self, modes: Sequence[FailureMode], kind: Hashable, of: Callable[[FailureMode], Portion]
    ) -> list[Portion]:
        return self._view.shared(self._hardware, (kind, *[mode.name for mode in modes]), lambda: list(map(of, modes)))

    def _uncovered(self, modes: Sequence[FailureMode], unshared: Number, band: Band) -> str:
        transient, (role, piece, label) = modes[0].transient, self._labels(modes, "uncovered")
        share = product(1.0 if transient else unshared, band.share)
        portions = self._shared(modes, ("uncovered", share), lambda mode: self._uncovered_portion(mode, share))
        element, events = self._events(role, band.named(piece), portions, transient=transient)
        return self._enter_band(band, "uncovered", portions, transient, label, element, events)

    def _covered(self, modes: Sequence[FailureMode], unshared: Number, band: Band) -> list[str]:
        """For modes with one mechanism and one reaction."""

        def named(word: str) -> tuple[str, str]:
            role, piece, _ = self._labels(modes, word)
            return role, band.named(piece)

        def undetected(element: str) -> str:
            role, piece = named("undetected")
            gate = self._owner.gate(role, "and", (mechanism, element), label=piece)
            self._owner.builder.levels[gate] = band.level
            return gate

        first = modes[0]
        reaction, transient, mechanism = self._reaction(first), first.transient, self._mechanism(first.by)
        is_loss = reaction == "shutdown" and (band is _SILENT or not self._view.errors)
        share = product(unshared if is_loss and not transient else 1.0, band.share)
        # Those that get through are found by a test. Of the others, only those that the mechanism tells of are found.
        caught = self._shared(
            modes,
            (reaction, share),
            lambda mode: self._covered_portion(mode, share, self._number(mode.reported) if reaction == "mask" else 1.0),
        )
        if not self.service.mends or (transient and is_loss):
            # With no repair, a masked fault and one that gets through are one event, as are the two ways to be lost.
            element, events = self._events(*named("covered"), caught, transient=transient)
            if reaction != "mask" and not is_loss:
                role, piece = named("order")
                self._owner.sequence(role, (mechanism, element), label=piece)
            causes = [element if is_loss else undetected(element)]
        elif reaction != "mask" and not is_loss:
            element, events = self._events(*named("covered"), caught, transient=transient, only_while=mechanism)
            causes = [element]
        else:
            element, events = self._events(*named("covered"), caught, announced=True, unless=mechanism)
            passed, more = self._events(*named("through"), caught, only_while=mechanism)
            causes, events = [element if is_loss else undetected(element), passed], events + more
            self._owner.builder.levels[passed] = band.level
        if self.service.mends or is_loss:
            self.detached[mechanism] = None
        self._enter_band(
            band, reaction, caught, transient, self._labels(modes, "covered")[2], element, events, guard=mechanism
        )
        return causes

    def _add_silence(self, modes: Sequence[FailureMode], unshared: Number) -> None:
        """The covered faults that come while their mechanism works."""
        (role, piece, label), transient = self._labels(modes, "shutdown"), modes[0].transient
        portions = [self._covered_portion(mode, 1.0 if transient else unshared) for mode in modes]
        mechanism = self._mechanism(modes[0].by)
        element, events = self._events(role, piece, portions, announced=True, transient=transient, unless=mechanism)
        self.silenced.append(element)
        self._enter("shutdown", (), transient, label, element, events, silent=tuple(portions))

    def _mechanism(self, name: str | None) -> str:
        """A perfect mechanism gets rate 0. Its covered faults stay in the tree, since the ISO metrics count them."""
        if name not in self._mechanisms:
            if self._named:
                self._mechanisms[name] = self._owner.event("mechanism", label=f"mechanism {name or 'without faults'}")
            else:
                role = f"{name}_mechanism"
                portions = [self._mechanism_portion(str(name), DESCRIPTIONS[role])]
                element, events = self._events(role, role, portions)
                self._enter("mechanism", portions, False, DESCRIPTIONS[role], element, events)
                self._mechanisms[name] = element
        return self._mechanisms[name]

    def _mechanism_portion(self, name: str, label: str) -> Portion:
        mechanism = mechanisms_of(self._hardware)[name]
        rate, tests = self.factors.on(self._number(mechanism.rate)), self.service.tests(mechanism.latent_coverage)
        return Portion(label, None, rate, tests, name, repair_time=self.service.repair_time())

    def _add_mechanisms(self) -> None:
        """Each fails by its own rate, and by the modes that are part of it."""
        used = dict.fromkeys(
            mode.by for mode in (*self._acting, *self._silent) if mode.by and self._number(mode.coverage) != 0
        )
        holders: dict[str | None, list[str]] = defaultdict(list)
        for name in used:
            for member in self._hardware.members_of(name):
                holders[member].append(name)
        faults: list[tuple[tuple[str, ...], bool, Portion]] = [
            ((name, *holders[name]), False, self._mechanism_portion(name, f"mechanism {name}"))
            for name, mechanism in self._hardware.mechanisms.items()
            if mechanism.rate
        ]
        for mode in self._modes:
            if mode.part_of is not None:
                whose = mode.part_of[0] if len(mode.part_of) == 1 else None
                faults.append((mode.part_of, mode.transient, self._portion(mode, mode.name)._replace(mechanism=whose)))
        groups: dict[tuple[tuple[str, ...], bool, object], list[Portion]] = defaultdict(list)
        for place, (names, transient, portion) in enumerate(faults):
            groups[names, transient, portion.ageing if self._merged else place].append(portion)
        causes: dict[str, list[str]] = defaultdict(list)
        masking = {mode.by for mode in (*self._acting, *self._silent) if self._reaction(mode) == "mask"} & used.keys()
        for (names, transient, _), portions in groups.items():
            # A mechanism that is out for an instant misses nothing, but uncovers what it masks.
            if (masking if transient else used.keys()).isdisjoint(names):
                self._enter("mechanism", portions, transient)
                continue
            label = listed([portion.label for portion in portions], NAMED_MODES)
            element, events = self._events("mechanism", label, portions, transient=transient)
            self._enter("mechanism", portions, transient, label, element, events)
            for name in used.keys() & names:
                causes[name].append(element)
        for name in filter(causes.__contains__, used):
            failures, label = causes[name], f"mechanism {name}/failed"
            self._mechanisms[name] = (
                self._owner.gate("mechanism", "or", failures, label=label) if failures[1:] else failures[0]
            )

    def _enter_band(
        self,
        band: Band,
        kind: OutcomeKind,
        portions: Sequence[Portion],
        transient: bool,
        label: str,
        element: str,
        events: tuple[str, ...],
        **more: Any,
    ) -> str:
        self._owner.builder.levels[element] = band.level
        counted, silent = ((), tuple(portions)) if band is _SILENT else (portions, ())
        self._enter(kind, counted, transient, band.named(label, ", "), element, events, silent=silent, **more)
        return element

    def _enter(self, kind: OutcomeKind, portions: Sequence[Portion], transient: bool, *tree: Any, **more: Any) -> None:
        if portions or tree:
            row = Outcome(self._owner.thing, kind, tuple(portions), transient, *tree, **more)._replace(
                hardware=self._hardware
            )
            self._owner.builder.table.append(row)
