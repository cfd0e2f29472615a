"""The types of arrays, and how large a working array may grow."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

WORKING_ELEMENTS = 1 << 22


def batches(count: int, elements_each: int) -> Iterator[slice]:
    """Slices of `count` items, each small enough for one working array."""
    step = max(1, WORKING_ELEMENTS // max(1, elements_each))
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


def spans(starts: Indices, lengths: Indices) -> Indices:
    """The ranges from each start, of each length, one after the other."""
    ends = lengths.cumsum()
    indices: Indices = (starts - ends + lengths).repeat(lengths)
    indices += np.arange(len(indices))
    return indices


def run_starts(ordered: Indices) -> Mask:
    """True where a value differs from the one before it."""
    starts = np.empty(len(ordered), bool)
    starts[:1] = True
    np.not_equal(ordered[1:], ordered[:-1], out=starts[1:])
    return starts
