"""Bit streams, most significant bit first."""


def to_bits(octets: bytes) -> str:
    """A string of 0 and 1: slices of it are quick and need no masks."""
    return bin(int.from_bytes(b"\x01" + octets, "big"))[3:]


def from_bits(bits: str, fill: str = "0") -> bytes:
    """Octets, the last one completed with `fill` bits."""
    bits += fill * (-len(bits) % 8)
    return int(bits or "0", 2).to_bytes(len(bits) // 8, "big")
