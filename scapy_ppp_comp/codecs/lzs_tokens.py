"""LZS tokens to and from bits, legal or not (RFC 1974 section 2.5.5)."""

from collections.abc import Iterable, Iterator

from . import lzs, status
from .bits import from_bits, to_bits
from .tokens import COPY, END, LITERAL, PADDING, Copy, Token, error_token

# Literals, a copy, END, a string of bits, or a token that was read.
Item = bytes | Copy | str | Token


def _bits(item: Item) -> str:
    if isinstance(item, bytes):
        return "".join(map(lzs.literal_bits, item))
    if isinstance(item, Copy):
        if not 0 <= item.offset <= lzs.MAX_OFFSET or item.length < 2:
            raise ValueError(f"no bits encode {item[:2]}: offsets are 0 to 2047, lengths from 2")
        return lzs.copy_bits(*item)
    if isinstance(item, Token):
        return item.bits
    return lzs.END_MARKER if item == END else item


def write(items: Iterable[Item], fill: str = "0") -> bytes:
    """The items' bits, with `fill` bits to complete the last octet."""
    return from_bits("".join(map(_bits, items)), fill)


def read(block: bytes) -> list[Token]:
    """The tokens up to the end marker and any padding, or up to an error if there is no marker."""
    return list(scan(block))


def scan(block: bytes, start: int = 0) -> Iterator[Token]:
    """As `read`, but one token at a time, and from the one at bit `start`."""
    bits = to_bits(block)
    for kind, value, length, end in lzs.tokens(block, start):
        if kind == lzs.END:
            yield Token(start, END, bits[start:end])
            if bits[end:]:
                yield Token(end, PADDING, bits[end:])
            return
        if kind == lzs.LITERAL:
            yield Token(start, LITERAL, bits[start:end], octet=value)
        else:
            yield Token(start, COPY, bits[start:end], offset=value, length=length)
        start = end
    message = f"the data stops at bit {len(bits)} with no end marker"
    yield error_token(start, bits[start:], status.TRUNCATED, message)
