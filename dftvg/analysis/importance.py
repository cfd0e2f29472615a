"""The share and the importance of each fault, and of each platform, bus, common cause and block."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from dftvg.core.errors import LimitError
from dftvg.engine import Conditionals, EventShares, Solution, conditionals
from dftvg.synthesis.builder import LOST
from dftvg.synthesis.fault_table import HARDWARE, Fault, Owner, TreeFaults, sequenced
from dftvg.synthesis.grades import has_grades
from dftvg.tree import Dependency, FaultTree


class Cause(NamedTuple):
    """`probability` is that of being the last fault of a run that fails, and `share` the same over the unreliability.

    `raw` and `rrw` are the risk achievement and reduction worth. What is undefined is None.
    """

    name: str
    owner: str
    kind: str
    probability: float | None
    share: float | None
    birnbaum: float | None
    raw: float | None
    rrw: float | None


class Ranking(NamedTuple):
    """Both by falling share. `meaningless` names those for which "failed from the start" has no defined result."""

    components: tuple[Cause, ...]
    faults: tuple[Cause, ...]
    meaningless: list[str]
    #: Those that never fail, if their importance passes the limits.
    too_large: list[str]
    exact: bool
    #: Why there are no importance measures at all, if that is so.
    withheld: str = ""


def ranking(solution: Solution, faults: TreeFaults, shares: EventShares) -> Ranking:
    compiled, unreliability = solution.subject.compiled, solution.unreliability().high
    guarded = {right for _, right in sequenced(compiled.tree)}
    guarded |= {row.element for row in faults.table if row.element and row.kind == "recover"}
    every, by_owner = [*faults.listed, *faults.idle], dict(faults.by_owner)
    for fault in faults.idle:
        by_owner.setdefault(fault.owner, [])
    subjects = {f.element: f.events for f in faults.listed if not f.transient and f.element not in guarded}
    idle: dict[str, tuple[str, ...]] = {
        f.element: () for f in faults.idle if not f.transient and f.element not in guarded
    }
    names = {fault.element: fault.name for fault in every}
    elements: dict[Owner, str] = {}
    bypassed = set(by_owner if has_grades(compiled.tree) else _read_by_output(compiled.tree))
    twins = lost_twins(compiled.tree)
    for owner, owned in by_owner.items():
        if owner.kind == "event":
            elements[owner] = owner.name
        elif owner in faults.elements and owner not in bypassed and faults.elements[owner] not in twins:
            elements[owner] = element = faults.elements[owner]
            (subjects if owned else idle)[element], names[element] = _events(owned), faults.label(owner)
    found, too_large, withheld = {}, [], ""
    try:
        found = conditionals(solution, subjects) if subjects else {}
    except LimitError as error:
        compiled.budget.check()
        subjects, idle, withheld = {}, {}, str(error)
    try:  # by themselves, as they bring back what the others can leave out
        found |= conditionals(solution, idle) if idle else {}
        subjects |= idle
    except LimitError:
        compiled.budget.check()
        too_large = [names[name] for name in idle]

    def cause(name: str, owner: Owner, owned: Sequence[Fault], conditional: Conditionals | None) -> Cause:
        events = _events(owned)
        probability = math.fsum(shares.by_event.get(event, 0.0) for event in events)
        known = shares.ambiguous.isdisjoint(events)
        importance = (None, None, None) if conditional is None else _importance(conditional, unreliability)
        share = _ratio(probability, unreliability) if known else None
        return Cause(name, owner.name, owner.kind, probability if known else None, share, *importance)

    components = [
        cause(faults.label(owner), owner, owned, found.get(elements.get(owner, "")))
        for owner, owned in by_owner.items()
    ]
    components.sort(key=lambda row: row.kind not in HARDWARE)
    single = [cause(fault.name, fault.owner, [fault], found.get(fault.element)) for fault in every]
    meaningless = [names[name] for name in subjects if name not in found]
    return Ranking(
        _ranked(components),
        _ranked(single),
        meaningless,
        too_large,
        all(conditional.exact for conditional in found.values()),
        withheld,
    )


def unranked(faults: TreeFaults) -> Ranking:
    """The causes by name alone."""

    def cause(name: str, owner: Owner) -> Cause:
        return Cause(name, owner.name, owner.kind, None, None, None, None, None)

    components = tuple(cause(faults.label(owner), owner) for owner in faults.by_owner)
    return Ranking(components, tuple(cause(fault.name, fault.owner) for fault in faults.listed), [], [], True)


def lost_twins(tree: FaultTree) -> dict[str, str]:
    """In a tree of errors: the gate for the loss of each block and path. It does not follow that for the error."""
    return {
        f"{origin.kind}:{origin.owner}": element.name
        for element in tree.elements.connecting
        if (origin := element.origin) and origin.role == f"{LOST}self" and origin.kind in ("block", "path")
    }


def _read_by_output(tree: FaultTree) -> Iterator[Owner]:
    """Custom blocks whose outputs fail each on its own, so that no one element is the block's failure."""
    for element in tree.elements.listed:
        if not isinstance(element, Dependency) or (origin := element.origin) is None:
            continue
        if origin.role == "feeds" and element.trigger != f"block:{origin.owner}":
            yield Owner(origin.kind, origin.owner)


def _events(faults: Sequence[Fault]) -> tuple[str, ...]:
    return tuple(event for fault in faults for event in fault.events)


def _importance(conditional: Conditionals, unreliability: float) -> tuple[float, float | None, float | None]:
    return conditional.difference, _ratio(conditional.failed, unreliability), _ratio(unreliability, conditional.never)


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else math.inf if part else None


def _ranked(causes: list[Cause]) -> tuple[Cause, ...]:
    """Rounded, so that equal copies stay in their own order."""
    return tuple(sorted(causes, key=lambda row: [-float(f"{x or 0:.7e}") for x in (row.probability, row.birnbaum)]))
