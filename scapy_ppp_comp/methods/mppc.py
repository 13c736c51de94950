"""Microsoft Point-to-Point Compression (RFC 2118), option 18, which MPPE (RFC 3078) shares."""

from typing import ClassVar, Final

from ..codecs import loops, mppc, status
from ..findings import WARNING, Finding, Rule
from . import coherency, rules
from .datagram import Datagram, Extent, Refusal, refusal
from .method import FRAMED_SKIPPED, NARROW_FREELY, Contents, Dictionary, Encoder, Field, Method
from .recovery import Recovery

_expand: Final = loops.mppc_expand
SUPPORTED_BITS: Final = {
    0x00000001: "mppc",
    0x00000010: "obsolete",
    0x00000020: "mppe40",
    0x00000040: "mppe128",
    0x00000080: "mppe56",
    0x01000000: "stateless",
}
COMPRESSION: Final = 0x00000001
ENCRYPTION: Final = 0x000000F0
STATELESS: Final = 0x01000000
AT_FRONT: Final = coherency.BIT_B
ENCRYPTED: Final = coherency.BIT_D
_MPPE_HEADER: Final = "RFC 3078 section 3.1"

UNWRITTEN_HISTORY: Final = Rule(
    "mppc-unwritten-history",
    WARNING,
    "RFC 2118 section 3.1",
    "The data copies from a part of the history that no packet has filled, so receivers may "
    "decode it differently",
)
# What an encrypted frame gets until somebody has a better reason for not opening it.
NO_SECRET: Final = rules.ENCRYPTED.found(actual="MPPE", reference=_MPPE_HEADER)


class MppcDictionary(Dictionary):
    """The ring. Moving to its front does not clear it: copies reach behind the front."""

    def __init__(self, octets: bytes | bytearray) -> None:
        # Empty until it is needed: stateless MPPE clears it for every frame, and never uses it.
        self._ring = bytearray(octets[: mppc.RING])
        self._position = 0
        self._filled = mppc.RING if octets else 0

    def expand(self, datagram: Datagram) -> bytes:
        if datagram.flags & AT_FRONT:
            self._position = 0
        if not datagram.compressed:
            return datagram.data
        if not self._ring:
            self._ring = bytearray(mppc.RING)
        outcome, plain, furthest, _end_bit = _expand(datagram.data, self._ring, self._position)
        end = self._position + len(plain)
        if outcome == status.TOO_LONG:
            datagram.extent = self.extent()
            raise Refusal(rules.DATA_MALFORMED.found(actual="it runs past the end of the history"))
        if outcome != status.OK:
            raise refusal(outcome)
        if furthest > max(self._filled, end):
            datagram.note(UNWRITTEN_HISTORY.found())
            datagram.extent = self.extent()
        self._position, self._filled = end, max(self._filled, end)
        return plain

    def cleared(self) -> Dictionary:
        return MppcDictionary(b"")

    def copy(self) -> Dictionary:
        twin = MppcDictionary(self._ring)
        twin._position, twin._filled, twin.trail = self._position, self._filled, self.trail
        return twin

    def size(self) -> int:
        return len(self._ring)

    def extent(self) -> Extent:
        return Extent(self._filled, self._filled, self._position)

    def contents(self, datagram: Datagram) -> Contents:
        position = 0 if datagram.flags & AT_FRONT else self._position
        ring = bytes(self._ring) or bytes(mppc.RING)
        return self._known_contents(ring, Extent(self._filled, self._filled, position))


class MppcEncoder(Encoder):
    """Never copies from behind the front, so that any reading of the RFC decodes it."""

    def __init__(self) -> None:
        self._history = b""

    def compress(self, plain: bytes, datagram: Datagram) -> None:
        # FreeBSD drops a packet that ends on the last octet of the ring, so none does.
        if len(plain) >= mppc.RING:
            datagram.compressed = False
            return
        if not self._history or len(self._history) + len(plain) >= mppc.RING:
            self._history = b""
            datagram.flags |= AT_FRONT
        datagram.data = loops.mppc_compress(plain, self._history)
        self._history += plain


