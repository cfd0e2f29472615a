"""What the one loop of `solution.py` needs to know of a method."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Hashable, Iterator
from enum import IntEnum, auto
from typing import ClassVar, NamedTuple, TypeAlias

import numpy as np

from dftvg.core.arrays import Floats
from dftvg.core.measures import MEASURES, Estimate
from dftvg.engine.compiled import Compiled
from dftvg.engine.ir.circuit import Circuit

#: A measure that is undefined is None.
Estimates: TypeAlias = dict[str, Estimate | None]
#: The measures that follow from the probability to have failed by some time.
OF_FAILURE = frozenset({"unreliability", "reliability", "afh"})
#: Those that follow from how the intact states are first left.
OF_DEGRADATION = frozenset({"ffa", "ffa_complement", "fwd", "flod", "silfo", "silfo_complement"})


class Subject(NamedTuple):
    """A tree with its `degraded` elements, or else a `circuit` that a query has made of it."""

    compiled: Compiled
    degraded: tuple[str, ...] = ()
    circuit: Circuit | None = None


class MethodUse(NamedTuple):
    """Which method took a module, or that it declined the whole tree, and why."""

    module: str
    method: str
    reason: str


class Horizon(IntEnum):
    """Mean times and the measures of a lifetime depend on different states, and so are narrowed each by themselves."""

    LIFETIME = auto()
    ALL_TIME = auto()


LIFETIME, ALL_TIME = Horizon


def horizon_of(name: str) -> Horizon:
    return LIFETIME if MEASURES[name].varies_with else ALL_TIME


def horizons_of(names: Collection[str]) -> set[Horizon]:
    return set(map(horizon_of, names))


def estimate_of(low: Floats, high: Floats) -> Estimate:
    """It is exact if the two ends are equal."""
    return Estimate(high, high) if (low == high).all() else Estimate(low, high)


def complement_of(probability: Estimate) -> Estimate:
    low, high = np.nextafter(1 - probability.high, 0), np.nextafter(1 - probability.low, 2)
    return Estimate(np.maximum(low, 0), np.minimum(high, 1))


def of_failure(unreliability: Estimate, lifetimes: Floats) -> Estimates:
    afh = unreliability.mapped(lambda end: end / np.where(lifetimes > 0, lifetimes, np.nan))
    return {"unreliability": unreliability, "reliability": complement_of(unreliability), "afh": afh}


class Method(ABC):
    """A step that raises a LimitError is its last. What it gave before then still holds."""

    name: ClassVar[str]
    #: The measures of which it gives both ends.
    gives: ClassVar[frozenset[str]]

    def __init__(self, subject: Subject, first_cost: float) -> None:
        self.subject, self.compiled = subject, subject.compiled
        #: Of its first values for any measure, in rough seconds that depend on no machine.
        self.first_cost = first_cost
        self.steps: Counter[Horizon] = Counter()
        #: Those for which it has no further step.
        self.finest: set[Horizon] = set()
        self.is_exact = False

    @abstractmethod
    def cost(self, names: Collection[str]) -> float:
        """Of a step that would narrow these measures, once it has started. It is infinite if there is none."""

    @abstractmethod
    def start(self, names: Collection[str]) -> None:
        """From then on, it gives values."""

    @abstractmethod
    def step(self, names: Collection[str]) -> None:
        """Makes these measures narrower."""

    @abstractmethod
    def estimates(self, names: Collection[str], lifetimes: Floats, drive_cycles: Floats) -> Estimates:
        """Those that it can give at its present effort. Only one of the two times has several values.

        What is the same for all of those may stand once.
        """

    def effort(self, name: str) -> Hashable:
        """It changes whenever the estimate of this measure may."""
        return self.steps[horizon_of(name)]

    @abstractmethod
    def uses(self) -> Iterator[MethodUse]: ...
