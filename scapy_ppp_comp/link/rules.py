"""Findings about CCP packets, and about how the two ends behave across frames."""

from dataclasses import replace
from typing import Final

from ..findings import ERROR, NOBODY, NOTE, PEER, WARNING, Finding, Rule

_CCP: Final = "RFC 1962 section 2"
_SENDING: Final = "RFC 1962 section 2.1"
_RESET: Final = "RFC 1962 section 3.1"
_OPTIONS: Final = "RFC 1962 section 4"


def unproven(finding: Finding, unless: str, blames: str = "") -> Finding:
    """The finding as a warning, on an occasion that has an innocent explanation too."""
    rule = finding.rule
    text = f"{rule.text} (unless {unless})"
    return replace(
        finding, rule=replace(rule, severity=WARNING, text=text, blames=blames or rule.blames)
    )


def as_note(finding: Finding) -> Finding:
    """The finding on an occasion that does no harm, or that another finding explains."""
    return replace(finding, rule=replace(finding.rule, severity=NOTE))


CCP_LENGTH: Final = Rule("ccp-length", ERROR, "RFC 1661 section 5", "The Length field does not fit")
CCP_CODE: Final = Rule("ccp-unknown-code", ERROR, _CCP, "CCP has no such code")
OPTION_FRAMING: Final = Rule(
    "option-framing",
    ERROR,
    "RFC 1661 section 6",
    "An option's length is below 2 or past the packet",
)
CCP_EARLY: Final = Rule("ccp-before-lcp", WARNING, _CCP, "CCP was sent before LCP had opened")
CCP_UNAUTHENTICATED: Final = Rule(
    "ccp-before-authentication", ERROR, _CCP, "CCP was sent before authentication had ended"
)
CCP_REFUSED: Final = Rule("ccp-refused", NOTE, "RFC 1661 section 5.7", "This end does not run CCP")
CODE_REJECTED: Final = Rule(
    "ccp-code-rejected", WARNING, _CCP, "This end rejects a code that CCP defines"
)

ACK_DIFFERS: Final = Rule(
    "ack-differs", ERROR, "RFC 1661 section 5.2", "The Configure-Ack differs from its request"
)
ACK_ILLEGAL: Final = Rule(
    "ack-illegal-option", ERROR, _OPTIONS, "An illegal option is acknowledged"
)
ACK_SEVERAL: Final = Rule(
    "ack-several-methods", NOTE, _OPTIONS, "Several methods are acknowledged; the first is used"
)
REPLY_IDENTIFIER: Final = Rule(
    "reply-identifier", ERROR, "RFC 1661 section 5.2", "The reply has another identifier"
)
REQUEST_IDENTIFIER: Final = Rule(
    "request-identifier", ERROR, "RFC 1661 section 5.1", "A changed request keeps its identifier"
)
NAK_ILLEGAL: Final = Rule("nak-illegal-option", ERROR, _OPTIONS, "The Nak offers an illegal option")
NAK_UNCHANGED: Final = Rule(
    "nak-unchanged", WARNING, _OPTIONS, "The Nak changes nothing in the request"
)
REJECT_DIFFERS: Final = Rule(
    "reject-differs",
    ERROR,
    "RFC 1661 section 5.4",
    "The Reject has an option that was not requested",
)
REJECT_EMPTY: Final = Rule(
    "reject-empty", WARNING, "RFC 1661 section 5.4", "The Configure-Reject names no option"
)
REJECTED_AGAIN: Final = Rule(
    "rejected-option-repeated",
    WARNING,
    "RFC 1661 section 5.4",
    "A rejected option is requested again",
)
LOOP: Final = Rule(
    "negotiation-loop", WARNING, "RFC 1661 section 4.6", "The negotiation does not converge"
)
UNFINISHED: Final = Rule(
    "negotiation-unfinished", WARNING, _CCP, "CCP was requested and never opened", NOBODY
)
NO_METHOD: Final = Rule(
    "negotiation-no-method", NOTE, _OPTIONS, "CCP opened with no method either way", NOBODY
)
CLOSED_AFTER_VALID: Final = Rule(
    "closed-after-valid-frame", WARNING, _RESET, "The receiver closed CCP right after a valid frame"
)

