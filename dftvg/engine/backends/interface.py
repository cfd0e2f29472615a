"""What a builder of CTMCs is given, and what it returns."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, Protocol

from dftvg.core.budget import Budget
from dftvg.engine.ir.circuit import Circuit
from dftvg.engine.markov.parametric import Transitions
from dftvg.engine.statespace.symmetry import SymmetricModules


class ParametricModule(NamedTuple):
    """Its events name their `rates` by number. With `all_states` the states on the way count, and not only the time of
    failure, as in a system that can be degraded.
    """

    circuit: Circuit
    rates: Sequence[float]
    symmetries: Sequence[SymmetricModules] = ()
    all_states: bool = False


class Built(NamedTuple):
    transitions: Transitions
    #: Whether it took these very rates to show that the order within an instant does not matter.
    only_these_rates: bool = False


class Backend(Protocol):
    name: Literal["storm", "dftvg"]

    def supports(self, module: ParametricModule) -> bool: ...

    def build(self, module: ParametricModule, budget: Budget) -> Built: ...
