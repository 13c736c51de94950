"""PPP LZS-DCP (RFC 1967), option 23."""

from typing import ClassVar, Final

from .. import ppp
from ..codecs import loops
from ..codecs.lzs import MAX_OFFSET
from ..findings import ERROR, WARNING, Finding, Rule
from . import rules
from .datagram import Datagram, require_header
from .lzs_history import (
    COUNTS_BY_WIDTH,
    HISTORY_COUNT,
    LzsDictionary,
    LzsEncoder,
    number_width,
    review_number,
)
from .method import FRAMED_KEPT, FRAMED_SKIPPED, ZERO_PADDING, Dictionary, Encoder, Field, Method
from .recovery import Recovery

_lcb: Final = loops.lcb

# The check mode is a pair of bits, numbered unlike option 17's.
NONE: Final = 0
LCB: Final = 1
SEQUENCE: Final = 2
BOTH: Final = 3
CHECK_MODES: Final = ("none", "lcb", "sequence", "sequence+lcb")
PROCESS_MODES: Final = ("none", "uncompressed")

# Section 2.5.2.
LAST_OCTET: Final = 0x80
COMPRESSED: Final = 0x40
RESET_ACK: Final = 0x20
RESET_REQUEST: Final = 0x10
RESERVED: Final = 0x0E
CONTROL: Final = 0x01

HEADER_EXTENDED: Final = Rule(
    "dcp-header-extended",
    WARNING,
    "RFC 1967 section 2.5.2",
    "The header's extension bit (E) is 0, which announces a second header octet that LZS-DCP does "
    "not define",
)
CONTROL_BIT: Final = Rule(
    "dcp-control-bit",
    ERROR,
    "RFC 1967 section 2.5.2",
    "The header's control/data bit (C/D) marks a control packet, which LZS-DCP does not have",
)
ACK_WITHOUT_DATA: Final = Rule(
    "dcp-ack-without-data",
    ERROR,
    "RFC 1967 section 3.1",
    "The header's Reset-Ack bit (R-A) is set on a packet with no data, but a reset must be "
    "acknowledged with data",
)
LCB_ON_UNCOMPRESSED: Final = Rule(
    "dcp-lcb-on-uncompressed",
    ERROR,
    "RFC 1967 section 2.5.6",
    "An uncompressed packet ends with a check byte (LCB), which only compressed packets may carry",
)


def header_size(octets: bytes) -> int:
    """The header runs to the first octet with E set."""
    size = 1
    while size <= len(octets) and not octets[size - 1] & LAST_OCTET:
        size += 1
    return size


