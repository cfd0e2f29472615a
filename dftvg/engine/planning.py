"""From a tree to the parts whose chains give its measures."""

from typing import Literal, TypeAlias

from dftvg.engine.caches import Cache
from dftvg.engine.lowering import LOWER, REDUCE, rewrite
from dftvg.engine.split import Plan, split, unsplit
from dftvg.engine.translate import translate
from dftvg.engine.values import Values
from dftvg.tree import FaultTree

Engine: TypeAlias = Literal["split", "flat"]

# An entry holds on to its tree's elements, so that no other tree can get their id.
_PLANS: Cache[tuple[object, Plan]] = Cache(capacity=50_000)  # elements


def plan_of(tree: FaultTree, values: Values, degraded: tuple[str, ...], engine: Engine = "split") -> Plan:
    """Trees that differ only in the values of their parameters share a plan, unless a value moves to or from 0 or 1."""
    key = id(tree.elements), tree.top, degraded, engine, values.regime()
    if known := _PLANS.get(key):
        return known[1]
    circuit = translate(tree, values, degraded)
    plan = unsplit(rewrite(circuit, LOWER)) if engine == "flat" else split(rewrite(circuit, REDUCE))
    _PLANS.put(key, (tree.elements, plan), min(len(tree.elements), 25_000))
    return plan
