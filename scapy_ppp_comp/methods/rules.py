"""Findings that any method can cause. Each method names its own RFC section for them."""

from typing import Final

from ..findings import ERROR, NOBODY, NOTE, WARNING, Rule

OPTION_LENGTH: Final = Rule(
    "option-length", ERROR, "RFC 1962 section 4", "The option has the wrong length for its type"
)
OPTION_RESERVED: Final = Rule("option-reserved-bits", ERROR, "", "Reserved option bits are set")
OPTION_VALUE: Final = Rule("option-value", ERROR, "", "An option field has an undefined value")
OPTION_COMBINATION: Final = Rule(
    "option-combination", ERROR, "", "The option combines values that exclude each other"
)

HEADER_TRUNCATED: Final = Rule("header-truncated", ERROR, "", "The datagram ends inside its header")
HEADER_RESERVED: Final = Rule("header-reserved-bits", ERROR, "", "Reserved header bits are set")
DATA_MISSING: Final = Rule("data-missing", ERROR, "", "The datagram holds no packet")
FLUSH_MISSING: Final = Rule(
    "flush-flag-missing", ERROR, "", "The header does not say that the history was cleared"
)
HISTORY_NUMBER: Final = Rule("history-number", ERROR, "", "The history number is out of range")

SEQUENCE_GAP: Final = Rule(
    "sequence-gap", WARNING, "", "The counter jumps, as it does after a lost frame", NOBODY
)

CHECK_WRONG: Final = Rule("check-value-wrong", ERROR, "", "The check value does not fit the packet")

DATA_TRUNCATED: Final = Rule("data-truncated", ERROR, "", "The compressed data stops short")
DATA_MALFORMED: Final = Rule("data-malformed", ERROR, "", "The compressed data is malformed")
OFFSET_ZERO: Final = Rule("offset-zero", ERROR, "", "A copy has offset 0")
BEYOND_HISTORY: Final = Rule(
    "beyond-history", ERROR, "", "The data refers to something that the history never held"
)
HISTORY_AFTER_RESET: Final = Rule(
    "history-after-reset", ERROR, "", "The data refers to packets from before the last reset"
)
HISTORY_KEPT: Final = Rule(
    "history-kept", ERROR, "", "The data refers to earlier packets although no history was agreed"
)
MUST_DISCARD: Final = Rule(
    "receiver-must-discard", NOTE, "", "A receiver has to discard this frame until a reset", NOBODY
)

DATAGRAM_TOO_LONG: Final = Rule(
    "datagram-exceeds-mru", ERROR, "", "The compressed datagram is longer than the peer's MRU"
)
PACKET_TOO_LONG: Final = Rule(
    "packet-exceeds-mru", WARNING, "RFC 1661 section 6.1", "The packet is longer than the MRU"
)
OUTPUT_LIMIT: Final = Rule(
    "output-too-long", ERROR, "RFC 1661 section 6.1", "The data expands past any possible packet"
)
EXPANDED: Final = Rule("data-expanded", ERROR, "", "A packet that grew was sent compressed")
PROTOCOL_INVALID: Final = Rule(
    "inner-protocol-invalid", ERROR, "RFC 1661 section 2", "The packet has no valid protocol field"
)
PROTOCOL_FORBIDDEN: Final = Rule(
    "inner-protocol-forbidden", ERROR, "", "Packets of this protocol must not be compressed"
)
PROTOCOL_WIDTH: Final = Rule(
    "protocol-field-width", ERROR, "", "The protocol field has a width that the method forbids"
)
PFC_NOT_AGREED: Final = Rule(
    "pfc-not-negotiated", WARNING, "", "The protocol field has one octet, which LCP did not agree"
)

ENCRYPTED: Final = Rule(
    "encrypted", NOTE, "", "The link is encrypted, so its packets cannot be shown", NOBODY
)

RESET_NO_HISTORY: Final = Rule(
    "reset-history-omitted", WARNING, "", "The reset packet leaves out the only history's number"
)
RESET_HISTORY: Final = Rule(
    "reset-history-number", ERROR, "", "The reset packet names no negotiated history"
)
