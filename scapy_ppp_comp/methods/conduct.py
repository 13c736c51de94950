"""The rules about a packet that hold once it is out of its datagram."""

from . import rules
from .datagram import Datagram
from .method import NARROW_ALWAYS, NARROW_NEVER, NARROW_WITH_PFC, Method
from .reception import Reception


class Terms:
    """What LCP agreed for one direction."""

    def __init__(self, mru: int = 1 << 30, pfc: bool = True) -> None:
        self.mru = mru
        self.pfc = pfc


def review_protocol(method: Method, terms: Terms, narrow: bool, reception: Reception) -> None:
    protocol = reception.protocol
    if not method.allows(protocol):
        reception.note(rules.PROTOCOL_FORBIDDEN.found(actual=f"{protocol:04x}"))
    elif narrow and method.narrow == NARROW_NEVER:
        reception.note(rules.PROTOCOL_WIDTH.found("two octets inside", "one"))
    elif narrow and method.narrow == NARROW_WITH_PFC and not terms.pfc:
        reception.note(rules.PFC_NOT_AGREED.found())
    elif not narrow and protocol < 0x100 and method.narrow == NARROW_ALWAYS:
        reception.note(rules.PROTOCOL_WIDTH.found("one octet inside", "two"))


def review_sizes(
    method: Method, terms: Terms, datagram: Datagram, size: int, plain: int, reception: Reception
) -> None:
    if len(reception.data) > terms.mru:
        reception.note(rules.PACKET_TOO_LONG.found(f"at most {terms.mru}", len(reception.data)))
    if not datagram.compressed:
        # The RFCs leave no other way to send a packet that fills the MRU.
        return
    if size > terms.mru:
        reception.note(rules.DATAGRAM_TOO_LONG.found(f"at most {terms.mru}", size))
    elif method.tolerated_growth == 0 and len(datagram.data) - datagram.padding > plain:
        reception.note(rules.EXPANDED.found(f"at most {plain} octets", len(datagram.data)))
