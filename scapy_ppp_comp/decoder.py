"""The engine: captured records in, a result for each PPP frame out. It does no I/O."""

from collections.abc import Iterable, Iterator
from typing import Final

from . import limits, ppp
from .capture.carriers.table import Carriers
from .capture.copies import Copies, is_copy
from .capture.frames import Frame, Link
from .capture.records import Record
from .findings import Finding
from .link.bundles import Bundle, Bundles
from .link.context import Context
from .link.follower import LinkFollower
from .link.padding import unpadded
from .link.results import Result
from .link.roster import Roster
from .methods.method import Method
from .methods.reception import DECODED, refused
from .passwords import Passwords
from .salvage.observer import Observer
from .salvage.rules import HISTORY_MISSING

# A frame can open a new history, which takes some memory however little it holds.
_FRAME_OVERHEAD: Final = 400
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
        self._context = Context(assumed, verify, passwords)
        self._copies = Copies()
        self._roster: Roster = Roster(self._context, self._unbundle)
        self._bundles: Bundles = Bundles(self._context, self._roster.add)

    @property
    def links_dropped(self) -> int:
        return self._roster.dropped

    def followers(self) -> list[LinkFollower]:
        return self._roster.followers()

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
        self._roster.limit_memory()
        return results

    def _pass_over(self, frame: Frame, link: Link) -> None:
        result = Result(frame, link, frame.origin.direction)
        if ppp.is_datagram(frame.protocol):
            result.take(refused(_NO_ROOM))
        self._context.results.append(result)

    def _unbundle(self, follower: LinkFollower) -> None:
        self._bundles.leave(follower)
        self._bundles.end(follower)

    def _route(self, frame: Frame) -> None:
        link = frame.origin.link
        assert link is not None
        follower = link.follower
        if not isinstance(follower, LinkFollower):
            if not self._roster.has_room_for(link, frame.number):
                self._pass_over(frame, link)
                return
            follower = self._roster.add(link)
        protocol, direction = frame.protocol, frame.origin.direction
        if not frame.duplicate and ((by_capture := self._copies.note(frame)) or frame.repeated):
            frame.duplicate = is_copy(frame, by_capture, _follows_on(follower, frame))
        if follower.lcp.padding.get(direction) and frame.damage is None:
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
        if follower.reversed and result.direction is not None:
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
        if follower.reversed and direction is not None:
            direction = 1 - direction
        follower = bundle.follower
    return follower.observers(frame.protocol, direction)


def _follows_on(follower: LinkFollower, frame: Frame) -> bool | None:
    observers = _observers(follower, frame)
    if frame.origin.direction is not None:
        return observers[0].follows_on(frame.data) if observers else None
    # A sender's counter makes each of its datagrams differ, and the two ends' packets differ too.
    return False if any(each.method.counter_modulus for each in observers) else None
