"""A place in a record, which each carrier moves past its own header."""

from typing import Final

from ... import ppp
from ..frames import CARRIER_LENGTH, SNAPPED, UNNUMBERED, Frame, Origin
from ..records import Interface, Record, uint16
from .envelopes import Envelope, FrameSlot, KeptRecord

# A "kind" is a number that says which header comes next. Most are one of these four bases plus a
# number that the header before has given, as in ETHERTYPE + 0x0800 for IPv4.
ETHERTYPE: Final = 0x10000
IP_PROTOCOL: Final = 0x20000
UDP_PORT: Final = 0x30000
LINKTYPE: Final = 0x40000
# Every kind is below this.
KINDS: Final = 0x50000

ETHERNET: Final = LINKTYPE + 1
RAW_IP: Final = LINKTYPE + 101
WIRELESS: Final = LINKTYPE + 105
# The other kinds are our own. Most of them say why reading has stopped, as DONE does after a frame.
DONE: Final = 0
MALFORMED: Final = 1
TOO_DEEP: Final = 2
IP_FRAGMENT: Final = 3
DIAL_UP: Final = 4
EMPTY_TUNNEL: Final = 5
CISCO_HDLC: Final = 6
WIRELESS_ENCRYPTED: Final = 7
WIRELESS_FRAGMENT: Final = 8
WIRELESS_DAMAGED: Final = 9
WIRELESS_OTHER: Final = 10
COOKED_PPP_FRAME: Final = 11
COOKED_PPP_PACKET: Final = 12
TCP_SEGMENT: Final = 13
L2TP_CONTROL: Final = 14
PPTP_CONTROL: Final = 15
MPLS_OTHER: Final = 16
PPPOE_DISCOVERY: Final = 17

_INTERFACE_MASK: Final = (1 << 60) - 1


class Cursor:
    """Where reading has got to in a record, and what the headers so far have said.

    One cursor serves all records, so that reading a header makes no object.
    """

    def __init__(self) -> None:
        self.record = Record(Interface(0), 0, b"")
        self.number = 0
        # What is left is data[at:end]. The end can be past the captured data.
        self.data = b""
        self.at = self.end = 0
        # The last Ethernet header's destination and source; in a cooked capture, the source.
        self.addresses = b""
        # The addresses in the last IP header, unless an Ethernet header has come since.
        self.source = self.destination = b""
        # The fields of the last GRE header. They are valid only while there is a source.
        self.key = 0
        self.sequence = UNNUMBERED
        # A Linux cooked header gives these: the packet type, the interface's index, the protocol.
        self.packet_type = self.index = self.protocol = 0
        # This number differs between the places at which one frame can be seen.
        self.interface = 0
        # The carrier says that it has sent this before.
        self.resent = False
        # The first frame that was found in the record, and any others, which are rare.
        self.frame: Frame | None = None
        self.more: list[Frame] = []
        # The Ethernet frames that 802.11 has packed into the record, which are yet to be read.
        self.aggregated: list[tuple[bytes, Envelope | None]] = []

        # The rest serves to write records again. The innermost envelope so far is None unless they
        # are kept, and a reader that has something to mend then puts one of its own here.
        self.envelope: Envelope | None = None
        self.kept = KeptRecord(self.record, 0)
        # The envelopes that wait for the whole record to have been read.
        self.held: list[Envelope] = []
        # The last IP header has options, so UDP's checksum may cover other addresses than its own.
        self.has_ip_options = False

    def start(self, record: Record, data: bytes, missing: int) -> None:
        self.record = record
        self.data = data
        self.at = 0
        self.end = len(data) + missing if missing > 0 else len(data)
        self.addresses = self.source = self.destination = b""

    def narrow(self, data: bytes, at: int, end: int) -> None:
        """Go on with data[at:end], as a header's length field says."""
        self.data = data[:end] if end < len(data) else data
        self.at = at
        self.end = end

    def skip(self, size: int, kind: int) -> int:
        self.at += size
        return kind

    def enter_held(self, envelope: Envelope) -> None:
        """Go on inside an envelope that has to report even if no frame is found in it."""
        envelope.hold()
        self.held.append(envelope)
        self.envelope = envelope

    def seen_at(self, place: object) -> None:
        """Note where the frame was seen, since an equal one at another place is a copy."""
        self.interface = hash((self.interface, place)) & _INTERFACE_MASK

    def found(self, origin: Origin, data: bytes, at: int, end: int) -> Frame:
        """Adds the frame at data[at:end], with or without address and control."""
        missing, time = end - len(data), self.record.time
        if missing > 0:
            end = len(data)
        if at + 2 <= end and data[at] == 0xFF and data[at + 1] == 0x03:
            at += 2
        if at < end and data[at] & 1:
            frame = Frame(self.number, time, origin, data[at], data[at + 1 : end])
            frame.narrow = True
        elif at + 2 <= end:
            frame = Frame(self.number, time, origin, uint16(data, at), data[at + 2 : end])
        else:
            frame = Frame(self.number, time, origin, ppp.NO_PROTOCOL, data[at:end])
        frame.line = self.record.line
        frame.interface = self.interface
        frame.duplicate = self.resent
        if missing > 0:
            frame.damage = (SNAPPED if self.record.missing > 0 else CARRIER_LENGTH).found()
            frame.missing = missing
        if self.envelope is not None:
            frame.slot = FrameSlot(self.envelope, data, at, end)
            self.kept.slots.append(frame.slot)
        if self.frame is None:
            self.frame = frame
        else:
            self.more.append(frame)
        return frame