class LzsDcp(Method):
    name: ClassVar[str] = "lzs-dcp"
    title: ClassVar[str] = "LZS-DCP"
    option_types: ClassVar[tuple[int, ...]] = (23,)
    fields: ClassVar[tuple[Field, ...]] = (
        HISTORY_COUNT,
        Field("check_mode", 8, BOTH, CHECK_MODES),
        Field("process_mode", 8, 0, PROCESS_MODES),
    )
    rfc: ClassVar[str] = "RFC 1967"
    sections: ClassVar[dict[str, str]] = {
        "2": "inner-protocol-forbidden pfc-not-negotiated",
        "2.4": "datagram-exceeds-mru",
        "2.5": "header-truncated",
        "2.5.2": "header-reserved-bits",
        "2.5.3": "history-number",
        "2.5.4": "sequence-gap sequence-late sequence-start sequence-repeated sequence-restarted",
        "2.5.5": "data-missing end-marker-missing end-marker-twice",
        "2.5.6": "check-value-wrong check-value-failed",
        "2.5.7": "offset-zero beyond-history data-malformed",
        "3.1": "flush-flag-missing history-after-reset history-after-reset-or-loss "
        "reset-unanswered",
        "3.2": "receiver-must-discard history-missing reset-not-requested",
        "3.3": "history-kept",
        "4": "option-length option-value option-combination",
    }

    def __init__(self, values: dict[str, int]) -> None:
        super().__init__(values)
        count = self.values["history_count"]
        self.histories = max(1, count)
        self.stateless = count == 0
        self.number_width = number_width(count)
        self.recovery = Recovery.IN_BAND
        self.window = MAX_OFFSET
        self.padding = ZERO_PADDING
        self.limits_packet_size = False
        self.zero_deletion = self.announces_clear = True
        self.uncompressed = FRAMED_KEPT if self.values["process_mode"] == 1 else FRAMED_SKIPPED
        if self.values["check_mode"] & SEQUENCE:
            self.counter_modulus, self.first_counter = 256, 1
        if self.values["check_mode"] & LCB:
            self.check_bits = 8

    @classmethod
    def candidates(cls) -> list[dict[str, int]]:
        return [
            {"history_count": count, "check_mode": check, "process_mode": process}
            for count in COUNTS_BY_WIDTH
            for check in (BOTH, SEQUENCE, LCB, NONE)
            for process in (0, 1)
            if check != NONE or not process
        ]

    @classmethod
    def showcase(cls) -> list[dict[str, int]]:
        modes = (
            (1, BOTH, 0),
            (1, SEQUENCE, 1),
            (1, LCB, 0),
            (0, NONE, 0),
            (4, BOTH, 1),
            (300, BOTH, 0),
        )
        return [
            {"history_count": count, "check_mode": check, "process_mode": process}
            for count, check, process in modes
        ]

    def review(self) -> list[Finding]:
        count, check, process = (self.values[field.name] for field in self.fields)
        findings = []
        if check > BOTH:
            findings.append(rules.OPTION_VALUE.found("check mode 0 to 3", check))
        if process > 1:
            findings.append(rules.OPTION_VALUE.found("process mode 0 or 1", process))
        if check == NONE and count:
            findings.append(
                rules.OPTION_COMBINATION.found("0 histories with check mode none", count)
            )
        return findings

    def usable(self) -> bool:
        return self.values["check_mode"] <= BOTH and self.values["process_mode"] <= 1

    def paired(self, reverse: Method) -> Method:
        """Section 2.5.3: the larger count of the two directions sizes the history number."""
        if not isinstance(reverse, LzsDcp):
            return self
        method = LzsDcp(self.values)
        method.number_width = number_width(max(self.histories, reverse.histories))
        return method

    def carries(self, protocol: int) -> bool:
        return protocol < ppp.CONTROL_BIT and not ppp.is_datagram(protocol)

    def parse(self, octets: bytes) -> Datagram:
        size = header_size(octets)
        at = size + self.number_width
        require_header(octets, at)
        datagram = Datagram(b"", None, octets)
        self._read_bits(datagram, octets[0])
        if self.number_width:
            datagram.history = int.from_bytes(octets[size:at], "big")
        if at == len(octets) and datagram.reset_request:
            # Section 3.2: a bare R-R has no sequence number, data or LCB.
            datagram.signalling_only = True
            # Section 3.1 allows R-A only with data. With history count 0, section 3.3 wants it on
            # every datagram, so there a sender may do either.
            if datagram.flushed and not self.stateless:
                datagram.note(ACK_WITHOUT_DATA.found())
            return datagram
        review_number(self, datagram)
        if self.counter_modulus and at < len(octets):
            datagram.counter = octets[at]
            at += 1
        datagram.data = octets[at:]
        if self.check_bits and datagram.compressed and datagram.data:
            datagram.data, datagram.check = octets[at:-1], octets[-1]
        if self.stateless and not datagram.flushed:
            datagram.note(
                rules.FLUSH_MISSING.found("the Reset-Ack bit set with history count 0", "0")
            )
        return datagram

    def _read_bits(self, datagram: Datagram, header: int) -> None:
        datagram.compressed = bool(header & COMPRESSED)
        datagram.flushed = bool(header & RESET_ACK)
        datagram.reset_request = bool(header & RESET_REQUEST)
        if not header & LAST_OCTET:
            datagram.note(HEADER_EXTENDED.found())
        if header & RESERVED:
            datagram.note(rules.HEADER_RESERVED.found(0, (header & RESERVED) >> 1))
        if header & CONTROL:
            datagram.note(CONTROL_BIT.found())

    def build(self, datagram: Datagram) -> bytes:
        header = LAST_OCTET | datagram.flags | COMPRESSED * datagram.compressed
        header |= RESET_ACK * datagram.flushed | RESET_REQUEST * datagram.reset_request
        octets = bytes([header])
        if self.number_width:
            octets += datagram.history.to_bytes(self.number_width, "big")
        if datagram.counter is not None:
            octets += bytes([datagram.counter])
        return octets + datagram.data + (b"" if datagram.check is None else bytes([datagram.check]))

    def check_value(self, plain: bytes, compressed: bool) -> int | None:
        return _lcb(plain) if self.check_bits and compressed else None

    def dictionary(self, preset: bytes = b"") -> Dictionary:
        return LzsDictionary(self, preset)

    def encoder(self) -> Encoder:
        return LzsEncoder()
