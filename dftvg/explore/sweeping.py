"""`sweep`: the measures of many variants, as one table."""

import math
import os
import sys
from array import array
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from dftvg.analysis.catalogue import HEADLINE, MEASURES
from dftvg.analysis.study import Degraded, Hours
from dftvg.analysis.tables import shown, text_table
from dftvg.engine.budget import shows_progress
from dftvg.explore.evaluation import Evaluator, Outcome
from dftvg.explore.grids import Grid, Subject, Vary
from dftvg.limits import Limits

if TYPE_CHECKING:
    import pandas

_SYSTEM = "system"
_NOTES = ("status", "reason", "warnings")


def sweep(
    source: Subject,
    vary: Vary = None,
    *,
    degraded: Degraded = None,
    lifetime: Hours | None = None,
    drive_cycle: Hours | None = None,
    measures: str | Sequence[str] | None = None,
    limits: Limits | None = None,
    store: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> "pandas.DataFrame":
    """A row for each point: its varied values, its measures, and its `status`, `reason` and `warnings`.

    `source` is a system, a tree or a file; a list or dict of them; or a function of the varied names that returns one.
    `vary` is a dict from names to their values, for every combination with the last name changing fastest; or a list
    of dicts or a DataFrame, with one entry for each point. A name is a parameter, `lifetime`, `drive_cycle`, or a
    path such as `architecture.platforms.ecu.hardware`.

    A point that is invalid or passes `limits` has NaN for its measures, and a `reason`. `store` names a file that
    keeps each point as it finishes, so that the same call resumes. By default all cores are used once that pays;
    `workers` fixes the number of processes, and `client` is a Dask client or the address of a scheduler.
    """
    grid = Grid(source, vary, degraded, fixed_times(lifetime, drive_cycle))
    with Evaluator(
        degraded=degraded,
        lifetime=lifetime,
        drive_cycle=drive_cycle,
        measures=measures,
        limits=limits,
        store=store,
        workers=workers,
        client=client,
    ) as evaluator:
        table = run(grid, evaluator, progress)
    return table.to_pandas()


def fixed_times(lifetime: Hours | None, drive_cycle: Hours | None) -> list[str]:
    return [name for name, time in (("lifetime", lifetime), ("drive_cycle", drive_cycle)) if time is not None]


class Table:
    """Holds little more than 8 bytes for each measure of each point."""

    def __init__(self, grid: Grid, measures: Sequence[str], outcomes: Iterable[Outcome]) -> None:
        self._grid = grid
        self._measures = {name: array("d") for name in measures}
        self.notes: list[tuple[str, str | None, str | None]] = []
        #: Each distinct one, in the order of the rows.
        self.warnings: dict[str, None] = {}
        shared: dict[Any, Any] = {}
        for outcome in outcomes:
            for name, column in self._measures.items():
                value = outcome.measures.get(name)
                column.append(math.nan if value is None else value)
            reason = outcome.reason and " ".join(outcome.reason.split("\n"))
            note = outcome.status, reason, " ".join(outcome.warnings) or None
            self.notes.append(shared.setdefault(note, note))
            self.warnings.update(dict.fromkeys(outcome.warnings))

    @property
    def header(self) -> list[str]:
        return [*self._leading(), *self._measures, *_NOTES]

    def rows(self) -> Iterator[list[Any]]:
        for cells, note, *values in zip(self._grid.rows(), self.notes, *self._measures.values(), strict=True):
            yield [*cells, *values, *note]

    def to_pandas(self) -> "pandas.DataFrame":
        import numpy
        import pandas

        leading = pandas.DataFrame(list(self._grid.rows()), columns=self._leading(), index=range(len(self.notes)))
        measures = pandas.DataFrame({name: numpy.array(column) for name, column in self._measures.items()})
        notes = pandas.DataFrame(self.notes, columns=_NOTES, dtype=object)
        return pandas.concat([leading, measures, notes], axis="columns")

    def as_text(self, *, all_measures: bool) -> str:
        """For a terminal: unless all are wanted, only the main measures that some row has."""
        main = {
            name for name, column in self._measures.items() if name in HEADLINE and not all(map(math.isnan, column))
        }
        wanted = {*self._leading(), *(self._measures if all_measures else main)}
        wanted |= {"reason"} if any(reason for _, reason, _ in self.notes) else set()
        places = {name: place for place, name in enumerate(self.header) if name in wanted}
        rows = [[row[place] for place in places.values()] for row in self.rows()]
        left = [place for place in range(len(places)) if any(isinstance(row[place], str) for row in rows)]
        cells = [
            [
                shown(cell, 4) if name in self._measures else "" if cell is None else str(cell)
                for name, cell in zip(places, row, strict=True)
            ]
            for row in rows
        ]
        return text_table(list(places), cells, left)

    def _leading(self) -> list[str]:
        """A varied name gives way to a fixed column of the same name."""
        columns = [_SYSTEM] * self._grid.labelled
        fixed = {*columns, *MEASURES, *_NOTES}
        for name in self._grid.names:
            column = name
            while column in fixed or column in columns or (column != name and column in self._grid.names):
                column = f"parameters.{column}"
            columns.append(column)
        return columns


def run(grid: Grid, evaluator: Evaluator, progress: bool | None) -> Table:
    outcomes = evaluator.evaluate(grid.items(), expected=grid.size)
    quiet_seconds = 1.0 if progress is None else 0.0
    if not shows_progress(progress):
        return Table(grid, evaluator.measures, outcomes)
    from tqdm import tqdm

    with tqdm(outcomes, total=grid.size, unit="point", delay=quiet_seconds, file=sys.stderr) as counted:
        return Table(grid, evaluator.measures, counted)
