"""LZW from packet to packet: when the table is cleared (RFC 1977 appendix A)."""

from typing import Final

from . import loops, status
from .bits import from_bits, to_bits
from .lzw import CLEAR

_CHECK_GAP: Final = 10000
_RATIO_ONE: Final = 256
_COUNT_LIMIT: Final = 0x7FFFFFFF // _RATIO_ONE


class Lzw:
    """A table, and the ratio check that makes both ends clear it at the same packet."""

    def __init__(self, bits: int) -> None:
        self.bits = bits
        self.clear()

    def clear(self) -> None:
        self.table = loops.lzw_table(self.bits)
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
