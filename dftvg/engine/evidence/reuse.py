"""Takes what evidence leaves of a tree from the chains built for the whole tree, where they provably hold it."""

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import cast

import attrs
import numpy as np

from dftvg.engine import building
from dftvg.engine.budget import Budget
from dftvg.engine.building import ChainSize, Model, build, build_part
from dftvg.engine.circuit import CHANCE, COIN, DELAY, EVENT, FALSE, POOL, STATIC, TRUE, Circuit, Kind
from dftvg.engine.evidence.locating import started_at
from dftvg.engine.evidence.residual import residual
from dftvg.engine.graphs import reachable
from dftvg.engine.lowering import REDUCE, rewrite
from dftvg.engine.planning import plan_of
from dftvg.engine.shape import shape_of
from dftvg.engine.split import Combination, Part, Plan, split
from dftvg.engine.stepping.moves import FAILED, UNDONE, Mover
from dftvg.engine.values import Values
from dftvg.markov import Chain, Vote
from dftvg.tree import FaultTree, Gate


class Builder:
    """Guesses which events of a built part amount to the evidence, and checks that they leave the very same parts."""

    def __init__(self, tree: FaultTree, values: Values, degraded: tuple[str, ...], budget: Budget) -> None:
        self._tree, self._values, self._degraded, self._budget = tree, values, degraded, budget
        self._ids: dict[Hashable, int] = {}

    def model(self, circuit: Circuit, order: Sequence[str]) -> Model:
        """The chains of a residual circuit. If it is degraded already, their own degraded states mean nothing."""
        degraded = circuit.degraded == TRUE
        steps, roots = _plan(circuit, degraded=degraded)
        missing = [
            at for at, step in enumerate(steps) if isinstance(step, Part) and not building.is_built(step, self._values)
        ]
        wanted = {self._signature(cast(Part, steps[at]).circuit): at for at in missing}
        wanted.pop(None, None)
        replaced, found, taken = list(steps), [], set[int]()
        for part in self._built_parts if wanted else ():
            if (at := wanted.pop(self._signature(part.circuit), None)) is not None:
                replaced[at] = part  # untouched, but its nodes now come in another order
        places = {self._signature(step.circuit): at for at in roots if isinstance(step := steps[at], Part)}
        places.pop(None, None)
        for part in self._built_parts if not wanted.keys().isdisjoint(places) else ():
            if after := self._resumed(part, order, places, wanted, degraded=degraded):
                found.append(after[:2])
                taken.update(map(places.pop, after[2]))
        rest = _without(Plan(tuple(replaced), roots), taken)
        parts, sizes = build(rest, self._values, self._budget, degradable=bool(self._degraded))
        chains: list[Chain | Vote] = [chain for chain, _ in found]
        return Model(parts + chains, sizes + [size for _, size in found])

    @cached_property
    def _built_parts(self) -> list[Part]:
        steps = plan_of(self._tree, self._values, self._degraded).steps
        return [step for step in steps if isinstance(step, Part) and building.is_built(step, self._values)]

    def _resumed(
        self,
        part: Part,
        order: Sequence[str],
        places: dict[Hashable, int],
        wanted: dict[Hashable, int],
        *,
        degraded: bool,
    ) -> tuple[Chain, ChainSize, list[Hashable]] | None:
        """The part's chain from the evidence's state on, and which of the parts in `places` it stands for."""
        if part.circuit.numbers_of(CHANCE, COIN, DELAY, POOL):
            return None
        mover = Mover(shape_of(part.circuit, self._values)[0])
        path = self._path(part.circuit, mover, order)
        left = residual(part.circuit, mover.stepper, mover.stepper.batch([path[-1][1]])[:, 0]) if path else part.circuit
        if left.degraded == TRUE and not degraded:
            return None
        steps = _plan(left, degraded=degraded).steps
        covered = [self._signature(step.circuit) if isinstance(step, Part) else None for step in steps]
        if not places.keys() >= set(covered) or wanted.keys().isdisjoint(covered):
            return None
        chain, size = build_part(part, self._values, self._budget, degradable=bool(self._degraded))
        skeleton = started_at(chain.skeleton, mover, path, self._budget) if path else chain.skeleton
        if skeleton is None:
            return None
        return Chain(skeleton, chain.rates), size._replace(lumped_states=skeleton.states), covered

    def _path(self, circuit: Circuit, mover: Mover, order: Sequence[str]) -> list[tuple[int, bytes]]:
        """For each piece of evidence, a permanent event that fails it and can strike, with the state after it."""
        stepper, events = mover.stepper, np.array(circuit.numbers_of(EVENT), np.intp)
        state, path = stepper.settle(stepper.blank())[0], []
        for name in order:
            causes = reachable([name], self._or_children)
            for event in events[stepper.ready(state, events)[:, 0]].tolist():
                terms, transient, _ = circuit.nodes[event].data
                if not transient and any(term.event in causes for term in terms):
                    state[event] = True
                    (key,) = cast(list[bytes], mover.places(state))
                    if key in (FAILED, UNDONE):
                        return []
                    path.append((event, key))
                    state = stepper.batch([key])
                    break
        return path

    def _or_children(self, name: str) -> tuple[str, ...]:
        element = self._tree[name]
        return element.children if isinstance(element, Gate) and element.kind == "or" else ()

    def _signature(self, circuit: Circuit) -> Hashable:
        """Equal for circuits that differ only in the order of their nodes. None if a node has no identity."""
        if circuit.numbers_of(DELAY):
            return None
        ids: list[int] = []
        for kind, args, data in circuit.nodes:
            key: tuple[Kind, Hashable, Hashable]
            if kind is EVENT:
                key = kind, frozenset(data.terms), (data.transient, data.multiple)
            else:
                below = [ids[arg] for arg in args]
                key = kind, tuple(sorted(below) if kind in STATIC else below), data
            ids.append(self._ids.setdefault(key, len(self._ids)))
        guards = frozenset((ids[number], ids[circuit.nodes[number].args[0]]) for number in circuit.numbers_of(EVENT))
        bans = frozenset((kind, *(ids[member] for member in members)) for kind, members in circuit.bans)
        return (ids[circuit.top], ids[circuit.degraded], guards, bans) if len(set(ids)) == len(ids) else None


def _plan(circuit: Circuit, *, degraded: bool) -> Plan:
    return split(rewrite(attrs.evolve(circuit, degraded=FALSE) if degraded else circuit, REDUCE))


def _without(plan: Plan, roots: set[int]) -> Plan:
    new = {at: place for place, at in enumerate(at for at in range(len(plan.steps)) if at not in roots)}
    steps = [
        step if isinstance(step, Part) else Combination(step.needed, tuple(map(new.__getitem__, step.members)))
        for step in map(plan.steps.__getitem__, new)
    ]
    return Plan(tuple(steps), tuple(new[root] for root in plan.roots if root in new))
