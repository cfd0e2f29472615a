"""The JSON format of Storm and its tools, read and written."""

import json
import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Mapping, Set
from functools import cached_property
from typing import Any, TypeAlias, TypeVar

import attrs

from dftvg.core.budget import paced
from dftvg.core.errors import InputError, Problem, did_you_mean
from dftvg.core.expression import Number
from dftvg.core.quantity import Unit
from dftvg.io.storm_names import WritableTree, json_spelling
from dftvg.io.tree_draft import SUPPORTED_DISTRIBUTIONS, UNSUPPORTED_ATTRIBUTES, TreeDraft, unsupported_gate
from dftvg.tree import Dependency, Element, Event, FaultTree, Gate, Restriction
from dftvg.tree.elements import GateKind, references

#: The keys and indices that lead from the root to a value.
JsonPath: TypeAlias = tuple[str | int, ...]

_PUNCTUATION = re.compile(r"[\s,:]*")


class JsonObject(dict[str, Any]):
    repeated: tuple[str, ...] = ()


def _object(pairs: list[tuple[str, Any]]) -> JsonObject:
    made = JsonObject(pairs)
    if len(made) < len(pairs):
        made.repeated = tuple(key for key, count in Counter(key for key, _ in pairs).items() if count > 1)
    return made


# Numbers stay text, so that 1e-400 cannot turn into 0 unseen and 7 and "7" are the same id.
_DECODER = json.JSONDecoder(object_pairs_hook=_object, parse_float=str, parse_int=str, parse_constant=str)
_SKIPPER = json.JSONDecoder(parse_int=str)


def _advice(text: str, offset: int) -> str:
    if text.startswith(("//", "/*", "#"), offset):
        return " JSON has no comments; use a 'comment' key."
    if text.startswith(("}", "]"), offset) and text[:offset].rstrip().endswith(","):
        return " No comma may follow the last item."
    return ""


class JsonDocument:
    def __init__(self, text: str, file: str | None) -> None:
        self._text = text
        self._members: dict[int, dict[str | int, int]] = {}
        try:
            self.root: object = _DECODER.decode(text)
        except json.JSONDecodeError as error:
            cause = error.msg.removesuffix(" at").removesuffix(" starting")
            message = f"this is not valid JSON: {cause[0].lower()}{cause[1:]} at column {error.colno}."
            message += _advice(text, error.pos)
            raise InputError([Problem(message if text.strip() else "the file is empty.", file, error.lineno)]) from None
        except RecursionError:
            raise InputError([Problem("the JSON is nested too deeply.", file)]) from None

    def line_of(self, path: JsonPath) -> int | None:
        """The line of the value, or of its nearest parent if it is missing."""
        offset = self._next(0)
        try:
            for step in path:
                if offset not in self._members:
                    self._members[offset] = self._offsets_inside(offset)
                if step not in self._members[offset]:
                    break
                offset = self._members[offset][step]
        except RecursionError:  # the stack may be deeper now than when the text was decoded
            return None
        return bisect_left(self._line_ends, offset) + 1

    @cached_property
    def _line_ends(self) -> list[int]:
        return [found.start() for found in re.finditer("\n", self._text)]

    def _offsets_inside(self, start: int) -> dict[str | int, int]:
        offsets: dict[str | int, int] = {}
        opening, offset = self._text[start], self._next(start + 1)
        while opening in "[{" and self._text[offset] not in "]}":
            key: str | int = len(offsets)
            if opening == "{":
                key, end = _SKIPPER.raw_decode(self._text, offset)
                offset = self._next(end)
            offsets[key] = offset
            offset = self._next(_SKIPPER.raw_decode(self._text, offset)[1])
        return offsets

    def _next(self, offset: int) -> int:
        gap = _PUNCTUATION.match(self._text, offset)
        return gap.end() if gap else offset


Value = TypeVar("Value")

