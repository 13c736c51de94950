"""MPPC tokens to and from bits, legal or not (RFC 2118 section 4)."""

from collections.abc import Iterable, Iterator

from . import mppc, status
from .bits import from_bits, to_bits
from .tokens import COPY, LITERAL, PADDING, Copy, Objection, Token, cut_at_first_wrong, error_token

# Literals, a copy, a string of bits, or a token that was read.
Item = bytes | Copy | str | Token


def _bits(item: Item) -> str:
    if isinstance(item, bytes):
        return "".join(map(mppc.literal_bits, item))
    if isinstance(item, Copy):
        return mppc.copy_bits(item.offset, item.length)
    return item.bits if isinstance(item, Token) else item


def write(items: Iterable[Item]) -> bytes:
    return from_bits("".join(map(_bits, items)))


def _token_at(bits: str, start: int) -> Token:
    if bits.startswith("11", start):
        outcome, offset, length, end = mppc.read_copy(bits, start)
        if outcome == status.OK:
            return Token(start, COPY, bits[start:end], offset=offset, length=length)
        if outcome == status.MALFORMED:
            message = "a copy's length starts with twelve ones, and the longest code has eleven"
            return error_token(start, bits[start:], outcome, message)
        kind = COPY
    else:
        is_high = bits[start] == "1"
        end = start + 8 + is_high
        if end <= len(bits):
            octet = is_high << 7 | int(bits[end - 7 : end], 2)
            return Token(start, LITERAL, bits[start:end], octet=octet)
        kind = LITERAL
    message = f"the data stops at bit {len(bits)}, inside a {kind}"
    return error_token(start, bits[start:], status.TRUNCATED, message)


def read(data: bytes) -> list[Token]:
    """The tokens up to the padding or an error. MPPC has no end marker: no token is that short."""
    return list(scan(data))


def scan(data: bytes, at: int = 0) -> Iterator[Token]:
    """As `read`, but one token at a time, and from the one at bit `at`."""
    bits = to_bits(data)
    while at < len(bits):
        token = _token_at(bits, at) if at + 8 <= len(bits) else Token(at, PADDING, bits[at:])
        yield token
        at += token.width


def checked(tokens: Iterable[Token], start: int) -> list[Token]:
    """The tokens, ending in an error at the first that a receiver cannot carry out."""
    return cut_at_first_wrong(tokens, ring_objection(start))


def ring_objection(start: int) -> Objection:
    """What a receiver has against a token.

    `start` is where in the ring the output begins. A copy may reach behind the front of the ring.
    """

    def objection(token: Token, produced: int) -> tuple[int, str] | None:
        if token.offset is not None and not 0 < token.offset < mppc.RING:
            return (
                status.MALFORMED if token.offset else status.ZERO_OFFSET,
                f"a copy of length {token.length} has offset {token.offset}, "
                f"but offsets are 1 to {mppc.RING - 1}",
            )
        if start + produced + token.size > mppc.RING:
            return (
                status.TOO_LONG,
                f"{token.meaning()} at octet {start + produced} of the history "
                f"runs past its end at {mppc.RING}",
            )
        return None

    return objection
