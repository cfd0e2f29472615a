"""`bounds` and `refine_bounds`: intervals that hold the unreliability and the MTTF of a tree too large to build."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import attrs

from dftvg.analysis.study import Study, study_of
from dftvg.core.budget import Limits, MemoryLimitError, TimeLimitError, limits_or_default, progress_bar
from dftvg.core.document import Document, Documented, Table, plain, printed_ends, remarks
from dftvg.core.errors import LimitError
from dftvg.core.measures import SOLVER_ERROR, Estimate, Interval
from dftvg.core.options import Hours, Options, documented
from dftvg.engine import Solution, Subject
from dftvg.sources import Source
from dftvg.version import __version__

if TYPE_CHECKING:
    import pandas

Stop: TypeAlias = Literal["precision", "time", "memory", "states", "accuracy"]
DEFAULT_TIME_LIMIT = 60.0
_QUIET_SECONDS = 2.0
_TITLES = {"unreliability": "Unreliability", "mttf": "MTTF (h)"}
_COLUMNS = ("seconds", *(f"{name}_{column}" for name in _TITLES for column in ("low", "high", "width")))
_STOPS = {
    "time": "The time limit was reached",
    "memory": "The memory limit was reached",
    "states": "The limit on states was reached",
    "accuracy": "The accuracy of the solvers allows no narrower bounds",
}


@attrs.frozen(kw_only=True, repr=False)
class Bounds(Documented):
    """Each measure as an interval `(low, high)`, whose `width` is relative to `low`.

    `stopped_by` is "precision", "time", "memory", "states" or "accuracy"; None while narrower bounds may follow.
    """

    name: str
    unreliability: Interval
    mttf: Interval
    lifetime: float
    precision: float
    seconds: float
    stopped_by: Stop | None
    warnings: tuple[str, ...]
    _rows: tuple[tuple[float, ...], ...]

    @property
    def converged_measures(self) -> tuple[str, ...]:
        """The names of those whose width is within the precision."""
        return tuple(name for name in _TITLES if getattr(self, name).width <= self.precision)

    @property
    def converged(self) -> bool:
        """Whether both measures have."""
        return len(self.converged_measures) == len(_TITLES)

    @property
    def history(self) -> "pandas.DataFrame":
        """A row for each step up to this one: the seconds since the start, and each measure's ends and width."""
        import pandas

        return pandas.DataFrame(self._rows, columns=list(_COLUMNS)).rename_axis("step")

    def to_dict(self) -> dict[str, Any]:
        """What `dftvg bounds --json` prints."""
        content = {
            "name": self.name,
            "bounds": {name: list(getattr(self, name)) for name in _TITLES},
            "widths": {name: getattr(self, name).width for name in _TITLES},
            "converged": self.converged,
            "converged_measures": list(self.converged_measures),
            "stopped_by": self.stopped_by,
            "seconds": self.seconds,
            "settings": {"lifetime": self.lifetime, "precision": self.precision},
            "warnings": list(self.warnings),
            "versions": {"dftvg": __version__},
        }
        return dict(plain(content))

    def to_pandas(self) -> "pandas.DataFrame":
        """A row for each measure, with its ends, its width and whether it has converged."""
        import pandas

        rows = {
            name: [*interval, interval.width, name in self.converged_measures]
            for name in _TITLES
            for interval in [getattr(self, name)]
        }
        columns = ["low", "high", "width", "converged"]
        return pandas.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("measure")

    def document(self) -> Document:
        rows = [
            [
                title,
                *printed_ends(interval),
                f"{interval.width:.1e}",
                "yes" if name in self.converged_measures else "no",
            ]
            for name, title in _TITLES.items()
            for interval in [getattr(self, name)]
        ]
        notes = [f"Lifetime {self.lifetime:g} h, precision {self.precision:g}, {self.seconds:.1f} s."]
        if self.stopped_by in _STOPS:
            notes.append(f"{_STOPS[self.stopped_by]}. The true values lie inside all the same.")
        table = Table("", ["Measure", "At least", "At most", "Relative width", "Converged"], rows)
        return Document(self.name, [table, *remarks(notes, self.warnings)])


