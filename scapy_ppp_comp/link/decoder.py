"""The engine: captured records in, a result for each PPP frame out. It does no I/O."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import Final

from .. import limits, ppp
from ..capture.carriers import Carriers
from ..capture.copies import Copies, is_copy
from ..capture.frames import Frame, Link
from ..capture.records import Record
from ..findings import Finding
from ..methods.method import Method
from ..methods.reception import DECODED, refused
from ..passwords import Passwords
from ..salvage.observer import Observer
from ..salvage.rules import HISTORY_MISSING
from .bundles import Bundle, Bundles
from .context import Context
from .follower import LinkFollower
from .padding import unpadded
from .results import Result

# A frame can open a new history, which takes some memory however little it holds.
_FRAME_OVERHEAD: Final = 400
# Longer than all the links that can be followed take to have two turns each.
_IDLE_FRAMES: Final = 2 * limits.LINKS
_DROPPED: Final = object()
_NO_ROOM: Final = HISTORY_MISSING.found(actual="its link was dropped at the limit on links")


class Decoder:
    """Without `look_ahead`, only multilink fragments ever wait for a later record."""

    def __init__(
        self,
        assumed: Method | None = None,
        verify: bool = True,
        look_ahead: bool = True,
        passwords: Passwords | None = None,
    ) -> None:
        self.carriers = Carriers(look_ahead)
        self.frames = 0
        self.links_dropped = 0
        self._context = Context(assumed, verify, passwords)
        self._copies = Copies()
        self._bundles = Bundles(self._context, self._new_follower)
        # Each link with its frame count when it last came up for being dropped.
        self._followers: deque[tuple[LinkFollower, int]] = deque()

    def followers(self) -> list[LinkFollower]:
        return [follower for follower, _ in self._followers]

    def feed(self, records: list[Record]) -> list[Result]:
        carriers = self.carriers
        for record in records:
            carriers.feed(record)
        return self._follow(carriers.take())

    def finish(self) -> list[Result]:
        self.carriers.finish()
        results = self._follow(self.carriers.take())
        for follower in list(self._bundles.all):
            self._bundles.end(follower)
        for follower in self.followers():
            follower.conclude()
        return results + self._follow([])

    def give_up(self, in_tunnels: int, in_bundles: int) -> list[Result]:
        """Stop waiting for what should have come before the records with these numbers."""
        self.carriers.give_up(in_tunnels)
        results = self._follow(self.carriers.take())
        for bundle in self._bundles.all.values():
            bundle.give_up(in_bundles)
        return results + self._follow([])

    def run(self, batches: Iterable[list[Record]]) -> Iterator[list[Result]]:
        """Results in batches small enough that a file of decompression bombs stays harmless."""
        for records in batches:
            for start in range(0, len(records), limits.BATCH_FRAMES):
                yield self.feed(records[start : start + limits.BATCH_FRAMES])
        yield self.finish()

    def late_findings(self) -> list[tuple[Result, Finding]]:
        """Take the findings that only later frames, or the end of the capture, have shown."""
        taken, self._context.late_findings = self._context.late_findings, []
        return taken

    def _follow(self, frames: list[Frame]) -> list[Result]:
        self.frames += len(frames)
        for frame in frames:
            self._route(frame)
        context = self._context
        results, context.results = context.results, []
        for result in results:
            context.growth += len(result.data) + _FRAME_OVERHEAD
        if context.growth > limits.HISTORY_OCTETS // 4:
            self._limit_memory()
        return results

    def _limit_memory(self) -> None:
        """Past the limit, the links that have been idle longest lose their histories."""
        self._context.growth, room = 0, limits.HISTORY_OCTETS
        for follower in sorted(self.followers(), key=lambda each: -each.last_frame):
            for decompressor in follower.decompressors():
                size = decompressor.size()
                if size > room:
                    decompressor.release()
                else:
                    room -= size

    def _new_follower(self, link: Link) -> LinkFollower:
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

    def _has_room(self, frame: Frame) -> bool:
        """For a dropped link. If it displaced a busy one, every link would soon be dropped."""
        if len(self._followers) < limits.LINKS:
            return True
        if frame.number - self._followers[0][0].last_frame <= _IDLE_FRAMES:
            self._followers.rotate(-1)
            return False
        self._drop(self._followers.popleft()[0])
        return True

    def _pass_over(self, frame: Frame, link: Link) -> None:
        result = Result(frame, link, frame.origin.direction)
        if ppp.is_datagram(frame.protocol):
            result.take(refused(_NO_ROOM))
        self._context.results.append(result)

    def _drop(self, follower: LinkFollower) -> None:
        self._bundles.leave(follower)
        self._bundles.end(follower)
        follower.close()
        follower.link.follower = _DROPPED
        self.links_dropped += 1

    def _route(self, frame: Frame) -> None:
        link = frame.origin.link
        assert link is not None
        follower = link.follower
        if not isinstance(follower, LinkFollower):
            if follower is _DROPPED and not self._has_room(frame):
                self._pass_over(frame, link)
                return
            follower = self._new_follower(link)
        protocol, direction = frame.protocol, frame.origin.direction
        if not frame.duplicate and ((by_capture := self._copies.note(frame)) or frame.repeated):
            frame.duplicate = is_copy(frame, by_capture, _follows_on(follower, frame))
        if follower.lcp.padding[direction] and frame.damage is None:
            method = next((each.method for each in _observers(follower, frame)), None)
            frame.data = unpadded(protocol, frame.data, follower.lcp.padding[direction], method)
        result = Result(frame, link, direction)
        if not follower.admit(frame, result):
            self._context.results.append(result)
        elif follower.bundle is None and protocol != ppp.MULTILINK and not follower.lcp.multilink:
            follower.follow(frame, result)
            self._pass_on(follower, result)
        elif protocol >= ppp.LINK_CONTROL or protocol in (ppp.LINK_CCP, ppp.LINK_COMPRESSED):
            if protocol == ppp.LCP and frame.data[:1] == bytes([ppp.CONFIGURE_REQUEST]):
                self._bundles.leave(follower)
            follower.follow(frame, result)
            self._pass_on(follower, result)
        else:
            follower.pass_member_compressor(frame, result.direction)
            self._to_bundle(follower, result)

    def _pass_on(self, follower: LinkFollower, result: Result) -> None:
        """What a member link's own CCP has unpacked may belong to the bundle."""
        if result.frame.protocol == ppp.LINK_COMPRESSED and result.status == DECODED:
            if (
                result.protocol == ppp.MULTILINK
                or follower.bundle is not None
                or follower.lcp.multilink
            ):
                old = result.frame
                result.frame = Frame(old.number, old.time, old.origin, result.protocol, result.data)
                self._to_bundle(follower, result)
                return
        self._context.results.append(result)

    def _to_bundle(self, follower: LinkFollower, result: Result) -> None:
        bundle = follower.bundle
        if not isinstance(bundle, Bundle) or bundle.follower not in self._bundles.all:
            bundle = self._bundles.join(follower, result)
        if follower.reversed:
            result.direction = 1 - result.direction
        if result.protocol == ppp.MULTILINK:
            result.link = bundle.follower.link
            bundle.add(result, follower)
        else:
            bundle.follow(result)


def _observers(follower: LinkFollower, frame: Frame) -> list[Observer]:
    """Those that would get the frame, if it is a datagram."""
    direction, bundle = frame.origin.direction, follower.bundle
    if not ppp.is_datagram(frame.protocol):
        return []
    if isinstance(bundle, Bundle) and frame.protocol != ppp.LINK_COMPRESSED:
        follower, direction = bundle.follower, 1 - direction if follower.reversed else direction
    return follower.observers(frame.protocol, direction)


def _follows_on(follower: LinkFollower, frame: Frame) -> bool | None:
    observers = _observers(follower, frame)
    if frame.origin.direction >= 0:
        return observers[0].follows_on(frame.data) if observers else None
    # A sender's counter makes each of its datagrams differ, and the two ends' packets differ too.
    return False if any(each.method.counter_modulus for each in observers) else None
