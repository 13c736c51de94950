"""ppp-comp report."""

import argparse
import os
from collections import defaultdict

from ..capture.output import refuse_to_overwrite, whole_file
from ..text import counted, printable
from .folding import Folded, Folder
from .page import Subject, render
from .reading import Reading, warn
from .story import Stories


def run(options: argparse.Namespace) -> int:
    refuse_to_overwrite(options.output, options.capture)
    reading, folder, stories = Reading(options), Folder(), Stories()
    with whole_file(options.output) as stream:
        for results, afterthoughts in reading.batches():
            folder.take(results, afterthoughts)
            stories.take(results)
        findings: dict[str, list[Folded]] = defaultdict(list)
        for entry in folder.entries():
            findings[entry.link].append(entry)
        subjects = [
            Subject(follower, stories.by_link.get(follower.link.name), findings[follower.link.name])
            for follower in reading.decoder.followers()
            # A member of a bundle has nothing of its own to tell, unless it compresses.
            if follower.tallies or not follower.bundle or findings[follower.link.name]
        ]
        remarks = reading.remarks() + folder.remarks()
        facts = [
            f"{counted(reading.decoder.frames, 'PPP frame')} on {counted(len(subjects), 'link')}."
        ]
        facts += [reading.emptiness(), *(f"Warning: {remark}." for remark in remarks)]
        stream.write(render(os.path.basename(reading.capture.name), facts, subjects).encode())
    for remark in remarks:
        warn(remark)
    if options.output != "-":
        print(printable(f"Wrote {options.output}"))
    return 0
