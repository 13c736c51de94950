"""Follows a link's MS-CHAP exchanges, from which the user's password gives MPPE's keys."""

import re
from dataclasses import dataclass
from typing import Final

from .. import ppp
from ..findings import NOBODY, WARNING, Finding, Rule
from ..methods import mppe_keys, mschap
from ..methods.rules import ENCRYPTED
from ..passwords import Passwords
from ..text import quoted

SECRET_WRONG: Final = Rule(
    "secret-wrong",
    WARNING,
    "RFC 2759 section 8.1",
    "The secret that was given does not fit the MS-CHAP response, so nothing is decrypted",
    NOBODY,
)

_EAP: Final = 0xC227
_CHALLENGE: Final = 1
_RESPONSE: Final = 2
_SUCCESS: Final = 3
_FAILURE: Final = 4
# Each end may authenticate the other, at the same time and with the same identifier.
_ENDS: Final = 2
_CHALLENGES_KEPT: Final = 8


@dataclass(frozen=True, repr=False)
class _Exchange:
    identifier: int
    challenges: tuple[bytes, ...]
    response: bytes
    user: bytes

    def start_keys(self, password: bytes, bits: int) -> list[bytes]:
        """Those of both directions, if the password made the response."""
        first, nt_response = self.response[:24], self.response[24:48]
        keys = []
        for challenge in self.challenges:
            is_v2 = len(challenge) == mschap.V2_CHALLENGE_SIZE
            asked = mschap.challenge_hash(first[:16], challenge, self.user) if is_v2 else challenge
            lm_hash = mschap.lm_password_hash(password)
            by_lm = not is_v2 and mschap.challenge_response(asked, lm_hash) == first
            for nt_hash in mschap.nt_password_hashes(password):
                if not by_lm and mschap.challenge_response(asked, nt_hash) != nt_response:
                    continue
                if is_v2:
                    master_key = mppe_keys.v2_master_key(nt_hash, nt_response)
                    keys += [mppe_keys.v2_start_key(master_key, way) for way in (True, False)]
                else:
                    keys += [mppe_keys.v1_start_key(nt_hash, challenge) if bits == 128 else lm_hash]
        return keys


class Keyring:
    def __init__(self, passwords: Passwords) -> None:
        self._passwords = passwords
        self.clear()

    def clear(self) -> None:
        """LCP starts again, and so will the authentication."""
        self._challenges: list[tuple[int, bytes]] = []
        # RFC 3079 section 3: the first exchanges that succeeded count, and no later one.
        self._completed: list[_Exchange] = []
        # Responses whose verdict has not been seen.
        self._open: list[_Exchange] = []
        self._other = ""

    def adopt(self, member: "Keyring") -> None:
        """A bundle has the keys of its first link."""
        if not (self._completed or self._open):
            self._completed, self._open = member._completed.copy(), member._open.copy()
            self._other = member._other

    def follow(self, protocol: int, packet: ppp.Control) -> None:
        if protocol != ppp.CHAP:
            self._other = {_EAP: "EAP", ppp.PAP: "PAP"}.get(protocol, self._other)
            return
        data, identifier = packet.data, packet.identifier
        value = data[1 : 1 + data[0]] if data else b""
        answered = [each for each in self._open if each.identifier == identifier]
        if packet.code == _CHALLENGE:
            self._challenged(identifier, value)
        elif packet.code == _RESPONSE and len(value) != mschap.RESPONSE_SIZE:
            self._other = "a CHAP other than MS-CHAP"
        elif packet.code == _RESPONSE:
            challenges = tuple(each for number, each in self._challenges if number == identifier)
            exchange = _Exchange(identifier, challenges, value, data[1 + len(value) :])
            if challenges and exchange not in self._open:
                self._open = [*self._open[1 - _ENDS :], exchange]
        elif packet.code == _SUCCESS:
            fresh = [each for each in answered if each not in self._completed]
            self._completed = (self._completed + fresh)[:_ENDS]
        elif packet.code == _FAILURE and answered:
            self._open.remove(answered[0])
            self._challenged((identifier + 1) % 256, _retry_challenge(data, answered[0]))

    def _challenged(self, identifier: int, value: bytes) -> None:
        sizes = mschap.V1_CHALLENGE_SIZE, mschap.V2_CHALLENGE_SIZE
        if len(value) in sizes and (identifier, value) not in self._challenges:
            self._challenges = [*self._challenges[1 - _CHALLENGES_KEPT :], (identifier, value)]

    def start_keys(self, bits: int) -> list[bytes] | Finding:
        """Each key that a direction may start from, or why there is none."""
        exchanges = list(dict.fromkeys(self._completed + self._open))
        tries = [(each, word) for each in exchanges for word in self._passwords.of(each.user)]
        keys = [key for each, password in tries for key in each.start_keys(password, bits)]
        if keys:
            return list(dict.fromkeys(keys))
        if tries:
            return SECRET_WRONG.found(
                actual=f"it is not the password of {quoted(tries[0][0].user)}"
            )
        if exchanges:
            reason = f"the secrets have no entry for the user {quoted(exchanges[0].user)}"
        elif self._other:
            reason = f"the authentication is {self._other}, whose keys no password gives"
        else:
            reason = "its keys come from the MS-CHAP exchange at its start, which the capture lacks"
        return ENCRYPTED.found(actual=reason)


def _retry_challenge(message: bytes, failed: _Exchange) -> bytes:
    """RFC 2433 section 8: the one in the Failure message, or the last with 23 added."""
    named = re.search(rb"\bC=((?:[0-9A-Fa-f]{16}){1,2})", message)
    last = failed.challenges[-1]
    return bytes.fromhex(named[1].decode()) if named else bytes([(last[0] + 23) % 256]) + last[1:]
