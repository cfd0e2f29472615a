"""Values for circuits that no longer take their rates from the tree."""

import math
from collections.abc import Iterable
from typing import Any

from dftvg.engine.values import Numbers, Values

CERTAIN = "\0certain"  # the name of a CHANCE with probability 1


class PlainRates(Values):
    """The terms of each EVENT are the rates themselves."""

    def __getitem__(self, name: str) -> Numbers:
        return Numbers(0.0, 1.0, 1.0) if name == CERTAIN else super().__getitem__(name)

    def rate(self, terms: Iterable[Any]) -> float:
        return math.fsum(terms)
