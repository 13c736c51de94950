"""Names why a link failed, from the control packets between one start of LCP and the next."""

from collections import Counter

from .. import ppp
from ..findings import NOTE
from . import ends, reasons, rules, stalls
from .context import Context
from .garbling import Garbling, is_plausible
from .logins import Logins
from .outcome import Cause, Ending, Outcome
from .results import Result, Tally


class CauseWatch:
    """`tallies` are the link's own, by the protocol of the datagrams."""

    def __init__(self, context: Context, tallies: dict[int, list[Tally]]) -> None:
        self._context = context
        self._tallies = tallies
        self._earlier_datagrams = self._datagrams()
        self._logins = Logins()
        self._outcomes: dict[int, Outcome] = {}
        self._garbling: dict[int | None, Garbling] = {}
        self._stalls = {protocol: stalls.Stalls(protocol) for protocol in stalls.PROTOCOLS}
        self._hang_up: Ending | None = None
        # A failure that closed IPCP. The hang-up that follows it says less, or nothing.
        self._ipcp_failure: Ending | None = None
        # There was a packet that only follows an open LCP.
        self._lcp_opened = False
        # An IP packet has crossed the link in its native form.
        self.carried_ip = False
        # The capture has the link's setup.
        self._saw_setup = False
        # The network protocols whose control protocol was seen, with its Configure-Acks.
        self._negotiated: Counter[int] = Counter()

    def _datagrams(self) -> int:
        return sum(tally.datagrams() for both in self._tallies.values() for tally in both)

    def _has_traffic(self) -> bool:
        return self._datagrams() > self._earlier_datagrams

    def is_establishing(self) -> bool:
        """LCP is still negotiating, so another Configure-Request is not a new start."""
        over = self._lcp_opened or self._hang_up or self._has_traffic()
        return self._saw_setup and not over

    def ccp(self, protocol: int, packet: ppp.Control, result: Result, is_open: bool | None) -> None:
        self._lcp_opened = True
        outcome = self._outcomes.get(protocol)
        if outcome is None:
            outcome = Outcome(self._tallies.get(protocol, []), self._has_traffic())
            self._outcomes[protocol] = outcome
        # After a hang-up, only the answers to earlier requests still tell something.
        if self._hang_up is None:
            outcome.packet(packet, result, is_open)
        elif ppp.CONFIGURE_ACK <= packet.code <= ppp.CONFIGURE_REJECT and not outcome.is_open:
            outcome.offers.reply(packet, result)

    def control(self, protocol: int, packet: ppp.Control, result: Result) -> None:
        """Any control packet that is not CCP's."""
        self._lcp_opened |= protocol != ppp.LCP or packet.code >= ppp.PROTOCOL_REJECT
        if protocol in self._stalls and self._hang_up is None:
            self._stalls[protocol].packet(packet, result)
        if protocol == ppp.LCP:
            self._lcp(packet, result)
        elif protocol >= ppp.LINK_CONTROL:
            self._logins.packet(protocol, packet, result)
        else:
            self._negotiated[protocol - ppp.CONTROL_BIT] += packet.code == ppp.CONFIGURE_ACK
            if protocol == ppp.IPCP and self._hang_up is None:
                self._ipcp(packet, result)

    def _ipcp(self, packet: ppp.Control, result: Result) -> None:
        if packet.code == ppp.CONFIGURE_ACK:
            self._ipcp_failure = None
        elif packet.code == ppp.TERMINATE_REQUEST and reasons.names_failure(packet.data):
            self._ipcp_failure = self._ipcp_failure or Ending(result, "closed IPCP", packet.data)

    def _lcp(self, packet: ppp.Control, result: Result) -> None:
        if packet.code <= ppp.CONFIGURE_REJECT:
            self._saw_setup = True
            self._logins.negotiate(packet, result)
        elif packet.code == ppp.TERMINATE_REQUEST:
            self._hang_up = self._hang_up or Ending(result, "hung up", packet.data)
        elif packet.code == ppp.PROTOCOL_REJECT and len(packet.data) >= 2:
            rejected = int.from_bytes(packet.data[:2], "big")
            self._stalls.pop(rejected, None)
            outcome = self._outcomes.get(rejected - ppp.CONTROL_BIT)
            if outcome is not None:
                outcome.offers.refuse_ccp("it answers with a Protocol-Reject", result)
            elif not is_plausible(rejected) and rejected not in self._negotiated:
                self._garbling.setdefault(result.direction, Garbling(result)).add(rejected)

    def conclude(self, both_ways: bool, is_member: bool) -> None:
        """`is_member`: the link is part of a bundle, which has the CCP and the datagrams."""
        causes = self._authentication() + self._termination(is_member)
        for outcome in self._outcomes.values():
            causes += outcome.causes(self._hang_up, both_ways)
        for protocol, watch in self._stalls.items():
            # What follows a negotiation proves an Ack that the capture lacks.
            opened = self._lcp_opened if protocol == ppp.LCP else self.carried_ip
            if not (opened or self._has_traffic()):
                causes += watch.causes(self._hang_up, both_ways)
        causes.sort(key=lambda cause: [rule.id for rule in rules.CAUSES].index(cause[1].id))
        late, explained = self._context.late_findings, False
        for result, finding in causes:
            # The first cause explains those that follow from it.
            late.append((result, finding.as_note() if explained else finding))
            explained = explained or finding.severity != NOTE
        late += self._garbled(is_member)
        for outcome in self._outcomes.values():
            request = None if explained else outcome.unfinished()
            if (
                request is not None
                and request.direction is not None
                and not ends.is_logged(request)
            ):
                late.append((request, rules.UNFINISHED.found()))

    def _authentication(self) -> list[Cause]:
        hang_up, found = self._hang_up, list(self._logins.refusals.values())
        if hang_up is not None and found:
            found = [(result, f"{text}; {hang_up.in_words()}") for result, text in found]
        elif hang_up is not None and reasons.blames_login(hang_up.reason or b""):
            clauses = filter(None, (self._logins.last_step, hang_up.in_words()))
            found = [(hang_up.result, "; ".join(clauses))]
        return [(result, rules.AUTHENTICATION_FAILED.found(actual=text)) for result, text in found]

    def _termination(self, is_member: bool) -> list[Cause]:
        hang_up, outcomes = self._hang_up, self._outcomes.values()
        if hang_up is None or self._has_traffic():
            return []
        if hang_up.is_administrative() and self._ipcp_failure is None:
            return []
        if any(each.is_open or each.has_opened for each in outcomes):
            return []
        # A link that served without CCP, or whose start is not in the capture, may just be over.
        negotiating = any(each.unfinished() for each in outcomes)
        reason = hang_up.reason or b""
        # Opening takes two Acks. Unless the reason says otherwise, the capture just lacks one.
        needed = 2 if reasons.names_failure(reason) else 1
        acked = any(acks >= needed for acks in self._negotiated.values())
        never_served = self._saw_setup and not (acked or is_member or self.carried_ip)
        if not (negotiating or never_served or reasons.blames_ccp(reason) or self._ipcp_failure):
            return []
        # Offers that were disputed are told by no-common-method.
        untold = [each.offers for each in outcomes if not each.offers.has_dispute()]
        clauses = [clause for offers in untold for clause in offers.clauses()]
        endings = [each.in_words() for each in (self._ipcp_failure, hang_up) if each is not None]
        text = "; ".join(endings + clauses)
        return [(hang_up.result, rules.LINK_TERMINATED.found(actual=text))]

    def _garbled(self, is_member: bool) -> list[Cause]:
        causes = []
        for direction, garbling in self._garbling.items():
            ways = (0, 1) if direction is None else (1 - direction,)
            methods = [both[way].method for both in self._tallies.values() for way in ways]
            finding = garbling.finding(next(filter(None, methods), None))
            if finding and (self._datagrams() or is_member or ends.is_logged(garbling.first)):
                causes.append((garbling.first, finding))
        return causes
