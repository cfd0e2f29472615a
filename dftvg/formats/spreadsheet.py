"""Writes tables as CSV that a spreadsheet opens as meant."""

import csv
import io
import math
import os
from collections.abc import Iterable, Sequence
from numbers import Real

from dftvg.formats.text import write_atomically

_STARTS_A_FORMULA = ("=", "+", "-", "@")


def write_csv(path: str | os.PathLike[str], header: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    """Numbers keep all their digits, and what is undefined is left empty."""
    content = io.StringIO()
    csv.writer(content).writerows(map(_cell, row) for row in (header, *rows))
    text = content.getvalue()
    write_atomically(path, text if text.isascii() else f"\ufeff{text}")  # without the mark, Excel does not read UTF-8


def _cell(value: object) -> str:
    if value is None or (isinstance(value, Real) and math.isnan(value)):
        return ""
    text = str(value)
    runs = not isinstance(value, Real) and (
        text.lstrip().startswith(_STARTS_A_FORMULA) or text.startswith(("\t", "\r"))
    )
    return f"'{text}" if runs else text
