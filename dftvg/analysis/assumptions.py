"""What a verdict takes for granted, because the input leaves it open and it has no unfavourable value."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple, cast

from dftvg.analysis.classification import Classification
from dftvg.analysis.study import Study
from dftvg.core.document import listed
from dftvg.core.measures import MEASURES
from dftvg.core.options import TIMES
from dftvg.model import Hardware, Layout, Mission, System
from dftvg.model.failure_modes import failure_modes, mechanisms_of
from dftvg.synthesis import slow_reactions

_MOST_NAMES = 12


class Assumption(NamedTuple):
    """docs/verdict.md lists each `name`."""

    name: str
    text: str
    #: The hardware, blocks or channels that the text names.
    subjects: tuple[str, ...] = ()


def assumptions_of(study: Study, classification: Classification, limited: Collection[str]) -> tuple[Assumption, ...]:
    """`limited` has the measures on which there is a limit."""
    of_system = _of_system(study, study.source.layout, classification) if isinstance(study.source, System) else ()
    covered = "Each of these is covered by the element that a SEQ puts before it, and is no cold spare: {}."
    of_trees = _about({"covered event": (covered, classification.taken_as_covered())})
    return (*_unstated_times(study, limited), *of_system, *of_trees)


def _unstated_times(study: Study, limited: Collection[str]) -> Iterator[Assumption]:
    mission = study.source.mission if isinstance(study.source, System) else Mission()
    for time in TIMES:
        is_stated = getattr(study.options, time) is not None or getattr(mission, time) is not None
        is_stated |= time == "drive_cycle" and study.emergency_operation is not None
        if not is_stated and any(time in MEASURES[measure].varies_with for measure in limited):
            name = time.replace("_", " ")
            yield Assumption(name, f"The {name} is {getattr(study, time):,g} h, since none is stated.")


def _of_system(study: Study, layout: Layout, classification: Classification) -> tuple[Assumption, ...]:
    hardware = {outcome.owner: outcome.hardware for outcome in study.table if outcome.guard and outcome.hardware}
    kinds = {id(kind): kind for kind in hardware.values()}  # a long sheet is slow to hash
    lacks_rate = {key: _has_perfect_mechanism(kind, study) for key, kind in kinds.items()}
    perfect = [unit for unit, kind in hardware.items() if lacks_rate[id(kind)] and unit in classification.orders]
    # What earns nothing at all rests on no assumption.
    slow = slow_reactions(cast(System, study.source), study.options.goal)
    idle = {f"{each.owner.kind} {each.owner.name}" for each in slow if each.kind == "checker"}
    late = Counter(each.owner.name for each in slow if each.kind == "takeover" and each.owner.kind == "task")
    replacing = {f"task {name}" for name, task in layout.tasks.items() if late[name] < len(task.members) - 1}
    checkers = (
        [name for name, coverage in layout.checkers(study.options.goal) if coverage is None and name not in idle]
        if study.is_against_errors
        else []
    )
    subjects = {
        "perfect mechanism": (
            "A safety mechanism of {} never fails, since it has no rate.",
            [classification.label(unit) for unit in perfect],
        ),
        "perfect hardware": ("No fault occurs in {}, since no failure data is given.", list(_without_data(layout))),
        "perfect checker": ("Every wrong input is caught by {}, since no 'coverage' is stated.", checkers),
        "perfect takeover": (
            "The standby of {} always takes over, since no block with 'switching' selects it.",
            []
            if study.is_against_errors
            else [name for name in _without_switch(layout, study.options.goal) if name in replacing],
        ),
        "feedback": (
            "These inputs count as feedback, and so are not needed to start, though none is marked: {}.",
            [f"{channel.source} to {channel.target}" for channel in layout.assumed_feedback],
        ),
    }
    return _about(subjects)


def _about(subjects: Mapping[str, tuple[str, list[str]]]) -> tuple[Assumption, ...]:
    """For each name, the text and what it is to list. With nothing to list, nothing is assumed."""
    return tuple(
        Assumption(name, text.format(listed(list(dict.fromkeys(names)), _MOST_NAMES)), tuple(dict.fromkeys(names)))
        for name, (text, names) in subjects.items()
        if names
    )


def _has_perfect_mechanism(hardware: Hardware, study: Study) -> bool:
    """A rate of 0 is a statement, and no assumption."""
    modes = list(failure_modes(hardware, study.options.goal, errors=study.is_against_errors))
    rated = {name for name, mechanism in mechanisms_of(hardware).items() if mechanism.rate is not None}
    rated.update(name for mode in modes for name in mode.part_of or ())
    return any(mode.coverage and rated.isdisjoint((mode.by, *hardware.members_of(mode.by))) for mode in modes)


def _without_switch(layout: Layout, goal: str | None) -> Iterator[str]:
    """The tasks with a member in standby that no switch of the goal chooses in place of an earlier member."""
    tasks = layout.tasks if goal is None else layout.goals[goal].tasks
    members = (member for name in tasks for member in layout.tasks[name].members)
    needed = layout.upstream(block for member in members for block in layout.blocks_of(member))
    switched = [layout.upstream([name]) for name in needed if layout.blocks[name].block.switching is not None]

    def is_chosen(blocks: set[str], earlier: set[str]) -> bool:
        """A switch that the members share, or that lies within one of them, chooses between other things."""
        return any(reach & (blocks - earlier) and reach & (earlier - blocks) for reach in switched)

    for task in (task for task in layout.relied_on(tasks) if task.standby):
        blocks = [{*layout.blocks_of(member)} for member in task.members]
        if not all(is_chosen(blocks[at], set[str]().union(*blocks[:at])) for at in range(task.need, len(blocks))):
            yield f"task {task.name}"


def _without_data(layout: Layout) -> Iterator[str]:
    """The platforms and buses that are in use, and cannot fail."""
    routings, suppliers = set(layout.routings.values()), layout.suppliers()
    on_routes = {name for routing in routings for steps in routing.routes for step in steps for name in step}
    is_open = any(routing.any_route for routing in routings)
    for name, platform in layout.platforms.items():
        is_used = platform.blocks or name in suppliers or name in on_routes or (is_open and platform.forwards)
        if is_used and not platform.hardware.has_failure_data:
            yield f"the platform {name}"
    for name, bus in layout.buses.items():
        if (is_open or name in on_routes) and not bus.hardware.has_failure_data:
            yield f"the bus {name}"
