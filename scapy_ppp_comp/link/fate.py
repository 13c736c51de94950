"""What became of a link, as it is kept for the verdict. The `diagnosis` package works it out."""

from enum import Enum, auto
from typing import NamedTuple

from ..capture.places import Place
from ..findings import Finding


class Part(Enum):
    """What compression, or MPPE, had to do with a link's trouble."""

    CAUSE = auto()
    POSSIBLE = auto()
    # Nothing tells why the link failed, and nothing points at compression.
    UNSEEN = auto()
    # The link failed for another reason.
    NONE = auto()
    # CCP has trouble of its own, which does not stop the link.
    HARMLESS = auto()


class Fate(NamedTuple):
    """The outcome of a link's last attempt to come up. It holds no frame, so it is cheap to keep.

    `course` is a sentence without its full stop, such as "The link carried traffic". `closing` can
    continue that, as in "was cut by remote"; it is empty unless a link that was up has ended.
    """

    course: str = "The capture does not show whether the link came up"
    closing: str = ""
    came_up: bool = False
    has_ended: bool = False
    # An attempt before this one came up.
    was_up_before: bool = False
    # The frame at which the attempt began.
    first_frame: int = 0
    # How often in a row LCP has opened, and the link has then got no further.
    false_starts: int = 0

    # The finding that tells most, and where it is. A log without packets has no such place.
    cause: Finding | None = None
    place: Place | None = None
    # This is None if there is no trouble to account for.
    part: Part | None = None
    involves_mppe: bool = False
    # A log names no method, so what it shows of one may be compression or MPPE.
    may_hide_mppe: bool = False
    # The link was still being set up, lacks IPv4 or lost its line, so compression is no concern.
    is_in_doubt: bool = False
    # There are signs of trouble, though too few for a finding. Such a link is not called clean.
    shows_trouble: bool = False

    reset_requests: int = 0
    # The method that a log's plain lines name, as a sentence.
    logged_method: str = ""
    # A sentence on a CCP that a log leaves with a request refused, so that it has not opened.
    unsettled_ccp: str = ""
    # Sentences on what else the user should know, such as the words with which the link ended.
    asides: tuple[str, ...] = ()
    # What to try if no finding gives advice.
    advice: str = ""

    def is_decided(self) -> bool:
        return self.came_up or self.has_ended or self.cause is not None