@documented
def refine_bounds(
    source: Source,
    *,
    precision: float = 0.0,
    time_limit: float | None = None,
    goal: str | None = None,
    lifetime: Hours | None = None,
    limits: Limits | None = None,
) -> Iterator[Bounds]:
    """Ever narrower bounds on the unreliability and the MTTF, each inside the one before.

    It ends once both relative widths are within `precision`, at a limit, or when the values are as exact as they get.
    Work is done only while the next item is being asked for.

    Args:
        precision: The relative width that both measures must reach.
        time_limit: Seconds from this call.
    """
    limits = limits_or_default(limits).within(time_limit)
    options = Options(lifetime=lifetime, precision=precision, limits=limits, progress=False, goal=goal)
    budget = options.budget(patient=True)
    study = study_of(source, options, budget)
    return steps_of(study, Solution(Subject(study.compiled(budget)), early=True))


def steps_of(study: Study, solution: Solution) -> Iterator[Bounds]:
    budget, precision = solution.subject.compiled.budget, study.options.precision
    known = {"unreliability": Interval(0.0, 1.0), "mttf": Interval(0.0, math.inf)}
    rows: list[tuple[float, ...]] = []

    def still_open() -> list[str]:
        return [name for name, interval in known.items() if interval.width > precision]

    def step(stopped_by: Stop | None) -> Bounds:
        rows.append(
            (budget.elapsed, *(number for interval in known.values() for number in (*interval, interval.width)))
        )
        return Bounds(
            name=study.name,
            **known,
            lifetime=study.lifetime,
            precision=precision,
            seconds=rows[-1][0],
            stopped_by=stopped_by,
            warnings=tuple(map(str, study.warnings)),
            rows=tuple(rows),
        )

    try:
        for _ in solution.narrowing(still_open):
            before = dict(known)
            for name in still_open():
                if estimate := solution.at_present([name]).get(name):
                    low, high = _with_solver_error(estimate)
                    known[name] = Interval(max(before[name].low, low), min(before[name].high, high))
            if still_open() and (known != before or not rows):
                yield step(None)
        limit: Exception | None = solution.limit
    except (LimitError, MemoryError) as error:
        limit = error
    yield step(_stop_at(limit) if still_open() else "precision")


def _with_solver_error(estimate: Estimate) -> Interval:
    low, high = estimate.first()
    return Interval(low * (1 - SOLVER_ERROR), high * (1 + SOLVER_ERROR)) if estimate.exact else Interval(low, high)


def _stop_at(limit: Exception | None) -> Stop:
    if isinstance(limit, TimeLimitError):
        return "time"
    return "memory" if isinstance(limit, MemoryLimitError | MemoryError) else "states" if limit else "accuracy"


@documented
def bounds(
    source: Source,
    *,
    precision: float = 0.01,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    goal: str | None = None,
    lifetime: Hours | None = None,
    limits: Limits | None = None,
    progress: bool | None = None,
) -> Bounds:
    """Intervals that hold the unreliability and the MTTF, for trees of any size.

    They narrow until both relative widths are within `precision`. After `time_limit` seconds, or at one of the
    `limits`, the best so far is returned, and `converged` is false.

    Args:
        precision: The relative width that both measures must reach.
        time_limit: Seconds from this call, or None.
    """
    steps = refine_bounds(
        source, goal=goal, precision=precision, time_limit=time_limit, lifetime=lifetime, limits=limits
    )
    with progress_bar(progress, bar_format="{desc}", leave=False, delay=_QUIET_SECONDS, miniters=0) as advance:
        for step in steps:
            widths = f"unreliability {step.unreliability.width:.1e}, MTTF {step.mttf.width:.1e}"
            advance(f"Relative widths after {step.seconds:.0f} s: {widths}")
    return step
