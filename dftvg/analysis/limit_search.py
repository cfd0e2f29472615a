"""The value of one number at which the whole verdict changes.

No measure is taken to be monotone: the search goes outwards from today's value in short steps, and looks into each peak
between them. Estimates only say where to look. Every requirement is judged by its sound end at the answer.
"""

from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dftvg.analysis.criteria import ROUNDING, Criterion
from dftvg.analysis.parameters import Input, allows, rounded_as_written, within_range
from dftvg.analysis.requirements import Effort, Finding, Requirement
from dftvg.analysis.roots import last_holding, peaks, summit
from dftvg.analysis.study import Study
from dftvg.core.arrays import Floats, Mask
from dftvg.core.measures import FIT

#: At exactly 0 or 1, a fault or a mechanism would be gone, which is another design.
_GAPS = (1e-9, 1e-6, 1e-4, 1e-3, 0.003, 0.01, 0.03, 0.1, 0.2, 0.35)
_SHARES = (*_GAPS, 0.5, *(1 - gap for gap in reversed(_GAPS)))
_AMOUNTS = [float(f"{digit}e{power}") for power in range(-110, 110) for digit in (1, 2, 5)]
#: How far a rate, a time and any other number is followed. Each is followed for a factor of `_REACH` at least.
_RANGES, _REACH = {"rate": (1e-9, 1e-3), "time": (1e-3, 1e6)}, 1e3
_RESOLUTION, _RESOLUTION_OF_BOUNDS, _DIGITS = 1e-9, 0.01, 8
#: Where there are estimates, the risk is nearly a polynomial of a low order, so that fewer points show its shape.
_STRIDE, _ZOOM = 3, 5
_MOST_PERIODS = 2000  # of a test or a replacement that is made more frequent; more take long to integrate
#: Beyond this factor, a limit is not worth the sharpest bounds.
_FAR, _SLACK_FAR_AWAY = 100.0, 0.3
#: What a perfect number, such as a coverage of 100 % or a rate of 0, is compared with.
_SMALL = {"fraction": 0.01, "rate": FIT}
#: Each reaction or law of wear that these act on may move a ratio its own way.
_ACTING_ON_SEVERAL = (".ftti", ".replace_interval")
_STEEPEST = 10.0  # an excess beyond this says nothing of where the limit lies


class Boundary(NamedTuple):
    """`limit` is None if the verdict never changes. The `criterion` ends the pass there, or keeps it off."""

    limit: float | None
    goal: str | None = None
    criterion: Criterion | None = None
    exact: bool = True


def points_from(study: Study, varied: Input, direction: int) -> list[float] | None:
    """Upwards for 1 and downwards for -1, as far as the system allows. None if it allows no other value that way."""
    value, grid = varied.value, list(_SHARES)
    if varied.unit != "fraction":
        size = abs(value) or _RANGES.get(varied.unit or "", (1.0,))[0]
        low, high = _RANGES.get(varied.unit or "", (size / _REACH**2, size * _REACH**2))
        low, high = min(low, size / _REACH if value else low), max(high, size * _REACH)
        grid = [amount if value >= 0 else -amount for amount in _AMOUNTS if low <= amount <= high][
            :: 1 if value else _STRIDE
        ]
    points = sorted((point for point in grid if (point - value) * direction > 0), key=lambda point: point * direction)
    if not points or allows(study, varied, points[-1]):
        return points
    count = bisect_left(points, True, key=lambda point: not allows(study, varied, point))
    edge = within_range(study, varied, points[count])
    return None if edge == value else [*(point for point in points[:count] if (edge - point) * direction > 0), edge]


def periods_set_by(study: Study, varied: Input) -> set[str]:
    """Of "test_interval" and "replace_interval"."""
    fields = {field for (field, _), names in study.tree.elements.expressions.items() if varied.key in names}
    return fields & {"test_interval", "replace_interval"} if varied.unit == "time" else set()


def factor_to(varied: Input, limit: float, worse: int) -> float:
    """At least 1. If a lower share is `worse`, it is that on what the share leaves."""
    is_coverage = varied.unit == "fraction" and worse < 0
    smaller, larger = sorted(1 - number if is_coverage else abs(number) for number in (varied.value, limit))
    return larger / smaller if smaller else 1 + larger / _SMALL.get(varied.unit or "", 1.0)


