"""PPP Stac LZS (RFC 1974), option 17."""

from typing import ClassVar, Final

from .. import ppp
from ..codecs import loops
from ..codecs.lzs import MAX_OFFSET
from ..findings import NOBODY, NOTE, WARNING, Finding, Rule
from . import coherency, rules
from .datagram import Datagram, require_header
from .lzs_history import (
    COUNTS_BY_WIDTH,
    HISTORY_COUNT,
    LzsDictionary,
    LzsEncoder,
    number_width,
    review_number,
)
from .method import ANY_PADDING, NARROW_NEVER, NATIVE_CLEARS, Dictionary, Encoder, Field, Method
from .recovery import Recovery

NONE: Final = 0
LCB: Final = 1
CRC: Final = 2
SEQUENCE: Final = 3
EXTENDED: Final = 4
CHECK_MODES: Final = ("none", "lcb", "crc", "sequence", "extended")
CHECK_WIDTHS: Final = {LCB: 1, CRC: 2, SEQUENCE: 1}

ASCEND_OPTION: Final = Rule(
    "ascend-stac-option",
    NOTE,
    "RFC 1974 section 4",
    "This is Ascend's Stac option from before the RFC, whose datagrams cannot be decoded",
    NOBODY,
)
HISTORY_UNCHECKED: Final = Rule(
    "history-unchecked",
    WARNING,
    "RFC 1974 section 2.3",
    "The option asks for a history with no check, so a lost frame would corrupt later packets "
    "unnoticed; this is safe only on a reliable link",
)
UNUSED_BITS: Final = Rule(
    "header-unused-bits",
    WARNING,
    "RFC 1974 section 5.1",
    'The header sets a flag that Stac LZS does not use (bit B or D, which mean "at front" and '
    '"encrypted" in MPPC and MPPE)',
)


