"""What a case works with: pings, CCP packets, and what to expect of them."""

from collections.abc import Callable
from dataclasses import dataclass

from .. import ppp
from ..capture.records import LINKTYPE_PPP_WITH_DIR, RECEIVED, Interface, Record
from ..craft import traffic
from ..craft.fault import ANY, Need, Step
from ..decoder import Decoder
from ..findings import ERROR, SENDER
from ..methods.method import Method
from ..methods.receiver import Receiver
from ..methods.reception import UNDECODABLE
from ..methods.recovery import Recovery
from ..methods.rules import SEQUENCE_GAP
from ..methods.sender import Sender
from ..text import quoted
from .raw_device_link import RawDeviceLink, Recorded
from .testing_peer import Heard

MUST = "MUST"
SHOULD = "SHOULD"
# The RFC leaves the reaction open, so the device only has to survive.
SURVIVE = "survive"
_IN_FLIGHT = 4
_OCTETS_IN_FLIGHT = 1000
# A ping counts as discarded after this many times what answered pings took, to allow for jitter.
_PATIENCE = 3


class Failed(Exception):
    def __init__(self, expected: str, actual: str, is_fatal: bool = False) -> None:
        super().__init__(f"expected {expected}; got {actual}")
        self.expected = expected
        self.actual = actual
        # A device that hangs or drops the link fails, whatever the level of the case.
        self.is_fatal = is_fatal


class Skipped(Exception):
    """The case cannot be tried on this device. The message says why."""


@dataclass(frozen=True)
class Case:
    name: str
    level: str
    reference: str
    text: str
    # Returns what the device did, where that is worth telling.
    play: Callable[["Tester"], str | None]
    need: Need = ANY
    # Whether CCP is opened first. Otherwise the case speaks CCP itself, once for each method.
    opened: bool = True


def describe(packet: ppp.Control | None) -> str:
    if packet is None:
        return "no answer"
    name = ppp.CCP_CODES.get(packet.code, f"code {packet.code}")
    return f"{name} id={packet.identifier} {packet.data[:24].hex(' ')}".rstrip()


def _without_leftovers(frames: list[Recorded]) -> list[Recorded]:
    """What the device sent before it joined in LCP's negotiation belongs to the case before."""
    joins = tuple(
        ppp.join_protocol(ppp.LCP, bytes([code]))
        for code in (ppp.CONFIGURE_REQUEST, ppp.CONFIGURE_ACK)
    )
    for index, each in enumerate(frames):
        if each.direction == RECEIVED and each.frame.startswith(joins):
            return [sent for sent in frames[:index] if sent.direction != RECEIVED] + frames[index:]
    return frames


