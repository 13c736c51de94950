"""The layers of Stac LZS (RFC 1974)."""

from typing import Any, ClassVar

from scapy.fields import BitField, ByteField, Field, XByteField, XLEShortField
from scapy.layers.ppp import PPP
from scapy.packet import Packet

from .. import ppp
from ..methods import coherency, lzs
from ..methods.datagram import Datagram
from ..methods.lzs_history import COUNTS_BY_WIDTH, HISTORY_COUNT, number_width
from ..methods.method import Method
from .datagram import DataField, DatagramLayer, NegotiatedField, optional
from .options import PPP_CCP_Option, option_fields

_CHECK_FIELDS = {"sequence": lzs.SEQUENCE, "lcb": lzs.LCB, "crc": lzs.CRC}


class PPP_CCP_Option_LZS(PPP_CCP_Option):
    """Option 17: history_count, and check_mode none, lcb, crc, sequence or extended."""

    name = "PPP CCP Option Stac LZS"
    describes = lzs.Lzs
    fields_desc: ClassVar[list[Any]] = option_fields(lzs.Lzs)


def history_count(layer: Packet) -> int:
    """As given, or else the smallest count whose format has room for the history number."""
    count, number = layer.given("history_count"), layer.given("history")
    if count is not None:
        return int(count)
    return 1 if number is None else COUNTS_BY_WIDTH[1 + (int(number) > COUNTS_BY_WIDTH[1])]


class HistoryNumberField(Field[int, int]):
    """One or two octets, by the history count."""

    def __init__(self) -> None:
        super().__init__("history", None, "!H")

    def addfield(self, pkt: Packet, s: bytes, val: int | None) -> bytes:
        number = val or 0
        return s + number.to_bytes(max(number_width(history_count(pkt)), 1 + (number > 255)), "big")


class PPP_LZS(DatagramLayer):
    """A Stac LZS datagram: history, one of sequence, lcb and crc, and data.

    history_count and check_mode take up no octets: they say which of those fields there are.
    Left None, they follow from the fields that are given. With data=None the payload is compressed.
    """

    name = "PPP Stac LZS"
    describes = lzs.Lzs
    fields_desc: ClassVar[list[Any]] = [
        NegotiatedField(HISTORY_COUNT),
        NegotiatedField(lzs.Lzs.fields[-1]),
        optional(HistoryNumberField()),
        optional(ByteField("sequence", 1)),
        optional(XByteField("lcb", None)),
        optional(XLEShortField("crc", None)),
        DataField("data", None),
    ]

    @classmethod
    def variant(cls, method: Method) -> type[DatagramLayer]:
        return PPP_LZS_Extended if method.values["check_mode"] == lzs.EXTENDED else cls

    def _check_mode(self) -> int:
        mode = self.given("check_mode")
        if mode is not None:
            return int(mode)
        given = [mode for name, mode in _CHECK_FIELDS.items() if self.fields.get(name) is not None]
        without_ccp = isinstance(self.underlayer, PPP) and self.underlayer.proto == ppp.STAC_LZS
        return given[0] if given else lzs.NONE if without_ccp else lzs.SEQUENCE

    def negotiated(self) -> Method:
        if self._check_mode() >= lzs.EXTENDED:
            raise ValueError("PPP_LZS has check modes 0 to 3; extended mode is PPP_LZS_Extended")
        return lzs.Lzs({"history_count": history_count(self), "check_mode": self._check_mode()})

    def needs(self, name: str) -> bool:
        return (
            history_count(self) > 1
            if name == "history"
            else _CHECK_FIELDS[name] == self._check_mode()
        )

    @classmethod
    def values(cls, method: Method, datagram: Datagram, octets: bytes) -> dict[str, Any]:
        values: dict[str, Any] = {"data": datagram.data}
        if method.histories > 1:
            values["history"] = datagram.history
        for name, mode in _CHECK_FIELDS.items():
            if mode == method.values["check_mode"]:
                values[name] = datagram.check if datagram.counter is None else datagram.counter
        return values


class PPP_LZS_Extended(DatagramLayer):
    """Stac LZS in extended mode: flushed, unused_b, compressed, unused_d, coherency, data.

    With data=None the payload is compressed, or sent as it is if compressed=0.
    """

    name = "PPP Stac LZS extended"
    describes = lzs.Lzs
    fields_desc: ClassVar[list[Any]] = [
        BitField("flushed", 1, 1),
        BitField("unused_b", 0, 1),
        BitField("compressed", 1, 1),
        BitField("unused_d", 0, 1),
        BitField("coherency", 0, 12),
        DataField("data", None),
    ]

    def negotiated(self) -> Method:
        return lzs.Lzs({"check_mode": lzs.EXTENDED})

    @classmethod
    def values(cls, method: Method, datagram: Datagram, octets: bytes) -> dict[str, Any]:
        return coherency.named_fields(datagram, "unused_b", "unused_d")
