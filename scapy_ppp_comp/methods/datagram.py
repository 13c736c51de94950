"""A compressed datagram in the terms that all methods share."""

from typing import NamedTuple

from ..codecs import status
from ..compiler_hints import mypyc_attr
from ..findings import Finding, Rule
from ..text import counted
from . import rules


class Extent(NamedTuple):
    """How much a history holds, in octets."""

    held: int
    # Those that a sender may copy from: the ones since the last reset, or a ring's written part.
    usable: int
    # Where in MPPC's ring the next octet goes.
    position: int = 0


@mypyc_attr(acyclic=True)
class Datagram:
    """Header fields and data. A field that the method lacks keeps its initial value."""

    # How much history the data met. It is set only if a copy was wrong, for `flaws.py`.
    extent: Extent | None = None
    # What `salvage/tracing.py` has recorded, if this is the datagram that is being explained.
    trace: object = None

    def __init__(self, data: bytes = b"", counter: int | None = None, octets: bytes = b"") -> None:
        self.data = data
        # The whole information field and its length, if the datagram was received.
        self.octets = octets
        self.size = len(octets)
        # The sequence number or coherency count.
        self.counter = counter
        self.history = 1
        # The LCB or CRC.
        self.check: int | None = None
        self.compressed = True
        # The sender cleared the history just before this datagram.
        self.flushed = False
        # The datagram asks for a reset of the other direction.
        self.reset_request = False
        # It is a bare R-R, with no sequence number and no data (RFC 1967 section 3.2).
        self.signalling_only = False
        self.encrypted = False
        # Header bits that only the method understands.
        self.flags = 0
        # How many octets follow the end of the compressed data.
        self.padding = 0
        # What a device would object to. The receiver's steps add to it, and nothing takes away.
        self.findings: tuple[Finding, ...] = ()

    def note(self, finding: Finding) -> None:
        self.findings += (finding,)


class Refusal(Exception):
    """A datagram yields no packet. `by_history` says that a lost frame could be the cause."""

    def __init__(self, finding: Finding, by_history: bool = False, plain: bytes = b"") -> None:
        super().__init__(finding.rule.id)
        self.finding = finding
        self.by_history = by_history
        # What the data expanded to, if only the check value is wrong.
        self.plain = plain


_STATUS_RULES: dict[int, Rule] = {
    status.TRUNCATED: rules.DATA_TRUNCATED,
    status.ZERO_OFFSET: rules.OFFSET_ZERO,
    status.BEYOND_HISTORY: rules.BEYOND_HISTORY,
    status.TOO_LONG: rules.OUTPUT_LIMIT,
    status.MALFORMED: rules.DATA_MALFORMED,
}


def refusal(outcome: int, detail: str = "") -> Refusal:
    """The refusal for a codec's status."""
    return Refusal(_STATUS_RULES[outcome].found(actual=detail), outcome == status.BEYOND_HISTORY)


def require_header(octets: bytes, size: int) -> None:
    if len(octets) < size:
        raise Refusal(rules.HEADER_TRUNCATED.found(counted(size, "octet"), len(octets)))


def parse_sequenced(octets: bytes) -> Datagram:
    """The format of RFC 1977 and RFC 1979: a two-octet sequence number, then data."""
    require_header(octets, 2)
    return Datagram(octets[2:], octets[0] << 8 | octets[1], octets)


def build_sequenced(datagram: Datagram) -> bytes:
    return (datagram.counter or 0).to_bytes(2, "big") + datagram.data
