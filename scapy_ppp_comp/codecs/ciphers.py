"""MD4, SHA-1, DES and RC4. Their libraries are slow to load, so that waits for the first use."""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any

from .bits import from_bits, to_bits


@cache
def _module(name: str) -> Any:
    return import_module(f"Cryptodome.{name}")


def md4(data: bytes) -> bytes:
    return bytes(_module("Hash.MD4").new(data).digest())


def sha1(data: bytes) -> bytes:
    import hashlib

    return hashlib.sha1(data).digest()


def des(key: bytes, block: bytes) -> bytes:
    """`key` has 56 bits; DES wants a parity bit after every seven, and ignores it."""
    bits, cipher = to_bits(key), _module("Cipher.DES")
    spread = from_bits("".join(bits[at : at + 7] + "0" for at in range(0, 56, 7)))
    return bytes(cipher.new(spread, cipher.MODE_ECB).encrypt(block))


def rc4(key: bytes) -> Callable[[bytes], bytes]:
    """A function that encrypts or decrypts, each call going on where the last one ended.

    loops.rc4 is the same, and faster.
    """
    run: Callable[[bytes], bytes] = _module("Cipher.ARC4").ARC4Cipher(key).encrypt
    return run
