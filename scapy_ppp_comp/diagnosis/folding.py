"""Folds the repeats of a finding into one entry, for check and the report."""

from collections import Counter
from dataclasses import dataclass, field

from .. import limits
from ..bounded import Bounded
from ..capture.frames import Link
from ..capture.places import Place, numbers
from ..findings import ERROR, NOTE, WARNING, Finding
from ..link.results import Result
from ..text import counted

_PLACES_NAMED = 8
_MILDEST_FIRST = NOTE, WARNING, ERROR


@dataclass(eq=False)
class FoldedFinding:
    """The first occasion of a finding in one direction of one link, and how often it recurs."""

    finding: Finding
    link: Link
    direction: int | None
    # The end at fault, and the end that sent the frame. Each is empty if the capture does not tell.
    culprit: str
    sender: str
    # The time of the first frame that has the finding.
    time: int
    # The places of the last frame that has the finding, and of the first few.
    last: Place
    places: list[Place] = field(default_factory=list)
    count: int = 0

    @property
    def first(self) -> Place:
        return self.places[0]


class FoldedFindings:
    """A list of limited length. When it is full, a graver finding takes a milder one's place."""

    def __init__(self) -> None:
        # By severity, and then by link, direction and id. One id can come with two severities, and
        # a warning must not hide a later error.
        self._entries: dict[str, dict[tuple[Link, int | None, str], FoldedFinding]] = {
            severity: {} for severity in _MILDEST_FIRST
        }
        # The same entries, in the order in which they came.
        self._listed: dict[FoldedFinding, None] = {}
        # All occasions by severity, whether they are listed or not.
        self._totals: Counter[str] = Counter()
        self._unlisted_severities: Bounded[Link, frozenset[str]] = Bounded()

    def add(self, result: Result, finding: Finding) -> None:
        self._totals[finding.severity] += 1
        entries, key = self._entries[finding.severity], (result.link, result.direction, finding.id)
        entry, place = entries.get(key), place_of(result, finding)
        if entry is None:
            if not self._make_room(finding.severity):
                self._leave_out(result.link, finding.severity)
                return
            culprit, sender = result.culprit(finding), result.sender()
            entry = FoldedFinding(
                finding, result.link, result.direction, culprit, sender, result.frame.time, place
            )
            entries[key] = entry
            self._listed[entry] = None
        entry.count += 1
        entry.last = max(entry.last, place)
        if len(entry.places) < _PLACES_NAMED:
            entry.places.append(place)

    def _make_room(self, severity: str) -> bool:
        """Whether there is room for one more entry, if need be in place of the latest mild one."""
        if len(self._listed) < limits.FINDINGS_KEPT:
            return True
        for milder in _MILDEST_FIRST[: _MILDEST_FIRST.index(severity)]:
            if self._entries[milder]:
                _, displaced = self._entries[milder].popitem()
                del self._listed[displaced]
                self._leave_out(displaced.link, milder)
                return True
        return False

    def _leave_out(self, link: Link, severity: str) -> None:
        self._unlisted_severities.put(link, self.unlisted(link) | {severity})

    def unlisted(self, link: Link) -> frozenset[str]:
        """The severities of a link's findings that found no room in the list."""
        return self._unlisted_severities.get(link) or frozenset()

    def entries(self) -> list[FoldedFinding]:
        """The entries in the order of their first frames, and within a frame as they came."""
        return sorted(self._listed, key=lambda entry: entry.first.frame)

    def total(self, severity: str) -> int:
        return self._totals[severity]

    def remarks(self) -> list[str]:
        """What the user should know about the list as a whole."""
        unlisted = self._totals.total() - sum(entry.count for entry in self._listed)
        if not unlisted:
            return []
        return [f"{counted(unlisted, 'finding')} past the limit are counted but not listed"]


def place_of(result: Result, finding: Finding) -> Place:
    """Where to look for a finding: at its frame, or at the plain line of a log that it rests on."""
    return Place(result.frame.number, finding.line or result.frame.line)


def direction_concerned(entry: FoldedFinding) -> str:
    """The direction of the frames that have the finding, such as "local > remote"."""
    if entry.direction is None:
        return "direction unknown"
    if not entry.sender:
        return f"inferred direction {entry.direction}"
    return f"{entry.sender} > {entry.link.ends[1 - entry.direction]}"


def end_concerned(entry: FoldedFinding) -> str:
    """The words that point at an end. Only an error puts it at fault."""
    severity = entry.finding.severity
    if not entry.culprit or severity == NOTE:
        return ""
    return f"{'at fault' if severity == ERROR else 'look at'}: {entry.culprit}"


def place_numbers(entry: FoldedFinding) -> str:
    """The numbers of the frames or lines that have the finding."""
    return numbers(entry.places, entry.last if entry.count > len(entry.places) else None)
