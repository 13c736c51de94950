"""HDLC-like framing on an asynchronous line (RFC 1662)."""

import re
import zlib
from typing import Final

from .. import limits
from ..codecs import loops

FLAG: Final = b"\x7e"
_ESCAPE: Final = b"\x7d"
_NEEDS_ESCAPE: Final = re.compile(rb"[\x00-\x1f\x7d\x7e]")
_ESCAPED: Final = re.compile(rb"\x7d(.)", re.DOTALL)
# What each FCS comes to over a frame that ends in its own.
_GOOD_16: Final = 0x0F47
_GOOD_32: Final = 0x2144DF1C
# The usual values of the ACCM flag no octet, or XON and XOFF, or all control octets.
_USUAL_MAPS: Final = (b"", b"\x11\x13", bytes(range(0x20)))
_LONGEST: Final = 2 * (limits.PACKET_OCTETS + 6)


def fcs_size(frame: bytes) -> int:
    """The size of the good FCS that the frame ends in, which is 2 or 4, or else 0."""
    if len(frame) > 2 and loops.fcs16(frame) == _GOOD_16:
        return 2
    return 4 if len(frame) > 4 and zlib.crc32(frame) == _GOOD_32 else 0


def stuff(frame: bytes) -> bytes:
    """The frame with its FCS and flags. Escaping every control octet suits any peer's ACCM."""
    return escaped(frame + fcs(frame, 2))


def fcs(frame: bytes, size: int) -> bytes:
    """The FCS of this size, which is 2 or 4, as it is sent."""
    return (loops.fcs16(frame) if size == 2 else zlib.crc32(frame)).to_bytes(size, "little")


def escaped(frame: bytes) -> bytes:
    """A frame that has its FCS already, with escapes and between flags."""
    return FLAG + _NEEDS_ESCAPE.sub(lambda hit: _ESCAPE + bytes([hit[0][0] ^ 0x20]), frame) + FLAG


def _unescape(stuffed: bytes) -> bytes:
    return _ESCAPED.sub(lambda hit: bytes([hit[1][0] ^ 0x20]), stuffed)


def unstuff(stuffed: bytes) -> bytes:
    """Section 4.2: a modem may add the octets that the ACCM flags. The FCS tells which map fits."""
    for flagged in _USUAL_MAPS:
        frame = _unescape(stuffed.translate(None, flagged))
        if fcs_size(frame):
            return frame
    return _unescape(stuffed)


class Unstuffer:
    """Cuts a stream of octets into frames, which keep their FCS."""

    def __init__(self) -> None:
        self._pending = bytearray()

    def is_idle(self) -> bool:
        return not self._pending

    def feed(self, octets: bytes) -> list[bytes]:
        *ends, rest = octets.split(FLAG)
        frames = []
        for end in ends:
            frame = bytes(self._pending) + end
            self._pending.clear()
            # Section 4.3: a frame that is aborted or too short is no frame.
            if len(frame) >= 4 and not frame.endswith(_ESCAPE):
                frames.append(unstuff(frame))
        self._pending += rest[: max(0, _LONGEST - len(self._pending))]
        return frames
