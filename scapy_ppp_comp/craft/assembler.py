"""LZS blocks token by token, legal or not."""

from collections.abc import Iterable
from typing import NamedTuple

from ..codecs import lzs
from ..codecs.bits import from_bits, to_bits

END = "end"


class Token(NamedTuple):
    """kind is literal, copy, end, or for the bits left over, padding or truncated."""

    position: int
    kind: str
    bits: str
    octet: int | None = None
    offset: int | None = None
    length: int | None = None

    def __repr__(self) -> str:
        meaning = {
            "literal": f" {bytes([self.octet or 0])!r}",
            "copy": f" offset={self.offset} length={self.length}",
        }
        return f"<bit {self.position}: {self.kind}{meaning.get(self.kind, '')} {self.bits[:40]}>"


def _bits(item: object) -> str:
    match item:
        case Token():
            return item.bits
        case bytes() | bytearray():
            return "".join(map(lzs.literal_bits, item))
        case str() if item == END:
            return lzs.END_MARKER
        case str() if set(item) <= set("01 "):
            return item.replace(" ", "")
        case (int(offset), int(length)) | (int(offset), int(length), "long"):
            if not 0 <= offset <= lzs.MAX_OFFSET or length < 2:
                raise ValueError(f"no bits encode {item}: offsets are 0 to 2047, lengths from 2")
            return lzs.copy_bits(offset, length, len(item) == 3)
    raise ValueError(f'{item!r} is not bytes, (offset, length), "end" or a string of bits')


def lzs_assemble(items: Iterable[object], pad: int = 0) -> bytes:
    """An LZS block from its tokens, with no check that they make sense.

    An item is bytes (literals), (offset, length), (offset, length, "long") for an 11-bit offset,
    "end", a string of bits, or a token of lzs_disassemble(). `pad` is the bit that fills the
    last octet.

        lzs_assemble([b"ABA", (1, 5), b"C", (9, 3), (2, 4), "end"])
    """
    return from_bits("".join(map(_bits, items)), "1" if pad else "0")


def lzs_disassemble(block: bytes) -> list[Token]:
    """An LZS block's tokens: position (in bits), kind, bits, and octet or offset and length."""
    bits = to_bits(block)
    tokens: list[Token] = []
    start = 0
    for kind, value, length, end in lzs.tokens(block):
        if kind == lzs.LITERAL:
            tokens.append(Token(start, "literal", bits[start:end], octet=value))
        elif kind == lzs.END:
            tokens.append(Token(start, END, bits[start:end]))
        else:
            tokens.append(Token(start, "copy", bits[start:end], offset=value, length=length))
        start = end
    if start < len(bits):
        ended = bool(tokens) and tokens[-1].kind == END
        tokens.append(Token(start, "padding" if ended else "truncated", bits[start:]))
    return tokens
