"""From the mapping of a system file to its tree, by the paper's method. Pieces are named `KIND:NAME/PIECE`.

This takes custom and makers' trees, and leaves the order within an instant open. Reactions other than `recover`,
modes, goals, repair, supplies and loops that are not feedback are for `system_states`.
"""

from tests.oracle.description import (
    Activation,
    Dependency,
    Event,
    Gate,
    Restriction,
    Tree,
    closure,
    has_failed,
    renamed,
    threshold,
)
from tests.oracle.layout import Group, Layout
from tests.oracle.loops import NeedsMarks, feedback_of, loops


def translate(system, files=None):
    assert has_only_feedback(system, files)
    return _Translation(Layout(system, files)).tree()


def has_only_feedback(system, files):
    layout = Layout(system, files)
    try:
        return not loops(layout, feedback_of(layout))
    except NeedsMarks:
        return False


def _too_few(members, need):
    return Gate("vote", tuple(members), len(members) - need + 1)


class _Translation:
    def __init__(self, layout):
        self.layout, self.files, self.number = layout, layout.files, layout.number
        self.elements, self.channels = {}, {}

    def tree(self):
        layout = self.layout
        assert "common_causes" not in layout.architecture and "repair_time" not in repr(layout.system)
        for name, spec in layout.devices.items():
            assert "supplied_by" not in spec
            self.add_hardware(name, layout.hardware(spec))
        for name, spec in layout.blocks.items():
            self.add_block(name, spec)
        for name, blocks in layout.paths.items():
            self.add(name, Gate("or", blocks))
        self.add("top", Gate("or", tuple(self.add_task(f"task:{name}", task) for name, task in layout.tasks.items())))
        self.add_wakers()
        watched = layout.expand(layout.function.get("degraded", []), "path", "block", "platform")
        return Tree("top", self.elements, self.add("degraded", Gate("or", watched)) if watched else None)

    def add(self, name, element):
        self.elements[name] = element
        return name

    def add_task(self, name, task):
        if not task.selects:
            return self.add(name, _too_few(task.entries, task.need))
        # Each task gets its own handle on a member, so that two tasks never compete for one.
        handles = tuple(self.add(f"{name}/{member}", Gate("or", (member,))) for member in task.entries)
        return self.add(name, Gate("spare", handles, task.need))

    def add_wakers(self):
        """Each member of a task starts all that it cannot do without, and the top starts what no member names."""
        layout = self.layout
        wakers = {}
        for name, task in layout.tasks.items():
            for member in task.entries:
                wakers.setdefault(f"task:{name}/{member}" if task.selects else "top", set()).update(
                    layout.blocks_of(member)
                )
        unnamed = layout.blocks.keys() - set().union(*wakers.values())
        wakers["top"] = wakers.get("top", set()) | unnamed
        if always_on := layout.gateways() | (layout.devices.keys() - layout.platform_of.values()):
            self.add("always on", Activation("top", tuple(sorted(always_on))))
        for source, blocks in wakers.items():
            if blocks:
                self.add(f"{source} starts", Activation(source, tuple(sorted(closure(blocks, layout.indispensable)))))
        for name, spec in layout.blocks.items():
            running = layout.first_running.union(layout.indispensable(name))
            waiting = {event for event, it in self.channels.items() if it.target == name and it.source not in running}
            for output in (name, *(f"{name}/={it}" for it in spec.get("tree", {}).get("outputs", {}).values())):
                self.add_uses(output, name, waiting)

    def add_uses(self, name, user, waiting, keeps_order=False):
        """While `user` is active, an element is relied on. It uses first those children that need nothing `waiting`."""
        gate = self.elements[name]
        if name in waiting:
            started = closure([self.channels[name].source], self.layout.indispensable)
            self.add(f"starts {len(self.elements)}", Activation(user, tuple(sorted(started))))
        if not isinstance(gate, Gate) or gate.kind == "pand" or waiting.isdisjoint(closure([name], self.children)):
            return
        children = (
            gate.children
            if keeps_order
            else sorted(gate.children, key=lambda it: has_failed(self.elements, it, waiting))
        )
        users, need = [user] * len(children), len(children) - threshold(gate) + 1
        if need < len(children):
            users = [self.add(f"use {len(self.elements)}", Event()) for _ in children]
            spare = self.add(f"uses {len(self.elements)}", Gate("spare", tuple(users), need))
            self.add(f"{spare} runs", Activation(user, (spare,)))
            for child, use in zip(children, users, strict=True):
                self.add(f"{use} ends", Dependency(child, (use,)))
        for child, use in zip(children, users, strict=True):
            is_switch = name in self.layout.blocks and "switching" in self.layout.blocks[name]
            self.add_uses(child, use, waiting, is_switch)

    def children(self, name):
        return getattr(self.elements[name], "children", ())

    def add_instance(self, owner, tree, change_event=lambda event: event):
        for name, element in tree.elements.items():
            is_event = isinstance(element, Event)
            self.add(f"{owner}/={name}", change_event(element) if is_event else renamed(element, f"{owner}/=".__add__))
        return f"{owner}/={tree.top}"

    def add_hardware(self, name, spec):
        assert "modes" not in spec
        lasting = Event(dormancy=self.number(spec.get("dormancy", 1)))
        harmful = 1 - self.number(spec.get("safe_fraction", 0))
        causes = [self.add(f"{name}/rate", lasting._replace(rate=harmful * self.number(spec.get("rate", 0))))]
        if "tree" in spec:

            def scaled(event):
                return event._replace(rate=event.rate * harmful, dormancy=event.dormancy * lasting.dormancy)

            causes.append(self.add_instance(name, self.files[spec["tree"]], scaled))
        for kind in ("transient", "permanent"):
            if kind not in spec:
                continue
            given = spec | (spec[kind] if isinstance(spec[kind], dict) else {"rate": spec[kind]})
            event, rate = lasting._replace(transient=kind == "transient"), harmful * self.number(given["rate"])
            covered, mechanism = rate * self.number(given.get("coverage", 0)), self.number(given.get("mechanism", 0))
            assert not covered or given.get("reaction") == "recover"
            causes.append(self.add(f"{name}/{kind}/uncovered", event._replace(rate=rate - covered)))
            if covered and mechanism:
                pair = (
                    self.add(f"{name}/{kind}/mechanism", lasting._replace(rate=mechanism)),
                    self.add(f"{name}/{kind}/covered", event._replace(rate=covered)),
                )
                self.add(f"{name}/{kind}/order", Restriction("seq", pair))
                causes.append(self.add(f"{name}/{kind}/through", Gate("and", pair)))
        self.add(name, Gate("or", tuple(causes)))

    def add_inputs(self, block, group):
        inputs = []
        for entry in group.entries:
            if isinstance(entry, Group):
                gate = _too_few(self.add_inputs(block, entry), entry.need)
                inputs.append(self.add(f"{block}/group{len(self.elements)}", gate))
            else:
                inputs.append(self.add(f"{block}/input{len(self.elements)}", Event()))
                self.add_channel(entry, inputs[-1])
        return inputs

    def add_block(self, name, spec):
        layout, group = self.layout, self.layout.inputs[name]
        causes = [self.add(f"{name}/internal", Event(self.number(spec.get("rate", 0)), dormancy=0.0))]
        if "tree" in spec:
            custom = spec["tree"]
            causes.append(self.add_instance(name, self.files[custom["file"]]))
            hardware = f"{name}/={custom['hardware']}"
            for channel, event in group.events.items():
                self.add_channel(channel, f"{name}/={event}")
        else:
            hardware = self.add(f"{name}/hardware", Event())
            causes.append(hardware)
            if inputs := self.add_inputs(name, group):
                causes.append(self.add(f"{name}/inputs", _too_few(inputs, group.need)))
            if group.selects:
                switching = self.add(f"{name}/switching", Event(self.number(spec["switching"])))
                causes.append(self.add(f"{name}/stuck", Gate("pand", (switching, inputs[0]))))
        self.add(name, Gate("or", tuple(causes)))
        self.add(f"{name}/runs_on", Dependency(layout.platform_of[name], (hardware,)))
        self.add(f"{name}/wakes", Activation(name, (layout.platform_of[name],)))

    def add_channel(self, channel, event):
        source = signal = channel.source
        self.channels[event] = channel
        if channel.output is not None:
            signal = f"{source}/={self.layout.blocks[source]['tree']['outputs'][channel.output]}"
        self.add(f"{event}/from {source}", Dependency(signal, (event,)))
        if hops := self.layout.route(channel):
            lost = [self.add(f"{event}/hop{i} {source}", Gate("and", hop)) for i, hop in enumerate(hops)]
            carrier = self.add(f"{event}/route {source}", Gate("or", tuple(lost)))
            self.add(f"{event}/carried {source}", Dependency(carrier, (event,)))
