"""PPP BSD-Compress (RFC 1977), option 21."""

from typing import ClassVar, Final

from .. import limits
from ..codecs import status
from ..codecs.lzw_stream import Lzw
from ..findings import ERROR, Finding, Rule
from . import rules
from .datagram import Datagram, Refusal, build_sequenced, parse_sequenced, refusal
from .method import NARROW_ALWAYS, NATIVE_COUNTED, Dictionary, Encoder, Field, Method
from .recovery import Recovery

CLEAR_MISSING: Final = Rule(
    "bsd-clear-missing",
    ERROR,
    "RFC 1977 appendix A",
    "The compression ratio has dropped, so the sender should have emptied the dictionary with a "
    "CLEAR code",
)
CLEAR_MISPLACED: Final = Rule(
    "bsd-clear-misplaced",
    ERROR,
    "RFC 1977 appendix A",
    "A CLEAR code, which empties the dictionary, comes before the end of the packet",
)
_WIDTHS: Final = range(9, 17)


class BsdDictionary(Dictionary):
    def __init__(self, lzw: Lzw) -> None:
        self._lzw = lzw

    def expand(self, datagram: Datagram) -> bytes:
        outcome, plain, clear_missing = self._lzw.expand(datagram.data, limits.PACKET_OCTETS)
        if outcome == status.MALFORMED:
            raise Refusal(CLEAR_MISPLACED.found(), True)
        if outcome != status.OK:
            raise Refusal(refusal(outcome).finding, True)
        if clear_missing:
            datagram.note(CLEAR_MISSING.found())
        return plain

    def absorb(self, plain: bytes) -> None:
        self._lzw.compress(plain)

    def cleared(self) -> Dictionary:
        return BsdDictionary(Lzw(self._lzw.bits))

    def copy(self) -> Dictionary:
        return BsdDictionary(self._lzw.copy())

    def size(self) -> int:
        return 24 << self._lzw.bits


class BsdEncoder(Encoder):
    def __init__(self, bits: int) -> None:
        self._lzw = Lzw(bits)

    def compress(self, plain: bytes, datagram: Datagram) -> None:
        datagram.data = self._lzw.compress(plain)


class Bsd(Method):
    name: ClassVar[str] = "bsd"
    title: ClassVar[str] = "BSD-Compress"
    option_types: ClassVar[tuple[int, ...]] = (21,)
    fields: ClassVar[tuple[Field, ...]] = (Field("version", 3, 1), Field("bits", 5, 12))
    rfc: ClassVar[str] = "RFC 1977"
    sections: ClassVar[dict[str, str]] = {
        "2": "inner-protocol-forbidden datagram-exceeds-mru history-after-reset history-missing "
        "receiver-must-discard sequence-not-restarted",
        "2.1": "header-truncated data-missing beyond-history protocol-field-width "
        "sequence-gap sequence-late sequence-start sequence-repeated",
        "3": "option-length option-value",
    }

    def __init__(self, values: dict[str, int]) -> None:
        super().__init__(values)
        self.bits = self.values["bits"]
        self.counter_modulus = 1 << 16
        self.narrow = NARROW_ALWAYS
        self.uncompressed = NATIVE_COUNTED
        self.recovery = Recovery.RESET_ACK_AND_RESTART
        # Section 2: with its sequence number, the datagram should be shorter than the packet.
        self.tolerated_growth = -4

    @classmethod
    def candidates(cls) -> list[dict[str, int]]:
        return [{"bits": bits} for bits in reversed(_WIDTHS[:-1])]

    @classmethod
    def showcase(cls) -> list[dict[str, int]]:
        return [{"bits": 12}, {"bits": 9}, {"bits": 15}]

    def review(self) -> list[Finding]:
        findings = []
        if self.values["version"] != 1:
            findings.append(rules.OPTION_VALUE.found("version 1", self.values["version"]))
        if not self.usable():
            findings.append(rules.OPTION_VALUE.found("9 to 16 bits", self.bits))
        return findings

    def usable(self) -> bool:
        return self.bits in _WIDTHS

    def carries(self, protocol: int) -> bool:
        """Section 2 allows up to 3fff, but its code and all implementations take only these."""
        return 0x21 <= protocol <= 0xF9

    def allows(self, protocol: int) -> bool:
        return super().carries(protocol)

    def parse(self, octets: bytes) -> Datagram:
        return parse_sequenced(octets)

    def build(self, datagram: Datagram) -> bytes:
        return build_sequenced(datagram)

    def dictionary(self, preset: bytes = b"") -> Dictionary:
        return BsdDictionary(Lzw(self.bits))

    def encoder(self) -> Encoder:
        return BsdEncoder(self.bits)
