"""`curves` and `longest`: measures over time, and for how long a measure keeps a limit."""

import math
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias, cast, get_args
from warnings import warn

import numpy as np

from dftvg.analysis.repair_times import longest_service, service_time
from dftvg.analysis.roots import first_crossing
from dftvg.analysis.study import (
    Names,
    Sources,
    Study,
    are_several,
    chosen_measures,
    framed,
    labelled_studies,
    no_goal_warnings,
    values_of,
    warnings_of,
)
from dftvg.analysis.unnoticed import RULE, JudgedMeasures
from dftvg.core.arrays import Floats
from dftvg.core.budget import Budget, Limits
from dftvg.core.document import listed
from dftvg.core.errors import InputError
from dftvg.core.expression import Expression
from dftvg.core.measures import FIT, HEADLINE, MEASURES, OPPOSITE, RATIOS, Estimate
from dftvg.core.options import DEFAULT_PRECISION, Degraded, Engine, Hours, Options, documented, hours
from dftvg.core.quantity import parse_quantity
from dftvg.model.mission import DEFAULT_LIFETIME
from dftvg.model.valuation import NEEDS_ITS_UNIT, is_fit_without_unit

if TYPE_CHECKING:
    import pandas

Axis: TypeAlias = Literal["lifetime", "drive_cycle"]
Times: TypeAlias = Hours | Iterable[Hours] | None

DEFAULT_POINTS, DEFAULT_LIFETIMES = 200, 5
MOST_POINTS = 100_000
_NO_TEST_IN_TIME = (
    "a test that does not come within the lifetime earns no credit in the LFM. "
    "'dftvg margins' gives the limit of the whole verdict."
)


class Grid(NamedTuple):
    axis: Axis
    times: Floats
    measures: list[str]


@documented
def curves(
    source: Sources,
    measures: Names = None,
    *,
    lifetimes: Times = None,
    drive_cycles: Times = None,
    goal: str | None = None,
    degraded: Degraded = None,
    lifetime: Hours | None = None,
    drive_cycle: Hours | None = None,
    engine: Engine = "split",
    precision: float = DEFAULT_PRECISION,
    limits: Limits | None = None,
    progress: bool | None = None,
) -> "pandas.DataFrame":
    """Measures over time, for one system or for a list or a dict of them.

    The table has a row for each system and time, and a column for each measure. One that is not exact is the
    unfavourable end, and also has the columns NAME_low and NAME_high.

    Args:
        measures: A name or a list of names. Default: the main ones that depend on that time.
        lifetimes: The times of the curve. Default: 200 even steps up to five times the lifetime.
        drive_cycles: The times of a curve of FLOD or SILFO, in place of `lifetimes`.
    """
    options = Options(degraded, lifetime, drive_cycle, engine, precision, limits, progress, goal=goal)
    options = options.noting(lifetimes=lifetimes, drive_cycles=drive_cycles)
    budget = options.budget()
    studies = labelled_studies(source, options, budget)
    return curves_of(studies, grid_of(studies.values(), measures, lifetimes, drive_cycles), budget)


def curves_of(studies: dict[str, Study], grid: Grid, budget: Budget) -> "pandas.DataFrame":
    lines = [({"system": label}, study) for label, study in studies.items()]
    return curve_table(lines, grid, budget, warnings_of(studies, grid.measures))


def curve_table(
    lines: Sequence[tuple[Mapping[str, object], Study]], grid: Grid, budget: Budget, warnings: Iterable[str]
) -> "pandas.DataFrame":
    """Each line is a study, with the columns that tell it from the others."""
    times: dict[str, Any] = {f"{grid.axis}s": grid.times}
    found = [study.estimates(grid.measures, budget, **times) for _, study in lines]
    values = np.hstack([values_of(estimates, len(grid.times)) for estimates in found])
    columns: dict[str, Any] = {key: [tags[key] for tags, _ in lines for _ in grid.times] for key in lines[0][0]}
    columns[grid.axis] = np.tile(grid.times, len(lines))
    columns |= dict(zip(grid.measures, values, strict=True))
    inexact = [name for name in grid.measures if any((estimate := each[name]) and not estimate.exact for each in found)]
    undefined = Estimate(*np.full((2, len(grid.times)), np.nan))
    for name, end in product(inexact, Estimate._fields):
        columns[f"{name}_{end}"] = np.concatenate([getattr(each[name] or undefined, end) for each in found])
    return framed(columns, warnings, inexact)