_GATES: dict[str, GateKind] = {"and": "and", "or": "or", "vot": "vote", "pand": "pand", "por": "por", "spare": "spare"}
_TYPES = (*_GATES, "seq", "mutex", "fdep", "pdep", "be", "be_exp")
_DISTRIBUTIONS = ("exponential", "exp", "probability", "const", "erlang", "weibull")
#: The keys that mean something for some type of node. An editor leaves them behind when a node's type changes.
_KEYS = frozenset({"distribution", "rate", "dorm", "transient", "prob", "failed", "phases", "shape", "mean", "stddev"})
_KEYS |= {"children", "voting", "inclusive", "probability", "repairable"}
#: The values with which a key says nothing, whatever the node.
_NEUTRAL: dict[str, tuple[object, ...]] = {
    **dict.fromkeys(("repairable", "transient", "failed"), (False,)),
    **dict.fromkeys(("phases", "repl", "probability", "dorm"), ("1", "1.0")),
    "repair": ("0", "0.0"),
    "inclusive": (True,),
}

# Keys for editors and readers, which no result depends on.
_REMARKS = frozenset({"comment", "description", "label"})
_ROOT_REMARKS = _REMARKS | {"name", "version", "$schema"}
_NODE_LAYOUT = _REMARKS | {"position", "group", "classes", "style", "removed", "locked"}
_NODE_LAYOUT |= {"selected", "selectable", "grabbed", "grabbable", "pannable"}
_DATA_LAYOUT = _REMARKS | {"relevant", "parent", "position"}

_EXPECTED = {str: "text or a number", bool: "true or false", list: "a list", JsonObject: "an object"}


class _Fields:
    """One JSON object, read key by key. Whatever is left at the end is refused, or earns a warning."""

    def __init__(self, draft: TreeDraft[JsonPath], path: JsonPath, values: JsonObject, title: str) -> None:
        self.draft, self.path, self.values, self.title = draft, path, values, title
        self.name: str | None = None
        self._asked: set[str] = set()

    def complain(self, key: str, fault: str) -> None:
        self.draft.complain((*self.path, key), f"{self.title} {fault}", self.name)

    def get(self, key: str, kind: type[Value], *, required: bool = True) -> Value | None:
        self._asked.add(key)
        value = self.values.get(key)
        if isinstance(value, kind):
            return value
        if key in self.values:
            self.complain(key, f"must have {_EXPECTED[kind]} as its '{key}'.")
        elif required:
            self.complain(key, f"has no '{key}'.")
        return None

    def number(self, key: str, unit: Unit, default: float | None = None) -> Number:
        text = self.get(key, str, required=default is None)
        if text is None:
            return default or 0.0
        return self.draft.number((*self.path, key), self.name or "", key, text, unit)

    def check_the_rest(self, harmless: Set[str], misplaced: Set[str] = frozenset()) -> None:
        """Storm skips every key that it does not ask for. So do we, unless one seems meant to count."""
        for key in self.values.repeated:
            self.complain(key, f"has the key '{key}' twice.")
        for key, value in self.values.items():
            if key in self._asked or key in harmless or value in _NEUTRAL.get(key, ()):
                continue
            if key in misplaced:
                advice = " It belongs inside 'data'."
            elif key in UNSUPPORTED_ATTRIBUTES:
                advice = f" {UNSUPPORTED_ATTRIBUTES[key]}"
            elif key == "lambda":
                advice = " In JSON, it is called 'rate'."
            else:
                advice = "" if key in _KEYS else did_you_mean(key, self._asked.difference(self.values))
            if advice:
                self.complain(key, f"has the unsupported key '{key}'.{advice}")
            else:
                self.draft.written.skipped_keys.setdefault(key, []).append(self.name)


def parse_json(text: str, file: str | None = None) -> FaultTree:
    """The tree that the text describes. `file` is for the tree's name and for messages."""
    document = JsonDocument(text, file)
    if not isinstance(document.root, JsonObject):
        raise InputError([Problem("a tree in JSON is an object with the keys 'toplevel' and 'nodes'.", file, 1)])
    draft = TreeDraft(file, document.line_of)
    root = _Fields(draft, (), document.root, "the file")
    _read_parameters(root)
    top, listed = root.get("toplevel", str), root.get("nodes", list)
    root.check_the_rest(_ROOT_REMARKS)
    nodes = [data for index, node in paced(enumerate(listed or ())) if (data := _node_data(draft, index, node))]
    names = _names_by_id(nodes)
    for data in nodes:
        if data.name is not None:
            draft.add((*data.path, "name"), data.name, _element(data, data.name, names))
    if top in names:
        draft.set_top(("toplevel",), names[top])
    elif top is not None and listed is not None:
        draft.complain(("toplevel",), f"'toplevel' is {_unknown_id(top, names)}", top)
    return draft.finish(top_reported=True)


