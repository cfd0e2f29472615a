"""Adds the system layer, and joins the three layers into one tree."""

import copy
from collections import Counter
from functools import partial
from typing import NamedTuple, cast

from dftvg.core.cache import Cache
from dftvg.core.document import listed
from dftvg.core.errors import InputError, did_you_mean
from dftvg.model import Layout, ResolvedGoal, ResolvedTask, System
from dftvg.model.system import require_analysable
from dftvg.synthesis.blocks import BlockFaults, BlockLayer
from dftvg.synthesis.builder import TOP, Builder, Grades, PieceBuilder, SlowReaction, View
from dftvg.synthesis.decisions import Decisions
from dftvg.synthesis.emergency import add_emergency_operation
from dftvg.synthesis.errors import compared, selected
from dftvg.synthesis.fault_table import FaultTable
from dftvg.synthesis.grades import MissedErrors, grades_of, split_events
from dftvg.synthesis.hardware import add_hardware
from dftvg.synthesis.instances import without_replaced_sequences
from dftvg.synthesis.service import is_found_but_stays
from dftvg.synthesis.standby import needed_outright
from dftvg.tree import Activation, Event, FaultTree, Gate, Origin
from dftvg.tree.elements import never_repaired

_DEGRADED, _OTHER_TASKS = "system:degraded", "system:other tasks run"
#: How many other trees of one goal are kept, for values at which a comparison comes out otherwise.
_MOST_VARIANTS = 3


class Synthesis(NamedTuple):
    tree: FaultTree
    table: FaultTable


class _Symbolic(NamedTuple):
    """For all values at which the `decisions` hold."""

    tree: FaultTree
    table: FaultTable
    decisions: Decisions
    too_slow: list[SlowReaction]


_TREES: Cache[tuple[_Symbolic, ...]] = Cache("fault trees", capacity=64)


def synthesis_of(
    system: System, goal: str | None = None, *, repaired: bool = True, findable: bool = False
) -> Synthesis:
    """Without being `repaired`, the tree has the same faults and the same cut sets, and is quicker to search.

    With `findable`, it behaves the same, but tells the faults that are found from the others even where both stay.
    """
    (symbolic, table, decisions, _), values = _at_values(system, goal, repaired, findable)
    tree, values = copy.copy(symbolic), decisions.with_further_values(values)
    for field, value in (("parameters", values), ("name", system.name), ("warnings", system.warnings)):
        object.__setattr__(tree, field, value)  # the constructor would check the structure again
    return Synthesis(tree.with_parameters(), table)  # checks the rates that these values give


def slow_reactions(system: System, goal: str | None) -> list[SlowReaction]:
    """Those to which the goal's tree gives no credit."""
    return list(dict.fromkeys(_at_values(system, goal, True, False)[0].too_slow))


def _at_values(system: System, goal: str | None, repaired: bool, findable: bool) -> tuple[_Symbolic, dict[str, float]]:
    require_analysable(system)
    layout = system.layout
    if goal is not None and (not isinstance(goal, str) or goal not in layout.goals):
        known = f" Its goals are {listed(list(layout.goals), 12)}." if layout.goals else " It has no 'goals'."
        raise InputError(f"{goal!r} is not a goal of the system.{did_you_mean(str(goal), layout.goals) or known}")
    values = {name: value for name, value in system.parameter_values.items() if name not in layout.derived}
    key = layout, goal, repaired, findable, grades_of(layout, goal, values)
    made = _TREES.get(key) or ()
    if (found := next((each for each in made if each.decisions.hold_at(values)), None)) is None:
        found = _symbolic(*key, Decisions(layout, values))
        # The first stays, as a study returns to its values again and again.
        _TREES.put(key, made := (*made[:1], found, *made[1:_MOST_VARIANTS]), len(made))
    return found, values


def _symbolic(
    layout: Layout, name: str | None, repaired: bool, findable: bool, grades: Grades, decisions: Decisions
) -> _Symbolic:
    things = {
        "task": layout.tasks,
        "path": layout.paths,
        "block": layout.blocks,
        "platform": layout.platforms,
        "bus": layout.buses,
        "common_cause": layout.common_causes,
    }
    builder = Builder(f"{kind}:{name}" for kind, names in things.items() for name in names)
    goal = None if name is None else layout.goals[name]
    emergency = goal.emergency_operation if goal and repaired else None
    view = View(layout, goal, repaired, findable or emergency is not None, decisions, [], {}, grades)
    view = view._replace(with_losses=view.errors and (_has_fallback(view) or _has_dormant_faults(layout)))
    losses = builder.losses() if view.with_losses else None if view.errors else builder
    degraded = _add_system(view, builder, losses)
    woken, faults = add_hardware(view, builder, losses), BlockFaults(view, builder)
    if view.errors:
        BlockLayer(view, builder, faults, errors=True).add(woken)
    if losses:
        BlockLayer(view, losses, faults).add(woken)
    split_events(builder, grades, TOP)
    if builder.missed:
        MissedErrors(builder, grades).add()
    if emergency is not None:
        add_emergency_operation(view, builder, cast(str, degraded), layout.symbolic(emergency))
    elements = without_replaced_sequences(builder.elements) if repaired else builder.elements
    if view.findable and not findable:
        elements = [never_repaired(it) if isinstance(it, Event) and is_found_but_stays(it) else it for it in elements]
    return _Symbolic(FaultTree(TOP, elements, degraded=degraded), tuple(builder.table), decisions, view.too_slow)


