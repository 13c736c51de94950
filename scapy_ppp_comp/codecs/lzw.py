"""LZW over packets, as BSD-Compress uses it (RFC 1977 appendix A)."""

from typing import Final

from . import status
from .bits import from_bits, to_bits

CLEAR: Final = 256
_FIRST_WIDTH: Final = 9


class Table:
    """The strings that have a code. A code is as wide as the next free one needs."""

    def __init__(self, bits: int) -> None:
        self._bits = bits
        self._strings = [bytes([octet]) for octet in range(256)] + [b""]
        self._codes: dict[int, int] = {}

    def copy(self) -> "Table":
        twin = Table(self._bits)
        twin._strings, twin._codes = self._strings.copy(), self._codes.copy()
        return twin

    def is_full(self) -> bool:
        return len(self._strings) == 1 << self._bits

    def _width(self, ahead: int) -> int:
        return min(self._bits, max(_FIRST_WIDTH, (len(self._strings) - 1 + ahead).bit_length()))

    def _learn(self, prefix: int, octet: int) -> None:
        if not self.is_full():
            self._codes.setdefault(prefix << 8 | octet, len(self._strings))
            self._strings.append(self._strings[prefix] + bytes([octet]))

    def compress(self, plain: bytes) -> tuple[bytes, int]:
        """The codes of one packet, filled up with ones, and their size in bits."""
        parts = []
        code = plain[0]
        width = self._width(1)
        for octet in plain[1:]:
            longer = self._codes.get(code << 8 | octet)
            if longer is None:
                parts.append(f"{code:0{width}b}")
                self._learn(code, octet)
                width = max(width, self._width(0))
                longer = octet
            code = longer
        bits = "".join(parts) + f"{code:0{width}b}"
        return from_bits(bits, "1"), len(bits)

    def expand(self, data: bytes, limit: int) -> tuple[int, bytes, int, bool]:
        """A status, the packet, the size of its codes in bits, and whether CLEAR ended it."""
        bits = to_bits(data)
        out = bytearray()
        at, previous = 0, CLEAR
        while at + (width := self._width(1)) <= len(bits):
            code = int(bits[at : at + width], 2)
            if code == CLEAR:
                if len(bits) - at - width >= 8:
                    return status.MALFORMED, b"", at, False
                return status.OK, bytes(out), at, True
            at += width
            if code < len(self._strings):
                string = self._strings[code]
            elif code == len(self._strings) and previous != CLEAR:
                # The sender used the code in the very step that defined it.
                string = self._strings[previous] + self._strings[previous][:1]
            else:
                return status.BEYOND_HISTORY, b"", at, False
            if len(out) + len(string) > limit:
                return status.TOO_LONG, b"", at, False
            out += string
            if previous != CLEAR:
                self._learn(previous, string[0])
            previous = code
        return status.OK, bytes(out), at, False