def grid_of(studies: Iterable[Study], measures: Names, lifetimes: Times, drive_cycles: Times) -> Grid:
    studies = list(studies)
    if lifetimes is not None and drive_cycles is not None:
        raise InputError("a curve runs over lifetimes or over drive cycles, not both.")
    if drive_cycles is not None:
        return Grid(
            "drive_cycle", _times(drive_cycles, "drive cycle", studies), _measures(measures, "drive_cycle", studies)
        )
    if lifetimes is None:
        end = DEFAULT_LIFETIMES * (max(study.lifetime for study in studies) or DEFAULT_LIFETIME)
        lifetimes = np.linspace(0, end, DEFAULT_POINTS + 1)[1:]
    return Grid("lifetime", _times(lifetimes, "lifetime", studies), _measures(measures, "lifetime", studies))


def _times(times: Hours | Iterable[Hours], what: str, studies: list[Study]) -> Floats:
    """Calendar times need one factor for all the studies."""
    factor, *others = {study.calendar_hour for study in studies}
    read = partial(hours, what=what, zero=True, calendar_hour=None if others else factor)
    given: list[Any] = list(times) if isinstance(times, Iterable) and not isinstance(times, str) else [times]
    if not 1 <= len(given) <= MOST_POINTS:
        raise InputError(f"a curve takes from 1 to {MOST_POINTS:,} times, not {len(given):,}.")
    return np.array(list(map(read, given)))


def _measures(measures: Names, axis: Axis, studies: list[Study]) -> list[str]:
    varying = [name for name, measure in MEASURES.items() if axis in measure.varies_with]
    names = chosen_measures(measures, [name for name in varying if name in HEADLINE], studies)
    for name in names:
        if name not in varying:
            raise InputError(
                f"'{name}' does not depend on the {axis.replace('_', ' ')}. These do: {', '.join(varying)}."
            )
    return names


@documented
def longest(
    source: Sources,
    measure: str = "unreliability",
    limit: float | str | None = None,
    *,
    over: str = "lifetime",
    goal: str | None = None,
    degraded: Degraded = None,
    lifetime: Hours | None = None,
    drive_cycle: Hours | None = None,
    engine: Engine = "split",
    precision: float = DEFAULT_PRECISION,
    limits: Limits | None = None,
    progress: bool | None = None,
) -> "float | pandas.Series":
    """The longest lifetime, drive cycle, test interval or repair time, in hours, up to which a measure keeps a limit.

    The answer is infinite if the limit always holds, and 0 if it is broken from the start. A list or a dict of systems
    gives a `Series`. Where the measure is not exact, the limit is shown to hold for at least that long, and a
    warning says so.

    Args:
        measure: The name of a measure that depends on that time. "lfm" goes with a test interval.
        limit: A ceiling for a risk, such as "10 FIT", and a floor for a measure of which more is better.
        over: "lifetime" or "drive_cycle". "test_interval" or "repair_time" gives all such times of the source one
            value. For a single one, name its parameter or its place, such as "hardware.ecu.test_interval".
    """
    options, sources = (
        Options(degraded, lifetime, drive_cycle, engine, precision, limits, progress, goal=goal).noting(limit=limit),
        source,
    )
    budget = options.budget()
    studies = labelled_studies(sources, options, budget)
    over = over.replace("-", "_") if over in ("drive-cycle", "test-interval", "repair-time") else over
    axis = cast(Axis, over) if over in get_args(Axis) else None
    if (is_ratio := measure in RATIOS) and axis:
        raise InputError(f"'{measure}' has no longest {over.replace('_', ' ')}. Seek a time with --over test-interval.")
    varied = {} if axis else {label: service_time(it, over, classified=is_ratio) for label, it in studies.items()}
    [name] = [measure] if is_ratio else _measures([measure], axis or "lifetime", list(studies.values()))
    bound = written = _limit_of(name, limit)
    no_goal = dict.fromkeys(
        text for study in studies.values() for text in no_goal_warnings(study.source, options, [name])
    )
    if name == "pmhf_fit":
        name, bound = "afh", bound * FIT
    if name in OPPOSITE and bound > 0.5:
        name, bound = OPPOSITE[name], float(1 - Decimal(repr(bound)))
    inexact: set[Study] = set()
    answers = {
        label: _longest(study, name, bound, axis, budget, inexact)
        if axis
        else longest_service(varied[label], name, bound, budget, inexact)
        for label, study in studies.items()
    }
    if all(map(math.isnan, answers.values())):
        cause = "no fault defines it" if is_ratio else "no run reaches a degraded state"
        raise InputError(f"'{measure}' is undefined, since {cause}.")
    at_least = tuple(label for label, study in studies.items() if study in inexact and answers[label] < math.inf)
    if at_least:  # neither a number nor a printed Series has another way to say so
        whose = f" for {listed(at_least)}" * are_several(sources)
        warn(f"{measure} is not exact{whose}. The limit holds for at least the time that is given.", stacklevel=2)
    rule = [RULE] if any(JudgedMeasures(study, [name], budget).differ for study in studies.values()) else []
    untested = (
        time.study for label, time in varied.items() if time.is_of_tests and answers[label] >= time.study.lifetime
    )
    rule += [_NO_TEST_IN_TIME] if not is_ratio and any(study.goal and study.goal.asil for study in untested) else []
    if not are_several(sources):
        for text in (*options.warnings, *no_goal, *rule):
            warn(text, stacklevel=2)
        return next(iter(answers.values()))
    frame = framed({over: answers}, (*warnings_of(studies), *no_goal, *rule), [measure] * bool(at_least))
    series = frame.rename_axis("system")[over]
    time_name = axis or "lifetime"
    series.attrs |= {"limit": written, time_name: max(getattr(study, time_name) for study in studies.values())}
    series.attrs["at_least"] = at_least
    return series


