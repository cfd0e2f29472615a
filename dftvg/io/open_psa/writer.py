"""A static fault tree as Open-PSA XML, in the part of the format that every tool reads."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from xml.etree.ElementTree import Element as Xml
from xml.etree.ElementTree import SubElement, indent, tostring

import attrs

from dftvg.core.document import unused
from dftvg.core.errors import InputError, Problem
from dftvg.core.expression import Expression, Number, evaluate, parameters_in
from dftvg.io.storm_names import galileo_spelling
from dftvg.tree import Dependency, Element, Event, FaultTree, Gate, Restriction
from dftvg.tree.elements import MISSION_TIME, STATIC, GateKind, is_repaired
from dftvg.tree.values import Values

_OPERATIONS = {"+": "add", "-": "sub", "*": "mul", "/": "div"}
_IDENTIFIER = re.compile(r"[A-Za-z_]\w*(-\w+)*", re.ASCII)
_CERTAIN = 40.0  # 1 - exp(-40) rounds to 1
_LONGEST_FORMULA = 100  # steps; a longer one could nest deeper than readers go


def dynamic_elements(tree: FaultTree) -> Iterator[tuple[str, str]]:
    """Each element that a static tree cannot hold as it is: its name, and what it is."""
    for element in tree.elements.listed:
        if isinstance(element, Event):
            if element.transient and element.rate != 0:
                yield element.name, "transient event"
            elif element.only_while or element.unless:
                yield element.name, "conditional event"
            elif element.further_tests or element.replace_interval is not None:
                yield element.name, "event with several tests or a replacement"
            elif element.inspection:
                yield element.name, "inspection at random times"
            elif is_repaired(element) and element.weibull:
                yield element.name, "repaired Weibull event"
            elif element.down_at_start and element.test_interval:
                yield element.name, "tested event that may be down at the start"
        elif isinstance(element, Gate | Restriction):
            if element.kind not in STATIC:
                yield element.name, "spare gate" if element.kind == "spare" else element.kind.upper()
        elif isinstance(element, Dependency):
            yield element.name, "FDEP" if element.probability == 1 else "PDEP"
        else:
            yield element.name, "ADEP"


def open_psa_text(tree: FaultTree, *, comment: str = "") -> str:
    """What lies below the top event, with its parameters. A name that had to change is kept as the label."""
    if problems := [
        Problem(f"cannot write '{name}': Open-PSA has no {kind}.", subject=name)
        for name, kind in dynamic_elements(tree)
    ]:
        raise InputError(problems)
    if MISSION_TIME in tree.elements.parameters:
        tree = tree.with_parameters({MISSION_TIME: 0.0})  # its name is written, and not its value
    return _OpenPsaWriter(tree).text(comment)


def with_independent_votes(tree: FaultTree) -> FaultTree:
    """SCRAM 0.16 can miscount a vote whose children share an event, so such a vote becomes ANDs and ORs."""
    elements = dict(tree.elements)

    def added(wish: str, kind: GateKind, children: list[str]) -> str:
        if len(children) == 1:
            return children[0]
        name = unused(wish, elements, "{} {}")
        elements[name] = Gate(name, kind, children)
        return name

    for vote in tree.of_kind("vote"):
        assert isinstance(vote, Gate)
        children, threshold = vote.children, vote.threshold or 1
        if 1 < threshold < len(children) and sum(len(tree.below([c])) for c in children) > len(tree.below(children)):
            at_least: dict[int, list[str]] = {}  # by count: the gate for so many of the children so far, if it has one
            for seen, child in enumerate(children, 1):
                for count in range(min(seen, threshold), max(0, threshold - len(children) + seen - 1), -1):
                    wish = f"{vote.name}/{count} of {seen}"
                    with_last = added(f"{wish} with the last", "and", [*at_least.get(count - 1, ()), child])
                    at_least[count] = [added(wish, "or", [*at_least.get(count, ()), with_last])]
            elements[vote.name] = attrs.evolve(elements.pop(at_least[threshold][0]), name=vote.name)
    return attrs.evolve(tree, elements=elements)


def _identifiers(names: Iterable[str]) -> dict[str, str]:
    """Those that need no change choose first."""
    listed = list(names)
    found = {name: name for name in listed if _IDENTIFIER.fullmatch(name) and len(name) <= 200}
    taken, tries = set(found), Counter[str]()
    for name in listed:
        if name not in found:
            wish = new = re.sub("^(?=[0-9])", "_", galileo_spelling(name))
            while new in taken:
                tries[wish] += 1
                new = f"{wish}_{tries[wish] + 1}"
            found[name] = new
            taken.add(new)
    return found


class _OpenPsaWriter:
    def __init__(self, tree: FaultTree) -> None:
        below, self._values = tree.below([tree.top]), Values(tree)
        self._tree, self._elements = tree, [element for element in tree.elements.listed if element.name in below]
        if isinstance(tree[tree.top], Event):
            self._elements.insert(0, Gate(f"{tree.top} top", "or", [tree.top]))
        self._names = _identifiers(element.name for element in self._elements)
        self._parameters = _identifiers(tree.parameters)
        self._used: set[str] = set()

    def text(self, comment: str) -> str:
        root = Xml("opsa-mef")
        _label(root, comment)
        title = self._tree.name or self._tree.top
        gates, data = SubElement(root, "define-fault-tree", name=_identifiers([title])[title]), Xml("model-data")
        for element in self._elements:
            self._define(gates if isinstance(element, Gate) else data, element)
        for name in sorted(self._used):
            definition = SubElement(data, "define-parameter", name=self._parameters[name])
            definition.append(_float(self._tree.parameters[name]))
        root.append(data)
        indent(root)
        return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'

    def _define(self, container: Xml, element: Element) -> None:
        name = self._names[element.name]
        definition = SubElement(container, f"define-{_tag(element)}", name=name)
        _label(definition, "" if name == element.name else element.name)
        if isinstance(element, Gate):
            definition.append(self._formula(element))
        elif isinstance(element, Event) and element.rate != 0:
            law, numbers = self._law(element)
            SubElement(definition, law).extend([*map(self._number, numbers), Xml("system-mission-time")])
        elif isinstance(element, Event):
            definition.append(self._constant(element))

    def _law(self, event: Event) -> tuple[str, list[Number]]:
        """Its tag, and the arguments before the time."""
        if wear := self._values.wear.get(event.name):
            return "Weibull", [wear.scale_at(self._values[event.name].rate), wear.shape, 0.0]
        if not (repair := self._values.repairs.get(event.name)):
            return "exponential", [event.rate]
        if repair.is_instant:
            raise InputError(
                [Problem(f"cannot write '{event.name}': Open-PSA has no repair time of 0 without a test.")]
            )
        if not repair.interval:
            return "GLM", [event.down_at_start or 0.0, event.rate, event.repair or repair.rate]
        repair_rate = [event.repair or repair.rate] if repair.rate < math.inf else []
        interval = event.test_interval or repair.interval
        return "periodic-test", [event.rate, *repair_rate, interval, event.first_test or interval]

    def _constant(self, event: Event) -> Xml:
        """One with a nominal rate is an exponential over the time that gives its probability."""
        rate = evaluate(event.nominal_rate or 0.0, self._tree.parameters)
        if not rate or MISSION_TIME in parameters_in(event.probability):
            return self._number(event.probability or 0.0)
        probability = evaluate(event.probability or 0.0, self._tree.parameters)
        exponential = Xml("exponential")
        exponential.extend([_float(rate), _float((-math.log1p(-probability) if probability < 1 else _CERTAIN) / rate)])
        return exponential

    def _formula(self, gate: Gate) -> Xml:
        """SCRAM refuses an AND or OR of one argument, and a vote that is one of those two."""
        children = [Xml(_tag(self._tree[name]), name=self._names[name]) for name in dict.fromkeys(gate.children)]
        if len(children) == 1 and gate.kind != "not":
            return children[0]
        if gate.threshold is None:
            formula = Xml(str(gate.kind))
        elif gate.threshold in (1, len(children)):
            formula = Xml("or" if gate.threshold == 1 else "and")
        else:
            formula = Xml("atleast", min=str(gate.threshold))
        formula.extend(children)
        return formula

    def _number(self, number: Number) -> Xml:
        if not isinstance(number, Expression):
            return _float(number)
        if len(number.program) > _LONGEST_FORMULA and MISSION_TIME not in number.parameters:
            return _float(number.compute(self._tree.parameters, float))
        self._used |= parameters_in(number) - {MISSION_TIME}
        stack: list[Xml] = []
        for step in number.program:
            if not isinstance(step, str):
                stack.append(_float(step))
            elif step in _OPERATIONS:
                operation = Xml(_OPERATIONS[step])
                operation.extend(stack[-2:])
                stack[-2:] = [operation]
            elif step == MISSION_TIME:
                stack.append(Xml("system-mission-time"))
            else:
                stack.append(Xml("parameter", name=self._parameters[step]))
        return stack[0]


def _tag(element: Element) -> str:
    return "gate" if isinstance(element, Gate) else "basic-event"


def _float(value: float) -> Xml:
    return Xml("float", value=repr(float(value) + 0.0))


def _label(parent: Xml, text: str) -> None:
    if words := "".join(char if char.isprintable() else " " for char in text).strip():
        SubElement(parent, "label").text = words
