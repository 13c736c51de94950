"""What Stac LZS and LZS-DCP share: the history, its number, and the end of a block."""

from typing import Final

from .. import limits
from ..codecs import loops, lzs, status
from ..codecs.bits import to_bits
from ..findings import ERROR, Rule
from . import rules
from .datagram import Datagram, Extent, Refusal, refusal
from .method import ANY_PADDING, Contents, Dictionary, Encoder, Field, Method

_expand: Final = loops.lzs_expand
# A history may outgrow the window by this much, so that it is not cut back after every packet.
_SURPLUS_OCTETS: Final = 1024
HISTORY_COUNT = Field("history_count", 16, 1)
# One count for each width of the history number.
COUNTS_BY_WIDTH = (1, 255, 65535)

END_MARKER_MISSING = Rule(
    "end-marker-missing",
    ERROR,
    "",
    "The LZS data stops without its end marker, so the packet may be incomplete",
)
END_MARKER_TWICE = Rule(
    "end-marker-twice",
    ERROR,
    "",
    "A second LZS block follows the end marker, but a datagram may hold only one",
)
PADDING_NOT_ZERO = Rule(
    "padding-not-zero",
    ERROR,
    "RFC 1967 section 2.5.5",
    "Octets other than zero follow the LZS end marker, where only zero padding is allowed",
)
ZERO_DELETED = Rule(
    "zero-deleted",
    ERROR,
    "RFC 1974 section 5.1",
    "The sender left out the data's last zero octet, which extended mode forbids",
)


def number_width(history_count: int) -> int:
    """How many octets the History Number field has (RFC 1974 section 2.5.2)."""
    return next(width for width, count in enumerate(COUNTS_BY_WIDTH) if history_count <= count)


def review_number(method: Method, datagram: Datagram) -> None:
    if not 1 <= datagram.history <= method.histories:
        datagram.note(rules.HISTORY_NUMBER.found(f"1 to {method.histories}", datagram.history))


def _second_marker(block: bytes, end: int) -> bool:
    """Whether a second end marker follows the one that ends at bit `end`.

    Padding may be anything, so only a rest that is exactly one more block counts.
    """
    rest = block[(end + 7) // 8 :]
    if not any(rest):
        # Two pad bits of 1 and a surplus zero look like a marker, and one encoder pads so.
        return end % 8 != 6 and to_bits(block)[end:].startswith(lzs.END_MARKER)
    if to_bits(block)[end:].rstrip("0") == "11" or rest == b"\xc0\x00":
        return len(block) * 8 - end >= len(lzs.END_MARKER)
    outcome, plain, _, rest_end = _expand(rest, bytes(lzs.MAX_OFFSET), limits.PACKET_OCTETS)
    return outcome == status.OK and len(plain) > 8 and (rest_end + 7) // 8 == len(rest)


class LzsDictionary(Dictionary):
    """The last 2047 octets of one history.

    A receiver need not clear them at a reset (section 3.2 of both RFCs). So a reset only marks
    its place: a sender that copies from behind it is reported, and its packet still decodes.
    """

    def __init__(self, method: Method, octets: bytes) -> None:
        self._method = method
        self._octets = octets
        self._since_reset = len(octets)

    def expand(self, datagram: Datagram) -> bytes:
        if not datagram.compressed:
            if self._method.keeps_uncompressed:
                self.absorb(datagram.data)
            return datagram.data
        # RFC 1974 section 2.2: a zero may have been deleted.
        block = datagram.data + b"\x00"
        outcome, plain, reach, end = _expand(block, self._octets, limits.PACKET_OCTETS)
        if outcome == status.TRUNCATED:
            raise Refusal(
                END_MARKER_MISSING.found() if datagram.data else rules.DATA_MISSING.found()
            )
        if outcome != status.OK:
            datagram.extent = self.extent()
            raise refusal(outcome)
        if (end + 7) // 8 != len(datagram.data):
            self._review_end(datagram, end)
        if reach > self._since_reset:
            rule = rules.HISTORY_KEPT if self._method.stateless else rules.HISTORY_AFTER_RESET
            datagram.note(rule.found())
            datagram.extent = self.extent()
        self.absorb(plain)
        return plain

    def _review_end(self, datagram: Datagram, end: int) -> None:
        """Note what is wrong if the block, which ends at bit `end`, does not fill the data."""
        if end > 8 * len(datagram.data):
            if not self._method.zero_deletion:
                datagram.note(ZERO_DELETED.found())
            return
        datagram.padding = len(datagram.data) - (end + 7) // 8
        if _second_marker(datagram.data, end):
            datagram.note(END_MARKER_TWICE.found())
        elif self._method.padding != ANY_PADDING and any(datagram.data[(end + 7) // 8 :]):
            datagram.note(PADDING_NOT_ZERO.found())

    def absorb(self, plain: bytes) -> None:
        self._since_reset += len(plain)
        octets = self._octets + plain
        is_too_long = len(octets) > lzs.MAX_OFFSET + _SURPLUS_OCTETS
        self._octets = octets[-lzs.MAX_OFFSET :] if is_too_long else octets

    def cleared(self) -> Dictionary:
        self._since_reset = 0
        return self

    def copy(self) -> Dictionary:
        twin = LzsDictionary(self._method, self._octets)
        twin._since_reset, twin.trail = self._since_reset, self.trail
        return twin

    def size(self) -> int:
        return len(self._octets)

    def extent(self) -> Extent:
        held = min(len(self._octets), lzs.MAX_OFFSET)
        return Extent(held, min(held, self._since_reset))

    def contents(self, datagram: Datagram) -> Contents:
        return self._known_contents(self._octets[-lzs.MAX_OFFSET :], self.extent())


class LzsEncoder(Encoder):
    def __init__(self) -> None:
        self.history = b""

    def compress(self, plain: bytes, datagram: Datagram) -> None:
        datagram.data = loops.lzs_compress(plain, self.history)
        self.history = (self.history + plain)[-lzs.MAX_OFFSET :]
