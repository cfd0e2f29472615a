"""What an analysis may spend."""

from typing import Any

import attrs

from dftvg.errors import InputError


def _positive(_: object, field: "attrs.Attribute[Any]", value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, int | float) or not value > 0:
        raise InputError(f"the limit '{field.name}' must be a positive number, not {value!r}.")


@attrs.frozen(kw_only=True)
class Limits:
    """Bounds on one analysis: `seconds` in all, and `memory_mb` and `states` for each chain."""

    seconds: float | None = attrs.field(default=None, validator=attrs.validators.optional(_positive))
    memory_mb: float = attrs.field(default=4096, validator=_positive)
    states: int = attrs.field(default=2_000_000, validator=_positive)


def limits_or_default(limits: Limits | None, default: Limits | None = None) -> Limits:
    if not isinstance(limits, Limits | None):
        raise InputError(f"'limits' must be a dftvg.Limits, such as Limits(seconds=60), not a {type(limits).__name__}.")
    return limits or default or Limits()
