"""An LCP Protocol-Reject of a CCP packet, as the answer to that packet.

A peer without CCP answers in this way (RFC 1661 section 5.7). Scapy asks the reply whether it
answers a request, and its own layer always says no. So such a reply is dissected as a subclass.
"""

from typing import Any

from scapy.layers import ppp as stock
from scapy.packet import Packet

from .. import ppp
from .ccp import PPP_CCP

# The code, identifier and length come before the rejected protocol, and that before the packet.
_PROTOCOL = slice(4, 6)


class PPP_LCP_Protocol_Reject(stock.PPP_LCP_Protocol_Reject):
    """In all but `answers` and `hashret` this is Scapy's layer, whose name it therefore has."""

    name = stock.PPP_LCP_Protocol_Reject._name

    @classmethod
    def dispatch_hook(cls, _pkt: bytes = b"", *args: Any, **fields: Any) -> type[Packet]:
        """All of LCP comes this way, and any other packet goes on to Scapy's class for it."""
        protocol = int.from_bytes(_pkt[_PROTOCOL], "big")
        if not _pkt or (_pkt[0] == ppp.PROTOCOL_REJECT and ppp.is_ccp(protocol)):
            return cls
        chosen: type[Packet] = stock.PPP_LCP.dispatch_hook(_pkt)  # type: ignore[no-untyped-call]
        return chosen

    def _rejected(self) -> bytes:
        """The start of the rejected packet, which the peer may have cut short."""
        octets = bytes(self)
        return octets[_PROTOCOL.stop : int.from_bytes(octets[2:4], "big")]

    def hashret(self) -> bytes:
        return self._rejected()[1:2]

    def answers(self, other: Packet) -> int:
        if not isinstance(other, PPP_CCP):
            return False
        sent_on = other.underlayer.proto if isinstance(other.underlayer, stock.PPP) else None
        if sent_on not in (None, self.rejected_protocol):
            return False
        rejected, sent = self._rejected(), bytes(other)
        return len(rejected) > 1 and rejected[: len(sent)] == sent[: len(rejected)]

    def haslayer(self, cls: Any, _subclass: bool | None = None) -> int:
        return cls is stock.PPP_LCP_Protocol_Reject or super().haslayer(cls, _subclass)

    def getlayer(self, cls: Any, *args: Any, **options: Any) -> Any:
        own = type(self) if cls is stock.PPP_LCP_Protocol_Reject else cls
        return super().getlayer(own, *args, **options)

    def __eq__(self, other: Any) -> bool:
        return isinstance(other, stock.PPP_LCP_Protocol_Reject) and bytes(self) == bytes(other)

    __hash__ = None  # type: ignore[assignment]
