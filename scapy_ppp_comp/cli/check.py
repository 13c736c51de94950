"""ppp-comp check: lists the findings in a capture, and ends with a verdict for each link."""

import argparse
import json
from collections import Counter
from collections.abc import Iterator

from ..diagnosis.folding import FoldedFinding, direction_concerned, end_concerned, place_numbers
from ..diagnosis.overview import SharedFinding, describe_clean, fold_across_links, split_off_clean
from ..diagnosis.verdict import Verdict, Verdicts
from ..findings import ERROR, NOTE, WARNING
from ..methods.flaws import is_about_data
from ..text import counted, printable
from .explain import command_for
from .reading import Reading, warn
from .writers import finding_fields

_VERDICTS_SHOWN = 50


def _as_json(entry: FoldedFinding) -> str:
    finding = entry.finding
    return json.dumps(
        {
            "frame": entry.first.frame,
            "line": entry.first.line,
            **finding_fields(finding),
            "expected": finding.expected or None,
            "actual": finding.actual or None,
            "link": entry.link.name,
            "direction": entry.direction,
            "at_fault": entry.culprit or None,
            "count": entry.count,
            "last_frame": entry.last.frame,
        }
    )


def _finding_lines(item: FoldedFinding | SharedFinding) -> Iterator[str]:
    entry = item.first if isinstance(item, SharedFinding) else item
    finding = entry.finding
    source = f" ({finding.reference})" if finding.reference else ""
    yield f"{entry.first}: {finding.severity}: {finding.id}{source}"
    yield f"    {finding.message}"
    where = f"{entry.link.name}, {direction_concerned(entry)}"
    if isinstance(item, SharedFinding):
        yield f"    {item.extent()}, first on {where}"
        return
    yield "    " + "; ".join(filter(None, (where, end_concerned(entry))))
    if entry.count > 1:
        yield f"    {entry.count:,} times, in {entry.first.noun}s {place_numbers(entry)}"


def _verdict_lines(verdicts: list[Verdict], clean: list[Verdict]) -> Iterator[str]:
    """The first of `verdicts` in full, and one line for the rest of them and for `clean`."""
    for verdict in verdicts[:_VERDICTS_SHOWN]:
        yield f"Verdict on {verdict.summary.link.name}: {verdict.state}"
        yield from (f"    {line}" for line in (verdict.text, verdict.advice) if line)
    rest = Counter(verdict.state for verdict in verdicts[_VERDICTS_SHOWN:])
    states = [f"{count:,} {state}" for state, count in rest.items()]
    states += [describe_clean(clean)] if clean else []
    if states:
        links = counted(rest.total() + len(clean), "more link" if verdicts else "link")
        yield f"Verdicts on {links}: {', '.join(states)} (ppp-comp links lists them)"


def _explain_lines(entries: list[FoldedFinding], options: argparse.Namespace) -> Iterator[str]:
    """The command that shows the first frame whose compressed data is wrong."""
    frames = [entry.first.frame for entry in entries if is_about_data(entry.finding)]
    if frames:
        yield f"To see frame {min(frames)} bit by bit: {command_for(options, min(frames))}"


def _text_lines(reading: Reading, verdicts: Verdicts, options: argparse.Namespace) -> Iterator[str]:
    folded = verdicts.findings
    singly, clean = split_off_clean(verdicts.worst_first(reading.links()))
    in_full = {verdict.summary.link for verdict in singly[:_VERDICTS_SHOWN]}
    for item in fold_across_links(folded.entries(), in_full):
        yield from _finding_lines(item)
    yield from _explain_lines(folded.entries(), options)
    totals = ", ".join(counted(folded.total(kind), kind) for kind in (ERROR, WARNING, NOTE))
    yield f"{counted(reading.frames(), 'PPP frame')}: {totals}"
    if singly or clean:
        yield from _verdict_lines(singly, clean)
    elif emptiness := reading.emptiness():
        yield emptiness


def run(options: argparse.Namespace) -> int:
    # The JSON has only findings, and a log without packets has a verdict but none of those.
    reading, verdicts = Reading(options, needs_packets=options.json), Verdicts()
    for batch in reading.batches():
        verdicts.take(*batch)
    folded = verdicts.findings
    for remark in reading.remarks() + folded.remarks():
        warn(remark)
    if options.json:
        lines = [_as_json(entry) for entry in folded.entries()]
    else:
        lines = list(_text_lines(reading, verdicts, options))
    print(*map(printable, lines), sep="\n", end="\n" if lines else "")
    return 1 if folded.total(ERROR) else 0
