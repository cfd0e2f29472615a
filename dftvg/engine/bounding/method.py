"""What the ways to bound a part have in common."""

from typing import NamedTuple, Protocol

from dftvg.engine.bounding.envelope import Envelope
from dftvg.markov.arrays import Floats


class Focus(NamedTuple):
    """Where narrower bounds are wanted. The choice of what to explore depends on it; their truth does not."""

    times: Floats
    #: Chains are solved up to this time. Beyond it, cheaper bounds will do.
    horizon: float
    #: For each measure that is still open, the time span that matters to it.
    spans: tuple[float, ...]
    #: For each such measure, the share of its present gap that a unit of hazard makes at each time.
    weights: Floats


class Method(Protocol):
    work: float  # so far, in about the time that it takes to explore one move
    exhausted: bool

    def advance(self, focus: Focus) -> None:
        """Learns more, at a few times the cost of the step before. Raises a LimitError if it cannot."""

    def envelope(self, focus: Focus) -> Envelope:
        """What follows from all that it has learnt."""
