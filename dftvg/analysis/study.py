"""A system or tree with the settings of one analysis: where every function of the package starts."""

import os
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from dftvg import markov
from dftvg.engine.budget import Budget
from dftvg.engine.building import Model, build
from dftvg.engine.planning import Engine, plan_of
from dftvg.engine.values import Values
from dftvg.errors import InputError
from dftvg.loading import load
from dftvg.model import System
from dftvg.parameters import Expression, parse_quantity
from dftvg.synthesis import synthesize
from dftvg.tree import FaultTree

Source: TypeAlias = System | FaultTree | str | os.PathLike[str]
Hours: TypeAlias = float | str
Degraded: TypeAlias = str | Sequence[str] | None

DEFAULT_LIFETIME, DEFAULT_DRIVE_CYCLE = 10_000.0, 1.0
_LONGEST_TIME, _SHORTEST_TIME = 1e100, 1e-100  # as for rates


@attrs.frozen(eq=False)
class Study:
    """`degraded` holds names of the tree's elements. The last three fields are None where the source decides."""

    source: System | FaultTree
    tree: FaultTree
    name: str
    degraded: tuple[str, ...]
    _degraded_given: Degraded
    _lifetime: float | None
    _drive_cycle: float | None

    @property
    def lifetime(self) -> float:
        if self._lifetime is not None:
            return self._lifetime
        return self.source.lifetime if isinstance(self.source, System) else DEFAULT_LIFETIME

    @property
    def drive_cycle(self) -> float:
        if self._drive_cycle is not None:
            return self._drive_cycle
        return self.source.drive_cycle if isinstance(self.source, System) else DEFAULT_DRIVE_CYCLE

    @property
    def degraded_names(self) -> tuple[str, ...]:
        """`degraded` for the user: a system's own list, and not the gate that joins it."""
        if isinstance(self.source, System) and self._degraded_given is None:
            return tuple(map(str, self.source.layout.degraded))
        return self.degraded

    def with_parameters(self, values: Mapping[str, float | str]) -> "Study":
        """The same study at other parameter values, with no new synthesis unless they change the structure."""
        variant = study_of(with_values(self.source, values), self._degraded_given, self._lifetime, self._drive_cycle)
        return attrs.evolve(variant, name=self.name)

    def model(self, budget: Budget, engine: Engine = "split", *, degraded: bool = True) -> Model:
        """The chains. Without `degraded` they may be far smaller, but give only the measures up to the MTTF."""
        values, watched = Values(self.tree), self.degraded if degraded else ()
        try:
            plan = plan_of(self.tree, values, watched, engine)
            return build(plan, values, budget, degradable=bool(watched), reduce=engine != "flat")
        except InputError as error:
            file, lines = self.tree.file, self.tree.lines
            raise InputError(
                own._replace(file=file, line=lines.get(own.subject or "")) for own in error.problems
            ) from None

    def measures(
        self,
        model: Model,
        budget: Budget,
        names: Collection[str] | None = None,
        lifetimes: ArrayLike | None = None,
        drive_cycle: ArrayLike | None = None,
    ) -> dict[str, NDArray[np.float64] | None]:
        """Each measure as an array, by default with one value for the study's own mission."""
        return markov.measures(
            model.parts,
            np.atleast_1d(np.asarray(self.lifetime if lifetimes is None else lifetimes, float)),
            self.drive_cycle if drive_cycle is None else drive_cycle,
            degraded=bool(self.degraded),
            names=names,
            checkpoint=budget.check,
        )


def study_of(
    source: Source, degraded: Degraded = None, lifetime: Hours | None = None, drive_cycle: Hours | None = None
) -> Study:
    subject = loaded(source)
    tree = synthesize(subject) if isinstance(subject, System) else subject
    if degraded is None:
        watched: tuple[str, ...] = () if tree.degraded is None else (tree.degraded,)
    else:
        watched = elements_named(subject, tree, one_or_several(degraded))
    unnamed = "system" if isinstance(subject, System) else tree.top
    return Study(
        subject,
        tree,
        tree.name or (os.fspath(source) if isinstance(source, str | os.PathLike) else unnamed),
        watched,
        degraded,
        None if lifetime is None else hours(lifetime, "lifetime"),
        None if drive_cycle is None else hours(drive_cycle, "drive cycle", zero=True),
    )


def one_or_several(names: str | Iterable[str]) -> Iterable[str]:
    return [names] if isinstance(names, str) or not isinstance(names, Iterable) else names


def loaded(source: Source) -> System | FaultTree:
    if isinstance(source, System | FaultTree):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a System, a FaultTree or the name of a file, not a {type(source).__name__}.")
    return load(source)


def elements_named(source: System | FaultTree, tree: FaultTree, references: Iterable[str]) -> tuple[str, ...]:
    """The events and gates that a user means. In a system, the bare name of copies stands for each of them."""
    names: list[str] = []
    for reference in references:
        if not isinstance(reference, str):
            raise InputError(f"expected the name of an element, not {reference!r}.")
        copies = _copies(source, reference) if isinstance(source, System) else None
        names += map(tree.find, copies or [reference])
    return tuple(dict.fromkeys(names))


def _copies(system: System, reference: str) -> list[str] | None:
    meant = {
        f"{kind}:{name}": [f"{kind}:{copy}" for copy in names[name]]
        for kind, names in system.layout.names.items()
        for name in {reference, reference.removeprefix(f"{kind}:")} & names.keys()
    }
    if len(meant) > 1 and reference not in meant:
        raise InputError(f"'{reference}' could mean {' or '.join(meant)}. Write one of these.")
    return meant.get(reference) or next(iter(meant.values()), None)


def with_values(source: System | FaultTree, values: Mapping[str, float | str]) -> System | FaultTree:
    """The source with other values for some parameters, given as numbers or as text with units."""
    return source.with_parameters(values) if values else source


def hours(written: Hours, what: str, *, zero: bool = False) -> float:
    try:
        number, unit = parse_quantity(written)
    except InputError as error:
        raise InputError(f"the {what}: {error}") from None
    if isinstance(number, Expression):
        raise InputError(f"the {what} must be a number, not {written!r}.")
    if unit not in (None, "time"):
        raise InputError(f"the {what} must be a time, but {written!r} is a {unit}.")
    if not (_SHORTEST_TIME <= number <= _LONGEST_TIME or (zero and number == 0)):
        cause = f"from {_SHORTEST_TIME:g} to {_LONGEST_TIME:g} hours" if number > 0 else "positive"
        raise InputError(f"the {what} must be {cause}, not {written}.")
    return number


def labels_of(sources: Sequence[Source], names: Sequence[str]) -> tuple[str, ...]:
    """A short, distinct label for each source, for tables and legends: its file's name, or else its own."""
    paths = [os.fspath(source) if isinstance(source, str | os.PathLike) else None for source in sources]
    short = [
        name if path is None else Path(path.removeprefix("scenario:")).stem
        for path, name in zip(paths, names, strict=True)
    ]
    repeated = Counter(short)
    labels: dict[str, None] = {}
    for label, path in zip(short, paths, strict=True):
        wish = label = path if path and repeated[label] > 1 else label
        numbers = count(2)
        while label in labels:
            label = f"{wish} ({next(numbers)})"
        labels[label] = None
    return tuple(labels)
