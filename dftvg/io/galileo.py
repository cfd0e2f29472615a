"""The Galileo format, read and written. docs/tree-files.md says which dialect."""

import math
import re
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import attrs

from dftvg.core.budget import paced
from dftvg.core.errors import did_you_mean
from dftvg.core.expression import Number
from dftvg.core.quantity import Unit
from dftvg.io.inspections import InspectionGate
from dftvg.io.storm_names import WritableTree, galileo_spelling
from dftvg.io.tree_draft import SUPPORTED_DISTRIBUTIONS, UNSUPPORTED_ATTRIBUTES, TreeDraft, unsupported_gate
from dftvg.tree import Dependency, Element, Event, FaultTree, Gate, Restriction
from dftvg.tree.elements import GateKind, references

_TOKEN = re.compile(
    r"""(?P<skip>\s+|//[^\n]*|/\*.*?\*/)
      | (?P<open_comment>/\*.*)
      | "(?P<quoted>[^"\n]*)"
      | "(?P<open_quote>[^\n]*)
      | (?P<word>[;=]|(?:<=|[^\s";=/]|/(?![/*]))++)""",
    re.VERBOSE | re.DOTALL,
)
_GATES: dict[str, GateKind] = {
    "and": "and",
    "or": "or",
    **dict.fromkeys(("pand", "pand-incl", "pand-inc", "pand<=", "pand-excl", "pand-exc", "pand-ex", "pand<"), "pand"),
    **dict.fromkeys(("por", "por-incl", "por-inc", "por<=", "por-excl", "por-exc", "por-ex", "por<"), "por"),
    **dict.fromkeys(("wsp", "csp", "hsp", "spare"), "spare"),
}
_KEYWORDS = (*_GATES, "seq", "mutex", "fdep")
_EXCLUSIVE = re.compile(r"p(?:and|or)(?:-ex.*|<)")
_VOTE = re.compile(r"vot(?P<threshold>[0-9]{1,9})|(?P<some>[0-9]{1,9})of(?P<all>[0-9]{1,9})")
_INSPECTION = re.compile(r"(?P<stages>[0-9]{0,9})insp(?P<number>([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?)")

_ATTRIBUTES: dict[str, Unit] = {"lambda": "rate", "prob": "fraction", "dorm": "fraction", "repair": "rate"}
#: The one value with which an unsupported attribute changes nothing.
_NEUTRAL = {"repl": r"1"}
_UNSUPPORTED = UNSUPPORTED_ATTRIBUTES | {
    "transient": "Galileo has no transient events: use Storm's JSON.",
    "shape": "That belongs to the Weibull distribution, and goes with 'rate' alone.",
    "rate": "That is the scale of a Weibull distribution. A constant rate is written 'lambda='.",
    **dict.fromkeys(("mean", "stddev"), f"The lognormal distribution is not supported. {SUPPORTED_DISTRIBUTIONS}"),
}
#: Storm refuses an attribute that it does not know, so a comment holds an event's nominal rate.
_NOMINAL_RATE = re.compile(r'^// nominal_rate "(?P<event>[^"\n]+)" (?P<rate>\S+)', re.MULTILINE)
_LONGEST_REMARK = 500  # Storm matches comments with a recursive regular expression, which a long one overflows


class Token(NamedTuple):
    text: str
    line: int
    quoted: bool = False

    @property
    def keyword(self) -> str:
        """What the token says as a keyword or symbol, which a quoted name never is."""
        return "" if self.quoted else self.text.lower()


def _statements(text: str, complain: Callable[[int, str], None]) -> Iterator[list[Token]]:
    """Each statement's tokens, without the semicolon. Where one is missing, it complains and goes on."""
    tokens: list[Token] = []
    for token in paced(_tokens(text, complain)):
        if token.keyword != ";":
            tokens.append(token)
        elif tokens:
            yield from _separated(tokens, complain)
            tokens = []
    if tokens:  # a file that was cut off may end in half a number
        complain(tokens[-1].line, f"a semicolon is missing after '{tokens[-1].text}'.")
        yield from _separated(tokens, complain)


