"""Plots of what the studies return. Each function gives a matplotlib `Figure`, which shows by itself in a notebook."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
