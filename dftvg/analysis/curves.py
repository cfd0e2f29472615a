"""Measures over time, and the inverse question: for how long does a measure keep a limit?"""

import math
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from dftvg.analysis import asking
from dftvg.analysis.asking import OPPOSITE, Floats, Names, Sources
from dftvg.analysis.catalogue import HEADLINE, MEASURES
from dftvg.analysis.crossing import first_crossing
from dftvg.analysis.study import Degraded, Hours, Study, hours
from dftvg.engine.budget import Budget
from dftvg.errors import InputError
from dftvg.limits import Limits
from dftvg.markov import Chain
from dftvg.markov.parts import bottom_up
from dftvg.model.value_checks import NEEDS_ITS_UNIT, is_fit_without_unit
from dftvg.parameters import Expression, parse_quantity

if TYPE_CHECKING:
    import pandas

Axis: TypeAlias = Literal["lifetime", "drive_cycle"]
Times: TypeAlias = Hours | Iterable[Hours] | None

DEFAULT_POINTS, DEFAULT_LIFETIMES = 200, 5
MOST_POINTS = 100_000
_OVER_DRIVE_CYCLES = ("flod", "silfo", "silfo_complement")


class Grid(NamedTuple):
    axis: Axis
    times: Floats
    measures: list[str]


def curves(
    system: Sources,
    measures: Names = None,
    *,
    lifetimes: Times = None,
    drive_cycles: Times = None,
    degraded: Degraded = None,
    lifetime: Hours | None = None,
    drive_cycle: Hours | None = None,
    limits: Limits | None = None,
    progress: bool | None = None,
) -> "pandas.DataFrame":
    """Measures over `lifetimes`, or FLOD and SILFO over `drive_cycles`, for one system or a list of them.

    The table has a row for each system and time, and a column for each measure.
    With no times given, it has 200 even steps up to five times the lifetime.
    """
    studies = asking.labelled_studies(system, degraded, lifetime, drive_cycle)
    return curves_of(studies, grid_of(studies.values(), measures, lifetimes, drive_cycles), Budget(limits, progress))


def curves_of(studies: dict[str, Study], grid: Grid, budget: Budget) -> "pandas.DataFrame":
    lines = [({"system": label}, study) for label, study in studies.items()]
    return curve_table(lines, grid, budget, asking.warnings_of(studies))


def curve_table(
    lines: Sequence[tuple[Mapping[str, object], Study]], grid: Grid, budget: Budget, warnings: Iterable[str]
) -> "pandas.DataFrame":
    """Each line is a study, with the columns that tell it from the others."""
    times: dict[str, Any] = {f"{grid.axis}s": grid.times}
    values = np.hstack([asking.values_of(study, grid.measures, budget, **times) for _, study in lines])
    columns: dict[str, Any] = {key: [tags[key] for tags, _ in lines for _ in grid.times] for key in lines[0][0]}
    columns[grid.axis] = np.tile(grid.times, len(lines))
    return asking.framed(columns | dict(zip(grid.measures, values, strict=True)), warnings)


def grid_of(studies: Iterable[Study], measures: Names, lifetimes: Times, drive_cycles: Times) -> Grid:
    studies = list(studies)
    if lifetimes is not None and drive_cycles is not None:
        raise InputError("a curve runs over lifetimes or over drive cycles, not both.")
    if drive_cycles is not None:
        return Grid("drive_cycle", _times(drive_cycles, "drive cycle"), _measures(measures, "drive_cycle", studies))
    if lifetimes is None:
        end = DEFAULT_LIFETIMES * max(study.lifetime for study in studies)
        lifetimes = np.linspace(0, end, DEFAULT_POINTS + 1)[1:]
    return Grid("lifetime", _times(lifetimes, "lifetime"), _measures(measures, "lifetime", studies))


