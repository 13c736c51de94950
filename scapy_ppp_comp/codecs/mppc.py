"""The MPPC encoding of RFC 2118 section 4, over a ring of 8192 octets."""

from typing import Final

from . import status
from .bits import from_bits, to_bits
from .matching import longest_match

RING: Final = 8192
# Section 4.2.1: prefix, width and first value of each class of offsets.
_OFFSETS: Final = (("1111", 6, 0), ("1110", 8, 64), ("110", 13, 320))
_LONGEST_PREFIX: Final = 11


def literal_bits(octet: int) -> str:
    return f"{octet:08b}" if octet < 0x80 else f"10{octet & 0x7F:07b}"


def copy_bits(offset: int, length: int) -> str:
    prefix, width, first = next(row for row in reversed(_OFFSETS) if offset >= row[2])
    bits = f"{prefix}{offset - first:0{width}b}"
    if length == 3:
        return bits + "0"
    low = f"{length:b}"[1:]
    return f"{bits}{'1' * (len(low) - 1)}0{low}"


def read_copy(bits: str, at: int) -> tuple[int, int, int, int]:
    """Status, offset, length, and the position after them."""
    prefix, width, first = next(row for row in _OFFSETS if bits.startswith(row[0], at))
    at += len(prefix) + width
    if at >= len(bits):
        return status.TRUNCATED, 0, 0, at
    offset = first + int(bits[at - width : at], 2)
    ones = (bits[at : at + _LONGEST_PREFIX + 1] + "0").index("0")
    if ones > _LONGEST_PREFIX:
        return status.MALFORMED, 0, 0, at
    end = at + 1 if ones == 0 else at + 2 * ones + 2
    if end > len(bits):
        return status.TRUNCATED, 0, 0, at
    length = 3 if ones == 0 else int("1" + bits[at + ones + 1 : end], 2)
    return status.OK, offset, length, end


def expand(data: bytes, ring: bytearray, start: int) -> tuple[int, bytes, int, int]:
    """Decode into ring[start:], up to the padding or a token that is refused.

    Returns a status, the output, the end of the furthest part of the ring that a copy read from
    behind the front (0 if none did), and the bit position after the last token that was taken.
    """
    outcome, end, furthest, taken = _write_tokens(data, ring, start)
    return outcome, bytes(ring[start:end]), furthest, taken


def _write_tokens(data: bytes, ring: bytearray, start: int) -> tuple[int, int, int, int]:
    """As `expand`, but with the end of the output in place of its octets."""
    bits = to_bits(data)
    at, end, furthest = 0, start, 0
    while at + 8 <= len(bits):
        taken = at
        if bits.startswith("11", at):
            outcome, offset, length, at = read_copy(bits, at)
            if outcome != status.OK:
                return outcome, end, furthest, taken
            if offset == 0:
                return status.ZERO_OFFSET, end, furthest, taken
            if offset >= RING:
                return status.MALFORMED, end, furthest, taken
            if end + length > RING:
                return status.TOO_LONG, end, furthest, taken
            if offset > end:
                furthest = max(furthest, min(RING, RING + end - offset + length))
            for index in range(end, end + length):
                ring[index] = ring[index - offset]
            end += length
            continue
        high = bits[at] == "1"
        at += 8 + high
        if at > len(bits):
            return status.TRUNCATED, end, furthest, taken
        if end == RING:
            return status.TOO_LONG, end, furthest, taken
        ring[end] = high << 7 | int(bits[at - 7 : at], 2)
        end += 1
    return status.OK, end, furthest, at


def compress(plain: bytes, history: bytes) -> bytes:
    """Encode what follows `history`, the part of the ring in front of the packet."""
    text = history + plain
    at = len(history)
    parts = []
    while at < len(text):
        offset, length = longest_match(text, at, RING - 1, 3)
        parts.append(copy_bits(offset, length) if length else literal_bits(text[at]))
        at += length or 1
    return from_bits("".join(parts))
