"""Every refusal that dftvg makes."""

import re
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any, NamedTuple

MAX_PROBLEMS = 100
UNSHOWABLE = re.compile("[\0-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufeff\ufffe\uffff]")
_LONGEST_MESSAGE = 600


class Problem(NamedTuple):
    """One mistake or warning, and where it is. `subject` is the name at fault, by which a reader finds the line."""

    message: str
    file: str | None = None
    line: int | None = None
    subject: str | None = None

    def __str__(self) -> str:
        if self.file is None:
            return self.message if self.line is None else f"line {self.line}: {self.message}"
        return f"{self.file}: {self.message}" if self.line is None else f"{self.file}:{self.line}: {self.message}"


class DftvgError(Exception):
    """A refusal. Its message names the cause."""


class InputError(DftvgError):
    """The input is wrong or ambiguous. Holds all the mistakes that were found."""

    def __init__(self, problems: str | Iterable[Problem]) -> None:
        self.problems = (Problem(problems),) if isinstance(problems, str) else tuple(problems)
        super().__init__("\n".join(map(str, self.problems)))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.problems,)


class AnalysisError(DftvgError):
    """The input is valid, but the analysis could not finish."""


class LimitError(AnalysisError):
    """The analysis would pass its limit on states, time or memory."""


class Declined(LimitError):
    """A method does not apply to a tree, so that another must take it. The message is a clause that says why."""


def showable(message: str) -> str:
    """A message that quotes a user's text: not too long, and with its control characters spelt out."""
    if len(message) > _LONGEST_MESSAGE:
        message = f"{message[: _LONGEST_MESSAGE // 2]} ... {message[-_LONGEST_MESSAGE // 2 :]}"
    return UNSHOWABLE.sub(lambda found: ascii(found[0])[1:-1], message)


def checked_mapping(values: Mapping[Any, Any] | None, what: str) -> Mapping[Any, Any]:
    """An argument that must be a mapping; None stands for an empty one."""
    if not isinstance(values, Mapping | None):
        raise InputError(f"{what} must be a dict, not a {type(values).__name__}.")
    return values or {}


def is_number(value: object, kind: type = Real) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool)


def checked_whole(value: Any, what: str, least: int, most: int | None = None) -> int:
    if not is_number(value, Integral) or value < least or (most is not None and value > most):
        reach = "up" if most is None else f"to {most:,}"
        raise InputError(f"{what} must be a whole number from {least} {reach}, not {value!r}.")
    return int(value)


def did_you_mean(name: str, candidates: Iterable[str]) -> str:
    """A sentence to append to a message, with its leading space; empty if no candidate is close."""
    by_lower_case = {candidate.lower(): candidate for candidate in candidates}
    close = get_close_matches(str(name).lower()[:200], by_lower_case, n=1)
    return f" Did you mean '{by_lower_case[close[0]]}'?" if close else ""


def enumeration(names: Sequence[str], most: int = 3) -> str:
    """The first names in quotes, and how many more there are."""
    shown = ", ".join(f"'{name}'" for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"