class LimitSearch:
    """Along some `points` that lead away from the number's value. The study has a parameter for the number."""

    def __init__(self, study: Study, varied: Input, requirements: Sequence[Requirement], points: list[float]) -> None:
        if any(requirement.has_estimates for requirement in requirements):
            points = points[::-_STRIDE][::-1]
            if varied.unit == "time":  # each takes a grid of its own, and those beyond the lifetime act all but alike
                points = [*(point for point in points[:-1] if point < study.lifetime), *points[-1:]]
            if points and points[0] < varied.value and periods_set_by(study, varied):
                shortest = study.lifetime / _MOST_PERIODS
                points = [point for point in points if point >= shortest] + [0.0] * allows(study, varied, 0.0)
        self._study, self._varied, self._requirements, self._points = study, varied, requirements, points
        self._findings: dict[tuple[Requirement, float, bool], Finding] = {
            (requirement, varied.value, True): requirement.today for requirement in requirements
        }
        self._estimates: dict[Requirement, dict[float, Floats]] = {}

    def last_pass(self) -> Boundary:
        """For a design that passes today."""
        value, points, found = self._varied.value, self._points, Boundary(None)
        waiting = sorted(self._requirements, key=self._urgency)
        while points and waiting:
            if boundary := self._crossing(waiting.pop(0), [value, *points]):
                found, limit = boundary, boundary.limit or 0.0
                points = [*(point for point in points if abs(point - value) < abs(limit - value)), limit]
                points = points if limit != value else []
            if points and not waiting:
                waiting = self._missed_at(points[-1])[:1]
        return found

    def first_pass(self) -> Boundary:
        """For a design that misses today."""
        value, start, found = self._varied.value, self._varied.value, Boundary(None)
        while missed := self._missed_at(start):
            points = [point for point in self._points if abs(point - value) > abs(start - value)]
            if not (boundary := self._crossing(missed[0], [start, *points]) if points else None):
                return self._boundary(missed[0], None, self._finding(missed[0], [start, *points][-1]))
            found, start = boundary, boundary.limit or 0.0
        return found

    def _missed_at(self, value: float) -> list[Requirement]:
        return [requirement for requirement in self._requirements if not self._finding(requirement, value).holds]

    def _urgency(self, requirement: Requirement) -> tuple[float, ...]:
        """Those that are cheapest to follow come first, so that the others have less far to go."""
        if not requirement.has_estimates:
            return 1 if requirement.is_ratio else 2, -requirement.today.usages.max()
        usages = [usage.max() for usage in self._estimated(requirement).values()]
        place = next((place for place, usage in enumerate(usages) if usage > 1), len(usages) - 1)
        return 0, place, -usages[place]

    def _finding(self, requirement: Requirement, value: float, *, sharp: bool = False) -> Finding:
        key = requirement, value, sharp or not requirement.has_estimates or (requirement, value, True) in self._findings
        if key not in self._findings:
            effort: Effort = "first" if self._is_far(value) else "sharp" if sharp else "decided"
            self._findings[key] = requirement.at_value(self._study, self._varied, value, effort)
        return self._findings[key]

    def _estimate(self, requirement: Requirement, values: Floats) -> Floats:
        return requirement.estimated(self._study, {self._varied.key: values})

    def _estimated(self, requirement: Requirement) -> dict[float, Floats]:
        if requirement not in self._estimates:
            usages = list(self._estimate(requirement, np.array(self._points)).T) if self._points else []
            self._estimates[requirement] = {self._varied.value: requirement.today.usages}
            self._estimates[requirement].update(zip(self._points, usages, strict=True))
        return self._estimates[requirement]

    def _crossing(self, requirement: Requirement, line: list[float]) -> Boundary | None:
        """Next to where the requirement first fares otherwise than at the start, on the side where it holds."""
        first = self._finding(requirement, line[0])
        watched = (first.usages > 1) | first.holds

        def has_changed(value: float) -> bool:
            return bool(self._finding(requirement, value).usages[watched].max() <= 1) != first.holds

        if requirement.is_ratio and self._varied.is_linear and not self._varied.name.endswith(_ACTING_ON_SEVERAL):
            # A quotient of linear functions is monotone. But a unit that could not fail starts to count at once.
            line = [*line[:-1][: 2 if line[0] in (0, 1) else 1], line[-1]]
        line, place = self._scanned(requirement, line, watched, first.holds)
        if place is None and not has_changed(line[-1]):
            return None
        place = place or len(line) - 1
        if requirement.has_estimates and (guess := self._guess(requirement, line[place - 1 : place + 1], watched)):
            finding = self._finding(requirement, guess, sharp=True)
            if not finding.exact and 1 - self._slack(requirement, guess) <= finding.usages[watched].max() <= 1:
                return self._boundary(requirement, guess, finding, watched)
            line = [*line[:place], guess, *line[place:]]
        if place > 1 and has_changed(line[place - 1]):
            place = bisect_left(line, True, 1, place - 1, key=has_changed)
        if (place := next((at for at in range(place, len(line)) if has_changed(line[at])), None)) is None:
            return None
        before, after = line[place - 1 : place + 1]
        good, bad = (before, after) if first.holds else (after, before)
        return self._narrowed(requirement, good, bad, watched)

    def _scanned(
        self, requirement: Requirement, line: list[float], watched: Mask, holds: bool
    ) -> tuple[list[float], int | None]:
        """The line with any peak that passes the limit, and the first place on it that seems to fare otherwise."""

        def curve(values: Floats) -> Floats:
            if requirement.has_estimates:
                return np.asarray(self._estimate(requirement, values)[watched].max(axis=0))
            return np.array([self._finding(requirement, value).usages[watched].max() for value in values.tolist()])

        usages, place = list[float](), None
        for value in line:
            if not requirement.has_estimates:
                usage = curve(np.array([value]))[0]
            elif value in self._estimated(requirement):
                usage = self._estimated(requirement)[value][watched].max()
            else:
                usage = np.nan
            if usages and (usage > 1 if holds else usage <= 1):
                place = len(usages)
                break
            usages.append(usage)
        for peak in peaks(np.array(usages), 1.0) if holds else ():
            low, high = sorted((line[peak - 1], line[peak + 1]))
            if top := summit(curve, low, high, 1.0):
                line = sorted({*line, top}, key=lambda value: abs(value - line[0]))
                return line, line.index(top)
        return line, place

    def _is_far(self, value: float) -> bool:
        return self._varied.unit != "fraction" and factor_to(self._varied, value, 1) > _FAR

    def _slack(self, requirement: Requirement, value: float) -> float:
        """By how much a bound may stay short of its limit at the answer."""
        return max(requirement.study.options.precision, _SLACK_FAR_AWAY if self._is_far(value) else 0)

    def _guess(self, requirement: Requirement, ends: Sequence[float], watched: Mask) -> float | None:
        """Where the estimate is half the slack short of the limit, if it is so between the ends."""
        spaced = np.geomspace if min(ends) > 0 else np.linspace
        for _ in range(1 if self._is_far(ends[0]) else 2):
            values, aim = spaced(ends[0], ends[1], _ZOOM), 1 - self._slack(requirement, ends[0]) / 2
            excess = self._estimate(requirement, values)[watched].max(axis=0) - aim
            if not (places := np.flatnonzero(excess[:-1] * excess[1:] < 0)).size:
                return None
            ends, (before, after) = values[places[0] :][:2].tolist(), excess[places[0] :][:2].tolist()
        return float(ends[0] + (ends[1] - ends[0]) * before / (before - after))

    def _narrowed(self, requirement: Requirement, good: float, bad: float, watched: Mask) -> Boundary:
        broken = self._finding(requirement, bad)
        watched = watched & (broken.usages > 1)
        is_open = all(each.status != "missed" for each in broken.criteria)
        if is_open and self._is_far(good):
            return self._boundary(requirement, good, broken, watched)

        def excess(value: float) -> float:
            is_sharp = value not in (good, bad)
            return min(float(self._finding(requirement, value, sharp=is_sharp).usages[watched].max()) - 1, _STEEPEST)

        unit, near = self._varied.unit, 0.0 if broken.exact else self._slack(requirement, good)
        size = abs(bad - good) if unit == "fraction" else min(abs(good), abs(bad)) or abs(bad - good)
        width = _RESOLUTION * (abs(good) or _RESOLUTION * abs(bad)) if broken.exact else _RESOLUTION_OF_BOUNDS * size
        limit = last_holding(excess, good, bad, width=width, near=near)
        limit = good if good == 0 and abs(limit) < ROUNDING else limit
        # A limit that is a short decimal, as a coverage of 99 % or a time of 50 ms is, comes out as that.
        beyond = (rounded_as_written(limit, unit, digits, up=bad > good) for digits in (2, _DIGITS))
        short = [value for value in beyond if abs(value - limit) <= width and value != bad][:1]
        short += [rounded_as_written(limit, unit, _DIGITS, up=bad < good)] if broken.exact else []
        within = (value for value in short if (value - good) * (bad - value) >= 0 and excess(value) <= 0)
        return self._boundary(requirement, next(within, limit), broken, watched)

    @staticmethod
    def _boundary(
        requirement: Requirement, limit: float | None, finding: Finding, watched: Mask | bool = True
    ) -> Boundary:
        criterion = finding.criteria[int((finding.usages * watched).argmax())]
        return Boundary(limit, requirement.goal, criterion, finding.exact)
