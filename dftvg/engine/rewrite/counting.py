"""Where only the number of failed copies matters, n copies become n stages, and 2^n states become n + 1."""

from collections import defaultdict

from dftvg.engine.ir.circuit import (
    EVENT,
    FDEP,
    OR,
    STATIC,
    TRUE,
    Circuit,
    Draft,
    Node,
    assumes_constant_rates,
    assumes_no_repair,
)
from dftvg.engine.ir.normalisation import normalise
from dftvg.engine.rewrite.standby import count_spares

_LEAVES = (EVENT, FDEP)


def interchangeable(circuit: Circuit) -> list[dict[int, list[int]]]:
    """Groups of equal inputs to the same static gates, each input with the events and FDEPs that are its own.

    An input is one such leaf, or an OR of them and of causes that the whole group shares.
    """
    nodes, parents = circuit.nodes, circuit.parents()
    groups: dict[tuple[object, ...], dict[int, list[int]]] = defaultdict(dict)
    for number in circuit.numbers_of(*_LEAVES, OR):
        users = parents[number]
        args = nodes[number].args if nodes[number].kind is OR else ()
        leaves = [arg for arg in args if nodes[arg].kind in _LEAVES and len(parents[arg]) == 1] if args else [number]
        symmetric = all(user >= 0 and nodes[user].kind in STATIC for user in users)
        if leaves and symmetric and any(nodes[user].kind is not OR for user in users):
            leaves.sort(key=nodes.__getitem__)
            groups[tuple(users), frozenset(args).difference(leaves), *(nodes[leaf] for leaf in leaves)][number] = leaves
    return [group for group in groups.values() if len(group) > 1]


@assumes_no_repair
@assumes_constant_rates
def count_copies(circuit: Circuit) -> Circuit:
    """For a circuit whose events name their rates by number, so that equal rates are equal terms."""
    circuit = count_spares(circuit)
    groups = interchangeable(circuit)
    if not groups:
        return circuit
    draft = Draft(circuit)
    for group in groups:
        previous = TRUE
        for failed, (member, leaves) in enumerate(group.items()):
            for leaf in leaves:
                kind, (guard,), source = circuit.nodes[leaf]
                working = source._replace(multiple=source.multiple * (len(group) - failed)) if kind is EVENT else source
                draft.nodes[leaf] = Node(kind, (draft.both(guard, previous),), working)
            previous = member
    return normalise(draft.replacing(circuit))


@assumes_no_repair
@assumes_constant_rates
def count_mechanisms(circuit: Circuit) -> Circuit:
    """Equal events that only guard equal inputs of the same static gates are renamed in the order of failure."""
    nodes, parents = circuit.nodes, circuit.parents()
    groups: dict[tuple[object, ...], list[int]] = defaultdict(list)
    for number in circuit.numbers_of(EVENT):
        guarded = parents[number]
        if all(user >= 0 and nodes[user].kind is EVENT for user in guarded) and all(
            gate >= 0 and nodes[gate].kind in STATIC for user in guarded for gate in parents[user]
        ):
            groups[nodes[number], *sorted((nodes[user].data, tuple(parents[user])) for user in guarded)].append(number)
    draft = Draft(circuit)
    for group in groups.values():
        for failed, number in enumerate(group):
            _, (guard,), source = nodes[number]
            working = source._replace(multiple=source.multiple * (len(group) - failed))
            draft.nodes[number] = Node(EVENT, (group[failed - 1] if failed else guard,), working)
    return circuit if all(len(group) == 1 for group in groups.values()) else normalise(draft.replacing(circuit))


def counted(circuit: Circuit) -> Circuit:
    return count_mechanisms(count_copies(circuit))
