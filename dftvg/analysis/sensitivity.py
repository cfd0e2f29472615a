"""`sensitivity` and `variants`: how the measures move with each parameter."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from numbers import Real
from typing import TYPE_CHECKING, NamedTuple, cast

import attrs
import numpy as np

from dftvg.analysis.curves import Times, curve_table, grid_of
from dftvg.analysis.parameters import Input, Kind, allows, at, kind_of, opened, refuse_void, within_range
from dftvg.analysis.requirements import has_estimates, of_failure
from dftvg.analysis.study import (
    NOT_EXACT,
    Names,
    Sources,
    Study,
    chosen_measures,
    counted,
    framed,
    labelled_studies,
    name_list,
    one_study,
    values_of,
    warnings_of,
)
from dftvg.core.arrays import Floats
from dftvg.core.budget import Budget, Limits
from dftvg.core.errors import Declined, InputError
from dftvg.core.measures import OPPOSITE, RATIOS, Estimate
from dftvg.core.options import DEFAULT_PRECISION, Degraded, Engine, Hours, Options, documented
from dftvg.engine import rough_unreliability
from dftvg.sources import Source
from dftvg.tree.values import Values

if TYPE_CHECKING:
    import pandas

#: Gives several values at once, or None outside its range.
Function = Callable[[float], Floats | None]

_SHRINK = 4.0
_MOST_STEPS, _MOST_REFUSED_STEPS, _HIGHEST_ORDER = 30, 6, 4
_ROUNDING = 2e-15  # of a value, relatively
_GOAL, _ACCEPTED = 1e-7, 1e-4  # of a slope, relatively
_SOLVER_ERROR = 1e-9
_FIRST_STEP = 0.01  # relative
ESTIMATED = "not exact: an estimate from the failure frequency"
_COLUMNS = (
    *("measure", "parameter", "kind", "value", "elasticity", "error", "derivative"),
    *("low", "high", "at_low", "nominal", "at_high", "note"),
)


class Slopes(NamedTuple):
    """NaN where there is no derivative."""

    values: Floats
    errors: Floats


def slopes(function: Function, x: float, at_x: Floats, step: float) -> Slopes | None:
    """The derivatives at `x`, from steps of at most `step`. None if the range has no room on either side."""
    with np.errstate(all="ignore"):
        sides = [side for sign in (1, -1) if (side := _one_sided(function, x, at_x, sign * step))]
        if not sides:
            return None
        values, errors = np.array(sides).transpose(1, 0, 2)
        value, error = values[errors.argmin(axis=0), np.arange(len(at_x))], errors.min(axis=0)
        gap = np.ptp(values, axis=0)
        agreed = gap <= 10 * errors.sum(axis=0) + _ACCEPTED * abs(value)
        error = np.maximum(error, gap - errors.max(axis=0))
        value = np.where(abs(value) <= error, 0.0, value)
    return Slopes(np.where(agreed, value, np.nan), np.where(agreed, error, np.nan))


def secants(x: float, at_x: Floats, ends: Sequence[float], at_ends: Sequence[Floats], widths: Floats) -> Slopes | None:
    """For bounds with repair, which jump as their states change: the parabola through three values, far apart."""
    sides = [(abs(end - x), (at_end - at_x) / (end - x)) for end, at_end in zip(ends, at_ends, strict=True) if end != x]
    if not sides:
        return None
    (near, first), (far, second) = sides[0], sides[-1]
    value = (first * far + second * near) / (near + far)
    return Slopes(value, abs(first - second) / 2 + widths / min(near, far))


def _one_sided(function: Function, x: float, at_x: Floats, step: float) -> Slopes | None:
    """Neville's extrapolation to a step of 0. Each value keeps its estimate with the least error."""
    best, least = np.full(len(at_x), np.nan), np.full(len(at_x), np.inf)
    settled = ~np.isfinite(at_x)
    steps: list[float] = []
    row: list[Floats] = []
    for level in range(_MOST_STEPS):
        moved = x + step / _SHRINK**level
        if moved == x or (steps and moved - x == steps[-1]):
            break
        if (values := function(moved)) is None:
            if steps or level >= _MOST_REFUSED_STEPS:
                break
            continue
        steps.append(moved - x)
        noise = 2 * _ROUNDING * np.maximum(abs(at_x), abs(values)) / abs(steps[-1])
        earlier, row = row, [(values - at_x) / steps[-1]]
        for order, previous in enumerate(earlier[:_HIGHEST_ORDER], 1):
            row.append(row[-1] + (row[-1] - previous) / (steps[-1 - order] / steps[-1] - 1))
            error = abs(row[-1] - row[-2]) + (abs(row[-1] - previous) if order == 1 else 0) + noise
            # Across a jump the quotients grow without end, and no estimate is small beside its error.
            harmless = _SOLVER_ERROR * abs(at_x / steps[0]) if order > 1 else 0
            credible = error <= _ACCEPTED * abs(row[-1]) + np.maximum(harmless, 4 * noise * (len(steps) < 4))
            better = credible & (error < least) & ~settled
            best, least = np.where(better, row[-1], best), np.where(better, error, least)
        if len(steps) > 2:
            settled |= (least <= _GOAL * abs(best)) | (least <= _SHRINK * noise)
        if settled.all():
            break
    return Slopes(best, least) if len(steps) > 1 or (steps and settled.all()) else None


