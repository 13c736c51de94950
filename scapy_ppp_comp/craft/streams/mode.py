"""What a stream of tokens has to know about the mode that it is sent in."""

from dataclasses import dataclass

from ...codecs import deflate_format, lzs, mppc
from ...methods.deflate import Deflate
from ...methods.lzs import Lzs
from ...methods.lzs_dcp import LzsDcp
from ...methods.method import FRAMED_SKIPPED, NARROW_ALWAYS, Method
from ...methods.mppc import Mppc
from ..traffic import OVERHEAD

LZS = "LZS"
DEFLATE = "Deflate"
MPPC = "MPPC"
# An MPPC packet has to fit into the history, and larger ones would show nothing new in any format.
_LARGEST_PACKET = 8000
# Below this, a ping has no room for a stream of tokens.
SMALLEST_MRU = 128
_SMALLEST_MRU_FOR_DYNAMIC_BLOCKS = 576


def format_of(method: Method) -> str | None:
    """The format of the method's data, if that consists of literals and copies."""
    if isinstance(method, Lzs | LzsDcp):
        return LZS
    if isinstance(method, Mppc):
        return MPPC
    return DEFLATE if isinstance(method, Deflate) else None


@dataclass(frozen=True)
class Mode:
    """Methods that differ only in their headers and check values have equal Modes."""

    format: str
    mru: int
    # The largest offset.
    window: int
    # The first octets of every ping: its protocol field, IP version, header length and TOS.
    ping_start: bytes
    stateless: bool
    histories: int
    zero_deletion: bool
    tolerated_growth: int
    # What a packet that is sent uncompressed does to the history. If neither, it clears it.
    keeps_uncompressed: bool
    skips_uncompressed: bool

    @classmethod
    def of(cls, method: Method, mru: int) -> "Mode":
        data_format = format_of(method)
        assert data_format is not None
        if isinstance(method, Deflate):
            window = 1 << method.bits
        else:
            window = lzs.MAX_OFFSET if data_format == LZS else mppc.RING - 1
        return cls(
            data_format,
            min(mru, _LARGEST_PACKET),
            window,
            b"\x21\x45\x00" if method.narrow == NARROW_ALWAYS else b"\x00\x21\x45\x00",
            method.stateless,
            method.histories,
            method.zero_deletion,
            method.tolerated_growth,
            method.keeps_uncompressed,
            method.uncompressed == FRAMED_SKIPPED,
        )

    @property
    def header_size(self) -> int:
        """How many octets precede a ping's payload: the protocol field, and two headers."""
        return len(self.ping_start) - 2 + OVERHEAD

    @property
    def largest_payload(self) -> int:
        return self.mru - OVERHEAD

    @property
    def fits_dynamic_blocks(self) -> bool:
        """Whether a datagram has room for any dynamic header, with a fair amount of data."""
        return self.mru >= _SMALLEST_MRU_FOR_DYNAMIC_BLOCKS

    @property
    def shortest_copy(self) -> int:
        return 2 if self.format == LZS else 3

    @property
    def longest_copy(self) -> int:
        """Only Deflate sets a limit of its own. A long copy leaves room for some octets to copy."""
        fitting = self.largest_payload - 32
        return min(fitting, deflate_format.LONGEST_COPY) if self.format == DEFLATE else fitting
