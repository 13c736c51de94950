"""A table that input cannot grow without end."""

from collections import OrderedDict
from typing import Generic, TypeVar

from . import limits

Key = TypeVar("Key")
Value = TypeVar("Value")


class Bounded(Generic[Key, Value]):
    """A mapping that forgets its oldest entry when it is full."""

    def __init__(self, size: int = 2 * limits.LINKS) -> None:
        self.entries: OrderedDict[Key, Value] = OrderedDict()
        self._size = size

    def get(self, key: Key) -> Value | None:
        return self.entries.get(key)

    def put(self, key: Key, value: Value) -> Value | None:
        """Returns the value that had to make room, if one did."""
        self.entries[key] = value
        return self.entries.popitem(last=False)[1] if len(self.entries) > self._size else None

    def pop(self, key: Key) -> Value | None:
        return self.entries.pop(key, None)
