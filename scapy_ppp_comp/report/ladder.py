"""The rows of one link's ladder diagram, with cycles folded, in a space that has a fixed limit."""

from collections import Counter
from dataclasses import dataclass, field

from .. import ppp
from ..capture.places import Place
from ..findings import NOTE, Finding
from ..link.results import Result
from .messages import describe_message, is_refusal

# The kinds of row: an arrow, an arrow that means trouble, a run of datagrams, and further rounds
# of the rows above it.
MESSAGE, TROUBLE, RUN, REPEAT = "message", "trouble", "run", "repeat"

_FIRST_ROWS = 50
# A cycle has up to this many rows, and is folded once it has gone round this often.
_LONGEST_CYCLE = 8
_ROUNDS = 3
# As many as it takes to recognise the longest cycle.
_LAST_ROWS = _LONGEST_CYCLE * _ROUNDS


@dataclass(slots=True)
class Row:
    """A line of the ladder."""

    kind: str
    first: Place
    last: Place
    # The time of its first frame.
    time: int
    direction: int | None = None
    text: str = ""
    # The text without what changes in each round of a cycle, such as a packet's identifier.
    gist: str = ""
    # How many datagrams of each status it stands for.
    counts: Counter[str] = field(default_factory=Counter)
    # By the severity and id of a finding: the first frame of this row that has it.
    marks: dict[tuple[str, str], Place] = field(default_factory=dict)
    # For a REPEAT: the number of rows in the cycle, the number of further rounds, and the time
    # of the last row in them.
    period: int = 0
    rounds: int = 0
    last_time: int = 0

    def mark(self, place: Place, finding: Finding) -> None:
        # Notes such as "encrypted" would repeat under every run.
        if finding.severity != NOTE or self.kind != RUN:
            self.marks.setdefault((finding.severity, finding.id), place)

    def is_like(self, other: "Row") -> bool:
        """Whether the two can take the same turn in two rounds of a cycle."""
        return (
            self.kind == other.kind != REPEAT
            and (self.direction, self.gist) == (other.direction, other.gist)
            and self.counts.keys() == other.counts.keys()
        )

    def absorb(self, rows: list["Row"], first_round: list["Row"]) -> None:
        """Count one more round. Its findings are marked unless the first round shows them."""
        self.rounds += 1
        self.last, self.last_time = max(self.last, rows[-1].last), rows[-1].time
        for row, model in zip(rows, first_round, strict=True):
            self.counts.update(row.counts)
            for key in [key for key in row.marks if key not in model.marks]:
                self.marks.setdefault(key, row.marks[key])


class Ladder:
    """The first and the last rows. `left_out` rows are missing before the one at index `gap`."""

    def __init__(self) -> None:
        self.rows: list[Row] = []
        self.gap = self.left_out = 0
        # The newest row, if it is a run that the next datagram would lengthen.
        self._run: Row | None = None
        # The latest REPEAT for as long as its cycle goes on, with the rows of the first round,
        # and how many rows of the next round have come.
        self._repeat: Row | None = None
        self._first_round: list[Row] = []
        self._turn = 0

    def take(self, result: Result, may_grow: bool) -> None:
        """Add a frame. Without `may_grow`, the ladder ends here unless it has its full size."""
        frame, place = result.frame, result.frame.place()
        if frame.protocol >= ppp.CONTROL_BIT:
            kind = TROUBLE if is_refusal(frame) else MESSAGE
            texts = describe_message(frame), describe_message(frame, in_full=False)
            row = self._add(Row(kind, place, place, frame.time, result.direction, *texts), may_grow)
        else:
            for kind, text in _signals(result):
                signal = Row(kind, place, place, frame.time, result.direction, text, text)
                self._add(signal, may_grow)
            if self._run is None:
                self._run = self._add(Row(RUN, place, place, frame.time), may_grow)
            row = self._run
            row.last = place
            row.counts[result.status] += 1
        for finding in result.findings:
            row.mark(place, finding)

    def mark(self, place: Place, finding: Finding) -> None:
        """Put a finding that came up later on its frame's row, if that is still kept."""
        for row in reversed(self.rows):
            if row.first <= place <= row.last:
                row.mark(place, finding)
                return

    def finish(self) -> None:
        """No more frames will come, so the newest row is complete."""
        self._fold()

    def _add(self, row: Row, may_grow: bool) -> Row:
        self._run = None
        if self._has_ended_early() or not (may_grow or self.left_out):
            self.gap = len(self.rows)
            self.left_out += 1
            return row
        self._fold()
        self.rows.append(row)
        if len(self.rows) > _FIRST_ROWS + _LAST_ROWS:
            del self.rows[_FIRST_ROWS]
            self.gap = _FIRST_ROWS
            self.left_out += 1
        return row

    def _has_ended_early(self) -> bool:
        return self.left_out > 0 and self.gap == len(self.rows)

    def _fold(self) -> None:
        """The newest row is complete. See whether it continues a cycle, or shows a new one."""
        if self._has_ended_early():
            return
        rows, repeat, first_round = self.rows, self._repeat, self._first_round
        if repeat is not None and rows[-1].is_like(first_round[self._turn]):
            self._turn = (self._turn + 1) % repeat.period
            if self._turn == 0:
                repeat.absorb(rows[-repeat.period :], first_round)
                del rows[-repeat.period :]
            return
        self._repeat, self._turn = None, 0
        for period in range(1, min(_LONGEST_CYCLE, (len(rows) - self.gap) // _ROUNDS) + 1):
            later = (_ROUNDS - 1) * period
            if all(rows[-back].is_like(rows[-back - period]) for back in range(1, later + 1)):
                self._start_repeat(period, later)
                return

    def _start_repeat(self, period: int, count: int) -> None:
        """Put a REPEAT in place of the last `count` rows."""
        folded = self.rows[-count:]
        del self.rows[-count:]
        self._first_round = self.rows[-period:]
        self._repeat = Row(REPEAT, folded[0].first, folded[0].last, folded[0].time, period=period)
        for start in range(0, count, period):
            self._repeat.absorb(folded[start : start + period], self._first_round)
        self.rows.append(self._repeat)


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
