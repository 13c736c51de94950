"""The classic pcap format."""

import struct
from collections.abc import Iterator
from typing import Final

from .records import NANOSECONDS, Input, Interface, Record, check_size, uint32

_MICRO: Final = 0xA1B2C3D4
_NANO: Final = 0xA1B23C4D
# For each magic number: nanoseconds per unit, and the size of a record's header.
_VARIANTS: Final = {_MICRO: (1000, 16), _NANO: (1, 16), 0xA1B2CD34: (1000, 24)}
_RECORD: Final = struct.Struct("<IIII")
SNAP_LENGTH: Final = 262144


def recognise(start: bytes) -> bool:
    return len(start) >= 4 and any(
        uint32(start, 0, little) in _VARIANTS for little in (True, False)
    )


def read(source: Input) -> Iterator[list[Record]]:
    header = source.take(24)
    little = uint32(header, 0, True) in _VARIANTS
    unit, size = _VARIANTS[uint32(header, 0, little)]
    # The upper bits may give the length of an FCS, which is found from the frames anyway.
    interface = Interface(uint32(header, 20, little) & 0xFFFF)
    while source.fill(1):
        source.need(size)
        length = uint32(source.data, source.at + 8, little)
        check_size(length)
        source.need(size + length)
        yield _buffered_records(source, interface, little, unit, size)


def _buffered_records(
    source: Input, interface: Interface, little: bool, unit: int, size: int
) -> list[Record]:
    data, at = source.data, source.at
    records = []
    while at + size <= len(data):
        length = uint32(data, at + 8, little)
        end = at + size + length
        if end > len(data):
            break
        time = uint32(data, at, little) * NANOSECONDS + uint32(data, at + 4, little) * unit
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
    return _RECORD.pack(
        time // NANOSECONDS & 0xFFFFFFFF, fraction, size, size + missing & 0xFFFFFFFF
    )
