"""Folds repeats of a finding into one entry, for check and the report."""

from dataclasses import dataclass, field

from .. import limits
from ..findings import ERROR, NOTE, Finding
from ..link.results import Result
from ..text import counted

_FRAMES_NAMED = 8


@dataclass
class FoldedFinding:
    """The first occasion of a finding in one direction of one link, and how often it recurs."""

    finding: Finding
    link: str
    direction: int | None
    culprit: str
    # The end that sent the frame; empty if the capture does not tell.
    sender: str
    frames: list[int] = field(default_factory=list)
    last_frame: int = 0
    count: int = 0


class FoldedFindings:
    def __init__(self) -> None:
        self._entries: dict[tuple[str, int | None, str, str], FoldedFinding] = {}
        # Occasions that found no room, by severity.
        self.overflow: dict[str, int] = {}

    def add(self, result: Result, finding: Finding) -> bool:
        """Whether the finding is listed, and not only counted."""
        # One id can come with two severities, and a warning must not hide a later error.
        key = result.link.name, result.direction, finding.id, finding.severity
        entry = self._entries.get(key)
        if entry is None:
            if len(self._entries) >= limits.FINDINGS_KEPT:
                self.overflow[finding.severity] = self.overflow.get(finding.severity, 0) + 1
                return False
            entry = FoldedFinding(finding, *key[:2], result.culprit(finding), result.sender())
            self._entries[key] = entry
        entry.count += 1
        entry.last_frame = max(entry.last_frame, result.frame.number)
        if len(entry.frames) < _FRAMES_NAMED:
            entry.frames.append(result.frame.number)
        return True

    def entries(self) -> list[FoldedFinding]:
        return sorted(self._entries.values(), key=lambda entry: entry.frames[0])

    def remarks(self) -> list[str]:
        count = sum(self.overflow.values())
        return (
            [f"{counted(count, 'finding')} past the limit are counted but not listed"]
            if count
            else []
        )

    def total(self, severity: str) -> int:
        kept = sum(
            each.count for each in self._entries.values() if each.finding.severity == severity
        )
        return kept + self.overflow.get(severity, 0)


def end_concerned(entry: FoldedFinding) -> str:
    """Only an error puts an end at fault."""
    severity = entry.finding.severity
    if not entry.culprit or severity == NOTE:
        return ""
    return f"{'at fault' if severity == ERROR else 'look at'}: {entry.culprit}"


def frame_list(entry: FoldedFinding) -> str:
    named = ", ".join(map(str, entry.frames))
    return named if entry.count == len(entry.frames) else f"{named} ... {entry.last_frame}"
