"""What the studies share: which measures are asked for, of which systems, and their values."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dftvg.analysis.catalogue import MEASURES, measure_named
from dftvg.analysis.study import Degraded, Hours, Source, Study, labels_of, study_of
from dftvg.engine.budget import Budget, shows_progress
from dftvg.engine.building import Model
from dftvg.engine.storm import worker
from dftvg.errors import InputError

if TYPE_CHECKING:
    import pandas

Item = TypeVar("Item")
Floats: TypeAlias = NDArray[np.float64]
Names: TypeAlias = str | Iterable[str] | None
Sources: TypeAlias = Source | list[Source] | tuple[Source, ...]

_PAIRS = {"reliability": "unreliability"} | {
    name: f"{name}_complement" for name in MEASURES if f"{name}_complement" in MEASURES
}
#: 1 minus each of these measures. Of the two, the smaller one has the digits.
OPPOSITE = _PAIRS | {second: first for first, second in _PAIRS.items()}


def labelled_studies(
    systems: Sources, degraded: Degraded, lifetime: Hours | None, drive_cycle: Hours | None
) -> dict[str, Study]:
    sources = list(systems) if isinstance(systems, list | tuple) else [systems]
    if not sources:
        raise InputError("the list of systems is empty.")
    worker.start()  # Storm loads while we read and rewrite
    studies = [study_of(source, degraded, lifetime, drive_cycle) for source in sources]
    return dict(zip(labels_of(sources, [study.name for study in studies]), studies, strict=True))


def warnings_of(studies: dict[str, Study]) -> tuple[str, ...]:
    several = len(studies) > 1
    return tuple(f"{label}: {text}" if several else text for label in studies for text in studies[label].tree.warnings)


def listed(names: str | Iterable[str], what: str) -> list[str]:
    given = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    if not given or not all(isinstance(name, str) for name in given):
        raise InputError(f"expected the name of a {what} or a list of such names, not {names!r}.")
    return list(dict.fromkeys(given))


def chosen_measures(measures: Names, default: Iterable[str], studies: Iterable[Study]) -> list[str]:
    """Of the `default` ones, only those that some study has."""
    degradable = any(study.degraded for study in studies)
    if measures is None:
        possible = [name for name in default if degradable or not MEASURES[name].needs_degraded]
        return possible or chosen_measures(default, (), studies)
    names = listed(measures, "measure")
    for name in names:
        if measure_named(name).needs_degraded and not degradable:
            raise InputError(f"'{name}' needs a degraded element, but none is given. Name one, as in --degraded NAME.")
    return names


def model_for(study: Study, names: Iterable[str], budget: Budget) -> Model:
    return study.model(budget, degraded=any(MEASURES[name].needs_degraded for name in names))


def values_of(
    study: Study,
    names: Sequence[str],
    budget: Budget,
    *,
    model: Model | None = None,
    lifetimes: ArrayLike | None = None,
    drive_cycles: ArrayLike | None = None,
) -> Floats:
    """A row for each measure and a column for each time; NaN where a measure is undefined."""
    found = study.measures(model or model_for(study, names, budget), budget, names, lifetimes, drive_cycles)
    width = max(np.size(times) if times is not None else 1 for times in (lifetimes, drive_cycles))
    return np.array([np.full(width, np.nan) if found[name] is None else found[name] for name in names])


def counted(items: Sequence[Item], title: str, progress: bool | None) -> Iterator[Item]:
    """The items, with a progress bar once they take long. By default it shows only in a terminal or a notebook."""
    if shows_progress(progress):
        from tqdm import tqdm

        items = tqdm(items, title, leave=False, delay=2)
    return iter(items)


def framed(content: Any, warnings: Iterable[str], **options: Any) -> "pandas.DataFrame":
    import pandas

    frame = pandas.DataFrame(content, **options)
    frame.attrs["warnings"] = tuple(warnings)
    return frame
