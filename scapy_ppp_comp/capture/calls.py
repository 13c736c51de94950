"""When a call ends, and when a frame with the same ids belongs to a new one.

PPPoE, PPTP and L2TP carry calls, and give their ids out again. A call ends when its carrier says
so, or when an LCP Terminate-Request is acknowledged. Frames that were in flight still go to it.
The next LCP Configure-Request with its ids is a redial: the old call is forgotten, and the new one
gets a `Link` and origins of its own, so that nothing of the old one's state can touch it.

Where the capture lacks a call's end, `carriers/tunnels.py` knows a redial by the tunnel's own
control messages and sequence numbers.
"""

from collections import OrderedDict, deque
from typing import Any, Final

from .. import limits, ppp
from .frames import Frame, Link, Origin

# Two directions for each link that can be followed, and as many again for those that are dropped.
_ORIGINS_KEPT: Final = 4 * limits.LINKS


class Calls:
    """Keeps the carriers' tables of origins, so that a call can be taken out of all of them."""

    def __init__(self) -> None:
        # The origins that are in any table, the oldest first.
        self._listed: OrderedDict[Origin, None] = OrderedDict()
        # The calls that ended last. They can still be found by their ids.
        self._lately_ended: deque[Link] = deque()
        self._unreported: list[Link] = []

    def enter(self, table: dict[Any, Any], key: object, origin: Origin) -> None:
        """Put an origin into a carrier's table, where it stays until its call is forgotten."""
        table[key] = origin
        origin.listings.append((table, key))
        self._listed[origin] = None
        if len(self._listed) > _ORIGINS_KEPT:
            self.forget_origin(next(iter(self._listed)))

    def end(self, link: Link, record_number: int) -> None:
        if link.ended_at is not None:
            return
        link.ended_at = record_number
        self._unreported.append(link)
        self._lately_ended.append(link)
        if len(self._lately_ended) > limits.ENDED_CALLS:
            self._forget(self._lately_ended.popleft())

    def end_for_redial(self, link: Link, record_number: int) -> None:
        """A new call has this one's ids, so no later frame is this one's."""
        self.end(link, record_number - 1)
        self._forget(link)

    def take_ended(self) -> list[Link]:
        """The calls that have ended since this was last asked."""
        ended, self._unreported = self._unreported, []
        return ended

    def note_lcp(self, frame: Frame) -> bool:
        """Take an LCP packet of a call. Returns whether it is the first packet of a redial."""
        origin, link = frame.origin, frame.origin.link
        if origin.lcp_interface is None:
            origin.lcp_interface = frame.interface
        code = frame.data[0] if frame.data else 0
        if code == ppp.CONFIGURE_REQUEST:
            origin.is_terminating = False
            return link is not None and link.ended_at is not None and not may_be_late_copy(frame)
        if code == ppp.TERMINATE_REQUEST:
            origin.is_terminating = True
        elif code == ppp.TERMINATE_ACK and link is not None:
            # Without a request, a Terminate-Ack only says that its sender's LCP is not up yet.
            if any(each.is_terminating for each in link.origins):
                self.end(link, frame.number)
        return False

    def forget_origin(self, origin: Origin) -> None:
        for table, key in origin.listings:
            if table.get(key) is origin:
                del table[key]
        origin.listings = []
        self._listed.pop(origin, None)
        if origin.link is not None and origin in origin.link.origins:
            origin.link.origins.remove(origin)

    def _forget(self, link: Link) -> None:
        for origin in list(link.origins):
            self.forget_origin(origin)


def may_be_late_copy(frame: Frame) -> bool:
    """Whether a frame was captured at another place than its call's LCP.

    Such a place may show the start of a call after the first place has shown its end.
    """
    first_seen_at = frame.origin.lcp_interface
    return first_seen_at is not None and first_seen_at != frame.interface