class Tester:
    """Sends the stimuli of one case, and watches how the device reacts."""

    def __init__(self, link: RawDeviceLink, method: Method) -> None:
        self.link = link
        self.method = method
        self.peer = link.peer
        self.ccp = link.peer.ccp
        self.mru = link.peer.lcp.peer_mru()
        self._pings = 0
        self._replies: dict[bytes, Heard] = {}
        self._read = 0
        self._slowest = 0.0
        # What the device said before this is not an answer to the stimulus.
        self._since = 0 if self.ccp.method is None else len(self.peer.heard)

    @property
    def sender(self) -> Sender:
        if self.ccp.sender is None:
            raise Failed("CCP to stay open", "it was closed")
        return self.ccp.sender

    @property
    def receiver(self) -> Receiver:
        if self.ccp.receiver is None:
            raise Skipped("the device does not compress with this method")
        if self.ccp.receiver.method.recovery is Recovery.IN_BAND and not self.ccp.signals_in_band():
            raise Skipped("the device sends LZS-DCP but receives another method, which has no R-R")
        return self.ccp.receiver

    def mark(self) -> None:
        self._since, self.ccp.reset_requests = len(self.peer.heard), []

    def ping(self, step: Step | None = None) -> bytes:
        """Send one, and return what its reply has to hold."""
        step = step or Step(traffic.text(160))
        if (step.narrow or step.style.narrow) and self.peer.lcp.peer_option(ppp.LCP_PFC) is None:
            raise Skipped("the device did not negotiate PFC")
        self._pings += 1
        packet = traffic.echo(*self.peer.ipcp.addresses(), self._pings, step.payload)
        self.peer.send(ppp.IPV4, packet, step.style, step.narrow, step.encoding)
        if len(self.peer.outbox[-1]) > self.link.transport.longest_frame:
            self.peer.outbox.pop()
            raise Skipped("the frame does not fit this carrier")
        return packet[24:]

    def lose(self, step: Step | None = None) -> None:
        """Put a ping through the compressor, and never send it."""
        self.ping(step)
        self.peer.outbox.pop()

    def reply(self, token: bytes) -> Heard | None:
        heard = self.peer.heard
        for each in heard[self._read :]:
            if each.is_echo_reply:
                self._replies[each.data[24:]] = each
        self._read = len(heard)
        return self._replies.get(token)

    def delivers(self, *steps: Step) -> Heard:
        """Every ping has to be answered intact. Returns the last reply."""
        tokens: list[bytes] = []
        for index, step in enumerate(steps or [Step(traffic.text(160))]):
            tokens.append(self.ping(step))
            last = index >= len(steps) - 1
            if last or len(tokens) == _IN_FLIGHT or sum(map(len, tokens)) > _OCTETS_IN_FLIGHT:
                started = self.link.transport.now()
                reply = [self._await_reply(token) for token in tokens][-1]
                self._slowest = max(self._slowest, self.link.transport.now() - started)
                self.link.ping_seconds, tokens = self._slowest, []
        return reply

    def is_answered(self, step: Step, awaits_complaint: bool = False) -> bool:
        """Send a ping that the device may discard.

        An LCP echo does not show that it has: a device's IP stack can be slower than its LCP.
        """
        link, start = self.link, len(self.peer.heard)
        usual = link.timeout if link.ping_seconds is None else link.ping_seconds
        deadline = link.transport.now() + min(link.timeout, _PATIENCE * usual)

        def answered() -> bool:
            return any(each.is_echo_reply for each in self.peer.heard[start:])

        self.ping(step)
        if awaits_complaint:
            self.await_complaint()
        self.settle()
        return bool(link.wait(answered, deadline - link.transport.now()))

    def _await_reply(self, token: bytes) -> Heard:
        self.link.wait(lambda: self.reply(token) or self._complaint())
        reply = self.reply(token) or (self.settle() and self.reply(token))
        if not reply:
            number = int.from_bytes(token[2:4], "big")
            raise Failed(f"an echo reply to valid packet {number}", self.reaction())
        return reply

    def settle(self) -> bool:
        """Wait until the device has had its chance to react. It has to be alive."""
        if not self.link.is_alive() or self.peer.link_drops:
            raise Failed(
                "the link to stay up",
                "LCP went down" if self.peer.link_drops else "silence",
                True,
            )
        return True

    def ccp_packets(self, *codes: int) -> list[ppp.Control]:
        heard = self.peer.heard[self._since :]
        return [
            h.control
            for h in heard
            if h.protocol == ppp.CCP and h.control and h.control.code in codes
        ]

    def await_ccp(self, *codes: int, identifier: int | None = None) -> ppp.Control | None:
        def first() -> ppp.Control | None:
            return next(
                (p for p in self.ccp_packets(*codes) if identifier in (None, p.identifier)), None
            )

        return self.link.wait(first)

    def await_answer(self, identifier: int, *codes: int) -> ppp.Control:
        """The reply with this identifier. One to an earlier request may come before it."""
        reply = self.await_ccp(*codes, identifier=identifier)
        if reply is None:
            names = " or ".join(ppp.CCP_CODES[code] for code in codes)
            other = next(reversed(self.ccp_packets(*codes)), None)
            raise Failed(f"a {names} with identifier {identifier}", describe(other))
        return reply

    def ask(self, code: int, data: bytes = b"") -> int:
        identifier = self.ccp.next_identifier()
        self.ccp.transmit(code, identifier, data)
        return identifier

    def wants_reset(self) -> bool:
        """By any means, even one that this method does not have."""
        reconfigures = self.ccp.method is not None and self.ccp_packets(ppp.CONFIGURE_REQUEST)
        return bool(self.ccp.reset_requests or reconfigures)

    def require_reset_request(self, history: int = 1) -> None:
        """The device has to have asked for a reset in the way that the method's RFC gives."""
        method, requests = self.method, self.ccp.reset_requests
        packets = [packet for _, packet in requests if packet is not None]
        if self.ccp.signals_in_band():
            expected, is_met = f"R-R for history {history}", (history, None) in requests
        elif method.recovery is Recovery.IN_BAND:
            # The device sends with another method, so R-R has no datagram to travel in.
            expected, is_met = "a Configure-Request", self.wants_reset()
        elif method.recovery in (Recovery.RENEGOTIATION, Recovery.RESET_ACK_AND_RESTART):
            # Only RFC 1977, RFC 1978 and RFC 1979 let a receiver renegotiate.
            expected, is_met = "a Reset-Request or Configure-Request", self.wants_reset()
        else:
            data = method.reset_data(history)
            expected = "a Reset-Request" + (f" with the data {data.hex(' ')}" if data else "")
            is_met = any(method.reset_history(p.data) == (history, None) for p in packets)
        if not is_met:
            said = [describe(p) if p else f"R-R for history {named}" for named, p in requests]
            raise Failed(expected, said[0] if said else self.reaction())

    def _complaint(self) -> bool:
        return self.wants_reset() or bool(
            self.ccp_packets(ppp.TERMINATE_REQUEST) or self.peer.link_drops
        )

    def await_complaint(self) -> None:
        self.link.wait(self._complaint)

    def reaction(self) -> str:
        """What the device has done since the mark, in words."""
        said = [
            ppp.CCP_CODES[packet.code]
            + (f" {quoted(packet.data)}" if packet.code == ppp.TERMINATE_REQUEST else "")
            for packet in self.ccp_packets(*ppp.CCP_CODES)
        ]
        said += ["R-R" for _, packet in self.ccp.reset_requests if packet is None]
        said += [
            "a Protocol-Reject"
            for h in self.peer.heard[self._since :]
            if h.protocol == ppp.LCP and h.data[0] == ppp.PROTOCOL_REJECT
        ]
        return ", ".join(dict.fromkeys(said)) or "no reaction"

    def check_output(self) -> None:
        """The device's frames so far have to pass `ppp-comp check`."""
        interface, decoder = Interface(LINKTYPE_PPP_WITH_DIR), Decoder()
        frames = _without_leftovers(self.link.frames)
        records = [
            Record(interface, each.time, bytes([each.direction]) + each.frame) for each in frames
        ]
        for results in decoder.run([records]):
            for result in results:
                for finding in result.findings if result.direction == RECEIVED else ():
                    # This line loses nothing, so what looks like loss is the device's doing too.
                    unreadable = result.status == UNDECODABLE or finding.rule is SEQUENCE_GAP
                    if unreadable or (finding.severity == ERROR and finding.rule.blames == SENDER):
                        raise Failed("output that follows the RFC", repr(finding))
