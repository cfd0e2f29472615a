"""The options of an analysis. The keywords of the public functions build them, and so do the flags."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal, TypeAlias, TypedDict, TypeVar, get_args

import attrs

from dftvg.core.budget import Budget, Limits, limits_or_default
from dftvg.core.errors import InputError, is_number
from dftvg.core.expression import Number
from dftvg.core.quantity import argument_warnings, constant_quantity, parse_quantity

Function = TypeVar("Function", bound=Callable[..., Any])
Hours: TypeAlias = float | str
Degraded: TypeAlias = str | Sequence[str] | None
Engine: TypeAlias = Literal["split", "flat", "bdd", "frequency", "truncation"]

DEFAULT_PRECISION = 0.01
TIMES = ("lifetime", "drive_cycle")
_LONGEST_TIME, _SHORTEST_TIME = 1e100, 1e-100  # as for rates
_SHARED_PARAMETERS = {
    "source": 'A system, a fault tree, the file of either, or "scenario:NAME".',
    "goal": "One of the system's safety goals. Default: none, which stands for the loss of any task.",
    "degraded": "The element, or a list of elements, whose failure is a degradation. Default: the source's own.",
    "lifetime": "Operating hours, or text with a unit. Default: the system's own, or 10,000 h.",
    "drive_cycle": "The time driven on after a degradation. Default: the system's own, or 1 h.",
    "engine": 'One method alone, for a second opinion: "flat", "bdd", "frequency" or "truncation".',
    "precision": "The relative width that the unreliability must reach if it is not exact. 0 demands exact values.",
    "limits": "A `dftvg.Limits` on time, memory and states.",
    "progress": "Whether long work shows on standard error. By default it does in a terminal or a notebook.",
    "store": "A file that keeps each point as it finishes, so that the same call resumes.",
    "workers": "The number of local processes. By default all cores are used once that pays.",
    "client": "A Dask client, or the address of a scheduler.",
}


def hours(written: Hours | Number, what: str, *, zero: bool = False, calendar_hour: float | None = None) -> float:
    if isinstance(written, float) and _SHORTEST_TIME <= written <= _LONGEST_TIME:  # as a curve's hundreds are
        return float(written)
    number, unit = constant_quantity(written, f"the {what}", calendar_hour)
    if unit not in (None, "time"):
        raise InputError(f"the {what} must be a time, but {written!r} is a {unit}.")
    if not (_SHORTEST_TIME <= number <= _LONGEST_TIME or (zero and number == 0)):
        cause = f"from {_SHORTEST_TIME:g} to {_LONGEST_TIME:g} hours" if number > 0 else "positive" + " or 0" * zero
        raise InputError(f"the {what} must be {cause}, not {written}.")
    return number


def mission_time(written: Hours | Number, what: str) -> Number:
    """One in calendar time stays an expression, since each system converts it by a factor of its own."""
    plain = hours(written, what, zero=True, calendar_hour=1.0)
    return plain if isinstance(written, float) else parse_quantity(written, calendar=True).number


def has_unit(written: Hours | None, what: str) -> bool:
    return isinstance(written, str) and constant_quantity(written, f"the {what}", 1.0)[1] is not None


def one_or_several(names: str | Iterable[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) or not isinstance(names, Iterable) else tuple(names)


def _degraded(names: Degraded) -> tuple[str, ...] | None:
    return None if names is None else one_or_several(names)


def _lifetime(written: Hours | Number | None) -> Number | None:
    return None if written is None else mission_time(written, "lifetime")


def _drive_cycle(written: Hours | Number | None) -> Number | None:
    return None if written is None else mission_time(written, "drive cycle")


def _engine(name: Engine) -> Engine:
    if name not in get_args(Engine):
        raise InputError(f"the engine must be {' or '.join(map(repr, get_args(Engine)))}, not {name!r}.")
    return name


def _precision(width: float) -> float:
    if not is_number(width) or not 0 <= width < math.inf:
        raise InputError(f"the precision must be a relative width of 0 or more, such as 0.01, not {width!r}.")
    return float(width)


@attrs.frozen(init=False)
class Options:
    """The first three are None where the source decides."""

    degraded: tuple[str, ...] | None = attrs.field(default=None, converter=_degraded)
    lifetime: Number | None = attrs.field(default=None, converter=_lifetime)
    drive_cycle: Number | None = attrs.field(default=None, converter=_drive_cycle)
    engine: Engine = attrs.field(default="split", converter=_engine)
    precision: float = attrs.field(default=DEFAULT_PRECISION, converter=_precision)
    limits: Limits = attrs.field(default=None, converter=limits_or_default)
    progress: bool | None = None
    #: On how the arguments of the call are written.
    warnings: tuple[str, ...] = attrs.field(default=(), eq=False)
    goal: str | None = attrs.field(default=None, kw_only=True)
    #: Whether the `lifetime` was written with its unit, and so cannot be a number of years.
    lifetime_has_unit: bool = attrs.field(default=False, kw_only=True, eq=False)

    def __init__(
        self,
        degraded: Degraded = None,
        lifetime: Hours | None = None,
        drive_cycle: Hours | None = None,
        *more: Any,
        warnings: tuple[str, ...] = (),
        **named: Any,
    ) -> None:
        warnings += argument_warnings({"lifetime": lifetime, "drive_cycle": drive_cycle})
        named.setdefault("lifetime_has_unit", has_unit(lifetime, "lifetime"))
        self.__attrs_init__(degraded, lifetime, drive_cycle, *more, warnings=warnings, **named)  # type: ignore[misc]

    def replacing(self, **changes: Any) -> "Options":
        return attrs.evolve(self, **changes)

    def noting(self, **arguments: object) -> "Options":
        """With the warnings that further arguments of the call earn."""
        return attrs.evolve(self, warnings=self.warnings + argument_warnings(arguments))

    @property
    def fixed_times(self) -> list[str]:
        """Those that replace the source's own."""
        return [name for name in TIMES if getattr(self, name) is not None]

    def stated(self, *names: str) -> dict[str, Any]:
        """Those of these options that are not at their defaults."""
        fields = attrs.fields_dict(Options)
        return {name: value for name in names if (value := getattr(self, name)) != fields[name].default}

    def budget(self, *, patient: bool = False) -> Budget:
        """Its time runs from now."""
        return Budget(self.limits, self.progress, patient=patient)


def documented(function: Function) -> Function:
    """Adds the parameters that many public functions share to the `Args` at the end of a docstring."""
    code, text = function.__code__, (function.__doc__ or "").rstrip()
    names = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    indent = " " * 4 * ("\n    Args:" in text)  # from Python 3.13, a docstring has lost its margin
    shared = [name for name in names if name in _SHARED_PARAMETERS and f"    {name}: " not in text]
    function.__doc__ = text + "".join(f"\n{indent}    {name}: {_SHARED_PARAMETERS[name]}" for name in shared) + "\n"
    return function


class Solving(TypedDict, total=False):
    """The keywords that say what to solve and how, for the overloads of a function."""

    goal: str | None
    engine: Engine
    precision: float
    limits: Limits | None
    progress: bool | None
