"""Joins multilink fragments into packets (RFC 1990 sections 3 and 4)."""

from typing import Final

from .. import limits, ppp
from ..capture.frames import Frame
from .context import Context
from .results import Result

# The sizes of the two formats of a fragment's header, with sequence numbers of 12 and 24 bits.
SHORT_HEADER: Final = 2
LONG_HEADER: Final = 4
_BEGINS: Final = 0x80
_ENDS: Final = 0x40
_WHOLE: Final = _BEGINS | _ENDS
_PADDING_PROTOCOL: Final = b"\x00\x01"
# Section 4.1 gives a fragment up as soon as every member has passed its number. A capture can be
# less orderly than a receiver's input, so here they must have passed it by this many.
_SLACK: Final = 32
# How many fragments are remembered, to know a second copy of one.
_REMEMBERED: Final = 256
_USUAL_PROTOCOLS: Final = (
    *(ppp.COMPRESSED, ppp.IPV4, ppp.IPV6, ppp.VJ_COMPRESSED, ppp.VJ_UNCOMPRESSED),
    *(ppp.CCP, ppp.IPCP),
)


def header_size(data: bytes) -> int:
    """The size of a fragment's header if the fragment shows it by itself, and else 0."""
    if data[0] & 0x0F:
        # These bits are reserved in the long format.
        return SHORT_HEADER
    sizes = [
        size
        for size in (SHORT_HEADER, LONG_HEADER)
        if ppp.split_protocol(data[size:])[0] in _USUAL_PROTOCOLS
    ]
    if not data[0] & _BEGINS or not sizes:
        return 0
    # A short header with 0021 or 00fd after it can be read as a long one too. If its second octet
    # is not zero, that would have a sequence number above 65,535, which is the less likely.
    return SHORT_HEADER if len(sizes) == 2 and data[1] else sizes[-1]


def is_null(data: bytes) -> bool:
    """Whether a fragment is a whole packet with nothing in it (section 4.1)."""
    return len(data) <= SHORT_HEADER or (len(data) <= LONG_HEADER and data[0] & _WHOLE == _WHOLE)


class JoinedFrame(Frame):
    """A packet that was joined from the frames in `parts`. It has the place of the last to come."""

    def __init__(self, last: Frame, packet: bytes, parts: list[Frame], header_size: int) -> None:
        protocol, data = ppp.split_protocol(packet)
        super().__init__(last.number, last.time, last.origin, protocol, data)
        self.narrow = len(packet) - len(data) == 1
        self.slot = last.slot
        self.parts = parts
        self.header_size = header_size

    def in_place_of(self, part: Frame, protocol: int, data: bytes) -> tuple[int, bytes]:
        """The frame to write for one of the parts, so that the last has the given packet whole.

        The others become null fragments. Wireshark joins fragments without regard to their
        direction, and takes all headers for long ones unless it is told otherwise. So the packet
        does without a short header, and a short null fragment is filled up to a long one's size.
        """
        header = bytes([part.data[0] | _WHOLE]) + part.data[1 : self.header_size]
        is_short = self.header_size == SHORT_HEADER
        if part.slot is not self.slot:
            return ppp.MULTILINK, header + _PADDING_PROTOCOL if is_short else header
        if is_short:
            return protocol, data
        return ppp.MULTILINK, header + ppp.join_protocol(protocol, data, self.narrow)


class Fragment:
    """One multilink frame, taken apart."""

    def __init__(self, result: Result, header_size: int) -> None:
        data = result.data
        self.result = result
        self.begins = bool(data[0] & _BEGINS)
        self.ends = bool(data[0] & _ENDS)
        self.modulus = 1 << 12 if header_size == SHORT_HEADER else 1 << 24
        self.sequence = int.from_bytes(data[:header_size], "big") % self.modulus
        self.data = data[header_size:]
        # All the fragments of its packet, once that is complete. It is set on the packet's first
        # fragment, and on the one that came last.
        self.packet: list[Fragment] | None = None

    def digest(self) -> int:
        return hash(self.data) ^ self.sequence


