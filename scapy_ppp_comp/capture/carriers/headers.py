"""Headers that only lead to another. Each function passes one and returns the kind of the next."""

import zlib
from typing import Final

from .. import records
from ..records import uint16, uint32
from .cursor import (
    COOKED_PPP_FRAME,
    COOKED_PPP_PACKET,
    DIAL_UP,
    ETHERNET,
    ETHERTYPE,
    IP_PROTOCOL,
    LINKTYPE,
    MALFORMED,
    RAW_IP,
    WIRELESS,
    Cursor,
)
from .envelopes import Envelope, LengthEnvelope, is_ipv6, spliced, with_uint16

ETHERTYPE_IPV4: Final = 0x0800
ETHERTYPE_IPV6: Final = 0x86DD
ETHERTYPE_MPLS: Final = 0x8847
ETHERTYPE_PPPOE_DISCOVERY: Final = 0x8863
ETHERTYPE_PPPOE: Final = 0x8864
VLAN_TAGS: Final = (0x8100, 0x88A8, 0x9100, 0x9200)
# What IEEE 802.3 has in the EtherType's place.
LENGTHS: Final = range(1, 1501)
SNAP: Final = (b"\xaa\xaa\x03\x00\x00\x00", b"\xaa\xaa\x03\x00\x00\xf8")
LINKTYPE_PRISM: Final = 119
LINKTYPE_RADIOTAP: Final = 127
LINKTYPE_AVS: Final = 163
LINKTYPE_PPI: Final = 192
# Linux's packet types.
TO_ANOTHER_HOST: Final = 3
OUTGOING: Final = 4
# Windows writes these, and a number for the link, in place of both addresses.
DIAL_UP_SENT: Final = b" SEND"
_DIAL_UP_MARKS: Final = (DIAL_UP_SENT, b" RECV")

_COOKED_PPP_FRAMES: Final = (0x0007, 0x880B)
# By Linux's hardware type.
_COOKED_HARDWARE: Final = {
    512: COOKED_PPP_PACKET,
    801: WIRELESS,
    802: LINKTYPE + LINKTYPE_PRISM,
    803: LINKTYPE + LINKTYPE_RADIOTAP,
}
_OTHER_LLC: Final = ETHERTYPE + 0
_GPE_CONTENTS: Final = {1: RAW_IP, 2: RAW_IP, 3: ETHERNET, 5: ETHERTYPE + ETHERTYPE_MPLS}
_TZSP_CONTENTS: Final = {
    1: ETHERNET,
    4: LINKTYPE + records.LINKTYPE_PPP,
    18: WIRELESS,
    119: LINKTYPE + LINKTYPE_PRISM,
    127: LINKTYPE + LINKTYPE_AVS,
}
_TZSP_PADDING: Final = 0
_TZSP_END: Final = 1
# The tag that gives the length of the frame as it was received, with the size of its value.
_TZSP_FRAME_LENGTH: Final = b"\x29\x02"
# Ethernet pads a payload that is shorter than this.
LEAST_PAYLOAD: Final = 46
FCS_SIZE: Final = 4


class LinkEnvelope(Envelope):
    """A frame of Ethernet, or of what stands in for it. Padding and an FCS may follow its payload.

    Its EtherType lies at data[type_at:], and its payload at data[body:].
    """

    def __init__(self, outer: Envelope, cursor: Cursor, type_at: int, body: int) -> None:
        super().__init__(outer, cursor.data, cursor.at, cursor.end)
        self.type_at = type_at
        self.body = body

    def fcs(self, frame: bytes) -> bytes:
        return zlib.crc32(frame).to_bytes(FCS_SIZE, "little")

    def rebuilt(self, changes: list[Envelope]) -> bytes:
        data, start, payload_end = self.data, self.start, changes[-1].end
        octets = spliced(data, start, payload_end, changes)
        if payload_end >= self.end and start + len(octets) - self.body >= LEAST_PAYLOAD:
            return octets
        has_fcs = payload_end + FCS_SIZE <= self.end and self.ends_in_fcs()
        end = self.end - FCS_SIZE if has_fcs else self.end
        if end > len(data) or end - self._past_tags()[1] > LEAST_PAYLOAD:
            # The frame was too long to be padded, so this is a trailer, such as a tap's time stamp.
            octets += data[payload_end:end]
            end = self.body + LEAST_PAYLOAD
        octets = octets.ljust(end - start, b"\x00")
        return octets + self.fcs(octets) if has_fcs else octets

    def around_bare(self, ip_packet: bytes) -> bytes:
        type_at, body = self._past_tags()
        ethertype = ETHERTYPE_IPV6 if is_ipv6(ip_packet) else ETHERTYPE_IPV4
        header = with_uint16(self.data[self.start : body], type_at - self.start, ethertype)
        octets = header + ip_packet
        return octets + self.fcs(octets) if self.ends_in_fcs() else octets

    def ends_in_fcs(self) -> bool:
        fcs_at = self.end - FCS_SIZE
        return self.data[fcs_at : self.end] == self.fcs(self.data[self.start : fcs_at])

    def _past_tags(self) -> tuple[int, int]:
        """Where the EtherType and the payload lie, behind any VLAN tags."""
        type_at, body = self.type_at, self.body
        while uint16(self.data, type_at) in VLAN_TAGS:
            type_at, body = body + 2, body + 4
        return type_at, body


