"""`pppoe:IFACE`: the device is an access concentrator, and the tester dials it (RFC 2516, 5)."""

import os

from .pppoe_packets import (
    AC_COOKIE,
    BROADCAST,
    HOST_UNIQ,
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

_RETRY_SECONDS = 1.0
_ANSWERS = {PADI: PADO, PADR: PADS}


class PppoeClient(PppoeSession):
    """Takes the first offer that comes."""

    def open(self, limit: float) -> None:
        self.close()
        self.bind(limit)
        deadline, unique = self.now() + limit, tag(HOST_UNIQ, os.urandom(4))
        self.other = BROADCAST
        offer = self._ask(PADI, tag(SERVICE_NAME), unique, deadline)
        self.other = offer.source
        service = offer.echo(SERVICE_NAME) or tag(SERVICE_NAME)
        request = service + offer.echo(AC_COOKIE, RELAY_SESSION)
        confirmation = self._ask(PADR, request, unique, deadline)
        self.session = confirmation.session
        if not self.session:
            raise LineDown(
                f"PPPoE discovery: the access concentrator refused a session{confirmation.errors()}"
            )

    def _ask(self, code: int, tags: bytes, unique: bytes, deadline: float) -> Packet:
        """Repeat a request until its answer comes, doubling the pause each time (section 8)."""
        due, pause = 0.0, _RETRY_SECONDS
        while (now := self.now()) < deadline:
            if now >= due:
                self.write(self.other, code, tags + unique)
                due, pause = now + pause, 2 * pause
            packet = self.read(min(due, deadline) - now)
            if packet is not None and self.other in (BROADCAST, packet.source):
                if packet.code == _ANSWERS[code] and packet.echo(HOST_UNIQ) == unique:
                    return packet
        raise LineDown(
            f"PPPoE discovery: no {'offer' if code == PADI else 'session'} on {self.interface}"
        )
