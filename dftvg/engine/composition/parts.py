"""The interface that all solvers share. A part is one chain, or a composite of independent parts under a structure."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeAlias

import numpy as np

from dftvg.core.arrays import Floats, Indices, Mask
from dftvg.core.graphs import postorder
from dftvg.engine.markov.convergence import Checkpoint, Effort
from dftvg.engine.markov.schedule import Schedule
from dftvg.engine.markov.solvers import Reader

if TYPE_CHECKING:
    from dftvg.engine.composition.timeline import Timeline
    from dftvg.engine.composition.worst_state import WorstStates

#: The probabilities to have failed and to be alive; each keeps its own digits.
FR: TypeAlias = tuple[Floats, Floats]
#: A probability for each set of a module's outputs that can have failed, as bits. With one output, 0 is R and 1 is F.
Outputs: TypeAlias = Mapping[int, Floats]
#: A change of a module's failed outputs.
Move: TypeAlias = tuple[int, int]

NOT_ASKED = np.zeros(0)
#: Which end of each interval a computation follows. As no probability is subtracted, the ends never mix.
LOW, HIGH = 0, 1


class Snapshot(NamedTuple):
    """A part at some times (the last axis). The fields from `survives` on have a row for each drive cycle."""

    failed: Floats
    intact: Floats  # neither failed nor degraded
    degraded: Floats = NOT_ASKED  # only in parts that can degrade, like the two last
    failing: Floats = NOT_ASKED  # the density of failure out of intact states
    survives: Floats = NOT_ASKED  # intact now, and alive a drive cycle later
    fails: Floats = NOT_ASKED  # intact now, and failed a drive cycle later
    degrading_survives: Floats = NOT_ASKED  # the density of degradation, times the chance to survive a drive cycle
    degrading_fails: Floats = NOT_ASKED


class Structure(Protocol):
    """A static, coherent function of independent members. Arrays may have any one shape."""

    def part(self, members: Sequence["Part"]) -> "Part": ...

    def distribution(self, members: Sequence[Outputs], checkpoint: Checkpoint) -> Outputs: ...

    def criticality(
        self, members: Sequence[Outputs], moves: Sequence[Sequence[Move]], checkpoint: Checkpoint
    ) -> Sequence[Sequence[Floats]]:
        """For each move of each member, the probability that the others make it decisive: its Birnbaum importance."""

    def change(
        self,
        before: Sequence[Outputs],
        after: Sequence[Outputs],
        differences: Sequence[Outputs],
        checkpoint: Checkpoint,
    ) -> Floats:
        """How much likelier it has failed `after` than `before`, given how much likelier the members' outputs have."""


class Part(ABC):
    """Its attributes follow from the structure alone."""

    parts: tuple["Part", ...] = ()
    #: The parts whose snapshots it reads.
    inputs: tuple["Part", ...] = ()
    can_fail: bool
    can_start_failed: bool
    can_start_alive: bool
    can_degrade = can_start_degraded = False
    #: Whether it is proven to be able to last for ever, and else a time by which it has all but surely failed.
    lasts: bool
    lifespan: float
    #: Whether it is proven, and whether it is possible, that it stays degraded for ever.
    can_stay_degraded = (False, False)
    #: Its rate of failure, if that is constant.
    rate: float | None = None
    #: The highest rate at which it changes, and the times from which it hardly does, and does not at all.
    fastest: float
    settled: float
    at_rest: float
    leaves = 1.0
    #: Whether its snapshots are exact, but for the fields of the drive cycle.
    exact = True
    #: A relative width of its unreliability that is cheap enough to aim for unasked.
    wanted_precision = math.inf
    #: Its tests, if it has repair. A first failure then composes over a series, but under no other structure.
    schedule: Schedule | None = None

    @property
    def exact_drive(self) -> bool:
        return True

    @property
    def is_periodic(self) -> bool:
        """Whether its tests repeat together soon enough to be followed for ever."""
        return True

    @property
    def followed_until(self) -> float:
        """A time up to which it can be solved, and if that is possible its lifespan."""
        return self.lifespan

    def within(self, horizon: float, checkpoint: Checkpoint | None) -> "Part":
        """Itself, or a rougher form if it would cost too much to solve up to that time."""
        return self

    def outliving(self) -> list["Part"]:
        """A series without repair that fails no sooner."""
        return [self]

    def refined(self, members: Sequence["Part"], *, mean_times: bool, most_sets: float, fully: bool) -> "Part":
        """Over these members in place of its own, and with narrower intervals if it can. Otherwise itself."""
        return self

    def mean_times(self, shift: float, side: int) -> dict[str, float] | None:
        """While it fails at the rate `shift` besides, if it has a way of its own to those."""
        return None

    def degraded_at_start(self, timeline: "Timeline") -> Floats:
        """The chances to start degraded, and to survive and to fail (first axis) within each drive cycle."""
        return np.zeros((2, len(timeline.drives), 1))

    @abstractmethod
    def snapshot(self, timeline: "Timeline", times: Floats, flows: bool, inputs: list[Snapshot]) -> Snapshot: ...

    @abstractmethod
    def worst(self, states: "WorstStates") -> dict[str, FR]:
        """From the worst state of each of the `StateSets` that is not empty."""


