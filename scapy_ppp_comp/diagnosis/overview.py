"""Keeps check and the report short when a capture has many links.

`folding.py` folds what one link repeats. This folds what many links have in common: a clean
verdict, or the same finding.
"""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

from ..capture.frames import Link
from ..findings import NOTE
from ..text import counted
from .folding import FoldedFinding
from .verdict import CLEAN, Verdict

# Up to this many links are each told in full, whatever they have in common.
FEW_LINKS = 5


def split_off_clean(verdicts: list[Verdict]) -> tuple[list[Verdict], list[Verdict]]:
    """The verdicts to give one by one, and the clean ones that are too many for that."""
    clean = [verdict for verdict in verdicts if verdict.state == CLEAN]
    if len(clean) <= FEW_LINKS:
        return verdicts, []
    return [verdict for verdict in verdicts if verdict.state != CLEAN], clean


def describe_clean(verdicts: list[Verdict]) -> str:
    """For example "60 clean, of which 12 stayed encrypted".

    A clean verdict says nothing about packets that were not read, so those links are counted.
    """
    kinds: Counter[str] = Counter()
    for verdict in verdicts:
        tallies = verdict.summary.all_tallies()
        if any(tally.encrypted for tally in tallies):
            kinds["stayed encrypted"] += 1
        elif not any(tally.method for tally in tallies):
            kinds["had no compression"] += 1
    exceptions = " and ".join(f"{count:,} {kind}" for kind, count in kinds.items())
    return f"{len(verdicts):,} clean" + (f", of which {exceptions}" if exceptions else "")


@dataclass(frozen=True)
class SharedFinding:
    """A finding that many links have. `first` is its entry for the link that had it first."""

    first: FoldedFinding
    links: int
    count: int

    def extent(self) -> str:
        return f"{counted(self.count, 'time')} on {counted(self.links, 'link')}"


def fold_across_links(
    entries: list[FoldedFinding], in_full: Collection[Link]
) -> list[FoldedFinding | SharedFinding]:
    """The entries in their order, with one in place of all those that many links share.

    The warnings and errors of the links `in_full` always keep their own entries.
    """
    groups: dict[tuple[str, str], list[FoldedFinding]] = {}
    for entry in entries:
        if entry.finding.severity == NOTE or entry.link not in in_full:
            groups.setdefault((entry.finding.id, entry.finding.severity), []).append(entry)
    shared: dict[FoldedFinding, SharedFinding] = {}
    absorbed: set[FoldedFinding] = set()
    for group in groups.values():
        links = len({entry.link for entry in group})
        if links > FEW_LINKS:
            shared[group[0]] = SharedFinding(group[0], links, sum(each.count for each in group))
            absorbed.update(group[1:])
    return [shared.get(entry, entry) for entry in entries if entry not in absorbed]
