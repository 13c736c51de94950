"""Where the negotiations of one CCP led: to a method, to none, into a loop, or down again."""

from dataclasses import dataclass
from typing import Final

from .. import ppp
from ..findings import Finding
from ..text import counted
from . import ends, reasons, rules
from .offers import Offers
from .results import Result, Tally

Cause = tuple[Result, Finding]
# Requests that cross restart CCP once or twice on a sound link.
_FLAPPING: Final = 3


@dataclass(frozen=True)
class Ending:
    """A packet that takes LCP or CCP down. Only a Terminate-Request has a reason."""

    result: Result
    deed: str
    reason: bytes | None = None

    def is_administrative(self) -> bool:
        return reasons.is_administrative(self.reason or b"")

    def in_words(self) -> str:
        why = "" if self.reason is None else reasons.saying(self.reason)
        return f"{ends.sender(self.result)} {self.deed}{why}"


class Outcome:
    """`running`: datagrams came before the first CCP packet, so the capture began midway."""

    def __init__(self, tallies: list[Tally], running: bool) -> None:
        self._tallies = tallies
        self.offers = Offers()
        self.is_open = self.has_opened = running
        self._last: Result | None = None
        # The Acks of this negotiation, which is all that shows it open without directions.
        self._acks = 0
        # The Terminate-Request that ended a negotiation, and what last took an open CCP down.
        self._gave_up: Ending | None = None
        self._taken_down: Ending | None = None
        # The restarts since the last datagram, and the number of datagrams at the last change.
        self._restarts = 0
        self._datagrams = self._count()
        self._loop: Cause | None = None

    def _count(self) -> int:
        return sum(tally.datagrams() for tally in self._tallies)

    def _carried_on(self) -> bool:
        """Datagrams prove an open CCP, whatever the capture has of its negotiation."""
        return self._count() > self._datagrams

    def packet(self, packet: ppp.Control, result: Result, is_open: bool | None) -> None:
        """`is_open` is the state after the packet, or None in a capture without directions."""
        code = packet.code
        if not ppp.CONFIGURE_REQUEST <= code <= ppp.TERMINATE_ACK:
            return
        if is_open is None:
            self._acks += code == ppp.CONFIGURE_ACK
            is_open = self._acks >= 2 and code == ppp.CONFIGURE_ACK
        elif code in (ppp.CONFIGURE_NAK, ppp.CONFIGURE_REJECT):
            is_open = self.is_open
        if self._last is None and code == ppp.TERMINATE_REQUEST and reasons.blames_ccp(packet.data):
            # An excerpt that starts with "Lost compression sync" is of a CCP that was open.
            self.is_open = self.has_opened = True
        self._last = result
        if self.is_open and not is_open:
            self._take_down(packet, result)
        elif code == ppp.TERMINATE_REQUEST:
            self._gave_up = self._gave_up or Ending(result, "closed CCP", packet.data)
        if code == ppp.CONFIGURE_REQUEST:
            if self.offers.first_request is None and not is_open:
                self._datagrams = self._count()
            self.offers.request(packet, result)
        elif code <= ppp.CONFIGURE_REJECT:
            self.offers.reply(packet, result)
        elif code == ppp.TERMINATE_ACK and self._gave_up is None and not self.has_opened:
            self.offers.refuse_ccp("it answers with Terminate-Ack", result)
        if is_open and not self.is_open:
            self._datagrams, self._gave_up = self._count(), None
            self.has_opened = self.has_opened or self.offers.has_agreement()
        self.is_open = is_open

    def _take_down(self, packet: ppp.Control, result: Result) -> None:
        self._loop = self._looping()
        self._acks = 0
        if not (self.has_opened or self._carried_on()):
            # It was open with no method, and the offers that led there still explain it.
            return
        self._restarts = 1 if self._carried_on() else self._restarts + 1
        self.offers, self._datagrams, self.has_opened = Offers(), self._count(), True
        if packet.code == ppp.CONFIGURE_REQUEST:
            self._taken_down = Ending(result, "began to negotiate again")
        else:
            reason = packet.data if packet.code == ppp.TERMINATE_REQUEST else b""
            self._taken_down = Ending(result, "closed CCP", reason)

    def _looping(self) -> Cause | None:
        loop = self.offers.loop()
        return self._loop if loop is None else (loop[0], rules.LOOP.found(actual=loop[1]))

    def unfinished(self) -> Result | None:
        """The first request of a negotiation that has no end in the capture."""
        over = self.is_open or self._gave_up is not None or self._carried_on()
        return None if over or self.offers.ccp_refused else self.offers.first_request

    def causes(self, hang_up: Ending | None, both_ways: bool) -> list[Cause]:
        """`both_ways`: an answer would be in the capture if there had been one."""
        if self.has_opened:
            cause = self._restarted(hang_up)
        else:
            cause = self._no_common_method(hang_up, both_ways)
        return [each for each in (self._looping(), cause) if each is not None]

    def _endings(self, hang_up: Ending | None) -> list[Ending]:
        endings = (self._gave_up, hang_up)
        return [each for each in endings if each is not None and not each.is_administrative()]

    def _no_common_method(self, hang_up: Ending | None, both_ways: bool) -> Cause | None:
        offers = self.offers
        if self._last is None or self._carried_on() or not offers.wants_method():
            return None
        endings = self._endings(hang_up)
        stuck = both_ways and (offers.is_exhausted() or offers.is_ignored())
        if not (self.is_open or offers.ccp_refused or stuck or (endings and offers.has_dispute())):
            return None
        # CCP is optional. Such a link works without it, and a hang-up has some other reason.
        blamed = hang_up is not None and reasons.blames_ccp(hang_up.reason or b"")
        harmless = offers.is_declined() and not (blamed or offers.wants_encryption())
        clauses = offers.clauses() + [each.in_words() for each in endings if not harmless]
        finding = rules.NO_COMMON_METHOD.found(actual="; ".join(clauses))
        return offers.first_request or self._last, finding.as_note() if harmless else finding

    def _restarted(self, hang_up: Ending | None) -> Cause | None:
        down = self._taken_down
        if self.is_open and hang_up is not None and reasons.blames_ccp(hang_up.reason or b""):
            return hang_up.result, rules.CCP_RESTARTED.found(actual=hang_up.in_words())
        if down is None or down.is_administrative():
            return None
        if any(each.rule is rules.CLOSED_AFTER_VALID for each in down.result.findings):
            # That finding says the same, and more.
            return None
        # Renegotiating is a way to mend a loss, and closing CCP is a step in hanging up.
        orderly = hang_up is not None and (hang_up.is_administrative() or not hang_up.reason)
        if not down.reason and (self._carried_on() or (orderly and down.reason is not None)):
            return None
        clauses = [down.in_words()]
        if self._restarts > 1:
            clauses.append(f"that makes {counted(self._restarts, 'restart')} in a row")
        if self.is_open:
            clauses.append("CCP then opened again")
            failed = bool(down.reason) or not self.offers.has_agreement()
        else:
            endings = self._endings(hang_up)
            clauses += self.offers.clauses() + [each.in_words() for each in endings]
            stuck = self.offers.is_exhausted() or self.offers.is_ignored()
            failed = down.reason is not None or stuck or bool(endings and not orderly)
        finding = rules.CCP_RESTARTED.found(actual="; ".join(clauses))
        if not (failed or self._restarts >= _FLAPPING):
            finding = finding.as_note()
        return down.result, finding
