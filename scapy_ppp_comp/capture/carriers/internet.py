"""IP, and PPP inside it: GRE (RFC 2784, 2890), PPTP (RFC 2637 section 4) and L2TP (RFC 2661)."""

from typing import Final

from ... import ppp
from ...bounded import Bounded
from ..frames import Frame
from ..records import uint16, uint32
from . import l2tp
from .cursor import (
    DONE,
    EMPTY_TUNNEL,
    ETHERNET,
    ETHERTYPE,
    IP_FRAGMENT,
    IP_PROTOCOL,
    L2TP_CONTROL,
    MALFORMED,
    PPTP_CONTROL,
    TCP_SEGMENT,
    UDP_PORT,
    Cursor,
)
from .fragments import Fragments
from .serial import Streams, found_with_fcs
from .tunnels import L2TP, PLAIN_GRE, PPTP, Route, TunnelOrigin, Tunnels

TCP: Final = 6
UDP: Final = 17
GRE: Final = 47
AH: Final = 51
GRE_PPP: Final = 0x880B
GRE_ERSPAN: Final = 0x88BE
PPTP_PORT: Final = 1723
_PPTP_COOKIE: Final = b"\x00\x01\x1a\x2b\x3c\x4d"
_PPTP_CALL_REPLIES: Final = (8, 10)
_IPV6_FRAGMENT: Final = 44
_IPV6_EXTENSIONS: Final = (0, 43, 60)
_GRE_CHECKSUM: Final = 0x8000
_GRE_ROUTING: Final = 0x4000
_GRE_KEY: Final = 0x2000
_GRE_SEQUENCE: Final = 0x1000
_GRE_VERSION: Final = 0x0007
# Fragments of these hold no PPP that can be read, and would crowd out the others: ICMP, TCP, ESP.
_NOT_REASSEMBLED: Final = (1, TCP, 50)


