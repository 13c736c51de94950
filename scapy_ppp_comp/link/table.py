"""The table of a capture's links: which are being followed, and what is kept of the others.

Following a link takes memory, above all for its histories. So a link is followed until its call
has ended, or until it has to make room at a limit. After that only a small summary of it remains.
"""

from collections import OrderedDict, deque
from collections.abc import Callable
from typing import Final, NamedTuple

from .. import limits
from ..capture.frames import Link
from .context import Context
from .fate import Fate
from .follower import LinkFollower
from .results import Tally
from .savings import Savings
from .subscriber import Subscriber

# A link counts as idle after this many frames of others: two for each link that can be followed.
_IDLE_FRAMES: Final = 2 * limits.LINKS


class LinkSummary(NamedTuple):
    """What a user is told about a link, whether or not it is still being followed."""

    link: Link
    frames: int
    # By the protocol of the datagrams, and then by direction.
    tallies: dict[int, list[Tally]]
    # The capture has no directions, so they were inferred.
    directions_inferred: bool
    # The link is a member of a multilink bundle, which has a summary of its own.
    is_member: bool
    # What became of the link. That is known once it has been closed, or the capture has ended.
    fate: Fate
    # By direction.
    savings: list[Savings]
    subscriber: Subscriber
    # The name of the bundle that it joined last, or "".
    bundle: str

    def all_tallies(self) -> list[Tally]:
        return [tally for pair in self.tallies.values() for tally in pair]


def summary_of(link: Link) -> LinkSummary:
    """The summary of any link that has had a result."""
    follower = link.follower
    if isinstance(follower, LinkSummary):
        return follower
    assert isinstance(follower, LinkFollower)
    is_member = follower.bundle is not None
    return LinkSummary(
        link,
        follower.frames,
        follower.tallies,
        follower.is_sorted(),
        is_member,
        follower.fate,
        follower.savings,
        follower.subscriber,
        follower.bundle_name,
    )


class LinkTable:
    """Gives each link its follower and a name of its own, and keeps them within the limits.

    `before_closing` is called with a follower that is about to be closed, and the number of the
    current frame.
    """

    def __init__(
        self, context: Context, before_closing: Callable[[LinkFollower, int], None]
    ) -> None:
        # How often a link that had not ended was dropped to make room.
        self.dropped = 0
        # How many links are missing from `summaries`, because of the limit on those.
        self.left_out = 0
        # How many links there have been.
        self.count = 0
        # Each of these is called with a link that has just been closed, and whether it was dropped.
        self.on_close: list[Callable[[Link, bool], None]] = []
        self._context = context
        self._before_closing = before_closing
        # The links that count against the limit, in the order in which they come up for being
        # dropped. Each has the number of frames that it had when it last came up.
        self._active: OrderedDict[LinkFollower, int] = OrderedDict()
        # Links that end at a frame which the decoder may not have reached yet.
        self._ending: deque[Link] = deque()
        # Links that ended lately are still followed, because frames may have been in flight.
        self._ended: deque[LinkFollower] = deque()
        # The closed links whose summaries are listed. The first is the next to be left out.
        self._closed: OrderedDict[Link, None] = OrderedDict()
        self._name_hashes: set[int] = set()

    def followers(self) -> list[LinkFollower]:
        return [*self._ended, *self._active]

    def summaries(self) -> list[LinkSummary]:
        """The summaries of the links, in the order of their first frames."""
        links = [*self._closed, *(follower.link for follower in self.followers())]
        return [summary_of(link) for link in sorted(links, key=lambda link: link.number)]

    def note_end(self, link: Link) -> None:
        """From its frame `link.ended_at` on, this link does not count against the limit."""
        self._ending.append(link)

    def add(self, link: Link, frame_number: int) -> LinkFollower:
        """Begin to follow a link. If the table is full, an idle link is dropped for it."""
        self.set_ended_aside(frame_number)
        while len(self._active) >= limits.LINKS:
            oldest, frames_before = next(iter(self._active.items()))
            if oldest.frames > frames_before:
                self._active[oldest] = oldest.frames
                self._active.move_to_end(oldest)
            else:
                self._drop(oldest, frame_number)
        follower = LinkFollower(self._context, link)
        earlier = link.follower
        if isinstance(earlier, LinkSummary):
            follower.frames = earlier.frames
            follower.tallies.update(earlier.tallies)
            follower.savings, follower.subscriber = earlier.savings, earlier.subscriber
            self._closed.pop(link, None)
            if not link.is_listed:
                link.is_listed = True
                self.left_out -= 1
        else:
            self._identify(link, frame_number)
        link.follower = follower
        self._active[follower] = follower.frames
        return follower

    def make_room_for(self, link: Link, frame_number: int) -> bool:
        """Whether a link that has no follower can be given one.

        A new link always can. One that was dropped displaces only a link that has long been idle,
        or else too many busy links would push each other out in turn, and none would be decoded.
        """
        self.set_ended_aside(frame_number)
        if link.follower is None or len(self._active) < limits.LINKS:
            return True
        oldest = next(iter(self._active))
        if frame_number - oldest.last_frame <= _IDLE_FRAMES:
            self._active.move_to_end(oldest)
            return False
        self._drop(oldest, frame_number)
        return True

    def set_ended_aside(self, frame_number: int) -> None:
        """Stop counting the links that ended before this frame, and close the oldest of them."""
        while self._ending and self._ending[0].has_ended_before(frame_number):
            follower = self._ending.popleft().follower
            if isinstance(follower, LinkFollower) and follower in self._active:
                del self._active[follower]
                self._ended.append(follower)
        while len(self._ended) > limits.ENDED_CALLS:
            self._close(self._ended.popleft(), frame_number)

    def _identify(self, link: Link, frame_number: int) -> None:
        """Number a new link, and lengthen its name if an earlier link may have had the same."""
        self.count += 1
        link.number, link.first_frame = self.count, frame_number
        if hash(link.name) in self._name_hashes or len(self._name_hashes) >= limits.LINK_NAMES:
            link.name = f"{link.name} from frame {frame_number}"
        else:
            self._name_hashes.add(hash(link.name))

    def _drop(self, follower: LinkFollower, frame_number: int) -> None:
        del self._active[follower]
        self._close(follower, frame_number, is_dropped=True)
        self.dropped += 1

    def _close(self, follower: LinkFollower, frame_number: int, is_dropped: bool = False) -> None:
        """Replace a link's follower by its summary."""
        link, was_member = follower.link, follower.bundle is not None
        self._before_closing(follower, frame_number)
        follower.close()
        link.follower = summary_of(link)._replace(is_member=was_member)
        for listener in self.on_close:
            listener(link, is_dropped)
        self._closed[link] = None
        if not follower.tallies:
            # A link without compression is the least missed.
            self._closed.move_to_end(link, last=False)
        if len(self._closed) > limits.LINK_SUMMARIES:
            unlisted, _ = self._closed.popitem(last=False)
            unlisted.is_listed = False
            self.left_out += 1

    def limit_memory(self) -> None:
        """Past the limit on histories, the links that have been idle longest lose theirs."""
        # Measuring visits every link, so it waits until the histories can have grown by much.
        if self._context.growth <= limits.HISTORY_OCTETS // 4:
            return
        self._context.growth = 0
        room = limits.HISTORY_OCTETS
        for follower in sorted(self.followers(), key=lambda each: -each.last_frame):
            for decompressor in follower.decompressors():
                size = decompressor.size()
                if size > room:
                    decompressor.release()
                else:
                    room -= size
