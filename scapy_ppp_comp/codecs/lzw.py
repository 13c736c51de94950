"""LZW over packets, as BSD-Compress uses it (RFC 1977 appendix A)."""

from typing import Final

from . import status
from .bits import from_bits, to_bits

CLEAR: Final = 256
_FIRST_WIDTH: Final = 9
_CHECK_GAP: Final = 10000
_RATIO_ONE: Final = 256
_COUNT_LIMIT: Final = 0x7FFFFFFF // _RATIO_ONE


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


class Lzw:
    """A table, and the ratio check that makes both ends clear it at the same packet."""

    def __init__(self, bits: int) -> None:
        self.bits = bits
        self.clear()

    def clear(self) -> None:
        self.table = Table(self.bits)
        self._octets_in = self._octets_out = self._ratio = 0
        self._checkpoint = _CHECK_GAP

    def copy(self) -> "Lzw":
        twin = Lzw(self.bits)
        twin.table = self.table.copy()
        twin._octets_in, twin._octets_out = self._octets_in, self._octets_out
        twin._ratio, twin._checkpoint = self._ratio, self._checkpoint
        return twin

    def _clear_is_due(self, octets_in: int, bits_out: int) -> bool:
        self._octets_in += octets_in
        self._octets_out += (bits_out + 7) // 8
        if self._octets_in < self._checkpoint:
            return False
        if max(self._octets_in, self._octets_out) >= _COUNT_LIMIT:
            self._octets_in -= self._octets_in // 4
            self._octets_out -= self._octets_out // 4
        self._checkpoint = self._octets_in + _CHECK_GAP
        if not self.table.is_full():
            return False
        before = self._ratio
        self._ratio = self._octets_in * _RATIO_ONE // max(1, self._octets_out)
        return self._ratio < max(before, _RATIO_ONE)

    def compress(self, plain: bytes) -> bytes:
        data, size = self.table.compress(plain)
        if not self._clear_is_due(len(plain), size):
            return data
        self.clear()
        # Only a full table is cleared, so CLEAR has the greatest width.
        return from_bits(f"{to_bits(data)[:size]}{CLEAR:0{self.bits}b}", "1")

    def expand(self, data: bytes, limit: int) -> tuple[int, bytes, bool]:
        """A status, the packet, and whether a CLEAR that was due is missing."""
        outcome, plain, size, cleared = self.table.expand(data, limit)
        due = outcome == status.OK and self._clear_is_due(len(plain), size)
        if cleared or due:
            self.clear()
        return outcome, plain, due and not cleared
