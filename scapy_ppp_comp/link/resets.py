"""Watches how the receive failures of one direction are mended."""

from dataclasses import replace
from typing import Final

from .. import ppp
from ..capture.records import NANOSECONDS
from ..findings import NOBODY, NOTE, WARNING, Finding
from ..methods.method import Method
from ..methods.reception import Reception
from ..methods.recovery import Recovery
from ..methods.rules import DATAGRAM_TOO_LONG
from . import ends, rules
from .clocks import Clocks
from .context import Context
from .results import Result
from .unmatched import UnmatchedReplies

# A line's transmit queue holds a few frames, or up to a second of them, ahead of an answer.
IN_FLIGHT: Final = 6
_QUEUED: Final = NANOSECONDS
# A line that still carries datagrams hardly loses this many requests or answers in a row.
_NOT_ALL_LOST: Final = 3
_WATCHED: Final = 256


class _Wait:
    """A request without an answer, or a failure without a request."""

    def __init__(self, result: Result) -> None:
        self.result = result
        self.identifiers: set[int] = set()
        self.last_identifier = -1
        # When the first few requests were made.
        self.times: list[int] = []
        # The datagrams since, and the time of the last.
        self.datagrams = 0
        self.last_time = result.frame.time
        # The sender behaved as after a reset, so the answer may be missing only from the capture.
        self.obeyed = False


