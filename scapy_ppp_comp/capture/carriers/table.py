"""Takes the PPP frames out of captured records, whatever carries them."""

from collections.abc import Callable

from ... import limits, ppp
from .. import records
from ..frames import Frame
from ..order import Sequencer
from ..records import Record
from . import contents, headers, wireless
from .cursor import (
    COOKED_PPP_FRAME,
    COOKED_PPP_PACKET,
    DIAL_UP,
    DONE,
    ETHERNET,
    ETHERTYPE,
    IP_PROTOCOL,
    LINKTYPE,
    MALFORMED,
    RAW_IP,
    TOO_DEEP,
    UDP_PORT,
    WIRELESS,
    Cursor,
)
from .internet import AH, GRE, GRE_ERSPAN, GRE_PPP, TCP, UDP, Internet
from .mpls import Labels
from .pppoe import Sessions
from .serial import Lines, Streams
from .tunnels import Tunnels


class _Carrier:
    """`read` may rely on `least` octets. It passes the header and returns the kind of the next."""

    def __init__(self, read: Callable[[Cursor], int], least: int) -> None:
        self.read = read
        self.least = least


def _table(
    tunnels: Tunnels, sessions: Sessions, internet: Internet, lines: Lines
) -> dict[int, _Carrier]:
    labels = Labels(tunnels)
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
        (internet.ip, 20, LINKTYPE, [*records.LINKTYPES_RAW_IP]),
        (internet.ip, 20, ETHERTYPE, [headers.ETHERTYPE_IPV4, headers.ETHERTYPE_IPV6]),
        (internet.ip, 20, IP_PROTOCOL, [4, 41]),
        (internet.tcp, 8, IP_PROTOCOL, [TCP]),
        (internet.udp, 8, IP_PROTOCOL, [UDP]),
        (internet.gre, 4, IP_PROTOCOL, [GRE]),
        (internet.gre, 4, UDP_PORT, [4754]),
        (internet.gre_frame, 1, ETHERTYPE, [GRE_PPP]),
        (internet.gre_stream, 1, ETHERTYPE, [0x8881]),
        (sessions.frame, 6, ETHERTYPE, [headers.ETHERTYPE_PPPOE]),
        (sessions.without_ethernet, 6, LINKTYPE, [records.LINKTYPE_PPP_ETHER]),
        (lines.bare, 0, LINKTYPE, [records.LINKTYPE_PPP, records.LINKTYPE_PPP_HDLC]),
        (lines.with_direction, 0, LINKTYPE, [records.LINKTYPE_PPP_WITH_DIR]),
        (lines.pppd, 0, LINKTYPE, [records.LINKTYPE_PPP_PPPD]),
        (lines.cooked_frame, 0, 0, [COOKED_PPP_FRAME]),
        (lines.cooked_packet, 0, 0, [COOKED_PPP_PACKET]),
        (lines.dial_up, 0, 0, [DIAL_UP]),
    ]
    table: dict[int, _Carrier] = {}
    for read, least, numbering, numbers in rows:
        table |= dict.fromkeys([numbering + number for number in numbers], _Carrier(read, least))
    return table


