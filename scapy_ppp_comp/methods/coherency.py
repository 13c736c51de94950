"""The header of MPPC and of Stac LZS's extended mode: bits A to D and a coherency count."""

from typing import Final

from .datagram import Datagram, require_header

COUNT_MODULUS: Final = 1 << 12
BIT_A: Final = 0x8000
BIT_B: Final = 0x4000
BIT_C: Final = 0x2000
BIT_D: Final = 0x1000


def parse(octets: bytes) -> Datagram:
    require_header(octets, 2)
    header = octets[0] << 8 | octets[1]
    datagram = Datagram(octets[2:], header % COUNT_MODULUS, octets)
    datagram.flushed = bool(header & BIT_A)
    datagram.compressed = bool(header & BIT_C)
    datagram.flags = header & (BIT_B | BIT_D)
    return datagram


def build(datagram: Datagram) -> bytes:
    bits = BIT_A * datagram.flushed | BIT_C * datagram.compressed | datagram.flags
    return (bits | (datagram.counter or 0)).to_bytes(2, "big") + datagram.data


def named_fields(datagram: Datagram, bit_b: str, bit_d: str) -> dict[str, object]:
    """The header by field name, given what the method calls bits B and D."""
    return {
        "flushed": int(datagram.flushed),
        bit_b: int(bool(datagram.flags & BIT_B)),
        "compressed": int(datagram.compressed),
        bit_d: int(bool(datagram.flags & BIT_D)),
        "coherency": datagram.counter,
        "data": datagram.data,
    }
