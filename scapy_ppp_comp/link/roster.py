"""The links that are being followed, within the limits on their number and on their memory."""

from collections import deque
from collections.abc import Callable
from typing import Final

from .. import limits
from ..capture.frames import Link
from .context import Context
from .follower import LinkFollower

# Longer than all the links that can be followed take to have two turns each.
_IDLE_FRAMES: Final = 2 * limits.LINKS
_DROPPED: Final = object()


class Roster:
    """`on_drop` is told of a follower just before it is closed."""

    def __init__(self, context: Context, on_drop: Callable[[LinkFollower], None]) -> None:
        self.dropped = 0
        self._context = context
        self._on_drop = on_drop
        # Each with its frame count when it last came up for being dropped.
        self._followers: deque[tuple[LinkFollower, int]] = deque()

    def followers(self) -> list[LinkFollower]:
        return [follower for follower, _ in self._followers]

    def add(self, link: Link) -> LinkFollower:
        while len(self._followers) >= limits.LINKS:
            oldest, frames = self._followers.popleft()
            if oldest.frames > frames:
                self._followers.append((oldest, oldest.frames))
            else:
                self._drop(oldest)
        follower = LinkFollower(self._context, link)
        link.follower = follower
        self._followers.append((follower, 0))
        return follower

    def has_room_for(self, link: Link, frame_number: int) -> bool:
        """A dropped link displaces only an idle one, or else every link would soon be dropped."""
        if link.follower is not _DROPPED or len(self._followers) < limits.LINKS:
            return True
        if frame_number - self._followers[0][0].last_frame <= _IDLE_FRAMES:
            self._followers.rotate(-1)
            return False
        self._drop(self._followers.popleft()[0])
        return True

    def _drop(self, follower: LinkFollower) -> None:
        self._on_drop(follower)
        follower.close()
        follower.link.follower = _DROPPED
        self.dropped += 1

    def limit_memory(self) -> None:
        """Past the limit, the links that have been idle longest lose their histories."""
        if self._context.growth <= limits.HISTORY_OCTETS // 4:
            return
        self._context.growth, room = 0, limits.HISTORY_OCTETS
        for follower in sorted(self.followers(), key=lambda each: -each.last_frame):
            for decompressor in follower.decompressors():
                size = decompressor.size()
                if size > room:
                    decompressor.release()
                else:
                    room -= size
