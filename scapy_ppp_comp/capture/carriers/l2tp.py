"""The header of L2TP version 2 (RFC 2661 section 3.1), and the attribute that names a session."""

from typing import Final

from ..records import uint16

PORT: Final = 1701
CONTROL: Final = 0x8000
HAS_LENGTH: Final = 0x4000
HAS_SEQUENCE: Final = 0x0800
HAS_OFFSET: Final = 0x0200
RESERVED: Final = 0x34F0
VERSION: Final = 2

_MESSAGE_TYPE: Final = 0
_ASSIGNED_TUNNEL: Final = 9
_ASSIGNED_SESSION: Final = 14
_TUNNEL_REPLY: Final = 2
_CALL_REPLIES: Final = (8, 11)
_HIDDEN: Final = 0x4000


class Header:
    def __init__(self, flags: int) -> None:
        self.flags = flags
        self.tunnel = self.session = 0
        self.sequence = -1
        # Where the payload lies; the end can be past the captured data.
        self.start = self.end = 0


def parse(data: bytes, at: int, end: int) -> Header | None:
    if len(data) < at + 6 or data[at + 1] & 15 != VERSION:
        return None
    header = Header(uint16(data, at))
    flags = header.flags
    size = 6 + (2 if flags & HAS_LENGTH else 0) + (4 if flags & HAS_SEQUENCE else 0)
    if len(data) < at + size + (2 if flags & HAS_OFFSET else 0):
        return None
    header.start, header.end = at + size, end
    if flags & HAS_LENGTH:
        header.end = at + uint16(data, at + 2)
        at += 2
    header.tunnel, header.session = uint16(data, at + 2), uint16(data, at + 4)
    if flags & HAS_SEQUENCE:
        header.sequence = uint16(data, at + 6)
    if flags & HAS_OFFSET:
        header.start += 2 + uint16(data, header.start)
    return header if header.start <= header.end else None


def assignments(body: bytes) -> tuple[int, int]:
    """The tunnel and the session that a control message's sender assigns in a reply, or -1."""
    values: dict[int, int] = {}
    at = 0
    while at + 6 <= len(body) and (size := uint16(body, at) & 0x3FF) >= 6:
        readable = not uint16(body, at) & _HIDDEN and uint16(body, at + 2) == 0
        if readable and size == 8 and at + 8 <= len(body):
            values[uint16(body, at + 4)] = uint16(body, at + 6)
        at += size
    kind = values.get(_MESSAGE_TYPE)
    return (
        values.get(_ASSIGNED_TUNNEL, -1) if kind == _TUNNEL_REPLY else -1,
        values.get(_ASSIGNED_SESSION, -1) if kind in _CALL_REPLIES else -1,
    )
