"""Takes the PPP frames out of captured records, whatever carries them.

A record is read as a chain of headers. Each header names the kind of the next one, and the table
here says what reads each kind. The last reader in the chain finds the frame and its link.
"""

from collections.abc import Callable

from ... import limits, ppp
from .. import records
from ..calls import Calls
from ..frames import Frame, Nesting
from ..records import Record
from ..tunnel_order import Sequencer
from . import contents, headers, wireless
from .cursor import (
    COOKED_PPP_FRAME,
    COOKED_PPP_PACKET,
    DIAL_UP,
    DONE,
    ETHERNET,
    ETHERTYPE,
    IP_PROTOCOL,
    KINDS,
    LINKTYPE,
    MALFORMED,
    RAW_IP,
    TOO_DEEP,
    UDP_PORT,
    WIRELESS,
    Cursor,
)
from .envelopes import KeptRecord
from .gre import GRE_BYTE_STREAM, GRE_ERSPAN, GRE_PPP, Gre
from .ip import AH, GRE, TCP, UDP, Ip
from .l2tp import L2tp
from .mpls import Labels
from .pppoe import Sessions
from .serial import Lines, Streams
from .tunnels import Tunnels


class _Carrier:
    """`read` passes a header and returns the kind of the next. It may rely on `least` octets."""

    def __init__(self, read: Callable[[Cursor], int], least: int) -> None:
        self.read = read
        self.least = least


class _Table:
    """The carrier for each kind of header. A dict would need an object for each kind looked up."""

    def __init__(self) -> None:
        self._carriers: list[_Carrier | None] = [None]
        # By kind: the place of its carrier in that list.
        self._places = bytearray(KINDS)

    def add(self, carrier: _Carrier, kinds: list[int]) -> None:
        for kind in kinds:
            self._places[kind] = len(self._carriers)
        self._carriers.append(carrier)

    def get(self, kind: int) -> _Carrier | None:
        return self._carriers[self._places[kind]] if kind < KINDS else None


def _table(calls: Calls, tunnels: Tunnels) -> _Table:
    streams = Streams()
    ip, gre, l2tp = Ip(), Gre(tunnels, streams), L2tp(tunnels)
    sessions, labels, lines = Sessions(calls), Labels(tunnels), Lines(streams)
    # What reads the header, its least size, the numbering that announces it, and its numbers there.
    rows: list[tuple[Callable[[Cursor], int], int, int, list[int]]] = [
        (headers.ethernet, 14, LINKTYPE, [records.LINKTYPE_ETHERNET]),
        (headers.ethernet, 14, ETHERTYPE, [0x6558]),
        (headers.vlan, 4, ETHERTYPE, [*headers.VLAN_TAGS]),
        (headers.llc, 0, ETHERTYPE, [*headers.LENGTHS]),
        (headers.loopback, 4, LINKTYPE, [records.LINKTYPE_NULL, records.LINKTYPE_LOOP]),
        (headers.cooked_v1, 16, LINKTYPE, [records.LINKTYPE_LINUX_SLL]),
        (headers.cooked_v2, 20, LINKTYPE, [records.LINKTYPE_LINUX_SLL2]),
        (headers.authentication_header, 12, IP_PROTOCOL, [AH]),
        (headers.erspan_ii, 8, ETHERTYPE, [GRE_ERSPAN]),
        (headers.erspan_iii, 12, ETHERTYPE, [0x22EB]),
        (headers.tzsp, 5, UDP_PORT, [37008]),
        (headers.vxlan, 8, UDP_PORT, [4789, 8472]),
        (headers.vxlan_gpe, 8, UDP_PORT, [4790]),
        (headers.geneve, 8, UDP_PORT, [6081]),
        (labels.stack, 4, ETHERTYPE, [headers.ETHERTYPE_MPLS, 0x8848]),
        (labels.stack, 4, IP_PROTOCOL, [137]),
        (labels.stack, 4, UDP_PORT, [6635]),
        (wireless.Stations().frame, 10, 0, [WIRELESS]),
        (wireless.radiotap, 8, LINKTYPE, [headers.LINKTYPE_RADIOTAP]),
        (wireless.prism, 8, LINKTYPE, [headers.LINKTYPE_PRISM]),
        (wireless.avs, 8, LINKTYPE, [headers.LINKTYPE_AVS]),
        (wireless.ppi, 8, LINKTYPE, [headers.LINKTYPE_PPI]),
        (ip.header, 20, LINKTYPE, [*records.LINKTYPES_RAW_IP]),
        (ip.header, 20, ETHERTYPE, [headers.ETHERTYPE_IPV4, headers.ETHERTYPE_IPV6]),
        (ip.header, 20, IP_PROTOCOL, [4, 41]),
        (gre.tcp, 8, IP_PROTOCOL, [TCP]),
        (l2tp.udp, 8, IP_PROTOCOL, [UDP]),
        (gre.header, 4, IP_PROTOCOL, [GRE]),
        (gre.header, 4, UDP_PORT, [4754]),
        (gre.frame, 1, ETHERTYPE, [GRE_PPP]),
        (gre.byte_stream, 1, ETHERTYPE, [GRE_BYTE_STREAM]),
        (sessions.frame, 6, ETHERTYPE, [headers.ETHERTYPE_PPPOE]),
        (sessions.discovery, 6, ETHERTYPE, [headers.ETHERTYPE_PPPOE_DISCOVERY]),
        (sessions.either_stage, 6, LINKTYPE, [records.LINKTYPE_PPP_ETHER]),
        (lines.bare, 0, LINKTYPE, [records.LINKTYPE_PPP, records.LINKTYPE_PPP_HDLC]),
        (lines.with_direction, 0, LINKTYPE, [records.LINKTYPE_PPP_WITH_DIR]),
        (lines.pppd, 0, LINKTYPE, [records.LINKTYPE_PPP_PPPD]),
        (lines.cooked_frame, 0, 0, [COOKED_PPP_FRAME]),
        (lines.cooked_packet, 0, 0, [COOKED_PPP_PACKET]),
        (lines.dial_up, 0, 0, [DIAL_UP]),
    ]
    table = _Table()
    for read, least, numbering, numbers in rows:
        table.add(_Carrier(read, least), [numbering + number for number in numbers])
    return table


