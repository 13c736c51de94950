"""Findings that any method can cause. Each method names its own RFC section for them."""

from typing import Final

from ..findings import ERROR, NOBODY, NOTE, WARNING, Rule

OPTION_LENGTH: Final = Rule(
    "option-length",
    ERROR,
    "RFC 1962 section 4",
    "The option's length, in octets, is wrong for its type",
)
OPTION_RESERVED: Final = Rule(
    "option-reserved-bits", ERROR, "", "The option sets reserved bits, which must be zero"
)
OPTION_VALUE: Final = Rule(
    "option-value", ERROR, "", "A field of the option has a value that the RFC does not define"
)
OPTION_COMBINATION: Final = Rule(
    "option-combination", ERROR, "", "The option combines values that exclude each other"
)

HEADER_TRUNCATED: Final = Rule("header-truncated", ERROR, "", "The datagram ends inside its header")
HEADER_RESERVED: Final = Rule(
    "header-reserved-bits",
    ERROR,
    "",
    "The datagram's header sets reserved bits, which must be zero",
)
DATA_MISSING: Final = Rule(
    "data-missing", ERROR, "", "The datagram has no data where the packet should be"
)
FLUSH_MISSING: Final = Rule(
    "flush-flag-missing",
    ERROR,
    "",
    "The header lacks the flag that tells the receiver that the history was cleared",
)
HISTORY_NUMBER: Final = Rule(
    "history-number", ERROR, "", "The datagram names a history that was not negotiated"
)

SEQUENCE_GAP: Final = Rule(
    "sequence-gap",
    WARNING,
    "",
    "The sequence number is not the next in order, as happens after a lost frame",
    NOBODY,
)

CHECK_WRONG: Final = Rule(
    "check-value-wrong",
    ERROR,
    "",
    "The sender computed a check value (LCB or CRC) that does not match the packet, so a receiver "
    "discards the packet",
)

DATA_TRUNCATED: Final = Rule(
    "data-truncated", ERROR, "", "The compressed data ends before the packet is complete"
)
DATA_MALFORMED: Final = Rule(
    "data-malformed",
    ERROR,
    "",
    "The compressed data breaks the method's format and cannot be decompressed",
)
OFFSET_ZERO: Final = Rule(
    "offset-zero",
    ERROR,
    "",
    "The compressed data asks for a copy from 0 octets back, which is impossible",
)
BEYOND_HISTORY: Final = Rule(
    "beyond-history",
    ERROR,
    "",
    "The compressed data refers to something that the history never held",
)
HISTORY_AFTER_RESET: Final = Rule(
    "history-after-reset",
    ERROR,
    "",
    "The sender kept its history through a reset, and refers to packets that the receiver has "
    "forgotten",
)
HISTORY_KEPT: Final = Rule(
    "history-kept",
    ERROR,
    "",
    "The data refers to earlier packets, although the ends agreed to compress each packet on its "
    "own",
)
MUST_DISCARD: Final = Rule(
    "receiver-must-discard",
    NOTE,
    "",
    "After an earlier failure, a receiver has to discard this frame and wait for a reset",
    NOBODY,
)

DATAGRAM_TOO_LONG: Final = Rule(
    "datagram-exceeds-mru",
    ERROR,
    "",
    "The compressed datagram has more octets than the peer agreed to receive (its MRU)",
    advice="Lower the sender's MTU, to leave room for what the method adds.",
)
PACKET_TOO_LONG: Final = Rule(
    "packet-exceeds-mru",
    WARNING,
    "RFC 1661 section 6.1",
    "The packet inside has more octets than the peer agreed to receive (its MRU)",
)
OUTPUT_LIMIT: Final = Rule(
    "output-too-long",
    ERROR,
    "RFC 1661 section 6.1",
    "The data expands past any possible packet, so decoding stopped",
)
EXPANDED: Final = Rule(
    "data-expanded",
    ERROR,
    "",
    "Compression made the packet longer, so it should have been sent uncompressed",
)
PROTOCOL_INVALID: Final = Rule(
    "inner-protocol-invalid",
    ERROR,
    "RFC 1661 section 2",
    "The packet inside does not start with a valid PPP protocol number",
)
PROTOCOL_FORBIDDEN: Final = Rule(
    "inner-protocol-forbidden",
    ERROR,
    "",
    "The packet inside has a protocol that this method must not compress",
)
PROTOCOL_WIDTH: Final = Rule(
    "protocol-field-width",
    ERROR,
    "",
    "The PPP protocol field has a length that this method forbids",
)
PFC_NOT_AGREED: Final = Rule(
    "pfc-not-negotiated",
    WARNING,
    "",
    "The protocol field inside is cut to one octet, although LCP did not agree to "
    "Protocol-Field-Compression",
)

ENCRYPTED: Final = Rule(
    "encrypted", NOTE, "", "The link is encrypted, so its packets cannot be shown", NOBODY
)

RESET_NO_HISTORY: Final = Rule(
    "reset-history-omitted",
    WARNING,
    "",
    "The Reset-Request or Reset-Ack leaves out the history number; history 1, the only one, is "
    "assumed",
)
RESET_HISTORY: Final = Rule(
    "reset-history-number",
    ERROR,
    "",
    "The Reset-Request or Reset-Ack does not name a negotiated history",
)
