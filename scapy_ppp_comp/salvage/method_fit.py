"""How surely a direction's datagrams are those of a method, even if none decodes in full.

The unit is the bit: one more halves the chance that random data would have done as well.
"""

from typing import Final

from ..findings import ERROR
from ..methods.deflate import Deflate
from ..methods.mppc import Mppc
from ..methods.reception import DECODED, Reception
from . import checksums

# The evidence that proves a method. Chance gives it once in a thousand million times, which
# allows for trying every method on every frame of a capture.
PROVEN: Final = 30
# Real senders put no more octets than this after the end of the data.
USUAL_PADDING: Final = 4
# Measured on random data: one short frame in 12,000 parses to its end as Deflate, and far fewer
# long ones; two in five parse as MPPC. An LZS block has a marker of 9 bits at the very end.
_DEFLATE: Final = 15
_LZS: Final = 8
_MPPC: Final = 1
# A counter that follows on earns fewer bits than it has, because the datagrams of encrypted and
# unknown formats are numbered too.
_COUNTER: Final = 3
# This is what an octet of IP's length field earns by being right.
_LENGTH_OCTET: Final = 7


def after(fit: int, reception: Reception) -> int:
    """The evidence so far, given one more datagram. One that does not parse sets it back to 0."""
    method, datagram = reception.method, reception.datagram
    if method is None or datagram is None:
        return 0
    if not datagram.compressed:
        # It looks the same behind any header of that size.
        return fit
    if reception.status == DECODED and (reception.proof >= checksums.SHAPE or method.has_crc):
        return fit + PROVEN // 2
    parsed = reception.status == DECODED or reception.partial is not None
    broken = any(each.severity == ERROR for each in datagram.findings)
    if not parsed or broken or datagram.padding > USUAL_PADDING:
        return 0
    if datagram.padding or reception.loss or not method.window:
        return fit
    if isinstance(method, Mppc):
        return fit + _MPPC + _LENGTH_OCTET * _states_its_length(reception)
    return fit + (_DEFLATE if isinstance(method, Deflate) else _LZS) + _COUNTER * reception.in_order


def _states_its_length(reception: Reception) -> bool:
    """Whether the low octet of IPv4's total length is known and right, with or without PFC."""
    partial = reception.partial
    if partial is None or len(partial.octets) < 22:
        return False
    return any(
        not partial.holes[at + 3] and partial.octets[at + 3] == (len(partial.octets) - at) % 256
        for at in (1, 2)
    )
