"""Our end of a link that the device has dialled: it takes any login, and hands out an address."""

import os
from collections.abc import Callable

from .. import passwords, ppp
from ..craft import traffic
from ..methods import mschap
from .authentication import CHALLENGE, PAP_ACK, PAP_REQUEST, RESPONSE, SUCCESS, Credentials, counted
from .automaton import OPENED
from .link_control import CHAP_MD5_OPTION, MS_CHAP_V2_OPTION, NO_ADDRESS, PAP_OPTION, Ipcp, Lcp
from .testing_peer import TestingPeer

_NAME = b"ppp-comp"
# IPCP's options for the primary and the secondary name server (RFC 1877).
_NAME_SERVERS = (129, 131)
# Where an MS-CHAPv2 Response has the peer's challenge and the NT-Response (RFC 2759 section 4).
_PEER_CHALLENGE, _NT_RESPONSE = slice(0, 16), slice(24, 48)

Send = Callable[[int, bytes], None]


class ServingLcp(Lcp):
    """Asks for a login as a provider does, but settles for whichever the device has, or none."""

    def __init__(self, send: Send, restart: float, mru: int, logins: list[bytes]) -> None:
        self._logins = logins
        self._untried: list[bytes] = []
        super().__init__(send, restart, mru, os.urandom(4), logins[0])

    def begin(self) -> None:
        super().begin()
        self._untried = self._logins[1:]

    def refused(self, code: int, option: bytes) -> None:
        if option[0] != ppp.LCP_AUTHENTICATION or code == ppp.CONFIGURE_REJECT:
            super().refused(code, option)
        elif self._untried:
            login = option if option in self._untried else self._untried[0]
            self._untried.remove(login)
            self._options[ppp.LCP_AUTHENTICATION] = login
        else:
            self._options.pop(ppp.LCP_AUTHENTICATION, None)

    def login(self) -> bytes:
        """The Authentication-Protocol option that this end asks for, or nothing."""
        return self._options.get(ppp.LCP_AUTHENTICATION, b"")


class ServingIpcp(Ipcp):
    """Also names itself as the name server, as some routers take no link without one."""

    def judge(self, option: bytes) -> bytes | None:
        if option[0] in _NAME_SERVERS and len(option) == 6:
            is_asking = option[2:] == NO_ADDRESS
            return ppp.option(option[0], self.addresses()[0]) if is_asking else option
        return super().judge(option)


class Authenticator:
    """Lets the device log in with the option that LCP agreed, and checks nothing.

    Only MS-CHAPv2 needs the secret, because there the device checks that this end knows it.
    """

    def __init__(self, send: Send, login: bytes, secret: bytes) -> None:
        self.done = not login
        self._send = send
        self._login = login
        self._secret = secret
        self._challenge = os.urandom(mschap.V2_CHALLENGE_SIZE)
        self._identifier = os.urandom(1)[0]
        self._due = 0.0

    def tick(self, now: float, restart: float) -> None:
        if not self.done and self._login != PAP_OPTION and now >= self._due:
            self._due = now + restart
            data = counted(self._challenge) + _NAME
            self._send(ppp.CHAP, ppp.Control(CHALLENGE, self._identifier, data).build())

    def receive(self, protocol: int, packet: ppp.Control) -> None:
        """A repeated request is answered again, because the first answer may have been lost."""
        if (protocol, packet.code) == (ppp.PAP, PAP_REQUEST):
            code, message = PAP_ACK, counted(b"")
        elif (protocol, packet.code, packet.identifier) == (ppp.CHAP, RESPONSE, self._identifier):
            code, message = SUCCESS, self._proof(packet.data)
        else:
            return
        self.done = True
        self._send(protocol, ppp.Control(code, packet.identifier, message).build())

    def _proof(self, response: bytes) -> bytes:
        """The message of a Success (RFC 2759 section 5)."""
        value, user = response[1 : 1 + mschap.RESPONSE_SIZE], response[1 + mschap.RESPONSE_SIZE :]
        if self._login != MS_CHAP_V2_OPTION or len(value) != mschap.RESPONSE_SIZE:
            return b""
        hashed = mschap.challenge_hash(value[_PEER_CHALLENGE], self._challenge, user)
        password_hash = mschap.nt_password_hashes(self._secret)[0]
        proof = mschap.authenticator_response(password_hash, value[_NT_RESPONSE], hashed)
        return proof + b" M=Welcome"


class ServingPeer(TestingPeer):
    lcp: ServingLcp

    def __init__(self, restart: float, mru: int, credentials: Credentials | None) -> None:
        super().__init__(restart, mru, credentials)
        self._secret = os.fsencode(os.environ.get(passwords.VARIABLE, ""))
        # CHAP comes first, because with PAP the device would send its real password in clear.
        logins = [CHAP_MD5_OPTION, *([MS_CHAP_V2_OPTION] if self._secret else []), PAP_OPTION]
        self.lcp = ServingLcp(self.emit, restart, mru, logins)
        self.lcp.on_change = self.link_changed
        self.ipcp = ServingIpcp(self.emit, restart, traffic.TESTER, traffic.DEVICE, asks=False)
        self._authenticator = Authenticator(self.emit, b"", b"")

    def link_changed(self, is_up: bool) -> None:
        if is_up:
            self._authenticator = Authenticator(self.emit, self.lcp.login(), self._secret)
        super().link_changed(is_up)

    def is_authenticated(self) -> bool:
        return self._authenticator.done and super().is_authenticated()

    def tick(self, now: float) -> None:
        if self.lcp.state == OPENED:
            self._authenticator.tick(now, self.lcp.restart)
        super().tick(now)

    def receive(self, frame: bytes, now: float) -> None:
        if ppp.split_protocol(frame)[0] == ppp.IPCP:
            # A device that goes on without the login that it agreed to is let in too.
            self._authenticator.done = True
        super().receive(frame, now)

    def control(self, protocol: int, packet: ppp.Control) -> None:
        self._authenticator.receive(protocol, packet)
        super().control(protocol, packet)
