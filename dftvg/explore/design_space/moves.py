"""Small changes to a design. What they give is a wish, which may break constraints until it is repaired."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import combinations, permutations

from dftvg.explore.design_space.placing import Unit
from dftvg.explore.design_space.space import UNUSED, Design, Space

Move = Callable[[], Design]


def kind_moves(space: Space, design: Design) -> list[Move]:
    """One platform becomes another kind."""
    return [
        partial(_moved, design, (), platform, kind)
        for platform in space.open_platforms
        for kind in range(len(space.options[platform]))
        if design.kinds[platform] not in (UNUSED, kind)
    ]


def block_moves(space: Space, units: Sequence[Unit], design: Design) -> list[Move]:
    """A unit moves, alone, with one that it talks to or with all on its platform; or two units change places."""
    hosts = [design.hosts[unit.blocks[0]] for unit in units]
    spare = {platform for own in space.twins for platform in [p for p in own if design.kinds[p] == UNUSED][1:]}
    groups: list[tuple[Unit, ...]] = [(unit,) for unit in units]
    moves: list[Move] = []
    for (first, here), (second, there) in combinations(zip(units, hosts, strict=True), 2):
        if here != there and there in first.platforms and here in second.platforms:
            moves.append(partial(_swapped, design, first, second))
        elif here == there and not set(first.channels).isdisjoint(second.channels):
            groups.append((first, second))
    groups += [
        tuple(unit for unit, host in zip(units, hosts, strict=True) if host == own) for own in sorted(set(hosts))
    ]
    for group in dict.fromkeys(groups):
        blocks = [block for unit in group for block in unit.blocks]
        shared = set(group[0].platforms).intersection(*(unit.platforms for unit in group))
        for platform in sorted(shared - spare - {design.hosts[blocks[0]]}):
            now = design.kinds[platform]
            kinds = range(len(space.options[platform])) if now == UNUSED else [now]
            moves += (partial(_moved, design, blocks, platform, kind) for kind in kinds)
    return moves


def exchange_moves(space: Space, design: Design) -> list[Move]:
    """Two platforms exchange their kinds."""
    used = [platform for platform in space.open_platforms if design.kinds[platform] != UNUSED]
    return [
        partial(_exchanged, design, first, second)
        for first, second in permutations(used, 2)
        if design.kinds[first] < design.kinds[second] and space.options[first] == space.options[second]
    ]


def _moved(design: Design, blocks: Iterable[int], platform: int, kind: int) -> Design:
    hosts, kinds = list(design.hosts), list(design.kinds)
    for block in blocks:
        hosts[block] = platform
    kinds[platform] = kind
    return Design(tuple(hosts), tuple(kinds))


def _swapped(design: Design, first: Unit, second: Unit) -> Design:
    here, there = design.hosts[first.blocks[0]], design.hosts[second.blocks[0]]
    return _moved(_moved(design, first.blocks, there, design.kinds[there]), second.blocks, here, design.kinds[here])


def _exchanged(design: Design, first: int, second: int) -> Design:
    return _moved(_moved(design, (), first, design.kinds[second]), (), second, design.kinds[first])
