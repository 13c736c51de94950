"""A packet of which only some octets are known."""

import re
from typing import Final

from .codecs.loops import exclusive_or

_UNKNOWN_RUN: Final = re.compile(rb"\xff+")


class Partial:
    """From the protocol field on. `holes` has ff for each unknown octet, where `octets` has 00."""

    def __init__(self, octets: bytes, holes: bytes) -> None:
        self.octets = octets
        self.holes = holes

    def known(self) -> int:
        return self.holes.count(0)

    def ranges(self) -> list[tuple[int, int]]:
        """The start and end of each run of unknown octets."""
        return [match.span() for match in _UNKNOWN_RUN.finditer(self.holes)]

    def hex(self) -> str:
        """With ?? for each unknown octet."""
        # The digit 0 with its low four bits set is a question mark.
        mask = self.holes.hex().encode().replace(b"0", b"\x00").replace(b"f", b"\x0f")
        return _octets(_number(self.octets.hex().encode()) | _number(mask), len(mask)).decode()

    def agreed(self, other: "Partial") -> "Partial | None":
        """The octets that both know, and know alike."""
        size = len(self.octets)
        if len(other.octets) != size:
            return None
        differences = exclusive_or(self.octets, other.octets)
        holes = _number(differences.translate(_NOT_ZERO)) | _number(self.holes)
        holes |= _number(other.holes)
        return Partial(_octets(_number(self.octets) & ~holes, size), _octets(holes, size))


_NOT_ZERO: Final = b"\x00" + b"\xff" * 255


def _number(octets: bytes) -> int:
    return int.from_bytes(octets, "big")


def _octets(number: int, size: int) -> bytes:
    return number.to_bytes(size, "big")


def from_twins(low: bytes, high: bytes) -> Partial:
    """From a packet decoded twice, with 00 and with ff for each unknown octet of history."""
    return Partial(low, exclusive_or(low, high))
