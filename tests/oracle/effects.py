"""What is lost and what is wrong while some faults are present. There are no gates here, only fixed points.

What is wrong has a grade above 0, the highest among its causes.
"""

from typing import NamedTuple

from tests.oracle.description import closure
from tests.oracle.faults import struck_platforms
from tests.oracle.layout import Channel, Group, listed
from tests.oracle.loops import feedback_of


class Damage(NamedTuple):
    """What the present faults do to their owners."""

    silent: frozenset
    grades: frozenset  # pairs of an owner that is wrong and its grade
    stuck: frozenset  # switches that stuck while their first input worked
    started: frozenset  # blocks that have run, which is never undone


class Effect(NamedTuple):
    violated: bool
    degraded: bool
    running: frozenset  # the blocks and platforms that are called on
    switched: frozenset  # the switches whose first input is lost


def passed_on(group, entries):
    """The grade of a group's error, from whether each entry is lost and from its grade."""
    grades, sound = [], 0
    for lost, grade in entries:
        if grade and (not group.selects or sound < group.need):
            grades.append(grade)
        sound += not (lost or grade)
    worst = max(grades, default=0.0)
    return worst if len(grades) > group.tolerates or worst > group.coverage else 0.0


class Effects:
    def __init__(self, layout, goal):
        self.layout, self.feedback = layout, feedback_of(layout)
        spec = layout.system["goals"][goal] if goal else {}
        self.errors = spec.get("against") == "error"
        self.guarded = [layout.tasks[name] for name in listed(spec.get("tasks", list(layout.tasks)))]
        watched = [] if self.errors else spec.get("degraded", layout.function.get("degraded", []))
        self.watched = layout.expand(watched, "path", "block", "platform")
        self.routes = {channel: layout.route(channel) for group in layout.inputs.values() for channel in group.leaves()}
        struck = struck_platforms(layout)
        self.origins = {name: [name, *(cause for cause in struck if name in struck[cause])] for name in layout.devices}
        default = layout.architecture.get("supply_coverage", 0)
        self.supply_coverage = {
            name: layout.number(layout.hardware(spec).get("supply_coverage", default))
            for name, spec in layout.devices.items()
        }
        suppliers = {name for supply in layout.supplies.values() for name in supply.leaves()}
        forwarding = {name for name, spec in layout.devices.items() if spec.get("forwards")}
        forwarding |= layout.gateways()
        self.always_on = suppliers | forwarding | struck.keys() | (layout.devices.keys() - layout.platform_of.values())

    def coverages(self):
        """Those of the checkers that an error can meet on its way to the goal."""
        layout = self.layout
        if not self.errors:
            return set()
        members = [block for task in self.guarded for member in task.entries for block in layout.blocks_of(member)]
        blocks = closure(members, lambda block: (channel.source for channel in layout.inputs[block].leaves()))
        groups = [*self.guarded, *(group for block in blocks for group in layout.inputs[block].groups())]
        carriers = [name for c, hops in self.routes.items() if c.target in blocks for hop in hops for name in hop]
        devices = closure(
            [*carriers, *map(layout.platform_of.get, blocks)],
            lambda name: layout.supplies[name].leaves() if self.supply_coverage[name] < 1 else (),
        )
        supplied = [name for name in devices if layout.supplies[name].entries]
        return {group.coverage for group in groups} | {self.supply_coverage[name] for name in supplied}

    def of(self, damage):
        layout, grades = self.layout, dict(damage.grades)
        lost = self._lost(damage.silent | grades.keys(), damage.stuck)
        if self.errors:
            # What a supplier makes wrong is lost too, whatever other feeds it has.
            spoilt = {name for name, grade in self._wrong(grades, lost).items() if grade and name in layout.devices}
            lost = self._lost(damage.silent | grades.keys() | spoilt, damage.stuck)
            wrong = self._wrong(grades, lost)
            violated = any(self._grade(task, lost, wrong) for task in self.guarded)
        else:
            violated = not all(self._works(task, lost) for task in self.guarded)
        called = set(layout.unnamed)
        for task in layout.tasks.values():
            working = [member for member in task.entries if member not in lost]
            called.update(*map(layout.blocks_of, working[: task.need] if task.selects else task.entries))
        running = closure(called | damage.started, lambda block: self._used_by(block, lost))
        switches = {name: group for name, group in layout.inputs.items() if group.selects}
        return Effect(
            violated,
            not lost.isdisjoint(self.watched),
            frozenset(running.union(self.always_on, map(layout.platform_of.get, running))),
            frozenset(name for name, group in switches.items() if not self._works(group.entries[0], lost)),
        )

    def _used_by(self, block, lost):
        """A switch takes its inputs in their order, and any other block first those that run from the start."""
        indispensable = self.layout.indispensable(block)

        def runs(leaf):
            return leaf.source in self.layout.first_running or leaf.source in indispensable

        def used(entry):
            if not isinstance(entry, Group):
                return [entry.source]
            ranked = sorted(entry.entries, key=lambda each: not (entry.selects or Group((each,), 1).works(runs)))
            working = [each for each in ranked if self._works(each, lost)]
            return [source for each in working[: entry.need] for source in used(each)]

        return [*indispensable, *used(self.layout.inputs[block])]

    def _works(self, entry, lost):
        return entry.works(lambda leaf: leaf not in lost) if isinstance(entry, Group) else entry not in lost

    def _lost(self, faulty, stuck):
        """The devices, blocks, channels and paths that are lost."""
        layout = self.layout
        lost = {name for name, origins in self.origins.items() if not faulty.isdisjoint(origins)}
        while unfed := {name for name in layout.devices.keys() - lost if not self._works(layout.supplies[name], lost)}:
            lost |= unfed
        lost |= {channel for channel, hops in self.routes.items() if any(map(lost.issuperset, hops))}
        able = {name for name, platform in layout.platform_of.items() if name not in faulty and platform not in lost}
        # Feedback is taken to work until its source is shown not to.
        while True:
            idle = self._never_started(able, stuck, lost)
            silent = {channel for channel in self.routes if channel.source in idle}
            if lost >= silent & self.feedback:
                break
            lost |= silent & self.feedback
        return lost | idle | silent | {name for name, blocks in layout.paths.items() if not idle.isdisjoint(blocks)}

    def _never_started(self, able, stuck, lost):
        """All blocks begin idle, and each starts once its inputs are there."""
        idle = set(self.layout.blocks)

        def is_there(channel):
            return channel not in lost and (channel in self.feedback or channel.source not in idle)

        def starts(block):
            inputs = self.layout.inputs[block]
            return (Group(inputs.entries[:1], 1) if block in stuck else inputs).works(is_there)

        while started := set(filter(starts, idle & able)):
            idle -= started
        return idle

    def _wrong(self, faulty, lost):
        """The least grades of devices and blocks that agree with each other."""
        layout = self.layout
        wrong, before = dict.fromkeys([*layout.devices, *layout.blocks], 0.0), None
        while wrong != before:
            before = dict(wrong)
            for name, origins in self.origins.items():
                supplied = max((wrong[supplier] for supplier in layout.supplies[name].leaves()), default=0.0)
                passed = supplied if supplied > self.supply_coverage[name] else 0.0
                wrong[name] = max(passed, *(faulty.get(origin, 0.0) for origin in origins))
            for name, inputs in layout.inputs.items():
                causes = faulty.get(name, 0.0), wrong[layout.platform_of[name]], self._grade(inputs, lost, wrong)
                wrong[name] = max(causes)
        return wrong

    def _grade(self, entry, lost, wrong):
        if isinstance(entry, Group):
            states = [(not self._works(each, lost), self._grade(each, lost, wrong)) for each in entry.entries]
            return passed_on(entry, states)
        if isinstance(entry, Channel):
            return max(wrong[name] for hop in ([entry.source], *self.routes[entry]) for name in hop)
        return max(wrong[block] for block in self.layout.blocks_of(entry))
