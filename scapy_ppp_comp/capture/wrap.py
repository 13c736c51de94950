"""Puts PPP frames into a carrier, for the captures that the product makes up."""

import struct
from dataclasses import dataclass
from typing import Final

from .. import ppp
from ..codecs.checks import internet_checksum
from .carriers import l2tp
from .carriers.gre import GRE_PPP
from .carriers.headers import ETHERTYPE_IPV4, ETHERTYPE_PPPOE
from .carriers.ip import GRE, UDP
from .records import LINKTYPE_ETHERNET, LINKTYPE_PPP_WITH_DIR, SENT

CARRIERS: Final = ("serial", "pppoe", "pptp", "l2tp")
_SHORTEST_ETHERNET: Final = 60


@dataclass(frozen=True)
class Endpoint:
    """One end of a carrier. The ids are those that it gave out, so frames to it carry them."""

    mac: bytes
    host: bytes
    # PPTP's call id or L2TP's session id.
    session: int
    tunnel: int


# By the direction that the end sends in.
Endpoints = tuple[Endpoint, Endpoint]
# The addresses are set aside for documentation (RFC 7042, RFC 5737).
MADE_UP: Final = (
    Endpoint(bytes.fromhex("00005e005301"), bytes([198, 51, 100, 1]), 2, 2),
    Endpoint(bytes.fromhex("00005e005302"), bytes([198, 51, 100, 2]), 1, 1),
)


def ipv4_packet(
    source: bytes, destination: bytes, protocol: int, number: int, body: bytes
) -> bytes:
    start = struct.pack(">BBHHHBB", 0x45, 0, 20 + len(body), number & 0xFFFF, 0, 64, protocol)
    checksum = internet_checksum(start + source + destination)
    return start + checksum + source + destination + body


def ethernet_frame(destination: bytes, source: bytes, ethertype: int, body: bytes) -> bytes:
    frame = destination + source + ethertype.to_bytes(2, "big") + body
    return frame.ljust(_SHORTEST_ETHERNET, b"\x00")


def pppoe_packet(code: int, session: int, body: bytes) -> bytes:
    return struct.pack(">BBHH", 0x11, code, session, len(body)) + body


def linktype(carrier: str) -> int:
    if carrier not in CARRIERS:
        raise ValueError(f"unknown carrier {carrier!r}: choose from {', '.join(CARRIERS)}")
    return LINKTYPE_PPP_WITH_DIR if carrier == "serial" else LINKTYPE_ETHERNET


def wrap(
    carrier: str, direction: int, sequence: int, frame: bytes, ends: Endpoints = MADE_UP
) -> bytes:
    """`frame` starts with the protocol field; `sequence` counts the frames of its direction."""
    if carrier == "serial":
        return bytes([direction]) + ppp.ADDRESS_CONTROL + frame
    source, target = ends[direction], ends[1 - direction]
    macs = target.mac, source.mac
    if carrier == "pppoe":
        # PPPoE has one session id for both directions.
        return ethernet_frame(*macs, ETHERTYPE_PPPOE, pppoe_packet(0, ends[SENT].session, frame))
    frame = ppp.ADDRESS_CONTROL + frame
    if carrier == "pptp":
        protocol, body = (
            GRE,
            struct.pack(">HHHHI", 0x3001, GRE_PPP, len(frame), target.session, sequence) + frame,
        )
    else:
        flags = l2tp.HAS_LENGTH | l2tp.HAS_SEQUENCE | l2tp.VERSION
        ids = target.tunnel, target.session
        message = struct.pack(">6H", flags, 12 + len(frame), *ids, sequence & 0xFFFF, 0) + frame
        protocol, body = (
            UDP,
            struct.pack(">4H", l2tp.PORT, l2tp.PORT, 8 + len(message), 0) + message,
        )
    packet = ipv4_packet(source.host, target.host, protocol, sequence, body)
    return ethernet_frame(*macs, ETHERTYPE_IPV4, packet)
