"""Answering PAP (RFC 1334) and CHAP with MD5 (RFC 1994), and keeping the secret out of captures."""

import getpass
import hashlib
import os
import sys
from collections.abc import Callable
from dataclasses import dataclass, field

from .. import ppp
from ..errors import UnusableInput

PAP_REQUEST, PAP_ACK, PAP_NAK = 1, 2, 3
CHALLENGE, RESPONSE, SUCCESS, FAILURE = 1, 2, 3, 4


@dataclass(frozen=True)
class Credentials:
    user: bytes
    secret: bytes = field(repr=False)


def credentials_for(user: str | None) -> Credentials | None:
    """The secret comes from the environment or a prompt, and so is in no command line."""
    if user is None:
        return None
    secret = os.environ.get("PPP_COMP_SECRET")
    if secret is None:
        if sys.stdin is None or not sys.stdin.isatty():
            raise UnusableInput(
                "set PPP_COMP_SECRET, as there is no terminal to ask for the secret"
            )
        secret = getpass.getpass("Secret: ")
    credentials = Credentials(os.fsencode(user), os.fsencode(secret))
    if max(len(credentials.user), len(credentials.secret)) > 255:
        raise UnusableInput("a user name or secret cannot be longer than 255 octets")
    return credentials


def counted(value: bytes) -> bytes:
    return bytes([len(value)]) + value


def chap_digest(identifier: int, secret: bytes, challenge: bytes) -> bytes:
    return hashlib.md5(bytes([identifier]) + secret + challenge).digest()


def blank_secrets(protocol: int, data: bytes) -> bytes:
    """A frame as it may be saved. A CHAP response goes too: it lets the secret be guessed."""
    if protocol == ppp.LCP and data[:1] == bytes([ppp.PROTOCOL_REJECT]) and len(data) > 6:
        return data[:6] + blank_secrets(int.from_bytes(data[4:6], "big"), data[6:])
    if len(data) < 5:
        return data
    if protocol == ppp.PAP and data[0] == PAP_REQUEST:
        start, end = 6 + data[4], len(data)
    elif protocol == ppp.CHAP and data[0] == RESPONSE:
        start, end = 5, 5 + data[4]
    else:
        return data
    return data[:start] + bytes(len(data[start:end])) + data[end:]


class Supplicant:
    """Proves this end to the peer, once, with the protocol that LCP agreed (0 for none)."""

    def __init__(
        self, send: Callable[[int, bytes], None], protocol: int, credentials: Credentials | None
    ) -> None:
        self.done = protocol == 0
        self.trouble = "" if self.done or credentials else "the device wants a user name and secret"
        self._send = send
        self._protocol = protocol
        self._credentials = credentials
        # Of the last request or response. A verdict counts only if it has the same.
        self._identifier: int | None = None
        self._due = 0.0

    def tick(self, now: float, restart: float) -> None:
        if self._protocol == ppp.PAP and self._credentials and not (self.done or self.trouble):
            if now >= self._due:
                self._due, self._identifier = now + restart, ((self._identifier or 0) + 1) % 256
                data = counted(self._credentials.user) + counted(self._credentials.secret)
                self._send(ppp.PAP, ppp.Control(PAP_REQUEST, self._identifier, data).build())

    def receive(self, protocol: int, packet: ppp.Control) -> None:
        if protocol != self._protocol or self._credentials is None:
            return
        if protocol == ppp.CHAP and packet.code == CHALLENGE and packet.data:
            challenge = packet.data[1 : 1 + packet.data[0]]
            digest = chap_digest(packet.identifier, self._credentials.secret, challenge)
            response = ppp.Control(
                RESPONSE, packet.identifier, counted(digest) + self._credentials.user
            )
            self._identifier = packet.identifier
            self._send(ppp.CHAP, response.build())
        elif packet.identifier != self._identifier:
            return
        elif packet.code == (PAP_ACK if protocol == ppp.PAP else SUCCESS):
            self.done = True
        elif packet.code == (PAP_NAK if protocol == ppp.PAP else FAILURE):
            self.trouble = "the device refused the user name or secret"
