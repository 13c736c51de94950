"""Predictor (RFC 1978 section 3.1): a table guesses each octet from those before it."""

from typing import Final

from . import status

TABLE_SIZE: Final = 1 << 16


def compress(plain: bytes, table: bytearray, context: int) -> tuple[bytes, int]:
    """Groups of a flag octet and the octets guessed wrongly; and the new context (the hash)."""
    out = bytearray()
    for start in range(0, len(plain), 8):
        flags_at = len(out)
        out.append(0)
        for bit, octet in enumerate(plain[start : start + 8]):
            if table[context] == octet:
                out[flags_at] |= 1 << bit
            else:
                table[context] = octet
                out.append(octet)
            context = (context << 4 ^ octet) % TABLE_SIZE
    return bytes(out), context


def expand(data: bytes, length: int, table: bytearray, context: int) -> tuple[int, bytes, int]:
    """A status, exactly `length` octets made from all of `data`, and the new context."""
    out = bytearray()
    at = flags = 0
    for index in range(length):
        if index % 8 == 0:
            if at == len(data):
                return status.TRUNCATED, b"", context
            flags = data[at]
            at += 1
        if not flags >> index % 8 & 1:
            if at == len(data):
                return status.TRUNCATED, b"", context
            table[context] = data[at]
            at += 1
        octet = table[context]
        out.append(octet)
        context = (context << 4 ^ octet) % TABLE_SIZE
    if at < len(data):
        return status.MALFORMED, b"", context
    return status.OK, bytes(out), context