@documented
def sensitivity(
    source: Source,
    measures: Names = "unreliability",
    *,
    parameters: Names = None,
    factor: float = 2.0,
    goal: str | None = None,
    degraded: Degraded = None,
    lifetime: Hours | None = None,
    drive_cycle: Hours | None = None,
    engine: Engine = "split",
    precision: float = DEFAULT_PRECISION,
    limits: Limits | None = None,
    progress: bool | None = None,
) -> "pandas.DataFrame":
    """By how many per cent each measure moves for one per cent of each parameter and literal rate, share and time.

    A row also has the measure at a `low` and a `high` value of the parameter. The widest swing comes first.

    Args:
        measures: A name or a list of names.
        parameters: Those to vary. Default: all. Literals go by their place, such as `hardware.qm.transient`, or in a
            tree by their event.
        factor: How far the low and the high value lie from the nominal one.
    """
    options = Options(degraded, lifetime, drive_cycle, engine, precision, limits, progress, goal=goal)
    budget = options.budget()
    study = one_study(source, options, budget)
    if parameters is not None:
        refuse_void(study.source, name_list(parameters, "parameter"), options.fixed_times)
    return sensitivity_of(study, chosen_measures(measures, ["unreliability"], [study]), parameters, factor, budget)


def sensitivity_of(
    study: Study, names: list[str], parameters: Names, factor: float, budget: Budget
) -> "pandas.DataFrame":
    factor, solved = (
        _checked(factor),
        list(dict.fromkeys([*names, *(OPPOSITE[name] for name in names if name in OPPOSITE)])),
    )
    nominal = study.estimates(solved, budget)
    solution = study.solution(solved, budget)
    is_rough = not solution.is_exact and has_estimates(solution, solved)
    study, inputs = opened(study, parameters, classified=any(name in RATIOS for name in names))
    scale = solution.unreliability().high / rough_unreliability(study.compiled(budget)) if is_rough else None
    rows = [
        row
        for varied in counted(inputs, "Varying parameters", study.options.progress)
        for row in _Probe(study, varied, nominal, budget, scale).rows(names, factor, recount=parameters is not None)
    ]
    rows.sort(key=lambda row: (names.index(row.measure), -row.swing))
    inexact = [row.measure for row in rows if NOT_EXACT in row.note or ESTIMATED in row.note]
    table = [[getattr(row, column) for column in _COLUMNS] for row in rows]
    return framed(table, warnings_of({"": study}, names), inexact, columns=list(_COLUMNS))


@attrs.define
class _Row:
    measure: str
    parameter: str
    kind: Kind
    value: float
    nominal: float
    low: float
    high: float
    at_low: float
    at_high: float
    swing: float
    elasticity: float = math.nan
    error: float = math.nan
    derivative: float = math.nan
    note: str = ""


