"""Unencrypted IEEE 802.11, and the headers that capturing radios put before it."""

from typing import Final

from ... import limits
from ...bounded import Bounded
from ..records import uint16, uint32
from .cursor import (
    DONE,
    ETHERTYPE,
    LINKTYPE,
    MALFORMED,
    WIRELESS,
    WIRELESS_DAMAGED,
    WIRELESS_ENCRYPTED,
    WIRELESS_FRAGMENT,
    WIRELESS_OTHER,
    Cursor,
)
from .envelopes import DoesNotFit, Envelope, spliced, with_uint16
from .headers import FCS_SIZE, SNAP, LinkEnvelope

# The first octet of Frame Control: version and type, then two bits of the subtype.
_DATA: Final = 0x08
_NO_BODY: Final = 0x40
_QOS: Final = 0x80
# The flags in the second octet of Frame Control.
_TO_DS: Final = 0x01
_FROM_DS: Final = 0x02
_MORE_FRAGMENTS: Final = 0x04
_RETRY: Final = 0x08
_PROTECTED: Final = 0x40
_HT_CONTROL: Final = 0x80
# This is a bit of the QoS Control field.
_AGGREGATE: Final = 0x80
_AVS_MAGIC: Final = b"\x80\x21\x10"
_RADIOTAP_BAD_FCS: Final = 0x40
_PRISM_HEADER: Final = 144


class _WirelessEnvelope(LinkEnvelope):
    """The frame's header ends at data[header_end], and a radio may have put `pad` octets there."""

    def __init__(self, outer: Envelope, cursor: Cursor, header_end: int, pad: int) -> None:
        super().__init__(outer, cursor, header_end + pad + 6, header_end + pad + 8)
        self._header_size = header_end - cursor.at
        self._pad = pad

    def fcs(self, frame: bytes) -> bytes:
        return super().fcs(frame[: self._header_size] + frame[self._header_size + self._pad :])


class _AggregateEnvelope(_WirelessEnvelope):
    """A frame that holds an A-MSDU. Only an FCS can follow the parts."""

    def rebuilt(self, changes: list[Envelope]) -> bytes:
        if not self.ends_in_fcs():
            return spliced(self.data, self.start, self.end, changes)
        octets = spliced(self.data, self.start, self.end - FCS_SIZE, changes)
        return octets + self.fcs(octets)

    def around_bare(self, ip_packet: bytes) -> bytes:
        raise DoesNotFit


class _SubframeEnvelope(Envelope):
    """A part of an A-MSDU with its padding, which the last part lacks. It is read as Ethernet."""

    def rebuilt(self, changes: list[Envelope]) -> bytes:
        frame, start = changes[0].octets, self.start
        assert frame is not None
        octets = frame[:12] + self.data[start + 12 : start + 20] + frame[12:]
        octets = with_uint16(octets, 12, len(octets) - 14)
        return octets if _is_last(self.data, self.end) else octets + bytes(-len(octets) % 4)


class _PrismEnvelope(Envelope):
    """The header's last item is the frame's length, in the capturing machine's byte order."""

    def rebuilt(self, changes: list[Envelope]) -> bytes:
        octets, old = super().rebuilt(changes), self.end - self.start - _PRISM_HEADER
        new, item = old + self.growth(octets), octets[_PRISM_HEADER - 4 : _PRISM_HEADER]
        if item == old.to_bytes(4, "little"):
            item = new.to_bytes(4, "little")
        elif item == old.to_bytes(4, "big"):
            item = new.to_bytes(4, "big")
        return octets[: _PRISM_HEADER - 4] + item + octets[_PRISM_HEADER:]


def radiotap(cursor: Cursor) -> int:
    data, at = cursor.data, cursor.at
    size, present = data[at + 2] | data[at + 3] << 8, data[at + 4]
    # Flags is the second field. It follows the bitmaps and an aligned time of 8 octets.
    flags_at = 8
    while at + flags_at < len(data) and data[at + flags_at - 1] & 0x80:
        flags_at += 4
    if present & 1:
        flags_at += -flags_at % 8 + 8
    has_flags = present & 2 and flags_at < min(size, len(data) - at)
    if has_flags and data[at + flags_at] & _RADIOTAP_BAD_FCS:
        return WIRELESS_DAMAGED
    return cursor.skip(size, WIRELESS)


