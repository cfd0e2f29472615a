"""Tells feedback from forward flow, which the system file does not."""

from collections.abc import Iterable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter


def feedback(names: Sequence[str], edges: Sequence[tuple[str, str]]) -> set[tuple[str, str]]:
    """Edges without which no loop is left, and each of which would close one.

    They run against the order of `names` or against the distance from the sources, whichever more edges follow.
    """
    if _is_acyclic(edges):
        return set()
    readers: dict[str, list[str]] = {name: [] for name in names}
    for source, target in edges:
        readers[source].append(target)
    read = {target for _, target in edges}
    by_distance = _reached(readers, [name for name in names if name not in read])
    places = ({name: index for index, name in enumerate(dict.fromkeys([*own, *names]))} for own in ([], by_distance))
    return _against(min(places, key=lambda place: sum(place[left] > place[right] for left, right in edges)), edges)


def _is_acyclic(edges: Iterable[tuple[str, str]]) -> bool:
    sorter: TopologicalSorter[str] = TopologicalSorter()
    for source, target in edges:
        sorter.add(target, source)
    try:
        sorter.prepare()
    except CycleError:
        return False
    return True


def _against(place: Mapping[str, int], edges: Sequence[tuple[str, str]]) -> set[tuple[str, str]]:
    forward: dict[str, list[str]] = {name: [] for name in place}
    closing = set()
    for source, target in sorted(edges, key=lambda edge: place[edge[0]] >= place[edge[1]]):
        if place[source] >= place[target] and source in _reached(forward, [target]):
            closing.add((source, target))
        else:
            forward[source].append(target)
    return closing


def _reached(readers: Mapping[str, list[str]], starts: list[str]) -> list[str]:
    """Nearest first."""
    order, seen = list(starts), set(starts)
    for name in order:
        fresh = [reader for reader in readers[name] if reader not in seen]
        seen.update(fresh)
        order += fresh
    return order
