"""Both ends of a made-up link, on bytes. Conversation wraps it for Scapy packets."""

from dataclasses import dataclass, replace

from .. import ppp
from ..capture import wrap
from ..capture.files import pcap, pcapng
from ..capture.records import NANOSECONDS, RECEIVED, SENT
from ..methods.method import Method
from ..methods.recovery import Recovery
from ..methods.registry import first_method
from ..methods.sender import Sender, Style, reset_request_datagram
from . import traffic
from .packer import Draft, Encoding, Outer, pack_frame

# The two ends, by the direction that they send in.
A = SENT
B = RECEIVED
ADDRESSES = {A: traffic.TESTER, B: traffic.DEVICE}
_START = 1_700_000_000 * NANOSECONDS
_STEP = NANOSECONDS // 100
_MIRROR_DELAY = 10_000
_USUAL_STYLE = Style()


@dataclass(frozen=True)
class Sent:
    end: int
    # The carrier's sequence number.
    sequence: int
    frame: bytes
    is_copy: bool = False
    # The packet that the compressor was given, with its protocol field, if it was given one.
    plain: bytes = b""


class RawConversation:
    def __init__(
        self, mru: int = ppp.DEFAULT_MRU, member: bool = False, sender_type: type[Sender] = Sender
    ) -> None:
        self._sender_type = sender_type
        self.outer = Outer(ppp.LINK_COMPRESSED if member else ppp.COMPRESSED)
        self.endpoints = wrap.MADE_UP
        self.begin(mru)

    def begin(self, mru: int) -> None:
        """Start from nothing, and open LCP and IPCP."""
        self.mru = mru
        self.frames: list[Sent] = []
        self.senders: dict[int, Sender] = {}
        # The number of the frame that a test is about.
        self.stimulus = 0
        # How many frames had been sent when CCP last opened.
        self.opened_after = 0
        self._counts = {A: 0, B: 0}
        self._identifiers = {A: 0, B: 0}
        # Histories for which an end's next datagram is to carry R-R.
        self._piggyback: set[tuple[int, int]] = set()
        options = ppp.option(ppp.LCP_MRU, mru.to_bytes(2, "big")) + ppp.option(ppp.LCP_PFC)
        magic = {end: options + ppp.option(ppp.LCP_MAGIC, ADDRESSES[end]) for end in (A, B)}
        self.agree(ppp.LCP, magic)
        self.agree(ppp.IPCP, {end: ppp.option(ppp.IPCP_ADDRESS, ADDRESSES[end]) for end in (A, B)})

    def agree(self, protocol: int, requests: dict[int, bytes], identifier: int = 1) -> None:
        for end, options in requests.items():
            self.control(end, ppp.CONFIGURE_REQUEST, identifier, options, protocol)
        for end, options in requests.items():
            self.control(1 - end, ppp.CONFIGURE_ACK, identifier, options, protocol)

    def add(self, end: int, frame: bytes, plain: bytes = b"") -> None:
        self.frames.append(Sent(end, self._counts[end], frame, plain=plain))
        self._counts[end] += 1

    def mark(self) -> None:
        self.stimulus = len(self.frames)

    def control(
        self, end: int, code: int, identifier: int, data: bytes = b"", protocol: int = 0
    ) -> None:
        packet = ppp.Control(code, identifier % 256, data).build()
        self.add(end, ppp.join_protocol(protocol or self.outer.protocol | ppp.CONTROL_BIT, packet))

    def ask(self, end: int, code: int, data: bytes = b"") -> int:
        """Send a CCP request with a new identifier, and return that."""
        identifier = self._identifiers[end] = (self._identifiers[end] + 1) % 256
        self.control(end, code, identifier, data)
        return identifier

    def negotiate(self, a_sends: bytes, b_sends: bytes) -> None:
        """Each end requests what the other is to compress with."""
        sends = {A: a_sends, B: b_sends}
        identifiers = {end: self.ask(1 - end, ppp.CONFIGURE_REQUEST, sends[end]) for end in (B, A)}
        for end in (B, A):
            self.control(end, ppp.CONFIGURE_ACK, identifiers[end], sends[end])
        self.start(a_sends, b_sends)

    def start(self, a_sends: bytes, b_sends: bytes) -> None:
        methods = {A: first_method(a_sends), B: first_method(b_sends)}
        self.senders, self._piggyback = {}, set()
        self.opened_after = len(self.frames)
        for end, method in methods.items():
            reverse = methods[1 - end]
            if method is not None:
                self.senders[end] = self._sender_type(method.paired(reverse or method), self.mru)

    def open(self, method: Method) -> None:
        self.negotiate(method.option(), method.option())

    def send(
        self,
        end: int,
        protocol: int,
        data: bytes,
        style: Style = _USUAL_STYLE,
        narrow: bool = False,
        encoding: Encoding | None = None,
    ) -> None:
        sender = self.senders.get(end)
        if sender is None:
            if encoding is not None:
                raise ValueError("this end has no method to get wrong: negotiate one first")
            self.add(end, ppp.join_protocol(protocol, data, narrow))
            return
        asks = (end, style.history) in self._piggyback and sender.method.carries(protocol)
        outer = replace(self.outer, narrow=True) if narrow else self.outer
        frame = pack_frame(sender, protocol, data, style, outer, encoding, asks)
        self.add(end, frame, Draft(sender, protocol, data, style, outer).plain)
        if asks:
            self._piggyback.remove((end, style.history))
            self.senders[1 - end].reset(style.history)

    def ping(
        self,
        end: int,
        payload: bytes,
        style: Style = _USUAL_STYLE,
        narrow: bool = False,
        encoding: Encoding | None = None,
    ) -> None:
        """A asks and B replies."""
        kind = traffic.ECHO_REQUEST if end == A else traffic.ECHO_REPLY
        packet = traffic.echo(ADDRESSES[end], ADDRESSES[1 - end], self._counts[end], payload, kind)
        self.send(end, ppp.IPV4, packet, style, narrow, encoding)

    def chat(self, count: int, ends: tuple[int, ...] = (A, B), size: int = 160) -> None:
        for _ in range(count):
            for end in ends:
                self.ping(end, traffic.text(size))

    def request_reset(self, end: int, history: int = 1) -> int:
        """The other end asks `end` to reset. Returns the identifier, or -1 if it went in band."""
        method = self.senders[end].method
        # RFC 1967 section 3.2: an end that compresses nothing still sends R-R.
        if method.recovery is Recovery.IN_BAND:
            octets = method.build(reset_request_datagram(history))
            self.add(1 - end, ppp.join_protocol(self.outer.protocol, octets))
            return -1
        return self.ask(1 - end, ppp.RESET_REQUEST, method.reset_data(history))

    def reset(self, end: int, history: int = 1, piggyback: bool = False) -> None:
        """Reset the compressor of `end`, in the way that its method requires."""
        sender, reverse = self.senders.get(end), self.senders.get(1 - end)
        if sender is None:
            raise ValueError("this end compresses nothing, so there is nothing to reset")
        method = sender.method
        sender.history(history)
        # R-R would be read as the other direction's method, and RFC 1967 has no Reset-Request
        # packet. What remains is to negotiate again.
        cannot_ask = (
            method.recovery is Recovery.IN_BAND
            and reverse is not None
            and reverse.method.recovery is not Recovery.IN_BAND
        )
        if piggyback:
            if reverse is None or {method.recovery, reverse.method.recovery} != {Recovery.IN_BAND}:
                raise ValueError("only a method with an R-R bit, in both directions, can piggyback")
            reverse.history(history)
            self._piggyback.add((1 - end, history))
        elif method.recovery is Recovery.RENEGOTIATION or cannot_ask:
            options = [
                self.senders[e].method.option() if e in self.senders else b"" for e in (A, B)
            ]
            self.negotiate(*options)
        else:
            identifier = self.request_reset(end, history)
            sender.reset(history)
            if method.recovery.has_reset_ack:
                self.control(end, ppp.RESET_ACK, identifier, method.reset_data(history))

    def records(self, carrier: str) -> list[tuple[int, bytes]]:
        """Time and octets of each frame in its carrier."""
        wrap.linktype(carrier)
        time, records = _START, []
        for sent in self.frames:
            time += _MIRROR_DELAY if sent.is_copy else _STEP
            octets = wrap.wrap(carrier, sent.end, sent.sequence, sent.frame, self.endpoints)
            records.append((time, octets))
        return records

    def capture(self, carrier: str = "serial", next_generation: bool = False) -> bytes:
        linktype, records = wrap.linktype(carrier), self.records(carrier)
        if next_generation:
            start = pcapng.section_block() + pcapng.interface_block(linktype, carrier)
            return start + b"".join(
                pcapng.packet_block(0, time, data, None, "") for time, data in records
            )
        parts = (pcap.record_header(time, len(data)) + data for time, data in records)
        return pcap.file_header(linktype) + b"".join(parts)
