"""IPv4 and IPv6 around a tunnel, with the reassembly of their fragments."""

from typing import Final

from ... import limits
from ...bounded import Bounded
from ...codecs.loops import word_sum
from ..records import NANOSECONDS, uint16
from .cursor import IP_FRAGMENT, IP_PROTOCOL, MALFORMED, Cursor
from .envelopes import LONGEST, DoesNotFit, Envelope, LengthEnvelope, Slot, spliced, with_uint16

ICMP: Final = 1
TCP: Final = 6
UDP: Final = 17
GRE: Final = 47
ESP: Final = 50
AH: Final = 51
# Fragments of these hold no PPP that can be read, and would crowd out the others.
_NOT_REASSEMBLED: Final = (ICMP, TCP, ESP)

_MORE_FRAGMENTS: Final = 0x2000
_FRAGMENT_OFFSET: Final = 0x1FFF
_IPV6_HEADER: Final = 40
_IPV6_FRAGMENT: Final = 44
# The headers for hop-by-hop options, routing and destination options.
_IPV6_EXTENSIONS: Final = (0, 43, 60)

# A packet is given up when its first fragment is this old, or when its fragments grow past these.
_LIFETIME: Final = 60 * NANOSECONDS
_MOST_OCTETS: Final = 2 * 65535
_MOST_FRAGMENTS: Final = 256


class _Ipv4Envelope(Envelope):
    def rebuilt(self, changes: list[Envelope]) -> bytes:
        octets = spliced(self.data, self.start, self.end, changes)
        length = uint16(octets, 2)
        if length:
            octets = with_uint16(octets, 2, length + self.growth(octets))
        total = word_sum(octets, 0, (octets[0] & 15) * 4) - uint16(octets, 10)
        return with_uint16(octets, 10, -total % LONGEST)


class _Fragment(Slot):
    """A fragment, from the field that has its offset on. Its part of the payload is at `body`."""

    def __init__(
        self, outer: Envelope, data: bytes, start: int, body: int, end: int, is_ipv6: bool
    ) -> None:
        super().__init__(outer, data, start, end)
        self._body = body
        self._is_ipv6 = is_ipv6
        field = uint16(data, start)
        self.offset = field & ~7 if is_ipv6 else 8 * (field & _FRAGMENT_OFFSET)

    def put(self, offset: int, more: bool, part: bytes) -> None:
        if self._is_ipv6:
            field = offset | int(more)
        else:
            flags = uint16(self.data, self.start) & ~(_MORE_FRAGMENTS | _FRAGMENT_OFFSET)
            field = flags | (_MORE_FRAGMENTS if more else 0) | offset // 8
        self.octets = with_uint16(self.data[self.start : self._body], 0, field) + part


