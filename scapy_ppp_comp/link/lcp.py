"""What LCP and authentication tell about a link."""

from .. import ppp
from ..methods.packets import Terms


class LinkControl:
    def __init__(self) -> None:
        self.terms = Terms(), Terms()
        # By the direction that they apply to: the options of its Configure-Ack.
        self.granted: list[dict[int, bytes] | None] = [None, None]
        self.negotiating = False
        # By direction: it has sent a Configure-Request, and neither end an Ack since.
        self.waiting = [False, False]
        self.multilink = False
        # By direction: the Maximum-Pad-Value, if one was agreed.
        self.padding: dict[int | None, int] = {}
        # By direction: the name that its sender has authenticated with.
        self.names: dict[int | None, bytes] = {}

    def is_open(self) -> bool:
        return self.granted[0] is not None and self.granted[1] is not None

    def request(self, direction: int) -> None:
        if self.is_open():
            self.granted, self.names = [None, None], {}
        self.granted[1 - direction] = None
        self.negotiating = self.waiting[direction] = True

    def acknowledge(self, direction: int | None, packet: ppp.Control) -> None:
        options = ppp.option_values(packet.data)
        self.padding[direction] = int.from_bytes(options.get(ppp.LCP_PADDING, b"")[:1], "big")
        if direction is None:
            return
        self.granted[direction], self.waiting = options, [False, False]
        terms = self.terms[direction]
        terms.mru = int.from_bytes(options.get(ppp.LCP_MRU, b"")[:2], "big") or ppp.DEFAULT_MRU
        terms.pfc = ppp.LCP_PFC in options
        self.multilink = any(self.option(way, ppp.LCP_MRRU) is not None for way in (0, 1))
        self.negotiating = self.negotiating and not self.is_open()

    def option(self, direction: int, kind: int) -> bytes | None:
        return (self.granted[direction] or {}).get(kind)

    def authenticate(self, direction: int | None, protocol: int, packet: ppp.Control) -> None:
        """RFC 1990 section 5.1.3: the names also decide which bundle a link joins."""
        data = packet.data
        if protocol == ppp.PAP and packet.code == 1 and data:
            self.names[direction] = data[1 : 1 + data[0]]
        elif protocol == ppp.CHAP and packet.code == 2 and data:
            self.names[direction] = data[1 + data[0] :][:255]
