"""A packet that takes a protocol down, and what the reason in a Terminate-Request means.

RFC 1661 leaves the form of that reason free, so the patterns here are the habits of real devices.
"""

import re
from dataclasses import dataclass
from typing import Final

from ..text import quoted
from . import ends
from .results import Result

# Somebody, or a limit that somebody set, ended a link that had nothing wrong with it.
_ADMINISTRATIVE: Final = re.compile(
    rb"user request|admin|link inactive|idle|connect time expired|session.timeout|traffic limit"
    rb"|shut(ting)? ?down|normal",
    re.IGNORECASE,
)
_FAILURE: Final = re.compile(
    rb"fail|required|refus|error|lost|abnormal|not responding|no network protocols|could not"
    rb"|unauthori|loopback",
    re.IGNORECASE,
)
# Windows sends its magic number, this mark and an error code, which is 0 for a plain hang-up.
_WINDOWS_MARK: Final = b"\x00\x3c\xcd\x74"
# Windows uses the same codes in MS-CHAP (RFC 2433 section 8, RFC 2759 section 6) and to hang up.
_LOGIN_ERRORS: Final = {
    646: "the account may not log in at this hour",
    647: "the account is disabled",
    648: "the password has expired",
    649: "the account may not dial in",
    691: "the user name or the password is wrong",
    709: "the password could not be changed",
}
_ERRORS: Final = _LOGIN_ERRORS | {
    732: "the two ends could not agree",
    738: "the server gave no address",
}


@dataclass(frozen=True)
class Ending:
    """A packet that takes LCP, IPCP or CCP down."""

    result: Result
    # What its sender did, as in "hung up".
    deed: str
    # The data of a Terminate packet. It is None for a Configure packet that starts over.
    reason: bytes | None = None

    def is_administrative(self) -> bool:
        return is_administrative(self.reason or b"")

    def names_failure(self) -> bool:
        return _names_failure(self.reason or b"")

    def blames_ccp(self) -> bool:
        return blames_ccp(self.reason or b"")

    def blames_login(self) -> bool:
        reason = self.reason or b""
        return _windows_error(reason) in _LOGIN_ERRORS or b"authenticat" in reason.lower()

    def names_mppe(self) -> bool:
        return b"MPPE" in (self.reason or b"")

    def in_words(self) -> str:
        """For example: local hung up, saying "User request"."""
        why = "" if self.reason is None else _saying(self.reason)
        return f"{ends.sender(self.result)} {self.deed}{why}"


def _windows_error(reason: bytes) -> int | None:
    is_windows = len(reason) == 12 and reason[4:8] == _WINDOWS_MARK
    return int.from_bytes(reason[8:], "big") if is_windows else None


def is_administrative(reason: bytes) -> bool:
    if _names_failure(reason):
        return False
    return _windows_error(reason) == 0 or bool(_ADMINISTRATIVE.search(reason))


def _names_failure(reason: bytes) -> bool:
    return bool(_windows_error(reason) or _FAILURE.search(reason))


def blames_ccp(reason: bytes) -> bool:
    """pppd says "MPPE disabled" whenever an encrypted link ends, and that names no failure."""
    return _names_failure(reason) and bool(re.search(rb"mppe|compress|ccp", reason, re.IGNORECASE))


def error_in_words(code: int) -> str:
    return f"error {code}" + (f" ({_ERRORS[code]})" if code in _ERRORS else "")


def _saying(reason: bytes) -> str:
    """The end of a sentence such as "local hung up"."""
    if error := _windows_error(reason):
        return f" with Windows {error_in_words(error)}"
    return f", saying {quoted(reason)}" if reason and error is None else " and gave no reason"
