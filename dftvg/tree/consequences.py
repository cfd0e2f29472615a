"""What fails for certain once some elements have, and what a repair can make work again."""

from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Mapping

from dftvg.core.errors import InputError, Problem
from dftvg.core.graphs import reachable
from dftvg.tree import Dependency, Element, FaultTree, Gate, Restriction
from dftvg.tree.values import Values

_MOST_REFUSALS = 10


def sure_failures(elements: Iterable[Element], causes: Mapping[str, int]) -> dict[str, int]:
    """Each bit stands for the `causes` that have it, failing together. Gives each element the bits that fail it."""
    readers: dict[str, list[Gate | Dependency]] = defaultdict(list)
    for element in elements:
        if isinstance(element, Dependency) and element.probability == 1:
            readers[element.trigger].append(element)
        elif isinstance(element, Gate):
            for child in element.children[:1] if element.kind == "por" else element.children:
                readers[child].append(element)
    failed, changed = dict(causes), list(causes)
    while changed:
        touched = {reader.name: reader for name in changed for reader in readers[name]}
        changed = []
        for reader in touched.values():
            bits = failed[reader.trigger] if isinstance(reader, Dependency) else _of_gate(reader, failed)
            for name in reader.dependents if isinstance(reader, Dependency) else [reader.name]:
                if bits & ~failed.get(name, 0):
                    failed[name] = bits | failed.get(name, 0)
                    changed.append(name)
    return failed


def fatal_count(gate: Gate) -> int:
    """The fewest failed children that can fail it."""
    return 1 if gate.kind in ("or", "por") else gate.threshold or len(gate.children) - gate.need + 1


def _of_gate(gate: Gate, failed: Mapping[str, int]) -> int:
    children = gate.children[:1] if gate.kind == "por" else gate.children
    needed = fatal_count(gate)
    #: For each count, the bits that fail at least so many children.
    at_least = [~0] + [0] * needed
    for bits in filter(None, map(failed.get, children)):
        for count in range(needed, 0, -1):
            at_least[count] |= at_least[count - 1] & bits
    return at_least[needed]


def mended_elements(tree: FaultTree, values: Values, among: Container[str]) -> set[str]:
    """Those that a repair can make work again. It refuses what has no clear meaning then."""
    repaired = [name for name, repair in values.repairs.items() if name in among and not repair.is_instant]
    if not repaired:
        return set()
    above: dict[str, list[str]] = defaultdict(list)
    for element in tree.elements.connecting:
        if isinstance(element, Gate | Restriction):
            for child in filter(among.__contains__, element.children):
                above[child].append(element.name)
        elif isinstance(element, Dependency) and values[element.name].probability:
            above[element.trigger].append(element.name)
            above[element.name] += element.dependents
    mended = reachable(repaired, above.__getitem__)
    users = Counter(child for spare in tree.of_kind("spare") for child in spare.children)

    def unclear(element: Element) -> str | None:
        if isinstance(element, Dependency):
            return "a PDEP" if values[element.name].probability < 1 else None
        if not isinstance(element, Gate | Restriction) or element.kind in ("and", "or", "vote"):
            return None
        if element.kind == "spare":
            return "a spare gate with shared spares" if any(users[child] > 1 for child in element.children) else None
        is_switch = element.kind == "pand" and element.origin is not None and element.origin.role == "stuck"
        return None if is_switch else f"a {element.kind.upper()}"

    problems = []
    for element in [e for e in tree.elements.connecting if e.name in mended and unclear(e)][:_MOST_REFUSALS]:
        cause = next(name for name in repaired if element.name in reachable([name], above.__getitem__))
        message = f"is {unclear(element)}, which has no clear meaning with repair, and '{cause}' is repaired."
        problems.append(Problem(f"'{element.name}' {message}", subject=element.name))
    if problems:
        raise InputError(problems)
    return mended
