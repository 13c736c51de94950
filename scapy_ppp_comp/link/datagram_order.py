"""Puts frames back in order where a tunnel does not number them, as L2TP by default does not.

The evidence is then in the frames themselves: the datagrams' sequence numbers, and whether a
datagram needs the history. A frame that may have overtaken another waits for the next few frames
of its direction. If one of those belongs ahead of it, that one is moved there.
"""

from collections import deque
from itertools import islice, takewhile
from typing import Final

from .. import limits, ppp
from ..bounded import Bounded
from ..capture.frames import UNNUMBERED, Frame, Link, Origin
from ..capture.records import NANOSECONDS
from ..methods.datagram import Refusal
from ..methods.method import NATIVE_COUNTED
from ..methods.recovery import Recovery
from ..methods.registry import first_method
from ..salvage.observer import Observer
from ..salvage.unknown import stands_alone
from .follower import LinkFollower

# How many frames of its direction a frame can have overtaken.
_DEPTH: Final = 16
# A CCP packet has no number to go by, so it changes places only with the nearest few datagrams,
# and only with those that were captured within this time of it.
_NEAREST: Final = 4
_NEAR_IN_TIME: Final = NANOSECONDS // 2
# For this long after a Reset-Request, a datagram may be one that has overtaken the Reset-Ack.
_ANSWER_TIME: Final = 2 * NANOSECONDS

# The CCP packets after which their sender's history starts afresh. After a Terminate it ends.
_ACKS: Final = (ppp.CONFIGURE_ACK, ppp.RESET_ACK)


class Reorderer:
    """While one frame waits all later ones do, so that requests stay ahead of their answers.

    Whether a frame is in doubt depends on all the frames before it. So the caller has to follow
    each frame that it takes before it asks for the next.
    """

    def __init__(self, look_ahead: bool) -> None:
        self._look_ahead = look_ahead
        self._queue: deque[Frame] = deque()
        # The same frames, by direction.
        self._by_origin: dict[Origin, deque[Frame]] = {}
        # The first frame of the queue, if it has been found to be in doubt.
        self._in_doubt: Frame | None = None
        self._last_reset_request: Bounded[Link, int] = Bounded()

    def holds_back(self, frame: Frame) -> bool:
        """Take a frame that has to wait, or return False if it can be followed at once."""
        if not self._queue and not (self._look_ahead and _may_be_out_of_order(frame)):
            return False
        if _ccp_code(frame) == ppp.RESET_REQUEST and frame.origin.link is not None:
            self._last_reset_request.put(frame.origin.link, frame.time)
        if not self._queue:
            if not self._may_have_overtaken(frame):
                return False
            self._in_doubt = frame
        self._queue.append(frame)
        own = self._by_origin.get(frame.origin)
        if own is None:
            own = self._by_origin[frame.origin] = deque()
        own.append(frame)
        return True

    def take(self, give_up_through: int) -> Frame | None:
        """The next frame that waits no longer, as those up to the given record do not."""
        while self._queue:
            first = self._queue[0]
            own = self._by_origin[first.origin]
            late = None
            if first is self._in_doubt or self._may_have_overtaken(first):
                self._in_doubt = first
                has_room = len(own) <= _DEPTH and len(self._queue) <= limits.REORDER_FRAMES
                if has_room and first.number > give_up_through:
                    return None
                late = _overtaken_by(first, list(own)[1 : 1 + _DEPTH])
                if late is not None and self._has_negotiation_between(first, late):
                    late = None
            self._in_doubt = None
            # A frame is moved only once, so that two rules cannot undo each other for ever.
            if late is None or late.was_moved:
                return self._pop(first, own)
            first.was_moved = late.was_moved = True
            for queue in (self._queue, own):
                queue.remove(late)
                queue.appendleft(late)
        return None

    def _has_negotiation_between(self, first: Frame, late: Frame) -> bool:
        """Whether either end negotiates between two frames, after which numbers start again."""
        between = takewhile(lambda frame: frame is not late, islice(self._queue, 1, None))
        return any(each.origin.link is first.origin.link and _negotiates(each) for each in between)

    def _pop(self, first: Frame, own: deque[Frame]) -> Frame:
        self._queue.popleft()
        own.popleft()
        if not own:
            del self._by_origin[first.origin]
        return first

    def _may_have_overtaken(self, frame: Frame) -> bool:
        follower = _follower_of(frame)
        if follower is None or not _may_be_out_of_order(frame):
            return False
        observer = _observer_of(follower, frame)
        if frame.protocol != ppp.COMPRESSED:
            if observer is None:
                return False
            code = _ccp_code(frame)
            return code in _ACKS or ppp.is_terminate(code) or _takes_a_number(observer, frame)
        if observer is None:
            # The first datagram of a direction may have overtaken the Configure-Ack.
            tallies = follower.tallies.get(ppp.COMPRESSED)
            return tallies is None or not tallies[frame.origin.direction or 0].datagrams()
        if observer.counter_distance(frame.data):
            return True
        if observer.method.recovery is not Recovery.RESET_ACK:
            return False
        # The numbers of Stac LZS run on through a reset, so they would show nothing.
        asked_at = self._last_reset_request.get(follower.link)
        return asked_at is not None and frame.time - asked_at <= _ANSWER_TIME


