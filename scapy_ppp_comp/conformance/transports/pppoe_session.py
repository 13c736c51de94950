"""A PPPoE session on a named Linux interface (RFC 2516 sections 6 and 7), from either end."""

import select
import socket
from contextlib import suppress

from ... import ppp
from ...capture.carriers.pppoe import PADT, SESSION_DATA
from .pppoe_packets import BROADCAST, LONGEST_BODY, Packet
from .transport import LineDown, Transport, reason

_ALL_PROTOCOLS = 3
_MAC_SIZE = 6


class PppoeSession(Transport):
    """A subclass does the discovery, which sets `other` and `session`."""

    longest_frame = LONGEST_BODY
    mru = largest_mru = LONGEST_BODY - 2
    forbidden_lcp_options = (ppp.LCP_ACCM, ppp.LCP_ACFC)
    outlasts_lcp = False

    def __init__(self, interface: str) -> None:
        self.interface = interface
        self._socket: socket.socket | None = None
        # The two MAC addresses, and the session's id, which is 0 while there is none.
        self.own = self.other = b""
        self.session = 0

    def _failure(self, error: Exception) -> LineDown:
        """The socket is dropped, because an interface that comes back may be a new one."""
        self.session = 0
        self.close()
        hint = " (PPPoE needs root or CAP_NET_RAW)" if isinstance(error, PermissionError) else ""
        return LineDown(f"{self.interface}: {reason(error)}{hint}")

    def bind(self, limit: float) -> None:
        if self._socket is not None:
            return
        if not hasattr(socket, "AF_PACKET"):
            raise LineDown("PPPoE needs Linux")
        try:
            # With protocol 0 nothing is received until the socket is bound to its interface.
            self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
            # Python would cut a name that is too long, and so bind to another interface.
            socket.if_nametoindex(self.interface)
            self._socket.bind((self.interface, _ALL_PROTOCOLS))
        except (OSError, ValueError) as error:
            raise self._failure(error) from None
        self._socket.settimeout(limit)
        self.own = self._socket.getsockname()[4]
        if len(self.own) != _MAC_SIZE:
            raise self._failure(ValueError("it is no Ethernet interface"))

    def _bound(self) -> socket.socket:
        if self._socket is None:
            raise LineDown("no PPPoE session is up")
        return self._socket

    def write(self, destination: bytes, code: int, body: bytes) -> None:
        try:
            self._bound().send(Packet(destination, self.own, code, self.session, body).build())
        except OSError as error:
            raise self._failure(error) from None

    def read(self, seconds: float) -> Packet | None:
        """Take one Ethernet frame, and return it if it is a PPPoE packet for this station."""
        try:
            if not select.select([self._bound()], [], [], max(0.0, seconds))[0]:
                return None
            packet = Packet.parse(self._bound().recv(1 << 16))
        except OSError as error:
            raise self._failure(error) from None
        if packet is None or packet.source == self.own:
            return None
        return packet if packet.destination in (self.own, BROADCAST) else None

    def _require_session(self) -> None:
        # Section 5.5: after a PADT nothing is sent, not even LCP's farewell.
        if not self.session:
            raise LineDown("the PPPoE session has ended")

    def send(self, frames: list[bytes]) -> None:
        self._require_session()
        for frame in frames:
            if len(frame) > self.longest_frame:
                raise ValueError(f"a frame of {len(frame)} octets does not fit into PPPoE")
            self.write(self.other, SESSION_DATA, frame)

    def receive(self, seconds: float) -> list[bytes]:
        self._require_session()
        packet = self.read(seconds)
        if packet is None or packet.source != self.other:
            return []
        if packet.session != self.session:
            self.outside_session(packet)
        elif packet.code == PADT:
            self.session = 0
            raise LineDown(f"the device ended the PPPoE session{packet.errors()}")
        elif packet.code == SESSION_DATA:
            return [packet.body]
        return []

    def outside_session(self, packet: Packet) -> None:
        """The device has sent a packet that is no part of the session that is up."""

    def end_session(self) -> None:
        if self.session:
            with suppress(LineDown):
                self.write(self.other, PADT, b"")
        self.session = 0

    def close(self) -> None:
        self.end_session()
        if self._socket is not None:
            self._socket.close()
        self._socket = None
