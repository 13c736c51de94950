"""Reassembly of multilink fragments (RFC 1990 sections 3 and 4), for one direction of a bundle."""

from typing import Final

from .. import limits, ppp
from .context import Context
from .results import Result

_BEGINS: Final = 0x80
_ENDS: Final = 0x40
# Section 4.1 gives a fragment up once every member has passed it. A capture can be less orderly.
_SLACK: Final = 32
_FAMILIAR: Final = (
    *(ppp.COMPRESSED, ppp.IPV4, ppp.IPV6, ppp.VJ_COMPRESSED, ppp.VJ_UNCOMPRESSED),
    *(ppp.CCP, ppp.IPCP),
)


def header_size(data: bytes) -> int:
    """2 or 4 if a fragment shows by itself which format it has, else 0."""
    if data[0] & 0x0F:
        return 2
    sizes = [size for size in (2, 4) if ppp.split_protocol(data[size:])[0] in _FAMILIAR]
    if not data[0] & _BEGINS or not sizes:
        return 0
    # A short header with 0021 or 00fd after it could be a long one, but not at such a number.
    return 2 if len(sizes) == 2 and data[1] else sizes[-1]


class Fragment:
    def __init__(self, result: Result, size: int) -> None:
        data = result.data
        self.result = result
        self.begins, self.ends = bool(data[0] & _BEGINS), bool(data[0] & _ENDS)
        self.modulus = 1 << 12 if size == 2 else 1 << 24
        self.sequence = int.from_bytes(data[:size], "big") % self.modulus
        self.data = data[size:]
        # On the first fragment of a packet that is complete: all its fragments.
        self.packet: list[Fragment] | None = None


class Reassembly:
    """Fragments are numbered on from the first one seen, so that wrapping needs no more care."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._held: dict[int, Fragment] = {}
        self._next: int | None = None
        self._started = False
        self._latest: dict[int, int] = {}
        self._recent: dict[int, int] = {}
        self._lost = False
        # The packets that are due, in order, each with whether fragments before it are lost.
        self.ready: list[tuple[list[Fragment], bool]] = []

    def distance(self, fragment: Fragment) -> int:
        """How far ahead of the next one due; negative if behind."""
        if self._next is None:
            return 0
        half = fragment.modulus // 2
        return (fragment.sequence - self._next + half) % fragment.modulus - half

    def is_started(self) -> bool:
        return self._next is not None

    def holds(self, fragment: Fragment) -> bool:
        return self._next is not None and self._next + self.distance(fragment) in self._held

    def has_seen_number(self, fragment: Fragment) -> bool:
        return self.holds(fragment) or (self._started and self.distance(fragment) < 0)

    def is_duplicate(self, fragment: Fragment) -> bool:
        digest = self._recent.get(fragment.sequence % 256)
        return digest == hash(fragment.data) ^ fragment.sequence and self.has_seen_number(fragment)

    def add(self, fragment: Fragment, member: int) -> bool:
        """False if it is too late. Afterwards `fragment.packet` tells if it completed one."""
        distance = self.distance(fragment)
        if abs(distance) > 2 * limits.MULTILINK_FRAGMENTS or (
            fragment.sequence == 0 and distance < -_SLACK
        ):
            self.finish()
            self._lost = fragment.sequence != 0
        elif self.has_seen_number(fragment):
            return False
        if self._next is None:
            self._next, distance = fragment.sequence, 0
        place = self._next + distance
        self._next = min(self._next, place)
        self._held[place] = fragment
        self._context.waiting_octets += len(fragment.data)
        self._recent[fragment.sequence % 256] = hash(fragment.data) ^ fragment.sequence
        self._latest[member] = max(place, self._latest.get(member, place))
        self._complete(place)
        self._release(None)
        return True

    def _complete(self, place: int) -> None:
        held = self._held
        first = last = place
        while not held[last].ends:
            last += 1
            if last not in held or held[last].begins:
                return
        while not held[first].begins:
            first -= 1
            if first not in held or held[first].ends:
                return
        held[first].packet = held[place].packet = [held[index] for index in range(first, last + 1)]

    def _is_given_up(self, place: int) -> bool:
        full = len(self._held) > limits.MULTILINK_FRAGMENTS
        if full or self._context.waiting_octets > limits.WAITING_OCTETS:
            return True
        passed = min(self._latest.values()) - _SLACK
        while place in self._held and place < passed:
            place += 1
        return place < passed

    def _release(self, through: int | None) -> None:
        """What is missing up to the place `through` is given up."""
        while self._held and self._next is not None:
            first = self._held.get(self._next)
            if first is not None and first.begins and first.packet is not None:
                self.ready.append((first.packet, self._lost))
                self._lost, self._started = False, True
                self._drop(len(first.packet))
            elif (through is not None and self._next <= through) or self._is_given_up(self._next):
                # A capture may begin inside a packet, but not with the beginning of a lost one.
                self._lost = self._lost or self._started or (first is not None and first.begins)
                if first is None:
                    self._next = min(self._held)
                else:
                    self._drop(1)
            else:
                return

    def give_up(self, number: int) -> None:
        """Whole packets that began up to this number in the capture wait no longer."""
        overdue = [
            place
            for place, fragment in self._held.items()
            if fragment.begins and fragment.packet and fragment.result.frame.number <= number
        ]
        if overdue:
            self._release(max(overdue))

    def _drop(self, count: int) -> None:
        for _ in range(count):
            assert self._next is not None
            self._context.waiting_octets -= len(self._held.pop(self._next).data)
            self._next += 1

    def finish(self) -> Result | None:
        """Release all. Returns the frame of a fragment that was left over at the end, if any."""
        last = self._held[max(self._held)].result if self._held else None
        self._release(max(self._held, default=0))
        left_over = last if self._lost else None
        self._next, self._started, self._lost, self._latest = None, False, False, {}
        return left_over