class _Reassembled(Envelope):
    """The payload that was joined from these fragments. The last of them completed it."""

    def __init__(self, payload: bytes, fragments: list[_Fragment]) -> None:
        super().__init__(None, payload, 0, len(payload))
        self._fragments = fragments

    def rebuilt(self, changes: list[Envelope]) -> bytes:
        payload = spliced(self.data, 0, self.end, changes)
        if len(payload) + _IPV6_HEADER > LONGEST:
            raise DoesNotFit
        return payload

    def report(self) -> None:
        last = self._fragments[-1]
        if self.overflows:
            last.overflows, last.ip_packet = True, self.ip_packet
        elif self.octets is not None and not self._share_out(self.octets):
            last.put(0, False, self.octets)
        for fragment in self._fragments:
            fragment.is_picked = self.is_picked
            fragment.close()

    def _share_out(self, payload: bytes) -> bool:
        """Cut a new payload into as many fragments as the old, at the same offsets if possible.

        This fails if the payload is too short, or if a fragment's record has been written already.
        """
        old_offsets = sorted({fragment.offset for fragment in self._fragments})
        spare = 8 * ((len(payload) - 1) // 8 - (len(old_offsets) - 1))
        if spare < 0 or not all(fragment.is_open for fragment in self._fragments):
            return False
        cuts = [min(old, spare + 8 * index) for index, old in enumerate(old_offsets)]
        cuts.append(len(payload))
        for fragment in self._fragments:
            index = old_offsets.index(fragment.offset)
            start, end = cuts[index], cuts[index + 1]
            fragment.put(start, end < len(payload), payload[start:end])
        return True


class _PartialPacket:
    """The fragments of one packet that have come so far."""

    def __init__(self, time: int) -> None:
        self.time = time
        self.by_offset: dict[int, bytes] = {}
        self.octets_held = 0
        # The size of the whole payload, which the last fragment tells.
        self.size: int | None = None
        # The places of the fragments, second copies included, if the records are kept.
        self.fragments: list[_Fragment] = []

    def whole(self) -> bytes | None:
        """The payload, if no part of it is missing."""
        if self.size is None or self.octets_held < self.size:
            return None
        data = bytearray()
        for offset in sorted(self.by_offset):
            if offset > len(data):
                return None
            data += self.by_offset[offset][len(data) - offset :]
        return bytes(data[: self.size]) if len(data) >= self.size else None


class Ip:
    def __init__(self) -> None:
        self._partial: Bounded[bytes, _PartialPacket] = Bounded(limits.IP_REASSEMBLIES)

    def header(self, cursor: Cursor) -> int:
        data, at = cursor.data, cursor.at
        version = data[at] >> 4
        if version == 4:
            return self._ipv4(cursor, data, at)
        if version == 6 and len(data) >= at + _IPV6_HEADER:
            return self._ipv6(cursor, data, at)
        return MALFORMED

    def _ipv4(self, cursor: Cursor, data: bytes, at: int) -> int:
        protocol = data[at + 9]
        start = at + (data[at] & 15) * 4
        # Segmentation offload leaves the length zero.
        end = at + (uint16(data, at + 2) or len(data) - at)
        cursor.source, cursor.destination = data[at + 12 : at + 16], data[at + 16 : at + 20]
        fragment = uint16(data, at + 6)
        offset, more = 8 * (fragment & _FRAGMENT_OFFSET), bool(fragment & _MORE_FRAGMENTS)
        if cursor.envelope is not None:
            cursor.envelope = _Ipv4Envelope(cursor.envelope, data, at, end)
            cursor.has_ip_options = start > at + 20
        # A first fragment that the snap length has cut is read as far as it goes.
        if offset or (more and end <= len(data)):
            if protocol in _NOT_REASSEMBLED:
                return IP_FRAGMENT
            key = data[at + 12 : at + 20] + data[at + 4 : at + 6] + bytes([protocol])
            if cursor.envelope is not None:
                cursor.envelope = _Fragment(cursor.envelope, data, at + 6, start, end, False)
            whole = self._reassemble(key, cursor, offset, more, data[start:end])
            if whole is None:
                return IP_FRAGMENT
            data, start, end = whole, 0, len(whole)
        cursor.narrow(data, start, end)
        return IP_PROTOCOL + protocol

    def _ipv6(self, cursor: Cursor, data: bytes, at: int) -> int:
        protocol, start = data[at + 6], at + _IPV6_HEADER
        end = start + uint16(data, at + 4)
        cursor.source, cursor.destination = data[at + 8 : at + 24], data[at + 24 : at + 40]
        if cursor.envelope is not None:
            cursor.envelope = LengthEnvelope(cursor.envelope, data, at, end, 4)
            cursor.has_ip_options = False
        while start + 8 <= len(data):
            if protocol in _IPV6_EXTENSIONS:
                cursor.has_ip_options = True
                protocol, start = data[start], start + 8 + 8 * data[start + 1]
            elif protocol == _IPV6_FRAGMENT:
                key = cursor.source + cursor.destination + data[start + 4 : start + 8]
                protocol, fragment = data[start], uint16(data, start + 2)
                offset, more, part = fragment & ~7, bool(fragment & 1), data[start + 8 : end]
                if cursor.envelope is not None:
                    slot = _Fragment(cursor.envelope, data, start + 2, start + 8, end, True)
                    cursor.envelope = slot
                whole = self._reassemble(key, cursor, offset, more, part)
                if whole is None or protocol == _IPV6_FRAGMENT:
                    return IP_FRAGMENT
                data, start, end = whole, 0, len(whole)
            else:
                break
        cursor.narrow(data, start, end)
        return IP_PROTOCOL + protocol

    def _reassemble(
        self, key: bytes, cursor: Cursor, offset: int, more: bool, part: bytes
    ) -> bytes | None:
        """Take a fragment, and return the whole payload if that completes it."""
        packet, time = self._partial.get(key), cursor.record.time
        # Other octets in a place that is filled mean that the identifier has come round again.
        if (
            packet is None
            or time - packet.time > _LIFETIME
            or packet.by_offset.get(offset, part) != part
        ):
            packet = _PartialPacket(time)
            self._partial.put(key, packet)
        if offset not in packet.by_offset:
            packet.by_offset[offset] = part
            packet.octets_held += len(part)
        if not more:
            packet.size = offset + len(part)
        whole = packet.whole()
        is_too_big = packet.octets_held > _MOST_OCTETS or len(packet.by_offset) > _MOST_FRAGMENTS
        if whole is not None or is_too_big:
            self._partial.pop(key)
        if isinstance(cursor.envelope, _Fragment):
            cursor.kept.slots.append(cursor.envelope)
            packet.fragments = [*packet.fragments[-2 * _MOST_FRAGMENTS :], cursor.envelope]
            if whole is not None:
                cursor.enter_held(_Reassembled(whole, packet.fragments))
        return whole
