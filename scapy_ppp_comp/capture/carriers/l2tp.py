"""L2TP version 2 (RFC 2661): its header, and the control messages that begin and end calls."""

from typing import Final

from ... import ppp
from ...bounded import Bounded
from ...codecs.loops import word_sum
from ..frames import UNNUMBERED, Frame, Origin
from ..records import uint16
from .cursor import DONE, EMPTY_TUNNEL, L2TP_CONTROL, UDP_PORT, Cursor
from .envelopes import LONGEST, Envelope, LengthEnvelope, spliced, with_uint16
from .ip import UDP
from .tunnels import L2TP, Ports, Route, Tunnel, Tunnels

PORT: Final = 1701
_UDP_HEADER: Final = 8

# The first two octets of the header (section 3.1).
CONTROL: Final = 0x8000
HAS_LENGTH: Final = 0x4000
HAS_SEQUENCE: Final = 0x0800
HAS_OFFSET: Final = 0x0200
_RESERVED: Final = 0x34F0
VERSION: Final = 2

# The types of control message (section 3.2).
SCCRQ: Final = 1
SCCRP: Final = 2
SCCCN: Final = 3
STOP_CCN: Final = 4
HELLO: Final = 6
OCRP: Final = 8
ICRQ: Final = 10
ICRP: Final = 11
ICCN: Final = 12
CDN: Final = 14

# An AVP's header (section 4.1), and the attributes that are read (section 4.4).
AVP_HEADER: Final = 6
HIDDEN: Final = 0x4000
_AVP_LENGTH: Final = 0x03FF
MESSAGE_TYPE: Final = 0
ASSIGNED_TUNNEL: Final = 9
ASSIGNED_SESSION: Final = 14

_USUAL_PROTOCOLS: Final = (ppp.COMPRESSED, ppp.IPV4, ppp.LCP, ppp.CCP, ppp.IPCP)
# A frame has this origin for the moment between being read and being given to its call.
_NOT_PLACED: Final = Origin(None, None)


class Header:
    def __init__(self, flags: int) -> None:
        self.flags = flags
        # Both ids are those that the receiver chose.
        self.tunnel = 0
        self.session = 0
        self.sequence = UNNUMBERED
        # Where the payload lies. The end can be past the captured data.
        self.start = 0
        self.end = 0


class _UdpEnvelope(Envelope):
    """RFC 768. A length or checksum of zero was not filled in by the sender, and stays zero."""

    def __init__(self, outer: Envelope, cursor: Cursor) -> None:
        super().__init__(outer, cursor.data, cursor.at, cursor.end)
        self._addresses = None if cursor.has_ip_options else cursor.source + cursor.destination

    def rebuilt(self, changes: list[Envelope]) -> bytes:
        octets = spliced(self.data, self.start, self.end, changes)
        old_length, old_checksum = uint16(octets, 4), uint16(octets, 6)
        if not old_length:
            return octets
        length = old_length + self.growth(octets)
        octets = with_uint16(octets, 4, length)
        if not old_checksum:
            return octets
        if self._addresses is not None:
            pseudo_header = word_sum(self._addresses, 0, len(self._addresses)) + UDP
        else:
            # A route may name the real destination. The old checksum tells what the sum was.
            old_end = min(self.start + old_length, len(self.data))
            pseudo_header = -word_sum(self.data, self.start, old_end) - old_length
        total = pseudo_header + length + word_sum(octets, 0, min(length, len(octets)))
        return with_uint16(octets, 6, (old_checksum - total) % LONGEST or LONGEST)