class ResetWatch:
    """The direction is the compressor's; the requests come from the other one."""

    def __init__(self, context: Context, clocks: Clocks) -> None:
        self._context = context
        self._clocks = clocks
        self.method: Method | None = None
        # By history number.
        self.requests: dict[int, _Wait] = {}
        self.failures: dict[int, _Wait] = {}
        self._last_request: ppp.Control | None = None
        # The identifiers of all requests, each with whether an Ack has come since.
        self._answered: dict[int, bool] = {}
        self._unmatched_acks = UnmatchedReplies(context, clocks, rules.RESET_ACK_IDENTIFIER)
        # When the last request and the last answer were, or may have been, sent.
        self._asked_at: int | None = None
        self.answered_at: int | None = None
        # The last datagram that MPPE's own octets took past the MRU, unless a loss came after it.
        self._oversize: tuple[Result, Finding] | None = None

    def _cite(self, finding: Finding) -> Finding:
        return finding if self.method is None else self.method.cite(finding)

    def _history(self, packet: ppp.Control, result: Result) -> int:
        if self.method is None:
            return 0
        number, finding = self.method.reset_history(packet.data)
        if finding is not None:
            result.note(self._cite(finding))
        return number

    def _suspect(self, reception: Reception, result: Result) -> None:
        """Take an encrypted datagram that has something wrong with it."""
        self._oversize = None
        for finding in reception.findings:
            if finding.id == DATAGRAM_TOO_LONG.id and finding.severity == NOTE:
                self._oversize = None if reception.loss else (result, finding)

    def _blame_size(self, time: int) -> None:
        """A request right after such a datagram shows that the receiver had no room for it."""
        if self._oversize is None:
            return
        (result, finding), self._oversize = self._oversize, None
        if time - result.frame.time <= self._clocks.round_trip(time) + _QUEUED:
            text = "The receiver asked for a reset after an encrypted datagram longer than its MRU"
            finding = replace(finding, severity=WARNING, text=text, blames=NOBODY)
            self._context.late_findings.append((result, finding))

    def request(self, packet: ppp.Control, result: Result) -> None:
        self._blame_size(result.frame.time)
        last, self._last_request = self._last_request, packet
        by_ack = self.method is None or self.method.recovery.has_reset_ack
        if last is not None and last.identifier == packet.identifier and by_ack:
            if last.data != packet.data:
                result.note(rules.RESET_IDENTIFIER_KEPT.found("a new one", packet.identifier))
            elif self._answered.get(packet.identifier):
                result.note(rules.RESET_IDENTIFIER_REUSED.found("a new one", packet.identifier))
        number = self._history(packet, result)
        wait = self.requests.get(number)
        if self.method is not None and self.method.recovery is Recovery.IN_BAND:
            result.note(rules.RESET_OUT_OF_BAND.found())
        elif by_ack and wait is not None and self.method is not None and self.method.reset_data(1):
            if packet.identifier not in wait.identifiers:
                expected = wait.last_identifier
                result.note(rules.RESET_IDENTIFIER_CHANGED.found(expected, packet.identifier))
        self._answered[packet.identifier] = False
        self.asked(number, packet.identifier, result)
        if self._unmatched_acks.claim(packet.identifier, result) is not None:
            self.requests.pop(number, None)

    def asked(self, number: int, identifier: int, result: Result) -> None:
        time = self._asked_at = result.frame.time
        if number:
            self.failures.pop(number, None)
        else:
            self.failures.clear()
        wait = self.requests.get(number)
        if wait is None:
            if len(self.requests) >= _WATCHED:
                return
            wait = self.requests[number] = _Wait(result)
        wait.identifiers.add(identifier)
        wait.last_identifier = identifier
        # A request that is stamped late may have had its answer already.
        if self._is_surely_after(result, self.answered_at):
            wait.times = [*wait.times, time][:_NOT_ALL_LOST]

    def _is_surely_after(self, result: Result, event: int | None) -> bool:
        """Whether a frame was sent after an event of the other direction, if there was one."""
        time = result.frame.time
        return event is None or time - event > self._clocks.lag(result.known_direction(), time)

    def acknowledge(self, packet: ppp.Control, result: Result, peer_is_seen: bool) -> int:
        """Returns the history that the matching request named, or 0."""
        number, identifier = self._history(packet, result), packet.identifier
        matches = [key for key, wait in self.requests.items() if identifier in wait.identifiers]
        requested = number if number in matches or not matches else matches[0]
        wait = self.requests.pop(requested, None)
        if number and requested and number != requested:
            result.note(rules.RESET_ACK_HISTORY.found(requested, number))
        if identifier in self._answered:
            self._answered[identifier] = True
        else:
            complete = peer_is_seen and not ends.is_logged(result)
            unasked = rules.RESET_ACK_UNSOLICITED.found() if complete else None
            self._unmatched_acks.hold(
                packet, result, None if wait is None else wait.last_identifier, unasked
            )
        self.answered_at = result.frame.time
        self.failures.pop(number, None)
        return requested

    def missed_answer(self, time: int) -> None:
        """A frame of the compressor's end cannot be read, and may have been an answer."""
        self.answered_at = time
        for wait in self.requests.values():
            wait.obeyed = True

    def missed_request(self, time: int) -> None:
        self._asked_at, self.failures = time, {}

    def datagram(self, reception: Reception, result: Result) -> bool:
        """Returns whether the datagram answers a request."""
        datagram = reception.datagram
        if datagram is None:
            return False
        if datagram.encrypted and len(reception.findings) > 1:
            # Each encrypted datagram has one finding, which says that it is.
            self._suspect(reception, result)
        if datagram.flushed:
            self.answered_at = result.frame.time
        if datagram.signalling_only or not (reception.failed or self.requests or self.failures):
            return False
        number = datagram.history
        if datagram.flushed:
            self.failures.pop(number, None)
            if self.requests.pop(number, None) or self.requests.pop(0, None):
                return True
        wait = self.requests.get(number) or self.failures.get(number)
        if wait is not None:
            wait.datagrams, wait.last_time = wait.datagrams + 1, result.frame.time
            wait.obeyed = wait.obeyed or reception.loss
        elif reception.failed and len(self.failures) < _WATCHED:
            if self._is_surely_after(result, self._asked_at):
                self.failures[number] = _Wait(result)
        return False

    def conclude(self, last_heard: int | None, peer_is_seen: bool) -> None:
        """Nothing more will come. `last_heard` is when the compressor's end last sent anything."""
        late = self._context.late_findings
        for wait in self.requests.values():
            if wait.times and not ends.is_logged(wait.result):
                late.append((wait.result, self._unanswered(wait, last_heard)))
        for wait in self.failures.values():
            if peer_is_seen and self._outlasts_flight(wait, wait.result.frame.time):
                late.append((wait.result, self._cite(rules.RESET_NOT_REQUESTED.found())))
        self._unmatched_acks.conclude()
        self.forget()

    def _outlasts_flight(self, wait: _Wait, since: int) -> bool:
        round_trip = self._clocks.round_trip(since)
        return wait.datagrams >= IN_FLIGHT and wait.last_time - since > round_trip

    def _unanswered(self, wait: _Wait, last_heard: int | None) -> Finding:
        first = wait.times[0]
        last_heard = wait.last_time if last_heard is None else max(last_heard, wait.last_time)
        by_ack = self.method is not None and self.method.recovery.has_reset_ack
        round_trip = self._clocks.round_trip(first)
        overdue = last_heard - first >= round_trip + _QUEUED and (by_ack or wait.datagrams > 1)
        if wait.obeyed or not (overdue or self._outlasts_flight(wait, first)):
            return self._cite(rules.RESET_PENDING.found())
        finding = self._cite(rules.RESET_UNANSWERED.found())
        if not overdue:
            return finding.unproven("the answer was still in a queue", NOBODY)
        if len(wait.times) < _NOT_ALL_LOST or last_heard - wait.times[-1] <= round_trip:
            return finding.unproven("the request or its answer was lost")
        return finding

    def forget(self) -> None:
        """A renegotiation mends everything."""
        self.requests, self.failures, self._last_request = {}, {}, None