def _overtaken_by(frame: Frame, later: list[Frame]) -> Frame | None:
    """Of the later frames of its direction, one that was sent before this frame, if any was."""
    follower = _follower_of(frame)
    observer = None if follower is None else _observer_of(follower, frame)
    # Numbers can be compared only up to the next CCP packet, which may start them again.
    run: list[Frame] = []
    for each in later:
        if each.protocol == ppp.CCP:
            break
        run.append(each)
    if frame.protocol == ppp.CCP:
        return None if observer is None else _datagram_before_ccp(observer, frame, run)
    if frame.protocol != ppp.COMPRESSED:
        return None if observer is None else _datagram_before_native(observer, run)
    late = None if observer is None else _frame_that_fills_gap(observer, frame, run)
    if late is None and len(run) < min(_NEAREST, len(later)):
        ack = later[len(run)]
        if _ack_belongs_before(observer, frame, ack, later):
            return ack
    return late


def _frame_that_fills_gap(observer: Observer, datagram: Frame, run: list[Frame]) -> Frame | None:
    """If a datagram's number is too high, a later frame that has one of the missing numbers."""
    distance = observer.counter_distance(datagram.data)
    if distance is None or distance <= 0:
        return None
    natives: dict[bytes, Frame] = {}
    late_native: Frame | None = None
    has_counted_natives = False
    for each in run:
        if each.protocol != ppp.COMPRESSED:
            if _takes_a_number(observer, each):
                natives.setdefault(each.data, each)
            continue
        other = observer.counter_distance(each.data)
        if other is None or not _have_one_history(observer, datagram, each):
            continue
        if other < 0:
            # The numbers have started again, so the later ones are not those that are missing.
            break
        if other < distance:
            return each
        if other > distance and not has_counted_natives:
            # A native packet does not show its number. It is late if there are more of them
            # between two datagrams than there are numbers.
            has_counted_natives = True
            if len(natives) > other - distance - 1:
                late_native = next(iter(natives.values()))
    return late_native


def _datagram_before_native(observer: Observer, run: list[Frame]) -> Frame | None:
    """The datagram that has the number which the native packet before this run would take."""
    late: Frame | None = None
    numbers_taken = 1
    for each in run:
        if each.protocol != ppp.COMPRESSED:
            numbers_taken += int(_takes_a_number(observer, each))
        elif late is not None:
            # The next datagram has to confirm that the native packets did take numbers.
            return late if observer.counter_distance(each.data) == numbers_taken else None
        elif observer.counter_distance(each.data) == 0:
            late, numbers_taken = each, numbers_taken + 1
        else:
            return None
    return None


def _datagram_before_ccp(observer: Observer, packet: Frame, run: list[Frame]) -> Frame | None:
    """A datagram that goes on from the history which this CCP packet clears or closes."""
    datagrams = [each for each in run if each.protocol == ppp.COMPRESSED][:_NEAREST]
    if not datagrams or not _are_near(packet, datagrams[0]):
        return None
    first = datagrams[0]
    if observer.counter_distance(first.data):
        return None
    if ppp.is_terminate(_ccp_code(packet)):
        return first
    fresh = _first_of_new_history(observer, packet, run)
    if fresh is first:
        return None
    # If more datagrams follow and none starts afresh, the sender has simply not done so.
    return first if len(datagrams) == 1 or fresh is not None else None