class L2tp:
    """Reads UDP, and follows the L2TP tunnels in it through changes of port."""

    def __init__(self, tunnels: Tunnels) -> None:
        self._tunnels = tunnels
        # The address and port of each end that is known to speak L2TP from a port of its own.
        self._ends: Bounded[tuple[bytes, int], bool] = Bounded()
        # The tunnels by route, id and one of their two ports, to find them if the other changes.
        self._by_destination_port: Bounded[tuple[Route, int, int], Tunnel] = Bounded()
        self._by_source_port: Bounded[tuple[Route, int, int], Tunnel] = Bounded()
        # The routes and ports on which any tunnel has been seen.
        self._flows: Bounded[tuple[Route, Ports], bool] = Bounded()

    def udp(self, cursor: Cursor) -> int:
        data, at = cursor.data, cursor.at
        route = L2TP, cursor.source, cursor.destination
        ports = uint16(data, at), uint16(data, at + 2)
        end = at + uint16(data, at + 4)
        header = parse(data, at + _UDP_HEADER, end)
        if cursor.envelope is not None:
            cursor.envelope = _UdpEnvelope(cursor.envelope, cursor)
        if header is None or not self._is_l2tp(route, ports, header, data, end):
            return cursor.skip(_UDP_HEADER, UDP_PORT + ports[1])
        if header.flags & CONTROL:
            self._control(route, ports, header, data[header.start : header.end], cursor.number)
            return L2TP_CONTROL
        if header.start == header.end:
            return EMPTY_TUNNEL
        if cursor.envelope is not None and header.flags & HAS_LENGTH:
            cursor.envelope = LengthEnvelope(cursor.envelope, data, at + _UDP_HEADER, header.end, 2)
        frame = cursor.found(
            _NOT_PLACED, data[:end] if end < len(data) else data, header.start, header.end
        )
        frame.sequence = header.sequence
        tunnel = self._tunnels.find(route, ports, header.tunnel)
        if tunnel is None:
            tunnel = self._tunnel_on_new_ports(route, ports, header, frame)
        elif tunnel.move_is_guessed and tunnel.ports != ports:
            self._take_back_move(tunnel, ports)
        self._tunnels.take(self._tunnels.origin(tunnel, header.session), frame)
        return DONE

    def _is_l2tp(self, route: Route, ports: Ports, header: Header, data: bytes, end: int) -> bool:
        if ports[0] == PORT or ports[1] == PORT:
            return True
        if self._ends.get((route[1], ports[0])) or self._ends.get((route[2], ports[1])):
            return True
        # The exchange that chose these ports was not captured, so the frame has to convince.
        if header.flags & (_RESERVED | CONTROL) or header.end != end:
            return False
        start = data[header.start : header.start + 4]
        has_address = start.startswith(ppp.ADDRESS_CONTROL)
        if ppp.split_protocol(start[2:] if has_address else start)[0] not in _USUAL_PROTOCOLS:
            return False
        # A protocol field of one octet is too little evidence by itself.
        if start[0] & 1 and not has_address and not header.flags & HAS_LENGTH:
            return False
        self._ends.put((route[1], ports[0]), True)
        return True

    def _control(
        self, route: Route, ports: Ports, header: Header, body: bytes, record_number: int
    ) -> None:
        # The answer to a first message may come from any port (section 8.1).
        self._ends.put((route[1], ports[0]), True)
        values = _short_values(body)
        kind, tunnels = values.get(MESSAGE_TYPE), self._tunnels
        # The sender's own ids. They are missing if the attribute is hidden.
        own_tunnel, own_session = values.get(ASSIGNED_TUNNEL), values.get(ASSIGNED_SESSION)
        tunnel = tunnels.find(route, ports, header.tunnel)
        if kind == SCCRP:
            tunnel = tunnel or self._new_tunnel(route, ports, header.tunnel)
            tunnel.set_ups += 1
        else:
            tunnel = tunnel or self._follow_new_source_port(route, ports, header.tunnel)
        if kind not in (SCCRP, STOP_CCN, OCRP, ICRP, CDN):
            return
        tunnel = tunnel or self._new_tunnel(route, ports, header.tunnel)
        if own_tunnel is not None:
            back_ports = ports[1], ports[0]
            opposite = tunnels.find(tunnel.back, back_ports, own_tunnel)
            opposite = opposite or self._new_tunnel(tunnel.back, back_ports, own_tunnel)
            tunnel.opposite, opposite.opposite = opposite, tunnel

        if kind in (OCRP, ICRP) and own_session is not None:
            place = tunnel.set_ups, header.sequence
            tunnels.set_up_call(tunnel, header.session, own_session, tunnel, place)
        elif kind == CDN:
            tunnels.end_call(tunnel.calls.get(header.session), record_number)
            if tunnel.opposite is not None and own_session is not None:
                tunnels.end_call(tunnel.opposite.calls.get(own_session), record_number)
        elif kind == STOP_CCN:
            tunnels.end_connection(tunnel, record_number)
            tunnels.end_connection(tunnel.opposite, record_number)

    def _tunnel_on_new_ports(
        self, route: Route, ports: Ports, header: Header, frame: Frame
    ) -> Tunnel:
        """The tunnel of a frame whose ports and tunnel id have not come together before.

        Section 8.1 fixes the ports for the life of a tunnel, but a NAT on the way may change one.
        A frame that negotiates LCP is more likely the start of another client's call.
        """
        moved = None
        if frame.protocol != ppp.LCP or frame.data[:1] > bytes([ppp.CONFIGURE_REJECT]):
            moved = self._follow_new_source_port(route, ports, header.tunnel)
            moved = moved or self._guess_new_destination_port(route, ports, header)
        return moved or self._new_tunnel(route, ports, header.tunnel)

    def _follow_new_source_port(self, route: Route, ports: Ports, tunnel_id: int) -> Tunnel | None:
        """A receiver gives out each tunnel id once, so the id tells who sends from a new port."""
        tunnel = self._by_destination_port.get((route, ports[1], tunnel_id))
        if tunnel is None or not tunnel.calls:
            return None
        self._move(tunnel, ports)
        if tunnel.opposite is not None:
            self._move(tunnel.opposite, (ports[1], ports[0]))
        return tunnel

    def _guess_new_destination_port(
        self, route: Route, ports: Ports, header: Header
    ) -> Tunnel | None:
        """A known call goes on to a new port, from which nothing has been seen to come.

        Two clients behind one NAT may have chosen the same ids, so this can prove wrong.
        """
        tunnel = self._by_source_port.get((route, ports[0], header.tunnel))
        origin = None if tunnel is None else tunnel.calls.get(header.session)
        if tunnel is None or origin is None or origin.link is None:
            return None
        if self._flows.get((tunnel.back, (ports[1], ports[0]))):
            return None
        self._move(tunnel, ports)
        tunnel.move_is_guessed = True
        return tunnel

    def _take_back_move(self, tunnel: Tunnel, old_ports: Ports) -> None:
        """The old port is still in use, so the new one is another client's."""
        self._new_tunnel(tunnel.route, tunnel.ports, tunnel.id)
        self._move(tunnel, old_ports)

    def _new_tunnel(self, route: Route, ports: Ports, tunnel_id: int) -> Tunnel:
        tunnel = Tunnel(route, ports, tunnel_id)
        self._move(tunnel, ports)
        return tunnel

    def _move(self, tunnel: Tunnel, ports: Ports) -> None:
        """List a tunnel under these ports. Frames in flight still find it under any old ones."""
        self._tunnels.put(tunnel, ports)
        tunnel.move_is_guessed = False
        self._by_source_port.put((tunnel.route, ports[0], tunnel.id), tunnel)
        self._by_destination_port.put((tunnel.route, ports[1], tunnel.id), tunnel)
        self._flows.put((tunnel.route, ports), True)


