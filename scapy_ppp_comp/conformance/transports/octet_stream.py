"""HDLC-like framing (RFC 1662), for the transports that carry a stream of octets."""

import select
import socket

from ... import ppp
from ...capture import hdlc
from .transport import LineDown, Transport, reason

READ_SIZE = 1 << 16
_FCS_SIZE = 2


class OctetStream(Transport):
    """Turns frames into octets and back. A subclass moves the octets."""

    def __init__(self) -> None:
        self._unstuffer = hdlc.Unstuffer()

    def write(self, octets: bytes) -> None:
        """Raises OSError or LineDown."""
        raise NotImplementedError

    def read(self, seconds: float) -> bytes:
        """What has come within `seconds`, which may be nothing. Raises OSError or LineDown."""
        raise NotImplementedError

    def send(self, frames: list[bytes]) -> None:
        try:
            self.write(b"".join(hdlc.stuff(ppp.ADDRESS_CONTROL + frame) for frame in frames))
        except OSError as error:
            raise LineDown(reason(error)) from None

    def receive(self, seconds: float) -> list[bytes]:
        try:
            frames = self._unstuffer.feed(self.read(seconds))
        except OSError as error:
            raise LineDown(reason(error)) from None
        return [
            frame[:-_FCS_SIZE].removeprefix(ppp.ADDRESS_CONTROL)
            for frame in frames
            if hdlc.fcs_size(frame) == _FCS_SIZE
        ]


class SocketStream(OctetStream):
    """A stream on a connected socket, whose timeout limits how long a write may take."""

    def __init__(self) -> None:
        super().__init__()
        self._connection: socket.socket | None = None

    def ended(self) -> LineDown:
        """The other end has closed the socket. Returns the error that tells the user."""
        raise NotImplementedError

    def write(self, octets: bytes) -> None:
        if self._connection is None:
            raise self.ended()
        try:
            self._connection.sendall(octets)
        except TimeoutError:
            raise LineDown("the device has stopped reading") from None
        except ConnectionError:
            raise self.ended() from None

    def read(self, seconds: float) -> bytes:
        if self._connection is None:
            raise self.ended()
        if not select.select([self._connection], [], [], seconds)[0]:
            return b""
        try:
            octets = self._connection.recv(READ_SIZE)
        except ConnectionError:
            octets = b""
        if not octets:
            raise self.ended()
        return octets

    def _disconnect(self) -> None:
        if self._connection is not None:
            self._connection.close()
        self._connection = None
        self._unstuffer = hdlc.Unstuffer()
