"""What an Open-PSA file defines, and which definition a name refers to."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Literal, NamedTuple

from dftvg.core.document import counted
from dftvg.core.errors import did_you_mean
from dftvg.io.tree_draft import TreeDraft
from dftvg.io.xml_document import XmlElement

Kind = Literal["gate", "basic-event", "house-event", "parameter", "CCF-group"]

MAX_NAME_LENGTH = 500
_MOST_SUGGESTIONS = 20  # each one searches all names
_DEFINED: dict[str, Kind] = {
    "define-gate": "gate",
    "define-basic-event": "basic-event",
    "define-house-event": "house-event",
    "define-parameter": "parameter",
    "define-CCF-group": "CCF-group",
}
_CONTAINERS = ("define-fault-tree", "define-component")
_REMARKS = ("label", "attributes")
_ATTRIBUTES = {
    **{tag: {"name", "role"} for tag in (*_DEFINED, *_CONTAINERS)},
    **{tag: {"name"} for tag in ("gate", "basic-event", "house-event")},
    **{tag: {"value"} for tag in ("float", "int", "bool", "constant")},
    "define-parameter": {"name", "role", "unit"},
    "define-CCF-group": {"name", "role", "model"},
    "event": {"name", "type"},
    "parameter": {"name", "unit"},
    "system-mission-time": {"unit"},
    "atleast": {"min"},
    "cardinality": {"min", "max"},
    "factor": {"level"},
}
_NO_ATTRIBUTES: set[str] = set()
#: No fault tree depends on these, unless it calls an external function.
_PASSED_OVER = {"define-event-tree", "define-initiating-event", "define-initiating-event-group", "define-rule"}
_PASSED_OVER |= {"define-consequence", "define-consequence-group", "define-extern-library", "define-extern-function"}
_REASONS = {
    **dict.fromkeys(("test-initiating-event", "test-functional-event"), "Only fault trees are read, not event trees."),
    "extern-function": "No code is run.",
    **dict.fromkeys(("include", "xi:include"), "A file can be included only directly within <opsa-mef>."),
    "define-alignment": "A mission has no phases here.",
    "define-substitution": "A substitution changes cut sets, and has no meaning for an exact probability.",
}


class Definition(NamedTuple):
    """`name` is the one in the tree: a private thing has its containers' names before its own."""

    kind: Kind
    name: str
    scope: str
    element: XmlElement
    #: For a member of a common-cause group, that group.
    group: "Definition | None" = None


class Refused(Exception):
    """The mistake has been reported. What depends on this place is left out."""


def content(element: XmlElement) -> list[XmlElement]:
    return [child for child in element.children if child.tag not in _REMARKS]


