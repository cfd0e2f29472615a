"""Merges what the caller asks for into the system, which then checks it as it checks a file."""

from collections.abc import Iterable, Mapping
from typing import Any

from dftvg.analysis.study import Degraded, Hours, hours
from dftvg.errors import InputError, did_you_mean
from dftvg.model import Search, System
from dftvg.model.forms import given

_SECTIONS = {"hardware": ("hardware",), "platform": ("architecture", "platforms"), "block": ("function", "blocks")}
#: For each argument, the key that it sets and the kinds of things that have it.
_PROPERTIES = {
    "costs": ("cost", ("hardware", "platform")),
    "capacities": ("capacity", ("hardware", "platform")),
    "loads": ("load", ("block",)),
    "asils": ("asil", ("hardware", "platform", "block")),
}


def search_section(system: System, keys: Mapping[str, Any], pinned: object, constraints: bool) -> dict[str, Any]:
    """The file's section, with each of `keys` that is not None in place of the file's."""
    section = given(system.search or Search())
    if not constraints:
        section |= {"together": (), "apart": ()}
    section |= {key: value for key, value in keys.items() if value is not None}
    if pinned is not None:
        pins, copies = _mapping(pinned, "pinned"), system.layout.names["block"]
        covered = {name for block in pins for name in (_bare(block), *copies.get(_bare(block), ()))}
        places = _mapping(section.get("blocks", {}), "blocks")
        section["blocks"] = {block: own for block, own in places.items() if _bare(block) not in covered} | pins
    return section


def _bare(block: object) -> str:
    return str(block).removeprefix("block:")


def property_changes(system: System, properties: Mapping[str, object]) -> dict[Any, object]:
    """Each of `properties` maps the names of things to their values."""
    declared: dict[str, Iterable[str]] = {
        "hardware": system.hardware,
        "platform": system.architecture.platforms,
        "block": system.function.blocks,
    }
    changes: dict[Any, object] = {}
    for argument, values in properties.items():
        key, owners = _PROPERTIES[argument]
        things = [(kind, name) for kind in owners for name in declared[kind]]
        for written, value in ({} if values is None else _mapping(values, argument)).items():
            meant = [(kind, name) for kind, name in things if written in (name, f"{kind}:{name}")]
            if len(meant) > 1:
                options = " or ".join(f"'{kind}:{name}'" for kind, name in meant)
                raise InputError(f"in '{argument}', '{written}' could mean {options}. Write one of these.")
            if not meant:
                hint = did_you_mean(str(written), (name for _, name in things))
                raise InputError(f"'{argument}' names '{written}', which is no declared {' or '.join(owners)}.{hint}")
            changes[(*_SECTIONS[meant[0][0]], meant[0][1], key)] = value
    return changes


def mission_changes(degraded: Degraded, lifetime: Hours | None, drive_cycle: Hours | None) -> dict[Any, object]:
    """These go into the system, so that a saved design gives the same numbers with no options."""
    changes: dict[Any, object] = {} if degraded is None else {"function.degraded": degraded}
    for key, time in (("lifetime", lifetime), ("drive_cycle", drive_cycle)):
        if time is not None:
            changes["mission", key] = hours(time, key.replace("_", " "))
    return changes


def _mapping(value: object, what: str) -> dict[Any, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"'{what}' must be a mapping of names, not a {type(value).__name__}.")
    return dict(value)
