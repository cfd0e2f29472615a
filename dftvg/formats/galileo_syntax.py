"""Splits Galileo text into statements, and drops its comments."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

_TOKEN = re.compile(
    r"""(?P<skip>\s+|//[^\n]*|/\*.*?\*/)
      | (?P<open_comment>/\*.*)
      | "(?P<quoted>[^"\n]*)"
      | "(?P<open_quote>[^\n]*)
      | (?P<word>[;=]|(?:<=|[^\s";=/]|/(?![/*]))++)""",
    re.VERBOSE | re.DOTALL,
)


class Token(NamedTuple):
    text: str
    line: int
    quoted: bool = False

    @property
    def keyword(self) -> str:
        """What the token says as a keyword or symbol, which a quoted name never is."""
        return "" if self.quoted else self.text.lower()


def statements(
    text: str, is_gate: Callable[[str], bool], complain: Callable[[int, str], None]
) -> Iterator[list[Token]]:
    """Each statement's tokens, without the semicolon. Where one is missing, it complains and goes on."""
    tokens: list[Token] = []
    for token in _tokens(text, complain):
        if token.keyword != ";":
            tokens.append(token)
        elif tokens:
            yield from _separated(tokens, is_gate, complain)
            tokens = []
    if tokens:  # a file that was cut off may end in half a number
        complain(tokens[-1].line, f"a semicolon is missing after '{tokens[-1].text}'.")
        yield from _separated(tokens, is_gate, complain)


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


def _separated(
    tokens: list[Token], is_gate: Callable[[str], bool], complain: Callable[[int, str], None]
) -> Iterator[list[Token]]:
    """Statements may span lines, so a forgotten semicolon shows only by a line that reads like a new statement."""
    start = 0
    for index in range(2, len(tokens) - 1):
        before, token = tokens[index - 1], tokens[index]
        shortest = 2 if tokens[start].keyword in ("toplevel", "param") else 3
        if token.line == before.line or index - start < shortest or "=" in (before.keyword, token.keyword):
            continue
        second, *third = (following.keyword for following in tokens[index + 1 : index + 3])
        if token.keyword in ("toplevel", "param") or is_gate(second) or third == ["="]:
            complain(before.line, f"a semicolon is missing after '{before.text}'.")
            yield tokens[start:index]
            start = index
    yield tokens[start:]
