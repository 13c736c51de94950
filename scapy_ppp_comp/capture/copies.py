"""Recognises a frame that was captured more than once.

Real traffic repeats itself, so being equal to an earlier frame proves nothing. The evidence is a
counter, another capture interface, or a capture that repeats this direction's frames as a rule.
(A tunnel's sequence number is dealt with in tunnel_order.py.)
"""

from collections import Counter
from typing import Final

from .. import limits, ppp
from ..bounded import Bounded
from ..compiler_hints import mypyc_attr
from .frames import UNNUMBERED, Frame, Origin
from .records import NANOSECONDS, digest

# A copy comes within this many frames. Further apart, an 8-bit counter could have come round again.
_NEAR_FRAMES: Final = 64
# Without a direction no counter can be asked, so the frames have to be neighbours.
_NEAR_WITHOUT_DIRECTION: Final = 4
# A copy comes within this time. A later one may be a retransmission, since no Restart timer in use
# is shorter than a second.
_NEAR_TIME: Final = NANOSECONDS // 2
# A mirror port drops some copies, so "as a rule" means three frames in four.
_SHARE: Final = 0.75
# How many control packets, or else data frames, it takes to show such a rule.
_CONTROL_WITNESSES: Final = 2
_DATA_WITNESSES: Final = 3


@mypyc_attr(acyclic=True)
class _Original:
    """What is remembered of a frame from when it first came."""

    def __init__(self, frame: Frame) -> None:
        self.time = frame.time
        self.interface = frame.interface
        # How many different frames, and control packets, came before it.
        self.frames = frame.origin.frames
        self.controls = frame.origin.controls
        # Once it has come again: how often on each interface.
        self.counts: Counter[int] | None = None


class _Repeats:
    """How often the frames of one origin have been captured so far."""

    def __init__(self, since: int) -> None:
        # How many different frames there were when the first came again.
        self.since = since
        # By number: how many frames have come that often.
        self.sightings: Counter[int] = Counter()
        self.controls_repeated = 0
        # A frame came again that the other end would not have sent alike.
        self.has_one_sided = False

    def copies(self, frames: int, controls: int, directed: bool) -> int:
        """How often each of the first `frames` was captured, as a rule."""
        # No application can send a control packet twice, but the two ends' can be alike.
        by_control = directed and controls >= _CONTROL_WITNESSES
        # A cycle of a few packets is all there before the first comes again.
        if not (by_control or frames >= self.since + _DATA_WITNESSES - 1):
            return 1
        if 2 * self.controls_repeated < controls:
            return 1
        times = 1
        while self.sightings[times + 1] >= _SHARE * frames:
            times += 1
        return times


class Copies:
    """The recent frames of all links, by their digests."""

    def __init__(self) -> None:
        # They are kept in two generations, so that the older can be dropped in one step.
        self._recent: dict[object, _Original] = {}
        self._older: dict[object, _Original] = {}
        self._repeats: Bounded[Origin, _Repeats] = Bounded()

    def note(self, frame: Frame) -> bool:
        """Sets `frame.repeated`. Returns whether the way of capturing makes the frame a copy."""
        origin = frame.origin
        if origin.link is not None and origin.link.from_log:
            # The reader of logs has dealt with second copies, and a log may have no times.
            return False
        key: object = digest(frame.data, frame.protocol ^ origin.salt)
        first = self._recent.get(key) or self._older.get(key)
        if first is not None:
            near = _NEAR_FRAMES if origin.direction is not None else _NEAR_WITHOUT_DIRECTION
            frame.repeated = origin.frames - first.frames <= near
            counts = first.counts = first.counts or Counter({first.interface: 1})
            counts[frame.interface] += 1
            if len(counts) > 1:
                mine = counts[frame.interface]
                return any(n >= mine for at, n in counts.items() if at != frame.interface)
            if frame.repeated and abs(frame.time - first.time) <= _NEAR_TIME:
                return self._is_doubled_as_a_rule(frame, first, counts[frame.interface])
        self._recent[key] = _Original(frame)
        origin.frames += 1
        if frame.protocol >= ppp.CONTROL_BIT:
            origin.controls += 1
        if len(self._recent) >= limits.RECENT_FRAMES:
            self._older, self._recent = self._recent, {}
        return False

    def _is_doubled_as_a_rule(self, frame: Frame, first: _Original, sighting: int) -> bool:
        origin = frame.origin
        repeats = self._repeats.get(origin)
        if repeats is None:
            repeats = _Repeats(origin.frames)
            self._repeats.put(origin, repeats)
        times = repeats.copies(first.frames, first.controls, origin.direction is not None)
        if sighting <= _NEAR_FRAMES:
            repeats.sightings[sighting] += 1
        repeats.controls_repeated += sighting == 2 and frame.protocol >= ppp.CONTROL_BIT
        if origin.direction is None and not repeats.has_one_sided:
            repeats.has_one_sided = _is_one_sided(frame)
            if ppp.is_ccp(frame.protocol):
                return False
        # Where each frame is captured twice, the third of four equal ones is a new packet.
        return (sighting - 1) % times != 0


def _is_one_sided(frame: Frame) -> bool:
    """Two ends with the same settings differ only in magic numbers, addresses, logins and data."""
    if frame.protocol == ppp.LCP:
        return ppp.LCP_MAGIC in ppp.option_values(frame.data[4:])
    return not ppp.is_ccp(frame.protocol) and len(frame.data) > 4


def is_copy(frame: Frame, by_capture: bool, follows_on: bool | None) -> bool:
    """`follows_on` is what the datagram's counter or check value says, which has the last word."""
    if follows_on is None or not (frame.repeated or follows_on):
        # Where a tunnel numbers its frames, those numbers have decided already.
        return by_capture and frame.sequence == UNNUMBERED
    return not follows_on
