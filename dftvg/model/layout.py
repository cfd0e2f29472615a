"""A system written out: every copy by its own name, every reference resolved, every channel routed."""

from collections.abc import Callable, Collection, Container, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Literal, NamedTuple, TypeAlias

import attrs

from dftvg.core.expression import Expression, Number, settled
from dftvg.core.graphs import reachable
from dftvg.model.amounts import Amount, quantity
from dftvg.model.architecture import Hardware
from dftvg.model.function import Block
from dftvg.model.life import Heat, Temperature
from dftvg.model.valuation import inlined
from dftvg.tree.consequences import sure_failures

Kind: TypeAlias = Literal["block", "path", "platform", "bus"]
#: Buses and gateway platforms in turn, starting and ending with buses. The names within one step are redundant.
Steps: TypeAlias = tuple[tuple[str, ...], ...]


class Reference(NamedTuple):
    kind: Kind
    name: str

    def __str__(self) -> str:
        return f"{self.kind}:{self.name}"


class Channel(NamedTuple):
    """`target` reads `source`, or one `output` of it. A custom target gets it at its `event`."""

    source: str
    target: str
    output: str | None = None
    event: str | None = None
    #: Whether it is marked as not needed to start.
    feedback: bool = False


class InputGroup(NamedTuple):
    """Inputs, of which `need` must work. It `tolerates` so many wrong ones, if its `coverage` catches them."""

    inputs: "tuple[Channel | InputGroup, ...]"
    need: int
    tolerates: int = 0
    coverage: Amount | None = None
    handling_time: Amount | None = None

    def groups(self) -> "Iterator[InputGroup]":
        """Itself, and all groups within it."""
        yield self
        for entry in self.inputs:
            if isinstance(entry, InputGroup):
                yield from entry.groups()

    def channels(self) -> Iterator[Channel]:
        for entry in self.inputs:
            yield from entry.channels() if isinstance(entry, InputGroup) else (entry,)

    def outright(self) -> Iterator[Channel]:
        """The channels of which it needs each."""
        for entry in self.inputs if self.need == len(self.inputs) else ():
            yield from entry.outright() if isinstance(entry, InputGroup) else (entry,)

    def works(self, lost: Container[Channel]) -> bool:
        return (
            sum(entry.works(lost) if isinstance(entry, InputGroup) else entry not in lost for entry in self.inputs)
            >= self.need
        )


class Supply(NamedTuple):
    """Platforms and further groups, of which `need` must work."""

    members: "tuple[str | Supply, ...]" = ()
    need: int = 0

    def groups(self) -> "Iterator[Supply]":
        """Itself, and all groups within it."""
        yield self
        for member in self.members:
            if isinstance(member, Supply):
                yield from member.groups()

    def suppliers(self) -> list[str]:
        return list(
            dict.fromkeys(member for group in self.groups() for member in group.members if isinstance(member, str))
        )


class Carriers(NamedTuple):
    """The platforms and buses, each copy by its name, that lie on some route."""

    platforms: frozenset[str] = frozenset()
    buses: frozenset[str] = frozenset()


class Routing(NamedTuple):
    """A channel works while one of its `routes` does. With `any_route`, all others in the network count too."""

    routes: tuple[Steps, ...] = ((),)
    any_route: bool = False

    def carriers(self) -> Carriers:
        """Those of its `routes`."""
        platforms = frozenset(name for steps in self.routes for step in steps[1::2] for name in step)
        return Carriers(platforms, frozenset(name for steps in self.routes for step in steps[::2] for name in step))


@attrs.frozen
class WiredBlock:
    """A block as far as its inputs go."""

    #: The name in the file, which all copies share.
    declared: str
    block: Block
    inputs: InputGroup

    @property
    def needs(self) -> InputGroup:
        """A switch works with any one of its inputs."""
        return self.inputs if self.block.switching is None else self.inputs._replace(need=1)

    def works(self, lost: Collection[Channel], output: str | None = None) -> bool:
        """Whether it can work, with no fault of its own, while these channels are lost."""
        if tree := self.block.tree:
            failed = sure_failures(tree.file.elements.listed, {channel.event: 1 for channel in lost if channel.event})
            return tree.outputs.get(output or "", tree.file.top) not in failed
        return self.needs.works(lost)

    def delivers(self, lost: Collection[Channel]) -> bool:
        """The same for the block and all its outputs."""
        return all(self.works(lost, output) for output in (None, *(self.block.tree.outputs if self.block.tree else ())))

    def outright(self) -> list[Channel]:
        """The channels of which it needs each."""
        if self.block.tree:
            return [channel for channel in self.inputs.channels() if not self.works([channel])]
        return list(self.needs.outright())

    def choices(self) -> list[tuple[list[Channel], Callable[[Collection[Channel]], bool]]]:
        """For each place where it can do with some of its inputs: the channels, and whether it works with some lost."""
        if self.block.tree:
            return [([channel for channel in self.inputs.channels() if self.works([channel])], self.delivers)]
        return [(list(vote.channels()), vote.works) for vote in self.needs.groups() if vote.need < len(vote.inputs)]


