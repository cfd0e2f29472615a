"""A mapping that can be part of a frozen value."""

from typing import Any, NoReturn, TypeVar

Value = TypeVar("Value")


class FrozenMap(dict[str, Value]):
    """A dict that cannot change, and so can be hashed."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenMap, (dict(self),)

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("a system cannot be changed in place. Make a variant with `with_changes`.")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse
