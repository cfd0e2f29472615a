"""Plots of what the studies return. Each function gives a matplotlib `Figure`, which shows by itself in a notebook."""

from typing import TYPE_CHECKING

from dftvg.lazy import lazy_names

if TYPE_CHECKING:
    from dftvg.plot.canvas import save as save

__all__, __getattr__, __dir__ = lazy_names(
    __name__,
    {
        "dftvg.plot.canvas": ["save"],
        "dftvg.plot.lines": ["curves"],
        "dftvg.plot.bars": ["tornado"],
        "dftvg.plot.spread": ["uncertainty"],
        "dftvg.plot.convergence": ["bounds"],
        "dftvg.plot.causes": ["shares"],
        "dftvg.plot.front": ["pareto"],
    },
)
