"""The engine: captured records go in, and a result for each PPP frame comes out. It does no I/O.

The command and the Scapy shell both decode through `Decoder`. A frame takes these steps:

1. `capture/carriers/` strips the headers around it, and finds its link and direction.
2. `capture/tunnel_order.py` puts it back in its place if a tunnel has reordered it. Where the
   tunnel has no sequence numbers, `link/datagram_order.py` goes by the datagrams' own.
3. `link/table.py` finds the follower of its link, or makes one.
4. `capture/copies.py` says whether it is a second copy of a frame that has come already.
5. `link/follower.py` takes it: a control packet changes the state of the link, and a datagram is
   decompressed. On a multilink member, `link/bundles.py` first joins the fragments.

Step 5 gives a `Result`, which holds the frame, the packet that it stands for, and any findings.
"""

from collections.abc import Iterable, Iterator
from typing import Final

from . import limits, ppp
from .capture.carriers.table import Carriers
from .capture.copies import Copies, is_copy
from .capture.frames import Frame, Link, Nesting
from .capture.records import Record
from .diagnosis.causes import diagnose
from .findings import Finding
from .link.bundles import Bundles, observers_for
from .link.context import Context
from .link.datagram_order import Reorderer
from .link.follower import LinkFollower
from .link.padding import unpadded
from .link.results import Result
from .link.table import LinkSummary, LinkTable
from .methods.method import Method
from .methods.reception import refused
from .passwords import Passwords
from .salvage.provenance import Tracer
from .salvage.rules import HISTORY_MISSING

# A frame can open a new history, which takes about this many octets however little it holds.
_FRAME_OVERHEAD: Final = 400
_NO_ROOM: Final = HISTORY_MISSING.found(actual="its link was dropped at the limit on links")