def _times(times: Hours | Iterable[Hours], what: str) -> Floats:
    given: list[Any] = list(times) if isinstance(times, Iterable) and not isinstance(times, str) else [times]
    if not 1 <= len(given) <= MOST_POINTS:
        raise InputError(f"a curve takes from 1 to {MOST_POINTS:,} times, not {len(given):,}.")
    # Reading 200 plain numbers with care would take as long as solving for them.
    return np.array([t if isinstance(t, float) and 1e-9 < t < 1e15 else hours(t, what, zero=True) for t in given])


def _measures(measures: Names, axis: Axis, studies: list[Study]) -> list[str]:
    varying = _OVER_DRIVE_CYCLES if axis == "drive_cycle" else [n for n in MEASURES if MEASURES[n].time_bounded]
    names = asking.chosen_measures(measures, [name for name in varying if name in HEADLINE], studies)
    for name in names:
        if name not in varying:
            raise InputError(
                f"'{name}' does not depend on the {axis.replace('_', ' ')}. These do: {', '.join(varying)}."
            )
    return names


def longest(
    system: Sources,
    measure: str,
    limit: float | str,
    *,
    over: Axis = "lifetime",
    degraded: Degraded = None,
    lifetime: Hours | None = None,
    drive_cycle: Hours | None = None,
    limits: Limits | None = None,
    progress: bool | None = None,
) -> "float | pandas.Series":
    """The longest lifetime or drive cycle, in hours, up to which a measure keeps a limit such as `"10 FIT"`.

    The limit is a ceiling for a risk, and a floor for a measure of which more is better. The answer is infinite if the
    limit always holds, and 0 if it is broken from the start. A list of systems gives a `Series`.
    """
    studies = asking.labelled_studies(system, degraded, lifetime, drive_cycle)
    answers = longest_of(studies, measure, limit, over, Budget(limits, progress))
    if not isinstance(system, list | tuple):
        return next(iter(answers.values()))
    return asking.framed({over: answers}, asking.warnings_of(studies)).rename_axis("system")[over]


def longest_of(
    studies: dict[str, Study], measure: str, limit: float | str, over: Axis, budget: Budget
) -> dict[str, float]:
    """NaN for a system in which the measure is undefined; refused if it is in all."""
    if over not in get_args(Axis):
        raise InputError(f"'over' must be 'lifetime' or 'drive_cycle', not {over!r}.")
    [name] = _measures([measure], over, list(studies.values()))
    bound = limit_of(name, limit)
    if name in OPPOSITE and bound > 0.5:
        name, bound = OPPOSITE[name], float(1 - Decimal(repr(bound)))
    answers = {label: _longest(study, name, bound, over, budget) for label, study in studies.items()}
    if all(map(math.isnan, answers.values())):
        raise InputError(f"'{measure}' is undefined, since no run reaches a degraded state.")
    return answers


def limit_of(measure: str, limit: float | str) -> float:
    number, unit = parse_quantity(limit)
    is_rate = measure == "afh"
    if isinstance(number, Expression) or unit not in (None, "rate" if is_rate else "fraction") or number < 0:
        wanted = "a rate, such as 1e-8 or '10 FIT'" if is_rate else "a probability, such as 0.01 or '1 %'"
        raise InputError(f"the limit on '{measure}' must be {wanted}, not {limit!r}.")
    if is_rate and is_fit_without_unit(number, unit):
        raise InputError(f"the limit on '{measure}' {NEEDS_ITS_UNIT}")
    if number > 1 and not is_rate:
        raise InputError(f"the limit on '{measure}' must be a probability from 0 to 1, not {limit!r}.")
    return number


def _longest(study: Study, name: str, bound: float, over: Axis, budget: Budget) -> float:
    model = asking.model_for(study, [name], budget)
    sign = -1 if MEASURES[name].higher_is_better else 1

    def risk(times: Floats) -> Floats:
        grid: dict[str, Any] = {f"{over}s": times}
        return sign * asking.values_of(study, [name], budget, model=model, **grid).ravel()

    fastest = sum(part.fastest for part in model.parts) or 1.0
    at_rest = max(
        [1 / fastest, *(part.at_rest for part in bottom_up(model.parts, merged=False) if isinstance(part, Chain))]
    )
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