class _Probe:
    """Moves one input alone. With a `scale`, the unreliability is that times its estimate by the failure frequency."""

    def __init__(
        self,
        study: Study,
        varied: Input,
        nominal: Mapping[str, Estimate | None],
        budget: Budget,
        scale: float | None,
    ) -> None:
        # A parameter that is defined from others is cut loose from them here, once.
        self._study = study if varied.key in study.tree.parameters else at(study, {varied: varied.value})
        self._varied, self._names, self._budget, self._inexact = varied, list(nominal), budget, set[str]()
        self._nominal = self._unfavourable(nominal)
        self._widths = np.array(
            [
                0.0 if not estimate or estimate.exact else estimate.high[0] - estimate.low[0]
                for estimate in nominal.values()
            ]
        )
        self._kind = kind_of(self._study, varied)
        self._scale, self._rough, self._refusal = scale, scale is not None, ""

    def _unfavourable(self, estimates: Mapping[str, Estimate | None]) -> Floats:
        self._inexact.update(name for name, estimate in estimates.items() if estimate and not estimate.exact)
        return values_of(estimates)[:, 0]

    def _values(self, value: float) -> Floats | None:
        if value == self._varied.value:
            return self._nominal
        try:
            study = at(self._study, {self._varied: value})
            with suppress(Declined):
                if self._scale is not None:
                    return self._unfavourable(self._estimated(study, self._scale))
            return self._unfavourable(study.estimates(self._names, self._budget))
        except InputError as error:
            self._refusal = str(error)
            return None

    def _estimated(self, study: Study, scale: float) -> dict[str, Estimate | None]:
        values = of_failure(min(scale * rough_unreliability(study.compiled(self._budget)), 1.0), study.lifetime)
        ratios = study.estimates([name for name in self._names if name in RATIOS], self._budget)
        return {name: Estimate.exactly(values[name]) if name in values else ratios[name] for name in self._names}

    def _first_step(self) -> float:
        if self._varied.value:
            return _FIRST_STEP * abs(self._varied.value)
        if self._varied.unit == "time":
            return _FIRST_STEP
        return _FIRST_STEP if self._kind == "share" else _FIRST_STEP / self._study.lifetime

    def _rough_slopes(self, ends: Sequence[float], at_ends: Sequence[Floats]) -> Slopes | None:
        """Most inputs act all but linearly. For any other, two points nearby give the derivative."""
        value, exact = self._varied.value, 0 * self._widths
        slope = secants(value, self._nominal, ends, at_ends, exact)
        if slope is None or not (slope.errors > _FIRST_STEP * abs(slope.values)).any():
            return slope
        near = [value + (end - value) * _FIRST_STEP for end in ends]
        return secants(value, self._nominal, near, [cast(Floats, self._values(end)) for end in near], exact)

    def rows(self, asked: list[str], factor: float, *, recount: bool) -> Iterator[_Row]:
        """Other counts mean other chains, of any size, so they are tried only with `recount`."""
        varied, nominal, counted = self._varied, self._nominal, self._kind == "count"
        ends = (
            (math.nan, math.nan) if counted and not recount else _low_and_high(self._study, varied, self._kind, factor)
        )
        found = [None if math.isnan(end) else self._values(end) for end in ends]
        at_low, at_high = (np.full(len(nominal), np.nan) if each is None else each for each in found)
        if self._rough and not counted:
            slope = self._rough_slopes(ends, (at_low, at_high))
        elif self._widths.any() and self._study.tree.elements.repairable and not counted:
            slope = secants(varied.value, nominal, ends, (at_low, at_high), self._widths)
        else:
            slope = None if counted else slopes(self._values, varied.value, nominal, self._first_step())
        for name in asked:
            place = self._names.index(name)
            precise = self._names.index(OPPOSITE[name]) if name in OPPOSITE and nominal[place] > 0.5 else place
            three = [float(each[precise]) for each in (at_low, nominal, at_high) if not math.isnan(each[precise])]
            swing = max(three) - min(three) if len(set(three)) > 1 else -1.0 if counted else 0.0
            level = float(nominal[place])
            row = _Row(name, varied.name, self._kind, varied.value, level, *ends, at_low[place], at_high[place], swing)
            if counted:
                row.note = "sets the structure, so it has no derivative"
            elif not math.isfinite(level):
                row.note = f"the measure is {'undefined' if math.isnan(level) else 'infinite'}"
            elif slope is None:
                row.note = f"cannot be varied on its own: {self._refusal}"
            else:
                derivative = float(slope.values[precise]) * (1 if precise == place else -1) + 0.0
                _add_slope(row, derivative, float(slope.errors[precise]))
            row.note = "; ".join(
                filter(None, (row.note, (ESTIMATED if self._rough else NOT_EXACT) * (name in self._inexact)))
            )
            yield row


