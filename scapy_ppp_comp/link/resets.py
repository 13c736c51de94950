"""Watches how the receive failures of one direction are mended."""

from typing import Final

from .. import ppp
from ..capture.records import NANOSECONDS
from ..findings import Finding
from ..methods.method import BY_RESET_ACK, Method
from ..methods.reception import Reception
from . import rules
from .context import Context
from .results import Result

# Frames already on their way are no delay: an answer is overdue after this many, or a second.
_IN_FLIGHT: Final = 6
_WATCHED: Final = 256


class _Wait:
    """A request without an answer, or a failure without a request."""

    def __init__(self, result: Result, identifier: int) -> None:
        self.result = result
        self.identifiers = [identifier]
        self.datagrams = 0
        # The sender behaved as after a reset, so the answer may be missing only from the capture.
        self.obeyed = False


class ResetWatch:
    """The direction is the compressor's; the requests come from the other one."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self.method: Method | None = None
        # By history number.
        self.requests: dict[int, _Wait] = {}
        self.failures: dict[int, _Wait] = {}
        self._last_request: ppp.Control | None = None
        self._answered: list[int] = []

    def _cite(self, finding: Finding) -> Finding:
        return finding if self.method is None else self.method.cite(finding)

    def _history(self, packet: ppp.Control, result: Result) -> int:
        if self.method is None:
            return 0
        number, finding = self.method.reset_history(packet.data)
        if finding is not None:
            result.note(self._cite(finding))
        return number

    def request(self, packet: ppp.Control, result: Result) -> None:
        last, self._last_request = self._last_request, packet
        by_ack = self.method is None or self.method.recovery == BY_RESET_ACK
        if last is not None and last.identifier == packet.identifier and by_ack:
            if last.data != packet.data:
                result.note(rules.RESET_IDENTIFIER_KEPT.found("a new one", packet.identifier))
            elif packet.identifier in self._answered:
                result.note(rules.RESET_IDENTIFIER_REUSED.found("a new one", packet.identifier))
        number = self._history(packet, result)
        if (
            by_ack
            and number in self.requests
            and last is not None
            and last.identifier != packet.identifier
        ):
            result.note(rules.RESET_IDENTIFIER_CHANGED.found(last.identifier, packet.identifier))
        self.asked(number, packet.identifier, result)

    def asked(self, number: int, identifier: int, result: Result) -> None:
        if number:
            self.failures.pop(number, None)
        else:
            self.failures.clear()
        wait = self.requests.get(number)
        if wait is not None:
            wait.identifiers = [*wait.identifiers[-15:], identifier]
        elif len(self.requests) < _WATCHED:
            self.requests[number] = _Wait(result, identifier)

    def acknowledge(self, packet: ppp.Control, result: Result) -> int:
        """Returns the history that the matching request named, or 0."""
        number = self._history(packet, result)
        matches = [
            key for key, wait in self.requests.items() if packet.identifier in wait.identifiers
        ]
        requested = number if number in matches or not matches else matches[0]
        wait = self.requests.pop(requested, None)
        if matches:
            self._answered = [*self._answered[-15:], *(wait.identifiers if wait else [])]
            if number and requested and number != requested:
                result.note(rules.RESET_ACK_HISTORY.found(requested, number))
        elif packet.identifier not in self._answered and wait is not None:
            result.note(rules.RESET_ACK_IDENTIFIER.found(wait.identifiers[-1], packet.identifier))
        elif packet.identifier not in self._answered:
            result.note(rules.RESET_ACK_UNSOLICITED.found())
        self.failures.pop(number, None)
        return requested

    def datagram(self, reception: Reception, result: Result, stands_alone: bool) -> bool:
        """Returns whether the datagram answers a request."""
        if reception.datagram is None or reception.datagram.signalling_only:
            return False
        number, flushed = reception.datagram.history, reception.datagram.flushed
        if flushed:
            self.failures.pop(number, None)
            if self.requests.pop(number, None) or self.requests.pop(0, None):
                return True
        wait = self.requests.get(number) or self.failures.get(number)
        if wait is not None:
            wait.datagrams += 1
            wait.obeyed = wait.obeyed or reception.loss or stands_alone
        elif reception.failed and len(self.failures) < _WATCHED:
            self.failures[number] = _Wait(result, -1)
        return False

    def conclude(self, last_heard: int, peer_is_seen: bool) -> None:
        """Nothing more will come. `last_heard` is when the compressor's end last sent anything."""
        by_ack = self.method is not None and self.method.recovery == BY_RESET_ACK
        for wait in self.requests.values():
            silent = last_heard - wait.result.frame.time >= NANOSECONDS
            overdue = wait.datagrams >= _IN_FLIGHT or (silent and (by_ack or wait.datagrams > 1))
            rule = rules.RESET_UNANSWERED if overdue and not wait.obeyed else rules.RESET_PENDING
            self._context.late_findings.append((wait.result, self._cite(rule.found())))
        for wait in self.failures.values():
            if peer_is_seen and wait.datagrams >= _IN_FLIGHT:
                finding = self._cite(rules.RESET_NOT_REQUESTED.found())
                self._context.late_findings.append((wait.result, finding))
        self.forget()

    def forget(self) -> None:
        """A renegotiation mends everything."""
        self.requests, self.failures, self._last_request, self._answered = {}, {}, None, []