class Carriers:
    """Feed it records in order, and take the frames that are ready."""

    def __init__(self, look_ahead: bool = True) -> None:
        self.count = 0
        # Records that the snap length has cut.
        self.snapped = 0
        self._tunnels = Tunnels()
        self._sessions = Sessions()
        streams = Streams()
        self._internet, self._lines = Internet(self._tunnels, streams), Lines(streams)
        self._table = _table(self._tunnels, self._sessions, self._internet, self._lines)
        self._sequencer = Sequencer(self._tunnels, look_ahead)
        self._cursor = Cursor()
        # Records without PPP, by the kind of header at which reading stopped.
        self._endings: dict[int, int] = {}
        self._found_any = False

    def take(self) -> list[Frame]:
        frames, self._sequencer.ready = self._sequencer.ready, []
        return frames

    def give_up(self, number: int) -> None:
        self._sequencer.give_up(number)

    def finish(self) -> None:
        self._sequencer.finish()

    def held(self) -> list[str]:
        """What the records without PPP hold, the commonest first, as in "TCP (12)"."""
        return contents.held(self._endings)

    def skipped(self) -> list[str]:
        """A remark on each kind of record that could not be looked into."""
        return contents.skipped(self._endings, not self._found_any)

    def feed(self, record: Record) -> None:
        self.count += 1
        cursor, data, linktype = self._cursor, record.data, record.interface.linktype
        cursor.number, cursor.interface, cursor.resent = self.count, record.interface.number, False
        cursor.start(record, data, record.missing)
        if linktype == records.NOT_A_PACKET:
            return
        ending = self._shortcut(linktype, data)
        if ending != DONE:
            ending = self._read(ending)
        frame = cursor.frame
        if record.missing > 0 and (frame is None or frame.damage is not None):
            self.snapped += 1
        if frame is None:
            self._endings[ending] = self._endings.get(ending, 0) + 1
        else:
            self._found_any = True
            self._pass_on(frame, True)

    def _shortcut(self, linktype: int, data: bytes) -> int:
        """The table's first steps for most large captures, as calls that compile to direct ones."""
        cursor = self._cursor
        if linktype == records.LINKTYPE_PPP_WITH_DIR:
            return self._lines.with_direction(cursor)
        if linktype != records.LINKTYPE_ETHERNET or len(data) < 34:
            return LINKTYPE + linktype
        kind = headers.ethernet(cursor)
        if kind == ETHERTYPE + headers.ETHERTYPE_PPPOE:
            return self._sessions.frame(cursor)
        if kind == ETHERTYPE + headers.ETHERTYPE_IPV4:
            kind = self._internet.ip(cursor)
            if len(cursor.data) >= cursor.at + 8:
                if kind == IP_PROTOCOL + GRE:
                    return self._internet.gre(cursor)
                if kind == IP_PROTOCOL + UDP:
                    return self._internet.udp(cursor)
        return kind

    def _read(self, kind: int) -> int:
        cursor = self._cursor
        ending = self._walk(kind)
        if cursor.aggregated:
            for part in cursor.aggregated:
                cursor.start(cursor.record, part, 0)
                ending = self._walk(ETHERNET)
            cursor.aggregated = []
        return ending

    def _walk(self, kind: int) -> int:
        """Reads header after header. Returns the kind at which it stopped."""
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

    def _pass_on(self, first: Frame, outermost: bool) -> None:
        """Takes all that the cursor has found."""
        cursor = self._cursor
        cursor.frame = None
        if cursor.more:
            frames, cursor.more = [first, *cursor.more], []
            for frame in frames:
                self._push(frame, outermost)
        else:
            self._push(first, outermost)

    def _push(self, frame: Frame, outermost: bool) -> None:
        if frame.protocol == ppp.IPV4 or frame.protocol == ppp.IPV6:
            inner = self._nested(frame) if outermost else None
            if inner is not None:
                self._pass_on(inner, False)
                return
        elif ppp.is_datagram(frame.protocol) or ppp.is_ccp(frame.protocol):
            link = frame.origin.link
            if link is not None and not link.compresses:
                link.compresses = not ppp.is_ccp(frame.protocol) or _agrees_on_a_method(frame.data)
        self._sequencer.push(frame)

    def _nested(self, outer: Frame) -> Frame | None:
        """A tunnel may run over a PPP link, as PPTP does over PPPoE."""
        link, data, cursor = outer.origin.link, outer.data, self._cursor
        if link is None or link.compresses or len(data) < 28:
            return None
        if data[9 if outer.protocol == ppp.IPV4 else 6] not in (GRE, UDP, AH):
            return None
        cursor.start(cursor.record, data, outer.missing)
        self._read(RAW_IP)
        return cursor.frame


def _agrees_on_a_method(packet: bytes) -> bool:
    return len(packet) > 4 and packet[0] == ppp.CONFIGURE_ACK
