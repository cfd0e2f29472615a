"""Results that print as several tables with notes between them."""

import html
from collections.abc import Collection, Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from dftvg.analysis.tables import Rows, html_table, printable, text_table

if TYPE_CHECKING:
    import pandas


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Rows
    left: Collection[int] = (0,)
    notes: Sequence[str] = ()


def as_text(title: str, lead: Sequence[str], tables: Iterable[Table], notes: Sequence[str]) -> str:
    blocks = [[printable(title)], list(map(printable, lead))]
    for table in tables:
        body = [text_table(table.header, table.rows, table.left)] if table.rows else []
        blocks.append([*filter(None, [printable(table.title)]), *body, *map(printable, table.notes)])
    blocks.append(list(map(printable, notes)))
    return "\n\n".join("\n".join(lines) for lines in blocks if lines)


def as_html(title: str, lead: Sequence[str], tables: Iterable[Table], notes: Sequence[str]) -> str:
    def paragraphs(lines: Iterable[str], tag: str) -> str:
        return "".join(f"<p><{tag}>{html.escape(line)}</{tag}></p>" for line in lines)

    body = "".join(
        html_table(table.header, table.rows, table.left, title=table.title, notes=table.notes)
        if table.rows
        else paragraphs([table.title], "b") + paragraphs(table.notes, "small")
        for table in tables
    )
    content = paragraphs([title], "b") + paragraphs(lead, "span") + body + paragraphs(notes, "small")
    return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'


def frame_of(row_type: type[Any], rows: Iterable[tuple[Any, ...]]) -> "pandas.DataFrame":
    """A column for each field of a NamedTuple, also with no rows. An undefined number is NaN."""
    import pandas

    numbers = {name: float for name, kind in row_type.__annotations__.items() if kind in (float, float | None)}
    return pandas.DataFrame(list(rows), columns=list(row_type._fields)).astype(numbers)


def listed(names: Sequence[str], most: int = 6) -> str:
    if len(names) > most:
        return f"{', '.join(names[: most - 1])} and {len(names) - most + 1} more"
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)
