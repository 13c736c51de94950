"""HDLC-like framing (RFC 1662), for the transports that carry a stream of octets."""

import select
import socket

from ... import ppp
from ...capture import hdlc
from ...text import counted, printable
from .transport import LineDown, Transport, reason

READ_SIZE = 1 << 16
_FCS_SIZE = 2
# How much is shown of a stream that holds no frame.
_SHOWN_OCTETS = 60


class OctetStream(Transport):
    """Turns frames into octets and back. A subclass moves the octets."""

    def __init__(self) -> None:
        self._start_anew()

    def _start_anew(self) -> None:
        """Forget the stream so far, because the next octets come from a new connection."""
        self._unstuffer = hdlc.Unstuffer()
        self._has_framed = False
        self._octet_count = 0
        self._last_octets = b""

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
            octets = self.read(seconds)
        except OSError as error:
            raise LineDown(reason(error)) from None
        frames = [
            frame[:-_FCS_SIZE].removeprefix(ppp.ADDRESS_CONTROL)
            for frame in self._unstuffer.feed(octets)
            if hdlc.fcs_size(frame) == _FCS_SIZE
        ]
        self._has_framed |= bool(frames)
        self._octet_count += len(octets)
        self._last_octets = (self._last_octets + octets[-_SHOWN_OCTETS:])[-_SHOWN_OCTETS:]
        return frames

    def remark(self) -> str:
        """What came in place of PPP, such as a login prompt, a usage text or a wrong speed's noise.

        No login has been sent before the first frame, so an echo cannot hold a secret.
        """
        if self._has_framed or not self._octet_count:
            return ""
        end = printable(self._last_octets.decode("ascii", "backslashreplace").strip())
        return f'; {counted(self._octet_count, "octet")} came, but no PPP frame, ending in "{end}"'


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
        self._start_anew()
