"""ppp-comp report: writes one HTML page about a capture."""

import argparse
import os

from ..capture.files.output import whole_file
from ..diagnosis.verdict import Verdicts
from ..report.clock import Clock
from ..report.page import render
from ..report.timeline import Timelines
from ..text import counted, printable
from .reading import Reading, warn


def run(options: argparse.Namespace) -> int:
    reading = Reading(options, needs_packets=False)
    verdicts, timelines = Verdicts(), Timelines()
    clock = Clock()
    with whole_file(options.output) as stream:
        for results, late_findings in reading.batches(progress=options.output != "-"):
            verdicts.take(results, late_findings)
            timelines.take(results, late_findings)
            clock.take(results)
        judged = verdicts.worst_first(reading.links())
        remarks = reading.capture_remarks() + verdicts.findings.remarks()
        size = f"{counted(reading.frames(), 'PPP frame')} on {counted(len(judged), 'link')}."
        facts = [f"{size} {clock.describe_span()}".strip() if judged else reading.emptiness()]
        if reading.selection.texts:
            facts.append("The page is only about the links that --link picked.")
        facts += [f"Warning: {remark}." for remark in remarks]
        name = os.path.basename(reading.capture.name)
        stream.write(render(name, facts, judged, timelines.finish(), clock).encode())
    for remark in reading.selection.remarks() + remarks:
        warn(remark)
    if options.output != "-":
        print(printable(f"Wrote {options.output}"))
    return 0
