"""What the measures of a series need to know where some of its parts are repaired."""

from collections.abc import Iterable, Sequence

from dftvg.composition.parts import Part
from dftvg.composition.repair.repaired import Repaired
from dftvg.ctmc.convergence import Checkpoint
from dftvg.ctmc.schedule import Schedule

_FEW_SEGMENTS = 400


def affordable(parts: Iterable[Part], horizon: float, checkpoint: Checkpoint | None) -> list[Part]:
    """The same series, in a form that can be solved up to that time."""
    return [part.within(horizon, checkpoint) if isinstance(part, Repaired) else part for part in parts]


def outliving(parts: Sequence[Part]) -> list[Part] | None:
    """A series that fails no sooner and has no repair, if any module with repair is only explored in part."""
    if all(part.exact for part in parts if isinstance(part, Repaired)):
        return None
    return [each for part in parts for each in ((part.outliving() or ()) if isinstance(part, Repaired) else [part])]


def schedule_of(parts: Sequence[Part]) -> Schedule:
    schedules = (part.solver.schedule for part in parts if isinstance(part, Repaired))
    return Schedule(interval for schedule in schedules for interval in schedule.intervals)


def can_follow_tests(parts: Sequence[Part]) -> bool:
    """Whether the tests of a series repeat together soon enough for its mean times to be solved exactly."""
    repaired, schedule = [part for part in parts if isinstance(part, Repaired)], schedule_of(parts)
    is_alone = sum(part.rate is None for part in parts) == 1
    return all(part.is_periodic for part in repaired) and (
        is_alone or schedule.effort(schedule.period) <= _FEW_SEGMENTS
    )
