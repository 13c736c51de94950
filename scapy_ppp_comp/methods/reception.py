"""What happened to one datagram. The caller decides what to do about it."""

from typing import Final

from .. import ppp
from ..findings import Finding
from . import inner
from .datagram import Datagram
from .method import Method

PLAIN: Final = "plain"
DECODED: Final = "decoded"
EMPTY: Final = "empty"
UNDECODABLE: Final = "undecodable"
ENCRYPTED: Final = "encrypted"


class Reception:
    def __init__(self, method: Method | None, status: str = UNDECODABLE) -> None:
        self.method = method
        self.status = status
        self.datagram: Datagram | None = None
        # The packet, if there is one.
        self.protocol = ppp.NO_PROTOCOL
        self.data = b""
        self.proof = inner.NOTHING
        self.findings: tuple[Finding, ...] = ()
        # This datagram is a receive failure: a device has to ask for a reset.
        self.failed = False
        # A device drops it, because of this failure or an earlier one.
        self.discarded = False
        # Something before it is missing.
        self.loss = False
        # Its counter is the expected one.
        self.in_order = False
        self.duplicate = False
        # Whoever follows both directions has found that its flushed bit answers a request.
        self.answers_reset = False

    def note(self, finding: Finding) -> None:
        self.findings += (finding if self.method is None else self.method.cite(finding),)

    def has(self, finding_id: str) -> bool:
        return any(finding.id == finding_id for finding in self.findings)


def refused(finding: Finding, status: str = UNDECODABLE) -> Reception:
    reception = Reception(None, status)
    reception.note(finding)
    return reception