@attrs.frozen
class PlacedBlock(WiredBlock):
    name: str
    platform: str
    #: Whether it starts in standby.
    waits: bool
    #: The blocks that start when this one does, because it cannot do without them and no running member names them.
    wakes: tuple[str, ...] = ()


@attrs.frozen
class ResolvedTask:
    name: str
    members: tuple[Reference, ...]
    need: int
    standby: bool
    #: How many members may be wrong before the task is.
    tolerates: int = 0
    coverage: Amount | None = None
    handling_time: Amount | None = None
    takeover_time: Amount | None = None

    @property
    def has_fallback(self) -> bool:
        return self.standby and len(self.members) > self.need


@attrs.frozen
class ResolvedGoal:
    name: str
    tasks: tuple[str, ...]
    against: str
    degraded: tuple[Reference, ...]
    ftti: Amount | None = None
    emergency_operation: Amount | None = None


@attrs.frozen
class Device:
    """A platform or a bus. A platform's own cost, capacity and ASIL are in its `hardware`, which may be empty."""

    name: str
    declared: str
    #: The name of its kind of hardware, unless that is given in place.
    hardware_kind: str | None
    hardware: Hardware
    #: The blocks that a platform runs.
    blocks: tuple[str, ...] = ()
    #: Whether a platform starts dormant, because all of its blocks start in standby and nothing else needs it.
    waits: bool = False
    #: What a bus joins: each platform on the left of a pair reaches each on the right. `connects` makes one pair.
    links: tuple[tuple[tuple[str, ...], tuple[str, ...]], ...] = ()
    forwards: bool = False
    supply: Supply = attrs.field(factory=Supply)


@attrs.frozen
class ResolvedCause:
    """A shared part with its `hardware`, or a `beta` factor with the hardware of its first platform."""

    name: str
    platforms: tuple[str, ...]
    hardware: Hardware
    beta: Amount | None


