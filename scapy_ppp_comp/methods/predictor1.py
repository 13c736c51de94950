"""PPP Predictor type 1 (RFC 1978), option 1."""

from typing import ClassVar, Final

from .. import ppp
from ..codecs import loops, predictor, status
from ..findings import ERROR, Rule
from .datagram import Datagram, Refusal, refusal, require_header
from .method import FRAMED_KEPT, NARROW_FREELY, Dictionary, Encoder, Method
from .recovery import Recovery

COMPRESSED: Final = 0x8000

LENGTH_WRONG: Final = Rule(
    "predictor-length",
    ERROR,
    "RFC 1978 section 3.2",
    "The length in the Predictor header does not match the data",
)


def crc(plain: bytes) -> int:
    """Section 3.2: over the length, without its flag, and the uncompressed packet."""
    return loops.fcs16((len(plain) % COMPRESSED).to_bytes(2, "big") + plain)


class PredictorDictionary(Dictionary):
    """The guess table, and the hash of the last octets."""

    def __init__(self, table: bytearray, context: int = 0) -> None:
        self._table = table
        self._context = context

    def expand(self, datagram: Datagram) -> bytes:
        length = datagram.flags
        if not datagram.compressed:
            if len(datagram.data) != length:
                raise Refusal(LENGTH_WRONG.found(len(datagram.data), length))
            self.absorb(datagram.data)
            return datagram.data
        outcome, plain, self._context = loops.predictor_expand(
            datagram.data, length, self._table, self._context
        )
        if outcome == status.MALFORMED:
            raise Refusal(LENGTH_WRONG.found("a greater length", length))
        if outcome != status.OK:
            raise refusal(outcome)
        return plain

    def absorb(self, plain: bytes) -> None:
        self._context = loops.predictor_compress(plain, self._table, self._context)[1]

    def cleared(self) -> Dictionary:
        return PredictorDictionary(bytearray(predictor.TABLE_SIZE))

    def copy(self) -> Dictionary:
        return PredictorDictionary(self._table.copy(), self._context)

    def size(self) -> int:
        return predictor.TABLE_SIZE


class PredictorEncoder(Encoder):
    def __init__(self) -> None:
        self._table = bytearray(predictor.TABLE_SIZE)
        self._context = 0

    def compress(self, plain: bytes, datagram: Datagram) -> None:
        if len(plain) >= COMPRESSED:
            raise ValueError(f"Predictor's length field cannot hold {len(plain)} octets")
        datagram.data, self._context = loops.predictor_compress(plain, self._table, self._context)
        datagram.flags = len(plain)


class Predictor1(Method):
    """The datagram's `flags` hold the uncompressed length."""

    name: ClassVar[str] = "predictor1"
    title: ClassVar[str] = "Predictor-1"
    option_types: ClassVar[tuple[int, ...]] = (1,)
    rfc: ClassVar[str] = "RFC 1978"
    sections: ClassVar[dict[str, str]] = {
        "3": "inner-protocol-forbidden datagram-exceeds-mru",
        "3.2": "header-truncated data-missing data-truncated check-value-wrong check-value-failed "
        "crc-not-complemented receiver-must-discard history-missing",
        "4": "option-length",
    }

    def __init__(self, values: dict[str, int]) -> None:
        super().__init__(values)
        self.recovery = Recovery.RENEGOTIATION
        self.check_bits = 16
        self.narrow = NARROW_FREELY
        self.uncompressed = FRAMED_KEPT
        self.tolerated_growth = -1

    def carries(self, protocol: int) -> bool:
        return protocol < ppp.LINK_CONTROL and not (
            ppp.is_datagram(protocol) or ppp.is_ccp(protocol)
        )

    def parse(self, octets: bytes) -> Datagram:
        require_header(octets, 4)
        datagram = Datagram(octets[2:-2], None, octets)
        header = octets[0] << 8 | octets[1]
        datagram.compressed = header >= COMPRESSED
        datagram.flags = header % COMPRESSED
        datagram.check = octets[-1] << 8 | octets[-2]
        return datagram

    def build(self, datagram: Datagram) -> bytes:
        header = COMPRESSED * datagram.compressed | datagram.flags
        check = (datagram.check or 0).to_bytes(2, "little")
        return header.to_bytes(2, "big") + datagram.data + check

    def check_value(self, plain: bytes, compressed: bool) -> int | None:
        return crc(plain)

    def dictionary(self, preset: bytes = b"") -> Dictionary:
        return PredictorDictionary(bytearray(predictor.TABLE_SIZE))

    def encoder(self) -> Encoder:
        return PredictorEncoder()
