"""Which events have a way to bring the top closer to failure."""

from collections import defaultdict
from collections.abc import Iterator

from dftvg.engine.causes.handles import names_at
from dftvg.engine.circuit import BEFORE, CHANCE, EVENT, PAND, POOL, POR, Circuit
from dftvg.engine.graphs import reachable


def contributing(circuit: Circuit) -> set[str]:
    """The events with a path to the top, through gates, dependencies, guards or restrictions.

    An event that can only hold a failure back, as a POR's later child does, has none. This goes by the structure:
    a path counts even if some other cause always gets there first.
    """
    nodes = circuit.nodes
    # For a node that a ban can block: the nodes that hasten (True) or hinder (False) its failure.
    restricted: dict[int, list[tuple[int, bool]]] = defaultdict(list)
    for kind, members in circuit.bans:
        for place, member in enumerate(members):
            if kind == "mutex" or place:
                others = [(other, kind == "seq") for other in members[:place] + members[place + 1 :]]
                for number in circuit.cone([member]):
                    restricted[number] += others if number == member else [*others, (member, False)]

    def influences(vertex: tuple[int, bool]) -> Iterator[tuple[int, bool]]:
        number, helps = vertex
        kind, args, _ = nodes[number]
        yield from ((arg, helps) for arg in (args[:1] if kind in (POR, BEFORE) else args))
        if kind in (PAND, POR, BEFORE, POOL):
            yield from ((arg, not helps) for arg in (args if kind is POOL else args[1:]))
        yield from ((other, helps == hastens) for other, hastens in restricted.get(number, ()))

    helping = {number for number, helps in reachable([(circuit.top, True)], influences) if helps}
    at_once = circuit.cone([circuit.top])
    lasting = {n for n in circuit.numbers_of(EVENT, CHANCE) if nodes[n].kind is CHANCE or not nodes[n].data.transient}
    found = helping & (lasting | at_once.intersection(circuit.numbers_of(EVENT)))
    return {name for number in found for name in names_at(circuit, number)}