class Definitions:
    """Events share one space of names. Parameters have their own, and so have common-cause groups."""

    def __init__(self, model: Sequence[XmlElement], draft: TreeDraft[XmlElement]) -> None:
        self._draft = draft
        self._public: dict[tuple[str, str], Definition] = {}
        self._by_path: dict[tuple[str, str], Definition] = {}
        self._undefined: set[tuple[str, str]] = set()
        self.listed: list[Definition] = []
        self.event_trees = [element for element in model if element.tag == "define-event-tree"]
        self._collect(
            [element for element in model if element.tag not in (*_PASSED_OVER, *_REMARKS)], "", private=False
        )

    def refusal(self, element: XmlElement, message: str) -> Refused:
        self._draft.complain(element, message)
        return Refused()

    def unsupported(self, element: XmlElement, owner: str = "") -> Refused:
        subject = f"'{owner}' uses <{element.tag}>, which" if owner else f"<{element.tag}>"
        reason = _REASONS.get(element.tag)
        return self.refusal(element, f"{subject} is not supported{f'. {reason}' if reason else ' here.'}")

    def check(self, element: XmlElement) -> None:
        """Refuses the attributes and the text that a reader of this element would pass over."""
        known = _ATTRIBUTES.get(element.tag, _NO_ATTRIBUTES)
        if not element.attributes.keys() <= known:
            for name in element.attributes:
                if name not in known and not name.startswith(("xmlns", "xml:", "xsi:")):
                    hint = did_you_mean(name, known)
                    self.refusal(element, f"<{element.tag}> has the unsupported attribute '{name}'.{hint}")
        if element.texts:
            self.refusal(element, f"<{element.tag}> holds the text '{element.texts[0]}'. Only <label> may hold text.")

    def attribute(self, element: XmlElement, name: str) -> str:
        if value := element.attributes.get(name):
            return value
        raise self.refusal(element, f"<{element.tag}> needs the attribute '{name}'.")

    def only_child(self, element: XmlElement, owner: str, what: str) -> XmlElement:
        children = content(element)
        if len(children) != 1:
            raise self.refusal(element, f"'{owner}' needs one {what}, but has {len(children) or 'none'}.")
        return children[0]

    def arguments(self, element: XmlElement, owner: str, least: int, most: int | None) -> list[XmlElement]:
        self.check(element)
        count = len(element.children)
        if count < least or (most is not None and count > most):
            wanted = least if least == most else f"at least {least}" if most is None else f"{least} or {most}"
            message = f"<{element.tag}> in '{owner}' has {counted(count, 'argument')}, but takes {wanted}."
            raise self.refusal(element, message)
        return element.children

    def meant(self, reference: XmlElement, user: Definition) -> Definition | None:
        """The thing in the user's own container, else the public one, else one further out. A stated kind wins."""
        name, space, other = reference.attributes.get("name", ""), _space(reference.tag), None
        near = self._by_path.get((space, f"{user.scope}{name}")), self._public.get((space, name))
        for found in chain(near, (self._by_path.get((space, path)) for path in _paths(user.scope, name))):
            if found and _stated_kind(reference) in (None, found.kind):
                return found
            other = other or found
        return other

    def find(self, reference: XmlElement, user: Definition) -> Definition:
        self.arguments(reference, user.name, 0, 0)
        name, space = self.attribute(reference, "name"), _space(reference.tag)
        if (found := self.meant(reference, user)) is None:
            if (space, name) in self._undefined:
                raise Refused
            self._undefined.add((space, name))
            names = (definition.name for definition in self.listed if _space(definition.kind) == space)
            hint = did_you_mean(name, names) if len(self._undefined) <= _MOST_SUGGESTIONS else ""
            hint = hint or " If another file defines it, name that with --include."
            raise self.refusal(reference, f"'{user.name}' refers to the {space} '{name}', which is not defined.{hint}")
        if (wanted := _stated_kind(reference)) not in (None, found.kind):
            raise self.refusal(reference, f"'{user.name}' refers to '{name}' as a {wanted}, but it is a {found.kind}.")
        return found

    def _collect(self, elements: Sequence[XmlElement], scope: str, *, private: bool) -> None:
        for element in elements:
            try:
                if element.tag == "model-data" and not scope:
                    self.check(element)
                    self._collect(content(element), "", private=False)
                    continue
                if element.tag not in _DEFINED and element.tag not in _CONTAINERS:
                    raise self.unsupported(element)
                self.check(element)
                role = element.attributes.get("role", "private" if private else "public")
                if role not in ("private", "public"):
                    raise self.refusal(element, f"the role must be 'public' or 'private', not '{role}'.")
                if element.tag in _CONTAINERS:
                    self._collect(content(element), f"{self._path(element, scope)}.", private=role == "private")
                    continue
                definition = self._define(_DEFINED[element.tag], element, scope, role == "private")
                if definition.kind == "CCF-group":
                    for member in self._members(definition):
                        self._define("basic-event", member, scope, role == "private", definition)
            except Refused:
                continue

    def _members(self, group: Definition) -> Iterator[XmlElement]:
        for listing in group.element.children:
            if listing.tag == "members":
                for member in self.arguments(listing, group.name, 2, None):
                    if member.tag != "basic-event":
                        raise self.unsupported(member, group.name)
                    self.arguments(member, group.name, 0, 0)
                    yield member

    def _path(self, element: XmlElement, scope: str) -> str:
        path = scope + self.attribute(element, "name")
        if len(path) > MAX_NAME_LENGTH:
            message = f"a name, with those of its containers, is longer than the limit of {MAX_NAME_LENGTH} characters."
            raise self.refusal(element, message)
        return path

    def _define(
        self, kind: Kind, element: XmlElement, scope: str, private: bool, group: Definition | None = None
    ) -> Definition:
        path, space = self._path(element, scope), _space(kind)
        definition = Definition(kind, path if private else path[len(scope) :], scope, element, group)
        first = self._by_path.get((space, path)) or self._public.get((space, definition.name))
        first = first or (self._by_path.get((space, definition.name)) if "." in definition.name else None)
        if first:
            hint = " A common-cause group defines its members." if group or first.group else ""
            place = (
                f"line {first.element.line}{'' if first.element.file == element.file else f' of {first.element.file}'}"
            )
            raise self.refusal(element, f"'{definition.name}' is already defined, on {place}.{hint}")
        self._by_path[space, path] = definition
        if not private:
            self._public[space, definition.name] = definition
        self.listed.append(definition)
        return definition


def _stated_kind(reference: XmlElement) -> str | None:
    return reference.attributes.get("type") if reference.tag == "event" else reference.tag


def _space(kind: str) -> str:
    return kind if kind in ("parameter", "CCF-group") else "event"


def _paths(scope: str, name: str) -> Iterator[str]:
    """The name as a whole path, and then within each container around the scope, from the inside."""
    yield name
    while scope := scope[: scope.rfind(".", 0, -1) + 1]:
        yield scope + name
