"""A serial port, `socket://HOST:PORT`, or whatever else pyserial opens."""

import select
import socket
import time
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

from ...errors import UnusableInput
from .octet_stream import READ_SIZE, OctetStream
from .transport import LineDown, reason

_POLL_SECONDS = 0.01


def _check_address(url: str) -> None:
    parts = urlsplit(url)
    if parts.scheme in ("socket", "rfc2217") and parts.port is None:
        raise ValueError(f"name the port, as in {parts.scheme}://HOST:PORT")


class SerialLine(OctetStream):
    """A port that is opened for each call, which drops DTR or the connection in between."""

    def __init__(self, url: str, baud: int) -> None:
        super().__init__()
        self._url = url
        self._is_telnet = url.lower().startswith("rfc2217://")
        self._baud = baud
        self._port: Any = None

    def open(self, limit: float) -> None:
        try:
            import serial
        except ImportError:
            raise UnusableInput("a serial line needs pyserial: pip install pyserial") from None
        self.close()
        self._start_anew()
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
            raise LineDown(reason(error)) from None

        if self._url.startswith("socket://"):
            # Otherwise a small frame waits for the acknowledgment of the one before it.
            with socket.socket(fileno=socket.dup(self._port.fileno())) as twin:
                twin.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def write(self, octets: bytes) -> None:
        self._port.write(octets)

    def read(self, seconds: float) -> bytes:
        self._wait(seconds)
        if self._is_telnet:
            # Without a timeout, that client gives one octet for each call.
            return b"".join(self._port.read(1) for _ in range(self._port.in_waiting or 1))
        return bytes(self._port.read(READ_SIZE))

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
