"""ppp-comp check: lists the findings in a capture, and ends with a verdict for each link."""

import argparse
import json
from collections import Counter
from collections.abc import Iterator

from ..diagnosis.folding import FoldedFinding, end_concerned, place_numbers
from ..diagnosis.verdict import Verdict, Verdicts
from ..findings import ERROR, NOTE, WARNING
from ..text import counted, printable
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


def _finding_lines(entry: FoldedFinding) -> Iterator[str]:
    finding = entry.finding
    source = f" ({finding.reference})" if finding.reference else ""
    yield f"{entry.first}: {finding.severity}: {finding.id}{source}"
    yield f"    {finding.message}"
    yield "    " + "; ".join(filter(None, (entry.link.name, end_concerned(entry))))
    if entry.count > 1:
        yield f"    {entry.count:,} times, in {entry.first.noun}s {place_numbers(entry)}"


def _verdict_lines(verdicts: list[Verdict]) -> Iterator[str]:
    for verdict in verdicts[:_VERDICTS_SHOWN]:
        yield f"Verdict on {verdict.summary.link.name}: {verdict.state}"
        yield from (f"    {line}" for line in (verdict.text, verdict.advice) if line)
    rest = Counter(verdict.state for verdict in verdicts[_VERDICTS_SHOWN:])
    if rest:
        states = ", ".join(f"{count:,} {state}" for state, count in rest.items())
        yield f"Verdicts on {counted(rest.total(), 'more link')}: {states}"


def run(options: argparse.Namespace) -> int:
    reading, verdicts = Reading(options), Verdicts()
    for batch in reading.batches():
        verdicts.take(*batch)
    folded = verdicts.findings
    for remark in reading.remarks() + folded.remarks():
        warn(remark)
    if options.json:
        lines = [_as_json(entry) for entry in folded.entries()]
    else:
        totals = ", ".join(counted(folded.total(kind), kind) for kind in (ERROR, WARNING, NOTE))
        judged = verdicts.worst_first(reading.links())
        lines = [line for entry in folded.entries() for line in _finding_lines(entry)]
        lines.append(f"{counted(reading.frames(), 'PPP frame')}: {totals}")
        lines += _verdict_lines(judged) if judged else [reading.emptiness()]
    print(*map(printable, lines), sep="\n", end="\n" if lines else "")
    return 1 if folded.total(ERROR) else 0
