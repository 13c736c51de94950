"""A PPP frame with the link that it travelled on."""

from typing import Final

from ..findings import NOBODY, NOTE, WARNING, Finding, Rule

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
    """A link as its carrier shows it. `ends[d]` sends in direction d."""

    def __init__(self, name: str, ends: tuple[str, str], hosts: str = "") -> None:
        self.name = name
        self.ends = ends
        # Equal for links between the same two machines.
        self.hosts = hosts
        # A link that compresses is followed itself, even if its packets hold tunnels.
        self.compresses = False
        # Rebuilt from pppd's log, which shows no datagrams and may be an excerpt.
        self.from_log = False
        # Its place among the links of the capture, from 1, and the number of its first frame.
        self.number = self.first_frame = 0
        # The number of the frame that ended the call, if one has.
        self.ended_at: int | None = None
        # It is among the links that the user is told of, as all are up to a limit.
        self.is_listed = True
        # Set by whoever follows the link.
        self.follower: object = None

    def has_ended_before(self, frame_number: int) -> bool:
        return self.ended_at is not None and self.ended_at < frame_number


class Origin:
    """The link and the direction that a frame travelled on, as far as the capture tells."""

    def __init__(self, link: Link | None, direction: int | None) -> None:
        # None while a tunnel's other direction is still being looked for.
        self.link = link
        self.direction = direction
        # For carriers that number their frames.
        self.modulus = 0
        self.next_sequence = -1
        self.recent: dict[int, int] = {}
        # How many different frames it has had, and how many of them were control packets.
        self.frames = self.controls = 0
        # Sets its frames' digests apart from those of other origins.
        self.salt = id(self)


class Frame:
    def __init__(self, number: int, time: int, origin: Origin, protocol: int, data: bytes) -> None:
        self.number = number
        self.time = time
        self.origin = origin
        self.protocol = protocol
        self.data = data
        # The protocol field had one octet.
        self.narrow = False
        # The carrier's sequence number.
        self.sequence = -1
        # Why the data is not what was sent, and how many octets it lacks.
        self.damage: Finding | None = None
        self.missing = 0
        # The number of the capture interface.
        self.interface = 0
        # It equals a recent frame; and there is evidence that it is only a copy of that.
        self.repeated = False
        self.duplicate = False
        # The carrier has shown that a frame before it is lost.
        self.after_gap = False
