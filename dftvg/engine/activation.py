"""Which uses of a spare's child activate each element."""

from collections import defaultdict

from dftvg.engine.graphs import reachable
from dftvg.tree import Activation, FaultTree, Gate

#: A spare's name, and the position of the child that it takes into use.
Use = tuple[str, int]


def waiting_elements(tree: FaultTree) -> dict[str, set[Use]]:
    """The elements that are not active from the start, each with the uses that activate it."""
    gates = {element.name: element for element in tree.elements.listed if isinstance(element, Gate)}
    spares = [gate for gate in gates.values() if gate.kind == "spare"]
    activates: dict[str, list[str]] = defaultdict(list)
    for element in tree.elements.listed:
        if isinstance(element, Activation):
            activates[element.source] += element.targets
    targets = {target for listed in activates.values() for target in listed}
    waiting = reachable(
        targets.union(*(spare.children for spare in spares)),
        lambda name: gates[name].children if name in gates else (),
    )

    def passes_to(name: str) -> list[str]:
        gate = gates.get(name)
        children = gate.children if gate and gate.kind != "spare" else ()
        return [child for child in children if child not in targets] + activates.get(name, [])

    from_start = [target for source, listed in activates.items() if source not in waiting for target in listed]
    active = reachable(from_start + ([] if tree.top in targets else [tree.top]), passes_to)
    uses: dict[str, set[Use]] = {name: set() for name in waiting - active}
    for spare in spares:
        for position, child in enumerate(spare.children):
            if child in uses and child not in targets:
                for name in reachable([child], lambda name: [other for other in passes_to(name) if other in uses]):
                    uses[name].add((spare.name, position))
    return uses
