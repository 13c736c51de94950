"""Serial lines that were captured directly. Their frames may or may not have flags and an FCS."""

from typing import Final

from ... import limits, ppp
from ...bounded import Bounded
from .. import hdlc
from ..frames import BAD_FCS, Frame, Link, Origin
from ..records import RECEIVED, SENT, Interface, uint16
from .cursor import CISCO_HDLC, DONE, MALFORMED, Cursor
from .envelopes import Envelope, spliced, with_uint16
from .headers import DIAL_UP_SENT, ETHERTYPE_IPV4, ETHERTYPE_IPV6, OUTGOING, LinkEnvelope

# One frame in 65536 ends in a good FCS by chance, so no single frame decides whether a line's
# frames have one. It takes this many good ones, or this many bad ones before those.
_GOOD_TO_BELIEVE: Final = 2
_BAD_TO_DISBELIEVE: Final = 8
DAMAGED: Final = -1
_CISCO_ADDRESSES: Final = (b"\x0f\x00", b"\x8f\x00")
# These have a flag or an escaped control field where no unstuffed frame has one.
_STUFFED_STARTS: Final = (b"\x7e\xff\x7d\x23", b"\xff\x7d\x23")
_BY_ETHERTYPE: Final = {ETHERTYPE_IPV4: ppp.IPV4, ETHERTYPE_IPV6: ppp.IPV6}
_ETHERTYPES: Final = {protocol: ethertype for ethertype, protocol in _BY_ETHERTYPE.items()}


class _FcsEnvelope(Envelope):
    """A frame that ends in a good FCS of `size` octets."""

    def __init__(self, outer: Envelope, data: bytes, start: int, size: int) -> None:
        super().__init__(outer, data, start, len(data))
        self._size = size

    def rebuilt(self, changes: list[Envelope]) -> bytes:
        frame = spliced(self.data, self.start, self.end - self._size, changes)
        lacks_address = hdlc.fcs_size(self.data[self.start :]) != self._size
        return frame + hdlc.fcs(ppp.ADDRESS_CONTROL + frame if lacks_address else frame, self._size)


class StuffedOctets(Envelope):
    """The piece of a stream with flags and escapes that one record holds.

    Wireshark does not join a frame from several records. So the piece is rebuilt from the frames
    that end in it, each of them whole. Making one enters it.
    """

    def __init__(self, outer: Envelope, cursor: Cursor, start: int) -> None:
        super().__init__(outer, cursor.data, start, cursor.end)
        self._frames: list[Envelope] = []
        # The one frame in it is written without flags and escapes.
        self.is_unstuffed = False
        cursor.enter_held(self)

    def rebuild_in_any_case(self) -> None:
        self.changes = []

    def add(self, frame: bytes) -> Envelope:
        """The envelope for a frame that has been taken out of the stream, with its FCS."""
        self._frames.append(Envelope(self, frame, 0, len(frame)))
        return self._frames[-1]

    def rebuilt(self, changes: list[Envelope]) -> bytes:
        frames = [each.octets or each.data for each in self._frames]
        if self.is_unstuffed:
            return frames[0]
        return b"".join([hdlc.escaped(frame) for frame in frames]) or 2 * hdlc.FLAG


class _MovedProtocol(Envelope):
    """A header whose EtherType holds the frame's protocol. It stands in for that header's own."""

    def __init__(self, header: LinkEnvelope) -> None:
        super().__init__(header.outer, header.data, header.start, header.end)
        self._header = header

    def rebuilt(self, changes: list[Envelope]) -> bytes:
        protocol, information = ppp.split_protocol(changes[0].octets or b"")
        header, type_at = self.data[self.start : self._header.body], self._header.type_at
        ethertype = _ETHERTYPES.get(protocol, protocol)
        return with_uint16(header, type_at - self.start, ethertype) + information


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
    if cursor.envelope is not None and size:
        cursor.envelope = _FcsEnvelope(cursor.envelope, octets, 0, size)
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
                stream = _line_envelope(cursor, at, frames)
                for frame in frames:
                    if stream is not None:
                        cursor.envelope = stream.add(frame)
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
            for frame in (inner, octets):
                if hdlc.fcs_size(frame):
                    return [frame]
            if octets and not octets.strip(hdlc.FLAG):
                # An idle line sends only flags.
                return []
        if not origin.stuffed and not cursor.record.interface.always_fcs:
            origin.stuffed = octets.startswith(_STUFFED_STARTS) or any(
                hdlc.fcs_size(frame) for frame in hdlc.Unstuffer().feed(octets)
            )
        return self._streams.feed(cursor, origin, octets) if origin.stuffed else None


def _line_envelope(cursor: Cursor, at: int, frames: list[bytes]) -> StuffedOctets | None:
    """Under a line's link types Wireshark undoes no escapes, so a frame is written without them.

    That cannot be done for several frames in one record.
    """
    if cursor.envelope is None:
        return None
    stream = StuffedOctets(cursor.envelope, cursor, at)
    stream.rebuild_in_any_case()
    stream.is_unstuffed = len(frames) == 1 and hdlc.fcs_size(frames[0]) > 0
    cursor.kept.stays_stuffed = len(frames) > 1
    return stream


def _whole_frame(cursor: Cursor, origin: SerialOrigin, data: bytes, at: int) -> None:
    fcs = origin.fcs_size(data, at)
    if cursor.envelope is not None and fcs > 0:
        cursor.envelope = _FcsEnvelope(cursor.envelope, data, at, fcs)
    frame = cursor.found(origin, data, at, len(data) - max(0, fcs))
    if fcs == DAMAGED:
        frame.damage = BAD_FCS.found()


def _packet(cursor: Cursor, origin: Origin, protocol: int) -> int:
    """A frame whose protocol field the capture has moved into a header of its own."""
    packet = ppp.join_protocol(_BY_ETHERTYPE.get(protocol, protocol), cursor.data[cursor.at :])
    if isinstance(cursor.envelope, LinkEnvelope):
        cursor.envelope = _MovedProtocol(cursor.envelope)
    cursor.found(origin, packet, 0, len(packet) + cursor.end - len(cursor.data))
    return DONE