def _add_slope(row: _Row, derivative: float, error: float) -> None:
    row.derivative = derivative
    if math.isnan(derivative):
        row.note = "the measure has a corner or a jump here"
    elif row.nominal == 0:
        row.note = "the measure is 0; see the derivative"
    else:
        row.elasticity, row.error = derivative * row.value / row.nominal + 0.0, abs(error * row.value / row.nominal)
        row.note = "the parameter is 0; see the derivative" if row.value == 0 else ""


def _checked(factor: float) -> float:
    if not isinstance(factor, Real) or not 1 < factor < math.inf:
        raise InputError(f"the factor must be a number above 1, not {factor!r}.")
    return float(factor)


def _low_and_high(study: Study, varied: Input, kind: Kind, factor: float) -> tuple[float, float]:
    """A count moves by 1, a share from 0.5 up by a factor on 1 minus it, and all else by a factor on itself."""
    value = varied.value
    if kind == "count":
        low, high = (end if allows(study, varied, end) else value for end in (value - 1, value + 1))
        return low, high
    if kind == "share" and value >= 0.5:
        ends = [1 - (1 - value) * factor, 1 - (1 - value) / factor]
    else:
        ends = sorted([value / factor, value * factor])
    if kind == "share":
        ends = [min(max(end, 0.0), 1.0) for end in ends]
    low, high = (within_range(study, varied, float(f"{end:.15g}")) for end in ends)
    return min(low, value), max(high, value)


@documented
def variants(
    source: Sources,
    parameters: Names | Mapping[str, Sequence[float | str] | None] = None,
    measures: Names = "unreliability",
    *,
    factor: float = 2.0,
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
    """Curves with each parameter in turn at a low, its nominal and a high value.

    Args:
        parameters: Names as in `sensitivity`, or a dict from names to their own `(low, high)` or None.
        measures: A name or a list of names.
        factor: How far the low and the high value lie from the nominal one.
        lifetimes: As in `curves`.
        drive_cycles: As in `curves`.
    """
    options = Options(degraded, lifetime, drive_cycle, engine, precision, limits, progress, goal=goal)
    options = options.noting(parameters=parameters, lifetimes=lifetimes, drive_cycles=drive_cycles)
    budget = options.budget()
    studies = labelled_studies(source, options, budget)
    grid = grid_of(studies.values(), measures, lifetimes, drive_cycles)
    factor, names = _checked(factor), name_list(parameters, "parameter")
    lines = []
    for label, whole in studies.items():
        Values(whole.tree)  # refuses a parameter that has no value
        refuse_void(whole.source, names, [grid.axis, *options.fixed_times])
        study, inputs = opened(whole, names)
        for varied in inputs:
            ends = parameters[varied.name] if isinstance(parameters, Mapping) else None
            low, high = (
                _low_and_high(study, varied, kind_of(study, varied), factor)
                if ends is None
                else _given_ends(varied, ends)
            )
            for variant, value in (("low", low), ("nominal", varied.value), ("high", high)):
                tags = {"system": label, "parameter": varied.name, "variant": variant, "value": value}
                lines.append((tags, at(study, {varied: value})))
    return curve_table(lines, grid, budget, warnings_of(studies, grid.measures))


def _given_ends(varied: Input, written: object) -> tuple[float, float]:
    ends = list(written) if isinstance(written, Iterable) and not isinstance(written, str) else []
    if len(ends) != 2:
        raise InputError(f"'{varied.name}' takes two values, a low and a high one, not {written!r}.")
    low, high = sorted(map(varied.read, ends))
    return low, high
