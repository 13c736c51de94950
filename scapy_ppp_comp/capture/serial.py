"""A PPP line that was captured itself, and whether its frames still end in an FCS."""

from typing import Final

from .. import ppp
from . import hdlc
from .frames import Link, Origin
from .records import RECEIVED, SENT, UNKNOWN_DIRECTION, Interface

# One frame in 65536 ends in a good FCS by chance, so no single frame decides.
_PROOFS: Final = 2
_DISPROOFS: Final = 8
DAMAGED: Final = -1


class SerialOrigin(Origin):
    def __init__(self, link: Link, direction: int, always_fcs: bool) -> None:
        super().__init__(link, direction)
        self._good = _PROOFS if always_fcs else 0
        self._bad = _DISPROOFS if link.from_log else 0

    def fcs_size(self, data: bytes, at: int) -> int:
        """How many octets of FCS end the frame at data[at:], or DAMAGED."""
        if self._bad >= _DISPROOFS:
            return 0
        frame = data[at:]
        size = hdlc.fcs_size(frame)
        if not size and not frame.startswith(ppp.ADDRESS_CONTROL):
            # Some drivers strip or overwrite the address, which the FCS covers.
            size = hdlc.fcs_size(ppp.ADDRESS_CONTROL + frame)
        if size:
            self._good += 1
            return size
        if self._good >= _PROOFS:
            return DAMAGED
        self._bad += 1
        return 0


def serial_origins(name: str, interface: Interface) -> list[SerialOrigin]:
    """Indexed by direction; the last one is for frames that have none."""
    link = Link(name, ("remote", "local"), "serial")
    link.from_log = interface.from_log
    ways = (RECEIVED, SENT, UNKNOWN_DIRECTION)
    return [SerialOrigin(link, way, interface.always_fcs) for way in ways]
