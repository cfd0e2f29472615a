"""Measures and wraps text, in the font that matplotlib brings along, so that no font need be installed."""

import re
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from dftvg.core.measures import FIT
from dftvg.render.diagrams.palette import INK, MUTED

if TYPE_CHECKING:
    from matplotlib.ft2font import FT2Font

_MEASURED_AT = 100
_LONGEST_TEXT = 600
_PIECE = re.compile(r"[^ _/:-]*[_/:-]* ?")


class Style(NamedTuple):
    size: float
    bold: bool = False
    colour: str = INK

    @property
    def leading(self) -> float:
        return round(self.size * 1.25)


TITLE, NAME, PLAIN, NOTE = Style(15, bold=True), Style(11, bold=True), Style(11), Style(9.5, colour=MUTED)


class Line(NamedTuple):
    text: str
    style: Style

    @property
    def width(self) -> float:
        return self.style.size * _length(self.text, self.style.bold)


def font_file(bold: bool) -> Path:
    import matplotlib

    return Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf")


@lru_cache(maxsize=2)
def _font(bold: bool) -> "FT2Font":
    from matplotlib.ft2font import FT2Font

    font = FT2Font(str(font_file(bold)))
    font.set_size(_MEASURED_AT, 72)
    return font


def has_glyph(char: str, bold: bool) -> bool:
    return bool(_font(bold).get_char_index(ord(char)))


@lru_cache(maxsize=4096)
def _advance(char: str, bold: bool) -> float:
    if not has_glyph(char, bold):
        return 1.15
    return _font(bold).load_char(ord(char)).linearHoriAdvance / 2**16 / _MEASURED_AT


@lru_cache(maxsize=4096)  # the labels of a tree repeat their words
def _length(text: str, bold: bool) -> float:
    return sum(_advance(char, bold) for char in text)


def wrapped(text: str, style: Style, width: float, most: int = 4, *, overhang: float = 1.5) -> list[Line]:
    """Breaks between words where it can. Past `most` lines it drops the middle, as names often differ at the end.

    A word is cut only if it is wider than `overhang` times the width.
    """
    if len(text) > _LONGEST_TEXT:
        text = f"{text[: _LONGEST_TEXT // 2]}…{text[-_LONGEST_TEXT // 2 :]}"
    text = "".join(char if char.isprintable() else " " for char in text)

    def fits(part: str, room: float = width) -> bool:
        return Line(part.rstrip(), style).width <= room

    rows = [""]
    for word in re.findall(r"[^ ]+ *", text):
        for piece in [word] if fits(word) else _PIECE.findall(word):
            for part in [piece] if fits(piece, overhang * width) else piece:
                if rows[-1] and not fits(rows[-1] + part):
                    rows.append("")
                rows[-1] += part
    if len(rows) > most:
        end = "".join(rows[most - 1 :])[-100:]
        while len(end) > 1 and not fits(f"…{end}"):
            end = end[1:]
        rows[most - 1 :] = [f"…{end}"]
    return [Line(row.strip(), style) for row in rows if row.strip()]


def width_of(lines: Sequence[Line]) -> float:
    return max((line.width for line in lines), default=0.0)


def height_of(lines: Sequence[Line]) -> float:
    return sum(line.style.leading for line in lines)


def listed(names: Sequence[str], most: int = 6) -> str:
    return (
        ", ".join(names) if len(names) <= most else f"{', '.join(names[: most - 1])} and {len(names) - most + 1} more"
    )


def rate_text(rate: float) -> str:
    """In FIT where that is short."""
    if 0.01 <= rate / FIT < 999_950:
        return f"{float(f'{rate / FIT:.4g}'):,g} FIT".replace(",", " ")
    return f"{rate:.4g}/h".replace("e-0", "e-")


def share_text(share: float) -> str:
    return f"{100 * share:.6g} %"
