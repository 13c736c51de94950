"""Findings that take an observer's view: a device would only see a receive failure."""

from typing import Final

from ..findings import ERROR, NOBODY, NOTE, WARNING, Rule

SEQUENCE_LATE: Final = Rule(
    "sequence-late",
    WARNING,
    "",
    "The sequence number shows that this frame came out of order",
    NOBODY,
)
SEQUENCE_START: Final = Rule(
    "sequence-start", ERROR, "", "The first datagram has the wrong sequence number"
)
SEQUENCE_REPEATED: Final = Rule(
    "sequence-repeated",
    ERROR,
    "",
    "The sender used one sequence number for two different datagrams",
)
SEQUENCE_RESTARTED: Final = Rule(
    "sequence-restarted",
    ERROR,
    "",
    "The sequence number starts again after a reset, but in this method it must run on",
)
SEQUENCE_NOT_RESTARTED: Final = Rule(
    "sequence-not-restarted",
    ERROR,
    "",
    "The sequence number runs on after a Reset-Ack, but in this method it must start again",
)
CRC_NOT_COMPLEMENTED: Final = Rule(
    "crc-not-complemented",
    ERROR,
    "RFC 1974 section 2.5.3.2",
    "The sender did not invert the CRC's bits as the last step, so a receiver discards the packet",
)
CHECK_FAILED: Final = Rule(
    "check-value-failed",
    WARNING,
    "",
    "The check value (LCB or CRC) does not match the packet, as happens after a lost or damaged "
    "frame",
    NOBODY,
)

HISTORY_AFTER_RESET_OR_LOSS: Final = Rule(
    "history-after-reset-or-loss",
    WARNING,
    "",
    "The data refers to packets from before the last reset, so either the sender kept its history "
    "or a similar frame was lost",
)
HISTORY_AFTER_NATIVE: Final = Rule(
    "history-after-native",
    WARNING,
    "",
    "The sender did not clear its history after it sent a packet uncompressed, so the two ends' "
    "histories may differ",
)
HISTORY_MISSING: Final = Rule(
    "history-missing",
    WARNING,
    "",
    "The frame cannot be decoded, as the earlier packets that it builds on are unknown",
    NOBODY,
)

INNER_CHECKSUM: Final = Rule(
    "inner-checksum",
    WARNING,
    "",
    "The packet inside fails its own length check or checksum",
    NOBODY,
)
UNCONFIRMED: Final = Rule(
    "unconfirmed", NOTE, "", "The decoded packet may be wrong, as no checksum confirms it", NOBODY
)

INFERRED: Final = Rule(
    "method-inferred",
    NOTE,
    "",
    "The capture shows no negotiation, so the method was inferred from the frames; you can also "
    "set it yourself",
    NOBODY,
)
UNKNOWN_METHOD: Final = Rule(
    "method-unknown",
    WARNING,
    "",
    "The capture shows no negotiation, and no method decodes this frame; if you know the method, "
    "name it with --assume",
    NOBODY,
)
ASSUMPTION_UNCONFIRMED: Final = Rule(
    "assumption-unconfirmed",
    WARNING,
    "",
    "Too few frames so far confirm the assumed method; if it may be wrong, leave out --assume to "
    "have it detected",
    NOBODY,
)
AMBIGUOUS: Final = Rule(
    "ambiguous",
    WARNING,
    "",
    "The frame decodes in two ways, and nothing shows which is right",
    NOBODY,
)
