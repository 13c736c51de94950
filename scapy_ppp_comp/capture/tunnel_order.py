"""Puts the frames of a tunnel back into the order of the tunnel's own sequence numbers.

A frame waits here if a frame before it is missing, or if it is among the first of a call: then a
frame with a lower number, or evidence of the call's other direction, may yet come. Where a tunnel
has no sequence numbers, `link/datagram_order.py` does what can be done.
"""

from collections import deque
from typing import Final

from .. import limits
from .carriers.tunnels import REMEMBERED, TunnelOrigin, Tunnels
from .frames import UNNUMBERED, Frame, Origin
from .records import NANOSECONDS

# For how many frames of the capture the first frame of a call waits.
_WAIT_AT_START: Final = 64
# No network holds a frame up for this long. A lower number that comes later still is a new call's.
_LONGEST_DELAY: Final = 20 * NANOSECONDS


class Sequencer:
    """While one frame waits all later ones do, so that requests stay ahead of their answers."""

    def __init__(self, tunnels: Tunnels, look_ahead: bool) -> None:
        self._tunnels = tunnels
        self._longest_wait = limits.REORDER_FRAMES if look_ahead else 0
        self._queue: deque[Frame] = deque()
        self._octets_waiting = 0
        # The frames that wait no longer, in order.
        self.ready: list[Frame] = []

    def push(self, frame: Frame) -> None:
        origin = frame.origin
        if frame.sequence != UNNUMBERED and isinstance(origin, TunnelOrigin):
            frame.duplicate = origin.has_had(frame.sequence, frame.data)
        if not self._queue and not self._wait_for(frame):
            self._release(frame)
            return
        self._insert(frame)
        self._octets_waiting += len(frame.data)
        while self._queue and not self._must_wait(self._queue[0]):
            self._release_first()

    def give_up(self, record_number: int) -> None:
        """The frames up to this record wait no longer."""
        overdue = [at for at, frame in enumerate(self._queue) if frame.number <= record_number]
        for _ in range(overdue[-1] + 1 if overdue else 0):
            self._release_first()
        while self._queue and not self._must_wait(self._queue[0]):
            self._release_first()

    def finish(self) -> None:
        while self._queue:
            self._release_first()

    def _insert(self, frame: Frame) -> None:
        """Queue a frame: ahead of any of its direction with a higher number, or else last."""
        origin = frame.origin
        if _takes_a_number(frame):
            highest = origin.highest_waiting
            if highest != UNNUMBERED and _is_before(frame.sequence, highest, origin):
                for index, held in enumerate(self._queue):
                    if held.origin is origin and _was_overtaken_by(frame, held):
                        self._queue.insert(index, frame)
                        return
            origin.highest_waiting = frame.sequence
        self._queue.append(frame)

    def _must_wait(self, first: Frame) -> bool:
        has_room = self._octets_waiting < limits.WAITING_OCTETS
        return has_room and len(self._queue) <= self._wait_for(first)

    def _wait_for(self, first: Frame) -> int:
        """For how many frames of the capture one may wait that has none ahead of it."""
        origin, is_numbered = first.origin, _takes_a_number(first)
        if origin.link is None or (is_numbered and origin.next_sequence == UNNUMBERED):
            return min(self._longest_wait, _WAIT_AT_START)
        if is_numbered and _is_before(origin.next_sequence, first.sequence, origin):
            return self._longest_wait
        return 0

    def _release_first(self) -> None:
        frame = self._queue.popleft()
        self._octets_waiting -= len(frame.data)
        self._release(frame)

    def _release(self, frame: Frame) -> None:
        origin = frame.origin
        if origin.link is None and isinstance(origin, TunnelOrigin):
            self._tunnels.settle(origin)
        if _takes_a_number(frame):
            _count(frame)
        self.ready.append(frame)


def _was_overtaken_by(frame: Frame, held: Frame) -> bool:
    if held.sequence == UNNUMBERED or frame.time - held.time > _LONGEST_DELAY:
        return False
    return _is_before(frame.sequence, held.sequence, frame.origin)


def _takes_a_number(frame: Frame) -> bool:
    return frame.sequence != UNNUMBERED and not frame.duplicate


def _count(frame: Frame) -> None:
    """Note whether a frame has the number that was due, and which number is due after it."""
    origin, due = frame.origin, frame.origin.next_sequence
    if origin.highest_waiting == frame.sequence:
        origin.highest_waiting = UNNUMBERED
    frame.gap = 0 if due == UNNUMBERED else (frame.sequence - due) % origin.modulus
    came_too_late = origin.modulus - frame.gap <= REMEMBERED
    if not came_too_late:
        origin.next_sequence = (frame.sequence + 1) % origin.modulus


def _is_before(first: int, second: int, origin: Origin) -> bool:
    """Compare two sequence numbers. One that is far off is a new start, and not out of order."""
    return 0 < (second - first) % origin.modulus <= limits.REORDER_FRAMES
