"""What may be said of a datagram while it is uncertain which method its sender uses.

The capture may lack a part of a negotiation, or a whole renegotiation. A datagram that is read by
the wrong method seems to break the RFC, and its packet is garbage. So while the method is in doubt
no sender gets an error, and a packet that nothing vouches for gets a warning.
"""

from typing import Final

from ..findings import ERROR, NOBODY, NOTE, WARNING, Finding
from ..methods.reception import DECODED, UNDECODABLE, Reception
from ..methods.rules import SEQUENCE_GAP
from ..salvage import checksums
from ..salvage.detection import is_doubted
from ..salvage.rules import UNCONFIRMED

# A loss makes the numbers jump ahead by a few. A renegotiation makes them jump anywhere.
_LONGEST_PLAIN_LOSS: Final = 32
_ACK_IS_MISSING: Final = "the capture lacks a new Configure-Ack"
_MAY_BE_MISREAD: Final = UNCONFIRMED.found(
    actual="it is wrong if the method was changed by a negotiation that the capture lacks",
    severity=WARNING,
)


def suggests_new_start(reception: Reception) -> bool:
    """Whether the datagram's number has jumped back, or too far ahead for an ordinary loss."""
    method = reception.method
    for finding in reception.findings:
        if finding.id == SEQUENCE_GAP.id and method is not None:
            jump = (int(finding.actual) - int(finding.expected)) % method.counter_modulus
            return jump > _LONGEST_PLAIN_LOSS
    return False


def fits_its_method(reception: Reception) -> bool:
    """Whether nothing suggests that the datagram was read by the wrong method."""
    if reception.in_order and reception.partial is not None:
        # It parses and has the right number. Only an earlier loss keeps it from being decoded.
        return True
    if reception.status == UNDECODABLE or reception.loss or is_doubted(reception):
        return False
    return all(finding.severity == NOTE for finding in reception.findings)


def without_errors(reception: Reception, excuse: str = _ACK_IS_MISSING) -> Reception:
    """The reception with each error turned into a warning, which names the excuse."""
    if not any(finding.severity == ERROR for finding in reception.findings):
        return reception
    return reception.with_findings(tuple(_excused(each, excuse) for each in reception.findings))


def with_warning_if_unconfirmed(reception: Reception, known_protocols: set[int]) -> Reception:
    """Add a warning to a packet that has no checksum, and no protocol that the link uses."""
    if reception.status != DECODED or reception.proof != checksums.NOTHING:
        return reception
    if reception.protocol in known_protocols or (reception.method and reception.method.has_crc):
        return reception
    return with_doubt(reception, _MAY_BE_MISREAD)


def with_doubt(reception: Reception, doubt: Finding) -> Reception:
    """Give a packet this reason why it is unconfirmed, in place of any other."""
    others = tuple(finding for finding in reception.findings if finding.id != UNCONFIRMED.id)
    return reception.with_findings((*others, reception.cite(doubt)))


def _excused(finding: Finding, excuse: str) -> Finding:
    if finding.severity != ERROR:
        return finding
    return finding.unproven(excuse, NOBODY)
