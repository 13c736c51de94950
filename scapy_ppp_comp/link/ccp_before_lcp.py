"""CCP packets that were sent before LCP had opened the link (RFC 1962 section 2).

Where the capture has only one of LCP's two Configure-Acks, it may simply lack the other. So such a
packet is reported only if a later LCP packet shows that its sender was still waiting.
"""

from .. import ppp
from . import rules
from .clock_skew import Clocks
from .context import Context
from .episode import Episode
from .results import Result


class CcpBeforeLcp:
    """Watches one link whose directions are known."""

    def __init__(self, context: Context, clocks: Clocks) -> None:
        self._context = context
        self._clocks = clocks
        # By direction: the first CCP packet while LCP was half open, and that end's LCP request.
        self._suspects: dict[int, tuple[Result, ppp.Control]] = {}

    def follow_ccp(self, episode: Episode, result: Result) -> None:
        """Take a CCP packet."""
        lcp, direction = episode.exchange(ppp.LCP), result.known_direction()
        request = lcp.end(direction).request
        if request is None or lcp.is_open() or episode.datagrams:
            return
        if not lcp.has_ack():
            result.note(rules.CCP_EARLY.found())
        elif not any(end.request_is_repeated for end in lcp.ends.values()):
            # A repeated request may have had an earlier Ack, which the capture lacks.
            self._suspects.setdefault(direction, (result, request))

    def follow_lcp(self, packet: ppp.Control, result: Result) -> None:
        """Take an LCP packet, and settle what it shows about the CCP packets before it."""
        for direction, (suspect, request) in list(self._suspects.items()):
            is_own, is_ack = result.direction == direction, packet.code == ppp.CONFIGURE_ACK
            if is_own:
                # An end that is open makes a new request before it acks another.
                was_waiting = is_ack or packet == request
            else:
                was_waiting = is_ack and self._answers_late(packet, result, request, suspect)
            if was_waiting:
                self._context.late_findings.append((suspect, rules.CCP_EARLY.found()))
            if was_waiting or is_own:
                del self._suspects[direction]

    def _answers_late(
        self, ack: ppp.Control, result: Result, request: ppp.Control, suspect: Result
    ) -> bool:
        time = result.frame.time
        is_later = time - suspect.frame.time > self._clocks.lag(result.known_direction(), time)
        return is_later and (ack.identifier, ack.data) == (request.identifier, request.data)
