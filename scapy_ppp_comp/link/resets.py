"""Judges how the two ends of a captured link mend the receive failures of one direction.

Whether a failure is outstanding is the receiver's to say, and each reception carries its answer.
This module keeps only what the capture has shown of the messages: whether a failure drew a
request for a reset, whether the request was answered or repeated, and with which identifiers.
"""

from dataclasses import replace
from typing import Final

from .. import ppp
from ..capture.records import NANOSECONDS
from ..findings import NOBODY, NOTE, SENDER, WARNING, Finding
from ..methods.datagram import Datagram
from ..methods.method import Method
from ..methods.reception import Reception
from ..methods.recovery import Recovery
from ..methods.rules import DATAGRAM_TOO_LONG
from ..salvage.rules import SEQUENCE_RESTARTED
from ..salvage.unknown import stands_alone
from . import rules
from .agreed_methods import Agreement
from .clock_skew import Clocks
from .context import Context
from .results import Result
from .unmatched_replies import UnmatchedReplies

# A line's transmit queue holds a few frames ahead of an answer.
IN_FLIGHT: Final = 6
# A line that still carries datagrams hardly loses this many requests or answers in a row.
_NOT_ALL_LOST: Final = 3
# No RFC says when a request has to be repeated. RFC 1979 suggests a second and one real receiver
# takes five, so a receiver is said to have given up only after twice that.
_GIVEN_UP: Final = 10 * NANOSECONDS
# The most histories for which something is awaited at one time, which bounds the memory.
_MOST_HISTORIES: Final = 256
# Stands for the history of a request that does not say which it means.
_UNNAMED: Final = 0

_NOT_REPEATED: Final = (
    "The receiver did not repeat this request for a reset, although no answer came and it had to "
    "go on discarding; it is at fault unless the capture lacks the answer or the later requests"
)


class _Since:
    """A frame that calls for a reaction, and the datagrams of its history that have come since."""

    def __init__(self, result: Result) -> None:
        self.result = result
        self.time = self.last_time = result.frame.time
        self.datagrams = 0

    def count(self, datagram: Result) -> None:
        self.datagrams, self.last_time = self.datagrams + 1, datagram.frame.time


class _Requests:
    """The requests for a reset of one history that have had no answer so far."""

    def __init__(self, first: Result, identifier: int) -> None:
        self.first = self.latest = _Since(first)
        self.identifiers = {identifier}
        self.latest_identifier = identifier
        # When the first few were made, of those that surely came after the last answer.
        self.times: list[int] = []
        # A frame has been lost or damaged since, and may have been the answer.
        self.answer_may_be_missing = False
        # A datagram since has needed no history, like the first one after a reset.
        self.sender_seems_reset = False

    def repeat(self, result: Result, identifier: int) -> None:
        self.latest, self.latest_identifier = _Since(result), identifier
        self.identifiers.add(identifier)

    def count(self, method: Method, datagram: Datagram, result: Result) -> None:
        self.first.count(result)
        if self.latest is not self.first:
            self.latest.count(result)
        if not self.sender_seems_reset and method.recovery.has_reset_ack and datagram.compressed:
            self.sender_seems_reset = stands_alone(method, datagram.octets)


