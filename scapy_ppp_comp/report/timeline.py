"""A link's exchange and compression ratio over time, in a space that has a fixed limit."""

from collections import deque
from dataclasses import dataclass, field

from .. import limits, ppp
from ..findings import ERROR
from ..link.results import Result
from ..link.rules import CCP_REFUSED
from ..methods import registry
from ..methods.reception import DECODED, ENCRYPTED, UNDECODABLE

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
    frame: int
    direction: int = -1
    text: str = ""
    last_frame: int = 0
    # For a run: how many datagrams of each status.
    counts: dict[str, int] = field(default_factory=dict)


@dataclass(slots=True)
class Bucket:
    compressed: int = 0
    plain: int = 0
    undecodable: int = 0


def _control_text(result: Result) -> str:
    packet = ppp.Control.parse(result.data)
    if packet is None:
        return "malformed CCP packet"
    text = f"{ppp.CCP_CODES.get(packet.code, f'code {packet.code}')} {packet.identifier}"
    if ppp.CONFIGURE_REQUEST <= packet.code <= ppp.CONFIGURE_REJECT:
        options = [registry.describe(each) for each in ppp.split_options(packet.data)[0][:4]]
        text += f": {'; '.join(options) or 'no options'}"
    return text


class Timeline:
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
        number, reception = result.frame.number, result.reception
        is_wrong = any(finding.severity == ERROR for finding in result.findings)
        if ppp.is_ccp(result.frame.protocol):
            return [
                Row(
                    TROUBLE if is_wrong else MESSAGE,
                    number,
                    result.direction,
                    _control_text(result),
                )
            ]
        if reception is None and not ppp.is_datagram(result.frame.protocol):
            refusals = [f for f in result.findings if f.rule is CCP_REFUSED]
            return [
                Row(TROUBLE, number, result.direction, "LCP Protocol-Reject of CCP")
                for _ in refusals
            ]
        self._measure(result)
        rows = [Row(kind, number, result.direction, text) for kind, text in _signals(result)]
        run = self._run
        if rows or run is None:
            run = Row(RUN, number)
            rows.append(run)
        run.last_frame = number
        run.counts[result.status] = run.counts.get(result.status, 0) + 1
        return rows

    def _measure(self, result: Result) -> None:
        if result.status == ENCRYPTED:
            return
        if not any(self.buckets):
            self.start = result.frame.time
        elapsed = max(0, result.frame.time - self.start)
        while elapsed >= BUCKETS * self.step:
            self._widen()
        buckets = self.buckets[max(0, result.direction)]
        bucket = buckets.get(elapsed // self.step)
        if bucket is None:
            bucket = buckets[elapsed // self.step] = Bucket()
        if result.status == DECODED:
            bucket.compressed += len(result.frame.data)
            bucket.plain += len(result.data)
        bucket.undecodable += result.status == UNDECODABLE

    def _widen(self) -> None:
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
    reception = result.reception
    if reception is None or reception.datagram is None:
        return []
    signals = [(TROUBLE, "loss before this frame")] if reception.loss else []
    if reception.datagram.reset_request:
        signals.append((MESSAGE, f"R-R, history {reception.datagram.history}"))
    if result.answers_reset:
        signals.append((MESSAGE, f"history {reception.datagram.history} cleared"))
    return signals


class Timelines:
    def __init__(self) -> None:
        self.by_link: dict[str, Timeline] = {}
        self._rows = 0

    def take(self, results: list[Result]) -> None:
        for result in results:
            protocol = result.frame.protocol
            if result.findings or result.reception is not None or ppp.is_ccp(protocol):
                timeline = self.by_link.get(result.link.name)
                if timeline is None:
                    if len(self.by_link) >= limits.LINKS:
                        continue
                    timeline = self.by_link[result.link.name] = Timeline()
                for row in timeline.rows_for(result):
                    self._rows += len(timeline.first_rows) < _FIRST_ROWS
                    timeline.add(row, self._rows < _ROWS_IN_ALL)
