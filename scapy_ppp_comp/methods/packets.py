"""The rules about a packet that hold once it is out of its datagram."""

from dataclasses import replace
from typing import Final

from .. import ppp
from ..findings import NOTE, WARNING, Finding
from . import rules
from .datagram import Datagram
from .method import NARROW_ALWAYS, NARROW_NEVER, NARROW_WITH_PFC, Method

# The header, and the protocol field that is encrypted with the packet.
_MPPE_OVERHEAD: Final = 4

# RFC 1974 has a MUST for this. RFC 2118 only describes it, and real senders grow by an octet.
_EXPANDED_MPPC: Final = replace(rules.EXPANDED, severity=WARNING)


class Terms:
    """What LCP agreed for one direction."""

    def __init__(self, mru: int = 1 << 30, pfc: bool = True) -> None:
        self.mru = mru
        self.pfc = pfc


def encrypted_too_long(terms: Terms, datagram: Datagram) -> Finding:
    """RFC 3078 does not say who makes room for MPPE's own octets, and most receivers do."""
    rule = replace(
        rules.DATAGRAM_TOO_LONG,
        text="The encrypted datagram has more octets than the peer agreed to receive (its MRU)",
    )
    if datagram.size <= terms.mru + _MPPE_OVERHEAD:
        rule = replace(rule, severity=NOTE)
    advice = f"MPPE adds four octets, so the sender's MTU should be {terms.mru - _MPPE_OVERHEAD}"
    return rule.found(f"at most {terms.mru}", f"{datagram.size} ({advice})")


def review(
    method: Method, terms: Terms, datagram: Datagram, protocol: int, size: int, information: int
) -> None:
    """`size` counts the packet's octets with its protocol field, `information` without."""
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
        rule = _EXPANDED_MPPC if method.announces_clear else rules.EXPANDED
        datagram.note(rule.found(f"at most {size} octets", len(datagram.data)))
