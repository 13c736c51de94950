"""Findings about CCP packets, and about how the two ends behave across frames."""

from typing import Final

from ..findings import ERROR, NOBODY, NOTE, PEER, WARNING, Rule

_CCP: Final = "RFC 1962 section 2"
_SENDING: Final = "RFC 1962 section 2.1"
_RESET: Final = "RFC 1962 section 3.1"
_OPTIONS: Final = "RFC 1962 section 4"

COMPRESSION_IS_OPTIONAL: Final = (
    "A link works without compression. To have it, enable the same method at both ends."
)

CCP_LENGTH: Final = Rule(
    "ccp-length",
    ERROR,
    "RFC 1661 section 5",
    "The CCP packet's Length field does not fit the frame, so a receiver discards the packet",
)
CCP_CODE: Final = Rule(
    "ccp-unknown-code",
    ERROR,
    _CCP,
    "The packet has a code that CCP does not define, so a receiver answers with Code-Reject",
)
OPTION_FRAMING: Final = Rule(
    "option-framing",
    ERROR,
    "RFC 1661 section 6",
    "The options cannot be read to the end, because one has a length that is below 2 or reaches "
    "past the packet",
)
CCP_EARLY: Final = Rule(
    "ccp-before-lcp",
    WARNING,
    _CCP,
    "This CCP packet was sent before LCP had opened the link, so a receiver discards it",
)
CCP_UNAUTHENTICATED: Final = Rule(
    "ccp-before-authentication",
    ERROR,
    _CCP,
    "This CCP packet was sent before authentication had ended; the sender has to wait until that "
    "has succeeded",
)
CCP_REFUSED: Final = Rule(
    "ccp-refused",
    NOTE,
    "RFC 1661 section 5.7",
    "No compression can be negotiated, because this end refuses to run CCP",
    advice=COMPRESSION_IS_OPTIONAL,
)
CODE_REJECTED: Final = Rule(
    "ccp-code-rejected",
    WARNING,
    _CCP,
    "This end sends a Code-Reject for a kind of packet that CCP defines, so the peer cannot use "
    "that kind",
)

ACK_DIFFERS: Final = Rule(
    "ack-differs",
    ERROR,
    "RFC 1661 section 5.2",
    "A Configure-Ack must repeat the request's options exactly, but this one changes them, so a "
    "receiver discards it",
)
ACK_ILLEGAL: Final = Rule(
    "ack-illegal-option",
    ERROR,
    _OPTIONS,
    "The Configure-Ack accepts an illegal option, which called for a Configure-Nak or "
    "Configure-Reject",
)
ACK_SEVERAL: Final = Rule(
    "ack-several-methods",
    NOTE,
    _OPTIONS,
    "The Configure-Ack accepts several methods, so the frames are decoded with the first",
)
REPLY_IDENTIFIER: Final = Rule(
    "reply-identifier",
    ERROR,
    "RFC 1661 section 5.2",
    "The reply does not carry the identifier of the request that it should answer, so a receiver "
    "discards it",
)
REQUEST_IDENTIFIER: Final = Rule(
    "request-identifier",
    ERROR,
    "RFC 1661 section 5.1",
    "The Configure-Request has new options but the old identifier, so replies to the two requests "
    "cannot be told apart",
)
NAK_ILLEGAL: Final = Rule(
    "nak-illegal-option",
    ERROR,
    _OPTIONS,
    "The Configure-Nak proposes an illegal option, which the peer cannot ask for",
)
NAK_UNCHANGED: Final = Rule(
    "nak-unchanged",
    WARNING,
    _OPTIONS,
    "The Configure-Nak proposes the very values that were requested, so the peer cannot tell what "
    "to change",
)
REJECT_DIFFERS: Final = Rule(
    "reject-differs",
    ERROR,
    "RFC 1661 section 5.4",
    "The Configure-Reject names an option that is not in the request as it was sent, so a receiver "
    "discards it",
)
REJECT_EMPTY: Final = Rule(
    "reject-empty",
    WARNING,
    "RFC 1661 section 5.4",
    "The Configure-Reject names no option, so the peer cannot tell what to leave out",
)
REJECTED_AGAIN: Final = Rule(
    "rejected-option-repeated",
    WARNING,
    "RFC 1661 section 5.4",
    "The Configure-Request asks again for an option that the peer has rejected, and should leave "
    "it out",
)
NO_METHOD: Final = Rule(
    "negotiation-no-method",
    NOTE,
    _OPTIONS,
    "CCP opened without a method for either direction, so nothing will be compressed",
    NOBODY,
    advice=COMPRESSION_IS_OPTIONAL,
)
CLOSED_AFTER_VALID: Final = Rule(
    "closed-after-valid-frame",
    WARNING,
    _RESET,
    "The receiver closed CCP right after a valid frame, which it may have failed to decompress",
    advice="Try another method, or look for the reason in that end's log.",
)

RESET_STORM: Final = Rule(
    "reset-storm",
    WARNING,
    _RESET,
    "The two ends do not stay in step, and one reset follows another",
    NOBODY,
    advice="Look for lost or reordered frames on the path, or try another method.",
)

