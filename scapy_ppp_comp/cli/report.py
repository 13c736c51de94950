"""ppp-comp report."""

import argparse
import os
from collections import defaultdict

from ..capture.output import refuse_to_overwrite, whole_file
from ..report.folding import FoldedFinding, FoldedFindings
from ..report.page import Section, render
from ..report.timeline import Timelines
from ..text import counted, printable
from .reading import Reading, warn


def run(options: argparse.Namespace) -> int:
    refuse_to_overwrite(options.output, options.capture)
    reading, folded, timelines = Reading(options), FoldedFindings(), Timelines()
    with whole_file(options.output) as stream:
        for results, late_findings in reading.batches():
            folded.take(results, late_findings)
            timelines.take(results)
        findings: dict[str, list[FoldedFinding]] = defaultdict(list)
        for entry in folded.entries():
            findings[entry.link].append(entry)
        sections = [
            Section(
                follower, timelines.by_link.get(follower.link.name), findings[follower.link.name]
            )
            for follower in reading.decoder.followers()
            # A member of a bundle has nothing of its own to tell, unless it compresses.
            if follower.tallies or not follower.bundle or findings[follower.link.name]
        ]
        remarks = reading.remarks() + folded.remarks()
        facts = [
            f"{counted(reading.decoder.frames, 'PPP frame')} on {counted(len(sections), 'link')}."
        ]
        facts += [reading.emptiness(), *(f"Warning: {remark}." for remark in remarks)]
        stream.write(render(os.path.basename(reading.capture.name), facts, sections).encode())
    for remark in remarks:
        warn(remark)
    if options.output != "-":
        print(printable(f"Wrote {options.output}"))
    return 0
