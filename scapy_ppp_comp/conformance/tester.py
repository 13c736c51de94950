"""What a case works with: pings, CCP packets, and what to expect of them."""

from collections.abc import Callable

from .. import ppp
from ..capture.records import LINKTYPE_PPP_WITH_DIR, RECEIVED, Interface, Record
from ..craft import traffic
from ..craft.fault import Step
from ..decoder import Decoder
from ..findings import ERROR, SENDER, Finding
from ..methods.method import Method
from ..methods.receiver import Receiver
from ..methods.reception import UNDECODABLE
from ..methods.recovery import Recovery
from ..methods.rules import SEQUENCE_GAP
from ..methods.sender import Sender
from ..salvage.rules import HISTORY_AFTER_RESET_OR_LOSS
from ..text import quoted
from .automaton import OPENED
from .blame import why_undelivered
from .case import (
    COMPRESSOR,
    Exhibit,
    Failed,
    Skipped,
    Undelivered,
)
from .pinger import OCTETS_IN_FLIGHT, PINGS_IN_FLIGHT, Pinger
from .raw_device_link import Found, RawDeviceLink, Recorded
from .replies import Ping, intact_reply, wrong_reply
from .testing_peer import Heard, TestingCcp, TestingPeer

_SIGNS_OF_LOSS = (SEQUENCE_GAP.id, HISTORY_AFTER_RESET_OR_LOSS.id)
_USUAL = Step(traffic.text(160))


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


def _bad_output(sent: Recorded, finding: Finding) -> Failed:
    failure = Failed("output that follows the RFC", repr(finding))
    failure.exhibits.append(Exhibit(f"frame {sent.number}, received", sent.frame))
    if ppp.is_datagram(ppp.split_protocol(sent.frame)[0]):
        failure.blame(COMPRESSOR, "it made this datagram")
    return failure


