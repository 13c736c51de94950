"""ppp-comp check."""

import argparse
import json
from collections.abc import Iterator

from ..findings import ERROR, NOTE, WARNING
from ..report.folding import FoldedFinding, FoldedFindings, frame_list
from ..text import counted, printable
from .reading import Reading, warn
from .writers import finding_fields


def _json(entry: FoldedFinding) -> str:
    finding = entry.finding
    return json.dumps(
        {
            "frame": entry.frames[0],
            **finding_fields(finding),
            "expected": finding.expected or None,
            "actual": finding.actual or None,
            "link": entry.link,
            "direction": entry.direction if entry.direction >= 0 else None,
            "at_fault": entry.culprit or None,
            "count": entry.count,
            "last_frame": entry.last_frame,
        }
    )


def _lines(entry: FoldedFinding) -> Iterator[str]:
    finding = entry.finding
    source = f" ({finding.reference})" if finding.reference else ""
    yield f"frame {entry.frames[0]}: {finding.severity}: {finding.id}{source}"
    yield f"    {finding.message}"
    blamed = entry.culprit and finding.severity != NOTE
    yield f"    {entry.link}" + (f"; at fault: {entry.culprit}" if blamed else "")
    if entry.count > 1:
        yield f"    {entry.count:,} times, in frames {frame_list(entry)}"


def run(options: argparse.Namespace) -> int:
    reading, folded = Reading(options), FoldedFindings()
    for batch in reading.batches():
        folded.take(*batch)
    for remark in reading.remarks() + folded.remarks():
        warn(remark)
    if options.json:
        lines = [_json(entry) for entry in folded.entries()]
    else:
        totals = ", ".join(counted(folded.total(kind), kind) for kind in (ERROR, WARNING, NOTE))
        lines = [printable(line) for entry in folded.entries() for line in _lines(entry)]
        lines += [reading.emptiness(), f"{counted(reading.decoder.frames, 'PPP frame')}: {totals}"]
    print(*filter(None, lines), sep="\n", end="\n" if lines else "")
    return 1 if folded.total(ERROR) else 0
