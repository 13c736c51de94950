"""GRE (RFC 2784 and 2890), and PPTP, which adds a control connection to it (RFC 2637)."""

from typing import Final

from ...codecs.checks import internet_checksum
from ..frames import UNNUMBERED
from ..records import uint16, uint32
from .cursor import (
    DONE,
    EMPTY_TUNNEL,
    ETHERNET,
    ETHERTYPE,
    MALFORMED,
    PPTP_CONTROL,
    TCP_SEGMENT,
    Cursor,
)
from .envelopes import Envelope, LengthEnvelope, spliced
from .serial import Streams, StuffedOctets, found_with_fcs
from .tunnels import PLAIN_GRE, PPTP, Tunnel, TunnelOrigin, Tunnels

# What GRE can hold, by EtherType.
GRE_PPP: Final = 0x880B
GRE_BYTE_STREAM: Final = 0x8881
GRE_ERSPAN: Final = 0x88BE

# The first two octets of the header.
_HAS_CHECKSUM: Final = 0x8000
_HAS_ROUTING: Final = 0x4000
_HAS_KEY: Final = 0x2000
_HAS_SEQUENCE: Final = 0x1000
_HAS_ACKNOWLEDGMENT: Final = 0x0080
_VERSION: Final = 0x0007
# PPTP's header is version 1, with a key and with neither checksum nor routing (section 4.1).
_PPTP_MASK: Final = _HAS_CHECKSUM | _HAS_ROUTING | _HAS_KEY | _VERSION
_PPTP_FLAGS: Final = _HAS_KEY | 1

_PPTP_PORT: Final = 1723
_TCP_FIN_OR_RST: Final = 0x05
# A control message has its length, then these octets, and then its type (section 1.4).
_CONTROL_COOKIE: Final = b"\x00\x01\x1a\x2b\x3c\x4d"
_STOP_CONTROL_CONNECTION_REQUEST: Final = 3
_OUTGOING_CALL_REPLY: Final = 8
_INCOMING_CALL_REPLY: Final = 10
_CALL_CLEAR_REQUEST: Final = 12
_CALL_DISCONNECT_NOTIFY: Final = 13
# A reply's Result Code is this on success, and higher if there is no call.
_CONNECTED: Final = 1


class _ChecksumEnvelope(Envelope):
    """RFC 2784 section 2.5: the checksum covers the header and the payload."""

    def rebuilt(self, changes: list[Envelope]) -> bytes:
        octets = spliced(self.data, self.start, self.end, changes)
        return octets[:4] + internet_checksum(octets[:4] + octets[6:]) + octets[6:]


