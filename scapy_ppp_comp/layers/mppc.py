"""The layers of MPPC (RFC 2118), which also name the bits of MPPE (RFC 3078)."""

from typing import Any, ClassVar

from scapy.fields import BitField, FlagsField

from ..methods import coherency
from ..methods.datagram import Datagram
from ..methods.method import Method
from ..methods.mppc import COMPRESSION, SUPPORTED_BITS, Mppc
from .base import PPP_Decompressed
from .datagram import DataField, DatagramLayer
from .options import PPP_CCP_Option, header_fields


class _BitsField(FlagsField):
    """Scapy takes any list for names of flags. One of numbers, or a range, is a generator."""

    def _fixup_val(self, x: Any) -> Any:
        is_numbers = isinstance(x, list | tuple) and x and all(isinstance(n, int) for n in x)
        return x if is_numbers or isinstance(x, range) else super()._fixup_val(x)

    def i2repr(self, pkt: Any, x: Any) -> str:
        return repr(x) if isinstance(x, list | tuple | range) else super().i2repr(pkt, x)


class PPP_CCP_Option_MPPC(PPP_CCP_Option):
    """Option 18: supported_bits, of mppc, obsolete, mppe40, mppe128, mppe56 and stateless."""

    name = "PPP CCP Option MPPC/MPPE"
    describes = Mppc
    fields_desc: ClassVar[list[Any]] = [
        *header_fields(Mppc.option_types[0]),
        _BitsField(
            "supported_bits",
            COMPRESSION,
            32,
            [SUPPORTED_BITS.get(1 << bit, f"reserved{bit}") for bit in range(32)],
        ),
    ]


class PPP_MPPC(DatagramLayer):
    """An MPPC or MPPE datagram: flushed, at_front, compressed, encrypted, coherency and data.

    With data=None the payload is compressed, or sent as it is if compressed=0.
    """

    name = "PPP MPPC"
    describes = Mppc
    fields_desc: ClassVar[list[Any]] = [
        BitField("flushed", 1, 1),
        BitField("at_front", None, 1),
        BitField("compressed", 1, 1),
        BitField("encrypted", 0, 1),
        BitField("coherency", 0, 12),
        DataField("data", None),
    ]

    @classmethod
    def values(cls, method: Method, datagram: Datagram, octets: bytes) -> dict[str, Any]:
        # The datagram may have been decrypted since, and a layer shows what was on the wire.
        return coherency.named_fields(coherency.parse(octets), "at_front", "encrypted")

    def self_build(self) -> bytes:
        if (
            self.getfieldval("data") is None
            and self.first("encrypted")
            and PPP_Decompressed in self
        ):
            raise ValueError("an edited packet cannot be encrypted again; set encrypted=0")
        return super().self_build()
