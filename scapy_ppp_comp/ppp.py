"""PPP's own numbers and formats (RFC 1661), and those that CCP adds (RFC 1962)."""

from dataclasses import dataclass
from typing import Final

IPV4: Final = 0x0021
VJ_COMPRESSED: Final = 0x002D
VJ_UNCOMPRESSED: Final = 0x002F
MULTILINK: Final = 0x003D
IPV6: Final = 0x0057
LINK_COMPRESSED: Final = 0x00FB
COMPRESSED: Final = 0x00FD
STAC_LZS: Final = 0x4021
IPCP: Final = 0x8021
LINK_CCP: Final = 0x80FB
CCP: Final = 0x80FD
LCP: Final = 0xC021
PAP: Final = 0xC023
CHAP: Final = 0xC223
EAP: Final = 0xC227

CONTROL_NAMES: Final = {LCP: "LCP", IPCP: "IPCP", CCP: "CCP", LINK_CCP: "CCP"}

# Section 2: network protocols lie below the first bound, link control from the last.
NETWORK_END: Final = 0x4000
CONTROL_BIT: Final = 0x8000
LINK_CONTROL: Final = 0xC000

CONFIGURE_REQUEST: Final = 1
CONFIGURE_ACK: Final = 2
CONFIGURE_NAK: Final = 3
CONFIGURE_REJECT: Final = 4
TERMINATE_REQUEST: Final = 5
TERMINATE_ACK: Final = 6
CODE_REJECT: Final = 7
PROTOCOL_REJECT: Final = 8
ECHO_REQUEST: Final = 9
ECHO_REPLY: Final = 10
DISCARD_REQUEST: Final = 11
RESET_REQUEST: Final = 14
RESET_ACK: Final = 15

CCP_CODES: Final = {
    CONFIGURE_REQUEST: "Configure-Request",
    CONFIGURE_ACK: "Configure-Ack",
    CONFIGURE_NAK: "Configure-Nak",
    CONFIGURE_REJECT: "Configure-Reject",
    TERMINATE_REQUEST: "Terminate-Request",
    TERMINATE_ACK: "Terminate-Ack",
    CODE_REJECT: "Code-Reject",
    RESET_REQUEST: "Reset-Request",
    RESET_ACK: "Reset-Ack",
}

LCP_MRU: Final = 1
LCP_ACCM: Final = 2
LCP_AUTHENTICATION: Final = 3
LCP_MAGIC: Final = 5
LCP_PFC: Final = 7
LCP_ACFC: Final = 8
LCP_PADDING: Final = 10
LCP_MRRU: Final = 17
LCP_SHORT_SEQUENCE: Final = 18
LCP_DISCRIMINATOR: Final = 19
IPCP_ADDRESS: Final = 3

DEFAULT_MRU: Final = 1500
ADDRESS_CONTROL: Final = b"\xff\x03"
NO_PROTOCOL: Final = -1


def is_datagram(protocol: int) -> bool:
    """Whether a frame of this protocol holds a compressed datagram."""
    return protocol == COMPRESSED or protocol == LINK_COMPRESSED or protocol == STAC_LZS


def is_ccp(protocol: int) -> bool:
    return protocol == CCP or protocol == LINK_CCP


def is_configure(code: int) -> bool:
    """Whether a control packet of this code is a Configure-Request, -Ack, -Nak or -Reject."""
    return CONFIGURE_REQUEST <= code <= CONFIGURE_REJECT


def is_terminate(code: int) -> bool:
    return code == TERMINATE_REQUEST or code == TERMINATE_ACK


def split_protocol(packet: bytes) -> tuple[int, bytes]:
    """Protocol and information field. The protocol field has one octet if that is odd."""
    if packet and packet[0] & 1:
        return packet[0], packet[1:]
    if len(packet) < 2:
        return NO_PROTOCOL, packet
    return packet[0] << 8 | packet[1], packet[2:]


def join_protocol(protocol: int, information: bytes, narrow: bool = False) -> bytes:
    """The reverse of split_protocol; `narrow` asks for one octet where the number fits."""
    return protocol.to_bytes(1 if narrow and protocol < 0x100 else 2, "big") + information


@dataclass(frozen=True, slots=True)
class Control:
    """A packet of LCP, CCP or any protocol that shares their format."""

    code: int
    identifier: int
    data: bytes = b""

    @staticmethod
    def parse(octets: bytes) -> "Control | None":
        """None if the Length field does not fit. Octets past it are padding."""
        length = int.from_bytes(octets[2:4], "big")
        if not 4 <= length <= len(octets):
            return None
        return Control(octets[0], octets[1], octets[4:length])

    def build(self) -> bytes:
        length = (4 + len(self.data)).to_bytes(2, "big")
        return bytes([self.code, self.identifier]) + length + self.data


def split_options(data: bytes) -> tuple[list[bytes], bytes]:
    """The whole options, type and length included, and the rest from the first broken one."""
    options = []
    at = 0
    while at + 2 <= len(data) and 2 <= data[at + 1] <= len(data) - at:
        options.append(data[at : at + data[at + 1]])
        at += data[at + 1]
    return options, data[at:]


def option(kind: int, value: bytes = b"") -> bytes:
    return bytes([kind, 2 + len(value)]) + value


def option_values(data: bytes) -> dict[int, bytes]:
    return {each[0]: each[2:] for each in split_options(data)[0]}
