"""The engine: captured records in, a result for each PPP frame out. It does no I/O."""

from collections import deque
from collections.abc import Iterable, Iterator

from .. import limits, ppp
from ..capture.carriers import Carriers
from ..capture.frames import Frame, Link
from ..capture.records import Record
from ..findings import Finding
from ..methods.method import Method
from ..methods.reception import DECODED
from .bundles import Bundle, Bundles
from .context import Context
from .follower import LinkFollower
from .results import Result


class Decoder:
    """Without `look_ahead`, only multilink fragments ever wait for a later record."""

    def __init__(
        self, assumed: Method | None = None, verify: bool = True, look_ahead: bool = True
    ) -> None:
        self.carriers = Carriers(look_ahead)
        self.frames = 0
        self.links_dropped = 0
        self._context = Context(assumed, verify)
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

    def run(self, batches: Iterable[list[Record]]) -> Iterator[list[Result]]:
        """Results in batches small enough that a file of decompression bombs stays harmless."""
        for records in batches:
            for start in range(0, len(records), limits.BATCH_FRAMES):
                yield self.feed(records[start : start + limits.BATCH_FRAMES])
        yield self.finish()

    def afterthoughts(self) -> list[tuple[Result, Finding]]:
        """Take the findings that only later frames, or the end of the capture, have shown."""
        taken, self._context.afterthoughts = self._context.afterthoughts, []
        return taken

    def _follow(self, frames: list[Frame]) -> list[Result]:
        self.frames += len(frames)
        for frame in frames:
            self._route(frame)
        results, self._context.results = self._context.results, []
        return results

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

    def _drop(self, follower: LinkFollower) -> None:
        self._bundles.leave(follower)
        self._bundles.end(follower)
        follower.close()
        follower.link.follower = None
        self.links_dropped += 1

    def _route(self, frame: Frame) -> None:
        link = frame.origin.link
        assert link is not None
        follower = link.follower
        if not isinstance(follower, LinkFollower):
            follower = self._new_follower(link)
        result = Result(frame, link, frame.origin.direction)
        protocol = frame.protocol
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
