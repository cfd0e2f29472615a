"""The Storm back end, for the modules that Storm is known to read as we do. It builds CTMCs with symbolic rates.

Storm adds up the rates of all events that lead from one state to another. So each symbol's rate is given as one digit
of a whole number, and the digits of a sum say how often each symbol occurs in it.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Literal

import attrs
import numpy as np
from numpy.typing import NDArray

from dftvg.core.budget import Budget
from dftvg.core.child import call_storm
from dftvg.core.errors import AnalysisError
from dftvg.core.expression import Number
from dftvg.engine.backends.interface import Built, ParametricModule
from dftvg.engine.ir.circuit import CONSTANT, EVENT, FALSE, PAND, POR, STATIC, TRUE, Circuit
from dftvg.engine.ir.tree_writer import ElementWriter
from dftvg.engine.markov.parametric import Transitions
from dftvg.engine.statespace.space import StateSpace
from dftvg.engine.statespace.symmetry import saves_much
from dftvg.io.storm_json import json_text
from dftvg.tree import FaultTree

_PLAIN = (CONSTANT, EVENT, *STATIC, PAND, POR)
LARGEST_CODE = 2**48  # Storm's division by the exit rate and our multiplication cost two of a double's 53 bits

#: For each symbol of one build, its digit's place value and base.
_Digits = dict[int, tuple[int, int]]


class Storm:
    name: Literal["storm", "dftvg"] = "storm"

    def supports(self, module: ParametricModule) -> bool:
        """Storm misses some races between dependents, lets constant events fail one by one instead of at once, and
        has no sound symmetry reduction.
        """
        circuit = module.circuit
        plain = all(node.kind in _PLAIN for node in circuit.nodes) and not circuit.restrictions
        trivial = TRUE in (circuit.top, circuit.degraded, *circuit.observed) or not circuit.numbers_of(EVENT)
        return plain and not trivial and not saves_much(module.symmetries)

    def build(self, module: ParametricModule, budget: Budget) -> Built:
        """Storm has no limit on states. So we count them while it builds, which is far quicker, and refuse early."""

        def counting() -> Iterator[bool]:
            if 2 ** len(module.circuit.numbers_of(EVENT)) > budget.limits.states:
                yield from StateSpace(module.circuit, budget).count()

        return Built(_build(module.circuit, budget, partial(next, counting(), False)))


def _watched(circuit: Circuit) -> dict[int, int]:
    """The node behind each bit of a state's label."""
    return {bit: node for bit, node in enumerate((circuit.degraded, *circuit.observed)) if node != FALSE}


def storm_tree(circuit: Circuit, rates: Mapping[int, Number]) -> FaultTree:
    """`rates` has the rate for each EVENT's number. No text of the user's gets in."""
    writer = ElementWriter()
    names = writer.add(attrs.evolve(circuit, labels=[f"n{number}" for number in range(len(circuit.nodes))]), rates)
    top = writer.gate("top", "or", [names[circuit.top]])
    for bit, node in _watched(circuit).items():
        # With the top in it, Storm stops exploring once that has failed.
        writer.gate(f"watched{bit}", "or", [top, names[node]])
    return FaultTree(top, writer.elements)


def _build(circuit: Circuit, budget: Budget, meanwhile: Callable[[], bool]) -> Transitions:
    events = {number: circuit.nodes[number].data for number in circuit.numbers_of(EVENT)}
    totals: Counter[int] = Counter()
    for source in events.values():
        totals[source.terms[0]] += source.multiple
    watched = [f"watched{bit}" for bit in _watched(circuit)]
    pieces = []
    layouts = set()
    for digits in _digits(totals, len(events)):
        codes = {
            number: float(source.multiple * digits[source.terms[0]][0] if source.terms[0] in digits else 1)
            for number, source in events.items()
        }
        text = json_text(storm_tree(circuit, codes))
        arrays = call_storm(
            "dftvg.engine.backends.storm_jobs:build_chain", text, watched, budget=budget, meanwhile=meanwhile
        )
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
    label = np.zeros(size, np.int64)
    for bit in _watched(circuit):
        label |= _label(arrays, f"watched{bit}_failed", size).astype(np.int64) << bit
    initial = _label(arrays, "state-is-initial.bin", size).astype(float)
    source, target, symbols, factor = (np.concatenate(column) for column in zip(*pieces, strict=True))
    return Transitions(size, source, target, symbols, factor, initial, failed, label)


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
