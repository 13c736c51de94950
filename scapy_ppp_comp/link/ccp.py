"""One CCP of a link whose directions are known, and the datagrams that it governs."""

from typing import Final

from .. import ppp
from ..capture.frames import Frame
from ..capture.records import NANOSECONDS
from ..findings import ERROR, NOBODY, Finding
from ..methods import registry
from ..methods import rules as method_rules
from ..methods.method import NARROW_NEVER, Method
from ..methods.reception import DECODED, EMPTY, Reception
from ..methods.recovery import Recovery
from ..methods.registry import first_method
from ..text import quoted
from . import reasons, rules
from .clocks import Clocks
from .context import Context
from .direction import DirectionFollower
from .negotiation import Negotiation
from .resets import ResetWatch
from .results import Result, Tally
from .storms import StormWatch

_AT_ONCE: Final = 2 * NANOSECONDS


class CcpFollower:
    def __init__(
        self,
        context: Context,
        clocks: Clocks,
        protocol: int,
        directions: list[DirectionFollower],
        tallies: list[Tally],
    ) -> None:
        self._context = context
        self._protocol = protocol
        self._directions = directions
        self._tallies = tallies
        self.negotiation = Negotiation(context, clocks)
        self._watches = [ResetWatch(context, clocks), ResetWatch(context, clocks)]
        # By the direction of the requests.
        self.storms: dict[int | None, StormWatch] = {
            0: StormWatch(context, clocks, tallies[1:]),
            1: StormWatch(context, clocks, tallies[:1]),
            None: StormWatch(context, clocks, tallies),
        }
        # For each direction: whether it has sent a datagram since CCP last changed state,
        self.sending = [False, False]
        # and its last datagram, if that was valid.
        self._last_valid: list[Frame | None] = [None, None]
        # Whether it has sent one since its last Configure-Ack; and whether a renegotiation has
        # begun since then, so that it may have started afresh with an Ack that the capture lacks.
        self._used = [False, False]
        self._outdated = [False, False]
        # A datagram that came after LCP opened and before any CCP packet.
        self._premature: Result | None = None

    def control(self, direction: int, packet: ppp.Control, result: Result, both_ways: bool) -> None:
        negotiation, code = self.negotiation, packet.code
        if code == ppp.RESET_REQUEST:
            self._watches[1 - direction].request(packet, result)
        elif code == ppp.RESET_ACK:
            requested = self._watches[direction].acknowledge(packet, result, both_ways)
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
                at_once = result.frame.time - last.time <= _AT_ONCE
                if at_once and not reasons.is_administrative(packet.data):
                    reason = f", saying {quoted(packet.data)}" if packet.data else ""
                    actual = f"frame {last.number}{reason}"
                    result.note(rules.CLOSED_AFTER_VALID.found(actual=actual))
            negotiation.terminate(direction, packet, result)
            self._leave_open_state()

    def unreadable(self, direction: int, time: int, control: bool) -> None:
        """The capture has only a damaged copy of a datagram, or of a CCP packet."""
        self._watches[direction].missed_answer(time)
        self._watches[1 - direction].missed_request(time)
        if control:
            self._premature, self._outdated[direction] = None, self._used[direction]
            self.negotiation.heard_of = True
            self.negotiation.parties[direction].terminated = False
            for party in self.negotiation.parties:
                party.request = party.hasty = None

    def _leave_open_state(self) -> None:
        self.sending, self._last_valid = [False, False], [None, None]
        for watch in self._watches:
            watch.forget()

    def _requested(self, direction: int, packet: ppp.Control, result: Result) -> None:
        if self._premature is not None and self._premature.direction == direction:
            self._context.late_findings.append((self._premature, rules.DATA_BEFORE_OPEN.found()))
            self._premature = None
        # The requester mends its own receive failures this way, but not a request it ignored.
        self._watches[direction].conclude(None, False)
        self.negotiation.request(direction, packet, result)
        self._outdated[direction] = self._used[direction]
        if self.negotiation.awaits_ack(direction):
            self._outdated[1 - direction] = self._used[1 - direction]
        self._leave_open_state()

    def _start(self, direction: int, options: bytes, result: Result) -> None:
        """Whoever sends the Configure-Ack compresses with it."""
        self._start_decompressor(direction, options)
        self._used[direction] = self._outdated[direction] = False
        other = self.negotiation.parties[direction].granted
        if other is not None and not self._used[1 - direction]:
            if _is_in_band(first_method(other or options)):
                # Only now is the width of the history number certain (RFC 1967 section 2.5.3).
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
            self._directions[1 - direction].decompressor(self._protocol).presume(method)
            tally.source = decompressor.source
        elif len(options) >= 2:
            option = options[: max(2, options[1])]
            decompressor.refuse(option)
            tally.source = f"{registry.describe(option)} (not supported)"
        else:
            decompressor.close()
            if reverse is not None and _is_in_band(reverse):
                # An end that compresses nothing still sends bare R-R (RFC 1967 section 3.2).
                decompressor.start([reverse])
            tally.source = "none agreed"
        tally.method = self._watches[direction].method = method
        self.sending[direction] = False

    def datagram(self, direction: int, reception: Reception, result: Result) -> Reception:
        """Judge a datagram by the state of CCP. Returns the reception that is to be reported."""
        method, datagram = reception.method, reception.datagram
        valid = reception.status == DECODED and not reception.discarded
        if reception.findings and any(each.severity == ERROR for each in reception.findings):
            valid = False
            if self._outdated[direction]:
                reception = reception.with_findings(tuple(map(_excused, reception.findings)))
        self._last_valid[direction] = result.frame if valid else None
        if method is None or datagram is None:
            return reception
        if result.frame.narrow and method.narrow == NARROW_NEVER and not self._outdated[direction]:
            result.note(method.cite(method_rules.PROTOCOL_WIDTH.found("two octets outside", "one")))
        if datagram.reset_request:
            self._asked_in_band(method, datagram.history, reception, result)
        if self._watches[direction].datagram(reception, result):
            result.answers_reset = True
            self._tallies[direction].resets += 1
        return reception

    def _asked_in_band(
        self, method: Method, number: int, reception: Reception, result: Result
    ) -> None:
        watch = self._watches[1 - result.known_direction()]
        if reception.status == EMPTY and watch.method is not None and self.negotiation.opened:
            # A bare R-R names a history of the other direction.
            count = watch.method.histories
            if not 1 <= number <= count:
                result.note(method.cite(method_rules.HISTORY_NUMBER.found(f"1 to {count}", number)))
                return
        watch.asked(number, -1, result)
        self.storms[result.direction].request(-1, result)

    def first_datagram(
        self, result: Result, both_ways: bool, lcp_open: bool, elsewhere: bool
    ) -> None:
        """Judge whether a direction may send. `elsewhere`: the link's other CCP is open."""
        negotiation, direction = self.negotiation, result.known_direction()
        self.sending[direction] = self._used[direction] = True
        party, unheard_of = negotiation.parties[direction], not negotiation.heard_of
        if party.terminated:
            result.note(rules.DATA_AFTER_CLOSE.found())
        elif negotiation.awaits_ack(direction) and both_ways:
            party.hasty = party.hasty or result
        elif negotiation.opened and not negotiation.parties[1 - direction].granted:
            result.note(rules.DATA_WITHOUT_METHOD.found())
        elif unheard_of and lcp_open and elsewhere:
            other = ppp.COMPRESSED + ppp.LINK_COMPRESSED - self._protocol
            result.note(rules.WRONG_CHANNEL.found(f"{other:04x}", f"{self._protocol:04x}"))
        elif unheard_of and lcp_open:
            self._premature = self._premature or result
            result.note(rules.DATA_WITHOUT_CCP.found())

    def conclude(self, last_heard: dict[int | None, int]) -> None:
        """The link or the capture has ended."""
        for direction, watch in enumerate(self._watches):
            watch.conclude(last_heard.get(direction), 1 - direction in last_heard)
        for storm in self.storms.values():
            storm.conclude()
        self.negotiation.conclude()
        self._leave_open_state()


def _is_in_band(method: Method | None) -> bool:
    return method is not None and method.recovery is Recovery.IN_BAND


def _excused(finding: Finding) -> Finding:
    if finding.severity != ERROR:
        return finding
    return finding.unproven("the capture lacks a new Configure-Ack", NOBODY)
