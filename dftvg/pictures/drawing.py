"""Chooses the view of a source."""

import os
from numbers import Integral
from typing import Literal

from dftvg.analysis.study import Source, elements_named, loaded
from dftvg.errors import InputError, did_you_mean
from dftvg.model import System
from dftvg.pictures.architecture_view import architecture_view
from dftvg.pictures.block_view import block_view
from dftvg.pictures.picture import Picture
from dftvg.pictures.tree_graph import TreeGraph
from dftvg.pictures.tree_view import tree_view
from dftvg.synthesis import synthesize
from dftvg.tree import FaultTree

_VIEWS = {"blocks": "Block diagram", "architecture": "Architecture", "tree": "Fault tree"}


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
    if view is not None and (not isinstance(view, str) or view not in _VIEWS):
        raise InputError(
            f"the view must be blocks, architecture or tree, not {view!r}.{did_you_mean(str(view), _VIEWS)}"
        )
    if depth is not None and (isinstance(depth, bool) or not isinstance(depth, Integral) or depth < 1):
        raise InputError(f"the depth must be a whole number from 1 on, not {depth!r}.")
    subject, folds = loaded(source), depth is not None or root is not None
    view = view or ("tree" if folds or isinstance(subject, FaultTree) else "blocks")
    title = subject.name or (os.path.basename(source) if isinstance(source, str | os.PathLike) else "")
    description = f"{_VIEWS[view]}: {title}" if title else _VIEWS[view]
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
