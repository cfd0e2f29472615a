"""Resolves the function: each block's inputs, the paths, the tasks, the degraded element and the goals."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from itertools import combinations

from dftvg.core.budget import checkpoint
from dftvg.core.graphs import reachable
from dftvg.model.amounts import Amount
from dftvg.model.diagnostics import Place
from dftvg.model.function import Block, BlockTree, Function, Group, Input, Output, Paired, Path, Task
from dftvg.model.layout import Channel, InputGroup, Reference, ResolvedGoal, ResolvedTask, WiredBlock
from dftvg.model.loops import Loops, resolve_loops
from dftvg.model.mission import Goal
from dftvg.model.names import Names
from dftvg.tree import Event, Gate
from dftvg.tree.erlang import erlang_events


class BlockDiagram:
    def __init__(self, function: Function, names: Names) -> None:
        self._function, self._names, self._diagnostics = function, names, names.diagnostics
        self.readers: dict[str, WiredBlock] = {}
        #: Whether a mistake hides some channel.
        self.incomplete = False
        for name, block in function.blocks.items():
            self._add_block(name, block)
        self.channels = [channel for reader in self.readers.values() for channel in reader.inputs.channels()]
        self.loops = Loops((), ()) if self.incomplete else resolve_loops(self.readers, self._diagnostics)
        self.paths = {name: self._path(name, blocks) for name, blocks in function.paths.items()}
        self.tasks = {name: self._task(name, task) for name, task in function.tasks.items()}
        self.degraded = self._degraded(function.degraded, ("function", "degraded"))

    def _degraded(self, written: Sequence[str], place: Place) -> tuple[Reference, ...]:
        each = (
            self._names.references(name, ("path", "block", "platform"), (*place, index), "'degraded' names")
            for index, name in enumerate(written)
        )
        return tuple(dict.fromkeys(reference for found in each for reference in found))

    def goal(self, name: str, goal: Goal) -> ResolvedGoal:
        place, complain = ("goals", name), self._diagnostics.complain
        tasks = tuple(dict.fromkeys(self.tasks if goal.tasks is None else goal.tasks))
        if not self._diagnostics.is_damaged(("function", "tasks")):
            if not tasks:
                complain((*place, "tasks"), f"goal '{name}' has no tasks.")
            for task in (task for task in tasks if task not in self.tasks):
                hint = self._diagnostics.hint(task, self.tasks)
                complain((*place, "tasks"), f"goal '{name}' names '{task}', which is not a task.{hint}")
        if goal.against == "error":
            if goal.degraded:
                complain((*place, "degraded"), f"goal '{name}' is against errors, but 'degraded' always means a loss.")
            degraded: tuple[Reference, ...] = ()
        else:
            degraded = self.degraded if goal.degraded is None else self._degraded(goal.degraded, (*place, "degraded"))
        if goal.emergency_operation is not None and not degraded:
            message = f"goal '{name}' has an 'emergency_operation', which only a goal against loss with 'degraded' has."
            complain((*place, "emergency_operation"), message)
        return ResolvedGoal(name, tasks, goal.against, degraded, goal.ftti, goal.emergency_operation)

    def blocks_of(self, member: Reference) -> tuple[str, ...]:
        return self.paths[member.name] if member.kind == "path" else (member.name,)

    def standby(self) -> tuple[set[str], dict[str, tuple[str, ...]]]:
        """The blocks that wait at the start, and for each block those in standby that it cannot do without."""
        resting = self._named_in_standby()
        replaced: dict[str, set[str]] = {name: set() for name in resting}
        for task in (task for task in self.tasks.values() if task.standby):
            named = {block for member in task.members for block in self.blocks_of(member)}
            for name in resting & named:
                replaced[name] |= named
        looped = {channel for loop in self.loops.closed for channel in loop}
        wakes = {name: self._wakes(each, replaced, looped) for name, each in self.readers.items()} if resting else {}
        running = reachable(wakes.keys() - resting, lambda name: wakes.get(name, ()))
        return resting - running, wakes

    @staticmethod
    def _wakes(reader: WiredBlock, replaced: Mapping[str, set[str]], looped: set[Channel]) -> tuple[str, ...]:
        """`replaced` has, for each resting block, all blocks of the tasks in which it stands by."""
        channels = [channel for channel in reader.inputs.channels() if channel.source in replaced]
        needed = set(reader.outright() if channels else ())
        if reader.block.tree:  # its readers may need an output that takes more inputs than its top event
            needed.update(channel for channel in channels if not reader.delivers([channel]))
        for choice, works in reader.choices() if channels else ():
            for channel in (channel for channel in choice if channel.source in replaced):
                # Where it may stand in for a block outside its task, no failure of a member would start it.
                task = replaced[channel.source]
                has_outsider = any(other.source not in task for other in choice)
                lost = [other for other in choice if other.source not in task or other.source in replaced]
                # Nor would any input fail where the loop seems to work, but only does so through this one.
                if (has_outsider and not works(lost)) or looped.intersection(choice) - {channel}:
                    needed.add(channel)
        # Where the running inputs are too few, nothing says which of the others it does without.
        if channels and reader.delivers(set(channels) - needed):
            channels = [channel for channel in channels if channel in needed]
        return tuple(dict.fromkeys(channel.source for channel in channels))

    def _named_in_standby(self) -> set[str]:
        """The blocks that only members in standby name."""
        running: set[Reference] = set()
        waiting: set[Reference] = set()
        for task in self.tasks.values():
            running.update(task.members[: task.need] if task.standby else task.members)
            waiting.update(task.members[task.need :] if task.standby else ())
        blocks = {block for member in waiting for block in self.blocks_of(member)}
        return blocks.difference(*map(self.blocks_of, running))

    def _add_block(self, name: str, block: Block) -> None:
        place = ("function", "blocks", name)
        kinds = [key for key in ("need", "switching", "tree") if getattr(block, key) is not None]
        if len(kinds) > 1:
            self._diagnostics.complain(place, f"block '{name}' cannot have both '{kinds[0]}' and '{kinds[1]}'.")
        if block.takeover_time is not None and block.switching is None:
            message = f"block '{name}' has a 'takeover_time', but no 'switching' that makes it a switch."
            self._diagnostics.complain((*place, "takeover_time"), message)
        self.incomplete |= self._diagnostics.is_damaged(place)
        if block.tree and not self._diagnostics.is_damaged((*place, "tree")):
            self._check_tree(name, block.tree)
        for index, copy in enumerate(self._names.meanings["block"].get(name, ())):
            checkpoint()
            inputs = self._inputs(name, index, block.inputs, (*place, "inputs"))
            if block.tree and inputs is not None:
                inputs = self._custom_inputs(name, copy, block.tree, inputs)
            if block.switching is not None and inputs is not None and len(inputs) < 2:
                self._diagnostics.complain((*place, "inputs"), f"the switch '{name}' needs at least two inputs.")
            self.readers[copy] = WiredBlock(name, block, self._vote(inputs, block, place, f"block '{name}'"))
            if block.tree and index == 0:
                self._check_comparison(self.readers[copy], block.tree)

    def _check_comparison(self, reader: WiredBlock, tree: BlockTree) -> None:
        """A custom block has no `need`, so its tree says how many inputs are sure to be there to compare."""
        channels, count = set(reader.inputs.channels()), reader.inputs.tolerates
        place = ("function", "blocks", reader.declared, "tolerates")
        for kept in combinations(channels, count) if 0 < count < len(channels) else ():
            self._names.spend(place, len(channels))
            if any(reader.works(channels.difference(kept), output) for output in (None, *tree.outputs)):
                self._diagnostics.defer(
                    place,
                    f"block '{reader.declared}' tolerates {count} of its inputs being wrong, but its tree or an output "
                    "works with so few, and then has no other to compare. Lower 'tolerates', or remove it.",
                )
                return

    def _vote(
        self, inputs: list[Channel | InputGroup] | None, voter: Block | Group, place: Place, user: str
    ) -> InputGroup:
        if inputs is None:
            self.incomplete = True
            return InputGroup((), 0)
        need = self._need(voter.need, len(inputs), place, user, "inputs")
        is_switch = isinstance(voter, Block) and voter.switching is not None
        tolerates = self._tolerates(voter, 1 if is_switch else need, place, user, "inputs")
        return InputGroup(tuple(inputs), need, tolerates, voter.coverage, voter.handling_time)

    def _tolerates(self, checker: Block | Group | Task, need: int, place: Place, user: str, things: str) -> int:
        if checker.tolerates is None:
            is_custom = isinstance(checker, Block) and checker.tree  # its tree may have mechanisms
            for key in ("coverage",) if is_custom else ("coverage", "handling_time"):
                if getattr(checker, key) is not None:
                    advice = f"State how many of its {things} may be wrong."
                    self._diagnostics.complain((*place, key), f"{user} has a '{key}', but no 'tolerates'. {advice}")
            return 0
        count = self._names.count(checker.tolerates, "tolerance") or 0
        if count and count >= need:
            self._diagnostics.complain(
                (*place, "tolerates"),
                f"{user} tolerates {count} wrong {things}, but needs only {need} to work. 'tolerates' must be "
                "less than 'need', since only so many are sure to be there to compare.",
            )
        return count

    def _need(self, need: Amount | None, available: int, place: Place, user: str, things: str) -> int:
        count = available if need in (None, "all") else self._names.count(need or 0) or available
        if count > available:
            self._diagnostics.complain((*place, "need"), f"{user} needs {count} of its {things}, but has {available}.")
        return count

    def _inputs(
        self, name: str, index: int, entries: Sequence[Input], place: Place
    ) -> list[Channel | InputGroup] | None:
        """The inputs of one copy; None if a mistake hides some."""
        inputs: list[Channel | InputGroup] = []
        complete = not self._diagnostics.is_damaged(place)
        for position, entry in enumerate(entries):
            entry_place = (*place, position)
            if isinstance(entry, Group):
                members = self._inputs(name, index, entry.from_, (*entry_place, "from"))
                inputs.append(self._vote(members, entry, entry_place, f"a group of block '{name}'"))
            elif channels := self._channels(name, index, entry, entry_place):
                inputs += channels
            else:
                complete = False
        unmarked = [entry._replace(feedback=False) for entry in inputs if isinstance(entry, Channel)]
        if isinstance(twice := _repeated(unmarked), Channel):
            self._diagnostics.complain(place, f"block '{name}' lists the input '{twice.source}' twice.")
        return inputs if complete else None

    def _channels(self, name: str, index: int, entry: str | Paired | Output, place: Place) -> list[Channel]:
        targets = self._names.meanings["block"][name]
        read = entry if isinstance(entry, str) else entry.paired if isinstance(entry, Paired) else entry.block
        if read is None:
            return []
        sources = self._names.one(read, "block", place, f"block '{name}' reads")
        if sources and isinstance(entry, Paired):
            self._names.spend(place, 1 - len(sources))
            if len(sources) != len(targets):
                counts = f"{len(targets)} and {len(sources)}"
                self._diagnostics.complain(
                    place, f"block '{name}' is paired with '{read}', but they have {counts} copies."
                )
                return []
            sources = (sources[index],)
        output, feedback = (None, False) if isinstance(entry, str) else (entry.output, entry.feedback)
        if sources and output is not None:
            self._check_output(name, self._names.declared["block"][sources[0]], output, place)
        return [Channel(source, targets[index], output, feedback=feedback) for source in sources]

    def _check_output(self, name: str, source: str, output: str, place: Place) -> None:
        tree = self._function.blocks[source].tree
        outputs = tree.outputs if tree else {}
        if output not in outputs and not self._diagnostics.is_damaged(("function", "blocks", source)):
            hint = self._diagnostics.hint(output, outputs)
            self._diagnostics.complain(
                place, f"block '{name}' reads the output '{output}', which '{source}' lacks.{hint}"
            )

    def _check_tree(self, name: str, tree: BlockTree) -> None:
        wired: list[tuple[Place, str]] = [(("hardware",), tree.hardware)]
        wired += [
            ((key, port), element) for key in ("inputs", "outputs") for port, element in getattr(tree, key).items()
        ]
        phased = erlang_events(tree.file)
        later = {child for sequence in tree.file.of_kind("seq") for child in sequence.children[1:]}
        for keys, element in wired:
            place = ("function", "blocks", name, "tree", *keys)
            fits, what = ((Event, Gate), "event or gate") if keys[0] == "outputs" else ((Event,), "basic event")
            if not isinstance(tree.file.elements.get(element), fits):
                fitting = (other.name for other in tree.file.elements.listed if isinstance(other, fits))
                message = f"the tree of block '{name}' has no {what} '{element}'."
                self._diagnostics.complain(place, message + self._diagnostics.hint(element, fitting))
            elif keys[0] != "outputs" and element in later:
                cause = "its earlier phases have passed" if element in phased else "a SEQ allows it"
                message = (
                    f"block '{name}' is wired to '{element}', which cannot fail until {cause}. "
                    "To fail it at once, wire an event of rate 0, and put both under an OR."
                )
                (self._diagnostics.complain if element in phased else self._diagnostics.warn)(place, message)

    def _custom_inputs(
        self, name: str, copy: str, tree: BlockTree, listed: list[Channel | InputGroup]
    ) -> list[Channel | InputGroup]:
        """`tree.inputs` makes the channels. The block's own `inputs` can narrow them to a paired copy or an output."""
        place = ("function", "blocks", name)
        read: dict[str, list[Channel]] = {}
        for entry in listed:
            if isinstance(entry, InputGroup):
                self._diagnostics.complain(
                    place, f"the custom block '{name}' cannot have a group. Its tree does the voting."
                )
            else:
                read.setdefault(entry.source, []).append(entry)
        channels: list[Channel | InputGroup] = []
        unwired = dict.fromkeys(read)
        for source, event in tree.inputs.items():
            sources = self._names.one(source, "block", (*place, "tree", "inputs", source), f"block '{name}' reads")
            self.incomplete |= not sources
            narrowed = [channel for block in sources for channel in read.get(block, ())]
            channels += [one._replace(event=event) for one in narrowed or [Channel(block, copy) for block in sources]]
            for block in sources:
                unwired.pop(block, None)
        for source in unwired:
            self._diagnostics.complain(place, f"block '{name}' reads '{source}', but 'tree.inputs' gives it no event.")
        return channels

    def _path(self, name: str, path: Sequence[str] | Path) -> tuple[str, ...]:
        place, blocks = ("function", "paths", name), path.blocks if isinstance(path, Path) else path
        if not blocks:
            self._diagnostics.complain(place, f"path '{name}' has no blocks.")
        return self._names.each(blocks, "block", place, f"path '{name}' names")

    def _task(self, name: str, task: Task) -> ResolvedTask:
        place, user = ("function", "tasks", name), f"task '{name}'"
        found = [
            self._names.references(member, ("path", "block"), (*place, "by", index), f"{user} names")
            for index, member in enumerate(task.by)
        ]
        members = tuple(member for references in found for member in references)
        if len(members) > 1 and task.need is None and not task.standby:
            self._diagnostics.complain(
                place, f"{user} has {len(members)} members, so it must state 'need' or 'standby'."
            )
        if isinstance(twice := _repeated(members), Reference):
            self._diagnostics.complain((*place, "by"), f"{user} lists '{twice.name}' twice.")
        complete = all(found) and not self._diagnostics.is_damaged(place)
        need = self._need(task.need or 1, len(members), place, user, "members") if complete else 1
        tolerates = self._tolerates(task, need, place, user, "members") if complete else 0
        if task.takeover_time is not None and not task.standby:
            self._diagnostics.complain((*place, "takeover_time"), f"{user} has a 'takeover_time', but no 'standby'.")
        times = task.handling_time, task.takeover_time
        return ResolvedTask(name, members, need, task.standby, tolerates, task.coverage, *times)


def _repeated(items: Sequence[Hashable]) -> Hashable | None:
    if len(items) < 2 or len(set(items)) == len(items):
        return None
    return Counter(items).most_common(1)[0][0]
