"""What became of one datagram."""

from collections.abc import Callable
from functools import cache
from typing import Final

from .. import ppp
from ..compiler_hints import mypyc_attr
from ..findings import Finding
from ..partial import Partial
from .datagram import Datagram
from .method import Method

# The statuses of a frame. It was not compressed,
PLAIN: Final = "plain"
# or its datagram gave a packet,
DECODED: Final = "decoded"
# or was not meant to hold one,
EMPTY: Final = "empty"
# or holds one that cannot be had.
UNDECODABLE: Final = "undecodable"
ENCRYPTED: Final = "encrypted"


@mypyc_attr(acyclic=True)
class Reception:
    """The conclusion that a receiver or an observer has come to about one datagram.

    It is read-only. A layer that knows more, such as the one that rebuilds VJ's headers, derives
    a reception of its own with `replace`. The class is not a frozen dataclass because one is made
    for every datagram, and those take several times as long to make.
    """

    def __init__(
        self,
        method: Method | None,
        datagram: Datagram | None,
        status: str = UNDECODABLE,
        protocol: int = ppp.NO_PROTOCOL,
        data: bytes = b"",
        findings: tuple[Finding, ...] = (),
        *,
        refusal: Finding | None = None,
        failed: bool = False,
        discarded: bool = False,
        proof: int = 0,
        in_order: bool = False,
        loss: bool = False,
        partial: Partial | None = None,
    ) -> None:
        self.method: Final = method
        self.datagram: Final = datagram
        self.status: Final = status
        # The packet, if there is one.
        self.protocol: Final = protocol
        self.data: Final = data
        self.findings: Final = findings
        # The reason with which one of the receiver's steps refused the datagram, if one did.
        self.refusal: Final = refusal
        # The datagram is a new receive failure, so a device has to ask for a reset.
        self.failed: Final = failed
        # A device drops the datagram, because of this failure or an earlier one.
        self.discarded: Final = discarded

        # The rest is filled in by an observer only.
        # How far the packet's own checksums cover it, as one of the levels in salvage.checksums.
        self.proof: Final = proof
        # The datagram has a sequence number or coherency count, and it is the expected one.
        self.in_order: Final = in_order
        # The datagram shows that a frame before it is missing.
        self.loss: Final = loss
        # The octets that are known of a packet that needs unknown history.
        self.partial: Final = partial

    def has(self, finding_id: str) -> bool:
        return any(finding.rule.id == finding_id for finding in self.findings)

    def replace(
        self,
        *,
        status: str | None = None,
        protocol: int | None = None,
        data: bytes | None = None,
        findings: tuple[Finding, ...] | None = None,
        failed: bool | None = None,
        discarded: bool | None = None,
        loss: bool | None = None,
    ) -> "Reception":
        """A new reception that differs from this one in the given fields."""
        return Reception(
            self.method,
            self.datagram,
            self.status if status is None else status,
            self.protocol if protocol is None else protocol,
            self.data if data is None else data,
            self.findings if findings is None else findings,
            refusal=self.refusal,
            failed=self.failed if failed is None else failed,
            discarded=self.discarded if discarded is None else discarded,
            proof=self.proof,
            in_order=self.in_order,
            loss=self.loss if loss is None else loss,
            partial=self.partial,
        )

    def with_findings(self, findings: tuple[Finding, ...]) -> "Reception":
        return self.replace(findings=findings)

    def with_places(self) -> "Reception":
        """Add the bit and the values to each finding about wrong data, now that it is reported."""
        if not self.findings or self.method is None or self.datagram is None:
            return self
        findings = _place_finder()(self.method, self.datagram, self.findings)
        return self if findings is self.findings else self.with_findings(findings)

    def with_partial(self, partial: Partial | None) -> "Reception":
        return Reception(
            self.method,
            self.datagram,
            self.status,
            self.protocol,
            self.data,
            self.findings,
            refusal=self.refusal,
            failed=self.failed,
            discarded=self.discarded,
            proof=self.proof,
            in_order=self.in_order,
            loss=self.loss,
            partial=partial,
        )

    def cite(self, finding: Finding) -> Finding:
        """A finding about this datagram, with the section of its method's RFC if that is known."""
        return finding if self.method is None else self.method.cite(finding)


@cache
def _place_finder() -> Callable[[Method, Datagram, tuple[Finding, ...]], tuple[Finding, ...]]:
    """It is imported on first use, as its readers of tokens are of no use to a healthy link."""
    from .flaws import with_places

    return with_places


def refused(finding: Finding) -> Reception:
    """The reception of a frame that no method could be applied to."""
    return Reception(None, None, findings=(finding,))