class Mppc(Method):
    name: ClassVar[str] = "mppc"
    title: ClassVar[str] = "MPPC"
    option_types: ClassVar[tuple[int, ...]] = (18,)
    fields: ClassVar[tuple[Field, ...]] = (Field("supported_bits", 32, COMPRESSION),)
    rfc: ClassVar[str] = "RFC 2118"
    sections: ClassVar[dict[str, str]] = {
        "2": "option-length option-reserved-bits",
        "3": "inner-protocol-forbidden datagram-exceeds-mru data-expanded flush-flag-missing",
        "3.1": "header-truncated header-reserved-bits data-missing sequence-gap sequence-late "
        "sequence-start sequence-repeated sequence-restarted",
        "4": "data-truncated data-malformed offset-zero",
        "4.3": "receiver-must-discard history-missing reset-unanswered reset-not-requested",
    }

    def __init__(self, values: dict[str, int]) -> None:
        super().__init__(values)
        self.bits = self.values["supported_bits"]
        self.encrypted = bool(self.bits & ENCRYPTION)
        self.compresses = bool(self.bits & COMPRESSION)
        if self.encrypted and not self.compresses:
            self.uncompressed = FRAMED_SKIPPED
        self.counter_modulus = coherency.COUNT_MODULUS
        # The end of the ring can outlast a lap.
        self.window = 2 * mppc.RING
        self.recovery = Recovery.FLUSHED_BIT
        self.narrow = NARROW_FREELY
        self.announces_clear = True
        self.stateless = bool(self.bits & STATELESS)
        self.tolerated_growth = 0
        # RFC 2118 has no MUST against growth, and real senders grow by an octet.
        self.expansion_severity = WARNING

    @classmethod
    def candidates(cls) -> list[dict[str, int]]:
        return [{}, {"supported_bits": 0x40}]

    @classmethod
    def showcase(cls) -> list[dict[str, int]]:
        return [{"supported_bits": COMPRESSION}, {"supported_bits": COMPRESSION | STATELESS}]

    def key_bits(self) -> int:
        """RFC 3078 section 2.1: the strongest that the option names."""
        return 128 if self.bits & 0x40 else 56 if self.bits & 0x80 else 40

    def review(self) -> list[Finding]:
        unknown = self.bits & ~sum(SUPPORTED_BITS)
        return [rules.OPTION_RESERVED.found(0, hex(unknown))] if unknown else []

    def reference(self, finding_id: str) -> str:
        if finding_id == rules.ENCRYPTED.id or (
            finding_id == rules.FLUSH_MISSING.id and self.stateless
        ):
            return _MPPE_HEADER
        return super().reference(finding_id)

    def carries(self, protocol: int) -> bool:
        return 0x21 <= protocol <= 0xFA

    def parse(self, octets: bytes) -> Datagram:
        datagram = coherency.parse(octets)
        if datagram.flags & ENCRYPTED and self.encrypted:
            datagram.encrypted = True
            datagram.note(NO_SECRET)
        elif datagram.flags & ENCRYPTED:
            datagram.note(rules.HEADER_RESERVED.found("0 in bit D (encrypted)", "1"))
        if self.stateless and not datagram.flushed:
            datagram.note(rules.FLUSH_MISSING.found("bit A set in stateless mode", "0"))
        return datagram

    def build(self, datagram: Datagram) -> bytes:
        return coherency.build(datagram)

    def flushed_bit(self, empty: bool, asked: bool, compressed: bool) -> bool:
        return empty or not compressed

    def dictionary(self, preset: bytes = b"") -> Dictionary:
        return MppcDictionary(preset)

    def encoder(self) -> Encoder:
        return MppcEncoder()
