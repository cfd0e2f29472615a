"""A chain as either builder delivers it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Edges(NamedTuple):
    """The arguments of `markov.make_skeleton`. Edge i has the rate `factor[i]` times that of `symbol[i]`."""

    size: int
    source: NDArray[np.int64]
    target: NDArray[np.int64]
    symbol: NDArray[np.int64]
    factor: NDArray[np.float64]
    initial: NDArray[np.float64]
    failed: NDArray[np.bool_]
    degraded: NDArray[np.bool_]