class Internet:
    def __init__(self, tunnels: Tunnels, streams: Streams) -> None:
        self._tunnels = tunnels
        self._streams = streams
        self._fragments = Fragments()
        # Address and port of each end known to speak L2TP from a port of its own.
        self._l2tp_ends: Bounded[tuple[bytes, int], bool] = Bounded()
        # A tunnel's number in the other direction, and which set-up gave it: numbers are reused.
        self._other_tunnel: Bounded[tuple[Route, int], tuple[int, int]] = Bounded()
        self._set_ups = 0

    def ip(self, cursor: Cursor) -> int:
        data, at = cursor.data, cursor.at
        if data[at] >> 4 == 4:
            return self._ipv4(cursor, data, at)
        if data[at] >> 4 == 6 and len(data) >= at + 40:
            return self._ipv6(cursor, data, at)
        return MALFORMED

    def _ipv4(self, cursor: Cursor, data: bytes, at: int) -> int:
        protocol = data[at + 9]
        start = at + (data[at] & 15) * 4
        # Segmentation offload leaves the length zero.
        end = at + (uint16(data, at + 2) or len(data) - at)
        cursor.source, cursor.destination = data[at + 12 : at + 16], data[at + 16 : at + 20]
        fragment = uint16(data, at + 6) & 0x3FFF
        if fragment and (end <= len(data) or fragment & 0x1FFF):
            if protocol in _NOT_REASSEMBLED:
                return IP_FRAGMENT
            key = data[at + 12 : at + 20] + data[at + 4 : at + 6] + bytes([protocol])
            offset, more = 8 * (fragment & 0x1FFF), fragment > 0x1FFF
            whole = self._fragments.add(key, cursor.record.time, offset, more, data[start:end])
            if whole is None:
                return IP_FRAGMENT
            data, start, end = whole, 0, len(whole)
        cursor.narrow(data, start, end)
        return IP_PROTOCOL + protocol

    def _ipv6(self, cursor: Cursor, data: bytes, at: int) -> int:
        protocol, start, end = data[at + 6], at + 40, at + 40 + uint16(data, at + 4)
        cursor.source, cursor.destination = data[at + 8 : at + 24], data[at + 24 : at + 40]
        while start + 8 <= len(data):
            if protocol in _IPV6_EXTENSIONS:
                protocol, start = data[start], start + 8 + 8 * data[start + 1]
            elif protocol == _IPV6_FRAGMENT:
                key = cursor.source + cursor.destination + data[start + 4 : start + 8]
                protocol, place, part = data[start], uint16(data, start + 2), data[start + 8 : end]
                time = cursor.record.time
                whole = self._fragments.add(key, time, place & ~7, bool(place & 1), part)
                if whole is None or protocol == _IPV6_FRAGMENT:
                    return IP_FRAGMENT
                data, start, end = whole, 0, len(whole)
            else:
                break
        cursor.narrow(data, start, end)
        return IP_PROTOCOL + protocol

    def gre(self, cursor: Cursor) -> int:
        data, at = cursor.data, cursor.at
        flags, protocol = uint16(data, at), uint16(data, at + 2)
        if flags & 0xE007 == 0x2001 and protocol == GRE_PPP and len(data) >= at + 8:
            return self._pptp(cursor, data, at)
        key_at = at + (8 if flags & _GRE_CHECKSUM else 4)
        sequence_at = key_at + (4 if flags & _GRE_KEY else 0)
        cursor.at = sequence_at + (4 if flags & _GRE_SEQUENCE else 0)
        if flags & (_GRE_ROUTING | _GRE_VERSION) or len(data) < cursor.at:
            return MALFORMED
        cursor.key = uint32(data, key_at, False) if flags & _GRE_KEY else 0
        cursor.sequence = uint32(data, sequence_at, False) if flags & _GRE_SEQUENCE else -1
        # ERSPAN's type I has no header of its own, and is known by having no sequence number.
        return ETHERNET if protocol == GRE_ERSPAN and cursor.sequence < 0 else ETHERTYPE + protocol

    def _pptp(self, cursor: Cursor, data: bytes, at: int) -> int:
        size = uint16(data, at + 4)
        numbered, acknowledges = bool(data[at] & 0x10), bool(data[at + 1] & 0x80)
        start = at + 8 + (4 if numbered else 0) + (4 if acknowledges else 0)
        if size == 0 or len(data) < start:
            return EMPTY_TUNNEL
        route = PPTP, cursor.source, cursor.destination
        origin = self._tunnels.origin(route, (0, 0), 0, uint16(data, at + 6))
        frame = cursor.found(origin, data, start, start + size)
        if numbered:
            frame.sequence = uint32(data, at + 8, False)
        self._learn(origin, frame, uint32(data, start - 4, False) if acknowledges else -1)
        return DONE

    def gre_frame(self, cursor: Cursor) -> int:
        origin = self._gre_origin(cursor)
        frame = cursor.found(origin, cursor.data, cursor.at, cursor.end)
        frame.sequence = cursor.sequence if cursor.source else -1
        self._learn(origin, frame, -1)
        return DONE

    def gre_stream(self, cursor: Cursor) -> int:
        """CDMA2000's A10 interface: a serial line's octets, cut anywhere."""
        origin, octets = self._gre_origin(cursor), cursor.data[cursor.at :]
        if cursor.source and cursor.sequence >= 0 and origin.has_had(cursor.sequence, octets):
            return DONE
        for unstuffed in self._streams.feed(cursor, origin, octets):
            self._learn(origin, found_with_fcs(cursor, origin, unstuffed), -1)
        return DONE

    def _gre_origin(self, cursor: Cursor) -> TunnelOrigin:
        route = PLAIN_GRE, cursor.source, cursor.destination
        return self._tunnels.origin(route, (0, 0), 0, cursor.key if cursor.source else 0)

    def _learn(self, origin: TunnelOrigin, frame: Frame, acknowledged: int) -> None:
        if not (origin.paired or origin.announced):
            self._tunnels.learn(origin, frame, acknowledged)

    def tcp(self, cursor: Cursor) -> int:
        data, at = cursor.data, cursor.at
        if uint16(data, at) != PPTP_PORT and uint16(data, at + 2) != PPTP_PORT:
            return TCP_SEGMENT
        self._pptp_control(cursor.source, cursor.destination, data[at:])
        return PPTP_CONTROL

    def _pptp_control(self, source: bytes, destination: bytes, segment: bytes) -> None:
        """RFC 2637 sections 2.8 and 2.10: a reply has its sender's Call ID, then the peer's."""
        at = segment.find(_PPTP_COOKIE)
        while 0 <= at <= len(segment) - 14:
            if uint16(segment, at + 6) in _PPTP_CALL_REPLIES:
                own, peers = uint16(segment, at + 10), uint16(segment, at + 12)
                # The ports, and the offset in the TCP stream: a segment sent again may be recut.
                place = segment[:4], uint32(segment, 4, False) + at - 4 * (segment[12] >> 4)
                self._tunnels.announce((PPTP, source, destination), 0, peers, own, place)
                self._tunnels.announce((PPTP, destination, source), 0, own, peers, place)
            at = segment.find(_PPTP_COOKIE, at + 1)

    def udp(self, cursor: Cursor) -> int:
        data, at = cursor.data, cursor.at
        route = L2TP, cursor.source, cursor.destination
        ports = uint16(data, at), uint16(data, at + 2)
        end = at + uint16(data, at + 4)
        header = l2tp.parse(data, at + 8, end)
        if header is None or not self._is_l2tp(route, ports, header, data, end):
            return cursor.skip(8, UDP_PORT + ports[1])
        if header.flags & l2tp.CONTROL:
            self._l2tp_control(route, ports, header, data[header.start : header.end])
            return L2TP_CONTROL
        if header.start == header.end:
            return EMPTY_TUNNEL
        origin = self._tunnels.origin(route, ports, header.tunnel, header.session)
        frame = cursor.found(origin, data[:end], header.start, header.end)
        frame.sequence = header.sequence
        self._learn(origin, frame, -1)
        return DONE

    def _is_l2tp(
        self, route: Route, ports: tuple[int, int], header: l2tp.Header, data: bytes, end: int
    ) -> bool:
        if l2tp.PORT in ports:
            return True
        if self._l2tp_ends.get((route[1], ports[0])) or self._l2tp_ends.get((route[2], ports[1])):
            return True
        # The exchange that chose these ports was not captured, so the frame has to convince.
        if header.flags & (l2tp.RESERVED | l2tp.CONTROL) or header.end != end:
            return False
        frame = data[header.start : header.start + 4]
        framed = frame.startswith(ppp.ADDRESS_CONTROL)
        protocol = ppp.split_protocol(frame[2:] if framed else frame)[0]
        familiar = protocol in (ppp.COMPRESSED, ppp.IPV4, ppp.LCP, ppp.CCP, ppp.IPCP)
        if not (familiar and (framed or header.flags & l2tp.HAS_LENGTH or not frame[0] & 1)):
            return False
        self._l2tp_ends.put((route[1], ports[0]), True)
        return True

    def _l2tp_control(
        self, route: Route, ports: tuple[int, int], header: l2tp.Header, body: bytes
    ) -> None:
        # Section 8.1: the answer to a first message may come from any port.
        self._l2tp_ends.put((route[1], ports[0]), True)
        tunnel, session = l2tp.assignments(body)
        back = route[0], route[2], route[1]
        if tunnel >= 0:
            self._set_ups += 1
            self._other_tunnel.put((route, header.tunnel), (tunnel, self._set_ups))
            self._other_tunnel.put((back, tunnel), (header.tunnel, self._set_ups))
        known = self._other_tunnel.get((route, header.tunnel))
        if session >= 0 and known is not None:
            other_tunnel, set_up = known
            place = set_up, header.sequence
            self._tunnels.announce(route, header.tunnel, header.session, session, place)
            self._tunnels.announce(back, other_tunnel, session, header.session, place)