def _has_fallback(view: View) -> bool:
    tasks = (view.layout.tasks[name] for name in cast(ResolvedGoal, view.goal).tasks)
    has_switch = any(placed.block.switching is not None for placed in view.layout.blocks.values())
    return has_switch or any(task.has_fallback for task in tasks)


def _has_dormant_faults(layout: Layout) -> bool:
    hardware = (platform.hardware for platform in layout.platforms.values() if platform.waits)
    blocks = (placed.block for placed in layout.blocks.values() if placed.waits)
    return any(kind.tree or layout.symbolic(kind.dormancy, 1.0) != 1 for kind in hardware) or any(
        block.rate or block.tree for block in blocks
    )


def _add_system(view: View, builder: Builder, losses: Builder | None) -> str | None:
    """Returns the degraded element."""
    layout, origin = view.layout, partial(Origin, "system", "system", "system")
    guarded = view.goal.tasks if view.goal else tuple(layout.tasks)
    tasks = tuple(f"task:{name}" for name in guarded)
    outside = (task for task in layout.relied_on(guarded) if task.name not in guarded) if view.has_ftti else ()
    late = [event for task in outside for event in _late_takeovers(view, builder.owner("task", task.name), task)]
    builder.elements.append(Gate(TOP, "or", (*tasks, *late), origin=origin("top")))
    if view.errors:
        for task in (layout.tasks[name] for name in guarded):
            owner, members = builder.owner("task", task.name), [str(member) for member in task.members]
            if losses and task.has_fallback:
                members = selected(owner, members, [losses.element(*member) for member in task.members], task.need)
            owner.gate("self", "or", compared(view, owner, members, task))
        _add_paths(layout, builder)
    if losses:
        _add_tasks(view, losses)
        _add_paths(layout, losses)
        if others := [element for name in layout.tasks if (element := losses.element("task", name)) not in tasks]:
            builder.elements.append(Activation(_OTHER_TASKS, TOP, others, origin=origin("activates")))
    watched = tuple(map(str, (view.goal or layout).degraded))
    if len(watched) < 2:
        return watched[0] if watched else None
    builder.elements.append(Gate(_DEGRADED, "or", watched, origin=origin("degraded")))
    return _DEGRADED


def _add_tasks(view: View, builder: Builder) -> None:
    tasks = view.layout.tasks
    in_standby = Counter(member for task in tasks.values() if task.standby for member in task.members)
    for name, task in tasks.items():
        owner = builder.owner("task", name)
        if not task.standby:
            owner.too_few("self", [builder.element(*member) for member in task.members], task.need)
            continue
        children = []
        for place, member in enumerate(task.members):
            causes = [builder.element(*member)]
            if view.errors and place >= task.need:
                # Lost in the same step as the member that it depends on, it is skipped, and its faults stay dormant.
                needed = needed_outright(view.layout, view.layout.blocks_of(member))
                earlier = (block for before in task.members[:place] for block in view.layout.blocks_of(before))
                causes += (builder.element("block", block) for block in dict.fromkeys(earlier) if block in needed)
            if len(causes) > 1 or in_standby[member] > 1:  # spares would compete for a member that two tasks can share
                children.append(owner.gate("member", "or", causes, label=member.name))
            else:
                children.append(causes[0])
        if view.goal and name in view.goal.tasks and (late := _late_takeovers(view, owner, task)):
            owner.gate("self", "or", [owner.gate("standby", "spare", children, need=task.need), *late])
        else:
            owner.gate("self", "spare", children, need=task.need)


def _late_takeovers(view: View, owner: PieceBuilder, task: ResolvedTask) -> list[str]:
    """The loss of a member that is replaced too late. One that waits counts once too few work up to it."""
    late: list[str] = []
    for place, member in enumerate(task.members[:-1] if task.has_fallback else ()):
        if view.takes_over(owner.thing, task.takeover_time, member.name, view.layout.blocks_of(member)):
            continue
        lost, label = str(member), f"late takeover from {member.name}"
        if place >= task.need:
            lost = owner.too_few("takeover", list(map(str, task.members[: place + 1])), task.need, label=f"{label}/due")
        # Through an FDEP, since a gate above the members would activate what waits.
        late.append(owner.event("takeover", label=label))
        owner.dependency("takeover", lost, late[-1:], label=f"{label}/fails")
    return late


def _add_paths(layout: Layout, builder: Builder) -> None:
    for name, blocks in layout.paths.items():
        builder.owner("path", name).gate("self", "or", (builder.element("block", block) for block in blocks))