def _read_parameters(root: _Fields) -> None:
    if root.values.get("parameters") in ({}, None):
        root.get("parameters", object, required=False)
        return
    for index, name in enumerate(root.get("parameters", list) or ()):
        if isinstance(name, str):
            root.draft.declare_parameter(("parameters", index), name)
        else:
            root.draft.complain(("parameters", index), "each entry of 'parameters' must be a name.")


def _node_data(draft: TreeDraft[JsonPath], index: int, node: object) -> _Fields | None:
    """The node's `data`, or None if it has none or only groups other nodes in a drawing."""
    path, title = ("nodes", index), f"node number {index + 1}"
    if not isinstance(node, JsonObject):
        draft.complain(path, f"{title} must be an object.")
        return None
    outer = _Fields(draft, path, node, title)
    values = outer.get("data", JsonObject)
    data = None if values is None else _Fields(draft, (*path, "data"), values, title)
    if data and data.values.get("type") == "compound" and not data.values.repeated:
        return None
    if data and (name := data.get("name", str)) is not None:
        data.name = outer.name = name
        data.title = outer.title = f"'{name}'"
    outer.check_the_rest(_NODE_LAYOUT, misplaced=_KEYS)
    return data


def _names_by_id(nodes: list[_Fields]) -> dict[str, str]:
    names: dict[str, str] = {}
    for data in nodes:
        identifier = data.get("id", str)
        if identifier in names:
            data.complain("id", f"has the id '{identifier}', which '{names[identifier]}' already has.")
        elif identifier is not None and data.name is not None:
            names[identifier] = data.name
    return names


def _unknown_id(identifier: str, names: Mapping[str, str]) -> str:
    meant = next((other for other, name in names.items() if name == identifier), None)
    hint = "" if meant is None else f" Did you mean '{meant}', the id of the element with this name?"
    return f"'{identifier}', which is no element's id.{hint}"


def _element(data: _Fields, name: str, names: Mapping[str, str]) -> Element | None:
    written = data.get("type", str)
    if written is None:
        return None
    kind = written.lower()
    if kind not in _TYPES:
        unknown = f"has the unsupported type '{written}'.{did_you_mean(written, _TYPES)}"
        data.complain("type", unsupported_gate(kind) or unknown)
        return None
    return _event(data, name, kind) if kind.startswith("be") else _parent(data, name, kind, names)


def _event(data: _Fields, name: str, kind: str) -> Event | None:
    written = data.get("distribution", str, required=False)
    distribution = "exp" if written is None else written.lower()
    if distribution not in (_DISTRIBUTIONS if kind == "be" else _DISTRIBUTIONS[:2]):
        hint = (did_you_mean(distribution, _DISTRIBUTIONS) if kind == "be" else "") or f" {SUPPORTED_DISTRIBUTIONS}"
        data.complain("distribution", f"has the distribution '{written}', which is not supported for '{kind}'.{hint}")
        return None
    repair = data.number("repair", "rate", default=0.0) or None
    if repair is not None and data.get("repairable", bool, required=False) is False:
        data.complain("repair", "has a 'repair' rate, but 'repairable' is false. Remove one of the two.")
    if data.get("children", list, required=False):
        data.complain("children", "is a basic event and can have no children.")
    event = _distributed(data, name, distribution)
    data.check_the_rest(_DATA_LAYOUT)
    return event and attrs.evolve(event, repair=repair)


def _distributed(data: _Fields, name: str, distribution: str) -> Event | None:
    if distribution == "weibull":
        shape, scale = data.get("shape", str), data.get("rate", str)
        if shape is None or scale is None:
            return None
        dormancy = data.number("dorm", "fraction", default=1.0)
        return data.draft.weibull((*data.path, "shape"), name, shape, scale, dormancy)
    if "dorm" in data.values:
        data.draft.written.dormancies.add(name)
    dormancy = data.number("dorm", "fraction", default=1.0)
    if distribution == "const":
        return Event(name, 0.0, dormancy, probability=float(bool(data.get("failed", bool))))
    if distribution == "probability":
        nominal_rate = data.number("nominal_rate", "rate", default=0.0) or None
        return Event(name, 0.0, dormancy, probability=data.number("prob", "fraction"), nominal_rate=nominal_rate)
    if distribution == "erlang":
        if (phases := data.get("phases", str)) is not None:
            data.draft.set_phases((*data.path, "phases"), name, phases)
        return Event(name, data.number("rate", "rate"), dormancy)
    return Event(name, data.number("rate", "rate"), dormancy, bool(data.get("transient", bool, required=False)))


