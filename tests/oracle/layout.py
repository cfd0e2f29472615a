"""The mapping of a valid system file, written out copy by copy. Each thing is named `KIND:NAME`."""

from functools import cached_property
from typing import NamedTuple

from tests.oracle.description import Tree, closure, has_failed
from tests.oracle.loops import feedback_of, loops
from tests.oracle.quantities import value_of


class Channel(NamedTuple):
    source: str
    target: str
    output: str | None = None
    marked: bool = False  # as feedback


class Group(NamedTuple):
    """The inputs of a block, a group among them, the members of a task or a path, or the suppliers of a unit."""

    entries: tuple
    need: int
    tolerates: int = 0
    coverage: float = 1.0
    selects: bool = False  # a switch, or a task with standby

    def leaves(self):
        return [leaf for entry in self.entries for leaf in (entry.leaves() if isinstance(entry, Group) else [entry])]

    def groups(self):
        return [self, *(group for entry in self.entries if isinstance(entry, Group) for group in entry.groups())]

    def choices(self):
        return [group for group in self.groups() if group.need < len(group.entries)]

    def needed_outright(self):
        if self.need < len(self.entries):
            return []
        nested = (entry.needed_outright() if isinstance(entry, Group) else [entry] for entry in self.entries)
        return [leaf for leaves in nested for leaf in leaves]

    def works(self, leaf_works):
        working = (entry.works(leaf_works) if isinstance(entry, Group) else leaf_works(entry) for entry in self.entries)
        return sum(working) >= self.need


class CustomInputs(NamedTuple):
    """The inputs of a custom block, which works while none of the `watched` elements of its static tree has failed."""

    entries: tuple
    events: dict  # that each channel fails
    tree: Tree
    watched: tuple

    def leaves(self):
        return list(self.entries)

    def choices(self):
        return [self._replace(entries=tuple(each for each in self.entries if each not in self.needed_outright()))]

    def needed_outright(self):
        return [channel for channel in self.entries if not self.works(channel.__ne__)]

    def works(self, leaf_works):
        lost = {self.events[channel] for channel in self.entries if not leaf_works(channel)}
        return not any(has_failed(self.tree.elements, name, lost) for name in self.watched)


def listed(value):
    return value if isinstance(value, list) else [value]


def mission(system):
    """The arguments of `evaluate` that the file sets."""
    times = {key: value for key, value in system.get("mission", {}).items() if key != "repair_time"}
    return {key: value_of(value, system.get("parameters", {})) for key, value in times.items()}


def _suffice(group, blocks):
    """Whether a group of inputs works on these blocks alone."""
    return group.works(lambda channel: channel.source in blocks)


