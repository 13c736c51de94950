"""A PPPoE client on a named Linux interface (RFC 2516)."""

import os
import select
import socket
import struct
from contextlib import suppress

from ... import ppp
from ...capture.carriers.headers import ETHERTYPE_PPPOE, ETHERTYPE_PPPOE_DISCOVERY
from ...capture.wrap import ethernet_frame, pppoe_packet
from .streams import LineDown, Transport

PADI, PADO, PADR, PADS, PADT = 0x09, 0x07, 0x19, 0x65, 0xA7
SERVICE_NAME, HOST_UNIQ, AC_COOKIE, RELAY_SESSION = 0x0101, 0x0103, 0x0104, 0x0110
BROADCAST = b"\xff" * 6
_END_OF_LIST = bytes(4)
_ALL_PROTOCOLS = 3
_RETRY_SECONDS = 1.0


def tag(kind: int, value: bytes = b"") -> bytes:
    return struct.pack(">HH", kind, len(value)) + value


def tags(body: bytes) -> dict[int, bytes]:
    """Each tag whole, by its type; of several, the first."""
    found: dict[int, bytes] = {}
    while len(body) >= 4 and not body.startswith(_END_OF_LIST):
        kind, size = struct.unpack_from(">HH", body)
        found.setdefault(kind, body[: 4 + size])
        body = body[4 + size :]
    return found


class Pppoe(Transport):
    # Section 7.
    mru = largest_mru = 1492
    longest_frame = mru + 2
    forbidden_lcp_options = (ppp.LCP_ACCM, ppp.LCP_ACFC)
    outlasts_lcp = False

    def __init__(self, interface: str) -> None:
        self._interface = interface
        self._socket: socket.socket | None = None
        self.own = self.other = b""
        self.session = 0

    def bind(self, limit: float) -> None:
        if not hasattr(socket, "AF_PACKET"):
            raise LineDown("PPPoE needs Linux")
        try:
            # With protocol 0 nothing is received until the socket is bound to its interface.
            self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
            self._socket.bind((self._interface, _ALL_PROTOCOLS))
        except OSError as error:
            hint = (
                " (PPPoE needs root or CAP_NET_RAW)" if isinstance(error, PermissionError) else ""
            )
            raise LineDown(f"{self._interface}: {error.strerror or error}{hint}") from None
        self._socket.settimeout(limit)
        self.own = self._socket.getsockname()[4]

    def write(self, destination: bytes, code: int, body: bytes) -> None:
        assert self._socket is not None
        ethertype = ETHERTYPE_PPPOE_DISCOVERY if code else ETHERTYPE_PPPOE
        try:
            self._socket.send(
                ethernet_frame(
                    destination, self.own, ethertype, pppoe_packet(code, self.session, body)
                )
            )
        except OSError as error:
            raise LineDown(f"{self._interface}: {error.strerror or error}") from None

    def read(self, seconds: float) -> tuple[bytes, int, int, bytes] | None:
        """Source, code, session and body of a PPPoE packet for this station."""
        assert self._socket is not None
        try:
            if not select.select([self._socket], [], [], max(0.0, seconds))[0]:
                return None
            frame = self._socket.recv(1 << 16)
        except OSError as error:
            raise LineDown(f"{self._interface}: {error.strerror or error}") from None
        if len(frame) < 20 or frame[:6] not in (self.own, BROADCAST) or frame[6:12] == self.own:
            return None
        ethertype, _, code, session, size = struct.unpack_from(">HBBHH", frame, 12)
        if ethertype != (ETHERTYPE_PPPOE_DISCOVERY if code else ETHERTYPE_PPPOE):
            return None
        return frame[6:12], code, session, frame[20 : 20 + size]

    def _ask(
        self, code: int, body: bytes, answer: int, deadline: float
    ) -> tuple[bytes, int, bytes]:
        due, pause = 0.0, _RETRY_SECONDS
        while (now := self.now()) < deadline:
            if now >= due:
                self.write(self.other, code, body)
                due, pause = now + pause, 2 * pause
            packet = self.read(min(due, deadline) - now)
            if packet is not None and packet[1] == answer and self.other in (BROADCAST, packet[0]):
                if tags(packet[3]).get(HOST_UNIQ) == tags(body)[HOST_UNIQ]:
                    return packet[0], packet[2], packet[3]
        raise LineDown(
            f"PPPoE discovery: no {'offer' if code == PADI else 'session'} on {self._interface}"
        )

    def open(self, limit: float) -> None:
        self.close()
        self.bind(limit)
        deadline, unique = self.now() + limit, tag(HOST_UNIQ, os.urandom(4))
        self.other = BROADCAST
        self.other, _, offer = self._ask(PADI, tag(SERVICE_NAME) + unique, PADO, deadline)
        offered = tags(offer)
        echoed = b"".join(offered.get(kind, b"") for kind in (AC_COOKIE, RELAY_SESSION))
        request = offered.get(SERVICE_NAME, tag(SERVICE_NAME)) + unique + echoed
        self.session = self._ask(PADR, request, PADS, deadline)[1]
        if not self.session:
            raise LineDown("PPPoE discovery: the access concentrator refused a session")

    def send(self, frames: list[bytes]) -> None:
        for frame in frames:
            if len(frame) > self.longest_frame:
                raise ValueError(f"a frame of {len(frame)} octets does not fit into PPPoE")
            self.write(self.other, 0, frame)

    def receive(self, seconds: float) -> list[bytes]:
        packet = self.read(seconds)
        if packet is None or (packet[0], packet[2]) != (self.other, self.session):
            return []
        if packet[1] == PADT:
            self.session = 0
            raise LineDown("the device ended the PPPoE session")
        return [packet[3]] if packet[1] == 0 else []

    def close(self) -> None:
        if self._socket is not None:
            if self.session:
                with suppress(LineDown):
                    self.write(self.other, PADT, b"")
            self._socket.close()
        self._socket, self.session = None, 0
