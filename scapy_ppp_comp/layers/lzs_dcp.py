"""The layers of LZS-DCP (RFC 1967)."""

from typing import Any, ClassVar

from scapy.fields import BitField, ByteField, XByteField, XStrField

from ..methods import lzs_dcp
from ..methods.datagram import Datagram
from ..methods.lzs_dcp import LzsDcp
from ..methods.lzs_history import COUNTS_BY_WIDTH, number_width
from ..methods.method import Method
from .datagram import DataField, DatagramLayer, NegotiatedField, optional
from .lzs import HistoryNumberField, history_count
from .options import PPP_CCP_Option, option_fields


class PPP_CCP_Option_LZS_DCP(PPP_CCP_Option):
    """Option 23: history_count; check_mode none, lcb, sequence or sequence+lcb; process_mode none
    or uncompressed."""

    name = "PPP CCP Option LZS-DCP"
    describes = LzsDcp
    fields_desc: ClassVar[list[Any]] = option_fields(LzsDcp)


class PPP_LZS_DCP(DatagramLayer):
    """An LZS-DCP datagram: the header bits, history, sequence, data and lcb.

    The bits are extension (E; 0 if more_header follows), compressed (C/U), reset_ack (R-A),
    reset_request (R-R), reserved and control (C/D). history_count and check_mode take up no
    octets: they say which fields there are. With data=None the payload is compressed, and with
    no payload either the header goes alone.
    """

    name = "PPP LZS-DCP"
    describes = LzsDcp
    fields_desc: ClassVar[list[Any]] = [
        *map(NegotiatedField, LzsDcp.fields[:2]),
        BitField("extension", 1, 1),
        BitField("compressed", None, 1),
        BitField("reset_ack", None, 1),
        BitField("reset_request", 0, 1),
        BitField("reserved", 0, 3),
        BitField("control", 0, 1),
        optional(XStrField("more_header", None)),
        optional(HistoryNumberField()),
        optional(ByteField("sequence", 1)),
        DataField("data", None),
        optional(XByteField("lcb", None)),
    ]

    @classmethod
    def format_of(cls, method: Method) -> dict[str, int]:
        negotiated = super().format_of(method)
        assert isinstance(method, LzsDcp)
        if method.number_width != number_width(method.histories):
            # The other direction's count has widened the history number.
            negotiated["history_count"] = COUNTS_BY_WIDTH[method.number_width]
        return negotiated

    def negotiated(self) -> Method:
        return LzsDcp({**super().negotiated().values, "history_count": history_count(self)})

    def _has_data(self) -> bool:
        data = self.first("data")
        return bool(self.payload if data is None else data)

    def needs(self, name: str) -> bool:
        if name == "more_header":
            return not self.first("extension")
        if name == "history":
            return history_count(self) > 1
        method = self.negotiated()
        if name == "sequence":
            return self._has_data() and method.counter_modulus > 0
        return self._has_data() and method.check_bits > 0 and self._is_compressed()

    def _computed(self) -> dict[str, Any]:
        computed = super()._computed() | {"more_header": bytes([lzs_dcp.LAST_OCTET])}
        return computed if self._has_data() else computed | {"compressed": 0, "reset_ack": 0}

    @classmethod
    def values(cls, method: Method, datagram: Datagram, octets: bytes) -> dict[str, Any]:
        assert isinstance(method, LzsDcp)
        size = lzs_dcp.header_size(octets)
        # The parser takes a forbidden LCB off uncompressed data.
        has_lcb = datagram.check is not None or len(method.build(datagram)) + size - 1 < len(octets)
        values = {
            "extension": int(size == 1),
            "compressed": int(datagram.compressed),
            "reset_ack": int(datagram.flushed),
            "reset_request": int(datagram.reset_request),
            "reserved": (octets[0] & lzs_dcp.RESERVED) >> 1,
            "control": octets[0] & lzs_dcp.CONTROL,
            "more_header": octets[1:size] or None,
            "history": datagram.history if method.number_width else None,
            "sequence": datagram.counter,
            "data": datagram.data,
            "lcb": octets[-1] if has_lcb else None,
        }
        return {name: value for name, value in values.items() if value is not None}
