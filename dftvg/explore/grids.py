"""Turns the arguments of a sweep into its points, in their fixed order. All names are checked at once."""

import inspect
import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import product
from typing import Any, NamedTuple, TypeAlias

from dftvg.analysis.study import Degraded, Source, labels_of, loaded, study_of
from dftvg.errors import DftvgError, InputError, Problem, did_you_mean
from dftvg.explore.axes import Axis, Setting, check_apart, variant_of
from dftvg.explore.evaluation import Item
from dftvg.model import System
from dftvg.tree import FaultTree

Subject: TypeAlias = Source | Iterable[Source] | Mapping[str, Source] | Callable[..., Source]
Vary: TypeAlias = Mapping[str, Any] | Iterable[Mapping[str, Any]] | None

MAX_POINTS = 10_000_000

#: A point's values by name. In a list of points, a name may be left out.
_Point: TypeAlias = Mapping[str, Setting]


class _Series(NamedTuple):
    """The points of one system or function."""

    label: tuple[str, ...]
    size: int
    points: Callable[[], Iterable[_Point]]
    make: Callable[[_Point], Item]


class Grid:
    """`labelled` says whether there are several systems, whose label comes first in each row."""

    def __init__(self, source: Subject, vary: Vary, degraded: Degraded = None, fixed_times: Sequence[str] = ()) -> None:
        self._vary = _checked(vary)
        names = self._vary if isinstance(self._vary, Mapping) else [name for point in self._vary for name in point]
        self.names = tuple(dict.fromkeys(names))
        self._degraded, self._fixed_times = degraded, fixed_times
        self.labelled = isinstance(source, Iterable) and not isinstance(source, str | bytes)
        if self.labelled:
            self._series = self._of_several(source)
        else:
            self._series = [self._of_function(source) if callable(source) else self._of_system(loaded(source))]  # type: ignore[arg-type]
        self.size = sum(series.size for series in self._series)
        if self.size > MAX_POINTS:
            raise InputError(f"the sweep has {self.size:,} points, which passes the limit of {MAX_POINTS:,}.")

    def rows(self) -> Iterator[list[Any]]:
        """What the table shows of each point."""
        for series in self._series:
            for point in series.points():
                yield [*series.label, *(point[name].shown if name in point else None for name in self.names)]

    def items(self) -> Iterator[Item]:
        return (series.make(point) for series in self._series for point in series.points())

    def _of_several(self, sources: Any) -> list[_Series]:
        _refuse_set(sources, "the systems")
        listed = list(sources.values() if isinstance(sources, Mapping) else sources)
        systems = [_loaded_or_refused(source) for source in listed]
        titles = [getattr(system, "name", "") or f"system {place}" for place, system in enumerate(systems, 1)]
        labels = list(map(str, sources)) if isinstance(sources, Mapping) else labels_of(listed, titles)
        series = {}
        for label, system in zip(labels, systems, strict=True):
            if not isinstance(system, DftvgError):
                with _prefixed(f"{label}: "):
                    series[label] = self._of_system(system)._replace(label=(label,))
        if not series:
            raise systems[0] if systems else InputError("the list of systems is empty.")  # type: ignore[misc]
        like = next(iter(series.values()))
        return [
            series.get(label) or like._replace(label=(label,), make=partial(_always, system))
            for label, system in zip(labels, systems, strict=True)
        ]

    def _of_system(self, base: System | FaultTree) -> _Series:
        if self._degraded is not None:
            study_of(base, self._degraded)
        axes: dict[str, Axis] = {}
        problems: list[Problem] = []
        for name in self.names:
            try:
                with _about(name):
                    axes[name] = Axis(base, name)
            except InputError as error:
                problems += error.problems
        if problems:
            raise InputError(problems)
        for together in {self.names} if isinstance(self._vary, Mapping) else dict.fromkeys(map(tuple, self._vary)):
            check_apart([axes[name] for name in together], self._fixed_times)
        size, points = self._points(
            lambda name, text: axes[name].listed(text), lambda name, value: axes[name].setting(value)
        )
        return _Series((), size, points, lambda point: variant_of(base, [(axes[name], point[name]) for name in point]))

    def _of_function(self, function: Callable[..., Source]) -> _Series:
        for together in {self.names} if isinstance(self._vary, Mapping) else dict.fromkeys(map(tuple, self._vary)):
            _check_arguments(function, together)
        size, points = self._points(lambda _, text: [text], lambda _, value: Setting(value, value))
        return _Series((), size, points, partial(_called, function))

    def _points(
        self, listed: Callable[[str, str], Sequence[Any]], setting: Callable[[str, Any], Setting]
    ) -> tuple[int, Callable[[], Iterable[_Point]]]:
        def settings(name: str, values: Any) -> list[Setting]:
            with _about(name):
                return [setting(name, value) for value in (listed(name, values) if isinstance(values, str) else values)]

        if isinstance(self._vary, Mapping):
            columns = [settings(name, values) for name, values in self._vary.items()]
            return math.prod(map(len, columns)), lambda: (
                dict(zip(self.names, row, strict=True)) for row in product(*columns)
            )
        points = [{name: settings(name, [value])[0] for name, value in point.items()} for point in self._vary]
        return len(points), lambda: points