def _parent(data: _Fields, name: str, kind: str, names: Mapping[str, str]) -> Element | None:
    children = _children(data, names)
    threshold = _threshold(data) if kind == "vot" else None
    probability = data.number("probability", "fraction") if kind == "pdep" else 1.0
    if kind in ("pand", "por") and data.get("inclusive", bool, required=False) is False:
        data.draft.written.exclusive.append(name)
    implied = {"or": "1", "and": str(len(children or ()))}
    agrees = kind in implied and data.values.get("voting") == implied[kind]
    data.check_the_rest(_DATA_LAYOUT | {"voting"} if agrees else _DATA_LAYOUT)
    if not children or (kind == "vot" and threshold is None):
        return None
    if kind in _GATES:
        return Gate(name, _GATES[kind], children, threshold)
    if kind in ("seq", "mutex"):
        return Restriction(name, "seq" if kind == "seq" else "mutex", children)
    return Dependency(name, children[0], children[1:], probability)


def _children(data: _Fields, names: Mapping[str, str]) -> list[str] | None:
    identifiers = data.get("children", list)
    if identifiers is None:
        return None
    if not identifiers:
        data.complain("children", "has no children.")
    children = []
    for index, identifier in enumerate(identifiers):
        if isinstance(identifier, str) and identifier in names:
            children.append(names[identifier])
        else:
            fault = _unknown_id(identifier, names) if isinstance(identifier, str) else "something that is no id."
            data.draft.complain((*data.path, "children", index), f"{data.title} refers to {fault}", data.name)
    return children if len(children) == len(identifiers) else None


def _threshold(data: _Fields) -> int | None:
    text = data.get("voting", str)
    if text is None:
        return None
    if whole := re.fullmatch(r"\s*([0-9]{1,9})(\.0*)?\s*", text):
        return int(whole[1])
    data.complain("voting", f"must have a whole number as its 'voting', not '{text}'.")
    return None


def json_text(tree: FaultTree, *, comment: str = "") -> str:
    """The tree in Storm's JSON, one node to a line. Names that Storm would confuse are changed and listed."""
    writable = WritableTree(tree, json_spelling, holds_transients=True)
    ids = {element.name: str(index) for index, element in enumerate(writable.elements)}
    nodes = []
    for element in writable.elements:
        data: dict[str, object] = {"id": ids[element.name], "name": writable.names[element.name]}
        if isinstance(element, Event):
            data |= _event_data(writable, element)
        else:
            data |= _kind(writable, element) | {"children": [ids[child] for child in references(element)]}
        nodes.append(f"    {_dumped({'data': data, 'group': 'nodes'})}")
    remarks = "\n".join(writable.remarks(comment))
    head = [f'  "comment": {_dumped(remarks)},'] if remarks else []
    head += [f'  "toplevel": "{ids[tree.top]}",', '  "nodes": [']
    return "\n".join(["{", *head, ",\n".join(nodes), "  ]", "}", ""])


def _dumped(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _event_data(writable: WritableTree, event: Event) -> dict[str, object]:
    numbers = writable.numbers(event, rate_key="rate")
    if "prob" in numbers or "shape" in numbers:
        return {"type": "be", "distribution": "probability" if "prob" in numbers else "weibull", **numbers}
    return {"type": "be", **numbers, "transient": bool(event.transient)}


def _kind(writable: WritableTree, element: Gate | Dependency | Restriction) -> dict[str, object]:
    if isinstance(element, Dependency):
        probability = writable.number(element.probability)
        return {"type": "fdep"} if float(probability) == 1 else {"type": "pdep", "probability": probability}
    if isinstance(element, Gate) and element.kind == "vote":
        return {"type": "vot", "voting": f"{element.threshold:d}"}
    return {"type": element.kind}
