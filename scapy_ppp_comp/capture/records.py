"""What the file readers yield, and the buffered input that they share."""

from collections.abc import Callable
from typing import Final

from .. import limits
from ..compiler_hints import i64, mypyc_attr
from .pppd_log.remarks import Remarks

# The two directions of a link. Where a capture does not tell, the direction is None.
RECEIVED: Final = 0
SENT: Final = 1
NANOSECONDS: Final = 10**9

LINKTYPE_NULL: Final = 0
LINKTYPE_ETHERNET: Final = 1
LINKTYPE_PPP: Final = 9
LINKTYPE_PPP_HDLC: Final = 50
LINKTYPE_PPP_ETHER: Final = 51
LINKTYPE_RAW: Final = 101
LINKTYPE_LOOP: Final = 108
LINKTYPE_LINUX_SLL: Final = 113
LINKTYPE_PPP_PPPD: Final = 166
LINKTYPE_PPP_WITH_DIR: Final = 204
LINKTYPE_LINUX_SLL2: Final = 276
# Systems disagree on the number for raw IP, and there is one for each version too.
LINKTYPES_RAW_IP: Final = (LINKTYPE_RAW, 12, 14, 228, 229)
NOT_A_PACKET: Final = -1

# How much is read at a time. It is so little that the objects made from one chunk stay in the
# processor's cache.
_CHUNK: Final = 1 << 15
# The compiled build is slow with numbers that fill a whole machine word.
_DIGEST_MASK: Final = (1 << 60) - 1


class Interface:
    """A place at which records were captured. With `always_fcs`, each frame has its FCS."""

    def __init__(
        self, linktype: int, name: str = "", always_fcs: bool = False, number: int = 0
    ) -> None:
        self.linktype = linktype
        self.name = name
        self.always_fcs = always_fcs
        self.number = number
        # Its records were rebuilt from pppd's log, which also has these lines about the link.
        self.from_log = False
        self.remarks = Remarks()
        # Its file counts time in units finer than a microsecond.
        self.has_fine_times = False
        # The bits above the link type in a pcap's header, which may give the length of an FCS.
        self.pcap_flags = 0


@mypyc_attr(acyclic=True)
class Record:
    """One captured packet. `time` is in nanoseconds; `missing` octets fell to the snap length."""

    def __init__(self, interface: Interface, time: int, data: bytes, missing: int = 0) -> None:
        self.interface = interface
        self.time = time
        self.data = data
        self.missing = missing
        self.direction: int | None = None
        # The number of the line of a log from which it was rebuilt.
        self.line: int | None = None


class Damaged(Exception):
    """The file cannot be read any further; what came before stands."""


class Interfaces:
    """The interfaces of one capture.

    A later file or section that describes the same interface gets the same object, so that the
    links on it go on.
    """

    def __init__(self) -> None:
        self._known: dict[tuple[int, str, int, bool], Interface] = {}

    def get(
        self, linktype: int, name: str = "", rank: int = 1, always_fcs: bool = False
    ) -> Interface:
        """`rank` tells apart the interfaces of one section that have the same type and name."""
        key = linktype, name, rank, always_fcs
        if key not in self._known:
            check_interfaces(len(self._known))
            self._known[key] = Interface(linktype, name, always_fcs, len(self._known))
        return self._known[key]


def check_interfaces(count: int) -> None:
    if count >= limits.INTERFACES:
        raise Damaged(f"the file has more than the limit of {limits.INTERFACES:,} interfaces")


def check_size(size: int) -> None:
    if size > limits.RECORD_OCTETS:
        raise Damaged(
            f"a record claims {size:,} octets, past the limit of {limits.RECORD_OCTETS:,}"
        )


class Input:
    """A window on a stream: `data[at:]` has been read and not yet used."""

    def __init__(self, read: Callable[[int], bytes]) -> None:
        self._read = read
        self.data = b""
        self.at = 0

    def fill(self, size: int) -> bool:
        """Make `size` octets available; False if the stream ends first."""
        have = len(self.data) - self.at
        if have < size:
            parts = [self.data[self.at :]]
            while have < size and (part := self._read(_CHUNK)):
                parts.append(part)
                have += len(part)
            self.data, self.at = b"".join(parts), 0
        return have >= size

    def need(self, size: int) -> None:
        if not self.fill(size):
            raise Damaged("the file is cut off in the middle of a record")

    def peek(self, size: int) -> bytes:
        self.fill(size)
        return self.data[self.at : self.at + size]

    def take(self, size: int) -> bytes:
        self.need(size)
        self.at += size
        return self.data[self.at - size : self.at]


def uint32(data: bytes, at: i64, little: bool) -> int:
    first: i64 = data[at]
    second: i64 = data[at + 1]
    third: i64 = data[at + 2]
    fourth: i64 = data[at + 3]
    if little:
        return first | second << 8 | third << 16 | fourth << 24
    return first << 24 | second << 16 | third << 8 | fourth


def uint16(data: bytes, at: i64) -> int:
    """The number in the two octets at data[at:], in network order."""
    high: i64 = data[at]
    return high << 8 | data[at + 1]


def digest(data: bytes, salt: i64) -> int:
    """A number that stands for these octets and this salt, to tell whether they come again."""
    whole: i64 = hash(data)
    return (whole ^ salt) & _DIGEST_MASK
