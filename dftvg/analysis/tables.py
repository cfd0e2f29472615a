"""Small tables as text and as HTML, without the start-up time of pandas."""

import html
import math
from collections.abc import Collection, Sequence

Rows = Sequence[Sequence[str]]


def shown(value: float | None, digits: int = 6) -> str:
    if value is None or math.isnan(value):
        return "-"
    if value == 0 or math.isinf(value):
        return f"{value:g}"
    if abs(value) < 0.01 or abs(value) >= 1e9:
        return f"{value:.{digits - 1}e}"
    return f"{value:.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:#.{digits}g}"


def printable(text: str) -> str:
    """A user's text with nothing left in it that a terminal would act on."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def text_table(header: Sequence[str], rows: Rows, left: Collection[int] = (0,)) -> str:
    """The columns in `left` are flush left, the others flush right."""
    cells = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    aligned = [str.ljust if place in left else str.rjust for place in range(len(widths))]
    return "\n".join(
        "  ".join(align(cell, width) for cell, width, align in zip(row, widths, aligned, strict=True)).rstrip()
        for row in cells
    )


def html_table(
    header: Sequence[str], rows: Rows, left: Collection[int] = (0,), *, title: str = "", notes: Sequence[str] = ()
) -> str:
    def line(tag: str, row: Sequence[str]) -> str:
        cells = (
            f'<{tag} style="text-align:{"left" if place in left else "right"}">{html.escape(cell)}</{tag}>'
            for place, cell in enumerate(row)
        )
        return f"<tr>{''.join(cells)}</tr>"

    heading = f"<p><b>{html.escape(title)}</b></p>" if title else ""
    body = "".join(line("td", row) for row in rows)
    below = "".join(f"<p><small>{html.escape(note)}</small></p>" for note in notes)
    # The classes keep MathJax from reading a user's dollar signs.
    table = f"<table><thead>{line('th', header)}</thead><tbody>{body}</tbody></table>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{heading}{table}{below}</div>'
