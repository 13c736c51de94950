"""What is known of a packet that needs history which the capture lacks."""

from typing import Any, ClassVar

from ..partial import Partial
from .base import DataField, Weightless

_ROW = 16


class PPP_Partial(Weightless):
    """The known octets of an undecodable frame's packet, from its protocol field on.

    `octets` has 00 for each unknown octet, and `holes` has ff there. Search runs() or find(), which
    never match across a hole. The layer adds no bytes to the frame.
    """

    name = "PPP Partial"
    fields_desc: ClassVar[list[Any]] = [DataField("octets", b""), DataField("holes", b"")]

    def _partial(self) -> Partial:
        """The fields may have been set by hand to anything."""
        octets = self.first("octets")
        holes = self.first("holes")[: len(octets)].ljust(len(octets), b"\x00")
        low = bytes(0x00 if hole else octet for octet, hole in zip(octets, holes, strict=True))
        return Partial(low, bytes(0xFF if hole else 0x00 for hole in holes))

    def runs(self) -> list[tuple[int, bytes]]:
        """Each stretch of known octets, with its offset."""
        partial = self._partial()
        edges = [0, *(edge for hole in partial.ranges() for edge in hole), len(partial.octets)]
        spans = zip(edges[::2], edges[1::2], strict=True)
        return [(start, partial.octets[start:end]) for start, end in spans if start < end]

    def find(self, wanted: bytes) -> int:
        """The offset at which these octets are known to be, or -1."""
        return next((at + run.find(wanted) for at, run in self.runs() if wanted in run), -1)

    def mysummary(self) -> str:
        partial = self._partial()
        return f"Partial, {partial.known()} of {len(partial.octets)} octets known"

    def _dump(self) -> list[str]:
        partial, rows = self._partial(), []
        digits = partial.hex()
        for start in range(0, len(partial.octets), _ROW):
            pairs = [digits[2 * at : 2 * at + 2] for at in range(start, start + _ROW)]
            text = "".join(map(_character, filter(None, pairs)))
            rows.append(f"{start:04x}  {' '.join(pair.ljust(2) for pair in pairs)}  {text}")
        return rows

    def _under_the_title(self, stock: str, margin: str) -> str:
        return "".join(f"{margin}{line}\n" for line in [self.mysummary(), *self._dump()])


def _character(pair: str) -> str:
    """A hole is a light shade, which no octet is."""
    if pair == "??":
        return "\u2591"
    return chr(int(pair, 16)) if "20" <= pair < "7f" else "."
