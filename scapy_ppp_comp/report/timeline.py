"""What the report draws of each link: its ladder, and its compression ratio over time."""

from dataclasses import dataclass

from .. import limits, ppp
from ..capture.frames import Link
from ..findings import NOTE, Finding
from ..link.results import Result
from ..link.table import LinkSummary
from ..methods.reception import DECODED, PLAIN, UNDECODABLE
from .ladder import Ladder
from .messages import is_event

BUCKETS = 96
# Over all links, so that ten thousand of them stay cheap too.
_ROWS_IN_ALL = 100_000
# After this many new links, the timelines of the calls that have ended well are given up.
_TIDY_EVERY = 1024
_MILLISECOND = 10**6


@dataclass(slots=True)
class Bucket:
    """One direction during one step of time: its packets' octets, and its undecodable frames."""

    wire: int = 0
    plain: int = 0
    undecodable: int = 0


class Timeline:
    """One link's ladder, and the buckets of its chart."""

    def __init__(self) -> None:
        self.ladder = Ladder()
        # The link has had a warning or an error.
        self.is_troubled = False
        self.start = 0
        self.step = _MILLISECOND
        # By direction, then by the number of steps since the start.
        self.buckets: tuple[dict[int, Bucket], dict[int, Bucket]] = {}, {}

    def measure(self, result: Result) -> None:
        """Add a datagram, or a packet that went uncompressed, to the chart."""
        if result.status not in (DECODED, PLAIN, UNDECODABLE):
            return
        if not any(self.buckets):
            self.start = result.frame.time
        elapsed = max(0, result.frame.time - self.start)
        while elapsed >= BUCKETS * self.step:
            self._widen()
        buckets = self.buckets[result.direction or 0]
        bucket = buckets.get(elapsed // self.step)
        if bucket is None:
            bucket = buckets[elapsed // self.step] = Bucket()
        if result.status == UNDECODABLE:
            bucket.undecodable += 1
        else:
            bucket.wire += len(result.frame.data)
            bucket.plain += len(result.data)

    def _widen(self) -> None:
        """Double the step and join the buckets in pairs, so that a longer time fits."""
        self.step *= 2
        for buckets in self.buckets:
            narrow = sorted(buckets.items())
            buckets.clear()
            for index, bucket in narrow:
                wide = buckets.setdefault(index // 2, Bucket())
                wide.wire += bucket.wire
                wide.plain += bucket.plain
                wide.undecodable += bucket.undecodable


def _is_in_ladder(result: Result) -> bool:
    frame = result.frame
    if result.reception is not None:
        return True
    if ppp.is_datagram(frame.protocol) or ppp.is_ccp(frame.protocol):
        return not result.is_duplicate()
    if any(finding.severity != NOTE for finding in result.findings):
        return True
    return frame.protocol >= ppp.CONTROL_BIT and is_event(frame) and not result.is_duplicate()


def _holds_a_packet(result: Result) -> bool:
    """A multilink fragment does not. Its packet has a result of its own."""
    protocol = result.frame.protocol
    return ppp.NO_PROTOCOL < protocol < ppp.CONTROL_BIT and protocol != ppp.MULTILINK


class Timelines:
    """Give it the decoder's results as they come, and it keeps a Timeline for each link."""

    def __init__(self) -> None:
        self._by_link: dict[Link, Timeline] = {}
        self._rows = 0
        self._new_links = 0

    def take(self, results: list[Result], late_findings: list[tuple[Result, Finding]]) -> None:
        for result in results:
            timeline = self._by_link.get(result.link)
            if _is_in_ladder(result):
                timeline = timeline or self._begin(result.link)
                if timeline is not None:
                    self._add_to_ladder(timeline, result)
            if timeline is not None and _holds_a_packet(result):
                timeline.measure(result)
        for result, finding in late_findings:
            timeline = self._by_link.get(result.link)
            if timeline is not None:
                timeline.ladder.mark(result.frame.place(), finding)
                timeline.is_troubled |= finding.severity != NOTE
        if self._new_links >= _TIDY_EVERY:
            self._forget_calls_that_ended_well()

    def finish(self) -> dict[Link, Timeline]:
        for timeline in self._by_link.values():
            timeline.ladder.finish()
        return self._by_link

    def _begin(self, link: Link) -> Timeline | None:
        self._new_links += 1
        if len(self._by_link) >= limits.LINKS or self._rows >= _ROWS_IN_ALL:
            return None
        timeline = self._by_link[link] = Timeline()
        return timeline

    def _add_to_ladder(self, timeline: Timeline, result: Result) -> None:
        before = len(timeline.ladder.rows)
        timeline.ladder.take(result, self._rows < _ROWS_IN_ALL)
        self._rows += len(timeline.ladder.rows) - before
        for finding in result.findings:
            timeline.is_troubled |= finding.severity != NOTE

    def _forget_calls_that_ended_well(self) -> None:
        """Among so many links these are not drawn, and a later call may need the room."""
        self._by_link = {
            link: timeline
            for link, timeline in self._by_link.items()
            if timeline.is_troubled or not isinstance(link.follower, LinkSummary)
        }
        self._rows = sum(len(timeline.ladder.rows) for timeline in self._by_link.values())
        self._new_links = 0