def _limit_of(measure: str, limit: float | str | None) -> float:
    number, unit = parse_quantity(limit)
    is_rate = measure in ("afh", "pmhf_fit")
    if isinstance(number, Expression) or unit not in (None, "rate" if is_rate else "fraction") or number < 0:
        wanted = "a rate, such as '10 FIT'" if is_rate else "a probability, such as 0.01 or '1 %'"
        raise InputError(f"the limit on '{measure}' must be {wanted}, not {limit!r}.")
    if measure == "afh" and is_fit_without_unit(number, unit):
        raise InputError(f"the limit on '{measure}' {NEEDS_ITS_UNIT}")
    if number > 1 and not is_rate:
        raise InputError(f"the limit on '{measure}' must be a probability from 0 to 1, not {limit!r}.")
    return float(f"{number / FIT:.15g}") if measure == "pmhf_fit" and unit else number


def _longest(study: Study, name: str, bound: float, over: Axis, budget: Budget, inexact: set[Study]) -> float:
    """NaN if the measure is undefined. If it is not exact, the study is added to `inexact`."""
    model = study.solution([name], budget).model()
    sign, measures = -1 if MEASURES[name].higher_is_better else 1, JudgedMeasures(study, [name], budget)

    def risk(times: Floats) -> Floats:
        grid: dict[str, Any] = {f"{over}s": times}
        found = measures.estimates(**grid)
        inexact.update(study for estimate in found.values() if estimate and not estimate.exact)
        return sign * values_of(found, len(times)).ravel()

    fastest, at_rest = model.time_scales()
    if name == "afh":
        if any(part.can_start_failed for part in model.parts):
            return 0.0  # a failure at time 0 is an infinite average at first
    elif math.isnan(risk(np.zeros(1))[0]):
        return math.nan
    if bound == 0:  # a probability that is ever positive is so at once, though it may underflow
        return math.inf if sign < 0 or risk(np.array([at_rest]))[0] == 0 else 0.0
    # Until `start`, the measure stays at its first value to 13 digits of the limit.
    start = 1e-13 * min(1.0, bound / fastest if name == "afh" else bound) / fastest
    return first_crossing(risk, sign * bound, max(start, 1e-250), at_rest, monotone=name != "afh")
