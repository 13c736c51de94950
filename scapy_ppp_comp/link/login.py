"""Follows the authentication of a link by PAP, CHAP or EAP (RFC 1661 section 3.5).

A Login is the only reader of these packets. It knows who logged in and who was refused, keeps the
MS-CHAP responses that MPPE's keys come from, and notices CCP packets that did not wait for it.
"""

import re
from dataclasses import dataclass
from typing import Final, NamedTuple

from .. import ppp
from ..methods import mschap
from . import rules
from .clock_skew import Clocks
from .context import Context
from .results import Result


class LoginProtocol(NamedTuple):
    """An authentication protocol, with the codes of its packets."""

    name: str
    credentials: int
    success: int
    failure: int
    failure_name: str


PROTOCOLS: Final = {
    ppp.PAP: LoginProtocol("PAP", 1, 2, 3, "Authenticate-Nak"),
    ppp.CHAP: LoginProtocol("CHAP", 2, 3, 4, "Failure"),
    ppp.EAP: LoginProtocol("EAP", 2, 3, 4, "Failure"),
}

_CHAP_CHALLENGE: Final = 1
_EAP_REQUEST: Final = 1
# The types of EAP packets up to Nak belong to no method (RFC 3748 section 5).
_EAP_IDENTITY: Final = 1
_EAP_NAK: Final = 3
_CHALLENGES_KEPT: Final = 8
# Each end may authenticate the other, at the same time and with the same identifier.
_RESPONSES_KEPT: Final = 2


class Refusal(NamedTuple):
    """A packet that turns an end's credentials down."""

    result: Result
    protocol: LoginProtocol
    message: bytes


class EapNak(NamedTuple):
    """A packet that turns an EAP method down, and the types of the methods that it proposes."""

    result: Result
    proposed: bytes


@dataclass(frozen=True, repr=False)
class MsChapResponse:
    """An MS-CHAP response, with each challenge that it may answer."""

    identifier: int
    challenges: tuple[bytes, ...]
    value: bytes
    user: bytes


