"""MPPE's keys: from MS-CHAP (RFC 3079), and from one to the next (RFC 3078 section 7.3).

This module says how a key changes. When it does is in `salvage/decryption.py`, since the
implementations differ in that, and an observer has to try each rule.
"""

from typing import Final

from ..codecs.ciphers import md4, sha1
from ..codecs.loops import rc4

_PAD_1: Final = bytes(40)
_PAD_2: Final = b"\xf2" * 40
_TO_SERVER: Final = (
    b"On the client side, this is the send key; on the server side, it is the receive key."
)
_TO_CLIENT: Final = (
    b"On the client side, this is the receive key; on the server side, it is the send key."
)
# By the key's strength in bits: its size, and the constant octets that weaken it.
_SHAPES: Final = {40: (8, b"\xd1\x26\x9e"), 56: (8, b"\xd1"), 128: (16, b"")}


def v1_start_key(password_hash: bytes, challenge: bytes) -> bytes:
    """Section 2.3, for 128 bits. Shorter keys start from the LAN Manager hash itself."""
    return sha1(2 * md4(password_hash) + challenge)[:16]


def v2_master_key(password_hash: bytes, nt_response: bytes) -> bytes:
    """Section 3.4."""
    return sha1(md4(password_hash) + nt_response + b"This is the MPPE Master Key")[:16]


def v2_start_key(master_key: bytes, to_server: bool) -> bytes:
    """Section 3.4, GetAsymmetricStartKey."""
    purpose = _TO_SERVER if to_server else _TO_CLIENT
    return sha1(master_key + _PAD_1 + purpose + _PAD_2)[:16]


def _hashed(start_key: bytes, key: bytes, size: int) -> bytes:
    return sha1(start_key[:size] + _PAD_1 + key[:size] + _PAD_2)[:size]


def initial_key(start_key: bytes, bits: int) -> bytes:
    """Sections 2.1 to 2.3 and 3.1 to 3.3: the first session key."""
    size, salt = _SHAPES[bits]
    return salt + _hashed(start_key, start_key, size)[len(salt) :]


def changed_key(start_key: bytes, key: bytes, bits: int) -> bytes:
    size, salt = _SHAPES[bits]
    interim = _hashed(start_key, key, size)
    return salt + rc4(interim)(interim)[len(salt) :]
