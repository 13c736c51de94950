"""`pppoe-server:IFACE`: the device dials out, and the tester is its access concentrator."""

import random

from ...text import quoted
from .pppoe_packets import (
    AC_NAME,
    HOST_UNIQ,
    LONGEST_BODY,
    PADI,
    PADO,
    PADR,
    PADS,
    RELAY_SESSION,
    SERVICE_NAME,
    Packet,
    tag,
)
from .pppoe_session import PppoeSession
from .transport import LineDown

_NAME = tag(AC_NAME, b"ppp-comp")
# RFC 2516 section 4 reserves 0xffff, and 0 stands for no session.
_LAST_SESSION = 0xFFFE
_GROUP_BIT = 0x01


def answer_tags(request: Packet) -> bytes | None:
    """The tags that answer a PADI or a PADR (RFC 2516 section 5), or None if it is no valid one.

    Whichever service the client names is granted, as section 9 recommends.
    """
    if request.code not in (PADI, PADR) or request.session or request.source[0] & _GROUP_BIT:
        return None
    service = request.echo(SERVICE_NAME) or tag(SERVICE_NAME)
    tags = _NAME + service + request.echo(HOST_UNIQ, RELAY_SESSION)
    return tags if len(tags) <= LONGEST_BODY else None


class PppoeServer(PppoeSession):
    """Serves one client: the one that is named, or else the first that asks for a session.

    That stays the client when it has to dial again, so that a run never judges two devices.
    """

    is_server = True

    def __init__(self, interface: str, client: bytes = b"") -> None:
        super().__init__(interface)
        self.other = client
        # Each call gets a new id, so that a late packet of the last one cannot end it.
        self._last_session = random.randint(1, _LAST_SESSION)
        # The PADR that began the latest session.
        self._request: Packet | None = None
        self._is_announced = False

    def open(self, limit: float) -> None:
        self.end_session()
        self.bind(limit)
        whom = self.other.hex(":") or "a PPPoE client"
        if not self._is_announced:
            self._is_announced = True
            self.announce(f"waiting for {whom} to dial on {self.interface}")
        deadline = self.now() + limit
        # What was heard in place of a client's request, which helps the user if none comes.
        instead = ""
        while (left := deadline - self.now()) > 0:
            packet = self.read(left)
            if packet is None or (tags := answer_tags(packet)) is None:
                continue
            if self.other not in (b"", packet.source):
                instead = f"; {packet.source.hex(':')} asked, and was ignored"
            elif packet.code == PADI:
                self.write(packet.source, PADO, tags)
                instead = f"; {packet.source.hex(':')} asked, but did not take the offer"
            elif packet.destination == self.own:
                self._grant(packet, tags)
                return
        raise LineDown(
            f"PPPoE discovery: no call from {whom} on {self.interface} within {limit:g} s{instead}"
        )

    def _grant(self, request: Packet, tags: bytes) -> None:
        if self._request is None:
            service = request.tags().get(SERVICE_NAME)
            wish = f", which asks for the service {quoted(service)}" if service else ""
            self.announce(f"the device is the PPPoE client {request.source.hex(':')}{wish}")
        self._request, self.other = request, request.source
        self.session = self._last_session = self._last_session % _LAST_SESSION + 1
        self.write(self.other, PADS, tags)

    def outside_session(self, packet: Packet) -> None:
        # A client repeats its request if the confirmation was lost (section 8).
        if packet == self._request and (tags := answer_tags(packet)):
            self.write(self.other, PADS, tags)

    def hang_up(self) -> None:
        """The socket stays bound, and so keeps the PADI of a client that dials again at once."""
        self.end_session()
