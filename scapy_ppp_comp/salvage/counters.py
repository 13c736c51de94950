"""What a counter that is out of order says about the frames before it."""

from dataclasses import dataclass, replace
from typing import Final

from ..findings import WARNING, Finding
from ..methods.datagram import Datagram
from ..methods.method import NATIVE_COUNTED
from ..methods.rules import SEQUENCE_GAP
from . import rules
from .history import ObservedHistory

# How far frames can be out of order and still be put right.
REORDER_DEPTH: Final = 16
# A jump shorter than this is put down to loss even where it lands on a telling value.
_TELLING_JUMP: Final = 4
# In extended mode, bit A after a lost first frame is possible, but far less likely than a sender
# that counts from 1, as PC/GEOS does.
_STARTS_AT_ONE: Final = replace(rules.SEQUENCE_START, severity=WARNING)


@dataclass(frozen=True)
class Gap:
    """The history as it was before its counter jumped, in case the missing frames are only late."""

    before: ObservedHistory
    # The datagrams since then, by how far their counter is ahead of the one that was expected.
    since: dict[int, bytes]

    def place(self, counter: int) -> int:
        return (counter - (self.before.expected or 0)) % self.before.method.counter_modulus

    def awaits(self, counter: int) -> bool:
        place = self.place(counter)
        return place < max(self.since, default=0) and place not in self.since

    def after(self, counter: int, octets: bytes) -> "Gap":
        return Gap(self.before, self.since | {self.place(counter): octets})


def explain(
    history: ObservedHistory, datagram: Datagram, natives: int, before_reset: int | None
) -> Finding:
    """Blame the sender only for a value that loss would hardly produce.

    `natives` have come since the last datagram; `before_reset` was expected until a Reset-Ack.
    """
    method, counter = history.method, datagram.counter or 0
    modulus, first = method.counter_modulus, method.first_counter
    expected = ((history.expected or 0) + natives) % modulus
    restarts = method.uncompressed == NATIVE_COUNTED
    rule = SEQUENCE_GAP
    if before_reset is not None and _TELLING_JUMP <= before_reset == counter - natives:
        rule = rules.SEQUENCE_NOT_RESTARTED
    elif history.last_counter is None:
        if counter == (first - 1) % modulus:
            rule = rules.SEQUENCE_START
        elif counter == first + 1 and datagram.flushed and not method.announces_clear:
            rule = _STARTS_AT_ONE
    elif counter == history.last_counter and not history.fresh:
        if not (restarts and counter <= natives):
            rule = rules.SEQUENCE_REPEATED
    elif not restarts and counter == first and (history.fresh or datagram.flushed):
        if (first - expected) % modulus > modulus // 4:
            rule = rules.SEQUENCE_RESTARTED
    return rule.found(expected, counter)
