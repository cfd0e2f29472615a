"""Closes a partly explored chain: each state of its frontier becomes a row of exponential stages."""

import numpy as np

from dftvg.engine.bounding.space import FAILED_AT
from dftvg.engine.edges import Edges
from dftvg.engine.stepping.stepper import Indices
from dftvg.markov.arrays import Floats

_RATES_PER_OCTAVE = 4  # rates are rounded outwards to these, so that the states share few rows
_GRADES = 2**14  # more than doubles have


def with_stages(edges: Edges, frontier: Indices, stages: Floats, faster: bool, symbol: int) -> Edges:
    """`stages` are as `Outlook` gives them, and `symbol` stands for the rate 1."""
    safe = edges.size
    timed = (stages[0] > 0) & np.isfinite(stages[0])
    counts, early, last = stages[:, timed]
    grades = np.log2([np.where(counts > 1, early, last), last]) * _RATES_PER_OCTAVE
    grades = (np.ceil(grades + 1e-9) if faster else np.floor(grades - 1e-9)).astype(np.int64) + _GRADES // 2
    kinds, which = np.unique((counts.astype(np.int64) * _GRADES + grades[0]) * _GRADES + grades[1], return_inverse=True)

    rows: dict[tuple[int, int], list[int]] = {}  # the states with 0, 1, 2, ... stages to go
    targets: list[int] = []
    rates: list[float] = []
    entries = []
    for kind in kinds.tolist():
        count, pair = kind // _GRADES**2, divmod(kind % _GRADES**2, _GRADES)
        row = rows.setdefault(pair, [FAILED_AT])
        while len(row) <= count:
            targets.append(row[-1])
            rates.append(2 ** ((pair[len(row) == 1] - _GRADES // 2) / _RATES_PER_OCTAVE))
            row.append(safe + len(targets))
        entries.append(row[count])

    size = safe + 1 + len(targets)
    moved = np.arange(safe, dtype=np.int32)
    moved[frontier] = np.where(stages[0] > 0, safe, FAILED_AT)
    moved[frontier[timed]] = np.array(entries, np.int32)[which]
    return Edges(
        size,
        np.append(edges.source, np.arange(safe + 1, size, dtype=np.int32)),
        np.append(moved[edges.target], np.array(targets, np.int32)),
        np.append(edges.symbol, np.full(len(targets), symbol, np.int32)),
        np.append(edges.factor, rates),
        np.asarray(np.bincount(moved, edges.initial, size), float),
        np.arange(size) == FAILED_AT,
        np.zeros(size, bool),
    )
