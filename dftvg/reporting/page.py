"""Lays the content out as HTML."""

import unicodedata
from collections.abc import Sequence
from functools import cache
from itertools import count
from typing import TYPE_CHECKING, NamedTuple

from dftvg.reporting.content import Block, Cell, Chapter, Figure
from dftvg.reporting.plots import NUMBER_MARK
from dftvg.version import __version__

if TYPE_CHECKING:
    import jinja2

#: A longer word may be broken anywhere, so that no name pushes a table off the page.
_LONGEST_WORD = 16
_LONGEST_UNBROKEN = 12


class Page(NamedTuple):
    """`mark` identifies the input at the foot of each printed page."""

    title: str
    subtitle: str
    mark: str
    chapters: Sequence[Chapter]


def html_of(page: Page) -> str:
    from markupsafe import Markup

    numbers = count(1)

    def numbered(figure: Figure) -> tuple[int, Markup]:
        number = next(numbers)
        return number, Markup(figure.svg.replace(NUMBER_MARK, str(number)))

    return _templates().get_template("report.html.j2").render(page=page, version=__version__, numbered=numbered)


def visible(text: str) -> str:
    """Spells out what a reader could not see or UTF-8 cannot hold, such as a character that reverses the text."""
    if text.isprintable():
        return text
    return "".join(
        char if char.isprintable() or char in "\n\t" or unicodedata.category(char) == "Zs" else repr(char)[1:-1]
        for char in text
    )


@cache
def _templates() -> "jinja2.Environment":
    import jinja2

    def kind(block: Block) -> str:
        return type(block).__name__

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("dftvg.reporting"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: visible(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"kind": kind, "cell": lambda cell: cell if isinstance(cell, Cell) else Cell(cell)}
    environment.tests["long"] = lambda text: any(len(word) > _LONGEST_WORD for word in visible(text).split(" "))
    environment.tests["brief"] = lambda text: " " in text and len(text) <= _LONGEST_UNBROKEN
    return environment