def prism(cursor: Cursor) -> int:
    """Some drivers write an AVS header under this link type."""
    if cursor.data[cursor.at : cursor.at + 3] == _AVS_MAGIC:
        return avs(cursor)
    if cursor.envelope is not None:
        cursor.envelope = _PrismEnvelope(cursor.envelope, cursor.data, cursor.at, cursor.end)
    return cursor.skip(_PRISM_HEADER, WIRELESS)


def avs(cursor: Cursor) -> int:
    return cursor.skip(uint32(cursor.data, cursor.at + 4, False), WIRELESS)


def ppi(cursor: Cursor) -> int:
    data, at = cursor.data, cursor.at
    linktype = uint32(data, at + 4, True)
    size = data[at + 2] | data[at + 3] << 8
    return cursor.skip(size, LINKTYPE + linktype if linktype <= 0xFFFF else MALFORMED)


class Stations:
    def __init__(self) -> None:
        # By transmitter and Sequence Control: a digest of the body.
        self._sent: Bounded[bytes, int] = Bounded(limits.RECENT_FRAMES)

    def frame(self, cursor: Cursor) -> int:
        data, at = cursor.data, cursor.at
        kind, flags = data[at], data[at + 1]
        if kind & (0x0F | _NO_BODY) != _DATA or len(data) < at + 32:
            return WIRELESS_OTHER
        if flags & _PROTECTED:
            return WIRELESS_ENCRYPTED
        if flags & _MORE_FRAGMENTS or data[at + 22] & 15:
            return WIRELESS_FRAGMENT
        body = at + (30 if flags & _TO_DS and flags & _FROM_DS else 24)
        aggregate = False
        if kind & _QOS:
            aggregate = bool(data[body] & _AGGREGATE)
            body += 6 if flags & _HT_CONTROL else 2
        self._note_transmission(cursor, data[body:])
        if aggregate:
            if cursor.envelope is not None:
                cursor.envelope = _AggregateEnvelope(cursor.envelope, cursor, body, 0)
            cursor.aggregated = _subframes(data, body, cursor.envelope)
            return DONE
        header_end = body
        if data[body : body + 6] not in SNAP:
            # Some radios pad the header to a multiple of four octets.
            body += -(body - at) % 4
        if data[body : body + 6] not in SNAP or len(data) < body + 8:
            return WIRELESS_OTHER
        destination = at + (16 if flags & _TO_DS else 4)
        source = at + ((24 if flags & _TO_DS else 16) if flags & _FROM_DS else 10)
        cursor.addresses = data[destination : destination + 6] + data[source : source + 6]
        cursor.source = cursor.destination = b""
        if cursor.envelope is not None:
            pad = body - header_end
            cursor.envelope = _WirelessEnvelope(cursor.envelope, cursor, header_end, pad)
        cursor.at = body + 8
        return ETHERTYPE + uint16(data, body + 6)

    def _note_transmission(self, cursor: Cursor, body: bytes) -> None:
        data, at = cursor.data, cursor.at
        transmitter = data[at + 10 : at + 16]
        # An access point sends on what one station sends to another.
        cursor.seen_at(transmitter)
        # The FCS, if it was captured, covers the Retry bit.
        key, digest = transmitter + data[at + 22 : at + 24], hash(body[:-4])
        cursor.resent = bool(data[at + 1] & _RETRY) and self._sent.get(key) == digest
        self._sent.put(key, digest)


def _is_last(data: bytes, end: int) -> bool:
    """Whether there is no room for another part of an A-MSDU at data[end:]."""
    return end + 14 > len(data)


def _subframes(data: bytes, at: int, outer: Envelope | None) -> list[tuple[bytes, Envelope | None]]:
    """The parts of an A-MSDU, as Ethernet frames."""
    frames: list[tuple[bytes, Envelope | None]] = []
    while at + 22 <= len(data):
        size = 14 + uint16(data, at + 12)
        next_at = at + size + -size % 4
        if data[at + 14 : at + 20] in SNAP:
            end = at + size if _is_last(data, next_at) else next_at
            envelope = None if outer is None else _SubframeEnvelope(outer, data, at, end)
            frames.append((data[at : at + 12] + data[at + 20 : at + size], envelope))
        at = next_at
    return frames
