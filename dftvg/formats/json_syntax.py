"""JSON with its numbers as written, its repeated keys noticed, and the line of any value on request."""

import json
import re
from bisect import bisect_left
from collections import Counter
from functools import cached_property
from typing import Any, TypeAlias

from dftvg.errors import InputError, Problem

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