class _SnapEnvelope(Envelope):
    """IEEE 802.3's length and a SNAP header. Past the longest length, only the EtherType stays."""

    def rebuilt(self, changes: list[Envelope]) -> bytes:
        octets = spliced(self.data, self.start, self.end, changes)
        length = uint16(octets, 0) + self.growth(octets)
        return with_uint16(octets, 0, length) if length in LENGTHS else octets[8:]


def ethernet(cursor: Cursor) -> int:
    data, at = cursor.data, cursor.at
    if cursor.source:
        # Two mirrors, or two legs of an overlay, may bring the same frame.
        cursor.seen_at(cursor.source + cursor.destination)
        cursor.source = cursor.destination = b""
    cursor.addresses = data[at : at + 12]
    if cursor.envelope is not None:
        cursor.envelope = LinkEnvelope(cursor.envelope, cursor, at + 12, at + 14)
    cursor.at = at + 14
    if data[at] == 0x20 and data[at : at + 5] in _DIAL_UP_MARKS:
        return DIAL_UP
    return ETHERTYPE + uint16(data, at + 12)


def vlan(cursor: Cursor) -> int:
    return cursor.skip(4, ETHERTYPE + uint16(cursor.data, cursor.at + 2))


def llc(cursor: Cursor) -> int:
    """RFC 1042: behind IEEE 802.3's length, a SNAP header may give the EtherType."""
    data, at = cursor.data, cursor.at
    if len(data) < at + 8 or data[at : at + 6] not in SNAP:
        return _OTHER_LLC
    if cursor.envelope is not None:
        # A cooked header has a small number of Linux's own in place of the length.
        length = uint16(data, at - 2)
        if length >= 8 and length in LENGTHS:
            cursor.envelope = _SnapEnvelope(cursor.envelope, data, at - 2, at + length)
    return cursor.skip(8, ETHERTYPE + uint16(data, at + 6))


def loopback(cursor: Cursor) -> int:
    return cursor.skip(4, RAW_IP)


def cooked_v1(cursor: Cursor) -> int:
    data, at = cursor.data, cursor.at
    cursor.packet_type, cursor.index = data[at + 1], 0
    cursor.addresses = data[at + 6 : at + 6 + min(data[at + 5], 8)]
    if cursor.envelope is not None:
        cursor.envelope = LinkEnvelope(cursor.envelope, cursor, at + 14, at + 16)
    return cursor.skip(16, _cooked(cursor, uint16(data, at + 2), uint16(data, at + 14)))


def cooked_v2(cursor: Cursor) -> int:
    data, at = cursor.data, cursor.at
    cursor.packet_type, cursor.index = data[at + 10], uint32(data, at + 4, False)
    cursor.addresses = data[at + 12 : at + 12 + min(data[at + 11], 8)]
    if cursor.envelope is not None:
        cursor.envelope = LinkEnvelope(cursor.envelope, cursor, at, at + 20)
    return cursor.skip(20, _cooked(cursor, uint16(data, at + 8), uint16(data, at)))


def _cooked(cursor: Cursor, hardware: int, protocol: int) -> int:
    # A forwarded frame is seen on its way in and on its way out. Interface numbers are 16 bits.
    cursor.interface ^= (2 * cursor.index + int(cursor.packet_type == OUTGOING)) << 16
    if protocol in _COOKED_PPP_FRAMES:
        return COOKED_PPP_FRAME
    cursor.protocol = protocol
    return _COOKED_HARDWARE.get(hardware, ETHERTYPE + protocol)


def authentication_header(cursor: Cursor) -> int:
    """RFC 4302 section 2."""
    data, at = cursor.data, cursor.at
    return cursor.skip(8 + 4 * data[at + 1], IP_PROTOCOL + data[at])


def vxlan(cursor: Cursor) -> int:
    """RFC 7348 section 5."""
    return cursor.skip(8, ETHERNET)


def vxlan_gpe(cursor: Cursor) -> int:
    flags, protocol = cursor.data[cursor.at], cursor.data[cursor.at + 3]
    names_protocol = flags & 4
    return cursor.skip(8, _GPE_CONTENTS.get(protocol, MALFORMED) if names_protocol else ETHERNET)


def geneve(cursor: Cursor) -> int:
    """RFC 8926 section 3.4."""
    data, at = cursor.data, cursor.at
    return cursor.skip(8 + 4 * (data[at] & 0x3F), ETHERTYPE + uint16(data, at + 2))


def erspan_ii(cursor: Cursor) -> int:
    cursor.seen_at(uint16(cursor.data, cursor.at + 2) & 0x3FF)  # The mirror's session.
    return cursor.skip(8, ETHERNET)


def erspan_iii(cursor: Cursor) -> int:
    flags = uint16(cursor.data, cursor.at + 10)
    holds_ip, egress, subheader = flags >> 10 & 31 == 2, flags & 8, flags & 1
    cursor.seen_at((uint16(cursor.data, cursor.at + 2) & 0x3FF, egress))
    return cursor.skip(20 if subheader else 12, RAW_IP if holds_ip else ETHERNET)


def tzsp(cursor: Cursor) -> int:
    """Version, type and kind of content; then tags, of which all but two have a length."""
    data, at = cursor.data, cursor.at + 4
    kind = _TZSP_CONTENTS.get(uint16(data, at - 2), MALFORMED)
    while at + 1 < len(data) and data[at] != _TZSP_END:
        if cursor.envelope is not None and data[at : at + 2] == _TZSP_FRAME_LENGTH:
            cursor.envelope = LengthEnvelope(cursor.envelope, data, at, cursor.end, 2)
        at += 1 if data[at] == _TZSP_PADDING else 2 + data[at + 1]
    cursor.at = at + 1
    return kind
