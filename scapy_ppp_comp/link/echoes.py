"""Knows a frame that was captured twice, where no counter proves it."""

from typing import Final

from .. import ppp
from ..capture.frames import Frame

# In nanoseconds. No sender repeats a packet so soon, nor a control packet within a millisecond.
_TOO_SOON: Final = 20_000
_TOO_SOON_FOR_CONTROL: Final = 1_100_000
_MIRROR_DELAY: Final = 500_000_000


class Echoes:
    def __init__(self) -> None:
        # The capture has doubled a frame of this link before, as a mirror port does.
        self.mirrored = False
        self._last: list[Frame | None] = [None, None, None]
        self._first_time = -1

    def is_echo(self, frame: Frame, direction: int) -> bool:
        last = self._last[direction]
        self._last[direction] = frame
        if last is None:
            self._first_time = frame.time if self._first_time < 0 else self._first_time
            return False
        if frame.sequence >= 0 or last.data != frame.data or last.protocol != frame.protocol:
            return False
        gap = abs(frame.time - last.time)
        if self.mirrored and direction >= 0:
            echo = gap <= _MIRROR_DELAY
        elif frame.protocol >= ppp.CONTROL_BIT:
            # With no direction, the two ends' requests can be alike.
            echo = gap <= _TOO_SOON_FOR_CONTROL and direction >= 0
        else:
            # Timestamps that never advance say nothing. Where nothing is compressed, a copy does
            # less harm than dropping one of two equal TCP acknowledgments would.
            compresses = frame.origin.link is not None and frame.origin.link.compresses
            echo = gap <= _TOO_SOON and last.time != self._first_time and compresses
        if echo:
            self.mirrored, self._last[direction] = True, None
        return echo
