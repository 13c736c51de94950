"""PPP Deflate: RFC 1979 (option 26) and its draft (option 24), which differ in nothing else."""

import zlib
from typing import ClassVar, Final

from .. import limits
from ..codecs import status
from ..findings import ERROR, Finding, Rule
from . import rules
from .datagram import Datagram, Extent, Refusal, build_sequenced, parse_sequenced, refusal
from .method import (
    NARROW_ALWAYS,
    NATIVE_COUNTED,
    Contents,
    Dictionary,
    Encoder,
    Field,
    Method,
)
from .recovery import Recovery

MAX_BITS: Final = 15
WINDOW: Final = 1 << MAX_BITS
# Section 2.1: the rest of the empty stored block that ends each packet, removed in transit.
TRAILER: Final = b"\x00\x00\xff\xff"
# An empty final block. zlib ends exactly on it only if the packet ended on a block boundary.
_ENDING: Final = TRAILER + b"\x03\x00"
# The trailer, and four empty fixed blocks. They yield nothing if the trailer ends on a block
# boundary, and else an error or junk.
_PROBE: Final = TRAILER + b"\x02\x08\x20\x80\x00"
_INFLATER_OCTETS: Final = 40_000
# A history may outgrow the window by this much, so that it is not cut back after every packet.
_SURPLUS_OCTETS: Final = 8192
# zlib lets a copy pass the window by as much as it has produced in the same call.
_WINDOW_STEP: Final = 64
# In a SPEC a bare 8 to 15 counts bits, as pppd does, so these values of the field need a name.
WINDOW_NAMES: Final = tuple(str(n) if n <= 7 else f"illegal-{n}" for n in range(16))

_FORMAT: Final = "RFC 1979 section 2.1"
TRAILER_SENT: Final = Rule(
    "deflate-trailer",
    ERROR,
    _FORMAT,
    "The sender must remove the 00 00 ff ff that ends the Deflate data, but left it on",
)
FINAL_BLOCK: Final = Rule(
    "deflate-final-block",
    ERROR,
    _FORMAT,
    "A Deflate block is marked as final, which ends the stream that later packets have to continue",
)
UNTERMINATED: Final = Rule(
    "deflate-unterminated",
    ERROR,
    _FORMAT,
    "The Deflate data does not end with an empty stored block, as a sync flush would leave it",
)
BEYOND_WINDOW: Final = Rule(
    "deflate-beyond-window",
    ERROR,
    "RFC 1979 section 3",
    "The data copies from further back than the agreed window allows",
)


class DeflateDictionary(Dictionary):
    """The last 32 KiB, whatever was agreed, so that a sender which oversteps still decodes.

    Each packet begins at a block boundary, so it can have a new inflater that is preset with them.
    A young history then takes no more memory than it holds. Once its own packets fill the window,
    it keeps an inflater running.
    """

    def __init__(self, bits: int, preset: bytes) -> None:
        self._bits = bits
        # What the history held at its start. It is not copied, because after a loss it is a whole
        # window of stand-ins for the unknown octets, and all links can share those.
        self._preset = preset
        # The packets since then.
        self._octets = bytearray()
        self._running: zlib._Decompress | None = None

    def expand(self, datagram: Datagram) -> bytes:
        data = datagram.data
        if not data:
            raise Refusal(rules.DATA_MISSING.found())
        if data[-1] == 0xFF and data.endswith(TRAILER):
            datagram.note(TRAILER_SENT.found())
            data = data[: -len(TRAILER)]
        plain = self._run_on(data) if len(self._octets) >= WINDOW else None
        if plain is None:
            try:
                plain = self._inflate(data + _ENDING, datagram)
            except Refusal:
                datagram.extent = self.extent()
                raise
        if self._bits < MAX_BITS and not self._fits_window(data + _ENDING):
            datagram.note(BEYOND_WINDOW.found(f"at most {1 << self._bits}", "more"))
        self._remember(plain)
        return plain

    def _window(self) -> bytes | bytearray:
        """Octets that end with the history. zlib takes as many of the last ones as it needs."""
        if self._preset and len(self._octets) < WINDOW:
            return b"".join((memoryview(self._preset)[len(self._octets) - WINDOW :], self._octets))
        return self._octets

    def _remember(self, plain: bytes) -> None:
        self._octets += plain
        if len(self._octets) > WINDOW + _SURPLUS_OCTETS:
            del self._octets[:-WINDOW]

    def _run_on(self, data: bytes) -> bytes | None:
        """The packet, or None if anything about it is unusual."""
        inflater, self._running = self._running, None
        if inflater is None:
            inflater = zlib.decompressobj(-MAX_BITS, self._octets)
        try:
            plain = inflater.decompress(data, limits.PACKET_OCTETS)
            is_usual = 0 < len(plain) < limits.PACKET_OCTETS
            if not is_usual or inflater.decompress(_PROBE, 1) or inflater.eof:
                return None
        except zlib.error:
            return None
        self._running = inflater
        return plain

    def _inflate(self, stream: bytes, datagram: Datagram) -> bytes:
        inflater = zlib.decompressobj(-MAX_BITS, self._window())
        try:
            plain = inflater.decompress(stream, limits.PACKET_OCTETS + 1)
        except zlib.error as error:
            reason = str(error).rpartition(": ")[2]
            too_far = "too far back" in reason
            raise refusal(status.BEYOND_HISTORY if too_far else status.MALFORMED, reason) from None
        if len(plain) > limits.PACKET_OCTETS:
            raise refusal(status.TOO_LONG)
        if not inflater.eof:
            raise Refusal(UNTERMINATED.found())
        if unused := inflater.unused_data:
            if len(unused) > len(_ENDING):
                raise refusal(status.MALFORMED, "data follows a final block")
            datagram.note(FINAL_BLOCK.found())
        return plain

    def _fits_window(self, stream: bytes) -> bool:
        inflater = zlib.decompressobj(-self._bits, self._window())
        try:
            while inflater.decompress(stream, _WINDOW_STEP) and not inflater.eof:
                stream = inflater.unconsumed_tail
        except zlib.error:
            return False
        return True

    def absorb(self, plain: bytes) -> None:
        self._running = None
        self._remember(plain)

    def cleared(self) -> Dictionary:
        return DeflateDictionary(self._bits, b"")

    def copy(self) -> Dictionary:
        twin = DeflateDictionary(self._bits, self._preset)
        twin._octets, twin.trail = self._octets[-WINDOW:], self.trail
        return twin

    def size(self) -> int:
        return len(self._octets) + (_INFLATER_OCTETS if self._running else 0)

    def extent(self) -> Extent:
        held = min(len(self._preset) + len(self._octets), WINDOW)
        return Extent(held, min(held, 1 << self._bits))

    def contents(self, datagram: Datagram) -> Contents:
        return self._known_contents(bytes(self._window()[-WINDOW:]), self.extent())


