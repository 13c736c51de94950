"""One history of a receiver, and the pool that bounds the memory of them all."""

from collections import deque
from typing import Final

from .. import limits
from .datagram import Datagram
from .method import Dictionary, Method

FOREVER: Final = 1 << 60
_AWAKE_OCTETS: Final = 32 * limits.MIB
# A dictionary larger than this is worth dropping and rebuilding from a short log.
_LOG_OCTETS: Final = 16384
_LOG_ENTRIES: Final = 60


class History:
    """A dictionary, made on first use, with what is known about its being in step."""

    def __init__(self, method: Method, pool: "Pool | None") -> None:
        self.method = method
        self.pool = pool
        self.expected = method.first_counter if method.counter_modulus else -1
        self.last_counter = -1
        self.previous = b""
        # Native packets not yet taken in, each with whether the sender may have left it out.
        self.natives: list[tuple[bytes, bool]] = []
        # No datagram has come since the start or the last reset.
        self.fresh = True
        # Why a part of the history is unknown; empty if none is.
        self.lacks = ""
        # For how many more octets the history may hold wrong ones.
        self.doubt = 0
        # The dictionary is a guess that no packet has borne out yet.
        self.guessing = False
        # There was a receive failure, and no reset has mended it.
        self.waiting = False
        self.must_be_clear = False
        # How many of the receiver's unplaced losses this history has taken into account.
        self.losses = 0
        self.before_reset: History | None = None
        self.before_gap: History | None = None
        self.since_gap: list[bytes] = []
        self.owner: object = None
        self.used = False
        self.charged = 0
        self._dictionary: Dictionary | None = None
        # All that the dictionary has seen since it was empty, or since it forgot.
        self._log: list[bytes] | None = []
        # A bit for each entry that is a native packet and not a datagram.
        self._log_natives = 0
        self._log_octets = 0
        self._log_starts_unknown = False

    def dictionary(self) -> Dictionary:
        self.used = True
        dictionary = self._dictionary
        if dictionary is None:
            dictionary = self._dictionary = self._rebuild()
            if self.pool is not None and not self.charged:
                self.pool.admit(self, dictionary.footprint)
        return dictionary

    def _rebuild(self) -> Dictionary:
        dictionary = self.method.dictionary()
        if self._log_starts_unknown:
            dictionary.forget()
        for index, entry in enumerate(self._log or []):
            if self._log_natives >> index & 1:
                dictionary.absorb(entry)
            else:
                dictionary.expand(self.method.parse(entry))
        dictionary.guessed = False
        if dictionary.footprint < _LOG_OCTETS:
            self._log = None
        return dictionary

    def _record(self, log: list[bytes], entry: bytes) -> None:
        log.append(entry)
        self._log_octets += len(entry)
        if self._log_octets > _LOG_OCTETS or len(log) > _LOG_ENTRIES:
            self._log = None

    def _restart_log(self, unknown: bool) -> None:
        self._dictionary, self._log, self._log_octets, self._log_natives = None, [], 0, 0
        self._log_starts_unknown = unknown

    def expand(self, datagram: Datagram, octets: bytes) -> bytes:
        """The caller must forget() after a Refusal."""
        plain = self.dictionary().expand(datagram)
        if self._log is not None:
            self._record(self._log, octets)
        return plain

    def absorb(self, plain: bytes) -> None:
        self.dictionary().absorb(plain)
        if self._log is not None:
            self._log_natives |= 1 << len(self._log)
            self._record(self._log, plain)

    def clear(self) -> None:
        """The sender has emptied its history."""
        kept = None if self._dictionary is None else self._dictionary.cleared()
        if kept is None:
            self._restart_log(False)
        else:
            self._dictionary = kept
        self.lacks, self.doubt, self.guessing, self.must_be_clear = "", 0, False, False

    def forget(self, cause: str) -> None:
        """The sender's history holds something that this one does not."""
        self.lacks, self.doubt = cause, 0
        if self.method.window:
            self._restart_log(True)
            return
        self.doubt, self.guessing = FOREVER, True
        if self._dictionary is None:
            self._restart_log(True)
        else:
            self._dictionary.forget()
            self._log = None

    def suspect(self, cause: str) -> None:
        """The history may hold wrong octets, so packets that use it have to prove themselves."""
        self.lacks, self.doubt = cause, self.method.window or FOREVER

    def take_dictionary(self, other: "History") -> None:
        self._dictionary, self._log = other.dictionary(), None

    def park(self) -> bool:
        """Drop the dictionary if it can be rebuilt."""
        if self._log is not None:
            self._dictionary = None
        return self._dictionary is None

    def release(self, cause: str) -> None:
        """Give all memory back."""
        self._dictionary = self.before_gap = self.before_reset = None
        self.natives = []
        self.forget(cause)

    def copy(self, parked: bool) -> "History":
        """An independent twin. A parked one is cheap to make and slower to use."""
        twin = History(self.method, None)
        twin.expected, twin.last_counter, twin.previous = (
            self.expected,
            self.last_counter,
            self.previous,
        )
        twin.natives, twin.since_gap = self.natives.copy(), self.since_gap.copy()
        twin.fresh, twin.waiting, twin.must_be_clear = self.fresh, self.waiting, self.must_be_clear
        twin.lacks, twin.doubt, twin.guessing = self.lacks, self.doubt, self.guessing
        twin.losses = self.losses
        twin.before_reset, twin.before_gap = self.before_reset, self.before_gap
        twin._log = None if self._log is None else self._log.copy()
        twin._log_natives = self._log_natives
        twin._log_octets, twin._log_starts_unknown = self._log_octets, self._log_starts_unknown
        if self._dictionary is not None and not (parked and self._log is not None):
            twin._dictionary = self._dictionary.copy()
        return twin


class Pool:
    """Parks the young dictionaries when there are many, and drops idle ones past the limit."""

    def __init__(self) -> None:
        self._young: deque[History] = deque()
        self._grown: deque[History] = deque()
        self._young_octets = self._grown_octets = 0

    def admit(self, history: History, footprint: int) -> None:
        while self._young_octets > _AWAKE_OCTETS:
            self._retire(self._young.popleft())
        while self._grown_octets > limits.HISTORY_OCTETS:
            self._evict(self._grown.popleft())
        history.charged = footprint
        self._young.append(history)
        self._young_octets += footprint

    def _retire(self, history: History) -> None:
        self._young_octets -= history.charged
        if history.park():
            history.charged = 0
        else:
            self._grown.append(history)
            self._grown_octets += history.charged

    def _evict(self, history: History) -> None:
        if history.used:
            history.used = False
            self._grown.append(history)
            return
        self._grown_octets -= history.charged
        history.charged = 0
        if not history.park():
            history.release("it was dropped at the limit on memory for histories")
