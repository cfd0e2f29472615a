"""Says why evidence is impossible."""

from collections.abc import Collection, Mapping
from itertools import pairwise

from dftvg.engine.activation import waiting_elements
from dftvg.engine.evidence.orders import DeadEnd
from dftvg.engine.graphs import reachable
from dftvg.engine.values import Values
from dftvg.errors import InputError, Problem, enumeration
from dftvg.tree import Dependency, Event, FaultTree, Gate, Restriction


def impossible(tree: FaultTree, values: Values, evidence: Mapping[str, bool], dead_end: DeadEnd) -> InputError:
    names = list(evidence)
    failed = {name for place, name in enumerate(names) if place not in dead_end.stuck}
    problems = []
    for place in dead_end.stuck:
        name = names[place]
        if place in dead_end.banned:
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
    conditions = []
    if isinstance(element, Event) and not forced and values[name].dormancy == 0 and name in waiting_elements(tree):
        conditions.append("once it is in use, as its dormancy is 0")
    if earlier := [left for left in earlier if left not in failed] or ([] if conditions else earlier):
        conditions.append(f"after {enumeration(earlier)}")
    if not conditions:
        return f"cannot have failed along with the rest of it{way_out}"
    return f"can fail only {' and '.join(conditions)}. Add what must have failed before it{way_out}"
