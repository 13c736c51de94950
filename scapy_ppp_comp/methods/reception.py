"""What became of one datagram."""

from typing import Final

from .. import ppp
from ..findings import Finding
from ..partial import Partial
from .datagram import Datagram, Refusal
from .method import Method

PLAIN: Final = "plain"
DECODED: Final = "decoded"
EMPTY: Final = "empty"
UNDECODABLE: Final = "undecodable"
ENCRYPTED: Final = "encrypted"


class Reception:
    def __init__(
        self,
        method: Method | None,
        datagram: Datagram | None,
        status: str = UNDECODABLE,
        protocol: int = ppp.NO_PROTOCOL,
        data: bytes = b"",
    ) -> None:
        self.method = method
        self.datagram = datagram
        self.status = status
        # The packet, if there is one.
        self.protocol = protocol
        self.data = data
        self.findings: tuple[Finding, ...] = ()
        # Why the datagram gave no packet.
        self.refusal: Refusal | None = None
        # This datagram is a receive failure: a device has to ask for a reset.
        self.failed = False
        # A device drops it, because of this failure or an earlier one.
        self.discarded = False
        # What only an observer adds: how far the packet's own checksums cover it (a level from
        # salvage.inner), and whether the counter follows on or something before it is missing.
        self.proof = 0
        self.in_order = False
        self.loss = False
        # What is known of a packet that needs unknown history.
        self.partial: Partial | None = None
        if datagram is not None and datagram.findings:
            for finding in datagram.findings:
                self.note(finding)

    def note(self, finding: Finding) -> None:
        self.findings += (finding if self.method is None else self.method.cite(finding),)

    def with_findings(self, findings: tuple[Finding, ...]) -> "Reception":
        twin = self.with_partial(self.partial)
        twin.findings = findings
        return twin

    def with_partial(self, partial: Partial | None) -> "Reception":
        twin = Reception(self.method, self.datagram, self.status, self.protocol, self.data)
        twin.findings, twin.refusal, twin.partial = self.findings, self.refusal, partial
        twin.failed, twin.discarded, twin.proof = self.failed, self.discarded, self.proof
        twin.in_order, twin.loss = self.in_order, self.loss
        return twin

    def has(self, finding_id: str) -> bool:
        return any(finding.id == finding_id for finding in self.findings)


def refused(finding: Finding) -> Reception:
    reception = Reception(None, None)
    reception.note(finding)
    return reception
