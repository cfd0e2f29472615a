"""A tree that has the same time to failure, made only of what every tool for Galileo trees reads alike."""

from dftvg.engine.export.portable import portable_tree

__all__ = ["portable_tree"]
