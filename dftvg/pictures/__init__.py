"""Pictures of a system: its block diagram, its architecture and its fault tree.

Each view fills a `Scene` with shapes and text, which is then written as SVG, PNG or PDF.
"""

from dftvg.pictures.drawing import draw
from dftvg.pictures.picture import Picture

__all__ = ["Picture", "draw"]
