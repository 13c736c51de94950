"""ppp-comp report."""

import argparse
import os

from ..capture.files.output import whole_file
from ..diagnosis.verdict import Verdicts
from ..report.page import render
from ..report.timeline import Timelines
from ..text import counted, printable
from .reading import Reading, warn


def run(options: argparse.Namespace) -> int:
    reading, verdicts, timelines = Reading(options), Verdicts(), Timelines()
    with whole_file(options.output) as stream:
        for batch in reading.batches(progress=options.output != "-"):
            verdicts.take(*batch)
            timelines.take(*batch)
        judged = verdicts.worst_first(reading.links())
        remarks = reading.remarks() + verdicts.findings.remarks()
        size = f"{counted(reading.frames(), 'PPP frame')} on {counted(len(judged), 'link')}."
        facts = [size if judged else reading.emptiness()]
        facts += [f"Warning: {remark}." for remark in remarks]
        name = os.path.basename(reading.capture.name)
        stream.write(render(name, facts, judged, timelines.by_link).encode())
    for remark in remarks:
        warn(remark)
    if options.output != "-":
        print(printable(f"Wrote {options.output}"))
    return 0
