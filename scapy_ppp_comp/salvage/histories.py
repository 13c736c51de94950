"""The histories of one direction, each made when it is first used."""

from typing import Final

from ..methods.method import Method
from .history import MIDWAY, ObservedHistory
from .proof import has_crc

# Measured: what an empty history's objects take.
_OVERHEAD: Final = 400


class Histories:
    def __init__(self, method: Method, midway: bool) -> None:
        self._method = method
        self._by_number: dict[int, ObservedHistory] = {}
        # Marks the histories that no fork shares.
        self._mark = object()
        # Why a history is unknown when it is first used; empty if it is not.
        self._unknown = MIDWAY if midway else ""
        # How many frames are missing that no counter will place, and why the last one is.
        self._losses = 0
        self.loss_cause = ""
        # How many frames the capture has cut short. The device got them, so they are no loss.
        self.cut = 0

    def peek(self, number: int) -> ObservedHistory | None:
        """The history, if it has been used. The caller must not change it."""
        return self._by_number.get(number)

    def get(self, number: int) -> ObservedHistory:
        history = self._by_number.get(number)
        if history is None:
            history = self.put(number, ObservedHistory(self._method, self._method.dictionary()))
            if self._unknown:
                history.expected = None
                history.forget(self._unknown)
        elif history.owner is not self._mark:
            history = self.put(number, history.copy())
        if history.losses != self._losses:
            history.losses = self._losses
            if self._method.check_bits and not self.cut:
                history.suspect(self.loss_cause)
            else:
                history.forget(self.loss_cause)
        return history

    def put(self, number: int, history: ObservedHistory) -> ObservedHistory:
        history.owner = self._mark
        self._by_number[number] = history
        return history

    def lose(self, cause: str, by_capture: bool) -> None:
        """A frame of any history is missing or unreadable. A counter or a CRC would show it."""
        method, self.loss_cause = self._method, cause
        self.cut += by_capture
        if not (method.counter_modulus or method.stateless) and (by_capture or not has_crc(method)):
            self._losses += 1

    def fork(self) -> "Histories":
        """A twin that goes its own way. A history is copied when either first touches it."""
        twin = Histories(self._method, False)
        twin._by_number, twin._unknown = self._by_number.copy(), self._unknown
        twin._losses, twin.loss_cause, twin.cut = self._losses, self.loss_cause, self.cut
        self._mark = object()
        return twin

    def size(self) -> int:
        return sum(_OVERHEAD + each.dictionary.size() for each in self._by_number.values())

    def release(self) -> None:
        self._by_number, self._losses = {}, 0
        self._unknown = "it was dropped at the limit on memory for histories"
