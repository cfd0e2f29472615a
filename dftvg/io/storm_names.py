"""What Storm can read: names that it keeps apart, numbers as text, and the trees that it can hold."""

import json
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from dftvg.core.errors import InputError, Problem
from dftvg.core.expression import Number, evaluate
from dftvg.tree import Activation, Dependency, Element, Event, FaultTree, Gate, Restriction
from dftvg.tree.elements import NEGATING, references
from dftvg.tree.values import Values

_LONGEST_NAME = 100
_GERMAN = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "Ä": "Ae", "Ö": "Oe", "Ü": "Ue", "ß": "ss"})

# Before an analysis, Storm adds elements of its own, and fails if one's name is taken. Some have fixed names;
# the others are named after a dependency or a constant event, which is called their stem here.
_STORMS_OWN = ("Unique_Constant_Failure", "Failure_Trigger", "constantBeTrigger")
_DERIVED = re.compile(r"(.*)_(?:[0-9]+|additional|pdep|seq)")


def galileo_spelling(name: str) -> str:
    if len(name) <= _LONGEST_NAME and re.fullmatch(r"\w+", name, re.ASCII):
        return name
    letters = unicodedata.normalize("NFKD", unicodedata.normalize("NFC", name).translate(_GERMAN))
    words = re.findall(r"\w+", "".join(char for char in letters if not unicodedata.combining(char)), re.ASCII)
    return "_".join(words)[:_LONGEST_NAME] or "element"


def json_spelling(name: str) -> str:
    return "".join(char if char.isprintable() else "_" for char in name) if name.strip() else "element"


def storm_names(elements: Sequence[Element], spelling: Callable[[str], str]) -> dict[str, str]:
    """The name to write for each element's own. Those that need no change choose first."""
    names: dict[str, str] = {}
    registry = _Registry()
    wishes = [(element, _unreserved(spelling(element.name))) for element in elements]
    wishes.sort(key=lambda wish: isinstance(wish[0], Dependency))  # their names matter least
    for element, wish in wishes:
        if wish == element.name and registry.claim(wish, _is_stem(element)):
            names[element.name] = wish
    tries: Counter[str] = Counter()
    for element, wish in wishes:
        while element.name not in names:
            tries[wish] += 1
            candidate = wish if tries[wish] == 1 else f"{wish}_v{tries[wish]}"
            if registry.claim(candidate, _is_stem(element)):
                names[element.name] = candidate
    return names


def _unreserved(name: str) -> str:
    return f"_{name}" if _as_storm_reads(name).startswith(_STORMS_OWN) else name


def _as_storm_reads(name: str) -> str:
    return name.replace(" ", "_").replace("-", "_")


def _is_stem(element: Element) -> bool:
    return isinstance(element, Dependency) or (isinstance(element, Event) and element.probability is not None)


class _Registry:
    def __init__(self) -> None:
        self._taken: set[str] = set()
        self._stems: set[str] = set()
        self._unfit_as_stems: set[str] = set()

    def claim(self, written: str, is_stem: bool) -> bool:
        name = _as_storm_reads(written)
        derived = _DERIVED.fullmatch(name)
        if name in self._taken or (derived and derived[1] in self._stems) or (is_stem and name in self._unfit_as_stems):
            return False
        self._taken.add(name)
        if is_stem:
            self._stems.add(name)
        if derived:
            self._unfit_as_stems.add(derived[1])
        return True


def quoted(name: str) -> str:
    """The name as a JSON string on one line, which opens and closes no comment."""
    text = json.dumps(name, ensure_ascii=False).replace("/", "\\/")
    return "".join(char if char.isprintable() else json.dumps(char)[1:-1] for char in text)


class WritableTree:
    """A tree that a format can hold, with the names that it gets there."""

    def __init__(self, tree: FaultTree, spelling: Callable[[str], str], *, holds_transients: bool) -> None:
        if unset := sorted(tree.elements.parameters.difference(tree.parameters)):
            raise InputError(Problem(f"cannot write the tree: the parameter '{name}' has no value.") for name in unset)
        self._tree, self._values = tree, Values(tree)
        if problems := [
            Problem(f"cannot write '{element.name}': {obstacle}.", subject=element.name)
            for element in tree.elements.listed
            for obstacle in _obstacles(tree, self._values, element, holds_transients)
        ]:
            raise InputError(problems)
        # A restriction on one child restricts nothing, and Storm refuses it.
        self.elements = [
            element
            for element in tree.elements.listed
            if not isinstance(element, Activation)
            and not (isinstance(element, Restriction) and len(element.children) == 1)
        ]
        self.names = storm_names(self.elements, spelling)

    def number(self, number: Number) -> str:
        """The shortest text that reads back as the same double."""
        return repr(float(evaluate(number, self._tree.parameters)) + 0.0)  # the sum turns -0.0 into 0.0

    def numbers(self, event: Event, rate_key: str) -> dict[str, str]:
        """Under their keys. The two formats differ only in that of a constant rate."""
        if event.probability is not None:
            nominal = {"nominal_rate": event.nominal_rate} if event.nominal_rate else {}
            numbers = {"prob": event.probability, "dorm": 1.0, **nominal}
        elif wear := self._values.wear.get(event.name):
            numbers = {"shape": wear.shape, "rate": wear.scale_at(self._values[event.name].rate)}
        else:
            numbers = {rate_key: event.rate, "dorm": event.dormancy}
            if repair := self._values.repairs.get(event.name):
                numbers["repair"] = repair.rate
        return {key: self.number(number) for key, number in numbers.items()}

    def remarks(self, comment: str) -> list[str]:
        """Printable lines: the caller's comment, and what the format itself has no place for."""
        lines = ["".join(char if char.isprintable() else " " for char in line) for line in comment.splitlines()]
        if self._tree.degraded is not None:
            lines.append(f"The degraded element is {quoted(self.names[self._tree.degraded])}.")
        if self._values.repairs:
            lines.append("Some events have a repair rate. Storm does not analyse repair.")
        renamed = [element.name for element in self.elements if self.names[element.name] != element.name]
        if renamed:
            lines.append("Names that were changed for Storm, each with its original:")
            lines += [f"  {self.names[name]} = {quoted(name)}" for name in renamed]
        return lines


def _obstacles(tree: FaultTree, values: Values, element: Element, holds_transients: bool) -> Iterator[str]:
    repair, wears = values.repairs.get(element.name), element.name in values.wear
    if isinstance(element, Activation):
        yield "Storm's formats have no activation dependency (ADEP)"
    elif isinstance(element, Event) and element.transient and not holds_transients:
        yield "Galileo has no transient events"
    elif isinstance(element, Gate) and element.kind in NEGATING:
        yield f"Storm's formats have no {element.kind.upper()} gate. Open-PSA (.xml) has"
    elif isinstance(element, Event) and references(element):
        yield "the format has no 'only_while' or 'unless'"
    elif repair and (repair.interval or repair.replacement or repair.rate == math.inf):
        yield "the format has no test intervals and no repair time of 0"
    elif repair and (repair.at_start or wears):
        yield "the format has no repair of a Weibull event, or of one that may be down at the start"
    elif wears and values[element.name].dormancy != 1:
        yield "the format has no dormancy for a Weibull event"
    elif isinstance(element, Gate) and element.need > 1:
        yield f"it keeps {element.need} children in use, and Storm's spare gate keeps one"
    elif isinstance(element, Dependency):
        for name in element.dependents:
            if isinstance(tree[name], Gate):
                yield f"its dependent '{name}' is a gate, and Storm takes only basic events there"
