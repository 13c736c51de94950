"""A receiver's history, with how much an observer knows of it.

    known --forget()--> partly known --a window of known octets--> known
    known or partly known --suspect()--> on probation --a window that passes its checks--> as before

A reset makes it known again from any state.
"""

from typing import Final

from ..methods.method import Dictionary, Method
from ..methods.receiver import RUNNING, History
from .unknown import PartlyKnown, nothing_known

LOSS: Final = "an earlier frame is missing"
DAMAGE: Final = "an earlier frame is damaged"
MIDWAY: Final = "the capture begins after it"


class ObservedHistory(History):
    def __init__(self, method: Method, dictionary: Dictionary) -> None:
        super().__init__(method, dictionary)
        self.method = method
        # Why the history is not known to be in step; empty if it is.
        self.lacks = ""
        # For how many more octets a packet counts only if a checksum confirms it,
        self.probation = 0
        # and for how many more one that no checksum covers gets a note.
        self.doubt = 0
        # A device would be discarding, as no reset has followed its receive failure.
        self.discarding = False
        self.last_counter: int | None = None
        # No datagram has come since the start or the last reset.
        self.fresh = True
        # How many of the direction's unplaced losses it has taken into account.
        self.losses = 0
        # The observer that may change it; forks share a history until one of them does.
        self.owner: object = None

    def clear(self) -> None:
        super().clear()
        self.probation = self.doubt = 0
        if not isinstance(self.dictionary, PartlyKnown):
            self.lacks = ""

    def forget(self, cause: str) -> None:
        """The sender's history holds something that this one does not."""
        self.state, self.lacks, self.probation = RUNNING, cause, 0
        if self.method.window:
            self.dictionary = nothing_known(self.method)
            return
        # A table cannot tell which entries a packet needs. Predictor's mends itself, and has a CRC
        # to show when; for BSD-Compress the only guess is that the sender has just cleared it.
        if not self.method.check_bits:
            self.dictionary = self.method.dictionary()
        self.suspect(cause)

    def suspect(self, cause: str) -> None:
        """The history may hold wrong octets. One sound packet proves a table."""
        self.state, self.lacks, self.probation = RUNNING, cause, self.method.window or 1

    def recover(self) -> None:
        """Hand the history back to the plain receiver as soon as it is known again."""
        dictionary = self.dictionary
        if isinstance(dictionary, PartlyKnown):
            self.dictionary = dictionary.whole() or dictionary
        if not self.probation and not isinstance(self.dictionary, PartlyKnown):
            self.lacks = ""

    def copy(self) -> "ObservedHistory":
        twin = ObservedHistory(self.method, self.dictionary.copy())
        twin.state, twin.expected, twin.last_counter = self.state, self.expected, self.last_counter
        twin.lacks, twin.probation, twin.doubt = self.lacks, self.probation, self.doubt
        twin.discarding, twin.fresh, twin.losses = self.discarding, self.fresh, self.losses
        return twin
