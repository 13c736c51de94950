"""Replies whose identifier matches no request that the capture has shown so far.

Such a reply may be wrong. But its request may also be missing from the capture, or come later
because the two directions were stamped by different clocks. So the reply is kept until a later
request, or the end of the link, shows which of these it is.
"""

from typing import Final

from .. import ppp
from ..findings import NOBODY, Finding, Rule
from .clock_skew import Clocks
from .context import Context
from .results import Result

# Identifiers are counted up, so a request that the capture lacks is near one that it has.
_NEAR: Final = 16


class _Reply:
    def __init__(
        self, packet: ppp.Control, result: Result, awaited: int | None, unasked: Finding | None
    ) -> None:
        self.packet = packet
        self.result = result
        self.awaited = awaited
        self.unasked = unasked
        # The requester went on asking with the awaited identifier, so it had sent no other.
        self.refuted = False

    def is_proven_wrong(self, awaited: int) -> bool:
        return self.refuted or (self.packet.identifier - awaited + _NEAR) % 256 > 2 * _NEAR


class UnmatchedReplies:
    """The unmatched replies to one end's requests.

    `wrong_identifier` is the rule for a reply that came while another identifier was awaited. It
    is None for a protocol that is followed but not judged.
    """

    def __init__(self, context: Context, clocks: Clocks, wrong_identifier: Rule | None) -> None:
        self._context = context
        self._clocks = clocks
        self._wrong_identifier = wrong_identifier
        self._by_identifier: dict[int, _Reply] = {}

    def hold(
        self,
        packet: ppp.Control,
        result: Result,
        awaited: int | None,
        unasked: Finding | None = None,
    ) -> None:
        """Keep a reply. `unasked` is what to report in the end if no reply was awaited at all."""
        earlier = self._by_identifier.get(packet.identifier)
        if earlier is not None:
            self._report(earlier)
        self._by_identifier[packet.identifier] = _Reply(packet, result, awaited, unasked)

    def early_reply(self, identifier: int, request: Result) -> ppp.Control | None:
        """The reply to this request, if the skew of the clocks can have put it first."""
        reply = self._by_identifier.get(identifier)
        return None if reply is None or self._surely_precedes(reply, request) else reply.packet

    def claim(
        self, identifier: int, request: Result, may_be_repeat: bool = True
    ) -> ppp.Control | None:
        """Take a request, and settle what it shows about the replies. Returns its early reply.

        A request that is no repeat refutes no reply, since identifiers start again in each call.
        """
        for each in self._by_identifier.values() if may_be_repeat else ():
            is_ahead = (each.packet.identifier - identifier) % 256 < 128
            if each.awaited == identifier and is_ahead and self._surely_precedes(each, request):
                each.refuted = True
        early = self.early_reply(identifier, request)
        reply = self._by_identifier.pop(identifier, None)
        if reply is not None and early is None:
            self._report(reply)
        return early

    def conclude(self) -> None:
        """No more requests will come, so report the replies that are still kept."""
        for reply in self._by_identifier.values():
            self._report(reply)
        self._by_identifier = {}

    def _surely_precedes(self, reply: _Reply, request: Result) -> bool:
        time = request.frame.time
        return reply.result.frame.time < time - self._clocks.lag(request.known_direction(), time)

    def _report(self, reply: _Reply) -> None:
        finding = reply.unasked
        if reply.awaited is not None and self._wrong_identifier is not None:
            finding = self._wrong_identifier.found(reply.awaited, reply.packet.identifier)
            if not reply.is_proven_wrong(reply.awaited):
                finding = finding.unproven("the capture lacks its request", NOBODY)
        if finding is not None:
            self._context.late_findings.append((reply.result, finding))
