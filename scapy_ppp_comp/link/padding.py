"""Self-Describing-Padding (RFC 1570 section 2.2): 01 02 ... n at the end of a frame."""

from .. import ppp
from ..methods.method import NO_PADDING, Method
from ..salvage import checksums


def unpadded(protocol: int, data: bytes, most: int, method: Method | None) -> bytes:
    """The information field without its pad. `most` is the agreed Maximum-Pad-Value."""
    count = data[-1] if data else 0
    if not 0 < count <= most or not data.endswith(bytes(range(1, count + 1))):
        return data
    if ppp.is_datagram(protocol):
        # LZS marks its own end, so its senders need not pad a last octet that looks like a pad.
        padded = method is None or method.padding == NO_PADDING
    else:
        # Nor need they pad other protocols, so there the packet's own length has to agree.
        padded = (
            protocol == ppp.MULTILINK
            or checksums.ip_proof(protocol, data[:-count]) >= checksums.SHAPE
        )
    return data[:-count] if padded else data