def _tokens(text: str, complain: Callable[[int, str], None]) -> Iterator[Token]:
    line = 1
    for found in _TOKEN.finditer(text):
        if found.lastgroup == "skip":
            line += found[0].count("\n")
        elif found.lastgroup == "word":
            yield Token(found[0], line)
        elif found.lastgroup == "quoted":
            yield Token(found["quoted"], line, quoted=True)
        elif found.lastgroup == "open_quote":
            complain(line, "a quotation mark on this line is never closed.")
            yield Token(";", line)
        else:
            complain(line, "the comment that starts here is never closed.")


def _separated(tokens: list[Token], complain: Callable[[int, str], None]) -> Iterator[list[Token]]:
    """Statements may span lines, so a forgotten semicolon shows only by a line that reads like a new statement."""
    start = 0
    for index in range(2, len(tokens) - 1):
        before, token = tokens[index - 1], tokens[index]
        shortest = 2 if tokens[start].keyword in ("toplevel", "param") else 3
        if token.line == before.line or index - start < shortest or "=" in (before.keyword, token.keyword):
            continue
        second, *third = (following.keyword for following in tokens[index + 1 : index + 3])
        if token.keyword in ("toplevel", "param") or _is_gate(second) or third == ["="]:
            complain(before.line, f"a semicolon is missing after '{before.text}'.")
            yield tokens[start:index]
            start = index
    yield tokens[start:]


def parse_galileo(text: str, file: str | None = None) -> FaultTree:
    """The tree that the text describes. `file` is for the tree's name and for messages."""
    draft: TreeDraft[int] = TreeDraft(file, lambda line: line)
    top_reported, nominal_rates = False, dict(_NOMINAL_RATE.findall(text))
    for first, *rest in _statements(text, draft.complain):
        # Storm's keywords are in lower case only, so `TopLevel` may also be the name of an element.
        defines = (
            first.text != first.keyword and len(rest) > 1 and (_is_gate(rest[0].keyword) or rest[1].keyword == "=")
        )
        if defines or first.keyword not in ("toplevel", "param"):
            _read_element(draft, first, rest, nominal_rates.get(first.text))
        elif len(rest) != 1:
            message = f"'{first.keyword}' takes exactly one name. Put quotation marks around a name with spaces."
            draft.complain(first.line, message)
            top_reported |= first.keyword == "toplevel"
        elif first.keyword == "toplevel":
            draft.set_top(first.line, rest[0].text)
        else:
            draft.declare_parameter(first.line, rest[0].text)
    return draft.finish(top_reported=top_reported)


def _is_gate(keyword: str) -> bool:
    return keyword in _KEYWORDS or bool(_VOTE.fullmatch(keyword) or _INSPECTION.fullmatch(keyword))


def _read_element(draft: TreeDraft[int], first: Token, rest: list[Token], nominal_rate: str | None) -> None:
    name, line = first.text, first.line
    element: Element | None = None
    if not rest:
        draft.complain(line, f"'{name}' has no definition: neither a gate's type nor a rate follows it.", name)
    elif rest[0].keyword == "pdep":
        element = _pdep(draft, name, rest)
    elif len(rest) > 1 and rest[1].keyword == "=":
        element = _event(draft, name, rest)
        if element and element.probability is not None and nominal_rate:
            element = attrs.evolve(element, nominal_rate=draft.number(line, name, "nominal_rate", nominal_rate, "rate"))
    elif found := _INSPECTION.fullmatch(rest[0].keyword):
        children = tuple(token.text for token in rest[1:])
        if not (children and 0 < (number := float(found["number"])) < math.inf):
            draft.complain(line, f"'{name}' is an inspection, which needs a number above 0 and some events.", name)
        else:
            draft.add_inspection(line, name, InspectionGate(int(found["stages"] or 0), number, children))
            return
    elif _is_gate(rest[0].keyword):
        element = _gate(draft, name, rest[0], rest[1:])
    elif fault := unsupported_gate(rest[0].keyword):
        draft.complain(rest[0].line, f"'{name}' {fault}", name)
    elif len(rest) == 1 and not first.quoted and (hint := did_you_mean(name, ("toplevel", "param"))):
        draft.complain(line, f"'{name}' is not a keyword.{hint}", name)
        return
    else:
        draft.complain(rest[0].line, f"'{name}' has the unsupported type '{rest[0].text}'.{_type_hint(rest)}", name)
    draft.add(line, name, element)


