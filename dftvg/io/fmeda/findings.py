"""The mistakes, warnings and notes of one sheet, each with its place."""

import json
import re
import shlex
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NoReturn

from dftvg.core.document import counted, printable
from dftvg.core.errors import MAX_PROBLEMS, InputError, Problem, did_you_mean
from dftvg.io.fmeda.header import Column
from dftvg.io.fmeda.meanings import Meaning

_LONGEST_MESSAGE = 4000
_MOST_RANGES = 8
_MOST_HINTS = 20


def rows_named(numbers: Sequence[int]) -> str:
    """As in "rows 4 to 6, 9"."""
    runs: list[list[int]] = []
    for number in sorted(set(numbers)):
        if runs and runs[-1][1] == number - 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    shown = ", ".join(str(first) if first == last else f"{first} to {last}" for first, last in runs[:_MOST_RANGES])
    rest = sum(last - first + 1 for first, last in runs[_MOST_RANGES:])
    return f"{'rows' if len(set(numbers)) > 1 else 'row'} {shown}" + (f" and {rest:,} more" if rest else "")


def in_yaml(text: str) -> str:
    is_plain = re.fullmatch(r"[^\W\d][\w ./-]*(?<! )", text) and text.lower() not in ("null", "true", "false")
    return text if is_plain else json.dumps(text, ensure_ascii=False)


class Findings:
    """A warning or a note comes once, with all of its rows. `chosen` and `ignored` are what the user has given."""

    def __init__(self, file: str, sheet: str | None, chosen: Mapping[Meaning, str], ignored: Sequence[str]) -> None:
        self._file, self._sheet, self.chosen, self.ignored = file, sheet, chosen, ignored
        #: The columns that have had a complaint.
        self.blamed: set[Column] = set()
        self._problems: dict[Problem, tuple[int, int]] = {}
        self._warnings: dict[tuple[str, Column | None], list[int]] = defaultdict(list)
        self._notes: dict[str, list[int]] = defaultdict(list)

    def complain(self, row: int | None, column: Column | None, message: str) -> None:
        if len(self._problems) == MAX_PROBLEMS:
            self._refuse(Problem(f"reading stopped after {counted(MAX_PROBLEMS, 'mistake')}.", self._file))
        self._problems[self._problem([row] if row else [], column, message)] = row or 0, column.at if column else -1
        self.blamed.update([column] if column else [])

    def complain_once(self, row: int, column: Column, message: str) -> None:
        """Of a fault that is the whole column's."""
        if column not in self.blamed:
            self.complain(row, column, message)

    def doubt_row(self, row: int, column: Column | None, message: str) -> None:
        """The message ends with the condition under which the row may be ignored."""
        self.complain(row, column, f"{message}, {self.remedy(ignore=[f'row {row}'])}.")

    def doubt_columns(self, row: int, columns: Sequence[Column], message: str) -> None:
        self.complain(row, columns[0], f"{message}, {self.remedy(ignore=[it.handle for it in columns])}.")

    def hint(self, name: str, candidates: Iterable[str]) -> str:
        """For the first mistakes only, as each one searches all names."""
        return did_you_mean(name, candidates) if len(self._problems) < _MOST_HINTS else ""

    def warn(self, row: int | None, column: Column | None, message: str) -> None:
        self._warnings[message, column] += [row] if row else []

    def note(self, row: int | None, message: str) -> None:
        self._notes[message] += [row] if row else []

    def entry(self, columns: Mapping[str, str] | None = None, ignore: Sequence[str] = ()) -> str:
        """A key of `fmeda` to paste, which keeps what the user has given."""
        if columns:
            pairs = {**{str(meaning): name for meaning, name in self.chosen.items()}, **columns}.items()
            return f"columns: {{{', '.join(f'{in_yaml(meaning)}: {in_yaml(name)}' for meaning, name in pairs)}}}"
        return f"ignore: [{', '.join(map(in_yaml, (*self.ignored, *ignore)))}]"

    def remedy(self, columns: Mapping[str, str] | None = None, ignore: Sequence[str] = ()) -> str:
        flags = [("--columns", f"{meaning}={name}") for meaning, name in (columns or {}).items()]
        flags += [("--ignore", name) for name in ignore]
        return f"put {self.entry(columns, ignore)} under 'fmeda', or add {' '.join(map(shlex.join, flags))}"

    def refuse_if_wrong(self) -> None:
        if self._problems:
            self._refuse()

    def warnings(self) -> list[str]:
        return [str(self._problem(rows, column, message)) for (message, column), rows in self._warnings.items()]

    def notes(self) -> list[str]:
        in_order = sorted(self._notes.items(), key=lambda note: note[1][:1])
        texts = (f"{rows_named(rows)}: {message}" if rows else message for message, rows in in_order)
        return [printable(text[0].upper() + text[1:]) for text in texts]

    def _problem(self, rows: Sequence[int], column: Column | None, message: str) -> Problem:
        parts = (self._sheet is not None and f"sheet '{self._sheet}'", rows and rows_named(rows), column)
        place = ", ".join(str(part) for part in parts if part)
        return Problem(printable((f"{place}: {message}" if place else message)[:_LONGEST_MESSAGE]), self._file)

    def _refuse(self, *closing: Problem) -> NoReturn:
        raise InputError([*sorted(self._problems, key=self._problems.__getitem__), *closing]) from None
