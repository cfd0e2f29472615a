"""The distinct states that evidence leads to and what is left of the tree in each, or why it is impossible."""

from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dftvg.core.budget import Budget
from dftvg.core.errors import InputError, LimitError, Problem, enumeration
from dftvg.core.graphs import reachable
from dftvg.engine.compiled import Compiled
from dftvg.engine.ir.circuit import FALSE, POOL, TRUE, Circuit, Draft, Node, SpareGate, alias, parametrise
from dftvg.engine.ir.normalisation import normalise
from dftvg.engine.ir.translation import translate, waiting_elements
from dftvg.engine.queries.evidence_orders import DeadEnd, Orders
from dftvg.engine.queries.repair import outcomes_of_evidence
from dftvg.engine.rewrite.fatal import isolate_fatal
from dftvg.engine.rewrite.pipeline import LOWER, rewrite
from dftvg.engine.statespace.propagation import Batch, Propagation
from dftvg.tree import Dependency, Event, FaultTree, Gate, Restriction
from dftvg.tree.validation import negated
from dftvg.tree.values import Values

MOST_STATES = 5_000  # each takes an analysis of its own


def impossible(tree: FaultTree, values: Values, evidence: Mapping[str, bool], dead_end: DeadEnd) -> InputError:
    names = list(evidence)
    failed = {name for place, name in enumerate(names) if place not in dead_end.stuck}
    problems = []
    for place in dead_end.stuck:
        name = names[place]
        if place in dead_end.restricted:
            cause = _restricted(tree, name)
        else:
            cause = _unable(tree, values, name, failed, forced=evidence[name])
        problems.append(Problem(f"the evidence is impossible: '{name}' {cause}.", subject=name))
    return InputError(problems)


def _restricted(tree: FaultTree, name: str) -> str:
    def children(parent: str) -> tuple[str, ...]:
        element = tree[parent]
        return element.children if isinstance(element, Gate) else ()

    restrictions = [element for element in tree.elements.listed if isinstance(element, Restriction)]
    above = [each for each in restrictions if name in reachable(each.children, children)] or restrictions
    listed = " or ".join(f"the {each.kind.upper()} '{each.name}' on {enumeration(each.children)}" for each in above[:3])
    return f"cannot fail without breaking {listed}"


def _unable(tree: FaultTree, values: Values, name: str, failed: Collection[str], *, forced: bool) -> str:
    element, listed = tree[name], tree.elements.listed
    origin = element.origin
    way_out = ""
    if not forced and origin and origin.kind in ("platform", "bus", "block"):
        way_out = f". To fail the whole {origin.kind} regardless, give '{origin.kind}:{origin.owner}'"
    if isinstance(element, Event) and not forced and values[name].rate == 0 and values[name].probability == 0:
        triggers = [each.trigger for each in listed if isinstance(each, Dependency) and name in each.dependents]
        if not triggers:
            return f"never fails, as its {'rate' if element.probability is None else 'probability'} is 0{way_out}"
        return f"fails only through a dependency on {enumeration(triggers)}, and the evidence fires none{way_out}"
    sequences = [each.children for each in listed if isinstance(each, Restriction) and each.kind == "seq"]
    earlier = [left for children in sequences for left, right in pairwise(children) if right == name]
    earlier += [element.only_while] if isinstance(element, Event) and element.only_while else []
    conditions = []
    if isinstance(element, Event) and not forced and values[name].dormancy == 0 and name in waiting_elements(tree):
        conditions.append("once it is in use, as its dormancy is 0")
    if earlier := [left for left in earlier if left not in failed] or ([] if conditions else earlier):
        conditions.append(f"after {enumeration(earlier)}")
    if not conditions:
        return f"cannot have failed along with the rest of it{way_out}"
    return f"can fail only {' and '.join(conditions)}. Add what must have failed before it{way_out}"


