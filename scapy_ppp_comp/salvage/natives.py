"""Native packets under Deflate and BSD-Compress, which wait for the next sequence number.

Only that number tells how many of them the sender put into its history: one that left as CCP
opened is not in it, and neither is a second copy.
"""

from typing import Final

from ..methods.receiver import Receiver
from .history import LOSS, ObservedHistory

# Copies come close to their originals, so older packets need not wait.
_HELD: Final = 64
# A table depends on exactly where it began, so until its first datagram far more have to.
_HELD_FOR_A_TABLE: Final = 4096


class Natives:
    def __init__(self, receiver: Receiver) -> None:
        self._receiver = receiver
        # Each with its protocol field, and with whether it equals a recent frame.
        self.held: list[tuple[bytes, bool]] = []

    def hold(self, history: ObservedHistory, plain: bytes, repeated: bool) -> None:
        self.held.append((plain, repeated))
        starting_table = history.fresh and not history.method.window
        if len(self.held) > (_HELD_FOR_A_TABLE if starting_table else _HELD):
            self._receiver.absorb(history, self.held.pop(0)[0])

    def enter(self, history: ObservedHistory, count: int) -> None:
        """The last `count` of them enter the history, and the others are dropped."""
        for plain, _ in self.held[len(self.held) - count :]:
            self._receiver.absorb(history, plain)
        self.held = []

    def account(self, history: ObservedHistory, counter: int) -> bool:
        """If they explain the counter, bring the history up to it."""
        held, method, expected = len(self.held), history.method, history.expected
        if expected is None:
            if counter <= held and not method.window:
                # Every packet since the table was empty is here.
                history.clear()
            self.enter(history, min(counter, held))
            return True
        count = (counter - expected) % method.counter_modulus
        if count == held or (history.fresh and count < held and not expected):
            self.enter(history, count)
        elif held and history.fresh and method.window and counter < expected + held:
            # Surplus octets at the start of a window do no harm, as nothing refers to them.
            self.enter(history, held)
        elif count == sum(not repeated for _, repeated in self.held):
            self.held = [each for each in self.held if not each[1]]
            self.enter(history, count)
        else:
            return False
        history.expected = counter
        return True

    def after_gap(self, history: ObservedHistory, counter: int) -> None:
        """A counter that only they account for suggests that the Reset-Ack is what is missing."""
        count = counter if counter <= len(self.held) else 0
        self.enter(history, count)
        if count:
            history.suspect(LOSS)
