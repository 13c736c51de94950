"""MPLS (RFC 3032) and its pseudowires (RFC 4448, 4618). No field says what a label carries."""

from typing import Final

from ... import ppp
from ...bounded import Bounded
from ..records import uint16, uint32
from . import headers
from .cursor import DONE, ETHERNET, MALFORMED, MPLS_OTHER, RAW_IP, Cursor
from .envelopes import Envelope, spliced
from .tunnels import PSEUDOWIRE, Route, Tunnels

_CONTROL_WORD: Final = 4
_ARP: Final = 0x0806
_USUAL_ETHERTYPES: Final = (
    headers.ETHERTYPE_IPV4,
    headers.ETHERTYPE_IPV6,
    headers.ETHERTYPE_MPLS,
    headers.ETHERTYPE_PPPOE,
    headers.ETHERTYPE_PPPOE_DISCOVERY,
    _ARP,
    *headers.VLAN_TAGS,
)
_NOT_PPP: Final = -1
# The Length field in the second octet of the control word.
_LENGTH: Final = 0x3F


class _ControlWordEnvelope(Envelope):
    """RFC 4385 section 3: the length is given if it fits the field, and is else zero."""

    def rebuilt(self, changes: list[Envelope]) -> bytes:
        octets = spliced(self.data, self.start, self.end, changes)
        length = len(octets) if len(octets) <= _LENGTH else 0
        return bytes([octets[0], octets[1] & ~_LENGTH | length]) + octets[2:]


class Labels:
    def __init__(self, tunnels: Tunnels) -> None:
        self._tunnels = tunnels
        # Compressed data can look like anything, so a label that has shown PPP stays PPP, and
        # one that has shown Ethernet is never PPP. The value is where the frame starts, or
        # else _NOT_PPP.
        self._ppp_at: Bounded[tuple[Route, int], int] = Bounded()

    def stack(self, cursor: Cursor) -> int:
        data, at = cursor.data, cursor.at + 4
        while at < len(data) and not data[at - 2] & 1:
            at += 4
        if at >= len(data):
            return MALFORMED
        cursor.at = at
        key = _route(cursor), uint32(data, at - 4, False) >> 12
        offset = self._ppp_at.get(key)
        if offset is None or offset == _NOT_PPP:
            if _is_ip(data, at, cursor.end):
                return RAW_IP
            starts = [_CONTROL_WORD, 0] if data[at] >> 4 == 0 else [0]
            for start in starts:
                if _is_ethernet(data, at + start):
                    self._ppp_at.put(key, _NOT_PPP)
                    return cursor.skip(start, ETHERNET)
            starts = [start for start in starts if offset is None and _is_ppp(data, at + start)]
            if not starts:
                return MPLS_OTHER
            offset = starts[-1]
            self._ppp_at.put(key, offset)
        return self._frame(cursor, key[0], key[1], offset)

    def _frame(self, cursor: Cursor, route: Route, label: int, offset: int) -> int:
        data, at, end = cursor.data, cursor.at, cursor.end
        if offset:
            if len(data) <= at + offset or data[at] >> 4:
                return MPLS_OTHER
            # RFC 4385 section 3: a packet that may have been padded gives its length.
            end = at + (data[at + 1] & _LENGTH) if data[at + 1] & _LENGTH else end
            if cursor.envelope is not None:
                cursor.envelope = _ControlWordEnvelope(cursor.envelope, data, at, end)
        origin = self._tunnels.origin(self._tunnels.along(route), label)
        self._tunnels.take(origin, cursor.found(origin, data, at + offset, end))
        return DONE


def _route(cursor: Cursor) -> Route:
    if cursor.source:
        return PSEUDOWIRE, cursor.source, cursor.destination
    addresses = cursor.addresses if len(cursor.addresses) == 12 else b""
    return PSEUDOWIRE, addresses[6:], addresses[:6]


def _is_ip(data: bytes, at: int, end: int) -> bool:
    """An Ethernet address can start with 4 or 6 too, so the length has to fit."""
    if len(data) < at + 20 or data[at] >> 4 not in (4, 6):
        return False
    size = uint16(data, at + 2) if data[at] >> 4 == 4 else 40 + uint16(data, at + 4)
    return 20 <= size <= end - at < size + headers.LEAST_PAYLOAD


def _is_ethernet(data: bytes, at: int) -> bool:
    return len(data) >= at + 14 and uint16(data, at + 12) in _USUAL_ETHERTYPES


def _is_ppp(data: bytes, at: int) -> bool:
    if data[at : at + 2] == ppp.ADDRESS_CONTROL:
        return True
    if len(data) < at + 4:
        return False
    protocol = uint16(data, at)
    if protocol in (ppp.LCP, ppp.CCP, ppp.IPCP):
        return ppp.Control.parse(data[at + 2 :]) is not None
    return ppp.is_datagram(protocol) or (protocol == ppp.IPV4 and data[at + 2] == 0x45)
