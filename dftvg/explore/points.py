"""What goes into an evaluation, and what comes out."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, TypeAlias

import attrs

from dftvg.errors import DftvgError, InputError
from dftvg.model import System
from dftvg.tree import FaultTree

#: "invalid" is final. "unfinished" may end otherwise with other limits or better luck.
Status: TypeAlias = Literal["ok", "invalid", "unfinished"]


@attrs.frozen(eq=False)
class Variant:
    """A recipe for a design, which is cheap to make and to send. Each worker gets the `base` only once.

    `changes` are those of `System.with_changes`; a tree takes `("parameters", NAME)` alone.
    The two times, in hours, replace those of the evaluator.
    """

    base: System | FaultTree
    changes: Mapping[Any, Any] = attrs.field(factory=dict)
    lifetime: float | None = attrs.field(default=None, kw_only=True)
    drive_cycle: float | None = attrs.field(default=None, kw_only=True)

    def build(self) -> System | FaultTree:
        if not self.changes:
            return self.base
        if isinstance(self.base, System):
            return self.base.with_changes(self.changes)
        return self.base.with_parameters({name: value for (_, name), value in self.changes.items()})


class Outcome(NamedTuple):
    """`measures` has each one asked for, None where undefined. It is empty if there is a `reason` for a refusal."""

    status: Status
    measures: Mapping[str, float | None]
    reason: str | None = None
    warnings: tuple[str, ...] = ()
    #: The states of the largest chain.
    states: int = 0


def refusal(error: DftvgError) -> Outcome:
    return Outcome("invalid" if isinstance(error, InputError) else "unfinished", {}, str(error))
