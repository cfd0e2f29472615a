"""What a chain remembers of its solutions."""

from collections.abc import Callable, Hashable
from threading import Lock
from typing import Any, Protocol, TypeVar


class Sized(Protocol):
    @property
    def nbytes(self) -> int: ...


Value = TypeVar("Value", bound=Sized)

_ENTRY_BYTES = 400


class Memo:
    """The latest results of pure functions, up to a number of bytes. A key must hold all that the result depends on."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self.nbytes = 0
        self._entries: dict[Hashable, tuple[Any, int]] = {}
        self._lock = Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Memo, (self.capacity,)

    def get(self, key: tuple[Hashable, ...], compute: Callable[[], Value]) -> Value:
        value: Value
        with self._lock:
            if (entry := self._entries.pop(key, None)) is not None:
                self._entries[key] = entry
                value = entry[0]
                return value
        value = compute()
        size = value.nbytes + _ENTRY_BYTES + sum(len(item) for item in key if isinstance(item, bytes))
        with self._lock:
            if size <= self.capacity and key not in self._entries:
                self._entries[key] = value, size
                self.nbytes += size
                while self.nbytes > self.capacity:
                    self.nbytes -= self._entries.pop(next(iter(self._entries)))[1]
        return value
