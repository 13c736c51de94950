"""Places in what RC4 makes from one direction's MPPE keys."""

from collections.abc import Callable
from typing import Final

from ..codecs.ciphers import rc4
from ..methods import mppe_keys

# Keys kept for frames that come late.
_KEYS_BEHIND: Final = 64


class Keys:
    """The session keys that follow from one start key, each computed only once."""

    def __init__(self, start_key: bytes, bits: int) -> None:
        self._start_key = start_key
        self._bits = bits
        self._keys = [mppe_keys.initial_key(start_key, bits)]
        self.first = 0

    def after(self, changes: int) -> bytes:
        while self.first + len(self._keys) <= changes:
            self._keys.append(mppe_keys.changed_key(self._start_key, self._keys[-1], self._bits))
        return self._keys[changes - self.first]

    def drop_before(self, changes: int) -> None:
        if changes - self.first > 2 * _KEYS_BEHIND:
            del self._keys[: changes - _KEYS_BEHIND - self.first]
            self.first = changes - _KEYS_BEHIND


class Place:
    """A key, and how many octets RC4 has made with it."""

    def __init__(self, keys: Keys, changes: int, offset: int = 0) -> None:
        self.keys = keys
        self.changes = changes
        self.offset = offset
        self._run: Callable[[bytes], bytes] | None = None

    def decrypt(self, data: bytes) -> "tuple[bytes, Place]":
        """The plain data, and the place after it, which takes the running cipher over."""
        run, self._run = self._run, None
        if run is None:
            run = rc4(self.keys.after(self.changes))
            if self.offset:
                run(bytes(self.offset))
        following = Place(self.keys, self.changes, self.offset + len(data))
        following._run = run
        return run(data), following
