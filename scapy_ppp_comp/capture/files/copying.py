"""Writes a capture's records again, in a file that is as like their own as its format allows."""

from typing import Final

from ...bounded import Bounded
from ...errors import UnusableInput
from ..records import LINKTYPE_PPP, NOT_A_PACKET, Interface, Record
from . import pcap, pcapng
from .output import is_pcap, is_pcapng
from .pcapng import Block

_MICROSECOND: Final = 1000


class FileCopy:
    """Gives the octets for each record and block in turn.

    The format is the one that the output's name asks for, or else that of the input.
    `first_records` are those of the input's files, as far as they are known in advance.
    An excerpt gets only some of the records, and must tell nothing of the others.
    """

    def __init__(self, path: str, first_records: list[Record], is_excerpt: bool) -> None:
        self._excerpt = pcapng.Excerpt() if is_excerpt else None
        link_types = {record.interface.linktype for record in first_records}
        # This is None until the input has shown its format.
        self._is_pcapng: bool | None = None
        if is_pcap(path):
            self._is_pcapng = False
        elif is_pcapng(path) or len(link_types) > 1:
            self._is_pcapng = True
        self._has_begun = False
        # For a pcap: its one link type, and its unit of time.
        self._linktype = LINKTYPE_PPP
        self._nanoseconds = any(_needs_nanoseconds(record) for record in first_records)
        # How many records had a time that the pcap's unit cannot hold.
        self.times_cut = 0
        # How many records without a packet came before a pcap's first packet.
        self._blanks = 0
        # For records that come from no pcapng: the interfaces of the section that was begun for
        # them, and their number. It is None while a section of the input is being copied.
        self._interfaces: Bounded[Interface, int] | None = None
        self._interface_count = 0

    def other_block(self, block: Block) -> bytes:
        """A block that is no record, such as an interface's description or statistics."""
        if self._is_pcapng is False:
            return b""
        self._is_pcapng = self._has_begun = True
        self._interfaces = None
        if self._excerpt is not None:
            return self._excerpt.other_block(block)
        return pcapng.copied_block(block)

    def record(
        self, record: Record, block: Block | None, data: bytes | None, comment: str
    ) -> bytes:
        """`data` is the record's new packet, or None if it stays. Only pcapng has comments."""
        if not self._is_pcapng:
            return self._pcap_record(record, record.data if data is None else data)
        if block is None:
            return self._own_block(record, record.data if data is None else data, comment)
        if self._excerpt is not None:
            return self._excerpt.packet(block, data, comment)
        return pcapng.copied_block(block, data, comment)

    def finish(self) -> bytes:
        """A capture without records still has a header."""
        if self._has_begun:
            return b""
        if self._is_pcapng:
            return pcapng.section_block() + pcapng.interface_block(self._linktype, "")
        return pcap.file_header(self._linktype) + self._blanks * pcap.record_header(0, 0)

    def _pcap_record(self, record: Record, data: bytes) -> bytes:
        interface, start = record.interface, b""
        if not self._has_begun:
            if interface.linktype == NOT_A_PACKET:
                self._blanks += 1
                return b""
            self._is_pcapng, self._has_begun, self._linktype = False, True, interface.linktype
            self._nanoseconds = self._nanoseconds or _needs_nanoseconds(record)
            start = pcap.file_header(interface.pcap_flags << 16 | self._linktype, self._nanoseconds)
            start += self._blanks * pcap.record_header(0, 0)
        elif interface.linktype != self._linktype and interface.linktype != NOT_A_PACKET:
            raise UnusableInput(
                f"the capture has link types {self._linktype} and {interface.linktype}, and a pcap "
                f"holds only one; give the output a name that ends in .pcapng"
            )
        if not self._nanoseconds and record.time % _MICROSECOND:
            self.times_cut += 1
        missing = record.missing if data is record.data else max(0, record.missing)
        header = pcap.record_header(record.time, len(data), missing, self._nanoseconds)
        return start + header + data if start else header + data

    def _own_block(self, record: Record, data: bytes, comment: str) -> bytes:
        start, interface = b"", record.interface
        if self._interfaces is None:
            self._interfaces, self._interface_count, self._has_begun = Bounded(), 0, True
            start = pcapng.section_block()
        index = self._interfaces.get(interface)
        if index is None:
            index = self._interface_count
            self._interface_count += 1
            self._interfaces.put(interface, index)
            start += pcapng.interface_block(interface.linktype, interface.name)
        missing = max(0, record.missing)
        return start + pcapng.packet_block(
            index, record.time, data, record.direction, comment, missing
        )


def _needs_nanoseconds(record: Record) -> bool:
    return record.interface.has_fine_times or record.time % _MICROSECOND != 0