def _ack_belongs_before(
    observer: Observer | None, datagram: Frame, ack: Frame, later: list[Frame]
) -> bool:
    """Whether a datagram is the first of the history that a later Ack announces."""
    if _ccp_code(ack) not in _ACKS or not _are_near(datagram, ack):
        return False
    if observer is None:
        return _ccp_code(ack) == ppp.CONFIGURE_ACK and _starts_afresh(None, ack, datagram)
    after = list(takewhile(lambda each: not _negotiates(each), later[later.index(ack) + 1 :]))
    if _first_of_new_history(observer, ack, after) is not None:
        return False
    has_datagram = any(each.protocol == ppp.COMPRESSED for each in after)
    return has_datagram and _starts_afresh(observer, ack, datagram)


def _first_of_new_history(observer: Observer, ack: Frame, after: list[Frame]) -> Frame | None:
    """Of the nearest datagrams after an Ack, the first that can begin the new history."""
    natives = datagrams = 0
    for each in after:
        if each.protocol != ppp.COMPRESSED:
            natives += int(each.protocol < ppp.CONTROL_BIT)
        elif _starts_afresh(observer, ack, each, natives):
            return each
        elif (datagrams := datagrams + 1) == _NEAREST:
            break
    return None


def _starts_afresh(
    observer: Observer | None, ack: Frame, datagram: Frame, natives: int = 0
) -> bool:
    """Whether a datagram can be the first after this Configure-Ack or Reset-Ack.

    `natives` is how many native packets lie between the two. Some methods give each a number.
    """
    method = None if observer is None else observer.method
    agreed = first_method(ack.data[4:]) if _ccp_code(ack) == ppp.CONFIGURE_ACK else None
    if method is None or (agreed is not None and agreed.option() != method.option()):
        method = agreed
    if method is None:
        return False
    restarts_numbers = (
        _ccp_code(ack) == ppp.CONFIGURE_ACK or method.recovery is Recovery.RESET_ACK_AND_RESTART
    )
    try:
        if restarts_numbers and method.counter_modulus:
            taken = (method.parse(datagram.data).counter or 0) - method.first_counter
            return 0 <= taken <= (natives if method.uncompressed == NATIVE_COUNTED else 0)
        # Without a window, as in Predictor-1, a datagram does not show what it needs.
        if not method.window or method.parse(datagram.data).flushed:
            return True
        return stands_alone(method, datagram.data)
    except Refusal:
        return False


def _have_one_history(observer: Observer, one: Frame, other: Frame) -> bool:
    """Compare two datagrams with sound headers. Each history counts by itself."""
    return observer.method.parse(one.data).history == observer.method.parse(other.data).history


def _may_be_out_of_order(frame: Frame) -> bool:
    return frame.origin.may_reorder and frame.sequence == UNNUMBERED


def _takes_a_number(observer: Observer, frame: Frame) -> bool:
    """Whether a frame that is no datagram is a native packet which the method counts."""
    method = observer.method
    return method.uncompressed == NATIVE_COUNTED and method.carries(frame.protocol)


def _are_near(one: Frame, other: Frame) -> bool:
    return abs(other.time - one.time) <= _NEAR_IN_TIME


def _negotiates(frame: Frame) -> bool:
    """Whether a frame is a Configure packet. IPCP's may be all that shows a restart of LCP."""
    is_configure = bool(frame.data) and ppp.is_configure(frame.data[0])
    return is_configure and frame.protocol in (ppp.LCP, ppp.IPCP, ppp.CCP)


def _ccp_code(frame: Frame) -> int:
    """The code of a CCP packet, and 0 for any other frame."""
    return frame.data[0] if frame.protocol == ppp.CCP and frame.data else 0


def _follower_of(frame: Frame) -> LinkFollower | None:
    """The follower of a frame's link, unless that is in a bundle, which has numbers of its own."""
    link = frame.origin.link
    follower = None if link is None else link.follower
    return follower if isinstance(follower, LinkFollower) and follower.bundle is None else None


def _observer_of(follower: LinkFollower, frame: Frame) -> Observer | None:
    """The observer whose numbers can be gone by. A mere guess at the method will not do."""
    if frame.origin.direction is None:
        return None
    return follower.directions[frame.origin.direction].decompressor(ppp.COMPRESSED).sure_observer()