def residual(circuit: Circuit, propagation: Propagation, state: Batch) -> Circuit:
    """`state` is one settled column of `propagation`, whose nodes are numbered like the circuit's."""
    failed, dont_care = propagation.failed(state), propagation.dont_care(state)
    if failed[circuit.top]:
        blank = Draft()
        return Circuit(blank.nodes, blank.labels, TRUE)
    draft = Draft(circuit)
    for pool, rows in propagation.claim_rows.items():
        _, args, spare_gates = circuit.nodes[pool]
        holder = {child: spare for (spare, child), row in rows.items() if state[row]}
        # Each spare starts with the children that it holds, and no other spare can get those.
        left = []
        for spare, (need, children) in enumerate(spare_gates):
            working = [child for child in children if not failed[args[child]]]
            held = [child for child in working if holder.get(child) == spare]
            left.append(SpareGate(need, (*held, *(child for child in working if child not in holder))))
        draft.nodes[pool] = Node(POOL, args, tuple(left))
    for number in [*circuit.observed[1::2], *np.flatnonzero(dont_care | failed).tolist()]:
        if number > TRUE:
            draft.nodes[number] = alias(TRUE if failed[number] else FALSE)
    return normalise(draft.replacing(circuit, observed=()))


class Reached(NamedTuple):
    """A state, with one order of the evidence that leads to it, and the constants and PDEPs that hit on the way."""

    order: tuple[str, ...]
    by_chance: tuple[str, ...]
    circuit: Circuit
    #: Whether it is degraded by what a repair may mend.
    degraded_for_now: bool = False

    @property
    def failed(self) -> bool:
        return self.circuit.top == TRUE

    @property
    def degraded(self) -> bool:
        return self.circuit.degraded == TRUE or self.degraded_for_now


def states_after(compiled: Compiled, degraded: Sequence[str], evidence: Mapping[str, bool]) -> list[Reached]:
    """`evidence` is as for `translate`. Two states are one if the same is left of the tree in both."""
    tree, values, budget = compiled.tree, compiled.values, compiled.budget
    for name, gate in negated(tree.elements).items():
        if name in evidence:
            raise InputError(
                f"'{name}' cannot be evidence: it lies below the {gate.kind.upper()} '{gate.name}', where nothing may "
                "fail after the start. Set its probability to 1 instead."
            )
    circuit = translate(tree, values, degraded, evidence)
    if circuit.repaired or not values.repairs.keys().isdisjoint(evidence):
        outcomes, stuck = outcomes_of_evidence(compiled, degraded, evidence)
        if stuck:
            raise impossible(tree, values, evidence, DeadEnd(len(evidence) - len(stuck), tuple(stuck), ()))
        return [Reached(outcome.order, (), outcome.circuit, outcome.degraded) for outcome in outcomes]
    # Isolating the fatal nodes first, as an analysis does, cuts most loops and leaves the same modules as it has.
    found, orders = _follow(rewrite(isolate_fatal(circuit), LOWER), values, list(evidence), budget)
    unconditional = not circuit.restrictions and all(
        circuit.nodes[each].args == (TRUE,) for each in circuit.observed[1::2]
    )
    if orders.dead_end or (orders.has_passed_the_top and not unconditional):
        # That holds only while the top works, but what can fail after it decides whether the evidence is possible.
        found, orders = _follow(rewrite(circuit, LOWER), values, list(evidence), budget)
    if not found and orders.dead_end:
        raise impossible(tree, values, evidence, orders.dead_end)
    return found


def _follow(circuit: Circuit, values: Values, names: list[str], budget: Budget) -> tuple[list[Reached], Orders]:
    orders = Orders(parametrise(circuit, values)[0], budget)
    found: dict[object, Reached] = {}
    for state, history in orders.ends():
        budget.check()
        left = residual(circuit, orders.propagation, state)
        by_chance = (circuit.nodes[number].data for number in history.chances)
        reached = Reached(
            tuple(names[place] for place in history.order),
            tuple(name for name in by_chance if name not in names),
            left,
        )
        known = found.setdefault(key := left.key, reached)
        if len(reached.by_chance) < len(known.by_chance):
            found[key] = reached
        if len(found) > MOST_STATES:
            raise LimitError(
                f"the evidence leads to more than {MOST_STATES:,} distinct states. Each order that matters makes one, "
                "and so does each outcome of the PDEPs and of the events with a constant probability."
            )
    return list(found.values()), orders
