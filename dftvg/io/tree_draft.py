"""What the readers of trees share: collects a file's elements and mistakes, and makes the tree or the refusal."""

import re
from collections.abc import Callable, Iterable
from itertools import islice
from pathlib import Path
from typing import Generic, NoReturn, TypeVar

import attrs

from dftvg.core.budget import checkpoint
from dftvg.core.document import unused
from dftvg.core.errors import MAX_PROBLEMS, UNSHOWABLE, InputError, Problem, did_you_mean, enumeration, showable
from dftvg.core.expression import Number, parameters_in
from dftvg.core.quantity import Quantity, Unit, dotted_thousands_warning, parameter_name_fault, parse_quantity
from dftvg.io.exclusive_gates import StrictOrder
from dftvg.io.inspections import InspectionGate, check_reach, gate_over_phases, inspected_events
from dftvg.tree import Dependency, Element, Event, FaultTree, Gate, Restriction, Weibull
from dftvg.tree.elements import children_of, is_repaired
from dftvg.tree.erlang import phases_of
from dftvg.tree.warnings import SEQ_IN_DFTCALC, Written, tree_warnings

Place = TypeVar("Place")

_SEE_ORDER = ("pand", "por", "spare")
_MOST_LINES = 100  # finding one may take a pass over the file
_MOST_PHASES = 1000
SUPPORTED_DISTRIBUTIONS = "Only constant rates, Erlang phases, Weibull distributions and constant probabilities are."
_OWN_REPAIR = "Repairs are supported only as each event's own 'repair' rate."
#: What DFTCalc has and Storm refuses or drops. To drop it would change the result.
UNSUPPORTED_ATTRIBUTES = {
    "repair": "Only a basic event is repaired.",
    "cov": "Coverage is not supported here: split the rate into two events.",
    "res": "Restoration is not supported.",
    "repl": "Replication is not supported: write each copy as an event.",
    "interval": "Inspections are read from Galileo files only.",
    "aph": f"Phase-type distributions from a file are not supported. {SUPPORTED_DISTRIBUTIONS}",
    **dict.fromkeys(("maintain", "prio"), _OWN_REPAIR),
}
_UNSUPPORTED_GATES = {
    r"[0-9]*insp.*": "an inspection gate ('{}'). Galileo has those as 'insp4' or '2insp0.5', and JSON has none.",
    r"[0-9]+rep[0-9].*|rep": "a replacement gate ('{}'). " + _OWN_REPAIR,
    r"ru(_f|_p|_nd)?": "a repair unit ('{}'). " + _OWN_REPAIR,
    r"sand": "DFTCalc's sequential AND ('{}'), which is not supported.",
}


def unsupported_gate(keyword: str) -> str | None:
    """For a type of gate that only DFTCalc has, the rest of a sentence that refuses it."""
    found = (fault for pattern, fault in _UNSUPPORTED_GATES.items() if re.fullmatch(pattern, keyword))
    return next((f"is {fault.format(keyword)}" for fault in found), None)


def _without_idle_dormancy(element: Element) -> Element:
    """Storm takes any dormancy for an event that never strikes or has failed from the start."""
    if not isinstance(element, Event) or element.rate != 0 or element.probability not in (None, 0, 1):
        return element
    is_out_of_range = isinstance(element.dormancy, float) and not 0 <= element.dormancy <= 1
    return attrs.evolve(element, dormancy=1.0) if is_out_of_range else element


