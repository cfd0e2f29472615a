"""A finished picture. Its SVG has no id, style sheet, script or link, so that any number can share a page."""

import os
from functools import cached_property
from html import escape

from dftvg.core.errors import LimitError
from dftvg.core.files import PICTURE, format_of, write_atomically
from dftvg.render.diagrams.palette import WHITE, Paint
from dftvg.render.diagrams.scene import Box, Outline, Rect, Scene, Text

# None of the others is wider than the first, in which the text was measured.
_FONTS = "'DejaVu Sans',Helvetica,Arial,sans-serif"
VIEWS = {"blocks": "Block diagram", "architecture": "Architecture", "supplies": "Supplies", "tree": "Fault tree"}
PART_ADVICE = "Draw a part of the tree instead, with 'root' and 'depth'."
_MARGIN = 14


def svg_of(scene: Scene, page: Rect, description: str) -> str:
    width, height = _number(page.width), _number(page.height)
    label = escape("".join(char if char.isprintable() else " " for char in description))
    start = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" '
        f'role="img" aria-label="{label}" font-family="{_FONTS}" stroke-linejoin="round">'
    )
    items = [Box(page, 0, Paint(WHITE, None)), *scene.items]
    return "\n".join(
        [start, *filter(None, (_element(item.moved(-page.left, -page.top)) for item in items)), "</svg>\n"]
    )


def _element(item: Box | Outline | Text) -> str:
    if isinstance(item, Text):
        style = item.line.style
        more = (' font-weight="bold"' if style.bold else "") + (' text-anchor="middle"' if item.centred else "")
        place = f'x="{_number(item.x)}" y="{_number(item.baseline)}"'
        # Notebooks read what stands between two dollar signs as a formula, unless an element parts them.
        text = escape(item.line.text, quote=False).replace("$", "<tspan>$</tspan>")
        return f'<text {place} font-size="{_number(style.size)}" fill="{style.colour}"{more}>{text}</text>'
    if not (item.paint.fill or item.paint.stroke):
        return ""
    if isinstance(item, Box):
        left, top, width, height = map(_number, item.rect)
        shape = f'rect x="{left}" y="{top}" width="{width}" height="{height}" rx="{_number(item.radius)}"'
        return f"<{shape} {_paint(item.paint)}/>"
    steps = (
        ("C" if len(segment) > 1 else "L" if index else "M")
        + " ".join(f"{_number(x)} {_number(y)}" for x, y in segment)
        for index, segment in enumerate(item.segments)
    )
    return f'<path d="{"".join(steps)}{"Z" if item.paint.fill else ""}" {_paint(item.paint)}/>'


def _paint(paint: Paint) -> str:
    text = f'fill="{paint.fill or "none"}"'
    if paint.stroke:
        text += f' stroke="{paint.stroke}" stroke-width="{_number(paint.width)}"'
    if paint.stroke and paint.dash:
        text += f' stroke-dasharray="{" ".join(map(_number, paint.dash))}"'
    return text


def _number(value: float) -> str:
    return f"{value:.1f}".removesuffix(".0")


def require_drawable(subject: str, *sizes: tuple[int, int, str]) -> None:
    """Each size is a count, its limit, and what is counted."""
    for count, limit, what in sizes:
        if count > limit:
            cause = f"with copies stacked it has {count} {what}, and the limit is {limit}"
            raise LimitError(f"{subject} is too large to draw: {cause}. {PART_ADVICE}")


def description_of(view: str, name: str) -> str:
    return f"{VIEWS[view]}: {name}" if name else VIEWS[view]


class Picture:
    """What `draw` returns. It shows by itself in a notebook."""

    def __init__(self, scene: Scene, description: str) -> None:
        self._scene, self._description = scene, description
        self._page = scene.bounds().grown(_MARGIN)

    @cached_property
    def svg(self) -> str:
        """One `<svg>` element with no id, script or link, which can stand in an HTML page as it is."""
        return svg_of(self._scene, self._page, self._description)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes SVG, PNG or PDF, by the suffix."""
        file_format = format_of(path, *PICTURE)
        if file_format == "svg":
            write_atomically(path, self.svg)
        else:
            from dftvg.render.diagrams.printing import printed

            write_atomically(path, printed(self._scene, self._page, file_format))

    def _repr_svg_(self) -> str:
        return self.svg

    def __repr__(self) -> str:
        return f"<Picture {self._description!r}: {self._page.width:.0f} x {self._page.height:.0f} pixels>"