class Login:
    """The authentication of both ends during one life of LCP."""

    def __init__(self, context: Context, clocks: Clocks) -> None:
        self._context = context
        self._clocks = clocks
        # The protocol that was last asked for, and the Configure-Reject of an end that would not
        # log in with it.
        self.protocol: LoginProtocol | None = None
        self.declined: Result | None = None
        # By direction: the name that its sender has logged in with.
        self.names: dict[int | None, bytes] = {}
        # By the direction of the refusal. A retry that succeeds takes it back.
        self.refusals: dict[int | None, Refusal] = {}
        # By their direction: the last credentials that have been neither accepted nor refused.
        self.unanswered: dict[int | None, Result] = {}
        self.has_succeeded = False
        # The type of the EAP method that was last asked for, and the Nak that it got.
        self.eap_method: int | None = None
        self.eap_nak: EapNak | None = None

        # The method in words, if it is one from which no password gives MPPE's keys.
        self.method_without_keys = ""
        self._challenges: tuple[tuple[int, bytes], ...] = ()
        self._accepted: tuple[MsChapResponse, ...] = ()
        self._undecided: tuple[MsChapResponse, ...] = ()

        # By direction: whether its sender has yet to log in, and its first CCP packet.
        self._owes_login = [False, False]
        self._first_ccp: list[Result | None] = [None, None]

    def mschap_responses(self) -> list[MsChapResponse]:
        """Those that the keys may come from: the accepted ones, and any with no verdict seen."""
        return list(dict.fromkeys(self._accepted + self._undecided))

    def follow_lcp(self, packet: ppp.Control, result: Result) -> None:
        """Take one of LCP's Configure packets, which settle who has to log in and how."""
        option = ppp.option_values(packet.data).get(ppp.LCP_AUTHENTICATION)
        protocol = PROTOCOLS.get(int.from_bytes((option or b"")[:2], "big"))
        if protocol is not None:
            self.protocol = protocol
            if packet.code == ppp.CONFIGURE_REJECT:
                self.declined = result
            elif packet.code == ppp.CONFIGURE_ACK:
                self._agree_to_log_in(result.direction)
        if packet.code == ppp.CONFIGURE_ACK:
            # The authentication starts again, and whoever acknowledges the option has to log in.
            self._challenges, self._accepted, self._undecided = (), (), ()
            self.method_without_keys, self._first_ccp = "", [None, None]
            if result.direction is not None:
                self._owes_login[result.direction] = option is not None

    def follow_ccp(self, direction: int, result: Result) -> None:
        """Take a CCP packet, which credentials that come later would show to be too early."""
        self._first_ccp[direction] = self._first_ccp[direction] or result

    def follow(self, number: int, packet: ppp.Control, result: Result) -> None:
        """Take a packet of the protocol with this number, if that is one for logging in."""
        protocol, direction = PROTOCOLS.get(number), result.direction
        if protocol is None:
            return
        self.protocol = protocol
        if number == ppp.EAP and packet.data:
            self._follow_eap(packet, result)
        if number == ppp.CHAP:
            self._follow_mschap(packet)
        else:
            self.method_without_keys = protocol.name
        if packet.code == protocol.credentials:
            self._agree_to_log_in(direction)
            self.unanswered[direction] = result
            if (name := _name_in(number, packet.data)) is not None:
                self.names[direction] = name[:255]
            if direction is not None:
                self._report_early_ccp(number, direction, result.frame.time)
                self._owes_login[direction] = False
        elif packet.code == protocol.success:
            self.has_succeeded = True
            self.refusals.pop(direction, None)
            self.unanswered.pop(result.reverse_direction(), None)
            if direction is not None:
                self._owes_login[1 - direction] = False
        elif packet.code == protocol.failure:
            # PAP puts a length before its message.
            message = packet.data[1:] if number == ppp.PAP else packet.data
            self.refusals[direction] = Refusal(result, protocol, message)
            self.unanswered.pop(result.reverse_direction(), None)

    def _agree_to_log_in(self, direction: int | None) -> None:
        if self.declined is not None and self.declined.direction == direction:
            self.declined = None

    def _follow_eap(self, packet: ppp.Control, result: Result) -> None:
        kind = packet.data[0]
        if packet.code == _EAP_REQUEST and kind > _EAP_NAK:
            self.eap_method, self.eap_nak = kind, None
        elif packet.code == PROTOCOLS[ppp.EAP].credentials and kind == _EAP_NAK:
            self.eap_nak = EapNak(result, packet.data[1:9])

    def _report_early_ccp(self, number: int, direction: int, time: int) -> None:
        """RFC 1962 section 2: CCP has to wait for the end of the authentication.

        A Success that is missing from the capture proves nothing, so only credentials that follow
        a CCP packet count. CHAP and EAP may be repeated on a running link, and PAP may not.
        """
        own, peers = self._first_ccp[direction], self._first_ccp[1 - direction]
        self._first_ccp[direction] = None
        certain = rules.CCP_UNAUTHENTICATED.found()
        doubtful = certain.unproven("the capture lacks an earlier authentication")
        late_findings, owes_login = self._context.late_findings, self._owes_login[direction]
        if own is not None and (number == ppp.PAP or owes_login):
            late_findings.append((own, certain if number == ppp.PAP else doubtful))
        if peers is not None and owes_login:
            if time - peers.frame.time > self._clocks.lag(direction, time):
                late_findings.append((peers, doubtful))

    def _follow_mschap(self, packet: ppp.Control) -> None:
        """RFC 3079 section 3: the keys come from the first responses that were accepted."""
        chap, identifier = PROTOCOLS[ppp.CHAP], packet.identifier
        value, name = _split_counted(packet.data)
        answered = [each for each in self._undecided if each.identifier == identifier]
        if packet.code == _CHAP_CHALLENGE:
            self._keep_challenge(identifier, value)
        elif packet.code == chap.credentials and len(value) != mschap.RESPONSE_SIZE:
            self.method_without_keys = "a CHAP other than MS-CHAP"
        elif packet.code == chap.credentials:
            challenges = tuple([each for number, each in self._challenges if number == identifier])
            response = MsChapResponse(identifier, challenges, value, name)
            if challenges and response not in self._undecided:
                self._undecided = (*self._undecided, response)[-_RESPONSES_KEPT:]
        elif packet.code == chap.success:
            fresh = [each for each in answered if each not in self._accepted]
            self._accepted = (*self._accepted, *fresh)[:_RESPONSES_KEPT]
        elif packet.code == chap.failure and answered:
            self._undecided = tuple([each for each in self._undecided if each is not answered[0]])
            self._keep_challenge((identifier + 1) % 256, _retry_challenge(packet.data, answered[0]))

    def _keep_challenge(self, identifier: int, value: bytes) -> None:
        sizes = mschap.V1_CHALLENGE_SIZE, mschap.V2_CHALLENGE_SIZE
        if len(value) in sizes and (identifier, value) not in self._challenges:
            self._challenges = (*self._challenges, (identifier, value))[-_CHALLENGES_KEPT:]


def _split_counted(data: bytes) -> tuple[bytes, bytes]:
    """The field whose length is in the first octet, and what follows it."""
    end = 1 + data[0] if data else 0
    return data[1:end], data[end:]


def _name_in(number: int, credentials: bytes) -> bytes | None:
    """The user's name in the credentials of this protocol, if they surely have one."""
    if not credentials:
        return None
    if number == ppp.EAP:
        return credentials[1:] if credentials[0] == _EAP_IDENTITY else None
    first, rest = _split_counted(credentials)
    if number == ppp.CHAP:
        return rest
    # Unless PAP's two lengths add up, what looks like the name may run into the password.
    return first if rest and rest[0] == len(rest) - 1 else None


def _retry_challenge(message: bytes, failed: MsChapResponse) -> bytes:
    """The challenge of a retry: the one in the Failure message, or else the last with 23 added.

    RFC 2433 section 8 has both forms.
    """
    named = re.search(rb"\bC=((?:[0-9A-Fa-f]{16}){1,2})", message)
    last = failed.challenges[-1]
    return bytes.fromhex(named[1].decode()) if named else bytes([(last[0] + 23) % 256]) + last[1:]
