"""Who is blamed on a link that was made with `rfc_senders`."""

import random

from rfc_senders import A, capture, sound_packets
from support import decode


def accusations(results, lossy=False):
    """After a loss, a warning may name an end if it also gives the innocent explanation."""
    return [
        (result.frame.number, finding.id)
        for result in results
        for finding in result.findings
        if finding.severity == "error"
        or (result.culprit(finding) and not (lossy and "unless" in finding.message))
    ]


def verdicts(link):
    results = decode(capture(link.frames))
    return [(f.id, f.severity, r.culprit(f)) for r in results for f in r.findings]


def chat(link, count):
    link.send(A, sound_packets(random.Random(len(link.frames)), count))
