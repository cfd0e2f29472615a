"""Lays a report's blocks out as HTML, with plots as SVG that can share one page."""

import io
import re
import unicodedata
import warnings
from collections.abc import Callable, Sequence
from functools import cache
from itertools import count
from typing import TYPE_CHECKING, NamedTuple
from xml.etree import ElementTree

from dftvg.core.document import Cell, Number
from dftvg.render.report.blocks import Block, Chapter, Figure
from dftvg.version import __version__

if TYPE_CHECKING:
    import jinja2
    import matplotlib.figure

_XLINK_HREF = "{http://www.w3.org/1999/xlink}href"
_REFERENCE = re.compile(r"(url\(#|#)([\w-]+)\)?")
_FONTS = re.compile(r"font-family:[^;]*;? ?")
_LONG_DECIMAL = re.compile(r"(\.\d\d)\d+")
#: In inches. Reduced to the width of an A4 page, the labels have the size of its tables' text.
_WIDTH = 8.6
_PIXELS_PER_POINT = 1.3
#: The page puts each figure's number here, which makes the ids of equal plots differ.
NUMBER_MARK = "\0"
#: A longer word may be broken anywhere, so that no name pushes a table off the page.
_LONGEST_WORD = 16
_LONGEST_UNBROKEN = 12


def plotted(draw: Callable[[], "matplotlib.figure.Figure"], caption: str) -> Figure:
    """The plot without its title, whatever style the user has set, and with its text as text."""
    import matplotlib.style
    from matplotlib.backends.backend_svg import FigureCanvasSVG

    style = {"svg.fonttype": "none", "svg.hashsalt": "dftvg"}
    with matplotlib.style.context(["default", style]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser finds a font that has it
        figure = draw()
        figure.set_figwidth(_WIDTH)
        for title in figure.texts:
            title.set(visible=False, in_layout=False)
        # `savefig` would draw it twice.
        FigureCanvasSVG(figure).print_svg(document := io.BytesIO())  # type: ignore[no-untyped-call]
        return Figure(_inline(document.getvalue(), caption), caption)


def _inline(document: bytes, description: str) -> str:
    """Drops what would act on the whole page or name another, and keeps only the ids that are referred to."""
    root = ElementTree.fromstring(document)
    ids: dict[str, str] = {}

    def renamed(reference: str) -> str:
        found = _REFERENCE.fullmatch(reference)
        if found is None:
            return reference
        return reference.replace(found[2], ids.setdefault(found[2], f"figure{NUMBER_MARK}-{len(ids)}"))

    for element in root.iter():
        element[:] = [child for child in element if child.tag.rpartition("}")[2] not in ("metadata", "style")]
        element.tag, element.tail, attributes = element.tag.rpartition("}")[2], None, element.attrib
        if element.tag not in ("text", "tspan"):
            element.text = None
        if _XLINK_HREF in attributes:
            attributes["href"] = renamed(attributes.pop(_XLINK_HREF))
        if "clip-path" in attributes:
            attributes["clip-path"] = renamed(attributes["clip-path"])
        if "style" in attributes:
            attributes["style"] = _FONTS.sub("", attributes["style"])
        if "d" in attributes:
            attributes["d"] = _LONG_DECIMAL.sub(r"\1", " ".join(attributes["d"].split()))
    for element in root.iter():
        if (old := element.attrib.pop("id", "")) in ids:
            element.set("id", ids[old])
    for side in ("width", "height"):
        root.set(side, f"{_PIXELS_PER_POINT * float(root.attrib[side].removesuffix('pt')):.0f}")
    root.attrib |= {"class": "plot", "role": "img", "aria-label": description}
    return ElementTree.tostring(root, encoding="unicode")


class Page(NamedTuple):
    """`mark` identifies the input at the foot of each printed page."""

    title: str
    subtitle: str
    facts: Sequence[tuple[str, str]]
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
        loader=jinja2.PackageLoader("dftvg.render.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: visible(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(kind=kind, cell=_cell)
    environment.tests["long"] = lambda text: any(len(word) > _LONGEST_WORD for word in visible(text).split(" "))
    environment.tests["brief"] = lambda text: " " in text and len(text) <= _LONGEST_UNBROKEN
    return environment


def _cell(content: str | Number | Cell) -> Cell:
    return (
        content
        if isinstance(content, Cell)
        else Cell(content if isinstance(content, str) else content.text(typeset=True))
    )