class Reassembly:
    """The fragments of one direction of a bundle.

    A fragment's "place" is its sequence number counted on without wrapping, from the first seen.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        # The fragments that wait, by place.
        self._held: dict[int, Fragment] = {}
        # The place of the fragment that is due next, once there has been any.
        self._next: int | None = None
        # Until a packet has been delivered, an earlier fragment may still turn up as the first.
        self._has_delivered = False
        # By member: the highest place that has come over it.
        self._highest: dict[int, int] = {}
        self._recent_digests: dict[int, int] = {}
        # Fragments have been lost since the last packet that was delivered.
        self._has_lost = False
        # The packets that are due, in order, each with whether fragments before it are lost.
        self.ready: list[tuple[list[Fragment], bool]] = []

    def distance(self, fragment: Fragment) -> int:
        """How far a fragment is ahead of the one that is due. It is negative if it is behind."""
        if self._next is None:
            return 0
        half = fragment.modulus // 2
        return (fragment.sequence - self._next + half) % fragment.modulus - half

    def has_had_fragments(self) -> bool:
        return self._next is not None

    def holds(self, fragment: Fragment) -> bool:
        """Whether a fragment with the same sequence number is waiting."""
        return self._next is not None and self._next + self.distance(fragment) in self._held

    def has_seen_number(self, fragment: Fragment) -> bool:
        return self.holds(fragment) or (self._has_delivered and self.distance(fragment) < 0)

    def is_duplicate(self, fragment: Fragment) -> bool:
        remembered = self._recent_digests.get(fragment.sequence % _REMEMBERED)
        return remembered == fragment.digest() and self.has_seen_number(fragment)

    def add(self, fragment: Fragment, member: int) -> bool:
        """Take a fragment, or return False if it is too late.

        Afterwards `fragment.packet` tells whether it has completed a packet.
        """
        distance = self.distance(fragment)
        is_far_off = abs(distance) > 2 * limits.MULTILINK_FRAGMENTS
        if is_far_off or (fragment.sequence == 0 and distance < -_SLACK):
            # The sender has started to count again, or the capture lacks a long stretch.
            self.finish()
            self._has_lost = fragment.sequence != 0
        elif self.has_seen_number(fragment):
            return False
        if self._next is None:
            self._next, distance = fragment.sequence, 0
        place = self._next + distance
        self._next = min(self._next, place)
        self._held[place] = fragment
        self._context.waiting_octets += len(fragment.data)
        self._recent_digests[fragment.sequence % _REMEMBERED] = fragment.digest()
        self._highest[member] = max(place, self._highest.get(member, place))
        self._mark_if_complete(place)
        self._release(None)
        return True

    def give_up(self, frame_number: int) -> None:
        """Whole packets that began up to this frame wait no longer for earlier ones."""
        overdue = [
            place
            for place, fragment in self._held.items()
            if fragment.begins and fragment.packet and fragment.result.frame.number <= frame_number
        ]
        if overdue:
            self._release(max(overdue))

    def finish(self) -> Result | None:
        """Release everything. If the last packet is incomplete, return its last fragment."""
        last = self._held[max(self._held)].result if self._held else None
        self._release(max(self._held, default=0))
        left_over = last if self._has_lost else None
        self._next, self._highest = None, {}
        self._has_delivered = self._has_lost = False
        return left_over

    def _mark_if_complete(self, place: int) -> None:
        """See whether all the fragments of the packet around this place are there."""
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

    def _is_hopeless(self, place: int) -> bool:
        """Whether it is no use to wait for the packet that begins at this place."""
        is_full = len(self._held) > limits.MULTILINK_FRAGMENTS
        if is_full or self._context.waiting_octets > limits.WAITING_OCTETS:
            return True
        passed_by_all = min(self._highest.values()) - _SLACK
        while place in self._held and place < passed_by_all:
            place += 1
        return place < passed_by_all

    def _release(self, give_up_through: int | None) -> None:
        """Move the packets that are due to `ready`. What is missing up to that place is lost."""
        while self._held and self._next is not None:
            first = self._held.get(self._next)
            is_overdue = give_up_through is not None and self._next <= give_up_through
            if first is not None and first.begins and first.packet is not None:
                self.ready.append((first.packet, self._has_lost))
                self._has_lost, self._has_delivered = False, True
                self._remove(len(first.packet))
            elif is_overdue or self._is_hopeless(self._next):
                # A capture may begin inside a packet. That is no loss, but a packet whose
                # beginning was captured and whose end was not is one.
                if self._has_delivered or (first is not None and first.begins):
                    self._has_lost = True
                if first is None:
                    self._next = min(self._held)
                else:
                    self._remove(1)
            else:
                return

    def _remove(self, count: int) -> None:
        for _ in range(count):
            assert self._next is not None
            self._context.waiting_octets -= len(self._held.pop(self._next).data)
            self._next += 1
