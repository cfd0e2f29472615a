"""Plots as SVG that can share one page."""

import re
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING
from xml.etree import ElementTree

from dftvg.reporting.content import Figure

if TYPE_CHECKING:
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


def plotted(draw: Callable[[], "matplotlib.figure.Figure"], caption: str) -> Figure:
    """The plot without its title, whatever style the user has set, and with its text as text."""
    import matplotlib.style

    from dftvg.plot.canvas import rendered

    with matplotlib.style.context(["default", {"svg.fonttype": "none"}]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser finds a font that has it
        figure = draw()
        figure.set_figwidth(_WIDTH)
        for title in figure.texts:
            title.set(visible=False, in_layout=False)
        return Figure(_inline(rendered(figure, "svg"), caption), caption)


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
