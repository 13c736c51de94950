"""Puts PPP frames into a carrier, for the captures that the product makes up."""

import struct
from typing import Final

from .. import ppp
from ..codecs.checks import internet_checksum
from . import l2tp
from .carriers import ETHERTYPE_IPV4, ETHERTYPE_PPPOE
from .internet import GRE, GRE_PPP, UDP
from .records import LINKTYPE_ETHERNET, LINKTYPE_PPP_WITH_DIR

CARRIERS: Final = ("serial", "pppoe", "pptp", "l2tp")
# By direction. The addresses are set aside for documentation (RFC 7042, RFC 5737).
_MACS: Final = bytes.fromhex("00005e005301"), bytes.fromhex("00005e005302")
_HOSTS: Final = bytes([198, 51, 100, 1]), bytes([198, 51, 100, 2])
_SHORTEST_ETHERNET: Final = 60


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


def wrap(carrier: str, direction: int, sequence: int, frame: bytes) -> bytes:
    """`frame` starts with the protocol field; `sequence` counts the frames of its direction."""
    if carrier == "serial":
        return bytes([direction]) + ppp.ADDRESS_CONTROL + frame
    macs = _MACS[1 - direction], _MACS[direction]
    if carrier == "pppoe":
        return ethernet_frame(*macs, ETHERTYPE_PPPOE, pppoe_packet(0, 1, frame))
    frame = ppp.ADDRESS_CONTROL + frame
    call = 1 + direction
    if carrier == "pptp":
        protocol, body = (
            GRE,
            struct.pack(">HHHHI", 0x3001, GRE_PPP, len(frame), call, sequence) + frame,
        )
    else:
        flags = l2tp.HAS_LENGTH | l2tp.HAS_SEQUENCE | l2tp.VERSION
        message = (
            struct.pack(">6H", flags, 12 + len(frame), call, call, sequence & 0xFFFF, 0) + frame
        )
        protocol, body = (
            UDP,
            struct.pack(">4H", l2tp.PORT, l2tp.PORT, 8 + len(message), 0) + message,
        )
    packet = ipv4_packet(_HOSTS[direction], _HOSTS[1 - direction], protocol, sequence, body)
    return ethernet_frame(*macs, ETHERTYPE_IPV4, packet)
