"""Words for what a capture holds other than PPP."""

from collections import Counter
from typing import Final

from ... import limits
from ...text import counted
from . import cursor
from .cursor import ETHERTYPE, IP_PROTOCOL, LINKTYPE, UDP_PORT

_MOST_NAMED: Final = 5
_SMALLEST_ETHERTYPE: Final = 0x0600
# What cannot be looked into, although it may have PPP inside.
_OPAQUE: Final = {
    IP_PROTOCOL + 50: "IPsec ESP, which is not decrypted here",
    UDP_PORT + 4500: "IPsec in UDP, which is not decrypted here",
    IP_PROTOCOL + 115: "L2TP version 3, which is not read here",
    UDP_PORT + 1701: "L2TP that is malformed or not version 2",
    ETHERTYPE + 0x88E5: "MACsec, which is not decrypted here",
    cursor.WIRELESS_ENCRYPTED: "encrypted 802.11; airdecap-ng decrypts it",
    cursor.WIRELESS_FRAGMENT: "802.11 fragments, which are not joined here",
    cursor.WIRELESS_DAMAGED: "802.11 with a wrong FCS",
    cursor.MPLS_OTHER: "MPLS with unknown contents",
}
_NAMES: Final = {
    cursor.DONE: "framing without a whole frame",
    cursor.MALFORMED: "short or malformed headers",
    cursor.EMPTY_TUNNEL: "empty tunnel packets",
    cursor.IP_FRAGMENT: "IP fragments",
    cursor.CISCO_HDLC: "Cisco HDLC",
    cursor.WIRELESS_OTHER: "802.11 without data",
    cursor.TCP_SEGMENT: "TCP",
    cursor.L2TP_CONTROL: "L2TP control messages",
    cursor.PPTP_CONTROL: "PPTP's control connection",
    ETHERTYPE + 0x0806: "ARP",
    cursor.PPPOE_DISCOVERY: "PPPoE discovery",
    ETHERTYPE + 0x88CC: "LLDP",
    IP_PROTOCOL + 1: "ICMP",
    IP_PROTOCOL + 2: "IGMP",
    IP_PROTOCOL + 58: "ICMPv6",
    IP_PROTOCOL + 89: "OSPF",
}


def held(endings: dict[int, int]) -> list[str]:
    """`endings` counts records by the kind of header at which reading stopped."""
    names: Counter[str] = Counter()
    for kind, count in endings.items():
        if not _why_skipped(kind, True):
            names[_name(kind)] += count
    parts = [f"{name} ({count:,})" for name, count in names.most_common(_MOST_NAMED)]
    return [*parts, "more"] if len(names) > _MOST_NAMED else parts


def skipped(endings: dict[int, int], with_opaque: bool) -> list[str]:
    reasons = [(_why_skipped(kind, with_opaque), n) for kind, n in Counter(endings).most_common()]
    return [f"skipped {counted(n, 'record')} of {why}" for why, n in reasons if why][:_MOST_NAMED]


def _why_skipped(kind: int, with_opaque: bool) -> str:
    if kind >= LINKTYPE:
        return f"link type {kind - LINKTYPE}, which is not read here"
    if kind == cursor.TOO_DEEP:
        return f"tunnels nested past the limit of {limits.CARRIER_HEADERS} headers"
    return _OPAQUE.get(kind, "") if with_opaque else ""


def _name(kind: int) -> str:
    if kind in _NAMES:
        return _NAMES[kind]
    if kind >= UDP_PORT:
        return "UDP"
    if kind >= IP_PROTOCOL:
        return f"IP protocol {kind - IP_PROTOCOL}"
    number = kind - ETHERTYPE
    return f"EtherType 0x{number:04x}" if number >= _SMALLEST_ETHERTYPE else "IEEE 802.2"
