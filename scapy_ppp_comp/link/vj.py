"""Van Jacobson's TCP/IP header compression, receiving side (RFC 1144 section 3.2.4)."""

from typing import Final

from .. import ppp
from ..codecs.checks import internet_checksum
from ..salvage import checksums

# The bits of the change mask, which say what differs from the connection's last header.
_CONNECTION: Final = 0x40
_ID: Final = 0x20
_PUSH: Final = 0x10
_SEQUENCE: Final = 0x08
_ACK: Final = 0x04
_WINDOW: Final = 0x02
_URGENT: Final = 0x01
# Two combinations of them stand for special cases: echoed typing, and a transfer in one direction.
_ECHOED: Final = _SEQUENCE | _WINDOW | _URGENT
_ONE_WAY: Final = _ECHOED | _ACK
# Bit, place in the TCP header and size of the fields that are sent as differences, in order.
_DELTAS: Final = ((_WINDOW, 14, 2), (_ACK, 8, 4), (_SEQUENCE, 4, 4))
_TCP_PUSH: Final = 0x08
_TCP_URGENT: Final = 0x20


def _add(header: bytearray, at: int, size: int, amount: int) -> None:
    """Add to the field of `size` octets at `at`, which wraps around."""
    value = (int.from_bytes(header[at : at + size], "big") + amount) % (1 << 8 * size)
    header[at : at + size] = value.to_bytes(size, "big")


def _number(data: bytes, at: int) -> tuple[int, int]:
    """A change and the place after it. It is one octet, or a zero and two more (section 3.2.2)."""
    return (data[at], at + 1) if data[at] else (data[at + 1] << 8 | data[at + 2], at + 3)


def _apply(saved: bytes, data: bytes, at: int) -> bytes:
    """The packet, from the saved headers and the changes at data[at:]. IndexError if cut short."""
    header, mask = bytearray(saved), data[0]
    tcp = (header[0] & 15) * 4
    header[tcp + 16], header[tcp + 17] = data[at], data[at + 1]
    at += 2
    header[tcp + 13] = header[tcp + 13] & ~_TCP_PUSH | (_TCP_PUSH if mask & _PUSH else 0)
    if mask & 15 in (_ECHOED, _ONE_WAY):
        last_size = int.from_bytes(header[2:4], "big") - len(header)
        _add(header, tcp + 4, 4, last_size)
        _add(header, tcp + 8, 4, last_size if mask & 15 == _ECHOED else 0)
    else:
        header[tcp + 13] = header[tcp + 13] & ~_TCP_URGENT | (_TCP_URGENT if mask & _URGENT else 0)
        if mask & _URGENT:
            pointer, at = _number(data, at)
            header[tcp + 18 : tcp + 20] = pointer.to_bytes(2, "big")
        for bit, place, size in _DELTAS:
            if mask & bit:
                amount, at = _number(data, at)
                _add(header, tcp + place, size, amount)
    amount, at = _number(data, at) if mask & _ID else (1, at)
    _add(header, 4, 2, amount)
    header[2:4] = ((len(header) + len(data) - at) & 0xFFFF).to_bytes(2, "big")
    header[10:12] = bytes(2)
    header[10:12] = internet_checksum(bytes(header[:tcp]))
    return bytes(header) + data[at:]


class VjReceiver(checksums.Inspector):
    """An inspector that knows the saved headers, and so can judge compressed TCP as well."""

    def __init__(self) -> None:
        super().__init__()
        # The last IP and TCP headers of each connection number, and the number that was last used.
        self._slots: dict[int, bytes] = {}
        self._slot = -1

    def fork(self) -> "VjReceiver":
        twin = VjReceiver()
        twin.protocols, twin.last_ipv4 = self.protocols, self.last_ipv4
        twin._slots, twin._slot = self._slots.copy(), self._slot
        return twin

    def lose(self) -> None:
        """No checksum covers the IP identifier, so after a loss no saved header can be trusted."""
        self._slots, self._slot = {}, -1

    def _expand(self, data: bytes) -> tuple[int, bytes]:
        """The connection, and the packet or b"" if there is no header for it."""
        named = len(data) > 1 and data[0] & _CONNECTION
        slot = data[1] if named else self._slot
        try:
            return slot, _apply(self._slots[slot], data, 2 if named else 1)
        except (KeyError, IndexError):
            return slot, b""

    def judge_compressed_tcp(self, data: bytes) -> int:
        packet = self._expand(data)[1]
        return checksums.ip_proof(ppp.IPV4, packet) if packet else checksums.NOTHING

    def restore(self, protocol: int, data: bytes) -> bytes:
        """The IP packet, or b"" if it cannot be had."""
        if protocol == ppp.VJ_COMPRESSED:
            self._slot, packet = self._expand(data)
        elif len(data) >= 40 and data[0] >> 4 == 4:
            self._slot, packet = data[9], checksums.restore_tcp(data)
        else:
            self._slot, packet = -1, b""
        tcp = (packet[0] & 15) * 4 if packet else 0
        size = tcp + 4 * (packet[tcp + 12] >> 4) if 20 <= tcp <= len(packet) - 20 else 0
        if not tcp + 20 <= size <= len(packet):
            self._slots.pop(self._slot, None)
            return b""
        self._slots[self._slot] = packet[:size]
        return packet
