"""What it takes to put another frame in the place of one that was read from a record.

When records are kept, each reader of a header that has a length or a checksum leaves an
`Envelope`. Its class stands beside that reader, and knows how to mend that header. The envelopes
of a record form a tree, with a `KeptRecord` at the root and a `Slot` for each frame.

A frame's result may come long after its record. So an envelope counts what it is waiting for.
When that has all come, it rebuilds itself if anything in it has changed, and reports to the
envelope around it. A record can be written once its root waits for nothing.
"""

from typing import Final

from ... import ppp
from ..records import LINKTYPES_RAW_IP, Record, uint16

LONGEST: Final = 0xFFFF


class DoesNotFit(Exception):
    """A header cannot describe its new contents."""


class Envelope:
    """A header with all that it holds. It lies at data[start:end]; the end may be past the data."""

    def __init__(self, outer: "Envelope | None", data: bytes, start: int, end: int) -> None:
        self.outer = outer
        self.data = data
        self.start = start
        self.end = end
        # What takes the place of data[start:end], if that has changed.
        self.octets: bytes | None = None
        # It has changed, but its header cannot hold the change.
        self.overflows = False
        # The new IP packet in it, which a header further out may carry if this one overflows.
        self.ip_packet: bytes | None = None
        # It holds a frame that the user has asked for.
        self.is_picked = False
        self.awaited = 0
        # The envelopes directly in it that have changed. If this is None, it is not rebuilt.
        self.changes: list[Envelope] | None = None

    def rebuilt(self, changes: list["Envelope"]) -> bytes:
        """The new octets, with the header mended. It may raise DoesNotFit."""
        return spliced(self.data, self.start, self.end, changes)

    def around_bare(self, ip_packet: bytes) -> bytes:
        """This header with an IP packet directly behind it, in place of all that it held."""
        raise DoesNotFit

    def growth(self, octets: bytes) -> int:
        """By how many octets these are longer than the captured ones that they replace."""
        return len(octets) - (min(self.end, len(self.data)) - self.start)

    def hold(self) -> None:
        """Wait for one more call of `release`."""
        self.awaited += 1
        if self.awaited == 1 and self.outer is not None:
            self.outer.hold()

    def release(self) -> None:
        self.awaited -= 1
        if self.awaited:
            return
        changes = self.changes
        if changes is not None:
            self.changes = None
            self._rebuild(changes)
        self.report()

    def report(self) -> None:
        """Tell the envelope around this one what has become of it."""
        outer = self.outer
        if outer is None:
            return
        self.outer = None
        if self.is_picked:
            outer.is_picked = True
        if self.octets is not None or self.overflows:
            if outer.changes is None:
                outer.changes = [self]
            else:
                outer.changes.append(self)
        outer.release()

    def _rebuild(self, changes: list["Envelope"]) -> None:
        if len(changes) == 1:
            self.ip_packet = changes[0].ip_packet
        else:
            changes.sort(key=_start)
        try:
            if not any(change.overflows for change in changes):
                self.octets = self.rebuilt(changes)
            elif self.ip_packet is not None:
                self.octets = self.around_bare(self.ip_packet)
            else:
                self.overflows = True
        except DoesNotFit:
            self.overflows = True
        # A record that waits should hold one copy of its packet, and not one for each header.
        for change in changes:
            change.octets = change.ip_packet = None


class Slot(Envelope):
    """A place whose new contents are decided from outside the record's tree."""

    def __init__(self, outer: Envelope, data: bytes, start: int, end: int) -> None:
        super().__init__(outer, data, start, end)
        self.is_open = True
        self.hold()

    def close(self) -> None:
        """Its `octets` are final. Closing it again does nothing."""
        if self.is_open:
            self.is_open = False
            self.release()


class FrameSlot(Slot):
    """The place of a PPP frame, from its protocol field on."""

    def __init__(self, outer: Envelope, data: bytes, start: int, end: int) -> None:
        super().__init__(outer, data, start, end)
        # Of a frame that holds a tunnel and the frames in that tunnel, only one side gets results.
        # These are the slots of the other side.
        self.rivals: list[FrameSlot] | None = None

    def put(self, protocol: int, information: bytes, narrow: bool) -> None:
        """Replace the frame. `narrow` asks for a protocol field of one octet, if that is legal."""
        if self.is_open:
            self.octets = ppp.join_protocol(protocol, information, narrow and protocol & 1 == 1)
            self.ip_packet = information if protocol == ppp.IPV4 or protocol == ppp.IPV6 else None

    def close_rivals(self) -> None:
        rivals = self.rivals
        if rivals is not None:
            self.rivals = None
            for rival in rivals:
                rival.rivals = None
                rival.close()

    def rebuilt(self, changes: list[Envelope]) -> bytes:
        """A tunnel in the frame has changed. That was read from the information field alone."""
        body = self.start + (1 if self.data[self.start] & 1 else 2)
        information = self.data[body : self.end]
        return self.data[self.start : body] + spliced(information, 0, len(information), changes)

    def around_bare(self, ip_packet: bytes) -> bytes:
        return ppp.join_protocol(ppp.IPV6 if is_ipv6(ip_packet) else ppp.IPV4, ip_packet)


class KeptRecord(Envelope):
    """A record that will be written again. `number` counts the capture's records from 1."""

    def __init__(self, record: Record, number: int) -> None:
        super().__init__(None, record.data, 0, len(record.data))
        self.record = record
        self.number = number
        # Its slots, in the order in which they were made.
        self.slots: list[Slot] = []
        # It holds several frames of a line that has flags and escapes.
        self.stays_stuffed = False

    def give_up(self) -> None:
        """Wait no longer. A frame closes before the IP fragment that it was made from."""
        for slot in reversed(self.slots):
            slot.close()

    def report(self) -> None:
        """Nothing is around a record, so nothing else could carry its packet."""
        self.ip_packet = None

    def around_bare(self, ip_packet: bytes) -> bytes:
        if self.record.interface.linktype not in LINKTYPES_RAW_IP:
            raise DoesNotFit
        return ip_packet


def spliced(data: bytes, start: int, end: int, changes: list[Envelope]) -> bytes:
    """data[start:end], with the new octets of each change in their place."""
    octets = b""
    for change in changes:
        assert change.octets is not None
        if end < change.end and end < len(data):
            # The headers contradict each other, so there is no telling which one to mend.
            raise DoesNotFit
        octets = octets + data[start : change.start] + change.octets
        start = change.end
    return octets + data[start:end] if start < end else octets


def with_uint16(octets: bytes, at: int, value: int) -> bytes:
    """The octets, with the number at octets[at:] replaced."""
    if not 0 <= value <= LONGEST:
        raise DoesNotFit
    patched = bytearray(octets)
    patched[at] = value >> 8
    patched[at + 1] = value & 0xFF
    return bytes(patched)


class LengthEnvelope(Envelope):
    """A header that has a length of 16 bits, `length_at` octets from its start, and no checksum."""

    def __init__(self, outer: Envelope, data: bytes, start: int, end: int, length_at: int) -> None:
        super().__init__(outer, data, start, end)
        self._length_at = length_at

    def rebuilt(self, changes: list[Envelope]) -> bytes:
        octets, at = spliced(self.data, self.start, self.end, changes), self._length_at
        return with_uint16(octets, at, uint16(octets, at) + self.growth(octets))


def is_ipv6(ip_packet: bytes) -> bool:
    return len(ip_packet) > 0 and ip_packet[0] >> 4 == 6


def _start(envelope: Envelope) -> int:
    return envelope.start