class LeafEdges(NamedTuple):
    source: Indices
    target: Indices
    symbol: Indices
    rates: Floats
    symbols: int
    #: For each state, the outputs that have failed.
    outputs: Indices


class Leaf(Part):
    """One Markov chain."""

    @abstractmethod
    def reader(self, timeline: "Timeline") -> Reader:
        """Of the `snapshot_rows`."""

    @abstractmethod
    def edges(self) -> LeafEdges: ...

    @abstractmethod
    def reader_of(self, key: Hashable, readout: Floats, horizon: float, effort: Effort) -> Reader:
        """The `readout` goes by this key, and has a column for each state of the `edges`."""

    def snapshot(self, timeline: "Timeline", times: Floats, flows: bool, inputs: list[Snapshot]) -> Snapshot:
        rows, drives = timeline.readers[self].at(times), len(timeline.drives)
        return Snapshot(*rows[:4], *rows[4:].reshape(-1, drives, len(times))) if drives else Snapshot(*rows)


def snapshot_rows(
    source: Indices, target: Indices, rates: Floats, occupancy: Mask, fr: Floats, degraded: Mask | None
) -> Floats:
    """The rows that turn a distribution over the states into the fields of a snapshot. `occupancy` is the first three.

    `fr` has the chances to survive and to fail within each drive cycle. A chain that cannot degrade has no `degraded`.
    """
    (failed, intact, _), size = occupancy, occupancy.shape[1]
    fatal, fr = np.flatnonzero(failed[target]), fr.reshape(-1, size)
    rows = [occupancy, np.bincount(source[fatal], rates[fatal], size) * intact, fr * intact]
    if degraded is not None and len(fr):
        entering = np.flatnonzero(intact[source] & degraded[target])
        rows += [np.bincount(source[entering], rates[entering] * ahead[target[entering]], size) for ahead in fr]
    return np.vstack(rows)


class Composite(Part):
    def __init__(self, structure: Structure, parts: Sequence[Part]) -> None:
        self.structure, self.parts, self.inputs = structure, tuple(parts), tuple(parts)
        self.fastest = sum(part.fastest for part in parts)
        self.leaves = sum(part.leaves for part in parts)
        self.settled = max(part.settled for part in parts)
        self.at_rest = max(part.at_rest for part in parts)
        self.lifespan = math.inf
        self.exact = all(part.exact for part in parts)

    def criticality(
        self, horizon: float, times: Floats, effort: Effort, members: Sequence[Outputs], moves: Sequence[Sequence[Move]]
    ) -> Sequence[Sequence[Floats]]:
        """As `Structure.criticality`, where `members` has their outputs at these times."""
        return self.structure.criticality(members, moves, effort.checkpoint)

    def refined(self, members: Sequence[Part], *, mean_times: bool, most_sets: float, fully: bool) -> Part:
        return self if tuple(members) == self.parts else self.structure.part(members)


def bottom_up(roots: Sequence[Part], *, merged: bool = True) -> list[Part]:
    """Each distinct part once, after those below it: its `inputs` if `merged`, and otherwise its `parts`."""
    return postorder(roots, lambda part: part.inputs if merged else part.parts)
