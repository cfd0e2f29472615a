"""Random chains and votes, and their explicit product for the independent evaluator."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from dftvg.engine.composition import measures as composition
from dftvg.engine.composition.k_of_n import Vote
from dftvg.engine.composition.unrepaired import Unrepaired
from dftvg.engine.markov import solvers
from dftvg.engine.markov.parametric import parametric_ctmc

METHODS = ("chosen", "uniformisation", "squaring", "collocation")


class Raw(NamedTuple):
    """A chain before lumping. Edges are (source, target, symbol, factor)."""

    edges: list
    initial: list
    labels: list
    rates: list


class RawVote(NamedTuple):
    needed: int
    parts: list


def skeleton_of(raw):
    columns = np.array(raw.edges, float).reshape(-1, 4).T
    labels = np.array(raw.labels)
    return parametric_ctmc(len(labels), *columns, raw.initial, labels == "failed", labels == "degraded")


def build(raw):
    if isinstance(raw, RawVote):
        built = {id(part): build(part) for part in raw.parts}
        return Vote(raw.needed, [built[id(part)] for part in raw.parts])
    return Unrepaired(skeleton_of(raw), raw.rates)


def stages(rates, degraded_from=math.inf):
    """A line of states that ends in failure."""
    labels = ["degraded" if state >= degraded_from else "up" for state in range(len(rates))]
    edges = [(state, state + 1, state, 1) for state in range(len(rates))]
    return Raw(edges, [1] + [0] * len(rates), [*labels, "failed"], list(rates))


def force(monkeypatch, method):
    """Makes one method the cheapest wherever it applies."""
    costs = solvers.costs

    def biased(chain, horizon, level):
        found = costs(chain, horizon, level)
        if method in found or (method != "uniformisation" and method != "chosen" and horizon * chain.fastest > 0):
            return {method: 0}
        return found

    monkeypatch.setattr(solvers, "costs", biased)


def random_chain(rng, decades, *, degradable, largest=6):
    size = rng.randint(1, largest)
    first_degraded = rng.randint(rng.random() < 0.9, size) if degradable else size
    labels = ["up"] * first_degraded + ["degraded"] * (size - first_degraded) + ["failed"] * 2
    edges = [
        (source, rng.randrange(source + 1, size + 2), rng.randrange(4), rng.choice([1, 1, 2, 0.3]))
        for source in range(size)
        for _ in range(rng.choice([0, 1, 1, 1, 2, 2, 2, 2, 3, 3, 3, 3]))
    ]
    edges += [(size, 0, 0, 1), (0, 0, 1, 1)]
    initial = [1.0] + [0.0] * (size + 1)
    if rng.random() < 0.3:
        for _ in range(2):
            initial[rng.randrange(size + 2)] += 10 ** rng.uniform(-decades, 0)
        initial[0] *= rng.random() < 0.8
        initial = [mass / sum(initial) for mass in initial] if any(initial) else [0] * (size + 1) + [1]
    place = rng.sample(range(size + 2), size + 2)
    origin = np.argsort(place)
    return Raw(
        [(place[source], place[target], *rest) for source, target, *rest in edges],
        [initial[state] for state in origin],
        [labels[state] for state in origin],
        [10 ** rng.uniform(-decades, 0) for _ in range(4)],
    )


def random_vote(rng, decades, nesting):
    parts = [random_chain(rng, decades, degradable=False, largest=2) for _ in range(rng.randint(1, 2))]
    parts.append(random_vote(rng, decades, nesting - 1) if nesting else rng.choice(parts))
    return RawVote(rng.randint(1, len(parts)), parts)


def random_system(rng, decades):
    while True:
        parts = [random_chain(rng, decades, degradable=rng.random() < 0.8) for _ in range(rng.randint(1, 3))]
        parts += [stages([10 ** rng.uniform(-decades, 0)]) for _ in range(rng.choice([0, 0, 1, 2]))]
        if rng.random() < 0.5:
            parts.append(random_vote(rng, decades, rng.randint(0, 1)))
        rng.shuffle(parts)
        if len(product(parts)[1]) <= 120:
            return parts


def leaves_of(parts):
    return [leaf for part in parts for leaf in (leaves_of(part.parts) if isinstance(part, RawVote) else [part])]


def product(parts, *, by_cause=False):
    """(start, rates, labels) over all the leaves. With `by_cause`, failed states are labelled (leaf, symbol)."""
    leaves = leaves_of(parts)

    def has_failed(part, labels):
        if isinstance(part, RawVote):
            return sum([has_failed(below, labels) for below in part.parts]) >= part.needed
        return next(labels) == "failed"

    numbers, states, labels = {}, [], []

    def number(state, cause):
        labels_of_leaves = [leaf.labels[local] for leaf, local in zip(leaves, state, strict=True)]
        label = "degraded" if "degraded" in labels_of_leaves else "up"
        if has_failed(RawVote(1, parts), iter(labels_of_leaves)):
            state = label = cause if by_cause else "failed"
            state = ("end", state)
        if state not in numbers:
            numbers[state] = len(states)
            states.append(state)
            labels.append(label)
        return numbers[state]

    start, rates = {}, {}
    for state in itertools.product(*(np.flatnonzero(leaf.initial).tolist() for leaf in leaves)):
        chance = math.prod(leaf.initial[local] for leaf, local in zip(leaves, state, strict=True))
        index = number(state, "start")
        start[index] = start.get(index, 0) + chance
    for index, state in enumerate(states):
        out = rates[index] = {}
        for position, leaf in enumerate(leaves if state[0] != "end" else ()):
            for source, target, symbol, factor in leaf.edges:
                if source == state[position] != target and leaf.labels[source] != "failed":
                    following = number((*state[:position], target, *state[position + 1 :]), (position, symbol))
                    out[following] = out.get(following, 0) + factor * leaf.rates[symbol]
    return start, rates, labels


def measures(parts, *times, **options):
    """The measures of parts that are exact, each as one array."""
    found = composition.measures(parts, *times, **options)
    assert all(estimate.exact for estimate in found.values() if estimate)
    return {name: estimate and estimate.high for name, estimate in found.items()}


def mean_time_to_failure(parts):
    return measures(parts, 1.0, 1.0, degraded=False, names=["mttf"])["mttf"][0]
