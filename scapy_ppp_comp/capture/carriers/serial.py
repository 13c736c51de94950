"""Serial lines that were captured directly. Their frames may or may not have flags and an FCS."""

from typing import Final

from ... import limits, ppp
from ...bounded import Bounded
from .. import hdlc
from ..frames import BAD_FCS, Frame, Link, Origin
from ..records import RECEIVED, SENT, Interface, uint16
from .cursor import CISCO_HDLC, DONE, MALFORMED, Cursor
from .headers import DIAL_UP_SENT, ETHERTYPE_IPV4, ETHERTYPE_IPV6, OUTGOING

# One frame in 65536 ends in a good FCS by chance, so no single frame decides whether a line's
# frames have one. It takes this many good ones, or this many bad ones before those.
_GOOD_TO_BELIEVE: Final = 2
_BAD_TO_DISBELIEVE: Final = 8
DAMAGED: Final = -1
_CISCO_ADDRESSES: Final = (b"\x0f\x00", b"\x8f\x00")
# These have a flag or an escaped control field where no unstuffed frame has one.
_STUFFED_STARTS: Final = (b"\x7e\xff\x7d\x23", b"\xff\x7d\x23")
_BY_ETHERTYPE: Final = {ETHERTYPE_IPV4: ppp.IPV4, ETHERTYPE_IPV6: ppp.IPV6}


class SerialOrigin(Origin):
    def __init__(self, link: Link, direction: int | None, always_fcs: bool) -> None:
        super().__init__(link, direction)
        # How many of its frames have ended in a good FCS, and how many have not.
        self._good = _GOOD_TO_BELIEVE if always_fcs else 0
        self.has_fcs = always_fcs
        self._bad = _BAD_TO_DISBELIEVE if link.from_log else 0
        # Its records have shown flags and escapes, so they are pieces of one stream.
        self.stuffed = False

    def fcs_size(self, data: bytes, at: int) -> int:
        """How many octets of FCS end the frame at data[at:], or DAMAGED."""
        if self._bad >= _BAD_TO_DISBELIEVE:
            return 0
        frame = data[at:]
        size = hdlc.fcs_size(frame)
        if not size and not frame.startswith(ppp.ADDRESS_CONTROL):
            # Some drivers strip or overwrite the address, which the FCS covers.
            size = hdlc.fcs_size(ppp.ADDRESS_CONTROL + frame)
        if size:
            self._good += 1
            self.has_fcs = self._good >= _GOOD_TO_BELIEVE
            return size
        if self._good >= _GOOD_TO_BELIEVE:
            return DAMAGED
        self._bad += 1
        return 0


# The origins of one line, by direction.
Line = dict[int | None, SerialOrigin]


def serial_link(name: str, interface: Interface) -> Link:
    link = Link(name, ("remote", "local"), "serial")
    link.from_log, link.remarks = interface.from_log, interface.remarks
    return link


def serial_origins(name: str, interface: Interface) -> Line:
    link = serial_link(name, interface)
    return {way: SerialOrigin(link, way, interface.always_fcs) for way in (RECEIVED, SENT, None)}


def found_with_fcs(cursor: Cursor, origin: Origin, octets: bytes) -> Frame:
    size = hdlc.fcs_size(octets)
    frame = cursor.found(origin, octets, 0, len(octets) - size)
    if size:
        origin.has_fcs = True
    else:
        frame.damage = BAD_FCS.found()
    return frame


class Streams:
    """The frames that have begun in one record and will end in another."""

    def __init__(self) -> None:
        self._begun: Bounded[tuple[Origin, int], hdlc.Unstuffer] = Bounded(limits.IP_REASSEMBLIES)

    def feed(self, cursor: Cursor, origin: Origin, octets: bytes) -> list[bytes]:
        key = origin, cursor.interface
        unstuffer = self._begun.pop(key) or hdlc.Unstuffer()
        # What the snap length has cut ends here, so that it does not spoil the next frame.
        frames = unstuffer.feed(octets + hdlc.FLAG if cursor.end > len(cursor.data) else octets)
        if not unstuffer.is_idle():
            self._begun.put(key, unstuffer)
        return frames

    def is_in_frame(self, cursor: Cursor, origin: Origin) -> bool:
        return self._begun.get((origin, cursor.interface)) is not None


