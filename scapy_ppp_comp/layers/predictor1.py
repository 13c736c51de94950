"""The layers of Predictor type 1 (RFC 1978)."""

from typing import Any, ClassVar

from scapy.fields import BitField, XLEShortField

from ..methods.datagram import Datagram
from ..methods.method import Method
from ..methods.predictor1 import Predictor1
from .datagram import DataField, DatagramLayer
from .options import PPP_CCP_Option, option_fields


class PPP_CCP_Option_Predictor1(PPP_CCP_Option):
    """Option 1, which has no parameters."""

    name = "PPP CCP Option Predictor-1"
    describes = Predictor1
    fields_desc: ClassVar[list[Any]] = option_fields(Predictor1)


class PPP_Predictor1(DatagramLayer):
    """A Predictor-1 datagram: compressed, length (uncompressed), data and crc.

    With data=None the payload is compressed, or sent as it is if compressed=0.
    """

    name = "PPP Predictor-1"
    describes = Predictor1
    fields_desc: ClassVar[list[Any]] = [
        BitField("compressed", 1, 1),
        BitField("length", None, 15),
        DataField("data", None),
        XLEShortField("crc", None),
    ]

    def _as_given(self) -> Datagram:
        datagram = super()._as_given()
        datagram.flags = self.getfieldval("length") or 0
        return datagram

    @classmethod
    def values(cls, method: Method, datagram: Datagram, octets: bytes) -> dict[str, Any]:
        return {
            "compressed": int(datagram.compressed),
            "length": datagram.flags,
            "data": datagram.data,
            "crc": datagram.check,
        }
