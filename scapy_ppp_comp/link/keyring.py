"""Derives MPPE's start keys from the user's passwords and a link's MS-CHAP login (RFC 3079)."""

from typing import Final

from ..findings import NOBODY, WARNING, Finding, Rule
from ..methods import mppe_keys, mschap
from ..methods.rules import ENCRYPTED
from ..passwords import Passwords
from ..text import quoted
from .login import Login, MsChapResponse

SECRET_WRONG: Final = Rule(
    "secret-wrong",
    WARNING,
    "RFC 2759 section 8.1",
    "The secret that was given does not fit the MS-CHAP response, so nothing is decrypted",
    NOBODY,
)


class Keyring:
    """The passwords, and the login that a link's keys currently come from."""

    def __init__(self, passwords: Passwords, login: Login) -> None:
        self._passwords = passwords
        self.login = login

    def adopt(self, member: "Keyring") -> None:
        """A bundle has the keys of its first link."""
        if not self.login.mschap_responses():
            self.login = member.login

    def start_keys(self, bits: int) -> list[bytes] | Finding:
        """Each key that a direction may start from, or why there is none."""
        responses, method = self.login.mschap_responses(), self.login.method_without_keys
        tries = [(each, word) for each in responses for word in self._passwords.of(each.user)]
        keys = [key for each, password in tries for key in _start_keys(each, password, bits)]
        if keys:
            return list(dict.fromkeys(keys))
        if tries:
            user = quoted(tries[0][0].user)
            return SECRET_WRONG.found(actual=f"it is not the password of {user}")
        if responses:
            reason = f"the secrets have no entry for the user {quoted(responses[0].user)}"
        elif method:
            reason = f"the authentication is {method}, whose keys no password gives"
        else:
            reason = "its keys come from the MS-CHAP exchange at its start, which the capture lacks"
        return ENCRYPTED.found(actual=reason)


def _start_keys(response: MsChapResponse, password: bytes, bits: int) -> list[bytes]:
    """The keys of both directions, if this password made the response."""
    # The first field is the LAN Manager response in version 1, and the peer's challenge in 2.
    first, nt_response = response.value[:24], response.value[24:48]
    keys = []
    for challenge in response.challenges:
        is_v2 = len(challenge) == mschap.V2_CHALLENGE_SIZE
        asked = mschap.challenge_hash(first[:16], challenge, response.user) if is_v2 else challenge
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
