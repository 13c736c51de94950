"""A PPP frame, the link that it travelled on, and what a capture can have done to it."""

from typing import Any, Final

from ..findings import NOBODY, NOTE, WARNING, Finding, Rule
from .carriers.envelopes import FrameSlot
from .places import Place
from .pppd_log.remarks import Remarks

# The sequence number of a frame whose carrier gives it none.
UNNUMBERED: Final = -1

SNAPPED: Final = Rule(
    "frame-truncated",
    WARNING,
    "",
    "The capture's snap length cut this frame short; capture with a larger one (tcpdump -s 0)",
    NOBODY,
)
CARRIER_LENGTH: Final = Rule(
    "carrier-length",
    WARNING,
    "",
    "The frame is shorter than the header that carries it says, so its end is missing",
    NOBODY,
)
BAD_FCS: Final = Rule(
    "fcs-wrong",
    WARNING,
    "RFC 1662 section 3.1",
    "The frame check sequence (FCS) is wrong, so the frame was damaged on the line or in the "
    "capture",
    NOBODY,
)
CARRIER_GAP: Final = Rule(
    "carrier-gap",
    NOTE,
    "",
    "The tunnel's sequence number shows that a frame before this one is missing",
    NOBODY,
)
DUPLICATE: Final = Rule(
    "duplicate-frame", NOTE, "", "This frame is a second copy of an earlier one", NOBODY
)


class Link:
    """One serial line, or one call on a carrier that has calls.

    The object is the link's identity. Two calls with the same ids are two objects, and the name is
    only for people.
    """

    def __init__(self, name: str, ends: tuple[str, str], hosts: str = "") -> None:
        self.name = name
        # The names of the two ends. `ends[d]` sends in direction d.
        self.ends = ends
        # This is equal for links between the same two machines.
        self.hosts = hosts
        # The link was rebuilt from pppd's log, which shows no datagrams and may be an excerpt.
        self.from_log = False
        # The lines of that log which are about the link but show no packet.
        self.remarks = Remarks()
        # A call's directions, for as long as new frames can be given to it.
        self.origins: list[Origin] = []
        # The number of the record that ended the call, if one has. A line never ends.
        self.ended_at: int | None = None

        # The rest is set by link/table.py.
        # The link's place among those of the capture, from 1, and the number of its first frame.
        self.number = 0
        self.first_frame = 0
        # It is among the links that the user is told of, as all are up to a limit.
        self.is_listed = True
        # Its follower, or its summary once it has been closed.
        self.follower: object = None

    def has_ended_before(self, frame_number: int) -> bool:
        return self.ended_at is not None and self.ended_at < frame_number


class Origin:
    """One direction of one link, as far as the capture tells them apart.

    All that is remembered about a direction's frames is kept here, so it goes when the call does.
    """

    def __init__(self, link: Link | None, direction: int | None) -> None:
        # The link is None while a tunnel's other direction is still being looked for.
        self.link = link
        self.direction = direction
        # Its frames are known to end in a good FCS, so damage on the line would show.
        self.has_fcs = False
        # Its frames cross an IP network, which may deliver them out of order.
        self.may_reorder = False

        # For calls.py: the tables that list this origin, each with the key that it has there.
        self.listings: list[tuple[dict[Any, Any], object]] = []
        # The capture interface on which its first LCP packet was seen.
        self.lcp_interface: int | None = None
        # Its sender has asked to terminate LCP.
        self.is_terminating = False

        # For tunnel_order.py, if the carrier numbers its frames: how many numbers there are, the
        # one that is due, and the highest among the frames that wait.
        self.modulus = 0
        self.next_sequence = UNNUMBERED
        self.highest_waiting = UNNUMBERED

        # For copies.py: how many different frames it has had, how many of them were control
        # packets, and a number that sets their digests apart from those of other origins.
        self.frames = 0
        self.controls = 0
        self.salt = id(self)


class Nesting:
    """An IP packet on a PPP link holds frames of a tunnel, as when PPTP runs over PPPoE.

    The outer frame and the inner ones share this object. The decoder follows either, never both.
    """

    def __init__(self, outer: Origin) -> None:
        self.outer = outer
        self.follows_inner: bool | None = None


class Frame:
    """One PPP frame: its protocol and its information field, with where and when it was seen."""

    def __init__(self, number: int, time: int, origin: Origin, protocol: int, data: bytes) -> None:
        # The number of its record in the capture, from 1, and that record's time in nanoseconds.
        self.number = number
        # The line of the log from which it was rebuilt; None in a capture.
        self.line: int | None = None
        self.time = time
        self.origin = origin
        self.protocol = protocol
        self.data = data
        # The protocol field had one octet.
        self.narrow = False
        # The sequence number that the carrier gave it.
        self.sequence = UNNUMBERED
        # Why the data is not what was sent, and how many octets it lacks.
        self.damage: Finding | None = None
        self.missing = 0
        # A number for the place at which it was captured.
        self.interface = 0
        # It equals a recent frame.
        self.repeated = False
        # There is evidence that it is only a second copy of an earlier frame.
        self.duplicate = False
        # By how many its sequence number is ahead of the one that was due, as after lost frames.
        self.gap = 0
        # It has changed places with another frame, on the evidence of the datagrams alone.
        self.was_moved = False
        self.nesting: Nesting | None = None
        # Its place in its record, if the records are kept to be written again.
        self.slot: FrameSlot | None = None

    def place(self) -> Place:
        return Place(self.number, self.line)
