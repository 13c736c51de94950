"""Answering PAP (RFC 1334), CHAP-MD5 (RFC 1994) and MS-CHAPv2 (RFC 2759), and hiding the secret."""

import getpass
import hashlib
import os
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass, field

from .. import passwords, ppp
from ..errors import UnusableInput
from ..methods import mschap
from .link_control import MS_CHAP_V2_OPTION

PAP_REQUEST, PAP_ACK, PAP_NAK = 1, 2, 3
CHALLENGE, RESPONSE, SUCCESS, FAILURE = 1, 2, 3, 4
# RFC 2759 section 6: the errors for which the secret is not to blame.
_ACCOUNT_ERRORS = {
    b"646": "the account may not log in at this hour",
    b"647": "the account is disabled",
    b"648": "the password has expired",
    b"649": "the account may not dial in",
}


@dataclass(frozen=True)
class Credentials:
    user: bytes
    secret: bytes = field(repr=False)


def credentials_for(user: str | None) -> Credentials | None:
    """The secret comes from the environment or a prompt, and so is in no command line."""
    if user is None:
        return None
    secret = os.environ.get(passwords.VARIABLE)
    if secret is None:
        if sys.stdin is None or not sys.stdin.isatty():
            raise UnusableInput(
                f"set {passwords.VARIABLE}, as there is no terminal to ask for the secret"
            )
        try:
            secret = getpass.getpass("Secret: ")
        except (EOFError, UnicodeError):
            raise UnusableInput("no secret could be read at the prompt") from None
    credentials = Credentials(os.fsencode(user), os.fsencode(secret))
    if max(len(credentials.user), len(credentials.secret)) > 255:
        raise UnusableInput("a user name or secret cannot be longer than 255 octets")
    return credentials


def counted(value: bytes) -> bytes:
    return bytes([len(value)]) + value


def chap_digest(identifier: int, secret: bytes, challenge: bytes) -> bytes:
    return hashlib.md5(bytes([identifier]) + secret + challenge).digest()


def ms_chap_v2(
    credentials: Credentials, challenge: bytes, peer_challenge: bytes
) -> tuple[bytes, bytes]:
    """The value of the Response (RFC 2759 section 4), and the authenticator response to expect."""
    password_hash = mschap.nt_password_hashes(credentials.secret)[0]
    hashed = mschap.challenge_hash(peer_challenge, challenge, credentials.user)
    nt_response = mschap.challenge_response(hashed, password_hash)
    value = peer_challenge + bytes(8) + nt_response + bytes(1)
    return value, mschap.authenticator_response(password_hash, nt_response, hashed)


def _refusal(message: bytes) -> str:
    error = re.match(rb"E=0*(\d+)", message)
    if error and error[1] in _ACCOUNT_ERRORS:
        return f"the device says that {_ACCOUNT_ERRORS[error[1]]}"
    return "the device refused the user name or secret"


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
    """Proves this end to the peer, in the way that LCP agreed.

    `agreed` is the value of the Authentication-Protocol option, and empty if there was none.
    """

    def __init__(
        self, send: Callable[[int, bytes], None], agreed: bytes, credentials: Credentials | None
    ) -> None:
        self.done = not agreed
        self.trouble = "" if self.done or credentials else "the device wants a user name and secret"
        self._send = send
        self._protocol = int.from_bytes(agreed[:2], "big")
        self._is_ms_chap = agreed == MS_CHAP_V2_OPTION[2:]
        self._credentials = credentials
        # Of the last request or response. A verdict counts only if it has the same.
        self._identifier: int | None = None
        self._due = 0.0
        # The last Challenge, the value that answered it, and how the Success has to begin.
        self._challenge: ppp.Control | None = None
        self._response = self._proof = b""

    def tick(self, now: float, restart: float) -> None:
        if self._protocol == ppp.PAP and self._credentials and not (self.done or self.trouble):
            if now >= self._due:
                self._due, self._identifier = now + restart, ((self._identifier or 0) + 1) % 256
                data = counted(self._credentials.user) + counted(self._credentials.secret)
                self._send(ppp.PAP, ppp.Control(PAP_REQUEST, self._identifier, data).build())

    def receive(self, protocol: int, packet: ppp.Control) -> None:
        if protocol != self._protocol or self._credentials is None or self.trouble:
            return
        if protocol == ppp.CHAP and packet.code == CHALLENGE and packet.data:
            self._respond(packet, self._credentials)
        elif packet.identifier != self._identifier:
            return
        elif packet.code == (PAP_ACK if protocol == ppp.PAP else SUCCESS):
            self.trouble = self._doubt(packet.data)
            self.done = not self.trouble
        elif packet.code == (PAP_NAK if protocol == ppp.PAP else FAILURE):
            self.trouble = _refusal(packet.data)

    def _respond(self, packet: ppp.Control, credentials: Credentials) -> None:
        challenge = packet.data[1 : 1 + packet.data[0]]
        if not self._is_ms_chap:
            self._response = chap_digest(packet.identifier, credentials.secret, challenge)
        elif len(challenge) != mschap.V2_CHALLENGE_SIZE:
            self.trouble = (
                f"the device's MS-CHAPv2 challenge has {len(challenge)} octets, "
                f"not {mschap.V2_CHALLENGE_SIZE}"
            )
            return
        elif packet != self._challenge:
            # A repeated Challenge gets the same Response, as the Success may answer either copy.
            peer_challenge = os.urandom(mschap.V2_CHALLENGE_SIZE)
            self._response, self._proof = ms_chap_v2(credentials, challenge, peer_challenge)
        self._challenge, self._identifier = packet, packet.identifier
        data = counted(self._response) + credentials.user
        self._send(ppp.CHAP, ppp.Control(RESPONSE, packet.identifier, data).build())

    def _doubt(self, message: bytes) -> str:
        """RFC 2759 section 5: the Success has to prove that the device knows the secret too."""
        if message.upper().startswith(self._proof):
            return ""
        fault = "wrong" if message.startswith(b"S=") else "missing"
        return f"the device's authenticator response is {fault}, so it may not know the secret"
