"""The fault tree below one top event of an Open-PSA file."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence, Set
from contextlib import suppress
from itertools import count
from operator import attrgetter

import attrs

from dftvg.core.budget import paced
from dftvg.core.errors import did_you_mean, enumeration
from dftvg.core.expression import Expression, Number, evaluate, parameters_in
from dftvg.core.graphs import cycles, reachable
from dftvg.io.open_psa.common_causes import CommonCauses
from dftvg.io.open_psa.definitions import Definition, Definitions, Refused, content
from dftvg.io.open_psa.expressions import RATE_UNITS, TIME_UNITS, TRUTH, Expressions, TimedValue
from dftvg.io.open_psa.model_files import model_of
from dftvg.io.tree_draft import TreeDraft
from dftvg.io.xml_document import XmlElement
from dftvg.tree import Element, Event, FaultTree, Gate
from dftvg.tree.elements import MISSION_TIME, GateKind, numbers_of

_REFERENCES = ("gate", "basic-event", "house-event", "event")
#: The least and the most arguments of each.
_GATES: dict[str, tuple[int, int | None]] = {
    **dict.fromkeys(("and", "or", "nand", "nor", "atleast", "cardinality"), (1, None)),
    "not": (1, 1),
    "xor": (2, None),
    "iff": (2, 2),
    "imply": (2, 2),
}
_PLAIN: dict[str, GateKind] = {"and": "and", "or": "or", "not": "not", "xor": "xor"}
_NEGATED: dict[str, GateKind] = {"nand": "and", "nor": "or", "iff": "xor"}
_MOST_TOPS_SHOWN = 12


def parse_open_psa(
    text: str, file: str | None = None, top: str | None = None, include: Sequence[str] = ()
) -> FaultTree:
    """`top` names the top event, by default the one gate that no other uses. `include` has the model's other files."""
    model = model_of(text, file, include)
    reader = _OpenPsaReader(model, file, top, frozenset())
    tree = reader.tree()
    # A parameter is free in all of its uses or in none.
    return _OpenPsaReader(model, file, top, reader.folded).tree() if reader.folded else tree


def _listing(tops: Sequence[str]) -> str:
    return f" No other gate uses {enumeration(tops, _MOST_TOPS_SHOWN) or 'any'}."