class Lzs(Method):
    """The format of section 2.5, or with check mode 4 that of section 5.1."""

    name: ClassVar[str] = "lzs"
    title: ClassVar[str] = "Stac LZS"
    option_types: ClassVar[tuple[int, ...]] = (17,)
    # The check mode is the low three bits, although section 4 draws it on the left.
    fields: ClassVar[tuple[Field, ...]] = (
        HISTORY_COUNT,
        Field("reserved", 5, 0),
        Field("check_mode", 3, SEQUENCE, CHECK_MODES),
    )
    rfc: ClassVar[str] = "RFC 1974"
    sections: ClassVar[dict[str, str]] = {
        "2": "inner-protocol-forbidden pfc-not-negotiated",
        "2.3": "history-after-reset history-after-reset-or-loss",
        "2.3.1": "reset-history-omitted reset-history-number",
        "2.4": "datagram-exceeds-mru history-after-native",
        "2.5": "header-truncated",
        "2.5.2": "history-number",
        "2.5.3": "check-value-wrong check-value-failed",
        "2.5.3.3": "sequence-gap sequence-late sequence-start sequence-repeated sequence-restarted",
        "2.5.4": "receiver-must-discard history-missing reset-not-requested reset-unanswered",
        "2.5.5": "data-missing end-marker-missing end-marker-twice offset-zero beyond-history "
        "data-malformed",
        "3.3": "history-kept",
        "4": "option-length option-reserved-bits option-value",
        "5": "option-combination",
        "5.1": "protocol-field-width",
        "5.2": "flush-flag-missing data-expanded",
    }

    def __init__(self, values: dict[str, int]) -> None:
        super().__init__(values)
        count = self.values["history_count"]
        self.check_mode = self.values["check_mode"]
        self.window = MAX_OFFSET
        self.padding = ANY_PADDING
        self.limits_packet_size = False
        self.stateless = count == 0
        self._number_width = number_width(count)
        self._header_size = self._number_width + CHECK_WIDTHS.get(self.check_mode, 0)
        if self.check_mode == EXTENDED:
            self.counter_modulus = coherency.COUNT_MODULUS
            self.recovery = Recovery.FLUSHED_BIT
            self.narrow = NARROW_NEVER
            self.tolerated_growth = 0
            return
        self.histories = max(1, count)
        self.uncompressed, self.zero_deletion = NATIVE_CLEARS, True
        if self.check_mode == SEQUENCE:
            self.counter_modulus, self.first_counter = 256, 1
        else:
            self.check_bits = 8 * CHECK_WIDTHS.get(self.check_mode, 0)

    @classmethod
    def candidates(cls) -> list[dict[str, int]]:
        return [{"check_mode": EXTENDED}] + [
            {"history_count": count, "check_mode": mode}
            for count in COUNTS_BY_WIDTH
            for mode in (SEQUENCE, LCB, CRC, NONE)
        ]

    @classmethod
    def showcase(cls) -> list[dict[str, int]]:
        modes = (
            (1, SEQUENCE),
            (1, LCB),
            (1, CRC),
            (1, EXTENDED),
            (0, NONE),
            (4, SEQUENCE),
            (300, CRC),
        )
        return [{"history_count": count, "check_mode": mode} for count, mode in modes]

    @classmethod
    def review_length(cls, option: bytes) -> Finding | None:
        if len(option) == 6 and option[2:5] == b"\x00\x01\x01":
            return ASCEND_OPTION.found()
        return None if len(option) == 5 else rules.OPTION_LENGTH.found(5, len(option))

    def review(self) -> list[Finding]:
        count = self.values["history_count"]
        findings = []
        if self.values["reserved"]:
            findings.append(rules.OPTION_RESERVED.found(0, self.values["reserved"]))
        if not self.usable():
            findings.append(rules.OPTION_VALUE.found("check mode 0 to 4", self.check_mode))
        if self.check_mode == EXTENDED and count != 1:
            findings.append(rules.OPTION_COMBINATION.found("1 history in extended mode", count))
        if self.check_mode == NONE and count:
            findings.append(HISTORY_UNCHECKED.found())
        return findings

    def usable(self) -> bool:
        return self.check_mode <= EXTENDED

    def reference(self, finding_id: str) -> str:
        if self.check_mode == EXTENDED and finding_id.startswith(("sequence-", "header-")):
            return f"{self.rfc} section 5.1"
        if self.check_mode == EXTENDED and finding_id == "reset-unanswered":
            return f"{self.rfc} section 5.2"
        if self.check_mode == EXTENDED and finding_id in (
            rules.MUST_DISCARD.id,
            "reset-not-requested",
        ):
            return f"{self.rfc} section 5.4"
        return super().reference(finding_id)

    def carries(self, protocol: int) -> bool:
        return protocol < ppp.CONTROL_BIT and not ppp.is_datagram(protocol)

    def parse(self, octets: bytes) -> Datagram:
        """Split off the History Number (section 2.5.2) and the Check Value (section 2.5.3)."""
        if self.check_mode == EXTENDED:
            return self._parse_extended(octets)
        require_header(octets, self._header_size)
        datagram = Datagram(octets[self._header_size :], None, octets)
        at = self._number_width
        if at:
            datagram.history = int.from_bytes(octets[:at], "big")
            review_number(self, datagram)
        if self.check_mode == SEQUENCE:
            datagram.counter = octets[at]
        elif self.check_bits:
            datagram.check = int.from_bytes(octets[at : self._header_size], "little")
        return datagram

    def _parse_extended(self, octets: bytes) -> Datagram:
        datagram = coherency.parse(octets)
        if datagram.flags:
            datagram.note(UNUSED_BITS.found())
        if not datagram.compressed and not datagram.flushed:
            datagram.note(rules.FLUSH_MISSING.found("bit A set on uncompressed data", "0"))
        return datagram

    def build(self, datagram: Datagram) -> bytes:
        if self.check_mode == EXTENDED:
            return coherency.build(datagram)
        header = datagram.history.to_bytes(self._number_width, "big") if self._number_width else b""
        if self.check_mode != NONE:
            check = datagram.counter if self.check_mode == SEQUENCE else datagram.check
            header += (check or 0).to_bytes(CHECK_WIDTHS[self.check_mode], "little")
        return header + datagram.data

    def check_value(self, plain: bytes, compressed: bool) -> int | None:
        """The LCB (section 2.5.3.1) or CRC (section 2.5.3.2) of the uncompressed data."""
        if self.check_mode == LCB:
            return loops.lcb(plain)
        return loops.fcs16(plain) if self.check_mode == CRC else None

    def flushed_bit(self, empty: bool, asked: bool, compressed: bool) -> bool:
        return self.check_mode == EXTENDED and (asked or not compressed)

    def reset_data(self, history: int) -> bytes:
        """The history number in two octets, even where datagrams omit it (section 2.5.4).

        Ascend takes only empty requests in extended mode, where section 5 names no data.
        """
        return b"" if self.check_mode == EXTENDED else history.to_bytes(2, "big")

    def parse_reset_data(self, data: bytes) -> tuple[int, Finding | None]:
        """Read that number. If there is only one history, any data is taken to mean that one."""
        fallback = 1 if self.histories == 1 else 0
        number = int.from_bytes(data, "big")
        if self.check_mode == EXTENDED:
            return 1, None
        if len(data) == 2 and 1 <= number <= self.histories:
            return number, None
        if fallback and not data:
            return 1, rules.RESET_NO_HISTORY.found()
        expected = f"a two-octet number from 1 to {self.histories}"
        return fallback, rules.RESET_HISTORY.found(expected, data[:8].hex() or "no data")

    def dictionary(self, preset: bytes = b"") -> Dictionary:
        return LzsDictionary(self, preset)

    def encoder(self) -> Encoder:
        return LzsEncoder()


def without_ccp() -> Method:
    """Section 2: the format of protocol 4021."""
    return Lzs({"history_count": 1, "check_mode": NONE})
