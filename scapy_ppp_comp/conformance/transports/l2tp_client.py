"""`l2tp://HOST[:PORT]`: the device is an LNS, and the tester calls it over UDP (RFC 2661, 8.1)."""

import os
import select
import socket
from collections import deque
from contextlib import suppress
from typing import Any

from .addresses import Address
from .l2tp_tunnel import SECRET_VARIABLE, State, Tunnel
from .transport import LineDown, Transport, reason

_POLL_SECONDS = 0.1
# Long enough to send a lost message of the close twice more.
_CLOSING_SECONDS = 3.5
# Of the frames that come while the call is being set up, only the latest few are kept.
_EARLY_FRAMES = 16
# UDP has no flow control, so there has to be room for the replies to a burst of pings.
_RECEIVE_BUFFER = 1 << 20


class L2tpClient(Transport):
    """Makes a new tunnel for each call, so that nothing of a failed case outlasts it."""

    # What UDP carries over IPv4, without L2TP's longest data header and PPP's address and control.
    longest_frame = 65507 - 10 - 2
    # An LNS disconnects the call when LCP has terminated.
    outlasts_lcp = False

    def __init__(self, address: Address) -> None:
        self._address = address
        self._secret = os.fsencode(os.environ.get(SECRET_VARIABLE, "")) or None
        self._socket: socket.socket | None = None
        self._tunnel: Tunnel | None = None
        # The socket address of the LNS, whose port may change with its first answer.
        self._lns: Any = None
        self._frames: deque[bytes] = deque(maxlen=_EARLY_FRAMES)

    def open(self, limit: float) -> None:
        self.close()
        family, self._lns = self._address.resolve(socket.SOCK_DGRAM)
        try:
            self._socket = socket.socket(family, socket.SOCK_DGRAM)
        except OSError as error:
            raise self._failure(error) from None
        with suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER)
        self._socket.settimeout(limit)
        tunnel = self._tunnel = Tunnel(self._secret, self.now())
        self._settle(tunnel, limit)
        if not tunnel.is_answered:
            raise LineDown(f"no LNS answers at {self._address}")
        if tunnel.trouble:
            raise LineDown(tunnel.trouble)
        if not tunnel.is_settled:
            what = "tunnel" if tunnel.state is State.WAIT_CTL_REPLY else "call"
            raise LineDown(f"the LNS did not complete the {what} within {limit:g} s")

    def _failure(self, error: OSError) -> LineDown:
        return LineDown(f"L2TP to {self._address}: {reason(error)}")

    def _settle(self, tunnel: Tunnel, seconds: float) -> None:
        """Run the tunnel until its exchange of messages is over, or the time is."""
        deadline = self.now() + seconds
        while not tunnel.is_settled and (left := deadline - self.now()) > 0:
            self._step(tunnel, min(left, _POLL_SECONDS))

    def _step(self, tunnel: Tunnel, seconds: float) -> None:
        """Send what is due, and take at most one datagram, so that a flood delays no timeout."""
        assert self._socket is not None
        tunnel.tick(self.now())
        self._flush(tunnel)
        try:
            if not select.select([self._socket], [], [], seconds)[0]:
                return
            datagram, source = self._socket.recvfrom(1 << 16)
            if source[0] != self._lns[0]:
                return
            was_answered = tunnel.is_answered
            frame = tunnel.receive(datagram, self.now())
            if tunnel.is_answered and not was_answered:
                # The port of the first answer stays for the life of the tunnel. From now on the
                # system drops datagrams from any other, and reports it if this one is closed.
                self._socket.connect(source)
        except OSError as error:
            raise self._failure(error) from None
        if frame:
            self._frames.append(frame)
        self._flush(tunnel)

    def _flush(self, tunnel: Tunnel) -> None:
        assert self._socket is not None
        datagrams = tunnel.outbox[:]
        tunnel.outbox.clear()
        try:
            for datagram in datagrams:
                if tunnel.is_answered:
                    self._socket.send(datagram)
                else:
                    self._socket.sendto(datagram, self._lns)
        except OSError as error:
            raise self._failure(error) from None

    def _call(self) -> Tunnel:
        """The tunnel, if its call is still up."""
        if self._tunnel is None or self._tunnel.state is not State.ESTABLISHED:
            raise LineDown(self._tunnel.trouble if self._tunnel else "no L2TP call is up")
        return self._tunnel

    def send(self, frames: list[bytes]) -> None:
        tunnel = self._call()
        for frame in frames:
            if len(frame) > self.longest_frame:
                raise ValueError(f"a frame of {len(frame)} octets does not fit into L2TP")
            tunnel.send_frame(frame)
        self._flush(tunnel)

    def receive(self, seconds: float) -> list[bytes]:
        if not self._frames:
            self._step(self._call(), seconds)
        frames = list(self._frames)
        self._frames.clear()
        return frames

    def close(self) -> None:
        tunnel, self._tunnel = self._tunnel, None
        try:
            if tunnel is not None:
                tunnel.close()
                with suppress(LineDown):
                    self._settle(tunnel, _CLOSING_SECONDS)
        finally:
            if self._socket is not None:
                self._socket.close()
            self._socket = None
            self._frames.clear()
