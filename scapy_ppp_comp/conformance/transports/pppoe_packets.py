"""PPPoE's packets and tags (RFC 2516 sections 4 and 5), for both ends of a live link."""

import struct
from dataclasses import dataclass

from ...capture.carriers.headers import ETHERTYPE_PPPOE, ETHERTYPE_PPPOE_DISCOVERY
from ...capture.carriers.pppoe import SESSION_DATA
from ...capture.wrap import ethernet_frame, pppoe_packet
from ...text import quoted

PADI, PADO, PADR, PADS = 0x09, 0x07, 0x19, 0x65
# Appendix A.
SERVICE_NAME, AC_NAME, HOST_UNIQ, AC_COOKIE, RELAY_SESSION = 0x0101, 0x0102, 0x0103, 0x0104, 0x0110
_END_OF_LIST = 0x0000
_ERROR_TAGS = {0x0201: "Service-Name-Error", 0x0202: "AC-System-Error", 0x0203: "Generic-Error"}
BROADCAST = b"\xff" * 6
# What an Ethernet frame holds after PPPoE's header.
LONGEST_BODY = 1494
_VERSION_AND_TYPE = 0x11
_HEADERS = struct.Struct(">6s6sHBBHH")


def tag(kind: int, value: bytes = b"") -> bytes:
    return struct.pack(">HH", kind, len(value)) + value


def _ethertype(code: int) -> int:
    return ETHERTYPE_PPPOE if code == SESSION_DATA else ETHERTYPE_PPPOE_DISCOVERY


@dataclass(frozen=True)
class Packet:
    """A PPPoE packet with the addresses of its Ethernet frame."""

    destination: bytes
    source: bytes
    code: int
    session: int
    body: bytes = b""

    @staticmethod
    def parse(frame: bytes) -> "Packet | None":
        """None for an Ethernet frame that holds no whole PPPoE packet."""
        if len(frame) < _HEADERS.size:
            return None
        destination, source, ethertype, version, code, session, size = _HEADERS.unpack_from(frame)
        body = frame[_HEADERS.size :][:size]
        if (ethertype, version, len(body)) != (_ethertype(code), _VERSION_AND_TYPE, size):
            return None
        return Packet(destination, source, code, session, body)

    def build(self) -> bytes:
        packet = pppoe_packet(self.code, self.session, self.body)
        return ethernet_frame(self.destination, self.source, _ethertype(self.code), packet)

    def tags(self) -> dict[int, bytes]:
        """The values by tag type. Of several tags of one type, the first counts."""
        found: dict[int, bytes] = {}
        at = 0
        while at + 4 <= len(self.body):
            kind, size = struct.unpack_from(">HH", self.body, at)
            at += 4 + size
            if kind == _END_OF_LIST or at > len(self.body):
                break
            found.setdefault(kind, self.body[at - size : at])
        return found

    def echo(self, *kinds: int) -> bytes:
        """Those of these tags that the packet has, to be sent back unchanged."""
        return b"".join(tag(kind, value) for kind, value in self.tags().items() if kind in kinds)

    def errors(self) -> str:
        """The packet's error tags in words, to be added to a sentence."""
        return "".join(
            f"; {_ERROR_TAGS[kind]}" + (f" {quoted(value)}" if value.strip(b"\0") else "")
            for kind, value in self.tags().items()
            if kind in _ERROR_TAGS
        )
