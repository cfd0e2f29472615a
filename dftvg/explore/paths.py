"""Finds the place in a system that a dotted path means, before any variant is made."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import attrs

from dftvg.errors import InputError, did_you_mean
from dftvg.model import System
from dftvg.model.forms import Either, Form, ListOf, MapOf, Record, described, keys_of

_BLOCKS, _CHANNELS = ("assignment", "blocks"), ("assignment", "channels")


class Spot(NamedTuple):
    """`value` is what the system has there now, if anything."""

    path: tuple[str, ...]
    form: Form
    value: Any


def spot_at(system: System, dotted: str) -> Spot:
    spot, steps = Spot((), Record(System), system), dotted.split(".")
    while steps:
        inner = _inside(spot, system)
        if spot.path == _CHANNELS:
            return _channel(spot, inner, ".".join(steps), system)
        # A name may hold dots.
        length = next((length for length in range(len(steps), 0, -1) if ".".join(steps[:length]) in inner), 0)
        if not length:
            raise InputError(_unknown(spot, inner, steps, system))
        spot, steps = inner[".".join(steps[:length])], steps[length:]
    return spot


def overridden(system: System, spot: Spot) -> list[tuple[str, ...]]:
    """The assignments of single copies that must go if their block as a whole is to move."""
    if spot.path[:-1] != _BLOCKS:
        return []
    block = spot.path[-1].removeprefix("block:")
    meant = {block, *system.layout.names["block"].get(block, ())}
    return [
        (*_BLOCKS, name)
        for name in system.assignment.blocks
        if name.removeprefix("block:") in meant and name != spot.path[-1]
    ]


def _inside(spot: Spot, system: System) -> dict[str, Spot]:
    path, form, value = spot
    if isinstance(form, Either):
        form = (
            Record(type(value))
            if attrs.has(type(value))
            else Record(form.records()[0])
            if value is None
            else form.plain
        )
    if isinstance(form, Record):
        return {
            name: Spot((*path, name), field.metadata["form"], getattr(value, field.name, None))
            for name, field in keys_of(form.cls).items()
        }
    if isinstance(form, MapOf):
        names = {**dict.fromkeys(system.layout.names["block"] if path == _BLOCKS else ()), **(value or {})}
        return {name: Spot((*path, name), form.item, item) for name, item in names.items()}
    if isinstance(form, ListOf):
        return {str(place): Spot((*path, str(place)), form.item, item) for place, item in enumerate(value or ())}
    return {}


def _channel(spot: Spot, declared: Mapping[str, Spot], written: str, system: System) -> Spot:
    def ends(name: str) -> list[str]:
        return [end.strip() for end in name.split("->")]

    for name, known in declared.items():
        if ends(name) == ends(written):
            return known
    blocks = system.layout.names["block"]
    if len(ends(written)) != 2:
        raise InputError(f"a channel is written 'FROM -> TO', not '{written}'.")
    for end in ends(written):
        if end not in blocks:
            raise InputError(f"'{end}' is not a block.{did_you_mean(end, blocks)}")
    form: Any = spot.form
    return Spot((*spot.path, written), form.item, None)


def _unknown(spot: Spot, inner: Mapping[str, Spot], steps: list[str], system: System) -> str:
    where, rest = ".".join(spot.path), ".".join(steps)
    if not spot.path:
        fuller = [path for path in _paths(spot, system) if path.endswith(f".{rest}")]
        hint = f" Did you mean {' or '.join(map(repr, fuller[:3]))}?" if fuller else ""
        hint = hint or did_you_mean(rest, [*system.parameters, "lifetime", "drive_cycle"])
        hint = hint or (did_you_mean(steps[0], inner) if steps[1:] else "")
        hint = hint or (f" The parameters are {', '.join(list(system.parameters)[:30])}." if system.parameters else "")
        return f"it is neither a parameter nor a path such as 'architecture.platforms.NAME.copies'.{hint}"
    if not inner:
        return f"{where} is {described(spot.value)}, which has no '{steps[0]}'."
    return (
        f"{where} has no '{steps[0]}'.{did_you_mean(steps[0], inner) or ' It has ' + ', '.join(list(inner)[:30]) + '.'}"
    )


def _paths(root: Spot, system: System) -> Iterator[str]:
    """Those as deep as the keys of a platform."""
    level = [root]
    for _ in range(4):
        level = [inner for spot in level for inner in _inside(spot, system).values()]
        yield from (".".join(spot.path) for spot in level)