class ResetWatch:
    """Watches the resets of one direction's datagrams.

    The answers travel in that direction too, and the requests in the other one.
    """

    def __init__(self, context: Context, clocks: Clocks, agreement: Agreement) -> None:
        self._context = context
        self._clocks = clocks
        self._agreement = agreement
        # By history number: the frame that failed, until the capture shows a request for it;
        # and the requests, until it shows an answer.
        self._awaiting_request: dict[int, _Since] = {}
        self._awaiting_answer: dict[int, _Requests] = {}
        self._last_request: ppp.Control | None = None
        # The identifiers of all requests, each with whether an Ack has come since.
        self._answered: dict[int, bool] = {}
        self._unmatched_acks = UnmatchedReplies(context, clocks, rules.RESET_ACK_IDENTIFIER)
        # When the last request and the last answer were, or may have been, sent.
        self._asked_at: int | None = None
        self._answered_at: int | None = None
        # The last datagram that MPPE's own octets took past the MRU, unless a loss came after it.
        self._oversize: tuple[Result, Finding] | None = None

    @property
    def _method(self) -> Method | None:
        return self._agreement.current_method()

    # Requests.

    def request(self, packet: ppp.Control, result: Result) -> None:
        """Take a Reset-Request."""
        self._blame_oversize(result.frame.time)
        self._review_new_identifier(packet, result)
        number, method = self._history_number(packet, result), self._method
        if method is not None and method.recovery is Recovery.IN_BAND:
            result.note(rules.RESET_OUT_OF_BAND.found())
        elif method is not None and method.recovery is Recovery.RESET_ACK:
            # RFC 1974 section 2.5.4 wants the old identifier on a request that is only repeated.
            earlier = self._awaiting_answer.get(number)
            if earlier is not None and packet.identifier not in earlier.identifiers:
                expected = earlier.latest_identifier
                result.note(rules.RESET_IDENTIFIER_CHANGED.found(expected, packet.identifier))
        self._answered[packet.identifier] = False
        self.asked(number, packet.identifier, result)
        if self._unmatched_acks.claim(packet.identifier, result) is not None:
            self._awaiting_answer.pop(number, None)

    def _review_new_identifier(self, packet: ppp.Control, result: Result) -> None:
        """The identifier has to change with the data, and after an answer (RFC 1962 3.1)."""
        last, self._last_request = self._last_request, packet
        if last is None or last.identifier != packet.identifier:
            return
        if self._method is not None and not self._method.recovery.has_reset_ack:
            return
        if last.data != packet.data:
            result.note(rules.RESET_IDENTIFIER_KEPT.found("a new one", packet.identifier))
        elif self._answered.get(packet.identifier):
            result.note(rules.RESET_IDENTIFIER_REUSED.found("a new one", packet.identifier))

    def asked(self, number: int, identifier: int, result: Result) -> None:
        """Take a request for a reset of a history, by a Reset-Request or by the R-R bit."""
        time = self._asked_at = result.frame.time
        if number == _UNNAMED:
            self._awaiting_request.clear()
        else:
            self._awaiting_request.pop(number, None)
        requests = self._awaiting_answer.get(number)
        if requests is not None:
            requests.repeat(result, identifier)
        elif len(self._awaiting_answer) < _MOST_HISTORIES:
            requests = self._awaiting_answer[number] = _Requests(result, identifier)
        else:
            return
        # A request that is stamped late may have had its answer already.
        if len(requests.times) < _NOT_ALL_LOST and self._is_surely_after(result, self._answered_at):
            requests.times.append(time)

    def missed_request(self, time: int) -> None:
        """A frame from the receiver's end cannot be read, and may have been a request."""
        self._asked_at, self._awaiting_request = time, {}

    # Answers.

    def acknowledge(self, packet: ppp.Control, result: Result, peer_is_seen: bool) -> int:
        """Take a Reset-Ack. Returns the history that the matching request named, or 0."""
        number, identifier = self._history_number(packet, result), packet.identifier
        matches = [k for k, each in self._awaiting_answer.items() if identifier in each.identifiers]
        requested = number if number in matches or not matches else matches[0]
        requests = self._awaiting_answer.pop(requested, None)
        if number != requested and _UNNAMED not in (number, requested):
            result.note(rules.RESET_ACK_HISTORY.found(requested, number))
        if identifier in self._answered:
            self._answered[identifier] = True
        else:
            shows_requests = peer_is_seen and not result.is_logged()
            unasked = rules.RESET_ACK_UNSOLICITED.found() if shows_requests else None
            awaited = None if requests is None else requests.latest_identifier
            self._unmatched_acks.hold(packet, result, awaited, unasked)
        self._answered_at = result.frame.time
        self._awaiting_request.pop(number, None)
        return requested

    def may_lack_restart(self, reception: Reception) -> bool:
        """Whether the sender may have started its numbers again in frames that the capture lacks.

        Under Deflate and BSD-Compress, the answer to a request does that. Under the others only a
        renegotiation does, which is the likelier reason for a restart that nobody has asked for.
        """
        method, datagram = reception.method, reception.datagram
        if method is None or datagram is None:
            return False
        if method.recovery is Recovery.RESET_ACK_AND_RESTART:
            return bool(self._awaiting_answer)
        is_unasked = datagram.flushed and not self._awaiting_answer
        return is_unasked and reception.has(SEQUENCE_RESTARTED.id)

    def missed_answer(self, time: int) -> None:
        """A frame from the compressor's end cannot be read, and may have been an answer."""
        self._answered_at = time
        for requests in self._awaiting_answer.values():
            requests.answer_may_be_missing = True

    # Datagrams.

    def datagram(self, reception: Reception, result: Result) -> bool:
        """Take a datagram of this direction. Returns whether its flushed bit answers a request."""
        method, datagram = reception.method, reception.datagram
        if method is None or datagram is None:
            return False
        if datagram.encrypted and len(reception.findings) > 1:
            # Each encrypted datagram has one finding, which only says that it is encrypted.
            self._remember_oversize(reception, result)
        if datagram.flushed:
            self._answered_at = result.frame.time
        is_quiet = not (reception.failed or self._awaiting_answer or self._awaiting_request)
        if is_quiet or datagram.signalling_only:
            return False

        number = datagram.history
        if datagram.flushed:
            self._awaiting_request.pop(number, None)
            if self._awaiting_answer.pop(number, None) or self._awaiting_answer.pop(_UNNAMED, None):
                return True
        if requests := self._awaiting_answer.get(number):
            requests.count(method, datagram, result)
            requests.answer_may_be_missing |= reception.loss
        elif failure := self._awaiting_request.get(number):
            failure.count(result)
        elif reception.failed and len(self._awaiting_request) < _MOST_HISTORIES:
            if self._is_surely_after(result, self._asked_at):
                self._awaiting_request[number] = _Since(result)
        return False

    def _remember_oversize(self, reception: Reception, result: Result) -> None:
        self._oversize = None
        for finding in reception.findings:
            if finding.id == DATAGRAM_TOO_LONG.id and finding.severity == NOTE:
                self._oversize = None if reception.loss else (result, finding)

    def _blame_oversize(self, time: int) -> None:
        """A request right after such a datagram shows that the receiver had no room for it."""
        if self._oversize is None:
            return
        (result, finding), self._oversize = self._oversize, None
        if time - result.frame.time <= self._clocks.time_to_react(time):
            text = "The receiver asked for a reset after an encrypted datagram longer than its MRU"
            self._report(result, replace(finding, severity=WARNING, text=text, blames=NOBODY))

    # The end.

    def conclude(self, last_heard: int | None, peer_is_seen: bool) -> None:
        """Report what is still awaited, as nothing more will come.

        `last_heard` is when the compressor's end last sent anything. `peer_is_seen` says that the
        capture has frames from the receiver's end, without which its silence means nothing.
        """
        for requests in self._awaiting_answer.values():
            if requests.times and not requests.first.result.is_logged():
                self._report(requests.first.result, self._unanswered(requests, last_heard))
                if peer_is_seen and self._has_given_up(requests):
                    finding = rules.RESET_NOT_REQUESTED.found(text=_NOT_REPEATED, blames=SENDER)
                    self._report(requests.latest.result, self._cite(finding))
        for failure in self._awaiting_request.values():
            if peer_is_seen and self._outlasts_flight(failure, failure.time):
                self._report(failure.result, self._cite(rules.RESET_NOT_REQUESTED.found()))
        self._unmatched_acks.conclude()
        self.forget()

    def forget(self) -> None:
        """Await nothing any longer, as a renegotiation mends every failure."""
        self._awaiting_answer, self._awaiting_request, self._last_request = {}, {}, None

    def _unanswered(self, requests: _Requests, last_heard: int | None) -> Finding:
        """The finding for requests with no answer. It is an error only if no loss explains it."""
        since, asked_at = requests.first, requests.times[0]
        last_heard = since.last_time if last_heard is None else max(last_heard, since.last_time)
        round_trip = self._clocks.round_trip(asked_at)
        # An answer that is a header bit can only come with a datagram.
        by_ack = self._method is not None and self._method.recovery.has_reset_ack
        could_answer = by_ack or since.datagrams > 1
        overdue = could_answer and last_heard - asked_at >= self._clocks.time_to_react(asked_at)
        if requests.answer_may_be_missing or not (
            overdue or self._outlasts_flight(since, asked_at)
        ):
            return self._cite(rules.RESET_PENDING.found())
        finding = self._cite(rules.RESET_UNANSWERED.found())
        if not overdue:
            return finding.unproven("the answer was still in a queue", NOBODY)
        if len(requests.times) < _NOT_ALL_LOST or last_heard - requests.times[-1] <= round_trip:
            return finding.unproven("the request or its answer was lost")
        return finding

    def _has_given_up(self, requests: _Requests) -> bool:
        """Whether the receiver went on discarding without asking again.

        It has to ask until a request gets through (RFC 1979 section 2, RFC 1974 section 3.2). One
        that has asked so often that a request must have got through has done that.
        """
        if requests.answer_may_be_missing or requests.sender_seems_reset:
            return False
        latest = requests.latest
        has_asked_enough = len(requests.times) >= _NOT_ALL_LOST
        return not has_asked_enough and self._outlasts_flight(latest, latest.time, _GIVEN_UP)

    def _outlasts_flight(self, since: _Since, start: int, allowance: int = 0) -> bool:
        """Whether more datagrams have come, and for longer, than can have been on their way."""
        in_flight_until = start + self._clocks.round_trip(start) + allowance
        return since.datagrams >= IN_FLIGHT and since.last_time > in_flight_until

    def _is_surely_after(self, result: Result, event: int | None) -> bool:
        """Whether a frame was sent after an event of the other direction, if there was one."""
        time = result.frame.time
        return event is None or time - event > self._clocks.lag(result.known_direction(), time)

    def _history_number(self, packet: ppp.Control, result: Result) -> int:
        """The history that a Reset-Request or Reset-Ack names. What is wrong with it is noted."""
        if self._method is None:
            return _UNNAMED
        number, finding = self._method.parse_reset_data(packet.data)
        if finding is not None:
            result.note(self._cite(finding))
        return number

    def _cite(self, finding: Finding) -> Finding:
        return finding if self._method is None else self._method.cite(finding)

    def _report(self, result: Result, finding: Finding) -> None:
        self._context.late_findings.append((result, finding))