class TreeDraft(Generic[Place]):
    """A tree being read. A place is whatever the reader can turn into a line, which only messages need."""

    def __init__(
        self,
        file: str | None,
        line_of: Callable[[Place], int | None],
        file_of: Callable[[Place], str | None] | None = None,
    ) -> None:
        self.written = Written()
        self._file, self._line_of, self._file_of = file, line_of, file_of
        self._inspections: dict[str, InspectionGate] = {}
        self._only_in_dftcalc: list[tuple[Place, str, str, str]] = []
        self._elements: dict[str, Element] = {}
        self._places: dict[str, Place] = {}
        self._top: tuple[str, Place] | None = None
        self._problems: list[Problem] = []
        self._warnings: list[Problem] = []
        self._quantities: dict[str, Quantity] = {}
        self._values: dict[str, float] = {}
        self._parameter_uses: list[tuple[str, str, Place]] = []

    def complain(self, place: Place | None, message: str, subject: str | None = None) -> None:
        if len(self._problems) == MAX_PROBLEMS:
            self._refuse(Problem(f"reading stopped after {MAX_PROBLEMS} mistakes.", self._file))
        self._problems.append(self._problem(place, message, subject))

    def warn(self, place: Place, message: str) -> None:
        if len(self._warnings) < MAX_PROBLEMS:
            self._warnings.append(self._problem(place, message, None))

    def allow_in_dftcalc(self, place: Place, name: str, fault: str, reading: str) -> None:
        """A mistake, unless the whole file turns out to be written for DFTCalc."""
        self._only_in_dftcalc.append((place, name, fault, reading))

    def set_top(self, place: Place, name: str) -> None:
        if self._top:
            self.complain(place, f"'toplevel' is given twice, first on line {self._line_of(self._top[1])}.", name)
        else:
            self._top = name, place

    def declare_parameter(self, place: Place, name: str) -> None:
        if fault := parameter_name_fault(name):
            self.complain(place, f"the parameter '{name}' {fault}.", name)
        elif name in self.written.parameters:
            self.complain(place, f"the parameter '{name}' is declared twice.", name)
        self.written.parameters.add(name)

    def set_parameter(self, name: str, value: float) -> None:
        self.written.parameters.add(name)
        self._values[name] = value

    def add(self, place: Place, name: str, element: Element | None) -> None:
        """With None, a stand-in takes the place of an element that was refused, so that no further errors follow."""
        if not name.strip() or UNSHOWABLE.search(name):
            self.complain(place, f"the name '{name}' is empty or holds a control character.", name)
        checkpoint()
        if name in self._places:
            self.complain(place, f"'{name}' is already defined, on line {self._line_of(self._places[name])}.", name)
        else:
            self._elements[name], self._places[name] = _without_idle_dormancy(element or Event(name)), place

    def add_inspection(self, place: Place, name: str, inspection: InspectionGate) -> None:
        """Like a restriction, it cannot fail, and is ignored as a gate's child."""
        self.add(place, name, None)
        self._inspections[name] = inspection

    def number(self, place: Place, owner: str, key: str, text: str, unit: Unit) -> Number:
        """The value of an attribute; 0 after a complaint, so that the element's other checks still run."""
        try:
            quantity = self._quantities.get(text) or self._quantities.setdefault(text, parse_quantity(text))
        except InputError as error:
            self.complain(place, f"'{key}' of '{owner}': {error}", owner)
            return 0.0
        if quantity.unit not in (None, unit):
            self.complain(place, f"'{key}' of '{owner}' must be a {unit}, but '{text}' is a {quantity.unit}.", owner)
            return 0.0
        if unit == "rate" and quantity.unit is None:
            self.written.bare_rates.add(owner)
        if warning := dotted_thousands_warning(text, f"'{key}' of '{owner}'", is_share=unit == "fraction"):
            self.warn(place, warning)
        self._parameter_uses += [(name, owner, place) for name in sorted(parameters_in(quantity.number))]
        return quantity.number

    def set_phases(self, place: Place, owner: str, text: str) -> None:
        """Makes the event one with an Erlang distribution, whose rate is that of each phase."""
        if not re.fullmatch(r"\s*[0-9]{1,9}\s*", text) or not 1 <= int(text) <= _MOST_PHASES:
            fault = f"must be a whole number from 1 to {_MOST_PHASES}, not '{text}'"
            self.complain(place, f"'phases' of '{owner}' {fault}.", owner)
        elif int(text) > 1:
            self.written.phases[owner] = int(text)

    def weibull(self, place: Place, name: str, shape: str, scale: str, dormancy: Number) -> Event | None:
        """Storm calls the scale 'rate'. With the shape 1, the rate is constant."""
        problems = len(self._problems)
        law = Weibull(
            self.number(place, name, "rate", scale, "time"), self.number(place, name, "shape", shape, "fraction")
        )
        if law.scale == 0 and len(self._problems) == problems:
            self.complain(place, f"'rate' of '{name}' is a Weibull scale, which must be above 0.", name)
        if len(self._problems) > problems:
            return None
        self.written.weibulls.append(name)
        return Event(name, 1 / law.scale) if law.shape == 1 else Event(name, dormancy=dormancy, weibull=law)

    def finish(self, *, top_reported: bool = False) -> FaultTree:
        """The tree, unless anything was wrong. `top_reported`: the reader has already complained about the top."""
        for name, owner, place in self._parameter_uses:
            if name not in self.written.parameters:
                hint = did_you_mean(name, self.written.parameters)
                self.complain(place, f"'{owner}' uses the parameter '{name}', which is not declared.{hint}", owner)
        for place, name, fault, reading in self._only_in_dftcalc:
            if self._is_of_dftcalc():
                self.warn(place, f"{fault} {reading}")
            else:
                self.complain(place, fault, name)
        if not (self._top or top_reported):
            self.complain(None, "'toplevel' is missing, which names the top event.")
        for name in self.written.phases:
            if getattr(self._elements.get(name), "repair", None):
                self.complain(
                    self._places[name], f"'{name}' has 'phases' and 'repair', which do not go together.", name
                )
        for name in self._inspections:
            del self._elements[name]
        self.written.inspected = inspected_events(self._inspections, self._elements, self.written, self._complain_of)
        self._elements |= self.written.inspected
        tree = self._checked_tree()
        if tree and not self._problems:
            self._check_weibulls(tree)
            if self._is_of_dftcalc():
                self._check_sequences()
            if self._inspections:
                check_reach(self._inspections, tree, self.written, self._complain_of)
        if tree is None or self._problems:
            self._refuse()
        expanded = self._expanded(tree)
        found = tree_warnings(tree, self._elements, self.written)
        self._warnings += (self._problem(self._places.get(name or ""), text, name) for name, text in found)
        tree, warnings = expanded, tuple(map(str, self._warnings))
        ordered = (name for name, element in self._elements.items() if getattr(element, "kind", "") in _SEE_ORDER)
        lines = {name: self._line_of(self._places[name]) for name in islice(ordered, _MOST_LINES)}
        for field, value in (("warnings", warnings), ("file", self._file), ("lines", lines)):
            object.__setattr__(tree, field, value)  # evolving the tree would check it all again
        return tree

    def _complain_of(self, name: str, fault: str) -> None:
        self.complain(self._places[name], f"'{name}' {fault}", name)

    def _check_weibulls(self, tree: FaultTree) -> None:
        waiting = tree.below_spares()
        for event in (event for event in tree.events if event.weibull):
            if event.repair:
                self._complain_of(event.name, "wears out, and the file does not say whether its 'repair' makes it new.")
            elif event.dormancy != 1 and event.name in waiting:
                self._complain_of(event.name, "wears out, and its 'dorm' does not say whether it ages while it waits.")

    def _is_of_dftcalc(self) -> bool:
        return bool(self._inspections or self.written.thresholds)

    def _check_sequences(self) -> None:
        """To ignore such a child, as Storm does, would leave out failures."""
        inputs = {child for element in self._elements.values() for child in children_of(element)}
        for name, element in self._elements.items():
            if name in inputs and getattr(element, "kind", "") == "seq":
                fault = "is a SEQ and a gate's child, in a file with an inspection or an 'interval'."
                self._complain_of(name, f"{fault} {SEQ_IN_DFTCALC}")

    def _erlang_events_of_dftcalc(self, tree: FaultTree) -> set[str]:
        """Those that DFTCalc reads otherwise than Storm, in a file that is written for DFTCalc."""
        if not self._is_of_dftcalc():
            return set()
        waiting = tree.below_spares()
        forced = {name for dependency in tree.dependencies for name in dependency.dependents}
        names = [
            event.name
            for event in tree.events
            if event.name in self.written.phases and event.rate != 0 and not is_repaired(event)
            if event.name in forced or (event.name in waiting and event.dormancy != 1)
        ]
        if names:
            message = (
                f"'dorm' and dependencies act on every phase of {enumeration(names, 5)}, as in DFTCalc, "
                "whose keywords the file has. In Storm, they act on the last phase alone."
            )
            self.warn(self._places[names[0]], message)
        return set(names)

    def _expanded(self, tree: FaultTree) -> FaultTree:
        """The tree with Erlang events and exclusive gates built from the elements that a tree has."""
        if not (self.written.phases or self.written.exclusive):
            return tree
        elements = dict(tree.elements)

        def unused_name(wish: str) -> str:
            return unused(wish, elements, "{}_{}")

        whole = self._erlang_events_of_dftcalc(tree)
        for event in tree.events:
            if event.name in whole:  # what the warnings say of a last phase does not hold for it
                added = gate_over_phases(event, self.written.phases.pop(event.name), unused_name)
            elif event.name in self.written.phases and event.rate != 0:
                added = phases_of(event, self.written.phases[event.name], unused_name)
            else:
                continue
            elements |= {element.name: element for element in added}
        if self.written.exclusive:
            strict = StrictOrder(elements, unused_name)
            try:
                self.written.tied = strict.enforce(self.written.exclusive)
            except InputError as error:
                for problem in error.problems:
                    self.complain(self._places[problem.subject or ""], problem.message, problem.subject)
                self._refuse()
        return FaultTree(tree.top, elements, name=tree.name)

    def _checked_tree(self) -> FaultTree | None:
        elements = list(self._without_ignored_children())
        top = self._top[0] if self._top else ""
        if not self._top and top not in self._elements:
            elements.append(Event(top))
        try:
            return FaultTree(top, elements, parameters=self._values, name=Path(self._file).stem if self._file else "")
        except InputError as error:
            for problem in error.problems:
                place = self._places.get(problem.subject or "", self._top[1] if self._top else None)
                is_seq_on_top = problem.subject == top and getattr(self._elements.get(top), "kind", "") == "seq"
                self.complain(place, problem.message + (f" {SEQ_IN_DFTCALC}" if is_seq_on_top else ""), problem.subject)
            return None

    def _without_ignored_children(self) -> Iterable[Element]:
        ignored = {name for name, element in self._elements.items() if isinstance(element, Dependency | Restriction)}
        ignored.update(self._inspections)
        for name, element in self._elements.items():
            if not isinstance(element, Gate) or ignored.isdisjoint(element.children):
                yield element
            elif children := [child for child in element.children if child not in ignored]:
                # Storm makes an AND of a vote that asks for all it lists, before it drops any child.
                threshold = len(children) if element.threshold == len(element.children) else element.threshold
                yield attrs.evolve(element, children=children, threshold=threshold)
            elif self._only_groups_dependencies(element):
                yield Event(name)
            else:
                message = f"'{name}' has only dependencies and restrictions as children, and these cannot fail."
                if any(getattr(self._elements.get(child), "kind", "") == "seq" for child in element.children):
                    message += f" {SEQ_IN_DFTCALC}"
                self.complain(self._places[name], message, name)
                yield Event(name)

    def _only_groups_dependencies(self, gate: Gate) -> bool:
        is_top = self._top is not None and self._top[0] == gate.name
        return not is_top and all(isinstance(self._elements.get(child), Dependency) for child in gate.children)

    def _problem(self, place: Place | None, message: str, subject: str | None) -> Problem:
        if place is None:
            return Problem(showable(message), self._file, None, subject)
        file = self._file_of(place) if self._file_of else self._file
        return Problem(showable(message), file, self._line_of(place), subject)

    def _refuse(self, *closing: Problem) -> NoReturn:
        in_order = sorted(dict.fromkeys(self._problems), key=lambda problem: (problem.file or "", problem.line or 0))
        raise InputError([*in_order, *closing]) from None