class Tester:
    """Sends the stimuli of one case, and watches how the device reacts."""

    def __init__(
        self, link: RawDeviceLink, method: Method, pinger: Pinger, save_frames: Callable[[], None]
    ) -> None:
        self.link = link
        self.method = method
        self.pinger = pinger
        self.mru = link.peer.lcp.peer_mru()
        # Whether a ping that the device was free to discard has gone unanswered.
        self.saw_a_discard = False
        self._save_frames = save_frames
        self._slowest = 0.0
        self._begin()

    def _begin(self) -> None:
        self.pings: list[Ping] = []
        self._ping_count = 0
        self._earlier_resets = self.ccp.resets
        # What the device said before this is not an answer to the stimulus.
        self._since = 0 if self.ccp.method is None else len(self.peer.heard)
        # The seconds since the mark that were spent waiting for something that did not come.
        self.waited = 0.0

    def restart(self) -> None:
        """Negotiate the link and the mode afresh. Histories are empty, and pings count from 1."""
        if not self.link.restart(self.method):
            raise Skipped(self.link.refusal())
        self._begin()

    def forget(self) -> None:
        """Let go of all that has been sent and heard, so that a long case runs in flat memory."""
        self._save_frames()
        self.peer.heard.clear()
        self.pings.clear()
        self.mark()

    @property
    def can_replay(self) -> bool:
        """Whether `pings` is the whole past of the histories: none forgotten, and no reset."""
        return len(self.pings) == self._ping_count and self.ccp.resets == self._earlier_resets

    @property
    def room(self) -> int:
        """The longest payload of a ping that may have to travel uncompressed."""
        return traffic.room_for_noise(self.method, self.mru)

    @property
    def peer(self) -> TestingPeer:
        return self.link.peer

    @property
    def ccp(self) -> TestingCcp:
        return self.link.peer.ccp

    def modes(self) -> tuple[str, str] | None:
        """The modes in which the device receives and sends. They need not be the same."""
        to_device, from_device = (
            end.method.spec() if end else "no compression"
            for end in (self.ccp.sender, self.ccp.receiver)
        )
        return (to_device, from_device) if self.ccp.sender or self.ccp.receiver else None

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
        """From here on, what the device does is its reaction."""
        self._since, self.ccp.reset_requests, self.waited = len(self.peer.heard), [], 0.0

    def wait(self, found: Callable[[], Found | None], seconds: float | None = None) -> Found | None:
        """As the link's own wait, but a failure can tell how long it was in vain."""
        seconds = self.link.timeout if seconds is None else max(seconds, 0.0)
        thing = self.link.wait(found, seconds)
        if not thing:
            self.waited += seconds
        return thing

    def ping(self, step: Step = _USUAL) -> Ping:
        ping = self.pinger.send(self._ping_count + 1, step)
        self._ping_count += 1
        self.pings.append(ping)
        return ping

    def lose(self, step: Step = _USUAL) -> None:
        """Put a ping through the compressor, and never send it."""
        self.ping(step)
        self.peer.outbox.pop()

    def delivers(self, *steps: Step) -> None:
        """Every ping has to be answered intact. Raises Undelivered, which says who is at fault."""
        if missing := self._first_missing(steps or (_USUAL,)):
            raise why_undelivered(self, *missing)

    def lead_in(self, *steps: Step) -> None:
        """Send pings that only set the stage. If they fail, the valid cases are there to say so."""
        try:
            self.delivers(*steps)
        except Undelivered as failure:
            self.link.hang_up()
            raise Skipped(f"ordinary packets already fail: {failure.actual}") from None

    def retry(self, *steps: Step) -> bool:
        """Whether these pings come back intact after a restart. It serves to narrow a failure."""
        self.restart()
        return self._first_missing(steps) is None

    def _first_missing(self, steps: tuple[Step, ...]) -> tuple[Ping, int] | None:
        """Send the pings, a few at a time. Returns the first that fails, and its index."""
        in_flight: list[tuple[Ping, int]] = []
        for index, step in enumerate(steps):
            in_flight.append((self.ping(step), index))
            octets = sum(len(ping.packet) for ping, _ in in_flight)
            is_full = len(in_flight) == PINGS_IN_FLIGHT or octets > OCTETS_IN_FLIGHT
            if is_full or index == len(steps) - 1:
                started = self.link.transport.now()
                for each in in_flight:
                    if not self._await_reply(each[0]):
                        return each
                self._slowest = max(self._slowest, self.link.transport.now() - started)
                self.pinger.reply_seconds, in_flight = self._slowest, []
        return None

    def _await_reply(self, ping: Ping) -> bool:
        def reply() -> Heard | None:
            return intact_reply(ping, self.peer.heard)

        self.waited = 0.0
        is_over = self.wait(
            lambda: reply() or wrong_reply(ping, self.peer.heard) or self.has_complained()
        )
        if not reply():
            self.settle()
            if is_over:
                # The trouble may be that of another ping, and have overtaken this one's reply.
                self.link.wait(reply, self.pinger.patience)
        return reply() is not None

    def is_answered(self, step: Step, awaits_complaint: bool = False) -> bool:
        """Send a ping that the device may discard.

        An LCP echo does not show that it has: a device's IP stack can be slower than its LCP.
        """
        start = self.ping(step).heard_before
        deadline = self.link.transport.now() + self.pinger.patience

        def answered() -> bool:
            return any(each.is_echo_reply for each in self.peer.heard[start:])

        if awaits_complaint:
            self.await_complaint()
        self.settle()
        if self.link.wait(answered, deadline - self.link.transport.now()):
            return True
        self.saw_a_discard = True
        return False

    def settle(self) -> None:
        """Wait until the device has had its chance to react. It has to be alive."""
        if not self.link.is_alive() or self.peer.link_drops:
            actual = "LCP went down" if self.peer.link_drops else "no reply to an LCP Echo-Request"
            failure = Failed("the link to stay up", actual, is_fatal=True)
            failure.waited = 0.0 if self.peer.link_drops else self.link.timeout
            raise failure

    def await_open(self) -> None:
        """Wait for the end of a reset or a renegotiation. What follows is a new reaction."""
        if not self.wait(lambda: self.ccp.state == OPENED):
            raise Failed("CCP to open again", self.reaction())
        self.settle()
        self.mark()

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

        return self.wait(first)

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
            is_met = any(method.parse_reset_data(p.data) == (history, None) for p in packets)
        if not is_met:
            said = [describe(p) if p else f"R-R for history {named}" for named, p in requests]
            raise Failed(expected, said[0] if said else self.reaction())

    def has_complained(self) -> bool:
        return self.wants_reset() or bool(
            self.ccp_packets(ppp.TERMINATE_REQUEST) or self.peer.link_drops
        )

    def await_complaint(self) -> None:
        self.wait(self.has_complained)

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
                    is_loss = result.status == UNDECODABLE or finding.id in _SIGNS_OF_LOSS
                    if is_loss or (finding.severity == ERROR and finding.rule.blames == SENDER):
                        raise _bad_output(frames[result.frame.number - 1], finding)
