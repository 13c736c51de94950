"""Watches the Configure and Terminate packets of one CCP."""

from .. import ppp
from ..findings import NOBODY, Finding
from . import rules
from .clocks import Clocks
from .context import Context
from .results import Result
from .unmatched import UnmatchedReplies


class _Party:
    """One end, as the sender of Configure-Requests."""

    def __init__(self, strays: UnmatchedReplies) -> None:
        self.strays = strays
        self.request: ppp.Control | None = None
        self.answered = False
        self.identifiers: list[int] = []
        self.rejected: list[bytes] = []
        # The options that the peer has acknowledged, and compresses with.
        self.granted: bytes | None = None
        self.last_ack: ppp.Control | None = None
        # The identifier that the peer last acknowledged, and whether the request is a repeat.
        self.acked = -1
        self.repeated = False
        # Its last word was a Terminate-Request or Terminate-Ack.
        self.terminated = False
        # The first datagram that it sent with no Ack for its request in the capture.
        self.hasty: Result | None = None


class Negotiation:
    """Only the order within a direction is certain, and any packet may be missing."""

    def __init__(self, context: Context, clocks: Clocks) -> None:
        self._context = context
        self._clocks = clocks
        self.parties = [
            _Party(UnmatchedReplies(context, clocks, rules.REPLY_IDENTIFIER)) for _ in range(2)
        ]
        self.opened = self.heard_of = False

    def awaits_ack(self, direction: int) -> bool:
        party = self.parties[direction]
        request = party.request
        return request is not None and party.granted is None and request.identifier != party.acked

    def _judge_haste(self, direction: int, proven: bool = False) -> None:
        party = self.parties[direction]
        if party.hasty is None:
            return
        finding = rules.DATA_BEFORE_OPEN.found()
        if not proven and self.parties[1 - direction].granted is None:
            finding = finding.unproven("the capture lacks both Configure-Acks")
        elif not proven:
            finding = finding.unproven("the capture lacks a Configure-Ack", NOBODY)
        self._context.late_findings.append((party.hasty, finding))
        party.hasty = None

    def conclude(self) -> None:
        self.close()
        for party in self.parties:
            party.strays.conclude()

    def close(self) -> None:
        self.opened = False
        for direction in (0, 1):
            self._judge_haste(direction)
        for party in self.parties:
            party.request = party.granted = party.last_ack = None
            party.rejected = []

    def request(self, direction: int, packet: ppp.Control, result: Result) -> None:
        party = self.parties[direction]
        # Only an end that still has no Ack may send the same request again.
        self._judge_haste(direction, packet == party.request)
        early = party.strays.claim(packet.identifier, result)
        if self.opened and early is None:
            self.close()
        before = party.request
        if (
            before is not None
            and before.identifier == packet.identifier
            and before.data != packet.data
        ):
            result.note(rules.REQUEST_IDENTIFIER.found("a new one", packet.identifier))
        if packet != before and any(
            each in party.rejected for each in ppp.split_options(packet.data)[0]
        ):
            finding = rules.REJECTED_AGAIN.found()
            if before is not None and before.data == packet.data:
                finding = finding.unproven("the Reject had not arrived", NOBODY)
            result.note(finding)
        party.request, party.answered, party.repeated = packet, early is not None, packet == before
        party.identifiers = [*party.identifiers[-15:], packet.identifier]
        party.terminated, self.heard_of = False, True
        self.parties[1 - direction].last_ack = None
        if early is None or early.code != ppp.CONFIGURE_ACK:
            party.granted = party.last_ack = None
            self.opened = False

    def reply(self, direction: int, packet: ppp.Control, result: Result) -> None:
        """A Configure-Ack, -Nak or -Reject."""
        party = self.parties[1 - direction]
        request = party.request
        if request is not None and packet.identifier == request.identifier:
            party.answered = True
            finding = _compare(request, packet)
            if finding is not None:
                result.note(finding)
        elif packet.identifier not in party.identifiers:
            awaited = None if request is None or party.answered else request.identifier
            party.strays.hold(packet, result, awaited)
        if packet.code == ppp.CONFIGURE_REJECT:
            party.rejected = ppp.split_options(packet.data)[0]

    def acknowledge(self, direction: int, packet: ppp.Control, result: Result) -> bool:
        """Whether this Ack starts its sender's compressor afresh, as a stray copy does not."""
        party = self.parties[1 - direction]
        if packet == party.last_ack and party.request is not None:
            return False
        if party.hasty is not None and party.request is not None and not party.repeated:
            time = result.frame.time
            late = time - party.hasty.frame.time > self._clocks.lag(direction, time)
            if late and packet.identifier == party.request.identifier:
                self._judge_haste(1 - direction, True)
        party.granted, party.last_ack, party.acked = packet.data, packet, packet.identifier
        party.hasty, self.parties[direction].terminated, self.heard_of = None, False, True
        if all(each.granted is not None for each in self.parties):
            self.opened = True
            if not any(each.granted for each in self.parties):
                result.note(rules.NO_METHOD.found())
        return True

    def terminate(self, direction: int, packet: ppp.Control, result: Result) -> None:
        self.parties[direction].terminated = True
        if packet.code == ppp.TERMINATE_ACK:
            if self.parties[1 - direction].request is not None and not self.opened:
                result.note(rules.CCP_REFUSED.found(actual="it answers with Terminate-Ack"))
                return
        self.close()


def _compare(request: ppp.Control, reply: ppp.Control) -> Finding | None:
    asked, given = request.data[:32].hex(" ") or "nothing", reply.data[:32].hex(" ") or "nothing"
    if reply.code == ppp.CONFIGURE_ACK:
        return None if reply.data == request.data else rules.ACK_DIFFERS.found(asked, given)
    requested, replied = ppp.split_options(request.data)[0], ppp.split_options(reply.data)[0]
    repeated = [option in requested for option in replied]
    if reply.code == ppp.CONFIGURE_NAK:
        return rules.NAK_UNCHANGED.found() if repeated and all(repeated) else None
    return None if all(repeated) else rules.REJECT_DIFFERS.found(f"a part of {asked}", given)
