"""The octets of a serial line and nothing else, as a tap or a terminal program saves them."""

from collections.abc import Iterator
from typing import Final

from ... import limits, ppp
from .. import hdlc
from ..records import LINKTYPE_PPP, Input, Interfaces, Record

# One frame in 65536 ends in a good FCS by chance, so the FCS of one frame is not enough.
_PROOFS: Final = 2


def recognise(source: Input) -> bool:
    """Whether good frames come early on. Uses nothing up, and waits for no more than it needs."""
    line, seen, good = hdlc.Unstuffer(), 0, 0
    while seen < limits.RAW_PREAMBLE_OCTETS and source.fill(seen + 1):
        octets = source.data[source.at + seen : source.at + limits.RAW_PREAMBLE_OCTETS]
        seen += len(octets)
        for frame in filter(hdlc.fcs_size, line.feed(octets)):
            good += 1
            if good >= _PROOFS or frame.startswith(ppp.ADDRESS_CONTROL):
                return True
    return False


def read(source: Input, interfaces: Interfaces) -> Iterator[list[Record]]:
    """Read the frames. The file has no times, and does not say which way the octets went."""
    interface = interfaces.get(LINKTYPE_PPP, always_fcs=True)
    line = hdlc.Unstuffer()
    # What precedes the first flag is a modem's dialogue, or the end of a frame.
    source.at = max(source.at, source.data.find(hdlc.FLAG, source.at))
    while source.fill(1):
        frames = line.feed(source.take(len(source.data) - source.at))
        yield [Record(interface, 0, frame) for frame in frames]