class Gre:
    def __init__(self, tunnels: Tunnels, streams: Streams) -> None:
        self._tunnels = tunnels
        self._streams = streams

    def header(self, cursor: Cursor) -> int:
        data, at = cursor.data, cursor.at
        flags, protocol = uint16(data, at), uint16(data, at + 2)
        if flags & _PPTP_MASK == _PPTP_FLAGS and protocol == GRE_PPP and len(data) >= at + 8:
            return self._pptp_frame(cursor, data, at, flags)
        key_at = at + (8 if flags & _HAS_CHECKSUM else 4)
        sequence_at = key_at + (4 if flags & _HAS_KEY else 0)
        cursor.at = sequence_at + (4 if flags & _HAS_SEQUENCE else 0)
        if flags & (_HAS_ROUTING | _VERSION) or len(data) < cursor.at:
            return MALFORMED
        if cursor.envelope is not None and flags & _HAS_CHECKSUM:
            cursor.envelope = _ChecksumEnvelope(cursor.envelope, data, at, cursor.end)
        cursor.key = uint32(data, key_at, False) if flags & _HAS_KEY else 0
        cursor.sequence = uint32(data, sequence_at, False) if flags & _HAS_SEQUENCE else UNNUMBERED
        if protocol == GRE_ERSPAN and cursor.sequence == UNNUMBERED:
            # This is ERSPAN's type I, which has no header of its own.
            return ETHERNET
        return ETHERTYPE + protocol

    def frame(self, cursor: Cursor) -> int:
        """Read a PPP frame in plain GRE, or one that has this EtherType without any GRE."""
        origin = self._plain_origin(cursor)
        frame = cursor.found(origin, cursor.data, cursor.at, cursor.end)
        frame.sequence = cursor.sequence if cursor.source else UNNUMBERED
        self._tunnels.take(origin, frame)
        return DONE

    def byte_stream(self, cursor: Cursor) -> int:
        """Read CDMA2000's A10 interface, which holds a serial line's octets, cut anywhere."""
        origin, octets = self._plain_origin(cursor), cursor.data[cursor.at :]
        is_numbered = bool(cursor.source) and cursor.sequence != UNNUMBERED
        if is_numbered and origin.has_had(cursor.sequence, octets):
            return DONE
        began_in_frame = self._streams.is_in_frame(cursor, origin)
        frames = self._streams.feed(cursor, origin, octets)
        stream = None
        if cursor.envelope is not None:
            stream = StuffedOctets(cursor.envelope, cursor, cursor.at)
            if began_in_frame or self._streams.is_in_frame(cursor, origin):
                stream.rebuild_in_any_case()
        for unstuffed in frames:
            if stream is not None:
                cursor.envelope = stream.add(unstuffed)
            # Any of the frames may begin a new call, so the origin is looked up for each.
            sender = self._plain_origin(cursor)
            sender.has_fcs = True
            self._tunnels.take(sender, found_with_fcs(cursor, sender, unstuffed))
        return DONE

    def _plain_origin(self, cursor: Cursor) -> TunnelOrigin:
        tunnel = self._tunnels.along((PLAIN_GRE, cursor.source, cursor.destination))
        return self._tunnels.origin(tunnel, cursor.key if cursor.source else 0)

    def _pptp_frame(self, cursor: Cursor, data: bytes, at: int, flags: int) -> int:
        size, call = uint16(data, at + 4), uint16(data, at + 6)
        acknowledgment_at = at + 8 + (4 if flags & _HAS_SEQUENCE else 0)
        start = acknowledgment_at + (4 if flags & _HAS_ACKNOWLEDGMENT else 0)
        if size == 0 or len(data) < start:
            return EMPTY_TUNNEL
        tunnels = self._tunnels
        origin = tunnels.origin(tunnels.along((PPTP, cursor.source, cursor.destination)), call)
        if cursor.envelope is not None:
            cursor.envelope = LengthEnvelope(cursor.envelope, data, at, start + size, 4)
        frame = cursor.found(origin, data, start, start + size)
        if flags & _HAS_SEQUENCE:
            frame.sequence = uint32(data, at + 8, False)
        acknowledged = UNNUMBERED
        if flags & _HAS_ACKNOWLEDGMENT:
            acknowledged = uint32(data, acknowledgment_at, False)
        tunnels.take(origin, frame, acknowledged)
        return DONE

    def tcp(self, cursor: Cursor) -> int:
        """Read a TCP segment, which matters only if it is of PPTP's control connection."""
        data, at = cursor.data, cursor.at
        source_port, destination_port = uint16(data, at), uint16(data, at + 2)
        if source_port != _PPTP_PORT and destination_port != _PPTP_PORT:
            return TCP_SEGMENT
        segment = data[at:]
        tunnel = self._tunnels.along((PPTP, cursor.source, cursor.destination))
        tunnel.opposite = self._tunnels.along(tunnel.back)
        # Several clients behind one NAT share a route, but each has a connection of its own.
        connection = frozenset(
            ((cursor.source, source_port), (cursor.destination, destination_port))
        )
        cookie_at = segment.find(_CONTROL_COOKIE)
        while 0 <= cookie_at <= len(segment) - 14:
            self._pptp_control(tunnel, connection, segment, cookie_at, cursor.number)
            cookie_at = segment.find(_CONTROL_COOKIE, cookie_at + 1)
        if len(segment) > 13 and segment[13] & _TCP_FIN_OR_RST:
            self._tunnels.end_connection(connection, cursor.number)
        return PPTP_CONTROL

    def _pptp_control(
        self, tunnel: Tunnel, connection: object, segment: bytes, at: int, record_number: int
    ) -> None:
        """Take the control message whose cookie is at segment[at:]."""
        kind = uint16(segment, at + 6)
        # A message about a call begins with its sender's Call ID, which frames to that end carry.
        own_call = uint16(segment, at + 10)
        if kind in (_OUTGOING_CALL_REPLY, _INCOMING_CALL_REPLY):
            if segment[at + 14 : at + 15] <= bytes([_CONNECTED]):
                # The message is known by its offset in the stream, since a segment that is sent
                # again may be cut differently.
                offset = uint32(segment, 4, False) + at - 4 * (segment[12] >> 4)
                peers_call = uint16(segment, at + 12)
                self._tunnels.set_up_call(tunnel, peers_call, own_call, connection, offset)
        elif kind in (_CALL_CLEAR_REQUEST, _CALL_DISCONNECT_NOTIFY):
            back = self._tunnels.along(tunnel.back)
            self._tunnels.end_call(back.calls.get(own_call), record_number)
        elif kind == _STOP_CONTROL_CONNECTION_REQUEST:
            self._tunnels.end_connection(connection, record_number)