@attrs.frozen(cache_hash=True, repr=False)
class Layout:
    """Holds no value of a rate or a share, so systems that differ only in such parameters have equal layouts."""

    #: All that the rest follows from.
    identity: Hashable
    #: For each kind, what each declared name and each copy's name stands for.
    names: Mapping[Kind, Mapping[str, tuple[str, ...]]] = attrs.field(eq=False)
    blocks: Mapping[str, PlacedBlock] = attrs.field(eq=False)
    paths: Mapping[str, tuple[str, ...]] = attrs.field(eq=False)
    tasks: Mapping[str, ResolvedTask] = attrs.field(eq=False)
    degraded: tuple[Reference, ...] = attrs.field(eq=False)
    platforms: Mapping[str, Device] = attrs.field(eq=False)
    buses: Mapping[str, Device] = attrs.field(eq=False)
    common_causes: Mapping[str, ResolvedCause] = attrs.field(eq=False)
    channels: tuple[Channel, ...] = attrs.field(eq=False)
    derived: Mapping[str, Expression] = attrs.field(eq=False)
    #: By source and target block, all that a channel may take. A channel inside one platform has no steps.
    routings: Mapping[tuple[str, str], Routing] = attrs.field(eq=False)

    goals: Mapping[str, ResolvedGoal] = attrs.field(eq=False, factory=dict)
    #: The mission's.
    repair_time: Amount | None = attrs.field(eq=False, default=None)
    temperatures: Sequence[Temperature] = attrs.field(eq=False, default=())
    #: The architecture's.
    supply_coverage: Amount | None = attrs.field(eq=False, default=None)
    #: The inputs that count as feedback, though they are not marked.
    assumed_feedback: tuple[Channel, ...] = attrs.field(eq=False, default=())
    #: The channels of each loop that no feedback opens.
    closed_loops: tuple[tuple[Channel, ...], ...] = attrs.field(eq=False, default=())

    def __repr__(self) -> str:
        return f"<Layout: {len(self.blocks)} blocks, {len(self.channels)} channels, {len(self.platforms)} platforms>"

    def checkers(self, goal: str | None = None) -> Iterator[tuple[str, Amount | None]]:
        """Each block, group and task that tolerates a wrong input: what to call it, and the coverage that it states."""
        for placed in self.blocks.values():
            for vote in (vote for vote in placed.inputs.groups() if vote.tolerates):
                yield f"{'' if vote is placed.inputs else 'a group of '}block {placed.declared}", vote.coverage
        for task in (self.tasks[name] for name in (self.tasks if goal is None else self.goals[goal].tasks)):
            if task.tolerates:
                yield f"task {task.name}", task.coverage

    def blocks_of(self, member: Reference) -> tuple[str, ...]:
        return self.paths[member.name] if member.kind == "path" else (member.name,)

    def standby_blocks(self, task: ResolvedTask) -> list[str]:
        """Those of the members that the task does not start with."""
        return [block for member in task.members[task.need :] if task.standby for block in self.blocks_of(member)]

    def upstream(self, blocks: Iterable[str]) -> set[str]:
        """These blocks, and all that they read, directly or through others."""
        return reachable(blocks, lambda name: [channel.source for channel in self.blocks[name].inputs.channels()])

    def waiting_inputs(self, placed: PlacedBlock) -> set[Channel]:
        """Those whose source may still wait while this block runs."""
        channels = placed.inputs.channels()
        return {each for each in channels if self.blocks[each.source].waits and each.source not in placed.wakes}

    def relied_on(self, tasks: Collection[str]) -> Iterator[ResolvedTask]:
        """These tasks, and each other whose standby they fall back on through an input."""
        members = (member for name in tasks for member in self.tasks[name].members)
        needed = self.upstream(block for member in members for block in self.blocks_of(member))
        read = {channel.source for name in needed for channel in self.waiting_inputs(self.blocks[name])}
        for task in self.tasks.values():
            if task.name in tasks or not read.isdisjoint(self.standby_blocks(task)):
                yield task

    def watched(self) -> list[Reference]:
        """All whose loss is a degradation, of the function or for some goal."""
        return list(
            dict.fromkeys([*self.degraded, *(thing for goal in self.goals.values() for thing in goal.degraded)])
        )

    def repair_time_of(self, hardware: Hardware) -> Amount | None:
        return self.repair_time if hardware.repair_time is None else hardware.repair_time

    def heat_of(self, hardware: Hardware) -> Heat | None:
        return Heat(hardware.thermal, hardware.temperatures or self.temperatures) if hardware.thermal else None

    def handling_times(self, block: str) -> Iterator[Amount]:
        """Those that a block and its platform state."""
        placed = self.blocks[block]
        hardware = self.platforms[placed.platform].hardware
        stating = (hardware, *hardware.mechanisms.values(), *placed.inputs.groups())
        return (each.handling_time for each in stating if each.handling_time is not None)  # type: ignore[attr-defined]

    def supply_coverage_of(self, hardware: Hardware) -> Amount | None:
        return self.supply_coverage if hardware.supply_coverage is None else hardware.supply_coverage

    def supplies(self) -> list[Supply]:
        """The distinct ones of all platforms and buses."""
        return list(dict.fromkeys(device.supply for device in (*self.platforms.values(), *self.buses.values())))

    def suppliers(self) -> set[str]:
        """The platforms that supply a platform or a bus."""
        return {name for supply in self.supplies() for name in supply.suppliers()}

    def gateways(self) -> set[str]:
        """The platforms that a fixed route leads through."""
        fixed = {routing for routing in self.routings.values() if not routing.any_route}
        return {name for routing in fixed for name in routing.carriers().platforms}

    def expand(self, kind: Kind, name: str) -> tuple[str, ...]:
        """The copies that a valid reference of this kind stands for."""
        return self.names[kind].get(name) or self.names[kind][name.removeprefix(f"{kind}:")]

    def symbolic(self, amount: Amount | Expression | None, default: float = 0.0) -> Number:
        """An amount over those parameters alone that are not defined from others."""
        if amount is None:
            return default
        if isinstance(amount, float):  # as most of the numbers of a long sheet are
            return amount
        return settled(inlined(amount if isinstance(amount, Expression) else quantity(amount).number, self.derived))