class DeflateEncoder(Encoder):
    def __init__(self, bits: int) -> None:
        # zlib refuses a window of 256. With one of 512 its distances stop at 250, which fits.
        self._deflater = zlib.compressobj(wbits=-max(bits, 9))
        self.history = b""

    def compress(self, plain: bytes, datagram: Datagram) -> None:
        stream = self._deflater.compress(plain) + self._deflater.flush(zlib.Z_SYNC_FLUSH)
        datagram.data = stream[: -len(TRAILER)]
        self.history = (self.history + plain)[-WINDOW:]


class Deflate(Method):
    name: ClassVar[str] = "deflate"
    title: ClassVar[str] = "Deflate"
    option_types: ClassVar[tuple[int, ...]] = (26, 24)
    # Section 3 says "Length 3", but its picture and every implementation have 4 octets.
    fields: ClassVar[tuple[Field, ...]] = (
        Field("window", 4, 7, WINDOW_NAMES),
        Field("method", 4, 8),
        Field("mbz", 6, 0),
        Field("check", 2, 0),
    )
    rfc: ClassVar[str] = "RFC 1979"
    sections: ClassVar[dict[str, str]] = {
        "2": "inner-protocol-forbidden datagram-exceeds-mru history-after-reset history-missing "
        "receiver-must-discard sequence-not-restarted",
        "2.1": "header-truncated data-missing data-malformed beyond-history protocol-field-width "
        "sequence-gap sequence-late sequence-start sequence-repeated",
        "3": "option-length option-reserved-bits option-value",
    }

    def __init__(self, values: dict[str, int]) -> None:
        super().__init__(values)
        self.bits = min(MAX_BITS, 8 + self.values["window"])
        self.window = WINDOW
        self.counter_modulus = 1 << 16
        self.narrow = NARROW_ALWAYS
        self.uncompressed = NATIVE_COUNTED
        self.recovery = Recovery.RESET_ACK_AND_RESTART
        # Section 2 sends a packet native when it grows significantly; framing alone adds this.
        self.tolerated_growth = 16

    @classmethod
    def showcase(cls) -> list[dict[str, int]]:
        return [{"window": 7}, {"window": 4, "type": 24}, {"window": 0}]

    def review(self) -> list[Finding]:
        window, method, mbz, check = (self.values[field.name] for field in self.fields)
        findings = []
        if window > 7:
            findings.append(rules.OPTION_VALUE.found("window 0 to 7", window))
        if method != 8:
            findings.append(rules.OPTION_VALUE.found("method 8", method))
        if mbz:
            findings.append(rules.OPTION_RESERVED.found(0, mbz))
        if check:
            findings.append(rules.OPTION_VALUE.found("check method 0", check))
        return findings

    def parse(self, octets: bytes) -> Datagram:
        return parse_sequenced(octets)

    def build(self, datagram: Datagram) -> bytes:
        return build_sequenced(datagram)

    def dictionary(self, preset: bytes = b"") -> Dictionary:
        return DeflateDictionary(self.bits, preset)

    def encoder(self) -> Encoder:
        return DeflateEncoder(self.bits)
