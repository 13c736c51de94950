"""Native packets under Deflate and BSD-Compress, which wait for the next sequence number.

A device puts each native packet into its history at once. An observer cannot, because only the
next datagram's number tells how many of them the sender put into its own: a packet that left
while CCP was opening is not in it, and neither is a second copy that the capture has made.
"""

from typing import Final

from ..methods.receiver import Receiver
from .history import LOSS, ObservedHistory

# Copies come close to their originals, so older packets need not wait.
_MOST_WAITING: Final = 64
# A table depends on exactly where it began, so until its first datagram far more have to wait.
_MOST_WAITING_FOR_A_TABLE: Final = 4096


class Natives:
    """The native packets of one direction that have come since its last datagram."""

    def __init__(self, receiver: Receiver) -> None:
        self._receiver = receiver
        # Each packet with its protocol field, and whether it equals a recent frame.
        self.waiting: list[tuple[bytes, bool]] = []
        # The very first may have left its sender before CCP had opened there.
        self.first_may_be_early = True

    def add(self, history: ObservedHistory, plain: bytes, repeated: bool) -> None:
        self.waiting.append((plain, repeated))
        starts_table = history.awaits_first_datagram and not history.method.window
        if len(self.waiting) > (_MOST_WAITING_FOR_A_TABLE if starts_table else _MOST_WAITING):
            self._receiver.absorb(history, self.waiting.pop(0)[0])

    def enter_all(self, history: ObservedHistory) -> list[bytes]:
        """Put all of them into the history, as a device does. Returns the packets."""
        return self._enter_last(history, len(self.waiting))

    def enter_before(self, history: ObservedHistory, counter: int) -> list[bytes]:
        """Put those into the history that lead up to a datagram's number, and return them.

        If no choice of them does, all enter, and the receiver finds the number out of sequence.
        """
        waiting, method, expected = len(self.waiting), history.method, history.expected
        if expected is None:
            if counter <= waiting and not method.window:
                # Every packet since the table was empty is here.
                history.clear()
            return self._enter_last(history, min(counter, waiting))
        numbered = (counter - expected) % method.counter_modulus
        if numbered == waiting:
            return self.enter_all(history)
        if history.awaits_first_datagram:
            # The first of them may have left before the sender's compressor was running.
            if numbered < waiting and not expected:
                return self._enter_last(history, numbered)
            if waiting and method.window and counter < expected + waiting:
                # Some have entered already, as too many were waiting. Surplus octets at the start
                # of a window do no harm, since nothing refers to them.
                history.accept_any_counter()
                return self.enter_all(history)
        originals = [each for each in self.waiting if not each[1]]
        if numbered == len(originals):
            self.waiting = originals
        return self.enter_all(history)

    def _enter_last(self, history: ObservedHistory, count: int) -> list[bytes]:
        packets = [plain for plain, _ in self.waiting[len(self.waiting) - count :]]
        for plain in packets:
            self._receiver.absorb(history, plain)
        self.waiting = []
        return packets

    def assume_missing_reset(
        self, history: ObservedHistory, natives: list[bytes], counter: int
    ) -> None:
        """Refill a forgotten history if the last native packets alone can account for a number.

        Such a low number suggests that the sender has started again, and that the frame which the
        capture lacks is the Reset-Ack. That is a guess, so the history has to prove itself.
        """
        if 0 < counter <= len(natives):
            for plain in natives[-counter:]:
                self._receiver.remember(history, plain)
            history.suspect(LOSS)