# Why a link failed. Each finding goes on with what the two ends did, in words.
NO_COMMON_METHOD: Final = Rule(
    "no-common-method",
    WARNING,
    _OPTIONS,
    "The two ends agreed on no compression or encryption",
    NOBODY,
)
UNANSWERED: Final = Rule(
    "negotiation-unanswered",
    WARNING,
    "RFC 1661 section 4.6",
    "The link does not come up, because requests get no answer",
    NOBODY,
)
CCP_RESTARTED: Final = Rule(
    "ccp-restarted", WARNING, _CCP, "CCP had opened and was taken down again", NOBODY
)
LINK_TERMINATED: Final = Rule(
    "link-terminated", WARNING, "RFC 1661 section 3.7", "The link ended before CCP opened", NOBODY
)
AUTHENTICATION_FAILED: Final = Rule(
    "authentication-failed", WARNING, "RFC 1661 section 3.5", "Authentication failed", NOBODY
)
GARBLED: Final = Rule(
    "garbled-at-receiver",
    WARNING,
    "RFC 1661 section 5.7",
    "Packets come out as garbage at the receiver",
    NOBODY,
)
RESET_STORM: Final = Rule("reset-storm", WARNING, _RESET, "One reset follows another", NOBODY)
# The most telling first.
CAUSES: Final = (
    AUTHENTICATION_FAILED,
    GARBLED,
    LOOP,
    NO_COMMON_METHOD,
    RESET_STORM,
    CCP_RESTARTED,
    UNANSWERED,
    LINK_TERMINATED,
)

DATA_BEFORE_OPEN: Final = Rule(
    "data-before-open", ERROR, _SENDING, "A compressed datagram was sent before CCP opened"
)
DATA_AFTER_CLOSE: Final = Rule(
    "data-after-close",
    WARNING,
    _SENDING,
    "A compressed datagram follows its sender's Terminate-Request or Terminate-Ack",
)
DATA_WITHOUT_METHOD: Final = Rule(
    "data-without-method", ERROR, _SENDING, "No method was agreed for this direction"
)
DATA_WITHOUT_CCP: Final = Rule(
    "data-without-ccp", WARNING, _SENDING, "The capture shows LCP open, but no CCP on this protocol"
)
WRONG_CHANNEL: Final = Rule(
    "data-wrong-protocol", ERROR, _SENDING, "The datagram's protocol does not go with its CCP's"
)

RESET_UNANSWERED: Final = Rule(
    "reset-unanswered",
    ERROR,
    _RESET,
    "The peer went on sending and never answered this request",
    PEER,
)
RESET_PENDING: Final = Rule(
    "reset-answer-unseen", WARNING, _RESET, "The capture holds no answer to this request", NOBODY
)
RESET_NOT_REQUESTED: Final = Rule(
    "reset-not-requested",
    WARNING,
    _RESET,
    "The receiver asked for no reset; it is at fault unless only the capture has the failure",
    PEER,
)
RESET_ACK_IDENTIFIER: Final = Rule(
    "reset-ack-identifier", ERROR, _RESET, "The Reset-Ack has another identifier than the request"
)
RESET_ACK_HISTORY: Final = Rule(
    "reset-ack-history", ERROR, "RFC 1974 section 2.5.4", "The Reset-Ack names another history"
)
RESET_ACK_UNSOLICITED: Final = Rule(
    "reset-ack-unsolicited",
    WARNING,
    _RESET,
    "The capture holds no request for this Reset-Ack",
    NOBODY,
)
RESET_OUT_OF_BAND: Final = Rule(
    "dcp-reset-request",
    WARNING,
    "RFC 1967 section 3.2",
    "LZS-DCP asks for a reset with the R-R bit, not with a Reset-Request",
)
RESET_IDENTIFIER_KEPT: Final = Rule(
    "reset-identifier-kept", ERROR, _RESET, "A Reset-Request with other data keeps its identifier"
)
RESET_IDENTIFIER_REUSED: Final = Rule(
    "reset-identifier-reused",
    WARNING,
    _RESET,
    "A Reset-Request reuses an answered identifier, which is right only if no answer had arrived",
    NOBODY,
)
RESET_IDENTIFIER_CHANGED: Final = Rule(
    "reset-identifier-changed",
    NOTE,
    "RFC 1974 section 2.5.4",
    "An unanswered request is repeated with a new identifier, which only a new failure allows",
    NOBODY,
)

UNSUPPORTED: Final = Rule(
    "method-unsupported", WARNING, "", "The negotiated method cannot be decoded", NOBODY
)
ASSUMPTION_OVERRULED: Final = Rule(
    "assumption-overruled", WARNING, "", "The negotiation overrules the assumed method", NOBODY
)

_VJ: Final = "RFC 1144 section 4.1"
VJ_UNRECOVERABLE: Final = Rule(
    "vj-unrecoverable", WARNING, _VJ, "The compressed TCP/IP header cannot be rebuilt", NOBODY
)
_MULTILINK: Final = "RFC 1990 section 4.1"
FRAGMENT_LOST: Final = Rule(
    "multilink-loss", WARNING, _MULTILINK, "Multilink fragments are missing near this frame", NOBODY
)
FRAGMENT_LATE: Final = Rule(
    "multilink-late", WARNING, _MULTILINK, "The fragment came after its packet was given up", NOBODY
)