class Layout:
    def __init__(self, system, files=None):
        """`files` holds, by file name, the Tree of each custom block and maker's hardware."""
        self.files = files or {}
        self.system, self.function, self.architecture = system, system["function"], system["architecture"]
        self._declared = {
            "block": self.function["blocks"],
            "path": self.function.get("paths", {}),
            "platform": self.architecture["platforms"],
            "bus": self.architecture.get("buses", {}),
        }
        self.blocks = {name: spec for name, _, spec in self._instances("block")}
        self.devices = {name: spec for kind in ("platform", "bus") for name, _, spec in self._instances(kind)}
        self.paths = {f"path:{name}": self.expand(blocks, "block") for name, blocks in self._declared["path"].items()}
        self.tasks = {name: self._task(spec) for name, spec in self.function["tasks"].items()}
        self.inputs = {name: self._block_inputs(name, index, spec) for name, index, spec in self._instances("block")}
        self.supplies = {name: self._supply(listed(spec.get("supplied_by", []))) for name, spec in self.devices.items()}
        self.platform_of = self._place_blocks()

    def number(self, number):
        return value_of(number, self.system.get("parameters", {}))

    def hardware(self, spec):
        hardware = spec.get("hardware", {})
        return self.system["hardware"][hardware] if isinstance(hardware, str) else hardware

    def expand(self, references, *kinds):
        found = []
        for reference in listed(references):
            only, _, name = reference.rpartition(":")
            for kind in [only] if only else kinds:
                if name in self._declared[kind]:
                    found += self._copies(kind, name)
                else:
                    found += [copy for copy, _, _ in self._instances(kind) if copy == f"{kind}:{name}"]
        return tuple(found)

    def blocks_of(self, member):
        return self.paths.get(member, (member,))

    def indispensable(self, block):
        """The blocks that it reads and cannot do without, or may have to take when no member of a task has failed."""
        inputs = self.inputs[block]
        if custom := self.blocks[block].get("tree"):  # others may need what it gives at any output
            inputs = inputs._replace(watched=(*inputs.watched, *custom.get("outputs", {}).values()))
        found = [channel.source for channel in inputs.needed_outright()]
        for choice in inputs.choices():
            sources = {channel.source for channel in choice.leaves()}
            for source in sorted(sources):
                task = self._in_standby_with(source)
                if task and sources - task and not _suffice(choice, task & self._running_members()):
                    found.append(source)
            for channel in choice.leaves():  # an input from its own loop may work only through this one
                others = (other.source for other in choice.leaves() if other != channel)
                if any(block in loop and other in loop for other in others for loop in self._closed_loops):
                    found.append(channel.source)
        # If the inputs that run are too few, nothing says which of the others it does without.
        if not inputs.works(lambda channel: channel.source in found or not self._waits(channel.source)):
            return [channel.source for channel in inputs.leaves()]
        return found

    @cached_property
    def unnamed(self):
        named = (self.blocks_of(member) for task in self.tasks.values() for member in task.entries)
        return self.blocks.keys() - set().union(*named)

    @cached_property
    def first_running(self):
        return frozenset(closure(self.unnamed | self._running_members(), self.indispensable))

    @cached_property
    def _closed_loops(self):
        return loops(self, feedback_of(self))

    def _waits(self, block):
        running = (task.entries[: task.need] if task.selects else task.entries for task in self.tasks.values())
        is_run = any(block in self.blocks_of(member) for members in running for member in members)
        return bool(self._in_standby_with(block)) and not is_run

    def _running_members(self):
        first = (task.entries[: task.need] if task.selects else task.entries for task in self.tasks.values())
        return {block for members in first for member in members for block in self.blocks_of(member)}

    def _in_standby_with(self, block):
        tasks = [set().union(*map(self.blocks_of, task.entries)) for task in self.tasks.values() if task.selects]
        return set().union(*(blocks for blocks in tasks if block in blocks))

    def gateways(self):
        choices = self.system["assignment"].get("channels", {}).values()
        hops = (hop for choice in choices if isinstance(choice, dict) for hop in choice["via"][1::2])
        return {name for hop in hops for name in self.expand(hop, "platform")}

    def route(self, channel):
        """Its hops, each a tuple of redundant carriers."""
        ends = self.platform_of[channel.source], self.platform_of[channel.target]
        if ends[0] == ends[1]:
            return []
        for pair, choice in self.system["assignment"].get("channels", {}).items():
            sources, targets = (self.expand(end.strip(), "block") for end in pair.split("->"))
            if channel.source in sources and channel.target in targets:
                if isinstance(choice, dict):
                    return [self.expand(hop, "platform" if i % 2 else "bus") for i, hop in enumerate(choice["via"])]
                return [self.expand(choice, "bus")]
        [bus] = [name for name, spec in self._declared["bus"].items() if self._joins(spec, *ends)]
        return [self.expand(bus, "bus")]

    def _joins(self, bus, source, target):
        pairs = [*bus.get("links", []), [bus.get("connects", [])] * 2]
        return any(source in self.expand(a, "platform") and target in self.expand(b, "platform") for a, b in pairs)

    def _copies(self, kind, name):
        spec = self._declared[kind][name]
        if isinstance(spec, dict) and "copies" in spec:
            return [f"{kind}:{name}_{i + 1}" for i in range(round(self.number(spec["copies"])))]
        return [f"{kind}:{name}"]

    def _instances(self, kind):
        for name, spec in self._declared[kind].items():
            for index, instance in enumerate(self._copies(kind, name)):
                yield instance, index, spec or {}

    def _place_blocks(self):
        places = {}
        for block, platform in self.system["assignment"]["blocks"].items():
            blocks, platforms = self.expand(block, "block"), self.expand(platform, "platform")
            places |= zip(blocks, platforms * len(blocks) if len(platforms) == 1 else platforms, strict=True)
        return places

    def _group(self, entries, spec):
        selects = "switching" in spec or spec.get("standby", False)
        need = spec.get("need", 1 if selects else "all")
        return Group(
            tuple(entries),
            len(entries) if need == "all" else round(self.number(need)),
            round(self.number(spec.get("tolerates", 0))),
            self.number(spec.get("coverage", 1)),
            selects,
        )

    def _task(self, spec):
        return self._group(self.expand(spec["by"], "path", "block"), spec)

    def _supply(self, entries, spec=None):
        found = []
        for entry in entries:
            found += self.expand(entry, "platform") if isinstance(entry, str) else [self._supply(entry["from"], entry)]
        return self._group(found, spec or {})

    def _block_inputs(self, block, index, spec):
        entries = self._entries(block, index, listed(spec.get("inputs", [])))
        if "tree" not in spec:
            return self._group(entries, spec)
        events, tree = {}, self.files[spec["tree"]["file"]]
        for reference, event in spec["tree"].get("inputs", {}).items():
            named = self.expand(reference, "block")
            if not any(channel.source in named for channel in entries):
                entries += [Channel(source, block) for source in named]
            events |= {channel: event for channel in entries if channel.source in named}
        return CustomInputs(tuple(entries), events, tree, (tree.top,))

    def _entries(self, block, index, written):
        found = []
        for entry in ({"block": entry} if isinstance(entry, str) else entry for entry in written):
            if "from" in entry:
                found.append(self._group(self._entries(block, index, entry["from"]), entry))
                continue
            copies = self.expand(entry.get("paired") or entry["block"], "block")
            sources = [copies[index]] if "paired" in entry else copies
            found += [Channel(source, block, entry.get("output"), entry.get("feedback", False)) for source in sources]
        return found
