"""What an observer makes of a receive failure, after which a device would only discard."""

from collections.abc import Iterator
from typing import Final

from .. import ppp
from ..methods import rules as method_rules
from ..methods.datagram import Datagram, Refusal
from ..methods.method import Dictionary
from ..methods.receiver import Receiver
from ..methods.reception import DECODED, Reception
from . import inner, proof, rules
from .history import DAMAGE, LOSS, ObservedHistory
from .unknown import stands_alone

# After this many packets, Predictor's CRC has nearly always shown that a table was cleared.
_RECENT_PACKETS: Final = 4


class Alternatives:
    """Other histories that the sender may have, each kept only while it is plausible."""

    def __init__(self) -> None:
        # The history that a Reset-Ack ended, in case the sender ignores the reset.
        self.before_reset: ObservedHistory | None = None
        # A history's number and dictionary before a run of equal datagrams, which may be copies.
        self.before_repeat: tuple[int, Dictionary] | None = None
        # Predictor's last packets, as nothing in its datagrams tells of a reset.
        self.recent: tuple[bytes, ...] = ()

    def remember(self, reception: Reception, size: int) -> None:
        plain = ppp.join_protocol(reception.protocol, reception.data)[-size:]
        self.recent = (*self.recent[1 - _RECENT_PACKETS :], plain)

    def copy(self) -> "Alternatives":
        twin = Alternatives()
        twin.before_reset, twin.recent = self.before_reset, self.recent
        return twin

    def _dictionaries(self, receiver: Receiver, failure: Reception) -> Iterator[Dictionary]:
        method, repeat, datagram = receiver.method, self.before_repeat, failure.datagram
        if repeat is not None and datagram is not None and repeat[0] == datagram.history:
            yield repeat[1].copy()
        if self.before_reset is not None and failure.in_order:
            yield self.before_reset.dictionary.copy()
        if method.check_bits and not method.window:
            recent, self.recent = self.recent, ()
            for first in range(len(recent) + 1):
                dictionary = method.dictionary()
                for plain in recent[first:]:
                    dictionary.absorb(plain)
                yield dictionary

    def retry(
        self,
        receiver: Receiver,
        history: ObservedHistory,
        octets: bytes,
        failure: Reception,
        inspector: inner.Inspector | None,
    ) -> Reception | None:
        """If one of them gives a packet that proves it, that one becomes the history."""
        method = receiver.method
        for dictionary in self._dictionaries(receiver, failure):
            datagram, trial = method.parse(octets), ObservedHistory(method, dictionary)
            trial.expected = datagram.counter
            reception = receiver.process(trial, datagram)
            if reception.status == DECODED and proof.confirms(method, reception, inspector):
                if self.before_reset is not None:
                    reception.note(method_rules.HISTORY_AFTER_RESET.found())
                elif self.before_repeat is None:
                    reception.failed = reception.loss = not history.lacks
                history.dictionary, reception.in_order = dictionary, failure.in_order
                return reception
        return None


def explain(
    receiver: Receiver,
    history: ObservedHistory,
    datagram: Datagram,
    octets: bytes,
    failure: Reception,
    refusal: Refusal,
) -> None:
    """Blame the datagram only if loss is ruled out, and keep what is still known of the history."""
    method, finding = receiver.method, refusal.finding
    check_failed = finding.rule is method_rules.CHECK_WRONG
    in_step = failure.in_order and not history.lacks and not history.doubt
    needs_none = datagram.flushed or method.clears_unannounced
    needs_none = needs_none or (check_failed and stands_alone(method, octets))
    if in_step or needs_none or not refusal.by_history:
        cause = DAMAGE
    elif check_failed and (method.window or not history.probation):
        cause, failure.loss, failure.findings = LOSS, True, ()
        failure.note(rules.CHECK_FAILED.found(finding.expected, finding.actual))
    else:
        cause, failure.loss = history.lacks or LOSS, not history.lacks
        proof.withhold(failure, cause)
    if not check_failed:
        history.forget(cause)
        return
    if datagram.counter is None and not datagram.flushed and method.window:
        # A frame may be missing unseen, which shifts all before this one.
        history.forget(cause)
        receiver.process(history, method.parse(octets))
    # The datagram has expanded, so its own literals are likely to be right.
    history.suspect(cause)
