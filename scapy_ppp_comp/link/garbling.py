"""A receiver that gets garbage out of datagrams takes its first octets for a protocol number."""

from typing import Final

from .. import ppp
from ..findings import Finding
from ..methods.method import Method
from . import ends, rules
from .results import Result

# A sound link may have one or two unusual protocols rejected, but the same ones each time.
_RANDOM: Final = 3
# IP, OSI, AppleTalk, IPX, VJ, bridging, multilink, NetBIOS, IPv6, CCP's own, CDP and MPLS.
_COMMON: Final = frozenset(
    (0x21, 0x23, 0x29, 0x2B, 0x2D, 0x2F, 0x31, 0x3D, 0x3F, 0x57, 0xFB, 0xFD, 0x207, 0x281, 0x283)
)
# The first octets of the control protocols that IANA has assigned.
_CONTROL_PAGES: Final = (0x80, 0x82, 0xC0, 0xC2)


class Garbling:
    """The LCP Protocol-Rejects of one end."""

    def __init__(self, first: Result) -> None:
        self.first = first
        self._count = 0
        self._examples: list[int] = []

    def add(self, protocol: int) -> None:
        self._count += 1
        if protocol not in self._examples and len(self._examples) < _RANDOM:
            self._examples.append(protocol)

    def finding(self, method: Method | None) -> Finding | None:
        if len(self._examples) < _RANDOM:
            return None
        if method is None:
            what = "encryption keys or compression histories"
        else:
            what = "encryption keys" if method.encrypted else "compression histories"
        examples = ", ".join(f"{each:04x}" for each in self._examples)
        return rules.GARBLED.found(
            actual=f"{ends.sender(self.first)} rejected {self._count:,} packets from "
            f"{ends.peer(self.first)} as random protocols (such as {examples}), "
            f"so the {what} of the two ends disagree"
        )


def is_plausible(protocol: int) -> bool:
    """Whether a peer may well have sent this protocol on purpose."""
    is_control = protocol >= ppp.CONTROL_BIT and protocol >> 8 in _CONTROL_PAGES
    return protocol in _COMMON or (is_control and bool(protocol & 1))
