"""Works out the sections of a variant from the changes that make it."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import attrs

from dftvg.core.errors import InputError, did_you_mean
from dftvg.core.expression import Expression, parameters_in
from dftvg.core.quantity import Unit, dotted_thousands_warning, require_unit
from dftvg.model.amounts import Amount, normal, quantity
from dftvg.model.diagnostics import Diagnostics, Use
from dftvg.model.embedded_sheets import SheetModes
from dftvg.model.mission import Uncertain
from dftvg.model.places import first_key
from dftvg.model.schema_types import FrozenMap, described, given
from dftvg.model.valuation import Valuation
from dftvg.tree import FaultTree

_LIMIT_KEYS = ("max", "min")  # a limit may be set on a measure that has none yet


class NoSuchPlaceError(InputError):
    """The path of a change leads nowhere."""


class _OpenNames(dict[str, Any]):
    """Things by their names, while they are being changed."""


def changed_parameters(
    declared: Mapping[str, Amount | Uncertain], changes: Mapping[str, object], valuation: Valuation
) -> FrozenMap[Amount | Uncertain]:
    diagnostics, parameters = Diagnostics(), dict(declared)
    for name, value in changes.items():
        if name not in declared:
            diagnostics.complain((), f"'{name}' is not a parameter.{diagnostics.hint(str(name), declared)}")
            continue
        try:
            amount = _in_unit(value, valuation.units[name], valuation)
        except InputError as error:
            diagnostics.complain((), f"the parameter '{name}' cannot be set: {error}")
            continue
        old = declared[name]
        parameters[name] = attrs.evolve(old, value=amount) if isinstance(old, Uncertain) else amount
    diagnostics.refuse_if_wrong()
    return FrozenMap(parameters)


def dotted_parameters(parameters: Mapping[str, Amount | Uncertain], changes: Mapping[str, object]) -> dict[Use, str]:
    """The warnings of dotted thousands that the `changes` earn. `parameters` has them made."""
    found = {}
    for name, written in changes.items():
        if warning := dotted_thousands_warning(written, f"parameters.{name}"):
            parameter = parameters[name]
            if isinstance(parameter, Uncertain):
                found[Use(("parameters", name, "value"), parameter.value or 0.0, "any")] = warning
            else:
                found[Use(("parameters", name), parameter, "any")] = warning
    return found


def _in_unit(value: object, unit: Unit | None, valuation: Valuation) -> Amount:
    """The amount, written so that the parameter keeps its unit."""
    amount = normal(value)
    if unit is None:
        return amount
    if not isinstance(value, str | Expression):
        if unit == "fraction":
            return f"{Decimal(repr(amount)).scaleb(2):f} %"
        return f"{amount!r} /h" if unit == "rate" else f"{amount!r} h"
    if (written_unit := valuation.unit(amount)) or not parameters_in(quantity(amount).number):
        require_unit(str(value), written_unit, unit)
    return amount


def change(sections: dict[str, Any], path: str | Sequence[str | int], value: object) -> None:
    """Sets one value, or with None removes it. What lies on the way becomes a fresh dict or list."""
    if not isinstance(path, str | tuple) or not path:
        raise InputError(f"a change needs a path such as 'hardware.qm.coverage', but this one is {described(path)}.")
    steps = path.split(".") if isinstance(path, str) else [str(step) for step in path]
    holder: Any = sections
    while True:
        key, steps = _next_key(holder, steps, path)
        if not steps:
            break
        if (
            isinstance(holder, _OpenNames) and steps[0] not in _LIMIT_KEYS and key not in holder
        ):  # a misspelt name would quietly declare a new thing
            raise NoSuchPlaceError(f"cannot change {path!r}: there is no '{key}'.{did_you_mean(key, holder)}")
        inner = holder[key] if isinstance(holder, list) else holder.get(key, {})
        if key == "fmeda" and key not in holder and isinstance(holder.get("modes"), SheetModes):
            inner = holder["modes"].entry  # which the system keeps only there
        if attrs.has(type(inner)) and not isinstance(inner, FaultTree):
            inner = given(inner)
        if not isinstance(inner, Mapping | list | tuple):
            raise NoSuchPlaceError(f"cannot change {path!r}: '{key}' is {described(inner)}, which has no '{steps[0]}'.")
        holds_names = isinstance(inner, FrozenMap | _OpenNames)
        holder[key] = (_OpenNames if holds_names else dict)(inner) if isinstance(inner, Mapping) else list(inner)
        holder = holder[key]
    if value is not None:
        holder[key] = value
    elif isinstance(holder, list) or key in holder:
        del holder[key]
    else:
        raise NoSuchPlaceError(f"cannot remove {path!r}, which is not set.{did_you_mean(key, holder)}")


def _next_key(holder: dict[str, Any] | list[Any], steps: list[str], path: object) -> tuple[Any, list[str]]:
    if isinstance(holder, list):
        if not (steps[0].isdecimal() and int(steps[0][:9]) < len(holder)):
            raise NoSuchPlaceError(
                f"cannot change {path!r}: '{steps[0]}' is no position in a list of {len(holder)} items."
            )
        return int(steps[0]), steps[1:]
    return first_key(steps, holder if isinstance(path, str) else ())
