"""Reassembly of the outer IP packets of a tunnel."""

from typing import Final

from ... import limits
from ...bounded import Bounded
from ..records import NANOSECONDS

_LIFETIME: Final = 60 * NANOSECONDS
_LONGEST: Final = 65535
_MOST_PARTS: Final = 256


class _Assembly:
    def __init__(self, time: int) -> None:
        self.time = time
        self.parts: dict[int, bytes] = {}
        self.size = -1
        self.held = 0

    def whole(self) -> bytes | None:
        if self.size < 0 or self.held < self.size:
            return None
        data = bytearray()
        for offset in sorted(self.parts):
            if offset > len(data):
                return None
            data += self.parts[offset][len(data) - offset :]
        return bytes(data[: self.size]) if len(data) >= self.size else None


class Fragments:
    def __init__(self) -> None:
        self._assemblies: Bounded[bytes, _Assembly] = Bounded(limits.IP_REASSEMBLIES)

    def add(self, key: bytes, time: int, offset: int, more: bool, part: bytes) -> bytes | None:
        """The whole payload, if this part completes it."""
        assembly = self._assemblies.get(key)
        # Other octets in a place that is filled mean that the identifier has come round again.
        if (
            assembly is None
            or time - assembly.time > _LIFETIME
            or assembly.parts.get(offset, part) != part
        ):
            assembly = _Assembly(time)
            self._assemblies.put(key, assembly)
        if offset not in assembly.parts:
            assembly.parts[offset] = part
            assembly.held += len(part)
        if not more:
            assembly.size = offset + len(part)
        whole = assembly.whole()
        if whole is not None or assembly.held > 2 * _LONGEST or len(assembly.parts) > _MOST_PARTS:
            self._assemblies.pop(key)
        return whole
