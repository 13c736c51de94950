"""How a place in the input is named: by its frame in a capture, and by its line in a log."""

from collections.abc import Sequence
from typing import NamedTuple


class Place(NamedTuple):
    """Where a frame is. Places sort in the order in which the frames were read.

    A packet that was rebuilt from a log has a frame number too, but the reader of the log cannot
    find that number in it. As text, such a place is therefore "line 12" and not "frame 7".
    """

    frame: int
    line: int | None = None

    @property
    def noun(self) -> str:
        return "frame" if self.line is None else "line"

    @property
    def number(self) -> int:
        """The number that goes with the noun."""
        return self.frame if self.line is None else self.line

    def __str__(self) -> str:
        return f"{self.noun} {self.number}"


def numbers(first_places: Sequence[Place], last: Place | None = None) -> str:
    """For example "3, 5, 8", or "3, 5, 8 ... 90" where those between are left out."""
    listed = ", ".join(str(place.number) for place in first_places)
    return listed if last is None else f"{listed} ... {last.number}"
