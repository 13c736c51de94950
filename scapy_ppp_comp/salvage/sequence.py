"""What an unexpected sequence number means: a lost frame, a late one, or a sender's mistake."""

from typing import Final, NamedTuple

from .. import ppp
from ..findings import WARNING, Finding
from ..methods.datagram import Datagram, Refusal
from ..methods.lzs import Lzs
from ..methods.receiver import Receiver
from ..methods.reception import Reception
from ..methods.recovery import Recovery
from ..methods.rules import SEQUENCE_GAP
from . import checksums, rules
from .history import ObservedHistory
from .unknown import stands_alone

# How far frames can be out of order and still be put right.
REORDER_DEPTH: Final = 16
# Numbers that run on through a Reset-Ack are put down to loss, unless they are at least this high.
_TELLING_JUMP: Final = 4
# A loss makes the numbers jump ahead by a few. A new start makes them jump anywhere.
LONGEST_PLAIN_LOSS: Final = 32


class Gap(NamedTuple):
    """A jump in the numbers, kept for a while in case the missing frames are only late."""

    # A copy of the history as it was before the jump.
    before: ObservedHistory
    # The datagrams that have come since, by their `place`.
    since: dict[int, bytes]

    def place(self, counter: int) -> int:
        """How far a number is ahead of the one that was expected before the jump."""
        return (counter - (self.before.expected or 0)) % self.before.method.counter_modulus

    def awaits(self, counter: int) -> bool:
        """Whether this is one of the numbers that were skipped."""
        place = self.place(counter)
        return place < max(self.since, default=0) and place not in self.since

    def after(self, counter: int, octets: bytes) -> "Gap":
        """The gap with one more datagram. Forks share a gap, so it is never changed."""
        return Gap(self.before, self.since | {self.place(counter): octets})


def jumps_far(reception: Reception) -> bool:
    """Whether a datagram's number has jumped back, or too far ahead for an ordinary loss."""
    method = reception.method
    for finding in reception.findings:
        if method is not None and finding.id in (SEQUENCE_GAP.id, rules.SEQUENCE_LATE.id):
            jump = (int(finding.actual) - int(finding.expected)) % method.counter_modulus
            return jump > LONGEST_PLAIN_LOSS
    return False


def senders_mistake(
    history: ObservedHistory,
    datagram: Datagram,
    natives: int,
    before_reset: int | None,
    inspector: checksums.Inspector | None,
) -> Finding | None:
    """The mistake behind an unexpected number, if loss would hardly have produced that number.

    `natives` is how many native packets have come since the last datagram. `before_reset` is the
    number that was expected until a Reset-Ack, if this is the first datagram after one.
    """
    method, counter = history.method, datagram.counter or 0
    modulus, first = method.counter_modulus, method.first_counter
    expected = history.expected or 0
    restarts = method.recovery is Recovery.RESET_ACK_AND_RESTART
    runs_on = before_reset == (counter - natives) % modulus
    if runs_on and before_reset is not None and before_reset >= _TELLING_JUMP:
        return rules.SEQUENCE_NOT_RESTARTED.found(expected, counter)
    if history.last_counter is None:
        if counter == (first - 1) % modulus:
            return rules.SEQUENCE_START.found(expected, counter)
        is_extended_mode = method.recovery is Recovery.FLUSHED_BIT and isinstance(method, Lzs)
        if is_extended_mode and counter == first + 1 and datagram.flushed:
            # In extended mode, bit A after a lost first frame is possible, but far less likely
            # than a sender that counts from 1, as PC/GEOS does.
            return rules.SEQUENCE_START.found(expected, counter, severity=WARNING)
        return None
    if counter == history.last_counter and not history.awaits_first_datagram:
        is_mistake = not natives and _goes_on_from(history, datagram, inspector)
        return rules.SEQUENCE_REPEATED.found(expected, counter) if is_mistake else None
    if not restarts and counter == first and (history.awaits_first_datagram or datagram.flushed):
        # An error needs more than `jumps_far`: a quarter of all the numbers would have been lost.
        frames_lost_otherwise = (first - expected) % modulus
        if frames_lost_otherwise > modulus // 4:
            return rules.SEQUENCE_RESTARTED.found(expected, counter)
    return None


def _goes_on_from(
    history: ObservedHistory, datagram: Datagram, inspector: checksums.Inspector | None
) -> bool:
    """Whether a datagram is of the same history as the one before it, whose number it has.

    After a reset or a negotiation that the capture lacks, a number may rightly come again.
    """
    method = history.method
    if datagram.encrypted or stands_alone(method, datagram.octets):
        return datagram.counter != method.first_counter
    try:
        plain = Receiver(method).decompress(history.copy(), method.parse(datagram.octets))
    except Refusal:
        return False
    protocol, data = ppp.split_protocol(plain)
    proof = checksums.ip_proof(protocol, data)
    if proof == checksums.NOTHING:
        return inspector is not None and inspector.knows(protocol)
    return proof >= checksums.HEADER
