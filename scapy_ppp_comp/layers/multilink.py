"""Multilink fragments (RFC 1990 section 3)."""

from typing import Any, ClassVar

from scapy.config import conf
from scapy.fields import BitField
from scapy.packet import Packet

from ..link.multilink import header_size
from .base import DataField, Family


def _fields(reserved_bits: int, sequence_bits: int) -> list[Any]:
    return [
        BitField("begins", 1, 1),
        BitField("ends", 1, 1),
        BitField("reserved", 0, reserved_bits),
        BitField("sequence", 0, sequence_bits),
        DataField("data", b""),
    ]


class PPP_Multilink(Family):
    """A multilink fragment: begins (B), ends (E), reserved, a sequence number of 24 bits, data.

    As in `PPP_Multilink in packet`, it also matches the short format.
    """

    name = "PPP Multilink"
    fields_desc: ClassVar[list[Any]] = _fields(6, 24)

    @classmethod
    def dispatch_hook(cls, _pkt: bytes = b"", *args: Any, **fields: Any) -> type[Packet]:
        if not _pkt:
            return cls
        if "_underlayer" in fields and len(_pkt) >= 2 and header_size(bytes(_pkt)) == 2:
            return PPP_Multilink_Short
        return cls if len(_pkt) >= 4 else conf.raw_layer

    def mysummary(self) -> str:
        marks = [name for name in ("begins", "ends") if self.first(name)]
        return " ".join([f"Multilink sequence={self.sequence!r}", *marks])


class PPP_Multilink_Short(PPP_Multilink):
    """A multilink fragment whose sequence number has 12 bits."""

    name = "PPP Multilink short"
    fields_desc: ClassVar[list[Any]] = _fields(2, 12)

    @classmethod
    def dispatch_hook(cls, _pkt: bytes = b"", *args: Any, **fields: Any) -> type[Packet]:
        return conf.raw_layer if len(_pkt) == 1 else cls
