"""The classic pcap format."""

import struct
from collections.abc import Iterator
from typing import Final

from ...codecs import loops
from ..records import NANOSECONDS, Input, Interface, Interfaces, Record, check_size, uint32

_MICRO: Final = 0xA1B2C3D4
_NANO: Final = 0xA1B23C4D
# For each magic number: nanoseconds per unit, and the sizes that a record's header can have.
# Nokia, Red Hat 6.1 and SuSE 6.3 made it longer without changing the number.
_VARIANTS: Final = {_MICRO: (1000, [16, 20, 24]), _NANO: (1, [16]), 0xA1B2CD34: (1000, [24, 28])}
# A magic number with version 2.4, in each byte order.
_FILE_STARTS: Final = tuple(
    struct.pack(f"{order}IHH", magic, 2, 4) for order in "<>" for magic in _VARIANTS
)
_PCAPNG_START: Final = b"\n\r\r\n"
_PCAPNG_ORDERS: Final = (b"\x1a\x2b\x3c\x4d", b"\x4d\x3c\x2b\x1a")
_SAMPLE: Final = 8
_DAY: Final = 86400
_words: Final = loops.little_endian_words
SNAP_LENGTH: Final = 262144


def recognise(start: bytes) -> bool:
    return len(start) >= 4 and any(
        uint32(start, 0, little) in _VARIANTS for little in (True, False)
    )


def read(source: Input, interfaces: Interfaces) -> Iterator[list[Record]]:
    """Read records up to the end, or up to another file that is joined on."""
    header = source.take(24)
    little = uint32(header, 0, True) in _VARIANTS
    unit, sizes = _VARIANTS[uint32(header, 0, little)]
    # The upper bits may give the length of an FCS, which is found from the frames anyway.
    interface = interfaces.get(uint32(header, 20, little) & 0xFFFF)
    interface.pcap_flags, interface.has_fine_times = uint32(header, 20, little) >> 16, unit == 1
    source.fill(1)
    fits = [_records_that_fit(source.data, source.at, little, each) for each in sizes]
    size = sizes[fits.index(max(fits))]
    while source.fill(1):
        source.need(size)
        if _starts_file(source.data, source.at):
            return
        length = uint32(source.data, source.at + 8, little)
        check_size(length)
        source.need(size + length)
        yield _buffered_records(source, interface, little, unit, size)


def _starts_file(data: bytes, at: int) -> bool:
    start = data[at : at + 8]
    return start in _FILE_STARTS or (
        start[:4] == _PCAPNG_START and data[at + 8 : at + 12] in _PCAPNG_ORDERS
    )


def _records_that_fit(data: bytes, at: int, little: bool, size: int) -> int:
    """How many of the first records make sense if their headers have this size."""
    first, count = at, 0
    while count < _SAMPLE and at + 16 <= len(data):
        length = uint32(data, at + 8, little)
        apart = abs(uint32(data, at, little) - uint32(data, first, little))
        if apart > _DAY or not 0 < length <= uint32(data, at + 12, little) <= SNAP_LENGTH:
            break
        at, count = at + size + length, count + 1
        # The usual size wins, unless the records show it to be wrong.
        if at + 16 > len(data) or _starts_file(data, at):
            return _SAMPLE if size == 16 else count
    return count


def _buffered_records(
    source: Input, interface: Interface, little: bool, unit: int, size: int
) -> list[Record]:
    data, at = source.data, source.at
    records = []
    second = -1
    while at + size <= len(data):
        length = uint32(data, at + 8, little)
        end = at + size + length
        if end > len(data):
            break
        seconds = uint32(data, at, little)
        # A magic number stands where the seconds would, so it is looked for at a new second.
        if seconds != second:
            if _starts_file(data, at):
                break
            second = seconds
        time = seconds * NANOSECONDS + uint32(data, at + 4, little) * unit
        missing = uint32(data, at + 12, little) - length
        records.append(Record(interface, time, data[at + size : end], missing))
        at = end
    source.at = at
    return records


def file_header(linktype: int, nanoseconds: bool = False) -> bytes:
    magic = _NANO if nanoseconds else _MICRO
    return struct.pack("<IHHiIII", magic, 2, 4, 0, 0, SNAP_LENGTH, linktype)


def record_header(time: int, size: int, missing: int = 0, nanoseconds: bool = False) -> bytes:
    fraction = time % NANOSECONDS
    if not nanoseconds:
        fraction //= 1000
    return _words(time // NANOSECONDS, fraction, size, size + missing)
