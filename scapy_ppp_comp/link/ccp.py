"""One CCP of a link whose directions are known, and the datagrams that it governs."""

from typing import Final

from .. import ppp
from ..capture.records import NANOSECONDS
from ..findings import ERROR
from ..methods import registry
from ..methods import rules as method_rules
from ..methods.method import IN_BAND, NARROW_NEVER
from ..methods.reception import DECODED, Reception
from ..methods.registry import first_method
from ..salvage.unknown import stands_alone
from ..text import quoted
from . import rules
from .context import Context
from .direction import DirectionFollower
from .negotiation import Negotiation
from .resets import ResetWatch
from .results import Result, Tally

_AT_ONCE: Final = 2 * NANOSECONDS


class CcpFollower:
    def __init__(
        self,
        context: Context,
        protocol: int,
        directions: list[DirectionFollower],
        tallies: list[Tally],
    ) -> None:
        self._context = context
        self._protocol = protocol
        self._directions = directions
        self._tallies = tallies
        self.negotiation = Negotiation()
        self._watches = ResetWatch(context), ResetWatch(context)
        # For each direction: whether it has sent a datagram since CCP last changed state,
        self.sending = [False, False]
        # and the frame number of its last datagram if that was valid (else 0), and its time.
        self._last_valid = [0, 0]
        self._last_time = [0, 0]
        # A datagram that came after LCP opened and before any CCP packet.
        self._premature: Result | None = None

    def control(self, direction: int, packet: ppp.Control, result: Result) -> None:
        negotiation, code = self.negotiation, packet.code
        if code == ppp.RESET_REQUEST:
            self._watches[1 - direction].request(packet, result)
        elif code == ppp.RESET_ACK:
            requested = self._watches[direction].acknowledge(packet, result)
            self._directions[direction].decompressor(self._protocol).reset(packet.data, requested)
            self._tallies[direction].resets += 1
        elif code == ppp.CONFIGURE_REQUEST:
            self._requested(direction, packet, result)
        elif code in (ppp.CONFIGURE_ACK, ppp.CONFIGURE_NAK, ppp.CONFIGURE_REJECT):
            negotiation.reply(direction, packet, result)
            if code == ppp.CONFIGURE_ACK and negotiation.acknowledge(direction, packet, result):
                self._start(direction, packet.data, result)
        elif code in (ppp.TERMINATE_REQUEST, ppp.TERMINATE_ACK):
            last = self._last_valid[1 - direction]
            if code == ppp.TERMINATE_REQUEST and negotiation.opened and last:
                if result.frame.time - self._last_time[1 - direction] <= _AT_ONCE:
                    reason = f", saying {quoted(packet.data)}" if packet.data else ""
                    result.note(rules.CLOSED_AFTER_VALID.found(actual=f"frame {last}{reason}"))
            negotiation.terminate(direction, packet, result)
            self._leave_open_state()

    def _leave_open_state(self) -> None:
        self.sending, self._last_valid = [False, False], [0, 0]
        for watch in self._watches:
            watch.forget()

    def _requested(self, direction: int, packet: ppp.Control, result: Result) -> None:
        if self._premature is not None:
            self._context.late_findings.append((self._premature, rules.DATA_BEFORE_OPEN.found()))
            self._premature = None
        # The requester mends its own receive failures this way, but not a request it ignored.
        self._watches[direction].conclude(0, False)
        self.negotiation.request(direction, packet, result)
        self._leave_open_state()

    def _start(self, direction: int, options: bytes, result: Result) -> None:
        """Whoever sends the Configure-Ack compresses with it."""
        self._start_decompressor(direction, options)
        other = self.negotiation.parties[direction].granted
        reverse = None if other is None else first_method(other)
        if other and reverse and reverse.recovery == IN_BAND and not self.sending[1 - direction]:
            # Only now is it certain how wide LZS-DCP's history number is (RFC 1967 section 2.5.3).
            self._start_decompressor(1 - direction, other)
        method, assumed = first_method(options), self._context.assumed
        if method is not None and assumed is not None and assumed.option() != method.option():
            result.note(rules.ASSUMPTION_OVERRULED.found(assumed.spec(), method.spec()))

    def _start_decompressor(self, direction: int, options: bytes) -> None:
        decompressor = self._directions[direction].decompressor(self._protocol)
        tally = self._tallies[direction]
        party = self.negotiation.parties[direction]
        asked = party.request.data if party.request else b""
        reverse = first_method(asked if party.granted is None else party.granted)
        method = first_method(options)
        if method is not None:
            method = method if reverse is None else method.paired(reverse)
            decompressor.start([method])
            tally.source = decompressor.source
        elif len(options) >= 2:
            option = options[: max(2, options[1])]
            decompressor.refuse(option)
            tally.source = f"{registry.describe(option)} (not supported)"
        else:
            decompressor.close()
            tally.source = "none agreed"
        tally.method = self._watches[direction].method = method
        self.sending[direction] = False

    def datagram(self, direction: int, reception: Reception, result: Result) -> None:
        method, datagram = reception.method, reception.datagram
        valid = reception.status == DECODED and not reception.discarded
        if valid and reception.findings:
            valid = not any(finding.severity == ERROR for finding in reception.findings)
        self._last_valid[direction] = result.frame.number if valid else 0
        self._last_time[direction] = result.frame.time
        if method is None or datagram is None:
            return
        if result.frame.narrow and method.narrow == NARROW_NEVER:
            result.note(method.cite(method_rules.PROTOCOL_WIDTH.found("two octets outside", "one")))
        if datagram.reset_request:
            self._watches[1 - direction].asked(datagram.history, -1, result)
        watch = self._watches[direction]
        if reception.failed or watch.requests or watch.failures:
            obeys = bool(watch.requests) and datagram.compressed and self._starts_afresh(result)
            result.answers_reset = watch.datagram(reception, result, obeys)
            self._tallies[direction].resets += int(result.answers_reset)

    def _starts_afresh(self, result: Result) -> bool:
        method = result.method()
        if method is None or method.stateless or method.announces_clear:
            return False
        return stands_alone(method, result.frame.data)

    def first_datagram(
        self, result: Result, both_ways: bool, lcp_open: bool, elsewhere: bool
    ) -> None:
        """Judge whether a direction may send. `elsewhere`: the link's other CCP is open."""
        negotiation, direction = self.negotiation, result.direction
        self.sending[direction] = True
        unheard_of = not negotiation.is_heard_of()
        if negotiation.is_awaited() and both_ways:
            result.note(rules.DATA_BEFORE_OPEN.found())
        elif negotiation.opened and not negotiation.parties[1 - direction].granted:
            result.note(rules.DATA_WITHOUT_METHOD.found())
        elif negotiation.parties[direction].sent_terminate_ack:
            result.note(rules.DATA_AFTER_CLOSE.found())
        elif unheard_of and lcp_open and elsewhere:
            other = ppp.COMPRESSED + ppp.LINK_COMPRESSED - self._protocol
            result.note(rules.WRONG_CHANNEL.found(f"{other:04x}", f"{self._protocol:04x}"))
        elif unheard_of and lcp_open:
            self._premature = self._premature or result
            result.note(rules.DATA_WITHOUT_CCP.found())
        else:
            # The capture may have begun with CCP open.
            negotiation.ever_opened = True

    def conclude(self, last_heard: list[int]) -> None:
        """The link or the capture has ended."""
        for direction, watch in enumerate(self._watches):
            watch.conclude(last_heard[direction], last_heard[1 - direction] >= 0)
        unfinished = self.negotiation.unfinished
        if unfinished is not None and not any(self.sending):
            self._context.late_findings.append((unfinished, rules.UNFINISHED.found()))
        self.negotiation.unfinished = None
        self.negotiation.close()
        self._leave_open_state()