def parse(data: bytes, at: int, end: int) -> Header | None:
    """The header at data[at:], or None if there is no L2TP header of version 2 (section 3.1)."""
    if len(data) < at + 6 or data[at + 1] & 15 != VERSION:
        return None
    header = Header(uint16(data, at))
    flags = header.flags
    size = 6 + (2 if flags & HAS_LENGTH else 0) + (4 if flags & HAS_SEQUENCE else 0)
    if len(data) < at + size + (2 if flags & HAS_OFFSET else 0):
        return None
    header.start, header.end = at + size, end
    if flags & HAS_LENGTH:
        header.end = at + uint16(data, at + 2)
        at += 2
    header.tunnel, header.session = uint16(data, at + 2), uint16(data, at + 4)
    if flags & HAS_SEQUENCE:
        header.sequence = uint16(data, at + 6)
    if flags & HAS_OFFSET:
        header.start += 2 + uint16(data, header.start)
    return header if header.start <= header.end else None


def split_avps(body: bytes) -> tuple[list[tuple[int, int, int, bytes]], bytes]:
    """The bits, vendor, attribute type and value of each AVP in a control message (section 4.1).

    The second result is what is left if an AVP has an impossible length.
    """
    avps = []
    at = 0
    while at + AVP_HEADER <= len(body):
        bits = uint16(body, at)
        end = at + (bits & _AVP_LENGTH)
        if end < at + AVP_HEADER or end > len(body):
            break
        avps.append((bits, uint16(body, at + 2), uint16(body, at + 4), body[at + AVP_HEADER : end]))
        at = end
    return avps, body[at:]


def _short_values(body: bytes) -> dict[int, int]:
    """The standard AVPs of a control message that have two octets and are not hidden, by type."""
    return {
        attribute: uint16(value, 0)
        for bits, vendor, attribute, value in split_avps(body)[0]
        if len(value) == 2 and vendor == 0 and not bits & HIDDEN
    }
