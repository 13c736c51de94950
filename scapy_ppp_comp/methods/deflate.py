"""PPP Deflate: RFC 1979 (option 26) and its draft (option 24), which differ in nothing else."""

import zlib
from typing import ClassVar, Final

from .. import limits, ppp
from ..codecs import status
from ..findings import ERROR, Finding, Rule
from . import rules
from .datagram import Datagram, Refusal, build_sequenced, parse_sequenced, refusal
from .method import NARROW_ALWAYS, Dictionary, Encoder, Field, Method, known_octets

MAX_BITS: Final = 15
WINDOW: Final = 1 << MAX_BITS
# Section 2.1: the rest of the empty stored block that ends each packet, removed in transit.
TRAILER: Final = b"\x00\x00\xff\xff"
# Four empty fixed blocks. They yield nothing at a block boundary, and an error or junk off it.
_BOUNDARY_PROBE: Final = b"\x02\x08\x20\x80\x00"
_LAST_BLOCK: Final = b"\x03\x00"
_TAIL: Final = TRAILER + _BOUNDARY_PROBE
# zlib lets a copy pass the window by as much as it has produced in the same call.
_WINDOW_STEP: Final = 64
# An inflater keeps its preset dictionary alive, so all share these.
_ZEROS: Final = bytes(WINDOW)
_ONES: Final = b"\xff" * WINDOW

_FORMAT: Final = "RFC 1979 section 2.1"
TRAILER_SENT: Final = Rule("deflate-trailer", ERROR, _FORMAT, "00 00 ff ff was left on the data")
FINAL_BLOCK: Final = Rule("deflate-final-block", ERROR, _FORMAT, "A final block ends the stream")
UNTERMINATED: Final = Rule(
    "deflate-unterminated", ERROR, _FORMAT, "The data does not end with an empty stored block"
)
BEYOND_WINDOW: Final = Rule(
    "deflate-beyond-window", ERROR, "RFC 1979 section 3", "A distance exceeds the agreed window"
)


def stored_block(plain: bytes) -> bytes:
    if len(plain) > 0xFFFF:
        return stored_block(plain[:0xFFFF]) + stored_block(plain[0xFFFF:])
    size = len(plain) | (len(plain) ^ 0xFFFF) << 16
    return b"\x00" + size.to_bytes(4, "little") + plain


def _is_one_ipv4_packet(plain: bytes) -> bool:
    """Then nothing is missing or added, which spares the costly look at the inflater's state."""
    return len(plain) > 20 and plain[0] == ppp.IPV4 and plain[3] << 8 | plain[4] == len(plain) - 1


class DeflateDictionary(Dictionary):
    """Inflates with the largest window, so that a sender which oversteps still decodes."""

    def __init__(self, bits: int) -> None:
        super().__init__(2 * WINDOW)
        self._bits = bits
        self._low = zlib.decompressobj(-MAX_BITS)
        # While there are unknown octets, a second inflater has other values in their place.
        self._high: zlib._Decompress | None = None
        self._known_run = 0
        self._narrow = zlib.decompressobj(-bits) if bits < MAX_BITS else None

    def expand(self, datagram: Datagram) -> bytes:
        data = datagram.data
        if not data:
            raise Refusal(rules.DATA_MISSING.found())
        if data[-1] == 0xFF and data.endswith(TRAILER):
            datagram.note(TRAILER_SENT.found())
            data = data[: -len(TRAILER)]
        stream = data + _TAIL
        try:
            plain = self._low.decompress(stream, limits.PACKET_OCTETS + 1)
        except zlib.error as error:
            raise self._refusal(str(error).rpartition(": ")[2]) from None
        if len(plain) > limits.PACKET_OCTETS:
            raise refusal(status.TOO_LONG)
        self.known = len(plain)
        if self._high is not None:
            self._compare(plain, self._high.decompress(stream))
        if self._low.eof:
            self._restart_after(plain, datagram)
        elif not _is_one_ipv4_packet(plain) and not self._is_at_boundary():
            raise Refusal(UNTERMINATED.found())
        elif self._narrow is not None and not self._fits_window(self._narrow, stream):
            datagram.note(BEYOND_WINDOW.found(f"at most {1 << self._bits}", "more"))
            self._narrow = None
        return plain

    def _is_at_boundary(self) -> bool:
        probe = self._low.copy()
        try:
            return not probe.decompress(_LAST_BLOCK, 1) and probe.eof
        except zlib.error:
            return False

    def _refusal(self, reason: str) -> Refusal:
        too_far = "too far back" in reason
        return refusal(status.BEYOND_HISTORY if too_far else status.MALFORMED, reason)

    def _compare(self, low: bytes, high: bytes) -> None:
        self.known = known_octets(low, high)
        self._known_run = self._known_run + len(low) if self.known == len(low) else 0
        if self._known_run >= WINDOW:
            self._high = None

    def _restart_after(self, plain: bytes, datagram: Datagram) -> None:
        """zlib cannot go on past a final block, so only this packet stays known."""
        if len(self._low.unused_data) > len(_TAIL):
            raise refusal(status.MALFORMED, "data follows a final block")
        datagram.note(FINAL_BLOCK.found())
        self.forget()
        if self.known == len(plain):
            self.absorb(plain)

    def _fits_window(self, inflater: "zlib._Decompress", stream: bytes) -> bool:
        try:
            while inflater.decompress(stream, _WINDOW_STEP):
                stream = inflater.unconsumed_tail
        except zlib.error:
            return False
        return True

    def absorb(self, plain: bytes) -> None:
        block = stored_block(plain)
        for inflater in (self._low, self._high, self._narrow):
            if inflater is not None:
                inflater.decompress(block)
        self._known_run += len(plain)

    def forget(self) -> None:
        self._low = zlib.decompressobj(-MAX_BITS, _ZEROS)
        self._high = zlib.decompressobj(-MAX_BITS, _ONES)
        self._narrow = None
        self._known_run = 0

    def copy(self) -> Dictionary:
        twin = DeflateDictionary(self._bits)
        twin._low, twin._known_run = self._low.copy(), self._known_run
        twin._high = None if self._high is None else self._high.copy()
        twin._narrow = None if self._narrow is None else self._narrow.copy()
        return twin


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
        Field("window", 4, 7),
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
        self.sends_native = self.keeps_uncompressed = True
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
            findings.append(rules.OPTION_VALUE.found("check 0", check))
        return findings

    def parse(self, octets: bytes) -> Datagram:
        return parse_sequenced(octets)

    def build(self, datagram: Datagram) -> bytes:
        return build_sequenced(datagram)

    def dictionary(self) -> Dictionary:
        return DeflateDictionary(self.bits)

    def encoder(self) -> Encoder:
        return DeflateEncoder(self.bits)
