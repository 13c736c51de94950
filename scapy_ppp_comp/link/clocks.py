"""How far the order of two directions can be trusted. Each may come from a tap of its own."""

from typing import Final

from .. import ppp
from ..capture.records import NANOSECONDS

# Without an LCP exchange to measure: a third of RFC 1661's restart timer, for each direction.
_UNMEASURED: Final = NANOSECONDS
# Two ordinary crystals drift apart by up to 100 parts in a million.
_DRIFT: Final = 10_000


class Clocks:
    """An Ack cannot precede its request, so LCP's delays bound the skew of the two clocks."""

    def __init__(self) -> None:
        # By direction: the identifier and time of the last LCP Configure-Request and -Ack.
        self._requests = [(-1, 0), (-1, 0)]
        self._acks = [(-1, 0), (-1, 0)]

    def note(self, direction: int, packet: ppp.Control, time: int) -> None:
        if packet.code == ppp.CONFIGURE_ACK:
            self._acks[direction] = packet.identifier, time
        elif packet.identifier != self._requests[direction][0]:
            self._requests[direction] = packet.identifier, time

    def lag(self, direction: int, now: int) -> int:
        """By how much, at most, this direction's frames are stamped too late."""
        (asked, start), (answered, end) = self._requests[1 - direction], self._acks[direction]
        if asked < 0 or asked != answered:
            return _UNMEASURED
        return max(0, end - start) + abs(now - end) // _DRIFT

    def round_trip(self, now: int) -> int:
        return self.lag(0, now) + self.lag(1, now)

    def is_acked_early(self, direction: int, packet: ppp.Control, time: int) -> bool:
        """Whether the capture has put the Ack ahead of this request, which is not yet noted."""
        identifier, acked = self._acks[1 - direction]
        is_new = packet.identifier != self._requests[direction][0]
        return is_new and identifier == packet.identifier and time - acked <= _UNMEASURED
