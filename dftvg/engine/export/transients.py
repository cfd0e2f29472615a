"""Makes transient events permanent ones that can strike only when they take the top with them."""

from dftvg.engine.circuit import AND, EVENT, FALSE, PAND, POR, STATIC, TRUE, Circuit, Draft, Node
from dftvg.engine.graphs import reachable
from dftvg.engine.normalise import normalise


def guard_transients(circuit: Circuit) -> Circuit | None:
    """None if some transient event would be fatal for a while and harmless again later, which no guard can say."""
    nodes = circuit.nodes
    transients = [number for number in circuit.numbers_of(EVENT) if nodes[number].data.transient]
    parents, draft = circuit.parents(), Draft(circuit)

    def above(numbers: list[int]) -> list[int]:
        found = reachable(
            numbers, lambda n: [user for user in parents[n] if user >= 0 and nodes[user].kind is not EVENT]
        )
        return sorted(found.difference(numbers))

    # Until the top fails, no transient event has failed. Guards read a copy without them, and so form no cycle.
    lasting = dict.fromkeys(transients, FALSE)
    for number in above(transients):
        kind, args, data = nodes[number]
        if kind not in (*STATIC, PAND, POR):
            return None
        label = circuit.labels[number] and f"{circuit.labels[number]} for good"
        lasting[number] = draft.add(kind, (lasting.get(arg, arg) for arg in args), data, label)
    below_top = circuit.cone([circuit.top])  # other gates feed only guards, which are not read within an instant
    for event in transients:
        struck = {event: TRUE}  # for each node: it has failed, or would if the event struck now
        for number in filter(below_top.__contains__, above([event])):
            kind, args, data = nodes[number]
            now = [lasting.get(arg, arg) for arg in args]
            if kind in STATIC and not struck.keys().isdisjoint(args):
                struck[number] = draft.add(kind, map(struck.get, args, now), data)
            elif kind is POR and args[0] in struck:
                return None
            elif kind is PAND and args[-1] in struck:
                if not struck.keys().isdisjoint(args[:-1]):
                    return None
                in_order = draft.add(PAND, now[:-1]), draft.add(POR, now[-2:])
                struck[number] = draft.add(AND, (*in_order, struck[args[-1]]))
        _, (guard,), source = nodes[event]
        fatal = draft.add(AND, (guard, struck.get(circuit.top, FALSE)), label=f"{circuit.labels[event]} would be fatal")
        draft.nodes[event] = Node(EVENT, (fatal,), source._replace(transient=False))
    return normalise(draft.replacing(circuit))