class Decoder:
    """Decodes one capture. Call `run`, or else `feed` as records come and `finish` at the end.

    `assumed` is the method of links whose negotiation is not in the capture. With `verify`, the
    checksums of the packets inside are looked at. With `look_ahead`, a frame of a tunnel may wait
    for a later record; without it, only multilink fragments do.
    """

    def __init__(
        self,
        assumed: Method | None = None,
        verify: bool = True,
        look_ahead: bool = True,
        passwords: Passwords | None = None,
    ) -> None:
        self.carriers = Carriers(look_ahead)
        # How many PPP frames there have been.
        self.frames = 0
        self._context = Context(assumed, verify, passwords, diagnose)
        self._reorderer = Reorderer(look_ahead)
        self._copies = Copies()
        self.table: LinkTable = LinkTable(self._context, self._before_closing)
        self._bundles: Bundles = Bundles(self._context, self.table)

    def state_methods(self, by_frame: dict[int, Method]) -> None:
        """Before the first record: name the method that each of these frames was built with."""
        self._context.stated = by_frame

    def trace(self, frame_number: int) -> None:
        """Before the first record: keep what is needed to explain this frame's datagram."""
        self._context.tracer = Tracer(frame_number)

    def run(self, batches: Iterable[list[Record]]) -> Iterator[list[Result]]:
        """Decode a whole capture.

        The results come in small batches, so that a file of decompression bombs stays harmless.
        """
        for records in batches:
            for start in range(0, len(records), limits.BATCH_FRAMES):
                yield self.feed(records[start : start + limits.BATCH_FRAMES])
        yield self.finish()

    def feed(self, records: list[Record]) -> list[Result]:
        """Take the next records, and return the results that are ready."""
        carriers = self.carriers
        for record in records:
            carriers.feed(record)
        self._follow_ready_frames()
        return self._take_results()

    def give_up(self, in_tunnels: int, in_bundles: int) -> list[Result]:
        """Stop waiting for what should have come before the records with these numbers."""
        self.carriers.give_up(in_tunnels)
        self._follow_ready_frames()
        self._follow_reordered_frames(in_tunnels)
        self._bundles.give_up(in_bundles)
        return self._take_results()

    def finish(self) -> list[Result]:
        """The capture has ended. Return the results of the frames that were still waiting."""
        self.carriers.finish()
        self._follow_ready_frames()
        self._follow_reordered_frames(self.carriers.count)
        self._bundles.finish()
        for follower in self.table.followers():
            follower.conclude()
        return self._take_results()

    def late_findings(self) -> list[tuple[Result, Finding]]:
        """Take the findings that only later frames, or the end of the capture, have shown."""
        taken, self._context.late_findings = self._context.late_findings, []
        return taken

    def links(self) -> list[LinkSummary]:
        """A summary of each link so far, in the order of their first frames."""
        return self.table.summaries()

    def _follow_ready_frames(self) -> None:
        for link in self.carriers.calls.take_ended():
            self.table.note_end(link)
        for frame in self.carriers.take():
            if self._reorderer.holds_back(frame):
                self._follow_reordered_frames(0)
            else:
                self._follow(frame)

    def _follow_reordered_frames(self, give_up_through: int) -> None:
        while (frame := self._reorderer.take(give_up_through)) is not None:
            self._follow(frame)

    def _take_results(self) -> list[Result]:
        context = self._context
        if context.results:
            # Closing a bundle can add results, so this comes first.
            self.table.set_ended_aside(context.results[-1].frame.number)
        results, context.results = context.results, []
        for result in results:
            context.growth += len(result.data) + _FRAME_OVERHEAD
        self.table.limit_memory()
        return results

    def _follow(self, frame: Frame) -> None:
        """Take one frame through steps 3 to 5."""
        if frame.nesting is not None and not _is_followed(frame, frame.nesting):
            return
        self.frames += 1
        link = frame.origin.link
        assert link is not None
        follower = link.follower
        if not isinstance(follower, LinkFollower):
            if not self.table.make_room_for(link, frame.number):
                self._pass_over(frame, link)
                return
            follower = self.table.add(link, frame.number)

        if not frame.duplicate:
            self._mark_if_copy(follower, frame)
        longest_pad = follower.padding.get(frame.origin.direction, 0) if follower.padding else 0
        if longest_pad and frame.damage is None:
            _remove_padding(follower, frame, longest_pad)

        result = Result(frame, link, frame.origin.direction)
        if not follower.admit(frame, result):
            self._context.results.append(result)
        elif _may_involve_a_bundle(follower, frame):
            self._bundles.follow_member(follower, result)
        else:
            follower.follow(frame, result)
            self._context.results.append(result)

    def _pass_over(self, frame: Frame, link: Link) -> None:
        """Give a result for a frame of a link that there is no room to follow."""
        result = Result(frame, link, frame.origin.direction)
        if ppp.is_datagram(frame.protocol):
            result.take(refused(_NO_ROOM))
        self._context.results.append(result)

    def _mark_if_copy(self, follower: LinkFollower, frame: Frame) -> None:
        doubled_by_capture = self._copies.note(frame)
        if doubled_by_capture or frame.repeated:
            frame.duplicate = is_copy(frame, doubled_by_capture, _follows_on(follower, frame))

    def _before_closing(self, follower: LinkFollower, frame_number: int) -> None:
        self._bundles.forget(follower, frame_number)


def _is_followed(frame: Frame, nesting: Nesting) -> bool:
    """Choose between a frame that holds a tunnel and the frames in that tunnel.

    The tunnel is followed, unless the outer link compresses and needs the packet for its history.
    """
    if nesting.follows_inner is None:
        link = nesting.outer.link
        outer = None if link is None else link.follower
        nesting.follows_inner = not (isinstance(outer, LinkFollower) and outer.compresses())
    is_inner = frame.origin is not nesting.outer
    return is_inner == nesting.follows_inner


def _may_involve_a_bundle(follower: LinkFollower, frame: Frame) -> bool:
    """Whether the link is a multilink member, or this frame may show that it is."""
    if follower.bundle is not None or follower.multilink:
        return True
    return frame.protocol == ppp.MULTILINK or frame.protocol == ppp.LINK_COMPRESSED


def _remove_padding(follower: LinkFollower, frame: Frame, longest_pad: int) -> None:
    observers = observers_for(follower, frame)
    method = observers[0].method if observers else None
    frame.data = unpadded(frame.protocol, frame.data, longest_pad, method)


def _follows_on(follower: LinkFollower, frame: Frame) -> bool | None:
    """Whether a datagram that equals a recent one is new all the same, if its header can tell."""
    observers = observers_for(follower, frame)
    if frame.origin.direction is not None:
        return observers[0].follows_on(frame.data) if observers else None
    # A sender's counter makes each of its datagrams differ, and the two ends' packets differ too.
    # So without a direction, an equal datagram that has a counter is a copy.
    return False if any(each.method.counter_modulus for each in observers) else None
