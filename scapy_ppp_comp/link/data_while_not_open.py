"""Datagrams that were sent while the state of CCP did not allow it (RFC 1962 section 2.1).

Where the capture has no Configure-Ack for the sender's request, it may simply lack that Ack. So
such a datagram is an error only if a later packet shows that its sender was still waiting.
"""

from .. import ppp
from ..findings import NOBODY
from . import doubt, rules
from .clock_skew import Clocks
from .context import Context
from .episode import Episode
from .exchange import Exchange, State
from .results import Result


class DataWhileNotOpen:
    """Watches one CCP of a link whose directions are known."""

    def __init__(self, context: Context, clocks: Clocks) -> None:
        self._context = context
        self._clocks = clocks
        # By direction: the first datagram that was sent while its sender's request had no Ack.
        self._suspects: dict[int, Result] = {}
        # Each of the two ends has such a datagram. Two missing Acks are then far likelier than
        # two faulty ends, and what seems to prove the fault may be of a later call.
        self._both_are_suspect = False
        # A CCP packet could not be read, so the capture may lack a negotiation that did take place.
        self._has_missed_packet = False

    def follow_datagram(
        self,
        episode: Episode,
        exchange: Exchange,
        result: Result,
        peer_is_seen: bool,
        may_lack_ack: bool,
    ) -> None:
        """Take an end's first datagram since the state of CCP last changed.

        `may_lack_ack` says that the capture may lack its sender's latest Configure-Ack.
        """
        direction, protocol = result.known_direction(), result.frame.protocol
        end = exchange.end(direction)
        is_unseen = exchange.state in (State.UNSEEN, State.PRESUMED_OPEN)
        if end.has_terminated:
            result.note(rules.DATA_AFTER_CLOSE.found())
        elif end.awaits_ack() and peer_is_seen:
            self._suspects.setdefault(direction, result)
            self._both_are_suspect = len(self._suspects) == 2
        elif exchange.is_open() and not exchange.granted(direction):
            finding = rules.DATA_WITHOUT_METHOD.found()
            if may_lack_ack:
                finding = doubt.excused(finding, doubt.LACKS_NEGOTIATION)
            result.note(finding)
        elif is_unseen and not self._has_missed_packet and episode.is_open(ppp.LCP):
            other_channel = ppp.LINK_COMPRESSED if protocol == ppp.COMPRESSED else ppp.COMPRESSED
            if episode.is_open(other_channel | ppp.CONTROL_BIT):
                result.note(rules.WRONG_CHANNEL.found(f"{other_channel:04x}", f"{protocol:04x}"))
            else:
                result.note(rules.DATA_WITHOUT_CCP.found())

    def follow_packet(self, exchange: Exchange, packet: ppp.Control, result: Result) -> None:
        """Settle what a CCP packet shows of the datagrams before it. The exchange takes it next."""
        direction = result.known_direction()
        if packet.code == ppp.CONFIGURE_REQUEST:
            # Only an end that still has no Ack may send the same request again.
            end = exchange.end(direction)
            is_repeat = packet == end.request and not end.request_has_expired(result.frame.time)
            self._report(exchange, direction, is_proven=is_repeat)
        elif packet.code == ppp.CONFIGURE_ACK:
            if self._is_surely_after_suspect(exchange, packet, result):
                self._report(exchange, 1 - direction, is_proven=True)
            # Any other Ack may answer a request that the capture lacks, so it ends the suspicion.
            self._suspects.pop(1 - direction, None)
        elif ppp.is_terminate(packet.code):
            if not exchange.is_refusal(packet, result):
                self.conclude(exchange)

    def miss_packet(self) -> None:
        """The capture has a CCP packet that cannot be read, and that may have been an Ack."""
        self._has_missed_packet, self._suspects = True, {}

    def conclude(self, exchange: Exchange) -> None:
        """No Ack can come any longer."""
        for direction in sorted(self._suspects):
            self._report(exchange, direction, is_proven=False)

    def _is_surely_after_suspect(
        self, exchange: Exchange, ack: ppp.Control, result: Result
    ) -> bool:
        """Whether this Ack is the first for its request, and later than a datagram that needs it.

        If the request was sent twice, the capture may lack an earlier Ack.
        """
        direction, time = result.known_direction(), result.frame.time
        suspect, asker = self._suspects.get(1 - direction), exchange.end(1 - direction)
        if suspect is None or asker.request is None or asker.request_is_repeated:
            return False
        is_later = time - suspect.frame.time > self._clocks.lag(direction, time)
        if not is_later or asker.request_has_expired(time):
            return False
        return ack.identifier == asker.request.identifier

    def _report(self, exchange: Exchange, direction: int, is_proven: bool) -> None:
        suspect = self._suspects.pop(direction, None)
        if suspect is None:
            return
        finding = rules.DATA_BEFORE_OPEN.found()
        is_proven = is_proven and not self._both_are_suspect
        if not is_proven and exchange.granted(direction) is None:
            finding = finding.unproven("the capture lacks both Configure-Acks")
        elif not is_proven:
            finding = finding.unproven("the capture lacks a Configure-Ack", NOBODY)
        self._context.late_findings.append((suspect, finding))