def _checked(vary: Any) -> dict[str, str | list[Any]] | list[Mapping[str, Any]]:
    if hasattr(vary, "columns") and hasattr(vary, "to_dict"):
        vary = vary.to_dict("records")
    if vary is None or isinstance(vary, Mapping):
        grid = {name: _values(name, values) for name, values in (vary or {}).items()}
        _check_names(grid)
        return grid
    points = list(vary) if isinstance(vary, Iterable) else [vary]
    if isinstance(vary, str) or not all(isinstance(point, Mapping) for point in points):
        raise InputError("vary takes a dict from names to their values, or a list of dicts with one for each point.")
    _check_names({name for point in points for name in point})
    return points


def _check_names(names: Iterable[object]) -> None:
    for name in names:
        if not isinstance(name, str):
            raise InputError(f"a varied name must be text, not {name!r}.")


def _values(name: object, values: Any) -> str | list[Any]:
    _refuse_set(values, f"the values of {name!r}")
    values = values.tolist() if hasattr(values, "tolist") else values
    if isinstance(values, str):
        return values
    if isinstance(values, range) and values[MAX_POINTS:]:
        raise InputError(f"{name!r} has more values than the limit of {MAX_POINTS:,}.")
    listed = list(values) if isinstance(values, Iterable) and not isinstance(values, Mapping) else [values]
    if not listed:
        raise InputError(f"{name!r} has no values.")
    return listed


def _refuse_set(values: object, what: str) -> None:
    if isinstance(values, set | frozenset):
        raise InputError(f"{what} are a set, which has no fixed order. Pass a list.")


def _loaded_or_refused(source: Source) -> System | FaultTree | DftvgError:
    """A file with mistakes makes rows, but a name that leads nowhere is refused."""
    try:
        return loaded(source)
    except DftvgError as error:
        if isinstance(source, str | os.PathLike) and os.path.isfile(os.path.expanduser(source)):
            return error
        raise


def _always(item: Item, _: _Point) -> Item:
    return item


def _check_arguments(function: Callable[..., Source], names: Sequence[str]) -> None:
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # some callables do not tell
        return
    try:
        signature.bind_partial(**dict.fromkeys(names))
        signature.bind(**dict.fromkeys(names))
    except TypeError as error:
        stray = next((name for name in names if name not in signature.parameters), "")
        raise InputError(
            f"the function cannot be called with the varied names: {error}.{did_you_mean(stray, signature.parameters)}"
        ) from None


def _called(function: Callable[..., Source], point: _Point) -> Item:
    try:
        made = function(**{name: setting.value for name, setting in point.items()})
        if isinstance(made, System | FaultTree | str | os.PathLike):
            return loaded(made)
    except DftvgError as error:
        return error
    raise InputError(f"the function must return a System, a FaultTree or the name of a file, not {made!r:.80}.")


def _about(name: str) -> Any:
    return _prefixed(f"cannot vary '{name}': ")


@contextmanager
def _prefixed(prefix: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError([own._replace(message=prefix + own.message) for own in error.problems]) from None
