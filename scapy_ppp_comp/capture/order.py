"""Holds frames for a short while, to undo reordering and to pair tunnels on better evidence."""

from collections import deque
from typing import Final

from .. import limits
from .carriers.tunnels import TunnelOrigin, Tunnels
from .frames import Frame, Origin

_PAIRING_FRAMES: Final = 64
_REMEMBERED: Final = 64


class Sequencer:
    """While one frame waits all later ones do, so that requests stay ahead of their answers."""

    def __init__(self, tunnels: Tunnels, look_ahead: bool) -> None:
        self._tunnels = tunnels
        self._window = limits.REORDER_FRAMES if look_ahead else 0
        self._queue: deque[Frame] = deque()
        self._octets = 0
        self._newest: dict[Origin, int] = {}
        self.ready: list[Frame] = []

    def push(self, frame: Frame) -> None:
        origin = frame.origin
        if frame.sequence < 0 and not self._queue and origin.link is not None:
            self.ready.append(frame)
            return
        if frame.sequence >= 0:
            self._note_duplicate(frame)
        self._insert(frame)
        self._octets += len(frame.data)
        self._release(self._window)

    def finish(self) -> None:
        self._release(0)

    def give_up(self, number: int) -> None:
        """Frames up to this number in the capture wait no longer."""
        overdue = [index for index, frame in enumerate(self._queue) if frame.number <= number]
        if overdue:
            self._release(self._window, overdue[-1] + 1)

    def _note_duplicate(self, frame: Frame) -> None:
        recent, digest = frame.origin.recent, hash(frame.data)
        slot = frame.sequence % _REMEMBERED
        # The digest takes in the number, because a packet may well be sent twice.
        frame.duplicate = recent.get(slot) == digest ^ frame.sequence
        recent[slot] = digest ^ frame.sequence

    def _insert(self, frame: Frame) -> None:
        origin = frame.origin
        if frame.sequence >= 0 and not frame.duplicate:
            newest = self._newest.get(origin, -1)
            if newest >= 0 and _is_before(frame.sequence, newest, origin):
                for index, held in enumerate(self._queue):
                    if held.origin is origin and held.sequence >= 0:
                        if _is_before(frame.sequence, held.sequence, origin):
                            self._queue.insert(index, frame)
                            return
            self._newest[origin] = frame.sequence
        self._queue.append(frame)

    def _release(self, window: int, overdue: int = 0) -> None:
        queue = self._queue
        while queue:
            frame = queue[0]
            origin = frame.origin
            numbered = frame.sequence >= 0 and not frame.duplicate
            starting = origin.link is None or (numbered and origin.next_sequence < 0)
            gap = (
                numbered
                and not starting
                and _is_before(origin.next_sequence, frame.sequence, origin)
            )
            patience = window if gap else min(window, _PAIRING_FRAMES) if starting else 0
            if overdue <= 0 and len(queue) <= patience and self._octets < limits.WAITING_OCTETS:
                return
            overdue -= 1
            queue.popleft()
            self._octets -= len(frame.data)
            if origin.link is None and isinstance(origin, TunnelOrigin):
                self._tunnels.settle(origin)
            if numbered:
                self._advance(frame)
            self.ready.append(frame)

    def _advance(self, frame: Frame) -> None:
        origin = frame.origin
        if self._newest.get(origin) == frame.sequence:
            del self._newest[origin]
        frame.after_gap = origin.next_sequence >= 0 and frame.sequence != origin.next_sequence
        late = (
            frame.after_gap
            and 0 < (origin.next_sequence - frame.sequence) % origin.modulus <= _REMEMBERED
        )
        if not late:
            origin.next_sequence = (frame.sequence + 1) % origin.modulus


def _is_before(first: int, second: int, origin: Origin) -> bool:
    """A number further off than the window is a new start, and not a frame out of order."""
    return 0 < (second - first) % origin.modulus <= limits.REORDER_FRAMES
