"""The pcapng format."""

import struct
from collections import Counter, deque
from collections.abc import Iterator
from typing import Final

from ...text import printable
from ..records import (
    NANOSECONDS,
    NOT_A_PACKET,
    RECEIVED,
    SENT,
    Damaged,
    Input,
    Interface,
    Interfaces,
    Record,
    check_interfaces,
    check_size,
    uint32,
)
from . import pcap

_SECTION: Final = 0x0A0D0D0A
_INTERFACE: Final = 1
_OLD_PACKET: Final = 2
_SIMPLE_PACKET: Final = 3
_PACKET: Final = 6
# Journal entries and custom blocks hold no packet, but Wireshark gives them frame numbers.
_OTHER_RECORDS: Final = (9, 0xBAD, 0x40000BAD)
_BYTE_ORDER: Final = 0x1A2B3C4D
_COMMENT: Final = 1
_NAME: Final = 2
_FLAGS: Final = 2
_HASH: Final = 3
_RESOLUTION: Final = 9
_TIME_OFFSET: Final = 14
_INBOUND: Final = 1
_OUTBOUND: Final = 2
_MALFORMED: Final = "a pcapng block is malformed"


def recognise(start: bytes) -> bool:
    return len(start) >= 4 and uint32(start, 0, True) == _SECTION


class Block:
    """A block as it stands in a file, with the record that was read from it, if any was."""

    def __init__(self, octets: bytes, little: bool, record: Record | None) -> None:
        self.octets = octets
        self.little = little
        self.record = record


