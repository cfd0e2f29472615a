"""What a pool of workers offers, be they local processes or a Dask cluster."""

import enum
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple, Protocol

from dftvg.explore.solving import Answer, Order


class Loss(enum.Enum):
    """Why an order has no answer."""

    BYSTANDER = "its worker died of something else"
    SUSPECT = "its worker died at it"
    CULPRIT = "its workers have died at it again and again"


class Reply(NamedTuple):
    ticket: str
    answer: Answer | Loss
    worker: Hashable


class Pool(Protocol):
    #: How much work makes a message to a worker worth its cost.
    batch_seconds: float

    def idle(self) -> Sequence[Hashable]:
        """The workers that want a batch; one that wants two is named twice."""

    def send(self, worker: Hashable, orders: Sequence[Order], bases: Mapping[str, bytes]) -> None:
        """`bases` holds the pickle of each base that the orders name."""

    def receive(self, seconds: float) -> Sequence[Reply]:
        """What has come in, after waiting at most so long for the first. Each order gets one reply."""

    def close(self) -> None:
        """Drops all work at once."""
