"""The engine: captured records in, a result for each PPP frame out. It does no I/O."""

from collections import deque
from collections.abc import Iterable, Iterator

from .. import limits, ppp
from ..capture.carriers import Carriers
from ..capture.frames import Frame, Wire
from ..capture.records import Record
from ..findings import Finding
from ..methods.method import Method
from ..methods.reception import DECODED
from .bundles import Bundle, Bundles
from .context import Context
from .link import Link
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
        self._bundles = Bundles(self._context, self._new_link)
        # Each link with its frame count when it last came up for being dropped.
        self._links: deque[tuple[Link, int]] = deque()

    def links(self) -> list[Link]:
        return [link for link, _ in self._links]

    def feed(self, records: list[Record]) -> list[Result]:
        carriers = self.carriers
        for record in records:
            carriers.feed(record)
        return self._follow(carriers.take())

    def finish(self) -> list[Result]:
        self.carriers.finish()
        results = self._follow(self.carriers.take())
        for link in list(self._bundles.all):
            self._bundles.end(link)
        for link in self.links():
            link.conclude()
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

    def _new_link(self, wire: Wire) -> Link:
        while len(self._links) >= limits.LINKS:
            oldest, frames = self._links.popleft()
            if oldest.frames > frames:
                self._links.append((oldest, oldest.frames))
            else:
                self._drop(oldest)
        link = Link(self._context, wire)
        wire.follower = link
        self._links.append((link, 0))
        return link

    def _drop(self, link: Link) -> None:
        self._bundles.leave(link)
        self._bundles.end(link)
        link.close()
        link.wire.follower = None
        self.links_dropped += 1

    def _route(self, frame: Frame) -> None:
        wire = frame.lane.wire
        assert wire is not None
        link = wire.follower
        if not isinstance(link, Link):
            link = self._new_link(wire)
        result = Result(frame, wire, frame.lane.direction)
        protocol = frame.protocol
        if not link.admit(frame, result):
            self._context.results.append(result)
        elif link.bundle is None and protocol != ppp.MULTILINK and not link.lcp.multilink:
            link.follow(frame, result)
            self._pass_on(link, result)
        elif protocol >= ppp.LINK_CONTROL or protocol in (ppp.LINK_CCP, ppp.LINK_COMPRESSED):
            if protocol == ppp.LCP and frame.data[:1] == bytes([ppp.CONFIGURE_REQUEST]):
                self._bundles.leave(link)
            link.follow(frame, result)
            self._pass_on(link, result)
        else:
            link.pass_member_compressor(frame, result.direction)
            self._to_bundle(link, result)

    def _pass_on(self, link: Link, result: Result) -> None:
        """What a member link's own CCP has unpacked may belong to the bundle."""
        if result.frame.protocol == ppp.LINK_COMPRESSED and result.status == DECODED:
            if result.protocol == ppp.MULTILINK or link.bundle is not None or link.lcp.multilink:
                old = result.frame
                result.frame = Frame(old.number, old.time, old.lane, result.protocol, result.data)
                self._to_bundle(link, result)
                return
        self._context.results.append(result)

    def _to_bundle(self, link: Link, result: Result) -> None:
        bundle = link.bundle
        if not isinstance(bundle, Bundle) or bundle.link not in self._bundles.all:
            bundle = self._bundles.join(link, result)
        if link.reversed:
            result.direction = 1 - result.direction
        if result.protocol == ppp.MULTILINK:
            result.wire = bundle.link.wire
            bundle.add(result, link)
        else:
            bundle.follow(result)
