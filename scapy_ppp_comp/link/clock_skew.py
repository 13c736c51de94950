"""How far the order of a link's two directions can be trusted.

Each direction may have been captured by a tap of its own, with a clock of its own. An Ack cannot
precede its request, so the delays of LCP's Acks bound the skew between the two.
"""

from typing import Final

from ..capture.records import NANOSECONDS

# The bound where nothing was measured: a third of RFC 1661's restart timer, for each direction.
_UNMEASURED: Final = NANOSECONDS
# Two ordinary crystals drift apart by up to 100 parts in a million.
_DRIFT: Final = 10_000
# A line's transmit queue may hold this much of earlier frames, ahead of an end's reaction.
_QUEUED: Final = NANOSECONDS


class Clocks:
    def __init__(self) -> None:
        # By the direction of the Ack: how long after its request it was stamped, and when.
        self._delays: dict[int, tuple[int, int]] = {}

    def measure(self, direction: int, requested_at: int, acked_at: int) -> None:
        """Take the times of an LCP Configure-Ack of this direction and of its request."""
        self._delays[direction] = max(0, acked_at - requested_at), acked_at

    def lag(self, direction: int, now: int) -> int:
        """By how much, at most, this direction's frames are stamped too late."""
        if direction not in self._delays:
            return _UNMEASURED
        delay, measured_at = self._delays[direction]
        return delay + abs(now - measured_at) // _DRIFT

    def round_trip(self, now: int) -> int:
        """The longest that the capture can show a prompt answer to take."""
        return self.lag(0, now) + self.lag(1, now)

    def time_to_react(self, now: int) -> int:
        """The longest that the capture can show an end going on as before a packet came to it."""
        return self.round_trip(now) + _QUEUED
