"""The packets that made-up traffic consists of: pings, so that a device can show it got them."""

import hashlib
import struct

from ..capture.wrap import ipv4_packet
from ..codecs.checks import internet_checksum
from ..methods.method import Method

ICMP = 1
ECHO_REPLY = 0
ECHO_REQUEST = 8
# The IP and ICMP headers.
OVERHEAD = 28
# The most that a method adds to the data: its header, a check value and a protocol field.
FRAMING = 6
TESTER = bytes([192, 0, 2, 2])
DEVICE = bytes([192, 0, 2, 1])
_IDENTIFIER = 0x4343


def room_for_noise(method: Method, mru: int) -> int:
    """The longest payload of a ping that may have to travel uncompressed."""
    return mru - OVERHEAD - (0 if method.sends_native else FRAMING)


def echo(
    source: bytes, destination: bytes, number: int, payload: bytes, kind: int = ECHO_REQUEST
) -> bytes:
    return icmp(
        source,
        destination,
        number,
        kind,
        struct.pack(">HH", _IDENTIFIER, number & 0xFFFF) + payload,
    )


def icmp(source: bytes, destination: bytes, number: int, kind: int, body: bytes) -> bytes:
    start = bytes([kind, 0])
    return ipv4_packet(
        source, destination, ICMP, number, start + internet_checksum(start + body) + body
    )


def noise(size: int, seed: int = 0) -> bytes:
    """Incompressible, and the same on every machine."""
    return hashlib.shake_128(str(seed).encode()).digest(size)


def text(size: int, seed: int = 0) -> bytes:
    """Compresses well with every method, even on an empty history."""
    line = f"ping {seed} ".encode()
    return (line * (size // len(line) + 1))[:size]
