"""A history with unknown octets: decode twice, with 00 and with ff in their place."""

from functools import cache
from typing import Final

from ..methods.datagram import Datagram, Refusal
from ..methods.method import Contents, Dictionary, Method
from ..methods.mppc import AT_FRONT, Mppc
from ..partial import Partial, from_twins
from . import rules

_MISSING: Final = rules.HISTORY_MISSING.found()


class Incomplete(Refusal):
    """A datagram copies octets that are unknown. `partial` has the rest of its packet."""

    def __init__(self, partial: Partial) -> None:
        super().__init__(_MISSING, True)
        self.partial = partial


class PartlyKnown(Dictionary):
    """A sliding window with holes, kept as two dictionaries that differ only in the holes.

    Where their two results agree, the packet used no unknown octet. Any codec works unchanged.
    """

    def __init__(self, method: Method, low: Dictionary, high: Dictionary) -> None:
        self._method = method
        self._low = low
        self._high = high
        # How many octets in a row, up to the newest, are known.
        self._known_run = 0
        # Where MPPC's ring stands is unknown until the sender next moves to its front.
        self.position_unknown = isinstance(method, Mppc)

    def expand(self, datagram: Datagram) -> bytes:
        if self._finds_position(datagram):
            blank = nothing_known(self._method)
            self._low, self._high = blank._low, blank._high
            self._known_run, self.position_unknown = 0, False
        low = self._low.expand(datagram)
        # The second pass gets a datagram of its own, so that nothing is noted twice.
        high = self._high.expand(self._method.parse(datagram.octets))
        if low != high:
            self._known_run = 0
            raise Incomplete(from_twins(low, high))
        if datagram.compressed or self._method.keeps_uncompressed:
            self._known_run += len(low)
        return low

    def _finds_position(self, datagram: Datagram) -> bool:
        """Whether the datagram moves to the front of a ring in which nothing has a known place."""
        return self.position_unknown and bool(datagram.flags & AT_FRONT)

    def absorb(self, plain: bytes) -> None:
        self._low.absorb(plain)
        self._high.absorb(plain)
        self._known_run += len(plain)

    def whole(self) -> Dictionary | None:
        """The plain dictionary, once the unknown octets have left the window."""
        return self._low if self._known_run >= self._method.window else None

    def cleared(self) -> Dictionary:
        if not self._method.clears_unannounced:
            return self._method.dictionary()
        # Some senders keep a history although none was agreed.
        self._low, self._high = self._low.cleared(), self._high.cleared()
        return self

    def copy(self) -> Dictionary:
        twin = PartlyKnown(self._method, self._low.copy(), self._high.copy())
        twin._known_run, twin.position_unknown = self._known_run, self.position_unknown
        return twin

    def size(self) -> int:
        return 2 * self._low.size()

    def contents(self, datagram: Datagram) -> Contents:
        twins = nothing_known(self._method) if self._finds_position(datagram) else self
        low, high = twins._low.contents(datagram), twins._high.contents(datagram)
        return Contents(
            low.octets, from_twins(low.octets, high.octets).holes, low.extent, low.trail
        )

    def holder(self) -> Dictionary:
        return self._low


@cache
def _stand_ins(window: int) -> tuple[bytes, bytes]:
    """A window of 00 and one of ff. They are made once, so that all dictionaries can share them."""
    return bytes(window), b"\xff" * window


def nothing_known(method: Method) -> PartlyKnown:
    low, high = _stand_ins(method.window)
    return PartlyKnown(method, method.dictionary(low), method.dictionary(high))


def stands_alone(method: Method, octets: bytes) -> bool:
    """Whether a datagram with a sound header needs no history at all."""
    datagram = method.parse(octets)
    if not datagram.compressed or not method.window:
        return not datagram.compressed
    try:
        nothing_known(method).expand(datagram)
    except Refusal:
        return False
    return True


def known_alone(method: Method, octets: bytes) -> Partial | None:
    """The octets that a datagram gives without any history."""
    try:
        plain = nothing_known(method).expand(method.parse(octets))
    except Refusal as refusal:
        return refusal.partial if isinstance(refusal, Incomplete) else None
    return from_twins(plain, plain)
