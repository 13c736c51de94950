"""Ways to reach a device. Nothing is opened unless the user has named it."""

import select
import socket
import time
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

from ... import ppp
from ...capture import hdlc
from ...errors import UnusableInput
from ..link_control import LARGEST_MRU
from ..peer import Peer

_POLL_SECONDS = 0.01


class LineDown(Exception):
    """The line to the device is gone. The message says how."""


class Transport:
    """Carries frames, from the protocol field on."""

    mru = ppp.DEFAULT_MRU
    largest_mru = LARGEST_MRU
    longest_frame = 1 << 16
    forbidden_lcp_options: tuple[int, ...] = ()
    # Whether LCP may start again on the same line after it has terminated.
    outlasts_lcp = True

    def now(self) -> float:
        return time.time()

    def open(self, limit: float) -> None:
        """Raises LineDown."""

    def send(self, frames: list[bytes]) -> None:
        raise NotImplementedError

    def receive(self, seconds: float) -> list[bytes]:
        """Whatever has come; waits up to `seconds` if nothing has."""
        raise NotImplementedError

    def close(self) -> None:
        pass


class InProcess(Transport):
    """A simulated device in this process. Waiting only moves a clock, so it takes no time."""

    def __init__(self, device: Peer) -> None:
        self.device = device
        self._now = time.time()

    def now(self) -> float:
        return self._now

    def send(self, frames: list[bytes]) -> None:
        for frame in frames:
            self.device.receive(frame, self._now)

    def receive(self, seconds: float) -> list[bytes]:
        self._now += 0.001 if self.device.outbox else max(seconds, 0.001)
        self.device.tick(self._now)
        frames, self.device.outbox = self.device.outbox, []
        return frames


def _check_address(url: str) -> None:
    parts = urlsplit(url)
    if parts.scheme in ("socket", "rfc2217") and parts.port is None:
        raise ValueError(f"name the port, as in {parts.scheme}://HOST:PORT")


class SerialLine(Transport):
    """HDLC-like framing on whatever pyserial opens."""

    def __init__(self, url: str, baud: int) -> None:
        self._url = url
        self._is_telnet = url.lower().startswith("rfc2217://")
        self._baud = baud
        self._port: Any = None
        self._unstuffer = hdlc.Unstuffer()

    def open(self, limit: float) -> None:
        try:
            import serial
        except ImportError:
            raise UnusableInput("a serial line needs pyserial: pip install pyserial") from None
        self.close()
        try:
            _check_address(self._url)
            # pyserial's RFC 2217 client refuses a write timeout, and has one of its own.
            self._port = serial.serial_for_url(
                self._url, self._baud, timeout=0, write_timeout=None if self._is_telnet else limit
            )
        # pyserial's URL handlers fail in several ways on a malformed URL.
        except (
            OSError,
            ValueError,
            TypeError,
            KeyError,
            NotImplementedError,
            OverflowError,
        ) as error:
            raise LineDown(str(getattr(error, "strerror", None) or error)) from None

        if self._url.startswith("socket://"):
            # Otherwise a small frame waits for the acknowledgment of the one before it.
            with socket.socket(fileno=socket.dup(self._port.fileno())) as twin:
                twin.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def send(self, frames: list[bytes]) -> None:
        try:
            self._port.write(b"".join(hdlc.stuff(ppp.ADDRESS_CONTROL + frame) for frame in frames))
        except OSError as error:
            raise LineDown(str(error)) from None

    def receive(self, seconds: float) -> list[bytes]:
        try:
            self._wait(seconds)
            frames = self._unstuffer.feed(self._read())
        except OSError as error:
            raise LineDown(str(error)) from None
        return [
            frame[:-2].removeprefix(ppp.ADDRESS_CONTROL)
            for frame in frames
            if hdlc.fcs_size(frame) == 2
        ]

    def _read(self) -> bytes:
        if self._is_telnet:
            # Without a timeout, that client gives one octet for each call.
            return b"".join(self._port.read(1) for _ in range(self._port.in_waiting or 1))
        return bytes(self._port.read(1 << 16))

    def _wait(self, seconds: float) -> None:
        try:
            select.select([self._port.fileno()], [], [], seconds)
        except (OSError, AttributeError):
            # Not every kind of port has a descriptor.
            time.sleep(min(seconds, _POLL_SECONDS))

    def close(self) -> None:
        if self._port is not None:
            with suppress(OSError):
                self._port.close()
            self._port = None
