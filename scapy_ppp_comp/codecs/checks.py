"""Check values: the LCB, the FCS-16 and the Internet checksum."""

import binascii
from typing import Final

_MIRRORED: Final = bytes(int(f"{octet:08b}"[::-1], 2) for octet in range(256))


def lcb(data: bytes) -> int:
    """The exclusive-or of ff and every octet."""
    value = int.from_bytes(data, "big")
    width = 8 << len(data).bit_length()
    while width > 8:
        width //= 2
        value = value >> width ^ value & ((1 << width) - 1)
    return value ^ 0xFF


def fcs16(data: bytes) -> int:
    """The complemented FCS of RFC 1662, as it is sent (low octet first)."""
    # binascii has the same polynomial with the bits in the other order.
    crc = binascii.crc_hqx(data.translate(_MIRRORED), 0xFFFF)
    return (_MIRRORED[crc & 0xFF] << 8 | _MIRRORED[crc >> 8]) ^ 0xFFFF


def word_sum(data: bytes, start: int, end: int) -> int:
    """The sum of the 16-bit words of data[start:end], modulo ffff: 0 if its checksum holds."""
    part = data[start:end]
    return (int.from_bytes(part, "big") << 8 * (len(part) & 1)) % 0xFFFF


def internet_checksum(data: bytes) -> bytes:
    """The value for the checksum field, which is zero in `data`."""
    return (-word_sum(data, 0, len(data)) % 0xFFFF).to_bytes(2, "big")
