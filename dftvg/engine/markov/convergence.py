"""Repeats a computation on ever finer grids, until two results agree."""

from collections.abc import Callable

import numpy as np

from dftvg.core.arrays import Floats
from dftvg.core.errors import AnalysisError

Checkpoint = Callable[[], object]

NEGLIGIBLE = 1e-300  # below this, doubles run out of digits
FOR_MEAN_TIMES = 0  # an integral over all time forgives coarse grids
FOR_PROBABILITIES = 2
_FINEST = 10
_AGREEMENT = 2e-10


class UnconvergedError(AnalysisError):
    """A value could not be computed to the accuracy that is promised."""

    def __init__(self, message: str = "the numerical solution did not reach a relative accuracy of 1e-9.") -> None:
        super().__init__(message)


class Effort:
    """One attempt. A solver whose error depends on `level` sets `approximate`."""

    def __init__(self, level: int, checkpoint: Checkpoint | None) -> None:
        self.level = level
        self.checkpoint: Checkpoint = checkpoint or (lambda: None)
        self.approximate = False


def converged(compute: Callable[[Effort], Floats], first_level: int, checkpoint: Checkpoint | None) -> Floats:
    """The first result that is exact by construction, or that agrees in every element with the one before."""
    previous = None
    for level in range(first_level, _FINEST + 1):
        effort = Effort(level, checkpoint)
        effort.checkpoint()
        try:
            with np.errstate(all="ignore"):
                result = compute(effort)
            if not np.isfinite(result).all():
                raise UnconvergedError("the rates and times are too extreme for floating-point numbers.")
        except UnconvergedError:
            if not effort.approximate:
                raise
            previous = None
            continue
        if not effort.approximate:
            return result
        if previous is not None and (abs(result - previous) <= _AGREEMENT * result + NEGLIGIBLE).all():
            return result
        previous = result
    raise UnconvergedError