class _OpenPsaReader:
    def __init__(self, model: Sequence[XmlElement], file: str | None, top: str | None, fixed: Set[str]) -> None:
        self._draft: TreeDraft[XmlElement] = TreeDraft(file, attrgetter("line"), attrgetter("file"))
        self._definitions = Definitions(model, self._draft)
        self._expressions = Expressions(self._definitions, {MISSION_TIME, *fixed})
        self._common_causes = CommonCauses(self._definitions, self._expressions)
        self._events = {
            definition.name: definition
            for definition in self._definitions.listed
            if definition.kind not in ("parameter", "CCF-group")
        }
        self._chosen = top
        self._taken = set(self._events)
        self._numbers: dict[str, Iterator[int]] = defaultdict(lambda: count(2))
        #: The events that each gate names, and the gates that name something undefined.
        self._used: dict[str, list[str]] = {}
        self._broken: dict[str, XmlElement] = {}
        #: The events whose probability is a rate times the mission time.
        self._linear: dict[str, XmlElement] = {}
        self._members: dict[str, list[str]] = defaultdict(list)
        self._causes: dict[str, list[str]] = {}
        self.folded = self._expressions.folded

    def tree(self) -> FaultTree:
        draft = self._draft
        for definition in paced(self._events.values()):
            if definition.kind == "gate":
                self._resolve(definition)
            elif definition.group:
                self._members[definition.group.name].append(definition.name)
        top = self._top()
        wanted = reachable([top], lambda name: self._used.get(name, ())) if top else self._events.keys()
        if self._chosen is None:
            self._check_cycles(wanted)
        if top:
            draft.set_top(self._events[top].element, top)
        for name, definition in paced(self._events.items()):
            if name in wanted:
                try:
                    element: Element | None = self._element(definition, wanted)
                except Refused:
                    element = None
                self._add(definition.element, name, element or Event(name))
        self._warn()
        return draft.finish(top_reported=True)

    def _resolve(self, gate: Definition) -> None:
        used, elements = self._used.setdefault(gate.name, []), content(gate.element)
        for element in elements:  # grows as it is walked
            if element.tag not in _REFERENCES:
                elements += element.children
            elif meant := self._definitions.meant(element, gate):
                used.append(meant.name)
            else:
                self._broken.setdefault(gate.name, element)

    def _top(self) -> str | None:
        chosen, gates, tops = self._chosen, self._used.keys(), self._unused(self._used)
        if not gates:
            message = "the file defines no gate, and so no top event."
            message += " Only fault trees are read, not event trees." if self._definitions.event_trees else ""
            message += " If it is part of a model, name the file with the fault tree too, with --include."
        elif chosen is None:
            if len(tops) <= 1:
                return next(iter(tops or gates))  # with no top, the gates form a cycle, which the tree refuses
            advice = "Choose one with --top NAME, with top=NAME in dftvg.load, or with {file: FILE, top: NAME}."
            message = f"the file has {len(tops)} top events.{_listing(tops)} {advice}"
        elif len(meant := [chosen] if chosen in gates else self._named_by_path(chosen)) == 1:
            return meant[0]
        elif meant:
            listed = enumeration(meant, _MOST_TOPS_SHOWN)
            message = f"'{chosen}' has {len(meant)} top events: {listed}. Choose one of them."
        else:
            # An inner gate with a similar name would give the number of another event.
            trees = {self._events[name].scope.partition(".")[0] for name in gates}
            hint = did_you_mean(chosen, [*sorted(trees), *tops]) or did_you_mean(chosen, gates)
            message = f"no gate is named '{chosen}'.{hint or _listing(tops)}"
        self._draft.complain(None, message)
        return None

    def _named_by_path(self, path: str) -> list[str]:
        """The gate with this path, or the tops of the fault tree or component with it."""
        within = [name for name in self._used if self._events[name].scope.startswith(f"{path}.")]
        public = [name for name in self._used if self._events[name].scope + name == path]
        return public or self._unused(within)

    def _check_cycles(self, wanted: Set[str]) -> None:
        """The tree checks its own gates. A cycle among the others may hide the top event that was meant."""
        others = {name: used for name, used in self._used.items() if name not in wanted}
        for cycle in cycles(others, lambda name: others.get(name, ())):
            names = sorted(cycle)
            self._draft.complain(self._events[names[0]].element, f"gates form a cycle: {enumeration(names, 5)}.")

    def _unused(self, names: Collection[str]) -> list[str]:
        """Those that no gate among them uses."""
        used = {other for name in names for other in self._used.get(name, ())}
        return [name for name in names if name not in used]

    def _warn(self) -> None:
        if idle := [name for name in self._unused(self._events) if name not in self._used]:
            self._draft.warn(self._events[idle[0]].element, f"no gate uses {enumeration(idle, 5)}.")
        if event_trees := self._definitions.event_trees:
            names = enumeration([element.attributes.get("name", "") for element in event_trees], 5)
            message = "Only the fault tree is, with each house event as it is defined."
            self._draft.warn(event_trees[0], f"the event tree {names} is not analysed. {message}")
        for places, fault in (
            (self._broken, "refers to something undefined, but does not lie below the top event"),
            (self._linear, "is a rate times the mission time, and so is read as a constant, taken at the lifetime"),
        ):
            if places:
                self._draft.warn(next(iter(places.values())), f"{enumeration(list(places), 5)} {fault}.")
        if converted := self._expressions.converted:
            names = enumeration([parameter.name for parameter in converted], 5)
            message = f"the unit of {names} is converted to hours, with 8,760 h a year. SCRAM ignores units."
            self._draft.warn(converted[0].element, message)

    def _add(self, place: XmlElement, name: str, element: Element) -> str:
        if isinstance(element, Event):
            for _, number in numbers_of(element):
                for parameter in parameters_in(number) - {MISSION_TIME}:
                    self._draft.set_parameter(parameter, self._expressions.values[parameter])
            self._draft.written.bare_rates.add(name)
        self._draft.add(place, name, element)
        return name

    def _fresh(self, wish: str) -> str:
        name = wish
        while name in self._taken:
            name = f"{wish} {next(self._numbers[wish])}"
        self._taken.add(name)
        return name

    def _element(self, definition: Definition, wanted: Set[str]) -> Element:
        file, name = self._definitions, definition.name
        if definition.kind == "gate":
            formula = file.only_child(definition.element, name, "formula")
            if formula.tag in _GATES:
                return self._gate(name, formula, definition)
            return Gate(name, "or", [self._argument(formula, definition)])
        if definition.group:
            if name not in self._causes:
                self._add_causes(definition.group, wanted)
            if not self._causes[name]:
                raise Refused
            return Gate(name, "or", self._causes[name])
        if definition.kind == "basic-event":
            expression = file.only_child(definition.element, name, "probability or lifetime")
            return self._event(expression, name, self._distribution(expression, definition))
        if content(definition.element):
            return self._truth(name, file.only_child(definition.element, name, "constant"), definition)
        self._draft.warn(definition.element, f"the house event '{name}' has no value, and so is false.")
        return Event(name, probability=0.0)

    def _truth(self, name: str, element: XmlElement, owner: Definition) -> Event:
        file = self._definitions
        if element.tag != "constant":
            raise file.unsupported(element, owner.name)
        file.arguments(element, owner.name, 0, 0)
        if (text := file.attribute(element, "value")) not in TRUTH:
            raise file.refusal(element, f"<constant> in '{owner.name}' is '{text}', but must be true or false.")
        return Event(name, probability=float(TRUTH[text]))

    def _distribution(self, element: XmlElement, owner: Definition) -> TimedValue:
        value = self._expressions.value(element, owner)
        if value.form == "survival":
            fault = "depends on the mission time in a way that is not supported"
        elif value.unit in (*TIME_UNITS, *RATE_UNITS):
            fault = f"has the unit '{value.unit}'"
        elif value.form == "constant" and not 0 <= (number := evaluate(value.number, self._expressions.values)) <= 1:
            message = f"'{owner.name}' has the probability {number:g}, which is not between 0 and 1."
            raise self._definitions.refusal(element, message)
        else:
            return value
        message = (
            f"the probability of '{owner.name}' {fault}. Write a constant, or <exponential> over a rate and a time."
        )
        raise self._definitions.refusal(element, message)

    def _gate(self, name: str, formula: XmlElement, owner: Definition) -> Element:
        tag, children = formula.tag, []
        for argument in self._definitions.arguments(formula, owner.name, *_GATES[tag]):
            with suppress(Refused):  # the other arguments may have mistakes of their own
                children.append(self._argument(argument, owner))
        if len(children) < len(formula.children):
            raise Refused

        def inner(kind: GateKind, inputs: Sequence[str], threshold: int | None = None) -> str:
            fresh = self._fresh(f"{owner.name}/{'atleast' if threshold else kind}")
            return self._add(formula, fresh, Gate(fresh, kind, inputs, threshold))

        if tag in _NEGATED:
            return Gate(name, "not", [inner(_NEGATED[tag], children)])
        if tag == "imply":
            return Gate(name, "or", [inner("not", children[:1]), children[1]])
        if tag == "atleast":
            return Gate(name, "vote", children, self._count(formula, "min", owner))
        if tag == "cardinality":
            least, most = (self._count(formula, key, owner) for key in ("min", "max"))
            if least > most:
                raise self._definitions.refusal(formula, f"'min' of <{tag}> in '{owner.name}' is above its 'max'.")
            limits = [inner("vote", children, least)] if least else []
            limits += [inner("not", [inner("vote", children, most + 1)])] if most < len(children) else []
            return Gate(name, "and", limits) if limits else Event(name, probability=1.0)
        while tag == "xor" and len(children) > 2:  # it holds for an odd number
            children.append(inner("xor", (children.pop(), children.pop())))
        return Gate(name, _PLAIN[tag], children)

    def _count(self, formula: XmlElement, key: str, owner: Definition) -> int:
        written = self._definitions.attribute(formula, key)
        if not written.isdecimal() or len(written) > 9:
            message = f"'{key}' of <{formula.tag}> in '{owner.name}' is '{written}', not a count."
            raise self._definitions.refusal(formula, message)
        return int(written)

    def _argument(self, formula: XmlElement, owner: Definition) -> str:
        if formula.tag in _REFERENCES:
            return self._definitions.find(formula, owner).name
        name = self._fresh(f"{owner.name}/{formula.tag}")
        element = self._gate(name, formula, owner) if formula.tag in _GATES else self._truth(name, formula, owner)
        return self._add(formula, name, element)

    def _add_causes(self, group: Definition, wanted: Set[str]) -> None:
        """A member fails by any cause that it is part of."""
        members = self._members[group.name]
        self._causes |= {name: [] for name in members}
        element, causes = self._common_causes.read(group, members)
        whole = self._distribution(element, group)
        for cause in causes:
            if not wanted.isdisjoint(cause.members):
                if len(cause.members) == 1:
                    name = self._fresh(f"{cause.members[0]}/independent")
                else:
                    listed = "all" if len(cause.members) == len(members) else "+".join(cause.members)[:200]
                    name = self._fresh(f"{group.name}/{listed}")
                self._add(element, name, self._event(element, name, self._share_of(cause.share, whole)))
                for member in cause.members:
                    self._causes[member].append(name)

    def _share_of(self, share: Number, whole: TimedValue) -> TimedValue:
        """Of a lifetime, the share is one of its rate."""
        if law := whole.law:
            at_start = law.down_at_start and share * law.down_at_start
            return whole._replace(law=attrs.evolve(law, rate=share * law.rate, down_at_start=at_start))
        if not whole.nominal_rate:
            return whole._replace(number=share * whole.number)
        factor = self._expressions.settled(share)
        running = whole.running and factor * whole.running
        return whole._replace(number=factor * whole.number, nominal_rate=factor * whole.nominal_rate, running=running)

    def _event(self, place: XmlElement, name: str, value: TimedValue) -> Element:
        if value.form == "failure":
            return Event(name, value.number)
        if value.form == "time":
            self._linear[name] = place
            return Event(name, probability=value.number * Expression((MISSION_TIME,)), nominal_rate=value.number)
        if value.nominal_rate and value.running is not None:  # a factor on the rate must not reach the other part
            on_demand = (value.number - value.running) / (1 - value.running)
            running = Event("", probability=value.running, nominal_rate=value.nominal_rate)
        elif value.law is None:
            return Event(name, probability=value.number, nominal_rate=value.nominal_rate or None)
        elif value.law.down_at_start is None or value.law.repair:
            return attrs.evolve(value.law, name=name)
        else:
            on_demand, running = value.law.down_at_start, Event("", value.law.rate)
        parts = {"on demand": Event("", probability=on_demand), "running": running}
        events = [attrs.evolve(event, name=self._fresh(f"{name}/{part}")) for part, event in parts.items()]
        return Gate(name, "or", [self._add(place, event.name, event) for event in events])