class Lines:
    """The link types and pseudo-headers under which a line's frames are captured."""

    def __init__(self, streams: Streams) -> None:
        self._streams = streams
        self._lines: Bounded[tuple[Interface, int], Line] = Bounded()
        self._last_interface: Interface | None = None
        self._last_line: Line = {}
        self._named = 0

    def bare(self, cursor: Cursor) -> int:
        origin = self._line(cursor, 0)[cursor.record.direction]
        if not origin.stuffed and cursor.data[cursor.at : cursor.at + 2] in _CISCO_ADDRESSES:
            return CISCO_HDLC
        return self._frame(cursor, origin, cursor.at)

    def with_direction(self, cursor: Cursor) -> int:
        return self._frame(cursor, self._by_first_octet(cursor), cursor.at + 1)

    def pppd(self, cursor: Cursor) -> int:
        """Read link type 166, in which the direction stands in place of the address octet."""
        at = cursor.at + 1
        control = cursor.data[at : at + 1] == b"\x03"
        return self._frame(cursor, self._by_first_octet(cursor), at + 1 if control else at)

    def cooked_frame(self, cursor: Cursor) -> int:
        return self._frame(cursor, self._by_packet_type(cursor), cursor.at)

    def cooked_packet(self, cursor: Cursor) -> int:
        return _packet(cursor, self._by_packet_type(cursor), cursor.protocol)

    def dial_up(self, cursor: Cursor) -> int:
        """Windows shows a line as Ethernet, with the PPP protocol for a type."""
        addresses = cursor.addresses
        if len(addresses) != 12:
            return MALFORMED
        direction = SENT if addresses.startswith(DIAL_UP_SENT) else RECEIVED
        origin = self._line(cursor, addresses[5])[direction]
        return _packet(cursor, origin, uint16(cursor.data, cursor.at - 2))

    def _by_first_octet(self, cursor: Cursor) -> SerialOrigin:
        data, at = cursor.data, cursor.at
        return self._line(cursor, 0)[RECEIVED if at < len(data) and data[at] == 0 else SENT]

    def _by_packet_type(self, cursor: Cursor) -> SerialOrigin:
        return self._line(cursor, cursor.index)[
            SENT if cursor.packet_type == OUTGOING else RECEIVED
        ]

    def _line(self, cursor: Cursor, index: int) -> Line:
        interface = cursor.record.interface
        if interface is self._last_interface and not index:
            return self._last_line
        origins = self._lines.get((interface, index))
        if origins is None:
            self._named += 1
            name = interface.name or "serial" + (f" {self._named}" if self._named > 1 else "")
            origins = serial_origins(f"{name} (index {index})" if index else name, interface)
            self._lines.put((interface, index), origins)
        if not index:
            self._last_interface, self._last_line = interface, origins
        return origins

    def _frame(self, cursor: Cursor, origin: SerialOrigin, at: int) -> int:
        data = cursor.data
        if origin.stuffed or (at + 1 < len(data) and (data[at] == 0x7E or data[at + 1] == 0x7D)):
            frames = self._unstuffed(cursor, origin, data[at:])
            if frames is not None:
                for frame in frames:
                    _whole_frame(cursor, origin, frame, 0)
                return DONE
        if cursor.end > len(data):
            cursor.found(origin, data, at, cursor.end)
        else:
            _whole_frame(cursor, origin, data, at)
        return DONE

    def _unstuffed(self, cursor: Cursor, origin: SerialOrigin, octets: bytes) -> list[bytes] | None:
        """The frames that these octets complete, or None if the line is not stuffed after all."""
        if cursor.record.interface.always_fcs and hdlc.fcs_size(octets):
            return None
        if not self._streams.is_in_frame(cursor, origin):
            # A record that is one frame may lack a flag, and a synchronous line has no escapes.
            inner = octets.removeprefix(hdlc.FLAG).removesuffix(hdlc.FLAG)
            if hdlc.FLAG not in inner and hdlc.fcs_size(frame := hdlc.unstuff(inner)):
                origin.stuffed = origin.stuffed or len(inner) < len(octets)
                return [frame]
            if hdlc.fcs_size(inner):
                return [inner]
        if not origin.stuffed and not cursor.record.interface.always_fcs:
            origin.stuffed = octets.startswith(_STUFFED_STARTS) or any(
                hdlc.fcs_size(frame) for frame in hdlc.Unstuffer().feed(octets)
            )
        return self._streams.feed(cursor, origin, octets) if origin.stuffed else None


def _whole_frame(cursor: Cursor, origin: SerialOrigin, data: bytes, at: int) -> None:
    fcs = origin.fcs_size(data, at)
    frame = cursor.found(origin, data, at, len(data) - max(0, fcs))
    if fcs == DAMAGED:
        frame.damage = BAD_FCS.found()


def _packet(cursor: Cursor, origin: Origin, protocol: int) -> int:
    """A frame whose protocol field the capture has moved into a header of its own."""
    packet = ppp.join_protocol(_BY_ETHERTYPE.get(protocol, protocol), cursor.data[cursor.at :])
    cursor.found(origin, packet, 0, len(packet) + cursor.end - len(cursor.data))
    return DONE
