"""Findings that take an observer's view: a device would only see a receive failure."""

from typing import Final

from ..findings import ERROR, NOBODY, NOTE, WARNING, Rule

SEQUENCE_LATE: Final = Rule("sequence-late", WARNING, "", "The frame came out of order", NOBODY)
SEQUENCE_START: Final = Rule("sequence-start", ERROR, "", "The counter starts at the wrong value")
SEQUENCE_REPEATED: Final = Rule(
    "sequence-repeated", ERROR, "", "Two different datagrams have the same counter"
)
SEQUENCE_RESTARTED: Final = Rule(
    "sequence-restarted", ERROR, "", "The counter starts again after a reset"
)
SEQUENCE_NOT_RESTARTED: Final = Rule(
    "sequence-not-restarted", ERROR, "", "The counter runs on after a Reset-Ack"
)
CRC_NOT_COMPLEMENTED: Final = Rule(
    "crc-not-complemented",
    ERROR,
    "RFC 1974 section 2.5.3.2",
    "The CRC lacks its complement",
)
CHECK_FAILED: Final = Rule(
    "check-value-failed", WARNING, "", "The check value fails, as it does after a loss", NOBODY
)

HISTORY_AFTER_RESET_OR_LOSS: Final = Rule(
    "history-after-reset-or-loss",
    WARNING,
    "",
    "The data refers to packets from before the last reset, or to a lost one just like them",
)
HISTORY_AFTER_NATIVE: Final = Rule(
    "history-after-native", WARNING, "", "The history was not cleared after a packet that expanded"
)
HISTORY_MISSING: Final = Rule(
    "history-missing", WARNING, "", "The frame needs history that the capture lacks", NOBODY
)

INNER_CHECKSUM: Final = Rule(
    "inner-checksum", WARNING, "", "The packet inside fails its own length or checksum", NOBODY
)
UNCONFIRMED: Final = Rule(
    "unconfirmed", NOTE, "", "No checksum confirms what the frame decodes to", NOBODY
)

INFERRED: Final = Rule(
    "method-inferred", NOTE, "", "The method was inferred from the frames; to pin it, use", NOBODY
)
UNKNOWN_METHOD: Final = Rule(
    "method-unknown",
    WARNING,
    "",
    "The capture has no negotiation, and no method decodes this frame; --assume can name one",
    NOBODY,
)
ASSUMPTION_UNCONFIRMED: Final = Rule(
    "assumption-unconfirmed",
    WARNING,
    "",
    "The assumed method may be wrong, as the frames do not bear it out; "
    "without --assume it is detected",
    NOBODY,
)
AMBIGUOUS: Final = Rule(
    "ambiguous",
    WARNING,
    "",
    "The frame decodes in two ways, and nothing tells which is right",
    NOBODY,
)
