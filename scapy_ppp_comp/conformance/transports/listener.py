"""`listen://HOST:PORT`: the device connects over TCP, as QEMU and terminal servers can."""

import os
import select
import socket
from contextlib import suppress

from .addresses import Address
from .octet_stream import SocketStream
from .transport import LineDown, reason


def _is_closed(connection: socket.socket) -> bool:
    """Whether the other end has closed it. Nothing is taken from the stream."""
    try:
        is_readable = bool(select.select([connection], [], [], 0)[0])
        return is_readable and not connection.recv(1, socket.MSG_PEEK)
    except OSError:
        return True


class Listener(SocketStream):
    """Keeps its port from the first call to the end of the run, so that no redial is refused.

    It also keeps a connection from one call to the next, like a cable, for as long as PPP comes
    out of it. Many devices connect only once: QEMU does, unless it is told to reconnect.
    """

    def __init__(self, address: Address) -> None:
        super().__init__()
        self._address = address
        self._server: socket.socket | None = None
        # Whether a frame has come during the last call.
        self._has_answered = False
        self._caller = ""

    def open(self, limit: float) -> None:
        if self._connection is None or not self._has_answered or _is_closed(self._connection):
            self._disconnect()
            self._connection = self._accept(self._server or self._listen(), limit)
        self._has_answered = False

    def _listen(self) -> socket.socket:
        family, address = self._address.resolve(socket.SOCK_STREAM)
        try:
            self._server = socket.create_server(address, family=family)
        except OSError as error:
            # Python's own text for this error repeats the address as a tuple.
            cause = os.strerror(error.errno) if error.errno else reason(error)
            raise LineDown(f"cannot listen on {self._address}: {cause}") from None
        # With port 0, the system has chosen one.
        self._address = Address(*self._server.getsockname()[:2])
        self.announce(f"waiting for the device to connect to {self._address}")
        return self._server

    def _accept(self, server: socket.socket, limit: float) -> socket.socket:
        deadline = self.now() + limit
        while (left := deadline - self.now()) > 0:
            server.settimeout(left)
            # A caller may give up before it is accepted.
            with suppress(TimeoutError, ConnectionError):
                connection, (host, *_) = server.accept()
                if not _is_closed(connection):
                    connection.settimeout(limit)
                    # Otherwise a small frame waits for the acknowledgment of the one before it.
                    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    if host != self._caller:
                        self._caller = host
                        self.announce(f"the device has connected from {host}")
                    return connection
                connection.close()
        raise LineDown(f"no device connected to {self._address} within {limit:g} s")

    def receive(self, seconds: float) -> list[bytes]:
        frames = super().receive(seconds)
        self._has_answered |= bool(frames)
        return frames

    def ended(self) -> LineDown:
        self._disconnect()
        return LineDown("the device closed the connection")

    def hang_up(self) -> None:
        """LCP has terminated, and the connection stays for the next call."""

    def close(self) -> None:
        self._disconnect()
        if self._server is not None:
            self._server.close()
        self._server = None
