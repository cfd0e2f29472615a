"""Writes a shape as Storm's JSON, for those shapes that Storm is known to read as we do."""

from collections.abc import Mapping

import attrs

from dftvg.engine.circuit import CONSTANT, EVENT, FALSE, PAND, POR, STATIC, TRUE, Circuit
from dftvg.engine.elements import ElementWriter
from dftvg.formats import json_text
from dftvg.parameters import Number
from dftvg.tree import FaultTree

WATCHED = "watched"  # has failed in the states that are degraded or failed
_PLAIN = (CONSTANT, EVENT, *STATIC, PAND, POR)


def suits_storm(shape: Circuit) -> bool:
    """Storm misses some races between dependents, and lets constant events fail one by one instead of at once."""
    plain = all(node.kind in _PLAIN for node in shape.nodes)
    return plain and not shape.bans and TRUE not in (shape.top, shape.degraded) and bool(shape.numbers_of(EVENT))


def storm_tree(shape: Circuit, rates: Mapping[int, Number]) -> FaultTree:
    """`rates` has the rate for each EVENT's number. No text of the user's gets in."""
    writer = ElementWriter()
    names = writer.add(attrs.evolve(shape, labels=[f"n{number}" for number in range(len(shape.nodes))]), rates)
    top = writer.gate("top", "or", [names[shape.top]])
    if shape.degraded != FALSE:
        # With the top in it, Storm stops exploring once that has failed.
        writer.gate(WATCHED, "or", [top, names[shape.degraded]])
    return FaultTree(top, writer.elements)


def storm_text(shape: Circuit, rates: Mapping[int, Number]) -> str:
    return json_text(storm_tree(shape, rates))
