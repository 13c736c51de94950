"""The messages of an LNS, written from RFC 2661 without the product's code."""

import hashlib
import struct
from typing import NamedTuple

SCCRQ, SCCRP, SCCCN, STOPCCN, HELLO, ICRQ, ICRP, ICCN, CDN = 1, 2, 3, 4, 6, 10, 11, 12, 14
TUNNEL, SESSION = 0x1111, 0x2222


def short(number):
    return struct.pack(">H", number)


def avp(attribute, value, bits=0x8000, vendor=0):
    return struct.pack(">3H", bits | 6 + len(value), vendor, attribute) + value


def hidden(attribute, value, secret, vector):
    """Section 4.3, with padding."""
    plain, key, out = short(len(value)) + value + b"pad", short(attribute) + secret + vector, b""
    while plain:
        block = bytes(p ^ b for p, b in zip(plain[:16], hashlib.md5(key).digest(), strict=False))
        plain, key, out = plain[16:], secret + block, out + block
    return avp(attribute, out, 0xC000)


def control(tunnel, ns, nr, kind=None, avps=b"", session=0):
    body = (b"" if kind is None else avp(0, short(kind))) + avps
    return struct.pack(">6H", 0xC802, 12 + len(body), tunnel, session, ns, nr) + body


def result(code, error=0, text=b""):
    return avp(1, short(code) + short(error) + text)


# What an SCCRP has to have, with a receive window of 1.
REPLY = avp(2, b"\1\0") + avp(3, b"\0\0\0\3") + avp(7, b"lns") + avp(10, short(1))
OWN_TUNNEL, OWN_SESSION = avp(9, short(TUNNEL)), avp(14, short(SESSION))


class Heard(NamedTuple):
    kind: int | None
    ns: int
    nr: int
    tunnel: int
    session: int
    values: dict


def heard(datagram):
    flags, size, tunnel, session, ns, nr = struct.unpack_from(">6H", datagram)
    assert (flags, size) == (0xC802, len(datagram))
    values, rest = {}, datagram[12:]
    while rest:
        bits, _, attribute = struct.unpack_from(">3H", rest)
        values[attribute], rest = rest[6 : bits & 1023], rest[bits & 1023 :]
    return Heard(values[0][1] if values else None, ns, nr, tunnel, session, values)
