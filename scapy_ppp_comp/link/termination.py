"""A packet that takes a protocol down, and what the reason in a Terminate-Request means.

RFC 1661 leaves the form of that reason free, so the patterns here are the habits of real devices.
"""

import re
from typing import Final, NamedTuple

from ..capture.pppd_log.remarks import Stage
from ..text import quoted
from .results import Result

# Somebody, or a limit that somebody set, ended a link that had nothing wrong with it.
_ADMINISTRATIVE: Final = (
    rb"user request|admin|link inactive|idle|connect time expired|session.timeout|traffic limit"
    rb"|shut(ting)? ?down|normal"
)
_FAILURE: Final = (
    rb"fail|required|refus|error|lost|abnormal|not responding|no network protocols|could not"
    rb"|unauthori|loopback"
)
# The words by which a failure names its stage.
_STAGE_WORDS: Final = (
    (Stage.CCP, rb"mppe|compress|ccp|encrypt"),
    (Stage.NETWORK, rb"ip address|network protocols|interface"),
    (Stage.LCP, rb"loopback"),
    (Stage.TRAFFIC, rb"not responding|echo|keep.?alive"),
)
# pppd takes CCP down first, and so gives this as its reason for any end of a link with MPPE.
_ANY_END_OF_MPPE: Final = b"MPPE disabled"

# Windows sends its magic number, this mark and an error code.
_WINDOWS_MARK: Final = b"\x00\x3c\xcd\x74"
# The codes of a plain hang-up, of an idle link and of a session whose time is up.
_WINDOWS_NORMAL: Final = (0, 926, 932)
# Windows uses the same codes in MS-CHAP (RFC 2433 section 8, RFC 2759 section 6) and to hang up.
# Those that the RFCs lack are from its raserror.h and mprerror.h.
_WINDOWS_ERRORS: Final = {
    646: (Stage.LOGIN, "the account may not log in at this hour"),
    647: (Stage.LOGIN, "the account is disabled"),
    648: (Stage.LOGIN, "the password has expired"),
    649: (Stage.LOGIN, "the account may not dial in"),
    691: (Stage.LOGIN, "the user name or the password is wrong"),
    709: (Stage.LOGIN, "the password could not be changed"),
    720: (Stage.NETWORK, "the two ends have no network protocol in common"),
    732: (Stage.CLOSING, "the two ends could not agree"),
    735: (Stage.NETWORK, "the server refused the address that was asked for"),
    737: (Stage.LCP, "the line is looped back"),
    738: (Stage.NETWORK, "the server gave no address"),
    741: (Stage.CCP, "this end lacks the encryption that is required"),
    742: (Stage.CCP, "the other end lacks the encryption that is required"),
    743: (Stage.CCP, "the other end requires encryption"),
    778: (Stage.LOGIN, "it could not verify the identity of the server"),
    917: (Stage.LOGIN, "the authentication method was rejected"),
    918: (Stage.LOGIN, "no authentication method is available"),
    919: (Stage.LOGIN, "the other end would not log in by an allowed method"),
    926: (Stage.CLOSING, "the link was idle"),
    930: (Stage.LOGIN, "the authentication server did not answer"),
    932: (Stage.CLOSING, "the session's time was up"),
}


class Ending(NamedTuple):
    """A packet that takes LCP, IPCP or CCP down."""

    result: Result
    # What its sender did, as in "hung up".
    deed: str
    # The data of a Terminate packet. It is None for a Configure packet that starts over.
    reason: bytes | None = None

    def is_administrative(self) -> bool:
        return is_administrative(self.reason or b"")

    def names_failure(self) -> bool:
        return names_failure(self.reason or b"")

    def blames_ccp(self) -> bool:
        return blames_ccp(self.reason or b"")

    def gives_reason(self) -> bool:
        """Whether its data tells anything about why it was sent."""
        reason = self.reason or b""
        return reason not in (b"", _ANY_END_OF_MPPE) and _windows_error(reason) != 0

    def in_words(self) -> str:
        """For example: local hung up, saying "User request"."""
        why = "" if self.reason is None else _saying(self.reason)
        return f"{self.result.sender_in_words()} {self.deed}{why}"


def _mentions(reason: bytes, pattern: bytes) -> bool:
    return re.search(pattern, reason, re.IGNORECASE) is not None


def _windows_error(reason: bytes) -> int | None:
    is_windows = len(reason) == 12 and reason[4:8] == _WINDOWS_MARK
    return int.from_bytes(reason[8:], "big") if is_windows else None


def is_administrative(reason: bytes) -> bool:
    if names_failure(reason):
        return False
    return _windows_error(reason) in _WINDOWS_NORMAL or _mentions(reason, _ADMINISTRATIVE)


def names_failure(reason: bytes) -> bool:
    error = _windows_error(reason)
    return _mentions(reason, _FAILURE) if error is None else error not in _WINDOWS_NORMAL


def stage_blamed(reason: bytes) -> Stage:
    """The stage at which a reason says that the link failed. It is CLOSING if it names none."""
    error = _windows_error(reason)
    if error is not None:
        return _WINDOWS_ERRORS[error][0] if error in _WINDOWS_ERRORS else Stage.CLOSING
    if b"authenticat" in reason.lower():
        return Stage.LOGIN
    if names_failure(reason):
        for stage, words in _STAGE_WORDS:
            if _mentions(reason, words):
                return stage
    return Stage.CLOSING


def blames_ccp(reason: bytes) -> bool:
    return stage_blamed(reason) is Stage.CCP


def error_in_words(code: int) -> str:
    return f"error {code}" + (f" ({_WINDOWS_ERRORS[code][1]})" if code in _WINDOWS_ERRORS else "")


def _saying(reason: bytes) -> str:
    """The end of a sentence such as "local hung up"."""
    if error := _windows_error(reason):
        return f" with Windows {error_in_words(error)}"
    if reason == _ANY_END_OF_MPPE:
        return f", saying {quoted(reason)}, as pppd does at any end of an encrypted link"
    return f", saying {quoted(reason)}" if reason and error is None else " and gave no reason"
