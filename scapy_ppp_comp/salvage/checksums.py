"""What a decoded packet's own lengths and checksums prove about it."""

from typing import Final

from .. import ppp
from ..codecs import loops

# The levels of proof, in rising order.
# The packet claims to be IP, but its version or a length is wrong.
MISSHAPEN: Final = -1
# It is of a protocol that has no checksum which is known here.
NOTHING: Final = 0
# It is IP of the right length, and a checksum fails. Real traffic has many such packets, so this
# still shows that the method and the history are about right.
SHAPE: Final = 1
# Its IP header is sound, and no checksum covers the rest.
HEADER: Final = 2
# Right checksums cover all of it.
WHOLE: Final = 3

_word_sum: Final = loops.word_sum
_TCP: Final = 6
_UDP: Final = 17
_ICMPV6: Final = 58
_IPV6_OPTIONS: Final = (0, 60)
_SHORTEST_ETHERNET_PAYLOAD: Final = 46
# The protocols in IANA's registry that links are known to carry, or to compress by mistake.
_IN_USE: Final = frozenset(
    (
        *(0x03, 0x05, 0x23, 0x25, 0x27, 0x29, 0x2B, 0x2D, 0x2F, 0x31, 0x35, 0x3D, 0x3F, 0x4B, 0x4D),
        *(0x53, 0x55, 0x59, 0x61, 0x63, 0x65, 0x67, 0x69, 0x201, 0x203, 0x205, 0x207, 0x281, 0x283),
        *(0x2063, 0x2065, 0x2067, 0x2069, 0x4001, 0x8057, ppp.IPV4, ppp.IPV6, ppp.COMPRESSED),
        *(ppp.LINK_COMPRESSED, ppp.IPCP, ppp.CCP, ppp.LCP, ppp.PAP, ppp.CHAP),
    )
)


def _checksum_offset(protocol: int) -> int:
    if protocol == _TCP:
        return 16
    if protocol == _UDP:
        return 6
    return 2 if protocol in (1, 2, _ICMPV6) else 0


def _transport(data: bytes, protocol: int, start: int, end: int, first: int, last: int) -> int:
    """The level that the checksum of the transport packet at data[start:end] gives.

    The addresses, which TCP, UDP and ICMPv6 sum as well, are data[first:last].
    """
    offset = _checksum_offset(protocol)
    if offset == 0 or end - start < offset + 2:
        return HEADER
    unsummed = data[start + offset] == 0 and data[start + offset + 1] == 0
    if unsummed and protocol == _UDP:
        return HEADER if data[start + 4] << 8 | data[start + 5] == end - start else SHAPE
    if protocol < _TCP:
        total = _word_sum(data, start, end)
    elif last == start:
        total = _word_sum(data, first, end) + protocol + end - start
    else:
        total = _word_sum(data, first, last) + _word_sum(data, start, end) + protocol + end - start
    return SHAPE if total % 0xFFFF else WHOLE


def _ipv4(data: bytes) -> int:
    if len(data) < 20:
        return MISSHAPEN
    size = (data[0] & 15) * 4
    end = data[2] << 8 | data[3]
    if data[0] >> 4 != 4 or size < 20 or size > end:
        return MISSHAPEN
    if end != len(data) and not (
        end < len(data) == _SHORTEST_ETHERNET_PAYLOAD and not any(data[end:])
    ):
        return MISSHAPEN
    if _word_sum(data, 0, size):
        return SHAPE
    if data[6] & 0x3F or data[7]:
        return HEADER
    proof = _transport(data, data[9], size, end, 12, 20)
    # A source route puts another destination into the transport checksum.
    routed = proof == SHAPE and (b"\x83" in data[20:size] or b"\x89" in data[20:size])
    return HEADER if routed else proof


def _ipv6(data: bytes) -> int:
    if len(data) < 40:
        return MISSHAPEN
    if data[0] >> 4 != 6 or 40 + (data[4] << 8 | data[5]) != len(data):
        return MISSHAPEN
    protocol, start = data[6], 40
    while protocol in _IPV6_OPTIONS and start + 8 <= len(data):
        protocol, start = data[start], start + 8 + 8 * data[start + 1]
    return _transport(data, protocol, start, len(data), 8, 40)


def restore_tcp(data: bytes) -> bytes:
    """RFC 1144's uncompressed form has the connection number in place of the IP protocol."""
    return data[:9] + bytes([_TCP]) + data[10:]


def ip_proof(protocol: int, data: bytes) -> int:
    if protocol == ppp.IPV4:
        return _ipv4(data)
    if protocol == ppp.IPV6:
        return _ipv6(data)
    return _ipv4(restore_tcp(data)) if protocol == ppp.VJ_UNCOMPRESSED else NOTHING


def fails(proof: int) -> bool:
    """Whether the packet contradicts itself."""
    return proof == MISSHAPEN or proof == SHAPE


def addresses(protocol: int, data: bytes) -> tuple[bytes, bytes]:
    """Source and destination, or two empty strings."""
    if protocol in (ppp.IPV4, ppp.VJ_UNCOMPRESSED) and len(data) >= 20:
        return data[12:16], data[16:20]
    if protocol == ppp.IPV6 and len(data) >= 40:
        return data[8:24], data[24:40]
    return b"", b""


def _opens_ip_packet(fragment: bytes) -> bool:
    """Whether a multilink fragment, in either format, begins with a sound IPv4 header."""
    for size in (4, 2):
        protocol, data = ppp.split_protocol(fragment[size:])
        if protocol == ppp.IPV4 and len(data) >= 20 and data[0] == 0x45:
            return _word_sum(data, 0, 20) == 0
    return False


class Inspector:
    """Judges the packets of one direction."""

    def __init__(self) -> None:
        # Protocols that the link has negotiated, or carried in their native form.
        self.protocols: set[int] = set()
        self.last_ipv4 = b""

    def judge(self, protocol: int, data: bytes) -> int:
        """The level of proof that a packet gives of itself."""
        if protocol == ppp.IPV4:
            self.last_ipv4 = data
            return _ipv4(data)
        if protocol == ppp.VJ_COMPRESSED:
            return self.judge_compressed_tcp(data)
        if protocol == ppp.MULTILINK:
            return HEADER if _opens_ip_packet(data) else NOTHING
        return ip_proof(protocol, data)

    def judge_compressed_tcp(self, data: bytes) -> int:
        """A VJ packet proves nothing without the saved headers, which a subclass has."""
        return NOTHING

    def knows(self, protocol: int) -> bool:
        """Whether a packet of this protocol is no surprise on the link."""
        return protocol in self.protocols or protocol == ppp.VJ_COMPRESSED

    def is_suspect(self, protocol: int, data: bytes, unchecked: bool) -> bool:
        """Whether the protocol field may be garbled.

        `unchecked` says that a lost frame can shift the history with nothing to show it.
        """
        if self.knows(protocol):
            return False
        if unchecked and self.last_ipv4:
            return True
        # An IP packet with a garbled start still has its addresses, near where they belong.
        return protocol not in _IN_USE or data.find(self.last_ipv4[12:20], 8, 23) > 8