DATA_BEFORE_OPEN: Final = Rule(
    "data-before-open",
    ERROR,
    _SENDING,
    "This compressed datagram was sent before both ends had acknowledged each other's CCP request, "
    "so the receiver may discard it",
)
DATA_AFTER_CLOSE: Final = Rule(
    "data-after-close",
    WARNING,
    _SENDING,
    "The sender goes on compressing after it closed CCP with a Terminate-Request or Terminate-Ack, "
    "so the receiver may discard this datagram",
)
DATA_WITHOUT_METHOD: Final = Rule(
    "data-without-method",
    ERROR,
    _SENDING,
    "This datagram is compressed, but no method was agreed for its direction, so the receiver "
    "cannot read it",
)
DATA_WITHOUT_CCP: Final = Rule(
    "data-without-ccp",
    WARNING,
    _SENDING,
    "This datagram is compressed, but the capture shows no CCP negotiation for it since the link "
    "opened; either the sender skipped that or the capture missed it",
)
WRONG_CHANNEL: Final = Rule(
    "data-wrong-protocol",
    ERROR,
    _SENDING,
    "The datagram has the wrong PPP protocol number for the CCP that was negotiated (00fd goes "
    "with 80fd, and 00fb with 80fb)",
)

RESET_UNANSWERED: Final = Rule(
    "reset-unanswered",
    ERROR,
    _RESET,
    "The peer went on sending and never answered this request for a reset, so this end cannot get "
    "back in step",
    PEER,
)
RESET_PENDING: Final = Rule(
    "reset-answer-unseen",
    WARNING,
    _RESET,
    "The capture holds no answer to this request for a reset; it may have ended too soon or missed "
    "the answer",
    NOBODY,
)
RESET_NOT_REQUESTED: Final = Rule(
    "reset-not-requested",
    WARNING,
    _RESET,
    "The receiver did not ask for a reset after this frame failed; it is at fault unless the loss "
    "or damage is only in the capture",
    PEER,
)
RESET_ACK_IDENTIFIER: Final = Rule(
    "reset-ack-identifier",
    ERROR,
    _RESET,
    "The Reset-Ack does not carry the identifier of the Reset-Request, so it does not count as the "
    "answer",
)
RESET_ACK_HISTORY: Final = Rule(
    "reset-ack-history",
    ERROR,
    "RFC 1974 section 2.5.4",
    "The Reset-Ack names a different history from the one in the Reset-Request, so it does not "
    "count as the answer",
)
RESET_ACK_UNSOLICITED: Final = Rule(
    "reset-ack-unsolicited",
    WARNING,
    _RESET,
    "This Reset-Ack answers no Reset-Request in the capture; either it was sent unasked or the "
    "capture missed the request",
    NOBODY,
)
RESET_OUT_OF_BAND: Final = Rule(
    "dcp-reset-request",
    WARNING,
    "RFC 1967 section 3.2",
    "This end sent a CCP Reset-Request, but LZS-DCP asks for a reset with a bit in the datagram's "
    "header (R-R), so the peer may ignore it",
)
RESET_IDENTIFIER_KEPT: Final = Rule(
    "reset-identifier-kept",
    ERROR,
    _RESET,
    "The Reset-Request has new data but the old identifier, so answers to the two requests cannot "
    "be told apart",
)
RESET_IDENTIFIER_REUSED: Final = Rule(
    "reset-identifier-reused",
    WARNING,
    _RESET,
    "The Reset-Request reuses an identifier that was already answered, which is right only if that "
    "answer never arrived",
    NOBODY,
)
RESET_IDENTIFIER_CHANGED: Final = Rule(
    "reset-identifier-changed",
    NOTE,
    "RFC 1974 section 2.5.4",
    "An unanswered Reset-Request is repeated with a new identifier, which is right only if another "
    "frame has failed since",
    NOBODY,
)

UNSUPPORTED: Final = Rule(
    "method-unsupported",
    WARNING,
    "",
    "The frames stay compressed, because the ends agreed on a method or mode that this program "
    "cannot decode",
    NOBODY,
)
ASSUMPTION_OVERRULED: Final = Rule(
    "assumption-overruled",
    WARNING,
    "",
    "The ends negotiated a different method or mode from the one given with --assume, so the "
    "negotiated one is used",
    NOBODY,
)

_VJ: Final = "RFC 1144 section 4.1"
VJ_UNRECOVERABLE: Final = Rule(
    "vj-unrecoverable",
    WARNING,
    _VJ,
    "The packet's TCP/IP header is compressed (Van Jacobson) and cannot be rebuilt, as happens "
    "when an earlier frame is missing or damaged",
    NOBODY,
)
_MULTILINK: Final = "RFC 1990 section 4.1"
FRAGMENT_LOST: Final = Rule(
    "multilink-loss",
    WARNING,
    _MULTILINK,
    "Multilink fragments are missing near this frame, so at least one packet cannot be put "
    "together",
    NOBODY,
)
FRAGMENT_LATE: Final = Rule(
    "multilink-late",
    WARNING,
    _MULTILINK,
    "This multilink fragment came too late to be used, as its packet had already been counted as "
    "lost",
    NOBODY,
)
