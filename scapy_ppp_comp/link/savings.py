"""How many octets compression has saved, over all the packets of a link."""

from ..methods.reception import DECODED, EMPTY, PLAIN
from .results import Result


class Savings:
    """The traffic of one direction: its datagrams, and its packets in native form.

    Octets are those of the information fields, so a datagram's own header counts against the
    saving, and PPP's and the carrier's do not. Control packets are no traffic.
    """

    def __init__(self) -> None:
        # The packets that could be read: their number, their size, and the size of their frames.
        self.packets = self.plain_octets = self.wire_octets = 0
        # How many of them went in native form, or in a datagram that is marked as uncompressed.
        self.uncompressed = 0
        # The frames that are undecodable, damaged or encrypted. Nobody knows how long their packets
        # were, so they are left out of both sizes above.
        self.unread_frames = self.unread_octets = 0

    def count(self, result: Result) -> None:
        """Take a datagram or a native packet, once the link has dealt with it."""
        status, size = result.status, len(result.frame.data)
        if status == DECODED or status == PLAIN:
            datagram = None if result.reception is None else result.reception.datagram
            self.count_packet(len(result.data), size, datagram is not None and datagram.compressed)
        elif status != EMPTY:
            self.count_unread(size)

    def count_packet(self, plain_size: int, wire_size: int, is_compressed: bool) -> None:
        self.packets += 1
        self.plain_octets += plain_size
        self.wire_octets += wire_size
        if not is_compressed:
            self.uncompressed += 1

    def count_unread(self, size: int) -> None:
        self.unread_frames += 1
        self.unread_octets += size

    def share_saved(self) -> float | None:
        """The part of the packets' octets that was not sent. It is negative if they grew.

        It is None if there is nothing to measure. That includes a direction where only the
        uncompressed packets could be read, because they say nothing about the others.
        """
        if not self.plain_octets or (self.unread_frames and self.uncompressed == self.packets):
            return None
        return 1 - self.wire_octets / self.plain_octets


def total(parts: list[Savings]) -> Savings:
    whole = Savings()
    for part in parts:
        whole.packets += part.packets
        whole.plain_octets += part.plain_octets
        whole.wire_octets += part.wire_octets
        whole.uncompressed += part.uncompressed
        whole.unread_frames += part.unread_frames
        whole.unread_octets += part.unread_octets
    return whole
