"""A receiver's histories, with how much an observer knows of each.

    known --forget()--> partly known --a window of known octets--> known
    known or partly known --suspect()--> unproven --a window that passes its checks--> as before

A partly known history has holes, and the observer knows where they are. An unproven one may hold
wrong octets anywhere. A reset makes a history known again from any state.
"""

from typing import Final

from ..methods.method import Dictionary, Method
from ..methods.receiver import History
from .unknown import PartlyKnown, nothing_known

# Reasons why a history is not known, as they end the finding `history-missing`.
LOSS: Final = "an earlier frame is missing"
DAMAGE: Final = "an earlier frame is damaged"
MIDWAY: Final = "the capture begins after it"
_RELEASED: Final = "it was dropped at the limit on memory for histories"

# The octets of memory that the objects of an empty history take, as measured.
_OVERHEAD: Final = 400


class ObservedHistory(History):
    """A history as a device would have it, and how far it can be trusted to equal the sender's."""

    def __init__(self, method: Method, dictionary: Dictionary) -> None:
        super().__init__(method, dictionary)
        self.method = method
        # Why the history is not known to equal the sender's; empty if it is.
        self.unknown_because = ""
        # While the history is unproven: how many more octets have to pass a check. Until they
        # have, a packet is shown only if a checksum confirms it.
        self.octets_to_prove = 0
        # After a packet that may be wrong: how many more octets have to be confirmed before no
        # copy can reach it. Until then, a packet that no checksum covers is shown with a note.
        self.octets_in_doubt = 0
        # After `question_start`: how many more octets have to be confirmed to settle the question.
        self.octets_to_settle_start = 0
        # The sequence number of the last datagram.
        self.last_counter: int | None = None
        # No datagram has come since CCP opened, or since the last Reset-Ack.
        self.awaits_first_datagram = True
        # For `Histories`: how many of its losses this history has taken into account, and which
        # of its forks may change this history.
        self.losses_seen = 0
        self.owner: object = None

    def clear(self) -> None:
        super().clear()
        self.octets_to_prove = self.octets_in_doubt = self.octets_to_settle_start = 0
        if not isinstance(self.dictionary, PartlyKnown):
            self.unknown_because = ""

    def forget(self, cause: str) -> None:
        """Treat all of the history as unknown, since the sender's holds something else."""
        method = self.method
        self.unknown_because, self.octets_to_prove = cause, 0
        if method.window:
            self.adopt(nothing_known(method))
            return
        # With a table in place of a window, nothing tells which entries a packet needs. A table
        # with a CRC (Predictor's) is kept, as it mends itself and the CRC shows when. For one
        # without (BSD-Compress's), the only guess is that the sender has just cleared it.
        if not method.has_crc:
            self.adopt(method.dictionary())
        self.suspect(cause)

    def suspect(self, cause: str) -> None:
        """Keep the history, but treat it as unproven. One sound packet proves a table."""
        self.unknown_because, self.octets_to_prove = cause, self.method.window or 1

    def question_start(self) -> None:
        """Record that native packets account for the number of the first datagram.

        That is usual, and a device takes it so. But a packet that left while CCP was opening has
        no number, so the same count results if one did and a datagram was lost after it. Nothing
        is withheld for this. It only means that a loss may explain whatever goes wrong next.
        """
        self.octets_to_settle_start = self.method.window or 1

    def is_certain(self) -> bool:
        """Whether nothing suggests that the sender's history could differ from this one."""
        return not self.unknown_because and self.octets_in_doubt == self.octets_to_settle_start == 0

    def count_confirmed(self, size: int) -> None:
        """Take a packet that its checksums confirm. It pushes older octets out of the window."""
        self.octets_in_doubt = max(0, self.octets_in_doubt - size)
        self.octets_to_settle_start = max(0, self.octets_to_settle_start - size)

    def recover(self) -> None:
        """Trust the history again if its holes have left the window and it is proven."""
        dictionary = self.dictionary
        if isinstance(dictionary, PartlyKnown):
            whole = dictionary.whole()
            if whole is None:
                return
            self.adopt(whole)
        if not self.octets_to_prove:
            self.unknown_because = ""

    def copy(self) -> "ObservedHistory":
        twin = ObservedHistory(self.method, self.dictionary.copy())
        twin.copy_state_from(self)
        twin.unknown_because = self.unknown_because
        twin.octets_to_prove, twin.octets_in_doubt = self.octets_to_prove, self.octets_in_doubt
        twin.octets_to_settle_start = self.octets_to_settle_start
        twin.last_counter, twin.losses_seen = self.last_counter, self.losses_seen
        twin.awaits_first_datagram = self.awaits_first_datagram
        return twin


