"""Van Jacobson's TCP/IP header compression (RFC 1144 section 3.2)."""

from typing import Any, ClassVar

from scapy.config import conf
from scapy.fields import (
    BitField,
    ByteField,
    ConditionalField,
    XShortField,
    XStrFixedLenField,
)
from scapy.packet import Packet

from .base import Annotated, DataField

# The change mask, from its highest bit. No name hides a field of the IP or TCP layer behind.
_MASK = (
    *("unused", "has_connection", "has_id", "push"),
    *("has_seq", "has_ack", "has_window", "has_urgent"),
)
_HAS_CONNECTION = 0x40
# With these bits the sequence and ack numbers follow from the last packet, and are not sent.
_SPECIAL_CASES = ([1, 0, 1, 1], [1, 1, 1, 1])
# The connection number stands in place of IP's protocol field.
_CONNECTION_AT = 9


class _DeltasField(DataField):
    """A number for each change. It has one octet, or a zero and two more."""

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, bytes]:
        changes, size = [pkt.getfieldval(name) for name in _MASK[4:]], 0
        for _ in range(pkt.has_id + (0 if changes in _SPECIAL_CASES else sum(changes))):
            size += 3 if s[size : size + 1] == b"\x00" else 1
        return s[size:], s[:size]


class PPP_VJ_Compressed(Annotated):
    """Compressed TCP, on protocol 002d: the change mask, connection, tcp_checksum, deltas, data."""

    name = "PPP VJ compressed TCP"
    fields_desc: ClassVar[list[Any]] = [
        *(BitField(name, 0, 1) for name in _MASK),
        ConditionalField(ByteField("connection", 0), lambda layer: layer.first("has_connection")),
        XShortField("tcp_checksum", 0),
        _DeltasField("deltas", b""),
        DataField("data", b""),
    ]

    @classmethod
    def dispatch_hook(cls, _pkt: bytes = b"", *args: Any, **fields: Any) -> type[Packet]:
        return conf.raw_layer if _pkt and len(_pkt) < 3 + bool(_pkt[0] & _HAS_CONNECTION) else cls

    def mysummary(self) -> str:
        return "VJ compressed"


class PPP_VJ_Uncompressed(Annotated):
    """Uncompressed TCP, on protocol 002f: an IP packet with connection as its tenth octet."""

    name = "PPP VJ uncompressed TCP"
    fields_desc: ClassVar[list[Any]] = [
        XStrFixedLenField("ip_start", bytes(_CONNECTION_AT), _CONNECTION_AT),
        ByteField("connection", 0),
        DataField("data", b""),
    ]

    @classmethod
    def dispatch_hook(cls, _pkt: bytes = b"", *args: Any, **fields: Any) -> type[Packet]:
        return conf.raw_layer if 0 < len(_pkt) <= _CONNECTION_AT else cls

    def mysummary(self) -> str:
        return f"VJ uncompressed connection={self.connection!r}"
