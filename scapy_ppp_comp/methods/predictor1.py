"""PPP Predictor type 1 (RFC 1978), option 1."""

from typing import ClassVar, Final

from .. import ppp
from ..codecs import checks, loops, predictor, status
from ..findings import ERROR, Rule
from .datagram import Datagram, Refusal, refusal, require_header
from .method import NARROW_FREELY, Dictionary, Encoder, Method

COMPRESSED: Final = 0x8000
_PACKETS_KEPT: Final = 4

LENGTH_WRONG: Final = Rule(
    "predictor-length", ERROR, "RFC 1978 section 3.2", "The length field does not fit the data"
)


def crc(plain: bytes) -> int:
    """Section 3.2: over the length, without its flag, and the uncompressed packet."""
    return checks.fcs16((len(plain) % COMPRESSED).to_bytes(2, "big") + plain)


class PredictorDictionary(Dictionary):
    """The guess table. After a loss it is kept: it mends itself, and the CRC judges each packet."""

    def __init__(self) -> None:
        super().__init__(predictor.TABLE_SIZE)
        self._table = bytearray(predictor.TABLE_SIZE)
        self._context = 0
        self._last_packets: list[bytes] = []

    def expand(self, datagram: Datagram) -> bytes:
        length = datagram.flags
        self.known = length
        if not datagram.compressed:
            if len(datagram.data) != length:
                raise Refusal(LENGTH_WRONG.found(len(datagram.data), length))
            self.absorb(datagram.data)
            return datagram.data
        plain = self._expand(datagram)
        if crc(plain) != datagram.check:
            return self._after_unseen_clear(datagram) or plain
        self._remember(plain)
        return plain

    def _expand(self, datagram: Datagram) -> bytes:
        outcome, plain, self._context = loops.predictor_expand(
            datagram.data, datagram.flags, self._table, self._context
        )
        if outcome == status.MALFORMED:
            raise Refusal(LENGTH_WRONG.found("a greater one", datagram.flags))
        if outcome != status.OK:
            raise refusal(outcome)
        return plain

    def _after_unseen_clear(self, datagram: Datagram) -> bytes:
        """Nothing in a datagram tells of a reset, so try the tables that a recent one leaves."""
        packets, self._last_packets = self._last_packets, []
        for first in range(len(packets) + 1):
            trial = PredictorDictionary()
            for packet in packets[first:]:
                trial.absorb(packet)
            plain = trial._expand(datagram)
            if crc(plain) == datagram.check:
                self._table, self._context, self.guessed = trial._table, trial._context, True
                return plain
        return b""

    def _remember(self, plain: bytes) -> None:
        self._last_packets.append(plain)
        if len(self._last_packets) > _PACKETS_KEPT:
            del self._last_packets[0]

    def absorb(self, plain: bytes) -> None:
        self._context = loops.predictor_compress(plain, self._table, self._context)[1]
        self._remember(plain)

    def forget(self) -> None:
        self._last_packets = []

    def copy(self) -> Dictionary:
        twin = PredictorDictionary()
        twin._table, twin._context = self._table.copy(), self._context
        twin._last_packets = self._last_packets.copy()
        return twin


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
        "receiver-must-discard history-missing",
        "4": "option-length",
    }

    def __init__(self, values: dict[str, int]) -> None:
        super().__init__(values)
        self.reconfigures = True
        self.check_bits = 16
        self.narrow = NARROW_FREELY
        self.keeps_uncompressed = True
        self.tolerated_growth = -1

    def carries(self, protocol: int) -> bool:
        return protocol < ppp.LINK_CONTROL and not (
            ppp.is_datagram(protocol) or ppp.is_ccp(protocol)
        )

    def parse(self, octets: bytes) -> Datagram:
        require_header(octets, 4)
        datagram = Datagram(octets[2:-2])
        header = octets[0] << 8 | octets[1]
        datagram.compressed = header >= COMPRESSED
        datagram.flags = header % COMPRESSED
        datagram.check = octets[-1] << 8 | octets[-2]
        return datagram

    def build(self, datagram: Datagram) -> bytes:
        header = COMPRESSED * datagram.compressed | datagram.flags
        return header.to_bytes(2, "big") + datagram.data + datagram.check.to_bytes(2, "little")

    def check_value(self, plain: bytes, compressed: bool) -> int:
        return crc(plain)

    def dictionary(self) -> Dictionary:
        return PredictorDictionary()

    def encoder(self) -> Encoder:
        return PredictorEncoder()