class Carriers:
    """Feed it the records of a capture in order, and take the frames that are ready."""

    def __init__(self, look_ahead: bool = True) -> None:
        # How many records there have been, and how many of them the snap length has cut.
        self.count = 0
        self.snapped = 0
        self.calls = Calls()
        tunnels = Tunnels(self.calls)
        self._table = _table(self.calls, tunnels)
        self._sequencer = Sequencer(tunnels, look_ahead)
        self._cursor = Cursor()
        # How many records had no PPP, by the kind of header at which reading stopped.
        self._endings: dict[int, int] = {}
        self._found_any = False
        # If this is set to a list, each record is added to it, with a slot for each of its frames.
        self.kept: list[KeptRecord] | None = None

    def feed(self, record: Record) -> None:
        self.count += 1
        if self.kept is None:
            self._find_frames(record)
            return
        cursor = self._cursor
        cursor.envelope = cursor.kept = KeptRecord(record, self.count)
        self.kept.append(cursor.kept)
        self._find_frames(record)
        while cursor.held:
            cursor.held.pop().release()

    def _find_frames(self, record: Record) -> None:
        cursor, linktype = self._cursor, record.interface.linktype
        cursor.number, cursor.interface, cursor.resent = self.count, record.interface.number, False
        cursor.start(record, record.data, record.missing)
        if linktype == records.NOT_A_PACKET:
            return
        ending = self._read(LINKTYPE + linktype)
        frame = cursor.frame
        if record.missing > 0 and (frame is None or frame.damage is not None):
            self.snapped += 1
        if frame is None:
            self._endings[ending] = self._endings.get(ending, 0) + 1
            return
        self._found_any = True
        if cursor.more:
            for each in self._take_found():
                self._pass_on(each)
        else:
            cursor.frame = None
            self._pass_on(frame)

    def take(self) -> list[Frame]:
        frames, self._sequencer.ready = self._sequencer.ready, []
        return frames

    def give_up(self, record_number: int) -> None:
        """The frames up to this record wait no longer for any that may be late."""
        self._sequencer.give_up(record_number)

    def finish(self) -> None:
        self._sequencer.finish()

    def held(self) -> list[str]:
        """What the records without PPP hold, the commonest first, as in "TCP (12)"."""
        return contents.held(self._endings)

    def skipped(self) -> list[str]:
        """A remark on each kind of record that could not be looked into."""
        return contents.skipped(self._endings, not self._found_any)

    def _read(self, kind: int) -> int:
        """Read a record, and any Ethernet frames that 802.11 has packed into it."""
        cursor = self._cursor
        ending = self._walk(kind)
        if cursor.aggregated:
            for part, envelope in cursor.aggregated:
                cursor.start(cursor.record, part, 0)
                cursor.envelope = envelope
                ending = self._walk(ETHERNET)
            cursor.aggregated = []
        return ending

    def _walk(self, kind: int) -> int:
        """Read header after header, and return the kind at which that stopped."""
        cursor = self._cursor
        for _ in range(limits.CARRIER_HEADERS):
            carrier = self._table.get(kind)
            if carrier is None:
                return kind
            if len(cursor.data) < cursor.at + carrier.least:
                return MALFORMED
            kind = carrier.read(cursor)
            if kind == DONE:
                return DONE
        return TOO_DEEP

    def _take_found(self) -> list[Frame]:
        cursor = self._cursor
        frames = [] if cursor.frame is None else [cursor.frame, *cursor.more]
        cursor.frame, cursor.more = None, []
        return frames

    def _pass_on(self, frame: Frame) -> None:
        """Queue a frame, and those of any tunnel in it. The decoder will choose between them."""
        self._sequencer.push(frame)
        if not _may_hold_a_tunnel(frame):
            return
        self._cursor.start(self._cursor.record, frame.data, frame.missing)
        self._cursor.envelope = frame.slot
        self._read(RAW_IP)
        if self._cursor.frame is not None:
            frame.nesting = Nesting(frame.origin)
            inner_frames = self._take_found()
            _make_rivals(frame, inner_frames)
            for inner in inner_frames:
                inner.nesting = frame.nesting
                self._sequencer.push(inner)


def _make_rivals(outer: Frame, inner_frames: list[Frame]) -> None:
    if outer.slot is not None:
        outer.slot.rivals = [inner.slot for inner in inner_frames if inner.slot is not None]
        for slot in outer.slot.rivals:
            slot.rivals = [outer.slot]


def _may_hold_a_tunnel(frame: Frame) -> bool:
    if (frame.protocol != ppp.IPV4 and frame.protocol != ppp.IPV6) or len(frame.data) < 28:
        return False
    protocol = frame.data[9 if frame.protocol == ppp.IPV4 else 6]
    return protocol == GRE or protocol == UDP or protocol == AH
