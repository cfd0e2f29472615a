"""What a system or tree shows by itself in a notebook. With None, the notebook prints its one-line summary."""

from contextlib import suppress

from dftvg.errors import AnalysisError, LimitError
from dftvg.model import System
from dftvg.pictures.architecture_view import architecture_view
from dftvg.pictures.block_view import block_view
from dftvg.pictures.picture import Picture, description_of
from dftvg.pictures.scene import stacked
from dftvg.pictures.tree_graph import TreeGraph
from dftvg.pictures.tree_view import tree_view
from dftvg.tree import FaultTree

# Nobody has asked for these pictures, so they must come at once and fit a cell.
_MOST_THINGS, _MOST_ELEMENTS = 3000, 20_000
_MOST_SYMBOLS, _DEEPEST = 45, 12
_WIDEST = 4000


def system_svg(system: System) -> str | None:
    layout, scenes = system.layout, []
    if len(layout.blocks) + len(layout.channels) + len(layout.platforms) + len(layout.buses) > _MOST_THINGS:
        return None
    with suppress(AnalysisError):
        scenes.append(block_view(layout, description_of("blocks", system.name)))
    with suppress(AnalysisError):
        scenes.append(architecture_view(system, description_of("architecture", "" if scenes else system.name)))
    scenes = [scene for scene in scenes if scene.bounds().width <= _WIDEST]
    return Picture(stacked(scenes, 30), repr(system)).svg if scenes else None


def tree_svg(tree: FaultTree) -> str | None:
    """The whole tree if it is small, else as many levels as stay easy to take in."""
    if len(tree.elements) > _MOST_ELEMENTS:
        return None
    with suppress(LimitError):
        description = description_of("tree", tree.name)
        scene = tree_view(_sensibly_folded(tree), description)
        if scene.bounds().width <= _WIDEST:
            return Picture(scene, description).svg
    return None


def _sensibly_folded(tree: FaultTree) -> TreeGraph:
    if len(tree.elements) <= _MOST_SYMBOLS:
        return TreeGraph(tree, [tree.top], None, everything=True)
    graph = TreeGraph(tree, [tree.top], 1)
    for depth in range(2, _DEEPEST + 1):
        if not graph.folded or (deeper := TreeGraph(tree, [tree.top], depth)).symbols > _MOST_SYMBOLS:
            break
        graph = deeper
    return graph
