"""Helpers for the tests of `explain`, which run its engine on the octets of a capture."""

import io

from scapy_ppp_comp import passwords, specs
from scapy_ppp_comp.capture.files.opening import CaptureFile
from scapy_ppp_comp.decoder import Decoder
from scapy_ppp_comp.explaining.explanation import Explainer


def explained(capture, number, assume=None, secret=None):
    """What there is to say about the frame with this number."""
    decoder = Decoder(assume and specs.from_spec(assume), passwords=passwords.from_argument(secret))
    explainer = Explainer(decoder, number)
    for results in decoder.run(CaptureFile(io.BufferedReader(io.BytesIO(capture)), "t").batches()):
        explainer.take(results, decoder.late_findings())
    (frame,) = explainer.frames
    return frame


def octets_in(rows):
    return "".join(row.get("octets", "") for row in rows)


def sources(rows):
    return [row["from_frame"] for row in rows if row["kind"] == "copy"]
