"""The words in the box of a tree's element."""

from collections.abc import Mapping, Sequence

from dftvg.parameters import evaluate
from dftvg.pictures.numbers import rate_text
from dftvg.pictures.stacks import joint_name
from dftvg.tree import Element, Event

_ROLES = {
    "top": "system fails",
    "degraded": "system degraded",
    "inputs": "inputs lost",
    "group": "group of inputs",
    "stuck": "switch stuck",
    "internal": "internal fault",
    "switching": "switching fault",
    "beta": "common fault",
    "rate": "fault",
    "permanent_uncovered": "uncovered permanent",
    "permanent_covered": "covered permanent",
    "permanent_mechanism": "safety mechanism",
    "permanent_undetected": "undetected permanent",
    "permanent_order": "mechanism first",
    "transient_uncovered": "uncovered transient",
    "transient_covered": "covered transient",
    "transient_mechanism": "safety mechanism",
    "transient_undetected": "undetected transient",
    "transient_order": "mechanism first",
}
_WAYS = {"redundant": "redundant", "route": "route"}


def owner_of(element: Element) -> tuple[str, str] | None:
    return None if element.origin is None else (element.origin.kind, element.origin.owner)


def piece_name(element: Element) -> str:
    """The name within its owner, if it has one."""
    if element.origin is None:
        return element.name
    return element.name.removeprefix(f"{element.origin.kind}:{element.origin.owner}").removeprefix("/")


def title_and_kind(members: Sequence[Element], *, with_owner: bool) -> tuple[str, str]:
    """A stack's name in the user's words, and below it what kind of thing it is or whose piece."""
    origin = members[0].origin
    if origin is None:
        return joint_name([member.name for member in members]), ""
    owner = joint_name([member.origin.owner for member in members if member.origin])
    if origin.role == "self":
        return owner, origin.kind.replace("_", " ")
    pieces = [piece_name(member) for member in members]
    if origin.role in _WAYS:  # these only happen to belong to their first bus
        return joint_name(pieces).removeprefix("all of ").removeprefix("route via "), _WAYS[origin.role]
    title = _ROLES.get(origin.role) or joint_name(pieces)
    return title, f"of {owner}" if with_owner and origin.kind != "system" else ""


def figures(event: Event, parameters: Mapping[str, float]) -> tuple[tuple[str, float], ...]:
    """The numbers that matter for this event."""
    if event.probability is not None:
        return (("probability", evaluate(event.probability, parameters)),)
    rate, dormancy = evaluate(event.rate, parameters), evaluate(event.dormancy, parameters)
    return (("rate", rate), ("dormancy", dormancy)) if rate and dormancy != 1 else (("rate", rate),)


def figure_texts(event: Event, parameters: Mapping[str, float], *, triggered: bool) -> list[str]:
    """An event that only an FDEP fails shows no rate."""
    texts = []
    for kind, value in figures(event, parameters):
        if kind != "rate":
            texts.append(f"{'p =' if kind == 'probability' else kind} {value:.9g}")
        elif value or not triggered:
            texts.append(rate_text(value) if value else "never fails")
    return texts
