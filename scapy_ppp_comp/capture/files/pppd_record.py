"""The file that pppd's `record` option writes: the octets of the line, both ways."""

from collections.abc import Iterator
from typing import Final

from ..hdlc import Unstuffer
from ..records import (
    LINKTYPE_PPP_WITH_DIR,
    NANOSECONDS,
    RECEIVED,
    SENT,
    Damaged,
    Input,
    Interfaces,
    Record,
    uint16,
)

_DIRECTIONS: Final = {1: SENT, 2: RECEIVED}
_ENDS_OF_STREAM: Final = (3, 4)
# Kinds of time step, with their size; they count tenths of a second.
_STEPS: Final = {5: 4, 6: 1}
_START_TIME: Final = 7


def recognise(start: bytes) -> bool:
    return len(start) > 5 and start[0] == _START_TIME and 1 <= start[5] <= _START_TIME


def read(source: Input, interfaces: Interfaces) -> Iterator[list[Record]]:
    interface = interfaces.get(LINKTYPE_PPP_WITH_DIR, always_fcs=True)
    lines = Unstuffer(), Unstuffer()
    time = 0
    while source.fill(1):
        kind = source.take(1)[0]
        if kind in _DIRECTIONS:
            direction = _DIRECTIONS[kind]
            size = uint16(source.take(2), 0)
            frames = lines[direction].feed(source.peek(size))
            yield [Record(interface, time, bytes([direction]) + frame) for frame in frames]
            source.take(size)
        elif kind in _STEPS:
            time += int.from_bytes(source.take(_STEPS[kind]), "big") * NANOSECONDS // 10
        elif kind == _START_TIME:
            time = int.from_bytes(source.take(4), "big") * NANOSECONDS
        elif kind not in _ENDS_OF_STREAM:
            raise Damaged(f"the pppd record has an entry of unknown kind {kind}")
