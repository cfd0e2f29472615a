"""The places of a system, and the dotted paths that name them."""

import re
from collections.abc import Container, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs

from dftvg.core.errors import InputError, did_you_mean
from dftvg.model.amounts import AmountType
from dftvg.model.schema_types import Either, ListOf, MapOf, Record, SchemaType, described, keys_of

if TYPE_CHECKING:
    from dftvg.model.system import System

BLOCKS, _CHANNELS = ("assignment", "blocks"), ("assignment", "channels")


class Spot(NamedTuple):
    """`value` is what the system has there now, if anything."""

    path: tuple[str, ...]
    form: SchemaType
    value: Any

    @property
    def amount(self) -> AmountType | None:
        """The kind of number that it takes, if it takes one."""
        form = self.form.plain if isinstance(self.form, Either) else self.form
        return form if isinstance(form, AmountType) else None


def first_key(steps: Sequence[str], keys: Container[str]) -> tuple[str, list[str]]:
    """The key that the steps of a dotted path start with, and the steps after it. A name may hold dots."""
    length = next((length for length in range(len(steps), 0, -1) if ".".join(steps[:length]) in keys), 1)
    return ".".join(steps[:length]), list(steps[length:])


def inside(spot: Spot, system: "System") -> dict[str, Spot]:
    path, form, value = spot
    if isinstance(form, Either) and attrs.has(type(value)):
        form = Record(type(value))
    elif isinstance(form, Either):
        form = Record(form.records()[0]) if value is None else form.plain
    if isinstance(form, Record):
        return {
            name: Spot((*path, name), field.metadata["form"], getattr(value, field.name, None))
            for name, field in keys_of(form.cls).items()
        }
    if isinstance(form, MapOf):
        names = {**dict.fromkeys(system.layout.names["block"] if path == BLOCKS else ()), **(value or {})}
        return {name: Spot((*path, name), form.item, item) for name, item in names.items()}
    if isinstance(form, ListOf):
        return {str(place): Spot((*path, str(place)), form.item, item) for place, item in enumerate(value or ())}
    return {}


def spot_at(system: "System", dotted: str) -> Spot:
    spot, steps = Spot((), Record(type(system)), system), dotted.split(".")
    while steps:
        inner = inside(spot, system)
        if spot.path == _CHANNELS:
            return _channel(spot, inner, ".".join(steps), system)
        key, rest = first_key(steps, inner)
        if key in inner:
            spot, steps = inner[key], rest
        elif placed := re.fullmatch(r"(.+)\[([0-9]+)\]", key):  # as messages write a position
            steps[:1] = placed.groups()
        else:
            raise InputError(_unknown(spot, inner, steps, system))
    return spot


def _channel(spot: Spot, declared: Mapping[str, Spot], written: str, system: "System") -> Spot:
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


def _unknown(spot: Spot, inner: Mapping[str, Spot], steps: list[str], system: "System") -> str:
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


def _paths(root: Spot, system: "System") -> Iterator[str]:
    """Those as deep as the keys of a platform."""
    level = [root]
    for _ in range(4):
        level = [inner for spot in level for inner in inside(spot, system).values()]
        yield from (".".join(spot.path) for spot in level)
