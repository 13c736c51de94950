"""PPP inside IP: PPTP's GRE (RFC 2637 section 4) and L2TP (RFC 2661)."""

from typing import Final

from .. import ppp
from ..bounded import Bounded
from . import l2tp
from .fragments import Fragments
from .records import uint16, uint32
from .tunnels import L2TP, PPTP, Route, TunnelOrigin, Tunnels

TCP: Final = 6
UDP: Final = 17
GRE: Final = 47
GRE_PPP: Final = 0x880B
PPTP_PORT: Final = 1723
_PPTP_COOKIE: Final = b"\x00\x01\x1a\x2b\x3c\x4d"
_PPTP_CALL_REPLIES: Final = (8, 10)
_IP_IN_IP: Final = (4, 41)
_DEEPEST_NESTING: Final = 4
_IPV6_FRAGMENT: Final = 44
_IPV6_EXTENSIONS: Final = (0, 43, 60)


class _Payload:
    """What an IP packet carries, at data[start:]."""

    def __init__(
        self, protocol: int, source: bytes, destination: bytes, data: bytes, start: int, end: int
    ) -> None:
        self.protocol = protocol
        self.source = source
        self.destination = destination
        self.data = data[:end] if end < len(data) else data
        self.start = start


class Tunnelled:
    """A PPP frame at data[start:end]. The end can be past the captured data."""

    def __init__(
        self, origin: TunnelOrigin, data: bytes, start: int, end: int, sequence: int
    ) -> None:
        self.origin = origin
        self.data = data
        self.start = start
        self.end = end
        self.sequence = sequence
        self.acknowledged = -1


class Internet:
    def __init__(self, tunnels: Tunnels) -> None:
        self._tunnels = tunnels
        self._fragments = Fragments()
        # Address and port of each end known to speak L2TP from a port of its own.
        self._l2tp_ends: Bounded[tuple[bytes, int], bool] = Bounded()
        # A tunnel's number in the other direction, and which set-up gave it: numbers are reused.
        self._other_tunnel: Bounded[tuple[Route, int], tuple[int, int]] = Bounded()
        self._set_ups = 0

    def unwrap(self, data: bytes, at: int, time: int) -> Tunnelled | None:
        """The PPP frame in the IP packet at data[at:], if it holds one."""
        for _ in range(_DEEPEST_NESTING):
            if len(data) >= at + 20 and data[at] >> 4 == 4:
                packet = self._ipv4(data, at, time)
            elif len(data) >= at + 40 and data[at] >> 4 == 6:
                packet = self._ipv6(data, at, time)
            else:
                return None
            if packet is None:
                return None
            if packet.protocol not in _IP_IN_IP:
                return self._transport(packet)
            data, at = packet.data, packet.start
        return None

    def _ipv4(self, data: bytes, at: int, time: int) -> _Payload | None:
        protocol = data[at + 9]
        start = at + (data[at] & 15) * 4
        # Segmentation offload leaves the length zero.
        end = at + (uint16(data, at + 2) or len(data) - at)
        source, destination = data[at + 12 : at + 16], data[at + 16 : at + 20]
        fragment = uint16(data, at + 6) & 0x3FFF
        if fragment and (end <= len(data) or fragment & 0x1FFF):
            if protocol not in (GRE, UDP) and protocol not in _IP_IN_IP:
                return None
            key = source + destination + data[at + 4 : at + 6] + bytes([protocol])
            offset, more = 8 * (fragment & 0x1FFF), fragment > 0x1FFF
            whole = self._fragments.add(key, time, offset, more, data[start:end])
            if whole is None:
                return None
            data, start, end = whole, 0, len(whole)
        return _Payload(protocol, source, destination, data, start, end)

    def _ipv6(self, data: bytes, at: int, time: int) -> _Payload | None:
        protocol, start, end = data[at + 6], at + 40, at + 40 + uint16(data, at + 4)
        source, destination = data[at + 8 : at + 24], data[at + 24 : at + 40]
        while start + 8 <= len(data):
            if protocol in _IPV6_EXTENSIONS:
                protocol, start = data[start], start + 8 + 8 * data[start + 1]
            elif protocol == _IPV6_FRAGMENT:
                key = source + destination + data[start + 4 : start + 8]
                protocol, place, part = data[start], uint16(data, start + 2), data[start + 8 : end]
                whole = self._fragments.add(key, time, place & ~7, bool(place & 1), part)
                if whole is None or protocol == _IPV6_FRAGMENT:
                    return None
                data, start, end = whole, 0, len(whole)
            else:
                break
        return _Payload(protocol, source, destination, data, start, end)

    def _transport(self, packet: _Payload) -> Tunnelled | None:
        protocol, source, destination = packet.protocol, packet.source, packet.destination
        data, at = packet.data, packet.start
        if len(data) < at + 8:
            return None
        if protocol == GRE:
            return self._gre((PPTP, source, destination), data, at)
        if protocol == UDP:
            return self._udp((L2TP, source, destination), data, at)
        if protocol == TCP and PPTP_PORT in (uint16(data, at), uint16(data, at + 2)):
            self._pptp_control(source, destination, data[at:])
        return None

    def _gre(self, route: Route, data: bytes, at: int) -> Tunnelled | None:
        if uint16(data, at) & 0xE007 != 0x2001 or uint16(data, at + 2) != GRE_PPP:
            return None
        size = uint16(data, at + 4)
        numbered, acknowledges = bool(data[at] & 0x10), bool(data[at + 1] & 0x80)
        start = at + 8 + (4 if numbered else 0) + (4 if acknowledges else 0)
        if size == 0 or len(data) < start:
            return None
        origin = self._tunnels.origin(route, (0, 0), 0, uint16(data, at + 6))
        sequence = uint32(data, at + 8, False) if numbered else -1
        frame = Tunnelled(origin, data, start, start + size, sequence)
        if acknowledges:
            frame.acknowledged = uint32(data, start - 4, False)
        return frame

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

    def _udp(self, route: Route, data: bytes, at: int) -> Tunnelled | None:
        ports = uint16(data, at), uint16(data, at + 2)
        end = at + uint16(data, at + 4)
        header = l2tp.parse(data, at + 8, end)
        if header is None or not self._is_l2tp(route, ports, header, data, end):
            return None
        if header.flags & l2tp.CONTROL:
            self._l2tp_control(route, ports, header, data[header.start : header.end])
            return None
        if header.start == header.end:
            return None
        origin = self._tunnels.origin(route, ports, header.tunnel, header.session)
        return Tunnelled(origin, data[:end], header.start, header.end, header.sequence)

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
