"""The rules about a packet that hold once it is out of its datagram."""

from typing import Final

from .. import ppp
from . import rules
from .datagram import Datagram
from .method import NARROW_ALWAYS, NARROW_NEVER, NARROW_WITH_PFC, Method

# The header, and the protocol field that is encrypted with the packet.
_MPPE_OVERHEAD: Final = 4


class Terms:
    """What LCP agreed for one direction. The defaults allow anything, for an unknown LCP."""

    def __init__(self, mru: int = 1 << 30, pfc: bool = True) -> None:
        self.mru = mru
        self.pfc = pfc


def review_encrypted(terms: Terms, datagram: Datagram) -> None:
    """Note an encrypted datagram that is longer than the MRU.

    RFC 3078 does not say who makes room for MPPE's own octets, and most receivers do. So it is
    only a note if they account for the excess.
    """
    if datagram.size <= terms.mru:
        return
    advice = f"MPPE adds four octets, so the sender's MTU should be {terms.mru - _MPPE_OVERHEAD}"
    finding = rules.DATAGRAM_TOO_LONG.found(
        f"at most {terms.mru}",
        f"{datagram.size} ({advice})",
        text="The encrypted datagram has more octets than the peer agreed to receive (its MRU)",
    )
    datagram.note(finding.as_note() if datagram.size <= terms.mru + _MPPE_OVERHEAD else finding)


def review(
    method: Method, terms: Terms, datagram: Datagram, protocol: int, size: int, information: int
) -> None:
    """Note on the datagram what is wrong with its packet's protocol field and length.

    `size` counts the packet's octets with its protocol field, and `information` without it.
    """
    narrow = size - information == 1
    if not protocol & 1:
        datagram.note(rules.PROTOCOL_INVALID.found("an odd number", f"{protocol:04x}"))
    elif protocol != ppp.IPV4 and not method.allows(protocol):
        datagram.note(rules.PROTOCOL_FORBIDDEN.found(actual=f"{protocol:04x}"))
    elif narrow and method.narrow == NARROW_NEVER:
        datagram.note(rules.PROTOCOL_WIDTH.found("two octets in the packet inside", "one"))
    elif narrow and method.narrow == NARROW_WITH_PFC and not terms.pfc:
        datagram.note(rules.PFC_NOT_AGREED.found())
    elif not narrow and protocol < 0x100 and method.narrow == NARROW_ALWAYS:
        datagram.note(rules.PROTOCOL_WIDTH.found("one octet in the packet inside", "two"))
    # An LZS packet is bounded only by the datagram that it has to fit.
    if information > terms.mru and (method.limits_packet_size or not datagram.compressed):
        datagram.note(rules.PACKET_TOO_LONG.found(f"at most {terms.mru}", information))
    if not datagram.compressed:
        # The RFCs leave no other way to send a packet that fills the MRU.
        return
    if datagram.size > terms.mru:
        datagram.note(rules.DATAGRAM_TOO_LONG.found(f"at most {terms.mru}", datagram.size))
    elif method.tolerated_growth == 0 and len(datagram.data) - datagram.padding > size:
        expected, severity = f"at most {size} octets", method.expansion_severity
        datagram.note(rules.EXPANDED.found(expected, len(datagram.data), severity=severity))