def _type_hint(rest: list[Token]) -> str:
    if rest[0].quoted:
        return " A type has no quotation marks, and comes before the children."
    if rest[0].keyword in _ATTRIBUTES:
        return f" Did you mean '{rest[0].keyword}='?"
    if rest[0].keyword.startswith("vot") or rest[0].keyword[0].isdigit():
        return " A vote is written '2of3' or 'vot2'."
    if any(token.keyword == "=" or _is_gate(token.keyword) for token in rest):
        return " Put quotation marks around a name with spaces."
    return did_you_mean(rest[0].text, _KEYWORDS)


def _gate(draft: TreeDraft[int], name: str, kind: Token, listed: list[Token]) -> Element | None:
    keyword, children = kind.keyword, [token.text for token in listed]
    if any(token.keyword == "=" for token in listed):
        draft.complain(kind.line, f"'{name}' has an '=' among its children. Only basic events have attributes.", name)
        return None
    if keyword == "fdep":
        return _dependency(draft, kind.line, name, children, 1.0)
    if keyword in ("seq", "mutex"):
        return Restriction(name, "seq" if keyword == "seq" else "mutex", children)
    if vote := _VOTE.fullmatch(keyword):
        miscount = f"'{name}' is a '{keyword}' vote, but lists {len(children)} children."
        if vote["all"] and int(vote["all"]) > len(children):
            draft.allow_in_dftcalc(kind.line, name, miscount, f"It fails with {vote['some']} of these, as in DFTCalc.")
        elif vote["all"] and int(vote["all"]) != len(children):
            draft.complain(kind.line, miscount, name)
        return Gate(name, "vote", children, threshold=int(vote["threshold"] or vote["some"]))
    if _EXCLUSIVE.fullmatch(keyword):
        draft.written.exclusive.append(name)
    if keyword in ("pand", "por"):
        draft.written.plain_priorities.append(name)
    if keyword in ("csp", "hsp"):
        draft.written.spare_keywords[name] = keyword
    return Gate(name, _GATES[keyword], children)


def _pdep(draft: TreeDraft[int], name: str, tokens: list[Token]) -> Dependency | None:
    line = tokens[0].line
    if len(tokens) < 3 or tokens[1].keyword != "=" or tokens[2].quoted:
        draft.complain(line, f"'{name}' needs a probability, as in 'pdep=0.2'.", name)
        return None
    probability = draft.number(line, name, "pdep", tokens[2].text, "fraction")
    return _dependency(draft, line, name, [token.text for token in tokens[3:]], probability)


def _dependency(
    draft: TreeDraft[int], line: int, name: str, names: list[str], probability: Number
) -> Dependency | None:
    if len(names) < 2:
        draft.complain(line, f"'{name}' needs a trigger and at least one dependent.", name)
        return None
    return Dependency(name, names[0], names[1:], probability)


def _attributes(tokens: list[Token]) -> Iterator[tuple[Token, str]]:
    starts = [index - 1 for index, token in enumerate(tokens) if index and token.keyword == "="]
    for start, end in pairwise([*starts, len(tokens)]):
        words = (f'"{token.text}"' if token.quoted else token.text for token in tokens[start + 2 : end])
        yield tokens[start], " ".join(words)


