"""Chooses the view of a source."""

from numbers import Integral
from typing import Literal

from dftvg.analysis.study import Source, elements_named, loaded
from dftvg.errors import InputError, did_you_mean
from dftvg.model import System
from dftvg.pictures.architecture_view import architecture_view
from dftvg.pictures.block_view import block_view
from dftvg.pictures.picture import VIEWS, Picture, description_of
from dftvg.pictures.tree_graph import TreeGraph
from dftvg.pictures.tree_view import tree_view
from dftvg.synthesis import synthesize
from dftvg.tree import FaultTree


def draw(
    source: Source,
    view: Literal["blocks", "architecture", "tree"] | None = None,
    *,
    depth: int | None = None,
    root: str | None = None,
) -> Picture:
    """A picture of the block diagram, the architecture or the fault tree.

    `depth` folds the tree that many levels below its top, and `root` names another element to start from.
    With no `view`, a system shows its blocks, unless one of these two is given. Too large a picture is a `LimitError`.
    """
    if view is not None and (not isinstance(view, str) or view not in VIEWS):
        raise InputError(
            f"the view must be blocks, architecture or tree, not {view!r}.{did_you_mean(str(view), VIEWS)}"
        )
    if depth is not None and (isinstance(depth, bool) or not isinstance(depth, Integral) or depth < 1):
        raise InputError(f"the depth must be a whole number from 1 on, not {depth!r}.")
    subject, folds = loaded(source), depth is not None or root is not None
    view = view or ("tree" if folds or isinstance(subject, FaultTree) else "blocks")
    description = description_of(view, subject.name)
    if view == "tree":
        tree = synthesize(subject) if isinstance(subject, System) else subject
        roots = [tree.top] if root is None else elements_named(subject, tree, [root])
        return Picture(tree_view(TreeGraph(tree, roots, depth, everything=not folds), description), description)
    if isinstance(subject, FaultTree):
        raise InputError(f"a fault tree has no view '{view}', only 'tree'. The others need a system.")
    if folds:
        raise InputError(f"'depth' and 'root' apply to the view 'tree', not to '{view}'.")
    scene = block_view(subject.layout, description) if view == "blocks" else architecture_view(subject, description)
    return Picture(scene, description)
