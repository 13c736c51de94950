"""Bit streams as strings of 0 and 1, most significant bit first unless a name says otherwise."""

import struct


def to_bits(octets: bytes) -> str:
    """A string of 0 and 1: slices of it are quick and need no masks."""
    return bin(int.from_bytes(b"\x01" + octets, "big"))[3:]


def from_bits(bits: str, fill: str = "0") -> bytes:
    """Octets, the last one completed with `fill` bits."""
    bits += fill * (-len(bits) % 8)
    return int(bits or "0", 2).to_bytes(len(bits) // 8, "big")


def exclusive_or(first: bytes, second: bytes) -> bytes:
    """The bits in which two octet strings of one length differ."""
    differences = int.from_bytes(first, "big") ^ int.from_bytes(second, "big")
    return differences.to_bytes(len(first), "big")


def little_endian_words(*numbers: int) -> bytes:
    """The low 32 bits of each number, least significant octet first."""
    return struct.pack(f"<{len(numbers)}I", *[number & 0xFFFFFFFF for number in numbers])


def to_bits_low_first(octets: bytes) -> str:
    """The bits in Deflate's order, which takes the least significant bit of each octet first."""
    return to_bits(octets[::-1])[::-1]


def from_bits_low_first(bits: str, fill: str = "0") -> bytes:
    return from_bits((bits + fill * (-len(bits) % 8))[::-1])[::-1]
