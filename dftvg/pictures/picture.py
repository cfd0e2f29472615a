"""A finished picture."""

import os
from functools import cached_property

from dftvg.formats.images import image_format
from dftvg.formats.text import write_atomically
from dftvg.pictures.scene import Scene
from dftvg.pictures.svg import svg_of

VIEWS = {"blocks": "Block diagram", "architecture": "Architecture", "tree": "Fault tree"}
PART_ADVICE = "Draw a part of the tree instead, with 'root' and 'depth'."
_MARGIN = 14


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
        file_format = image_format(path)
        if file_format == "svg":
            write_atomically(path, self.svg)
        else:
            from dftvg.pictures.printing import printed

            write_atomically(path, printed(self._scene, self._page, file_format))

    def _repr_svg_(self) -> str:
        return self.svg

    def __repr__(self) -> str:
        return f"<Picture {self._description!r}: {self._page.width:.0f} x {self._page.height:.0f} pixels>"
