"""Gives each element a name that Storm can parse and keeps apart, as close to its own as possible."""

import json
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence

from dftvg.tree import Dependency, Element, Event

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