class Histories:
    """The histories of one direction. Each is made, or copied from a fork, when it is used."""

    def __init__(self, method: Method, midway: bool) -> None:
        self._method = method
        self._by_number: dict[int, ObservedHistory] = {}
        # The `owner` of the histories that no fork shares.
        self._mark = object()
        # Why a history is unknown when it is first used; empty if it starts out empty.
        self._unknown_because = MIDWAY if midway else ""
        # How many frames are missing whose history no sequence number will show.
        self._losses = 0
        # Why the last missing frame is missing.
        self.loss_cause = ""
        # How many frames the capture has cut short. The device got them, so they are no loss.
        self.frames_cut_short = 0

    def peek(self, number: int) -> ObservedHistory | None:
        """The history, if it has been used. A fork may share it, so it must not be changed."""
        return self._by_number.get(number)

    def expected(self, number: int) -> int | None:
        """The sequence number that a history expects, without making the history."""
        history = self._by_number.get(number)
        if history is not None:
            return history.expected
        return None if self._unknown_because else self._method.first_counter

    def get(self, number: int) -> ObservedHistory:
        """The history, ready to take a datagram."""
        history = self._by_number.get(number)
        if history is None:
            history = self.put(number, ObservedHistory(self._method, self._method.dictionary()))
            if self._unknown_because:
                history.accept_any_counter()
                history.forget(self._unknown_because)
        elif history.owner is not self._mark:
            history = self.put(number, history.copy())
        if history.losses_seen != self._losses:
            history.losses_seen = self._losses
            # The missing frame may have been another history's. A check value will tell.
            if self._method.check_bits and not self.frames_cut_short:
                history.suspect(self.loss_cause)
            else:
                history.forget(self.loss_cause)
        return history

    def put(self, number: int, history: ObservedHistory) -> ObservedHistory:
        history.owner = self._mark
        self._by_number[number] = history
        return history

    def lose(self, cause: str, by_capture: bool) -> None:
        """Record that a frame is missing or unreadable, which may have been of any history.

        The histories are left alone where a sequence number or a CRC will show which it was.
        """
        method, self.loss_cause = self._method, cause
        self.frames_cut_short += by_capture
        if method.counter_modulus or method.stateless:
            return
        if by_capture or not method.has_crc:
            self._losses += 1

    def has_outstanding_failure(self) -> bool:
        return any(each.failure_outstanding for each in self._by_number.values())

    def fork(self) -> "Histories":
        """A twin that goes its own way. A history is copied when either of them next uses it."""
        twin = Histories(self._method, False)
        twin._by_number, twin._unknown_because = self._by_number.copy(), self._unknown_because
        twin._losses, twin.loss_cause = self._losses, self.loss_cause
        twin.frames_cut_short = self.frames_cut_short
        self._mark = object()
        return twin

    def size(self) -> int:
        """About how many octets of memory they hold."""
        return sum(_OVERHEAD + each.dictionary.size() for each in self._by_number.values())

    def release(self) -> None:
        """Give the memory back. Each history is unknown when it is next used."""
        self._by_number, self._losses, self._unknown_because = {}, 0, _RELEASED
