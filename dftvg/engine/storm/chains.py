"""Has Storm build a shape's chain with symbolic rates.

Storm adds up the rates of all events that lead from one state to another. So each symbol's rate is given as one digit
of a whole number, and the digits of a sum say how often each symbol occurs in it.
"""

from collections import Counter
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from dftvg.engine.budget import Budget
from dftvg.engine.circuit import EVENT, FALSE, Circuit
from dftvg.engine.edges import Edges
from dftvg.engine.storm import worker
from dftvg.engine.storm.text import WATCHED, storm_text
from dftvg.errors import AnalysisError

LARGEST_CODE = 2**48  # Storm's division by the exit rate and our multiplication cost two of a double's 53 bits

#: For each symbol of one build, its digit's place value and base.
_Digits = dict[int, tuple[int, int]]


def storm_edges(shape: Circuit, budget: Budget, meanwhile: Callable[[], bool]) -> Edges:
    events = {number: shape.nodes[number].data for number in shape.numbers_of(EVENT)}
    totals: Counter[int] = Counter()
    for source in events.values():
        totals[source.terms[0]] += source.multiple
    watched = [] if shape.degraded == FALSE else [WATCHED]
    pieces = []
    layouts = set()
    for digits in _digits(totals, len(events)):
        codes = {
            number: float(source.multiple * digits[source.terms[0]][0] if source.terms[0] in digits else 1)
            for number, source in events.items()
        }
        text = storm_text(shape, codes)
        arrays = worker.call("dftvg.engine.storm.jobs:build_chain", text, watched, budget=budget, meanwhile=meanwhile)
        layouts.add((arrays.get("choice-to-branches.bin"), arrays["branch-to-target.bin"]))
        size = len(arrays["state-to-exit-rate.bin"]) // 8
        budget.check_states(size)
        source, target, sums = _transitions(arrays, size)
        for symbol, (place, base) in digits.items():
            budget.check()
            count = sums // place % base
            used = np.flatnonzero(count)
            pieces.append((source[used], target[used], np.full(len(used), symbol), count[used].astype(float)))
    if len(layouts) > 1:
        raise AnalysisError("Storm numbered the states differently in two builds of one chain.")
    failed = _label(arrays, "failed", size)
    degraded = _label(arrays, f"{WATCHED}_failed", size) & ~failed if watched else np.zeros(size, bool)
    initial = _label(arrays, "state-is-initial.bin", size).astype(float)
    source, target, symbols, factor = (np.concatenate(column) for column in zip(*pieces, strict=True))
    return Edges(size, source, target, symbols, factor, initial, failed, degraded)


def _digits(totals: Counter[int], events: int) -> list[_Digits]:
    """More symbols than fit a double take several builds. The lowest digit takes the events of the other builds."""
    builds: list[_Digits] = [{}]
    place = events + 1
    for symbol, total in totals.items():
        if builds[-1] and place * (total + 1) > LARGEST_CODE:
            builds.append({})
            place = events + 1
        builds[-1][symbol] = place, total + 1
        place *= total + 1
    return builds


def _transitions(arrays: dict[str, bytes], size: int) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.int64]]:
    target = np.frombuffer(arrays["branch-to-target.bin"], np.int64)
    starts = arrays.get("choice-to-branches.bin")  # left out if each state has one transition
    source = np.arange(size)
    if starts is not None:
        source = source.repeat(np.diff(np.frombuffer(starts, np.int64)).astype(np.int64))
    rates = np.frombuffer(arrays["branch-to-probability.bin"]) * np.frombuffer(arrays["state-to-exit-rate.bin"])[source]
    sums = np.rint(rates)
    if not np.all(np.abs(rates - sums) < 0.25):
        raise AnalysisError("Storm returned a rate that is no sum of the rates that it was given.")
    moves = source != target  # an absorbing state has a loop of rate 1
    return source[moves], target[moves], sums[moves].astype(np.int64)


def _label(arrays: dict[str, bytes], name: str, size: int) -> NDArray[np.bool_]:
    return np.unpackbits(np.frombuffer(arrays[name], np.uint8), count=size, bitorder="little").astype(bool)