class _Port:
    """An interface as one section describes it."""

    def __init__(self, interface: Interface, per_second: int, offset: int, snap: int) -> None:
        self.interface = interface
        self.per_second = per_second
        self.offset = offset
        self.snap = snap

    def time(self, ticks: int) -> int:
        if NANOSECONDS % self.per_second == 0:
            return ticks * (NANOSECONDS // self.per_second) + self.offset
        return ticks * NANOSECONDS // self.per_second + self.offset


class _Reader:
    def __init__(self, interfaces: Interfaces) -> None:
        self.little = True
        self._ports: list[_Port] = []
        self._interfaces = interfaces
        self._alike: Counter[tuple[int, str]] = Counter()
        self._time = 0

    def _short(self, data: bytes, at: int) -> int:
        return data[at] | data[at + 1] << 8 if self.little else data[at] << 8 | data[at + 1]

    def _options(self, data: bytes, at: int, end: int) -> dict[int, bytes]:
        options = {}
        while at + 4 <= end and (code := self._short(data, at)):
            size = self._short(data, at + 2)
            options[code] = data[at + 4 : min(end, at + 4 + size)]
            at += 4 + size + -size % 4
        return options

    def block_size(self, data: bytes, at: int) -> int:
        if uint32(data, at, True) == _SECTION:
            self.little = uint32(data, at + 8, True) == _BYTE_ORDER
            if uint32(data, at + 8, self.little) != _BYTE_ORDER:
                raise Damaged(_MALFORMED)
        size = uint32(data, at + 4, self.little)
        if size < 12 or size % 4:
            raise Damaged(_MALFORMED)
        check_size(size)
        return size

    def block(self, data: bytes, at: int, end: int) -> Record | None:
        """Read the block whose body is data[at + 8 : end]."""
        kind = uint32(data, at, self.little)
        at += 8
        if kind == _PACKET or kind == _OLD_PACKET:
            return self._packet(data, at, end, kind == _OLD_PACKET)
        if kind == _SIMPLE_PACKET and end - at >= 4:
            port, length = self._port(0), uint32(data, at, self.little)
            packet = data[at + 4 : min(end, at + 4 + min(length, port.snap or length))]
            return Record(port.interface, self._time, packet, length - len(packet))
        if kind == _SECTION:
            self._ports, self._alike = [], Counter()
        elif kind == _INTERFACE:
            self._describe(data, at, end)
        elif kind in _OTHER_RECORDS:
            return Record(Interface(NOT_A_PACKET), self._time, b"")
        return None

    def _port(self, index: int) -> _Port:
        if index >= len(self._ports):
            raise Damaged(f"a packet names interface {index}, which the file does not describe")
        return self._ports[index]

    def _describe(self, data: bytes, at: int, end: int) -> None:
        if end - at < 8:
            raise Damaged(_MALFORMED)
        check_interfaces(len(self._ports))
        linktype, options = self._short(data, at), self._options(data, at + 8, end)
        name = printable(options.get(_NAME, b"")[:80].rstrip(b"\x00").decode(errors="replace"))
        self._alike[linktype, name] += 1
        interface = self._interfaces.get(linktype, name, self._alike[linktype, name])
        resolution = (options.get(_RESOLUTION) or b"\x06")[0]
        per_second: int = 1 << (resolution & 0x7F) if resolution & 0x80 else 10**resolution
        interface.has_fine_times = per_second > 10**6
        offset = options.get(_TIME_OFFSET, b"")[:8]
        seconds = int.from_bytes(offset, "little" if self.little else "big", signed=True)
        snap = uint32(data, at + 4, self.little)
        self._ports.append(_Port(interface, per_second, seconds * NANOSECONDS, snap))

    def _packet(self, data: bytes, at: int, end: int, old: bool) -> Record:
        little = self.little
        if end - at < 20 or (length := uint32(data, at + 12, little)) > end - at - 20:
            raise Damaged(_MALFORMED)
        port = self._port(self._short(data, at) if old else uint32(data, at, little))
        self._time = port.time(uint32(data, at + 4, little) << 32 | uint32(data, at + 8, little))
        missing = uint32(data, at + 16, little) - length
        record = Record(port.interface, self._time, data[at + 20 : at + 20 + length], missing)
        at += 20 + length + -length % 4
        if at < end and len(flags := self._options(data, at, end).get(_FLAGS, b"")) == 4:
            way = uint32(flags, 0, little) & 3
            if way in (_INBOUND, _OUTBOUND):
                record.direction = RECEIVED if way == _INBOUND else SENT
        return record


def read(
    source: Input, interfaces: Interfaces, blocks: deque[Block] | None = None
) -> Iterator[list[Record]]:
    """Read records up to the end, or up to a pcap file that is joined on.

    If there is a queue of `blocks`, each block is added to it just before its batch is yielded.
    """
    reader = _Reader(interfaces)
    while source.fill(1):
        source.need(12)
        records: list[Record] = []
        try:
            source.need(reader.block_size(source.data, source.at))
            _buffered_records(source, reader, records, blocks)
        except Damaged:
            yield records
            if pcap.recognise(source.peek(4)):
                return
            raise
        yield records


def _buffered_records(
    source: Input, reader: _Reader, records: list[Record], blocks: deque[Block] | None
) -> None:
    data = source.data
    while source.at + 12 <= len(data):
        end = source.at + reader.block_size(data, source.at)
        if end > len(data):
            break
        record = reader.block(data, source.at, end - 4)
        if record is not None:
            records.append(record)
        if blocks is not None:
            blocks.append(Block(data[source.at : end], reader.little, record))
        source.at = end


def _block(kind: int, body: bytes, options: bytes) -> bytes:
    body += bytes(-len(body) % 4) + options + (bytes(4) if options else b"")
    size = struct.pack("<I", 12 + len(body))
    return struct.pack("<I", kind) + size + body + size


def _option(code: int, value: bytes) -> bytes:
    return struct.pack("<HH", code, len(value)) + value + bytes(-len(value) % 4)


# An option holds 65,535 octets, and a character takes up to four.
_LONGEST_COMMENT: Final = 16000
_pack_shorts: Final = struct.Struct("<HH").pack
_pack_packet_header: Final = struct.Struct("<7I").pack
_PADS: Final = [bytes(-size % 4) for size in range(4)]
_END_OF_OPTIONS: Final = bytes(4)
# Indexed by RECEIVED and SENT.
_DIRECTION_OPTIONS: Final = [
    _option(_FLAGS, struct.pack("<I", way)) for way in (_INBOUND, _OUTBOUND)
]


def section_block() -> bytes:
    return _block(_SECTION, struct.pack("<IHHq", _BYTE_ORDER, 1, 0, -1), b"")


def interface_block(linktype: int, name: str) -> bytes:
    options = (_option(_NAME, name.encode()) if name else b"") + _option(_RESOLUTION, b"\x09")
    return _block(_INTERFACE, struct.pack("<HHI", linktype, 0, 0), options)


def packet_block(
    interface: int, time: int, data: bytes, direction: int | None, comment: str, missing: int = 0
) -> bytes:
    """An Enhanced Packet Block. It is laid out in one step, as there is one for every frame."""
    text = comment[:_LONGEST_COMMENT].encode()
    opening = _pack_shorts(_COMMENT, len(text)) if text else b""
    flags = _DIRECTION_OPTIONS[direction] if direction is not None else b""
    closing = _END_OF_OPTIONS if len(text) + len(flags) else b""
    data_pad, text_pad = _PADS[len(data) % 4], _PADS[len(text) % 4]
    size = 32 + len(data) + len(data_pad)
    size += len(opening) + len(text) + len(text_pad) + len(flags) + len(closing)
    high, low, length = time >> 32 & 0xFFFFFFFF, time & 0xFFFFFFFF, len(data) + missing & 0xFFFFFFFF
    header = _pack_packet_header(_PACKET, size, interface, high, low, len(data), length)
    return b"".join([header, data, data_pad, opening, text, text_pad, flags, closing, header[4:8]])


def copied_block(block: Block, data: bytes | None = None, comment: str = "") -> bytes:
    """A block of the input, with a new packet and a further comment if those are given.

    Packets grow, so the length of a section and the snap length of an interface are lifted.
    """
    octets, order = block.octets, "<" if block.little else ">"
    kind = uint32(octets, 0, block.little)
    if block.record is not None and block.record.interface.linktype != NOT_A_PACKET:
        # A simple block has no length of its own for a packet that the snap length has cut.
        is_cut_simple = kind == _SIMPLE_PACKET and block.record.missing > 0
        if data is not None or comment or is_cut_simple:
            return _with_packet(block, block.record, data, comment)
    elif kind == _SECTION and len(octets) >= 28:
        return octets[:16] + b"\xff" * 8 + octets[24:]
    elif kind == _INTERFACE and 0 < uint32(octets, 12, block.little) < pcap.SNAP_LENGTH:
        return octets[:12] + struct.pack(f"{order}I", pcap.SNAP_LENGTH) + octets[16:]
    return octets


class Excerpt:
    """Copies some of a file's packets, with only the blocks that are needed to read them.

    The rest tells of traffic that was left out: the names of other interfaces, resolved addresses,
    decryption secrets, statistics and a section's comments. So an interface is described only
    before its first packet, and the interfaces are numbered anew.
    """

    def __init__(self) -> None:
        # The section's interfaces, and the new number of each one that has been written.
        self._interfaces: list[Block] = []
        self._new_numbers: dict[int, int] = {}

    def other_block(self, block: Block) -> bytes:
        """What is written for a block that is no record."""
        kind = uint32(block.octets, 0, block.little)
        if kind == _SECTION:
            self._interfaces, self._new_numbers = [], {}
            layout = "<IIIHHqI" if block.little else ">IIIHHqI"
            size = struct.calcsize(layout)
            return struct.pack(layout, _SECTION, size, _BYTE_ORDER, 1, 0, -1, size)
        if kind == _INTERFACE:
            self._interfaces.append(block)
        return b""

    def packet(self, block: Block, data: bytes | None, comment: str) -> bytes:
        """As `copied_block`. There must be a comment, which rules out a simple block."""
        assert comment
        octets = copied_block(block, data, comment)
        is_old = uint32(octets, 0, block.little) == _OLD_PACKET
        layout = ("<" if block.little else ">") + ("H" if is_old else "I")
        number: int = struct.unpack_from(layout, octets, 8)[0]
        description = b""
        if number not in self._new_numbers:
            self._new_numbers[number] = len(self._new_numbers)
            description = copied_block(self._interfaces[number])
        field = struct.pack(layout, self._new_numbers[number])
        return b"".join([description, octets[:8], field, octets[8 + len(field) :]])


def _with_packet(block: Block, record: Record, data: bytes | None, comment: str) -> bytes:
    octets, order = block.octets, "<" if block.little else ">"
    kind, packet = uint32(octets, 0, block.little), record.data if data is None else data
    length, padded = len(packet) + max(0, record.missing), packet + _PADS[len(packet) % 4]
    if kind != _SIMPLE_PACKET:
        interface_and_time = octets[8:20]
        options = octets[28 + len(record.data) + -len(record.data) % 4 : -4]
    elif comment or record.missing > 0:
        kind, interface_and_time, options = _PACKET, bytes(12), b""
    else:
        size = struct.pack(f"{order}I", 16 + len(padded))
        return octets[:4] + size + struct.pack(f"{order}I", length) + padded + size
    if options or comment:
        options = _mended_options(options, order, data is not None, comment)
    total = 32 + len(padded) + len(options)
    header = struct.pack(
        f"{order}II12sII", kind, total, interface_and_time, len(packet), length & 0xFFFFFFFF
    )
    return b"".join([header, padded, options, header[4:8]])


def _mended_options(options: bytes, order: str, is_changed: bool, comment: str) -> bytes:
    """A packet's options with the comment added, and without the hash of a packet that changed."""
    kept = []
    at = 0
    while at + 4 <= len(options):
        code, size = struct.unpack_from(f"{order}HH", options, at)
        end = at + 4 + size + -size % 4
        if not code or end > len(options):
            break
        if code != _HASH or not is_changed:
            kept.append(options[at:end])
        at = end
    if text := comment[:_LONGEST_COMMENT].encode():
        kept.append(struct.pack(f"{order}HH", _COMMENT, len(text)) + text + _PADS[len(text) % 4])
    return b"".join(kept) + _END_OF_OPTIONS