def _event(draft: TreeDraft[int], name: str, tokens: list[Token]) -> Event | None:
    values: dict[str, Number] = {}
    texts: dict[str, str] = {}
    understood = True
    attributes = list(_attributes(tokens))
    keys = {token.text.lower() for token, _ in attributes}
    is_weibull = keys - {"dorm", "repair", "interval", *_NEUTRAL} == {"shape", "rate"}
    for token, text in attributes:
        key, line = token.text.lower(), token.line
        if key in texts:
            draft.complain(line, f"'{name}' has '{key}' twice.", name)
        elif key in _ATTRIBUTES:
            values[key] = draft.number(line, name, key, text, _ATTRIBUTES[key])
        elif key == "phases":
            draft.set_phases(line, name, text)
        elif key == "interval":
            if not re.fullmatch(r"[0-9]{1,9}", text):
                draft.complain(line, f"'interval' of '{name}' is the number of a phase, and cannot be '{text}'.", name)
                continue
            draft.written.thresholds[name] = int(text)
        elif not (re.fullmatch(_NEUTRAL[key], text) if key in _NEUTRAL else is_weibull):
            reason = f" {_UNSUPPORTED[key]}" if key in _UNSUPPORTED else did_you_mean(key, [*_ATTRIBUTES, "phases"])
            draft.complain(line, f"'{name}' has the unsupported attribute '{token.text}'.{reason}", name)
            understood = False
        texts[key] = text
    repair = values.get("repair") or None
    if is_weibull:
        event = draft.weibull(tokens[0].line, name, texts["shape"], texts["rate"], values.get("dorm", 1.0))
        return event and attrs.evolve(event, repair=repair)
    if "prob" in values and name in draft.written.phases:
        draft.complain(tokens[0].line, f"'{name}' has 'phases', which go with 'lambda' and not with 'prob'.", name)
    if "lambda" in values and "prob" in values:
        draft.complain(tokens[0].line, f"'{name}' has both 'lambda' and 'prob'. Give one of them.", name)
        return None
    if understood and not values.keys() & {"lambda", "prob"}:
        draft.complain(tokens[0].line, f"'{name}' needs 'lambda' or 'prob'.", name)
    if "dorm" in values:
        draft.written.dormancies.add(name)
    return Event(
        name, values.get("lambda", 0.0), values.get("dorm", 1.0), probability=values.get("prob"), repair=repair
    )


def galileo_text(tree: FaultTree, *, comment: str = "") -> str:
    """The tree in Galileo. Names that Storm cannot parse are changed, and listed in comments."""
    writable = WritableTree(tree, galileo_spelling, holds_transients=False)
    remarks = [
        f"// {line[start : start + _LONGEST_REMARK]}".rstrip()
        for line in writable.remarks(comment)
        for start in range(0, len(line) or 1, _LONGEST_REMARK)
    ]
    statements = (_statement(writable, element) for element in writable.elements)
    return "\n".join([*remarks, f'toplevel "{writable.names[tree.top]}";', *statements, ""])


def _statement(writable: WritableTree, element: Event | Gate | Dependency | Restriction) -> str:
    name, *others = (f'"{writable.names[name]}"' for name in (element.name, *references(element)))
    if not isinstance(element, Event):
        return f"{name} {_keyword(writable, element)} {' '.join(others)};"
    numbers = writable.numbers(element, rate_key="lambda")
    remark = f"// nominal_rate {name} {numbers.pop('nominal_rate')}\n" if "nominal_rate" in numbers else ""
    return f"{remark}{name} {' '.join(f'{key}={number}' for key, number in numbers.items())};"


def _keyword(writable: WritableTree, element: Gate | Dependency | Restriction) -> str:
    if isinstance(element, Dependency):
        probability = writable.number(element.probability)
        return "fdep" if float(probability) == 1 else f"pdep={probability}"
    if isinstance(element, Gate) and element.kind == "vote":
        return f"{element.threshold:d}of{len(element.children)}"
    return "wsp" if element.kind == "spare" else element.kind
