"""Stac LZS (ANSI X3.241-1994), from the grammar in RFC 1974 section 2.5.5."""

from collections.abc import Iterator
from typing import Final

from . import status
from .bits import from_bits, to_bits
from .matching import append_copy, longest_match

MAX_OFFSET: Final = 2047
MAX_SHORT_OFFSET: Final = 127
END_MARKER: Final = "110000000"

LITERAL: Final = 0
SHORT_COPY: Final = 1
LONG_COPY: Final = 2
END: Final = 3


def literal_bits(octet: int) -> str:
    return f"0{octet:08b}"


def copy_bits(offset: int, length: int, long: bool = False) -> str:
    short = 0 < offset <= MAX_SHORT_OFFSET and not long
    bits = f"11{offset:07b}" if short else f"10{offset:011b}"
    if length < 5:
        return f"{bits}{length - 2:02b}"
    if length < 8:
        return f"{bits}11{length - 5:02b}"
    fifteens, rest = divmod(length - 8, 15)
    return f"{bits}{'1111' * (1 + fifteens)}{rest:04b}"


def _read_length(bits: str, at: int) -> tuple[int, int]:
    """The length that starts at bit `at`, and the position after it."""
    length, width = 2, 2
    while at + width <= len(bits):
        part = int(bits[at : at + width], 2)
        length += part
        at += width
        if part != (1 << width) - 1:
            return length, at
        if length >= 8:
            width = 4
    return 0, at + width


def tokens(block: bytes, at: int = 0) -> Iterator[tuple[int, int, int, int]]:
    """Kind, octet or offset, length, and the bit position after each whole token from bit `at`."""
    bits = to_bits(block)
    while at + 9 <= len(bits):
        if bits[at] == "0":
            kind, value, length, at = LITERAL, int(bits[at : at + 9], 2), 1, at + 9
        elif bits.startswith(END_MARKER, at):
            yield END, 0, 0, at + 9
            return
        else:
            kind, width = (SHORT_COPY, 9) if bits[at + 1] == "1" else (LONG_COPY, 13)
            value = int(bits[at + 2 : at + width], 2)
            length, at = _read_length(bits, at + width)
            if at > len(bits):
                return
        yield kind, value, length, at


def expand(block: bytes, history: bytes | bytearray, limit: int) -> tuple[int, bytes, int, int]:
    """Decode up to the end marker, or up to a token that is refused.

    Returns a status, the output, how far its copies reached back into the history, and the bit
    position after the last token that was taken.
    """
    out = bytearray(history)
    outcome, reach, taken = status.TRUNCATED, 0, 0
    for kind, value, length, position in tokens(block):
        if kind == END:
            outcome, taken = status.OK, position
            break
        produced = len(out) - len(history)
        if produced + length > limit:
            outcome = status.TOO_LONG
            break
        if kind == LITERAL:
            out.append(value)
        elif 0 < value <= len(out):
            reach = max(reach, value - produced)
            append_copy(out, value, length)
        else:
            outcome = status.BEYOND_HISTORY if value else status.ZERO_OFFSET
            break
        taken = position
    return outcome, bytes(out[len(history) :]), reach, taken


def _best_copy(text: bytes, at: int) -> tuple[int, int, int]:
    """Offset, length, and the bits that the copy saves over literals."""
    offset, length = longest_match(text, at, MAX_OFFSET, 2)
    return offset, length, 9 * length - len(copy_bits(offset, length)) if length else 0


def compress(plain: bytes, history: bytes) -> bytes:
    """One block. A short copy yields to a literal if the copy one octet later saves more."""
    text = history + plain
    at = len(history)
    parts = []
    offset, length, saving = _best_copy(text, at)
    while at < len(text):
        later = _best_copy(text, at + 1) if length < 8 else (0, 0, 0)
        if length == 0 or later[2] > saving + 4:
            parts.append(literal_bits(text[at]))
            at += 1
            offset, length, saving = later
        else:
            parts.append(copy_bits(offset, length))
            at += length
            offset, length, saving = _best_copy(text, at)
    return from_bits("".join(parts) + END_MARKER)
