"""What both writers share: the checks that Storm can hold a tree, its numbers as text, and the remarks on it."""

from collections.abc import Callable, Iterator

from dftvg.errors import InputError, Problem
from dftvg.formats.storm_names import quoted, storm_names
from dftvg.parameters import Number, evaluate
from dftvg.tree import Activation, Dependency, Element, Event, FaultTree, Gate, Restriction


class WritableTree:
    """A tree that a format can hold, with the names that it gets there."""

    def __init__(self, tree: FaultTree, spelling: Callable[[str], str], *, holds_transients: bool) -> None:
        problems = [
            Problem(f"cannot write '{element.name}': {obstacle}.", subject=element.name)
            for element in tree.elements.listed
            for obstacle in _obstacles(tree, element, holds_transients)
        ]
        unset = set[str]().union(*tree.elements.symbolic.values()).difference(tree.parameters)
        problems += [Problem(f"cannot write the tree: the parameter '{name}' has no value.") for name in sorted(unset)]
        if problems:
            raise InputError(problems)
        self._tree = tree
        # A restriction on one child restricts nothing, and Storm refuses it.
        self.elements = [
            element
            for element in tree.elements.listed
            if not isinstance(element, Activation)
            and not (isinstance(element, Restriction) and len(element.children) == 1)
        ]
        self.names = storm_names(self.elements, spelling)

    def number(self, number: Number) -> str:
        """The shortest text that reads back as the same double."""
        return repr(float(evaluate(number, self._tree.parameters)) + 0.0)  # the sum turns -0.0 into 0.0

    def remarks(self, comment: str) -> list[str]:
        """Printable lines: the caller's comment, and what the format itself has no place for."""
        lines = ["".join(char if char.isprintable() else " " for char in line) for line in comment.splitlines()]
        if self._tree.degraded is not None:
            lines.append(f"The degraded element is {quoted(self.names[self._tree.degraded])}.")
        renamed = [element.name for element in self.elements if self.names[element.name] != element.name]
        if renamed:
            lines.append("Names that were changed for Storm, each with its original:")
            lines += [f"  {self.names[name]} = {quoted(name)}" for name in renamed]
        return lines


def _obstacles(tree: FaultTree, element: Element, holds_transients: bool) -> Iterator[str]:
    if isinstance(element, Activation):
        yield "Storm's formats have no activation dependency (ADEP)"
    elif isinstance(element, Event) and element.transient and not holds_transients:
        yield "Galileo has no transient events"
    elif isinstance(element, Gate) and element.need > 1:
        yield f"it keeps {element.need} children in use, and Storm's spare gate keeps one"
    elif isinstance(element, Dependency):
        for name in element.dependents:
            if isinstance(tree[name], Gate):
                yield f"its dependent '{name}' is a gate, and Storm takes only basic events there"
