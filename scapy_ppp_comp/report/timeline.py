"""A link's exchange and compression ratio over time, in a space that has a fixed limit."""

from collections import deque
from dataclasses import dataclass, field

from .. import limits, ppp
from ..capture.places import Place
from ..findings import NOTE, Finding
from ..link.results import Result
from ..methods.reception import DECODED, ENCRYPTED, UNDECODABLE
from .messages import describe_message, is_event, is_refusal

BUCKETS = 96
_FIRST_ROWS = 50
_LAST_ROWS = 20
# Over all links, so that ten thousand of them stay cheap too.
_ROWS_IN_ALL = 100_000
_MILLISECOND = 10**6

MESSAGE, TROUBLE, RUN = "message", "trouble", "run"


@dataclass(slots=True)
class Row:
    """A line of the ladder: one message, or a run of datagrams folded into one."""

    kind: str
    first: Place
    last: Place
    direction: int | None = None
    text: str = ""
    # For a run: how many datagrams of each status.
    counts: dict[str, int] = field(default_factory=dict)
    # By the severity and id of a finding: the first frame of this row that has it.
    marks: dict[tuple[str, str], Place] = field(default_factory=dict)

    def mark(self, place: Place, finding: Finding) -> None:
        # Notes such as "encrypted" would repeat under every run.
        if finding.severity != NOTE or self.kind != RUN:
            self.marks.setdefault((finding.severity, finding.id), place)


@dataclass(slots=True)
class Bucket:
    """One direction during one step of time: its decoded octets, and its undecodable frames."""

    compressed: int = 0
    plain: int = 0
    undecodable: int = 0


class Timeline:
    """The first and the last rows of one link's ladder, and the buckets of its chart."""

    def __init__(self) -> None:
        self.first_rows: list[Row] = []
        self.last_rows: deque[Row] | None = None
        self.rows_left_out = 0
        self.start = 0
        self.step = _MILLISECOND
        # By direction, then by the number of steps since the start.
        self.buckets: tuple[dict[int, Bucket], dict[int, Bucket]] = {}, {}
        self._run: Row | None = None

    def add(self, row: Row, has_room: bool) -> None:
        self._run = row if row.kind == RUN else None
        if len(self.first_rows) < _FIRST_ROWS and has_room and not self.rows_left_out:
            self.first_rows.append(row)
            return
        if self.last_rows is None:
            self.last_rows = deque(maxlen=_LAST_ROWS if has_room else 0)
        self.rows_left_out += len(self.last_rows) == self.last_rows.maxlen
        self.last_rows.append(row)

    def rows_for(self, result: Result) -> list[Row]:
        """The rows that a frame adds, if it does not simply lengthen the current run."""
        place = result.frame.place()
        if result.frame.protocol >= ppp.CONTROL_BIT:
            kind = TROUBLE if is_refusal(result.frame) else MESSAGE
            row = Row(kind, place, place, result.direction, describe_message(result.frame))
            for finding in result.findings:
                row.mark(place, finding)
            return [row]
        self._measure(result)
        rows = [Row(kind, place, place, result.direction, text) for kind, text in _signals(result)]
        run = self._run
        if rows or run is None:
            run = Row(RUN, place, place)
            rows.append(run)
        run.last = place
        run.counts[result.status] = run.counts.get(result.status, 0) + 1
        for finding in result.findings:
            run.mark(place, finding)
        return rows

    def mark(self, place: Place, finding: Finding) -> None:
        """Put a finding that came up later on its frame's row, if that is still kept."""
        for row in reversed([*self.first_rows, *(self.last_rows or ())]):
            if row.first <= place <= row.last:
                row.mark(place, finding)
                return

    def _measure(self, result: Result) -> None:
        if result.status == ENCRYPTED or not ppp.is_datagram(result.frame.protocol):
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
        if result.status == DECODED:
            bucket.compressed += len(result.frame.data)
            bucket.plain += len(result.data)
        bucket.undecodable += result.status == UNDECODABLE

    def _widen(self) -> None:
        """Double the step and join the buckets in pairs, so that a longer time fits."""
        self.step *= 2
        for buckets in self.buckets:
            narrow = sorted(buckets.items())
            buckets.clear()
            for index, bucket in narrow:
                wide = buckets.setdefault(index // 2, Bucket())
                wide.compressed += bucket.compressed
                wide.plain += bucket.plain
                wide.undecodable += bucket.undecodable


def _signals(result: Result) -> list[tuple[str, str]]:
    """The kind and text of a row for each loss or reset that a datagram's header shows."""
    reception = result.reception
    if reception is None or reception.datagram is None:
        return []
    signals = [(TROUBLE, "loss before this frame")] if reception.loss else []
    if reception.datagram.reset_request:
        signals.append((MESSAGE, f"R-R, history {reception.datagram.history}"))
    if result.answers_reset:
        signals.append((MESSAGE, f"history {reception.datagram.history} cleared"))
    return signals


def _is_shown(result: Result) -> bool:
    frame = result.frame
    if result.reception is not None:
        return True
    if ppp.is_datagram(frame.protocol) or ppp.is_ccp(frame.protocol):
        return not result.is_duplicate()
    if any(finding.severity != NOTE for finding in result.findings):
        return True
    return frame.protocol >= ppp.CONTROL_BIT and is_event(frame) and not result.is_duplicate()


class Timelines:
    """Give it the decoder's results as they come, and it keeps a Timeline for each link."""

    def __init__(self) -> None:
        self.by_link: dict[str, Timeline] = {}
        self._rows = 0

    def take(self, results: list[Result], late_findings: list[tuple[Result, Finding]]) -> None:
        for result in results:
            if _is_shown(result):
                timeline = self.by_link.get(result.link.name)
                if timeline is None:
                    if len(self.by_link) >= limits.LINKS:
                        continue
                    timeline = self.by_link[result.link.name] = Timeline()
                for row in timeline.rows_for(result):
                    self._rows += len(timeline.first_rows) < _FIRST_ROWS
                    timeline.add(row, self._rows < _ROWS_IN_ALL)
        for result, finding in late_findings:
            if result.link.name in self.by_link:
                self.by_link[result.link.name].mark(result.frame.place(), finding)
