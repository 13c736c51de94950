"""Watches the Configure and Terminate packets of one CCP."""

from typing import Final

from .. import ppp
from ..findings import Finding
from . import rules
from .results import Result

# RFC 1661 section 4.6 suggests giving up after ten requests.
_MAX_CONFIGURE: Final = 10


class _Party:
    """One end, as the sender of Configure-Requests."""

    def __init__(self) -> None:
        self.request: ppp.Control | None = None
        self.answered = False
        self.identifiers: list[int] = []
        self.rejected: list[bytes] = []
        self.requests = 0
        # The options that the peer has acknowledged, and compresses with.
        self.granted: bytes | None = None
        self.last_ack: ppp.Control | None = None
        self.sent_terminate_ack = False


class Negotiation:
    def __init__(self) -> None:
        self.parties = _Party(), _Party()
        self.opened = False
        self.ever_opened = self.ever_requested = False
        # The first request of a negotiation that has not finished.
        self.unfinished: Result | None = None

    def is_heard_of(self) -> bool:
        return self.ever_requested or any(party.last_ack for party in self.parties)

    def is_awaited(self) -> bool:
        """Whether a request of the very first negotiation is still without its Ack."""
        waiting = any(party.request is not None and party.granted is None for party in self.parties)
        return waiting and not self.ever_opened

    def close(self) -> None:
        self.opened = False
        for party in self.parties:
            party.request = party.granted = party.last_ack = None
            party.rejected, party.requests = [], 0

    def request(self, direction: int, packet: ppp.Control, result: Result) -> None:
        if self.opened:
            self.close()
        party = self.parties[direction]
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
            result.note(rules.REJECTED_AGAIN.found())
        party.requests += 1
        if party.requests == _MAX_CONFIGURE + 1:
            result.note(rules.LOOP.found(f"at most {_MAX_CONFIGURE} requests", "more"))
        party.request, party.answered, party.granted, party.last_ack = packet, False, None, None
        party.identifiers = [*party.identifiers[-15:], packet.identifier]
        party.sent_terminate_ack = False
        self.unfinished = self.unfinished or result
        self.ever_requested = True

    def reply(self, direction: int, packet: ppp.Control, result: Result) -> None:
        """A Configure-Ack, -Nak or -Reject."""
        party = self.parties[1 - direction]
        request = party.request
        if request is not None and packet.identifier == request.identifier:
            party.answered = True
            finding = _compare(request, packet)
            if finding is not None:
                result.note(finding)
        elif (
            request is not None
            and not party.answered
            and packet.identifier not in party.identifiers
        ):
            result.note(rules.REPLY_IDENTIFIER.found(request.identifier, packet.identifier))
        if packet.code == ppp.CONFIGURE_REJECT:
            party.rejected = ppp.split_options(packet.data)[0]

    def acknowledge(self, direction: int, packet: ppp.Control, result: Result) -> bool:
        """Whether this Ack starts its sender's compressor afresh, as a stray copy does not."""
        party = self.parties[1 - direction]
        if packet == party.last_ack and party.request is not None:
            return False
        party.granted, party.last_ack = packet.data, packet
        self.parties[direction].sent_terminate_ack = False
        if all(each.granted is not None for each in self.parties):
            self.opened = self.ever_opened = True
            self.unfinished = None
            if not any(each.granted for each in self.parties):
                result.note(rules.NO_METHOD.found())
        return True

    def terminate(self, direction: int, packet: ppp.Control, result: Result) -> None:
        if packet.code == ppp.TERMINATE_ACK:
            self.parties[direction].sent_terminate_ack = True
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
