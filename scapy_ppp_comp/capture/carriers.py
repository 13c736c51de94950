"""Takes the PPP frames out of captured records, whatever carries them."""

from collections import Counter
from typing import Final

from .. import ppp
from ..bounded import Bounded
from . import records
from .frames import BAD_FCS, CARRIER_LENGTH, SNAPPED, Frame, Link, Origin
from .internet import GRE, UDP, Internet
from .order import Sequencer
from .records import RECEIVED, SENT, UNKNOWN_DIRECTION, Interface, Record, uint16, uint32
from .serial import DAMAGED, SerialOrigin, serial_origins
from .tunnels import Tunnels

ETHERTYPE_IPV4: Final = 0x0800
ETHERTYPE_IPV6: Final = 0x86DD
ETHERTYPE_PPPOE_DISCOVERY: Final = 0x8863
ETHERTYPE_PPPOE: Final = 0x8864
_ETHERTYPE_PPP_FRAMES: Final = (0x0007, 0x880B)
_VLAN_TAGS: Final = (0x8100, 0x88A8, 0x9100, 0x9200)
_ARPHRD_PPP: Final = 512
_COOKED_OUTGOING: Final = 4
_CISCO_HDLC: Final = (b"\x0f\x00", b"\x8f\x00")


class Carriers:
    """Feed it records in order, and take the frames that are ready."""

    def __init__(self, look_ahead: bool = True) -> None:
        self.count = 0
        self.unknown_linktypes: Counter[int] = Counter()
        # Records that the snap length has cut.
        self.snapped = 0
        self._tunnels = Tunnels()
        self._internet = Internet(self._tunnels)
        self._sequencer = Sequencer(self._tunnels, look_ahead)
        self._lines: Bounded[tuple[Interface, int], list[SerialOrigin]] = Bounded()
        self._last_interface: Interface | None = None
        self._last_line: list[SerialOrigin] = []
        self._pppoe_origins: dict[bytes, Origin] = {}
        self._pppoe_links: Bounded[tuple[str, str, int], tuple[Link, list[bytes]]] = Bounded()
        self._lines_named = 0

    def take(self) -> list[Frame]:
        frames, self._sequencer.ready = self._sequencer.ready, []
        return frames

    def finish(self) -> None:
        self._sequencer.finish()

    def feed(self, record: Record) -> None:
        self.count += 1
        frame = self._unwrap(record)
        if record.missing > 0 and (frame is None or frame.missing):
            self.snapped += 1
        if frame is None:
            return
        if frame.protocol == ppp.IPV4 or frame.protocol == ppp.IPV6:
            frame = self._nested(record, frame) or frame
        elif ppp.is_datagram(frame.protocol) or ppp.is_ccp(frame.protocol):
            link = frame.origin.link
            if link is not None and not link.compresses:
                link.compresses = not ppp.is_ccp(frame.protocol) or _agrees_on_a_method(frame.data)
        self._sequencer.push(frame)

    def _nested(self, record: Record, outer: Frame) -> Frame | None:
        """A tunnel may run over a PPP link, as PPTP does over PPPoE."""
        link, data = outer.origin.link, outer.data
        if link is None or link.compresses or len(data) < 28:
            return None
        if data[9 if outer.protocol == ppp.IPV4 else 6] not in (GRE, UDP):
            return None
        return self._ip(record, data, 0)

    def _unwrap(self, record: Record) -> Frame | None:
        linktype, data = record.interface.linktype, record.data
        if linktype == records.LINKTYPE_ETHERNET:
            return self._ethernet(record, 12, data[:12])
        if linktype == records.LINKTYPE_PPP_WITH_DIR:
            return self._serial(record, 1, SENT if data[:1] != b"\x00" else RECEIVED, 0)
        if linktype == records.LINKTYPE_PPP or linktype == records.LINKTYPE_PPP_HDLC:
            return (
                None
                if data.startswith(_CISCO_HDLC)
                else self._serial(record, 0, record.direction, 0)
            )
        if linktype == records.LINKTYPE_PPP_PPPD:
            # The direction stands in place of the address octet.
            at = 2 if data[1:2] == b"\x03" else 1
            return self._serial(record, at, SENT if data[:1] != b"\x00" else RECEIVED, 0)
        if linktype == records.LINKTYPE_PPP_ETHER:
            return self._pppoe(record, 0, bytes([record.direction + 1]))
        if linktype in records.LINKTYPES_RAW_IP:
            return self._ip(record, data, 0)
        if linktype == records.LINKTYPE_NULL or linktype == records.LINKTYPE_LOOP:
            return self._ip(record, data, 4)
        if linktype == records.LINKTYPE_LINUX_SLL:
            return self._cooked(record, 14, 16, 2, 1, 0) if len(data) >= 16 else None
        if linktype == records.LINKTYPE_LINUX_SLL2:
            return (
                self._cooked(record, 0, 20, 8, 10, uint32(data, 4, False))
                if len(data) >= 20
                else None
            )
        if linktype != records.NOT_A_PACKET:
            self.unknown_linktypes[linktype] += 1
        return None

    def _ethernet(self, record: Record, at: int, ends: bytes) -> Frame | None:
        """`at` is the position of an ethertype."""
        if len(record.data) < at + 2:
            return None
        return self._by_ethertype(record, uint16(record.data, at), at + 2, ends)

    def _by_ethertype(self, record: Record, ethertype: int, at: int, ends: bytes) -> Frame | None:
        data = record.data
        while ethertype != ETHERTYPE_PPPOE and ethertype in _VLAN_TAGS and len(data) >= at + 4:
            ethertype, at = uint16(data, at + 2), at + 4
        if ethertype == ETHERTYPE_PPPOE:
            return self._pppoe(record, at, ends)
        if ethertype == ETHERTYPE_IPV4 or ethertype == ETHERTYPE_IPV6:
            return self._ip(record, data, at)
        return None

    def _cooked(
        self, record: Record, type_at: int, at: int, hardware_at: int, way_at: int, index: int
    ) -> Frame | None:
        data = record.data
        protocol = uint16(data, type_at)
        direction = SENT if data[way_at] == _COOKED_OUTGOING else RECEIVED
        if protocol in _ETHERTYPE_PPP_FRAMES:
            return self._serial(record, at, direction, index)
        if uint16(data, hardware_at) != _ARPHRD_PPP:
            return self._by_ethertype(record, protocol, at, bytes([direction + 1]))
        protocol = {ETHERTYPE_IPV4: ppp.IPV4, ETHERTYPE_IPV6: ppp.IPV6}.get(protocol, protocol)
        packet = ppp.join_protocol(protocol, data[at:])
        origin = self._line(record.interface, index)[direction]
        return self._frame(record, origin, packet, 0, len(packet) + max(0, record.missing))

    def _line(self, interface: Interface, index: int) -> list[SerialOrigin]:
        if interface is self._last_interface and not index:
            return self._last_line
        origins = self._lines.get((interface, index))
        if origins is None:
            self._lines_named += 1
            name = interface.name or "serial" + (
                f" {self._lines_named}" if self._lines_named > 1 else ""
            )
            origins = serial_origins(f"{name} (index {index})" if index else name, interface)
            self._lines.put((interface, index), origins)
        if not index:
            self._last_interface, self._last_line = interface, origins
        return origins

    def _serial(self, record: Record, at: int, direction: int, index: int) -> Frame | None:
        data = record.data
        origin = self._line(record.interface, index)[direction]
        if record.missing > 0:
            return self._frame(record, origin, data, at, len(data) + record.missing)
        fcs = origin.fcs_size(data, at)
        frame = self._frame(record, origin, data, at, len(data) - max(0, fcs))
        if fcs == DAMAGED:
            frame.damage = BAD_FCS.found()
        return frame

    def _pppoe(self, record: Record, at: int, ends: bytes) -> Frame | None:
        """RFC 2516 section 4. `ends` is both MAC addresses, or one octet for the direction."""
        data = record.data
        if len(data) < at + 6 or data[at + 1] != 0:
            return None
        key = ends + data[at + 2 : at + 4]
        origin = self._pppoe_origins.get(key) or self._new_pppoe_origin(key)
        return self._frame(record, origin, data, at + 6, at + 6 + uint16(data, at + 4))

    def _new_pppoe_origin(self, key: bytes) -> Origin:
        session = uint16(key, len(key) - 2)
        if len(key) == 3:
            direction, ends, place = key[0] - 1, ("remote", "local"), ""
        else:
            destination, source = key[:6].hex(":"), key[6:12].hex(":")
            direction = UNKNOWN_DIRECTION if source == destination else int(source > destination)
            ends = min(source, destination), max(source, destination)
            place = f" {ends[0]} - {ends[1]}"
        known = self._pppoe_links.get((*ends, session))
        if known is None:
            known = Link(f"PPPoE{place} session {session}", ends, place), []
            for old_key in (self._pppoe_links.put((*ends, session), known) or (None, []))[1]:
                del self._pppoe_origins[old_key]
        known[1].append(key)
        origin = self._pppoe_origins[key] = Origin(known[0], direction)
        return origin

    def _ip(self, record: Record, data: bytes, at: int) -> Frame | None:
        found = self._internet.unwrap(data, at, record.time)
        if found is None:
            return None
        frame = self._frame(record, found.origin, found.data, found.start, found.end)
        frame.sequence = found.sequence
        if not (found.origin.paired or found.origin.announced):
            self._tunnels.learn(found.origin, frame, found.acknowledged)
        return frame

    def _frame(self, record: Record, origin: Origin, data: bytes, at: int, end: int) -> Frame:
        """The frame at data[at:end], with or without address and control."""
        missing = end - len(data)
        if missing > 0:
            end = len(data)
        if at + 2 <= end and data[at] == 0xFF and data[at + 1] == 0x03:
            at += 2
        if at < end and data[at] & 1:
            frame = Frame(self.count, record.time, origin, data[at], data[at + 1 : end])
            frame.narrow = True
        elif at + 2 <= end:
            frame = Frame(self.count, record.time, origin, uint16(data, at), data[at + 2 : end])
        else:
            frame = Frame(self.count, record.time, origin, ppp.NO_PROTOCOL, data[at:end])
        frame.interface = record.interface.number
        if missing > 0:
            frame.damage = (SNAPPED if record.missing > 0 else CARRIER_LENGTH).found()
            frame.missing = missing
        return frame


def _agrees_on_a_method(packet: bytes) -> bool:
    return len(packet) > 4 and packet[0] == ppp.CONFIGURE_ACK
