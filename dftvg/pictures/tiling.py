"""Sets the parts of a tree in frames that fill a page, in reading order."""

import math
from collections.abc import Sequence

from dftvg.pictures.palette import FRAME
from dftvg.pictures.scene import Rect, Scene

_PADDING, _GAP = 12, 10
_SLIDE = 16 / 9
_WIDTHS_TRIED = 30


def tiled(scenes: Sequence[Scene]) -> Scene:
    sizes = [scene.bounds().grown(_PADDING) for scene in scenes]
    narrowest = max(size.width for size in sizes)
    widest = max(narrowest, 2.5 * math.sqrt(sum(size.width * size.height for size in sizes)))
    limits = (narrowest + (widest - narrowest) * step / _WIDTHS_TRIED for step in range(_WIDTHS_TRIED + 1))

    def width_of(row: list[int]) -> float:
        return sum(sizes[index].width + _GAP for index in row) - _GAP

    def height_of(row: list[int]) -> float:
        return max(sizes[index].height for index in row)

    def cost(rows: list[list[int]]) -> float:
        """Small for a page that wastes little room and fits a slide."""
        width, height = max(map(width_of, rows)), sum(map(height_of, rows))
        return width * height * math.sqrt(max(width / height / _SLIDE, _SLIDE * height / width))

    rows = min((_rows(sizes, limit) for limit in limits), key=cost)
    page, width, top = Scene(), max(map(width_of, rows)), 0.0
    for row in rows:
        left, spare, height = 0.0, (width - width_of(row)) / len(row), height_of(row)
        for index in row:
            page.box(Rect(left, top, sizes[index].width + spare, height), FRAME, 8)
            page.place(scenes[index], left + _PADDING + spare / 2, top + _PADDING)
            left += sizes[index].width + spare + _GAP
        top += height + _GAP
    return page


def _rows(sizes: Sequence[Rect], limit: float) -> list[list[int]]:
    rows: list[list[int]] = []
    used = math.inf
    for index, size in enumerate(sizes):
        if used + size.width > limit:
            rows.append([])
            used = 0.0
        rows[-1].append(index)
        used += size.width + _GAP
    return rows
