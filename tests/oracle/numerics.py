"""The measures of an acyclic chain. No probability is ever subtracted, so small values keep their digits."""

import math
from graphlib import TopologicalSorter

import numpy as np
from scipy import sparse

from tests.oracle.description import TooLarge

DEGRADED_MEASURES = (
    *("ffa", "ffa_complement", "fwd", "mtdf", "flod", "silfo", "silfo_complement"),
    *("mdr", "mdr_complement", "mdr_on_entry", "mdr_on_entry_complement"),
)
MEASURES = ("unreliability", "reliability", "afh", "mttf", *DEGRADED_MEASURES)
_LONGEST_SERIES = 300  # in expected jumps; e to this power still fits a double
_LARGEST_DENSE = 1500  # states


def expected_at(rates, time, values):
    """Row s: the mean of each column of `values` over the state at `time`, starting in s. States count from 0."""
    size = len(rates)
    entries = [(rate, state, target) for state in range(size) for target, rate in rates[state].items()]
    if not entries:
        return values
    data, rows, columns = zip(*entries, strict=True)
    matrix = sparse.csr_array((data, (rows, columns)), shape=(size, size))
    exits = matrix.sum(axis=1)
    fastest = exits.max()
    shifted = matrix + sparse.diags_array(fastest - exits)
    if fastest * time <= _LONGEST_SERIES:
        return _series(shifted * time, fastest * time, values)
    if size > _LARGEST_DENSE:
        raise TooLarge
    halvings = math.ceil(math.log2(fastest * time))
    span = time / 2**halvings
    transition = _series(shifted * span, fastest * span, np.eye(size))
    for _ in range(halvings):
        span *= 2
        transition = transition @ transition
        np.fill_diagonal(transition, np.exp(-exits * span))  # exact without cycles; squaring would double its error
    return transition @ values


def _series(matrix, jumps, values):
    term, total, k = values, values, 0
    while k < jumps or (term > 1e-18 * total).any():
        k += 1
        term = matrix @ term / k
        total = total + term
    return total * math.exp(-jumps)


def _reachable(starts, rates):
    found, todo = set(starts), list(starts)
    while todo:
        new = rates[todo.pop()].keys() - found
        found |= new
        todo += new
    return found


def _accumulated(rates, final_value, per_hour):
    """For each state, the mean of `per_hour` times the time until the chain stops, plus the value where it does."""
    values = {}
    for state in TopologicalSorter(rates).static_order():
        if out := rates[state]:
            values[state] = (per_hour + sum(rate * values[target] for target, rate in out.items())) / sum(out.values())
        else:
            values[state] = final_value(state)
    return values


def measures(chain, lifetime, drive_cycle, has_degraded):
    start, rates, labels = chain
    up, degraded, failed = (
        np.array([labels[state] == label for state in range(len(rates))], float)
        for label in ("up", "degraded", "failed")
    )

    def from_start(values):
        return float(sum(chance * values[state] for state, chance in start.items()))

    ends = np.column_stack([failed, up + degraded])
    fails, survives = expected_at(rates, lifetime, ends).T
    mttf = _accumulated(rates, lambda state: 0.0 if failed[state] else math.inf, per_hour=1)
    result = dict.fromkeys(MEASURES) | {
        "unreliability": from_start(fails),
        "reliability": from_start(survives),
        "afh": from_start(fails) / lifetime,
        "mttf": from_start(mttf),
    }
    if not has_degraded:
        return result

    stopped = {state: {} if degraded[state] else out for state, out in rates.items()}
    fails_soon, survives_drive = expected_at(rates, drive_cycle, ends).T
    columns = np.column_stack([up, failed, degraded, degraded * fails_soon, degraded * survives_drive])
    ffa, fwd, entered, flod, driven_home = map(from_start, expected_at(stopped, lifetime, columns).T)
    result |= {
        "ffa": ffa,
        "ffa_complement": fwd + entered,
        "fwd": fwd,
        "mtdf": from_start(_accumulated(stopped, lambda state: mttf[state] if degraded[state] else 0.0, per_hour=0)),
        "flod": flod,
        "silfo": ffa + driven_home,
        "silfo_complement": fwd + flod,
    }
    for name, graph in (("mdr", rates), ("mdr_on_entry", stopped)):
        if states := [state for state in _reachable(start, graph) if degraded[state]]:
            result[name], result[f"{name}_complement"] = float(survives[states].min()), float(fails[states].max())
    return result
